"""The host star's parameters."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from fastmes.errors import InputError
from fastmes.settings.units import plain

SOLAR_LOGG = 4.438
BANDS = KEPLER_BAND, TESS_BAND = "Kepler", "TESS"
_UNITS = {
    "radius": "solRad",
    "radius_err": "solRad",
    "mass": "solMass",
    "teff_k": "K",
    "logg": "dex(cm/s2)",
    "feh": "dex",
    "magnitude": "mag",
}


@dataclass(frozen=True, kw_only=True)
class Star:
    """What is known of a star. Any value may be left out, or be an astropy `Quantity`.

    Parameters
    ----------
    radius, radius_err, mass : float, optional
        In solar units.
    teff_k, logg, feh : float, optional
        The effective temperature, the gravity in cgs and the metallicity.
    magnitude : float, optional
        In the mission's band. Only `fpp` uses it.

    Attributes
    ----------
    sources : dict
        In a result, where each value came from: "given", "table", "header", "gravity" or "typical".

    Examples
    --------
    >>> fastmes.Star(radius=0.9, mass=0.85).radius
    0.9
    """

    radius: float | None = None
    mass: float | None = None
    teff_k: float | None = None
    logg: float | None = None
    feh: float | None = None
    magnitude: float | None = None
    radius_err: float | None = field(default=None, compare=False)
    band: str | None = field(default=None, compare=False)  # of BANDS, for its limb darkening; a search sets it
    sources: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.band not in (None, *BANDS):
            raise InputError(f"the star's band must be {' or '.join(BANDS)}, not {self.band!r}")
        for name, unit in _UNITS.items():
            object.__setattr__(self, name, value := plain(getattr(self, name), f"the star's {name}", unit))
            positive = name in ("radius", "mass", "teff_k")
            if value is not None and not (math.isfinite(value) and (value > 0 or not positive)):
                raise InputError(f"the star's {name} must be a {'positive ' * positive}number, not {value}")
        if self.radius_err is not None and self.radius_err < 0:
            raise InputError(f"the star's radius_err must not be negative, and is {self.radius_err}")

    def over(self, fallback: "Star") -> "Star":
        """These values, with the unknown ones taken from `fallback`."""
        known = {name: value for name, value in vars(self).items() if value is not None}
        if self.radius is not None:  # an error goes with its own radius
            known["radius_err"] = self.radius_err
        sources = {name: source for name, source in fallback.sources.items() if name not in known} | self.sources
        return Star(**{**vars(fallback), **known, "sources": sources})

    def from_source(self, source: str) -> "Star":
        """With that source for each value that has none yet."""
        known = [name for name in _UNITS if getattr(self, name) is not None]
        return replace(self, sources={name: self.sources.get(name, source) for name in known})

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_UNITS, "sources")}

    def in_other_band(self) -> "Star":
        return replace(self, band=KEPLER_BAND if self.band == TESS_BAND else TESS_BAND)

    @property
    def radius_or_solar(self) -> float:
        return self.radius or 1.0

    @property
    def mass_or_solar(self) -> float:
        """The mass, else the one that radius and gravity imply, else the Sun's."""
        if self.mass is None and self.radius is not None and self.logg is not None:
            return 10 ** (self.logg - SOLAR_LOGG) * self.radius**2
        return self.mass or 1.0

    @property
    def scaled_density(self) -> float:
        """M^(1/3) / R in solar units, which with the period sets a/R."""
        return self.mass_or_solar ** (1 / 3) / self.radius_or_solar
