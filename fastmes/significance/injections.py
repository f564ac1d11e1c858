"""The foreground: planets from the prior, put into the flux and searched for."""

from dataclasses import dataclass, replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE, load_bank
from fastmes.conditioning.segments import dips_of
from fastmes.conditioning.whitening import whiten
from fastmes.mes.cells import transit_scores
from fastmes.mes.grid import Grid
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.search import Scores
from fastmes.mes.series import VARIANCE, connect
from fastmes.mes.summits import WINDOW, climb
from fastmes.population.limb_darkening import limb_darkening
from fastmes.population.occurrence import RADIUS_EDGES_EARTH, planets_smaller_than, radius_with_smaller
from fastmes.population.orbits import EARTH_RADII_PER_SUN, draw_orbits, transit_probability
from fastmes.population.planet import Planet
from fastmes.population.shapes import depth_per_area
from fastmes.ses.events import single_event_scores
from fastmes.ses.tail import correction
from fastmes.simd import LANES

# Planets are drawn so that their expected SNR lies in one of two ranges, set as (factor, offset) from
# the SNR of the trigger. The upper one is for deep transits that the correction and vetoes bring down.
SNR_EDGES = np.array([[1.0, -3.0], [1.2, 3.0], [3.0, 3.0]])
UPPER_SHARE = 0.15
DEEPEST = 0.5
SEED_OFFSETS = np.linspace(-1, 1, 7)  # where the search for an injection starts, in its `_seed_reach`
SEED_DURATIONS, SEED_CADENCES = 0.3, 3


@dataclass(frozen=True)
class Draw:
    """A planet, and the planets per star that it stands for."""

    planet: Planet
    rate: float
    louder_rate: float  # of planets on this orbit that would outrank the trigger


@dataclass(frozen=True, eq=False)
class Injector:
    """Injections into one star, whose trigger is masked in `scores`, within one chunk of periods."""

    scores: Scores
    grid: Grid
    window_d: tuple[float, float]

    def draw(self, trigger_snr: float, rng: np.random.Generator) -> Draw:
        """A planet from the occurrence and geometric priors, of a radius that could score like the trigger."""
        setup = self.scores.setup
        star, axis, period_d = setup.star, setup.axis, rng.uniform(*self.window_d)
        orbit = draw_orbits(np.array([period_d]), star.scaled_density, rng)
        duration_h = 24 * min(float(orbit.duration_d[0]), LONGEST_DUTY_CYCLE * period_d)
        planet = Planet(
            period_d, axis.middle + period_d * rng.uniform(-0.5, 0.5), duration_h, 0.0, float(orbit.impact[0])
        )

        depth_of_earth = (
            depth_per_area(planet.impact, limb_darkening(star)) / (EARTH_RADII_PER_SUN * star.radius_or_solar) ** 2
        )
        snr = np.append(np.maximum(SNR_EDGES @ [trigger_snr, 1], 0), trigger_snr)
        radii = np.sqrt(np.maximum(snr, 1e-9) / max(self._snr_of_unit_depth(planet), 1e-9) / depth_of_earth)
        *edges, quieter, everything = planets_smaller_than(np.append(radii, RADIUS_EDGES_EARTH[-1]), period_d)
        upper = int(rng.random() < UPPER_SHARE)
        radius = radius_with_smaller(np.array(rng.uniform(edges[upper], edges[upper + 1])), period_d)
        planet = replace(planet, depth_ppm=1e6 * min(float(depth_of_earth * radius**2), DEEPEST))

        per_planet = np.ptp(self.window_d) * transit_probability(period_d, star.scaled_density)
        per_planet *= setup.config.significance.rate_factor
        share = UPPER_SHARE if upper else 1 - UPPER_SHARE
        return Draw(planet, per_planet * (edges[upper + 1] - edges[upper]) / share, per_planet * (everything - quieter))

    def recover(self, planet: Planet) -> Trigger | None:
        """The trigger that a search finds at the planet's transit times, if any.

        Only segments with a transit are conditioned and scored again, and only scores near transits are laid out.
        """
        setup = self.scores.setup
        config, axis, events = setup.config, setup.axis, list(self.scores.events)
        segments = [own.whitened.segment for own in events]
        for index, (segment, dip) in enumerate(zip(segments, dips_of(planet, segments, setup.star), strict=True)):
            if dip[segment.observed].any():
                dimmed = replace(segment, flux=(1 + segment.flux) * (1 - dip) - 1)
                events[index] = single_event_scores(whiten(dimmed, config), config)

        reach = SEED_DURATIONS * planet.duration_h / 24 / axis.cadence_d + SEED_CADENCES
        near_d = (4 * reach + 2 * WINDOW + LANES) * axis.cadence_d
        tail = correction(np.sum([own.counts for own in events], axis=0), config.tail)
        series = connect(events, tail, axis, wanted=lambda time: np.abs(planet.mask.offsets_d(time)) < near_d)
        steps, moves = (
            np.rint(reach * offsets).astype(int).ravel() for offsets in np.meshgrid(2 * SEED_OFFSETS, SEED_OFFSETS)
        )
        numbers = np.clip(self.grid.number(planet.period_d) + steps, self.grid.first, self.grid.last)
        summits = climb(series, self.grid, numbers, self._phase(planet) + moves, config.peaks)
        trigger = best_trigger(series, self.grid, summits, config)
        tolerance_d = config.significance.timing_durations * planet.duration_h / 24
        return (
            trigger
            if trigger and timing_error_d(trigger, planet, axis.span_d) <= max(tolerance_d, axis.cadence_d)
            else None
        )

    def _phase(self, planet: Planet) -> int:
        axis = self.scores.setup.axis
        return round(-float(planet.mask.offsets_d(np.array(axis.middle))) / axis.cadence_d)

    def _snr_of_unit_depth(self, planet: Planet) -> float:
        series = self.scores.series
        cadences = planet.duration_h / 24 / series.axis.cadence_d
        template = load_bank().nearest(cadences)
        values = transit_scores(
            series.codes, series.table, planet.period_d / series.axis.tick_d, self._phase(planet), template
        )
        # A transit shorter than the shortest template holds less light than it.
        return float(np.sqrt(values[VARIANCE].sum()) * min(cadences / load_bank().duration_cadences[template], 1))


def timing_error_d(trigger: Trigger, planet: Planet, span_d: float) -> float:
    """How far the trigger's transits fall from the planet's, at worst."""
    drift_d = abs(trigger.period_d - planet.period_d) * span_d / 2 / planet.period_d
    return abs(float(planet.mask.offsets_d(np.array(trigger.epoch)))) + drift_d
