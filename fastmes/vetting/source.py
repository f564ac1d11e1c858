"""Where on the sky a signal comes from, by the shift of the centre of light.

When a source at x loses light, the light's first moment falls by x times as much as the light does. Both drops are
measured in each transit against a parabola, and their errors from the same measurement at other times.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.conditioning.segments import Segment, dips_of
from fastmes.data.lightcurve import Centroids
from fastmes.data.star import Star
from fastmes.population.planet import Planet

FLANK_DURATIONS, FLANK_CADENCES = 1.0, 4  # added together, the baseline on each side of a transit
CONTROLS = 48  # in each segment
LEAST_CONTROLS, LEAST_OBSERVED = 8, 0.5
OUTLIER_SIGMA = 4.0
LEAST_SNR = 3.0  # of the drop in the aperture's light; under this it locates nothing
# The aperture cuts off part of a star's image, which moves its centre. A neighbour lies about so far from the target.
FLOOR_PIXELS, NEIGHBOUR_PIXELS = 0.13, 1.5


class Drops(NamedTuple):
    """For each transit, shape (3, transits): the light, and its moments to the east and to the north."""

    value: np.ndarray
    variance: np.ndarray
    floor_arcsec: np.ndarray  # (transits,), the error that no number of transits lowers


def source_measures(
    planet: Planet, segments: Sequence[Segment], centroids: Sequence[Centroids], star: Star
) -> dict[str, float]:
    """The source's offset from the target, in arcseconds. Nothing, if the centroids cannot tell."""
    usable = [part for part in centroids if not part.saturated]
    found = list(_drops(planet, segments, usable, star)) if usable else []
    if not found:
        return {}
    value, variance, floor_arcsec = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    # Each moment is divided by the light under the same weights, since the depth changes from season to season.
    weight = 1 / variance[1:].sum(axis=0)
    weight *= _inliers(value, variance)
    drop, error = value @ weight, np.sqrt(variance @ weight**2)
    if not drop[0] > LEAST_SNR * error[0]:
        return {}
    offset = drop[1:] / drop[0]
    distance = np.hypot(*offset)
    along = np.hypot(*(error[1:] * offset)) / distance if distance else error[1]
    statistical = np.hypot(along, distance * error[0]) / drop[0]
    return {
        "source_offset_arcsec": distance,
        "source_offset_err_arcsec": np.hypot(statistical, np.average(floor_arcsec, weights=weight)),
        "source_east_arcsec": offset[0],
        "source_north_arcsec": offset[1],
    }


def _inliers(value: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The transits whose moments lie near the median's. A jump in the pointing moves them far."""
    miss = np.abs(value[1:] - np.median(value[1:], axis=1, keepdims=True)) / np.sqrt(variance[1:])
    usual = np.maximum(np.median(miss, axis=1, keepdims=True) * MAD_TO_SIGMA, 1)
    return (miss <= OUTLIER_SIGMA * usual).all(axis=0)


def _drops(planet: Planet, segments: Sequence[Segment], centroids: Sequence[Centroids], star: Star) -> Iterator[Drops]:
    cadence_d = segments[0].cadence_d
    reach = int((0.5 + FLANK_DURATIONS) * planet.duration_h / 24 / cadence_d) + FLANK_CADENCES
    steps = np.arange(-reach, reach + 1)
    control_shape = planet.shape(steps * cadence_d, cadence_d, star)
    for segment, dip in zip(segments, dips_of(planet, segments, star), strict=True):
        offset_d = planet.mask.offsets_d(segment.time)
        centres = np.flatnonzero((offset_d >= -cadence_d / 2) & (offset_d < cadence_d / 2))
        if not len(centres):
            continue
        part = centroids[
            int(np.argmax([np.ptp(np.searchsorted(one.time, segment.time[[0, -1]])) for one in centroids]))
        ]
        series, seen = _on_cadences(part, segment)
        rows = np.concatenate([centres, np.linspace(0, len(dip) - 1, CONTROLS).astype(int)])[:, None] + steps
        inside, rows = (rows >= 0) & (rows < len(dip)), np.clip(rows, 0, len(dip) - 1)
        is_transit = np.arange(len(rows)) < len(centres)
        shapes = np.where(is_transit[:, None], dip[rows] / (planet.depth_ppm * 1e-6), control_shape)
        shown = inside & seen[rows] & (is_transit[:, None] | (dip[rows] == 0))
        weights, whole = estimators(shapes, shown, control_shape)
        value, unit = -np.einsum("swc,wc->sw", series[:, rows], weights), np.sum(weights**2, axis=1)
        controls, transits = whole & ~is_transit, whole & is_transit
        if controls.sum() >= LEAST_CONTROLS and transits.any():
            noise = np.median(value[:, controls] ** 2 / unit[controls], axis=1) * MAD_TO_SIGMA**2
            variance = np.outer(np.maximum(noise, 1e-30), unit[transits])
            yield Drops(value[:, transits], variance, np.full(transits.sum(), _floor_arcsec(part, series[1:, seen])))


def _on_cadences(part: Centroids, segment: Segment) -> tuple[np.ndarray, np.ndarray]:
    """The light and its two moments, shape (3, cadences), with the light near 1; and which cadences have them."""
    edges = np.append(segment.time, segment.time[-1] + segment.cadence_d) - segment.cadence_d / 2
    first = np.searchsorted(part.time, edges)
    rows, counts = slice(first[0], first[-1]), np.diff(first)
    cadence, light = np.repeat(np.arange(len(counts)), counts), part.light[rows]
    sums = [np.bincount(cadence, light * factor, len(counts)) for factor in (1, *part.offset_arcsec[:, rows])]
    level = light.mean() if len(light) else 1.0
    return np.divide(sums, level * np.maximum(counts, 1)), (counts > 0) & segment.observed


def estimators(shapes: np.ndarray, shown: np.ndarray, whole_shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each window, the weights that measure its shape's height over a parabola; and whether it has the data."""
    powers = np.linspace(-1, 1, shapes.shape[1]) ** np.arange(3)[:, None]
    normal = (shown @ (powers[:, None] * powers).reshape(9, -1).T).reshape(-1, 3, 3) + 1e-9 * np.eye(3)
    smooth = np.linalg.solve(normal, ((shapes * shown) @ powers.T)[..., None])[..., 0] @ powers
    sharp = (shapes - smooth) * shown
    information = np.sum(sharp**2, axis=1)
    ideal = whole_shape - np.linalg.lstsq(powers.T, whole_shape, rcond=None)[0] @ powers
    return sharp / np.maximum(information, 1e-30)[:, None], information > LEAST_OBSERVED * (ideal @ ideal)


def _floor_arcsec(part: Centroids, moments: np.ndarray) -> float:
    """If the light lies further from the target than its neighbours can explain, the target's position is in doubt."""
    explained = (1 - part.target_share) * NEIGHBOUR_PIXELS * part.pixel_arcsec
    unexplained = max(np.hypot(*moments.mean(axis=1)) - explained, 0.0)
    return float(np.hypot(FLOOR_PIXELS * part.pixel_arcsec, unexplained / 2))
