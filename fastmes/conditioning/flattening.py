"""Undoes a filter that flattened the flux before it was saved.

No star is quieter than its photons, so a PSD that sinks under that level at low frequencies shows such a filter.
It took as much from the transits, which leaves them shallow and gives them raised shoulders.
"""

import numpy as np

from fastmes.conditioning.gaps import inpaint, inpainter
from fastmes.kernels.fft import filtered
from fastmes.kernels.filters import inverse_covariance, whitening_taps

LEAST_GAIN, MOST_GAIN = 1.6, 4.0  # a lesser loss may be chance, and what a greater one took is gone


def over_photons(psd: np.ndarray) -> np.ndarray:
    """The PSD, raised to its level at high frequencies wherever it lies under that."""
    return np.maximum(psd, psd[len(psd) // 2 :].min())


def unflattened(flux: np.ndarray, seen: np.ndarray, psd: np.ndarray) -> np.ndarray | None:
    """The padded flux with noise of `over_photons(psd)`. None if it shows no sign of flattening."""
    gain = np.minimum(np.sqrt(over_photons(psd) / psd), MOST_GAIN)
    if gain.max() < LEAST_GAIN:
        return None
    filled = inpaint(flux, inpainter(seen, inverse_covariance(whitening_taps(psd))))
    return filtered(filled, np.interp(np.fft.rfftfreq(len(flux)), np.linspace(0, 0.5, len(psd)), gain))
