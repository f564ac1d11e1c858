"""Download one star's light curves from MAST, through lightkurve."""

import logging
import os
import tempfile
from pathlib import Path
from typing import Any

from fastmes.errors import InputError
from fastmes.io.names import MISSION_OF, catalogue_name

log = logging.getLogger("fastmes")

# The pipelines to take from, best first. Those of one mission can be searched together.
_AUTHORS = {"Kepler": ("Kepler",), "K2": ("K2",), "TESS": ("SPOC", "TESS-SPOC", "QLP")}


def fetch(name: str, out: str | os.PathLike[str]) -> list[Path]:
    """Save one file for each quarter, campaign or sector in the folder `out`, and return their paths.

    A KIC, EPIC or TIC name chooses its mission. Any other name takes the first of Kepler, K2 and TESS
    that observed the star. Files already in `out` are kept. If the archive fails, this raises
    `ConnectionError`, and a second call goes on from there.
    """
    try:
        import lightkurve
    except ImportError:
        raise InputError("fetching needs the extra 'mast': pip install lightkurve") from None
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
    try:
        for mission in missions or _AUTHORS:
            found = lightkurve.search_lightcurve(name, mission=mission, author=_AUTHORS[mission])
            if len(found):
                return [_download(found[row], folder) for row in _best_rows(found.table, _AUTHORS[mission])]
    except Exception as error:  # lightkurve, astroquery and requests each have their own types
        raise ConnectionError(f"could not fetch {name} from MAST: {error}") from error
    raise InputError(f"MAST has no Kepler, K2 or TESS light curve of {name!r}")


def _best_rows(table: Any, authors: tuple[str, ...]) -> list[int]:
    """For the nearest star, each season's files of the best pipeline at its slowest cadence."""
    nearest = table["target_name"][table["distance"].argmin()]
    rows = [row for row in range(len(table)) if table["target_name"][row] == nearest]
    merit = {row: (-authors.index(table["author"][row]), float(table["exptime"][row])) for row in rows}
    season = table["mission"]  # such as "Kepler Quarter 05"
    return [row for row in rows if merit[row] == max(merit[k] for k in rows if season[k] == season[row])]


def _download(product: Any, folder: Path) -> Path:
    path = folder / Path(str(product.table["productFilename"][0])).name
    if not path.exists():
        log.info(f"downloading {path.name}")
        # A file gets its place only once lightkurve has read it, so no cut download stays behind.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".download-") as scratch:
            Path(product.download(download_dir=scratch).meta["FILENAME"]).replace(path)
    return path
