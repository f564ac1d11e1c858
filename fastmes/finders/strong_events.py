"""Links dips that are significant alone into a train, at any period, whatever range was asked for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE, ROW_TEMPLATE
from fastmes.context import StarContext
from fastmes.finders.chains import best_chain
from fastmes.kernels.jit import inlined, kernel
from fastmes.mes.cells import lane_of
from fastmes.mes.maxima import unclimbed
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.period_range import SHORTEST_PERIOD_D
from fastmes.mes.series import SCORE, SHIFT_BITS, VARIANCE, Series
from fastmes.ses.matched_filter import row_durations
from fastmes.signals.signal import Signal
from fastmes.signals.triggers import signal_of

NEIGHBOURS = 4  # on each side of an anchor, the like dips that are paired with it, besides the other anchors
TIMING_DURATIONS, TIMING_CADENCES = 0.1, 1.5  # added together, the error of a dip's time
GIVE_UP_SPOILT = 6.0  # a train is dropped once it has lost as much as this many spoilt transits cost
EXPLAINED_FROM = 12  # dips in a train, from which its other anchors need not be tried
TRAINS = 6  # how many of the best get the model of evidence
_GAIN, _PERIOD, _EPOCH = range(3)


class Events(NamedTuple):
    """Dips in order of time. Times and durations are in ticks."""

    time: np.ndarray
    duration: np.ndarray
    depth: np.ndarray
    template: np.ndarray
    gain: np.ndarray  # what each adds to a score at its own depth


class Limits(NamedTuple):
    shortest: float  # period, in ticks
    cadence: float  # in ticks
    alike_ratio: float
    most_orbits: int
    spoilt_snr2: float


def strong_events(star: StarContext) -> Iterator[Signal]:
    """The best train while any is a detection, each among the dips that the earlier ones leave."""
    config, dips = star.config, star.dips
    gain = dips["snr"] ** 2 * dips["temper"] + star.corrected.rates.xi
    free = np.flatnonzero(gain > 0)
    free, series = free[np.argsort(dips["time"][free], kind="stable")], star.series
    for _ in range(config.signals.max_count):
        with star.clock.stage("scout"):
            trigger, chain = _best_strict(star, series, dips[free], gain[free]), best_chain(star, series, free)
        if chain and chain.imes > (trigger.imes + config.wandering.clear_gain if trigger else -np.inf):
            trigger = chain
        if trigger is None:
            return
        signal = signal_of(trigger, series, star)
        detected = signal.imes >= star.thresholds.at(signal.planet.period_d, signal.wanders)
        if detected or (signal.provisional and trigger.peak.umes >= config.signals.strong_snr**2):
            yield signal
        covered = signal.planet.mask.covers(dips["time"][free], star.axis.cadence_d)
        # A far deeper dip is another signal's, wherever it falls.
        own = covered & (1e6 * dips["depth"][free] < config.finders.alike_ratio * signal.planet.depth_ppm)
        if signal.is_wave or not (detected and own.any()):
            return
        free, series = free[~own], series if (covered & ~own).any() else series.blanking(signal.planet.mask)


def _best_strict(star: StarContext, series: Series, dips: np.ndarray, gain: np.ndarray) -> Trigger | None:
    config, axis, grid = star.config, star.axis, star.whole_grid
    anchors = np.flatnonzero(dips["snr"] > config.finders.anchor_snr)
    anchors = anchors[np.argsort(-gain[anchors], kind="stable")[: config.finders.anchors]]
    if len(anchors) < 2:
        return None
    cadence = axis.cadence_d / axis.tick_d
    time, duration = (dips["time"] - axis.start) / axis.tick_d, cadence * row_durations()[dips["row"]]
    events = Events(time, duration, dips["depth"].copy(), ROW_TEMPLATE[dips["row"]], gain)
    limits = Limits(
        *(SHORTEST_PERIOD_D / axis.tick_d, cadence, config.finders.alike_ratio, config.finders.most_orbits),
        config.glitches.spoilt_snr2,
    )
    trains = best_trains(events, anchors, series.codes, series.table, limits)
    trains = trains[trains[:, _GAIN] > 0]
    period_d, epoch = trains[:, _PERIOD] * axis.tick_d, axis.start + trains[:, _EPOCH] * axis.tick_d
    return best_trigger(series, grid, unclimbed(*grid.cells(period_d, epoch)), config)


@kernel
def best_trains(
    events: Events, anchors: np.ndarray, codes: np.ndarray, table: np.ndarray, limits: Limits
) -> np.ndarray:
    """The gain, period and epoch of the best trains through an anchor and a like dip. Unused rows are zero."""
    trains, is_anchor = np.zeros((TRAINS, 3)), np.zeros(len(events.time), dtype=np.bool_)
    explained, members = np.zeros_like(is_anchor), np.empty(len(events.time) + 2, dtype=np.int64)
    for anchor in anchors:
        is_anchor[anchor] = True
    for anchor in anchors:
        for side in range(-1, 2, 2):
            passed = 0
            for other in range(anchor + side, len(events.time) if side > 0 else -1, side):
                if explained[anchor] or not _alike(events, anchor, other, limits):
                    continue
                passed += 1
                if passed > NEIGHBOURS and not (is_anchor[other] and side > 0):
                    continue
                apart = abs(events.time[other] - events.time[anchor])
                shortest = max(limits.shortest, events.duration[anchor] / LONGEST_DUTY_CYCLE)
                for orbits in range(1, min(int(apart / shortest), limits.most_orbits) + 1):
                    gain, period, epoch, count = _follow(
                        events, anchor, other, side * orbits, codes, table, limits, members
                    )
                    if count:
                        _keep(trains, gain, period, epoch, len(codes), limits.cadence)
                        for member in members[: count if count >= EXPLAINED_FROM else 0]:
                            explained[member] = True
    return trains


@inlined
def _alike(events: Events, one: int, other: int, limits: Limits) -> bool:
    depths, durations = events.depth[one] / events.depth[other], events.duration[one] / events.duration[other]
    return max(depths, 1 / depths, durations, 1 / durations) < limits.alike_ratio


@inlined
def _follow(
    events: Events,
    anchor: int,
    other: int,
    orbits: int,
    codes: np.ndarray,
    table: np.ndarray,
    limits: Limits,
    members: np.ndarray,
) -> tuple[float, float, float, int]:
    """Walk outward from the anchor, and fit the ephemeris again to each like dip that lies on it.

    Returns the gain, the period, the anchor's fitted time and the number of `members`, or zeros if it gives up.
    """
    origin, depth = events.time[anchor], (events.depth[anchor] + events.depth[other]) / 2
    apart, error = (
        events.time[other] - origin,
        TIMING_DURATIONS * events.duration[anchor] + TIMING_CADENCES * limits.cadence,
    )
    members[0], members[1], count = anchor, other, 2
    sum_n, sum_nn, sum_t, sum_nt = float(orbits), float(orbits**2), apart, orbits * apart
    period, offset, gain = apart / orbits, 0.0, events.gain[anchor] + events.gain[other]
    highest = gain
    for step in range(2, 2 * int(len(codes) / period) + 4):
        n = step // 2 * (1 if step % 2 else -1)
        time = origin + offset + n * period
        if n == orbits or not 0 <= time < len(codes):
            continue
        lever = (n - sum_n / count) ** 2 / (sum_nn - sum_n**2 / count)
        dip = _nearest(events.time, time)
        on_time = abs(events.time[dip] - time) < min(error * (1 + np.sqrt(lever + 1 / count)), period / 2)
        if on_time and count < len(members) and _alike(events, anchor, dip, limits):
            members[count], count, gain = dip, count + 1, gain + events.gain[dip]
            late = events.time[dip] - origin
            sum_n, sum_nn, sum_t, sum_nt = sum_n + n, sum_nn + n * n, sum_t + late, sum_nt + n * late
            period = (count * sum_nt - sum_n * sum_t) / (count * sum_nn - sum_n**2)
            offset, highest = (sum_t - period * sum_n) / count, max(highest, gain)
            continue
        row, lane = codes[int(time)] >> SHIFT_BITS, lane_of(codes[int(time)], events.template[anchor])
        term = depth * (2 * table[row, SCORE, lane] - depth * table[row, VARIANCE, lane])
        gain += min(max(term, -limits.spoilt_snr2), limits.spoilt_snr2)
        if gain < highest / 2 - GIVE_UP_SPOILT * limits.spoilt_snr2 / 2:
            return 0.0, 0.0, 0.0, 0
    return gain, period, origin + offset, count


@inlined
def _nearest(times: np.ndarray, time: float) -> int:
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] < time else (low, middle)
    return low if time - times[low] < times[high] - time else high


@inlined
def _keep(trains: np.ndarray, gain: float, period: float, epoch: float, n_ticks: int, cadence: float) -> None:
    """Put a train in place of itself, if it was found before, else of the weakest."""
    slot = 0
    for i in range(len(trains)):
        turns = (epoch - trains[i, _EPOCH]) / period
        if abs(period - trains[i, _PERIOD]) * n_ticks / period + abs(turns - np.rint(turns)) * period < 3 * cadence:
            slot = i
            break
        slot = i if trains[i, _GAIN] < trains[slot, _GAIN] else slot
    if gain > trains[slot, _GAIN]:
        trains[slot, _GAIN], trains[slot, _PERIOD], trains[slot, _EPOCH] = gain, period, epoch
