"""One star's files as a light curve."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from fastmes.data.lightcurve import LightCurve
from fastmes.errors import InputError, TooLittleData
from fastmes.io import limits, names
from fastmes.io.photometry.assembly import assemble
from fastmes.io.photometry.brightness import canonical_kind
from fastmes.io.photometry.columns import choose_columns, is_light_curve_key
from fastmes.io.photometry.product import Product, interpret
from fastmes.io.photometry.time_systems import canonical_system
from fastmes.io.tables import fits
from fastmes.io.tables.cells import decode
from fastmes.io.tables.containers import container_of
from fastmes.io.tables.formats import read_sheet
from fastmes.io.tables.sheet import Unusable, WrongKind, key, printable
from fastmes.io.tables.sources import LAST_RESORTS, Paths, Source, as_paths, first_bytes, sources
from fastmes.io.tables.text import keywords

log = logging.getLogger("fastmes")

_HEADER_BYTES = 57_600  # twenty FITS blocks; the missions' primary headers take two
_ENDINGS = (
    *(".gz", ".bz2", ".xz", ".zip", ".tgz", ".tar", ".fits", ".csv", ".ecsv", ".tsv", ".tbl", ".txt", ".dat"),
    *(".vot", ".votable", ".hdf5", ".parquet", *LAST_RESORTS),
)


def read(
    paths: Paths,
    *,
    time_column: str | None = None,
    flux_column: str | None = None,
    flux_kind: str | None = None,
    time_system: str | None = None,
) -> LightCurve:
    """Read one star from files, folders or archives, in FITS, text or another kind of table.

    The options are needed only where a file is ambiguous. A column is a name, or a number from 1.
    `flux_kind` and `time_system` take the values in `fastmes.io.options`. What was assumed is in the
    result's `notes`. Input that cannot be used raises `InputError`.
    """
    given = as_paths(paths)
    flux_kind = None if flux_kind is None else canonical_kind(flux_kind)
    time_system = None if time_system is None else canonical_system(time_system)
    products, left_out = _products(sources(given), time_column, flux_column, flux_kind, time_system)
    if not products and not any(path.is_fifo() or path.is_char_device() for path in given):
        more = (source for source in sources(given, last_resorts=True) if _is_last_resort(source))
        products, problems = _products(more, time_column, flux_column, flux_kind, time_system)
        left_out += problems
    if not products:
        raise _nothing_usable(given[0], left_out)
    curve = assemble(products, _name_of(given[0]))
    for problem in left_out:
        log.warning(f"{problem}; the file is left out")
    return curve


def _products(
    files: Iterable[Source],
    time_column: str | None,
    flux_column: str | None,
    flux_kind: str | None,
    time_system: str | None,
) -> tuple[list[Product], list[InputError]]:
    """The light curves among `files`, and why each other file is passed over."""
    asked = {key(str(column)) for column in (time_column, flux_column) if column is not None}
    products, left_out, rows = list[Product](), list[InputError](), 0
    for source in files:
        try:
            sheet = read_sheet(source, lambda name: name in asked or is_light_curve_key(name))
            columns = choose_columns(sheet, time_column, flux_column)
            rows += len(columns.time)
            limits.check_rows(source.name, rows)
            products.append(interpret(columns, flux_kind=flux_kind, time_system=time_system))
        except (WrongKind, Unusable) as error:
            if source.named and isinstance(error, WrongKind):
                raise InputError(str(error)) from None
            left_out.append(error)
    return products, left_out


def _is_last_resort(source: Source) -> bool:
    return not source.named and source.name.lower().endswith(LAST_RESORTS) and container_of(source.data) is not None


def identify(path: str | os.PathLike[str]) -> str | None:
    """The star's name, such as "KIC 2854698", if the file's header gives it. Reads only the header."""
    try:
        start = first_bytes(Path(path), _HEADER_BYTES)
        if start.startswith(fits.MAGIC):
            return names.header_name(fits.read_header(str(path), start)[0])
        text = decode(str(path), start)
    except InputError:
        return None
    return names.header_name(keywords(text), text)


def _nothing_usable(path: Path, problems: list[InputError]) -> InputError:
    if not problems:
        return InputError(f"{path}: there is no light curve in it")
    # A light curve's own fault says more than that of a stray file beside it.
    problem = next((problem for problem in problems if isinstance(problem, Unusable)), problems[0])
    others = f" (and none of the {len(problems) - 1} other files can be used)" * (len(problems) > 1)
    return (TooLittleData if isinstance(problem, TooLittleData) else InputError)(f"{problem}{others}")


def _name_of(path: Path) -> str:
    name = path.resolve().name
    for ending in _ENDINGS:
        if name.lower().endswith(ending):
            name = name[: -len(ending)]
    return names.file_name(name) or printable(name) or "unnamed"
