"""Coherent pulsations, found in the spectrum of all the data and subtracted as sinusoids.

A notch in each segment is not enough. A weak mode passes it and adds up in the fold, and a strong one raises the
measured noise far around it. Each pass takes the strongest modes that are left, and corrects the earlier ones.
A row of harmonics may be a transit's or a wave's, and the flux folded at its period tells which.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.detrend import TRANSITION, trend
from fastmes.conditioning.gaps import interpolate
from fastmes.conditioning.outliers import distance_to, robust_scatter
from fastmes.conditioning.segments import Segment, joined_time
from fastmes.conditioning.sinusoids import Blocks, Sinusoids
from fastmes.kernels.fft import fast_size, spectrum_of
from fastmes.kernels.jit import kernel
from fastmes.settings.config import Config, Pulsations

OVERSAMPLING = 2
CLIP_SIGMA, FILLING_PASSES, FAR_CADENCES = 4.0, 2, 3
FLOOR_PER_D, FLOOR_LEAST_LINES = 0.1, 30  # the floor is the median over this band, or over so many resolved lines
MODES_PER_PASS, LEAKED_SHARE = 40, 0.15  # gaps leak a mode's amplitude, so far weaker ones wait for the next pass
APART_SEGMENTS = 2.0  # the modes of one pass drift apart by so many cycles in a segment
COMB_LEAST_TRANSITS = 3
FOLD_BINS, FOLD_SIGMAS, WAVE_RISE_SHARE = (16, 200), 3.0, 0.5
# A line is compared with so many harmonics on each side: the higher its number, the more rows there are to try.
COMB_LEAST_SIDE, COMB_MOST_SIDE, COMB_MAJORITY = 3, 8, 0.65


class Spectrum(NamedTuple):
    """Of all the segments together, as variances per cadence in ppm²."""

    power: np.ndarray
    floor: np.ndarray  # the mean power of the noise
    step_per_d: float


class Lines(NamedTuple):
    """The strongest of a spectrum, in bins and fractions of one."""

    modes: np.ndarray  # to be fitted
    waves: list[float]  # the spacings of the rows that some of them belong to
    spared: list[float]  # and of the rows that may be a transit's
    are_all: bool  # whether the modes are all the peaks that are high enough, so that none can be hidden


@dataclass(frozen=True, eq=False)
class Pulsation:
    """The sum of a star's modes, as a share of the flux."""

    fluxes: list[np.ndarray]  # for each segment; empty if the star has no mode
    spared_d: tuple[float, ...] = ()  # the periods of the rows of harmonics that were left in, the strongest first
    waves_d: tuple[float, ...] = ()  # and of those that were subtracted
    strongest_d: float = np.inf  # the period of the strongest mode
    modes: int = 0

    def removed_from(self, segments: Sequence[Segment]) -> Sequence[Segment]:
        if not self.fluxes:
            return segments
        parts = zip(segments, self.fluxes, strict=True)
        return [replace(segment, flux=(segment.flux - flux) / (1 + flux) * segment.recorded) for segment, flux in parts]


def fit_pulsation(segments: Sequence[Segment], config: Config, whole: Sequence[Segment] = ()) -> Pulsation:
    """From the observed cadences.

    `whole` are the same segments before any planets were divided out. What a wrong planet leaves is no wave there.
    """
    if not config.pulsations.passes:
        return Pulsation([])
    whole = whole or segments
    residuals, spectrum, lines = _look(segments, whole, [np.zeros(1)] * len(segments), config)

    def periods_d(bins: Sequence[float]) -> tuple[float, ...]:
        return tuple(float(1 / (one * spectrum.step_per_d)) for one in bins)

    if not len(lines.modes):
        return Pulsation([], periods_d(lines.spared))
    blocks, batches, waves = Blocks.of(segments), list[tuple[Sinusoids, np.ndarray]](), list[float]()
    model, (strongest_d,) = np.zeros(blocks.seen.shape), periods_d([lines.modes[0]])
    for passes_left in reversed(range(config.pulsations.passes)):
        if len(lines.modes):
            batches.append((Sinusoids(blocks, lines.modes * spectrum.step_per_d), lines.modes.astype(int)))
        residual, waves = blocks.joined(residuals), waves + lines.waves
        for sinusoids, bins in batches:
            wave = sinusoids.fitted(residual, 1e-12 * spectrum.floor[bins])
            model += wave
            residual -= wave * blocks.seen
        if lines.are_all or not (len(lines.modes) and passes_left):
            break
        residuals, spectrum, lines = _look(segments, whole, blocks.split(model), config)
    # A sum of sinusoids is no model of a star that all but goes out.
    fluxes, modes = blocks.split(np.maximum(model, -0.9)), sum(len(bins) for _, bins in batches)
    return Pulsation(fluxes, periods_d(lines.spared), periods_d(waves), strongest_d, modes)


