"""The transits that the data allow, as weighted draws of each quantity that describes one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.masks import Mask
from fastmes.data.star import Star
from fastmes.kernels.lazy import lazy
from fastmes.population.chords import Chords, chords_of
from fastmes.population.limb_darkening import limb_darkening
from fastmes.population.orbits import EARTH_RADII_PER_SUN, SOLAR_RADII_AT_ONE_DAY
from fastmes.population.planet import Planet
from fastmes.settings.config import Errors
from fastmes.signals.detail import Detail
from fastmes.signals.fit import brief_d, fit_in_detail, fit_transit
from fastmes.signals.jitter import with_jitter
from fastmes.signals.posterior import CHORD, DEPTH, EPOCH, LOG_WIDTH, PERIOD, Posterior, normal_points
from fastmes.signals.residuals import Residual, residuals_of
from fastmes.signals.stacks import stacks_of

DEPTH_RANGE = (1e-7, 0.95)  # for which shapes are drawn


@dataclass(frozen=True, eq=False)
class Draws:
    """Each array has one value a draw. `weights` lean towards grazing transits, as the radius's interval needs."""

    planet: Planet  # the fit, in the exposures if there are any
    detail: Detail | None
    residuals: Sequence[Residual]
    chords: Chords
    values: np.ndarray  # (5, draws), the unknowns of the posterior
    weights: np.ndarray
    star_radius: np.ndarray  # NaN if it is not known
    settings: Errors

    def leaning(self, grazing_factor: float) -> np.ndarray:
        """The weights, if grazing chords are so many times as likely as their geometry makes them."""
        grazing = self.chords.grazing[self.values[CHORD].astype(int)]
        leant = self.weights * (grazing_factor / self.settings.grazing_radius_factor) ** grazing
        return leant / leant.sum()

    @property
    def mean_values(self) -> np.ndarray:
        return self.values @ self.weights

    @lazy
    def period_d(self) -> np.ndarray:
        return self.planet.period_d + self.values[PERIOD]

    def epoch_at(self, orbit: float) -> np.ndarray:
        """Of the transit so many orbits after the fit's epoch."""
        return self.planet.epoch + self.values[EPOCH] + orbit * self.period_d

    @property
    def uncorrelated_orbit(self) -> int:
        """Where the epoch does not covary with the period."""
        (_, both), (_, of_period) = np.cov(self.values[[EPOCH, PERIOD]], aweights=self.weights, ddof=0)
        return round(-both / of_period) if of_period > 0 else 0

    @lazy
    def duration_h(self) -> np.ndarray:
        return 24 * np.exp(self.values[LOG_WIDTH]) * self._of_chords(self.chords.duration_widths)

    @property
    def depth_ppm(self) -> np.ndarray:
        return self.planet.depth_ppm * self.values[DEPTH]

    @lazy
    def impact(self) -> np.ndarray:
        return self._of_chords(self.chords.impact)

    @lazy
    def radius_ratio(self) -> np.ndarray:
        return self._of_chords(self.chords.ratio) * np.sqrt(self.values[DEPTH])

    @property
    def radius_earth(self) -> np.ndarray:
        return EARTH_RADII_PER_SUN * self.star_radius * self.radius_ratio

    @lazy
    def orbit_radii(self) -> np.ndarray:
        """a/R★ of the circular orbit that has this duration (Seager & Mallén-Ornelas 2003)."""
        half_chord2 = np.maximum((1 + self._of_chords(self.chords.ratio)) ** 2 - self.impact**2, 0)
        angle = np.pi * np.minimum(self.duration_h / 24 / self.planet.period_d, 0.5)
        return np.sqrt(half_chord2 / np.sin(angle) ** 2 + self.impact**2)

    @property
    def density_sun(self) -> np.ndarray:
        return (self.orbit_radii / SOLAR_RADII_AT_ONE_DAY) ** 3 / self.planet.period_d**2

    def _of_chords(self, values: np.ndarray) -> np.ndarray:
        return self.chords.between(values, self.values[CHORD])


def draws_of(planet: Planet, whitened: Sequence[Whitened], star: StarContext, others: Sequence[Mask]) -> Draws | None:
    """`planet` is fitted to the cadences of `whitened`. None if that fit cannot be sampled."""
    host, settings = star.host, star.config.errors
    planet, detail = fit_in_detail(whitened, planet, star, others)
    if not (residuals := list(residuals_of(planet, whitened, star))):
        return None
    if not planet.times and (timed := with_jitter(planet, residuals, host)):
        return draws_of(fit_transit(whitened, timed, host), whitened, star, others)
    chords, stacks = chords_for(planet, host), stacks_of(residuals, planet, host, detail=detail)
    least_d = brief_d(planet, host, stacks.cadence_d)
    if (
        samples := Posterior(stacks, chords.leaning(settings.grazing_radius_factor), planet, least_d).samples()
    ) is None:
        return None
    counted = samples.weights > 0
    spread = np.exp(radius_error_share(host, settings) * normal_points(samples.values.shape[1] + 1)[counted, -1])
    values, weights = samples.values[counted].T, samples.weights[counted]
    return Draws(planet, detail, residuals, chords, values, weights, (host.radius or np.nan) * spread, settings)


def chords_for(planet: Planet, host: Star) -> Chords:
    return chords_of(float(np.clip(planet.depth_ppm * 1e-6, *DEPTH_RANGE)), limb_darkening(host))


def radius_error_share(star: Star, settings: Errors) -> float:
    if star.radius is None:
        return settings.unknown_radius_share
    return settings.radius_share if star.radius_err is None else star.radius_err / star.radius
