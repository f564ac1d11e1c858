"""From a rough ephemeris to a trigger, and from a trigger to a signal at its best period."""

from dataclasses import replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.context import StarContext
from fastmes.mes.cells import scores_at
from fastmes.mes.grid import Grid
from fastmes.mes.maxima import climb, joined, unclimbed
from fastmes.mes.peaks import Trigger, best_trigger
from fastmes.mes.period_range import SHORTEST_PERIOD_D
from fastmes.mes.series import Series
from fastmes.population.planet import Planet
from fastmes.settings.config import Config
from fastmes.signals.signal import Signal
from fastmes.signals.trace import Transits
from fastmes.signals.waves import brightens

SEED_DURATIONS, SEED_CADENCES = 0.3, 3  # added together, how far from an ephemeris the outermost seeds lie


def seed_reach(planet: Planet, cadence_d: float) -> float:
    return SEED_DURATIONS * planet.duration_h / 24 / cadence_d + SEED_CADENCES


def trigger_near(planet: Planet, series: Series, grid: Grid, config: Config, seeds: int = 3) -> Trigger | None:
    """The best trigger from a square of `seeds` by `seeds` cells around the planet's ephemeris."""
    axis = series.axis
    number, offsets = grid.number(planet.period_d), seed_reach(planet, axis.cadence_d) * np.linspace(-1, 1, seeds)
    phase = round(-planet.offset_d(axis.middle) / axis.cadence_d)
    steps, moves = (np.rint(offset).astype(int).ravel() for offset in np.meshgrid(2 * offsets, offsets))
    maxima = climb(series, grid, np.clip(number + steps, grid.first, grid.last), phase + moves, config)
    if config.glitches.model:
        # A spoilt transit can lead the plain sums away from the ephemeris.
        maxima = joined([maxima, unclimbed(np.array([number]), np.array([phase]))])
    return best_trigger(series, grid, maxima, config)


def best_alias(trigger: Trigger, series: Series, grid: Grid, config: Config) -> Trigger:
    """The best of the trigger, the fractions of its period, and each phase of its multiples."""
    settings, planet = config.signals, trigger.planet
    shortest_d = max(SHORTEST_PERIOD_D, planet.duration_h / 24 / LONGEST_DUTY_CYCLE)
    aliases = [(1 / n, 0) for n in range(2, settings.most_fraction + 1)]
    aliases += [(n, first) for n in range(2, settings.most_multiple + 1) for first in range(n)]
    period_d, epoch = (planet.period_d * np.reshape(aliases, (-1, 2)) + [0, planet.epoch]).T
    possible = (period_d >= shortest_d) & (period_d < grid.axis.span_d / 2)
    cells = unclimbed(*grid.cells(period_d[possible], epoch[possible]), on_peak=True)
    alias = best_trigger(series, grid, cells, config, trigger.imes)
    return alias or trigger


def signal_of(trigger: Trigger, series: Series, star: StarContext) -> Signal:
    """`series` is the star's, perhaps with the transits of earlier triggers blanked."""
    config = star.config
    if not config.signals.settle:
        return Signal(trigger.planet, trigger.peak, transits_in(series, trigger))
    # At a fraction of a strong signal's period the missing transits cost nearly all that the others add.
    hopeful = trigger.imes >= star.thresholds.marginal(trigger.planet.period_d)
    if (hopeful or trigger.peak.umes >= config.signals.strong_snr**2) and not trigger.peak.charge:
        with star.clock.stage("peaks"):
            trigger = best_alias(trigger, series, star.whole_grid, config)
    signal = Signal(trigger.planet, trigger.peak, transits_in(series, trigger), _dominates_noise(trigger, star))
    return replace(signal, is_wave=hopeful and brightens(trigger, series, config))


def transits_in(series: Series, trigger: Trigger) -> Transits:
    planet, axis = trigger.planet, series.axis
    number, time = planet.transits_between(axis.start, axis.start + axis.span_d)
    score, variance = scores_at(series, time, trigger.peak.template, tempered=False)
    seen = score != 0
    return Transits(number[seen], time[seen], score[seen] / variance[seen], variance[seen])


def _dominates_noise(trigger: Trigger, star: StarContext) -> bool:
    """Whether the trigger may have raised the measured noise, as when it holds much of the power on its time scale."""
    planet, settings = trigger.planet, star.config.signals
    # The masks of strong events follow the best single templates, and may have left part of a transit in the noise.
    if trigger.peak.umes > settings.obvious_snr**2:
        return True
    power = trigger.peak.umes * planet.duration_h / 24 / star.axis.cadence_d
    return bool(power > settings.swamping_share * sum(whitened.good.sum() for whitened in star.whitened))
