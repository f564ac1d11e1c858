"""What the tests on one star's flux measure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.whitening import mostly_flattened
from fastmes.data.lightcurve import LightCurve
from fastmes.data.star import Star
from fastmes.population.orbits import EARTH_RADII_PER_SUN, orbit_radii
from fastmes.population.planet import Planet
from fastmes.settings.config import Config
from fastmes.signals.signal import Fit
from fastmes.signals.trace import Trace, Transits, trace_between
from fastmes.signals.waves import CLIP_SNR, TRANSIT_DURATIONS, wave_measures
from fastmes.vetting.occultation import deepest_occultation_ppm

KEPLER_YEAR_D = 372.5
ROLLING_BAND_BITS = 131072 | 262144
RESONANCES = np.array([5 / 4, 4 / 3, 3 / 2, 2, 3])
SAMPLING_SHARE = 0.15  # of the light that one cadence of a transit loses
SPOILT_SHARE, PLATEAU_SHARE = 0.03, 0.1
GRAZED_PPM, SHOULDER_SNR = 2.5e5, 4.0
SHOULDER_D = 1.0  # on each side of a transit, where a flattening of the flux may have left a rise or a dip


class RestOfFold(NamedTuple):
    """One value for each bin of phase. Those near the transit have no weight."""

    depth: np.ndarray
    weight: np.ndarray
    snr: np.ndarray  # with each orbit's part clipped


def measure(
    planet: Planet,
    fit: Fit,
    others: Sequence[Planet],
    curve: LightCurve,
    star: Star,
    config: Config,
    given: bool = False,
) -> dict[str, float]:
    """The value of every test. Those on single transits are left out if none can be measured alone."""
    trace = fit.trace
    transits = trace.transits(planet)
    measures = wave_measures(planet, trace, fit.pulsation)
    if transits.snr > 0:
        squares = np.maximum(transits.depth, 0) ** 2 * transits.weight
        measures["fit_snr"] = transits.snr
        # A given ephemeris may have only one transit on the data, and that is no fault of the signal.
        if len(squares) > 1 or not given:
            measures["single_event_share"] = squares.max() / squares.sum()
            measures["other_transits_snr"] = transits.without(transits.time[squares.argmax()]).snr
        measures |= _odd_even(transits, planet, trace) | _depth_scatter(transits)
        measures |= _beside(planet, trace, transits.snr) | _extremes(
            rest_of_fold(planet, fit, star, transits.snr), transits.snr
        )
        measures["occultation_limit_ppm"] = deepest_occultation_ppm(planet, star, curve.mission, config.flags)
    if others:
        ratios = np.exp(np.abs(np.log([other.period_d / planet.period_d for other in others])))
        measures["resonance_offset_share"] = np.abs(ratios[:, None] / RESONANCES - 1).min()
    if star.radius is not None:
        # So deep a dip may be the graze of a planet that is larger than its star, as a white dwarf's is.
        largest = config.flags.radius_earth / EARTH_RADII_PER_SUN / star.radius
        ratio = largest if planet.depth_ppm > GRAZED_PPM else planet.radius_ratio(star)
        central = np.arcsin(min((1 + ratio) / orbit_radii(planet.period_d, star.scaled_density), 1)) / np.pi
        measures["duration_ratio"] = measures["duty_cycle"] / central
    if curve.mission == "Kepler":
        years = max(round(planet.period_d / KEPLER_YEAR_D), 1) * KEPLER_YEAR_D
        cadence = np.minimum(np.searchsorted(curve.time, transits.time), len(curve) - 1)
        measures["year_offset_share"] = abs(planet.period_d / years - 1)
        measures["rolling_band_share"] = np.count_nonzero(curve.quality[cadence] & ROLLING_BAND_BITS) / max(
            len(cadence), 1
        )
    return measures


def _depth_scatter(transits: Transits) -> dict[str, float]:
    squares = transits.depth_squares
    # Of many transits, a few fall on spikes and flares.
    worst = min(int(np.sum(squares > CLIP_SNR**2)), int(SPOILT_SHARE * len(squares)))
    freedom, chi2 = len(squares) - worst - 1, np.sort(squares)[: len(squares) - worst].sum()
    if freedom < 1:
        return {}
    spread = 2 / (9 * freedom)  # the cube root of χ² is near normal (Wilson & Hilferty 1931)
    return {
        "depth_scatter_sigma": (np.cbrt(chi2 / freedom) - 1 + spread) / np.sqrt(spread),
        "depth_scatter_share": np.sqrt(max(chi2 - freedom, 0.0)) / transits.snr,
    }


def _odd_even(transits: Transits, planet: Planet, trace: Trace) -> dict[str, float]:
    difference, error = odd_even_difference(transits, planet, trace)
    if np.isinf(error):
        return {}
    deeper = np.average(transits.depth, weights=transits.weight * (transits.number % 2 == 0)) - min(difference, 0)
    return {"odd_even_sigma": abs(difference) / error, "odd_even_share": abs(difference) / max(deeper, 1e-100)}


def odd_even_difference(transits: Transits, planet: Planet, trace: Trace) -> tuple[float, float]:
    """The even transits' depth less the odd ones', and its error."""
    parity = transits.number % 2
    weight = np.bincount(parity, transits.weight, 2)
    if not weight.all():
        return 0.0, np.inf
    depth = np.bincount(parity, transits.depth * transits.weight, 2) / weight
    # Deep transits scatter by more than their errors, from spots and from quarter to quarter.
    excess = np.sum((transits.depth - depth[parity]) ** 2 * transits.weight) / max(len(parity) - 2, 1)
    # At some periods the two fall differently between the cadences, and then the model's faults differ too.
    turns = np.exp(2j * np.pi * (transits.time - trace.time[trace.nearest(transits.time)[0]]) / trace.cadence_d)
    unlike = abs(turns[parity == 0].mean() - turns[parity == 1].mean()) / 2
    sampling = SAMPLING_SHARE * unlike * depth.max() * trace.cadence_d * 24 / planet.duration_h
    variance = max(
        np.sum(1 / weight) * excess, np.sum(1 / weight + (trace.depth_scatter * depth) ** 2 / np.bincount(parity))
    )
    return depth[0] - depth[1], np.sqrt(variance + sampling**2)


def _beside(planet: Planet, trace: Trace, transit_snr: float) -> dict[str, float]:
    """The filter gives a transit bright wings. If one is higher than the dip is deep, the dip is a wing itself."""
    (bins, n_bins), distance_d = trace.phase_bins(planet), np.abs(planet.mask.offsets_d(trace.time))
    weight = trace.weight * (distance_d < TRANSIT_DURATIONS * planet.duration_h / 24)
    root = np.sqrt(np.maximum(np.bincount(bins, weight, n_bins), 1e-100))
    whole, left = (-np.bincount(bins, depth * weight, n_bins) / root for depth in (trace.depth, trace.residual_depth))
    return {"wing_share": whole.max() / transit_snr, "wing_snr": left[whole.argmax()]}


def rest_of_fold(planet: Planet, fit: Fit, star: Star, transit_snr: float) -> RestOfFold:
    # A strong planet can hide a flattening from the PSD, and then its own raised shoulders show it.
    rings = mostly_flattened(fit.shown) or _beside(planet, fit.trace, transit_snr)["wing_snr"] > SHOULDER_SNR
    reach_d = min(max(TRANSIT_DURATIONS * planet.duration_h / 24, SHOULDER_D * rings), planet.period_d / 4)
    trace = trace_between(fit.shown, planet, star)
    bins, n_bins = trace.phase_bins(planet)
    root = np.sqrt(trace.weight) * (np.abs(planet.mask.offsets_d(trace.time)) > reach_d)
    weight = np.maximum(np.bincount(bins, root**2, n_bins), 1e-100)
    snr = np.bincount(bins, np.clip(trace.residual_depth * root, -CLIP_SNR, CLIP_SNR) * root, n_bins) / np.sqrt(weight)
    return RestOfFold(np.bincount(bins, trace.residual_depth * root**2, n_bins) / weight, weight, snr)


def _extremes(rest: RestOfFold, transit_snr: float) -> dict[str, float]:
    """The strongest dip and brightening."""
    depth, weight, snr = rest
    # The clip flattens the top of a strong dip, whose middle is then where it is deepest.
    dip = int(np.where(snr >= snr.max() - PLATEAU_SHARE * abs(snr.max()), depth * np.sqrt(weight), -np.inf).argmax())
    return {
        "secondary_snr": snr.max(),
        "secondary_phase": (dip + 0.5) / len(snr),
        "secondary_depth_ppm": 1e6 * depth[dip],
        "brightening_snr": -snr.min(),
        "brightening_share": -snr.min() / transit_snr,
    }
