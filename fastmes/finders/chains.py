"""Links like dips that are each seen alone into a train, however far their times wander."""

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE, ROW_SHIFT, ROW_TEMPLATE
from fastmes.context import StarContext
from fastmes.mes.cells import fold_of
from fastmes.mes.peaks import Trigger
from fastmes.mes.series import Series
from fastmes.mes.wandering.exact import weighed_train
from fastmes.ses.matched_filter import row_durations

ANCHORS, FRACTIONS = 2, (1, 2, 3)  # a typical spacing of the dips is tried as so many orbits
STEP_SHARE, MOST_STEP_SHARE = 0.04, 0.2  # of the period, by which a transit may miss for each orbit, and in all
STRICT_DURATIONS = 0.15  # a chain whose typical transit is nearer to a strict ephemeris is left to the other finders
LINKED_FOR_STRAY = 2  # dips past the least number of transits, for each like dip that the chain leaves out


def best_chain(star: StarContext, series: Series, free: np.ndarray) -> Trigger | None:
    """Among the star's dips of the numbers `free`, which are in order of time."""
    config, axis, rates, chains = star.config, star.axis, series.rates, []
    free = free[star.dips["snr"][free] > config.signals.event_snr]
    for _ in range(ANCHORS):
        if len(free) < config.peaks.min_transits:
            break
        anchor = free[star.dips["snr"][free].argmax()]
        unlike = np.maximum(*(np.abs(sizes[free] - sizes[anchor]) for sizes in (rates.log_depth, rates.log_duration)))
        alike = unlike < rates.log_error[free]
        dips, free = star.dips[free[alike]], free[~alike]
        if config.peaks.min_transits <= len(dips) <= config.wandering.most_orbits:
            ticks = (dips["time"] - axis.start) / axis.tick_d + ROW_SHIFT[dips["row"]] - 1
            spacing, row = np.percentile(np.diff(ticks), 40, method="lower"), int(star.dips["row"][anchor])
            chains += [_weighed(star, series, ticks, spacing / orbits, row) for orbits in FRACTIONS]
    return max(filter(None, chains), key=lambda chain: chain.imes, default=None)


def _weighed(star: StarContext, series: Series, ticks: np.ndarray, period: float, row: int) -> Trigger | None:
    """Orbits with no dip lie between their neighbours. Each time past the second pays for its freedom."""
    config, axis = star.config, star.axis
    duration = row_durations()[row] * axis.cadence_d / axis.tick_d
    number, linked = _linked(ticks, period)
    least = config.peaks.min_transits + LINKED_FOR_STRAY * (len(ticks) - len(linked))
    if len(linked) < least or duration > LONGEST_DUTY_CYCLE * period:
        return None
    period, first = np.polyfit(number, linked, 1)
    late = linked - first - period * number
    if np.median(np.abs(late)) < STRICT_DURATIONS * duration + 1:
        return None
    orbits = np.arange(np.ceil(-first / period), (axis.n_ticks - first) / period)
    orbits = np.union1d(orbits, number)
    times = first + period * orbits + np.interp(orbits, number, late)
    fold = fold_of(series, star.whole_grid, config, True)
    found = weighed_train(fold, star.whole_grid, times, np.ones((1, len(times))), int(ROW_TEMPLATE[row]), duration)
    if found is None:
        return None
    choices = 1 + 2 * np.abs(np.diff(late)).max() * config.glitches.match_snr / duration
    charge = config.wandering.charge * (len(linked) - 2) * float(np.log(choices))
    return Trigger(found.peak._replace(imes=found.imes - charge, charge=charge), found.planet)


def _linked(ticks: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The orbits and the times of the dips that follow one another, from the first two that are in step."""

    def in_step(apart: float) -> bool:
        orbits = round(apart / period)
        return orbits > 0 and abs(apart / period - orbits) < min(STEP_SHARE * orbits, MOST_STEP_SHARE)

    start = next((at for at, apart in enumerate(np.diff(ticks).tolist()) if in_step(apart)), 0)
    number, linked = [0], [float(ticks[start])]
    for tick in ticks[start + 1 :].tolist():
        if in_step(tick - linked[-1]):
            number.append(number[-1] + round((tick - linked[-1]) / period))
            linked.append(tick)
    return np.array(number), np.array(linked)
