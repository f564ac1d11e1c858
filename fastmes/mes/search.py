"""One pass of the search: from a star's segments to its best trigger."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter

import numpy as np

from fastmes.clock import Clock
from fastmes.conditioning.segments import Segment, fault, with_masks
from fastmes.conditioning.whitening import Whitened, whiten
from fastmes.config import Config
from fastmes.masks import Mask
from fastmes.mes.fold import exhaustive_summits, screened_summits
from fastmes.mes.grid import Grid, period_grid
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.pooling import Pool, pool
from fastmes.mes.series import Axis, Series, connect
from fastmes.mes.summits import Summits
from fastmes.parallel import Mapper, serial
from fastmes.result import Periodogram
from fastmes.ses.events import SingleEvents, single_event_scores
from fastmes.ses.tail import Correction, correction
from fastmes.star import Star


@dataclass(frozen=True, eq=False)
class Setup:
    """What every pass over one star shares."""

    segments: Sequence[Segment]
    axis: Axis
    star: Star
    config: Config
    mapper: Mapper = serial
    exhaustive: bool = False
    clock: Clock = field(default_factory=Clock)

    def grid(self, period_d: tuple[float, float], one_chunk: bool = False) -> Grid:
        return period_grid(self.axis, period_d, self.star.scaled_density, self.config.peaks, one_chunk)

    def whiten(self, masks: Sequence[Mask] = (), hidden: Sequence[Mask] = ()) -> list[Whitened]:
        """Condition each segment that the masks leave usable. The list may be empty."""
        with self.clock.stage("conditioning"):
            return self.mapper(lambda segment: whiten(segment, self.config), self._usable(masks, hidden))

    def score(self, masks: Sequence[Mask] = ()) -> "Scores":
        """Condition and score each segment that the masks leave usable.

        Conditioning often holds the GIL and scoring seldom does, so one task does both, and threads overlap them.
        """
        segments, conditioning_s = self._usable(masks, ()), []
        with self.clock.stage("single_events") as advance:

            def score_segment(segment: Segment) -> tuple[SingleEvents, float]:
                started, whitened = perf_counter(), whiten(segment, self.config)
                conditioning_s.append(perf_counter() - started)
                events = single_event_scores(whitened, self.config)
                advance(len(segments))
                return events, perf_counter() - started

            started, done = perf_counter(), self.mapper(score_segment, segments)
        share = sum(conditioning_s) / (sum(seconds for _, seconds in done) or 1)
        self.clock.move(share * (perf_counter() - started), "single_events", "conditioning")
        return Scores(self, [events for events, _ in done])

    def _usable(self, masks: Sequence[Mask], hidden: Sequence[Mask]) -> list[Segment]:
        segments = with_masks(self.segments, masks, hidden) if masks or hidden else self.segments
        return [segment for segment in segments if not fault(segment, self.config.selection)]


@dataclass(frozen=True, eq=False)
class Scores:
    """The single-event scores of a star's segments. Each form of them is made when it is first needed."""

    setup: Setup
    events: Sequence[SingleEvents]

    @property
    def whitened(self) -> list[Whitened]:
        return [own.whitened for own in self.events]

    @cached_property
    def correction(self) -> Correction:
        counts = np.sum([own.counts for own in self.events], axis=0)
        with self.setup.clock.stage("correction"):
            return correction(counts, self.setup.config.tail)

    @cached_property
    def series(self) -> Series:
        inputs = (self.events, self.correction, self.setup.axis)
        with self.setup.clock.stage("layout"):
            return connect(*inputs, self.setup.mapper)

    @cached_property
    def pools(self) -> list[Pool]:
        setup, inputs = self.setup, (self.events, self.correction, self.setup.axis)
        with setup.clock.stage("layout"):
            return pool(*inputs, setup.star.scaled_density, setup.config.screen, setup.mapper)


def fold(scores: Scores, period_d: tuple[float, float], screened: bool = False) -> tuple[Trigger | None, Periodogram]:
    """The best trigger in a range of periods, and each chunk's best summit. `screened` overrides the setup."""
    setup, series = scores.setup, scores.series
    exhaustive = setup.exhaustive and not screened
    pools = [] if exhaustive else scores.pools
    with setup.clock.stage("fold") as advance:
        grid = setup.grid(period_d)
        if exhaustive:
            summits = exhaustive_summits(series, grid, setup.config, setup.mapper, advance)
        else:
            summits = screened_summits(series, pools, grid, setup.config, setup.mapper, advance)
    with setup.clock.stage("peaks"):
        return best_trigger(series, grid, summits, setup.config), _periodogram(summits, grid, exhaustive)


def _periodogram(summits: Summits, grid: Grid, exhaustive: bool) -> Periodogram:
    period_d = grid.period_d(summits.number)
    score = summits.mmes + grid.prior_offset(period_d)
    order = np.argsort(-score, kind="stable")
    best = order[np.unique(grid.chunk(period_d[order]), return_index=True)[1]]
    return Periodogram(period_d=period_d[best], score=score[best], exhaustive=exhaustive)
