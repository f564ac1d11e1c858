"""From seeds to local maxima of the exact fold that pass the vetoes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import N_SHIFTS, N_TEMPLATES
from fastmes.kernels.jit import kernel
from fastmes.mes.cells import (
    Fold,
    Rules,
    fold_cell,
    fold_of,
    n_phases,
    period_ticks,
    prior_row,
    transit_scores,
    wrapped,
)
from fastmes.mes.evidence import Lanes, lanes_for, weigh_cell
from fastmes.mes.grid import Grid
from fastmes.mes.series import SCORE, VARIANCE, XI, Series
from fastmes.settings.config import Config

WINDOW = 40  # periods and phases on each side of a peak that belong to it at most
_SIDE = 2 * WINDOW + 1
CLIMB_DROP = 1.5  # a climb crosses valleys this deep; deeper ones are crossed by the integration


class LocalMaxima(NamedTuple):
    """Cells from which peaks are integrated."""

    number: np.ndarray
    phase: np.ndarray
    mmes: np.ndarray  # of the plain sums; infinite where it is not known
    penalty: np.ndarray  # what the correction took from the best template


class Top(NamedTuple):
    """The highest cell of a region, and the log of the sum of exp(MMES) over the region."""

    number: int
    phase: int
    mmes: float
    integral: float


class Workspace(NamedTuple):
    marks: np.ndarray  # the visit in which each cell was last seen; the last counts the visits
    queue: np.ndarray
    scores: np.ndarray  # of the cells in the queue
    terms: np.ndarray  # each template's CMES plus log prior
    transits: np.ndarray  # of `transit_scores`
    lanes: Lanes


def climb(series: Series, grid: Grid, numbers: np.ndarray, phases: np.ndarray, config: Config) -> LocalMaxima:
    """The maximum of the plain sums above each seed, if it passes the vetoes."""
    fold, count = fold_of(series, grid, config, False), len(numbers)
    found = LocalMaxima(np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64), *np.zeros((2, count)))
    kept = _climb_all(fold, numbers, phases, workspace_for(fold), found)
    return LocalMaxima(*(values[:kept] for values in found))


def unclimbed(numbers: np.ndarray, phases: np.ndarray) -> LocalMaxima:
    """Cells to weigh and integrate, whatever the plain sums make of them."""
    return LocalMaxima(numbers, phases, np.full(len(numbers), np.inf), np.zeros(len(numbers)))


def joined(parts: Sequence[LocalMaxima]) -> LocalMaxima:
    return LocalMaxima(*map(np.concatenate, zip(*parts, strict=True)))


def workspace_for(fold: Fold) -> Workspace:
    cells, terms = _SIDE * _SIDE, np.empty(N_TEMPLATES, dtype=np.float32)
    most = int(len(fold.codes) * fold.grid.tick_d / math.exp((fold.grid.first - N_SHIFTS) * fold.grid.log_step)) + 2
    marks, queue = np.zeros(cells + 1, dtype=np.int32), np.empty(cells, dtype=np.int32)
    return Workspace(marks, queue, np.empty(cells), terms, np.empty((most, 3)), lanes_for(fold, most))


@kernel
def flood(fold: Fold, number: int, phase: int, drop: float, share: float, workspace: Workspace) -> Top:
    """Spread from a cell through neighbours over (`share` · the highest MMES so far - `drop`)."""
    codes, table, grid = fold.codes, fold.table, fold.grid
    marks, queue, scores, terms = workspace.marks, workspace.queue, workspace.scores, workspace.terms
    marks[-1] += 1
    visit = marks[-1]
    reach = min(WINDOW, (n_phases(period_ticks(grid, number)) - 1) // 2)
    best, best_number, best_phase = -np.inf, number, phase
    centre, head, tail = WINDOW * _SIDE + WINDOW, 0, 0
    while True:
        for row in range(max(centre // _SIDE - 1, 0), min(centre // _SIDE + 2, _SIDE)):
            row_number = number + row - WINDOW
            if row_number < grid.first or row_number > grid.last:
                continue
            period, prior = period_ticks(grid, row_number), grid.template_prior[prior_row(grid, row_number)]
            for column in range(max(centre % _SIDE - 1, WINDOW - reach), min(centre % _SIDE + 1, WINDOW + reach) + 1):
                cell = row * _SIDE + column
                if marks[cell] != visit:
                    marks[cell] = visit
                    cell_phase = wrapped(phase + column - WINDOW, period)
                    if fold.weighed:
                        score = weigh_cell(fold, period, float(cell_phase), prior, workspace.lanes)
                    else:
                        score = fold_cell(codes, table, fold.xi, period, cell_phase, prior, share * best - drop, terms)
                    if score > best:
                        best, best_number, best_phase = score, row_number, cell_phase
                    if score >= share * best - drop or score == best:
                        queue[tail], scores[tail] = cell, score
                        tail += 1
        while head < tail and scores[head] < share * best - drop:
            head += 1
        # Where nothing dips, MMES is flat at zero, and there is no peak to find.
        if head == tail or best < 1:
            break
        centre = queue[head]
        head += 1
    weight = 0.0
    for i in range(tail):
        weight += np.exp(scores[i] - best) * (scores[i] >= share * best - drop or scores[i] == best)
    return Top(best_number, best_phase, best, best + np.log(weight))


@kernel
def passes_vetoes(values: np.ndarray, rules: Rules) -> int:
    """The number of observed transits, or 0 if they are too few or one is too deep for the rest."""
    observed, score, variance = 0, 0.0, 0.0
    for i in range(len(values)):
        observed += values[i, VARIANCE] > 0
        score, variance = score + values[i, SCORE], variance + values[i, VARIANCE]
    if observed < rules.min_transits or observed < rules.min_observed_share * len(values) or score <= 0:
        return 0
    for i in range(len(values) if rules.depth_p else 0):
        single, rest = values[i, VARIANCE], variance - values[i, VARIANCE]
        if single > 0 and rest > 0:
            rest_score = score - values[i, SCORE]
            excess = (values[i, SCORE] / single - rest_score / rest) / np.sqrt(1 / single + 1 / rest)
            # Any of the transits could have been the deepest, hence the factor `observed`.
            if excess > 0 and observed * 0.5 * math.erfc(excess / np.sqrt(2.0)) < rules.depth_p:
                return 0
    return observed


@kernel
def best_template(fold: Fold, number: int, phase: int, workspace: Workspace) -> tuple[int, int]:
    """By the plain sums. Its scores go to `workspace.transits`, and their number is returned too."""
    period, prior, terms = (
        period_ticks(fold.grid, number),
        fold.grid.template_prior[prior_row(fold.grid, number)],
        workspace.terms,
    )
    fold_cell(fold.codes, fold.table, fold.xi, period, phase, prior, np.inf, terms)
    template = 0
    for other in range(N_TEMPLATES):
        template = other if terms[other] > terms[template] else template
    return template, transit_scores(fold.codes, fold.table, fold.xi, period, phase, template, workspace.transits)


@kernel
def _climb_all(fold: Fold, numbers: np.ndarray, phases: np.ndarray, workspace: Workspace, found: LocalMaxima) -> int:
    kept = 0
    for i in range(len(numbers)):
        top = flood(fold, numbers[i], phases[i], CLIMB_DROP, 1.0, workspace)
        count = best_template(fold, top.number, top.phase, workspace)[1]
        if passes_vetoes(workspace.transits[:count], fold.rules):
            found.number[kept], found.phase[kept], found.mmes[kept] = top.number, top.phase, top.mmes
            for transit in range(count):
                found.penalty[kept] -= min(workspace.transits[transit, XI], 0.0)
            kept += 1
    return kept
