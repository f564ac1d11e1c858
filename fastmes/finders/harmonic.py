"""Finds a strong short-period signal cheaply, by summing the harmonics of the whitened flux.

Such a signal distorts the PSD and is notched out as lines, so it has to be found before the search proper.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, LONGEST_DUTY_CYCLE, load_bank, template_spectra
from fastmes.conditioning.outliers import robust_scatter
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.kernels.fft import fast_size, series_of, spectrum_of
from fastmes.kernels.filters import zero_phase_response
from fastmes.kernels.jit import kernel
from fastmes.mes.period_range import SHORTEST_PERIOD_D
from fastmes.mes.series import Axis
from fastmes.population.planet import Planet
from fastmes.ses.matched_filter import SHAPE_SIZE
from fastmes.settings.config import Finders
from fastmes.signals.signal import Signal

LEAST_TRANSITS = 3
CLIP_SIGMA = 8.0
OVERSAMPLING = 2  # of the spectrum
HARMONICS = (4, 8, 16, 32)
SHARP_HARMONICS, SHARP_SIGMA_SHARE = 16, 0.8  # a sum of so many keeps this share of the best sum's excess
MOST_POWER = 40.0  # counted from one harmonic, so that a comb outranks one loud line
DURATIONS_CADENCES = (2.5, 5.0, 10.0, 20.0)
TRIAL_PERIODS, PLAIN_BINS = 25, 100
FAMILIES, LINE_BINS, LINE_SHARE = 3, 3.0, 0.002  # a line's half width is the sum of so many bins and of this share
LEAST_REACH = 0.5
# The PSD resolves the lines of a period under so many cadences, and whitening may leave only every second or third.
RESOLVED_CADENCES, MULTIPLES = 100, (2, 3)
SMOOTHED_PARTS = 16  # the PSD is smoothed over one such part on each side


class Comb(NamedTuple):
    """Evenly spaced lines in the spectrum."""

    family: int
    frequency: float  # of the fundamental, in bins
    harmonics: int
    sharp: bool  # whether its high harmonics are strong, as a narrow dip's do


def harmonic(star: StarContext) -> Iterator[Signal]:
    """The strongest combs of harmonics whose folds are dips, at any period, whatever range was asked for."""
    with star.clock.stage("scout"):
        # With the known signals as gaps, since what their fits leave is a comb too.
        whitened, settings = [scored.whitened for scored in star.noise.background], star.config.finders
        planets = _folded_combs(whitened, star.axis, settings)
        for period_d in () if planets else star.noise.pulsation.spared_d[:1]:
            planets += _plain_dip(whitened, star.axis, period_d, settings)
    yield from (Signal(planet, provisional=True) for planet in planets)


def _folded_combs(whitened: Sequence[Whitened], axis: Axis, settings: Finders) -> list[Planet]:
    """Rough ephemerides, strongest first. The depth is not measured."""
    n = axis.n_cadences
    size = fast_size(OVERSAMPLING * n)
    white, (seen, dimming) = np.zeros(size, dtype=np.float32), np.zeros((2, n), dtype=np.float32)
    for part in whitened:
        cadence = axis.cadences_of(part.segment.time)
        white[cadence], seen[cadence] = np.clip(part.with_lines, -CLIP_SIGMA, CLIP_SIGMA), part.good
        dimming[cadence] = -part.detrended * part.good
    spectrum = spectrum_of(white)
    if not white.any():
        return []
    power = np.minimum((spectrum.real**2 + spectrum.imag**2) / np.sum(white**2), np.float32(MOST_POWER))
    longest = min(settings.harmonic_longest_d, axis.span_d / LEAST_TRANSITS) / axis.cadence_d
    shortest = SHORTEST_PERIOD_D / axis.cadence_d
    # A signal that swamps the PSD reaches only an SNR that grows as the root of the data's length.
    reach = min(np.sqrt(seen.sum() / settings.harmonic_cadences), 1.0)
    least_sigma, least_snr = (
        max(reach, LEAST_REACH) * limit for limit in (settings.harmonic_sigma, settings.harmonic_snr)
    )
    combs = _combs(power, size / longest, size / shortest, least_sigma)
    if not combs:
        return []

    gain = _smooth_gain(max(whitened, key=lambda part: part.good.sum()).psd)
    bank, best = load_bank(), dict[int, tuple[float, Planet]]()
    for template in np.searchsorted(bank.duration_cadences, DURATIONS_CADENCES):
        taps = np.fft.fftshift(np.fft.irfft(template_spectra(SHAPE_SIZE)[CENTRED_ROWS[template]] * gain))[1:]
        ses = -series_of(spectrum * zero_phase_response(taps.astype(np.float32), size))[:n] * seen
        # The signal itself must not count as noise.
        ses /= np.float32(robust_scatter(ses.astype(float), seen > 0))
        for family, frequency, count, sharp in combs:
            duration, day = bank.duration_cadences[template], axis.cadence_d
            if duration < LONGEST_DUTY_CYCLE * size / frequency:
                periods = size / (frequency + np.linspace(-2, 2, TRIAL_PERIODS) / count)
                snr, brightening, period, phase = _best_fold(ses, seen, periods)
                least = max(least_snr, settings.dip_over_brightening * brightening)
                if period < RESOLVED_CADENCES:
                    # What whitening leaves of it may be a wave, so the flux itself must tell.
                    dip, rise, _, lowest = _best_fold(dimming, seen, np.array([period]))
                    if dip > settings.plain_dip_over_rise * rise:
                        sharp, phase = True, lowest
                least *= settings.sharp_share if sharp else 1
                if snr > max(least, best.get(family, (0.0,))[0]):
                    best[family] = snr, Planet(period * day, axis.start + phase * day, float(24 * duration * day), 0.0)
    return [planet for _, planet in sorted(best.values(), key=lambda found: -found[0])]


def _plain_dip(whitened: Sequence[Whitened], axis: Axis, period_d: float, settings: Finders) -> list[Planet]:
    """The dip that the flux itself shows at a period, if any. A wide one can swamp the PSD and so hide its comb."""
    if not SHORTEST_PERIOD_D <= period_d <= settings.harmonic_longest_d:
        return []
    time = np.concatenate([part.segment.time[part.good] for part in whitened])
    flux = np.concatenate([part.detrended[part.good] for part in whitened])
    n_bins = min(int(period_d / axis.cadence_d) + 1, PLAIN_BINS)
    bins = ((time - axis.middle) / period_d % 1 * n_bins).astype(int) % n_bins
    fold = np.bincount(bins, flux, n_bins) / np.maximum(np.bincount(bins, minlength=n_bins), 1)
    fold = np.median(fold) - fold
    duty = np.mean(fold > fold.max() / 2)
    epoch = axis.middle + period_d * (int(fold.argmax()) + 0.5) / n_bins
    return [Planet(period_d, epoch, float(24 * duty * period_d), 0.0)] if 0 < duty < LONGEST_DUTY_CYCLE else []


def _smooth_gain(psd: np.ndarray) -> np.ndarray:
    """The whitening filter without its ripples. If the PSD resolves the signal's own lines, those would shun it."""
    window = np.hanning(2 * (len(psd) // SMOOTHED_PARTS) + 3)
    log_psd = np.convolve(np.pad(np.log(psd[1:]), len(window) // 2, "edge"), window / window.sum(), "valid")
    gain = np.append(0, np.exp((log_psd[-1] - log_psd) / 2))
    return np.interp(np.fft.rfftfreq(SHAPE_SIZE), np.linspace(0, 0.5, len(psd)), gain)


def _combs(power: np.ndarray, lowest: float, highest: float, least_sigma: float) -> list[Comb]:
    """A family's lines are erased before the next is sought, so that a star's rotation does not hide a planet."""
    combs = []
    for family in range(FAMILIES):
        found = [(*_best_comb(power, count, lowest, highest), count) for count in HARMONICS]
        combs += [
            Comb(family, frequency, count, count >= SHARP_HARMONICS and sigma > SHARP_SIGMA_SHARE * max(found)[0])
            for sigma, frequency, count in found
            if sigma >= least_sigma
        ]
        sigma, frequency, count = max(found)
        if sigma < least_sigma:
            break
        resolved = max(lowest, 2 * len(power) / RESOLVED_CADENCES)
        combs += [Comb(family, frequency / n, count * n, False) for n in MULTIPLES if frequency / n > resolved]
        harmonic_number = np.arange(len(power)) / frequency
        on_line = np.abs(harmonic_number - np.rint(harmonic_number)) < np.minimum(
            LINE_BINS / frequency + LINE_SHARE * harmonic_number, 0.2
        )
        power = np.where(on_line, np.minimum(power, np.float32(1)), power)
    return combs


@kernel
def _best_comb(power: np.ndarray, count: int, lowest: float, highest: float) -> tuple[float, float]:
    """The greatest excess, in sigma, of a sum of `count` harmonics, and its fundamental in bins."""
    first, stop = int(lowest * count), min(int(highest * count), len(power) - 1)
    sums = np.zeros(max(stop - first, 1), dtype=np.float32)
    for harmonic in range(1, count + 1):
        ratio = np.float32(harmonic / count)
        for i in range(stop - first):
            sums[i] += power[np.uint32(np.float32(first + i) * ratio + np.float32(0.5))]
    best = 0
    for i in range(len(sums)):
        best = i if sums[i] > sums[best] else best
    return (sums[best] - count) / np.sqrt(count), (first + best) / count


@kernel
def _best_fold(ses: np.ndarray, seen: np.ndarray, periods: np.ndarray) -> tuple[float, float, float, float]:
    """The deepest dip's SNR over all `periods`, the highest brightening in that fold, the period and the phase."""
    best = (0.0, 0.0, periods[0], 0.0)
    for period in periods:
        phases = int(period) + 1
        sums, counts = np.zeros(phases, dtype=np.float32), np.zeros(phases, dtype=np.float32)
        for number in range(int(len(ses) / period) + 1):
            start = int(number * period + 0.5)
            for phase in range(min(phases, len(ses) - start)):
                sums[phase] += ses[np.uintp(start + phase)]
                counts[phase] += seen[np.uintp(start + phase)]
        dip = brightening = 0.0
        deepest = 0
        for phase in range(phases):
            snr = sums[phase] / np.sqrt(max(counts[phase], 1.0))
            deepest = phase if snr > dip else deepest
            dip, brightening = max(dip, snr), max(brightening, -snr)
        if dip > best[0]:
            best = (dip, brightening, period, float(deepest))
    return best
