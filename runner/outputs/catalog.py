"""A campaign's candidates, or its events, as one table."""

import io
import json
import logging
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table, vstack
from astropy.units import UnitsWarning

from fastmes.data.columns import FIELDS, MEASURE_COLUMNS
from fastmes.data.ephemeris import SAME_PERIOD_SHARE
from fastmes.data.lightcurve import Place
from fastmes.data.result import P_PLANET_CAVEAT, Timeline
from fastmes.data.tables import candidate_table, event_table, for_fits, star_row, text_column
from fastmes.errors import InputError
from fastmes.files.atomic import Pieces
from fastmes.io.catalogues.binaries import read_binaries
from fastmes.version import VERSION
from fastmes.vetting.flags import FLAGS
from fastmes.vetting.shared_times import SharedTimes

from ..stages import FAILED, KNOWN, PENDING
from ..store.account import Account
from ..store.checkpoint import FORMAT_VERSION
from ..store.encoding import dumps, method_of, read_events, read_rows, read_text, read_timeline
from ..store.folder import Store
from ..store.migration import restore_config
from ..targets import file_digest
from .audit import audited
from .crosscheck import MEASURES, Crosscheck
from .ctoi import ctoi_text
from .ownership import BLANK_SEAL, check_outputs, side_file, write_output
from .parallel import read_each

log = logging.getLogger("fastmes")

SUFFIXES = (".csv", ".ecsv", ".fits")
# Rows are turned into columns this many at a time, since as dicts they take ten times the memory.
BATCH_ROWS = 2500
FITS_BLOCK_BYTES = 2880
# Where a spreadsheet could start a formula. It may split at another locale's separator, and then ignores our quotes.
FORMULA_START = re.compile(r"""^(?=[=+\-@\s#])|(?<=[;,\t\r\n])(?=[\s"]*[=+\-@])|^(?="+[=+\-@])""")
TEXTS = {"target", "parent", "known", "source_star"}  # users' own
PROVENANCE_COLUMNS = {"time_system": str, "preset": str, "version": str, "method": int}
_TESTED = dict.fromkeys(["fit_snr", *(name for _, names in FLAGS.values() for name in names)])
MEASURED = [name for name in _TESTED if name not in (*FIELDS, *MEASURE_COLUMNS, *MEASURES)]
Row = dict[str, Any]


class Catalogue(NamedTuple):
    """After the tests across stars. Rows are by target and then strongest first, with the provenance in `meta`."""

    candidates: Table
    events: Table
    times: SharedTimes


def campaign_table(store: Store, binaries: Path | None = None) -> Table:
    """One row a candidate."""
    return read_catalogue(store, binaries).candidates


def read_catalogue(
    store: Store, binaries: Path | None, is_wanted: Callable[[Row], bool] | None = None, survey: Account | None = None
) -> Catalogue:
    """With the events that `is_wanted` chooses, or with none. For a `survey`, the masked planets are candidates too."""
    settings, account = store.settings(), survey or audited(store)[0]
    check = Crosscheck(restore_config(settings["config"]), None if binaries is None else read_binaries(binaries))
    counts = account.counts
    if counts[PENDING] or counts[FAILED]:
        log.warning("Of %d targets, %d are pending and %d failed", counts["total"], counts[PENDING], counts[FAILED])
    candidates, events = (
        _Batches(_candidate_table, "disposition"),
        _Batches(event_table, "source_offset_arcsec"),
    )
    stars = read_each(partial(_read_star, store, is_wanted, bool(survey)), [*account.stages.items()], "Reading")
    for about, rows, dips, place, timeline in filter(None, stars):
        about["preset"] = settings["config"]["preset"]
        check.add(rows, dips, about["time_system"], place, timeline)
        candidates.extend(row | about for row in rows)
        events.extend(row | about for row in dips)
    tables = [candidates.joined(), events.joined()]
    check.apply(*tables)
    meta = {
        "creator": f"fastmes {VERSION}",
        "format_version": FORMAT_VERSION,
        "targets": counts,
        "settings": settings,
        "binaries": binaries and f"sha256:{file_digest(binaries)}",
        "comments": [P_PLANET_CAVEAT],
    }
    return Catalogue(_by_target(tables[0], meta), _by_target(tables[1], meta | {"comments": []}), check.times)


def _read_star(
    store: Store, is_wanted: Callable[[Row], bool] | None, with_known: bool, listed: tuple[str, Collection[str]]
) -> tuple[Row, list[Row], list[Row], Place | None, Timeline] | None:
    """Its provenance, candidates, events, place and timeline, if it has a result."""
    if (checkpoint := store.read_result(*listed)) is None:
        return None
    with checkpoint.open() as file:
        about: Row = {name: read_text(file, name) for name in ("target", "time_system")}
        about |= {"version": read_text(file, "package_version"), "method": method_of(file)}
        events, (place, timeline) = [*filter(is_wanted, read_events(file))] if is_wanted else [], read_timeline(file)
        rows, star = _rows_and_star(file)
    if with_known and KNOWN in listed[1] and (checkpoint := store.read(listed[0], KNOWN)):
        with checkpoint.open() as file:
            known = [row | {"candidate": -1} for row in _rows_and_star(file)[0]]
        # What a mask has left of a planet is no second one.
        periods_d = np.array([row["period_d"] for row in known])
        rows = known + [row for row in rows if not np.any(np.abs(periods_d / row["period_d"] - 1) < SAME_PERIOD_SHARE)]
    return about | star_row(star, place), rows, events, place, timeline


