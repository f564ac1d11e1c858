"""The background: the same search, on scores whose pieces are shuffled in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fastmes.context import StarContext
from fastmes.kernels.jit import kernel
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import climb
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.screen.bands import Band, screen, tuned_band
from fastmes.mes.screen.groups import COMMON_STEP
from fastmes.mes.series import Series
from fastmes.mes.wandering.trains import Trains
from fastmes.settings.config import Config
from fastmes.signals.triggers import best_alias
from fastmes.significance.pieces import Pieces, Shifts

FLOOR_SNR = 3.6  # lower than a search's, since the best of one chunk is far weaker than the best of all


@dataclass(frozen=True, eq=False)
class Scrambler:
    """Scrambled searches of one chunk of periods."""

    series: Series
    band: Band
    pieces: Pieces | Shifts
    grid: Grid
    whole_grid: Grid
    config: Config
    marginal_imes: float
    wanders: bool  # whether the search is for wandering trains

    @classmethod
    def of(cls, star: StarContext, grid: Grid, wanders: bool = False) -> "Scrambler":
        config, (low_d, high_d) = star.config, grid.period_d(np.array([grid.first, grid.last]))
        floor_snr = min(FLOOR_SNR, config.screen.floor_snr)
        band = tuned_band(star.pools, grid, low_d, high_d, replace(config.screen, floor_snr=floor_snr))
        pieces = (Shifts if config.significance.null == "shifted" else Pieces).of(star.series, low_d, config)
        return cls(star.series, band, pieces, grid, star.whole_grid, config, star.thresholds.marginal(low_d), wanders)

    def scrambles(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Series, Band]]:
        """Scrambled copies. Each one reuses the memory of the last."""
        series = replace(self.series, codes=self.series.codes.copy())
        band, whole = replace(self.band, scores=self.band.scores.copy()), np.zeros(1, dtype=np.int64)
        for _ in range(count):
            pieces = self.pieces.draw(rng)
            rearrange(self.series.codes, pieces, whole, whole + 1, series.codes)
            rearrange(self.band.scores, pieces, band.layout.starts, band.layout.steps, band.scores)
            yield series, band

    def triggers(self, count: int, rng: np.random.Generator) -> Iterator[Trigger | None]:
        """The best trigger of each of `count` scrambles."""
        for series, band in self.scrambles(count, rng):
            if self.wanders:
                yield Trains(series, self.whole_grid, self.config).best_within(self.grid)
            else:
                yield self._best_strict(series, band)

    def _best_strict(self, series: Series, band: Band) -> Trigger | None:
        """One that an alias beats belongs to another chunk."""
        config, seeds = self.config, screen(band, self.grid, self.config.screen)
        trigger = best_trigger(series, self.grid, climb(series, self.grid, seeds.number, seeds.phase, config), config)
        if trigger and config.signals.settle and trigger.imes >= self.marginal_imes:
            return trigger if best_alias(trigger, series, self.whole_grid, config) is trigger else None
        return trigger

    def best_imes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The best trigger's IMES in each of `count` scrambles; minus infinity where there is none."""
        return np.array([trigger.imes if trigger else -np.inf for trigger in self.triggers(count, rng)])


@kernel
def rearrange(
    source: np.ndarray, pieces: np.ndarray, starts: np.ndarray, steps: np.ndarray, target: np.ndarray
) -> None:
    """Copy `pieces` in their order, for each series in `source` that begins at `starts`, in bins of `steps` ticks."""
    for series in range(len(starts)):
        per_block, to = COMMON_STEP // steps[series], starts[series]
        for piece in range(len(pieces)):
            start, length = starts[series] + pieces[piece, 0] * per_block, pieces[piece, 1] * per_block
            for i in range(length):
                target[np.uintp(to + i)] = source[np.uintp(start + i)]
            to += length
