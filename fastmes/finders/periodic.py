"""The periodic fold: screened, or exhaustive."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.context import StarContext
from fastmes.data.result import Periodogram
from fastmes.finders.proposal import Proposal
from fastmes.kernels.parallel import Mapper
from fastmes.mes.exhaustive import chunk_ranges, exhaustive_seeds
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import LocalMaxima, climb, joined
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.period_range import possible_range
from fastmes.mes.screen.bands import Seeds, band_limits, screen, tuned_band
from fastmes.mes.screen.pooling import Pool
from fastmes.mes.series import Series
from fastmes.settings.config import Config

ALWAYS_REFINED = 24  # seeds in a band; a narrow search so stays exact far below the usual level
Advance = Callable[[int], None]  # called with the number of parts, as each one ends


@dataclass
class Periodic:
    """The finder for the range that was asked for. It keeps the periodogram of its first fold."""

    period_d: tuple[float, float]
    periodogram: Periodogram | None = None

    def __call__(self, star: StarContext) -> Iterator[Proposal]:
        trigger, periodogram = fold(star, self.period_d, star.exhaustive)
        self.periodogram = self.periodogram or periodogram
        if trigger is None:
            return
        yield Proposal(trigger.planet, trigger, asked_for=True)
        if star.config.signals.settle and trigger.imes >= star.config.marginal_imes:
            # It was not detected. A sibling outside the range may be the cause, and a wider search would remove that.
            shortest, longest = possible_range(star.axis)
            for low, high in ((self.period_d[1], longest), (shortest, self.period_d[0])):
                if low < high and (outside := fold(star, (low, high))[0]):
                    yield Proposal(outside.planet, outside)


def fold(
    star: StarContext, period_d: tuple[float, float], exhaustive: bool = False
) -> tuple[Trigger | None, Periodogram]:
    """The best trigger in a range of periods, and each chunk's highest maximum."""
    series, config = star.series, star.config
    with star.clock.stage("fold") as advance:
        grid = star.grid(period_d)
        if exhaustive:
            maxima = exhaustive_maxima(series, grid, config, star.mapper, advance)
        else:
            maxima = screened_maxima(series, star.pools, grid, config, star.mapper, advance)
    with star.clock.stage("peaks"):
        return best_trigger(series, grid, maxima, config), _periodogram(maxima, grid, exhaustive)


def screened_maxima(
    series: Series, pools: Sequence[Pool], grid: Grid, config: Config, mapper: Mapper, advance: Advance
) -> LocalMaxima:
    """Screen each band of periods, and climb from its promising seeds."""
    limits = band_limits(grid)

    def fold_band(band: tuple[float, float]) -> LocalMaxima:
        seeds = screen(tuned_band(pools, grid, *band, config.screen), grid, config.screen)
        chosen = _promising(seeds, grid, config)
        maxima = climb(series, grid, seeds.number[chosen], seeds.phase[chosen], config)
        advance(len(limits))
        return maxima

    return joined(mapper(fold_band, limits[::-1]))


def exhaustive_maxima(series: Series, grid: Grid, config: Config, mapper: Mapper, advance: Advance) -> LocalMaxima:
    """Fold every cell of each chunk, and take its local maxima."""
    chunks = chunk_ranges(grid)

    def fold_chunk(chunk: tuple[int, int]) -> LocalMaxima:
        maxima = climb(series, grid, *exhaustive_seeds(series, grid, *chunk), config)
        advance(len(chunks))
        return maxima

    return joined(mapper(fold_chunk, chunks))


def _promising(seeds: Seeds, grid: Grid, config: Config) -> np.ndarray:
    """Each chunk's best seed, and all that could hide a peak of `complete_from`."""
    settings = config.screen
    reach = (seeds.snr / settings.efficiency) ** 2 + seeds.log_prior + grid.prior_offset(grid.period_d(seeds.number))
    chosen = seeds.leads | (reach >= settings.complete_from)
    chosen[np.argsort(-reach, kind="stable")[:ALWAYS_REFINED]] = True
    return chosen


def _periodogram(maxima: LocalMaxima, grid: Grid, exhaustive: bool) -> Periodogram:
    period_d = grid.period_d(maxima.number)
    score = maxima.mmes + grid.prior_offset(period_d)
    order = np.argsort(-score, kind="stable")
    best = order[np.unique(grid.chunk(period_d[order]), return_index=True)[1]]
    return Periodogram(period_d=period_d[best], score=score[best], exhaustive=exhaustive)
