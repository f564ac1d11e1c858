"""Transit light curves from batman, integrated over the exposure."""

import gc
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

SOLAR_LIMB_DARKENING = (0.47, 0.23)
SUBEXPOSURES = 9
# A transit's shape depends on the orbit only through its duration and impact parameter, so every
# shape is drawn from one wide circular orbit. That avoids batman's Kepler solver, which can fail
# at high eccentricity.
_ORBIT_RADII = 1000.0


def transit_shape(
    offset_d: np.ndarray,
    duration_d: float,
    exposure_d: float,
    impact: float = 0.0,
    radius_ratio: float = 0.02,
    limb_darkening: tuple[float, float] = SOLAR_LIMB_DARKENING,
) -> np.ndarray:
    """The dip at times `offset_d` from mid-transit: 0 outside, 1 at the instant of mid-transit.

    `duration_d` runs from first to last contact.
    """
    half_chord = np.sqrt((1 + radius_ratio) ** 2 - impact**2)
    inside = np.abs(offset_d) < (duration_d + exposure_d) / 2
    within_exposure = exposure_d * ((np.arange(SUBEXPOSURES) + 0.5) / SUBEXPOSURES - 0.5)
    instants = np.append(offset_d[inside][:, None] + within_exposure, 0.0)
    dip = _dip(instants, np.pi * duration_d * _ORBIT_RADII / half_chord, impact, radius_ratio, limb_darkening)
    shape = np.zeros(np.shape(offset_d))
    shape[inside] = dip[:-1].reshape(-1, SUBEXPOSURES).mean(axis=1) / dip[-1]
    return shape


def hidden_light(distance: np.ndarray, radius_ratio: float, limb_darkening: tuple[float, float]) -> np.ndarray:
    """The share of the light that a planet hides at each `distance` from the star's centre, in stellar radii."""
    return _dip(np.arcsin(distance / _ORBIT_RADII), 2 * np.pi, 0.0, radius_ratio, limb_darkening)


def _dip(
    time: np.ndarray, period: float, impact: float, radius_ratio: float, limb_darkening: tuple[float, float]
) -> np.ndarray:
    batman = _batman()
    orbit = batman.TransitParams()
    orbit.t0, orbit.ecc, orbit.w, orbit.a, orbit.rp = 0.0, 0.0, 90.0, _ORBIT_RADII, radius_ratio
    orbit.per, orbit.inc = period, np.degrees(np.arccos(impact / _ORBIT_RADII))
    orbit.limb_dark, orbit.u = "quadratic", list(limb_darkening)
    return 1 - batman.TransitModel(orbit, time).light_curve(orbit)


def depth_per_area(impact: np.ndarray | float, limb_darkening: tuple[float, float]) -> np.ndarray:
    """Mid-transit depth over (Rp/R*)², for a small planet."""
    linear, quadratic = limb_darkening
    from_centre = 1 - np.sqrt(1 - np.minimum(impact, 1.0) ** 2)
    return (1 - linear * from_centre - quadratic * from_centre**2) / (1 - linear / 3 - quadratic / 6)


@cache
def _batman() -> ModuleType:
    """Slow to import, and a search with the preset `paper` never needs it."""
    batman = import_module("batman")
    gc.collect()  # the import leaves cycles that hold the frames of its callers, and so a star's scores
    return batman
