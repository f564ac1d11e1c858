"""Planets a star, in a bin of period and radius.

Within the bin the rate is a power law in period and radius, whose slopes are fitted to its triggers, and the total has
Jeffreys' prior. Planets cross its edges in radius by their errors, so the rates just below and just above are fitted
with it. A few triggers say little of a slope, so its prior is centred on that of all three. No bin depends on another.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastmes.survey.maps import COUNTED, Box, Survey
from fastmes.survey.quadrature import QUANTILES, Estimate, Posterior, batches, posterior
from fastmes.survey.triggers import Triggers

MARGIN_ERRORS, MARGIN_RANGE = 4.0, (0.4, 1.5)  # how far the two neighbours reach, in log radius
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
RADIUS_STEPS, SLOPE_ROUNDS = 16, 2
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
    log_error: float  # of that, from the errors of the slopes
    shares: np.ndarray  # each trigger's in the bin, times the rate there over its mean
    slopes: np.ndarray  # in period and in radius


def rate_in(box: Box, triggers: Triggers, survey: Survey) -> Rate:
    triggers = triggers.within(box.period_d)
    error = float(np.median(triggers.log_errors)) if len(triggers.period_d) else 0.0
    margin, (low, high) = np.exp(np.clip(MARGIN_ERRORS * error, *MARGIN_RANGE)), box.radius_earth
    edges = np.array([low / margin, low, high, high * margin])
    boxes = [Box(box.period_d, ends) for ends in zip(edges[:-1], edges[1:], strict=True)]
    areas, exposures = np.array([[one.log_area, survey.exposure(one)] for one in boxes]).T
    chances, _ = survey.summed(COUNTED, *box.centres())
    completeness = float(chances.mean()) / survey.stars
    blind = float(np.mean(chances.max(axis=0) < SEEN_CHANCE * survey.stars))
    if exposures[1] < LEAST_EXPOSURE:
        return Rate(box, None, 0.0, True, completeness, blind, edges, np.zeros(3))

    exposures = np.maximum(exposures, LEAST_NEIGHBOUR * exposures[1])
    noise, plain_shares = triggers.noise_beside(edges[0], edges[-1]), triggers.shares(edges)
    shares, log_error = plain_shares, 0.0
    for rounds_left in reversed(range(SLOPE_ROUNDS)):
        gains = triggers.strength[:, None] * shares / (areas * exposures)
        found, counts, evidence = _fitted(gains, noise)
        chance = gains * counts / (noise + gains @ counts + 1e-300)[:, None]
        # Where the survey sees little, the prior favours a high rate. That alone must not make a bin hold a planet.
        planets = float(min(chance[:, 1].sum(), chance.sum(axis=1) @ plain_shares[:, 1]))
        if (is_empty := planets < EMPTY_PLANETS or evidence < EMPTY_EVIDENCE) or not rounds_left:
            break
        wide = Box(box.period_d, (edges[0], edges[-1]))
        around = _sloped(wide, triggers, chance.sum(axis=1), survey, np.zeros(2)).slopes
        shapes = [_sloped(one, triggers, own, survey, around) for one, own in zip(boxes, chance.T, strict=True)]
        exposures = np.array([max(one.exposure, LEAST_NEIGHBOUR * shapes[1].exposure) for one in shapes])
        shares, log_error = np.transpose([one.shares for one in shapes]), shapes[1].log_error
    # A star's planets transit together, so their number scatters by more than that of lone ones.
    crowding = np.sum(np.bincount(triggers.star, chance[:, 1]) ** 2) / max(chance[:, 1] @ chance[:, 1], 1e-300)
    rate = _widened(np.square(found.along(1)) / exposures[1], 1.0 if is_empty else crowding, log_error)
    return Rate(box, rate, planets, is_empty, completeness, blind, edges, counts / exposures / areas)


def _fitted(gains: np.ndarray, noise: np.ndarray) -> tuple[Posterior, np.ndarray, float]:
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


def _sloped(box: Box, triggers: Triggers, chance: np.ndarray, survey: Survey, centre: np.ndarray) -> _Shape:
    """From where in the bin its triggers lie, each by its `chance` to be a planet of it. Their number has no say."""
    period_d, radius_earth = box.centres()
    seen, (in_period, in_radius) = survey.summed(COUNTED, period_d, radius_earth)[1], centre[:, None] + SLOPES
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
    return _Shape(float(np.exp(mean)), log_error, shares, slopes)


def _widened(rates: np.ndarray, variance_factor: float, log_error: float) -> Estimate:
    """`rates` are those of an `Estimate`."""
    logs, sigmas = np.log(rates / rates[0]), ndtri(QUANTILES)
    logs = np.sign(logs) * np.sqrt(variance_factor * logs**2 + (sigmas * log_error) ** 2)
    return Estimate(*(rates[0] * np.exp(logs)).tolist())
