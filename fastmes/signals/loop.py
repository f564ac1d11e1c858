"""Every signal of a star, in noise that is measured a fixed number of times."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

from fastmes.context import StarContext
from fastmes.signals.pairs import is_pair
from fastmes.signals.refit import fitted, fitted_together
from fastmes.signals.relations import Relation, merged, relation
from fastmes.signals.signal import Signal, hidden_of, planets_of

ROUNDS = 5  # between two of them the noise is measured twice at most, and after the last once
Finder = Callable[[StarContext], Iterable[Signal]]


class Findings(NamedTuple):
    signals: list[Signal]  # all that are at least marginal, and the detected events
    best_trigger: Signal | None  # of the last round, among those that are not marginal
    residual: StarContext  # that the last round searched, which has lost the strong signals


def find_signals(residual: StarContext, finders: Sequence[Finder]) -> Findings:
    """Find every signal in noise that is measured without the others. `finders` are the quickest first.

    `residual` is the whole star at first. Its scores are freed once they are past, unless the caller keeps it.
    """
    signals, tried = list[Signal](), list[Signal]()
    for rounds_left in reversed(range(ROUNDS)):
        proposals = _proposals(residual, finders, signals, tried, every_finder=not rounds_left)
        strong = [signal for signal in proposals if _changes_noise(signal, residual)]
        if not (strong and rounds_left and _has_room(_with_all(signals, strong, residual), residual)):
            break
        # Faint signals wait for the noise that is measured without the strong ones.
        signals, residual = _tried_without(_with_all(signals, strong, residual), residual)
        tried += strong
    if signals or proposals:
        residual.free_layout(keep_scores=True)
    trains = fitted_together(residual, _without_waves(signals), every=True)
    signals = _with_all([], [*trains, *filter(_is_unmasked, signals), *proposals], residual)
    noise = residual.hiding(hidden_of(signals))
    signals = _with_all([], fitted_together(noise, signals, every=False), noise)
    rest = (signal for signal in proposals if signal.peak and not _is_marginal(signal, residual))
    return Findings(signals, max(rest, key=lambda signal: signal.imes, default=None), residual)


def confirmed(signal: Signal, residual: StarContext) -> Signal:
    """What the loop makes of one proposal, as far as its score goes."""
    if not (residual.config.signals.settle and _changes_noise(signal, residual)):
        return signal
    trial = residual.hiding([*residual.hidden, *signal.hidden]).less(residual.subtracted)
    residual.free_noise()
    return fitted(trial, signal) or signal


def _proposals(
    star: StarContext, finders: Sequence[Finder], known: Sequence[Signal], tried: Sequence[Signal], every_finder: bool
) -> list[Signal]:
    """What is new. The slower finders wait for the next round if a quicker one has found what distorts the noise."""
    span_d, config, proposals, signals = star.axis.span_d, star.config, list[Signal](), list(known)
    for finder in finders if star.scores else ():
        for signal in (signal for signal in finder(star) if not is_pair(signal, star)):
            if any(relation(signal, earlier, span_d, config) is Relation.SAME for earlier in tried):
                signal = replace(signal, provisional=False, tried=True)
            if merged(signals, signal, span_d, config) != signals:
                proposals, signals = [*proposals, signal], _with_all(signals, [signal], star)
            if not _has_room(signals, star):
                return proposals
        likely = (signal for signal in proposals if signal.peak is None or _is_detected(signal, star))
        if not every_finder and any(_changes_noise(signal, star) for signal in likely):
            break
    return proposals


def _tried_without(signals: Sequence[Signal], before: StarContext) -> tuple[list[Signal], StarContext]:
    """Those that are detected in noise that is measured without them, and the star less those."""
    before.free_layout()
    trial = before.hiding(hidden_of(trains := _without_waves(signals)))
    kept = [signal for signal in fitted_together(trial, trains, every=False) if _is_detected(signal, trial)]
    signals = _with_all([], [*kept, *filter(_is_unmasked, signals)], trial)
    hidden = hidden_of(trains := _without_waves(signals))
    noise = before if tuple(hidden) == before.hidden else trial.hiding(hidden)
    return signals, noise.less(planets_of(trains))


def _is_unmasked(signal: Signal) -> bool:
    """A mask on a wave would take much of the data, and leave the rest of the wave."""
    return signal.is_wave and not signal.provisional


def _without_waves(signals: Sequence[Signal]) -> list[Signal]:
    return list(filterfalse(_is_unmasked, signals))


def _with_all(signals: Sequence[Signal], found: Iterable[Signal], star: StarContext) -> list[Signal]:
    """`signals`, and those `found` that are at least marginal or may prove so."""
    signals = list(signals)
    for signal in found:
        if signal.provisional or _is_marginal(signal, star):
            signals = merged(signals, signal, star.axis.span_d, star.config)
    return signals


def _is_marginal(signal: Signal, star: StarContext) -> bool:
    return bool(signal.event) or signal.imes >= star.thresholds.marginal(signal.planet.period_d)


def _is_detected(signal: Signal, star: StarContext) -> bool:
    return bool(signal.event) or signal.imes >= star.thresholds.at(signal.planet.period_d, signal.wanders)


def _changes_noise(signal: Signal, star: StarContext) -> bool:
    strong = bool(signal.event or (signal.peak and signal.peak.umes >= star.config.signals.strong_snr**2))
    return not signal.tried and (signal.provisional or (strong and _is_detected(signal, star) and not signal.is_wave))


def _has_room(signals: Sequence[Signal], star: StarContext) -> bool:
    return sum(not signal.event for signal in signals) < star.config.signals.max_count
