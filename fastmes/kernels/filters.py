"""Short filters, in time and in frequency."""

from functools import cache

import numpy as np

from fastmes.kernels.fft import spectrum_of

TUKEY_TAPER = 0.5  # share of the filter's length over which it falls to zero


def whitening_taps(psd: np.ndarray) -> np.ndarray:
    """The filter 1/√PSD in time, centred, tapered, and blind to a constant."""
    gain = psd**-0.5
    gain[0] = 0
    length = 2 * (len(psd) - 1)
    taper, smooth = _tapers(length)
    taps = np.fft.irfft(gain)[np.arange(1 - length // 2, length // 2)] * taper
    return taps - taps.sum() * smooth


@cache
def _tapers(length: int) -> tuple[np.ndarray, np.ndarray]:
    """A Tukey window, and a Hann window of unit sum."""
    from_end = 1 - np.abs(np.arange(1 - length // 2, length // 2)) / (length // 2)
    hann = np.sin(np.pi / 2 * from_end) ** 2
    return np.sin(np.pi / 2 * np.minimum(from_end / TUKEY_TAPER, 1)) ** 2, hann / hann.sum()


def inverse_covariance(taps: np.ndarray) -> np.ndarray:
    """The filter applied twice, at lags 0, 1, ..."""
    return np.correlate(taps, taps, "full")[len(taps) - 1 :]


def zero_phase_response(taps: np.ndarray, size: int) -> np.ndarray:
    """The real half spectrum of centred, symmetric `taps` in a series of length `size`."""
    series = np.zeros(size, dtype=taps.dtype)
    series[np.arange(len(taps)) - len(taps) // 2] = taps
    return spectrum_of(series).real
