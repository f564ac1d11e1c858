"""Simulated stars, and planets to put into any light curve."""

from dataclasses import replace

import numpy as np

from fastmes.data.lightcurve import KEPLER_CADENCE_D, LightCurve
from fastmes.data.star import SOLAR_LOGG, Star
from fastmes.errors import InputError
from fastmes.population.noise import typical_psd
from fastmes.population.planet import Planet
from fastmes.settings.units import plain, plain_date

START_BKJD = 131.5
QUARTER_CADENCES, ROLL_CADENCES = 4460, 60  # a quarter, and the gap at its end
DOWNLINKS, DOWNLINK_CADENCES = 2, 45  # the gaps within a quarter
LOST_SHARE = 0.02  # single cadences
GLITCH_SCALE, GLITCH_CADENCES = 2.0, (1, 16)  # heights in photon noises, and widths


def inject(
    curve: LightCurve, *, period_d: float, epoch: float, duration_h: float, depth_ppm: float, impact: float = 0.3
) -> LightCurve:
    """A copy of `curve` with a planet's transits, integrated over the exposure and darkened for its star.

    Parameters
    ----------
    curve : LightCurve
    period_d, epoch : float
        The epoch is any mid-transit time, in the curve's time system or as a full Julian date.
    duration_h, depth_ppm : float
        From first to last contact, and at mid-transit.
    impact : float
        From 0 for a central chord to 1 at the limb.

    Returns
    -------
    LightCurve
        Any centroids move as they would for a planet on the target.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=20_000)
    >>> round(float(curve.flux.min()), 2)
    0.98
    """
    period_d, duration_h = plain(period_d, "period_d"), plain(duration_h, "duration_h")
    depth_ppm, impact = plain(depth_ppm, "depth_ppm"), plain(impact, "impact")
    epoch = curve.own_time(float(plain_date(epoch, "epoch")))
    if not (0 <= depth_ppm < 1e6 and 0 <= impact <= 1):
        raise InputError(
            f"the depth must be from 0 to 1e6 ppm and the impact from 0 to 1, not {depth_ppm} and {impact}"
        )
    return with_transits(curve, Planet(period_d, epoch, duration_h, depth_ppm, impact))


def with_transits(curve: LightCurve, planet: Planet, source_arcsec: tuple[float, float] = (0.0, 0.0)) -> LightCurve:
    """In the flux and the centroids, from a source that lies so far east and north of the target."""

    def dip(time: np.ndarray, exposure_d: np.ndarray | float = curve.cadence_d) -> np.ndarray:
        nearest = np.searchsorted((curve.time[1:] + curve.time[:-1]) / 2, time) if curve.tess_segments else 0
        other_band = np.isin(curve.segment[nearest], curve.tess_segments)
        return planet.dip(time, exposure_d, replace(curve.star, band=curve.band), other_band)

    centroids = tuple(part.dimmed(dip(part.time), source_arcsec) for part in curve.centroids)
    flux, rows = curve.flux * (1 - dip(curve.time)), curve.own_exposures()
    if rows:
        rows = rows.with_flux(rows.flux * (1 - dip(rows.time, rows.by_row(rows.exposure_d))))
        flux[rows.places_in(curve.time)[0]] = rows.cadence_flux
    return replace(curve, flux=flux, centroids=centroids, exposures=rows)


def simulate(
    *,
    quarters: int = 16,
    noise_ppm: float = 150.0,
    red: float = 1.0,
    glitches_per_quarter: float = 4.0,
    gaps: bool = True,
    seed: int | np.random.Generator = 0,
) -> LightCurve:
    """A Sun-like star with no planet, observed as Kepler would.

    Parameters
    ----------
    quarters : int
        Of about 91 days.
    noise_ppm : float
        The photon noise of one cadence.
    red : float
        The star's own variation, with 1 for a typical quiet dwarf.
    glitches_per_quarter : float
        Spikes, sensitivity drops, flares and box-shaped dips.
    gaps : bool
        Whether downlinks and single cadences are lost.
    seed : int or numpy.random.Generator

    Returns
    -------
    LightCurve

    Examples
    --------
    >>> len(fastmes.simulate(quarters=2, gaps=False))
    8920
    """
    noise_ppm, red = plain(noise_ppm, "noise_ppm"), plain(red, "red")
    if not (1 <= quarters <= 100 and noise_ppm > 0 and red >= 0 and glitches_per_quarter >= 0):
        raise InputError("simulate needs 1 to 100 quarters, a positive noise_ppm, and no negative red or glitches")
    rng = np.random.default_rng(seed)
    n = quarters * QUARTER_CADENCES
    psd = 1 + red * (typical_psd(np.fft.rfftfreq(n, KEPLER_CADENCE_D)) - 1)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * np.sqrt(psd), n)
    for start in rng.integers(0, n, rng.poisson(glitches_per_quarter * quarters)):
        glitch = _glitch(rng)[: n - start]
        noise[start : start + len(glitch)] += glitch
    quarter, within = np.divmod(np.arange(n), QUARTER_CADENCES)
    kept = np.ones(n, dtype=bool)
    if gaps:
        downlink = (within + DOWNLINK_CADENCES) % (QUARTER_CADENCES // (DOWNLINKS + 1)) < DOWNLINK_CADENCES
        kept = ~downlink & (within < QUARTER_CADENCES - ROLL_CADENCES) & (rng.random(n) > LOST_SHARE)
    return LightCurve(
        time=START_BKJD + KEPLER_CADENCE_D * np.flatnonzero(kept),
        flux=1 + 1e-6 * noise_ppm * noise[kept],
        segment=(quarter[kept] + 1).astype(np.int32),
        quality=np.zeros(kept.sum(), dtype=np.int32),
        target="simulated star",
        star=Star(radius=1.0, mass=1.0, teff_k=5772.0, logg=SOLAR_LOGG, feh=0.0, radius_err=0.0),
    )


def _glitch(rng: np.random.Generator) -> np.ndarray:
    width, height = int(rng.integers(*GLITCH_CADENCES)), rng.exponential(GLITCH_SCALE)
    decay = np.exp(-np.arange(40 * width) / width)
    return [
        np.array([rng.choice([-3.0, 3.0]) * height]),
        -height * decay ** (1 / 8),
        2 * height * decay,
        np.full(width, -2 * height / np.sqrt(width)),
    ][rng.integers(4)]


def demo_star(seed: int = 0) -> tuple[LightCurve, Planet]:
    """Four simulated years with one small planet, and the planet."""
    planet = Planet(period_d=87.654, epoch=171.3, duration_h=7.5, depth_ppm=230.0)
    return with_transits(simulate(noise_ppm=120.0, seed=seed), planet), planet
