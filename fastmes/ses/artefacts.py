"""Filters for the shapes that mimic a transit: a spike, a step, and a sudden change that decays.

With either sign, and either way in time, the last is a sensitivity drop, a flare or a thermal ramp.
"""

from functools import cache

import numpy as np

from fastmes.conditioning.gaps import REACH
from fastmes.conditioning.whitening import Whitened
from fastmes.fft import inverse_plan

DECAY_CADENCES = (2.0, 8.0, 32.0)


def artefact_snr(whitened: Whitened) -> np.ndarray:
    """The greatest SNR of any artefact that starts or ends at each cadence, in the PSD's noise."""
    size = whitened.size
    conjugates, powers = _spectra(size)
    plan = inverse_plan(len(conjugates), size)
    np.multiply(conjugates, whitened.blued_spectrum.astype(np.complex64), out=plan.input_array)
    plan.execute()
    gain = powers @ (whitened.response**2 * whitened.high_pass * 2 * size).astype(np.float32)
    return (np.abs(plan.output_array[:, REACH : REACH + len(whitened.good)]) / np.sqrt(gain)[:, None]).max(axis=0)


@cache
def _spectra(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Conjugate spectra and powers. A sawtooth is a step on a slope, and the filter does not see the slope."""
    cadence = np.arange(size)
    decays = np.fft.rfft(np.exp(-cadence / np.array(DECAY_CADENCES)[:, None]))
    spectra = np.vstack([np.fft.rfft([cadence == 0, np.linspace(0.5, -0.5, size)]), decays, decays.conj()])
    return spectra.conj().astype(np.complex64), (np.abs(spectra) ** 2).astype(np.float32)
