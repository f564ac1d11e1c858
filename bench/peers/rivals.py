"""transitleastsquares and BoxLeastSquares, each set up as its own documentation advises."""

import contextlib
import io
import warnings

import numpy as np
from astropy.stats import sigma_clip
from astropy.timeseries import BoxLeastSquares

import fastmes
from fastmes.population.limb_darkening import limb_darkening
from fastmes.population.orbits import orbit_radii

WINDOW_DURATIONS = 3  # wotan's advice for the biweight's window
MOST_SCATTER, SHORTEST_WINDOW_D = 1.3, 0.4  # the first is over the white noise
BLS_DURATIONS_D = np.geomspace(0.1, 0.8, 6)
BLS_OVERSAMPLE = 5  # phase bins of 29 minutes, which is the cadence
Found = tuple[float, float, float]  # statistic, period and epoch


def flattened(curve: fastmes.LightCurve, longest_period_d: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """Time and flux after wotan's biweight, with bright outliers clipped, and whether the advised window served.

    A spotted star shows through that window, so it is halved until the star is gone, as a careful user would.
    """
    from wotan import flatten

    duration_d = longest_period_d / np.pi / float(orbit_radii(longest_period_d, curve.star.scaled_density))
    window_d = advised_d = WINDOW_DURATIONS * min(duration_d, 1.0)
    while True:
        flux = flatten(curve.time, curve.flux, method="biweight", window_length=window_d)
        kept = ~sigma_clip(np.ma.masked_invalid(flux), sigma_lower=np.inf, sigma_upper=4).mask
        white = np.std(np.diff(flux[kept])) / np.sqrt(2)
        if np.std(flux[kept]) < MOST_SCATTER * white or window_d <= SHORTEST_WINDOW_D:
            return curve.time[kept], flux[kept], window_d == advised_d
        window_d = max(window_d / 2, SHORTEST_WINDOW_D)


def tls(time: np.ndarray, flux: np.ndarray, period_d: tuple[float, float], star: fastmes.Star | None = None) -> Found:
    """transitleastsquares on one core, told of the star if one is given, and otherwise with its defaults."""
    from transitleastsquares import transitleastsquares

    known = {}
    if star is not None:
        radius, mass = star.radius_or_solar, star.mass_or_solar
        known = {
            "R_star": radius,
            "R_star_min": 0.7 * radius,
            "R_star_max": 1.3 * radius,
            "u": list(limb_darkening(star)),
        }
        known |= {"M_star": mass, "M_star_min": 0.7 * mass, "M_star_max": 1.3 * mass}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        found = transitleastsquares(time, flux).power(
            period_min=period_d[0], period_max=period_d[1], use_threads=1, show_progress_bar=False, **known
        )
    return float(np.nan_to_num(found.SDE)), float(found.period), float(found.T0)


def bls_periods(time: np.ndarray, period_d: tuple[float, float]) -> np.ndarray:
    """Steps that move the last transit by a third of the shortest duration."""
    return np.exp(np.arange(*np.log(period_d), BLS_DURATIONS_D[0] / 3 / np.ptp(time)))


def bls(time: np.ndarray, flux: np.ndarray, periods_d: np.ndarray) -> tuple[Found, Found]:
    """astropy's BoxLeastSquares, with the SNR objective that its guide suggests for correlated noise.

    It prescribes no statistic to threshold, so its peak is given both as that SNR and as the SDE of Kovács et al. 2002.
    """
    found = BoxLeastSquares(time, flux, np.std(flux)).power(
        periods_d, BLS_DURATIONS_D, objective="snr", oversample=BLS_OVERSAMPLE
    )
    best = np.nanargmax(found.power)
    snr, ephemeris = float(found.power[best]), (float(found.period[best]), float(found.transit_time[best]))
    return (snr, *ephemeris), (float((snr - np.nanmean(found.power)) / np.nanstd(found.power)), *ephemeris)
