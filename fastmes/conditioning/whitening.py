"""One segment from flux to whitened flux."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.detrend import high_pass, trend
from fastmes.conditioning.gaps import REACH, Inpainter, inpaint, inpainter, interpolate
from fastmes.conditioning.notches import notch_filter
from fastmes.conditioning.outliers import flux_outliers, spikes
from fastmes.conditioning.psd import measure_psd, slicing
from fastmes.conditioning.segments import Segment
from fastmes.kernels.fft import fast_size, filtered, series_of, spectrum_of
from fastmes.kernels.filters import inverse_covariance, whitening_taps, zero_phase_response
from fastmes.kernels.kept import Kept
from fastmes.kernels.lazy import lazy
from fastmes.settings.config import Config, Outliers

WING_CADENCES = 128  # how far the whitening filter reaches
KEPT_FACTOR_BYTES = 20_000_000  # enough for a quiet star; one with many masks would hold up to ten times as much
_INPAINTERS = Kept[Inpainter](KEPT_FACTOR_BYTES, lambda gaps: gaps.factor.nbytes)


@dataclass(frozen=True, eq=False)
class Whitened:
    """A segment and its noise. Series have one value a cadence.

    Spectra are of a padded series in which the segment starts at sample `REACH`.
    """

    segment: Segment
    good: np.ndarray  # the cadences that are filtered: observed, and not outliers
    detrended: np.ndarray
    plain_response: np.ndarray  # the whitening filter
    notch: np.ndarray  # what the notches multiply it by
    high_pass: np.ndarray  # what detrending did to a transit
    inverse: np.ndarray  # the inverse covariance at lags 0, 1, ..., without notches
    psd: np.ndarray
    notches: np.ndarray  # cycles per cadence

    @property
    def size(self) -> int:
        return 2 * (len(self.plain_response) - 1)

    @lazy
    def response(self) -> np.ndarray:
        return self.plain_response * self.notch

    @lazy
    def white(self) -> np.ndarray:
        """Unit variance; zero in gaps."""
        return self._on_data(self._spectrum * self.notch) if len(self.notches) else self.with_lines

    @lazy
    def with_lines(self) -> np.ndarray:
        """`white` before the notches, which would take a short-period planet for lines."""
        return self._on_data(self._spectrum)

    @lazy
    def blued_with_lines(self) -> np.ndarray:
        return self._on_data(self._spectrum * self.plain_response)

    @lazy
    def padded_blued(self) -> np.ndarray:
        """The flux times the inverse covariance, on the padded series. It is zero in gaps, but for the notches."""
        padded = self._padded(self.blued_with_lines)
        return filtered(padded, self.notch**2) if len(self.notches) else padded

    @lazy
    def blued(self) -> np.ndarray:
        """The flux times the inverse covariance."""
        return (
            self._on_data(self._spectrum * self.response * self.notch) if len(self.notches) else self.blued_with_lines
        )

    def blue(self, series: np.ndarray) -> np.ndarray:
        """Any series on the segment's cadences times the inverse covariance, with the gaps left out."""
        return self._on_data(self._inpainted_spectrum(series) * self.response**2)

    def detrend(self, series: np.ndarray) -> np.ndarray:
        """What detrending would leave of a faint signal on the segment's cadences."""
        return self._on_data(spectrum_of(self._padded(series)) * self.high_pass)

    def gain(self, shape: np.ndarray) -> float:
        """SNR² of a dip of this shape and of unit depth, away from gaps. `shape` is symmetric, and of odd length."""
        return float(np.sum((zero_phase_response(shape, self.size) * self.response) ** 2) * 2 / self.size)

    def gains(self, powers: np.ndarray) -> np.ndarray:
        """The same for shapes that are detrended too, from the float32 powers of their half spectra."""
        return powers @ (self.response**2 * self.high_pass * (2 / self.size)).astype(np.float32)

    def slow_part(self) -> np.ndarray:
        """What `detrended` is likeliest to be with no white noise, in the gaps too."""
        frequency = np.linspace(0, 1, len(self.plain_response))
        psd = np.interp(frequency, np.linspace(0, 1, len(self.psd) - 1), self.psd[1:])
        kept = np.maximum(1 - np.median(psd[len(psd) // 2 :]) / psd, 0)
        return series_of(self._inpainted_spectrum(self.detrended) * kept)[REACH : REACH + len(self.good)]

    def revealing(self, cadences: np.ndarray) -> "Whitened":
        """The same noise, with `cadences` filtered too, though they had no part in measuring it."""
        return replace(self, good=self.good | cadences) if (cadences & ~self.good).any() else self

    def plus(self, change: np.ndarray) -> "Whitened":
        """The same noise and gaps, with `change` added to the flux."""
        return replace(self, detrended=self.detrended + change)

    def without_spikes(self, settings: Outliers, among: np.ndarray) -> "Whitened":
        whitened = self
        for _ in range(settings.passes - 1):
            bad = among & spikes(
                whitened.blued_with_lines, whitened.good, self.inverse, settings.sigma, settings.spare_dips
            )
            bad &= ~(self.segment.resolved & (whitened.blued_with_lines < 0))
            if not bad.any():
                break
            whitened = replace(whitened, good=whitened.good & ~bad)
        return whitened

    @lazy
    def _spectrum(self) -> np.ndarray:
        return self._inpainted_spectrum(self.detrended) * self.plain_response

    def _inpainted_spectrum(self, series: np.ndarray) -> np.ndarray:
        # No two measurements of the noise share one `good`.
        gaps = _INPAINTERS.of(self.good, lambda: inpainter(self._padded(self.good), self.inverse))
        return spectrum_of(inpaint(self._padded(series), gaps))

    def _padded(self, series: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.size, dtype=series.dtype)
        padded[REACH : REACH + len(series)] = series
        return padded

    def _on_data(self, spectrum: np.ndarray) -> np.ndarray:
        return series_of(spectrum)[REACH : REACH + len(self.good)] * self.good


def mostly_flattened(whitened: Sequence[Whitened]) -> bool:
    return 2 * sum(noise.segment.flattening is not None for noise in whitened) > len(whitened)


def whiten(segment: Segment, config: Config) -> Whitened:
    """Measure the segment's noise, and filter the segment by it. Hidden cadences count as gaps."""
    outliers, noise, shown = config.outliers, slicing(config.noise, segment.observed.sum()), segment.shown
    size = fast_size(len(segment.flux) + 2 * REACH + noise.slice_cadences)
    inside = slice(REACH, REACH + len(segment.flux))
    loose, strict = flux_outliers(segment.flux, shown, outliers)
    quiet, flux = np.zeros(size, dtype=bool), np.zeros(size)
    quiet[inside] = shown & ~strict
    flux[inside] = segment.flux - trend(segment.flux, quiet[inside], segment.recorded, noise)

    # Straight lines across gaps are crude, so the first PSD serves only to inpaint for the second.
    taps = whitening_taps(measure_psd(interpolate(flux[inside], quiet[inside]), quiet[inside], noise))
    inverse = inverse_covariance(taps)
    filled = inpaint(flux, inpainter(quiet, inverse))
    blued = filtered(filled, zero_phase_response(taps, size) ** 2)
    filled -= spikes(blued, quiet, inverse, outliers.psd_sigma, False) * blued / inverse[0]
    psd = measure_psd(filled[inside], quiet[inside], noise)
    if noise.smooth:  # no star is quieter than its photons
        psd = np.maximum(psd, psd[len(psd) // 2 :].min())
    if segment.flattening:
        psd = segment.flattening.as_noise(psd)

    taps = whitening_taps(psd)
    inverse, response = inverse_covariance(taps), zero_phase_response(taps, size)
    notch, notches = notch_filter(spectrum_of(filled) * response, quiet.sum(), noise.notch_sigma)
    passed = high_pass(size, noise.slice_cadences)
    whitened = Whitened(segment, shown & ~loose, flux[inside], response, notch, passed, inverse, psd, notches)
    return whitened.without_spikes(outliers, shown)
