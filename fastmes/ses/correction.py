"""The distribution of the single-event scores, and the paper's correction for its non-Gaussian tail."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fastmes.bank.templates import N_ROWS, N_TEMPLATES, ROW_TEMPLATE
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.lazy import lazy

BINS_PER_SNR, HIGHEST_SNR = 16, 20
ZERO_BIN = BINS_PER_SNR * HIGHEST_SNR
EDGES = np.linspace(-HIGHEST_SNR, HIGHEST_SNR, 2 * ZERO_BIN + 1)
DEEP_SNR = 7.0
FITTED_SNR = 6.5  # the mixture is fitted below this; deeper events are counted
DEEP_SPREAD_SNR = 0.5  # events up to this much shallower count as equally deep
WIDTHS = np.geomspace(1.1, 5.0, 32)  # tried for the second Gaussian
MOST_SHARE = 0.6
NEWTON_STEPS = 30
CORE_SNR, CORE_TERMS = 2.5, 6
# The mixture is fitted to scores that are not compressed, so it is read at the SES that each edge stands for.
_TRUE_SQUARES = np.where(EDGES > DEEP_SNR, DEEP_SNR + np.expm1(EDGES - DEEP_SNR), EDGES) ** 2
_CORE_EDGES = (EDGES >= 0) & (EDGES <= CORE_SNR)
_CORE_FIT = np.linalg.pinv(np.vander(EDGES[_CORE_EDGES] ** 2, CORE_TERMS, increasing=True))
_FITTED_BINS = int(FITTED_SNR * BINS_PER_SNR)
_CENTRES = (np.arange(_FITTED_BINS) + 0.5) / BINS_PER_SNR
_WIDE = np.exp(-0.5 * (_CENTRES / WIDTHS[:, None]) ** 2)
_CORE = np.exp(-0.5 * _CENTRES**2)
# Each wide Gaussian over the core, less 1, with both normalised on the fitted range.
_EXCESS = (_WIDE / _WIDE.sum(axis=1, keepdims=True)) / (_CORE / _CORE.sum()) - 1


@dataclass(frozen=True, eq=False)
class Correction:
    """For each template, functions of the SES tabulated at `EDGES`."""

    xi: np.ndarray  # added to SNR²
    snr: np.ndarray | None  # replaces the SES, if ranks are used

    @lazy
    def xi_core(self) -> np.ndarray:
        """ξ under `CORE_SNR` as polynomials in SES², shape (powers, N_ROWS). Unlike a table, they vectorise."""
        return (_CORE_FIT @ self.xi[ROW_TEMPLATE][:, _CORE_EDGES].T).astype(np.float32)


def correction(counts: np.ndarray, method: str) -> Correction:
    """Fit each template's histogram."""
    xi = np.zeros((N_TEMPLATES, len(EDGES)), dtype=np.float32)
    if method == "mixture":
        for template in range(N_TEMPLATES):
            tabulate_xi(counts[template], xi[template])
    return Correction(xi, gaussian_ranks(counts) if method == "rank" else None)


def gaussian_ranks(counts: np.ndarray) -> np.ndarray:
    """At each of `EDGES`, the Gaussian score of the same rank."""
    below = np.cumsum(np.pad(counts, ((0, 0), (1, 0))), axis=1)
    return ndtri((below + 0.5) / (below[:, -1:] + 1)).astype(np.float32)


def compress(snr: np.ndarray, weight: np.ndarray) -> None:
    """Count each score over `DEEP_SNR` as the logarithm of its excess, in place. The event keeps its depth.

    The second measurement of the variance can lift a score past the outlier veto.
    """
    if snr.max() > DEEP_SNR:
        deep = snr > DEEP_SNR
        compressed = DEEP_SNR + np.log1p(snr[deep] - DEEP_SNR)
        snr[deep], weight[deep] = compressed, weight[deep] * compressed / snr[deep]


