"""Planets and binaries on true orbits, straight from batman. No code is shared with the package's own injections."""

from dataclasses import dataclass, replace
from functools import cache

import batman
import numpy as np

import fastmes
from bench.common import stars

SOLAR_RADII_PER_AU, EARTH_RADII_PER_SUN, YEAR_D = 215.03, 109.08, 365.256
INSTANTS = 15  # in an exposure; batman puts the first and the last on its ends
ECCENTRICITY_BETA = (0.867, 3.03)  # Kipping (2013)
# Planets per 100 stars (Zhu & Dong 2021), in rows of 0.2 dex in period from 25.1 d. The last is extended.
FIRST_LOG10_PERIOD, RADIUS_EDGES_EARTH = 1.4, np.array([0.5, 1, 2, 4, 8, 20])
PLANETS = np.array(
    [
        [4.7, 4.1, 7.2, 0.66, 0.23],
        [4.2, 4.2, 8.1, 0.58, 0.52],
        [3.1, 3.1, 6.9, 1.5, 0.44],
        [4.2, 4.2, 6.2, 1.3, 1.3],
        [4.9, 4.9, 7.5, 2.4, 1.2],
        [10, 10, 6.9, 1.7, 1.7],
        [10, 10, 6.9, 1.7, 1.7],
    ]
)


@dataclass(frozen=True)
class Body:
    """`radii` is the orbit's size in the star's radii, and `brightness` the ratio of surface brightnesses."""

    period_d: float
    epoch: float
    ratio: float
    radii: float
    impact: float
    eccentricity: float = 0.0
    periastron: float = np.pi / 2
    brightness: float = 0.0

    @property
    def nearness(self) -> float:
        """The semi-major axis over the distance at transit."""
        return (1 + self.eccentricity * np.sin(self.periastron)) / (1 - self.eccentricity**2)

    @property
    def duration_h(self) -> float:
        """From first to last contact."""
        sin_inclination = np.sqrt(1 - (self.impact * self.nearness / self.radii) ** 2)
        arc = np.arcsin(min(np.sqrt((1 + self.ratio) ** 2 - self.impact**2) / self.radii / sin_inclination, 1))
        return 24 * self.period_d / np.pi * arc / self.nearness / np.sqrt(1 - self.eccentricity**2)

    @property
    def mask(self) -> fastmes.Mask:
        return fastmes.Mask(self.period_d, self.epoch, self.duration_h)

    def dip(self, time: np.ndarray, exposure_d: float, star: fastmes.Star) -> np.ndarray:
        orbit = batman.TransitParams()
        orbit.t0, orbit.per, orbit.rp, orbit.a = self.epoch, self.period_d, self.ratio, self.radii
        orbit.ecc, orbit.w = self.eccentricity, np.degrees(self.periastron)
        orbit.inc = np.degrees(np.arccos(self.impact * self.nearness / self.radii))
        orbit.limb_dark, orbit.u = "quadratic", limb_darkening(star, star.band or "Kepler")
        dip, exposure = (
            np.zeros(len(time)),
            {"supersample_factor": INSTANTS, "exp_time": exposure_d * (1 - 1 / INSTANTS)},
        )
        near = np.abs(self.mask.offsets_d(time)) < self.duration_h / 24 + exposure_d
        if near.any():
            dip[near] = 1 - batman.TransitModel(orbit, time[near], **exposure).light_curve(orbit)
        if self.brightness:
            orbit.fp = self.brightness * self.ratio**2
            orbit.t_secondary = batman.TransitModel(orbit, time[:1]).get_t_secondary(orbit)
            behind = batman.TransitModel(orbit, time, transittype="secondary", **exposure).light_curve(orbit)
            dip = (dip + 1 + orbit.fp - behind) / (1 + orbit.fp)
        return dip

    def middle(self, star: fastmes.Star) -> float:
        """The middle of the dip at `epoch`. On an eccentric orbit that is not quite the conjunction."""
        time = self.epoch + self.duration_h / 24 * np.linspace(-1, 1, 2001)
        return float(np.average(time, weights=self.dip(time, 1e-6, star)))

    def depth_ppm(self, star: fastmes.Star) -> float:
        return 1e6 * float(self.dip(np.array([self.epoch]), 1e-6, star)[0])


