"""How many dwarfs lie along a line of sight: the discs of Jurić et al. (2008), and the masses of Chabrier (2003)."""

import numpy as np

from fastmes.data.lightcurve import Place
from fastmes.data.star import TESS_BAND
from fastmes.population.main_sequence import Stars, dwarfs

MASS_RANGE = (0.1, 2.5)
POLE, CENTRE = Place(192.859, 27.128), Place(266.405, -28.936)
SUN_RADIUS_PC, SUN_HEIGHT_PC = 8000.0, 25.0
# Each disc's length and height in parsecs. Stars over a Sun's mass are young, and lie nearer the plane.
THIN_PC, THICK_PC, YOUNG_PC, THICK_SHARE = (2600.0, 300.0), (3600.0, 900.0), (2600.0, 150.0), 0.12
DUST_HEIGHT_PC, DUST_MAG_PER_PC, TESS_DUST_SHARE = 125.0, 0.8e-3, 0.7
MOST_SWELLING = 0.5  # in log radius, of a Sun that is about to leave the main sequence
STERADIANS_PER_ARCSEC2 = np.radians(1 / 3600) ** 2
_DISTANCE_PC = np.geomspace(3, 30_000, 200)


def field_stars(mass_quantile: np.ndarray, age_quantile: np.ndarray) -> Stars:
    """Flat in log mass."""
    stars = dwarfs(MASS_RANGE[0] * (MASS_RANGE[1] / MASS_RANGE[0]) ** mass_quantile)
    swelling = MOST_SWELLING * np.clip((stars.mass - 0.8) / 0.25, 0, 1) * (age_quantile**3 - 0.15)
    return stars._replace(radius=stars.radius * np.exp(swelling))


def counts(stars: Stars, magnitude: np.ndarray, place: Place, band: str | None) -> np.ndarray:
    """Stars a square arcsecond and a magnitude, as each of `field_stars` would give it if it stood for all masses."""
    north, inward = (np.cos(np.radians(place.arcsec_from(point) / 3600)) for point in (POLE, CENTRE))
    height = np.abs(SUN_HEIGHT_PC + _DISTANCE_PC * north)
    radius = np.sqrt(SUN_RADIUS_PC**2 + _DISTANCE_PC**2 * (1 - north**2) - 2 * SUN_RADIUS_PC * _DISTANCE_PC * inward)
    dust = np.cumsum(np.exp(-height / DUST_HEIGHT_PC) * np.gradient(_DISTANCE_PC)) * DUST_MAG_PER_PC
    modulus = 5 * np.log10(_DISTANCE_PC / 10) + dust * (TESS_DUST_SHARE if band == TESS_BAND else 1)
    volume, wanted = _DISTANCE_PC**2 * np.gradient(_DISTANCE_PC, modulus), magnitude - stars.absolute_mag(band)
    thin, thick, young = (
        np.interp(wanted, modulus, volume * np.exp((SUN_RADIUS_PC - radius) / length - height / scale), right=0)
        for length, scale in (THIN_PC, THICK_PC, YOUNG_PC)
    )
    old = np.clip((1.5 - stars.mass) / 0.5, 0, 1)
    density = old * thin + (1 - old) * young + THICK_SHARE * thick * (stars.mass < 0.95)
    light = 0.086 * np.exp(-(np.log10(stars.mass / 0.22) ** 2) / (2 * 0.57**2))
    per_dex = np.where(stars.mass < 1, light, 0.044 * stars.mass**-4.37)
    return per_dex * np.log10(MASS_RANGE[1] / MASS_RANGE[0]) * density * STERADIANS_PER_ARCSEC2
