"""One star's data, settings and scores, as every stage sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastmes.conditioning.flattening import unflattened
from fastmes.conditioning.resolution import at_own_cadence, with_resolved
from fastmes.conditioning.segments import Segment, covered_in, dips_of, fault, split, usable, with_masks
from fastmes.conditioning.whitening import Whitened
from fastmes.data.exposures import Exposures
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask
from fastmes.data.star import Star
from fastmes.kernels.lazy import lazy
from fastmes.kernels.parallel import Mapper, serial
from fastmes.kernels.timing import Clock
from fastmes.mes.grid import Grid, period_grid
from fastmes.mes.period_range import SHORTEST_PERIOD_D, possible_range
from fastmes.mes.screen.pooling import Pool, pool
from fastmes.mes.series import Axis, Series, connect
from fastmes.mes.thresholds import Thresholds
from fastmes.mes.wandering.trains import Trains
from fastmes.population.hosts import possible_hosts
from fastmes.population.planet import Planet
from fastmes.ses.corrected import Corrected, corrected
from fastmes.ses.dips import DIP
from fastmes.ses.noise import Noise, measure_noise
from fastmes.ses.single_events import SingleEvents, with_dip
from fastmes.settings.config import Config


@dataclass(frozen=True, eq=False)
class StarContext:
    """Each form of the scores is made when it is first needed.

    `hiding` and `with_segments` give a context whose noise is measured again, in the segments that differ.
    `less` gives one that shares this one's noise.
    """

    segments: Sequence[Segment]  # with the given masks, and every signal left in
    axis: Axis
    host: Star
    config: Config
    period_d: tuple[float, float]  # the range that is searched
    exposures: Exposures | None = None  # that the cadences are the means of
    mapper: Mapper = serial
    exhaustive: bool = False
    clock: Clock = field(default_factory=Clock)
    hidden: tuple[Planet, ...] = ()  # whose transits are kept out of the noise
    subtracted: tuple[Planet, ...] = ()
    shared_noise: Noise | None = None
    earlier: list[SingleEvents] = field(default_factory=list)  # emptied once used, which frees their memory

    @classmethod
    def of(
        cls, curve: LightCurve, config: Config, masks: Sequence[Mask], host: Star, notes: list[str] | None = None
    ) -> "StarContext":
        """The segments to search, without the masked transits. With `notes`, each dropped one is reported."""
        curve = at_own_cadence(curve, host, config.selection)
        recorded = split(curve, config.selection)
        if exposures := curve.own_exposures() if config.selection.own_cadence else None:
            recorded = [with_resolved(segment, exposures) for segment in recorded]
        if config.noise.smooth:
            recorded = [unflattened(segment, config) for segment in recorded]
        segments = usable(with_masks(recorded, masks), config.selection, curve.target, notes)
        # The axis does not depend on the masks, so every pass over a star has the same grid.
        axis = Axis.spanning([segment for segment in recorded if not fault(segment, config.selection)])
        return cls(segments, axis, host, config, possible_range(axis), exposures)

    def searching(self, period_d: tuple[float, float]) -> "StarContext":
        return replace(self, period_d=period_d)

    def with_segments(self, segments: Sequence[Segment]) -> "StarContext":
        return replace(self._unmeasured(), segments=segments)

    def hiding(self, planets: Sequence[Planet]) -> "StarContext":
        """In noise that is measured without these planets, whatever this context hides."""
        if tuple(planets) == self.hidden:
            return self
        return replace(self._unmeasured(), hidden=tuple(planets), subtracted=())

    def less(self, planets: Sequence[Planet]) -> "StarContext":
        """In the same noise, with these hidden planets subtracted and no others."""
        if tuple(planets) == self.subtracted:
            return self
        return replace(self, subtracted=tuple(planets), shared_noise=self.noise)

    def without(self, planets: Sequence[Planet]) -> "StarContext":
        return self.hiding(planets).less(planets)

    def plus(self, planet: Planet) -> "StarContext":
        """With the planet's transits in the scores, and in the same noise. Its `segments` do not have them.

        It is one trial of many, so it has no threads or clock of the star's.
        """
        segments = [scored.segment for scored in self.scores]
        star = replace(self, shared_noise=self.noise, mapper=serial, clock=Clock())
        parts = zip(self.scores, dips_of(planet, segments, self.host), covered_in(segments, [planet.mask]), strict=True)
        vars(star)["scores"] = [with_dip(*part, self.config) for part in parts]
        return star

    def _unmeasured(self) -> "StarContext":
        noise = vars(self).get("noise", self.shared_noise)
        return replace(self, shared_noise=None, earlier=list(noise.background if noise else self.earlier))

    def free_layout(self, keep_scores: bool = False) -> None:
        """So that its memory serves another context. It is made again if it is needed."""
        for name in ("series", "trains") if keep_scores else ("series", "trains", "corrected", "scores"):
            vars(self).pop(name, None)

    def free_noise(self) -> None:
        """The same, and its measurement of the noise too."""
        self.free_layout()
        vars(self).pop("noise", None)

    @property
    def observed_d(self) -> float:
        """The days in segments, which leaves out the gaps between them."""
        return sum(len(segment.time) for segment in self.segments) * self.axis.cadence_d

    @lazy
    def densities(self) -> np.ndarray:
        hosts = possible_hosts(self.host) if self.config.peaks.any_star else [self.host]
        return np.array([host.scaled_density for host in hosts])

    def grid(self, period_d: tuple[float, float], one_chunk: bool = False) -> Grid:
        return period_grid(self.axis, period_d, self.densities, self.config.peaks, one_chunk)

    @lazy
    def whole_grid(self) -> Grid:
        """Of every period that a signal could have."""
        return self.grid((SHORTEST_PERIOD_D, max(self.axis.span_d / 2, 2 * SHORTEST_PERIOD_D)))

    @lazy
    def thresholds(self) -> Thresholds:
        return Thresholds.of(self.axis, self.densities, self.period_d, self.config)

    @lazy
    def noise(self) -> Noise:
        if self.shared_noise:
            return self.shared_noise
        noise = measure_noise(self.segments, self.hidden, self.host, self.config, self.mapper, self.clock, self.earlier)
        self.earlier.clear()
        return noise

    @lazy
    def scores(self) -> list[SingleEvents]:
        """Of each segment that the masks leave usable. The list may be empty."""
        noise = self.noise
        with self.clock.stage("single_events"):
            return noise.scores(self.subtracted, self.host, self.config, self.mapper)

    @property
    def whitened(self) -> list[Whitened]:
        return [scored.whitened for scored in self.scores]

    @lazy
    def dips(self) -> np.ndarray:
        """Of all the segments, in the order of the glitch rates."""
        return np.concatenate([scored.dips for scored in self.scores], dtype=DIP)

    @lazy
    def corrected(self) -> Corrected:
        scores = self.scores
        with self.clock.stage("correction"):
            return corrected(scores, self.config)

    @lazy
    def series(self) -> Series:
        with self.clock.stage("layout"):
            return connect(self.corrected, self.axis, self.mapper)

    @lazy
    def trains(self) -> Trains:
        return Trains(self.series, self.whole_grid, self.config)

    @property
    def pools(self) -> list[Pool]:
        """Not kept, since they are large and serve one fold."""
        with self.clock.stage("layout"):
            return pool(self.corrected, self.axis, self.densities, self.config.screen, self.mapper)
