"""The six ways to make a candidate's signal, each as the number a star that would."""

import numpy as np
from scipy.special import ndtri

from fastmes.data.columns import SCENARIOS
from fastmes.data.found import Candidate
from fastmes.data.star import Star
from fastmes.impostors.likelihood import Likelihood, student
from fastmes.impostors.surroundings import REACH_APERTURES, Surroundings
from fastmes.impostors.systems import DRAWS, Hosts, of_binaries, of_planets, quantiles
from fastmes.population import binaries, galaxy
from fastmes.population.main_sequence import Stars, teff_or_typical_k

BLOCKS = 16  # of draws, whose scatter gives the numerical error
MASS_SHARE, LEAST_RADIUS_SHARE = 0.1, 0.03  # the errors of the target's values
WRONG_STARS, WRONG_RADIUS_SHARE = 0.05, 0.35  # so many catalogue radii are out by about so much
PROJECTION = 0.8  # of an orbit's size on the sky
DEEPEST_ECLIPSE = 0.5
# Kepler found a few white dwarfs among its thousands of planets.
WHITE_DWARFS = 3e-4


def scenarios_of(candidate: Candidate, seen: Likelihood, star: Star, around: Surroundings) -> dict[str, np.ndarray]:
    """For each, BLOCKS estimates."""
    own, rings = target(star), around.rings(candidate)
    bound, behind = _companions(own, around, rings), _background(seen, star, around, rings)
    beside = _neighbours(candidate, star, around)
    elsewhere = of_planets(behind, seen) + (of_planets(beside, seen) + of_binaries(beside, seen) if beside else 0)
    planets = [of_planets(hosts, seen) for hosts in (own, bound)]
    alone, *blended = (of_binaries(hosts, seen) for hosts in (own, bound, behind))
    numbers = [*planets, alone + planets[0] * _white_dwarfs(candidate, seen), *blended, elsewhere]
    return {name: number.reshape(BLOCKS, -1).mean(axis=1) for name, number in zip(SCENARIOS, numbers, strict=True)}


def _white_dwarfs(candidate: Candidate, seen: Likelihood) -> float:
    """For each planet. One that passes behind its star dips as a planet does, and in front it may lens the star."""
    pulse = student(np.array(candidate.measures.get("brightening_snr", 0.0) ** 2)) ** -1 * seen.duty
    return WHITE_DWARFS * float(1 + pulse)


def target(star: Star) -> Hosts:
    drawn, radius = quantiles(), star.radius_or_solar
    error = np.where(drawn.distance < WRONG_STARS, WRONG_RADIUS_SHARE, 0) + (star.radius_err or 0.0) / radius
    stars = Stars(
        star.mass_or_solar * np.exp(MASS_SHARE * ndtri(drawn.host_mass)),
        radius * np.exp(np.clip(error, LEAST_RADIUS_SHARE, 0.7) * ndtri(drawn.host_radius)),
        np.full(DRAWS, teff_or_typical_k(star)),
    )
    return Hosts(stars, np.ones(DRAWS), np.ones(DRAWS), star.band)


def _companions(own: Hosts, around: Surroundings, rings: tuple[np.ndarray, np.ndarray]) -> Hosts:
    """Bound to the target on wide orbits."""
    drawn, absolute_mag = quantiles(), own.stars.absolute_mag(own.band)
    mass_ratio = 1 - 0.9 * drawn.host
    stars = own.stars.companions(mass_ratio)
    size_au, number = binaries.wide_orbits(own.stars.mass + stars.mass, drawn.faintness)
    arcsec = PROJECTION * size_au / 10 ** (1 + (around.magnitude - absolute_mag) / 5)
    fainter_mag = stars.absolute_mag(own.band) - absolute_mag
    light = 10 ** (-0.4 * fainter_mag) * around.share_inside(arcsec)
    number = number * around.could_hide(arcsec, fainter_mag) * np.interp(arcsec, *rings) * (stars.mass > 0.1)
    return Hosts(stars, light / (1 + light), number, own.band)


def _background(seen: Likelihood, star: Star, around: Surroundings, rings: tuple[np.ndarray, np.ndarray]) -> Hosts:
    """Unknown field stars, fainter than the target. Most are drawn at the distances that count most."""
    drawn, (arcsec, likelihood) = quantiles(), rings
    area = np.pi * np.diff(arcsec**2, prepend=0) * likelihood
    chance = area * np.sqrt(around.share_inside(arcsec))
    ring = np.searchsorted(np.cumsum(chance)[:-1], drawn.distance * chance.sum())
    inside = around.share_inside(arcsec[ring])
    span_mag = np.maximum(2.5 * np.log10(DEEPEST_ECLIPSE * inside / seen.depth_range[0]), 0)
    stars, fainter_mag = galaxy.field_stars(drawn.host, drawn.host_radius), span_mag * drawn.faintness
    number = galaxy.counts(stars, around.magnitude + fainter_mag, around.place, star.band) * span_mag
    number *= (area / chance)[ring] * chance.sum() * around.could_hide(arcsec[ring], fainter_mag)
    light = inside * 10 ** (-0.4 * fainter_mag)
    return Hosts(stars, light / (1 + light), number, star.band)


def _neighbours(candidate: Candidate, star: Star, around: Surroundings) -> Hosts | None:
    """The table's, each as any dwarf that could have its magnitude there."""
    if around.neighbours is None:
        return None
    drawn, (_, offset_arcsec, fainter_mag, _) = quantiles(), around.neighbours
    arcsec = np.hypot(*offset_arcsec)
    light, likelihood = (
        10 ** (-0.4 * fainter_mag) * around.share_inside(arcsec),
        around.of_source(candidate, offset_arcsec),
    )
    able = (arcsec < REACH_APERTURES * around.aperture_arcsec) & (DEEPEST_ECLIPSE * light > candidate.depth_ppm * 5e-7)
    if not able.any():
        return None
    chance = able * np.sqrt(likelihood)
    which = np.searchsorted(np.cumsum(chance)[:-1], drawn.distance * chance.sum(), side="right")
    stars = galaxy.field_stars(drawn.host, drawn.host_radius)
    kinds = galaxy.counts(stars, around.magnitude + fainter_mag[which], around.place, star.band) + 1e-300
    # The light curves are corrected for the light of known neighbours, so a dip is a share of the target's alone.
    return Hosts(stars, light[which], DRAWS * likelihood[which] * kinds / np.bincount(which, kinds)[which], star.band)
