"""From local maxima to the best trigger. Every finder, scramble and injection ends here, so all get one score."""

import math
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import N_SHIFTS, load_bank
from fastmes.kernels.jit import inlined, kernel
from fastmes.mes.cells import Fold, chunk_of, fold_of, period_ticks, prior_offset, prior_row
from fastmes.mes.evidence import Lanes, regained, weigh_cell
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import LocalMaxima, Top, Workspace, best_template, flood, passes_vetoes, workspace_for
from fastmes.mes.series import SCORE, VARIANCE, XI, Series
from fastmes.population.planet import Planet
from fastmes.settings.config import Config

PEAK_SHARE = 0.5  # of its height, down to which a peak reaches in the paper
PEAK_DROP = 4.5  # and how far under its top it reaches in the model of evidence, where a peak may be far higher
MOST_INTEGRATION_GAIN = 3.5  # IMES less MMES and prior; it would take 33 equal cells to pass it
MOST_CLIMB = 6.0  # of the model of evidence, from a maximum of the plain fold to its own
MANY_TRANSITS = 100  # from here no single transit can move a maximum, and only the integration adds to it
LEAST_PEAK_SHARE = 0.8  # of its height; under that a low peak of noise would run into all its neighbours
NEAR_CELLS = 4
MOST_UNSPOILING = 8.0  # what the model gives a maximum of the plain fold, beyond its penalty


class Peak(NamedTuple):
    """An integrated peak, at its highest cell."""

    number: float  # whole in the paper; in the model of evidence a peak may lie between cells
    phase: float
    template: int
    n_transits: int  # zero if it is not valid
    depth: float
    umes: float
    cmes: float
    mmes: float
    imes: float
    charge: float  # what IMES has paid for wandering times; 0 for a strict ephemeris


class Trigger(NamedTuple):
    """A peak, and the planet of its cell and template, whose epoch is the transit nearest to the middle."""

    peak: Peak
    planet: Planet

    @property
    def imes(self) -> float:
        return self.peak.imes


def best_trigger(
    series: Series, grid: Grid, maxima: LocalMaxima, config: Config, over_imes: float = -np.inf
) -> Trigger | None:
    """The valid peak of highest IMES, if any is over `over_imes`.

    In the paper only each chunk's highest counts. A maximum that is joined to a higher one is its tail, even across
    chunks, and gives way to it.
    """
    fold, cadence_d = fold_of(series, grid, config, config.glitches.model), grid.axis.cadence_d
    best_of = _best_weighed if fold.weighed else _best_plain
    peak = Peak(*best_of(fold, maxima, workspace_for(fold), np.zeros((2, len(maxima.mmes))), over_imes))
    if not peak.n_transits:
        return None
    period_d, epoch = math.exp(peak.number * grid.log_step), grid.axis.middle + peak.phase * cadence_d
    duration_h = float(24 * cadence_d * load_bank().duration_cadences[peak.template])
    return Trigger(peak, Planet(period_d, epoch, duration_h, 1e6 * peak.depth))


@kernel
def most_weighed(maxima: LocalMaxima, freedom: np.ndarray, most: np.ndarray) -> None:
    """Fill `most` with the highest MMES that the model of evidence could make of each maximum of the plain fold."""
    least_freedom = np.inf
    for count in freedom:
        least_freedom = min(least_freedom, count)
    for i in range(len(most)):
        snr2 = max(maxima.mmes[i] + maxima.penalty[i], 0.0) + MOST_UNSPOILING
        most[i] = snr2 + regained(snr2, least_freedom)


@inlined
def _no_peak(imes: float) -> Peak:
    return Peak(0.0, 0.0, 0, 0, 0.0, 0.0, 0.0, 0.0, imes, 0.0)


@inlined
def _highest(bounds: np.ndarray, least: float) -> int:
    """The index of the highest bound over `least`, or -1."""
    top = -1
    for i in range(len(bounds)):
        top, least = (i, bounds[i]) if bounds[i] > least else (top, least)
    return top


@kernel
def _best_plain(fold: Fold, maxima: LocalMaxima, workspace: Workspace, room: np.ndarray, over_imes: float) -> tuple:
    """Integrate maxima, from the one that could score highest, until none is left that could win."""
    grid, best, bounds = fold.grid, _no_peak(over_imes), room[0]
    for i in range(len(bounds)):
        bounds[i] = maxima.mmes[i] + prior_offset(grid, maxima.number[i]) + MOST_INTEGRATION_GAIN
    while True:
        top = _highest(bounds, best.imes)
        if top < 0:
            return best[:]
        number, phase, mmes, integral = _integrate(
            fold, maxima.number[top], maxima.phase[top], 0.0, PEAK_SHARE, workspace
        )
        template, count = best_template(fold, number, phase, workspace)
        values = workspace.transits[:count]
        observed, score, variance, xi = passes_vetoes(values, fold.rules), 0.0, 1e-300, 0.0
        for i in range(count):
            score, variance, xi = score + values[i, SCORE], variance + values[i, VARIANCE], xi + values[i, XI]
        for i in range(len(bounds)):
            same = maxima.number[i] == maxima.number[top] and maxima.phase[i] == maxima.phase[top]
            if same or (
                observed and maxima.mmes[i] <= mmes and chunk_of(grid, maxima.number[i]) == chunk_of(grid, number)
            ):
                bounds[i] = -np.inf
        umes, imes = score**2 / variance, integral + prior_offset(grid, number)
        if observed and imes > best.imes:
            depth, cmes = score / variance, max(umes + xi, 0.0)
            best = Peak(float(number), float(phase), template, observed, depth, umes, cmes, mmes, imes, 0.0)


