"""Orbits that transit, under a geometric prior. Eccentricity is flat as in the paper, or has a beta distribution."""

from dataclasses import dataclass

import numpy as np

MAX_ECCENTRICITY = 0.97
SOLAR_RADII_AT_ONE_DAY = 4.2083  # a/R of a one-day orbit around the Sun
EARTH_RADII_PER_SUN = 109.08
# Below this a/R the orbit would graze the star, and the geometry's formulae stop holding.
_CLOSEST_ORBIT = 1.2
_STEPS = (np.arange(400) + 0.5) / 400  # of the greatest eccentricity

Beta = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Orbits:
    """Random transiting orbits, each as likely as the next."""

    duration_d: np.ndarray
    impact: np.ndarray


def orbit_radii(period_d: np.ndarray | float, scaled_density: np.ndarray | float) -> np.ndarray:
    """The semi-major axis in stellar radii."""
    return np.maximum(SOLAR_RADII_AT_ONE_DAY * np.power(period_d, 2 / 3) * scaled_density, _CLOSEST_ORBIT)


def _eccentricity_limit(radii: np.ndarray) -> np.ndarray:
    return np.minimum(MAX_ECCENTRICITY, 1 - 1 / radii)


def transit_probability(period_d: np.ndarray | float, scaled_density: float, beta: Beta | None = None) -> np.ndarray:
    """The chance that a randomly oriented orbit transits: R/a times the mean of 1 / (1 - e²)."""
    radii = orbit_radii(period_d, scaled_density)
    limit = _eccentricity_limit(radii)
    if beta is None:
        return np.arctanh(limit) / limit / radii
    return _transiting(limit, beta).sum(axis=-1) / radii


def _transiting(limit: np.ndarray, beta: Beta) -> np.ndarray:
    """For each of the `_STEPS`, on a last axis, its share of the orbits times how much likelier they are to transit."""
    eccentricity = np.multiply.outer(limit, _STEPS)
    density = eccentricity ** (beta[0] - 1) * (1 - eccentricity) ** (beta[1] - 1)
    return density / density.sum(axis=-1, keepdims=True) / (1 - eccentricity**2)


def transit_speeds(beta: Beta | None) -> tuple[np.ndarray, np.ndarray]:
    """Speeds across the star over that of a circular orbit, and the share of wide orbits' transits that have each."""
    eccentricity, limit = MAX_ECCENTRICITY * _STEPS[:, None], np.array(MAX_ECCENTRICITY)
    nearness = 1 + eccentricity * np.cos(np.pi * _STEPS[4::8])
    shares = _transiting(limit, beta or (1.0, 1.0))[:, None] * nearness
    return (nearness / np.sqrt(1 - eccentricity**2)).ravel(), shares.ravel() / shares.sum()


def draw_orbits(
    period_d: np.ndarray, scaled_density: np.ndarray | float, rng: np.random.Generator, beta: Beta | None = None
) -> Orbits:
    """One transiting orbit for each period.

    Given a transit, (e, ω) is weighted by (1 + e sin ω) / (1 - e²), and the impact parameter is uniform.
    """
    radii = orbit_radii(period_d, scaled_density)
    limit, quantile = _eccentricity_limit(radii), rng.random(len(period_d))
    if beta is None:
        eccentricity = np.tanh(quantile * np.arctanh(limit))
    else:
        below = np.cumsum(_transiting(limit, beta), axis=-1)
        eccentricity = limit * _STEPS[np.sum(below < quantile[:, None] * below[:, -1:], axis=-1)]
    nearness = eccentricity * np.sin(rng.uniform(0, 2 * np.pi, len(period_d)))
    # Mirroring the rejected draws gives the density 1 + e sin ω without a loop.
    nearness = np.where(2 * rng.random(len(period_d)) < 1 + nearness, nearness, -nearness)
    impact = rng.random(len(period_d))
    speed = (1 + nearness) / np.sqrt(1 - eccentricity**2)
    return Orbits(period_d / np.pi / radii / speed * np.sqrt(1 - impact**2), impact)
