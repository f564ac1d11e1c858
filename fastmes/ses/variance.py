"""The moving variance of the single-event scores."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import N_ROWS
from fastmes.conditioning.whitening import Whitened
from fastmes.kernels.jit import kernel
from fastmes.kernels.simd import LANES, largest, load, minimum, splat, store, where_positive
from fastmes.ses.matched_filter import Filtered, row_durations
from fastmes.settings.config import Variance

CLIP_SNR = 4.0  # one glitch may not inflate the variance for weeks
# Cadences at the segment's own level added to each window, so that an emptied window stays finite.
PRIOR_CADENCES = 16.0


class Extremes(NamedTuple):
    """Over the rows, at each cadence."""

    highest: np.ndarray
    brightest: np.ndarray  # the lowest score, with its sign changed


def local_scales(filtered: Filtered, settings: Variance) -> np.ndarray:
    """One over the local scatter of the scores that have weight, for each block of `LANES` cadences and each row."""
    power, count = np.empty((2, len(filtered.snr) // LANES, N_ROWS), dtype=np.float32)
    _block_sums(filtered.snr, filtered.weight, power, count)
    return 1 / np.sqrt(moving_variance(power, count, *_half_blocks(settings)))


def rescale(filtered: Filtered, scales: np.ndarray) -> Extremes:
    """Multiply the scores and their weights, in place, by `local_scales`."""
    extremes = Extremes(*np.empty((2, len(filtered.snr)), dtype=np.float32))
    _rescale(filtered.snr, filtered.weight, scales, *extremes)
    return extremes


def local_scatter(whitened: Whitened, settings: Variance) -> np.ndarray:
    """The moving scatter of the whitened flux, at each cadence."""
    n, starts = len(whitened.good), np.arange(0, len(whitened.good), LANES)
    power, count = (
        np.add.reduceat(values, starts, dtype=np.float32).reshape(-1, 1)
        for values in (np.minimum(whitened.white**2, CLIP_SNR**2), whitened.good)
    )
    variance = moving_variance(power, count, np.array([settings.window_cadences // 2 // LANES]), np.array([1]))
    return np.repeat(np.sqrt(variance), LANES)[:n]


@cache
def _half_blocks(settings: Variance) -> np.ndarray:
    """Of each row's window, and of its gap."""
    windows = np.maximum(settings.window_cadences, settings.window_durations * row_durations())
    gaps = np.maximum(settings.gap_cadences, settings.gap_durations * row_durations())
    return np.ceil(np.array([windows, gaps]) / 2 / LANES).astype(np.int64)


@kernel
def _block_sums(snr: np.ndarray, weight: np.ndarray, power: np.ndarray, count: np.ndarray) -> None:
    one, limit = splat(np.float32(1), N_ROWS), splat(np.float32(CLIP_SNR**2), N_ROWS)
    for block in range(len(power)):
        squares = used = splat(np.float32(0), N_ROWS)
        for t in range(block * LANES, (block + 1) * LANES):
            use, scores = where_positive(load(weight, t * N_ROWS, N_ROWS), one), load(snr, t * N_ROWS, N_ROWS)
            squares, used = squares + use * minimum(scores * scores, limit), used + use
        store(power, block * N_ROWS, squares)
        store(count, block * N_ROWS, used)


@kernel
def _rescale(
    snr: np.ndarray, weight: np.ndarray, scales: np.ndarray, highest: np.ndarray, brightest: np.ndarray
) -> None:
    for t in range(len(snr)):
        scale = load(scales, t // LANES * N_ROWS, N_ROWS)
        scores = load(snr, t * N_ROWS, N_ROWS) * scale
        store(snr, t * N_ROWS, scores)
        store(weight, t * N_ROWS, load(weight, t * N_ROWS, N_ROWS) * scale)
        highest[t], brightest[t] = largest(scores), largest(splat(np.float32(0), N_ROWS) - scores)


@kernel
def moving_variance(
    power: np.ndarray, count: np.ndarray, half_windows: np.ndarray, half_gaps: np.ndarray
) -> np.ndarray:
    """From sums of shape (blocks, rows), over a window of blocks with a gap in its middle.

    The gap keeps a transit out of its own variance. At the ends the window slides inward, and keeps its length.
    """
    blocks, variance = len(power), np.empty(power.shape, dtype=np.float32)
    sums, counts = np.zeros(blocks + 1), np.zeros(blocks + 1)
    for row in range(power.shape[1]):
        half_window, half_gap, squares, used = half_windows[row], half_gaps[row], 0.0, 0.0
        for block in range(blocks):
            squares, used = squares + power[block, row], used + count[block, row]
            sums[block + 1], counts[block + 1] = squares, used
        prior = PRIOR_CADENCES * (squares + 1) / (used + 1)
        for block in range(blocks):
            start = max(min(block - half_window, blocks - 2 * half_window - 1), 0)
            stop = min(start + 2 * half_window + 1, blocks)
            low, high = np.uintp(start), np.uintp(stop)
            gap_low, gap_high = np.uintp(max(block - half_gap, start)), np.uintp(min(block + half_gap + 1, stop))
            around = sums[high] - sums[low] - sums[gap_high] + sums[gap_low]
            seen = counts[high] - counts[low] - counts[gap_high] + counts[gap_low]
            variance[block, row] = (max(around, 0.0) + prior) / (seen + PRIOR_CADENCES)
    return variance
