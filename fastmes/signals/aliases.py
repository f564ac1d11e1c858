"""The other periods that gaps allow a train: with more transits in them, or with another count of orbits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmes.bank.templates import LONGEST_DUTY_CYCLE, load_bank
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.mes.period_range import SHORTEST_PERIOD_D
from fastmes.population.planet import Planet
from fastmes.signals.fit import fit_transit, matched_snr
from fastmes.signals.trace import Trace, Transits

RULED_OUT_SNR2 = 20.0  # lost against the best period
SAMPLED = 12  # transits, which every period between the first and the last must first match
MOST_TRIED, MOST_FITS = 400, 10


def allowed_ephemerides(
    planet: Planet, trace: Trace, whitened: Sequence[Whitened], star: StarContext
) -> list[tuple[Planet, float]]:
    """Each with its probability, the likeliest first. `planet` is the fit that `trace` was made with."""
    transits = trace.transits(planet)
    if planet.times or len(transits.time) < 2:
        return [(planet, 1.0)]
    lost, slipped = {planet: 0.0}, []
    for alias, moved_d in _lines_through(planet, transits):
        unseen = _unseen_snr2(alias, transits, trace)
        # A box that is moved loses so much. The fit tells whether a transit does, or whether it gains.
        shifted = 2 * (planet.depth_ppm * 1e-6) ** 2 * transits.weight @ moved_d * 24 / planet.duration_h
        if unseen < RULED_OUT_SNR2 and shifted < 1:
            lost[alias] = unseen
        elif unseen < RULED_OUT_SNR2:
            slipped.append((shifted, alias))
    own_snr2 = matched_snr(whitened, planet, star.host) ** 2 if slipped else 0.0
    for _, alias in sorted(slipped, key=lambda pair: pair[0])[:MOST_FITS]:
        fitted = fit_transit(whitened, alias, star.host)
        lost[fitted] = own_snr2 - matched_snr(whitened, fitted, star.host) ** 2
    allowed = [alias for alias in lost if lost[alias] < min(lost.values()) + RULED_OUT_SNR2]
    log_chance = np.array([_log_prior(alias, star) - lost[alias] / 2 for alias in allowed])
    chance = np.exp(log_chance - log_chance.max())
    return sorted(zip(allowed, (chance / chance.sum()).tolist(), strict=True), key=lambda pair: -pair[1])


def _lines_through(planet: Planet, transits: Transits) -> list[tuple[Planet, np.ndarray]]:
    """The other ephemerides that keep all the observed transits, and how far they move each."""
    time, duration_d = transits.time, planet.duration_h / 24
    orbits = np.arange(1, np.ptp(time) / max(SHORTEST_PERIOD_D, duration_d / LONGEST_DUTY_CYCLE))
    period_d = np.ptp(time) / orbits[orbits != np.ptp(transits.number)]
    # At steps of the golden ratio, so that the sample has no period of its own.
    for sampled in time[(np.arange(1, SAMPLED + 1) * 0.618034 % 1 * len(time)).astype(int)]:
        period_d = period_d[np.abs((sampled - time[0] + period_d / 2) % period_d - period_d / 2) < duration_d]
    lines = []
    for trial_d in period_d[np.argsort(np.abs(np.log(period_d / planet.period_d)))[:MOST_TRIED]]:
        number = np.rint((time - time[0]) / trial_d)
        slope, intercept = np.polyfit(number, time - time[0], 1, w=np.sqrt(transits.weight)).tolist()
        moved_d = np.abs(time - time[0] - intercept - slope * number)
        if moved_d.max() < duration_d:
            epoch = time[0] + intercept + slope * round((planet.epoch - time[0]) / slope)
            lines.append((replace(planet, period_d=slope, epoch=float(epoch)), moved_d))
    return lines


def _unseen_snr2(alias: Planet, transits: Transits, trace: Trace) -> float:
    """What the further transits that it predicts take from the score."""
    _, times = alias.transits_between(trace.time[0], trace.time[-1])
    nearest = transits.time[np.searchsorted((transits.time[1:] + transits.time[:-1]) / 2, times)]
    index, seen = trace.nearest(times[np.abs(times - nearest) > alias.period_d / 2])
    depth, index = alias.depth_ppm * 1e-6, index[seen]
    return float(depth * trace.weight[index] @ (depth - 2 * np.minimum(trace.depth[index], depth)))


def _log_prior(planet: Planet, star: StarContext) -> float:
    """Of its period, and of its duration at that period, as in IMES."""
    grid, template = star.whole_grid, load_bank().nearest(planet.duration_h / 24 / star.axis.cadence_d)
    of_duration = grid.template_prior[grid.prior_step(planet.period_d), max(template - 2, 0) : template + 3].max()
    return float(grid.prior_offset(planet.period_d) + of_duration)
