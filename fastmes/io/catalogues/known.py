"""Tables of known planets: the Exoplanet Archive's KOIs, and measured transit times."""

import logging
import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.options import TIME_ZERO_JD
from fastmes.io.photometry.time_systems import zeros_in
from fastmes.io.tables.cells import number
from fastmes.io.tables.layout import is_comment
from fastmes.io.tables.sheet import Sheet, key, printable

log = logging.getLogger("fastmes")

CANDIDATE_MES = 20.0  # a Candidate is masked above this; a Confirmed planet always

# The keys of each column, in order of preference: the archive's names, then its labels and VizieR's.
KOI_COLUMNS = {
    "kepid": ("kepid", "kic", "kicid", "keplerid"),
    "kepoi_name": ("kepoiname", "koiname", "koi"),
    "koi_disposition": ("koidisposition", "exoplanetarchivedisposition", "disposition", "koipdisposition"),
    "koi_period": ("koiperiod", "orbitalperiod", "period", "per"),
    "koi_time0bk": ("koitime0bk", "koitime0", "transitepoch", "epoch", "t0"),
    "koi_duration": ("koiduration", "transitduration", "duration"),
    "koi_max_mult_ev": ("koimaxmultev", "maximummultipleeventstatistic", "mes"),
    "koi_model_snr": ("koimodelsnr", "transitsignaltonoise", "snr"),
    "kepler_name": ("keplername",),
}
TTV_COLUMNS = {"KOI": ("koi", "kepoiname"), "N": ("n",), "tn": ("tn",), "O-C": ("oc",), "Out": ("out",)}

_KOI = re.compile(r"(?:k(?:oi)?[ _-]*)?(\d{1,5}[.,]\d{1,18}(?:e\+?0?\d)?)", re.IGNORECASE)
_DISPOSITIONS = {"confirmed": "confirmed", "cp": "confirmed", "candidate": "candidate", "pc": "candidate"}
_DISPOSITIONS |= dict.fromkeys(("falsepositive", "fp", "notdispositioned", "refuted", ""), "other")
_TTV_SYSTEM = "BJD-2454900"
_MAX_TRANSITS = 100_000


@dataclass(frozen=True)
class Koi:
    name: str  # such as "K00986.02"
    planet: str  # such as "Kepler-260 c", or empty
    kic: int
    period_d: float
    epoch_bkjd: float
    duration_h: float
    masked: bool  # by the paper's rule


@dataclass(frozen=True)
class Timing:
    """One KOI's mid-transit times, and the straight line that they were measured against."""

    period_d: float
    epoch_bkjd: float
    times_bkjd: np.ndarray


def koi_name(text: str) -> str | None:
    """The archive's spelling of "KOI-986.02", "986.02" or "K00986.02"."""
    match = _KOI.fullmatch(text.strip())
    return f"K{float(match[1].replace(',', '.')):08.2f}" if match else None


def required(sheet: Sheet, columns: dict[str, tuple[str, ...]], name: str, option: str) -> int:
    column = sheet.find(columns[name])
    if column is None:
        raise InputError(f"{sheet.name}: a table for {option} needs the column {name}; {sheet.listing()}")
    return column


def read_kois(sheet: Sheet) -> dict[str, Koi]:
    """Every KOI by name, with the verdict of the masking rule."""
    kic, name, disposition, period, epoch, duration = (
        required(sheet, KOI_COLUMNS, column, "--koi") for column in list(KOI_COLUMNS)[:6]
    )
    names = _koi_names(sheet, name)
    planet = sheet.find(KOI_COLUMNS["kepler_name"])
    planets = [""] * len(names) if planet is None else sheet.strings(planet)
    epochs = as_bkjd(sheet, epoch, "BKJD", certain=sheet.keys[epoch] == "koitime0bk")
    numbers = zip(sheet.numbers(period).tolist(), epochs.tolist(), sheet.numbers(duration).tolist(), strict=True)
    rows = zip(names, planets, sheet.strings(kic), numbers, sheet.strings(disposition), _mes(sheet), strict=True)
    kois = {}
    for koi, planet_name, host, (period_d, epoch_bkjd, duration_h), status, mes in rows:
        verdict = _DISPOSITIONS.get(key(status))
        if verdict is None:
            raise InputError(f"{sheet.name}: {koi} has the unknown disposition {printable(status)!r}")
        masked = verdict == "confirmed" or (verdict == "candidate" and mes > CANDIDATE_MES)
        kois[koi] = Koi(koi, planet_name, _kic(sheet, koi, host), period_d, epoch_bkjd, duration_h, bool(masked))
    return kois


