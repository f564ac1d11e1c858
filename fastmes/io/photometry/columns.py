"""Which columns of a table are the time, the flux and their labels."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fastmes.data.lightcurve import Centroids
from fastmes.errors import InputError
from fastmes.io.options import Reading
from fastmes.io.photometry.brightness import MAGNITUDE_LEVELS, NORMALISED_LEVELS
from fastmes.io.photometry.centroids import read_centroids
from fastmes.io.photometry.missions import DAY_S
from fastmes.io.photometry.pipelines import PIPELINE_KEYS, UNKNOWN, Pipeline, pipeline_of
from fastmes.io.photometry.robust import SAME_LIGHT_AGREEMENT, agreement, extent, median
from fastmes.io.tables.sheet import Sheet, WrongKind, key, printable

log = logging.getLogger("fastmes")

# Keys in order of preference. "flux" leads because in an export it is the column that its owner chose.
_TIMES = ("time", "t", "bkjd", "btjd", "bjd", "bjdtdb", "mjd", "jd", "hjd")
_FLUXES = (
    "flux",
    "pdcsapflux",
    "kspsapflux",
    "detflux",
    "corrflux",
    "lcinit",
    "lcdetrend",
    "sapflux",
    "f",
    "mag",
)
# Of two products that overlap, the one with the earlier of these columns is kept.
_BEST_PRODUCTS = ("pdcsapflux", "flux", *_FLUXES)
_QUALITIES = ("quality", "sapquality", "qualityflag", "qualityflags", "qual", "flag", "flags", "dquality")
# These are no mission's bits: any value but 0 drops a row, or for the second kind keeps it.
_REJECTING = re.compile(r"status.*|(is)?bad|dq(flags?)?|qflags?|dataquality")
_KEEPING = re.compile(r"(is)?(good|valid)")
_SEGMENTS = ("quarter", "sector", "campaign", "segment")
_TIME_WORD = re.compile(r"time|jd|^days?$|^date$|^utc$")
# Where a time is measured, from the best to the worst. A time whose name does not say comes before UTC.
_FRAMES = tuple(map(re.compile, ("b[kmt]?jd|bary|tdb", "hjd|hel", "^(?!.*utc)", "")))
_SAME_TIME_D, _LEAST_SPAN_D = 1e-4, 0.1  # the second is far more than a barycentric correction
_FREQUENCY = re.compile(r"freq\w*|nu|periods?|power|psd|wavelength")
_SEASON_IN_PART = re.compile(r"(?:sector|quarter|campaign|^[sqc])[ _-]?(\d{1,3})$", re.IGNORECASE)
_FLUX_WORD = re.compile(r"flux|mag|bright|counts|intensity|^lc|^ppm$|^ppt$")
_AUXILIARY = re.compile(r"err|unc|sig(?!nal)|std|bkg|background|timecorr|exp|model|^e(flux|mag)|^dflux$|^kepmag$")
_DAYS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / DAY_S),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("d", "day", "days"), 1.0),
}
_BITS = re.compile(r"1[01]+")
_INDEX = re.compile(r"|index|idx|id|no|nr|n|row|rowid|recno|set|unnamed\d*|cadence(no)?")


@dataclass(frozen=True, kw_only=True, eq=False)
class Columns:
    """One file's rows, as written. The `about` texts are a column's name and unit."""

    name: str
    time: np.ndarray
    flux: np.ndarray
    quality: np.ndarray | None = None
    segment: np.ndarray | None = None
    time_label: str = ""
    flux_label: str = ""
    about_time: str = ""
    about_flux: str = ""
    meta: Mapping[str, str] = field(default_factory=dict)
    preamble: str = ""
    pipeline: Pipeline = UNKNOWN
    is_named: bool = True  # whether the flux was told by its name, and not only by its place
    is_raw: bool = False
    rejected: np.ndarray | None = None  # by the pipeline's own flags
    centroids: Centroids | None = None
    background: np.ndarray | None = None

    @property
    def rank(self) -> int:
        """Lower for better-corrected flux."""
        name = key(self.flux_label)
        if self.is_raw:
            return len(_BEST_PRODUCTS)
        return _BEST_PRODUCTS.index(name) if name in _BEST_PRODUCTS else _BEST_PRODUCTS.index("flux")


def is_light_curve_key(name: str) -> bool:
    exact = name in (*_TIMES, *_FLUXES, *_QUALITIES, *_SEGMENTS, "phase", "err", "error") or name in PIPELINE_KEYS
    return exact or bool(_TIME_WORD.search(name) or _FLUX_WORD.search(name) or _FREQUENCY.fullmatch(name))


def names_flux(sheet: Sheet) -> bool:
    return bool(_matching(sheet, _FLUX_WORD)) or sheet.find((*_FLUXES, *pipeline_of(sheet).fluxes)) is not None


def choose_columns(sheet: Sheet, reading: Reading) -> Columns:
    pipeline, time_column, flux_column = pipeline_of(sheet), reading.time_column, reading.flux_column
    time = _time(sheet, pipeline) if time_column is None else _given(sheet, time_column, "--time-column")
    flux = _flux(sheet, time, pipeline) if flux_column is None else _given(sheet, flux_column, "--flux-column")
    if time == flux:
        raise InputError(f"{sheet.name}: time and flux are the same column; set --time-column and --flux-column")
    flux_key, middles = sheet.keys[flux] if sheet.names else "", _middles(sheet, time)
    values, unit = _with_unit(sheet, flux, pipeline, reading)
    season = _SEASON_IN_PART.search(sheet.part)
    return Columns(
        name=sheet.name,
        time=middles,
        flux=values,
        quality=None if _is_binned(sheet) else _quality(sheet, (*pipeline.quality, *_QUALITIES)),
        segment=sheet.optional(_SEGMENTS),
        time_label=printable(sheet.label(time)),
        flux_label=printable(sheet.label(flux)),
        about_time=f"{sheet.description(time)} {reading.time_unit or ''}",
        about_flux=f"{sheet.description(flux)} {unit}".strip(),
        meta={**sheet.meta, **dict.fromkeys(("QUARTER", "SECTOR"), season[1])} if season else sheet.meta,
        preamble=sheet.preamble,
        pipeline=pipeline,
        is_named=flux_key in (*_FLUXES, *pipeline.fluxes) or bool(_FLUX_WORD.search(flux_key)),
        is_raw="raw" in f"{flux_key} {sheet.part}".lower(),
        rejected=None if _is_binned(sheet) else _rejected(sheet, pipeline, flux_key),
        centroids=read_centroids(sheet, middles),
        background=sheet.optional(["sapbkg"]),
    )


def _with_unit(sheet: Sheet, flux: int, pipeline: Pipeline, reading: Reading) -> tuple[np.ndarray, str]:
    """The values, and the unit that their product gives them.

    lightkurve calls any column "flux", even magnitudes, and then may divide them by their median.
    """
    values, name = sheet.numbers(flux), sheet.keys[flux] if sheet.names else ""
    unit = pipeline.units.get(key(sheet.meta.get("FLUX_ORIGIN", name)) if name == "flux" else name, "")
    if name != "flux" or not np.isfinite(values).any():
        return values, unit
    magnitudes = sheet.optional(word for word, its_unit in pipeline.units.items() if its_unit == "mag")
    same = 0.0 if magnitudes is None else agreement(values, magnitudes)
    if same < -SAME_LIGHT_AGREEMENT:
        return values, ""
    if same < SAME_LIGHT_AGREEMENT and unit != "mag":
        return values, unit
    level = median(values[np.isfinite(values)])
    if level < NORMALISED_LEVELS[0] or MAGNITUDE_LEVELS[0] < level < MAGNITUDE_LEVELS[1]:
        return values, "mag"
    if magnitudes is not None and same >= SAME_LIGHT_AGREEMENT:
        return values * (median(magnitudes[np.isfinite(magnitudes)]) / level), "mag"
    if reading.flux_kind is None:
        raise InputError(
            f"{sheet.name}: its flux began as magnitudes, and has been rescaled; give it as it was read, "
            "or set --flux-kind if it has been converted"
        )
    return values, ""


def days_per_unit(description: str) -> float | None:
    """The length of the unit that ends a description, if one does."""
    return _DAYS_PER_UNIT.get(["", *re.findall(r"[a-z]+", description.lower())][-1])


def as_flags(values: np.ndarray) -> np.ndarray:
    """Numbers as bits. Fractions are the means of binned rows, and then none of the column holds flags."""
    values = np.where(np.abs(values) < 2**32, values, 0)
    flags = values.astype(np.int64)
    return flags.astype(np.int32) * np.array_equal(flags, values)


def _is_binned(sheet: Sheet) -> bool:
    """As by lightkurve, which averages the flags."""
    return "timebinstart" in sheet.keys


def _middles(sheet: Sheet, time: int) -> np.ndarray:
    """Astropy's binned series give each bin's start, and its length."""
    size = sheet.find(["timebinsize"])
    if size is None or sheet.keys[time] != "timebinstart":
        return sheet.numbers(time)
    return sheet.numbers(time) + sheet.numbers(size) * (days_per_unit(sheet.description(size)) or 1 / DAY_S) / 2


def _rejected(sheet: Sheet, pipeline: Pipeline, flux_key: str) -> np.ndarray | None:
    marks = [
        as_flags(flags) & bits != 0
        for name, bits in pipeline.bad_bits.items()
        if (flags := sheet.optional((name,))) is not None
    ]
    for name in sheet.keys:
        keeps = bool(_KEEPING.fullmatch(name))
        if (keeps or _REJECTING.fullmatch(name)) and (flags := sheet.optional([name])) is not None:
            # Where most rows would go, the column must mean something else.
            bad = (np.nan_to_num(flags) != 0) != keeps
            if pipeline.name or 2 * np.count_nonzero(bad) < len(bad):
                marks.append(bad)
            else:
                log.warning(f"{sheet.name}: ignored the column {name}, which would drop most rows")
    if pipeline.grades and (column := sheet.find([pipeline.grades + flux_key[-1:]])) is not None:
        marks.append(~np.isin(sheet.strings(column), pipeline.good_grades))
    return np.any(marks, axis=0) if marks else None


def _quality(sheet: Sheet, keys: tuple[str, ...]) -> np.ndarray | None:
    """The flags. lightkurve writes Kepler's to CSV in binary digits, so that 10000 stands for 16."""
    flags, column = sheet.optional(keys), sheet.find(keys)
    if flags is None or column is None:
        return None
    if _BITS.fullmatch(f"{np.fmax.reduce(flags, initial=0):.0f}"[: np.finfo(float).precision]):
        cells = sheet.strings(column)
        if all(not cell.strip("01") and len(cell) <= 32 for cell in cells):
            return np.array([int(cell or "0", 2) for cell in cells], dtype=float)
    return flags


