"""Target pixel files of Kepler, K2 and TESS, and TESScut's cut-outs."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastmes.data.lightcurve import LightCurve, Place
from fastmes.data.sky import Pixels
from fastmes.errors import InputError
from fastmes.io import names
from fastmes.io.options import TIME_ZERO_JD
from fastmes.io.photometry.centroids import from_star_arcsec, header_place, is_saturated
from fastmes.io.photometry.missions import BAD_QUALITY
from fastmes.io.tables import fits
from fastmes.io.tables.sheet import keyword_number
from fastmes.io.tables.sources import Paths, as_paths, first_bytes

ENDINGS = (".fits", ".fits.gz", ".fit", ".fts")
LIGHT_CURVE_ENDINGS = tuple(f"{kind}.fits{packed}" for kind in ("_llc", "_slc", "_lc", "-lc") for packed in ("", ".gz"))
REACH_PIXELS = 7  # of a cut-out, on each side of the target
SAME_STAR_ARCSEC = 8.0  # for a file that names the star in another mission's catalogue
_HEADER_BYTES, _TESS_PIXEL_ARCSEC = 115_200, 21.0


class PixelFile(NamedTuple):
    path: Path
    target: str | None  # a cut-out has none
    place: Place | None
    reach_arcsec: float  # within which of `place` it holds a star


@dataclass(frozen=True)
class PixelFiles:
    """Only their headers have been read."""

    name: str
    files: tuple[PixelFile, ...]

    @classmethod
    def under(cls, paths: Paths) -> "PixelFiles":
        given, files = as_paths(paths), list[PixelFile]()
        for path in given:
            if not path.is_dir():
                files.append(_described(path) or _refuse(path))
                continue
            found = (
                Path(folder, name) for folder, _, listed in os.walk(path) for name in listed if _may_be_pixels(name)
            )
            files += filter(None, map(_described, sorted(filter(Path.is_file, found))))
        if not files:
            raise InputError(f"{given[0]}: there is no target pixel file or cut-out in it")
        return cls(str(given[0]), tuple(files))

    def of(self, curve: LightCurve) -> list[Path]:
        """The star's own. A light curve with no name or place is taken to be of the one star that there is."""
        name = names.catalogue_name(curve.target)
        if not (name or curve.place):
            return [file.path for file in self.files] * (len({file.target for file in self.files}) == 1)
        return [file.path for file in self.files if _shows(file, name, curve.place)]

    def check_of(self, curve: LightCurve) -> None:
        if not self.of(curve):
            others = dict.fromkeys(file.target or "another place" for file in self.files)
            listed = ", ".join([*others][:3]) + ", ..." * (len(others) > 3)
            raise InputError(f"{self.name}: these pixels are of {listed}, and not of {curve.target}")


def _may_be_pixels(name: str) -> bool:
    return name.lower().endswith(ENDINGS) and not (name.startswith(".") or name.endswith(LIGHT_CURVE_ENDINGS))


def _shows(file: PixelFile, name: str | None, place: Place | None) -> bool:
    if name and file.target and name.split()[0] == file.target.split()[0]:
        return name == file.target
    if place is None or file.place is None:
        return file.target is None
    return place.arcsec_from(file.place) < file.reach_arcsec


def _refuse(path: Path) -> PixelFile:
    raise InputError(f"{path}: this is not a target pixel file or a cut-out, whose FLUX is an image in each row")


def _described(path: Path) -> PixelFile | None:
    start = first_bytes(path, _HEADER_BYTES)
    if not start.startswith(fits.MAGIC):
        return None
    meta, end = fits.read_header(str(path), start)
    table = fits.read_header(str(path), start, end)[0] if start.startswith(b"XTENSION", end) else {}
    column = next((word[5:] for word, value in table.items() if word.startswith("TTYPE") and value == "FLUX"), "")
    if len(sides := table.get(f"TDIM{column}", "").strip("() ").split(",")) != 2:
        return None
    target = names.header_name(meta)
    reach_arcsec = SAME_STAR_ARCSEC if target else _TESS_PIXEL_ARCSEC * min(map(int, sides)) / 2
    return PixelFile(path, target, header_place(meta), reach_arcsec)


def read_pixels(paths: list[Path], curve: LightCurve) -> Iterator[Pixels]:
    """One file at a time, since they are large. Times are the light curve's."""
    from astropy.io.fits import open as open_fits  # slow to import

    if curve.time_system not in TIME_ZERO_JD:
        raise InputError(f"{curve.target}: its times have no date, so pixels cannot be matched; set --time-system")
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"), open_fits(path) as units:
                pixels = _pixels_in(units, path.name, curve)
        except (OSError, EOFError, ValueError, TypeError, KeyError, IndexError) as error:
            raise InputError(f"{path}: its pixels cannot be read ({error}); download it again") from None
        yield pixels


def _pixels_in(units: Any, name: str, curve: LightCurve) -> Pixels:
    from astropy.wcs import WCS

    meta = {word: str(value) for unit in (units[1], units[0]) for word, value in unit.header.items()}
    sky, rows, mission = WCS(units[2].header), units[1].data, names.header_mission(meta) or "TESS"
    if not sky.has_celestial:
        raise ValueError("it does not say where on the sky they lie")
    to_arcsec, is_named = 3600 * sky.pixel_scale_matrix, names.header_name(meta) is not None
    place = header_place(meta) if is_named else curve.place or header_place(meta)
    if place is None or (is_named and mission == "TESS"):  # there the reference is the star's place on that date
        target = sky.wcs.crpix - 1
    else:
        offset_arcsec = from_star_arcsec(sky.wcs.crval, place, meta if is_named else {})
        target = sky.wcs.crpix - 1 - np.linalg.solve(to_arcsec, offset_arcsec)
    column, row = first = np.maximum(np.rint(target).astype(int) - REACH_PIXELS, 0)
    good = np.isfinite(rows["TIME"]) & (rows["QUALITY"] & BAD_QUALITY[mission] == 0)
    flux = rows["FLUX"][:, row : row + 2 * REACH_PIXELS + 1, column : column + 2 * REACH_PIXELS + 1][good].astype("f4")
    zero_jd = (keyword_number(meta, "BJDREFI") or 0.0) + (keyword_number(meta, "BJDREFF") or 0.0)
    time = rows["TIME"][good] + (zero_jd - TIME_ZERO_JD[curve.time_system])
    return Pixels(name, time, flux, target - first, to_arcsec, is_saturated(meta))
