"""Fits a batman transit to the flux, in the measured noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.conditioning.segments import joined_time
from fastmes.conditioning.whitening import Whitened
from fastmes.data.star import Star
from fastmes.kernels.jit import kernel
from fastmes.population.planet import TYPICAL_IMPACT, Planet

MOST_STEPS = 12
FIRST_DAMPING, FAILED_DAMPING, DAMPING_FACTOR = 1e-3, 0.3, 5.0
SETTLED_CHI2, SETTLED_SHARE = 0.05, 1e-5  # a step that gains less, outright or as a share of SNR², is the last
IMPACT2_SCATTER = 0.35  # a weak prior on the squared impact parameter, which faint transits do not fix
HIGHEST_IMPACT = 0.99
SHORTEST_CADENCES = 0.5
# The most that one step may move a transit (in durations), the log duration, and the squared impact.
STEP_LIMITS = np.array([0.25, 0.25, 0.35, 0.3, np.inf])
_DIFFERENCE = 0.02


def fit_transit(whitened: Sequence[Whitened], planet: Planet, star: Star, settled_chi2: float = SETTLED_CHI2) -> Planet:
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
        _, gradient, curvature = _linearised(whitened, time, planet, star)
        planet = replace(planet, depth_ppm=max(gradient[-1] / max(curvature[-1, -1], 1e-100), 1e-3))
    chi2, gradient, curvature = _linearised(whitened, time, planet, star)
    damping = FIRST_DAMPING
    for _ in range(MOST_STEPS):
        step = _step(gradient, curvature + np.diag(damping * np.diag(curvature) + 1e-12), planet.impact)
        if step @ gradient < max(settled_chi2, SETTLED_SHARE * curvature[-1, -1] * planet.depth_ppm**2):
            break
        trial = _moved(planet, step, np.ptp(time), whitened[0].segment.cadence_d)
        outcome = _linearised(whitened, time, trial, star)
        if outcome[0] < chi2:
            planet, (chi2, gradient, curvature), damping = trial, outcome, damping / DAMPING_FACTOR
        else:
            damping = max(damping * 2 * DAMPING_FACTOR, FAILED_DAMPING)
    return planet


def _step(gradient: np.ndarray, curvature: np.ndarray, impact: float) -> np.ndarray:
    """The Gauss-Newton step. If the impact meets a bound, the others must not count on its going further."""
    step = np.linalg.solve(curvature, gradient)
    allowed = np.clip(step[3], -(impact**2), HIGHEST_IMPACT**2 - impact**2)
    if allowed != step[3]:
        free, step[3] = np.arange(len(step)) != 3, allowed
        step[free] = np.linalg.solve(curvature[free][:, free], gradient[free] - curvature[free, 3] * allowed)
    return step / max(np.max(np.abs(step) / STEP_LIMITS), 1)


def _moved(planet: Planet, step: np.ndarray, span_d: float, cadence_d: float) -> Planet:
    """Steps are of the middle and the last transit in durations, of log duration, of impact² and of depth."""
    duration_d = planet.duration_h / 24
    duration_limits_h = 24 * SHORTEST_CADENCES * cadence_d, 24 * LONGEST_DUTY_CYCLE * planet.period_d
    return replace(
        planet,
        epoch=float(planet.epoch + step[0] * duration_d),
        period_d=float(planet.period_d * (1 + step[1] * duration_d / (span_d / 2))),
        duration_h=float(np.clip(planet.duration_h * np.exp(step[2]), *duration_limits_h)),
        impact=float(np.sqrt(np.clip(planet.impact**2 + step[3], 0, HIGHEST_IMPACT**2))),
        depth_ppm=float(max(planet.depth_ppm + step[4], planet.depth_ppm / 3)),
    )


def _linearised(
    whitened: Sequence[Whitened], time: np.ndarray, planet: Planet, star: Star
) -> tuple[float, np.ndarray, np.ndarray]:
    """χ², and the gradient and curvature of the log likelihood."""
    cadence_d, duration_d, depth = whitened[0].segment.cadence_d, planet.duration_h / 24, planet.depth_ppm * 1e-6
    offset_d = planet.mask.offsets_d(time)
    near = np.flatnonzero(np.abs(offset_d) < (0.5 + 2 * _DIFFERENCE) * duration_d + cadence_d)
    offset_d, nudge = offset_d[near], _DIFFERENCE * duration_d
    shape, early, late = planet.shape(offset_d + np.array([[0], [nudge], [-nudge]]), cadence_d, star)
    longer = replace(planet, duration_h=planet.duration_h * np.exp(_DIFFERENCE))
    change = -_DIFFERENCE if planet.impact > TYPICAL_IMPACT else _DIFFERENCE
    other = replace(planet, impact=float(np.sqrt(planet.impact**2 + change)))
    slope = depth * (late - early) / (2 * _DIFFERENCE) * (not planet.times)
    columns = np.array(
        [
            slope,
            slope * (time[near] - planet.epoch) / (np.ptp(time) / 2) * (planet.period_d < np.ptp(time)),
            depth * (longer.shape(offset_d, cadence_d, star) - shape) / _DIFFERENCE,
            depth * (other.shape(offset_d, cadence_d, star) - shape) / change,
            shape * 1e-6,
        ]
    )

    pull = (TYPICAL_IMPACT**2 - planet.impact**2) / IMPACT2_SCATTER
    chi2, gradient, curvature = pull**2, np.zeros(5), np.zeros((5, 5))
    gradient[3], curvature[3, 3] = pull / IMPACT2_SCATTER, IMPACT2_SCATTER**-2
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
        curvature += part @ banded_product(noise.inverse, rows, np.ascontiguousarray(part.T))
    return chi2, gradient, curvature


@kernel
def banded_product(inverse: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The inverse covariance, from its lags, times `columns` that are zero but at the rising `rows`."""
    product, first = np.zeros(columns.shape), 0
    for i in range(len(rows)):
        while rows[i] - rows[first] >= len(inverse):
            first += 1
        for j in range(first, len(rows)):
            if rows[j] - rows[i] >= len(inverse):
                break
            weight = inverse[abs(rows[j] - rows[i])]
            for column in range(columns.shape[1]):
                product[i, column] += weight * columns[j, column]
    return product


def matched(noise: Whitened, transit: Planet, host: Star) -> tuple[float, float]:
    """The score of the transit's shape at unit depth, and its variance. With no data under it, the score is 0."""
    shape = transit.shape(transit.mask.offsets_d(noise.segment.time), noise.segment.cadence_d, host)
    variance = float(shape @ noise.blue(shape)) if shape.any() else 0.0
    return (float(-shape @ noise.blued), variance) if variance > 0 else (0.0, 1e-100)


def matched_snr(whitened: Sequence[Whitened], transit: Planet, host: Star) -> float:
    score, variance = np.sum([matched(noise, transit, host) for noise in whitened], axis=0)
    return float(max(score, 0.0) / np.sqrt(variance))