def _given(sheet: Sheet, wanted: str, option: str) -> int:
    wanted = str(wanted).strip()
    if wanted in sheet.names:
        return sheet.names.index(wanted)
    if (column := sheet.find([key(wanted)])) is not None:
        return column
    if wanted.isdecimal() and 1 <= int(wanted) <= sheet.width:
        return int(wanted) - 1
    raise WrongKind(f"{sheet.name}: {option} {wanted} is not a column's name or number from 1; {sheet.listing()}")


def _matching(sheet: Sheet, word: re.Pattern[str]) -> list[int]:
    return [at for at, name in enumerate(sheet.keys) if word.search(name) and not _AUXILIARY.search(name)]


def _fractional(sheet: Sheet, column: int) -> bool:
    """Whether the column holds measurements, not counters, flags or words."""
    try:
        values = sheet.numbers(column)
    except WrongKind:
        raise
    except InputError:
        # A column of numbers with one bad cell must be reported, not passed over.
        cells = sheet.strings(column)
        if sum(cell.lstrip("+-")[:1].isdecimal() for cell in cells) > len(cells) / 2:
            raise
        return False
    values = values[np.isfinite(values)]
    return bool(np.any(values != np.rint(values)))


def _time(sheet: Sheet, pipeline: Pipeline) -> int:
    if (column := sheet.find(pipeline.time)) is not None:
        return column
    usual = sheet.find(_TIMES)
    if named := [column for column in (usual, *_matching(sheet, _TIME_WORD)) if column is not None]:
        return _most_barycentric(sheet, named)
    if sheet.keys and _FREQUENCY.fullmatch(sheet.keys[0]):
        raise WrongKind(f"{sheet.name}: this is a spectrum or a periodogram ({sheet.listing()})")
    if any("phase" in name for name in sheet.keys):
        raise WrongKind(f"{sheet.name}: this light curve is folded (it has phases, not times); give the unfolded one")
    if not sheet.names or sheet.width <= 3:
        fluxes = _matching(sheet, _FLUX_WORD)
        for column in range(sheet.width - (not fluxes)):
            if column not in fluxes and _fractional(sheet, column) and not _repeats_in_next(sheet, column):
                return column
    raise WrongKind(f"{sheet.name}: cannot tell which column is the time ({sheet.listing()}); set --time-column")


