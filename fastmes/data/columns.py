"""The names and units of the columns in every output."""

from collections.abc import Mapping, Sequence
from typing import Any


def interval_names(name: str) -> tuple[str, str, str]:
    """A value's name and those of its interval's ends, which come before any unit: "radius_low_earth"."""
    stem, _, unit = name.rpartition("_")
    low, high = (
        f"{stem}_{end}_{unit}" if unit in ("earth", "sun", "k") else f"{name}_{end}" for end in ("low", "high")
    )
    return name, low, high


def with_interval(name: str, *value_and_ends: float) -> dict[str, Any]:
    return dict(zip(interval_names(name), value_and_ends, strict=True))


# A candidate's columns in every output, with their units.
COLUMNS = {
    "period_d": "d",
    "epoch": "d",
    "duration_h": "h",
    "depth_ppm": "",
    "radius_earth": "earthRad",
    "n_transits": "",
    "template": "",
    "umes": "",
    "cmes": "",
    "mmes": "",
    "imes": "",
    "detected": "",
    "flags": "",
    "p_planet": "",
    "p_planet_err": "",
    "fap": "",
}
VETTING_COLUMNS = {
    "disposition": "",
    "period_err_d": "d",
    "epoch_err_d": "d",
    "duration_err_h": "h",
    "depth_err_ppm": "",
    "radius_low_earth": "earthRad",
    "radius_high_earth": "earthRad",
    "threshold": "",
}
# Each of these has the two ends of its 68% interval too.
PHYSICAL_UNITS = {
    **dict.fromkeys(("radius_ratio", "impact", "orbit_radii", "density_sun", "insolation_earth"), ""),
    "temperature_k": "K",
}
PHYSICAL_COLUMNS = {
    **{column: unit for name, unit in PHYSICAL_UNITS.items() for column in interval_names(name)},
    **{"epoch_bjd": "d", "epoch_bjd_err_d": "d", "depth_limit_ppm": ""},
}
PLANET_SCENARIOS = ("planet", "companion_planet")
SCENARIOS = (*PLANET_SCENARIOS, "binary", "hierarchical_binary", "background_binary", "neighbour")
ODDS_COLUMNS = dict.fromkeys(("fpp", "fpp_err", "reliability"), "")
FIELDS = COLUMNS | VETTING_COLUMNS | {"aliases": "", "known": ""} | PHYSICAL_COLUMNS
FIELDS |= ODDS_COLUMNS | {"scenarios": "", "source_star": ""}
WORDS = ("disposition", "known", "source_star")  # columns of text that may be null
MEASURE_COLUMNS = {"source_offset_arcsec": "arcsec", "source_offset_err_arcsec": "arcsec"}  # tables have these too
COLUMN_TYPES = {"n_transits": "i8", "template": "i8", "detected": "?"}  # the other numbers are "f8"
NULLABLE = ("radius_earth", "p_planet", "p_planet_err", "fap", *VETTING_COLUMNS, *PHYSICAL_COLUMNS, *MEASURE_COLUMNS)
NULLABLE += (*ODDS_COLUMNS,)

EVENT_COLUMNS = {
    **{name: COLUMNS[name] for name in ("epoch", "duration_h", "depth_ppm", "radius_earth")},
    **dict.fromkeys(("snr", "detected", "flags"), ""),
    **dict.fromkeys(("partner", "period_d", "period_low_d", "period_high_d"), "d"),
    "aliases": "",
    **MEASURE_COLUMNS,
}
STAR_COLUMNS = {"ra": "deg", "dec": "deg", "star_radius": "solRad", "star_radius_err": "solRad", "star_mass": "solMass"}
STAR_COLUMNS |= {"star_teff_k": "K", "star_logg": "", "star_feh": "", "star_magnitude": "mag", "star_sources": ""}


def cells_of(rows: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
    """One column of rows that are stored, or from `Candidate.to_dict`. It is None where a row lacks it."""
    return [row[name] if name in row else row.get("measures", {}).get(name) for row in rows]
