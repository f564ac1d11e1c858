"""The screen: a coarse integer fold that finds where the exact fold should look.

For a fixed amplitude A the score 2·A·s - A²·v is a plain sum over transits, and A is chosen so that
the sum is tight for signals near the detection threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmes.bank.templates import N_SHIFTS
from fastmes.kernels.jit import kernel
from fastmes.kernels.simd import TILE_BYTES
from fastmes.mes.grid import Grid, Packed
from fastmes.mes.screen.ceilings import ceilings_of
from fastmes.mes.screen.coarse_fold import (
    LOG_PRIOR,
    NO_GAPS,
    PERIOD,
    PHASE,
    SCORE,
    SEED_COLUMNS,
    Gaps,
    Layout,
    Periods,
    fold_pools,
)
from fastmes.mes.screen.pooling import Pool
from fastmes.settings.config import Screen

BAND_RATIO = 1.25  # periods in a band share one amplitude
# Integer steps to one unit of SNR². With more transits each is too faint for 8 bits.
UNIT_8_BITS, UNIT_16_BITS, MOST_TRANSITS_8_BITS = 1.25, 32.0, 80
CELLS_OVER_FLOOR, MOST_SHARE_OVER_FLOOR = 30, 0.4
LEAST_TUNED_TRANSITS = 3
CEILINGS_FROM_RATIO = 1.02  # a narrower band has too few periods to repay making them
SPARSE_SHARE = 0.6  # of the span that is observed, under which gaps are passed over
# So many seeds in a band, which keeps a narrow search exact far below the usual level. Where each is a costly sum of
# many transits, it is as many as have so many transits together, but no fewer than the least.
ALWAYS_REFINED, REFINED_TRANSITS, LEAST_REFINED = 24, 2400, 5
_NO_SEED = -1e9


@dataclass(frozen=True, eq=False)
class Band:
    """The additive scores for a band of periods.

    Zeros on both sides of each pool let the fold read past the data's ends. The scores have zero
    mean in noise, so that sums use their few bits well.
    """

    low_d: float
    high_d: float
    unit: float
    per_snr: float  # the score's scatter in noise
    floor: float  # the least score of a seed
    scores: np.ndarray
    layout: Layout
    blank: int | None  # the score of a bin with no data, if most have none


class Seeds(NamedTuple):
    """Cells of the exact grid."""

    number: np.ndarray
    phase: np.ndarray
    snr: np.ndarray  # the screen's estimate
    log_prior: np.ndarray  # of the pool's templates
    leads: np.ndarray  # whether it is the best of its chunk


def band_limits(grid: Grid) -> list[tuple[float, float]]:
    """The grid's range, cut at the powers of `BAND_RATIO`."""
    low, high = grid.period_d(grid.first), grid.period_d(grid.last)
    powers = np.arange(np.floor(np.log(low) / np.log(BAND_RATIO)) + 1, np.log(high) / np.log(BAND_RATIO))
    edges = [float(edge) for edge in (low, *BAND_RATIO**powers, high)]
    return list(zip(edges[:-1], edges[1:], strict=True))


def middle_of_band(period_d: float) -> float:
    return float(BAND_RATIO ** (np.floor(np.log(period_d) / np.log(BAND_RATIO)) + 0.5))


def tuned_band(pools: Sequence[Pool], grid: Grid, low_d: float, high_d: float, settings: Screen) -> Band:
    """The additive scores for periods from `low_d` to `high_d`."""
    # The amplitude is that of the whole band, so a narrow search screens as a wide one does.
    orbits = grid.axis.span_d / middle_of_band(np.sqrt(low_d * high_d))
    n_transits = max(orbits, LEAST_TUNED_TRANSITS)
    kind, unit = (np.int8, UNIT_8_BITS) if n_transits <= MOST_TRANSITS_8_BITS else (np.int16, UNIT_16_BITS)
    # A bin with no data scores A², so that must be a whole number of steps, or gaps would bias the sums.
    amplitude = np.sqrt(max(round(unit * settings.tuned_snr2 / n_transits), 1) / unit)
    per_snr = float(2 * amplitude * np.sqrt(orbits))
    prior = np.exp(grid.template_prior[grid.prior_step(high_d)].astype(float))
    firsts = [0, *accumulate(len(pool.templates) for pool in pools[:-1])]
    priors = np.add.reduceat(prior[np.concatenate([pool.templates for pool in pools])], firsts)
    pools, log_priors = list(compress(pools, priors)), np.log(priors[priors > 0])
    steps, lengths = np.array([pool.step for pool in pools]), np.array([len(pool.snr) for pool in pools])
    margins = (2 * high_d / grid.axis.tick_d / steps).astype(int) + 4 * TILE_BYTES
    starts = np.cumsum(lengths + 2 * margins) - lengths - margins
    scores = np.zeros(np.sum(lengths + 2 * margins), dtype=kind)
    for pool, start in zip(pools, starts, strict=True):
        _additive(pool.snr, pool.weight, amplitude, unit, scores[start:])
    # A narrow chunk or a short light curve has few cells, and must still get its seeds.
    cells = min(grid.chunk_d, high_d - low_d) / grid.axis.tick_d * np.sum(lengths / steps) / 2
    floor_snr = min(settings.floor_snr, -ndtri(min(CELLS_OVER_FLOOR / max(cells, 1), MOST_SHARE_OVER_FLOOR)))
    floor = float(per_snr * floor_snr + log_priors.max())
    blank = round(unit * amplitude**2) if np.count_nonzero(pools[-1].weight) < SPARSE_SHARE * lengths[-1] else None
    layout = Layout(starts, lengths, steps, log_priors)
    return Band(float(low_d), float(high_d), unit, per_snr, floor, scores, layout, blank)


