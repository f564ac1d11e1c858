"""Levels and scatters that outliers do not move."""

import numpy as np

_SIGMA_PER_MAD = 1.4826
_CLIP_SIGMA = 4.0


def median(values: np.ndarray) -> float:
    """The lower median, which is one of the values. Several times quicker than numpy's on a quarter."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def scatter(values: np.ndarray) -> float:
    return _SIGMA_PER_MAD * median(np.abs(values - median(values)))


def point_noise(values: np.ndarray) -> float:
    """The white noise, from the differences of neighbours."""
    return _SIGMA_PER_MAD * median(np.abs(np.diff(values))) / 2**0.5


def clipped_mean(values: np.ndarray) -> float:
    distance = np.abs(values - median(values))
    return float(values[distance <= _CLIP_SIGMA * _SIGMA_PER_MAD * median(distance)].mean())
