"""Tells a smooth variation from a transit."""

import numpy as np

from fastmes.mes.cells import scores_at
from fastmes.mes.peaks import Trigger
from fastmes.mes.series import Series
from fastmes.population.planet import Planet
from fastmes.settings.config import Config, Flags
from fastmes.signals.trace import Trace

LEAST_CYCLES, REPEATING_SHARE = 30, 0.5  # in fewer cycles, a planet and the rotation may keep step by chance
CLIP_SNR = 4.0  # of one event in a fold, so that a glitch is no feature of it
TRANSIT_DURATIONS = 1.5  # on each side of the transit, where the fold is not searched


def wave_measures(planet: Planet, trace: Trace, pulsation: np.ndarray) -> dict[str, float]:
    """The share of the signal that one harmonic gives beyond a transit's, and the dip's share of the cycle.

    And the `pulsation` that was subtracted, over the depth, if most of it repeats with this period.
    """
    bins, n_bins = trace.phase_bins(planet)
    data, model = (np.fft.rfft(np.bincount(bins, series, n_bins)) for series in (trace.white, trace.white_model))
    parts, expected = (data * model.conj()).real, np.abs(model) ** 2
    excess = parts / max(parts.sum(), 1e-100) - expected / max(expected.sum(), 1e-100)
    repeating = np.sum(np.bincount(bins, pulsation) ** 2 / np.maximum(np.bincount(bins), 1)) / len(bins)
    is_its_own = len(bins) > LEAST_CYCLES * n_bins and repeating > REPEATING_SHARE * np.mean(pulsation**2)
    return {
        "sinusoid_share": min(excess.max(), 1.0),
        "duty_cycle": planet.duration_h / 24 / planet.period_d,
        "variation_depths": is_its_own * 1e6 * np.sqrt(repeating) / max(planet.depth_ppm, 1e-3),
    }


def is_smooth(measures: dict[str, float], limits: Flags) -> bool:
    return any(
        measures.get(name, 0.0) > getattr(limits, name) for name in ("sinusoid_share", "duty_cycle", "variation_depths")
    )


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
