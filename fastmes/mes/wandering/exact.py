"""A swinging train's score, by the model of evidence.

The exact fold takes its transits from a series of codes. Given only the codes at a train's own times, and a period of
one tick, it scores that train as it would any cell.
"""

import math

import numpy as np

from fastmes.bank.templates import load_bank
from fastmes.kernels.jit import inlined, kernel
from fastmes.mes.cells import Fold, lane_of
from fastmes.mes.evidence import lanes_for, weigh_cell
from fastmes.mes.grid import Grid
from fastmes.mes.peaks import Peak, Trigger
from fastmes.mes.series import SCORE, SHIFT_BITS, VARIANCE
from fastmes.population.planet import Planet

FIRST_STEP_DURATIONS = (0.35, 0.12)  # of a climb with the template of the class, and of one with the best template
STEP_RATIO, STEP_SIZES, MOST_MOVES = 2.0, 2, 4
LEAST_FREEDOM = 0.03  # a way to change the swing that differs less from the others is none


def freedoms(orbits: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The ways in which times can change with the ephemeris and with their swing `late`, as rows of mean square 1."""
    ramp, quarter_ahead = (orbits - orbits.mean()) / np.ptp(orbits), np.gradient(late)
    changes = np.array([np.ones(len(orbits)), ramp, late, quarter_ahead, ramp * quarter_ahead])
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30
    _, sizes, ways = np.linalg.svd(changes, full_matrices=False)
    return np.ascontiguousarray(ways[sizes > LEAST_FREEDOM] * np.sqrt(len(orbits)))


def weighed_train(
    fold: Fold, grid: Grid, ticks: np.ndarray, ways: np.ndarray, template: int, duration: float
) -> Trigger | None:
    """The best train near the times `ticks`, before the charge for its freedom. None if it is not valid."""
    axis, orbits, ticks = grid.axis, np.arange(len(ticks)), ticks.copy()
    prior = grid.template_prior[grid.prior_step(np.ptp(ticks) / (len(ticks) - 1) * axis.tick_d)]
    codes, lanes = np.empty(len(ticks), dtype=fold.codes.dtype), lanes_for(fold, len(ticks))
    for durations in FIRST_STEP_DURATIONS:
        climb_times(fold, template, ways, durations * duration, ticks, codes)
        mmes = weigh_cell(fold._replace(codes=codes), 1.0, 0.0, prior, lanes)
        template = int(np.argmax(lanes.cmes + prior)) if lanes.cmes.any() else template
    if not lanes.cmes[template] > 0:
        return None
    times, middle = axis.start + ticks * axis.tick_d, np.abs(ticks - axis.n_ticks / 2).argmin()
    depth, umes, cmes = (float(values[template]) for values in (lanes.depth, lanes.umes, lanes.cmes))
    duration_h = float(24 * axis.cadence_d * load_bank().duration_cadences[template])
    planet = Planet(0.0, 0.0, duration_h, 1e6 * depth).at_times(orbits - middle, times)
    cell = (math.log(planet.period_d) / grid.log_step, (planet.epoch - axis.middle) / axis.cadence_d, template)
    imes = mmes + float(grid.prior_offset(planet.period_d))
    peak = Peak(*cell, int(lanes.observed[template]), depth, umes, cmes, mmes, imes, charge=0.0)
    return Trigger(peak, planet)


@kernel
def climb_times(fold: Fold, template: int, ways: np.ndarray, step: float, ticks: np.ndarray, codes: np.ndarray) -> None:
    """Move `ticks` along the `ways`, in ever finer steps, while the plain sums gain. Fills `codes` at the top."""
    best = _height(fold, template, ticks, ways[0], 0.0, codes)
    for _ in range(STEP_SIZES):
        for _ in range(MOST_MOVES):
            before = best
            for way in ways:
                for sign in range(-1, 2, 2):
                    height = _height(fold, template, ticks, way, sign * step, codes)
                    if height > best:
                        best = height
                        for orbit in range(len(ticks)):
                            ticks[orbit] += sign * step * way[orbit]
                        break
            if best == before:
                break
        step /= STEP_RATIO
    _height(fold, template, ticks, ways[0], 0.0, codes)


@inlined
def _height(fold: Fold, template: int, ticks: np.ndarray, way: np.ndarray, move: float, codes: np.ndarray) -> float:
    """The SNR without ξ, which is flat on the flanks of a dip."""
    score, variance = 0.0, 1e-30
    for orbit in range(len(ticks)):
        tick = ticks[orbit] + move * way[orbit] + 0.5
        code = codes[orbit] = fold.codes[int(tick)] if 0 <= tick < len(fold.codes) else 0
        score += fold.table[code >> SHIFT_BITS, SCORE, lane_of(code, template)]
        variance += fold.table[code >> SHIFT_BITS, VARIANCE, lane_of(code, template)]
    return score / np.sqrt(variance)
