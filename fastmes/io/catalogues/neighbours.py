"""Tables of the stars around a target, from Gaia or the TIC, and contrast curves from imaging."""

import os
from dataclasses import dataclass

import numpy as np

from fastmes.data.lightcurve import LightCurve, Place
from fastmes.data.sky import Contrast, Neighbours
from fastmes.data.star import TESS_BAND
from fastmes.errors import InputError
from fastmes.io.catalogues.columns import CATALOGUE_OF, UNIT_IN_NAME, required, star_names
from fastmes.io.names import catalogue_name
from fastmes.io.tables.formats import read_table
from fastmes.io.tables.sheet import Sheet, printable

_RED, _BROAD = ("tmag", "tessmag", "photrpmeanmag", "rpmag"), ("kepmag", "photgmeanmag", "gmag", "gaiamag", "mag")
NEIGHBOUR_COLUMNS = {
    "ra": ("ra", "radeg", "raicrs", "raj2000"),
    "dec": ("dec", "decdeg", "deicrs", "dej2000", "decj2000"),
    "phot_g_mean_mag or Tmag": (*_BROAD, *_RED),
    "source_id": ("designation", "sourceid", "source", "id", "ticid", "tic", "kepid", "kic", "name"),
    "pmra": ("pmra",),
    "pmdec": ("pmdec", "pmde"),
}
_CATALOGUE = {"sourceid": "Gaia", "source": "Gaia", **CATALOGUE_OF}
GAIA_YEARS = 16.0  # from 2000, for which the missions give their targets' places
REACH_ARCSEC, SAME_ARCSEC, SAME_MAG = 300.0, 3.0, 2.0
CONTRAST_COLUMNS = {
    "separation": ("sep", "separation", "arcsec", "separcsec", "rho", "radius", "angularseparation", "distance"),
    "delta_mag": ("deltamag", "dmag", "contrast", "deltam", "dm", "deltamagnitude", "δm", "δmag", "mag"),
    "target": tuple(CATALOGUE_OF),
}
MOST_ARCSEC, MOST_MAG = 60.0, 25.0


@dataclass(frozen=True, eq=False)
class NeighbourTable:
    """One value a row, in order of declination."""

    name: str
    names: np.ndarray
    place_deg: np.ndarray  # (2, rows), in the year 2000
    magnitudes: np.ndarray  # (2, rows), near Kepler's band and near TESS's

    def around(self, curve: LightCurve, magnitude: float | None) -> Neighbours | None:
        """None if the table does not cover the star. `magnitude` serves if the star itself is not in it."""
        named = np.flatnonzero(self.names == catalogue_name(curve.target))
        place = Place(*self.place_deg[:, named[0]]) if len(named) else curve.place
        if place is None:
            return None
        rows = slice(*np.searchsorted(self.place_deg[1], place.dec_deg + np.array([-1, 1]) * REACH_ARCSEC / 3600))
        offset = 3600 * ((self.place_deg[:, rows] - [[place.ra_deg], [place.dec_deg]] + 180) % 360 - 180)
        offset[0] *= np.cos(np.radians(place.dec_deg))
        magnitudes, arcsec = self.magnitudes[int(curve.band == TESS_BAND)], np.hypot(*offset)
        own, near = magnitudes[rows], arcsec < REACH_ARCSEC
        alike = (arcsec < SAME_ARCSEC) & (np.abs(own - (own if magnitude is None else magnitude)) < SAME_MAG)
        if alike.any():
            target = int(np.argmin(np.where(alike, arcsec, np.inf)))
            near[target], magnitude, offset = False, float(own[target]), offset - offset[:, [target]]
        elif magnitude is None or not near.any():
            return None
        return Neighbours(self.names[rows][near], offset[:, near], own[near] - magnitude, own.max() - magnitude)


