"""Text as people save it: encodings, and the spellings of numbers and of missing values."""

import codecs
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from fastmes.errors import InputError
from fastmes.io.tables.sheet import WrongKind

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNIX_EPOCH_JD = 2440587.5
_SNIFFED_BYTES = 2048
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_SPACE_IN_DATE = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")
_PLAIN = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_PLAIN |= {"\ufeff": "", "\u200b": "", "\x1a": "", "\u201c": '"', "\u201d": '"'}
_WEB_PAGE = re.compile(r"\s*<(!doctype|html|head|body|h1|title|\?xml|!--)", re.IGNORECASE)
_MISSING = frozenset(
    (
        "",
        "nan",
        "-nan",
        "na",
        "n/a",
        "n.a.",
        "null",
        "none",
        "masked",
        "missing",
        "indef",
        "<na>",
        "\\n",
        "?",
        ".",
    )
    + ("-", "--", "---", "\u2014", "\u2014\u2014\u2014", "...", "#n/a", "#num!", "#value!", "#div/0!", "#nv")
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d*))?")
_ONE_MARK = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")


def decode(name: str, data: bytes) -> str:
    """The file's text, with plain newlines, spaces and minus signs."""
    start = data[:_SNIFFED_BYTES]
    encoding = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if encoding is None and 0 in start:
        # In UTF-16 without a mark, every other byte of Latin text is zero.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) // 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text[:_SNIFFED_BYTES]:
        raise WrongKind(f"{name}: this is neither FITS nor text")
    for odd_form, plain in _PLAIN.items():
        if odd_form[0] in text:
            text = text.replace(odd_form, plain)
    if text.count(":") > text.count("\n") // 2:  # a date and its time of day are one cell
        text = _SPACE_IN_DATE.sub("T", text)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    if _WEB_PAGE.match(text):
        raise InputError(f"{name}: this is an HTML or XML page, not FITS or a text table; a download may have failed")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{name}: this is a Git LFS pointer, not the data; run `git lfs pull`")
    return text


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether these cells write a half as 0,5. Such a cell as 1,234 counts only if no other tells."""
    sure, unsure = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in map(str.strip, cells):
        grouped, single = _GROUPED.fullmatch(cell), _ONE_MARK.fullmatch(cell)
        if single:
            (unsure if grouped else sure)[single[1]] += 1
        elif grouped and grouped[2] is not None:
            sure[cell[grouped.start(2) - 1]] += 1
    votes = sure if any(sure.values()) else unsure
    return votes[","] > votes["."] if votes is sure else votes[","] > 0 and votes["."] == 0


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """The cell's value: NaN if it marks a missing one, and None if it is not a number. A date gives its JD."""
    if not (decimal_comma and "." in cell):
        try:
            return float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            pass
    # Spreadsheets keep a number as text by writing '1.5 or ="1.5".
    cell = cell.strip().removeprefix("=").strip("\"' ")
    if cell.lower() in _MISSING:
        return math.nan
    if _DATE.match(cell):
        return _julian_date(cell)
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (_ONE_MARK.fullmatch(cell) and grouped[1] == ".,"[decimal_comma]):
        cell = cell.replace(grouped[1], "")
    try:
        return float(_FORTRAN_EXPONENT.sub("e", cell).replace(",", "."))
    except ValueError:
        return None


def _julian_date(cell: str) -> float | None:
    """Of an ISO date, in its own time scale."""
    try:
        date = datetime.fromisoformat(cell)
        return UNIX_EPOCH_JD + date.replace(tzinfo=date.tzinfo or UTC).timestamp() / 86_400
    except (ValueError, OverflowError):
        return None
