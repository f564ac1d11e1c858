"""What a finder gives, and the way from a rough ephemeris to a trigger."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastmes.context import StarContext
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import climb, joined, unclimbed
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.series import Series
from fastmes.population.planet import Planet

SEED_DURATIONS, SEED_CADENCES = 0.3, 3  # added together, how far from an ephemeris the outermost seeds lie


class Proposal(NamedTuple):
    """An ephemeris that may be a signal."""

    planet: Planet  # rough; its depth may be unknown, and is then 0
    trigger: Trigger | None = None  # if the finder has already folded it
    swamps: bool = False  # whether the finder knows that it distorts the measured noise
    asked_for: bool = False  # whether it is the best of the range that was asked for
    wanders: bool = False  # whether it is scored on a swing about the ephemeris, and charged for that


Finder = Callable[[StarContext], Iterable[Proposal]]


def seed_reach(planet: Planet, cadence_d: float) -> float:
    return SEED_DURATIONS * planet.duration_h / 24 / cadence_d + SEED_CADENCES


def trigger_near(star: StarContext, planet: Planet, series: Series, grid: Grid, seeds: int = 3) -> Trigger | None:
    """The best trigger from a square of `seeds` by `seeds` cells around the planet's ephemeris."""
    number, offsets = grid.number(planet.period_d), seed_reach(planet, star.axis.cadence_d) * np.linspace(-1, 1, seeds)
    phase = round(-planet.offset_d(star.axis.middle) / star.axis.cadence_d)
    steps, moves = (np.rint(offset).astype(int).ravel() for offset in np.meshgrid(2 * offsets, offsets))
    maxima = climb(series, grid, np.clip(number + steps, grid.first, grid.last), phase + moves, star.config)
    if star.config.glitches.model:
        # A spoilt transit can lead the plain sums away from the ephemeris.
        maxima = joined([maxima, unclimbed(np.array([number]), np.array([phase]))])
    return best_trigger(series, grid, maxima, star.config)