def read_neighbours(path: str | os.PathLike[str]) -> NeighbourTable:
    sheet = read_table(path, NEIGHBOUR_COLUMNS)
    ra_deg, dec_deg, _ = (
        sheet.numbers(required(sheet, NEIGHBOUR_COLUMNS, name, "--neighbours")) for name in [*NEIGHBOUR_COLUMNS][:3]
    )
    motions = [column for name in ("pmra", "pmdec") if (column := sheet.find(NEIGHBOUR_COLUMNS[name])) is not None]
    if len(motions) == 2 and sheet.find(("photgmeanmag", "raicrs")) is not None:
        east, north = map(sheet.numbers, motions)
        ra_deg = ra_deg - GAIA_YEARS * np.nan_to_num(east) / 3.6e6 / np.cos(np.radians(dec_deg))
        dec_deg = dec_deg - GAIA_YEARS * np.nan_to_num(north) / 3.6e6
    magnitudes = np.array([_first_known(sheet, keys) for keys in (_BROAD + _RED, _RED + _BROAD)])
    rows = np.flatnonzero(np.isfinite(ra_deg + magnitudes[0]) & (np.abs(dec_deg) <= 90))
    if not len(rows):
        raise InputError(f"{sheet.name}: no row has a position in degrees and a magnitude")
    rows = rows[np.argsort(dec_deg[rows], kind="stable")]
    places = np.array([ra_deg, dec_deg])
    return NeighbourTable(sheet.name, _names(sheet, len(ra_deg))[rows], places[:, rows], magnitudes[:, rows])


def _first_known(sheet: Sheet, keys: tuple[str, ...]) -> np.ndarray:
    columns = np.array([sheet.numbers(at) for name in keys if (at := sheet.find([name])) is not None])
    columns[~((columns > -2) & (columns < 30))] = np.nan
    return columns[np.isfinite(columns).argmax(axis=0), np.arange(columns.shape[1])]


def _names(sheet: Sheet, count: int) -> np.ndarray:
    if (column := sheet.find(NEIGHBOUR_COLUMNS["source_id"])) is None:
        return np.array([f"row {row + 1}" for row in range(count)])
    catalogue = _CATALOGUE.get(sheet.keys[column], "TIC" * ("tmag" in sheet.keys))
    cells = (printable(cell, 40).removesuffix(".0") for cell in sheet.strings(column))
    return np.array([f"{catalogue} {cell}".strip() if cell.isdecimal() else cell for cell in cells])


def read_contrasts(path: str | os.PathLike[str]) -> dict[str | None, Contrast]:
    """By star. Without a column that names one, the curve is under None, and holds for any."""
    sheet = read_table(path, CONTRAST_COLUMNS)
    found = [sheet.find(CONTRAST_COLUMNS[name]) for name in ("separation", "delta_mag")]
    named = sheet.find(CONTRAST_COLUMNS["target"]) is not None
    if None in found and (named or sheet.width not in (2, 3)):
        raise InputError(f"{sheet.name}: a contrast curve has arcseconds and then magnitudes; {sheet.listing()}")
    near, faint = (0, 1) if found[0] is None or found[1] is None else (found[0], found[1])
    in_mas = "mas" in UNIT_IN_NAME.findall(sheet.label(near).lower()) + [*sheet.units[near : near + 1]]
    arcsec, fainter_mag = sheet.numbers(near) / (1000 if in_mas else 1), np.abs(sheet.numbers(faint))
    known = np.isfinite(arcsec + fainter_mag)
    if known.sum() < 2 or not (0 <= arcsec[known].min() < arcsec[known].max() <= MOST_ARCSEC):
        raise InputError(
            f"{sheet.name}: a contrast curve needs two or more separations, of 0-{MOST_ARCSEC:g} arcseconds"
        )
    if not 1 < fainter_mag[known].max() <= MOST_MAG:
        raise InputError(f"{sheet.name}: its contrasts must be differences in magnitude, such as 6.5, and not ratios")
    stars = [names[0] if names else "" for names in star_names(sheet, "--contrast")] if named else [None] * len(known)
    rows_of: dict[str | None, list[int]] = {}
    for row in np.flatnonzero(known)[np.argsort(arcsec[known], kind="stable")].tolist():
        rows_of.setdefault(stars[row], []).append(row)
    return {star: Contrast(arcsec[rows], fainter_mag[rows]) for star, rows in rows_of.items()}
