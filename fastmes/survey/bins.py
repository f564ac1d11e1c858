"""Planets a star, in a bin of period and radius.

The rate is flat in log period and log radius within the bin, and has Jeffreys' prior. Planets cross its edges in
radius by their errors, so the rates just below and just above are fitted with it. No bin depends on another.
"""

from typing import NamedTuple

import numpy as np

from fastmes.survey.maps import COUNTED, Box, Survey
from fastmes.survey.quadrature import Estimate, batches, posterior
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


class Rate(NamedTuple):
    box: Box
    rate: Estimate | None  # None if the survey could have found nothing there
    planets: float  # the triggers, each by its chance to be a planet in the bin
    is_empty: bool  # then only its upper limit means anything
    completeness: float  # the mean chance that a transiting planet counts
    edges_earth: np.ndarray  # of the bin and its two neighbours,
    densities: np.ndarray  # and their mean rates for an e-fold of period and of radius


def rate_in(box: Box, triggers: Triggers, survey: Survey) -> Rate:
    triggers = triggers.within(box.period_d)
    error = float(np.median(triggers.log_errors)) if len(triggers.period_d) else 0.0
    margin, (low, high) = np.exp(np.clip(MARGIN_ERRORS * error, *MARGIN_RANGE)), box.radius_earth
    edges = np.array([low / margin, low, high, high * margin])
    boxes = [Box(box.period_d, ends) for ends in zip(edges[:-1], edges[1:], strict=True)]
    areas, exposures = np.array([[one.log_area, survey.exposure(one)] for one in boxes]).T
    completeness = float(survey.summed(COUNTED, *box.centres())[0].mean()) / survey.stars
    if exposures[1] < LEAST_EXPOSURE:
        return Rate(box, None, 0.0, True, completeness, edges, np.zeros(3))

    # The unknowns are the roots of the three counts that are expected, in which that prior is flat.
    exposures = np.maximum(exposures, LEAST_NEIGHBOUR * exposures[1])
    shares = triggers.shares(edges)
    gains = triggers.strength[:, None] * shares / (areas * exposures)
    noise = triggers.noise_beside(edges[0], edges[-1])
    telling = gains.sum(axis=1) > NEGLIGIBLE_SHARE * noise
    gains, noise = gains[telling], noise[telling]

    def log_density(*roots: np.ndarray) -> np.ndarray:
        counts = np.reshape(np.meshgrid(*roots, indexing="ij"), (3, -1)) ** 2
        terms = (np.log(noise[part, None] + gains[part] @ counts + 1e-300).sum(axis=0) for part in batches(len(noise)))
        return (sum(terms) - counts.sum(axis=0)).reshape([len(axis) for axis in roots])

    found = posterior(log_density, [(0.0, np.sqrt(len(noise)) + SPARE_ROOTS)] * 3)
    counts = np.array([np.sum(found.weights * root**2) for root in np.ix_(*found.axes)])
    # Where the survey sees little, the prior favours a high rate. That alone must not make a bin seem to hold a planet.
    fitted = gains * counts / (noise + gains @ counts)[:, None]
    planets = float(min(fitted[:, 1].sum(), fitted.sum(axis=1) @ shares[telling, 1]))
    rate = Estimate(*(root**2 / float(exposures[1]) for root in found.along(1)))
    alone = log_density(np.zeros(1), np.append(0, found.axes[1]), np.zeros(1)).ravel()
    is_empty = planets < EMPTY_PLANETS or bool(alone.max() - alone[0] < EMPTY_EVIDENCE)
    return Rate(box, rate, planets, is_empty, completeness, edges, counts / exposures / areas)
