"""Planets a star, in a bin of period and radius.

Within the bin the rate is a power law in period and radius, whose slopes are fitted to its triggers, and the total has
Jeffreys' prior. Planets cross its edges in radius by their errors, so the rates just below and just above are fitted
with it. A few triggers say little of a slope, so its prior is centred on that of all three. No bin depends on another.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmes.survey.maps import COUNTED, Box, Survey
from fastmes.survey.quadrature import QUANTILES, Estimate, Posterior, batches, posterior
from fastmes.survey.triggers import Triggers

# How far the two neighbours reach, in log radius. Under an octave, they would hold too few planets to show a slope.
MARGIN_ERRORS, MARGIN_RANGE = 4.0, (0.7, 1.5)
# A neighbour that the survey hardly sees could have any rate, and claim every faint trigger. So it is taken to have
# at least this share of the bin's exposure.
LEAST_NEIGHBOUR = 0.1
LEAST_EXPOSURE = 1e-6  # planets that would count, if each star had one; under this the bin was not searched
SPARE_ROOTS = 4.0  # how far the root of a count may lie over that of the triggers; its error is a half
NEGLIGIBLE_SHARE = 1e-9
# A bin is empty if it holds fewer planets, or if its best rate is fewer e-folds likelier than noise alone: two sigma.
EMPTY_PLANETS, EMPTY_EVIDENCE = 0.5, 2.0
# Published slopes, in e-folds of the rate for an e-fold of period and of radius, mostly lie within these.
SLOPES = np.outer([0.8, 1.3], _SIGMAS := np.linspace(-3, 3, 25))
RADIUS_STEPS = 16
SEEN_CHANCE = 0.1  # where the mean chance that a transiting planet counts is lower, a rate is extrapolated


class Rate(NamedTuple):
    box: Box
    rate: Estimate | None  # None if the survey could have found nothing there
    planets: float  # the triggers, each by its chance to be a planet in the bin
    is_empty: bool  # then only its upper limit means anything
    completeness: float  # the mean chance that a transiting planet counts
    extrapolated_share: float  # of its range of log radius, at which the survey is nearly blind
    edges_earth: np.ndarray  # of the bin and its two neighbours,
    densities: np.ndarray  # and their mean rates for an e-fold of period and of radius


class _Shape(NamedTuple):
    """Of the rate within a bin."""

    exposure: float
    shares: np.ndarray  # each trigger's in the bin, times the rate there over its mean
    log_error: float = 0.0  # of the exposure, from the errors of the slopes
    slopes: np.ndarray = np.zeros(2)  # in period and in radius


class _Fit(NamedTuple):
    """Of a bin and its two neighbours."""

    roots: Posterior  # of the counts that are expected
    exposures: np.ndarray
    rates: np.ndarray  # the means
    chance: np.ndarray  # (triggers, 3), that each is a planet of each
    planets: float  # in the bin
    is_empty: bool
    log_error: float


def rate_in(box: Box, triggers: Triggers, survey: Survey) -> Rate:
    triggers = triggers.within(box.period_d)
    error = float(np.median(triggers.log_errors)) if len(triggers.period_d) else 0.0
    margin, (low, high) = np.exp(np.clip(MARGIN_ERRORS * error, *MARGIN_RANGE)), box.radius_earth
    edges = np.array([low / margin, low, high, high * margin])
    boxes = [Box(box.period_d, ends) for ends in zip(edges[:-1], edges[1:], strict=True)]
    chances, seen = zip(*(survey.summed(COUNTED, *part.centres()) for part in boxes), strict=True)
    completeness = float(chances[1].mean()) / survey.stars
    blind = float(np.mean(chances[1].max(axis=0) < SEEN_CHANCE * survey.stars))
    if seen[1].mean() < LEAST_EXPOSURE:
        return Rate(box, None, 0.0, True, completeness, blind, edges, np.zeros(3))

    shares, noise = triggers.shares(edges), triggers.noise_beside(edges[0], edges[-1])
    areas = np.array([part.log_area for part in boxes])
    fitted = partial(_fit, strengths=triggers.strength[:, None] / areas, noise=noise, inside=shares[:, 1])
    flat = [_Shape(own.mean(), share) for own, share in zip(seen, shares.T, strict=True)]
    if not (fit := fitted(flat)).is_empty:
        wide = Box(box.period_d, (edges[0], edges[-1]))
        wide_seen = survey.summed(COUNTED, *wide.centres())[1]
        around = _sloped(wide, wide_seen, fit.chance.sum(axis=1), triggers, np.zeros(2)).slopes
        sloped = [_sloped(*own, triggers, around) for own in zip(boxes, seen, fit.chance.T, strict=True)]
        fit = fitted(sloped)
    # A star's planets transit together, so their number scatters by more than that of lone ones.
    chance = fit.chance[:, 1]
    crowding = 1.0 if fit.is_empty else np.sum(np.bincount(triggers.star, chance) ** 2) / (chance @ chance)
    rate = _widened(np.square(fit.roots.along(1)) / fit.exposures[1], crowding, fit.log_error)
    return Rate(box, rate, fit.planets, fit.is_empty, completeness, blind, edges, fit.rates / areas)


def _fit(shapes: list[_Shape], strengths: np.ndarray, noise: np.ndarray, inside: np.ndarray) -> _Fit:
    """The arrays are by trigger: its strength over each box's area, its `noise_beside`, and its share in the bin."""
    exposures = np.maximum([shape.exposure for shape in shapes], LEAST_NEIGHBOUR * shapes[1].exposure)
    gains = strengths * np.transpose([shape.shares for shape in shapes]) / exposures
    roots, counts, evidence = _counts(gains, noise)
    chance = gains * counts / (noise + gains @ counts + 1e-300)[:, None]
    # Where the survey sees little, the prior favours a high rate. That alone must not make a bin hold a planet.
    planets = float(min(chance[:, 1].sum(), chance.sum(axis=1) @ inside))
    is_empty = planets < EMPTY_PLANETS or evidence < EMPTY_EVIDENCE
    return _Fit(roots, exposures, counts / exposures, chance, planets, is_empty, shapes[1].log_error)


