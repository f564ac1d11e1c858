"""Every signal of a star: accept the best proposal, remove it, and look again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.context import StarContext
from fastmes.finders.proposal import Finder, Proposal
from fastmes.population.planet import Planet
from fastmes.signals.accept import Signal, accept, least_wandering_imes, remains
from fastmes.signals.duplicates import merged
from fastmes.signals.lone_odds import Judged
from fastmes.signals.remainder import Remainder
from fastmes.signals.scoring import lies_within
from fastmes.signals.waves import is_wave

PASSES_PER_CANDIDATE = 3  # signals outside the range and echoes take passes too
WANDERING_PERIOD_SHARE = 0.01
PERIOD_DIGITS = 3
MOST_PAIR_ORBITS, MOST_PAIRS = 4, 6  # the pairs that are closest in time are tried as parts of a train


@dataclass
class Loop:
    """The search of one star."""

    left: Remainder
    finders: Sequence[Finder]  # the quickest first
    period_d: tuple[float, float]
    wandering: Finder | None = None
    waves: list[Planet] = field(default_factory=list)  # proposals that proved to be smooth variations

    @property
    def star(self) -> StarContext:
        return self.left.star

    def find_signals(self) -> list[Signal]:
        """All that is at least marginal, echoes and signals outside the range too. Failing those, the best trigger.

        Events come after the detections, whose transits they could be, and before the rest, which they could make.
        """
        signals, config = self._periodic_signals([]), self.star.config
        for _ in range(config.signals.max_count):
            detections = [one for one in signals if one.imes >= config.threshold]
            events = [one for one in self.left.events_beside(detections) if one.detected]
            if (train := self._train_through(events)) is None:
                break
            signals = self._periodic_signals(merged(detections, train, self.star.axis.span_d, config))
        else:
            return signals
        self.left.lone = [one.event.planet for one in events]
        return self._periodic_signals(detections) if events else signals

    def _periodic_signals(self, signals: list[Signal]) -> list[Signal]:
        config, settled = self.star.config, not signals
        tried: list[list[float]] = [[]]  # the periods of each set of signals that was settled and looked past
        for _ in range(PASSES_PER_CANDIDATE * config.signals.max_count):
            wanted = len(self.candidates(signals)) < config.signals.max_count
            best = self._best_signal() if wanted and self.left.without(signals).events else None
            if best and best.imes >= config.marginal_imes:
                signals, settled = merged(signals, best, self.star.axis.span_d, config), not signals
                continue
            if not settled:
                signals, settled = self._rescored(signals), True
                tried.append(sorted(round(one.planet.period_d, PERIOD_DIGITS) for one in signals))
                # The fits are better now, and what they left may form another signal.
                if wanted and tried[-1] not in tried[:-1] and self._has_strong_dips(signals):
                    continue
            return signals + ([best] if best and not self.candidates(signals) else [])
        return signals if settled else self._rescored(signals)

    def candidates(self, signals: Sequence[Signal]) -> list[Signal]:
        return [one for one in signals if one.source is None and self.in_range(one.planet)]

    def in_range(self, planet: Planet) -> bool:
        """The fit may move a period at the edge of the range just past it."""
        slack = 1 + planet.duration_h / 24 / self.star.axis.span_d
        return self.period_d[0] / slack <= planet.period_d <= self.period_d[1] * slack

    def _has_strong_dips(self, signals: Sequence[Signal]) -> bool:
        star = self.left.without(signals)
        return bool(star.events) and (star.dips["snr"] > star.config.glitches.strong_snr).sum() > 1

    def _best_signal(self) -> Signal | None:
        """A strict detection may be part of a wandering train, so the best of those is its rival even then."""
        best = self._best_strict()
        for proposal in self.wandering(self.star) if self.wandering else ():
            best = self._wandering_detection(proposal, best) or best
        return best

    def _wandering_detection(self, proposal: Proposal, rival: Signal | None = None) -> Signal | None:
        """One that beats the `rival`. It is taken as strict unless it also beats its own strict ephemeris."""
        config = self.star.config
        least = max(config.threshold_for(wanders=True), least_wandering_imes(rival, config))
        if proposal.trigger and proposal.trigger.imes < least:
            return None
        if (signal := self._offered(proposal)) is None or signal.imes < least:
            return None
        strict = accept(self.star, Proposal(replace(signal.planet, times=())), config.threshold, aliases=False)
        return signal if signal.imes >= least_wandering_imes(strict, config) else strict

    def _train_through(self, events: Sequence[Judged]) -> Signal | None:
        """A pair and one more event may be the transits of a planet that wanders."""
        if len(events) < self.star.config.peaks.min_transits:
            return None
        pairs = [(one.event.planet, one.partner.planet) for one in events if one.partner]
        pairs = list(dict.fromkeys(pair if pair[0].epoch < pair[1].epoch else pair[::-1] for pair in pairs))
        closest = sorted(pairs, key=lambda pair: pair[1].epoch - pair[0].epoch)[:MOST_PAIRS]
        pairs = [pair for pair in pairs if pair in closest]
        for (planet, other), orbits in product(pairs, range(1, MOST_PAIR_ORBITS + 1)):
            period_d = (other.epoch - planet.epoch) / orbits
            if planet.duration_h / 24 / LONGEST_DUTY_CYCLE < period_d < self.star.axis.span_d / 2 and (
                signal := self._wandering_detection(Proposal(replace(planet, period_d=period_d), wanders=True))
            ):
                return signal
        return None

    def _best_strict(self) -> Signal | None:
        """The first detection, or else the best signal within the range."""
        best, config = None, self.star.config
        for proposal in (proposal for finder in self.finders for proposal in finder(self.star)):
            signal = self._asked_for(proposal) if proposal.asked_for else self._offered(proposal)
            if signal and signal.imes >= config.threshold:
                return signal
            if signal and (best is None or signal.imes > best.imes):
                best = signal
        return best

    def _asked_for(self, proposal: Proposal) -> Signal | None:
        """The range's best trigger is always given, unless it is an alias of a transit outside the range."""
        signal = accept(self.star, proposal)
        if signal is None or self.in_range(signal.planet) or self._is_removable(signal):
            return signal
        signal = accept(self.star, proposal, aliases=False)
        if signal is None or self.in_range(signal.planet):
            return signal
        return proposal.trigger and Signal(proposal.trigger.planet, proposal.trigger.peak)

    def _offered(self, proposal: Proposal) -> Signal | None:
        """A mask on a wave would take much of the data, and the notches deal with waves."""
        share, config = self.star.config.duplicates.wave_period_share, self.star.config
        if any(abs(proposal.planet.period_d / wave.period_d - 1) < share for wave in self.waves):
            return None
        signal = accept(
            self.star, proposal, config.marginal_imes if self.in_range(proposal.planet) else config.threshold
        )
        if signal and signal.trace and is_wave(signal.planet, signal.trace, config.flags):
            self.waves.append(proposal.planet)
            return None
        return signal if signal and (self.in_range(signal.planet) or signal.imes >= config.threshold) else None

    def _is_removable(self, signal: Signal) -> bool:
        config = self.star.config
        return signal.imes >= config.threshold and not (
            signal.trace and is_wave(signal.planet, signal.trace, config.flags)
        )

    def _rescored(self, signals: Sequence[Signal]) -> list[Signal]:
        """Each in turn scored and fitted again, without all the others. One that they explain is dropped."""
        done = list(signals)
        for old in (one for one in signals if one.source is None and one.trace is not None):
            if old not in done:
                continue
            others = [one for one in done if old not in (one, one.source)]
            new = self._without_others(old, others)
            twin = next((one for one in others if new and one.source is None and self._is_same(new, one)), None)
            if new and twin:
                # It was an alias of its twin, and the two have shared that planet's depth.
                others = [one for one in others if twin not in (one, one.source)]
                new = self._without_others(new, others) or twin
            echoes = [one for one in done if one.source is old and new and self._is_same(new, old)]
            done = [*others, new, *(replace(echo, source=new) for echo in echoes)] if new else others
        return done

    def _without_others(self, signal: Signal, others: Sequence[Signal]) -> Signal | None:
        """A strong signal stays as it was if it is still in the flux, and only the masks spoil its score."""
        star, planet, config = self.left.without(others), signal.planet, self.star.config
        proposal = Proposal(replace(planet, times=()), swamps=signal.swamps, wanders=signal.peak.charge > 0)
        again = accept(star, proposal, config.marginal_imes)
        if again and not self._is_same(again, signal):
            better = again.imes > signal.imes and self.in_range(again.planet) >= self.in_range(planet)
            again = again if better else None
        if again and again.imes >= min(signal.imes, config.threshold):
            return again
        strong = signal.peak.umes >= config.signals.strong_snr**2
        return signal if strong and remains(star, planet) else again

    def _is_same(self, new: Signal, old: Signal) -> bool:
        """Whether it is on the same ephemeris. One through measured times moves when a time does."""
        if old.planet.times:
            return abs(new.planet.period_d / old.planet.period_d - 1) < WANDERING_PERIOD_SHARE
        return lies_within(replace(new.planet, duration_h=0.0), old.planet, self.star.axis.span_d)