@kernel
def _best_weighed(fold: Fold, maxima: LocalMaxima, workspace: Workspace, room: np.ndarray, over_imes: float) -> tuple:
    """As `_best_plain`. A maximum is first weighed at its own cell, which makes its bound far tighter."""
    grid, best, bounds = fold.grid, _no_peak(over_imes), room[0]
    lanes, drops = workspace.lanes, room[1]  # a drop is zero until its maximum is weighed
    most_weighed(maxima, fold.freedom, bounds)
    for i in range(len(bounds)):
        bounds[i] += prior_offset(grid, maxima.number[i])
    while True:
        top = _highest(bounds, best.imes)
        if top < 0:
            return best[:]
        number, phase = maxima.number[top], maxima.phase[top]
        if not drops[top] and maxima.mmes[top] < np.inf:
            prior = grid.template_prior[prior_row(grid, number)]
            mmes = weigh_cell(fold, period_ticks(grid, number), float(phase), prior, lanes)
            few = lanes.observed[0] < MANY_TRANSITS
            bounds[top] = mmes + prior_offset(grid, number) + (MOST_CLIMB if few else MOST_INTEGRATION_GAIN)
            drops[top] = PEAK_DROP if few else min(PEAK_DROP, (1 - LEAST_PEAK_SHARE) * max(mmes, 1.0))
            continue
        for i in range(len(bounds)):
            bounds[i] = -np.inf if maxima.number[i] == number and maxima.phase[i] == phase else bounds[i]
        number, phase, mmes, integral = _integrate(fold, number, phase, drops[top] or PEAK_DROP, 1.0, workspace)
        prior, template = grid.template_prior[prior_row(grid, number)], 0
        fine_number, fine_phase, mmes = _between_cells(fold, number, phase, prior, lanes)
        imes = max(integral, mmes - np.log(N_SHIFTS)) + prior_offset(grid, number)
        for k in range(len(prior)):
            template = k if lanes.cmes[k] + prior[k] > lanes.cmes[template] + prior[template] else template
        observed, cmes = int(lanes.observed[template]), np.float64(lanes.cmes[template])
        if cmes > 0 and imes > best.imes:
            depth, umes = np.float64(lanes.depth[template]), np.float64(lanes.umes[template])
            best = Peak(fine_number, fine_phase, template, observed, depth, umes, cmes, mmes, imes, 0.0)


@inlined
def _between_cells(fold: Fold, number: int, phase: int, prior: np.ndarray, lanes: Lanes) -> tuple[float, float, float]:
    """Climb from a cell in finer steps, since a short transit is narrower than a cell. Fills `lanes` at the top."""
    best, steps, moves, grid = -np.inf, 0, 0, fold.grid
    for _ in range(2 * N_SHIFTS):
        from_steps, from_moves = steps, moves
        for way in range(0 if best == -np.inf else 1, 5):
            step, move = from_steps + (way == 1) - (way == 2), from_moves + (way == 3) - (way == 4)
            period = np.exp((number + step / 2) * grid.log_step) / grid.tick_d
            mmes = weigh_cell(fold, period, phase + move / N_SHIFTS, prior, lanes)
            if mmes > best:
                best, steps, moves = mmes, step, move
        if steps == from_steps and moves == from_moves:
            break
    period = np.exp((number + steps / 2) * grid.log_step) / grid.tick_d
    return (
        number + steps / 2,
        phase + moves / N_SHIFTS,
        weigh_cell(fold, period, phase + moves / N_SHIFTS, prior, lanes),
    )


@inlined
def _integrate(fold: Fold, number: int, phase: int, drop: float, share: float, workspace: Workspace) -> Top:
    reached = -np.inf
    while True:
        top = flood(fold, number, phase, drop, share, workspace)
        # A drop is from the highest cell, so a flood that passed a nearby top has already covered its peak.
        near = max(abs(top.number - number), abs(top.phase - phase)) <= (NEAR_CELLS if drop else 0)
        if near or top.mmes <= reached:  # each move must gain, or equal cells could pass the peak back and forth
            return top
        number, phase, reached = top.number, top.phase, top.mmes
