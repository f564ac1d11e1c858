"""Download light curves from MAST, through lightkurve."""

import logging
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastmes.data.lightcurve import Place
from fastmes.errors import InputError
from fastmes.files.atomic import WriteError, write_atomically
from fastmes.io.names import MISSION_OF, catalogue_name
from fastmes.io.tables.text import plain_text

log = logging.getLogger("fastmes")

# The pipelines to take from, best first. Those of one mission can be searched together.
_AUTHORS = {"Kepler": ("Kepler",), "K2": ("K2",), "TESS": ("SPOC", "TESS-SPOC", "QLP")}
# A name that is no catalogue's is looked up by position. Proper motion takes a star a few arcseconds from it.
_FURTHEST_ARCSEC, _TIE_ARCSEC = 8.0, 1.0


class MissingExtra(InputError):
    """lightkurve is not installed."""


def folders_for(names: Sequence[str], out: Path) -> dict[str, Path]:
    """Each star's folder. A name that is a file's stands for its lines. A lone star's folder is `out` itself."""
    stars = []
    for name in names:
        lines = [name]
        if os.path.isfile(name):  # noqa: PTH113 - never raises
            lines = [line.partition("#")[0] for line in plain_text(name, Path(name).read_bytes()).splitlines()]
        stars += [star for line in lines if (star := line.strip(' \t,;"'))]
    if not stars:
        raise InputError(f"no star is named in {' '.join(map(repr, names))}")
    if len(names) == 1 and not os.path.isfile(names[0]):  # noqa: PTH113
        return {names[0]: out}
    stars = [_identifier(star) or star for star in stars]
    return {star: out / re.sub(r"[^\w+-]", "_", star)[:100] for star in stars}


def _identifier(name: str) -> str | None:
    """Such as "KIC 2854698", if that is all of the name."""
    return catalogue_name(name) if re.fullmatch(r"[a-zA-Z]+[ _-]?\d+", name) else None


def fetch(name: str, out: str | os.PathLike[str], pixels: bool = False) -> list[Path]:
    """Save one file for each quarter, campaign or sector in the folder `out`, and return their paths.

    They are light curves, or with `pixels` target pixel files.
    A KIC, EPIC or TIC name chooses its mission, and only files of that number are taken. Any other name takes the
    first of Kepler, K2 and TESS that has one star at its position. Files already in `out` are kept. If the archive
    fails to give some, this raises `ConnectionError` after fetching the others, and a second call tries those again.
    """
    try:
        import lightkurve
    except ImportError:
        raise MissingExtra("fetching needs the extra 'mast': pip install lightkurve") from None
    name = str(name).strip()
    if not name or name.isdecimal():
        raise InputError(f"say which catalogue {name!r} is in: KIC, EPIC or TIC, as in 'KIC 2854698'")
    name = catalogue_name(name) or name
    missions = [mission for prefix, mission in MISSION_OF.items() if name.startswith(f"{prefix} ")]
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror})") from None
    # Given a radius, lightkurve would look even a catalogue's number up by position.
    radius_arcsec = None if _identifier(name) else _FURTHEST_ARCSEC
    search = lightkurve.search_targetpixelfile if pixels else lightkurve.search_lightcurve
    try:
        for mission in missions or _AUTHORS:
            found = search(name, radius=radius_arcsec, mission=mission, author=_AUTHORS[mission])
            if rows := _rows_of_star(found.table, name) if len(found) else []:
                return _download_all([found[row] for row in _best_rows(found.table, rows, _AUTHORS[mission])], folder)
    except (InputError, WriteError):
        raise
    except Exception as error:  # lightkurve, astroquery and requests each have their own types
        raise ConnectionError(f"could not fetch {name} from MAST: {error}") from error
    raise InputError(f"MAST has no Kepler, K2 or TESS {'target pixel file' if pixels else 'light curve'} of {name!r}")


def _rows_of_star(table: Any, name: str) -> list[int]:
    """lightkurve gives a neighbour's files where the star has none, so the nearest is not enough."""
    numbers = [int(re.sub(r"\D", "", str(target)) or -1) for target in table["target_name"]]
    if _identifier(name):
        return [row for row, number in enumerate(numbers) if number == int(name.split()[1])]
    from astroquery.mast import Observations

    # MAST's own distance is to a footprint, and is 0 for every one that holds the position.
    position = Observations.resolve_object(name)
    place = Place(position.ra.deg, position.dec.deg)
    apart = [place.arcsec_from(Place(float(row["s_ra"]), float(row["s_dec"]))) for row in table]
    near = sorted(
        star for star in zip(apart, numbers, map(str, table["target_name"]), strict=True) if star[0] <= _FURTHEST_ARCSEC
    )
    tied = {number: target for arcsec, number, target in near if arcsec < near[0][0] + _TIE_ARCSEC}
    if len(tied) > 1:
        raise InputError(f"{name!r} could be any of {', '.join(tied.values())}; give its KIC, EPIC or TIC number")
    return [row for row, number in enumerate(numbers) if number in tied]


def _best_rows(table: Any, rows: list[int], authors: tuple[str, ...]) -> list[int]:
    """Of `rows`, each season's files of the best pipeline at its slowest cadence."""
    merit = {row: (-authors.index(table["author"][row]), float(table["exptime"][row])) for row in rows}
    season = table["mission"]  # such as "Kepler Quarter 05"
    return [row for row in rows if merit[row] == max(merit[k] for k in rows if season[k] == season[row])]


def _download_all(products: Sequence[Any], folder: Path) -> list[Path]:
    paths, failures = [folder / Path(str(product.table["productFilename"][0])).name for product in products], []
    for product, path in zip(products, paths, strict=True):
        if path.exists():
            continue
        if path.is_symlink():
            raise InputError(f"will not replace {path}: it is a symbolic link to a missing file")
        log.info(f"downloading {path.name}")
        try:
            # A file gets its place only once lightkurve has read it, so no cut download stays behind.
            with tempfile.TemporaryDirectory() as scratch:
                opened = product.download(download_dir=scratch)
                data = Path(opened.meta.get("FILENAME") or opened.path).read_bytes()
        except Exception as error:
            failures.append(f"{path.name} ({error})")
        else:
            write_atomically(path, data, replace=False)
    if failures:
        raise ConnectionError(f"{len(failures)} of its {len(paths)} files failed: {', '.join(failures)}")
    return paths
