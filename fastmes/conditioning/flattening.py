"""Undoes a filter that flattened the flux before it was saved.

No star is quieter than its photons, so a PSD that sinks under that level at low frequencies shows such a filter.
It took as much from the transits, which leaves them shallow and gives them raised shoulders.
"""

from dataclasses import replace

import numpy as np

from fastmes.conditioning.gaps import REACH, inpaint, inpainter
from fastmes.conditioning.outliers import distance_to, flux_outliers
from fastmes.conditioning.psd import slicing, smooth_part, welch
from fastmes.conditioning.segments import Flattening, Segment
from fastmes.kernels.fft import fast_size, filtered
from fastmes.kernels.filters import inverse_covariance, whitening_taps
from fastmes.settings.config import Config, Noise

LEAST_GAIN, MOST_GAIN = 1.6, 3.0  # a lesser loss may be chance, and a greater one cannot be undone
LEAST_PASSED = 0.03
# Sliding means, medians and polynomials all raise the power by about this much, within so many times their cut-off.
OVERSHOOT, OVERSHOOT_REACH = 1.5, 2.5
DEEP_SIGMA, EDGE_CADENCES = 4.0, 1


def unflattened(segment: Segment, config: Config) -> Segment:
    """The segment as it was before, as far as that can be had, if it shows a sign of flattening."""
    settings, seen = slicing(config.noise, segment.recorded.sum()), segment.recorded
    if len(seen) < 2 * settings.slice_cadences or (psd := _sunken_psd(segment.flux, seen, settings)) is None:
        return segment
    photons = psd[len(psd) // 2 :].min()
    # Nor is a star quieter at low frequencies than just past the filter.
    cut_off, before = psd.argmin() + np.argmax(psd[psd.argmin() :] >= photons), np.maximum(psd, photons)
    peak = psd[: int(OVERSHOOT_REACH * cut_off) + 1].argmax()
    before[:peak] = np.maximum(before[:peak], psd[peak] / OVERSHOOT)
    # The PSD's floor is the filter's own noise, and nothing passed below it.
    power = (psd - psd.min() * (1 - psd / before)) * (np.arange(len(psd)) > psd.argmin())
    passed = np.sqrt(np.maximum(power / before, LEAST_PASSED**2))
    gain = np.minimum(1 / passed, MOST_GAIN)

    size = fast_size(len(seen) + 2 * REACH + settings.slice_cadences)
    padding, seen = (REACH, size - REACH - len(seen)), seen & ~flux_outliers(segment.flux, seen, config.outliers)[0]
    flux, seen = np.pad(segment.flux - np.median(segment.flux[seen]), padding), np.pad(seen, padding)
    filled = inpaint(flux, inpainter(seen, inverse_covariance(whitening_taps(psd))))
    response = np.interp(np.fft.rfftfreq(size), np.linspace(0, 0.5, len(psd)), gain)
    eroded = filled - _spared(filled, seen & (filled < -DEEP_SIGMA * np.sqrt(photons)), response)
    lost = filtered(eroded, response - 1)[REACH : -padding[1]] * segment.recorded
    return replace(segment, flux=segment.flux + lost, flattening=Flattening(before, passed * gain))


def _sunken_psd(flux: np.ndarray, seen: np.ndarray, settings: Noise) -> np.ndarray | None:
    """None if it keeps to the photons' level. Deep dips may have been eroded or spared, so both are tried."""
    flux = (flux - np.median(flux[seen])) * seen
    fine, slices = welch(flux, seen, settings.slice_cadences, settings)
    photons, spectra = np.median(fine[len(fine) // 2 :]), [fine]
    deep = flux < -DEEP_SIGMA * np.sqrt(photons)
    if deep.any() and 2 * (outside := seen & (distance_to(deep) > EDGE_CADENCES)).sum() > seen.sum():
        spectra.append(welch(flux * outside, outside, settings.slice_cadences, settings)[0])
    sunken = [smooth_part(power, slices)[0] for power in spectra if LEAST_GAIN**2 * power.min() < photons]
    psd = min(sunken, key=np.min, default=None)
    return psd if psd is not None and LEAST_GAIN**2 * psd[: len(psd) // 2].min() < psd[len(psd) // 2 :].min() else None


def _spared(flux: np.ndarray, deep: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The share of each deep dip that the filter passed over, as robust ones do. It kept its low frequencies."""
    if not deep.any():
        return np.zeros(len(flux))
    inside, weight = distance_to(deep) <= EDGE_CADENCES, (gain - 1) ** 2
    dips, number = np.minimum(flux, 0) * inside, np.cumsum(~inside)
    found, eroded, whole = (
        np.bincount(number, dips * filtered(series, response))
        for series, response in ((flux, weight), (dips, weight / gain), (dips, weight))
    )
    return dips * np.clip((found - eroded) / np.maximum(whole - eroded, 1e-300), 0, 1)[number]
