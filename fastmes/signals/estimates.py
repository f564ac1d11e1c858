"""A fitted signal's values and their errors: medians and 68% intervals of the transits that the data allow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmes.context import StarContext
from fastmes.data.columns import with_interval
from fastmes.data.found import Measured
from fastmes.data.masks import Mask
from fastmes.population.irradiation import irradiation
from fastmes.population.orbits import EARTH_RADII_PER_SUN
from fastmes.population.planet import Planet
from fastmes.signals.draws import Draws, draws_of, radius_error_share
from fastmes.signals.posterior import interval
from fastmes.signals.signal import Signal
from fastmes.signals.singly import measured_singly
from fastmes.signals.stacks import stacks_of
from fastmes.signals.trace import Transits

QUARTILE = 0.25
CHANCE_SIGMAS = 2.0  # depths may scatter by this much more than their errors, by chance


@dataclass(frozen=True, kw_only=True)
class Estimate(Measured):
    planet: Planet  # its epoch is its first transit
    radius_earth: float | None


def estimate(signal: Signal, star: StarContext, others: Sequence[Mask] = ()) -> Estimate:
    """With no errors, if the signal was not fitted or its fit cannot be sampled. `others` mask other signals."""
    host, settings = star.host, star.config.errors
    draws = draws_of(signal.planet, signal.fit.whitened, star, others) if signal.fit else None
    planet = draws.planet if draws else signal.planet
    first = -((planet.epoch - star.axis.start) // planet.period_d)
    plain = replace(planet, epoch=planet.epoch + first * planet.period_d)
    heat = irradiation(planet.period_d, host, radius_error_share(host, settings))
    found = Estimate(planet=plain, radius_earth=planet.radius_earth(host), middle_orbit=-int(first), **heat)
    if draws is None or signal.fit is None:
        return found
    found = _from_draws(found, draws, int(first), host.radius)
    excess = _depth_excess(signal.fit.trace.transits(signal.planet), star)
    found = replace(found, depth_err_ppm=found.depth_err_ppm and found.depth_err_ppm * excess)
    if not planet.times:
        return found
    times, errors_d = np.array(planet.times), np.array(signal.fit.time_errs_d)
    number = np.rint((times - planet.epoch) / planet.period_d)
    if not signal.fit.time_errs_d:
        stacks = stacks_of(draws.residuals, planet, host, singly=True, detail=draws.detail)
        singles = measured_singly(planet, stacks, draws.chords, draws.mean_values)
        stack, row = np.nonzero(np.rint(stacks.number)[:, None] == number)
        errors_d = np.full(len(times), planet.duration_h / 48 + stacks.cadence_d)
        times[row], errors_d[row] = times[row] + singles.late_d[stack], singles.time_err_d[stack]
    return _at_times(found, number - first, times, errors_d)


def _from_draws(found: Estimate, draws: Draws, first: int, star_radius: float | None) -> Estimate:
    settings, even = draws.settings, draws.leaning(1.0)

    def measured(quantity: np.ndarray, weights: np.ndarray = draws.weights) -> tuple[float, float]:
        median, low, high = interval(quantity, weights)
        return float(median), float(high - low) / 2

    def plainly(quantity: np.ndarray, weights: np.ndarray = draws.weights) -> float:
        """The median with no lean towards grazing transits, kept well within the interval that has the lean."""
        return float(np.clip(interval(quantity, even)[0], *interval(quantity, weights, QUARTILE)[1:]))

    def around(value: float, quantity: np.ndarray) -> tuple[float, float]:
        _, low, high = interval(quantity, draws.weights).tolist()
        return min(low, value), max(high, value)

    (period_d, period_err_d), (epoch, epoch_err_d) = measured(draws.period_d), measured(draws.epoch_at(first))
    lengthy, ratio = draws.leaning(settings.grazing_duration_factor), plainly(draws.radius_ratio)
    (depth_ppm, depth_err_ppm), middle = measured(draws.depth_ppm), draws.uncorrelated_orbit
    impact, radii, density = (
        interval(one, even).tolist() for one in (draws.impact, draws.orbit_radii, draws.density_sun)
    )
    ratio_low, ratio_high = around(ratio, draws.radius_ratio)
    found = replace(
        found,
        planet=Planet(
            period_d, epoch, min(plainly(draws.duration_h, lengthy), 12 * period_d), depth_ppm, min(impact[0], 1.0)
        ),
        period_err_d=period_err_d,
        epoch_err_d=epoch_err_d,
        duration_err_h=measured(draws.duration_h, lengthy)[1],
        depth_err_ppm=depth_err_ppm,
        middle_orbit=middle - first,
        middle_epoch_err_d=measured(draws.epoch_at(middle))[1],
        **with_interval("radius_ratio", ratio, ratio_low, ratio_high),
        **with_interval("impact", *impact),
        **with_interval("orbit_radii", *radii),
        **with_interval("density_sun", *density),
    )
    if star_radius is None:
        return found
    radius_earth = EARTH_RADII_PER_SUN * star_radius * ratio
    return replace(found, **with_interval("radius_earth", radius_earth, *around(radius_earth, draws.radius_earth)))


def _depth_excess(transits: Transits, star: StarContext) -> float:
    """How much more than their errors the depths scatter, as spots and the seasons' apertures make deep ones do."""
    fitted = transits.without(transits.spoilt_times(star.config))
    if (freedom := len(fitted.depth) - 1) < 1:
        return 1.0
    chi2 = fitted.depth_squares.sum()
    return float(np.sqrt(max(chi2 / freedom - CHANCE_SIGMAS * np.sqrt(2 / freedom), 1)))


def _at_times(found: Estimate, number: np.ndarray, times: np.ndarray, errors_d: np.ndarray) -> Estimate:
    """With the times, and the line through them. The line's errors come from their scatter."""
    design, middle = np.column_stack([np.ones(len(times)), number]), round(float(number.mean()))
    solver = np.linalg.pinv(design)
    epoch, period_d = solver @ times
    scatter = np.sum((times - design @ [epoch, period_d]) ** 2) / max(len(times) - 2, 1)
    solver = np.vstack([solver, solver[0] + middle * solver[1]])
    epoch_err_d, period_err_d, middle_err_d = np.sqrt(solver**2 @ np.maximum(errors_d**2, scatter)).tolist()
    return replace(
        found,
        planet=replace(found.planet, period_d=float(period_d), epoch=float(epoch), times=tuple(times.tolist())),
        transit_time_errs_d=tuple(errors_d.tolist()),
        period_err_d=period_err_d,
        epoch_err_d=epoch_err_d,
        middle_orbit=middle,
        middle_epoch_err_d=middle_err_d,
    )
