"""How a new signal is related to a known one, and the list of signals in which each thing stands once."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from fastmes.population.planet import Planet
from fastmes.settings.config import Config
from fastmes.signals.signal import Signal
from fastmes.signals.trace import Transits
from fastmes.signals.waves import SYNCHRONOUS_SHARE

MOST_HARMONIC = 4
STEADY_TRANSITS, STEADY_SHARE = 6, 0.8
CLEAR_SNR2 = 40.0  # of the transits that lie away from the other signal's, from which they stand on their own


class Relation(Enum):
    SAME = auto()  # they are two descriptions of one thing
    ALIAS = auto()  # the known one is some of the new one's transits
    SECONDARY = auto()  # another dip of the same orbit
    LEFTOVER = auto()  # what the known one's fit or mask has left
    INDEPENDENT = auto()


def relation(new: Signal, known: Signal, span_d: float, config: Config) -> Relation:
    """`new` was found with `known` taken out, so its transits are what that does not explain."""
    settings, planet, other = config.duplicates, new.planet, known.planet
    if new.is_wave and known.is_wave:
        return Relation.SAME
    duration_d, depths = max(planet.duration_h, other.duration_h) / 24, planet.depth_ppm / max(other.depth_ppm, 1e-9)
    alike = 1 / config.finders.alike_ratio < depths < config.finders.alike_ratio
    if known.event and new.event:
        return Relation.SAME if other.spans(planet.epoch) else Relation.INDEPENDENT
    if known.event:
        return Relation.ALIAS if alike and _offset_d(other, planet) < duration_d / 2 else Relation.INDEPENDENT
    if new.event:
        return Relation.LEFTOVER if _is_left_by(new, known, depths, config) else Relation.INDEPENDENT
    (shorter, longer), ratio = _by_period(planet, other)
    drift_d = abs(longer.period_d - ratio * shorter.period_d) * span_d / longer.period_d
    in_step = drift_d < settings.drift_durations * min(duration_d, settings.chance_phase * shorter.period_d)
    close = drift_d < settings.wave_period_share * span_d
    overlap = _offset_d(longer, shorter) < duration_d / 2
    if new.peak is None:  # nothing is known of it but its period
        return Relation.SAME if ratio == 1 and (in_step or close) else Relation.INDEPENDENT
    if (new.is_wave or known.is_wave) and (_is_tuned(shorter, longer, config) or (in_step and overlap)):
        return Relation.SAME if close or new.imes > known.imes or new.is_wave else Relation.INDEPENDENT
    if ratio == 1 and (in_step or close):
        return Relation.SAME if overlap else Relation.SECONDARY
    if in_step and overlap and shorter is planet and (alike or ratio == 2):
        return Relation.ALIAS if alike else Relation.SECONDARY
    # Two planets may be near a whole ratio too, so that alone says nothing.
    if in_step and close and ratio <= settings.most_ratio and depths < settings.echo_share:
        return Relation.LEFTOVER
    # What a fit leaves keeps no period of its own.
    has_own_period = alike and not in_step and _is_steady(new, config)
    return Relation.LEFTOVER if not has_own_period and _is_left_by(new, known, depths, config) else Relation.INDEPENDENT


def merged(signals: Sequence[Signal], new: Signal, span_d: float, config: Config) -> list[Signal]:
    """`signals` with the new one: added, joined to one of them, in place of some, or left out."""
    relations = {known: relation(new, known, span_d, config) for known in signals}
    kept = [known for known in signals if relations[known] is not Relation.ALIAS]
    for known in kept:
        if relations[known] is Relation.SECONDARY:
            return [_joined(known, new, config) if signal is known else signal for signal in kept]
        if relations[known] is Relation.SAME and new.imes > known.imes:
            return [new if signal is known else signal for signal in kept]
        if relations[known] is not Relation.INDEPENDENT:
            return list(signals)
    return [*kept, new]


def _joined(known: Signal, new: Signal, config: Config) -> Signal:
    """One signal with both dips. Like ones half a period apart are one train, until its fit tells them apart."""
    planet, dip = known.planet, new.planet
    if dip.period_d < 0.75 * planet.period_d:  # every other one of its transits was the known signal's
        dip = replace(dip, period_d=2 * dip.period_d, epoch=planet.epoch + dip.period_d, times=())
    half = replace(planet, period_d=planet.period_d / 2, times=())
    depths = max(dip.depth_ppm, planet.depth_ppm) / max(min(dip.depth_ppm, planet.depth_ppm), 1e-9)
    opposite = _offset_d(dip, half) < planet.duration_h / 96 < _offset_d(dip, planet)
    if opposite and depths < config.finders.alike_ratio and not known.companions:
        return replace(known, planet=half, drafts=(), fit=None)
    # Strong dips all score alike, so the shallower eclipse may have been found first.
    if new.peak and known.peak and dip.depth_ppm > planet.depth_ppm and new.peak.umes > known.peak.umes:
        return replace(new, planet=dip, companions=known.dips)
    return replace(known, companions=(*known.companions, dip), drafts=(*known.hidden, dip), fit=None)


def _is_tuned(shorter: Planet, longer: Planet, config: Config) -> bool:
    """Whether they could be harmonics of one period. A star turns at nearly that of a close orbit."""
    settings, ratio = config.duplicates, longer.period_d / shorter.period_d
    near = Fraction(ratio).limit_denominator(MOST_HARMONIC)
    share = SYNCHRONOUS_SHARE if near in (1, 2) else settings.wave_period_share
    return near.numerator <= settings.most_ratio and abs(ratio / near - 1) < share


def _by_period(planet: Planet, other: Planet) -> tuple[list[Planet], int]:
    """The two, the shorter period first, and the nearest whole ratio of their periods."""
    pair = sorted((planet, other), key=lambda train: train.period_d)
    return pair, round(pair[1].period_d / pair[0].period_d)


def _offset_d(planet: Planet, train: Planet) -> float:
    """From the planet's epoch to the nearest of the train's transits."""
    return abs(float(train.mask.offsets_d(np.array(planet.epoch))))


def _as_deep(planet: Planet, transits: Transits, config: Config) -> np.ndarray:
    return np.abs(1e6 * transits.depth - planet.depth_ppm) < config.signals.spoilt_share * planet.depth_ppm


def _is_steady(signal: Signal, config: Config) -> bool:
    """Whether it has many transits, and nearly all are there."""
    as_deep = _as_deep(signal.planet, signal.transits, config) if signal.transits else np.zeros(0)
    return bool(as_deep.sum() >= max(STEADY_TRANSITS, STEADY_SHARE * len(as_deep)))


def _is_left_by(new: Signal, known: Signal, depths: float, config: Config) -> bool:
    """Whether most of its SNR² is at the known one's dips, and it has no clear transit of its own elsewhere.

    `depths` is its own over the known one's.
    """
    settings, planet, transits = config.duplicates, new.planet, new.transits
    if transits is None or depths >= settings.leftover_depths:
        return False
    beside = np.zeros(len(transits.time), dtype=bool)
    for dip in known.dips:
        # Next to a short-period signal's dips chance alone puts many, so there only those that overlap count.
        reach_d = settings.leftover_durations * max(planet.duration_h, dip.duration_h) / 24
        reach_d = max(min(reach_d, settings.chance_phase * dip.period_d), 0.75 * dip.duration_h / 24)
        beside |= np.abs(dip.mask.offsets_d(transits.time)) < reach_d
    squares = np.maximum(transits.depth, 0) ** 2 * transits.weight
    return (
        squares[_as_deep(planet, transits, config) & ~beside].sum() < CLEAR_SNR2
        and squares[beside].sum() > settings.leftover_share * squares.sum()
    )
