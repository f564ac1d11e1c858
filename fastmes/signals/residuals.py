"""What a fitted planet leaves, in noise that is measured without it.

With the planet in, the PSD, the notches and the pulsation all shun the frequencies at which noise happens to add to
it, and a faint one comes out too shallow.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import robust_scatter, spikes
from fastmes.conditioning.segments import dips_of
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.population.planet import Planet

CLIP_SIGMA = 5.0


class Residual(NamedTuple):
    """Of one segment that has a transit."""

    noise: Whitened  # of the flux with the planet divided out
    dip: np.ndarray
    scatter: float  # of the planet's own filter, over what the PSD predicts


def residuals_of(planet: Planet, whitened: Sequence[Whitened], star: StarContext) -> Iterator[Residual]:
    """`whitened` is the noise that the planet was fitted in."""
    cadence_d = star.axis.cadence_d
    half = int(planet.duration_h / 48 / cadence_d) + 2
    shape = planet.shape(cadence_d * np.arange(-half, half + 1), cadence_d, star.host)
    for before, dip in zip(whitened, dips_of(planet, [noise.segment for noise in whitened], star.host), strict=True):
        if len(shape) < len(dip) and (dip * before.good).any():
            noise = before.plus(dip)
            bad = spikes(noise.blued_with_lines, noise.good, noise.inverse, CLIP_SIGMA, False)
            noise = replace(noise, good=noise.good & ~bad) if (bad & (dip > 0)).any() else noise
            if (noise.good & (dip > 0)).any():
                yield Residual(noise, dip, star.config.errors.scale * _scatter(noise, shape))


def _scatter(noise: Whitened, shape: np.ndarray) -> float:
    """The root mean square, since a sum over many transits feels the tails too. Only the worst glitches are clipped."""
    snr = np.convolve(noise.blued, shape, "same") / np.sqrt(noise.gain(shape))
    limit = CLIP_SIGMA * robust_scatter(snr, noise.good)
    return float(np.sqrt(np.mean(np.minimum(snr[noise.good] ** 2, limit**2)))) or 1.0
