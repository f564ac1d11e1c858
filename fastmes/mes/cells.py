"""The exact fold of one period and phase, with one template in each vector lane."""

from typing import Any, NamedTuple

import numpy as np

from fastmes.bank.templates import EXCLUDED, N_ROWS, N_SHIFTS, N_SHORT, N_TEMPLATES
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import LANES, join, largest, load, maximum, splat, store, total
from fastmes.mes.grid import PRIOR_STEP, Grid, Packed
from fastmes.mes.series import ROW_LENGTH, SCORE, SHIFT_BITS, VARIANCE, XI, Series, Xi
from fastmes.ses.glitches import Rates
from fastmes.settings.config import Config

_LONG = N_SHIFTS * N_SHORT  # the lane at which the long templates start
SHIFT_MASK = (1 << SHIFT_BITS) - 1
_SQUARINGS = 6
_NEGLIGIBLE = -30.0  # exponents further below the largest add nothing in float32


class Rules(NamedTuple):
    """The settings of the same names."""

    min_transits: int
    min_observed_share: float
    depth_p: float
    spoilt_snr2: float
    excused_share: float


class Fold(NamedTuple):
    """A series on a grid, as kernels take it."""

    codes: np.ndarray
    table: np.ndarray
    xi: Xi
    owners: np.ndarray
    rates: Rates
    freedom: np.ndarray
    grid: Packed
    rules: Rules
    weighed: bool  # whether cells get the model of evidence, or the plain sums


def fold_of(series: Series, grid: Grid, config: Config, weighed: bool) -> Fold:
    peaks = config.peaks
    limits = (peaks.min_transits, peaks.min_observed_share, peaks.depth_p)
    rules = Rules(*limits, config.glitches.spoilt_snr2, config.glitches.excused_share)
    return Fold(
        series.codes, series.table, series.xi, series.owners, series.rates, series.freedom, grid.packed, rules, weighed
    )


@kernel
def period_ticks(grid: Packed, number: int) -> float:
    return np.exp(number * grid.log_step) / grid.tick_d


@inlined
def prior_row(grid: Packed, number: int) -> int:
    """Of `grid.template_prior`. A period on the edge of a step may be rounded to either side of it."""
    row = int(np.floor(number * grid.log_step / PRIOR_STEP)) - grid.first_step
    return min(max(row, 0), len(grid.template_prior) - 1)


@inlined
def prior_offset(grid: Packed, number: int) -> float:
    position = number * grid.log_step / PRIOR_STEP - grid.first_step
    low = min(int(position), len(grid.period_prior) - 2)
    return grid.period_prior[low] + (position - low) * (grid.period_prior[low + 1] - grid.period_prior[low])


@inlined
def chunk_of(grid: Packed, number: int) -> int:
    return int(np.exp(number * grid.log_step) / grid.chunk_d)


@kernel
def n_phases(period: float) -> int:
    return int(np.ceil(period / N_SHIFTS))


