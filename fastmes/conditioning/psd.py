"""Welch's estimate of the noise spectrum, robust and at two resolutions."""

from functools import cache

import numpy as np

from fastmes.kernels.fft import spectra_of
from fastmes.kernels.jit import kernel
from fastmes.settings.config import Noise

LEAST_OBSERVED = 0.5  # a slice with less of its window on data is left out, if others have more
# Short slices leak low frequencies into their first bins.
FIRST_SHORT_BIN = 4
STRUCTURE_SIGMA = 3.5  # a long-slice bin this far from the short-slice value shows real structure
STRUCTURE_REACH = 3  # bins around it that keep the high resolution
MEAN_FOURTH_ROOT = 0.9064  # of exponential power with mean 1: Γ(5/4)
DYNAMIC_RANGE = 1e-14
LEAST_VARIANCE = 1e-18  # far under any real noise; the weights of a model with none must fit single precision


def measure_psd(filled: np.ndarray, good: np.ndarray, settings: Noise) -> np.ndarray:
    """Noise variance per cadence at the frequencies `rfftfreq(slice_cadences)`. Gaps must be filled."""
    fine, slices = welch(filled, good, settings.slice_cadences, settings)
    coarse, _ = welch(filled, good, settings.short_slice_cadences, settings)
    position = np.linspace(0, len(coarse) - 1, len(fine))
    smooth = np.interp(position, np.arange(len(coarse)), coarse)
    structure = (np.abs(np.log(fine / smooth)) > STRUCTURE_SIGMA / np.sqrt(slices)) & (position >= FIRST_SHORT_BIN)
    near = np.convolve(structure, np.ones(2 * STRUCTURE_REACH + 1), "same") > 0
    return np.where(near | (position < FIRST_SHORT_BIN), fine, smooth)


def welch(filled: np.ndarray, good: np.ndarray, length: int, settings: Noise) -> tuple[np.ndarray, int]:
    """The PSD from half-overlapping slices of `length`, and the number of slices used."""
    slices = _windowed_slices(filled, good, _hann(length))
    cut = -np.log(settings.slice_survival)
    psd = _clipped_mean_power(spectra_of(slices, length), cut, settings.rejection_passes)
    psd[-1] = psd[-2]  # the Nyquist bin is real, so its power is not exponential
    return np.maximum(psd, max(DYNAMIC_RANGE * psd.max(), LEAST_VARIANCE)), len(slices)


@cache
def _hann(length: int) -> np.ndarray:
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    return window / np.linalg.norm(window)


@kernel
def _windowed_slices(filled: np.ndarray, good: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Slices times the window, scaled up for their filled cadences, which carry no noise of their own."""
    length = len(window)
    count = (len(filled) - length) // (length // 2) + 1
    share = np.zeros(count)
    best = 0.0
    for s in range(count):
        for i in range(length):
            share[s] += good[np.uintp(s * (length // 2) + i)] * window[i] ** 2
        best = max(best, share[s])
    slices = np.empty((count, length))
    used = 0
    for s in range(count):
        if share[s] >= LEAST_OBSERVED * best:
            scale = 1 / np.sqrt(share[s])
            for i in range(length):
                slices[used, i] = filled[np.uintp(s * (length // 2) + i)] * window[i] * scale
            used += 1
    return slices[:used]


@kernel
def _clipped_mean_power(spectra: np.ndarray, cut: float, passes: int) -> np.ndarray:
    """Each bin's mean power, without slices over `cut` times it, corrected for what that cuts from pure noise."""
    count, bins = spectra.shape
    power, psd = np.empty((count, bins)), np.zeros(bins)
    # Start from the mean fourth root, which a few loud slices barely move.
    for s in range(count):
        for f in range(bins):
            power[s, f] = spectra[s, f].real ** 2 + spectra[s, f].imag ** 2
            psd[f] += np.sqrt(np.sqrt(power[s, f]))
    for f in range(bins):
        psd[f] = (psd[f] / count / MEAN_FOURTH_ROOT) ** 4
    truncated_mean = 1 - cut / np.expm1(cut)
    for _ in range(passes):
        sums, kept = np.zeros(bins), np.zeros(bins)
        for s in range(count):
            for f in range(bins):
                keep = power[s, f] <= cut * psd[f]
                sums[f] += keep * power[s, f]
                kept[f] += keep
        for f in range(bins):
            psd[f] = sums[f] / max(kept[f], 1.0) / truncated_mean
    return psd
