"""Fits a batman transit to the flux, in the measured noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.conditioning.segments import in_other_band, joined_time
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.masks import ONCE_D, Mask
from fastmes.data.star import Star
from fastmes.kernels.jit import kernel
from fastmes.population.orbits import orbit_radii
from fastmes.population.planet import TYPICAL_IMPACT, Planet
from fastmes.signals.detail import Detail, detail_of

MOST_STEPS = 12
FIRST_DAMPING, FAILED_DAMPING, DAMPING_FACTOR = 1e-3, 0.3, 5.0
SETTLED_CHI2, SETTLED_SHARE = 0.05, 1e-5  # a step that gains less, outright or as a share of SNR², is the last
IMPACT2_SCATTER = 0.35  # a weak prior on the squared impact parameter, which faint transits do not fix
HIGHEST_IMPACT = 0.99
SHORTEST_EXPOSURES = 0.5
# Transits grow rare as this power of their duration, under this share of a central one's or under one exposure.
BRIEF_POWER, BRIEF_SHARE = 3.0, 0.25
# The most that one step may move a transit (in durations), the log duration, and the squared impact.
STEP_LIMITS = np.array([0.25, 0.25, 0.35, 0.3, np.inf])
_DIFFERENCE = 0.02


def fit_transit(
    whitened: Sequence[Whitened],
    planet: Planet,
    star: Star,
    settled_chi2: float = SETTLED_CHI2,
    detail: Detail | None = None,
) -> Planet:
    """Refine period, epoch, duration, impact and depth by damped Gauss-Newton steps. Measured times stay fixed.

    The gradient is exact, gaps included, since it comes from the inpainted residual. The curvature
    ignores gaps and notches, which only makes steps cautious.
    """
    time = joined_time([noise.segment for noise in whitened])
    # With the epoch in the middle, its error is independent of the period's.
    planet = replace(
        planet, epoch=planet.epoch + planet.period_d * round((time.mean() - planet.epoch) / planet.period_d)
    )
    if planet.depth_ppm <= 0:
        _, gradient, curvature = _linearised(whitened, time, planet, star, detail)
        planet = replace(planet, depth_ppm=max(gradient[-1] / max(curvature[-1, -1], 1e-100), 1e-3))
    chi2, gradient, curvature = _linearised(whitened, time, planet, star, detail)
    damping = FIRST_DAMPING
    for _ in range(MOST_STEPS):
        step = _step(gradient, curvature + np.diag(damping * np.diag(curvature) + 1e-12), planet.impact)
        if step @ gradient < max(settled_chi2, SETTLED_SHARE * curvature[-1, -1] * planet.depth_ppm**2):
            break
        trial = _moved(planet, step, np.ptp(time), _finest_d(whitened, detail))
        outcome = _linearised(whitened, time, trial, star, detail)
        if outcome[0] < chi2:
            planet, (chi2, gradient, curvature), damping = trial, outcome, damping / DAMPING_FACTOR
        else:
            damping = max(damping * 2 * DAMPING_FACTOR, FAILED_DAMPING)
    return planet


def fit_in_detail(
    whitened: Sequence[Whitened],
    planet: Planet,
    star: StarContext,
    others: Sequence[Mask] = (),
    settled_chi2: float = SETTLED_CHI2,
) -> tuple[Planet, Detail | None]:
    """A fit to the cadences, refined in their exposures if they have any, away from the `others`."""
    if not (detail := detail_of(planet, whitened, star, others)):
        return planet, None
    # The cadences cannot place a transit within one of them, so the fit starts from a wider one.
    duration_h = max(planet.duration_h, 24 * star.axis.cadence_d)
    planet = replace(planet, duration_h=duration_h, depth_ppm=planet.depth_ppm * planet.duration_h / duration_h)
    planet = fit_transit(whitened, planet, star.host, settled_chi2, detail)
    detail = detail_of(planet, whitened, star, others) or detail
    return fit_transit(whitened, planet, star.host, settled_chi2, detail), detail


def brief_d(planet: Planet, star: Star, exposure_d: float) -> float:
    """The duration under which transits are rare, or cannot be measured."""
    if star.radius is None or planet.period_d >= ONCE_D:
        return exposure_d
    central_d = planet.period_d / np.pi / orbit_radii(planet.period_d, star.scaled_density)
    return max(exposure_d, BRIEF_SHARE * float(central_d))


def brief_chi2(shares: np.ndarray | float) -> np.ndarray:
    """The prior's charge for durations that are these `shares` of `brief_d`. Without it, a faint fit may collapse."""
    return BRIEF_POWER * np.log1p(np.power(shares, -2.0))


