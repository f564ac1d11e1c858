"""A text file as a table."""

import logging
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.tables.cells import decode, number
from fastmes.io.tables.layout import SPACES, Layout, find_layout, is_comment
from fastmes.io.tables.sheet import Sheet, printable

log = logging.getLogger("fastmes")

# "\OBJECT = 'KIC 1'" in IPAC tables, "# - {OBJECT: KIC 1}" in ECSV, "# teff: 5800" as typed.
_KEYWORD = re.compile(r"""^[\\#% \t{-]*(\w+)[ \t]*[=:][ \t]*['"]?([^'"}\n]*)""", re.MULTILINE)
_ECSV_UNIT = re.compile(r"\{name: (\w+), unit: ([^,}]+)")
_REMARK = re.compile(r"\s#\s.*")
_OPENS_CELL = re.compile(r'(^|[,;\t])"[^"]*$')
_MAX_CELL_LINES = 20
_DIGIT = re.compile(r"\d")
_MAX_PREAMBLE = 200_000  # characters that are searched for keywords


def read_text(name: str, data: bytes, is_known: Callable[[str], bool]) -> Sheet:
    """The file's table. `is_known` says which column keys the caller looks for."""
    limits.check_rows(name, max(data.count(b"\n"), data.count(b"\r")))
    lines = decode(name, data).split("\n")
    if b" # " in data or b"\t# " in data:
        lines = [line if is_comment(line) else _REMARK.sub("", line) for line in lines]
    if b'"' in data:
        _join_broken_cells(lines)
    layout = find_layout(name, lines, is_known)
    preamble = "\n".join(lines[: layout.rows.start])[:_MAX_PREAMBLE]
    declared = dict(_ECSV_UNIT.findall(preamble))
    rows = _Rows(name, lines, layout)
    return Sheet(
        name=name,
        width=layout.width,
        names=layout.names,
        units=[declared.get(name, unit) for name, unit in zip(layout.names, layout.units, strict=True)],
        meta=keywords(preamble),
        preamble=preamble,
        numbers=rows.numbers,
        strings=rows.strings,
    )


def _join_broken_cells(lines: list[str]) -> None:
    """Move a quoted cell that spans lines onto its first, leaving the numbers of later lines as they were."""
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2 and not is_comment(line)]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        if last - first < _MAX_CELL_LINES and _OPENS_CELL.search(lines[first]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


def keywords(preamble: str) -> dict[str, str]:
    return {word.upper(): value.strip() for word, value in _KEYWORD.findall(preamble)}


class _Rows:
    """A table of plain numbers is parsed at once by numpy. Any other is taken a column at a time."""

    def __init__(self, name: str, lines: list[str], layout: Layout) -> None:
        self.name, self.lines, self.layout = name, lines, layout

    @cached_property
    def _plain(self) -> np.ndarray | None:
        layout, delimiter = self.layout, self.layout.split.delimiter
        lines: Iterator[str] = islice(self.lines, layout.rows.start, layout.rows.stop)
        if layout.decimal_comma:
            # A point may then group thousands, so it must fail here and take the careful way.
            lines = (line.replace(".", "?").replace(",", ".") for line in lines)
        try:
            table = np.loadtxt(lines, delimiter=None if delimiter == SPACES else delimiter, ndmin=2)
        except ValueError:
            return None
        return table if table.shape[1] == layout.width else None

    @cached_property
    def _row_lines(self) -> list[int]:
        """The lines that hold rows, once their lengths are checked."""
        layout, kept, short = self.layout, [], []
        # Files that were joined repeat their titles and header.
        above = {line.strip() for line in self.lines[: layout.rows.start]}
        for at in layout.rows:
            line = self.lines[at]
            if not _DIGIT.search(line) or is_comment(line) or line.strip() in above:
                continue
            cells = layout.split(line)
            if len(cells) > layout.width and any(map(str.strip, cells[layout.width :])):
                raise InputError(
                    f"{self.name}, line {at + 1}: {len(cells)} cells where the table has {layout.width} "
                    f"columns: {printable(line)!r}"
                )
            if len(cells) < layout.width:
                short.append(at)
            kept.append(at)
        if short == [len(self.lines) - 1] and len(kept) > 1:
            raise InputError(f"{self.name}: the file is cut short in line {short[0] + 1}; download it again")
        if short and layout.split.delimiter == SPACES:
            # Spaces do not show which of the cells is the missing one.
            log.warning(f"{self.name}: left out {len(short):,} rows that lack a cell, from line {short[0] + 1}")
            return sorted(set(kept).difference(short))
        return kept

    def strings(self, column: int) -> list[str]:
        rows = (self.layout.split(self.lines[at]) for at in self._row_lines)
        return [cells[column].strip() if column < len(cells) else "" for cells in rows]

    def numbers(self, column: int) -> np.ndarray:
        if self._plain is not None:
            return self._plain[:, column].copy()
        cells = self.strings(column)
        values = [number(cell, self.layout.decimal_comma) for cell in cells]
        if None in values:
            row = values.index(None)
            title = printable(self.layout.names[column]) if self.layout.names else column + 1
            raise InputError(
                f"{self.name}, line {self._row_lines[row] + 1}: "
                f"{printable(cells[row])!r} in column {title} is not a number"
            )
        return np.array(values, dtype=float)