def read_timings(sheet: Sheet) -> dict[str, Timing]:
    """Transit times by KOI, from a table like that of Holczer et al. (2016)."""
    koi, count, expected, offset = (required(sheet, TTV_COLUMNS, name, "--ttv") for name in list(TTV_COLUMNS)[:4])
    counts, offset_min = sheet.numbers(count), sheet.numbers(offset)
    expected_d = as_bkjd(sheet, expected, _TTV_SYSTEM, certain=True)
    outlier = sheet.find(TTV_COLUMNS["Out"])
    doubtful = np.zeros(len(counts), bool) if outlier is None else sheet.numbers(outlier) > 0
    complete = np.isfinite(counts) & np.isfinite(expected_d) & np.isfinite(offset_min)
    rows_of = defaultdict(list)
    for row, name in enumerate(_koi_names(sheet, koi)):
        if complete[row] and abs(counts[row]) < _MAX_TRANSITS:
            rows_of[name].append(row)
    if not rows_of:
        raise InputError(f"{sheet.name}: no row has all of N, tn and O-C")
    return {
        name: _timing(counts[rows], expected_d[rows], offset_min[rows] / 1440, doubtful[rows])
        for name, rows in rows_of.items()
    }


def as_bkjd(sheet: Sheet, column: int, usual: str, *, certain: bool) -> np.ndarray:
    """A column of times. Their zero is in its name, its unit or a comment on it, or else is that of `usual`."""
    times, title = sheet.numbers(column), printable(sheet.label(column))
    whole = times > TIME_ZERO_JD["BJD-2400000"]
    mention = re.compile(rf"(?<![\w-]){re.escape(sheet.names[column])}(?![\w-])")
    comments = [line for line in sheet.preamble.splitlines() if is_comment(line) or ":" in line]
    zeros = zeros_in(" ".join([sheet.description(column), *filter(mention.search, comments)]))
    shortened = certain and TIME_ZERO_JD[usual] < TIME_ZERO_JD["BKJD"] - limits.MAX_SPAN_D
    if not (zeros or shortened) and np.any((times > limits.MAX_SPAN_D) & ~whole):
        raise InputError(
            f"{sheet.name}: cannot tell whether {title} is MJD or BJD-2400000, which differ by half a day; "
            f"put that in the column's name, as in '{title} (MJD)'"
        )
    if not (zeros or certain) and np.any(np.isfinite(times) & ~whole):
        log.warning(
            f"{sheet.name} does not give the zero of {title}, so it is taken for {usual}; "
            f"if it is not, put it in the column's name, as in '{title} (BJD-2454900)'"
        )
    return times + (np.where(whole, 0.0, [*zeros, TIME_ZERO_JD[usual]][0]) - TIME_ZERO_JD["BKJD"])


def _timing(counts: np.ndarray, expected: np.ndarray, offsets: np.ndarray, doubtful: np.ndarray) -> Timing:
    """A transit that is missing or flagged as an outlier takes its offset from its neighbours."""
    counts, rows = np.unique(counts, return_index=True)
    expected, offsets = expected[rows], offsets[rows]
    trusted = ~doubtful[rows] | doubtful[rows].all()
    every = np.arange(counts[0], counts[-1] + 1)
    times = np.interp(every, counts, expected) + np.interp(every, counts[trusted], offsets[trusted])
    period_d = (expected[-1] - expected[0]) / (counts[-1] - counts[0]) if len(counts) > 1 else math.nan
    return Timing(float(period_d), float(expected[0]), times)


def _koi_names(sheet: Sheet, column: int) -> list[str]:
    cells = sheet.strings(column)
    names = {}
    for cell in dict.fromkeys(cells):
        if (name := koi_name(cell.strip("'=\""))) is None:
            raise InputError(f"{sheet.name}: {printable(cell)!r} is not a KOI such as K00986.02 or 986.02")
        names[cell] = name
    return [names[cell] for cell in cells]


def _kic(sheet: Sheet, koi: str, cell: str) -> int:
    value = star_number(cell.lower().removeprefix("kic"))
    if value is None:
        raise InputError(f"{sheet.name}: {koi} has {printable(cell)!r} for its KIC number")
    return value


def star_number(cell: str) -> int | None:
    """A catalogue number, which a spreadsheet may have written as 757,450 or 757450.0."""
    for decimal_comma in (False, True):
        value = number(cell, decimal_comma)
        if value is not None and 0 < value < 1e15 and value == int(value):
            return int(value)
    return None


def _mes(sheet: Sheet) -> np.ndarray:
    """The MES of each row, or its model SNR where it has none."""
    mes, snr = sheet.find(KOI_COLUMNS["koi_max_mult_ev"]), sheet.find(KOI_COLUMNS["koi_model_snr"])
    if mes is None and snr is not None:
        log.warning(f"{sheet.name} has no MES column (koi_max_mult_ev), so its model SNR stands for the MES")
        return sheet.numbers(snr)
    values = sheet.numbers(required(sheet, KOI_COLUMNS, "koi_max_mult_ev", "--koi"))
    return values if snr is None else np.where(np.isnan(values), sheet.numbers(snr), values)