def _finest_d(whitened: Sequence[Whitened], detail: Detail | None) -> float:
    return float(detail.rows.exposure_d.min()) if detail else whitened[0].segment.cadence_d


def _step(gradient: np.ndarray, curvature: np.ndarray, impact: float) -> np.ndarray:
    """The Gauss-Newton step. If the impact meets a bound, the others must not count on its going further."""
    step = np.linalg.solve(curvature, gradient)
    allowed = np.clip(step[3], -(impact**2), HIGHEST_IMPACT**2 - impact**2)
    if allowed != step[3]:
        free, step[3] = np.arange(len(step)) != 3, allowed
        step[free] = np.linalg.solve(curvature[free][:, free], gradient[free] - curvature[free, 3] * allowed)
    return step / max(np.max(np.abs(step) / STEP_LIMITS), 1)


def _moved(planet: Planet, step: np.ndarray, span_d: float, exposure_d: float) -> Planet:
    """Steps are of the middle and the last transit in durations, of log duration, of impact² and of depth."""
    duration_d = planet.duration_h / 24
    duration_limits_h = 24 * SHORTEST_EXPOSURES * exposure_d, 24 * LONGEST_DUTY_CYCLE * planet.period_d
    return replace(
        planet,
        epoch=float(planet.epoch + step[0] * duration_d),
        period_d=float(planet.period_d * (1 + step[1] * duration_d / (span_d / 2))),
        duration_h=float(np.clip(planet.duration_h * np.exp(step[2]), *duration_limits_h)),
        impact=float(np.sqrt(np.clip(planet.impact**2 + step[3], 0, HIGHEST_IMPACT**2))),
        depth_ppm=float(max(planet.depth_ppm + step[4], planet.depth_ppm / 3)),
    )


def _columns(
    planet: Planet, time: np.ndarray, exposure_d: np.ndarray | float, span_d: float, star: Star, other_band: np.ndarray
) -> np.ndarray:
    """How the dip at each time changes with each of the steps of `_moved`."""
    depth, offset_d, nudge = planet.depth_ppm * 1e-6, planet.mask.offsets_d(time), _DIFFERENCE * planet.duration_h / 24
    shape, early, late = planet.shape(offset_d + np.array([[0], [nudge], [-nudge]]), exposure_d, star, other_band)
    longer = replace(planet, duration_h=planet.duration_h * np.exp(_DIFFERENCE))
    change = -_DIFFERENCE if planet.impact > TYPICAL_IMPACT else _DIFFERENCE
    other = replace(planet, impact=float(np.sqrt(planet.impact**2 + change)))
    slope = depth * (late - early) / (2 * _DIFFERENCE) * (not planet.times)
    return np.array(
        [
            slope,
            slope * (time - planet.epoch) / (span_d / 2) * (planet.period_d < span_d),
            depth * (longer.shape(offset_d, exposure_d, star, other_band) - shape) / _DIFFERENCE,
            depth * (other.shape(offset_d, exposure_d, star, other_band) - shape) / change,
            shape * 1e-6,
        ]
    )


