"""Trains whose times swing about an ephemeris, at any period of the range."""

from collections.abc import Iterator
from dataclasses import replace

from fastmes.context import StarContext
from fastmes.mes.peaks import Trigger
from fastmes.signals.signal import Signal
from fastmes.signals.triggers import signal_of, trigger_near

MOST_FRACTION = 5


def wandering(star: StarContext) -> Iterator[Signal]:
    """The best train, if it is a detection."""
    trains = star.trains
    with star.clock.stage("wandering"):
        trigger = trains.best_within(star.grid(star.period_d), star.mapper)
    if trigger and trigger.imes >= star.thresholds.at(trigger.planet.period_d, wanders=True):
        yield wandering_signal(trigger, star)


def wandering_signal(trigger: Trigger, star: StarContext) -> Signal:
    """At the best fraction of its period. It is taken as strict unless it clearly beats its own strict ephemeris.

    No multiple of the period is tried: it would be longer, and so the finder has searched it or was not asked to.
    """
    trains, planet = star.trains, trigger.planet
    with star.clock.stage("wandering"):
        aliases = [trains.best_near(replace(planet, period_d=planet.period_d / n)) for n in range(2, MOST_FRACTION + 1)]
    best = max(filter(None, [trigger, *aliases]), key=lambda found: found.imes)
    line = trigger_near(replace(best.planet, times=()), star.series, star.whole_grid, star.config)
    strict = line and signal_of(line, star.series, star)
    least_imes = max(best.imes - star.config.wandering.clear_gain, star.thresholds.at(best.planet.period_d))
    return strict if strict and strict.imes >= least_imes else signal_of(best, star.series, star)
