"""Fills gaps: by interpolation, and by inpainting (Zackay et al. 2021)."""

from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import distance_to
from fastmes.jit import inlined, kernel
from fastmes.runs import runs_of

# Cadences further than this from any data stay at zero. The filter barely ties them to the data.
REACH = 96
# The filter has no power at zero frequency, so a long gap is singular without this share of the diagonal.
RIDGE = 1e-9


def gap_runs(good: np.ndarray) -> np.ndarray:
    """The start and stop of each gap, shape (gaps, 2)."""
    return runs_of(~good)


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


class Inpainter(NamedTuple):
    """The equations that fill one set of gaps, factored.

    The inverse covariance is short, so a hole's equation involves only nearby holes, and the Cholesky factor is
    stored by rows from each row's first neighbour on.
    """

    good: np.ndarray
    two_sided: np.ndarray  # the inverse covariance at lags -band to band
    holes: np.ndarray
    first: np.ndarray  # each hole's first neighbour
    row: np.ndarray  # element (i, j) is `factor[row[i] + j]`
    factor: np.ndarray  # its diagonal is kept inverted


@kernel
def inpainter(good: np.ndarray, inverse: np.ndarray) -> Inpainter:
    """`inverse` holds the inverse covariance at lags 0, 1, ..."""
    band, distance, holes = len(inverse) - 1, distance_to(good), np.empty(len(good), dtype=np.int64)
    count = 0
    for i in range(len(good)):
        if not good[i] and distance[i] <= REACH:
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

    factor = np.empty(stored)
    for i in range(count):
        row_start = row[i] + first[i]
        for j in range(first[i], i):
            overlap = _dot(factor, row_start, factor, row[j] + first[i], j - first[i])
            factor[row[i] + j] = (inverse[holes[i] - holes[j]] - overlap) * factor[row[j] + j]
        pivot = inverse[0] * (1 + RIDGE) - _dot(factor, row_start, factor, row_start, i - first[i])
        factor[row[i] + i] = 1 / np.sqrt(max(pivot, RIDGE * inverse[0]))
    return Inpainter(good, two_sided, holes[:count], first, row, factor)


@kernel
def inpaint(values: np.ndarray, gaps: Inpainter) -> np.ndarray:
    """`values` with gaps filled so that the inverse covariance times them is zero in the gaps."""
    holes, first, row, factor = gaps.holes, gaps.first, gaps.row, gaps.factor
    n, band = len(values), len(gaps.two_sided) // 2
    padded, solution = np.zeros(n + 2 * band), np.empty(len(holes))
    for i in range(n):
        padded[band + i] = values[i] if gaps.good[i] else 0.0
    for i in range(len(holes)):
        pull = -_dot(gaps.two_sided, 0, padded, holes[i], 2 * band + 1)
        solution[i] = (pull - _dot(factor, row[i] + first[i], solution, first[i], i - first[i])) * factor[row[i] + i]
    for i in range(len(holes) - 1, -1, -1):
        solution[i] *= factor[row[i] + i]
        value, row_start, start = solution[i], row[i] + first[i], first[i]
        for j in range(i - start):
            solution[np.uintp(start + j)] -= factor[np.uintp(row_start + j)] * value
        padded[band + holes[i]] = value
    return padded[band : band + n]


@inlined
def _dot(left: np.ndarray, left_start: int, right: np.ndarray, right_start: int, length: int) -> float:
    result = 0.0
    # Unsigned indices need no check for wrapping, which lets the loop vectorise.
    for i in range(length):
        result += left[np.uintp(left_start + i)] * right[np.uintp(right_start + i)]
    return result
