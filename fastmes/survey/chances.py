"""One star's completeness, averaged over its planets' epochs and orbits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from fastmes.data.result import Result
from fastmes.errors import InputError
from fastmes.population.orbits import orbit_radii, transit_probability, transit_speeds
from fastmes.population.planet import depth_of_earth
from fastmes.settings.units import plain
from fastmes.signals.draws import radius_error_share
from fastmes.signals.restored import context_of, removed_planets
from fastmes.survey.detection import Detector, Orbits
from fastmes.survey.maps import ECCENTRICITY, RADIUS_NODES_EARTH, StarMap, check_mappable, period_nodes_d

DRAWS, LATTICE = 127, np.array([1, 47, 29, 13])  # points of a lattice in phase, impact, speed and the star's radius
VETTED_SHARE = 0.984  # of the planets that are found, which are then a `candidate`


@dataclass(frozen=True, eq=False)
class Completeness:
    """For circular orbits. The first two have the shape (periods, radii), and `transiting` has one value a period."""

    detected: np.ndarray  # the chance that a transiting planet is detected,
    candidate: np.ndarray  # and that it is then a `candidate` too
    transiting: np.ndarray  # the chance that a planet transits


def completeness(
    result: Result, *, period_d: Sequence[float] | np.ndarray, radius_earth: Sequence[float] | np.ndarray
) -> Completeness:
    """The chance that the search which gave `result` would have found one more planet, of each period and radius.

    Parameters
    ----------
    result : Result
        Of a blind search, of a star with a radius.
    period_d, radius_earth : array_like
        The chance is zero outside the range that was searched.

    Returns
    -------
    Completeness
        For circular orbits. `detected` and `candidate` have the shape (periods, radii), and are for a planet that
        transits. `transiting` is the chance of that, at each period.

    Examples
    --------
    >>> result = fastmes.search(fastmes.simulate(quarters=1))
    >>> fastmes.completeness(result, period_d=[10], radius_earth=[0.3, 4]).detected.round().tolist()
    [[0.0, 1.0]]
    """
    periods, radii = _positive(period_d, "period_d"), _positive(radius_earth, "radius_earth")
    if result.tested:
        raise InputError(f"{result.target}: completeness is for blind searches, not for a given ephemeris")
    if result.star.radius is None:
        raise InputError(
            f"{result.target}: completeness needs the star's radius; give the search star=Star(radius=...)"
        )
    searched = (periods >= result.period_range_d[0]) & (periods <= result.period_range_d[1])
    detected = np.zeros((len(periods), len(radii)))
    detected[searched] = _found(detector_for(result), periods[searched], radii, counted=False)
    transiting = 1 / orbit_radii(periods, result.star.scaled_density)
    return Completeness(detected, detected * _vetted(result, radii), transiting)


def star_map(result: Result) -> StarMap:
    detector, periods = detector_for(result), period_nodes_d(result.period_range_d)
    candidate, counted = (
        _found(detector, periods, RADIUS_NODES_EARTH, counted) * _vetted(result, RADIUS_NODES_EARTH)
        for counted in (False, True)
    )
    density = result.star.scaled_density
    transiting = [1 / orbit_radii(periods, density), transit_probability(periods, density, ECCENTRICITY)]
    return StarMap(result.period_range_d, np.array([candidate, counted]), np.array(transiting), result.star)


def detector_for(result: Result) -> Detector | None:
    """None if the masks and the signals leave too little data."""
    check_mappable(result.config)
    star = context_of(result, "completeness").without(removed_planets(result))
    return Detector(star) if star.scores else None


def _found(detector: Detector | None, periods: np.ndarray, radii: np.ndarray, counted: bool) -> np.ndarray:
    """The chance of a detection on a circular orbit.

    If `counted`, that of a marginal trigger on an eccentric one, with the star's radius uncertain.
    """
    found = np.zeros((len(periods), len(radii)))
    if detector is None:
        return found
    star = detector.star
    phase, impact, speed, size = (np.outer(LATTICE, np.arange(DRAWS)) % DRAWS + 0.5) / DRAWS
    depth, chord = depth_of_earth(impact, star.host), np.sqrt(1 - impact**2)
    if counted:
        depth *= np.exp(2 * radius_error_share(star.host, star.config.errors) * ndtri(size))
        chord /= np.interp(speed, *_speed_quantiles())
    for row, period_d in enumerate(periods.tolist()):
        duration_d = period_d / np.pi / orbit_radii(period_d, star.host.scaled_density) * chord
        searched_d = float(np.clip(period_d, *star.period_d))
        least_imes = star.thresholds.marginal(searched_d) if counted else star.thresholds.at(searched_d)
        needs = detector.needs(Orbits(period_d, phase, duration_d), least_imes)
        found[row] = needs.chance(radii[:, None] ** 2 * depth).mean(axis=1)
    return found * detector.response.found_share


def _vetted(result: Result, radii: np.ndarray) -> np.ndarray:
    return VETTED_SHARE * (radii < result.config.flags.radius_earth)


@cache
def _speed_quantiles() -> tuple[np.ndarray, np.ndarray]:
    speeds, shares = transit_speeds(ECCENTRICITY)
    order = np.argsort(speeds)
    return np.cumsum(shares[order]), speeds[order]


def _positive(values: Sequence[float] | np.ndarray, name: str) -> np.ndarray:
    values = plain(values, name)
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim != 1 or not np.all((numbers > 0) & np.isfinite(numbers)):
        raise InputError(f"{name} must be a list of positive numbers, not {values!r}")
    return numbers
