"""Every signal of a star: find the strongest, mask it, measure the noise again, and repeat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastmes.lightcurve import LightCurve
from fastmes.masks import MARGIN, Mask
from fastmes.mes.search import Scores, Setup, fold
from fastmes.population.planet import Planet
from fastmes.result import Candidate, Periodogram
from fastmes.ses.tail import DEEP_SNR
from fastmes.ses.vetoes import DEEP
from fastmes.signals import flags
from fastmes.signals.scout import scout
from fastmes.signals.signal import Signal, scored_by_fit, settle
from fastmes.signals.trace import Trace, Transits
from fastmes.signals.trains import mismatch, train

PASSES_PER_CANDIDATE = 3  # signals outside the range and echoes take passes too
REFITTED_SHARE = 0.5  # of a signal's transits, that later masks must leave for a second fit
STRONG_SNR2 = 400.0  # from here on the fit, and not the fold, gives a signal's scores
SCOUTED_SNR2 = 150.0  # what the fit must confirm of a scouted signal
DEEP_FROM_PERIOD_D = 15.0  # deep transits are looked for outside the range from here; the scout covers the rest
DEEP_EVENT_SNR2 = 30.0  # mean of a trigger's transits, for it to be masked from outside the range
SAME_PERIOD_RATIOS = 12  # whole multiples up to this are one signal
SAME_PERIOD_DURATIONS = 1.0  # of drift across the data
SAME_PERIOD_SHARE = 5e-4  # a star's own periods wander by this much
CHANCE_PHASE = 0.05  # an agreement in phase that is looser than this could be chance
LEFTOVER_DURATIONS, LEFTOVER_SHARE = 2.0, 0.6
PART_DURATIONS = 0.5 + MARGIN  # a mask's reach, since a transit whose edges are masked is fitted too short


@dataclass
class Census:
    """What has been found so far."""

    setup: Setup
    curve: LightCurve
    period_d: tuple[float, float]
    signals: list[Signal] = field(default_factory=list)  # within the range
    outside: list[Planet] = field(default_factory=list)
    echoes: list[tuple[Planet, Planet]] = field(default_factory=list)  # secondaries and leftovers, with their sources
    latest: Planet | None = None  # the last one found, of any kind
    periodogram: Periodogram | None = None

    def masks(self, but: Planet | None = None) -> list[Mask]:
        """Masks of all that was detected, but one signal and its echoes."""
        detected = [one.planet for one in self.signals if one.imes >= self.setup.config.threshold]
        planets = [*detected, *self.outside, *(echo for echo, source in self.echoes if source != but)]
        return [planet.mask for planet in planets if planet != but]


def take_census(setup: Setup, curve: LightCurve, period_d: tuple[float, float]) -> Census:
    """Search until nothing more is detected."""
    census, settings = Census(setup, curve, period_d), setup.config.signals
    scores = setup.score()
    for _ in range(PASSES_PER_CANDIDATE * settings.max_count):
        if not scores.whitened or len(census.signals) >= settings.max_count:
            break
        rest = _scouted(census, scores) if settings.settle else None
        rest = rest or _folded(census, scores)
        if rest is None:
            break
        scores = rest
    return census


def candidates(census: Census) -> list[Candidate]:
    """The signals within the range, strongest first."""
    found = [_refitted(census, signal).candidate(census.setup) for signal in census.signals]
    return sorted(found, key=lambda candidate: -candidate.imes)


def _refitted(census: Census, signal: Signal) -> Signal:
    """The signal fitted and measured again with all that was found after it masked, if enough of it is left."""
    if not signal.measures or signal.planet == census.latest:
        return signal
    settled = settle(census.setup, signal.planet, census.masks(but=signal.planet), find_period=False)
    if settled is None or len(settled[1].own(settled[0]).depth) < REFITTED_SHARE * signal.n_transits:
        return signal
    return _measured(census, replace(signal, planet=settled[0]), settled[1])


def _measured(census: Census, signal: Signal, own: Trace) -> Signal:
    with census.setup.clock.stage("fit"):
        return replace(signal, measures=flags.measure(signal.planet, own, census.curve, census.setup.star))


def _scouted(census: Census, scores: Scores) -> Scores | None:
    """Take a strong short-period signal, if there is one, and return the scores without it."""
    setup = census.setup
    with setup.clock.stage("scout"):
        planet = scout(scores.whitened, setup.axis)
    # A mask on a wave would take much of the data, and the notches deal with waves.
    return _taken_by_fit(census, planet, SCOUTED_SNR2, lambda *fit: not flags.is_wave(flags.wave_measures(*fit)))


def _of_train(census: Census, scores: Scores) -> Scores | None:
    """Take a strong signal whose transits were vetoed, if there is one, and return the scores without it."""
    setup, config = census.setup, census.setup.config
    if not (config.signals.settle and config.vetoes.spare_deep):
        return None
    with setup.clock.stage("scout"):
        planet = train(scores.events, setup.axis, DEEP_FROM_PERIOD_D, config.peaks.min_transits)
    return _taken_by_fit(census, planet, STRONG_SNR2, lambda *fit: mismatch(*fit) < config.vetoes.deep_mismatch)


def _taken_by_fit(
    census: Census, rough: Planet | None, least_snr2: float, is_transit: Callable[[Planet, Trace], bool]
) -> Scores | None:
    """Fit a rough ephemeris. If it proves a detected transit, record it and return the scores without it."""
    setup = census.setup
    settled = rough and settle(setup, rough, census.masks())
    if not settled:
        return None
    planet, own = settled
    transits = own.own(planet)
    if max(transits.snr, 0) ** 2 < least_snr2 or len(transits.depth) < setup.config.peaks.min_transits:
        return None
    if not is_transit(planet, own):
        return None
    rest = setup.score([*census.masks(), planet.mask])
    signal = scored_by_fit(planet, transits, rest)
    if signal.imes < setup.config.threshold:
        return None
    _record(census, signal, own)
    return rest


def _folded(census: Census, scores: Scores) -> Scores | None:
    """Take the fold's best trigger. If it is detected, return the scores without it."""
    setup, config = census.setup, census.setup.config
    trigger, periodogram = fold(scores, census.period_d)
    triggers = [trigger] if trigger else []
    census.periodogram = census.periodogram or periodogram
    if config.signals.settle:
        for period_d in _ranges_for_deep_events(census, scores):
            deep, _ = fold(scores, period_d, screened=True)
            if deep and deep.umes >= DEEP_EVENT_SNR2 * deep.n_transits and deep.imes >= config.threshold:
                triggers.append(deep)
    if not triggers:
        return _of_train(census, scores)
    signal = Signal.of(max(triggers, key=lambda one: one.imes), setup.axis.cadence_d)
    # A gap within a very deep transit biases its depth in the fold, so such a trigger is left to the fit.
    very_deep = signal.umes > DEEP_SNR**2 * signal.n_transits
    worth_fitting = config.signals.settle and (signal.imes >= config.threshold or very_deep)
    if settled := settle(setup, signal.planet, census.masks()) if worth_fitting else None:
        planet, own = settled
        rest, transits = setup.score([*census.masks(), planet.mask]), own.own(planet)
        changed = round(max(planet.period_d / signal.planet.period_d, signal.planet.period_d / planet.period_d)) > 1
        fitted = replace(signal, planet=planet)
        if changed or transits.snr > np.sqrt(STRONG_SNR2):
            by_fit = scored_by_fit(planet, transits, rest)
            fitted = by_fit if by_fit.imes > signal.imes else replace(fitted, n_transits=by_fit.n_transits)
        if fitted.imes >= config.threshold:
            _record(census, fitted, own)
            return rest

    detected = signal.imes >= config.threshold
    if not detected and (without_train := _of_train(census, scores)):
        return without_train
    # The best trigger is listed even when it is noise, but not after real ones.
    if detected or not census.signals:
        census.signals.append(signal)
    return setup.score(census.masks()) if detected and len(census.signals) < config.signals.max_count else None


