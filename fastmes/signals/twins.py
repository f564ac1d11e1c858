"""A train whose odd and even dips differ, in depth or in time, is a binary's two eclipses at twice the period.

The score cannot tell, since a shallow or displaced dip counts as a spoilt transit.
"""

from dataclasses import replace

import numpy as np

from fastmes.population.planet import Planet
from fastmes.settings.config import Config
from fastmes.signals.trace import Trace, Transits

LATE_SIGMA, LATE_DURATIONS = 6.0, 0.02  # by which the odd dips must come later or earlier than the even ones


def two_eclipses(planet: Planet, trace: Trace, config: Config) -> tuple[Planet, Planet] | None:
    """Rough planets for the deeper eclipse and for the other, if they differ."""
    transits = trace.transits(planet)
    halves = [transits.number % 2 == parity for parity in (0, 1)]
    if min(map(np.sum, halves)) < config.peaks.min_transits:
        return None
    halves.sort(key=lambda half: -np.median(transits.depth[half]))
    if not (_depths_differ(transits, halves, config) or _times_differ(planet, trace, transits, halves)):
        return None
    first, second = (
        replace(
            planet,
            period_d=2 * planet.period_d,
            epoch=planet.epoch + planet.period_d * int(transits.number[half][0] % 2),
            depth_ppm=max(1e6 * float(np.median(transits.depth[half])), 0.0),
            times=(),
        )
        for half in halves
    )
    return first, second


def _depths_differ(transits: Transits, halves: list[np.ndarray], config: Config) -> bool:
    """By their quartiles, so that a few spoilt transits do not decide."""
    least, most = np.percentile(transits.depth[halves[0]], 25), np.percentile(transits.depth[halves[1]], 75)
    error = np.median(transits.weight) ** -0.5
    return bool(least - most > max(config.signals.spoilt_share * least, config.signals.spoilt_sigma * error))


def _times_differ(planet: Planet, trace: Trace, transits: Transits, halves: list[np.ndarray]) -> bool:
    """Against the scatter within each half, since a planet's times may wander."""
    slope = np.gradient(trace.white_model) * (trace.white != 0)
    nearest = np.searchsorted((transits.time[1:] + transits.time[:-1]) / 2, trace.time)
    information = np.bincount(nearest, slope**2, len(transits.time)) + 1e-30
    late = -np.bincount(nearest, slope * (trace.white - trace.white_model), len(transits.time)) / information
    means = [np.average(late[half], weights=information[half]) for half in halves]
    excess = np.sum((late - np.where(halves[0], *means)) ** 2 * information) / (len(late) - 2)
    error = np.sqrt(max(excess, 1.0) * sum(1 / information[half].sum() for half in halves))
    least = LATE_DURATIONS * planet.duration_h / 24 / trace.cadence_d
    return bool(abs(means[0] - means[1]) > max(LATE_SIGMA * error, least))
