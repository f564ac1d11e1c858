"""One star's data, settings and scores, as every stage sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from fastmes.conditioning.pulsations import Pulsation, fit_pulsation
from fastmes.conditioning.segments import Segment, fault, split, usable, with_hidden, with_masks, without_planet
from fastmes.conditioning.whitening import Whitened, whiten
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask
from fastmes.data.star import Star
from fastmes.kernels.lazy import lazy
from fastmes.kernels.parallel import Mapper, serial
from fastmes.kernels.timing import Clock
from fastmes.mes.grid import Grid, period_grid
from fastmes.mes.screen.pooling import Pool, pool
from fastmes.mes.series import Axis, Series, connect
from fastmes.mes.wandering.trains import Trains
from fastmes.population.planet import Planet
from fastmes.ses.corrected import Corrected, corrected
from fastmes.ses.dips import DIP
from fastmes.ses.single_events import SingleEvents, single_event_scores
from fastmes.settings.config import Config

SHORTEST_SIGNAL_D = 0.2  # signals are followed down to here, to be masked


@dataclass(frozen=True, eq=False)
class StarContext:
    """Each form of the scores is made when it is first needed.

    A context that is derived from this one scores only the segments that differ.
    """

    whole: Sequence[Segment]  # with the given masks, and every signal left in
    segments: Sequence[Segment]
    axis: Axis
    host: Star
    config: Config
    mapper: Mapper = serial
    exhaustive: bool = False
    clock: Clock = field(default_factory=Clock)
    reusable: list[SingleEvents] = field(default_factory=list)
    earlier_pulsation: Pulsation | None = None

    @classmethod
    def of(
        cls, curve: LightCurve, config: Config, masks: Sequence[Mask], host: Star, notes: list[str] | None = None
    ) -> "StarContext":
        """The segments to search, without the masked transits. With `notes`, each dropped one is reported."""
        recorded = split(curve, config.selection)
        segments = usable(with_masks(recorded, masks), config.selection, curve.target, notes)
        # The axis does not depend on the masks, so every pass over a star has the same grid.
        return cls(segments, segments, Axis.spanning(recorded), host, config)

    def with_segments(self, segments: Sequence[Segment]) -> "StarContext":
        reusable, pulsation = (
            vars(self).get("events", self.reusable),
            vars(self).get("pulsation", self.earlier_pulsation),
        )
        return replace(self, segments=segments, reusable=list(reusable), earlier_pulsation=pulsation)

    def without(self, planets: Sequence[Planet] = (), masks: Sequence[Mask] = ()) -> "StarContext":
        """The whole light curve less these signals and masks, whatever this context has lost."""
        segments = self.whole
        for planet in planets:
            segments = without_planet(segments, planet, self.host)
        return self.with_segments(with_masks(segments, masks) if masks else segments)

    def hiding(self, planet: Planet) -> "StarContext":
        """With the planet's transits scored in noise that is measured without them."""
        return self.with_segments(with_hidden(self.segments, planet.mask))

    def free_layout(self) -> None:
        """So that its memory serves a rival. It is made again if it is needed."""
        for name in ("series", "trains"):
            vars(self).pop(name, None)

    @property
    def observed_d(self) -> float:
        """The days in segments, which leaves out the gaps between them."""
        return sum(len(segment.time) for segment in self.whole) * self.axis.cadence_d

    def grid(self, period_d: tuple[float, float], one_chunk: bool = False) -> Grid:
        return period_grid(self.axis, period_d, self.host.scaled_density, self.config.peaks, one_chunk)

    @lazy
    def whole_grid(self) -> Grid:
        """Of every period that a signal could have."""
        return self.grid((SHORTEST_SIGNAL_D, max(self.axis.span_d / 2, 2 * SHORTEST_SIGNAL_D)))

    @lazy
    def pulsation(self) -> Pulsation:
        if self.earlier_pulsation and self.earlier_pulsation.is_of(self.segments):
            return self.earlier_pulsation
        with self.clock.stage("conditioning"):
            return fit_pulsation(self.segments, self.config)

    @lazy
    def events(self) -> list[SingleEvents]:
        """Of each segment that the masks leave usable. The list may be empty.

        Conditioning often holds the GIL and scoring seldom does, so one task does both, and threads overlap them.
        """
        segments = [one for one in self.pulsation.removed_from(self.segments) if not fault(one, self.config.selection)]
        known, conditioning_s, scoring_s = {scored.segment.time[0]: scored for scored in self.reusable}, [], []

        def timed_whiten(segment: Segment) -> Whitened:
            started, whitened = perf_counter(), whiten(segment, self.config)
            conditioning_s.append(perf_counter() - started)
            return whitened

        def score(segment: Segment) -> SingleEvents:
            started, scored = perf_counter(), known.get(segment.time[0])
            if scored is None or not scored.segment.equals(segment):
                scored = single_event_scores(segment, self.config, timed_whiten)
            scoring_s.append(perf_counter() - started)
            advance(len(segments))
            return scored

        with self.clock.stage("single_events") as advance:
            started, events = perf_counter(), self.mapper(score, segments)
            self.clock.charge("conditioning", (perf_counter() - started) * sum(conditioning_s) / (sum(scoring_s) or 1))
        self.reusable.clear()
        return events

    @property
    def whitened(self) -> list[Whitened]:
        return [scored.whitened for scored in self.events]

    @lazy
    def dips(self) -> np.ndarray:
        """Of all the segments, in the order of the glitch rates."""
        return np.concatenate([scored.dips for scored in self.events], dtype=DIP)

    @lazy
    def scores(self) -> Corrected:
        events = self.events
        with self.clock.stage("correction"):
            return corrected(events, self.config)

    @lazy
    def series(self) -> Series:
        with self.clock.stage("layout"):
            return connect(self.scores, self.axis, self.mapper)

    @lazy
    def trains(self) -> Trains:
        return Trains(self.series, self.whole_grid, self.config)

    @lazy
    def pools(self) -> list[Pool]:
        with self.clock.stage("layout"):
            return pool(self.scores, self.axis, self.host.scaled_density, self.config.screen, self.mapper)
