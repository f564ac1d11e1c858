"""Any eclipse as three numbers: a depth, a width, and its place in one row of shapes from a box to a graze.

The depth is the dip's mean under its own weight, and the width is its area over that. A fit of one shape to another
keeps both nearly the same.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from fastmes.population.chords import REACH_WIDTHS, SAMPLES
from fastmes.population.shapes import hidden_light

RATIOS = np.geomspace(0.002, 1.0, 48)
INNER, GRAZING = 16, 24  # chords on which the whole body is in front, and then only a part
SHAPES, FAINTNESSES = 24, 96
MOST_FAINTNESS = 3.5  # the root of the e-folds by which a chord is shallower than the central one
ROW_RATIO = 0.3  # the row has central chords up to this size, and then higher ones
_ALONG = (np.arange(128) + 0.5) / 128


@dataclass(frozen=True, eq=False)
class Eclipses:
    """The first three have the shape (RATIOS, chords)."""

    log_depth: np.ndarray  # over the ratio squared
    width: np.ndarray  # in the radii of the star behind
    shape: np.ndarray  # of the row
    chord: np.ndarray  # (RATIOS, FAINTNESSES)
    areas: np.ndarray  # (SHAPES, SAMPLES), as those of `Chords`
    mean_share: np.ndarray  # (SHAPES,), the depth over that at mid-transit

    def depth(self, ratio: np.ndarray, impact: np.ndarray) -> np.ndarray:
        inside = np.exp(_read(self.log_depth, ratio, _chord_at(ratio, impact)))
        return ratio**2 * inside * (impact < 1 + ratio)

    def width_and_shape(self, ratio: np.ndarray, impact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chord = _chord_at(ratio, impact)
        return _read(self.width, ratio, chord), _read(self.shape, ratio, chord)

    def impact(self, ratio: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """That which gives this depth. It is 0 if even the central chord is shallower."""
        central = ratio**2 * np.exp(np.interp(np.log(ratio), np.log(RATIOS), self.log_depth[:, 0]))
        faintness = np.sqrt(np.maximum(np.log(central / depth), 0))
        return _impact_at(ratio, _read(self.chord, ratio, faintness / MOST_FAINTNESS * (FAINTNESSES - 1)))


def _read(table: np.ndarray, ratio: np.ndarray, column: np.ndarray) -> np.ndarray:
    row = np.log(ratio / RATIOS[0]) / np.log(RATIOS[1] / RATIOS[0])
    return map_coordinates(table, [row, column], order=1, mode="nearest")


def _impact_at(ratio: np.ndarray, chord: np.ndarray) -> np.ndarray:
    """Chords lie closest near the limb, where the shape changes fastest."""
    inner, grazing = np.minimum(chord / INNER, 1), np.maximum(chord - INNER, 0) / GRAZING
    return (1 - ratio) * (1 - (1 - inner) ** 3) + 2 * ratio * (1 - (1 - grazing) ** 2)


def _chord_at(ratio: np.ndarray, impact: np.ndarray) -> np.ndarray:
    inner = np.minimum((impact + 1e-12) / (1 - ratio + 1e-12), 1)
    grazing = np.clip((impact + ratio - 1) / (2 * ratio), 0, 1)
    return INNER * (1 - np.cbrt(1 - inner)) + GRAZING * (1 - np.sqrt(1 - grazing))


def _dips(ratio: float, impact: np.ndarray, darkening: tuple[float, float]) -> tuple[np.ndarray, ...]:
    """Each chord's depth and width, and its dip in units of those, at `_ALONG` of a width from the middle."""
    half = np.sqrt((1 + ratio) ** 2 - impact**2)
    distance = np.hypot(impact[:, None], half[:, None] * _ALONG)
    dips = np.maximum(hidden_light(distance.ravel(), ratio, darkening).reshape(distance.shape), 1e-14)
    depth = np.sum(dips**2, axis=1) / dips.sum(axis=1)
    share = 2 * dips.mean(axis=1) / depth
    unit = [np.interp(_ALONG * part, _ALONG, dip, right=0) for dip, part in zip(dips, share, strict=True)]
    return depth, share * half, unit / depth[:, None]


def _row(darkening: tuple[float, float]) -> np.ndarray:
    """SHAPES of them, each as unlike the last as the next."""
    central = np.zeros(1)
    boxy = [_dips(RATIOS[0], central, (share * darkening[0], share * darkening[1]))[2] for share in (0.0, 0.5)]
    larger = [_dips(ratio, central, darkening)[2] for ratio in np.linspace(RATIOS[0], ROW_RATIO, 30)]
    path = np.concatenate([*boxy, *larger, _dips(ROW_RATIO, np.linspace(0.1, 0.95 + ROW_RATIO, 40), darkening)[2]])
    # Each step is measured as a fit would see it, with the edges blurred, or the sharpest shapes would take most.
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(np.cumsum(path, axis=1), axis=0), axis=1)))
    return np.transpose([np.interp(np.linspace(0, length[-1], SHAPES), length, column) for column in path.T])


def _places(dips: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Where along the row each dip is fitted best."""
    fine = np.linspace(0, SHAPES - 1, 8 * SHAPES)
    row = np.array([np.interp(fine, np.arange(SHAPES), column) for column in row.T])
    return fine[np.argmax(dips @ (row / np.linalg.norm(row, axis=0)), axis=-1)]


@lru_cache(maxsize=4)
def eclipses_of(darkening: tuple[float, float]) -> Eclipses:
    row, chords = _row(darkening), np.arange(INNER + GRAZING)
    parts = [_dips(ratio, _impact_at(ratio, chords), darkening) for ratio in RATIOS]
    depth, width, dips = map(np.array, zip(*parts, strict=True))
    log_depth = np.minimum.accumulate(np.log(depth / RATIOS[:, None] ** 2), axis=1)
    faintness = np.linspace(0, MOST_FAINTNESS, FAINTNESSES)
    chord = np.array([np.interp(faintness, np.sqrt(logs[0] - logs + 1e-12 * chords), chords) for logs in log_depth])
    area = np.cumsum(np.c_[np.zeros(SHAPES), row], axis=1) / len(_ALONG)
    edges, wanted = np.linspace(0, 1, len(_ALONG) + 1), np.linspace(0, REACH_WIDTHS, SAMPLES)
    areas = [
        np.interp(wanted, edges * peak / (2 * sums[-1]), sums / (2 * sums[-1]))
        for sums, peak in zip(area, row[:, 0], strict=True)
    ]
    mean_share = np.sum(row**2, axis=1) / row.sum(axis=1) / row[:, 0]
    shape = _places(dips, row)
    shape[:, INNER:] = np.maximum.accumulate(shape[:, INNER:], axis=1)  # the faintest grazes are lost in rounding
    return Eclipses(log_depth, width, shape, chord, np.array(areas), mean_share)
