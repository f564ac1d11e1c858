"""Every template against one segment, at every cadence."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fastmes.bank.templates import N_ROWS, ROW_TEMPLATE, load_bank, template_spectra
from fastmes.conditioning.gaps import REACH, gap_runs
from fastmes.conditioning.whitening import Whitened
from fastmes.fft import inverse_plan, series_of
from fastmes.filters import zero_phase_response
from fastmes.jit import kernel
from fastmes.simd import LANES

SHAPE_SIZE = 256  # length of the short series on which whitened templates are drawn
# A whitened template is taken to end this many durations, plus cadences, from its centre.
SUPPORT_DURATIONS, SUPPORT_CADENCES = 0.85, 5
LONE_CADENCES = 2  # the cadences of a gap this short are taken one by one


@dataclass(frozen=True, eq=False)
class Filtered:
    """The filter's output. Arrays over time are float32, and padded with zeros to whole vectors.

    A dip of depth d in a row's shape gives an `snr` of d times `weight`.
    """

    snr: np.ndarray  # (N_ROWS, cadences), dips positive, in units of the scatter that the PSD predicts
    weight: np.ndarray  # (N_ROWS, cadences), zero where too little of the template falls on data
    step_snr: np.ndarray  # (cadences,), for a step in the flux after each cadence
    spectra: np.ndarray  # (N_ROWS, SHAPE_SIZE // 2 + 1), of the whitened templates
    passed: np.ndarray  # (SHAPE_SIZE // 2 + 1,), the power of whitened noise, which lacks low frequencies


@cache
def row_durations() -> np.ndarray:
    """Each row's duration in cadences."""
    return load_bank().duration_cadences[ROW_TEMPLATE]


@cache
def row_supports() -> np.ndarray:
    """Cadences on each side of the centre that each whitened row reaches."""
    return np.ceil(SUPPORT_DURATIONS * row_durations() + SUPPORT_CADENCES).astype(np.int64)


def matched_filter(whitened: Whitened, min_observed: float) -> Filtered:
    """Correlate the blued flux with each row of the bank."""
    size, n = whitened.size, len(whitened.good)
    conjugates, powers = _rows_and_step(size)
    plan = inverse_plan(len(conjugates), size)
    np.multiply(conjugates, whitened.blued_spectrum.astype(np.complex64), out=plan.input_array)
    plan.execute()
    gain = powers @ (whitened.response**2 * whitened.high_pass * 2 / size).astype(np.float32)

    taps = series_of(whitened.response * whitened.high_pass)[np.arange(1 - SHAPE_SIZE // 2, SHAPE_SIZE // 2)]
    response = zero_phase_response(taps, SHAPE_SIZE)
    spectra = template_spectra(SHAPE_SIZE) * response.astype(np.float32)
    shapes = inverse_plan(2 * N_ROWS, SHAPE_SIZE)
    shapes.input_array[:N_ROWS] = spectra
    shapes.input_array[N_ROWS:] = spectra * (response / np.sqrt(whitened.inverse[0])).astype(np.float32)
    shapes.execute()
    psd = np.interp(np.fft.rfftfreq(SHAPE_SIZE), np.linspace(0, 0.5, len(whitened.psd)), whitened.psd)
    # The PSD's first bin is not measured, so below it only the high-pass filter is known.
    passed = np.where(np.arange(len(psd)) * len(whitened.psd) < len(psd), np.minimum(response**2 * psd, 1), 1)

    snr, weight = np.zeros((2, N_ROWS, -(-n // LANES) * LANES), dtype=np.float32)
    _observed_share(shapes.output_array, row_supports(), gap_runs(whitened.good), n, weight)
    _normalise(plan.output_array, gain, n, min_observed, snr, weight)
    step_snr = plan.output_array[N_ROWS, REACH : REACH + n] / np.float32(size * np.sqrt(gain[N_ROWS]))
    return Filtered(snr, weight, step_snr, spectra, passed)


@cache
def _rows_and_step(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Conjugate spectra and powers of the bank's rows, and of a step as the last row."""
    # A sawtooth is a step on a slope, and the filter does not see the slope.
    step = np.fft.rfft(np.roll(np.linspace(0.5, -0.5, size), 1))
    spectra = np.vstack([template_spectra(size), step.astype(np.complex64)])
    return spectra.conj(), np.abs(spectra) ** 2


@kernel
def _observed_share(shapes: np.ndarray, supports: np.ndarray, gaps: np.ndarray, n: int, share: np.ndarray) -> None:
    """The share of each whitened template's SNR² that falls on data. The SES variance falls with it.

    `shapes` holds the whitened templates, and then the blued ones over the root of the inverse covariance's
    diagonal. The square of the second is exactly what a lone missing cadence takes.
    """
    size = shapes.shape[1]
    beyond, lone = np.zeros(size, dtype=np.float32), np.zeros(size, dtype=np.float32)
    for row in range(len(supports)):
        half, row_share = supports[row], share[row]
        # beyond[half + x]: the share that lies at or after a cadence x before the template's centre.
        energy = np.float32(0)
        for x in range(-half, half + 1):
            energy += shapes[row, -x] ** 2
            beyond[half + x] = energy
        for x in range(2 * half + 1):
            beyond[x] /= energy
            lone[x] = shapes[N_ROWS + row, half - x] ** 2 / energy
        for t in range(n):
            row_share[t] = 1
        for gap in range(-1, len(gaps) + 1):
            start = -size if gap < 0 else n if gap == len(gaps) else gaps[gap, 0]
            stop = 0 if gap < 0 else n + size if gap == len(gaps) else gaps[gap, 1]
            if stop - start <= LONE_CADENCES:
                for missing in range(start, stop):
                    for t in range(max(missing - half, 0), min(missing + half + 1, n)):
                        row_share[np.uintp(t)] -= lone[np.uintp(half + t - missing)]
                continue
            for t in range(max(start - half, 0), min(start + half + 1, n)):
                row_share[np.uintp(t)] -= beyond[np.uintp(half + t - start)]
            for t in range(max(start + half + 1, 0), min(stop + half + 1, n)):
                row_share[np.uintp(t)] -= 1
            for t in range(max(stop - half, 0), min(stop + half + 1, n)):
                row_share[np.uintp(t)] += beyond[np.uintp(half + t - stop)]


@kernel
def _normalise(
    raw: np.ndarray, gain: np.ndarray, n: int, min_observed: float, snr: np.ndarray, weight: np.ndarray
) -> None:
    """Turn `weight` from the observed share into the SNR of unit depth, and fill `snr`."""
    scale, least, zero = np.float32(-1 / raw.shape[1]), np.float32(min_observed), np.float32(0)
    for row in range(len(snr)):
        source, row_snr, row_weight = raw[row, REACH : REACH + n], snr[row], weight[row]
        for t in range(n):
            root = np.sqrt(gain[row] * max(row_weight[t], least))
            seen = row_weight[t] >= least
            row_snr[t] = scale * source[t] / root if seen else zero
            row_weight[t] = root if seen else zero
