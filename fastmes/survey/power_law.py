"""A power law in period and radius, and the rate of Earth-like planets that follows from it."""

from typing import NamedTuple

import numpy as np

from fastmes.survey.bins import SEEN_CHANCE, SPARE_ROOTS, rate_in
from fastmes.survey.maps import COUNTED, Box, Survey
from fastmes.survey.quadrature import Estimate, batches, posterior
from fastmes.survey.triggers import Triggers

EARTHS = Box((237.0, 500.0), (0.75, 1.5))  # the definition of η⊕ in Hsu et al. (2019)
USUAL_BOX = Box((50.0, 400.0), (0.75, 2.5))  # as in Bryson et al. (2020)
STEEPEST = 5.0
LEAST_PLANETS = 5.0  # with fewer, the slopes would be the prior's
RADIUS_STEPS = 24


class PowerLaw(NamedTuple):
    """The planets in an e-fold of period and of radius rise as P^period_slope · R^radius_slope."""

    box: Box
    planets: float
    rate: Estimate  # in the box
    period_slope: Estimate
    radius_slope: Estimate
    eta_earth: Estimate
    extrapolated_share: float  # of η⊕, that lies outside the box or where the survey is nearly blind


def usual_box(survey: Survey) -> Box:
    """Cut to the periods that were searched. If that leaves under an octave, it has all of those."""
    (low, high), (first, last) = USUAL_BOX.period_d, survey.period_range_d
    shared = max(low, first), min(high, last)
    return USUAL_BOX._replace(period_d=shared if shared[1] >= 2 * shared[0] else (first, last))


def power_law(box: Box, triggers: Triggers, survey: Survey) -> PowerLaw | None:
    """None if the box holds too few planets."""
    flat, triggers = rate_in(box, triggers, survey), triggers.within(box.period_d)
    if flat.planets < LEAST_PLANETS:
        return None
    beside = triggers.shares(flat.edges_earth)[:, ::2] @ flat.densities[::2]
    noise = triggers.noise_beside(*flat.edges_earth[[0, -1]]) + triggers.strength * beside
    shares = triggers.strength[:, None] * triggers.shares(np.geomspace(*box.radius_earth, RADIUS_STEPS + 1))
    seen = survey.summed(COUNTED, *box.centres())[1]

    def log_density(root: np.ndarray, period_slope: np.ndarray, radius_slope: np.ndarray) -> np.ndarray:
        """The first unknown is the root of the count that is expected."""
        by_period = triggers.period_d[:, None] ** period_slope
        by_radius = shares @ box.centres(RADIUS_STEPS)[1][:, None] ** radius_slope
        scale = root[:, None, None] ** 2 / _integral(box, period_slope, radius_slope, seen)
        total = np.zeros(scale.shape) - root[:, None, None] ** 2
        for part in batches(len(noise)):
            rates = (by_period[part, :, None] * by_radius[part, None])[:, None] * scale
            total += np.log(noise[part, None, None, None] + rates + 1e-300).sum(axis=0)
        return total

    found = posterior(log_density, [(0.0, np.sqrt(len(noise)) + SPARE_ROOTS), *[(-STEEPEST, STEEPEST)] * 2])
    root, by_period, by_radius = found.axes
    scale = root[:, None, None] ** 2 / _integral(box, by_period, by_radius, seen)
    rate, eta_earth = (found.of(scale * _integral(one, by_period, by_radius)) for one in (box, EARTHS))
    period_slope, radius_slope = found.along(1), found.along(2)
    share = _extrapolated_share(box, survey, period_slope.median, radius_slope.median)
    return PowerLaw(box, flat.planets, rate, period_slope, radius_slope, eta_earth, share)


def _integral(
    box: Box, period_slope: np.ndarray, radius_slope: np.ndarray, weight: np.ndarray | None = None
) -> np.ndarray:
    """Of P^period_slope · R^radius_slope over the logarithms, for each two slopes. `weight` is at the box's centres."""
    period_d, radius_earth = box.centres()
    weight = np.ones((len(period_d), len(radius_earth))) if weight is None else weight
    return (
        period_d ** period_slope[:, None] @ weight @ radius_earth[:, None] ** radius_slope * box.log_area / weight.size
    )


def _extrapolated_share(box: Box, survey: Survey, period_slope: float, radius_slope: float) -> float:
    centres = EARTHS.centres()
    fitted = np.outer(*((values > low) & (values < high) for values, (low, high) in zip(centres, box, strict=True)))
    seen = survey.summed(COUNTED, *centres)[0] > SEEN_CHANCE * survey.stars
    return float(np.average(~(fitted & seen), weights=np.outer(centres[0] ** period_slope, centres[1] ** radius_slope)))
