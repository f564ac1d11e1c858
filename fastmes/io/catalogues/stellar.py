"""Tables of stellar parameters: the Gaia-Kepler cross-match, Berger's, and others with those columns."""

from dataclasses import dataclass

import numpy as np

from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.io.catalogues.known import required, star_number
from fastmes.io.names import catalogue_name, plausible_star
from fastmes.io.tables.sheet import Sheet, printable

_CATALOGUE_OF_COLUMN = {"ticid": "TIC", "tic": "TIC", "epicid": "EPIC", "epic": "EPIC"}
_FIELDS = {
    "radius": ("isorad", "radius", "rad", "rstar", "koisrad", "strad"),
    "mass": ("isomass", "mass", "mstar", "koismass", "stmass"),
    "teff_k": ("isoteff", "teff", "koisteff", "stteff"),
    "logg": ("isologg", "logg", "log", "koislogg", "stlogg"),  # the key of "log(g)" is "log"
    "feh": ("isofeh", "feh", "mh", "koismet", "stmet"),
}
_ERROR_FORMS = ("{}err", "{}err1", "{}err2", "{}error", "e{}")  # of a radius's key
STAR_COLUMNS = {
    "kepid": ("idstarname", "kepid", "kic", "kicid", *_CATALOGUE_OF_COLUMN, "target"),
    **_FIELDS,
    "radius_err": tuple(form.format(name) for name in _FIELDS["radius"] for form in _ERROR_FORMS),
}


@dataclass(frozen=True, eq=False)
class StarTable:
    """Arrays, not objects, so that 200,000 stars pickle quickly."""

    name: str
    targets: np.ndarray  # sorted bytes, such as b"KIC 2854698"
    values: dict[str, np.ndarray]

    def get(self, target: str) -> Star | None:
        wanted = target.encode(errors="replace")
        row = int(np.searchsorted(self.targets, wanted))
        if row == len(self.targets) or self.targets[row] != wanted:
            return None
        return plausible_star({field: float(values[row]) for field, values in self.values.items()})


def target_names(sheet: Sheet, column: int) -> list[str]:
    """Such as "KIC 2854698" for each row, or else the cell's own text."""
    catalogue = _CATALOGUE_OF_COLUMN.get(sheet.keys[column], "KIC")
    return [
        f"{catalogue} {number}" if (number := star_number(cell)) else catalogue_name(cell) or printable(cell)
        for cell in sheet.strings(column)
    ]


def read_stars(sheet: Sheet) -> StarTable:
    """Of a star's several rows, the first counts."""
    targets = target_names(sheet, required(sheet, STAR_COLUMNS, "kepid", "--stars"))
    found = {field: at for field, keys in _FIELDS.items() if (at := sheet.find(keys)) is not None}
    if not found.keys() & {"radius", "mass"}:
        raise InputError(f"{sheet.name}: a table for --stars needs the column radius or mass; {sheet.listing()}")
    unique, rows = np.unique(np.array([name.encode() for name in targets], dtype=bytes), return_index=True)
    values = {field: sheet.numbers(at)[rows] for field, at in found.items()}
    if "radius" in found:
        keys = {form.format(sheet.keys[found["radius"]]) for form in _ERROR_FORMS}
        if errors := [np.abs(sheet.numbers(at)[rows]) for at, name in enumerate(sheet.keys) if name in keys]:
            values["radius_err"] = np.mean(errors, axis=0)  # of the upper and the lower, where there are two
    return StarTable(sheet.name, unique, values)
