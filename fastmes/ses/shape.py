"""The shape tests: a plain χ², and piecewise χ² in time and in frequency.

The parts of all piecewise tests share one vector, so one pass over a template's taps serves them all.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import LANES, load, splat, store
from fastmes.ses.matched_filter import SHAPE_SIZE, WhitenedBank, row_supports

# Each piecewise test has one lane for each part: 2, 3 and 4 in time, then 2 and 3 in frequency.
PARTS = np.array([2, 3, 4, 2, 3])
FIRST_LANE = np.cumsum(PARTS) - PARTS
N_TIME_TESTS, N_PIECEWISE = 3, 5
WHOLE_LANE = 14  # the whole template
N_TESTS = N_PIECEWISE + 1  # the plain χ² is the last
FREQUENCY_CUTS = np.array([1 / 2, 1 / 3, 2 / 3])  # shares of SNR² below each cut
CUT_SOFTNESS = 0.3  # share of SNR² over which two bands overlap; a sharp cut would ring
LEAST_PART = 1e-3  # of SNR²; a smaller part, as a very short template has, adds no degree of freedom
LOW_BINS = 4  # frequencies at which whitened noise may lack power
_PAD = SHAPE_SIZE // 2
_ANGLE = 2 * np.pi * np.arange(LOW_BINS)[:, None] * np.arange(SHAPE_SIZE) / SHAPE_SIZE
_LOW_WAVES = np.stack([np.cos(_ANGLE), np.sin(_ANGLE)], axis=1).astype(np.float32)


class ShapeTests(NamedTuple):
    """For each of some rows of the bank, what turns whitened flux into its χ² values."""

    parts: np.ndarray  # (rows, taps, LANES), the parts of the unit whitened template
    mixing: np.ndarray  # (rows, LANES, LANES), from the parts' scores to independent unit residuals
    freedom: np.ndarray  # (rows, N_PIECEWISE)
    supports: np.ndarray


class PaddedFlux(NamedTuple):
    """Whitened flux with `_PAD` zeros on each side, and running sums from 0."""

    white: np.ndarray
    energy: np.ndarray  # of its square
    seen: np.ndarray  # of the cadences that have data


def padded_flux(white: np.ndarray, good: np.ndarray) -> PaddedFlux:
    padded, seen = np.zeros(len(good) + 2 * _PAD, dtype=np.float32), np.zeros(len(good) + 2 * _PAD + 1, dtype=np.int64)
    padded[_PAD:-_PAD], seen[_PAD + 1 : -_PAD] = white, good
    return PaddedFlux(padded, np.append(0.0, np.cumsum(padded.astype(float) ** 2)), np.cumsum(seen))


def shape_tests(bank: WhitenedBank, rows: np.ndarray) -> ShapeTests:
    """Split the whitened template of each of `rows` into parts of equal SNR²."""
    spectra, supports = bank.spectra(rows)[:, None], row_supports()[rows]
    shares = spectra.real**2 + spectra.imag**2
    shares /= shares.sum(axis=-1, keepdims=True)
    # Each spectrum whole, and then below each cut.
    gains = 0.5 + (np.append(np.inf, FREQUENCY_CUTS)[:, None] - np.cumsum(shares, axis=-1) + shares / 2) / CUT_SOFTNESS
    bands = np.fft.irfft(spectra * np.clip(gains, 0, 1)).reshape(-1, SHAPE_SIZE)
    parts = np.zeros((len(rows), 2 * supports.max() + 1, LANES), dtype=np.float32)
    mixing = np.zeros((len(rows), LANES, LANES), dtype=np.float32)
    freedom = np.zeros((len(rows), N_PIECEWISE), dtype=np.int64)
    _split(bands, supports, parts)
    _mix(parts, supports, 1 - bank.passed[:LOW_BINS], mixing, freedom)
    return ShapeTests(parts, mixing, freedom, supports)


@kernel
def _split(bands: np.ndarray, supports: np.ndarray, parts: np.ndarray) -> None:
    each = len(FREQUENCY_CUTS) + 1
    for row in range(len(supports)):
        half = supports[row]
        energy = before = 0.0
        for lag in range(-half, half + 1):
            energy += bands[each * row, lag] ** 2
        scale = 1 / np.sqrt(energy)
        for lag in range(-half, half + 1):
            tap = parts[row, half + lag]
            whole, low_half = scale * bands[each * row, lag], scale * bands[each * row + 1, lag]
            low, low_and_middle = scale * bands[each * row + 2, lag], scale * bands[each * row + 3, lag]
            for test in range(N_TIME_TESTS):
                part = min(int((before + whole**2 / 2) * PARTS[test]), PARTS[test] - 1)
                tap[FIRST_LANE[test] + part] = whole
            before += whole**2
            lane = FIRST_LANE[N_TIME_TESTS]
            tap[lane], tap[lane + 1] = low_half, whole - low_half
            tap[lane + 2], tap[lane + 3], tap[lane + 4] = low, low_and_middle - low, whole - low_and_middle
            tap[WHOLE_LANE] = whole


@inlined
def _project(taps: np.ndarray, count: int, series: np.ndarray, start: int, stride: int) -> Any:
    """The dot product of each lane of the first `count` taps with `series`. Two sums hide the latency."""
    even = odd = splat(np.float32(0), LANES)
    for tap in range(0, count - 1, 2):
        even += load(taps, tap * LANES, LANES) * splat(series[np.uintp(start + tap * stride)], LANES)
        odd += load(taps, (tap + 1) * LANES, LANES) * splat(series[np.uintp(start + (tap + 1) * stride)], LANES)
    if count % 2:
        last = count - 1
        even += load(taps, last * LANES, LANES) * splat(series[np.uintp(start + last * stride)], LANES)
    return even + odd


@kernel
def _mix(parts: np.ndarray, supports: np.ndarray, missing: np.ndarray, mixing: np.ndarray, freedom: np.ndarray) -> None:
    """Orthonormalise each test's parts against the whole template, under the whitened noise's covariance."""
    gram, wave = np.zeros((LANES, LANES), dtype=np.float32), np.zeros(LANES, dtype=np.float32)
    basis, waves = np.zeros((LANES, LANES)), _LOW_WAVES.reshape(-1)
    for row in range(len(supports)):
        taps, count = parts[row], 2 * supports[row] + 1
        for lane in range(WHOLE_LANE + 1):
            store(gram, lane * LANES, _project(taps, count, taps.reshape(-1), lane, LANES))
        for index in range(2 * LOW_BINS):
            lack = missing[index // 2] * (1 if index < 2 else 2) / SHAPE_SIZE
            if lack > 0:
                projection = _project(taps, count, waves, index * SHAPE_SIZE, 1)
                store(wave, 0, projection)
                for lane in range(WHOLE_LANE + 1):
                    lost = projection * splat(np.float32(lack * wave[lane]), LANES)
                    store(gram, lane * LANES, load(gram, lane * LANES, LANES) - lost)
        for test in range(N_PIECEWISE):
            first, stop = FIRST_LANE[test], FIRST_LANE[test] + PARTS[test]
            # The first direction is the sum of the parts: the template, which is not a residual.
            for new in range(first, stop):
                for i in range(first, stop):
                    basis[new, i] = new == first or i == new
                for old in range(first, new):
                    overlap = _inner(gram, basis, old, new, first, stop)
                    for i in range(first, stop):
                        basis[new, i] -= overlap * basis[old, i]
                norm = _inner(gram, basis, new, new, first, stop)
                for i in range(first, stop):
                    basis[new, i] = basis[new, i] / np.sqrt(norm) if norm > LEAST_PART else 0.0
                    mixing[row, i, new] = basis[new, i] * (new > first)
                freedom[row, test] += new > first and norm > LEAST_PART
        mixing[row, WHOLE_LANE, WHOLE_LANE] = 1


@inlined
def _inner(gram: np.ndarray, basis: np.ndarray, left: int, right: int, first: int, stop: int) -> float:
    result = 0.0
    for i in range(first, stop):
        for j in range(first, stop):
            result += basis[left, i] * gram[i, j] * basis[right, j]
    return result


@inlined
def chi_squares(tests: ShapeTests, flux: PaddedFlux, row: int, t: int, out: np.ndarray) -> int:
    """Write a row's `N_TESTS` χ² values at cadence `t` to the start of `out`, of length `LANES`.

    Returns the degrees of freedom of the plain one.
    """
    half, centre = tests.supports[row], t + _PAD
    store(out, 0, _project(tests.parts[row], 2 * half + 1, flux.white, centre - half, 1))
    residuals = _project(tests.mixing[row], WHOLE_LANE + 1, out, 0, 1)
    store(out, 0, residuals * residuals)
    for test in range(N_PIECEWISE):
        chi2 = np.float32(0)
        for lane in range(FIRST_LANE[test] + 1, FIRST_LANE[test] + PARTS[test]):
            chi2 += out[lane]
        out[test] = chi2
    out[N_PIECEWISE] = flux.energy[centre + half + 1] - flux.energy[centre - half] - out[WHOLE_LANE]
    return max(flux.seen[centre + half + 1] - flux.seen[centre - half] - 1, 1)
