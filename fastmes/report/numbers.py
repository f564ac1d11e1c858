"""Numbers as text, with as many digits as their errors warrant."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fastmes.data.columns import interval_names
from fastmes.data.found import Candidate

# Each column's heading, and its number format where it has no error.
NUMBERS = {
    "period_d": ("Period (d)", ".5f"),
    "epoch": ("Epoch", ".4f"),
    "duration_h": ("Duration (h)", ".2f"),
    "depth_ppm": ("Depth (ppm)", ".0f"),
    "radius_earth": ("Radius (R⊕)", ".2f"),
    "n_transits": ("Transits", "d"),
    "imes": ("IMES", ".1f"),
}
EVENT_NUMBERS = {name: NUMBERS[name] for name in ("epoch", "duration_h", "depth_ppm", "radius_earth")} | {
    "snr": ("SNR", ".1f")
}
SIGNIFICANCE = {"p_planet": ("P_planet", ".3f"), "p_planet_err": ("±", ".3f"), "fap": ("FAP", ".2g")}
ODDS = {"fpp": ("FPP", ".2g"), "reliability": ("Reliability", ".3f")}
PHYSICAL = {"radius_ratio": "Radius ratio", "impact": "Impact", "orbit_radii": "a/R★", "density_sun": "Density (Suns)"}
PHYSICAL |= {"insolation_earth": "Insolation (Earths)", "temperature_k": "Temperature (K)"}
ERRORS = {
    "period_d": "period_err_d",
    "epoch": "epoch_err_d",
    "duration_h": "duration_err_h",
    "depth_ppm": "depth_err_ppm",
}
ERROR_DIGITS = 2
ODDS_CAPTION = (
    "FPP is the chance of a binary or another star, if it is not noise. Reliability is the chance of a planet."
)
ERRORS_CAPTION = "Errors are standard errors, and the radius has its 68% interval."


def value_and_error(row: Mapping[str, Any], name: str, spec: str) -> tuple[str, str]:
    """Such as "8.187397" and "±0.000014". The second is empty if there is no error."""
    if row[name] is None:
        return "–", ""
    if error := row.get(ERRORS.get(name, "")):
        return f"{row[name]:{_spec(error)}}", f"±{error:{_spec(error)}}"
    low, high = row.get("radius_low_earth"), row.get("radius_high_earth")
    if name == "radius_earth" and low is not None and high is not None and high > low:
        spec = _spec((high - low) / 2)
        return f"{row[name]:{spec}}", f"({low:{spec}}–{high:{spec}})"
    return format(row[name], spec), ""


def cell(row: Mapping[str, Any], name: str, spec: str) -> str:
    return " ".join(filter(None, value_and_error(row, name, spec)))


def physical_rows(candidate: Candidate) -> list[list[str]]:
    """Headings, and a row of the values that it has, with their intervals."""
    cells = {}
    for name, heading in PHYSICAL.items():
        value, low, high = (getattr(candidate, field) for field in interval_names(name))
        if value is not None and high > low:
            spec = _spec((high - low) / 2)
            cells[heading] = f"{value:{spec}} ({low:{spec}}–{high:{spec}})"
    if candidate.epoch_bjd is not None and (error := candidate.epoch_bjd_err_d):
        cells["Epoch (BJD)"] = f"{candidate.epoch_bjd:{_spec(error)}} ±{error:{_spec(error)}}"
    return [[*cells], [*cells.values()]] * bool(cells)


def odds_columns(candidates: Sequence[Candidate]) -> dict[str, tuple[str, str]]:
    """Those that any of them has."""
    return {
        name: column
        for columns in (SIGNIFICANCE, ODDS)
        for name, column in columns.items()
        if any(getattr(candidate, name) is not None for candidate in candidates)
    }


def odds_rows(candidate: Candidate) -> list[list[str]]:
    """Headings, and a row of the chance of each scenario."""
    chances = {
        name.replace("_", " ").capitalize(): f"{chance:.2g}" for name, chance in (candidate.scenarios or {}).items()
    }
    return [[*chances], [*chances.values()]] * bool(chances)


def _spec(error: float) -> str:
    return f".{max(ERROR_DIGITS - 1 - math.floor(math.log10(error)), 0)}f"
