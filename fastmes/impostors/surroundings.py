"""Where other stars that could give a candidate's dip may lie, and how much of their light is in the aperture."""

from dataclasses import dataclass

import numpy as np

from fastmes.data.found import Candidate
from fastmes.data.lightcurve import Place
from fastmes.data.sky import Contrast, Neighbours
from fastmes.impostors.likelihood import student

APERTURE_PIXELS, APERTURE_DEX_PER_MAG = 1.8, 0.06  # its radius, and how it grows for a brighter star
EDGE_POWER = 6  # as which the share of a star's light falls outside it
REACH_APERTURES, OFFSET_SHARE = 4.0, 0.1
SOURCE_FREEDOM = 20.0  # an offset's error has a floor already, so its outliers are few
# What Gaia resolves, roughly as Brandeker & Cataldi (2019) measured it.
TABLE_CONTRAST = Contrast(np.array([0.5, 1, 2, 3, 6, 10, 1e6]), np.array([0, 2.5, 5, 6.5, 9, 11, 11]))
_ANGLES = np.linspace(0, 2 * np.pi, 256, endpoint=False)


@dataclass(frozen=True)
class Camera:
    pixel_arcsec: float
    typical_mag: float
    typical_place: Place  # for a star whose own is not known


KEPLER = Camera(3.98, 14.0, Place(290.67, 44.5))
TESS = Camera(21.0, 10.5, Place(100.0, -50.0))  # 22° from the Galaxy's plane


@dataclass(frozen=True, eq=False)
class Surroundings:
    camera: Camera
    magnitude: float
    place: Place
    neighbours: Neighbours | None = None
    contrast: Contrast | None = None

    @property
    def aperture_arcsec(self) -> float:
        growth = 10 ** (APERTURE_DEX_PER_MAG * (self.camera.typical_mag - self.magnitude))
        return APERTURE_PIXELS * self.camera.pixel_arcsec * growth

    def share_inside(self, arcsec: np.ndarray) -> np.ndarray:
        """Of a star's light, against the share of the target's."""
        return 1 / (1 + (arcsec / self.aperture_arcsec) ** EDGE_POWER)

    def could_hide(self, arcsec: np.ndarray, fainter_mag: np.ndarray) -> np.ndarray:
        """Whether such a star would be in neither the table of neighbours nor the contrast curve."""
        hidden = fainter_mag > self.contrast.at(arcsec) if self.contrast else np.full(len(arcsec), True)
        if self.neighbours:
            hidden &= fainter_mag > np.minimum(TABLE_CONTRAST.at(arcsec), self.neighbours.deepest_mag)
        return hidden

    def of_source(self, candidate: Candidate, offset_arcsec: np.ndarray) -> np.ndarray:
        """The likelihood of a source at each offset, east and north, against one on the target."""
        measures = candidate.measures
        if "source_offset_arcsec" not in measures:
            return np.ones(offset_arcsec.shape[1:])
        if "source_pixels_snr" not in measures:  # centroids see only the part of a star that is in the aperture
            offset_arcsec = offset_arcsec * self.share_inside(np.hypot(*offset_arcsec)) ** (1 / EDGE_POWER)
        east, north, error = (measures[f"source_{name}_arcsec"] for name in ("east", "north", "offset_err"))
        # The error grows with the offset, since a star's image is not known well.
        widening2 = 1 + np.sum(offset_arcsec**2, axis=0) * (OFFSET_SHARE / error) ** 2
        chi2 = ((offset_arcsec[0] - east) ** 2 + (offset_arcsec[1] - north) ** 2) / error**2
        on_target = student(np.array((east**2 + north**2) / error**2), 2, SOURCE_FREEDOM)
        return student(chi2 / widening2, 2, SOURCE_FREEDOM) / widening2 / on_target

    def rings(self, candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
        """Distances, and the mean of `of_source` at each."""
        arcsec = np.geomspace(0.02, REACH_APERTURES * self.aperture_arcsec, 160)
        offsets = arcsec[:, None] * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])[:, None]
        return arcsec, self.of_source(candidate, offsets).mean(axis=1)