@cache
def limb_darkening(star: fastmes.Star, band: str = "Kepler") -> list[float]:
    """Of the nearest row of Claret & Bloemen (2011), or for TESS of Claret (2017)."""
    rows, suffix = stars.table(f"tables/limb_darkening_{band.lower()}.csv"), "LSM" * (band == "TESS")
    values = np.array(
        [[float(row[name]) for name in ("Teff", "logg", "Z", f"a{suffix}", f"b{suffix}")] for row in rows]
    )
    distance = np.abs(values[:, :3] - [star.teff_k or 5772, star.logg or 4.44, star.feh or 0]) @ [1 / 250, 2, 2]
    return values[distance.argmin(), 3:].tolist()


def radii_of(period_d: float, star: fastmes.Star) -> float:
    return SOLAR_RADII_PER_AU * (star.mass_or_solar * (period_d / YEAR_D) ** 2) ** (1 / 3) / star.radius_or_solar


def random_orbit(period_d: float, ratio: float, star: fastmes.Star, rng: np.random.Generator) -> Body | None:
    """With any orientation. None if it does not transit, or would hit the star."""
    orbit = (rng.beta(*ECCENTRICITY_BETA), rng.uniform(0, 2 * np.pi))
    body = Body(period_d, 131.5 + rng.uniform(0, period_d), ratio, radii_of(period_d, star), 0.0, *orbit)
    body = replace(body, impact=rng.random() * body.radii / body.nearness)
    clear = body.radii * (1 - body.eccentricity) > 1 + ratio
    return body if clear and body.impact < 1 + ratio else None


def transiting_orbit(period_d: float, ratio: float, star: fastmes.Star, rng: np.random.Generator) -> Body | None:
    """None if no such orbit clears the star."""
    return next(filter(None, (random_orbit(period_d, ratio, star, rng) for _ in range(5000))), None)


def planets_of(star: fastmes.Star, rate_factor: float, rng: np.random.Generator) -> list[Body]:
    """The transiting planets of a star, if planets were `rate_factor` times as common as they are."""
    planets = []
    for (row, column), count in np.ndenumerate(rng.poisson(rate_factor * PLANETS / 100)):
        for _ in range(count):
            period_d = 10 ** (FIRST_LOG10_PERIOD + 0.2 * (row + rng.random()))
            radius_earth = np.exp(rng.uniform(*np.log(RADIUS_EDGES_EARTH[column : column + 2])))
            planets.append(random_orbit(period_d, radius_earth / EARTH_RADII_PER_SUN / star.radius_or_solar, star, rng))
    return list(filter(None, planets))


@cache
def hsu_bins() -> list[list[float]]:
    """The ends of each bin's periods and radii, and its planets a star. An upper limit counts half."""
    lines = (stars.DATA / "tables" / "occurrence_hsu2019.tsv").read_text().splitlines()
    rows = (line.split("\t") for line in lines if line.strip()[:1].isdecimal())
    return [[*map(float, cells[:4]), float(cells[5]) / (1 + ("<" in cells[4]))] for cells in rows]


def hsu_density(period_d: float, radius_earth: float) -> float:
    """Planets a star, for an e-fold of period and of radius."""
    return next(
        rate / np.log(longest / shortest) / np.log(largest / least)
        for shortest, longest, least, largest, rate in hsu_bins()
        if shortest <= period_d < longest and least <= radius_earth < largest
    )


def close_planets_of(star: fastmes.Star, rate_factor: float, rng: np.random.Generator) -> list[Body]:
    """As `planets_of`, at 0.5-16 d, from Hsu et al. (2019) and for M dwarfs from Mulders et al. (2015)."""
    planets, cool = [], star.radius_or_solar < 0.62 and (star.teff_k or 0) < 4000
    for *ends, rate in hsu_bins():
        edges = np.log(ends).reshape(2, 2)
        rate *= (ends[0] < 16) * ((3.5 if ends[2] < 2.8 else 0.5) if cool else 1)
        for _ in range(rng.poisson(rate_factor * rate)):
            period_d, radius_earth = np.exp(rng.uniform(*edges.T))
            planets.append(random_orbit(period_d, radius_earth / EARTH_RADII_PER_SUN / star.radius_or_solar, star, rng))
    return list(filter(None, planets))


def with_body(
    curve: fastmes.LightCurve, body: Body, share: float = 1.0, source_arcsec: tuple[float, float] = (0.0, 0.0)
) -> fastmes.LightCurve:
    """The body orbits a source that gives `share` of the light, and lies so far east and north of the target."""

    def dip(time: np.ndarray) -> np.ndarray:
        return share * body.dip(np.ascontiguousarray(time), curve.cadence_d, replace(curve.star, band=curve.band))

    centroids = tuple(part.dimmed(dip(part.time), source_arcsec) for part in curve.centroids)
    return replace(curve, flux=curve.flux * (1 - dip(curve.time)), centroids=centroids)
