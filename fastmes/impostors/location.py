"""Where on the sky difference images put a signal's source.

The image of a star is fitted to the target's own light, and then moved until it fits the dimming of all the files.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.data.sky import Pixels
from fastmes.impostors.difference import Difference

WING_POWER, WIDTH_PIXELS, WIDTH_SCATTER = 3.0, 0.65, 0.25  # of Moffat's profile; the scatter is of the log width
MODEL_SHARE = 0.04  # of its peak, by which that profile misses a real image
OWN_PIXELS = 2.3  # around the target, where its own light is fitted
ASTROMETRY_PIXELS, FLOOR_PIXELS = 0.35, 0.05  # how far a file's coordinates may be out; and the least error
OFFSET_SHARE = 0.08  # of an offset, the error from the unknown wings
SEARCH_STEP_PIXELS, LEAST_SNR = 0.25, 5.0
BEYOND_PIXELS = 1.0  # past the edge of the images, where a source may still be placed


class Location(NamedTuple):
    offset_arcsec: np.ndarray  # east and north of the target
    error_arcsec: float
    snr: float


@dataclass(frozen=True, eq=False)
class Frame:
    """One file's difference image, in units of the target's light."""

    difference: Difference
    places: np.ndarray  # (2, pixels), their columns and rows
    profile: np.ndarray  # the log widths along both, and the tilt
    flux: float  # the target's
    target: np.ndarray
    doubt_pixels: float  # in where the target is
    to_arcsec: np.ndarray

    @classmethod
    def of(cls, pixels: Pixels, difference: Difference) -> "Frame | None":
        """None if the target's light is not there."""
        places, light = np.array(np.nonzero(difference.used))[::-1], difference.light - difference.light.min()
        near = np.hypot(*(places - pixels.target[:, None])) < OWN_PIXELS
        if near.sum() < 4 or not (peak := light[near].max()) > 0:
            return None

        def misses(values: np.ndarray) -> np.ndarray:
            (height, sky), shift, profile = values[:2], values[2:4], values[4:]
            model = sky + height * _image(places[:, near], pixels.target + shift, profile)
            priors = [*shift / ASTROMETRY_PIXELS, *profile / WIDTH_SCATTER, sky / MODEL_SHARE]
            return np.append((model - light[near] / peak) / MODEL_SHARE, priors)

        fit = least_squares(misses, [3.0, 0, 0, 0, 0, 0, 0], loss="soft_l1", xtol=1e-4, ftol=1e-4).x
        # Light that is centred far from the catalogue's place is partly a neighbour's.
        apart = float(np.hypot(*fit[2:4]))
        target = pixels.target + fit[2:4] / (1 + (apart / ASTROMETRY_PIXELS) ** 4)
        doubt = float(np.hypot(FLOOR_PIXELS, min(apart, ASTROMETRY_PIXELS) / 2))
        return cls(difference, places, fit[4:], fit[0] * peak, target, doubt, pixels.to_arcsec) if fit[0] > 0 else None

    @property
    def pixel_arcsec(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.to_arcsec))))

    def place_of(self, offset_arcsec: np.ndarray) -> np.ndarray:
        """Columns and rows, for offsets of shape (2, places)."""
        return self.target[:, None] + np.linalg.solve(self.to_arcsec, offset_arcsec)

    def images(self, offset_arcsec: np.ndarray) -> np.ndarray:
        """Shape (places, pixels), of a star like the target."""
        return self.flux * _image(self.places[:, None], self.place_of(offset_arcsec)[..., None], self.profile)

    @property
    def weights(self) -> np.ndarray:
        dimming, error = self.difference.dimming, self.difference.error
        return 1 / (error**2 + (MODEL_SHARE * max(np.max(dimming - 2 * error), 0)) ** 2)


def _image(places: np.ndarray, centre: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Of unit light."""
    widths, tilt = WIDTH_PIXELS * np.exp(profile[:2]), np.tanh(profile[2])
    x, y = ((places[axis] - centre[axis]) / widths[axis] for axis in (0, 1))
    squares = (x**2 - 2 * tilt * x * y + y**2) / (1 - tilt**2)
    area = 2 * np.pi * widths.prod() * np.sqrt(1 - tilt**2) * WING_POWER / (WING_POWER - 1)
    return (1 + squares / (2 * WING_POWER)) ** -WING_POWER / area


def located(frames: Sequence[Frame]) -> Location | None:
    """None if they do not show the signal. A depth that differs from one file to the next does no harm."""
    pixel_arcsec = min(frame.pixel_arcsec for frame in frames)
    corners = np.concatenate([frame.to_arcsec @ (frame.places - frame.target[:, None]) for frame in frames], axis=1)
    low, high = corners.min(axis=1) - BEYOND_PIXELS * pixel_arcsec, corners.max(axis=1) + BEYOND_PIXELS * pixel_arcsec
    step = max(SEARCH_STEP_PIXELS * pixel_arcsec, np.max(high - low) / 80)
    for _ in range(3):
        grid = np.reshape(np.meshgrid(*map(np.arange, low, high + step / 2, (step, step))), (2, -1))
        sums = [(images := frame.images(grid), images * frame.weights, frame.difference.dimming) for frame in frames]
        score = np.sum([weighted @ dimming for _, weighted, dimming in sums], axis=0)
        weight = np.sum([np.sum(images * weighted, axis=1) for images, weighted, _ in sums], axis=0)
        best = int(np.argmax(score / np.sqrt(weight)))
        offset, depth, low, high, step = (
            grid[:, best],
            score[best] / weight[best],
            grid[:, best] - step,
            grid[:, best] + step,
            step / 6,
        )
    errors, snr = _errors(frames, offset, pixel_arcsec / 100, depth)
    if not snr > LEAST_SNR:
        return None
    doubt_arcsec = np.mean([frame.doubt_pixels * frame.pixel_arcsec for frame in frames])
    return Location(
        offset, float(np.sqrt(np.max(errors) ** 2 + doubt_arcsec**2 + OFFSET_SHARE**2 * offset @ offset)), snr
    )


def _errors(frames: Sequence[Frame], offset: np.ndarray, nudge: float, depth: float) -> tuple[np.ndarray, float]:
    """Of the offset, and the SNR of the depth. The controls keep what jitter does to many pixels at once."""
    slopes = []
    for frame in frames:
        there, *moved = frame.images(offset[:, None] + nudge * np.eye(2, 3, 1))
        slopes.append(np.array([there, *(depth * (image - there) / nudge for image in moved)]))
    weighted = [slope * frame.weights for slope, frame in zip(slopes, frames, strict=True)]
    inverse = np.linalg.pinv(np.sum([one @ slope.T for one, slope in zip(weighted, slopes, strict=True)], axis=0))
    moves = (inverse @ one @ frame.difference.controls.T for one, frame in zip(weighted, frames, strict=True))
    errors = MAD_TO_SIGMA * np.sqrt(np.sum([np.median(move**2, axis=1) for move in moves], axis=0))
    depths = [
        (one[0] @ frame.difference.controls.T, one[0] @ frame.difference.dimming)
        for one, frame in zip(weighted, frames, strict=True)
    ]
    scatter = MAD_TO_SIGMA * np.sqrt(sum(np.median(controls**2) for controls, _ in depths))
    return errors[1:], float(sum(score for _, score in depths) / (scatter + 1e-30))
