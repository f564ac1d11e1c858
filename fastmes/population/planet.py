"""One transiting planet, true or fitted."""

from dataclasses import dataclass, replace

import numpy as np

from fastmes.data.masks import Mask
from fastmes.data.star import Star
from fastmes.population.limb_darkening import limb_darkening
from fastmes.population.orbits import EARTH_RADII_PER_SUN
from fastmes.population.shapes import depth_per_area, transit_shape

RATIO_RANGE = (0.005, 0.5)  # radius ratios for which shapes are drawn
TYPICAL_IMPACT = 0.5
GRAZING_IMPACT = 0.9  # past this the depth no longer tells the radius


def depth_of_earth(impact: np.ndarray | float, star: Star) -> np.ndarray:
    """The mid-transit depth of a planet of one Earth radius."""
    return depth_per_area(impact, limb_darkening(star)) / (EARTH_RADII_PER_SUN * star.radius_or_solar) ** 2


@dataclass(frozen=True)
class Planet:
    """`depth_ppm` is at mid-transit, and `duration_h` from first to last contact.

    `times` are measured mid-transit times, where they wander from the ephemeris.
    """

    period_d: float
    epoch: float
    duration_h: float
    depth_ppm: float
    impact: float = TYPICAL_IMPACT
    times: tuple[float, ...] = ()

    @property
    def mask(self) -> Mask:
        return Mask(self.period_d, self.epoch, self.duration_h, "found", times=self.times)

    def at_times(self, orbits: np.ndarray, times: np.ndarray) -> "Planet":
        """With these times for these orbits, and the straight line through them."""
        period_d, epoch = np.polyfit(orbits, times, 1).tolist()
        return replace(self, period_d=period_d, epoch=epoch, times=tuple(times.tolist()))

    def transits_between(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """The number of each transit from the epoch, and its time."""
        number = np.arange(np.ceil((start - self.epoch) / self.period_d), (stop - self.epoch) / self.period_d)
        times = self.epoch + number * self.period_d
        return number.astype(int), times - self.mask.offsets_d(times)

    def offset_d(self, time: float) -> float:
        """A time less the nearest mid-transit time, were there no measured `times`."""
        return time - self.epoch - self.period_d * round((time - self.epoch) / self.period_d)

    def spans(self, time: float) -> bool:
        """Whether a time lies within the transit at the epoch."""
        return abs(time - self.epoch) < self.duration_h / 48

    def radius_ratio(self, star: Star) -> float:
        area = self.depth_ppm * 1e-6 / depth_per_area(min(self.impact, GRAZING_IMPACT), limb_darkening(star))
        return float(np.sqrt(max(area, 0.0)))

    def radius_earth(self, star: Star) -> float | None:
        return star.radius and self.radius_ratio(star) * star.radius * EARTH_RADII_PER_SUN

    def shape(
        self, offset_d: np.ndarray, exposure_d: np.ndarray | float, star: Star, other_band: np.ndarray | bool = False
    ) -> np.ndarray:
        """The dip at times `offset_d` from mid-transit, of unit depth in the star's band."""
        ratio = min(max(self.radius_ratio(star), RATIO_RANGE[0]), RATIO_RANGE[1])
        duration_d, shape = self.duration_h / 24, np.zeros(np.shape(offset_d))
        inside, impact = np.abs(offset_d) < (duration_d + exposure_d) / 2, min(self.impact, GRAZING_IMPACT)
        bands = (
            [(inside & np.logical_not(other_band), star), (inside & other_band, star.in_other_band())]
            if np.any(other_band)
            else []
        )
        for rows, seen in bands or [(inside, star)]:
            darkening = limb_darkening(seen)
            own_d = np.broadcast_to(exposure_d, shape.shape)[rows] if np.ndim(exposure_d) else exposure_d
            shape[rows] = transit_shape(offset_d[rows], duration_d, own_d, self.impact, ratio, darkening)
            if seen is not star:
                shape[rows] *= depth_per_area(impact, darkening) / depth_per_area(impact, limb_darkening(star))
        return shape

    def dip(
        self, time: np.ndarray, exposure_d: np.ndarray | float, star: Star, other_band: np.ndarray | bool = False
    ) -> np.ndarray:
        """The share of the star's light that the planet hides at each time."""
        return self.depth_ppm * 1e-6 * self.shape(self.mask.offsets_d(time), exposure_d, star, other_band)
