"""Kepler's cadences at which glitches are common, by all that the files hold beside the flux.

The flux has no say in it, and nor has any dimming of the target. So an injected planet finds the same cadences marked.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.io.photometry.fills import is_measured
from fastmes.io.photometry.product import Product
from fastmes.io.photometry.time_systems import offset_d

KEPLER_TIMES = "kepler_times.csv"  # written by `python -m bench.across_stars kepler-times`
WARNING_BITS = 16 | 2048  # a reaction wheel that stood still, and an outlier that the pipeline took out
REACH_D = 4.5 * KEPLER_CADENCE_D
JERK_CADENCES, FLANK_CADENCES, JERK_MEDIANS = 3, 15, 7.0  # the last is 8σ for the image, and 5σ for the background


def suspects(time: np.ndarray, quality: np.ndarray, products: Sequence[Product], time_system: str) -> np.ndarray:
    """Near a warning, or a jerk of the image or of the background, or at a time when many other stars dip."""
    images = (product.centroids for product in products if product.centroids)
    jerks = [_jerks(part.time, part.light * part.offset_arcsec) for part in images]
    jerks += [_jerks(product.time, product.background[None]) for product in products if product.background is not None]
    causes = np.sort(np.concatenate([[-np.inf, np.inf], time[quality & WARNING_BITS > 0], *jerks]))
    after = np.searchsorted(causes, time)
    return (np.minimum(causes[after] - time, time - causes[after - 1]) < REACH_D) | is_shared(time, time_system)


def is_shared(time: np.ndarray, time_system: str) -> np.ndarray:
    return np.searchsorted(_kepler_times() - offset_d(time_system, "BKJD"), time, "right") % 2 == 1


@cache
def _kepler_times() -> np.ndarray:
    """The starts and the ends in turn, in BKJD."""
    lines = resources.files(__package__).joinpath(KEPLER_TIMES).read_text().splitlines()
    return np.loadtxt(lines, delimiter=",").ravel()


def _jerks(time: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The times at which `series`, of shape (axes, times), leaves its course. Short cadence is not looked at."""
    known = np.all([is_measured(axis) for axis in series], axis=0)
    if len(time := time[known]) < 2 * FLANK_CADENCES or time[1] - time[0] < KEPLER_CADENCE_D / 2:
        return np.zeros(0)
    taps = np.pad(np.full(JERK_CADENCES, 1 / JERK_CADENCES), (FLANK_CADENCES - JERK_CADENCES) // 2) - 1 / FLANK_CADENCES
    size2 = sum(np.convolve(axis[known], taps, "valid") ** 2 for axis in series)
    return time[FLANK_CADENCES // 2 + np.flatnonzero(size2 > JERK_MEDIANS**2 * np.median(size2))]
