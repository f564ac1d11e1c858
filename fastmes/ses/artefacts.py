"""Filters for the shapes that mimic a transit: a spike, a step, and a sudden change that decays.

With either sign, and either way in time, the last is a sensitivity drop, a flare or a thermal ramp.
"""

from functools import cache

import numpy as np

from fastmes.conditioning.gaps import REACH
from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.conditioning.whitening import Whitened
from fastmes.fft import inverse_plan

DECAY_CADENCES = (2.0, 8.0, 32.0)
LEAST_DECAY_SHARE = 0.08
FLARE_DECAY_CADENCES = (1.0, 3.0, 8.0)


def artefact_snr(whitened: Whitened) -> np.ndarray:
    """The greatest SNR of any artefact that starts or ends at each cadence, in the PSD's noise."""
    return np.abs(_snr(whitened, *_artefact_spectra(whitened.size))).max(axis=0)


def snr_by_kind(whitened: Whitened, left: Whitened, near: np.ndarray, least_scatter: float) -> dict[str, list[float]]:
    """The best step and the best decay in the cadences `near`: in the flux, and in what a fit has `left` of it.

    Each filter is scaled by its scatter in the second. A decay that is far shorter than `near` explains none of it.
    """
    both = np.abs([_snr(one, *_artefact_spectra(one.size)) for one in (whitened, left)])
    scatter = np.median(both[1][:, left.good], axis=1) * MAD_TO_SIGMA
    best = both[:, :, near].max(axis=2, initial=0) / np.maximum(scatter, least_scatter)
    slow = np.tile(np.array(DECAY_CADENCES) >= min(LEAST_DECAY_SHARE * near.sum(), DECAY_CADENCES[-1]), 2)
    return {"step": best[:, 1].tolist(), "decay": best[:, 2:][:, slow].max(axis=1).tolist()}


def flare_snr(whitened: Whitened) -> np.ndarray:
    """Of a sudden rise at each cadence, in the PSD's noise, with a row for each of FLARE_DECAY_CADENCES."""
    return _snr(whitened, *_flare_spectra(whitened.size))


def _snr(whitened: Whitened, conjugates: np.ndarray, powers: np.ndarray) -> np.ndarray:
    plan = inverse_plan(len(conjugates), whitened.size)
    np.multiply(conjugates, whitened.blued_spectrum.astype(np.complex64), out=plan.input_array)
    plan.execute()
    gain = powers @ (whitened.response**2 * whitened.high_pass * 2 * whitened.size).astype(np.float32)
    return plan.output_array[:, REACH : REACH + len(whitened.good)] / np.sqrt(gain)[:, None]


@cache
def _artefact_spectra(size: int) -> tuple[np.ndarray, np.ndarray]:
    """A sawtooth is a step on a slope, and the filter does not see the slope."""
    decays, sudden = _decays(size, DECAY_CADENCES), np.fft.rfft([np.arange(size) == 0, np.linspace(0.5, -0.5, size)])
    return _conjugates_and_powers(np.vstack([sudden, decays, decays.conj()]))


@cache
def _flare_spectra(size: int) -> tuple[np.ndarray, np.ndarray]:
    return _conjugates_and_powers(_decays(size, FLARE_DECAY_CADENCES))


def _decays(size: int, cadences: tuple[float, ...]) -> np.ndarray:
    return np.fft.rfft(np.exp(-np.arange(size) / np.array(cadences)[:, None]))


def _conjugates_and_powers(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return spectra.conj().astype(np.complex64), (np.abs(spectra) ** 2).astype(np.float32)
