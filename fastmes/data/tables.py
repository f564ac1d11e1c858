"""Candidates and events as astropy tables."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from astropy.io.registry import register_writer
from astropy.table import Column, MaskedColumn, Table
from astropy.units import UnitsWarning, UnrecognizedUnit, earthRad

from fastmes.data.columns import (
    COLUMN_TYPES,
    EVENT_COLUMNS,
    FIELDS,
    MEASURE_COLUMNS,
    NULLABLE,
    STAR_COLUMNS,
    WORDS,
    cells_of,
)
from fastmes.data.lightcurve import Place
from fastmes.data.result import Result
from fastmes.errors import InputError

MOST_ALIASES = 20  # every row takes the room of the longest


class PortableTable(Table):
    """An astropy table that FITS takes too, though its standard has only ASCII and no Earth radius."""


def for_fits(table: Table) -> Table:
    plain = Table(table, copy=False)
    plain.meta = {
        word: _ascii(value).decode() if isinstance(value, str) else value for word, value in table.meta.items()
    }
    for name, column in table.columns.items():
        if column.dtype.kind == "U":
            plain[name] = Column([_ascii(text or "") for text in column.tolist()], dtype=bytes)
        elif column.unit == earthRad:
            plain[name] = column.copy()
            plain[name].unit = UnrecognizedUnit("earthRad")
    return plain


def _ascii(text: str) -> bytes:
    return text.encode("unicode_escape")


def _write_fits(table: Table, *where: Any, **how: Any) -> None:
    with warnings.catch_warnings(action="ignore", category=UnitsWarning):
        for_fits(table).write(*where, format="fits", **how)


register_writer("fits", PortableTable, _write_fits)


def labelled(table: Table, result: Result) -> Table:
    table.meta.update(OBJECT=result.target, TIME_SYS=result.time_system)
    return table


def table_of(result: Result, columns: Mapping[str, np.ndarray]) -> Table:
    """With the units that the names tell. A column that is all NaN is masked."""
    table = PortableTable()
    for name, values in columns.items():
        unit = {"time": "d", "epoch": "d", "bjd": "d", "err_minutes": "min", "time_err_d": "d"}.get(
            name, FIELDS.get(name)
        )
        unknown = values.dtype.kind == "f" and len(values) and np.isnan(values).all()
        table[name] = (
            MaskedColumn(values, mask=True, unit=unit or None) if unknown else Column(values, unit=unit or None)
        )
    return labelled(table, result)


def to_table(results: Iterable[Result]) -> Table:
    """The candidates of many results as one table.

    Parameters
    ----------
    results : iterable of Result
        From `search` or `load`.

    Returns
    -------
    astropy.table.Table
        One row a candidate, with its `target`, its index as `candidate`, its `time_system` and its star's values.

    Examples
    --------
    >>> results = [fastmes.search(fastmes.simulate(quarters=1, seed=seed)) for seed in (1, 2)]
    >>> fastmes.to_table(results)["detected"].tolist()
    [False, False]
    """
    rows = []
    for result in [results] if isinstance(results, Result) else results:
        if not isinstance(result, Result):
            raise InputError(f"to_table takes results, not a {type(result).__name__}")
        about = {
            "target": result.target,
            "time_system": result.time_system,
            **star_row(result.star.to_dict(), result.place),
        }
        rows += [about | {"candidate": index} | found.to_dict() for index, found in enumerate(result.candidates)]
    table = candidate_table(rows, with_stars=True)
    for index, (name, kind) in enumerate({"target": str, "candidate": int, "time_system": str}.items()):
        table.add_column(Column([row[name] for row in rows], name=name, dtype=kind), index=index)
    return table


def star_row(star: Mapping[str, Any], place: Place | None) -> dict[str, Any]:
    """The STAR_COLUMNS, from `Star.to_dict`."""
    row = {f"star_{name}": value for name, value in star.items()} | {
        "ra": place and place.ra_deg,
        "dec": place and place.dec_deg,
    }
    return row | {"star_sources": " ".join(f"{name}:{source}" for name, source in star.get("sources", {}).items())}


def candidate_table(rows: Sequence[Mapping[str, Any]], with_stars: bool = False) -> Table:
    """A table of `Candidate.to_dict()` rows. Flags are joined by spaces, and nulls are masked."""
    return _table(rows, FIELDS | MEASURE_COLUMNS | (STAR_COLUMNS if with_stars else {}), (*NULLABLE, *STAR_COLUMNS))


def event_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    """The same for `Event.to_dict()` rows. The likeliest aliases are "period:probability", joined by spaces."""
    nullable = ("radius_earth", "partner", "period_d", "period_low_d", "period_high_d", *MEASURE_COLUMNS)
    return _table(rows, EVENT_COLUMNS, nullable)


def _table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, str], nullable: Sequence[str]) -> Table:
    table = PortableTable()
    for name, unit in columns.items():
        values = cells_of(rows, name)
        if name == "flags":
            table[name] = Column([" ".join(flags) for flags in values], dtype=str)
        elif name in (*WORDS, "star_sources"):
            table[name] = text_column(values)
        elif name == "scenarios":
            texts_of = (" ".join(f"{kind}:{chance:.3g}" for kind, chance in (one or {}).items()) for one in values)
            table[name] = text_column([*texts_of])
        elif name == "aliases":
            texts = (
                [f"{one['period_d']:.5f}:{one['probability']:.3g}" for one in aliases[:MOST_ALIASES]]
                for aliases in values
            )
            table[name] = Column([*map(" ".join, texts)], dtype=str)
        elif name in nullable:
            numbers = np.array(values, dtype=float)
            table[name] = MaskedColumn(numbers, mask=np.isnan(numbers), fill_value=np.nan, unit=unit or None)
        else:
            table[name] = Column(values, dtype=COLUMN_TYPES.get(name, "f8"), unit=unit or None)
    return table


def text_column(texts: Sequence[str | None]) -> MaskedColumn:
    """Masked where there is no text."""
    values = np.array([text or "" for text in texts], dtype=str)
    return MaskedColumn(values, mask=values == "", fill_value="")
