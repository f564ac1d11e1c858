"""Where a text table's header and rows are, and what separates its cells."""

import csv
import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.tables.cells import number, uses_decimal_comma
from fastmes.io.tables.sheet import WrongKind, key

COMMENT_MARKS = ("#", "%", "\\", "//", "!", '"#')
SPACES = " "
# In order of trust: a comma may also be a decimal mark, and a space may be part of a name.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_LINES = 60
_MAX_LINES_AROUND = 2_000  # of titles above the table, and of remarks below it
_MAX_LINE_LENGTH = 100_000
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NAME_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?:\s*-\s*24\d{5}\S*)?(?:\s+[(\[][^)\]]*[)\]])?')
_RULE = re.compile(r"[-=+:|,;\s]*")


@dataclass(frozen=True)
class Splitter:
    """Cuts a line into cells. `edges` are the column limits of an IPAC table."""

    delimiter: str
    edges: tuple[int, ...] = ()

    def __call__(self, line: str) -> list[str]:
        if self.delimiter == SPACES:
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
            if self.edges and len(cells) != len(self.edges) - 1 and len(line) > self.edges[-2]:
                return [line[left:right] for left, right in pairwise(self.edges)]
            return cells
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return line.split(self.delimiter)


@dataclass(frozen=True, kw_only=True)
class Layout:
    split: Splitter
    decimal_comma: bool
    width: int
    names: list[str]
    units: list[str]
    rows: range  # the lines from the first row of data to the last


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not line.startswith("#N/A")


def find_layout(name: str, lines: Sequence[str], is_known: Callable[[str], bool]) -> Layout:
    """`is_known` says whether a column key is one that the caller looks for, which marks the header."""
    sample = _sample(lines)
    if any(len(line) > _MAX_LINE_LENGTH for line in sample):
        raise WrongKind(f"{name}: its lines are too long for a table; each row must be on a line of its own")
    split = _ipac_splitter(lines) or _splitter(sample)
    rows = [cells for cells in map(split, sample) if _holds_number(cells)] if split else []
    if split is None or not rows:
        raise WrongKind(f"{name}: found no table with rows of numbers in two or more columns")
    width = max(statistics.multimode(map(len, rows)))
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{name}: {width:,} columns are over the limit of {limits.MAX_COLUMNS:,}")
    comma = uses_decimal_comma(cell for cells in rows for cell in cells)
    numeric = [
        column
        for column in range(width)
        if statistics.mean(number(cells[column]) is not None for cells in rows if len(cells) == width) > 0.5
    ]

    def is_row(at: int) -> bool:
        line = lines[at]
        if is_comment(line) or _RULE.fullmatch(line):
            return False
        cells = split(line)
        values = [number(cells[at], comma) for at in numeric if at < len(cells) and cells[at].strip()]
        return 2 * values.count(None) < len(values) and _holds_number(cells)

    every = range(len(lines))
    first = next((at for at in every if is_row(at) and 2 * len(split(lines[at])) > width), None)
    if first is None:
        raise WrongKind(f"{name}: found no table with rows of numbers in two or more columns")
    last = next(filter(is_row, reversed(every)))
    above = lines[max(0, first - _MAX_LINES_AROUND) : first]
    names, units = _header(above, split, split(lines[first]), width, is_known)
    return Layout(
        split=split,
        decimal_comma=comma,
        width=len(names) or width,
        names=names,
        units=units,
        rows=range(first, last + 1),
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


def _ipac_splitter(lines: Sequence[str]) -> Splitter | None:
    table = [line for line in lines[:_MAX_LINES_AROUND] if line.strip() and not is_comment(line)]
    header = next((line for line in table if line.lstrip().startswith("|")), None)
    if header is None or "|" in table[-1]:
        return None
    edges = tuple(at for at, letter in enumerate(header) if letter == "|")
    return Splitter(SPACES, edges) if len(edges) > 2 else None


def _splitter(sample: Sequence[str]) -> Splitter | None:
    """The first delimiter that cuts out numbers from most of the lines that any delimiter does."""
    counts = {}
    for split in map(Splitter, _DELIMITERS):
        rows = [cells for cells in map(split, sample) if len(cells) > 1 and _holds_number(cells)]
        counts[split] = sum(not any(map(_is_several_numbers, cells)) for cells in rows)
    most = max(counts.values())
    return next((split for split, count in counts.items() if 2 * count > most), None)


def _is_several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and number(cell) is None and all(number(word) is not None for word in words)


def _header(
    above: Sequence[str], split: Splitter, row: Sequence[str], width: int, is_known: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    """Names and units: the line above the data with the most known names, else the nearest that fits."""
    above = [line for line in above if not _RULE.fullmatch(line)]
    if split.edges:
        # An IPAC header has lines of names, types, units and null values.
        parts = [[cell.strip() for cell in line.strip().strip("|").split("|")] for line in above if "|" in line]
        parts = [part for part in parts if len(part) == len(split.edges) - 1]
        if parts:
            return parts[0], parts[2] if len(parts) > 2 else [""] * len(parts[0])
    best: tuple[int, int, list[str]] | None = None
    for at, line in enumerate(above):
        for names in _readings(line, split, row, width):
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
    units = next((units for line in below for units in _readings(line, split, row, width)), [])
    return names, units if len(units) == len(names) else [""] * len(names)


def _readings(line: str, split: Splitter, row: Sequence[str], width: int) -> list[list[str]]:
    """The ways to cut a line into a name for each column. Typed headers stray from the rows' delimiter."""
    commented = is_comment(line) and not line.startswith('"')
    bare = line.lstrip().lstrip("#%\\/!") if commented else line
    ways = [split(bare), _NAME_WITH_UNIT.findall(bare), re.split(r"\s{2,}|\t", bare.strip())]
    ways += [Splitter(delimiter)(bare) for delimiter in ",;"]
    ways = [[name.strip().strip("\"',").lstrip("#").strip() for name in way] for way in ways]
    if len(ways[0]) == width - 1 > 1 and not row[-1].strip():  # the rows end in a delimiter
        return [[*ways[0], ""]]
    if fitting := [way for way in ways if len(way) == width]:
        return fitting
    heading, filled = ways[0], [at for at, cell in enumerate(row) if cell.strip()]
    named = [name for name in heading if name]
    if split.delimiter == "\t" and len(named) == len(filled):  # tabs repeated to line the columns up
        placed = dict(zip(filled, named, strict=True))
        return [[placed.get(at, "") for at in range(width)]]
    if len(heading) == width - 1 > 1:  # the rows begin with an index that has no name
        return [["", *heading]]
    if len(heading) > width and split.delimiter != SPACES and not commented:  # rows drop their last empty cells
        return [heading]
    return []
