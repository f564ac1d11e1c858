"""The model of evidence at one cell of the fold.

Each transit adds twice the log of p(data | this depth, perhaps spoilt) / p(data | noise or a glitch). With an SNR s
where m is expected, that is 2·m·s − m² + ξ, and ξ is set by the odds of a glitch there. Two bounds hold:

- A transit that is too shallow is spoilt. It costs at most `spoilt_snr2`, against what it would add at its own depth.
- A dip that is too deep is a glitch on top of a transit, and costs nothing.

The glitch rates leave out the like dips on the cell's own ephemeris, since the planet would explain those.
"""

from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import N_TEMPLATES
from fastmes.conditioning.outliers import median_of
from fastmes.jit import inlined, kernel
from fastmes.mes.cells import Fold, lane_of, transits
from fastmes.mes.series import SCORE, SHIFT_BITS, VARIANCE
from fastmes.ses.correction import CORE_SNR
from fastmes.ses.dips import NO_DIP

REFINEMENTS = 2  # of the depth, from the transits that agree with it
CLEAR_SNR2 = 9.0  # what a transit adds alone, from which it suggests a depth of its own


class Lanes(NamedTuple):
    """One value for each template."""

    cmes: np.ndarray  # zero where too few transits agree
    depth: np.ndarray
    umes: np.ndarray  # the plain matched filter's SNR², over all the transits
    observed: np.ndarray


class _Transits(NamedTuple):
    """Shape (transits, N_TEMPLATES)."""

    score: np.ndarray
    variance: np.ndarray
    xi: np.ndarray
    alone: np.ndarray  # what each adds at its own depth, if that is positive


@inlined
def new_lanes() -> Lanes:
    values = np.zeros((4, N_TEMPLATES))
    return Lanes(values[0], values[1], values[2], values[3])


@kernel
def weigh_cell(fold: Fold, period: float, phase: float, prior: np.ndarray, lanes: Lanes) -> float:
    """MMES at one cell. Fills `lanes`."""
    seen = _gathered(fold, period, phase, lanes)
    sums, depth = np.zeros((4, N_TEMPLATES)), np.empty(N_TEMPLATES)
    score, variance, clear, clear_over_depth = sums[0], sums[1], sums[2], sums[3]
    for i in range(len(seen.score)):
        for k in range(N_TEMPLATES):
            score[k] += seen.score[i, k]
            variance[k] += seen.variance[i, k]
            excess = max(seen.alone[i, k] - CLEAR_SNR2, 0.0)
            clear[k] += excess
            clear_over_depth[k] += excess * seen.variance[i, k] / max(seen.score[i, k], 1e-30)
    # One missing transit can take the mean depth to zero, so the depth of the clear ones is tried too.
    suggested = False
    for k in range(N_TEMPLATES):
        lanes.cmes[k] = lanes.depth[k] = 0
        depth[k] = max(score[k], 0.0) / max(variance[k], 1e-30)
        suggested |= clear[k] > 0
    _climb_depth(seen, fold.rules.spoilt_snr2, fold.rules.min_transits, depth, lanes)
    if suggested:
        for k in range(N_TEMPLATES):
            depth[k] = clear[k] / max(clear_over_depth[k], 1e-30)
        _climb_depth(seen, fold.rules.spoilt_snr2, fold.rules.min_transits, depth, lanes)

    best, total = -np.inf, 0.0
    for k in range(N_TEMPLATES):
        best = max(best, lanes.cmes[k] + prior[k])
    for k in range(N_TEMPLATES):
        total += np.exp(lanes.cmes[k] + prior[k] - best)
    return best + np.log(total)


