"""A proposal's score: the model of evidence, at its best period, in noise that it does not distort."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.context import SHORTEST_SIGNAL_D, StarContext
from fastmes.data.masks import MARGIN
from fastmes.finders.proposal import Proposal, trigger_near
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import unclimbed
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.series import Series
from fastmes.population.planet import Planet
from fastmes.settings.config import Config

MOST_MEASUREMENTS = 3  # of the noise, as the ephemeris and the duration improve
MOST_SWINGING_FRACTION = 5


class Scored(NamedTuple):
    trigger: Trigger
    star: StarContext  # in whose noise it was scored


def scored(star: StarContext, proposal: Proposal, aliases: bool = True) -> Scored | None:
    """None if there is no valid trigger near the proposal. With `aliases`, multiples and fractions are tried too."""
    settings = star.config.signals

    def best_near(context: StarContext, planet: Planet, trigger: Trigger | None = None) -> Trigger | None:
        if proposal.wanders:
            return _best_swinging(context, planet, trigger, aliases)
        with star.clock.stage("peaks"):
            trigger = trigger or trigger_near(context, planet, context.series, context.whole_grid)
            if not (aliases and trigger):
                return trigger
            # At a fraction of a strong signal's period the missing transits cost nearly all that the others add.
            strong = proposal.asked_for and trigger.peak.umes >= settings.strong_snr**2
            if not (strong or trigger.imes >= star.config.marginal_imes):
                return trigger
            return best_alias(trigger, context.series, context.whole_grid, star.config)

    def without_itself(hidden: Planet, best: Scored | None) -> Scored | None:
        for _ in range(MOST_MEASUREMENTS):
            if best:
                best.star.free_layout()
            cleared = star.hiding(hidden)
            trigger = best_near(cleared, hidden) if cleared.events else None
            # Noise gains too from being hidden, and scrambles cannot be. But noise is never strong.
            if trigger is None or trigger.peak.umes < settings.strong_snr**2:
                break
            best = Scored(trigger, cleared) if best is None or trigger.imes > best.trigger.imes else best
            if lies_within(trigger.planet, hidden, star.axis.span_d):
                break
            hidden = trigger.planet
        return best

    if proposal.swamps and (best := without_itself(proposal.planet, None)):
        return best
    trigger = best_near(star, proposal.planet, proposal.trigger) if star.events else None
    if trigger and not proposal.swamps and swamps(star, trigger):
        return without_itself(trigger.planet, Scored(trigger, star))
    return trigger and Scored(trigger, star)


def _best_swinging(star: StarContext, planet: Planet, trigger: Trigger | None, aliases: bool) -> Trigger | None:
    """No multiple of the period is tried: it would be longer, and so the finder has searched it or was not asked to."""
    trains = star.trains
    with star.clock.stage("wandering"):
        best = trigger = trigger or trains.best_near(planet)
        for fraction in range(2, MOST_SWINGING_FRACTION + 1) if aliases and trigger else ():
            alias = trains.best_near(replace(planet, period_d=planet.period_d / fraction))
            best = alias if alias and best and alias.imes > best.imes else best
    return best


def swamps(star: StarContext, trigger: Trigger) -> bool:
    """Whether the trigger may have raised the measured noise, as when it holds much of the power on its time scale."""
    planet, cadence_d = trigger.planet, star.axis.cadence_d
    # The masks of strong events follow the best single templates, and may have left part of a transit in the noise.
    if trigger.peak.umes > star.config.signals.obvious_snr**2 and trigger.imes < star.config.threshold:
        return True
    power = trigger.peak.umes * planet.duration_h / 24 / cadence_d
    least = star.config.signals.swamping_share * sum(whitened.good.sum() for whitened in star.whitened)
    if power <= least:
        return False
    # Transits that were masked as strong events had no part in it.
    inside = [np.abs(planet.mask.offsets_d(each.segment.time)) < planet.duration_h / 48 for each in star.events]
    measured = sum(each.whitened.good[near].sum() for each, near in zip(star.events, inside, strict=True))
    observed = sum(each.segment.observed[near].sum() for each, near in zip(star.events, inside, strict=True))
    return bool(power * measured > least * observed)


def lies_within(planet: Planet, other: Planet, span_d: float) -> bool:
    """Whether the mask of `other` covers the planet's transits, across the data."""
    drift_d = abs(planet.period_d / other.period_d - 1) * span_d / 2
    reach_d = abs(other.offset_d(planet.epoch)) + drift_d + planet.duration_h / 48
    return bool(reach_d < (0.5 + MARGIN) * other.duration_h / 24)


def best_alias(trigger: Trigger, series: Series, grid: Grid, config: Config) -> Trigger:
    """The best of the trigger, the fractions of its period, and each phase of its multiples."""
    settings, planet = config.signals, trigger.planet
    shortest_d = max(SHORTEST_SIGNAL_D, planet.duration_h / 24 / LONGEST_DUTY_CYCLE)
    aliases = [(1 / n, 0) for n in range(2, settings.most_fraction + 1)]
    aliases += [(n, first) for n in range(2, settings.most_multiple + 1) for first in range(n)]
    period_d, epoch = (planet.period_d * np.reshape(aliases, (-1, 2)) + [0, planet.epoch]).T
    possible = (period_d >= shortest_d) & (period_d < grid.axis.span_d / 2)
    cells = unclimbed(*grid.cells(period_d[possible], epoch[possible]), on_peak=True)
    alias = best_trigger(series, grid, cells, config)
    return alias if alias and alias.imes > trigger.imes else trigger
