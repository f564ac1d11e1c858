"""One segment from flux to whitened flux."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from fastmes.conditioning.detrend import high_pass, trend
from fastmes.conditioning.gaps import REACH, inpaint, interpolate
from fastmes.conditioning.notches import notch_filter
from fastmes.conditioning.outliers import flux_outliers, spikes
from fastmes.conditioning.psd import measure_psd
from fastmes.conditioning.segments import Segment
from fastmes.config import Config, Noise
from fastmes.fft import fast_size, filtered, series_of, spectrum_of

LEAST_SLICES = 10  # a segment too short for this many long slices gets the paper's
TUKEY_TAPER = 0.5  # share of the filter's length over which it falls to zero


@dataclass(frozen=True, eq=False)
class Whitened:
    """A conditioned segment. Series have one value a cadence.

    Spectra are of a padded series in which the segment starts at sample `REACH`.
    """

    segment: Segment
    good: np.ndarray  # observed, and not an outlier
    detrended: np.ndarray
    white: np.ndarray  # unit variance; zero in gaps
    with_lines: np.ndarray  # `white` before the notches, which would take a short-period planet for lines
    blued_spectrum: np.ndarray  # of the flux times the inverse covariance, which is zero in gaps
    response: np.ndarray  # the whitening filter, notches included
    high_pass: np.ndarray  # what detrending did to a transit
    inverse: np.ndarray  # the inverse covariance at lags 0, 1, ..., without notches
    psd: np.ndarray
    notches: np.ndarray  # cycles per cadence

    @property
    def size(self) -> int:
        return 2 * (len(self.response) - 1)

    @cached_property
    def blued(self) -> np.ndarray:
        """The flux times the inverse covariance."""
        return blue(self, self.detrended)


def whiten(segment: Segment, config: Config) -> Whitened:
    """Measure the segment's noise, and filter the segment by it."""
    outliers, noise = config.outliers, config.noise
    while noise.slice_cadences > max(Noise.slice_cadences, segment.observed.sum() // LEAST_SLICES):
        noise = replace(noise, slice_cadences=noise.slice_cadences // 2)
    size = fast_size(len(segment.flux) + 2 * REACH + noise.slice_cadences)
    own = slice(REACH, REACH + len(segment.flux))
    shown = segment.observed & ~segment.hidden
    loose, strict = flux_outliers(segment.flux, shown, outliers)
    quiet, good = np.zeros((2, size), dtype=bool)
    quiet[own], good[own] = shown & ~strict, segment.observed & ~loose
    flux = np.zeros(size)
    flux[own] = segment.flux - trend(segment.flux, quiet[own], segment.recorded, noise)

    # Straight lines across gaps are crude, so the first PSD serves only to inpaint for the second.
    taps = whitening_taps(measure_psd(interpolate(flux[own], quiet[own]), quiet[own], noise))
    inverse = inverse_covariance(taps)
    filled = inpaint(flux, quiet, inverse)
    blued = filtered(filled, zero_phase_response(taps, size) ** 2)
    filled -= spikes(blued, quiet, inverse, outliers.psd_sigma, False) * blued / inverse[0]
    psd = measure_psd(filled[own], quiet[own], noise)

    taps = whitening_taps(psd)
    inverse, response = inverse_covariance(taps), zero_phase_response(taps, size)
    notch, notches = notch_filter(spectrum_of(filled) * response, quiet.sum(), noise.notch_sigma)
    for passes_left in range(outliers.passes - 1, -1, -1):
        spectrum = spectrum_of(inpaint(flux, good, inverse)) * response
        blued = series_of(spectrum * response) * good
        bad = spikes(blued, good, inverse, outliers.sigma, outliers.spare_dips)
        bad[own] &= ~segment.hidden
        if not (passes_left and bad.any()):
            break
        good &= ~bad

    with_lines = (series_of(spectrum) * good)[own]
    return Whitened(
        segment=segment,
        good=good[own],
        detrended=flux[own],
        white=(series_of(spectrum * notch) * good)[own] if len(notches) else with_lines,
        with_lines=with_lines,
        blued_spectrum=spectrum_of(blued) * notch**2,
        response=response * notch,
        high_pass=high_pass(size, noise.slice_cadences),
        inverse=inverse,
        psd=psd,
        notches=notches,
    )


def blue(whitened: Whitened, series: np.ndarray) -> np.ndarray:
    """Any series on the segment's cadences times the inverse covariance, with the gaps left out."""
    padding = (REACH, whitened.size - REACH - len(series))
    filled = inpaint(np.pad(series, padding), np.pad(whitened.good, padding), whitened.inverse)
    return filtered(filled, whitened.response**2)[REACH : REACH + len(series)] * whitened.good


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
