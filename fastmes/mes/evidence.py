"""The model of evidence at one cell of the fold.

Each transit adds twice the log of p(data | this depth, perhaps spoilt) / p(data | noise or a glitch). With an SNR s
where m is expected, that is 2·m·s − m² + ξ, and ξ is set by the odds of a glitch there. Two bounds hold:

- A transit that is too shallow is spoilt. It costs at most `spoilt_snr2`, against what it would add at its own depth.
- A dip that is too deep is a glitch on top of a transit, and costs nothing.

The glitch rates leave out the like dips on the cell's own ephemeris, since the planet would explain those.
"""

from typing import Any, NamedTuple

import numpy as np

from fastmes.bank.templates import EXCLUDED, N_ROWS, N_TEMPLATES
from fastmes.conditioning.outliers import median_of
from fastmes.kernels.buffers import recycled
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import LANES, join, largest, load, maximum, minimum, splat, store, where_positive, where_under
from fastmes.mes.cells import SHIFT_MASK, Fold, Rules, first_lanes, log_sum, transits
from fastmes.mes.series import ROW_LENGTH, SHIFT_BITS
from fastmes.ses.correction import CORE_SNR
from fastmes.ses.dips import NO_DIP
from fastmes.ses.variance import CLIP_SNR

REFINEMENTS = 2  # of the depth, from the transits that agree with it
CLEAR_SNR2 = 9.0  # what a transit adds alone, from which it suggests a depth of its own
MOST_REGAINED_SNR2 = 60.0  # a far stronger signal is scored in noise that is measured without it
_SCORE, _VARIANCE, _XI, _ALONE = range(4)  # what is kept for each transit; the last is what it adds at its own depth


class Lanes(NamedTuple):
    """A cell's outcome, with one value for each template, and the room in which it is worked out."""

    cmes: np.ndarray  # zero where too few transits agree
    depth: np.ndarray
    umes: np.ndarray  # the plain matched filter's SNR², over all the transits
    observed: np.ndarray
    seen: np.ndarray  # (transits, 4, LANES), of the templates at hand
    xi: np.ndarray  # (transits,), each dip's
    untemper: np.ndarray
    counts: np.ndarray  # of each component of the glitches
    dips: np.ndarray
    sizes: np.ndarray


def lanes_for(fold: Fold, most_transits: int) -> Lanes:
    seen, counts = recycled(most_transits, 4, LANES), np.empty(len(fold.rates.counts))
    dips, sizes = np.empty(most_transits, dtype=np.int64), np.empty((2, most_transits))
    cmes, depth, umes, observed = np.zeros((4, N_TEMPLATES), dtype=np.float32)
    xi, untemper = np.empty((2, most_transits), dtype=np.float32)
    return Lanes(cmes, depth, umes, observed, seen, xi, untemper, counts, dips, sizes)


@kernel
def weigh_cell(fold: Fold, period: float, phase: float, prior: np.ndarray, lanes: Lanes) -> float:
    """MMES at one cell. Fills `lanes`."""
    start, count = transits(len(fold.codes), period, phase)
    _leave_out(fold, start, period, count, lanes)
    _doubt(fold, start, period, count, lanes)
    for first in range(0, N_TEMPLATES, LANES):
        store(lanes.cmes, first, _all(0.0))
        store(lanes.depth, first, _all(0.0))
        if first and prior[first] == EXCLUDED:
            continue
        depth, clear_depth = _gather(fold, start, period, count, first, lanes)
        # One missing transit can take the mean depth to zero, so the depth of the clear ones is tried too.
        for _ in range(1 + (largest(clear_depth) > 0)):
            _climb_depth(depth, count, fold.rules, first, lanes)
            depth = clear_depth

    cmes, observed, freedom, one = lanes.cmes, lanes.observed, fold.freedom, np.float32(1)
    for k in range(N_TEMPLATES):
        # A transit is kept out of its own variance, and counts in the others' only as far as it is not clipped.
        others = max(observed[k], one) - one
        cmes[k] += regained(min(cmes[k] / (others + one), np.float32(CLIP_SNR**2)) * others, freedom[k])
    return log_sum(
        load(cmes, 0, LANES) + load(prior, 0, LANES),
        load(cmes, LANES, LANES) + load(prior, LANES, LANES),
        load(cmes, 2 * LANES, LANES) + load(prior, 2 * LANES, LANES),
    )


@inlined
def regained(snr2: Any, freedom: Any) -> Any:
    """What a score has lost to its own part in the measured noise, which matters in short data.

    With it, the score is twice the log of the ratio of two likelihoods, each in the noise that suits it best. So
    noise reaches it as often, however few the data.
    """
    snr2 = min(snr2, np.float32(MOST_REGAINED_SNR2))
    u, series = snr2 / (freedom + freedom - snr2), np.float32(0)
    for odd in range(13, 1, -2):  # -ν·ln(1 - S/ν) - S as the series of artanh(u), so that loops over it vectorise
        series = (series + np.float32(2 / odd)) * u * u
    return u * (snr2 + freedom * series)


@inlined
def _all(value: float) -> Any:
    return splat(np.float32(value), LANES)


@inlined
def _ratio(score: Any, variance: Any) -> Any:
    """The depth, if it is positive."""
    return maximum(score, _all(0.0)) / maximum(variance, _all(1e-30))


