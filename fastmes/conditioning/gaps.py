"""Fills gaps: by interpolation, and by inpainting (Zackay et al. 2021)."""

import numpy as np

from fastmes.conditioning.outliers import distance_to
from fastmes.jit import inlined, kernel

# Cadences further than this from any data stay at zero. The filter barely ties them to the data.
REACH = 96
# The filter has no power at zero frequency, so a long gap is singular without this share of the diagonal.
RIDGE = 1e-9


def gap_runs(good: np.ndarray) -> np.ndarray:
    """The start and stop of each gap, shape (gaps, 2)."""
    bounded = np.concatenate([[True], good, [True]])
    return np.flatnonzero(bounded[1:] != bounded[:-1]).reshape(-1, 2)


def from_wide_gap(observed: np.ndarray, narrow: int) -> np.ndarray:
    """Cadences from each cadence to the nearest end, or gap of more than `narrow`."""
    wide = np.zeros(len(observed), dtype=bool)
    wide[[0, -1]] = True
    runs = gap_runs(observed)
    for start, stop in runs[runs[:, 1] - runs[:, 0] > narrow]:
        wide[start:stop] = True
    return distance_to(wide)


def interpolate(values: np.ndarray, good: np.ndarray) -> np.ndarray:
    """`values` with straight lines across the gaps."""
    filled, holes = values.copy(), np.flatnonzero(~good)
    filled[holes] = np.interp(holes, np.flatnonzero(good), values[good])
    return filled


@kernel
def inpaint(values: np.ndarray, good: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """`values` with gaps filled so that the inverse covariance times them is zero in the gaps.

    `inverse` holds the inverse covariance at lags 0, 1, ... It is short, so a gap's equation involves
    only nearby gaps, and the Cholesky factor is stored by rows from each row's first neighbour on.
    """
    n, band = len(values), len(inverse) - 1
    distance = distance_to(good)
    padded = np.zeros(n + 2 * band)
    holes = np.empty(n, dtype=np.int64)
    count = 0
    for i in range(n):
        if good[i]:
            padded[band + i] = values[i]
        elif distance[i] <= REACH:
            holes[count] = i
            count += 1
    two_sided = np.empty(2 * band + 1)
    for lag in range(band + 1):
        two_sided[band - lag] = two_sided[band + lag] = inverse[lag]

    first, row = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    stored = neighbour = 0
    for i in range(count):
        while holes[i] - holes[neighbour] > band:
            neighbour += 1
        first[i], row[i] = neighbour, stored - neighbour
        stored += i - neighbour + 1

    factor, solution = np.empty(stored), np.empty(count)
    for i in range(count):
        row_start = row[i] + first[i]
        for j in range(first[i], i):
            overlap = _dot(factor, row_start, factor, row[j] + first[i], j - first[i])
            factor[row[i] + j] = (inverse[holes[i] - holes[j]] - overlap) * factor[row[j] + j]
        pivot = inverse[0] * (1 + RIDGE) - _dot(factor, row_start, factor, row_start, i - first[i])
        factor[row[i] + i] = 1 / np.sqrt(max(pivot, RIDGE * inverse[0]))  # the diagonal is kept inverted
        pull = -_dot(two_sided, 0, padded, holes[i], 2 * band + 1)
        solution[i] = (pull - _dot(factor, row_start, solution, first[i], i - first[i])) * factor[row[i] + i]
    for i in range(count - 1, -1, -1):
        solution[i] *= factor[row[i] + i]
        for j in range(first[i], i):
            solution[j] -= factor[row[i] + j] * solution[i]
        padded[band + holes[i]] = solution[i]
    return padded[band : band + n]


@inlined
def _dot(left: np.ndarray, left_start: int, right: np.ndarray, right_start: int, length: int) -> float:
    result = 0.0
    # Unsigned indices need no check for wrapping, which lets the loop vectorise.
    for i in range(length):
        result += left[np.uintp(left_start + i)] * right[np.uintp(right_start + i)]
    return result
