"""Where a text table's header and first row are, and what separates its cells."""

import csv
import math
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.tables.cells import number, uses_decimal_comma
from fastmes.io.tables.sheet import WrongKind, key

SPACES = " "
# In order of trust: a comma may also be a decimal mark, and a space may be part of a name.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_LINES = 60
_MAX_TITLE_LINES = 2_000
_MAX_LINE_LENGTH = 100_000
_COMMENT = re.compile(r'\s*(#(?!N/A)|[%\\!]|//|"#)')
_NAME_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?:\s*-\s*24\d{5}\S*)?(?:\s+[(\[][^)\]]*[)\]])?')
_TOTAL = re.compile(r"\s*(totals?|sum|mean|average):?\s*", re.IGNORECASE)
_RULE = re.compile(r"[-=+:|,;\s]*")
is_comment = _COMMENT.match


@dataclass(frozen=True, kw_only=True)
class Layout:
    delimiter: str
    decimal_comma: bool
    width: int
    names: list[str]
    units: list[str]
    first: int  # the line of the first row
    is_row: Callable[[Sequence[str]], bool]  # and no title, remark or total


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line, from 0, and its cells. A quoted cell may span lines, and a comment has no cells."""
    lines = ("" if is_comment(line) else line for line in lines)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        yield line, cells
        line = reader.line_num


def _cells(line: str, delimiter: str) -> list[str]:
    return next(records([line], delimiter))[1]


def find_layout(name: str, lines: Sequence[str], is_known: Callable[[str], bool]) -> Layout:
    """`is_known` says whether a column key is one that the caller looks for, which marks the header."""
    sample, no_table = _sample(lines), WrongKind(f"{name}: found no table with rows of numbers in two or more columns")
    if any(len(line) > _MAX_LINE_LENGTH for line in sample):
        raise WrongKind(f"{name}: its lines are too long for a table; each row must be on a line of its own")
    if not (delimiter := _delimiter(sample)):
        raise no_table
    rows = [cells for line in sample if _holds_number(cells := _cells(line, delimiter))]
    width, comma = max(statistics.multimode(map(len, rows))), uses_decimal_comma(c for cells in rows for c in cells)
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{name}: {width:,} columns are over the limit of {limits.MAX_COLUMNS:,}")
    columns = zip(*(cells for cells in rows if len(cells) == width), strict=True)
    numeric = [at for at, cells in enumerate(columns) if 2 * sum(number(c) is not None for c in cells) > len(cells)]

    def is_row(cells: Sequence[str]) -> bool:
        filled = [cells[at] for at in numeric if at < len(cells) and cells[at].strip()]
        words = [cell for cell in filled if number(cell, comma) is None]
        mistyped = len(cells) == width and all(any(map(str.isdigit, word)) for word in words)
        return 2 * len(words) < len(filled) + mistyped and _holds_number(cells) and not _TOTAL.fullmatch(cells[0])

    starts = []
    for first, row in records(lines, delimiter):
        starts.append(first)
        if is_row(row) and 2 * len(row) > width:
            break
    else:
        raise no_table
    starts = starts[-_MAX_TITLE_LINES:]
    above = [" ".join(lines[start:stop]) for start, stop in zip(starts, starts[1:], strict=False)]
    names, units = _header([line for line in above if not _RULE.fullmatch(line)], delimiter, row, width, is_known)
    width = len(names) or width
    return Layout(
        delimiter=delimiter, decimal_comma=comma, width=width, names=names, units=units, first=first, is_row=is_row
    )


def _sample(lines: Sequence[str]) -> list[str]:
    """Lines from all through the file, without comments."""
    for step in (max(1, len(lines) // _SAMPLED_LINES) | 1, 1):
        sample = [line for line in lines[::step] if line.strip() and not is_comment(line)]
        if len(sample) >= _SAMPLED_LINES // 4:
            break
    return sample[:: max(1, len(sample) // _SAMPLED_LINES)]


def _holds_number(cells: Sequence[str]) -> bool:
    return any(value is not None and not math.isnan(value) for value in map(number, cells))


def _delimiter(sample: Sequence[str]) -> str | None:
    """The first that cuts out numbers from most of the lines that any does."""
    counts = {}
    for delimiter in _DELIMITERS:
        rows = [cells for line in sample if len(cells := _cells(line, delimiter)) > 1 and _holds_number(cells)]
        counts[delimiter] = sum(not any(map(_is_several_numbers, cells)) for cells in rows)
    return next((delimiter for delimiter, count in counts.items() if 2 * count > max(counts.values())), None)


def _is_several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and number(cell) is None and all(number(word) is not None for word in words)


def _header(
    above: Sequence[str], delimiter: str, row: Sequence[str], width: int, is_known: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    """Names and units: the line above the data with the most known names, else the nearest that fits."""
    best: tuple[int, int, list[str]] | None = None
    for at, line in enumerate(above):
        for names in _readings(line, delimiter, row, width):
            known = sum(is_known(key(name)) for name in names)
            plain = at == len(above) - 1 and not is_comment(line) and len(names) == width
            plain &= sum(map(bool, names)) >= max(2, width - 1)  # a title fills one cell
            # A comment must read as a header throughout, since prose may mention time or flux.
            enough = known >= min(2, width) or (known and not is_comment(line))
            if (enough or plain) and (best is None or (known, at) > best[:2]):
                best = known, at, names
    if best is None:
        return [], []
    _, at, names = best
    below = above[at + 1 : at + 2]
    units = next((units for line in below for units in _readings(line, delimiter, row, width)), [])
    return names, units if len(units) == len(names) else [""] * len(names)


def _readings(line: str, delimiter: str, row: Sequence[str], width: int) -> list[list[str]]:
    """The ways to cut a line into a name for each column. Typed headers stray from the rows' delimiter."""
    commented = is_comment(line) and not line.startswith('"')
    bare = line.lstrip().lstrip("#%\\/!") if commented else line.replace('"#', '"', 1)
    ways = [_cells(bare, delimiter), _NAME_WITH_UNIT.findall(bare), re.split(r"\s{2,}|\t", bare.strip())]
    ways += [_cells(bare, other) for other in ",;"]
    ways = [[name.strip().strip("\"',").lstrip("#").strip() for name in way] for way in ways]
    if len(ways[0]) == width - 1 > 1 and not row[-1].strip():  # the rows end in a delimiter
        return [[*ways[0], ""]]
    if fitting := [way for way in ways if len(way) == width]:
        return fitting
    heading, filled = ways[0], [at for at, cell in enumerate(row) if cell.strip()]
    named = [name for name in heading if name]
    if delimiter == "\t" and len(named) == len(filled):  # tabs repeated to line the columns up
        placed = dict(zip(filled, named, strict=True))
        return [[placed.get(at, "") for at in range(width)]]
    if len(heading) == width - 1 > 1:  # the rows begin with an index that has no name
        return [["", *heading]]
    if len(heading) > width and delimiter != SPACES and not commented:  # rows drop their last empty cells
        return [heading]
    return []
