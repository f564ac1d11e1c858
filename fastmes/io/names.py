"""Which star and which mission a file is of."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from fastmes.data.star import Star
from fastmes.io.tables.sheet import keyword_number

MISSION_OF = {"KIC": "Kepler", "EPIC": "K2", "TIC": "TESS"}
_CATALOGUE_OF = {"kic": "KIC", "kplr": "KIC", "epic": "EPIC", "ktwo": "EPIC", "tic": "TIC"}
_NAME = re.compile(r"(?<![a-z])(kic|kplr|epic|ktwo|tic)[ _-]?(\d{1,16})(?!\d)", re.IGNORECASE)
_K2_PRODUCT_FILE = re.compile(r"hlsp_.*_k2_.*_(2\d{8})-c\d")
_TESS_FILE = re.compile(r"tess.*[-_](0{5}\d{11})[-_]")  # a Gaia number may be as long, but is not padded
_MIN_DIGITS_IN_FILE_NAME = 5  # "kplr2_1.fits" is a renamed file, not KIC 2
_FIRST_EPIC = 200_000_000
_MOST_TIC = 10**11  # some products give a Gaia number as their object
_KEPLER_RADIUS_ERROR = 0.18  # its headers predate Gaia and give no error; this is the median of DR25's KOI hosts
# A header value outside these ranges marks an unknown, such as -1 or -999.
_STAR_KEYWORDS = {
    "radius": (("RADIUS", "TICRAD"), 0.001, 3000.0),
    "mass": (("MASS", "TICMASS"), 0.01, 300.0),
    "teff_k": (("TEFF", "TICTEFF", "T_EFF"), 500.0, 200_000.0),
    "logg": (("LOGG", "TICLOGG"), -0.9, 10.0),
    "feh": (("FEH", "MH"), -6.0, 2.0),
    "magnitude": (("KEPMAG", "TESSMAG"), 0.1, 30.0),
}


def catalogue_name(text: str, min_digits: int = 1) -> str | None:
    """Such as "KIC 2854698", if the text names exactly one star."""
    found = {
        f"{_CATALOGUE_OF[prefix.lower()]} {int(digits)}"
        for prefix, digits in _NAME.findall(text)
        if len(digits) >= min_digits
    }
    return found.pop() if len(found) == 1 else None


def header_mission(meta: Mapping[str, str]) -> str:
    for keyword in ("MISSION", "TELESCOP"):
        for mission in MISSION_OF.values():
            if meta.get(keyword, "").lower() == mission.lower():
                return "K2" if mission == "Kepler" and meta.get("CAMPAIGN") else mission
    return ""


def header_name(meta: Mapping[str, str], preamble: str = "") -> str | None:
    """The star's catalogue name from keywords, else from a title."""
    if name := catalogue_name(meta.get("OBJECT", "")) or catalogue_name(meta.get("LABEL", "")):
        return name
    tess = header_mission(meta) == "TESS"
    if (number := keyword_number(meta, "TICID", "TIC_ID", *("OBJECT", "TARGETID") * tess)) and 0 < number < _MOST_TIC:
        return f"TIC {number:.0f}"
    bare = ("OBJECT", "TARGETID") * (header_mission(meta) in ("Kepler", "K2"))
    if (number := keyword_number(meta, "KEPLERID", "KEPID", *bare)) and number > 0 and not tess:
        return f"{'EPIC' if number >= _FIRST_EPIC else 'KIC'} {number:.0f}"
    return catalogue_name(preamble)


def file_name(path: str) -> str | None:
    """The star's catalogue name from the name of a file."""
    name = PurePath(path).name
    if match := _TESS_FILE.search(name):
        return f"TIC {int(match[1])}"
    if match := _K2_PRODUCT_FILE.search(name):
        return f"EPIC {match[1]}"
    return catalogue_name(name, _MIN_DIGITS_IN_FILE_NAME)


def plausible_star(values: Mapping[str, float | None]) -> Star:
    """A star of those values, named as its fields, that are not marks for an unknown."""
    known = dict[str, Any]()
    for field, (_, low, high) in _STAR_KEYWORDS.items():
        value = values.get(field)
        if value is not None and low <= value <= high:
            known[field] = value
    # A metallicity of -1 is possible, but not where the same mark stands for the gravity.
    if values.get("feh") == values.get("logg") == -1:
        del known["feh"]
    error = values.get("radius_err")
    if "radius" in known and error is not None and 0 <= error < 10 * known["radius"]:
        known["radius_err"] = error
    return Star(**known)


def header_star(meta: Mapping[str, str]) -> Star:
    values = {field: keyword_number(meta, *words) for field, (words, *_) in _STAR_KEYWORDS.items()}
    if "TICRAD" in meta:
        values["radius_err"] = keyword_number(meta, "TICRAD_E")
    elif values["radius"] is not None and header_mission(meta) != "TESS":
        values["radius_err"] = _KEPLER_RADIUS_ERROR * values["radius"]
    return plausible_star(values).from_source("header")
