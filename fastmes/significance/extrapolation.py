"""The tail of the scrambled scores, f(y) = A·√(a / πy)·exp(-a·y), fitted by maximum likelihood.

y is IMES without the period's prior, which makes chunks alike. All values are logarithms, since a
strong trigger lies hundreds of e-folds out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

BIN_WIDTH, N_BINS = 0.1, 2000  # of the histogram of y, from 0; the end bins take what lies outside
LEAST_IN_TAIL = 20
SLOPE_RANGE = (1e-3, 20.0)
BISECTIONS = 50


@dataclass(frozen=True)
class TailFit:
    """`count` of `total` scrambles lie over `start`."""

    start: float
    slope: float
    count: float
    total: float

    def log_density(self, y: np.ndarray | float) -> np.ndarray:
        return self._log_scale + 0.5 * np.log(self.slope / np.pi / np.maximum(y, BIN_WIDTH)) - self.slope * y

    def log_survival(self, y: np.ndarray | float) -> np.ndarray:
        return self._log_scale + _log_erfc(self.slope * np.maximum(y, 0))

    def log_error(self, y: float) -> float:
        """The standard error of `log_density`: from the count, and from the slope times the reach."""
        return float(np.sqrt((1 + (self.slope * (y - _mean(self.slope, self.start))) ** 2) / self.count))

    @property
    def _log_scale(self) -> float:
        return np.log(self.count / self.total) - _log_erfc(self.slope * self.start)


def histogram(y: np.ndarray) -> np.ndarray:
    return np.bincount(np.clip(y / BIN_WIDTH, 0, N_BINS - 1).astype(int), minlength=N_BINS)


def fit_tail(counts: np.ndarray, share: float) -> TailFit:
    """Fit the highest `share` of a `histogram`."""
    over = np.cumsum(counts[::-1])[::-1]
    first = max(int(np.sum(over >= max(share * over[0], LEAST_IN_TAIL))) - 1, 1)
    start = first * BIN_WIDTH
    if over[first] == 0:
        # No scramble had a valid trigger. One is assumed, with the slope of Gaussian noise.
        return TailFit(start, 0.5, 1.0, float(over[0]))
    mean = counts[first:] @ (np.arange(first, N_BINS) + 0.5) * BIN_WIDTH / over[first]
    # The likelihood is highest where the model's mean is the sample's.
    low, high = SLOPE_RANGE
    for _ in range(BISECTIONS):
        slope = np.sqrt(low * high)
        low, high = (slope, high) if _mean(slope, start) > mean else (low, slope)
    return TailFit(start, float(slope), float(over[first]), float(over[0]))


def _mean(slope: float, start: float) -> float:
    root = np.sqrt(slope * start)
    return (1 + 2 * root / np.sqrt(np.pi) / erfcx(root)) / (2 * slope)


def _log_erfc(square: np.ndarray | float) -> np.ndarray:
    return np.log(erfcx(np.sqrt(square))) - square
