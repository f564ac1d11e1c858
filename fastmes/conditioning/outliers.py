"""Outliers in the flux and in the whitened flux."""

import numpy as np

from fastmes.kernels.jit import inlined, kernel
from fastmes.settings.config import Outliers

MAD_TO_SIGMA = 1.4826
SCATTER_SAMPLES = 1024  # enough for a robust scatter good to 4%
DIP_SIGMA = 3.0  # two cadences in a row this low are a dip, not an outlier
LONG_HALF_WINDOW = 100  # cadences; well over the longest template
SMOOTH_DIP_SIGMAS = 1.5  # a dip with no sharp edge must be so much deeper than an outlier, as spots make such dips
SPIKE_REACH = 3  # cadences that one bad point disturbs most
# Of a spike's height, what may be left around it once it is removed. A low one may be most of a very short transit.
LONE_HIGH_SHARE, LONE_LOW_SHARE = 0.35, 0.03


def flux_outliers(flux: np.ndarray, observed: np.ndarray, settings: Outliers) -> tuple[np.ndarray, np.ndarray]:
    """Cadences far from the sliding mean: those to leave out of the search, and out of the PSD."""
    half = settings.window_cadences // 2
    deviation = _deviations(flux, observed, half, settings.psd_sigma, settings.passes)
    loose, strict = np.abs(deviation) > settings.sigma, np.abs(deviation) > settings.psd_sigma
    if settings.spare_dips:
        low = deviation < -DIP_SIGMA
        dips = np.append(low[1:] & low[:-1], False)
        # Beside a deep dip the sliding mean is too low, so good cadences look bright.
        loose &= (deviation > 0) & (distance_to(dips) > half + 1)
        # The sliding mean follows the floor of a long transit, which must stay out of the trend and the PSD too.
        floor = _deviations(flux, observed, LONG_HALF_WINDOW, settings.psd_sigma, settings.passes)
        if (deviation[dips] < -settings.sigma).any() or floor.min() < -SMOOTH_DIP_SIGMAS * settings.sigma:
            strict |= floor < -settings.sigma
    return loose, strict | loose


@kernel
def robust_scatter(values: np.ndarray, use: np.ndarray) -> float:
    """The scatter about zero of the `use` values. It is zero only if all of them are."""
    sizes, used, count = np.empty(len(values)), 0, 0
    for i in range(len(values)):
        sizes[np.uintp(count)] = abs(values[i])
        used, count = used + use[i], count + (use[i] & (values[i] != 0))
    stride = max(1, used // SCATTER_SAMPLES)
    count = (count + stride - 1) // stride
    for i in range(count):
        sizes[i] = sizes[np.uintp(i * stride)]
    return MAD_TO_SIGMA * median_of(sizes, count) if count else 0.0


@inlined
def median_of(values: np.ndarray, count: int) -> float:
    """The median of the first `count` values, by selection in place. Numba's own takes seconds to compile."""
    low, high, middle = 0, count, count // 2
    pivot, ties = values[middle], False
    while True:
        below = low
        for i in range(low, high):  # with no branch on the values, which would be mispredicted half the time
            value = values[np.uintp(i)]
            values[np.uintp(i)], values[np.uintp(below)] = values[np.uintp(below)], value
            below += (not value > pivot) if ties else value < pivot
        if ties and middle < below:
            return pivot
        ties = below == low  # the pivot is the least, so the next pass takes its equals
        if not ties:
            low, high = (low, below) if middle < below else (below, high)
            pivot = values[middle]


@kernel
def _deviations(flux: np.ndarray, observed: np.ndarray, half: int, clip: float, passes: int) -> np.ndarray:
    """Flux less the sliding mean of its unclipped neighbours, in units of its robust scatter."""
    n = len(flux)
    good = observed.copy()
    # Element i holds the sum before cadence i - half, so that no window has to be cut at the ends.
    deviation, sums, counts = np.zeros(n), np.zeros(n + 2 * half + 1), np.zeros(n + 2 * half + 1)
    for _ in range(passes):
        summed = counted = 0.0
        for i in range(n + half):
            if i < n:
                summed, counted = summed + good[i] * flux[i], counted + good[i]
            sums[np.uintp(i + half + 1)], counts[np.uintp(i + half + 1)] = summed, counted
        for i in range(n):
            end = np.uintp(i + 2 * half + 1)
            count = counts[end] - counts[i] - good[i]
            apart = flux[i] - (sums[end] - sums[i] - good[i] * flux[i]) / count
            # With no good neighbour the last pass's value stands: a pass may not clear what it cannot see.
            deviation[i] = apart if observed[i] & (count > 0) else deviation[i]
        scatter = robust_scatter(deviation, observed)
        changed = False
        for i in range(n):
            keep = observed[i] & (abs(deviation[i]) <= clip * scatter)
            changed |= keep != good[i]
            good[i] = keep
        if not changed:
            break
    for i in range(n):
        deviation[i] /= max(scatter, 1e-300)
    return deviation


@kernel
def spikes(blued: np.ndarray, observed: np.ndarray, inverse: np.ndarray, sigma: float, lone: bool) -> np.ndarray:
    """Cadences that their neighbours predict badly, given the inverse covariance at each lag.

    With `lone`, only those that one bad cadence explains, which spares the edges of a deep transit.
    """
    n = len(blued)
    limit = sigma * robust_scatter(blued, observed)
    found = np.zeros(n, dtype=np.bool_)
    for i in range(n):
        height = abs(blued[i])
        if observed[i] and height > limit:
            highest = left = 0.0
            for j in range(max(i - SPIKE_REACH, 0), min(i + SPIKE_REACH + 1, n)):
                highest = max(highest, abs(blued[j]))
                left = max(left, observed[j] * abs(blued[j] - blued[i] * inverse[abs(i - j)] / inverse[0]))
            share = LONE_HIGH_SHARE if blued[i] > 0 else LONE_LOW_SHARE
            found[i] = height >= highest and not (lone and left > max(share * height, limit / 2))
    return found


@kernel
def distance_to(marked: np.ndarray) -> np.ndarray:
    """Cadences from each cadence to the nearest marked one. With none marked, more than the length."""
    n = len(marked)
    distance = np.empty(n, dtype=np.int32)
    since = 1 << 30
    for i in range(n):
        since = 0 if marked[i] else since + 1
        distance[i] = since
    for i in range(n - 2, -1, -1):
        distance[i] = min(distance[i], distance[i + 1] + 1)
    return distance


@inlined
def highest_near(values: np.ndarray, centre: int, reach: int) -> np.float32:
    """The greatest of 0 and the `values` within `reach` of `centre`."""
    highest = np.float32(0)
    for t in range(max(centre - reach, 0), min(centre + reach + 1, len(values))):
        highest = max(highest, values[np.uintp(t)])
    return highest
