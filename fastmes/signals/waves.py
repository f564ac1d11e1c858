"""Tells a smooth variation from a transit."""

import numpy as np

from fastmes.conditioning.pulsations import Pulsation
from fastmes.mes.cells import scores_at
from fastmes.mes.peaks import Trigger
from fastmes.mes.series import Series
from fastmes.population.planet import Planet
from fastmes.settings.config import Config, Flags
from fastmes.signals.trace import Trace

TURNS = (1 / 3, 1 / 2, 1, 2)  # of the strongest mode in one period, for the two to be in step
SYNCHRONOUS_SHARE = 0.01  # by which two periods may differ and be in step: spots drift, and lag a close orbit
ROW_CYCLES = 0.15  # by which a train may drift over all the data from a harmonic of a wave, and be part of it
CLIP_SNR = 4.0  # of one event in a fold, so that a glitch is no feature of it
TRANSIT_DURATIONS = 1.5  # on each side of the transit, where the fold is not searched


def wave_measures(planet: Planet, trace: Trace, pulsation: Pulsation) -> dict[str, float]:
    """The share of the signal that one harmonic gives beyond a transit's, and the dip's share of the cycle.

    And whether it is what the subtracted `pulsation` has left, of a far greater wave or of a row of harmonics.
    """
    bins, n_bins = trace.phase_bins(planet)
    data, model = (np.fft.rfft(np.bincount(bins, series, n_bins)) for series in (trace.white, trace.white_model))
    parts, expected = (data * model.conj()).real, np.abs(model) ** 2
    excess = parts / max(parts.sum(), 1e-100) - expected / max(expected.sum(), 1e-100)
    depths = np.concatenate(pulsation.fluxes or [np.zeros(1)]).std() / (1e-6 * planet.depth_ppm + 1e-9)
    waves_d = np.array(pulsation.waves_d)
    harmonics = np.maximum(np.rint(waves_d / planet.period_d), 1)
    in_row = np.any(np.abs(1 / planet.period_d - harmonics / waves_d) * np.ptp(trace.time) < ROW_CYCLES)
    in_step = np.abs(np.multiply(TURNS, pulsation.strongest_d / planet.period_d) - 1).min() < SYNCHRONOUS_SHARE
    return {
        "sinusoid_share": min(excess.max(), 1.0),
        "duty_cycle": planet.duration_h / 24 / planet.period_d,
        "variation_depths": in_step * depths,
        "harmonics_depths": in_row * depths,
    }


def is_smooth(measures: dict[str, float], limits: Flags) -> bool:
    names = ("sinusoid_share", "duty_cycle", "variation_depths", "harmonics_depths")
    return any(measures.get(name, 0.0) > getattr(limits, name) for name in names)


def brightens(trigger: Trigger, series: Series, config: Config) -> bool:
    """Whether the fold of its template also rises, away from the dip, by a good part of the dip's SNR."""
    planet, axis, limits = trigger.planet, series.axis, config.flags
    time = axis.start + axis.cadence_d * np.arange(axis.n_cadences)
    score, variance = scores_at(series, time, trigger.peak.template)
    offset_d, limit = planet.mask.offsets_d(time), CLIP_SNR * np.sqrt(variance)
    away = np.abs(offset_d) > min(TRANSIT_DURATIONS * planet.duration_h / 24, planet.period_d / 4)
    bins = ((offset_d + planet.period_d) / axis.cadence_d).astype(int)
    sums, weights = np.bincount(bins, np.clip(score, -limit, limit) * away), np.bincount(bins, variance * away)
    rise_snr = -np.min(sums / np.sqrt(weights + 1e-30))
    return bool(rise_snr > max(limits.brightening_snr, limits.brightening_share * np.sqrt(trigger.peak.umes)))
