"""The right period among a trigger's multiples and fractions, and transit times that wander."""

from dataclasses import replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE
from fastmes.population.planet import Planet
from fastmes.signals.scout import PERIOD_RANGE_D
from fastmes.signals.trace import Trace, Transits

MOST_FRACTION, MOST_MULTIPLE = 24, 8
SWITCH_SNR2, SWITCH_SHARE = 12.0, 0.05  # another period must gain this much, outright and as a share
# Another planet's deep transit must not decide, so depths are clipped to this many of ours, plus sigmas.
CLIP_DEPTHS, CLIP_SIGMAS = 2.0, 3.0
TIMED_FROM_SNR = 5.0  # of a typical transit; fainter ones cannot be timed alone
MOST_WANDER_SHARE, MOST_WANDER_D = 0.08, 2.0
FOREIGN_DEPTHS = 2.0
NEAR_DURATIONS = 20.0  # an event this far from the ephemeris counts half
SMOOTHED_OVER, MOVED_SHARE = 7, 0.1  # transits; and the share that must have moved
WANDERED_CHI2, WANDERED_DURATIONS = 25.0, 0.08  # a transit has moved if it gains this much, this far away


def better_period(planet: Planet, trace: Trace, min_transits: int) -> Planet | None:
    """A multiple or fraction of the period whose fold is clearly stronger, if there is one."""
    own = trace.at(planet.period_d, planet.epoch)
    if len(own.depth) == 0:
        return None
    shortest = max(PERIOD_RANGE_D[0], planet.duration_h / 24 / LONGEST_DUTY_CYCLE)
    ephemerides = [
        (planet.period_d / n, planet.epoch) for n in range(2, MOST_FRACTION + 1) if planet.period_d / n >= shortest
    ]
    ephemerides += [
        (planet.period_d * n, planet.epoch + planet.period_d * offset)
        for n in range(2, MOST_MULTIPLE + 1)
        for offset in range(n)
    ]
    # If only every nth transit is real, the deepest nth of them show the true depth.
    depth = np.quantile(own.depth, 1 - 0.5 / MOST_MULTIPLE, method="lower")
    current = _clipped_snr2(own, depth)
    best, found = current + max(SWITCH_SNR2, SWITCH_SHARE * current), None
    for period_d, epoch in ephemerides:
        transits = trace.at(period_d, epoch)
        if len(transits.depth) >= min_transits and (snr2 := _clipped_snr2(transits, depth)) > best:
            best, found = snr2, replace(planet, period_d=period_d, epoch=epoch, depth_ppm=0.0, times=())
    return found


def _clipped_snr2(transits: Transits, depth: float) -> float:
    limit = CLIP_DEPTHS * abs(depth) + CLIP_SIGMAS / np.sqrt(transits.weight)
    return max(replace(transits, depth=np.clip(transits.depth, -limit, limit)).snr, 0.0) ** 2


def with_own_times(planet: Planet, trace: Trace) -> Planet | None:
    """The planet with each transit at its measured time and the best line through them, if any has wandered."""
    depth, duration_d = planet.depth_ppm * 1e-6, planet.duration_h / 24
    if not trace.weight.any() or depth * np.sqrt(np.median(trace.weight[trace.weight > 0])) < TIMED_FROM_SNR:
        return None
    from scipy.ndimage import maximum_filter1d, median_filter  # slow to import, and few stars get this far

    reach = int(min(MOST_WANDER_SHARE * planet.period_d, MOST_WANDER_D) / trace.cadence_d) + 1
    number = trace.numbers(planet.period_d, planet.epoch)
    predicted = planet.epoch + number * planet.period_d
    centre, _ = trace.nearest(predicted)
    window = np.clip(centre[:, None] + np.arange(-reach, reach + 1), 0, len(trace.time) - 1)
    late_d = trace.time[window] - predicted[:, None]
    # The gain in χ² from a transit of our depth. A far deeper event is another planet's, and is not chosen.
    seen, weight = trace.depth[window], trace.weight[window] * (np.abs(late_d) <= (reach + 1) * trace.cadence_d)
    gain = depth * weight * (2 * seen - depth)
    appeal = gain * (maximum_filter1d(seen, 2 * int(duration_d / trace.cadence_d) + 1) < FOREIGN_DEPTHS * depth)
    rows = np.arange(len(number))
    best = np.clip((appeal / (1 + np.abs(late_d) / (NEAR_DURATIONS * duration_d))).argmax(axis=1), 1, 2 * reach - 1)
    before, peak, after = (gain[rows, best + side] for side in (-1, 0, 1))
    vertex = np.clip((after - before) / 2 / np.maximum(2 * peak - before - after, 1e-300), -0.5, 0.5)
    late_d = late_d[rows, best] + vertex * trace.cadence_d
    found = appeal[rows, best] > TIMED_FROM_SNR**2 / 2
    moved = (gain[rows, best] - gain[:, reach] > WANDERED_CHI2) & (
        np.abs(late_d) > WANDERED_DURATIONS * duration_d + trace.cadence_d / 2
    )
    if found.sum() > SMOOTHED_OVER:
        # Times wander smoothly. A lone jump is noise, or another planet's transit.
        smooth_d = median_filter(late_d[found], SMOOTHED_OVER, mode="mirror")
        found[found] = np.abs(late_d[found] - smooth_d) < duration_d / 2 + trace.cadence_d
    if found.sum() < 2 or np.sum(found & moved) < max(1, MOVED_SHARE * found.sum()):
        return None
    times = (predicted + late_d)[found]
    period_d, epoch = np.polyfit(number[found], times, 1)
    return replace(planet, period_d=float(period_d), epoch=float(epoch), times=tuple(map(float, times)))
