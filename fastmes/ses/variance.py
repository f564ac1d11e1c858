"""The moving variance of the single-event scores."""

import numpy as np

from fastmes.conditioning.whitening import Whitened
from fastmes.config import Variance
from fastmes.jit import kernel
from fastmes.ses.matched_filter import row_durations
from fastmes.simd import LANES, load, minimum, splat, store, total, where_positive

CLIP_SNR = 4.0  # one glitch may not inflate the variance for weeks
# Cadences at the segment's own level added to each window, so that an emptied window stays finite.
PRIOR_CADENCES = 16.0


def renormalise(snr: np.ndarray, weight: np.ndarray, settings: Variance) -> np.ndarray:
    """Divide `snr` and `weight`, in place, by the local scatter of the scores that have weight.

    Returns what they were multiplied by, for each row and block of `LANES` cadences.
    """
    durations = row_durations()
    windows = np.maximum(settings.window_cadences, settings.window_durations * durations)
    gaps = np.maximum(settings.gap_cadences, settings.gap_durations * durations)
    blocks = np.ceil(np.array([windows, gaps]) / 2 / LANES).astype(np.int64)
    return _renormalise(snr, weight, blocks[0], blocks[1])


def local_scatter(whitened: Whitened, settings: Variance) -> np.ndarray:
    """The moving scatter of the whitened flux, at each cadence."""
    n, blocks = len(whitened.good), -(-len(whitened.good) // LANES)
    white, good = np.zeros((2, blocks * LANES), dtype=np.float32)
    white[:n], good[:n] = whitened.white, whitened.good
    sums, counts, variance = np.zeros(blocks + 1), np.zeros(blocks + 1), np.empty(blocks)
    moving_variance(white, good, settings.window_cadences // 2 // LANES, 1, sums, counts, variance)
    return np.repeat(np.sqrt(variance), LANES)[:n]


@kernel
def _renormalise(snr: np.ndarray, weight: np.ndarray, half_windows: np.ndarray, half_gaps: np.ndarray) -> np.ndarray:
    blocks = snr.shape[1] // LANES
    variance, sums, counts = np.empty(blocks), np.zeros(blocks + 1), np.zeros(blocks + 1)
    scales = np.empty((len(snr), blocks), dtype=np.float32)
    for row in range(len(snr)):
        moving_variance(snr[row], weight[row], half_windows[row], half_gaps[row], sums, counts, variance)
        for block in range(blocks):
            scales[row, block] = np.float32(1) / np.sqrt(np.float32(variance[block]))
        rescale(snr[row : row + 1], weight[row : row + 1], scales[row : row + 1])
    return scales


@kernel
def rescale(snr: np.ndarray, weight: np.ndarray, scales: np.ndarray) -> None:
    """Multiply `snr` and `weight`, in place, by what `renormalise` returned."""
    for row in range(len(scales)):
        for block in range(scales.shape[1]):
            scale, at = splat(scales[row, block], LANES), row * snr.shape[1] + block * LANES
            store(snr, at, load(snr, at, LANES) * scale)
            store(weight, at, load(weight, at, LANES) * scale)


@kernel
def moving_variance(
    snr: np.ndarray,
    weight: np.ndarray,
    half_window: int,
    half_gap: int,
    sums: np.ndarray,
    counts: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Fill `variance` for each block of `LANES` cadences, from a window of blocks with a gap in its middle.

    The gap keeps a transit out of its own variance. At the ends the window slides inward, and keeps its length.
    """
    blocks, limit = len(variance), splat(np.float32(CLIP_SNR**2), LANES)
    power = count = 0.0
    for block in range(blocks):
        at = block * LANES
        use, scores = where_positive(load(weight, at, LANES), splat(np.float32(1), LANES)), load(snr, at, LANES)
        power, count = power + total(use * minimum(scores * scores, limit)), count + total(use)
        sums[block + 1], counts[block + 1] = power, count
    level = (sums[blocks] + 1) / (counts[blocks] + 1)
    for block in range(blocks):
        low = max(min(block - half_window, blocks - 2 * half_window - 1), 0)
        high = min(low + 2 * half_window + 1, blocks)
        gap_low, gap_high = max(block - half_gap, low), min(block + half_gap + 1, high)
        around = sums[np.uintp(high)] - sums[np.uintp(low)] - sums[np.uintp(gap_high)] + sums[np.uintp(gap_low)]
        seen = counts[np.uintp(high)] - counts[np.uintp(low)] - counts[np.uintp(gap_high)] + counts[np.uintp(gap_low)]
        variance[block] = (max(around, 0.0) + PRIOR_CADENCES * level) / (seen + PRIOR_CADENCES)
