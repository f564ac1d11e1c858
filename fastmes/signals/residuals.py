"""What a fitted planet leaves, in noise that is measured from that alone.

With the planet in, the PSD, the notches and the pulsation all shun the frequencies at which noise happens to add to
it, and a faint one comes out too shallow.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import robust_scatter, spikes
from fastmes.conditioning.pulsations import fit_pulsation
from fastmes.conditioning.segments import LEAST_LIGHT, dips_of, fault
from fastmes.conditioning.whitening import Whitened, whiten
from fastmes.context import StarContext
from fastmes.signals.accept import Signal

CLIP_SIGMA = 5.0


class Residual(NamedTuple):
    """Of one segment that has a transit."""

    noise: Whitened  # of the flux with the planet divided out
    dip: np.ndarray
    scatter: float  # of the planet's own filter, over what the PSD predicts


def residuals_of(signal: Signal, star: StarContext) -> Iterator[Residual]:
    planet, cadence_d = signal.planet, star.axis.cadence_d
    dips = dips_of(planet, signal.segments, star.host)
    divided = [
        replace(segment, flux=(segment.flux + dip * segment.recorded) / np.maximum(1 - dip, LEAST_LIGHT))
        for segment, dip in zip(signal.segments, dips, strict=True)
    ]
    fitted = {noise.segment.time[0]: noise for noise in signal.noise}
    half = int(planet.duration_h / 48 / cadence_d) + 2
    shape = planet.shape(cadence_d * np.arange(-half, half + 1), cadence_d, star.host)
    for segment, dip in zip(fit_pulsation(divided, star.config).removed_from(divided), dips, strict=True):
        if (before := fitted.get(segment.time[0])) is None or not (dip * before.good).any():
            continue
        # The same cadences as in the fit: without flares, other strong events and spoilt transits.
        segment = replace(segment, observed=before.segment.observed, hidden=~before.good)
        if len(shape) < len(dip) and not fault(segment, star.config.selection):
            noise = replace(whiten(segment, star.config), good=before.good)
            bad = spikes(noise.blued_with_lines, noise.good, noise.inverse, CLIP_SIGMA, False)
            noise = replace(noise, good=noise.good & ~bad) if (bad & (dip > 0)).any() else noise
            if (noise.good & (dip > 0)).any():
                yield Residual(noise, dip, star.config.errors.scale * _scatter(noise, shape))


def _scatter(noise: Whitened, shape: np.ndarray) -> float:
    """The root mean square, since a sum over many transits feels the tails too. Only the worst glitches are clipped."""
    snr = np.convolve(noise.blued, shape, "same") / np.sqrt(noise.gain(shape))
    limit = CLIP_SIGMA * robust_scatter(snr, noise.good)
    return float(np.sqrt(np.mean(np.minimum(snr[noise.good] ** 2, limit**2)))) or 1.0
