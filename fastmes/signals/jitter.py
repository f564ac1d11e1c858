"""Shifts of the transits that are too small to cost a detection, and yet blur the fold's edges.

Left in, they pass for a longer ingress, and so for a higher chord and a larger planet.
"""

from collections.abc import Sequence

import numpy as np

from fastmes.data.star import Star
from fastmes.population.planet import Planet
from fastmes.signals.residuals import Residual

LEAST_SNR = 5.0  # of a typical transit; a fainter one's shift is not linear in its residual
CHANCE_SIGMAS, LEAST_EXCESS = 4.0, 2.0  # the shifts' χ² must pass its mean by so many errors, and by this factor
CLIP_SIGMA = 5.0  # so that one spoilt transit among many does not decide
NUDGE_DURATIONS, MOST_DURATIONS = 0.02, 0.15


def with_jitter(planet: Planet, residuals: Sequence[Residual], star: Star) -> Planet | None:
    """At its own times, if they scatter by clearly more than their errors. The worse measured stay nearer the line."""
    orbit, pull, weight, snr2 = _shifts(planet, residuals, star)
    if (freedom := len(orbit) - 2) < 1 or np.median(snr2) < LEAST_SNR**2:
        return None
    chi2 = np.minimum(pull**2 / weight, CLIP_SIGMA**2 * max(1, np.median(pull**2 / weight))).sum()
    if chi2 < freedom * max(LEAST_EXCESS, 1 + CHANCE_SIGMAS * np.sqrt(2 / freedom)):
        return None
    variance_d2, most_d = (chi2 - freedom) / weight.sum(), MOST_DURATIONS * planet.duration_h / 24
    late_d = np.clip(pull / (weight + 1 / variance_d2), -most_d, most_d)
    return planet.at_times(orbit, planet.epoch + orbit * planet.period_d + late_d)


def _shifts(planet: Planet, residuals: Sequence[Residual], star: Star) -> np.ndarray:
    """Rows of each transit's orbit, its shift times its weight, that weight, and its SNR²."""
    nudge_d, orbits, parts = NUDGE_DURATIONS * planet.duration_h / 24, [], []
    for noise, dip, scatter in residuals:
        time, near = noise.segment.time, np.flatnonzero((np.convolve(dip, np.ones(3), "same") > 0) & noise.good)
        early, late = (planet.dip(time[near] + step, noise.segment.cadence_d, star) for step in (nudge_d, -nudge_d))
        slope = np.zeros(len(time))
        slope[near] = (late - early) / (2 * nudge_d)
        sums = [-slope * noise.blued, slope * noise.blue(slope), dip * noise.blue(dip)]
        orbits.append(np.rint((time[near] - planet.epoch) / planet.period_d))
        parts.append(np.array(sums)[:, near] / scatter**2)
    orbit, transit = np.unique(np.concatenate(orbits), return_inverse=True)
    table = np.array([orbit, *(np.bincount(transit, row) for row in np.concatenate(parts, axis=1))])
    return table[:, table[2] > 0]
