"""Every signal of a star: accept the best proposal, remove it, and look again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from fastmes.context import StarContext
from fastmes.finders.proposal import Finder, Proposal
from fastmes.population.planet import Planet
from fastmes.signals.accept import Signal, accept
from fastmes.signals.duplicates import merged
from fastmes.signals.waves import is_wave

PASSES_PER_CANDIDATE = 3  # signals outside the range and echoes take passes too


@dataclass
class Loop:
    """The search of one star. `star` is always the latest context, so that its scores are reused."""

    star: StarContext
    finders: Sequence[Finder]  # the quickest first
    period_d: tuple[float, float]
    waves: list[Planet] = field(default_factory=list)  # proposals that proved to be smooth variations

    def find_signals(self) -> list[Signal]:
        """All that is at least marginal, echoes and signals outside the range included. Failing those, the best trigger."""
        config, signals = self.star.config, list[Signal]()
        for _ in range(PASSES_PER_CANDIDATE * config.signals.max_count):
            if len(self.candidates(signals)) >= config.signals.max_count or not self.without(signals).events:
                break
            best = self._best_signal()
            if best is None or best.imes < config.marginal_imes:
                signals += [best] if best and not self.candidates(signals) else []
                break
            signals = merged(signals, best, self.star.axis.span_d, config)
        return signals

    def rescored(self, signals: Sequence[Signal]) -> list[Signal]:
        """The candidates, each scored and fitted again without the signals that were found after it."""
        done = [self._rescored(one, signals) if one is not signals[-1] else one for one in self.candidates(signals)]
        kept = [one for one in done if one.imes >= self.star.config.marginal_imes] or done
        return sorted(kept, key=lambda one: -one.imes)

    def candidates(self, signals: Sequence[Signal]) -> list[Signal]:
        return [one for one in signals if one.source is None and self.in_range(one.planet)]

    def in_range(self, planet: Planet) -> bool:
        """The fit may move a period at the edge of the range just past it."""
        slack = 1 + planet.duration_h / 24 / self.star.axis.span_d
        return self.period_d[0] / slack <= planet.period_d <= self.period_d[1] * slack

    def without(self, signals: Sequence[Signal]) -> StarContext:
        """The star less those of `signals` that are at least marginal. An echo is no transit, and is only masked."""
        removed = [one for one in signals if one.imes >= self.star.config.marginal_imes]
        planets = [one.planet for one in removed if one.source is None]
        self.star = self.star.without(planets, [one.planet.mask for one in removed if one.source])
        return self.star

    def _best_signal(self) -> Signal | None:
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

    def _rescored(self, signal: Signal, signals: Sequence[Signal]) -> Signal:
        """The signal as it was, if later masks have left too little of it."""
        if signal.trace is None:
            return signal
        star = self.without([one for one in signals if one is not signal and one.source is not signal])
        again = accept(star, Proposal(replace(signal.planet, times=()), swamps=signal.swamps), aliases=False)
        least = star.config.signals.kept_share * signal.peak.n_transits
        return again if again and again.peak.n_transits >= least and self.in_range(again.planet) else signal
