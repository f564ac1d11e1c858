"""Trains whose times swing about an ephemeris, at any period of the range."""

from collections.abc import Iterator
from dataclasses import dataclass

from fastmes.context import StarContext
from fastmes.finders.proposal import Proposal


@dataclass(frozen=True)
class Wandering:
    period_d: tuple[float, float]

    def __call__(self, star: StarContext) -> Iterator[Proposal]:
        trains = star.trains
        with star.clock.stage("wandering"):
            trigger = trains.best_within(star.grid(self.period_d), star.mapper)
        if trigger:
            yield Proposal(trigger.planet, trigger, wanders=True)
