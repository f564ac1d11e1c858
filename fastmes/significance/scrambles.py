"""The background: the same search, on scores whose pieces are shuffled in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.config import Config
from fastmes.context import StarContext
from fastmes.jit import kernel
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import climb
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.screen.bands import Band, screen, tuned_band
from fastmes.mes.screen.groups import COMMON_STEP
from fastmes.mes.series import SHIFT_BITS, VARIANCE, Series

PIECE_PERIODS = 0.8  # no piece is longer than this share of the period, so none holds two transits
FLOOR_SNR = 3.6  # lower than a search's, since the best of one chunk is far weaker than the best of all


@dataclass(frozen=True, eq=False)
class Pieces:
    """Where a series may be cut, in blocks of `COMMON_STEP` ticks."""

    at_gap: np.ndarray  # for each block, whether it starts in a gap
    shortest: int
    longest: int

    @classmethod
    def of(cls, series: Series, period_d: float, config: Config) -> "Pieces":
        settings, block_d = config.significance, COMMON_STEP * series.axis.tick_d
        rows = series.codes[: len(series.codes) // COMMON_STEP * COMMON_STEP : COMMON_STEP] >> SHIFT_BITS
        longest = max(int(min(settings.longest_piece_d, PIECE_PERIODS * period_d) / block_d), 1)
        shortest = max(min(int(settings.shortest_piece_d / block_d), longest // 2), 1)
        return cls(series.table[rows, VARIANCE, CENTRED_ROWS[N_SHORT]] == 0, shortest, longest)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The first block and the length of each piece of a fresh cut, in random order."""
        chances = rng.random(2 * (len(self.at_gap) // self.shortest + 1))
        return _shuffled_pieces(self.at_gap, self.shortest, self.longest, chances)


@dataclass(frozen=True, eq=False)
class Scrambler:
    """Scrambled searches of one chunk of periods."""

    series: Series
    band: Band
    pieces: Pieces
    grid: Grid
    config: Config

    @classmethod
    def of(cls, star: StarContext, grid: Grid) -> "Scrambler":
        config, (low_d, high_d) = star.config, grid.period_d(np.array([grid.first, grid.last]))
        floor_snr = min(FLOOR_SNR, config.screen.floor_snr)
        band = tuned_band(star.pools, grid, low_d, high_d, replace(config.screen, floor_snr=floor_snr))
        return cls(star.series, band, Pieces.of(star.series, low_d, config), grid, config)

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
            seeds = screen(band, self.grid, self.config.screen)
            maxima = climb(series, self.grid, seeds.number, seeds.phase, self.config)
            yield best_trigger(series, self.grid, maxima, self.config)

    def best_imes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The best trigger's IMES in each of `count` scrambles; minus infinity where there is none."""
        return np.array([trigger.imes if trigger else -np.inf for trigger in self.triggers(count, rng)])


@kernel
def _shuffled_pieces(at_gap: np.ndarray, shortest: int, longest: int, chances: np.ndarray) -> np.ndarray:
    pieces = np.empty((len(chances) // 2, 2), dtype=np.int64)
    count = start = 0
    while start < len(at_gap):
        length = shortest + int(chances[2 * count] * (longest - shortest + 1))
        # Move the cut to the nearest gap that keeps the piece's length within its limits.
        for move in range(2 * (longest - shortest) + 1):
            trial = length + (move + 1) // 2 * (1 if move % 2 else -1)
            if shortest <= trial <= longest and start + trial < len(at_gap) and at_gap[start + trial]:
                length = trial
                break
        length = min(length, len(at_gap) - start)
        place = int(chances[2 * count + 1] * (count + 1))
        pieces[count, 0], pieces[count, 1] = pieces[place, 0], pieces[place, 1]
        pieces[place, 0], pieces[place, 1] = start, length
        count, start = count + 1, start + length
    return pieces[:count]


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