def _counts(gains: np.ndarray, noise: np.ndarray) -> tuple[Posterior, np.ndarray, float]:
    """The roots of the three counts that are expected, in which the prior is flat; their means; and how many e-folds
    likelier the best count of the middle one is than none."""
    telling = gains.sum(axis=1) > NEGLIGIBLE_SHARE * noise
    gains, noise = gains[telling], noise[telling]

    def log_density(*roots: np.ndarray) -> np.ndarray:
        counts = np.reshape(np.meshgrid(*roots, indexing="ij"), (3, -1)) ** 2
        terms = (np.log(noise[part, None] + gains[part] @ counts + 1e-300).sum(axis=0) for part in batches(len(noise)))
        return (sum(terms) - counts.sum(axis=0)).reshape([len(axis) for axis in roots])

    found = posterior(log_density, [(0.0, np.sqrt(len(noise)) + SPARE_ROOTS)] * 3)
    counts = np.array([np.sum(found.weights * root**2) for root in np.ix_(*found.axes)])
    alone = log_density(np.zeros(1), np.append(0, found.axes[1]), np.zeros(1)).ravel()
    return found, counts, float(alone.max() - alone[0])


def _sloped(box: Box, seen: np.ndarray, chance: np.ndarray, triggers: Triggers, centre: np.ndarray) -> _Shape:
    """From where in the bin its triggers lie, each by its `chance` to be a planet of it. Their number has no say."""
    (period_d, radius_earth), (in_period, in_radius) = box.centres(), centre[:, None] + SLOPES
    by_period, by_radius = period_d ** in_period[:, None], radius_earth ** in_radius[:, None]
    scales = np.outer(by_period.mean(axis=1), by_radius.mean(axis=1))
    exposure = by_period @ seen @ by_radius.T / seen.size + 1e-300
    at_period = triggers.period_d[:, None] ** in_period
    steps = triggers.shares(np.geomspace(*box.radius_earth, RADIUS_STEPS + 1))
    at_radius = steps @ box.centres(RADIUS_STEPS)[1][:, None] ** in_radius + 1e-300
    log_posterior = np.add.outer(*(chance @ np.log(at) - _SIGMAS**2 / 2 for at in (at_period, at_radius)))
    log_posterior -= chance.sum() * np.log(exposure)
    weights = np.exp(log_posterior - log_posterior.max())
    weights /= weights.sum()
    mean = np.sum(weights * (logs := np.log(exposure / scales)))
    shares = np.einsum("tp,pr,tr->t", at_period, weights / scales, at_radius, optimize=True)
    log_error = float(np.sqrt(np.sum(weights * (logs - mean) ** 2)))
    slopes = np.array([weights.sum(axis=1) @ in_period, weights.sum(axis=0) @ in_radius])
    return _Shape(float(np.exp(mean)), shares, log_error, slopes)


def _widened(rates: np.ndarray, variance_factor: float, log_error: float) -> Estimate:
    """`rates` are those of an `Estimate`."""
    logs, sigmas = np.log(rates / rates[0]), ndtri(QUANTILES)
    logs = np.sign(logs) * np.sqrt(variance_factor * logs**2 + (sigmas * log_error) ** 2)
    return Estimate(*(rates[0] * np.exp(logs)).tolist())
