"""How a series is cut and put together again, so that no transit repeats.

Lengths are in blocks of `COMMON_STEP` ticks.
"""

from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.kernels.jit import kernel
from fastmes.mes.screen.groups import COMMON_STEP
from fastmes.mes.series import SHIFT_BITS, VARIANCE, Series
from fastmes.settings.config import Config

PIECE_PERIODS = 0.8  # no piece is longer than this share of the period, so none holds two transits


@dataclass(frozen=True, eq=False)
class Pieces:
    """Where a series may be cut, for pieces that are then shuffled."""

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


@dataclass(frozen=True)
class Shifts:
    """Each orbit's stretch is rolled by a few days of its own, which is to shift each transit (Robnik et al. 2025)."""

    blocks: int
    orbit: float
    most: int

    @classmethod
    def of(cls, series: Series, period_d: float, config: Config) -> "Shifts":
        block_d = COMMON_STEP * series.axis.tick_d
        most = max(round(config.significance.most_shift_d / block_d), 1)
        return cls(len(series.codes) // COMMON_STEP, max(period_d / block_d, 2.0), most)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """As `Pieces.draw`."""
        cuts = np.arange(self.orbit * rng.random(), self.blocks, self.orbit).astype(np.int64)
        edges = np.unique(np.concatenate([[0], cuts, [self.blocks]]))
        start, length = edges[:-1], np.diff(edges)
        roll = rng.integers(-self.most, self.most + 1, len(start)) % length
        roll[[0, -1]] *= length[[0, -1]] > self.orbit - 1  # rolling part of an orbit would move some of it far
        return np.column_stack([start + roll, length - roll, start, roll]).reshape(-1, 2)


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
