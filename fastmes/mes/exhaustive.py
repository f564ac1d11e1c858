"""The paper's fold: every template at every period and phase. It is also the oracle for the screen."""

import numpy as np

from fastmes.bank.templates import N_TEMPLATES
from fastmes.kernels.jit import kernel
from fastmes.mes.cells import fold_cell, n_phases, period_ticks, prior_row
from fastmes.mes.grid import Grid, Packed
from fastmes.mes.series import Series, Xi

TRACKED_MMES = 10.0  # lower cells are not peaks of interest
SEEDS_PER_CHUNK = 200
PERIODS_PER_PASS, PHASES_PER_TILE = 128, 16  # a tile's rows stay in the cache from one period to the next


def chunk_ranges(grid: Grid) -> list[tuple[int, int]]:
    """The first and the last period number of each chunk."""
    numbers = np.arange(grid.first, grid.last + 1)
    parts = np.split(numbers, np.flatnonzero(np.diff(grid.chunk(grid.period_d(numbers)))) + 1)
    return [(int(part[0]), int(part[-1])) for part in parts]


def mmes_map(series: Series, grid: Grid, first: int, last: int, floor: float = TRACKED_MMES) -> np.ndarray:
    """MMES by period and phase, with phase 0 in the middle column. Under `floor` it is a lower bound."""
    width = n_phases(period_ticks(grid.packed, last))
    scores = np.full((last - first + 1, width), -np.inf, dtype=np.float32)
    _fold(series.codes, series.table, series.xi, grid.packed, first, floor, scores)
    return scores


def exhaustive_seeds(series: Series, grid: Grid, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The period numbers and phases of a chunk's highest local maxima."""
    scores = mmes_map(series, grid, first, last)
    padded = np.pad(scores, 1, constant_values=-np.inf)
    rows, columns = np.nonzero(scores >= min(TRACKED_MMES, scores.max()))
    heights, highest = scores[rows, columns], np.ones(len(rows), dtype=bool)
    for down, across in np.ndindex(3, 3):
        highest &= heights >= padded[rows + down, columns + across]
    best = np.flatnonzero(highest)[np.argsort(-heights[highest], kind="stable")[:SEEDS_PER_CHUNK]]
    return first + rows[best], columns[best] - scores.shape[1] // 2


@kernel
def _fold(
    codes: np.ndarray, table: np.ndarray, xi: Xi, grid: Packed, first: int, floor: float, scores: np.ndarray
) -> None:
    terms = np.empty(N_TEMPLATES, dtype=np.float32)
    periods, width = scores.shape
    for top in range(0, periods, PERIODS_PER_PASS):
        for left in range(-(width // 2), width - width // 2, PHASES_PER_TILE):
            for row in range(top, min(top + PERIODS_PER_PASS, periods)):
                period, prior = period_ticks(grid, first + row), grid.template_prior[prior_row(grid, first + row)]
                count = n_phases(period)
                for phase in range(max(left, -(count // 2)), min(left + PHASES_PER_TILE, count - count // 2)):
                    scores[row, phase + width // 2] = fold_cell(codes, table, xi, period, phase, prior, floor, terms)
