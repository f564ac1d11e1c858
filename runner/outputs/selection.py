"""Which of a campaign's stars a survey is of."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.io.catalogues.columns import star_names
from fastmes.io.catalogues.stellar import STAR_COLUMNS, read_stars
from fastmes.io.tables.formats import read_table
from fastmes.io.tables.sheet import Sheet, key

TESTS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
TESTS |= {"<": operator.lt, ">": operator.gt, "=": operator.eq}
CONDITION = re.compile(rf"\s*([^<>=!]*[^<>=!\s])\s*({'|'.join(TESTS)})\s*([^<>=!\s][^<>=!]*?)\s*")
STORED = {key(field.name): field.name for field in fields(Star) if field.name not in ("band", "sources")} | {
    "teff": "teff_k"
}
SAME_RADIUS_SHARE = 0.01
NOT_SELECTED, NO_VALUE = "not selected", "no value to select by"


class Condition(NamedTuple):
    column: str
    test: Callable[[Any, Any], bool]
    limit: float | str

    @classmethod
    def of(cls, text: str) -> "Condition":
        if not (match := CONDITION.fullmatch(text)):
            raise InputError(f"--select {text!r} is not COLUMN, one of < <= > >= == !=, and a value, as in 'teff<6300'")
        try:
            return cls(match[1], TESTS[match[2]], float(match[3]))
        except ValueError:
            if TESTS[match[2]] not in (operator.eq, operator.ne):
                raise InputError(f"--select {text!r}: {match[3]} is not a number") from None
            return cls(match[1], TESTS[match[2]], match[3].strip("'\""))

    def verdict(self, value: float | str | None) -> str:
        """Why a star with this value is left out, or nothing."""
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return NO_VALUE
        return "" if self.test(value, self.limit) else NOT_SELECTED


class Selection:
    """The conditions are on a table's columns, or else on the values that each star was searched with."""

    def __init__(self, texts: Sequence[str] = (), table: Path | None = None) -> None:
        self.texts, self._conditions = list(texts), list(map(Condition.of, texts))
        self.table = table
        self._sheet = None if table is None else read_table(table, STAR_COLUMNS)
        self._by_target = None if self._sheet is None else self._verdicts(self._sheet)
        for one in self._conditions if table is None else ():
            if key(one.column) not in STORED or isinstance(one.limit, str):
                raise InputError(
                    f"--select: the campaign has no column {one.column} to compare with {one.limit}. It has the"
                    f" numbers {', '.join(dict.fromkeys(STORED.values()))}. For others, give a table with --stars"
                )

    def verdict(self, target: str, star: Star) -> str:
        """Why the star is left out, or nothing."""
        if self._by_target is not None:
            return self._by_target.get(target, "not in the table")
        return _worst([one.verdict(getattr(star, STORED[key(one.column)])) for one in self._conditions])

    def revised(self, stars: Mapping[str, Star]) -> list[str]:
        """Those to which the table gives another radius than a table or a header gave their search."""
        if self._sheet is None or self._sheet.find(STAR_COLUMNS["radius"]) is None:
            return []
        table = read_stars(self._sheet)
        radii = (
            (name, star, (table.get(name) or star).radius)
            for name, star in stars.items()
            if star.sources.get("radius") != "given"
        )
        return [
            name
            for name, star, radius in radii
            if radius and not math.isclose(radius, star.radius or 0, rel_tol=SAME_RADIUS_SHARE)
        ]

    def _verdicts(self, sheet: Sheet) -> dict[str, str]:
        """Of a star's several rows, the first counts."""
        targets, verdicts = star_names(sheet, "--stars"), []
        for one in self._conditions:
            column = sheet.names.index(one.column) if one.column in sheet.names else sheet.find([key(one.column)])
            if column is None:
                raise InputError(f"--select: {sheet.name} has no column {one.column}; {sheet.listing()}")
            as_text = isinstance(one.limit, str)
            values = [cell.strip() for cell in sheet.strings(column)] if as_text else sheet.numbers(column).tolist()
            verdicts.append(list(map(one.verdict, values)))
        rows = reversed(list(zip(targets, *verdicts, strict=True)))
        return {target: _worst(each) for names, *each in rows for target in names}


def _worst(verdicts: Sequence[str]) -> str:
    return next((one for one in (NOT_SELECTED, NO_VALUE) if one in verdicts), "")