def _rows_and_star(file: h5py.File) -> tuple[list[Row], Row]:
    details = json.loads(read_text(file, "details"))
    pairs = enumerate(zip(read_rows(file), details["candidates"], strict=True))
    return [row | {"candidate": at, "measures": rest.get("measures", {})} for at, (row, rest) in pairs], details["star"]


def _candidate_table(rows: list[Row]) -> Table:
    """With each candidate's number on its star, and what its tests measured."""
    table = candidate_table(rows, with_stars=True)
    table["candidate"] = np.array([row["candidate"] for row in rows], dtype=int)
    values = np.full((len(MEASURED), len(rows)), np.nan, np.float32)
    for at, row in enumerate(rows):
        if row["measures"]:
            values[:, at] = [row["measures"].get(name, np.nan) for name in MEASURED]
    for name, column in zip(MEASURED, values, strict=True):
        table[name] = MaskedColumn(column, mask=np.isnan(column), fill_value=np.nan)
    return table


class _Batches:
    """Rows that become a table. The provenance goes before the column `after`."""

    def __init__(self, make: Callable[[list[Row]], Table], after: str) -> None:
        self._make, self._after, self._rows, self._tables = make, after, list[Row](), list[Table]()

    def extend(self, rows: Iterable[Row]) -> None:
        self._rows += rows
        if len(self._rows) >= BATCH_ROWS:
            self._convert()

    def joined(self) -> Table:
        self._convert()
        tables, self._tables = self._tables, []
        return vstack(tables)

    def _convert(self) -> None:
        table = self._make(self._rows)
        for name, kind in ({"target": str} | PROVENANCE_COLUMNS).items():
            column = Column([row[name] for row in self._rows], name=name, dtype=kind)
            table.add_column(column, index=0 if name == "target" else table.colnames.index(self._after))
        self._rows, self._tables = [], [*self._tables, table]


def _by_target(table: Table, meta: dict[str, Any]) -> Table:
    names = np.asarray(table["target"])
    table = table[np.lexsort((names, np.char.str_len(names)))]  # stable, and KIC 900 comes before KIC 1000
    table.meta = meta
    return table


def write_ctoi(store: Store, path: Path, binaries: Path | None = None) -> int:
    check_outputs([path], [binaries])
    text, count = ctoi_text(campaign_table(store, binaries))
    write_output(path, text.encode())
    return count


def write_catalog(
    store: Store, path: Path, binaries: Path | None = None, events: bool = False, detected: bool = False
) -> int:
    """Write the candidates, or the `events`, in the format that the suffix names, and return its number of rows."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot tell the format of {path}: its name must end in {', '.join(SUFFIXES)}")
    check_outputs([path, side_file(path)] if suffix == ".csv" else [path], [binaries])
    table = read_catalogue(store, binaries, bool).events if events else campaign_table(store, binaries)
    table = table[np.asarray(table["detected"], dtype=bool)] if detected else table
    table.meta = {"seal": BLANK_SEAL, **table.meta}
    write_output(
        path, _fits(table, "EVENTS" if events else "CANDIDATES") if suffix == ".fits" else as_text(table, suffix)
    )
    if suffix == ".csv":
        # Comment lines would break most CSV readers, so what is not a column goes beside the file.
        units = {name: str(column.unit) for name, column in table.columns.items() if column.unit}
        about = json.dumps({"units": units, **table.meta, "sha256": file_digest(path)}, indent=1)
        write_output(side_file(path), about.encode())
    return len(table)


def as_text(table: Table, suffix: str) -> Pieces:
    """In batches, since astropy makes a string of every cell first."""
    if "target" in table.colnames:
        table["target"] = Column([FORMULA_START.sub("'", name) for name in table["target"].tolist()], dtype=str)
    for name in (TEXTS - {"target"}).intersection(table.colnames):
        table[name] = text_column([text and FORMULA_START.sub("'", text) for text in table[name].tolist()])
    # The fast writer takes only ASCII.
    plain = all(
        name.isascii() for column in TEXTS.intersection(table.colnames) for name in table[column].tolist() if name
    )
    options = {"fast_writer": plain} if suffix == ".csv" else {}

    def written(rows: slice) -> bytes:
        text = io.StringIO()
        table[rows].write(text, format=f"ascii{suffix}", **options)
        return text.getvalue().encode()

    header, starts = written(slice(0)), range(0, len(table), BATCH_ROWS)
    return lambda: chain([header], (written(slice(start, start + BATCH_ROWS))[len(header) :] for start in starts))


def _fits(table: Table, extension_name: str) -> Pieces:
    meta, table = table.meta, for_fits(table)
    table.meta = {
        "EXTNAME": extension_name,
        "CREATOR": meta["creator"],
        "SEAL": meta["seal"],
        "STOREFMT": meta["format_version"],
        "TARGETS": dumps(meta["targets"]),
        "SETTINGS": dumps(meta["settings"]),
        "BINARIES": meta["binaries"] or "",
        "comments": meta["comments"],
    }

    def pieces() -> Iterator[bytes]:
        for start in range(0, max(len(table), 1), BATCH_ROWS):
            with warnings.catch_warnings(action="ignore", category=UnitsWarning):
                extension = fits.table_to_hdu(table[start : start + BATCH_ROWS], character_as_bytes=True)
            image = io.BytesIO()
            extension.writeto(image)
            header, size = extension.header.copy(), extension.size
            if start == 0:
                header["NAXIS2"] = len(table)
                yield image.getvalue()[:FITS_BLOCK_BYTES] + header.tostring().encode()
            yield image.getvalue()[FITS_BLOCK_BYTES + len(header.tostring()) :][:size]
        yield bytes(-len(table) * header["NAXIS1"] % FITS_BLOCK_BYTES)

    return pieces
