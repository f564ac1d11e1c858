"""Finds a train of deep dips that the vetoes took from the fold.

In very red noise only a transit's edges carry its SNR, so a giant or grazing planet can fit no template. Its
events are then vetoed as outliers. If they repeat, they get the shape test again, against the fitted transit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fastmes.conditioning.outliers import robust_scatter
from fastmes.mes.series import Axis
from fastmes.population.planet import Planet
from fastmes.ses.events import SingleEvents
from fastmes.ses.matched_filter import row_durations
from fastmes.ses.vetoes import DEEP, OUTLIER
from fastmes.signals.trace import Trace

ANCHOR_SNR, MOST_ANCHORS = 8.0, 8  # periods are tried between pairs of the strongest dips
ALIKE_DURATIONS = 2.5  # the greatest ratio between a pair
REPEAT_SHARE = 0.5  # of the weaker anchor's SNR, for a dip to count as a repeat
NEIGHBOURS, SLACK_CADENCES = 6, 2  # transits tried on each side of an anchor, and cadences on each side of those
LEAST_REPEATING = 0.7  # of the tried transits that have data
TESTED_DURATIONS, TESTED_CADENCES = 0.75, 4  # on each side of mid-transit, added together


@dataclass(frozen=True)
class Dip:
    """The peak of a deep event."""

    snr: float
    time: float
    row: int


def train(events: Sequence[SingleEvents], axis: Axis, shortest_d: float, min_transits: int) -> Planet | None:
    """The rough ephemeris on which deep dips repeat most often, if there is one. Its depth is left to the fit."""
    anchors = sorted((dip for own in events for dip in _dips(own)), key=lambda dip: -dip.snr)[:MOST_ANCHORS]
    durations, series, best, planet = row_durations(), {}, (min_transits, LEAST_REPEATING), None
    for strong, weak in combinations(anchors, 2):
        apart_d, ratio = abs(strong.time - weak.time), durations[strong.row] / durations[weak.row]
        if apart_d < shortest_d or max(ratio, 1 / ratio) > ALIKE_DURATIONS:
            continue
        if strong.row not in series:
            series[strong.row] = _on_axis(events, strong.row, axis)
        periods_d = apart_d / np.arange(1, int(apart_d / shortest_d) + 1)
        repeats, seen = _repeats(series[strong.row], axis, periods_d, strong.time, REPEAT_SHARE * weak.snr)
        shares, duration_h = repeats / np.maximum(seen, 1), float(24 * axis.cadence_d * durations[strong.row])
        for index in np.flatnonzero(shares >= LEAST_REPEATING):
            if (rank := (repeats[index], shares[index])) >= best:
                best, planet = rank, Planet(float(periods_d[index]), strong.time, duration_h, 0.0)
    return planet


def mismatch(planet: Planet, trace: Trace) -> float:
    """What the fitted transits leave of the whitened flux around them, over the noise, as a share of their SNR²."""
    reach_d = TESTED_DURATIONS * planet.duration_h / 24 + TESTED_CADENCES * trace.cadence_d
    seen, residual = trace.white != 0, trace.white - trace.white_model
    near = seen & (np.abs(planet.mask.offsets_d(trace.time)) < reach_d)
    excess = np.sum(residual[near] ** 2 - robust_scatter(residual, seen) ** 2)
    return float(excess / max(np.sum(trace.white_model[near] ** 2), 1e-300))


def _dips(events: SingleEvents) -> list[Dip]:
    """The segment's strongest dips, each louder than any other event within its duration."""
    # The outlier veto has marked every deep event in all rows, so one row says where to look.
    cadences = np.flatnonzero((events.verdict[0] == OUTLIER) | (events.verdict[0] == DEEP))
    snr = events.snr.take(cadences, axis=1)
    highest, loudest, dips = snr.max(axis=0), np.abs(snr).max(axis=0), []
    around = np.pad(loudest, 1)
    for index in np.flatnonzero((highest > ANCHOR_SNR) & (highest >= around[:-2]) & (highest >= around[2:])):
        row = int(snr[:, index].argmax())
        if loudest[np.abs(cadences - cadences[index]) <= row_durations()[row] + 1].max() <= highest[index]:
            dips.append(Dip(float(highest[index]), float(events.whitened.segment.time[cadences[index]]), row))
    return dips


def _on_axis(events: Sequence[SingleEvents], row: int, axis: Axis) -> np.ndarray:
    """One row's scores, vetoed or not, for each cadence of the axis. They are zero where there is no data."""
    series = np.zeros(axis.n_cadences, dtype=np.float32)
    for own in events:
        time = own.whitened.segment.time
        series[axis.cadences_of(time)] = own.snr[row, : len(time)]
    return series


def _repeats(
    series: np.ndarray, axis: Axis, periods_d: np.ndarray, epoch: float, least_snr: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each period, the number of tried transits that reach `least_snr`, and the number that have data."""
    centres = axis.cadences_of(epoch + np.outer(periods_d, np.arange(-NEIGHBOURS, NEIGHBOURS + 1)))
    period, number = np.nonzero((centres >= 0) & (centres < len(series)))
    cadences = centres[period, number, None] + np.arange(-SLACK_CADENCES, SLACK_CADENCES + 1)
    snr = series.take(cadences, mode="clip")
    repeats = snr.max(axis=1) > least_snr
    return np.bincount(period, repeats, len(periods_d)), np.bincount(period, repeats | snr.all(axis=1), len(periods_d))
