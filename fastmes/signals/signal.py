"""The one type that holds a signal: of one transit or many, strict or wandering, a planet's, a binary's or a wave's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.conditioning.pulsations import Pulsation
from fastmes.conditioning.whitening import Whitened
from fastmes.data.found import Event
from fastmes.mes.peaks import Peak
from fastmes.population.planet import Planet
from fastmes.signals.trace import Trace, Transits


@dataclass(frozen=True, eq=False)
class Fit:
    """What a signal was fitted in, and what the fit leaves."""

    hidden: tuple[Planet, ...]  # from that noise
    whitened: Sequence[Whitened]  # with the other signals subtracted
    shown: Sequence[Whitened]  # the same, with the lesser strong events too
    trace: Trace
    pulsation: Pulsation  # that was subtracted
    time_errs_d: tuple[float, ...] = ()  # of the planet's times, if they lie on a smooth curve
    aliases: tuple[
        tuple[float, float, float], ...
    ] = ()  # each period that the data allow, an epoch and its probability


@dataclass(frozen=True, eq=False)
class Signal:
    """`planet` is fitted if there is a `fit`, and otherwise as rough as its finder left it."""

    planet: Planet
    peak: Peak | None = None  # a lone event has none, and nor has an ephemeris that is yet to be scored
    transits: Transits | None = None
    provisional: bool = False  # it may have raised the noise that it was found in, and must be tried without itself
    tried: bool = False  # it has had a round to itself before, and gets no other
    is_wave: bool = False  # a variation of the star, and no train of dips
    companions: tuple[Planet, ...] = ()  # other dips of the same period, such as a second eclipse
    drafts: tuple[Planet, ...] = ()  # of its dips, which the noise goes on hiding while they suit the fit
    fit: Fit | None = None
    event: Event | None = None  # if it is a single transit, or one of a pair

    @property
    def imes(self) -> float:
        return self.peak.imes if self.peak else -np.inf

    @property
    def wanders(self) -> bool:
        """Whether its score was charged for times that are free."""
        return bool(self.peak and self.peak.charge)

    @property
    def dips(self) -> tuple[Planet, ...]:
        return self.planet, *self.companions

    @property
    def hidden(self) -> tuple[Planet, ...]:
        return self.drafts or self.dips


def hidden_of(signals: Sequence[Signal]) -> list[Planet]:
    return [dip for signal in signals for dip in signal.hidden]


def planets_of(signals: Sequence[Signal]) -> list[Planet]:
    return [dip for signal in signals for dip in signal.dips]
