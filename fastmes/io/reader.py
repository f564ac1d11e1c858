"""One star's files as a light curve."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fastmes.data.lightcurve import LightCurve
from fastmes.errors import InputError, TooLittleData
from fastmes.io import limits, names
from fastmes.io.options import RELATIVE, Reading
from fastmes.io.photometry.assembly import assemble
from fastmes.io.photometry.choice import is_side_name, light_curves_in
from fastmes.io.photometry.columns import is_light_curve_key, names_flux
from fastmes.io.photometry.product import Product, interpret
from fastmes.io.photometry.sampling import check_distinct
from fastmes.io.tables import fits
from fastmes.io.tables.formats import is_binary, read_sheets
from fastmes.io.tables.sheet import Sheet, Unusable, WrongKind, key, printable
from fastmes.io.tables.sources import LAST_RESORTS, Paths, Source, as_paths, first_bytes, sources
from fastmes.io.tables.text import keywords, plain_text

log = logging.getLogger("fastmes")

_HEADER_BYTES = 57_600  # twenty FITS blocks; the missions' primary headers take two
_ENDINGS = (
    *(".gz", ".bz2", ".xz", ".zip", ".tgz", ".tar", ".fits", ".csv", ".ecsv", ".tsv", ".tbl", ".txt", ".dat"),
    *(".vot", ".votable", ".hdf5", ".parquet", ".feather", ".ftr", *LAST_RESORTS),
)


class _Finding(NamedTuple):
    """What came of one file, or of one table in it."""

    outcome: Product | InputError
    pattern: str  # the file's name without its digits, which a star's seasons share
    is_given: bool  # and not found in a folder


def read(
    paths: Paths,
    *,
    time_column: str | None = None,
    flux_column: str | None = None,
    flux_kind: str | None = None,
    time_system: str | None = None,
    time_unit: str | None = None,
    part: str | None = None,
) -> LightCurve:
    """Read one star from files, folders or archives, in FITS, text or another kind of table.

    The options are needed only where a file is ambiguous.

    Parameters
    ----------
    paths : path or list of paths
    time_column, flux_column : str, optional
        A name, or a number from 1.
    flux_kind, time_system, time_unit : str, optional
        Such as "magnitudes", "BTJD" and "s". A wrong value gets the whole list.
    part : str, optional
        One star or table in a file of several.

    Returns
    -------
    LightCurve
        What was assumed is in its `notes`.

    Raises
    ------
    InputError
        If the input cannot be used.

    Examples
    --------
    >>> fastmes.read("kepler-260/").target  # doctest: +SKIP
    'KIC 2854698'
    """
    given, findings, rows = as_paths(paths), list[_Finding](), 0
    reading = Reading(
        time_column=time_column,
        flux_column=flux_column,
        flux_kind=flux_kind,
        time_system=time_system,
        time_unit=time_unit,
        part=part,
    )
    for source in sources(given):
        for outcome in _outcomes(source, reading):
            rows += len(outcome.time) if isinstance(outcome, Product) else 0
            limits.check_rows(source.name, rows)
            findings.append(_Finding(outcome, re.sub(r"\d+", "", Path(source.name).name), source.named))
    products, left_out = _sorted_out(findings)
    if not products:
        raise _nothing_usable(given[0], left_out)
    curve = assemble(products, _name_of(given[0]))
    for problem in left_out:
        log.warning(f"{problem}; it is left out")
    return curve


def _outcomes(source: Source, reading: Reading) -> Iterator[Product | InputError]:
    """For each of the file's light curves. A fault is raised here if the file is surely one."""
    asked = {key(column) for column in (reading.time_column, reading.flux_column) if column is not None}
    may_be_other = is_side_name(Path(source.name).name) or source.name.lower().endswith(LAST_RESORTS)
    is_sure = source.named or (is_binary(source) and not may_be_other)

    def look(sheet: Sheet) -> None:
        nonlocal is_sure
        is_sure |= names_flux(sheet) and not may_be_other
        for columns in light_curves_in(source.name, [sheet], reading) if reading.part is None else ():
            check_distinct(source.name, columns.time)

    try:
        sheets = read_sheets(source, lambda name: name in asked or is_light_curve_key(name), look)
        is_sure |= any(map(names_flux, sheets)) and not may_be_other
        tables = light_curves_in(source.name, sheets, reading)
    except InputError as error:
        yield _unless_fatal(error, is_sure, source.named)
        return
    for columns in tables:
        try:
            yield interpret(columns, reading)
        except InputError as error:
            yield _unless_fatal(error, is_sure, source.named and len(tables) == 1)


def _unless_fatal(error: InputError, is_sure: bool, is_given: bool) -> InputError:
    if isinstance(error, Unusable) or not (is_given if isinstance(error, WrongKind) else is_sure):
        return error
    raise InputError(str(error)) from None


def _sorted_out(findings: Sequence[_Finding]) -> tuple[list[Product], list[InputError]]:
    """The light curves, and why each other file is passed over. One that is named as they are stops the read."""
    found = [(one, one.outcome) for one in findings if isinstance(one.outcome, Product)]
    own = [pair for pair in found if pair[0].is_given or not is_side_name(pair[0].pattern)] or found
    # A table of frequencies can look like a light curve that has no header and no date.
    sure = [(one, p) for one, p in own if one.is_given or p.is_named or p.system != RELATIVE]
    own = sure or own
    products, patterns = [product for _, product in own], {one.pattern for one, _ in own}
    left_out = []
    for outcome, pattern, _ in findings:
        if isinstance(outcome, Product):
            if outcome not in products:
                left_out.append(InputError(f"{outcome.name}: it is not named as a light curve, and others here are"))
        elif (pattern in patterns or (own and not sure)) and not isinstance(outcome, WrongKind | Unusable):
            raise outcome
        else:
            left_out.append(outcome)
    return products, left_out


def identify(path: str | os.PathLike[str]) -> str | None:
    """The star's name, such as "KIC 2854698", if the file's header gives it. Reads only the header."""
    try:
        start = first_bytes(Path(path), _HEADER_BYTES)
        if start.startswith(fits.MAGIC):
            return names.header_name(fits.read_header(str(path), start)[0])
        text = plain_text(str(path), start)
    except InputError:
        return None
    return names.header_name(keywords(text), text)


def _nothing_usable(path: Path, problems: list[InputError]) -> InputError:
    if not problems:
        return InputError(f"{path}: there is no light curve in it")
    # A light curve's own fault says more than that of a stray file beside it.
    problem = min(problems, key=lambda problem: (isinstance(problem, WrongKind), not isinstance(problem, Unusable)))
    others = f" (and none of the {len(problems) - 1} other files can be used)" * (len(problems) > 1)
    return (TooLittleData if isinstance(problem, TooLittleData) else InputError)(f"{problem}{others}")


def _name_of(path: Path) -> str:
    name = path.resolve().name
    for ending in _ENDINGS:
        if name.lower().endswith(ending):
            name = name[: -len(ending)]
    return names.file_name(name) or printable(name) or "unnamed"
