"""Fills gaps: by interpolation, and by inpainting (Zackay et al. 2021)."""

from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import distance_to
from fastmes.kernels.jit import kernel
from fastmes.kernels.runs import runs_of
from fastmes.kernels.simd import load, splat, store, total

# Cadences further than this from any data stay at zero. The filter barely ties them to the data.
REACH = 96
# The filter has no power at zero frequency, so a long gap is singular without this share of the diagonal.
RIDGE = 1e-9
TILE = 32  # equations that are updated together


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


@kernel
def interpolate(values: np.ndarray, good: np.ndarray) -> np.ndarray:
    """`values` with straight lines across the gaps, and level ones at the ends. Some must be `good`."""
    filled, last = np.empty(len(values)), -1
    for i in range(len(values)):
        if good[i]:
            if last < i - 1:
                start = values[last if last >= 0 else i]
                for hole in range(last + 1, i):
                    filled[hole] = start + (values[i] - start) / (i - last) * (hole - last)
            filled[i], last = values[i], i
    for hole in range(last + 1, len(values)):
        filled[hole] = values[last]
    return filled


class Inpainter(NamedTuple):
    """The equations that fill one set of gaps, factored.

    The inverse covariance is short, so a hole's equation involves only nearby holes. Each column of the Cholesky
    factor is stored in whole tiles, from its diagonal to its last neighbour.
    """

    good: np.ndarray
    band: int
    two_sided: np.ndarray  # the inverse covariance from lag -band on, with zeros up to whole tiles
    holes: np.ndarray
    column: np.ndarray  # element (i, j) is `factor[column[j] + i]`
    stop: np.ndarray  # where each column's tiles end
    factor: np.ndarray  # zero on the diagonal and above it
    diagonal: np.ndarray  # inverted


@kernel
def inpainter(good: np.ndarray, inverse: np.ndarray) -> Inpainter:
    """`inverse` holds the inverse covariance at lags 0, 1, ..."""
    band, distance, holes = len(inverse) - 1, distance_to(good), np.empty(len(good) + TILE, dtype=np.int64)
    count = 0
    for i in range(len(good)):
        holes[count] = i
        count += 0 < distance[i] <= REACH
    for i in range(count, count + TILE):
        holes[i] = len(good) + band + 1
    two_sided = np.zeros(((2 * band + 1) // TILE + 1) * TILE)
    for lag in range(band + 1):
        two_sided[band - lag] = two_sided[band + lag] = inverse[lag]

    first = np.empty(count, dtype=np.int64)  # each hole's first neighbour
    column, stop = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    stored = low = high = 0
    for j in range(count):
        while holes[j] - holes[low] > band:
            low += 1
        while holes[high + 1] - holes[j] <= band:
            high += 1
        first[j], column[j], stop[j] = low, stored - j // TILE * TILE, (high // TILE + 1) * TILE
        stored = column[j] + stop[j]

    memory, diagonal, scale = np.empty(stored + TILE), np.empty(count), 0.0
    factor = memory[-np.int64(memory.ctypes.data) // 8 % TILE :]  # so that no load straddles two cache lines
    for j in range(count):
        for i in range(j // TILE * TILE, stop[j]):
            factor[np.uintp(column[j] + i)] = two_sided[np.uintp(band + min(abs(holes[i] - holes[j]), band + 1))]
        for tile in range(j // TILE * TILE, stop[j], TILE):
            left = load(factor, column[j] + tile, TILE)
            for k in range(first[max(tile, j)], j):
                at = column[np.uintp(k)]
                left = left - load(factor, at + tile, TILE) * splat(factor[np.uintp(at + j)], TILE)
            if tile <= j:
                store(factor, column[j] + tile, left)
                scale = 1 / np.sqrt(max(factor[column[j] + j] + RIDGE * inverse[0], RIDGE * inverse[0]))
            store(factor, column[j] + tile, left * splat(scale, TILE))
        for i in range(j // TILE * TILE, j + 1):
            factor[np.uintp(column[j] + i)] = 0
        diagonal[j] = scale
    return Inpainter(good, band, two_sided, holes[:count], column, stop, factor, diagonal)


@kernel
def inpaint(values: np.ndarray, gaps: Inpainter) -> np.ndarray:
    """`values` with gaps filled so that the inverse covariance times them is zero in the gaps."""
    good, band, two_sided, holes, column, stop, factor, diagonal = gaps
    padded, pulls = np.zeros(len(values) + len(two_sided)), np.zeros(len(holes) + TILE)
    for i in range(len(values)):
        padded[np.uintp(band + i)] = values[i] if good[i] else 0.0
    for j in range(len(holes)):
        pull = splat(0.0, TILE)
        for lag in range(0, len(two_sided), TILE):
            pull += load(two_sided, lag, TILE) * load(padded, holes[j] + lag, TILE)
        pulls[j] = -total(pull)
    for j in range(len(holes)):
        solved = splat(pulls[j] * diagonal[j], TILE)
        for tile in range(j // TILE * TILE, stop[j], TILE):
            store(pulls, tile, load(pulls, tile, TILE) - load(factor, column[j] + tile, TILE) * solved)
    for j in range(len(holes) - 1, -1, -1):
        later = splat(0.0, TILE)
        for tile in range(j // TILE * TILE, stop[j], TILE):
            later += load(factor, column[j] + tile, TILE) * load(pulls, tile, TILE)
        padded[band + holes[j]] = pulls[j] = (pulls[j] * diagonal[j] - total(later)) * diagonal[j]
    return padded[band : band + len(values)]