def _look(
    segments: Sequence[Segment], whole: Sequence[Segment], models: Sequence[np.ndarray], config: Config
) -> tuple[list[np.ndarray], Spectrum, Lines]:
    """What each segment's model leaves, its spectrum, and the lines in that."""
    parts = [_fast_part(segment, model, config) for segment, model in zip(segments, models, strict=True)]
    residuals, trends = (list(series) for series in zip(*parts, strict=True))
    spectrum = _spectrum(segments, residuals)

    def is_wave(spacing: float) -> bool:
        observed = np.concatenate([segment.observed for segment in whole])
        fluxes = [segment.flux - model - slow for segment, model, slow in zip(whole, models, trends, strict=True)]
        per_d = spacing * spectrum.step_per_d
        cycles, cadences = joined_time(whole)[observed] * per_d, 1 / (per_d * whole[0].cadence_d)
        return _rises_as_it_dips(cycles, np.concatenate(fluxes)[observed], int(cadences))

    size = 2 * len(spectrum.power)
    lowest = max(int(np.mean(TRANSITION) * size / config.noise.slice_cadences), 1)
    apart = APART_SEGMENTS * size / max(len(segment.time) for segment in segments)
    return residuals, spectrum, _strongest_lines(spectrum, lowest, apart, is_wave, config.pulsations)


