"""Everything that may eclipse in a star's aperture, drawn forwards from the sky.

No code or table is shared with the package's scenarios. Stars are power laws and black bodies, orbits are batman's, and
the background follows a power law in magnitude and in the Galaxy's latitude, through Gaia's counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy.coordinates import SkyCoord

import fastmes
from bench.common import population
from bench.common.population import Body

COMPANIONS_PER_DEX, WIDE_COMPANIONS, TWIN_SHARE = 0.03, 0.36, 0.2
WAVELENGTH_UM, APERTURE_ARCSEC = {"Kepler": 0.66, "TESS": 0.8}, {"Kepler": 8.5, "TESS": 46.0}
POLE_STARS_PER_DEG2, LATITUDE_POWER, DEX_PER_MAG, FAINTEST_MAG = 1500.0, 1.8, 0.22, 9.0  # brighter than 20
KINDS = ("planet", "binary", "hierarchical_binary", "background_binary", "background_planet")


class System(NamedTuple):
    body: Body
    share: float  # of the light
    number: float  # of such eclipsing systems a star, if it stood for all of its kind


def _dwarf(mass: float) -> fastmes.Star:
    teff_k = 5772 * mass**0.55 if mass > 0.45 else 3720 * (mass / 0.45) ** 0.2
    return fastmes.Star(mass=mass, radius=max(mass**0.92, 0.105), teff_k=teff_k)


def _surface(star: fastmes.Star, band: str) -> float:
    """Molecules take a further share of a cool star's light."""
    teff_k = star.teff_k or 5772
    return min(teff_k / 4200, 1) ** 2 / np.expm1(14388 / WAVELENGTH_UM[band] / teff_k)


def _oriented(body: Body, rng: np.random.Generator) -> tuple[Body, float]:
    """On a chord that eclipses, and the chance of that."""
    clear = body.radii * (1 - body.eccentricity) > 1.3 * (1 + body.ratio)
    chance = (1 + body.ratio) * body.nearness / body.radii * clear
    return replace(body, impact=rng.uniform(0, 1 + body.ratio)), chance


def _planet(star: fastmes.Star, period_d: float, rng: np.random.Generator) -> tuple[Body, float]:
    """And its number for an e-fold of period, from Hsu et al. (2019)."""
    radius_earth, cool = np.exp(rng.uniform(np.log(0.5), np.log(16))), star.radius < 0.62
    rate = population.hsu_density(period_d, radius_earth) * ((3.5 if radius_earth < 2.8 else 0.5) if cool else 1)
    orbit = rng.rayleigh(0.15) % 0.9 * (period_d > 5), rng.uniform(0, 2 * np.pi)
    ratio = radius_earth / population.EARTH_RADII_PER_SUN / star.radius
    body, chance = _oriented(Body(period_d, 0, ratio, population.radii_of(period_d, star), 0, *orbit), rng)
    return body, chance * rate * np.log(32)


def _binary(star: fastmes.Star, period_d: float, band: str, rng: np.random.Generator) -> tuple[Body, float]:
    mass_ratio = rng.uniform(0.95, 1) if rng.random() < TWIN_SHARE else rng.uniform(min(0.08 / star.mass, 0.9), 1)
    other = _dwarf(mass_ratio * star.mass)
    orbit = rng.uniform(0, 1 - (3 / period_d) ** (2 / 3)) if period_d > 8 else 0.0, rng.uniform(0, 2 * np.pi)
    radii = population.radii_of(period_d, replace(star, mass=star.mass + other.mass))
    brightness = min(_surface(other, band) / _surface(star, band), 1)
    body, chance = _oriented(Body(period_d, 0, min(other.radius / star.radius, 1), radii, 0, *orbit, brightness), rng)
    return body, chance * COMPANIONS_PER_DEX / np.log(10)


def sky_density(curve: fastmes.LightCurve) -> float:
    """Stars in the aperture that are brighter than magnitude 20."""
    latitude = SkyCoord(curve.place.ra_deg, curve.place.dec_deg, unit="deg").galactic.b.radian
    per_deg2 = POLE_STARS_PER_DEG2 / max(abs(np.sin(latitude)), 0.1) ** LATITUDE_POWER
    return per_deg2 * np.pi * (APERTURE_ARCSEC[curve.band] / 3600) ** 2


def drawn(
    kind: str, curve: fastmes.LightCurve, crowding: float, period_d: tuple[float, float], rng: np.random.Generator
) -> System:
    """Flat in log period. The star's true radius is off by 5%. `crowding` is its `sky_density`."""
    star = replace(curve.star, radius=curve.star.radius * np.exp(0.05 * rng.normal()), mass=curve.star.mass_or_solar)
    period, share, number = np.exp(rng.uniform(*np.log(period_d))), 1.0, np.log(period_d[1] / period_d[0])
    if kind == "hierarchical_binary":
        target, star = star, _dwarf(max(rng.uniform(0.1, 1) * star.mass, 0.1))
        light = min(_surface(star, curve.band) / _surface(target, curve.band) * (star.radius / target.radius) ** 2, 1)
        share, number = light / (1 + light), number * WIDE_COMPANIONS
    elif kind.startswith("background"):
        fainter_mag, star = rng.uniform(0, FAINTEST_MAG), _dwarf(float(np.clip(rng.lognormal(-0.25, 0.35), 0.15, 2)))
        per_mag = crowding * np.log(10) * DEX_PER_MAG * 10 ** (DEX_PER_MAG * (curve.star.magnitude + fainter_mag - 20))
        share, number = 1 / (1 + 10 ** (0.4 * fainter_mag)), number * per_mag * FAINTEST_MAG
    body, rate = _planet(star, period, rng) if kind.endswith("planet") else _binary(star, period, curve.band, rng)
    return System(replace(body, epoch=curve.time[0] + rng.uniform(0, period)), share, number * rate)
