"""What is left of a star when signals are removed, and the events in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fastmes.context import StarContext
from fastmes.data.masks import Mask
from fastmes.population.planet import Planet
from fastmes.signals.accept import Signal
from fastmes.signals.lone_events import lone_events
from fastmes.signals.lone_odds import Judged, judged


class Removal(NamedTuple):
    planets: tuple[Planet, ...] = ()
    masks: tuple[Mask, ...] = ()


@dataclass
class Remainder:
    """`star` is always the latest context, so that its scores are reused."""

    star: StarContext
    lone: list[Planet] = field(default_factory=list)  # detected events, which are removed as signals are
    _removed: Removal = Removal()  # from `star`
    _judged: tuple[Removal, StarContext, list[Judged]] | None = None

    def without(self, signals: Sequence[Signal]) -> StarContext:
        """The star less the detected events, and less those of `signals` that are at least marginal."""
        planets, masks = self._removal(signals)
        return self._less(Removal((*planets, *self.lone), masks))

    def events_beside(self, signals: Sequence[Signal]) -> list[Judged]:
        """The events in the star less `signals`, which `star` then is."""
        removed = self._removal(signals)
        if self._judged is None or self._judged[0] != removed:
            star = self._less(removed)
            self._judged = removed, star, judged(star, lone_events(star)) if star.config.glitches.model else []
        self._removed, self.star, events = self._judged
        return events

    def _removal(self, signals: Sequence[Signal]) -> Removal:
        """An echo is no transit, and is only masked."""
        removed = [one for one in signals if one.imes >= self.star.config.marginal_imes]
        planets = tuple(one.planet for one in removed if one.source is None)
        return Removal(planets, tuple(one.planet.mask for one in removed if one.source))

    def _less(self, removed: Removal) -> StarContext:
        if removed != self._removed:
            self.star, self._removed = self.star.without(*removed), removed
        return self.star