def _most_barycentric(sheet: Sheet, columns: list[int]) -> int:
    """The first, unless another is in a better frame, and is more than the same times from another zero."""
    about = {at: sheet.description(at).lower() for at in columns}
    frames = {at: [bool(frame.search(text)) for frame in _FRAMES].index(True) for at, text in about.items()}
    for better in sorted((at for at in frames if frames[at] < frames[columns[0]]), key=frames.__getitem__):
        first, times = (sheet.optional([sheet.keys[at]]) for at in (columns[0], better))
        if times is None or np.ptp(extent(times)) < _LEAST_SPAN_D:
            continue
        apart_d = np.zeros(0) if first is None else np.subtract(*np.clip([times, first], -1e15, 1e15))
        apart_d = apart_d[np.isfinite(apart_d)]
        same = len(apart_d) and np.abs(apart_d - np.rint(2 * apart_d[0]) / 2).max() < _SAME_TIME_D
        return columns[0] if same else better
    return columns[0]


def _repeats_in_next(sheet: Sheet, column: int) -> bool:
    """Whether the next column holds the same times in another form, as a Julian date after a calendar's."""
    if column + 2 >= sheet.width or not _fractional(sheet, column + 1):
        return False
    one, other = np.clip([sheet.numbers(column), sheet.numbers(column + 1)], -1e15, 1e15)
    both = np.isfinite(one + other)
    return bool(both.any() and np.ptp((one - other)[both]) < 0.01 * np.ptp(one[both]))


def _flux(sheet: Sheet, time: int, pipeline: Pipeline) -> int:
    for name in () if "flux" in sheet.keys else pipeline.fluxes:
        if (column := sheet.find([name])) is not None and np.isfinite(sheet.numbers(column)).any():
            return column
    if (column := sheet.find(("flux", *pipeline.fluxes, *_FLUXES))) is not None:
        return column
    if any(map(is_light_curve_key, sheet.keys)):
        found = [at for at in _matching(sheet, _FLUX_WORD) if at != time] or [
            at
            for at, name in enumerate(sheet.keys)
            if at != time and not (_INDEX.fullmatch(name) or _AUXILIARY.search(name) or is_light_curve_key(name))
        ]
        if len(found) == 1:
            return found[0]
    elif time + 1 < sheet.width and sum(_fractional(sheet, at) for at in range(time + 2, sheet.width)) <= 1:
        return time + 1  # time, flux and at most an error; more could be a second flux
    problem = InputError if _matching(sheet, _FLUX_WORD) or not sheet.names else WrongKind
    raise problem(f"{sheet.name}: cannot tell which column is the flux ({sheet.listing()}); set --flux-column")
