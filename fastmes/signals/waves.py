"""Tells a smooth variation from a transit."""

import numpy as np

from fastmes.population.planet import Planet
from fastmes.settings.config import Flags
from fastmes.signals.trace import Trace


def wave_measures(planet: Planet, trace: Trace) -> dict[str, float]:
    """The share of the signal that one harmonic gives beyond a transit's, and the dip's share of the cycle."""
    bins, n_bins = trace.phase_bins(planet)
    data, model = (np.fft.rfft(np.bincount(bins, series, n_bins)) for series in (trace.white, trace.white_model))
    parts, expected = (data * model.conj()).real, np.abs(model) ** 2
    excess = parts / max(parts.sum(), 1e-100) - expected / max(expected.sum(), 1e-100)
    return {"sinusoid_share": min(excess.max(), 1.0), "duty_cycle": planet.duration_h / 24 / planet.period_d}


def is_wave(planet: Planet, trace: Trace, limits: Flags) -> bool:
    measures = wave_measures(planet, trace)
    return bool(measures["sinusoid_share"] > limits.sinusoid_share or measures["duty_cycle"] > limits.duty_cycle)