def _ranges_for_deep_events(census: Census, scores: Scores) -> list[tuple[float, float]]:
    """The periods outside the range at which unexplained deep transits could repeat."""
    deep = [(own.verdict == DEEP).any(axis=0) for own in scores.events]
    if sum(np.count_nonzero(own[1:] & ~own[:-1]) for own in deep) < census.setup.config.peaks.min_transits:
        return []
    low, high = census.period_d
    ranges = [(DEEP_FROM_PERIOD_D, low), (high, census.setup.axis.span_d / 2)]
    return [(first, last) for first, last in ranges if first < last]


def _record(census: Census, signal: Signal, own: Trace) -> None:
    planet, (low, high) = signal.planet, census.period_d
    parts = [one.planet for one in census.signals if _is_part(one, signal, census.setup.axis.span_d)]
    census.signals = [one for one in census.signals if one.planet not in parts]
    census.echoes = [(echo, source) for echo, source in census.echoes if source not in parts]
    earlier = [*(one.planet for one in census.signals), *census.outside]
    source = _source(planet, own.own(planet), earlier, census.setup.axis.span_d)
    # What was fitted with a part of itself masked must be fitted again.
    census.latest = None if parts else planet
    # The fit may move a period at the edge of the range just past it.
    slack = 1 + planet.duration_h / 24 / census.setup.axis.span_d
    if source is not None:
        census.echoes.append((planet, source))
    elif low / slack <= planet.period_d <= high * slack:
        census.signals.append(_measured(census, signal, own))
    else:
        census.outside.append(planet)


def _is_part(earlier: Signal, later: Signal, span_d: float) -> bool:
    """Whether a signal lies within a stronger, longer one. The fold takes an edge first if the rest swamps the PSD."""
    part, whole = earlier.planet, later.planet
    if earlier.imes > later.imes or part.duration_h > whole.duration_h:
        return False
    offset_d = whole.mask.offsets_d(np.array(part.epoch))
    drift_d = abs(part.period_d / whole.period_d - 1) * span_d / 2
    return bool(abs(offset_d) + drift_d < PART_DURATIONS * whole.duration_h / 24)


def _source(planet: Planet, transits: Transits, earlier: Sequence[Planet], span_d: float) -> Planet | None:
    """The earlier signal that this one repeats: at a whole ratio of its period, or beside its transits."""
    squares = np.maximum(transits.depth, 0) ** 2 * transits.weight
    for other in earlier:
        shorter, longer = sorted((planet.period_d, other.period_d))
        duration_d, ratio = max(planet.duration_h, other.duration_h) / 24, round(longer / shorter)
        drift_d = abs(longer - ratio * shorter) * span_d / longer
        if ratio <= SAME_PERIOD_RATIOS and drift_d < SAME_PERIOD_DURATIONS * min(duration_d, CHANCE_PHASE * shorter):
            return other
        if ratio <= 2 and drift_d < SAME_PERIOD_SHARE * span_d:
            return other
        reach_d = LEFTOVER_DURATIONS * duration_d
        beside = np.abs(other.mask.offsets_d(transits.time)) < reach_d
        # Next to a short-period planet's transits, chance alone puts many.
        if reach_d < CHANCE_PHASE * other.period_d and squares[beside].sum() > LEFTOVER_SHARE * squares.sum():
            return other
    return None
