"""Kepler's cadences at which glitches are common, by all that the files hold beside the flux.

The flux has no say in it, and nor has any dimming of the target. So an injected planet finds the same cadences marked.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from fastmes.data.lightcurve import KEPLER_CADENCE_D, Centroids
from fastmes.io.photometry.time_systems import offset_d

KEPLER_TIMES = "kepler_times.csv"  # written by `python -m bench.across_stars kepler-times`
WARNING_BITS = 16 | 2048  # a reaction wheel that stood still, and an outlier that the pipeline took out
REACH_D = 4.5 * KEPLER_CADENCE_D
JERK_CADENCES, FLANK_CADENCES, JERK_MEDIANS = 3, 15, 7.0  # the last is over the usual size, and is about 8σ


def suspects(time: np.ndarray, quality: np.ndarray, centroids: Sequence[Centroids], time_system: str) -> np.ndarray:
    """Near a warning or a jerk of the image, or at a time when many other stars dip."""
    causes = np.sort(np.concatenate([[-np.inf, np.inf], time[quality & WARNING_BITS > 0], *map(_jerks, centroids)]))
    after = np.searchsorted(causes, time)
    return (np.minimum(causes[after] - time, time - causes[after - 1]) < REACH_D) | is_shared(time, time_system)


def is_shared(time: np.ndarray, time_system: str) -> np.ndarray:
    return np.searchsorted(_kepler_times() - offset_d(time_system, "BKJD"), time, "right") % 2 == 1


@cache
def _kepler_times() -> np.ndarray:
    """The starts and the ends in turn, in BKJD."""
    lines = resources.files(__package__).joinpath(KEPLER_TIMES).read_text().splitlines()
    return np.loadtxt(lines, delimiter=",").ravel()


def _jerks(part: Centroids) -> np.ndarray:
    """The times at which the light's moment about the target leaves its course. Short cadence is not looked at."""
    if len(part.time) < 2 * FLANK_CADENCES or part.time[1] - part.time[0] < KEPLER_CADENCE_D / 2:
        return np.zeros(0)
    taps = np.pad(np.full(JERK_CADENCES, 1 / JERK_CADENCES), (FLANK_CADENCES - JERK_CADENCES) // 2) - 1 / FLANK_CADENCES
    size2 = sum(np.convolve(part.light * offset, taps, "valid") ** 2 for offset in part.offset_arcsec)
    return part.time[FLANK_CADENCES // 2 + np.flatnonzero(size2 > JERK_MEDIANS**2 * np.median(size2))]