def _priors(planet: Planet, least_d: float) -> tuple[float, np.ndarray, np.ndarray]:
    """As `_linearised`, for the impact and the duration."""
    pull, share = (TYPICAL_IMPACT**2 - planet.impact**2) / IMPACT2_SCATTER, planet.duration_h / 24 / least_d
    gradient = np.array([0, 0, BRIEF_POWER / (1 + share**2), pull / IMPACT2_SCATTER, 0])
    curvature = np.diag([0, 0, 2 * BRIEF_POWER * (share / (1 + share**2)) ** 2, IMPACT2_SCATTER**-2, 0])
    return pull**2 + float(brief_chi2(share)), gradient, curvature


def _linearised(
    whitened: Sequence[Whitened], time: np.ndarray, planet: Planet, star: Star, detail: Detail | None = None
) -> tuple[float, np.ndarray, np.ndarray]:
    """χ², and the gradient and curvature of the log likelihood."""
    chi2, gradient, curvature = _priors(planet, brief_d(planet, star, _finest_d(whitened, detail)))
    if detail:
        columns = _columns(planet, detail.time, detail.exposure_d, np.ptp(time), star, detail.other_band)
        residual, columns = detail.residual(planet.depth_ppm * columns[-1]), detail.centred(columns)
        chi2 += residual**2 @ detail.weight
        gradient -= columns @ (residual * detail.weight)
        curvature += (columns * detail.weight) @ columns.T
    cadence_d = whitened[0].segment.cadence_d
    reach_d = (0.5 + 2 * _DIFFERENCE) * planet.duration_h / 24 + cadence_d
    near = np.flatnonzero(np.abs(planet.mask.offsets_d(time)) < reach_d)
    other_band = in_other_band([noise.segment for noise in whitened])[near]
    columns = _columns(planet, time[near], cadence_d, np.ptp(time), star, other_band)
    starts = np.cumsum([0, *(len(noise.good) for noise in whitened)])
    edges = np.searchsorted(near, starts)
    for noise, start, first, stop in zip(whitened, starts, edges, edges[1:], strict=False):
        rows, part, model = near[first:stop] - start, columns[:, first:stop], np.zeros(len(noise.good))
        if not part[-1].any():
            continue
        model[rows] = planet.depth_ppm * part[-1]
        blued = noise.blue(noise.detrended + model)
        # Counted from the χ² of no transit, so that a segment without one adds nothing.
        chi2 += model @ (blued + noise.blued)
        gradient -= part @ blued[rows]
        curvature += banded_form(noise.inverse, rows, np.ascontiguousarray(part))
    return chi2, gradient, curvature


@kernel
def banded_form(inverse: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`columns` times the inverse covariance times their transpose. They are zero but at the rising `rows`."""
    count, first = len(columns), 0
    form, weights = np.zeros((count, count)), np.empty(len(inverse))
    for i in range(len(rows)):
        while rows[i] - rows[first] >= len(inverse):
            first += 1
        for j in range(i + 1 - first):
            weights[j] = inverse[np.uintp(rows[i] - rows[np.uintp(first + j)])]
        weights[i - first] /= 2  # the diagonal is in both halves
        for one in range(count):
            earlier = 0.0
            for j in range(i + 1 - first):
                earlier += weights[j] * columns[one, np.uintp(first + j)]
            for other in range(count):
                form[one, other] += earlier * columns[other, i]
                form[other, one] += earlier * columns[other, i]
    return form


def matched(noise: Whitened, transit: Planet, host: Star) -> tuple[float, float]:
    """The score of the transit's shape at unit depth, and its variance. With no data under it, the score is 0."""
    segment = noise.segment
    shape = transit.shape(transit.mask.offsets_d(segment.time), segment.cadence_d, host, segment.other_band)
    variance = float(shape @ noise.blue(shape)) if shape.any() else 0.0
    return (float(-shape @ noise.blued), variance) if variance > 0 else (0.0, 1e-100)


def matched_snr(whitened: Sequence[Whitened], transit: Planet, host: Star) -> float:
    score, variance = np.sum([matched(noise, transit, host) for noise in whitened], axis=0)
    return float(max(score, 0.0) / np.sqrt(variance))