@inlined
def _doubt(fold: Fold, start: float, period: float, count: int, lanes: Lanes) -> None:
    """Each transit's ξ, with the others left out of the rates."""
    rates = fold.rates
    for i in range(count):
        dip = fold.owners[fold.codes[int(start + i * period)] >> SHIFT_BITS]
        lanes.xi[i], lanes.untemper[i] = 0, 1
        if dip != NO_DIP:
            odds = 0.0
            for j in range(len(lanes.counts)):
                odds += max(lanes.counts[j], rates.prior[j]) * rates.likelihood[dip, j]
            lanes.xi[i], lanes.untemper[i] = -2 * np.log1p(odds), 1 / rates.temper[dip]


@inlined
def _gather(fold: Fold, start: float, period: float, count: int, first: int, lanes: Lanes) -> tuple[Any, Any]:
    """Fill `lanes.seen`, `.umes` and `.observed` for `LANES` templates. Returns the mean depth, and the clear ones'."""
    zero = scores = variances = plain_scores = plain_variances = clear = clear_over_depth = observed = _all(0.0)
    for i in range(count):
        code = fold.codes[np.uintp(start + i * period)]
        at = (code >> SHIFT_BITS) * ROW_LENGTH
        if first:
            score, variance = (
                load(fold.table, at + LANES + first, LANES),
                load(fold.table, at + N_ROWS + LANES + first, LANES),
            )
        else:
            score, variance = (
                first_lanes(fold.table, at, code & SHIFT_MASK),
                first_lanes(fold.table, at + N_ROWS, code & SHIFT_MASK),
            )
        snr2 = score * _ratio(score, variance)
        xi = where_under(_all(CORE_SNR**2), snr2, maximum(splat(lanes.xi[i], LANES), zero - snr2), zero)
        store(lanes.seen, 4 * LANES * i, join(join(score, variance), join(xi, snr2 + xi)))
        excess, untemper = maximum(snr2 + xi - _all(CLEAR_SNR2), zero), splat(lanes.untemper[i], LANES)
        scores, variances = scores + score, variances + variance
        plain_scores, plain_variances = plain_scores + score * untemper, plain_variances + variance * untemper
        clear, clear_over_depth = clear + excess, clear_over_depth + where_positive(excess, excess * variance / score)
        observed += where_positive(score * score, _all(1.0))
    store(lanes.umes, first, plain_scores * _ratio(plain_scores, plain_variances))
    store(lanes.observed, first, observed)
    return _ratio(scores, variances), _ratio(clear, clear_over_depth)


@inlined
def _leave_out(fold: Fold, start: float, period: float, count: int, lanes: Lanes) -> None:
    """Fill `lanes.counts`, without the dips on an ephemeris that resemble its median dip.

    A planet would also explain a few more like them: transits that a gap or a sibling has cut or moved.
    """
    rates, counts, dips, sizes, found = fold.rates, lanes.counts, lanes.dips, lanes.sizes, 0
    for j in range(len(counts)):
        counts[j] = rates.counts[j]
    for i in range(count):
        dips[found] = fold.owners[fold.codes[int(start + i * period)] >> SHIFT_BITS]
        if dips[found] != NO_DIP and (found == 0 or dips[found] != dips[found - 1]):
            sizes[0, found], sizes[1, found] = rates.log_duration[dips[found]], rates.log_depth[dips[found]]
            found += 1
    if found:
        log_duration, log_depth = median_of(sizes[0], found), median_of(sizes[1], found)
        for i in range(found):
            dip = dips[i]
            unlike = max(abs(rates.log_duration[dip] - log_duration), abs(rates.log_depth[dip] - log_depth))
            for j in range(len(counts) if unlike < rates.log_error[dip] else 0):
                counts[j] -= (1 + fold.rules.excused_share) * rates.shares[dip, j]


@inlined
def _climb_depth(depth: Any, count: int, rules: Rules, first: int, lanes: Lanes) -> None:
    """From each template's `depth`, move to that of the transits that agree. Keep the best in `lanes`."""
    zero, one = _all(0.0), _all(1.0)
    for _ in range(REFINEMENTS + 1):
        total = agreeing = scores = variances = zero
        for at in range(0, 4 * LANES * count, 4 * LANES):
            measured, variance = (
                load(lanes.seen, at + _SCORE * LANES, LANES),
                load(lanes.seen, at + _VARIANCE * LANES, LANES),
            )
            expected, spoilt = depth * variance, load(lanes.seen, at + _ALONE * LANES, LANES) - _all(rules.spoilt_snr2)
            term = depth * (measured + measured - expected) + load(lanes.seen, at + _XI * LANES, LANES)
            bound = where_under(measured, expected, spoilt, zero)
            agrees = where_under(term, bound, zero, where_positive(expected, one))
            total += maximum(term, bound)
            # One with next to no weight is no witness, and nor is a mere limit.
            agreeing += agrees * where_positive(measured * measured, minimum(depth * expected, one))
            scores, variances = scores + agrees * measured, variances + agrees * variance
        best, total = load(lanes.cmes, first, LANES), where_positive(agreeing - _all(rules.min_transits - 0.5), total)
        store(lanes.depth, first, where_under(best, total, depth, load(lanes.depth, first, LANES)))
        store(lanes.cmes, first, maximum(best, total))
        before, depth = depth, _ratio(scores, variances)
        if largest(maximum(depth - before, before - depth) - before * _all(1e-6)) <= 0:
            break
