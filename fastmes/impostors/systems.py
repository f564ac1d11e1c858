"""Planets and binaries around given stars, and how many of them would give a candidate's signal.

Each system stands for a number of real ones a star and an e-fold of period. Only the chords that give about the
candidate's depth are drawn, so few draws are wasted. Nothing is random: the draws are the points of a lattice.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from fastmes.impostors.eclipses import RATIOS
from fastmes.impostors.likelihood import Likelihood
from fastmes.population import binaries
from fastmes.population.hosts import M_DWARF_RADIUS
from fastmes.population.main_sequence import Stars
from fastmes.population.occurrence import ALL_PERIODS, M_DWARF_FACTORS, RADIUS_EDGES_EARTH
from fastmes.population.orbits import EARTH_RADII_PER_SUN, SOLAR_RADII_AT_ONE_DAY
from fastmes.population.reference import LOW_ECCENTRICITY
from fastmes.vetting.occultation import occultation_share

DRAWS = 2**15
RADIUS_RANGE_EARTH, SWOLLEN_EARTH = (0.2, 26.0), 3.0  # past the table's largest, the rate falls by e in the second
ROUNDED_UNDER_D = 10.0  # tides lower a planet's eccentricity in proportion, under this period
LEAST_CLEARANCE = 1.3  # the closest approach, over the sum of the radii
LEAST_TWIN_RATIO = 0.6
SHAPE_SCATTER = 1.5  # places in the row of shapes, since limb darkening is not known well
TWIN_TIMING = 0.05  # of a duration, or two over the SNR if that is more: how evenly a twin's eclipses must be spaced
MOST_ALBEDO = 0.5


class Quantiles(NamedTuple):
    """One value a draw."""

    size: np.ndarray
    chord: np.ndarray
    host: np.ndarray
    faintness: np.ndarray
    eccentricity: np.ndarray
    periastron: np.ndarray
    distance: np.ndarray
    host_radius: np.ndarray
    host_mass: np.ndarray
    shape: np.ndarray
    brightness: np.ndarray


@cache
def quantiles() -> Quantiles:
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
    return Quantiles(*(np.outer(steps, np.arange(DRAWS) + 0.5) + 0.5) % 1)


@dataclass(frozen=True, eq=False)
class Hosts:
    """Stars that may be the one that dims. Each stands for `number` of them."""

    stars: Stars
    light: np.ndarray  # its share of the light curve's flux
    number: np.ndarray
    band: str | None


class Pairs(NamedTuple):
    """One value a draw."""

    radius: np.ndarray  # of the star behind
    mass: np.ndarray  # of both
    ratio: np.ndarray
    light: np.ndarray  # the share of the star behind
    brightness: np.ndarray  # of the other's surface, over its own
    eccentricity: np.ndarray
    number: np.ndarray


def planets(hosts: Hosts, seen: Likelihood) -> Pairs:
    """None is drawn that is too small for the depth."""
    drawn, stars, period_d = quantiles(), hosts.stars, seen.planet.period_d
    least = np.sqrt(seen.depth_range[0] / 1.5 / np.maximum(hosts.light, 1e-12)) * stars.radius * EARTH_RADII_PER_SUN
    least = np.clip(least, *RADIUS_RANGE_EARTH)
    span = np.log(RADIUS_RANGE_EARTH[1] / least)
    # Most draws go to the smallest, which need not graze.
    radius_earth, width = least * np.exp(span * drawn.size**2), 2 * span * drawn.size
    bins = np.clip(np.searchsorted(RADIUS_EDGES_EARTH, radius_earth) - 1, 0, len(M_DWARF_FACTORS) - 1)
    rate = (ALL_PERIODS.per_day(period_d) * period_d / np.diff(np.log(RADIUS_EDGES_EARTH)))[bins]
    rate *= np.where(stars.radius < M_DWARF_RADIUS, M_DWARF_FACTORS[bins], 1)
    rate *= np.exp(-np.maximum(radius_earth - RADIUS_EDGES_EARTH[-1], 0) / SWOLLEN_EARTH)
    radii = SOLAR_RADII_AT_ONE_DAY * np.cbrt(stars.mass * period_d**2) / stars.radius
    brightness = occultation_share(radii, stars.teff_k, hosts.band, MOST_ALBEDO * drawn.brightness) * drawn.brightness
    return Pairs(
        stars.radius,
        stars.mass,
        np.clip(radius_earth / EARTH_RADII_PER_SUN / stars.radius, RATIOS[0], 1),
        hosts.light,
        brightness,
        _planets_eccentricities() * min(period_d / ROUNDED_UNDER_D, 1),
        hosts.number * rate * width,
    )


@cache
def _planets_eccentricities() -> np.ndarray:
    grid = np.linspace(0, 1, 513)
    return np.interp(quantiles().eccentricity, grid, betaincinv(*LOW_ECCENTRICITY, grid))


def companions(hosts: Hosts, period_d: float, least_ratio: float = 0.0) -> Pairs:
    drawn, stars = quantiles(), hosts.stars
    mass_ratio, width = binaries.mass_ratios(stars.mass, drawn.size, least_ratio)
    others = stars.companions(mass_ratio)
    ratio = np.maximum(others.radius / stars.radius, RATIOS[0])
    brightness = 10 ** (0.4 * (stars.surface_mag(hosts.band) - others.surface_mag(hosts.band)))
    return Pairs(
        stars.radius,
        stars.mass + others.mass,
        ratio,
        hosts.light / (1 + brightness * ratio**2),
        brightness,
        binaries.eccentricities(period_d, drawn.eccentricity),
        hosts.number * binaries.close_companions(stars.mass, period_d, mass_ratio) * width,
    )


def of_planets(hosts: Hosts, seen: Likelihood) -> np.ndarray:
    return fitting(planets(hosts, seen), seen)


def of_binaries(hosts: Hosts, seen: Likelihood) -> np.ndarray:
    """At the candidate's period, and as twins at twice that."""
    period_d = seen.planet.period_d
    twins = companions(hosts, 2 * period_d, LEAST_TWIN_RATIO)
    return fitting(companions(hosts, period_d), seen) + fitting(twins, seen, twins=True)


