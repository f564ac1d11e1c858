"""From seeds to summits: local maxima of the exact fold that pass the vetoes."""

import math
from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import N_TEMPLATES
from fastmes.config import Peaks
from fastmes.jit import kernel
from fastmes.mes.cells import (
    CORRECTED,
    fold_cell,
    n_phases,
    period_ticks,
    template_prior,
    transit_scores,
    wrapped,
)
from fastmes.mes.grid import Grid, Packed
from fastmes.mes.series import SCORE, VARIANCE, XI, Series

WINDOW = 40  # periods and phases on each side of a peak that belong to it at most
_SIDE = 2 * WINDOW + 1
CLIMB_DROP = 1.5  # a climb crosses valleys this deep; deeper ones are crossed by the integration


@dataclass(frozen=True, eq=False)
class Summits:
    """Local maxima of MMES that pass the vetoes."""

    number: np.ndarray
    phase: np.ndarray
    mmes: np.ndarray
    penalty: np.ndarray  # what the correction took from the best template, and rescoring could give back


def climb(series: Series, grid: Grid, numbers: np.ndarray, phases: np.ndarray, settings: Peaks) -> Summits:
    """The summit above each seed, if it passes the vetoes."""
    return Summits(*_climb_all(series.codes, series.table, grid.packed, veto_rules(settings), numbers, phases))


def veto_rules(settings: Peaks) -> tuple:
    return settings.min_transits, settings.min_observed_share, settings.depth_p, settings.depth_veto_below


@kernel
def new_workspace() -> tuple:
    """Visit marks (the last counts the visits), a queue of cells with their scores, and the lanes' terms."""
    cells = _SIDE * _SIDE
    marks, queue = np.zeros(cells + 1, dtype=np.int32), np.empty(cells, dtype=np.int32)
    return marks, queue, np.empty(cells, dtype=np.float32), np.empty(N_TEMPLATES, dtype=np.float32)


@kernel
def flood(
    codes: np.ndarray,
    table: np.ndarray,
    grid: Packed,
    number: int,
    phase: int,
    drop: float,
    share: float,
    xi_share: float,
    workspace: tuple,
) -> tuple[int, int, float, float]:
    """Spread from a cell through neighbours over (`share` · the highest MMES so far - `drop`).

    Returns the highest cell, its MMES, and the log of the sum of exp(MMES) over the region.
    """
    marks, queue, scores, terms = workspace
    marks[-1] += 1
    visit = marks[-1]
    reach = min(WINDOW, (n_phases(period_ticks(grid, number)) - 1) // 2)
    best, best_number, best_phase = -np.inf, number, phase
    centre, head, tail = WINDOW * _SIDE + WINDOW, 0, 0
    while True:
        for row in range(max(centre // _SIDE - 1, 0), min(centre // _SIDE + 2, _SIDE)):
            own = number + row - WINDOW
            if own < grid.first or own > grid.last:
                continue
            period, prior = period_ticks(grid, own), template_prior(grid, own)
            for column in range(max(centre % _SIDE - 1, WINDOW - reach), min(centre % _SIDE + 1, WINDOW + reach) + 1):
                cell = row * _SIDE + column
                if marks[cell] != visit:
                    marks[cell] = visit
                    own_phase = wrapped(phase + column - WINDOW, period)
                    score = fold_cell(codes, table, period, own_phase, prior, share * best - drop, terms, xi_share)
                    if score > best:
                        best, best_number, best_phase = score, own, own_phase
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
    return best_number, best_phase, best, best + np.log(weight)


@kernel
def passes_vetoes(values: np.ndarray, rules: tuple) -> int:
    """The number of observed transits, or 0 if they are too few or one is too deep for the rest."""
    min_transits, min_share, depth_p, spared_from = rules
    observed, score, variance = 0, 0.0, 0.0
    for i in range(values.shape[1]):
        observed += values[VARIANCE, i] > 0
        score, variance = score + values[SCORE, i], variance + values[VARIANCE, i]
    if observed < min_transits or observed < min_share * values.shape[1] or score <= 0:
        return 0
    for i in range(values.shape[1]):
        own, rest = values[VARIANCE, i], variance - values[VARIANCE, i]
        if own > 0 and rest > 0:
            rest_score = score - values[SCORE, i]
            excess = (values[SCORE, i] / own - rest_score / rest) / np.sqrt(1 / own + 1 / rest)
            # Any of the transits could have been the deepest, hence the factor `observed`.
            unlikely = excess > 0 and observed * 0.5 * math.erfc(excess / np.sqrt(2.0)) < depth_p
            if unlikely and max(rest_score, 0.0) ** 2 / rest < spared_from:
                return 0
    return observed


@kernel
def best_template(
    codes: np.ndarray, table: np.ndarray, grid: Packed, number: int, phase: int, xi_share: float, terms: np.ndarray
) -> tuple:
    period = period_ticks(grid, number)
    fold_cell(codes, table, period, phase, template_prior(grid, number), np.inf, terms, xi_share)
    template = 0
    for other in range(N_TEMPLATES):
        template = other if terms[other] > terms[template] else template
    return template, transit_scores(codes, table, period, phase, template)


@kernel
def _climb_all(
    codes: np.ndarray, table: np.ndarray, grid: Packed, rules: tuple, seed_numbers: np.ndarray, seed_phases: np.ndarray
) -> tuple:
    count, workspace, kept = len(seed_numbers), new_workspace(), 0
    numbers, phases = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    mmes, penalty = np.empty(count), np.zeros(count)
    for i in range(count):
        number, phase, height, _ = flood(
            codes, table, grid, seed_numbers[i], seed_phases[i], CLIMB_DROP, 1.0, CORRECTED, workspace
        )
        values = best_template(codes, table, grid, number, phase, CORRECTED, workspace[3])[1]
        if passes_vetoes(values, rules):
            numbers[kept], phases[kept], mmes[kept] = number, phase, height
            for transit in range(values.shape[1]):
                penalty[kept] -= min(values[XI, transit], 0.0)
            kept += 1
    return numbers[:kept], phases[:kept], mmes[:kept], penalty[:kept]
