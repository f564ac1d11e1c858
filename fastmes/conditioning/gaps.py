"""Fills gaps: by interpolation, and by inpainting (Zackay et al. 2021)."""

from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import distance_to
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.runs import runs_of
from fastmes.kernels.simd import load, splat, store, total

# Cadences further than this from any data stay at zero. The filter barely ties them to the data.
REACH = 96
# The filter has no power at zero frequency, so a long gap is singular without this share of the diagonal.
RIDGE = 1e-9
TILE, BLOCK = 16, 4  # equations, and columns, that are updated together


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


def inpainter(good: np.ndarray, inverse: np.ndarray) -> Inpainter:
    """`inverse` holds the inverse covariance at lags 0, 1, ..."""
    return Inpainter(good, *_factored(good, inverse))


@kernel
def _factored(good: np.ndarray, inverse: np.ndarray) -> tuple:
    band, distance, holes = len(inverse) - 1, distance_to(good), np.empty(len(good) + TILE, dtype=np.int64)
    count = 0
    for i in range(len(good)):
        holes[count] = i
        count += 0 < distance[i] <= REACH
    for i in range(TILE):
        holes[count + i] = len(good) + band + TILE
    two_sided = np.zeros(((2 * band + 1) // TILE + 2) * TILE)
    for lag in range(band + 1):
        two_sided[band - lag] = two_sided[band + lag] = inverse[lag]

    first = np.empty(count, dtype=np.int64)  # each hole's first neighbour
    column, stop = np.empty(count + BLOCK, dtype=np.int64), np.empty(count + BLOCK, dtype=np.int64)
    stored = low = high = 0
    for block in range(0, count, BLOCK):
        for j in range(block, min(block + BLOCK, count)):
            while holes[j] - holes[low] > band:
                low += 1
            while holes[high + 1] - holes[j] <= band:
                high += 1
            first[j] = low
        for j in range(block, block + BLOCK):
            column[j], stop[j] = stored - j // TILE * TILE, (high // TILE + 1) * TILE
            stored = column[j] + stop[j]

    memory, diagonal = np.empty(stored + TILE), np.empty(count)
    factor = memory[-np.int64(memory.ctypes.data) // 8 % TILE :]  # so that no load straddles two cache lines
    for block in range(0, count, BLOCK):
        for tile in range(block // TILE * TILE, stop[block], TILE):
            for j in range(block, block + BLOCK):
                _fill_tile(two_sided, band, holes, tile, j, factor, column[j] + tile)
            _update_tile(factor, column, tile, block, first[max(tile, block)])
        for j in range(block, min(block + BLOCK, count)):
            diagonal[j] = _finish_column(factor, column, stop[j], block, j, RIDGE * inverse[0])
    return band, two_sided[:-TILE], holes[:count], column, stop, factor, diagonal


@inlined
def _fill_tile(
    two_sided: np.ndarray, band: int, holes: np.ndarray, tile: int, j: int, factor: np.ndarray, at: int
) -> None:
    """With the inverse covariance between hole `j` and the holes of the tile."""
    lag = holes[tile] - holes[j]
    if holes[tile + TILE - 1] - holes[tile] == TILE - 1 and abs(lag) <= band:  # within one gap
        store(factor, at, load(two_sided, band + lag, TILE))
    else:
        for i in range(TILE):
            lag = min(abs(holes[np.uintp(tile + i)] - holes[j]), band + 1)
            factor[np.uintp(at + i)] = two_sided[np.uintp(band + lag)]


@inlined
def _update_tile(factor: np.ndarray, column: np.ndarray, tile: int, block: int, first: int) -> None:
    """Take the columns from `first` up to the block out of one tile of its own, which so share each load."""
    a, b = load(factor, column[block] + tile, TILE), load(factor, column[block + 1] + tile, TILE)
    c, d = load(factor, column[block + 2] + tile, TILE), load(factor, column[block + 3] + tile, TILE)
    for k in range(first, block):
        earlier, at = load(factor, column[np.uintp(k)] + tile, TILE), np.uintp(column[np.uintp(k)] + block)
        a, b = a - earlier * splat(factor[at], TILE), b - earlier * splat(factor[at + np.uintp(1)], TILE)
        c, d = c - earlier * splat(factor[at + np.uintp(2)], TILE), d - earlier * splat(factor[at + np.uintp(3)], TILE)
    store(factor, column[block] + tile, a)
    store(factor, column[block + 1] + tile, b)
    store(factor, column[block + 2] + tile, c)
    store(factor, column[block + 3] + tile, d)


@inlined
def _finish_column(factor: np.ndarray, column: np.ndarray, stop: int, block: int, j: int, ridge: float) -> float:
    """Take out the earlier columns of its own block, and scale it. Returns its inverted diagonal."""
    scale = 0.0
    for tile in range(j // TILE * TILE, stop, TILE):
        left = load(factor, column[j] + tile, TILE)
        for k in range(block, j):
            left = left - load(factor, column[k] + tile, TILE) * splat(factor[np.uintp(column[k] + j)], TILE)
        if tile <= j:
            store(factor, column[j] + tile, left)
            scale = 1 / np.sqrt(max(factor[column[j] + j] + ridge, ridge))
        store(factor, column[j] + tile, left * splat(scale, TILE))
    for i in range(j // TILE * TILE, j + 1):
        factor[np.uintp(column[j] + i)] = 0
    return scale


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
