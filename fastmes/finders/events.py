"""Single transits and pairs: the dips that no train explains, and that are too good for the star's glitches."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastmes.context import StarContext
from fastmes.data.lightcurve import LightCurve
from fastmes.signals.lone_odds import judged_events
from fastmes.signals.restored import planet_of
from fastmes.signals.signal import Signal
from fastmes.signals.trace import Transits
from fastmes.vetting.events import events_of


@dataclass(frozen=True)
class LoneEvents:
    """Each is described at once, in the scores that it was found in."""

    curve: LightCurve

    def __call__(self, star: StarContext) -> Iterator[Signal]:
        for event in events_of([found for found in judged_events(star) if found.detected], star, self.curve):
            depth = event.depth_ppm * 1e-6
            values = (0, event.epoch, depth, (event.snr / depth) ** 2)
            yield Signal(planet_of(event), transits=Transits(*(np.array([value]) for value in values)), event=event)