@inlined
def wrapped(phase: int, period: float) -> int:
    """The same phase, within half a period of zero."""
    count = n_phases(period)
    return (phase + count // 2) % count - count // 2


@kernel
def transits(n_ticks: int, period: float, phase: float) -> tuple[float, int]:
    """The number of transits on the axis, and a start such that transit i is at tick int(start + i · period)."""
    centre = n_ticks // 2 + N_SHIFTS * phase + 0.5
    start = max(centre - np.floor(centre / period) * period, 0.0)
    return start, int(np.ceil((n_ticks - 1e-6 - start) / period))


@inlined
def lane_of(code: int, template: int) -> int:
    """Where a tick's row holds `template`."""
    return (code & SHIFT_MASK) * N_SHORT + template if template < N_SHORT else _LONG - N_SHORT + template


def lanes_of(template: int) -> np.ndarray:
    """`lane_of` for each shift. Index it with a code's low `SHIFT_BITS`."""
    return np.array([lane_of.py_func(shift, template) for shift in range(N_SHIFTS)])


def scores_at(series: Series, time: np.ndarray, template: int, tempered: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """One template's SCORE and VARIANCE at each time. Both are zero where there are no data."""
    tick = np.rint((time - series.axis.start) / series.axis.tick_d).astype(int)
    codes = series.codes.take(tick, mode="clip") * ((tick >= 0) & (tick < len(series.codes)))
    row, lane = codes >> SHIFT_BITS, lanes_of(template)[codes & SHIFT_MASK]
    temper = 1.0 if tempered else np.append(series.rates.temper, 1.0)[series.owners[row]]
    return series.table[row, SCORE, lane] / temper, series.table[row, VARIANCE, lane] / temper


@inlined
def first_lanes(table: np.ndarray, at: int, shift: int) -> Any:
    """The first `LANES` templates of the row at `at`. The others follow from `at + 2 * LANES` on."""
    return join(load(table, at + shift * N_SHORT, N_SHORT), load(table, at + _LONG, N_SHORT))


@inlined
def _corrected(score: np.ndarray, variance: np.ndarray, xi: np.ndarray) -> Any:
    """CMES from the three sums. Only dips count, and a brightening must not gain from a positive ξ."""
    zero = splat(np.float32(0), LANES)
    dip = maximum(score, zero)
    umes = dip * dip / maximum(variance, splat(np.float32(1e-20), LANES))
    gain_limit = umes * splat(np.float32(1e6), LANES)
    return maximum(umes - maximum(zero - xi, zero - gain_limit), zero)


@inlined
def _exp(x: np.ndarray) -> Any:
    """exp(x) for x ≤ 0, as a short series of x / 2^k squared k times."""
    small = maximum(x, splat(np.float32(_NEGLIGIBLE), LANES)) * splat(np.float32(0.5**_SQUARINGS), LANES)
    value = one = splat(np.float32(1), LANES)
    for order in range(5, 0, -1):
        value = one + value * small * splat(np.float32(1 / order), LANES)
    for _ in range(_SQUARINGS):
        value = value * value
    return value


@inlined
def log_sum(t0: Any, t1: Any, t2: Any) -> float:
    """The log of the sum of exp(term) over the templates."""
    best = largest(maximum(maximum(t0, t1), t2))
    peak = splat(best, LANES)
    return np.float64(best) + np.log(total(_exp(t0 - peak) + _exp(t1 - peak) + _exp(t2 - peak)))


@kernel
def fold_cell(
    codes: np.ndarray,
    table: np.ndarray,
    xi: Xi,
    period: float,
    phase: int,
    prior: np.ndarray,
    floor: float,
    out: np.ndarray,
) -> float:
    """MMES at one cell. Each template's CMES plus log prior goes to `out`.

    Where MMES cannot reach `floor` the largest term is returned, which saves the exponentials.
    """
    zero = splat(np.float32(0), LANES)
    s0 = s1 = s2 = v0 = v1 = v2 = x0 = x1 = x2 = zero
    start, count = transits(len(codes), period, phase)
    for i in range(count):
        code = codes[np.uintp(start + i * period)]
        row, shift = (code >> SHIFT_BITS) * ROW_LENGTH, code & SHIFT_MASK
        s, v = row + SCORE * N_ROWS, row + VARIANCE * N_ROWS
        s0 += first_lanes(table, s, shift)
        v0 += first_lanes(table, v, shift)
        if prior[LANES] > EXCLUDED:  # at short periods the other templates are too long to count
            s1, v1 = s1 + load(table, s + 2 * LANES, LANES), v1 + load(table, v + 2 * LANES, LANES)
        if prior[2 * LANES] > EXCLUDED:
            s2, v2 = s2 + load(table, s + 3 * LANES, LANES), v2 + load(table, v + 3 * LANES, LANES)
    for i in range(count):  # a loop of its own, so that the sums fit the registers
        code = codes[np.uintp(start + i * period)]
        x = xi.rows[np.uintp(code >> SHIFT_BITS)] * N_ROWS
        if x:
            x0 += first_lanes(xi.values, x, code & SHIFT_MASK)
            x1 += load(xi.values, x + 2 * LANES, LANES)
            x2 += load(xi.values, x + 3 * LANES, LANES)
    t0 = _corrected(s0, v0, x0) + load(prior, 0, LANES)
    t1 = _corrected(s1, v1, x1) + load(prior, LANES, LANES)
    t2 = _corrected(s2, v2, x2) + load(prior, 2 * LANES, LANES)
    store(out, 0, t0)
    store(out, LANES, t1)
    store(out, 2 * LANES, t2)
    best = largest(maximum(maximum(t0, t1), t2))
    if best + np.log(N_TEMPLATES) < floor:
        return best
    return log_sum(t0, t1, t2)


@kernel
def transit_scores(
    codes: np.ndarray, table: np.ndarray, xi: Xi, period: float, phase: int, template: int, values: np.ndarray
) -> int:
    """Fill `values[transit]` with one template's SCORE, VARIANCE and XI. Returns the number of transits."""
    start, count = transits(len(codes), period, phase)
    for i in range(count):
        code = codes[int(start + i * period)]
        row, lane = code >> SHIFT_BITS, lane_of(code, template)
        values[i, SCORE], values[i, VARIANCE] = table[row, SCORE, lane], table[row, VARIANCE, lane]
        values[i, XI] = xi.values[xi.rows[row], lane]
    return count
