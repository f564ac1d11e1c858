"""Single transits and pairs: the dips that no train explains, and that are too good for the star's glitches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.context import StarContext
from fastmes.data.found import Event
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import ONCE_D
from fastmes.signals.lone_odds import judged_events
from fastmes.signals.restored import planet_of
from fastmes.signals.signal import Signal
from fastmes.signals.trace import Transits
from fastmes.vetting.events import events_of


@dataclass
class LoneEvents:
    """Each is described at once, in the scores that it was found in."""

    curve: LightCurve
    _rounds: int = 0  # that found any

    def __call__(self, star: StarContext) -> Iterator[Signal]:
        events = self._detected(star)
        self._rounds += bool(events)
        for event in events:
            depth = event.depth_ppm * 1e-6
            values = (0, event.epoch, depth, (event.snr / depth) ** 2)
            yield Signal(planet_of(event), transits=Transits(*(np.array([value]) for value in values)), event=event)

    def among(self, signals: Sequence[Signal], residual: StarContext) -> list[Event]:
        """The signals' events. If several rounds found them, they are looked at together, since two may be a pair."""
        events = [signal.event for signal in signals if signal.event]
        if self._rounds < 2 or len(events) < 2:
            return events
        trains = [planet for planet in residual.subtracted if planet.period_d < ONCE_D]
        paired = [event for event in self._detected(residual.less(trains)) if event.partner]
        return [next((new for new in paired if planet_of(event).spans(new.epoch)), event) for event in events]

    def _detected(self, star: StarContext) -> list[Event]:
        return events_of([found for found in judged_events(star) if found.detected], star, self.curve)
