"""The two ways from a series to its summits."""

from collections.abc import Callable, Sequence

import numpy as np

from fastmes.config import Config
from fastmes.mes.exhaustive import chunk_ranges, exhaustive_seeds
from fastmes.mes.grid import Grid
from fastmes.mes.pooling import Pool
from fastmes.mes.screen import Seeds, band_limits, screen, tuned_band
from fastmes.mes.series import Series
from fastmes.mes.summits import Summits, climb
from fastmes.parallel import Mapper

ALWAYS_REFINED = 24  # seeds in a band; a narrow search so stays exact far below the usual level
Advance = Callable[[int], None]  # called with the number of parts, as each one ends


def screened_summits(
    series: Series, pools: Sequence[Pool], grid: Grid, config: Config, mapper: Mapper, advance: Advance
) -> Summits:
    """Screen each band of periods, and climb from its promising seeds."""
    limits = band_limits(grid)

    def fold_band(band: tuple[float, float]) -> Summits:
        seeds = screen(tuned_band(pools, grid, *band, config.screen), grid, config.screen)
        chosen = _promising(seeds, grid, config)
        summits = climb(series, grid, seeds.number[chosen], seeds.phase[chosen], config.peaks)
        advance(len(limits))
        return summits

    return _joined(mapper(fold_band, limits[::-1]))


def exhaustive_summits(series: Series, grid: Grid, config: Config, mapper: Mapper, advance: Advance) -> Summits:
    """Fold every cell of each chunk, and take its local maxima."""
    chunks = chunk_ranges(grid)

    def fold_chunk(chunk: tuple[int, int]) -> Summits:
        summits = climb(series, grid, *exhaustive_seeds(series, grid, *chunk), config.peaks)
        advance(len(chunks))
        return summits

    return _joined(mapper(fold_chunk, chunks))


def _promising(seeds: Seeds, grid: Grid, config: Config) -> np.ndarray:
    """Each chunk's best seed, and all that could hide a peak of `complete_from`."""
    settings = config.screen
    reach = (seeds.snr / settings.efficiency) ** 2 + seeds.log_prior + grid.prior_offset(grid.period_d(seeds.number))
    chosen = seeds.leads | (reach >= settings.complete_from)
    chosen[np.argsort(-reach, kind="stable")[:ALWAYS_REFINED]] = True
    return chosen


def _joined(parts: Sequence[Summits]) -> Summits:
    return Summits(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("number", "phase", "mmes", "penalty"))
    )