def _fast_part(segment: Segment, model: np.ndarray, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """What the model and the trend leave, with deep dips and flares clipped and zero in gaps; and the trend."""
    flux, good = segment.flux - model, segment.observed
    if good.sum() < 2:
        return np.zeros(len(flux)), np.zeros(len(flux))
    bridged = flux
    for _ in range(FILLING_PASSES + 1):
        slow = trend(bridged, good, segment.recorded, config.noise)
        fast = (bridged - slow) * good
        limit = CLIP_SIGMA * robust_scatter(fast, good)
        # A deep eclipse rings through the trend for days, so it is bridged.
        far = np.abs(fast) > 2 * limit
        if not (
            (far[1:] & far[:-1] & (fast[1:] < 0)).any() and (kept := good & (distance_to(far) > FAR_CADENCES)).any()
        ):
            break
        bridged = interpolate(bridged, kept)
    return np.clip(fast, -limit, limit), slow


def _rises_as_it_dips(cycles: np.ndarray, flux: np.ndarray, cadences: int) -> bool:
    """Whether the fold rises clearly over its median, and by a good part of what it falls under it."""
    bins = (cycles % 1 * min(max(cadences, FOLD_BINS[0]), FOLD_BINS[1])).astype(int)
    counts = np.bincount(bins)
    means = np.bincount(bins, flux) / np.maximum(counts, 1)
    error = np.sqrt(np.mean((flux - means[bins]) ** 2) / np.median(counts[counts > 0]))
    fold = means[counts > counts.max() / 4]
    return bool(fold.max() - np.median(fold) - FOLD_SIGMAS * error > WAVE_RISE_SHARE * (np.median(fold) - fold.min()))


def _spectrum(segments: Sequence[Segment], residuals: Sequence[np.ndarray]) -> Spectrum:
    cadence_d, time = segments[0].cadence_d, joined_time(segments)
    cadence = np.rint((time - time[0]) / cadence_d).astype(int)
    series = np.zeros(fast_size(OVERSAMPLING * int(cadence[-1] + 1)), dtype=np.float32)
    series[cadence] = 1e6 * np.concatenate([*map(_bridged, segments, residuals)])
    spectrum, step_per_d = spectrum_of(series).astype(complex), 1 / (len(series) * cadence_d)
    power = (spectrum.real**2 + spectrum.imag**2) / max(int(sum(segment.observed.sum() for segment in segments)), 1)
    # Long gaps leave fewer independent lines than the span suggests.
    width = max(int(FLOOR_PER_D / step_per_d), FLOOR_LEAST_LINES * len(series) // len(time))
    return Spectrum(power, _floor(power, width), step_per_d)


def _bridged(segment: Segment, residual: np.ndarray) -> np.ndarray:
    """With straight lines across the masks. Periodic gaps would copy the slow noise to each of their harmonics."""
    masked = segment.recorded & ~segment.observed
    if not (masked.any() and segment.observed.any()):
        return residual
    return np.where(masked, interpolate(residual, segment.observed), residual)


def _between_bins(power: np.ndarray, bins: np.ndarray) -> np.ndarray:
    before, peak, after = (np.sqrt(power[bins + side], dtype=float) for side in (-1, 0, 1))
    return bins + (after - before) / 2 / np.maximum(2 * peak - before - after, 1e-30)


def _floor(power: np.ndarray, width: int) -> np.ndarray:
    """The mean power of the noise, from its median in bands of `width` bins."""
    width = min(width, len(power))
    bands = power[: len(power) // width * width].reshape(-1, width)
    levels = np.maximum(np.partition(bands, width // 2, axis=1)[:, width // 2] / np.log(2), 1e-20)
    return np.interp(np.arange(len(power)), (np.arange(len(levels)) + 0.5) * width, levels)


def _strongest_lines(
    spectrum: Spectrum, lowest: int, apart: float, is_wave: Callable[[float], bool], settings: Pulsations
) -> Lines:
    power, floor, _ = spectrum
    over = np.flatnonzero(2 * power[lowest:-1] > settings.snr**2 * floor[lowest:-1]) + lowest
    over = over[(power[over] >= power[over - 1]) & (power[over] >= power[over + 1])]
    left = over[np.argsort(-power[over], kind="stable")]
    chosen, lone, waves, spared = list[int](), list[int](), list[float](), list[float]()
    left = left[power[left] >= LEAKED_SHARE**2 * power[left[:1]].sum()]
    while len(left) and len(chosen) < MODES_PER_PASS:
        line = int(left[0])
        spacing = comb_spacing(power, floor, line, settings.comb_share, settings.comb_snr)
        spacing *= float(_between_bins(power, left[0])) / line
        # A mode that lies on the row spoils its fold, so the row is judged in the next pass.
        waits = spacing and any(abs(mode - spacing * round(mode / spacing)) < OVERSAMPLING for mode in lone)
        if spacing and (waits or not is_wave(spacing)):
            # The spacing is known to half a bin at this line.
            left = left[np.abs(left - spacing * np.rint(left / spacing)) > min(apart, spacing / 3) + left / line / 2]
            if not waits:
                spared.append(spacing)
        else:
            chosen.append(line)
            if spacing:
                waves.append(spacing)
            else:
                lone.append(line)
            left = left[np.abs(left - line) > apart]
    return Lines(_between_bins(power, np.array(chosen, dtype=int)), waves, spared, len(chosen) == len(over))


@kernel
def comb_spacing(power: np.ndarray, floor: np.ndarray, line: int, least_share: float, least_snr: float) -> float:
    """In bins, if the line is one of a row of like harmonics, as those of a narrow dip are; otherwise 0."""
    best, spacing = COMB_MAJORITY, 0.0
    for number in range(1, max(line // (COMB_LEAST_TRANSITS * OVERSAMPLING), 1) + 1):
        side, alike, unlike = min(max(number // 2, COMB_LEAST_SIDE), COMB_MOST_SIDE), 0, 0
        for step in range(-side, side + 1):
            at = int(np.rint(line * (1 + step / number)))
            if step and 0 < at < len(power) - 1:
                least = max(least_share**2 * power[line], least_snr**2 / 2 * floor[at])
                high = max(power[at], max(power[at - 1], power[at + 1])) > least
                alike, unlike = alike + high, unlike + (not high)
                if unlike >= (1 - best) * 2 * COMB_MOST_SIDE:
                    break
        share = alike / max(alike + unlike, COMB_LEAST_SIDE)
        if share > best:
            best, spacing = share, line / number
    return spacing
