"""Removes the frequencies that are too low for the PSD to resolve, piece by piece."""

from functools import cache

import numpy as np

from fastmes.conditioning.gaps import gap_runs, interpolate
from fastmes.conditioning.outliers import robust_scatter
from fastmes.kernels.fft import fast_size, filtered
from fastmes.kernels.jit import inlined, kernel
from fastmes.settings.config import Noise

# The high-pass filter rises from 0 to 1 between these multiples of the PSD's lowest frequency.
TRANSITION = (0.2, 0.8)
EXTENSION_SLICES = 2  # how far each open end is continued
JUMP_CADENCES = 8  # averaged on each side of a gap
# On a variable star every gap exceeds the paper's limit, so a break must also stand out from
# the star's own changes over the same time.
JUMP_SCATTERS = 4.0


@cache
def high_pass(size: int, slice_cadences: int) -> np.ndarray:
    """What detrending multiplies a half spectrum by."""
    low, high = TRANSITION
    rise = np.clip((np.fft.rfftfreq(size) * slice_cadences - low) / (high - low), 0, 1)
    return np.sin(np.pi / 2 * rise) ** 2


def trend(flux: np.ndarray, good: np.ndarray, recorded: np.ndarray, settings: Noise) -> np.ndarray:
    """The low frequencies of the `good` flux, taken apart on the two sides of each break."""
    filled = interpolate(flux, good)
    smooth = _low_pass(filled, settings.slice_cadences)
    runs, missing = gap_runs(good), np.append(0, np.cumsum(~recorded))
    # The instrument does not jump at clipped or masked cadences, and they may be the edge of a deep transit.
    wide = runs[missing[runs[:, 1]] - missing[runs[:, 0]] > settings.narrow_gap_cadences]
    breaks = wide[_is_break(filled - smooth, good, wide, settings.break_sigma, settings.slice_cadences // 2)]
    if len(breaks):
        for start, stop in np.concatenate([[0], breaks.ravel(), [len(flux)]]).reshape(-1, 2):
            smooth[start:stop] = _low_pass(filled[start:stop], settings.slice_cadences)
    return smooth


def _low_pass(piece: np.ndarray, slice_cadences: int) -> np.ndarray:
    reach = EXTENSION_SLICES * slice_cadences
    size = fast_size(len(piece) + 2 * reach)
    return filtered(_extended(piece, size, slice_cadences // 2), 1 - high_pass(size, slice_cadences))[: len(piece)]


@kernel
def _extended(piece: np.ndarray, size: int, fitted: int) -> np.ndarray:
    """`piece`, then a smooth passage from the line fitted to its end to the line fitted to its start."""
    n = len(piece)
    fitted = min(fitted, n)
    centre = (fitted - 1) / 2
    first = last = first_slope = last_slope = spread = 0.0
    for i in range(fitted):
        first, last = first + piece[i] / fitted, last + piece[n - fitted + i] / fitted
        first_slope += (i - centre) * piece[i]
        last_slope += (i - centre) * piece[n - fitted + i]
        spread += (i - centre) ** 2
    first_slope, last_slope = first_slope / max(spread, 1.0), last_slope / max(spread, 1.0)
    series = np.empty(size)
    for i in range(n):
        series[i] = piece[i]
    for i in range(size - n):
        # The slopes level off, so that a long passage does not run away.
        after, before = i + 1.0, float(size - n - i)
        ending = last + last_slope * (centre + after / (1 + after / (2 * fitted)))
        starting = first - first_slope * (centre + before / (1 + before / (2 * fitted)))
        share = after / (after + before)
        series[n + i] = ending + (starting - ending) * share * share * (3 - 2 * share)
    return series


@kernel
def _is_break(residual: np.ndarray, good: np.ndarray, gaps: np.ndarray, sigma: float, shortest: int) -> np.ndarray:
    """Which `gaps` the residual jumps across. Breaks leave pieces of at least `shortest` cadences."""
    n = len(residual)
    sums, change = np.zeros(n + 1), np.zeros(n)
    for i in range(n):
        sums[i + 1] = sums[i] + residual[i]
        change[i] = (residual[i] - residual[max(i - 1, 0)]) / np.sqrt(2.0)
    least = sigma * robust_scatter(change, good)
    found = np.zeros(len(gaps), dtype=np.bool_)
    piece_start = 0
    for g in range(len(gaps)):
        start, width = gaps[g, 0], gaps[g, 1] - gaps[g, 0]
        if start - piece_start < shortest or n - start - width < shortest:
            continue
        jump = _jump(sums, start, width)
        if abs(jump) > least:
            for i in range(n):
                change[i] = _jump(sums, i, width) if JUMP_CADENCES <= i <= n - width - JUMP_CADENCES else 0.0
            if abs(jump) > JUMP_SCATTERS * robust_scatter(change, good):
                found[g], piece_start = True, start + width
    return found


@inlined
def _jump(sums: np.ndarray, start: int, width: int) -> float:
    after = sums[start + width + JUMP_CADENCES] - sums[start + width]
    return (after - sums[start] + sums[start - JUMP_CADENCES]) / JUMP_CADENCES
