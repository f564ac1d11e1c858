"""The coarse fold of swinging trains, in two steps.

Folding every swing over all the data would cost a hundred plain searches. A quarter of the data needs a quarter of
the periods and of the swings, so each stretch is folded alone, and only its best trains are followed to the ends.
"""

from typing import NamedTuple

import numpy as np

from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import largest, load, maximum, store
from fastmes.mes.wandering.coarse import Coarse
from fastmes.mes.wandering.swings import Swings

DRIFT_BINS = 2.0  # across a stretch, or all the data, from one period to the next
SHORT_LANES, LONG_LANES = 128, 16  # phases that are folded together, in 8 and in 16 bits
SHORT_SCATTER, LONG_SCATTER = 13.0, 1000.0  # of a sum in noise, so that it seldom saturates
# Of a stretch's periods and swings this share is followed, or if that is more, as many as have so many transits in it.
FOLLOWED_SHARE, FOLLOWED_TRANSITS = 0.003, 700
TRAIN = np.dtype([("snr", "f8"), ("period", "f8"), ("epoch", "f8"), ("swing", "i8")])  # in bins


class Padded(NamedTuple):
    """Whole numbers, with `margin` zeros on each side."""

    scores: np.ndarray
    margin: int
    duration: float  # in bins
    per_snr: float


def padded(coarse: Coarse, longest: float, orbits: int, kind: type) -> Padded:
    """For sums over `orbits`, at periods up to `longest` bins."""
    per_snr, margin = SHORT_SCATTER if kind is np.int8 else LONG_SCATTER, int(4 * longest) + 2 * SHORT_LANES
    scores = np.clip(np.rint(coarse.scores * (per_snr / np.sqrt(orbits))), -np.iinfo(kind).max, np.iinfo(kind).max)
    return Padded(np.pad(scores.astype(kind), margin), margin, coarse.duration / coarse.step, per_snr)


def stretch_trains(short: Padded, swings: Swings, low: float, high: float, middle: float) -> np.ndarray:
    """The best trains of the stretch around the bin `middle`. Their `swing` is a group."""
    step = DRIFT_BINS / swings.leaders.shape[1]
    count = max(int(np.ceil((high - low) / step)), 1)
    periods = low + (high - low) * (np.arange(count) + 0.5) / count
    heights = np.empty((count, len(swings.leaders)), dtype=np.int8)
    fold_stretch(short, swings.leaders, periods, middle, heights)
    followed = max(int(FOLLOWED_SHARE * heights.size), FOLLOWED_TRANSITS // swings.leaders.shape[1], 1)
    trains = np.zeros(min(followed, heights.size), dtype=TRAIN)
    period, trains["swing"] = np.divmod(np.argsort(heights.ravel(), kind="stable")[-len(trains) :], heights.shape[1])
    trains["period"] = periods[period]
    find_epochs(short, swings.leaders, middle, trains)
    return trains


@inlined
def _place(short: Padded, late: np.ndarray, period: float, middle: float, starts: np.ndarray) -> None:
    """Where each transit of the earliest phase lies."""
    first = short.margin + middle - period * len(late) / 2
    for orbit in range(len(late)):
        starts[orbit] = int(first + orbit * period + late[orbit] * short.duration + 0.5)


@inlined
def _sums(scores: np.ndarray, starts: np.ndarray, phase: int) -> np.ndarray:
    total = load(scores, starts[0] + phase, SHORT_LANES)
    for orbit in range(1, len(starts)):
        total += load(scores, starts[orbit] + phase, SHORT_LANES)
    return total


@kernel
def fold_stretch(short: Padded, leaders: np.ndarray, periods: np.ndarray, middle: float, heights: np.ndarray) -> None:
    """The highest sum over the phases, for each period and leader."""
    starts = np.empty(leaders.shape[1], dtype=np.int64)
    for i in range(len(periods)):
        for group in range(len(leaders)):
            _place(short, leaders[group], periods[i], middle, starts)
            highest = _sums(short.scores, starts, 0)
            for phase in range(SHORT_LANES, int(periods[i]) + 1, SHORT_LANES):
                highest = maximum(highest, _sums(short.scores, starts, phase))
            heights[i, group] = largest(highest)


@kernel
def find_epochs(short: Padded, leaders: np.ndarray, middle: float, trains: np.ndarray) -> None:
    starts, sums = np.empty(leaders.shape[1], dtype=np.int64), np.empty(SHORT_LANES, dtype=short.scores.dtype)
    for train in trains:
        _place(short, leaders[train.swing], train.period, middle, starts)
        train.snr = -np.inf
        for phase in range(0, int(train.period) + 1, SHORT_LANES):
            store(sums, 0, _sums(short.scores, starts, phase))
            for lane in range(SHORT_LANES):
                if sums[lane] > train.snr:
                    train.snr, train.epoch = sums[lane], middle - train.period / 2 + phase + lane


@kernel
def follow_trains(whole: Padded, swings: Swings, drifts: int, trains: np.ndarray) -> None:
    """Put in each train's place the best over all the data: of its group's swings, and `drifts` periods each way."""
    length, sums = len(whole.scores) - 2 * whole.margin, np.empty(LONG_LANES, dtype=whole.scores.dtype)
    for train in trains:
        period, epoch, group, best = train.period, train.epoch, train.swing, -np.inf
        first = int(np.floor(-epoch / period))
        places = np.empty(int(np.ceil((length - epoch) / period)) - first + 1)
        centre = first + (len(places) - 1) / 2
        for swing in range(swings.starts[group], swings.starts[group + 1]):
            mean_period = period - swings.slope[swing] * whole.duration
            mean_epoch = epoch - swings.offset[swing] * whole.duration
            turn = np.exp(1j * swings.angle[swing])
            late = (swings.cosine[swing] - 1j * swings.sine[swing]) * whole.duration * turn**first
            for orbit in range(len(places)):
                places[orbit] = whole.margin + mean_epoch + (first + orbit) * mean_period + late.real
                late *= turn
            for drift in range(-drifts, drifts + 1):
                change = drift * DRIFT_BINS / len(places)
                early = change * (first - centre) + 0.5 - LONG_LANES // 2
                total = load(whole.scores, int(places[0] + early), LONG_LANES)
                for orbit in range(1, len(places)):
                    total += load(whole.scores, int(places[orbit] + early + change * orbit), LONG_LANES)
                if largest(total) > best:
                    best = largest(total)
                    store(sums, 0, total)
                    for lane in range(LONG_LANES):
                        if sums[lane] == best:
                            train.epoch = mean_epoch - change * centre + lane - LONG_LANES // 2
                    train.snr, train.period, train.swing = best / whole.per_snr, mean_period + change, swing
