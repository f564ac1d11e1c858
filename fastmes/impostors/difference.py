"""How much each pixel dims in a signal's transits, with errors from the same measurement at other times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.data.masks import Mask, covered
from fastmes.data.sky import Pixels
from fastmes.data.star import Star
from fastmes.population.planet import Planet
from fastmes.vetting.source import FLANK_CADENCES, FLANK_DURATIONS, LEAST_CONTROLS, estimators

CONTROLS, BINS_PER_DURATION = 200, 10
LEAST_KNOWN = 0.9  # of its cadences, for a pixel to be used
SPOILT_FACTOR = 3.0  # a transit whose image scatters so many times more than the others' has had a jump in pointing


class Difference(NamedTuple):
    """Images have one value for each pixel that is `used`."""

    used: np.ndarray  # (rows, columns)
    light: np.ndarray
    dimming: np.ndarray  # at mid-transit
    controls: np.ndarray  # (controls, pixels): what noise alone makes of `dimming`

    @property
    def error(self) -> np.ndarray:
        return MAD_TO_SIGMA * np.median(np.abs(self.controls), axis=0) + 1e-30


def difference_of(pixels: Pixels, planet: Planet, others: Sequence[Mask], star: Star) -> Difference | None:
    """None if the file has no transit, or too little data beside them."""
    if len(pixels.time) < 2 * LEAST_CONTROLS:
        return None
    used = np.isfinite(pixels.flux).mean(axis=0) > LEAST_KNOWN
    cadence_d, flux = float(np.median(np.diff(pixels.time))), pixels.flux[:, used]
    rows = np.isfinite(flux).all(axis=1) & flux.any(axis=1) & ~covered(others, pixels.time, cadence_d)
    if rows.sum() < 2 * LEAST_CONTROLS or not cadence_d > 0:
        return None
    step_d = cadence_d * max(int(planet.duration_h / 24 / cadence_d / BINS_PER_DURATION), 1)
    time, series, dip, seen = _binned(pixels.time[rows], flux[rows], planet, star, cadence_d, step_d)
    reach = int((0.5 + FLANK_DURATIONS) * planet.duration_h / 24 / step_d) + FLANK_CADENCES
    steps, offset_d = np.arange(-reach, reach + 1), planet.mask.offsets_d(time)
    plain = planet.shape(steps * step_d, step_d, star)

    def measured(values: np.ndarray, centres: np.ndarray, own_shape: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each window's image, and its variance for white noise."""
        inside = (rows := centres[:, None] + steps) == (rows := np.clip(rows, 0, len(time) - 1))
        shapes = dip[rows] if own_shape else np.broadcast_to(plain, rows.shape)
        weights, whole = estimators(shapes, inside & seen[rows], plain)
        return -np.einsum("wcp,wc->wp", values[rows[whole]], weights[whole]), np.sum(weights[whole] ** 2, axis=1)

    light = np.median(series[seen], axis=0)
    images, variance = measured(
        series - light, np.flatnonzero((offset_d >= -step_d / 2) & (offset_d < step_d / 2)), True
    )
    if not len(images):
        return None
    rough, centres = np.median(images, axis=0), np.linspace(0, len(time) - 1, CONTROLS).astype(int)
    controls, control_variance = measured(series - light + np.outer(dip, rough), centres, False)
    if len(controls) < LEAST_CONTROLS:
        return None
    controls /= np.sqrt(control_variance)[:, None]
    scatter = np.sqrt(np.mean((images - rough) ** 2 / (np.median(controls**2, axis=0) + 1e-30), axis=1) / variance)
    weight = (scatter <= SPOILT_FACTOR * max(np.median(scatter), MAD_TO_SIGMA)) / variance
    return Difference(used, light, weight @ images / weight.sum(), controls / np.sqrt(weight.sum()))


def _binned(
    time: np.ndarray, flux: np.ndarray, planet: Planet, star: Star, cadence_d: float, step_d: float
) -> tuple[np.ndarray, ...]:
    """Even times, the mean images and the transit's mean shape at those, and which have data."""
    bins = ((time - time[0] + cadence_d / 2) / step_d).astype(int)
    filled, first, counts = np.unique(bins, return_index=True, return_counts=True)
    shape = planet.shape(planet.mask.offsets_d(time), cadence_d, star)
    means = np.zeros((bins[-1] + 1, flux.shape[1] + 1))
    means[filled] = np.add.reduceat(np.c_[flux, shape], first) / counts[:, None]
    even = time[0] + (step_d - cadence_d) / 2 + step_d * np.arange(len(means))
    return even, means[:, :-1], means[:, -1], np.isin(np.arange(len(means)), filled)