@inlined
def _gathered(fold: Fold, period: float, phase: float, lanes: Lanes) -> _Transits:
    """The cell's transits, each dip's ξ with the others left out of the rates. Fills `lanes.umes` and `.observed`."""
    codes, table, rates = fold.codes, fold.table, fold.rates
    start, count = transits(len(codes), period, phase)
    values, plain = np.zeros((4, count, N_TEMPLATES), dtype=np.float32), np.zeros((3, N_TEMPLATES))
    seen, counts = _Transits(values[0], values[1], values[2], values[3]), rates.counts.copy()
    _leave_out(fold, start, period, count, counts)
    for i in range(count):
        code = codes[int(start + i * period)]
        row = code >> SHIFT_BITS
        dip, odds = fold.owners[row], 0.0
        for j in range(len(counts) if dip != NO_DIP else 0):
            odds += max(counts[j], rates.prior[j]) * rates.likelihood[dip, j]
        xi, untemper = -2 * np.log1p(odds), 1.0 if dip == NO_DIP else 1 / rates.temper[dip]
        for k in range(N_TEMPLATES):
            seen.score[i, k], seen.variance[i, k] = (
                table[row, SCORE, lane_of(code, k)],
                table[row, VARIANCE, lane_of(code, k)],
            )
        for k in range(N_TEMPLATES):
            score, variance = seen.score[i, k], seen.variance[i, k]
            snr2 = max(score, np.float32(0)) ** 2 / max(variance, np.float32(1e-30))
            in_dip = snr2 > CORE_SNR**2
            seen.xi[i, k] = max(xi, -snr2) if in_dip else 0.0
            seen.alone[i, k] = snr2 + seen.xi[i, k]
            plain[0, k] += score * untemper
            plain[1, k] += variance * untemper
            plain[2, k] += score != 0
    for k in range(N_TEMPLATES):
        lanes.umes[k], lanes.observed[k] = max(plain[0, k], 0.0) ** 2 / max(plain[1, k], 1e-30), plain[2, k]
    return seen


@inlined
def _leave_out(fold: Fold, start: float, period: float, count: int, counts: np.ndarray) -> None:
    """Take from `counts` the dips on an ephemeris that resemble its median dip.

    A planet would also explain a few more like them: transits that a gap or a sibling has cut or moved.
    """
    rates, dips, sizes = fold.rates, np.empty(count, dtype=np.int64), np.empty((2, count))
    found = 0
    for i in range(count):
        dips[found] = fold.owners[fold.codes[int(start + i * period)] >> SHIFT_BITS]
        if dips[found] != NO_DIP and (found == 0 or dips[found] != dips[found - 1]):
            sizes[0, found], sizes[1, found] = rates.log_duration[dips[found]], rates.log_depth[dips[found]]
            found += 1
    if found:
        log_duration, log_depth = median_of(sizes[0], found), median_of(sizes[1], found)
        for dip in dips[:found]:
            unlike = max(abs(rates.log_duration[dip] - log_duration), abs(rates.log_depth[dip] - log_depth))
            for j in range(len(counts) if unlike < rates.log_error[dip] else 0):
                counts[j] -= (1 + fold.rules.excused_share) * rates.shares[dip, j]


@kernel
def _climb_depth(seen: _Transits, spoilt_snr2: float, min_transits: int, depth: np.ndarray, lanes: Lanes) -> None:
    """From each template's `depth`, move to that of the transits that agree. Keep the best in `lanes`."""
    sums = np.empty((4, N_TEMPLATES))
    total, agreeing, score, variance = sums[0], sums[1], sums[2], sums[3]
    for _ in range(REFINEMENTS + 1):
        for k in range(N_TEMPLATES):
            total[k] = agreeing[k] = score[k] = variance[k] = 0
        for i in range(len(seen.score)):
            for k in range(N_TEMPLATES):
                measured, expected = seen.score[i, k], depth[k] * seen.variance[i, k]
                term = depth[k] * (2 * measured - expected) + seen.xi[i, k]
                bound = seen.alone[i, k] - spoilt_snr2 if measured < expected else 0.0
                agrees = np.float64((term >= bound) & (expected > 0))
                total[k] += max(term, bound)
                # One with next to no weight is no witness, and nor is a mere limit.
                agreeing[k] += agrees * min(depth[k] * expected, 1.0) * (measured != 0)
                score[k] += agrees * measured
                variance[k] += agrees * seen.variance[i, k]
        moved = False
        for k in range(N_TEMPLATES):
            if agreeing[k] > min_transits - 0.5 and total[k] > lanes.cmes[k]:
                lanes.cmes[k], lanes.depth[k] = total[k], depth[k]
            before, depth[k] = depth[k], max(score[k], 0.0) / max(variance[k], 1e-30)
            moved |= abs(depth[k] - before) > 1e-6 * before
        if not moved:
            break
