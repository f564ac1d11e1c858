"""Filters for the shapes that mimic a transit: a spike, a step, and a sudden change that decays.

With either sign, and either way in time, the last is a sensitivity drop, a flare or a thermal ramp.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.gaps import REACH
from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.conditioning.whitening import Whitened
from fastmes.kernels.jit import kernel

DECAY_CADENCES = (2.0, 8.0, 32.0)
LEAST_DECAY_SHARE = 0.08
FLARE_DECAY_CADENCES = (1.0, 3.0, 8.0)


class Filters(NamedTuple):
    """Sudden changes that fall by `ratios` each cadence. With 0 it is a spike, and with 1 a step."""

    ratios: np.ndarray
    backward: np.ndarray  # whether it grows, and ends suddenly
    powers: np.ndarray  # of their half spectra


def artefact_snr(whitened: Whitened) -> np.ndarray:
    """The greatest SNR of any artefact that starts or ends at each cadence, in the PSD's noise."""
    return np.abs(_snr(whitened, _artefacts(whitened.size))).max(axis=0)


def snr_by_kind(whitened: Whitened, left: Whitened, near: np.ndarray, least_scatter: float) -> dict[str, list[float]]:
    """The best step and the best decay in the cadences `near`: in the flux, and in what a fit has `left` of it.

    Each filter is scaled by its scatter in the second. A decay that is far shorter than `near` explains none of it.
    """
    both = np.abs([_snr(one, _artefacts(one.size)) for one in (whitened, left)])
    scatter = np.median(both[1][:, left.good], axis=1) * MAD_TO_SIGMA
    best = both[:, :, near].max(axis=2, initial=0) / np.maximum(scatter, least_scatter)
    slow = np.tile(np.array(DECAY_CADENCES) >= min(LEAST_DECAY_SHARE * near.sum(), DECAY_CADENCES[-1]), 2)
    return {"step": best[:, 1].tolist(), "decay": best[:, 2:][:, slow].max(axis=1).tolist()}


def flare_snr(whitened: Whitened) -> np.ndarray:
    """Of a sudden rise at each cadence, in the PSD's noise, with a row for each of FLARE_DECAY_CADENCES."""
    return _snr(whitened, _flares(whitened.size))


def step_snr(whitened: Whitened) -> np.ndarray:
    """Of a step after each cadence, in the PSD's noise."""
    return _snr(whitened, _steps(whitened.size), 1)[0]


def _snr(whitened: Whitened, filters: Filters, late: int = 0) -> np.ndarray:
    sums = np.empty((len(filters.ratios), whitened.size), dtype=np.float32)
    scales = whitened.gains(filters.powers) ** -0.5
    decaying_sums(whitened.padded_blued, filters.ratios, filters.backward, scales, sums)
    return sums[:, REACH + late : REACH + late + len(whitened.good)]


@cache
def _artefacts(size: int) -> Filters:
    ratios = np.exp(-1 / np.array(DECAY_CADENCES)).tolist()
    return _filters(size, [0.0, 1.0, *ratios], ratios)


@cache
def _flares(size: int) -> Filters:
    return _filters(size, np.exp(-1 / np.array(FLARE_DECAY_CADENCES)).tolist(), [])


@cache
def _steps(size: int) -> Filters:
    return _filters(size, [1.0], [])


def _filters(size: int, forward: list[float], backward: list[float]) -> Filters:
    """A step is drawn as a sawtooth, which is a step on a slope, and the filter does not see the slope."""
    ratios = np.array(forward + backward)
    shapes = [0.5 - np.arange(size) / size if ratio == 1 else ratio ** np.arange(size) for ratio in ratios]
    powers = (np.abs(np.fft.rfft(shapes)) ** 2).astype(np.float32)
    return Filters(ratios, np.arange(len(ratios)) >= len(forward), powers)


@kernel
def decaying_sums(
    series: np.ndarray, ratios: np.ndarray, backward: np.ndarray, scales: np.ndarray, sums: np.ndarray
) -> None:
    """Fill `sums` with each filter's product with `series`, at each sample, times its scale.

    The series loses its mean, and so do the sums of a step, which makes it a sawtooth.
    """
    size, mean = len(series), 0.0
    for t in range(size):
        mean += series[t] / size
    for row in range(len(ratios)):
        ratio, scale, running, level = ratios[row], scales[row], 0.0, 0.0
        for i in range(size):
            at = np.uintp(i if backward[row] else size - 1 - i)
            running = ratio * running + (series[at] - mean)
            sums[row, at], level = scale * running, level + running
        for t in range(size if ratio == 1 else 0):
            sums[row, t] -= scale * level / size