@inlined
def bin_of(snr: np.float32) -> np.int32:
    """The histogram bin of an SES."""
    position = (snr + np.float32(HIGHEST_SNR)) * np.float32(BINS_PER_SNR)
    return np.int32(min(max(position, np.float32(0)), np.float32(2 * ZERO_BIN - 1)))


@kernel
def histogram_of(snr: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of the scores that have weight, shape (N_TEMPLATES, bins)."""
    counts, bins = np.zeros((N_TEMPLATES, 2 * ZERO_BIN)), np.empty(N_ROWS, dtype=np.uint32)
    for t in range(len(snr)):
        for row in range(N_ROWS):
            bins[row] = bin_of(snr[t, row]) if weight[t, row] > 0 else 0
        for row in range(N_ROWS):
            counts[np.uintp(ROW_TEMPLATE[row]), bins[row]] += bins[row] > 0
    return counts


@inlined
def look_up(tables: np.ndarray, template: int, snr: np.float32) -> np.float32:
    """Interpolate a template's function, which is tabulated at `EDGES`."""
    position = (snr + np.float32(HIGHEST_SNR)) * np.float32(BINS_PER_SNR)
    position = min(max(position, np.float32(0)), np.float32(2 * ZERO_BIN - 1))
    low = np.uint32(position)
    left, right = tables[template, low], tables[template, low + np.uint32(1)]
    return left + (position - np.float32(low)) * (right - left)


@kernel
def fit_mixture(counts: np.ndarray) -> tuple[float, float]:
    """The most likely share and width of a second Gaussian among the dips. The share is 0 if there is no excess."""
    dips = counts[ZERO_BIN : ZERO_BIN + _FITTED_BINS]
    bins = _FITTED_BINS
    while bins > 0 and dips[bins - 1] == 0:
        bins -= 1
    best, best_share, best_width, share = 0.0, 0.0, 1.0, MOST_SHARE
    for index in range(len(WIDTHS)):
        excess = _EXCESS[index]
        low, high = 0.0, MOST_SHARE
        # The likelihood is concave in the share: Newton's steps, kept within a bracket.
        for _ in range(NEWTON_STEPS):
            slope = curvature = 0.0
            for b in range(bins):
                term = excess[b] / (1 + share * excess[b])
                slope += dips[b] * term
                curvature += dips[b] * term * term
            low, high = (share, high) if slope > 0 else (low, share)
            step = share + slope / max(curvature, 1e-300)
            previous, share = share, step if low < step < high else max(np.sqrt(low * high), high / 8)
            if abs(share - previous) < 1e-3 * share or share < 1e-7:
                break
        gain = 0.0
        for b in range(bins):
            gain += dips[b] * np.log1p(share * excess[b])
        if gain > best:
            best, best_share, best_width = gain, share, WIDTHS[index]
    return best_share, best_width


@kernel
def tabulate_xi(counts: np.ndarray, xi: np.ndarray) -> None:
    """Fill `xi`, at `EDGES`, with twice the log ratio of the Gaussian density to the measured one."""
    share, width = fit_mixture(counts)
    dips = deeper = 0.0
    for b in range(ZERO_BIN, 2 * ZERO_BIN):
        dips += counts[b]
    counted = 2 * ZERO_BIN
    for edge in range(2 * ZERO_BIN, ZERO_BIN - 1, -1):
        while counted > max(edge - int(DEEP_SPREAD_SNR * BINS_PER_SNR), ZERO_BIN + _FITTED_BINS):
            counted -= 1
            deeper += counts[counted]
        square = EDGES[edge] ** 2
        density = (1 - share) * np.exp(-square / 2) + share / width * np.exp(-_TRUE_SQUARES[edge] / (2 * width**2))
        xi[edge] = -2 * np.log(density + deeper / max(dips, 1.0)) - square
        # Brightenings mirror the dips. They are not vetted, so they would not give a fair fit of their own.
        xi[2 * ZERO_BIN - edge] = xi[edge]
