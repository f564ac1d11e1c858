"""What each trigger says about the rate of planets, freed of the population that its P_planet assumed.

A trigger's likelihood is 1 − p + p·w, where p is its P_planet and w is a population's rate over the reference one,
averaged over the trigger's radius (Roulet et al. 2020). Here that is `noise` + `strength` × the averaged rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fastmes.data.star import Star
from fastmes.population.occurrence import RADIUS_EDGES_EARTH
from fastmes.population.orbits import transit_probability
from fastmes.population.reference import POPULATIONS
from fastmes.settings.config import Significance
from fastmes.survey.maps import ECCENTRICITY

LEAST_LOG_ERROR = 1e-3
GRAZING_LOG_ERROR = 0.06  # how much larger than they seem planets may be, for their impacts, in a population


def population_radii(radius_earth: np.ndarray, depth_error_share: np.ndarray) -> np.ndarray:
    """Candidates' intervals, as in `Triggers`, freed of the priors of their fits.

    A fit leans towards grazing transits, which are rare. That stretches the high end, and lifts the low end so far
    that the depth's error no longer shows in it. Its prior is also flat in depth, which is the radius squared. That
    lifts a faint planet's radius by 1%, and would take a tenth from the rate where completeness falls steeply.
    """
    below, above = np.diff(np.log(radius_earth)).T
    below = np.hypot(below, depth_error_share / 2)
    above = np.minimum(above, np.hypot(below, GRAZING_LOG_ERROR))
    return radius_earth[:, 1:2] * np.exp(np.c_[-below, 0 * below, above] - depth_error_share[:, None] ** 2 / 2)


@dataclass(frozen=True, eq=False)
class Triggers:
    """Rates are in planets a star, for an e-fold of period and of radius."""

    period_d: np.ndarray
    radius_earth: np.ndarray  # (triggers, 3): the low end of the 68% interval, the median and the high end
    p_planet: np.ndarray
    reference: np.ndarray  # (triggers, bins of RADIUS_EDGES_EARTH), the rate that P_planet assumed
    star: np.ndarray  # a number that the triggers of one star share

    @classmethod
    def of(
        cls,
        period_d: np.ndarray,
        radius_earth: np.ndarray,
        p_planet: np.ndarray,
        settings: Significance,
        hosts: Sequence[Star] = (),
        names: np.ndarray | None = None,
    ) -> "Triggers":
        """`hosts` are the triggers' stars, if they are not all like the Sun; `names` tell which share a star."""
        population = POPULATIONS[settings.population]
        rates, eccentricity = population.occurrence.per_day(period_d), population.eccentricity
        for row, host in enumerate(hosts):
            rates[row] = population.around(host).per_day(period_d[row])
        # Other eccentricities than the survey's act as another rate.
        factor = transit_probability(period_d, 1.0, eccentricity) / transit_probability(period_d, 1.0, ECCENTRICITY)
        per_day = settings.rate_factor * rates / np.diff(np.log(RADIUS_EDGES_EARTH))
        star = np.arange(len(period_d)) if names is None else np.unique(names, return_inverse=True)[1]
        return cls(period_d, radius_earth, p_planet, per_day * (factor * period_d)[:, None], star)

    def within(self, period_d: tuple[float, float]) -> "Triggers":
        inside = (self.period_d >= period_d[0]) & (self.period_d < period_d[1])
        return Triggers(*(values[inside] for values in vars(self).values()))

    @property
    def log_errors(self) -> np.ndarray:
        """Of the radius, below and above."""
        return np.maximum(np.diff(np.log(self.radius_earth)), LEAST_LOG_ERROR)

    def shares(self, edges_earth: np.ndarray) -> np.ndarray:
        """Shape (triggers, bins): how each one's radius is shared between the bins."""
        with np.errstate(divide="ignore"):
            distance = np.log(edges_earth) - np.log(self.radius_earth[:, 1:2])
        return np.diff(ndtr(distance / np.where(distance < 0, self.log_errors[:, :1], self.log_errors[:, 1:])))

    @property
    def strength(self) -> np.ndarray:
        return self.p_planet / self.reference_between(0, np.inf)

    def noise_beside(self, low_earth: float, high_earth: float) -> np.ndarray:
        """The likelihood of its being no planet within these radii. The reference stands in for planets far outside."""
        outside = self.reference_between(0, low_earth) + self.reference_between(high_earth, np.inf)
        return 1 - self.p_planet + self.strength * outside

    def reference_between(self, low_earth: float, high_earth: float) -> np.ndarray:
        """The reference rate, averaged over each radius and cut to these. Its first and last bins have no end."""
        edges = np.clip([0, *RADIUS_EDGES_EARTH[1:-1], np.inf], low_earth, high_earth)
        return np.sum(self.shares(edges) * self.reference, axis=1)
