"""A campaign's planet candidates in ExoFOP's format for uploading the parameters of planets."""

import logging
import re
from collections import Counter
from typing import Any

from astropy.table import Table

from fastmes.data.columns import interval_names
from fastmes.version import VERSION
from fastmes.vetting.disposition import CANDIDATE

from .ownership import BLANK_SEAL

log = logging.getLogger("fastmes")

# ExoFOP's columns in their order, with its spellings. Each value has ours, and our error's or None for an interval.
_VALUES = {
    ("period", "period_unc"): ("period_d", "period_err_d"),
    ("epoch", "epoch_unc"): ("epoch_bjd", "epoch_bjd_err_d"),
    ("depth", "depth_unc"): ("depth_ppm", "depth_err_ppm"),
    ("duration", "duration_unc"): ("duration_h", "duration_err_h"),
    ("inc", "inc_unc"): None,
    ("imp", "imp_unc"): ("impact", None),
    ("r_planet", "r_planet_err"): ("radius_ratio", None),
    ("ar_star", "ar_star_err"): ("orbit_radii", None),
    ("radius", "radius_unc"): ("radius_earth", None),
    ("mass", "mass_unc"): None,
    ("temp", "temp_unc"): ("temperature_k", None),
    ("insol", "insol_unc"): ("insolation_earth", None),
    ("dens", "dens_unc"): ("density_sun", None),
    **dict.fromkeys([("sma", "sma_unc"), ("ecc", "ecc_unc"), ("arg_peri", "arg_peri_err")]),
    **dict.fromkeys([("time_peri", "time_peri_unc"), ("vsa", "vsa_unc")]),
}
HEADINGS = (
    *("target", "flag", "disp", "discovery", "candname"),
    *(name for pair in _VALUES for name in pair),
    *("tag", "group", "prop_period", "paper", "notes"),
)
SOLAR_DENSITY_CGS = 1.41
TAG = "YYYYMMDD_username_fastmes_00001"


def ctoi_text(table: Table) -> tuple[str, int]:
    """The detected `candidate`s of TIC stars whose times have a date, and their number."""
    table = table[table["detected"] & (table["disposition"].filled("") == CANDIDATE)]
    rows = [
        dict(zip(table.colnames, cells, strict=True))
        for cells in zip(*(column.tolist() for column in table.itercols()), strict=True)
    ]
    kept = [row for row in rows if re.fullmatch(r"TIC \d+", row["target"]) and row["epoch_bjd"]]
    if len(kept) < len(rows):
        log.warning("%d candidates are left out, since ExoFOP needs a TIC number and a date", len(rows) - len(kept))
    lines = [
        f"\\ Written by fastmes {VERSION} ({BLANK_SEAL}).",
        "\\ Before uploading: set your tag, give the paper that ExoFOP asks for, and check that each number is free.",
        "|".join(HEADINGS),
    ]
    numbers = Counter(row["target"] for row in kept if _toi(row))
    for row in kept:
        numbers[row["target"]] += not _toi(row)
        target = _toi(row) or f"{row['target'].replace(' ', '')}.{numbers[row['target']]:02d}"
        odds = (f"; {name} {row[name]:.2g}" for name in ("p_planet", "fpp") if row[name] is not None)
        notes = f"fastmes {VERSION}; {row['n_transits']} transits; IMES {row['imes']:.0f}{''.join(odds)}"
        cells = {"target": target, "flag": "newparams" if _toi(row) else "newctoi", "disp": "PC"}
        cells |= {"tag": TAG, "prop_period": "0", "notes": notes} | _numbers(row)
        lines.append("|".join(cells.get(name, "") for name in HEADINGS))
    return "\n".join([*lines, ""]), len(kept)


def _toi(row: dict[str, Any]) -> str:
    return row["known"].replace(" ", "") if re.fullmatch(r"TOI \d+\.\d+", row["known"] or "") else ""


def _numbers(row: dict[str, Any]) -> dict[str, str]:
    cells = {}
    for (heading, error_heading), names in _VALUES.items():
        if names and row[names[0]] is not None:
            name, scale = names[0], SOLAR_DENSITY_CGS if heading == "dens" else 1
            cells[heading] = f"{scale * row[name]:.{7 if heading in ('period', 'epoch') else 5}f}"
            low, high = (row.get(end) for end in interval_names(name)[1:])
            if error := row[names[1]] if names[1] else high is not None and (high - low) / 2:
                cells[error_heading] = f"{scale * error:.8f}".rstrip("0").removesuffix(".")
    return cells
