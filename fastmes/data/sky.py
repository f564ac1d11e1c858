"""What is known of the sky around a star: its neighbours, what imaging has ruled out, and where a signal lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Neighbours(NamedTuple):
    """One value for each star beside the target."""

    names: np.ndarray
    offset_arcsec: np.ndarray  # (2, stars), east and north of the target
    fainter_mag: np.ndarray  # than the target
    deepest_mag: float  # how much fainter the table goes


class Contrast(NamedTuple):
    """At each rising distance, no star is there that is less than so much fainter than the target."""

    arcsec: np.ndarray
    fainter_mag: np.ndarray

    def at(self, arcsec: np.ndarray) -> np.ndarray:
        return np.interp(arcsec, self.arcsec, self.fainter_mag, left=-np.inf, right=-np.inf)


@dataclass(frozen=True, kw_only=True, eq=False)
class DifferenceImage:
    """Of the file that shows a candidate best. The first three have one value a pixel, and NaN where there is none."""

    light: np.ndarray  # over the target's
    dimming: np.ndarray  # what is lost at mid-transit, in the same unit
    error: np.ndarray
    # Columns and rows.
    target: np.ndarray
    source: np.ndarray
    neighbours: np.ndarray  # (2, stars)
    north: np.ndarray  # one arcsecond's step


class Pixels(NamedTuple):
    """One file's images of a star, at its good cadences."""

    name: str
    time: np.ndarray
    flux: np.ndarray  # (cadences, rows, columns)
    target: np.ndarray  # its column and row, by the catalogue
    to_arcsec: np.ndarray  # from a step in column and row to one east and north
    saturated: bool
