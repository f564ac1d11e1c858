"""How deep a planet's own occultation could be."""

import numpy as np

from fastmes.data.star import KEPLER_BAND, TESS_BAND, Star
from fastmes.population.orbits import orbit_radii
from fastmes.population.planet import Planet
from fastmes.settings.config import Flags

SECOND_RADIATION_CONSTANT_UM_K = 14_388.0
# On the red side of each band, where a planet's heat shows. Other missions are taken to be as red as TESS.
KEPLER_WAVELENGTH_UM, WAVELENGTH_UM = 0.7, 0.85
UNKNOWN_TEFF_K = 6500.0  # a hot star allows more
DAY_SIDE = (2 / 3) ** 0.25  # its temperature over T·√(R/a), if no heat reaches the night side


def deepest_occultation_ppm(planet: Planet, star: Star, mission: str, limits: Flags) -> float:
    """Reflected light and heat together, on the closer of the orbits that the star and the duration suggest."""
    ratio, teff_k = planet.radius_ratio(star), star.teff_k or UNKNOWN_TEFF_K
    half_chord = np.sqrt((1 + ratio) ** 2 - planet.impact**2)
    radii = np.hypot(half_chord / np.sin(np.pi * planet.duration_h / 24 / planet.period_d), planet.impact)
    if star.radius is not None:
        radii = min(radii, orbit_radii(planet.period_d, star.scaled_density))
    share = occultation_share(radii, teff_k, KEPLER_BAND if mission in ("Kepler", "K2") else TESS_BAND, limits.albedo)
    return float(1e6 * ratio**2 * min(float(share), limits.occultation_share))


def occultation_share(
    radii: np.ndarray | float, teff_k: np.ndarray | float, band: str | None, albedo: np.ndarray | float
) -> np.ndarray:
    """The surface brightness of a planet's day side, over its star's. `radii` is a/R★."""
    exponent = SECOND_RADIATION_CONSTANT_UM_K / (WAVELENGTH_UM if band == TESS_BAND else KEPLER_WAVELENGTH_UM) / teff_k
    return albedo / radii**2 + np.expm1(exponent) / np.expm1(np.minimum(exponent * np.sqrt(radii) / DAY_SIDE, 700))
