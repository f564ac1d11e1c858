"""From summits to the best trigger: integrate and rescore. Both folds end here, so they give one answer."""

import math
from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import load_bank
from fastmes.config import Config
from fastmes.jit import inlined, kernel
from fastmes.mes.cells import CORRECTED, UNCORRECTED, chunk_of, period_ticks, prior_offset, template_prior
from fastmes.mes.grid import Grid, Packed
from fastmes.mes.rescore import gain_without_own
from fastmes.mes.series import SCORE, VARIANCE, XI, Series
from fastmes.mes.summits import CLIMB_DROP, Summits, best_template, flood, new_workspace, passes_vetoes, veto_rules

PEAK_SHARE = 0.5  # of its height, down to which a peak reaches
DISPLACING_PENALTY = 4.0  # a smaller correction does not move a peak
MOST_INTEGRATION_GAIN = 3.5  # IMES less MMES and prior; it would take 33 equal cells to pass it


@dataclass(frozen=True)
class Trigger:
    """An integrated peak."""

    number: int
    phase: int
    period_d: float
    epoch: float  # the transit nearest to the middle of the data
    template: int
    n_transits: int
    depth: float
    umes: float
    cmes: float
    mmes: float
    imes: float


def best_trigger(series: Series, grid: Grid, summits: Summits, config: Config) -> Trigger | None:
    """The valid peak of highest IMES, among each chunk's highest.

    A summit that is joined to a higher one is its tail, even across chunks, and gives way to it.
    With `tail.rescore`, every peak that could win is scored without its own transits in the tail.
    """
    rescore = config.tail.rescore and config.tail.method == "mixture"
    tail = (rescore, series.correction.counts, load_bank().duration_cadences, config.tail.floor_samples)
    found = (summits.number, summits.phase, summits.mmes, summits.penalty)
    number, phase, template, observed, *scores = _best_peak(
        series.codes, series.table, grid.packed, veto_rules(config.peaks), tail, found
    )
    if not observed:
        return None
    period_d, epoch = math.exp(number * grid.log_step), grid.axis.middle + phase * grid.axis.cadence_d
    return Trigger(number, phase, period_d, epoch, template, observed, *scores)


@kernel
def _best_peak(codes: np.ndarray, table: np.ndarray, grid: Packed, rules: tuple, tail: tuple, summits: tuple) -> tuple:
    """Integrate summits, from the one that could score highest, until none is left that could win."""
    rescore, (numbers, phases, heights, penalties) = tail[0], summits
    bounds, workspace = np.empty(len(numbers)), new_workspace()
    for i in range(len(bounds)):
        bounds[i] = heights[i] + prior_offset(grid, numbers[i]) + MOST_INTEGRATION_GAIN + rescore * penalties[i]
    best = (0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, -np.inf)
    while True:
        top, bound = -1, best[-1]
        for i in range(len(bounds)):
            top, bound = (i, bounds[i]) if bounds[i] > bound else (top, bound)
        if top < 0:
            return best
        number, phase, mmes, integral = _integrate(codes, table, grid, numbers[top], phases[top], workspace)
        cell, height, gain = _scored(codes, table, grid, rules, tail, number, phase, CORRECTED, workspace[3])
        observed, chunk, penalty = cell[3], chunk_of(grid, number), penalties[top]
        for i in range(len(bounds)):
            same = numbers[i] == numbers[top] and phases[i] == phases[top]
            if same or (observed and not rescore and heights[i] <= mmes and chunk_of(grid, numbers[i]) == chunk):
                bounds[i] = -np.inf
        if observed and rescore and penalty > DISPLACING_PENALTY:
            # A tail that the transits themselves fattened favours the cells and templates that catch them badly.
            number, phase, _, _ = flood(codes, table, grid, number, phase, CLIMB_DROP, 1.0, UNCORRECTED, workspace)
            other, other_height, _ = _scored(codes, table, grid, rules, tail, number, phase, UNCORRECTED, workspace[3])
            if other[3] and other_height > height:
                cell, gain = other, gain + other_height - height
        imes = integral + prior_offset(grid, cell[0]) + gain
        if observed and imes > best[-1]:
            best = cell + (mmes + gain, imes)


@kernel
def _scored(
    codes: np.ndarray,
    table: np.ndarray,
    grid: Packed,
    rules: tuple,
    tail: tuple,
    number: int,
    phase: int,
    xi_share: float,
    terms: np.ndarray,
) -> tuple:
    """A cell's fields of `Trigger` up to CMES, that CMES plus the template's prior, and what rescoring added."""
    rescore, counts, durations, floor_samples = tail
    template, values = best_template(codes, table, grid, number, phase, xi_share, terms)
    observed, score, variance, xi, gain = passes_vetoes(values, rules), 0.0, 1e-300, 0.0, 0.0
    for i in range(values.shape[1]):
        score, variance, xi = score + values[SCORE, i], variance + values[VARIANCE, i], xi + values[XI, i]
    if observed and rescore:
        cell = (period_ticks(grid, number), phase, template)
        gain = gain_without_own(codes, table, cell, values, durations[template], counts[template], floor_samples)
    umes = score**2 / variance
    cmes = max(umes + xi + gain, 0.0)
    height = cmes + template_prior(grid, number)[template]
    return (number, phase, template, observed, score / variance, umes, cmes), height, gain


@inlined
def _integrate(codes: np.ndarray, table: np.ndarray, grid: Packed, number: int, phase: int, workspace: tuple) -> tuple:
    reached = -np.inf
    while True:
        top_number, top_phase, mmes, integral = flood(
            codes, table, grid, number, phase, 0.0, PEAK_SHARE, CORRECTED, workspace
        )
        # Each move must gain, or equal cells could pass the peak back and forth.
        if (top_number == number and top_phase == phase) or mmes <= reached:
            return top_number, top_phase, mmes, integral
        number, phase, reached = top_number, top_phase, mmes
