"""Dwarf stars by their mass, from the sequence of Pecaut & Mamajek (2013) as Mamajek has kept it up."""

from typing import NamedTuple

import numpy as np

from fastmes.data.star import TESS_BAND, Star

# Mass, temperature, radius, and the absolute magnitudes in Gaia's G and RP, which stand for Kepler's and TESS's.
_MASS, _TEFF_K, _RADIUS, _KEPLER_MAG, _TESS_MAG = np.array(
    [
        (0.085, 2570, 0.114, 15.20, 13.63),
        (0.102, 2810, 0.137, 14.26, 12.83),
        (0.162, 3060, 0.196, 12.45, 11.12),
        (0.23, 3210, 0.274, 11.21, 9.97),
        (0.37, 3430, 0.361, 10.05, 8.92),
        (0.44, 3560, 0.446, 9.29, 8.23),
        (0.57, 3850, 0.588, 8.16, 7.24),
        (0.70, 4440, 0.701, 6.83, 6.09),
        (0.82, 5100, 0.783, 5.83, 5.21),
        (0.94, 5480, 0.914, 5.10, 4.60),
        (1.00, 5770, 1.012, 4.64, 4.18),
        (1.18, 6180, 1.221, 3.90, 3.52),
        (1.33, 6550, 1.473, 3.26, 2.93),
        (1.61, 7220, 1.728, 2.51, 2.28),
        (1.88, 8100, 1.785, 1.98, 1.85),
        (2.75, 10700, 2.49, 0.52, 0.55),
    ]
).T
LEAST_MASS = 0.08
_AGEING_POWER = 6  # of the mass ratio: only a near twin has aged as its primary has


class Stars(NamedTuple):
    """One value a star, in solar units."""

    mass: np.ndarray
    radius: np.ndarray
    teff_k: np.ndarray

    def surface_mag(self, band: str | None) -> np.ndarray:
        """The absolute magnitude that each would have with the Sun's radius."""
        magnitudes = _TESS_MAG if band == TESS_BAND else _KEPLER_MAG
        return np.interp(self.teff_k, _TEFF_K, magnitudes + 5 * np.log10(_RADIUS))

    def absolute_mag(self, band: str | None) -> np.ndarray:
        return self.surface_mag(band) - 5 * np.log10(self.radius)

    def companions(self, mass_ratio: np.ndarray) -> "Stars":
        usual, own = dwarfs(self.mass), dwarfs(self.mass * mass_ratio)
        aged = mass_ratio**_AGEING_POWER
        radius = np.minimum(own.radius * (self.radius / usual.radius) ** aged, self.radius)
        return Stars(own.mass, radius, own.teff_k * (self.teff_k / usual.teff_k) ** aged)


def dwarfs(mass: np.ndarray) -> Stars:
    return Stars(mass, np.interp(mass, _MASS, _RADIUS), np.interp(mass, _MASS, _TEFF_K))


def teff_or_typical_k(star: Star) -> float:
    return star.teff_k or float(np.interp(star.mass_or_solar, _MASS, _TEFF_K))
