"""The foreground: planets from the prior, put into the star and searched for."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE, load_bank
from fastmes.conditioning.segments import with_planet
from fastmes.context import StarContext
from fastmes.finders.wandering import wandering_signal
from fastmes.kernels.parallel import serial
from fastmes.kernels.timing import Clock
from fastmes.mes.cells import transit_scores
from fastmes.mes.grid import Grid
from fastmes.mes.peaks import Trigger
from fastmes.mes.series import VARIANCE
from fastmes.population.occurrence import RADIUS_EDGES_EARTH
from fastmes.population.orbits import draw_orbits, transit_probability
from fastmes.population.planet import Planet, depth_of_earth
from fastmes.population.reference import POPULATIONS
from fastmes.settings.config import Config
from fastmes.signals.loop import confirmed
from fastmes.signals.pairs import is_pair
from fastmes.signals.signal import Signal
from fastmes.signals.triggers import signal_of, trigger_near


class Ranges(NamedTuple):
    edges: np.ndarray
    shares: np.ndarray  # of the draws


# Planets are drawn so that their expected SNR lies in one of a few ranges, whose edges are set as (factor, offset) from
# the SNR of the trigger. The upper ones are for deep transits that the correction and the vetoes bring down.
NEAR = Ranges(np.array([[1.0, -3.0], [1.2, 3.0], [3.0, 3.0]]), np.array([0.85, 0.15]))
EVERY = Ranges(np.array([[0.0, 0.0], *NEAR.edges, [0.0, np.inf]]), np.array([0.04, 0.66, 0.18, 0.12]))
DEEPEST = 0.5
SEEDS = 7  # on each side of the square of cells from which the search for an injection starts
# A faint planet leaves the measured noise as it is, if that rests on so many independent scores, and has few modes that
# could take part of the planet and few cadences in strong events, whose masks it could change.
RIGID_FREEDOM, RIGID_MODES, RIGID_EVENT_SHARE = 2000.0, 20, 0.01


@dataclass(frozen=True)
class Draw:
    """A planet, and the planets per star that it stands for."""

    planet: Planet
    rate: float
    louder_rate: float  # of planets on this orbit that would outrank the trigger


@dataclass(frozen=True, eq=False)
class Injector:
    """Injections into one star, whose trigger is masked, within one chunk of periods."""

    star: StarContext
    grid: Grid
    window_d: tuple[float, float]
    wanders: bool = False  # whether the planets' times swing, and are searched for as such

    def draw(self, trigger_snr: float, rng: np.random.Generator) -> Draw:
        """A planet from the occurrence and geometric priors, of a radius that could score like the trigger."""
        axis, settings, period_d = self.star.axis, self.star.config.significance, rng.uniform(*self.window_d)
        population, ranges = POPULATIONS[settings.population], EVERY if settings.every_radius else NEAR
        hosts = population.hosts(self.star.host)
        star = hosts[rng.integers(len(hosts))]
        occurrence, eccentricity = population.around(star), population.eccentricity
        orbit = draw_orbits(np.array([period_d]), star.scaled_density, rng, eccentricity)
        duration_h = 24 * min(float(orbit.duration_d[0]), LONGEST_DUTY_CYCLE * period_d)
        planet = Planet(
            period_d, axis.middle + period_d * rng.uniform(-0.5, 0.5), duration_h, 0.0, float(orbit.impact[0])
        )

        planet = self.star.trains.with_random_swing(planet, rng) if self.wanders else planet

        earth = depth_of_earth(planet.impact, star)
        snr = np.append(np.maximum(ranges.edges @ [trigger_snr, 1], 0), trigger_snr)
        radii = np.sqrt(np.maximum(snr, 1e-9) / max(self._snr_of_unit_depth(planet), 1e-9) / earth)
        *edges, quieter, everything = occurrence.smaller_than(np.append(radii, RADIUS_EDGES_EARTH[-1]), period_d)
        part = min(int(np.searchsorted(np.cumsum(ranges.shares), 1 - rng.random())), len(ranges.shares) - 1)
        radius = occurrence.radius_with_smaller(np.array(rng.uniform(edges[part], edges[part + 1])), period_d)
        planet = replace(planet, depth_ppm=1e6 * min(float(earth * radius**2), DEEPEST))

        per_planet = np.ptp(self.window_d) * transit_probability(period_d, star.scaled_density, eccentricity)
        per_planet *= rate_factor(self.star.config, self.wanders)
        rate = per_planet * (edges[part + 1] - edges[part]) / ranges.shares[part]
        return Draw(planet, rate, per_planet * (everything - quieter))

    def recover(self, planet: Planet) -> Trigger | None:
        """The trigger that a search finds at the planet's transit times, if any.

        Only segments with a transit are conditioned and scored again. From there it goes a real trigger's way.
        """
        segments = with_planet(self.star.segments, planet, self.star.host)
        star = replace(self.star.with_segments(segments), mapper=serial, clock=Clock())
        signal = self._proposal(star, planet)
        return self._on_time(signal and confirmed(signal, star), planet)

    def recover_quickly(self, planet: Planet) -> Trigger | None:
        """The same, in the noise as it is wherever a strict planet would not change that."""
        if self.wanders or not self.is_rigid(planet):
            return self.recover(planet)
        star = self.star.plus(planet)
        return self._on_time(self._proposal(star, planet), planet)

    def is_rigid(self, planet: Planet) -> bool:
        """In the paper it never is, since a planet changes the correction that scores it."""
        star = self.star
        template = load_bank().nearest(planet.duration_h / 24 / star.axis.cadence_d)
        events = np.mean([np.mean(scored.whitened.segment.hidden & ~scored.withheld) for scored in star.scores])
        steady = star.noise.pulsation.modes <= RIGID_MODES and events < RIGID_EVENT_SHARE
        return bool(star.config.glitches.model and steady and star.corrected.freedom[template] > RIGID_FREEDOM)

    def _on_time(self, signal: Signal | None, planet: Planet) -> Trigger | None:
        axis, settings = self.star.axis, self.star.config.significance
        tolerance_d = max(settings.timing_durations * planet.duration_h / 24, axis.cadence_d)
        if not (signal and signal.peak) or timing_error_d(signal.planet, planet, axis.span_d) > tolerance_d:
            return None
        return Trigger(signal.peak, signal.planet)

    def _proposal(self, star: StarContext, planet: Planet) -> Signal | None:
        if not star.scores:
            return None
        if self.wanders:
            signal = (trigger := star.trains.best_near(planet)) and wandering_signal(trigger, star)
            return signal if signal and signal.wanders else None
        trigger = trigger_near(planet, star.series, self.grid, star.config, SEEDS)
        signal = trigger and signal_of(trigger, star.series, star)
        return None if signal and is_pair(signal, star) else signal

    def _snr_of_unit_depth(self, planet: Planet) -> float:
        series = self.star.series
        cadences = planet.duration_h / 24 / series.axis.cadence_d
        template = load_bank().nearest(cadences)
        phase = round(-planet.offset_d(series.axis.middle) / series.axis.cadence_d)
        period = planet.period_d / series.axis.tick_d
        values = np.zeros((int(series.axis.n_ticks / period) + 1, 3))
        transit_scores(series.codes, series.table, series.xi, period, phase, template, values)
        # A transit shorter than the shortest template holds less light than it.
        return float(np.sqrt(values[:, VARIANCE].sum()) * min(cadences / load_bank().duration_cadences[template], 1))


def rate_factor(config: Config, wanders: bool) -> float:
    """What the reference population is multiplied by."""
    return config.significance.rate_factor * (config.wandering.share if wanders else 1.0)


def timing_error_d(found: Planet, planet: Planet, span_d: float) -> float:
    """How far the transits that were found fall from the planet's: at worst, or as a rule if they were timed."""
    if found.times:
        return float(np.median(np.abs(planet.mask.offsets_d(np.array(found.times)))))
    return abs(planet.offset_d(found.epoch)) + abs(found.period_d - planet.period_d) * span_d / 2 / planet.period_d