def screen(band: Band, grid: Grid, settings: Screen) -> Seeds:
    """The best few coarse peaks of each chunk in the band."""
    first_chunk = int(band.low_d / grid.chunk_d)
    n_chunks = int(band.high_d / grid.chunk_d) - first_chunk + 1
    seeds = np.full((n_chunks, settings.seeds_per_chunk, SEED_COLUMNS), _NO_SEED)
    tick_d, runner_up = grid.axis.tick_d, _least_promising(band, grid, settings) if n_chunks > ALWAYS_REFINED else 0.0
    ranges = Periods(band.low_d / tick_d, band.high_d / tick_d, grid.chunk_d / tick_d, first_chunk, runner_up)
    ceilings = ceilings_of(band.scores if band.high_d > CEILINGS_FROM_RATIO * band.low_d else band.scores[:0])
    gaps = NO_GAPS if band.blank is None else Gaps(_filled(band.scores, band.blank), band.blank)
    fold_pools(band.scores, ceilings, gaps, band.unit, band.layout, grid.axis.n_ticks, ranges, band.floor, seeds)
    return Seeds(*_on_exact_grid(seeds, grid.packed, band.per_snr))


def promising(seeds: Seeds, grid: Grid, settings: Screen) -> np.ndarray:
    """Each chunk's best seed, and all that could hide a peak of `complete_from`."""
    period_d = grid.period_d(seeds.number)
    reach = (seeds.snr / settings.efficiency) ** 2 + seeds.log_prior + grid.prior_offset(period_d)
    count = np.clip(int(REFINED_TRANSITS * period_d.max(initial=0) / grid.axis.span_d), LEAST_REFINED, ALWAYS_REFINED)
    chosen = seeds.leads | (reach >= settings.complete_from)
    chosen[np.argsort(-reach, kind="stable")[:count]] = True
    return chosen


def _least_promising(band: Band, grid: Grid, settings: Screen) -> float:
    """The score under which no seed of the band could hide a peak of `complete_from`."""
    log_priors, offset = band.layout.log_priors, grid.prior_offset(np.array([band.low_d, band.high_d])).max()
    snr = settings.efficiency * np.sqrt(np.maximum(settings.complete_from - log_priors - offset, 0))
    return float(np.min(band.per_snr * snr + log_priors))


@kernel
def _on_exact_grid(seeds: np.ndarray, grid: Packed, per_snr: float) -> tuple:
    most = seeds.shape[0] * seeds.shape[1]
    number, phase = np.empty(most, dtype=np.int64), np.empty(most, dtype=np.int64)
    snr, log_prior, leads = np.empty(most), np.empty(most), np.empty(most, dtype=np.bool_)
    count = 0
    for chunk in seeds:
        highest = _NO_SEED
        for seed in chunk:
            highest = max(highest, seed[SCORE])
        for seed in chunk:
            if seed[SCORE] > _NO_SEED:
                nearest = int(np.rint(np.log(seed[PERIOD] * grid.tick_d) / grid.log_step))
                number[count], phase[count] = min(max(nearest, grid.first), grid.last), np.rint(seed[PHASE] / N_SHIFTS)
                snr[count], log_prior[count] = (seed[SCORE] - seed[LOG_PRIOR]) / per_snr, seed[LOG_PRIOR]
                leads[count] = seed[SCORE] == highest
                count += 1
    return number[:count], phase[:count], snr[:count], log_prior[:count], leads[:count]


@kernel
def _filled(scores: np.ndarray, blank: int) -> np.ndarray:
    filled = np.zeros(len(scores) + 1, dtype=np.int32)
    for i in range(len(scores)):
        filled[i + 1] = filled[i] + (scores[i] != blank)
    return filled


@kernel
def _additive(snr: np.ndarray, weight: np.ndarray, amplitude: float, unit: float, scores: np.ndarray) -> None:
    limit, mean = np.float32(2 ** (8 * scores.itemsize - 1) - 1), np.float32(amplitude**2)
    for b in range(len(snr)):
        expected = np.float32(amplitude) * weight[b]
        score = np.float32(unit) * (expected * (np.float32(2) * snr[b] - expected) + mean)
        scores[b] = np.int32(np.rint(min(max(score, -limit), limit)))
