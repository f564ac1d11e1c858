"""Whether lone events are too good for their star's glitches, alone or in pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmes.context import StarContext
from fastmes.ses.glitches import like_glitches
from fastmes.signals.lone_events import Lone
from fastmes.signals.lone_periods import allowed_periods

SHAPE_SAMPLES = 100  # from mid-transit to the end of the longest event, evenly in the square root of time


class Judged(NamedTuple):
    event: Lone
    partner: Lone | None
    like_glitches: float  # how many as good, or how many pairs, its star is expected to make
    detected: bool


def judged(star: StarContext, events: Sequence[Lone]) -> list[Judged]:
    """The rate of glitches is that of the dips which no planet explains.

    At first planets explain all the events. Those that fail even so are glitches, and then count against the rest.
    """
    if not events:
        return []
    settings, snr = star.config.events, np.array([one.snr for one in events])
    own, rates = star.dips[[one.dips[0] for one in events]], star.scores.rates
    shares = np.array([rates.shares[list(one.dips)].sum(axis=0) for one in events])

    def glitches(planets: np.ndarray) -> np.ndarray:
        counts = rates.counts - planets @ shares - ~planets[:, None] * shares
        return like_glitches(own, counts, rates, star.config.glitches, settings.gap_power)

    detected = np.ones(len(events), dtype=bool)
    unlikeness = settings.pair_share * _unlikeness(events, star)
    partner, chances = _partners(events, unlikeness, glitches(detected), star)
    while True:
        alone = glitches(detected)
        together = alone * alone[partner] * chances
        good = (alone < settings.most_glitches) & (snr >= settings.least_snr)
        good |= (together < settings.most_glitches) & (np.hypot(snr, snr[partner]) >= settings.least_pair_snr)
        if good[detected].all():
            break
        detected &= good
    partners = [None if other == one else events[other] for one, other in enumerate(partner)]
    return list(map(Judged, events, partners, np.minimum(alone, together).tolist(), detected.tolist()))


def _unlikeness(events: Sequence[Lone], star: StarContext) -> np.ndarray:
    """For each two events, a factor that grows with the χ² of their being one shape. Infinite if they cannot pair."""
    settings, cadence_d = star.config.events, star.axis.cadence_d
    roots = np.linspace(0, np.sqrt(max(one.planet.duration_h for one in events) / 48 + cadence_d), SHAPE_SAMPLES)
    dips = np.array([one.planet.depth_ppm * one.planet.shape(roots**2, cadence_d, star.host) for one in events])
    products = (dips * roots) @ dips.T
    sizes = np.diag(products)
    variance = sizes * (np.array([one.snr for one in events]) ** -2.0 + settings.alike_share**2)
    chi2 = (np.add.outer(sizes, sizes) - 2 * products) / (np.add.outer(variance, variance) + 1e-30)
    np.fill_diagonal(chi2, np.inf)
    return np.exp(np.where(chi2 < settings.alike_chi2, chi2 / 4, np.inf))


def _partners(
    events: Sequence[Lone], unlikeness: np.ndarray, glitches: np.ndarray, star: StarContext
) -> tuple[np.ndarray, np.ndarray]:
    """For each event the one that it pairs with, or itself; and the chance that a like glitch would match as well.

    The strongest chooses first, among those that are not too likely to be a glitch that matches it.
    """
    settings, itself = star.config.events, np.arange(len(events))
    partner, chances = itself.copy(), np.full(len(events), np.inf)
    for one in itself.tolist():
        free = (partner == itself) & (itself > one) & (partner[one] == one)
        factors = np.where(free, unlikeness[one], np.inf)
        for other in np.flatnonzero(factors * glitches < settings.most_matches).tolist():
            if not len(allowed_periods([events[one], events[other]], star)[0]):
                factors[other] *= settings.no_period_factor
        if (factors * glitches)[other := int(np.argmin(factors * glitches))] < settings.most_matches:
            partner[[one, other]], chances[[one, other]] = (other, one), factors[other]
    return partner, chances
