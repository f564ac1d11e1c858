"""The best swinging train: in a range of periods, or near an ephemeris."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmes.kernels.lazy import lazy
from fastmes.kernels.parallel import Mapper, serial
from fastmes.mes.cells import Fold, fold_of
from fastmes.mes.grid import Grid
from fastmes.mes.peaks import Trigger
from fastmes.mes.screen.bands import BAND_RATIO, band_limits, middle_of_band
from fastmes.mes.series import Series
from fastmes.mes.wandering.coarse import CLASS_RATIO, Coarse, coarse_series, duration_classes
from fastmes.mes.wandering.exact import freedoms, weighed_train
from fastmes.mes.wandering.stretches import TRAIN, follow_trains, padded, stretch_trains
from fastmes.mes.wandering.swings import Swings, grouped_swings, swings_of
from fastmes.population.planet import Planet
from fastmes.settings.config import Config

# The data are cut in four stretches if each then has six orbits, and in more if the work would be too much. That is
# the square of the bins times the swing's cycles, over the cube of the number of stretches.
USUAL_STRETCHES, USUAL_ORBITS, MOST_STRETCHES, LEAST_ORBITS, MOST_WORK = 4, 6, 8, 3, 1e8
DISTINCT_SWINGS = 1.2  # for each square of the number of orbits, until the bank runs out
LEAST_PRIOR = 0.05  # of a class of duration, for it to be searched at a period
MOST_SWING_SHARE = 0.2  # of the period, for each transit to stay in its own orbit
WEIGHED = 3  # trains of each band and class
NEAR_DRIFTS, NEAR_DURATIONS = 4, (0.4, 1.4)  # a strict fold smears the transit, so shorter classes are tried too


@dataclass(frozen=True, eq=False)
class Trains:
    """Of one series. Each trigger's IMES has been charged for the freedom of its swing."""

    series: Series
    grid: Grid  # of every period that a signal could have
    config: Config

    def best_within(self, wanted: Grid, mapper: Mapper = serial) -> Trigger | None:
        bands = [(band, self._classes(band)) for band in band_limits(wanted) if self._can_swing(sum(band) / 2)]
        coarse = coarse_series(self.series, sorted({number for _, numbers in bands for number in numbers}))
        tasks = [(band, coarse[number]) for band, numbers in bands for number in numbers]
        return _best(sum(mapper(lambda task: list(self._in_band(*task)), tasks), []))

    def best_near(self, planet: Planet) -> Trigger | None:
        axis, found = self.grid.axis, list[Trigger | None]()
        if not self._can_swing(planet.period_d):
            return None
        ratio = duration_classes().duration * axis.tick_d * 24 / planet.duration_h
        numbers = (ratio > NEAR_DURATIONS[0]) & (ratio < NEAR_DURATIONS[1]) & self._fitting(planet.period_d)
        orbits, epoch = self._orbits(planet.period_d), axis.middle - planet.offset_d(axis.middle)
        swings = swings_of(orbits, orbits // 2, *self._reach(orbits))
        for coarse in coarse_series(self.series, np.flatnonzero(numbers).tolist()).values():
            bin_d, trains = coarse.step * axis.tick_d, np.zeros(len(swings.starts) - 1, dtype=TRAIN)
            trains["period"], trains["epoch"] = planet.period_d / bin_d, (epoch - axis.start) / bin_d - 0.5
            trains["swing"] = np.arange(len(trains))
            follow_trains(padded(coarse, planet.period_d / bin_d, orbits, np.int16), swings, NEAR_DRIFTS, trains)
            found += self._weighed(trains, coarse, swings)
        return _best(found)

    def with_random_swing(self, planet: Planet, rng: np.random.Generator) -> Planet:
        """Flat in amplitude and in frequency, over what is searched."""
        axis, orbits = self.grid.axis, self._orbits(planet.period_d)
        angle = 2 * np.pi * rng.random() * self._reach(orbits)[0] / orbits
        number = np.arange(-orbits, orbits + 1)
        number = number[
            np.abs(planet.epoch + number * planet.period_d - axis.middle) < axis.span_d / 2 + planet.period_d
        ]
        late = rng.uniform(0, self.config.wandering.most_durations) * np.sin(angle * number + rng.uniform(0, 2 * np.pi))
        times = planet.epoch + number * planet.period_d + late * planet.duration_h / 24
        return planet.at_times(number, times)

    def charge(self, period_d: float) -> float:
        """The score is in SNR², so each e-fold of independent swings lifts the highest of the noise by 2."""
        orbits = self._orbits(period_d)
        distinct = min(DISTINCT_SWINGS * orbits**2, len(swings_of(orbits, orbits // 2, *self._reach(orbits)).angle))
        return self.config.wandering.charge * float(np.log(distinct))

    @lazy
    def _fold(self) -> Fold:
        return fold_of(self.series, self.grid, self.config, True)

    def _in_band(self, band_d: tuple[float, float], coarse: Coarse) -> Iterator[Trigger | None]:
        low, high = np.divide(band_d, coarse.step * self.grid.axis.tick_d)
        orbits, length = self._orbits(sum(band_d) / 2), len(coarse.scores)
        affordable = min(
            np.cbrt((length * self._reach(orbits)[0]) ** 2 / MOST_WORK), MOST_STRETCHES, orbits / LEAST_ORBITS
        )
        count = round(max(affordable, min(USUAL_STRETCHES, orbits / USUAL_ORBITS), 1))
        half = max(round(orbits / count / 2 - 0.25), 1) if count > 1 else orbits // 2
        swings, short = grouped_swings(orbits, half, *self._reach(orbits)), padded(coarse, high, 2 * half + 1, np.int8)
        middles = length * (np.arange(count) + 0.5) / count
        trains = np.concatenate([stretch_trains(short, swings, low, high, middle) for middle in middles])
        follow_trains(padded(coarse, high, orbits, np.int16), swings, count - 1, trains)
        return self._weighed(trains, coarse, swings)

    def _weighed(self, trains: np.ndarray, coarse: Coarse, swings: Swings) -> Iterator[Trigger | None]:
        """The best few. Many of `trains` may have led to one."""
        for train in trains[np.unique(trains["snr"], return_index=True)[1][-WEIGHED:]]:
            _, period, epoch, swing = train.tolist()
            orbits = np.arange(np.floor(-epoch / period), np.ceil((len(coarse.scores) - epoch) / period) + 1)
            late = swings.late(swing, orbits)
            ticks = (epoch + orbits * period + 0.5) * coarse.step - 0.5 + late * coarse.duration
            ways = freedoms(orbits, late)
            found = weighed_train(self._fold, self.grid, ticks, ways, coarse.template, coarse.duration)
            if found and self._swings(found.planet):
                charge = self.charge(found.planet.period_d)
                yield Trigger(found.peak._replace(imes=found.imes - charge, charge=charge), found.planet)

    def _swings(self, planet: Planet) -> bool:
        late_d = replace(planet, times=()).mask.offsets_d(np.array(planet.times))
        return bool(24 * np.abs(late_d).max() > self.config.signals.wander_durations * planet.duration_h)

    def _orbits(self, period_d: float) -> int:
        """In the data, at the middle of the period's band, so that all of a band share their swings."""
        return max(int(np.ceil(self.grid.axis.span_d / middle_of_band(period_d))), 3)

    def _can_swing(self, period_d: float) -> bool:
        return self._orbits(period_d) <= self.config.wandering.most_orbits

    def _reach(self, orbits: int) -> tuple[float, float]:
        """The most cycles and the greatest amplitude, for any period of a band and any duration of a class."""
        settings = self.config.wandering
        cycles = min(orbits * BAND_RATIO**0.5 / settings.least_orbits, settings.most_cycles)
        return cycles, settings.most_durations * CLASS_RATIO**0.25

    def _fitting(self, period_d: float) -> np.ndarray:
        swing_d = duration_classes().duration * self.grid.axis.tick_d * self.config.wandering.most_durations
        return swing_d < MOST_SWING_SHARE * period_d

    def _classes(self, band_d: tuple[float, float]) -> list[int]:
        prior = np.bincount(
            duration_classes().members, np.exp(self.grid.template_prior[self.grid.prior_step(band_d[1])])
        )
        return np.flatnonzero((prior > LEAST_PRIOR) & self._fitting(band_d[0])).tolist()


def _best(triggers: Sequence[Trigger | None]) -> Trigger | None:
    return max(filter(None, triggers), key=lambda one: one.imes, default=None)
