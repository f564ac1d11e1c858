"""A campaign's candidates as one table."""

import io
import json
import logging
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Column, Table, vstack

from fastmes.errors import InputError
from fastmes.result import P_PLANET_CAVEAT
from fastmes.tables import candidate_table
from fastmes.version import VERSION

from .atomic import write_atomically
from .checkpoint import FORMAT_VERSION
from .encoding import dumps, method_of, read_rows
from .progress import Meter
from .stages import FAILED, PENDING
from .status import counts_of, target_states
from .store import Store

log = logging.getLogger("fastmes")

SUFFIXES = (".csv", ".ecsv", ".fits")
# Rows are turned into columns this many at a time, since as dicts they take ten times the memory.
BATCH_ROWS = 10_000
# Where a spreadsheet could start a formula. It may split at another locale's separator, and then ignores our quotes.
FORMULA_START = re.compile(r"""^(?=[=+\-@\s#])|(?<=[;,\t\r\n])(?=[\s"]*[=+\-@])|^(?="+[=+\-@])""")
PROVENANCE_COLUMNS = {"time_system": str, "preset": str, "version": str, "method": int}


def campaign_table(store: Store) -> Table:
    """One row a candidate, by target and then strongest first, with the provenance in `meta`."""
    settings, listing = store.settings(), store.listing()
    counts = counts_of(target_states(store, listing))
    if counts[PENDING] or counts[FAILED]:
        log.warning("Of %d targets, %d are pending and %d failed", counts["total"], counts[PENDING], counts[FAILED])
    rows = _rows(store, listing, settings["config"]["preset"])
    batches = [_table(batch) for batch in iter(lambda: list(islice(rows, BATCH_ROWS)), [])]
    table = vstack(batches) if batches else _table([])
    names = np.asarray(table["target"])
    table = table[np.lexsort((names, np.char.str_len(names)))]  # stable, and KIC 900 comes before KIC 1000
    table.meta = {
        "creator": f"fastmes {VERSION}",
        "format_version": FORMAT_VERSION,
        "targets": counts,
        "settings": settings,
        "comments": [P_PLANET_CAVEAT],
    }
    return table


def _rows(store: Store, listing: Mapping[str, list[str]], preset: str) -> Iterator[dict[str, Any]]:
    with Meter(unit="star") as meter:
        for index, (key, stages) in enumerate(listing.items()):
            meter("Reading", index, len(listing))
            if checkpoint := store.read_result(key, stages):
                with checkpoint.open() as file:
                    attrs = file.attrs
                    about = {"target": attrs["target"], "time_system": attrs["time_system"], "preset": preset}
                    about |= {"version": attrs["package_version"], "method": method_of(file)}
                    rows = read_rows(file)
                yield from (row | about for row in rows)


def _table(rows: list[dict[str, Any]]) -> Table:
    table = candidate_table(rows)
    for name, kind in ({"target": str} | PROVENANCE_COLUMNS).items():
        column = Column([row[name] for row in rows], name=name, dtype=kind)
        table.add_column(column, index=0 if name == "target" else None)
    return table


def write_catalog(store: Store, path: Path) -> int:
    """Write the table in the format that the suffix names, and return its number of rows."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot tell the format of {path}: its name must end in {', '.join(SUFFIXES)}")
    table = campaign_table(store)
    if suffix == ".csv":
        # Comment lines would break most CSV readers, so what is not a column goes beside the file.
        units = {name: str(column.unit) for name, column in table.columns.items() if column.unit}
        about = json.dumps({"units": units, **table.meta}, indent=1)
        write_atomically(path.with_name(f"{path.name}.json"), about.encode())
    write_atomically(path, _fits(table) if suffix == ".fits" else _text(table, suffix))
    return len(table)


def _text(table: Table, suffix: str) -> bytes:
    names = table["target"].tolist()
    table["target"] = Column([FORMULA_START.sub("'", name) for name in names], dtype=str)
    text = io.StringIO()
    # The fast writer takes only ASCII.
    options = {"fast_writer": all(map(str.isascii, names))} if suffix == ".csv" else {}
    table.write(text, format=f"ascii{suffix}", **options)
    return text.getvalue().encode()


def _fits(table: Table) -> bytes:
    table["target"] = Column([name.encode("unicode_escape") for name in table["target"].tolist()], dtype=bytes)
    meta = table.meta
    table.meta = {
        "EXTNAME": "CANDIDATES",
        "CREATOR": meta["creator"],
        "STOREFMT": meta["format_version"],
        "TARGETS": dumps(meta["targets"]),
        "SETTINGS": dumps(meta["settings"]),
        "comments": meta["comments"],
    }
    # The FITS standard has no Earth radius, so astropy would refuse to write that unit itself.
    unit, table["radius_earth"].unit = str(table["radius_earth"].unit), None
    extension = fits.table_to_hdu(table, character_as_bytes=True)
    extension.columns["radius_earth"].unit = unit
    image = io.BytesIO()
    extension.writeto(image)
    return image.getvalue()