def fitting(pairs: Pairs, seen: Likelihood, twins: bool = False, any_shape: bool = False) -> np.ndarray:
    """Each draw's number, times its chance to eclipse, times its likelihood.

    With `any_shape` the likelihood is only that of the depth, so that the mean is of systems for an e-fold of that.
    """
    eclipses, period_d, fits = seen.eclipses, seen.planet.period_d * (1 + twins), np.zeros(DRAWS)
    light = pairs.light * ((1 + pairs.brightness) / 2 if twins else 1)
    shallowest, deepest = seen.depth_range
    rows = np.flatnonzero((pairs.number > 0) & (1.5 * light * pairs.ratio**2 > shallowest))
    pairs, drawn, light = (
        Pairs(*(one[rows] for one in pairs)),
        Quantiles(*(one[rows] for one in quantiles())),
        light[rows],
    )
    low, high = (eclipses.impact(pairs.ratio, depth / light) for depth in (deepest, shallowest))
    impact, angle = low + (high - low) * drawn.chord, 2 * np.pi * drawn.periastron
    towards, across, roundness = (
        pairs.eccentricity * np.sin(angle),
        pairs.eccentricity * np.cos(angle),
        1 - pairs.eccentricity**2,
    )
    radii = SOLAR_RADII_AT_ONE_DAY * np.cbrt(pairs.mass * period_d**2) / pairs.radius
    clear = radii * (1 - pairs.eccentricity) > LEAST_CLEARANCE * (1 + pairs.ratio)
    number = pairs.number * clear * (high - low) / radii * (1 + towards) / roundness
    if any_shape:
        fits[rows] = number / np.log(deepest / shallowest)
        return fits
    depth, (width, shape) = eclipses.depth(pairs.ratio, impact) + 1e-30, eclipses.width_and_shape(pairs.ratio, impact)
    speed = np.sqrt(np.maximum(radii**2 - impact**2, 1)) * (1 + towards) / np.sqrt(roundness)
    width_d = period_d / np.pi * np.arcsin(np.minimum(width / 2 / speed, 1))
    number *= seen.of_dip(light * depth, width_d, shape + SHAPE_SCATTER * ndtri(drawn.shape))
    # The second eclipse is further away by this factor, and lasts that much longer.
    further = (1 + towards) / (1 - towards)
    second = (
        pairs.brightness * eclipses.depth(pairs.ratio, impact * further) / depth * np.minimum(further, further**-0.5)
    )
    late = _phase_of_second(across / np.sqrt(roundness)) - 0.5
    if twins:
        slack_d = max(TWIN_TIMING, 2 / seen.snr) * seen.planet.duration_h / 24
        number *= np.exp(-((late * period_d / slack_d) ** 2) / 2) * seen.of_odd_even(2 * (1 - second) / (1 + second))
    else:
        number *= seen.of_second(second, 0.5 + late)
    fits[rows] = number
    return fits


def _phase_of_second(slope: np.ndarray) -> np.ndarray:
    """On an orbit that is seen edge on, from e cos ω / √(1 - e²)."""
    angle = np.pi + 2 * np.arctan(slope)
    return (angle - np.sin(angle)) / (2 * np.pi)
