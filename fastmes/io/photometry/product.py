"""One file's good rows, with their time system, mission and kind of flux settled."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from fastmes.data.lightcurve import Centroids, Place
from fastmes.data.star import Star
from fastmes.errors import TooLittleData
from fastmes.io import names
from fastmes.io.options import Reading
from fastmes.io.photometry import brightness, fills, sampling, time_systems
from fastmes.io.photometry.centroids import header_place
from fastmes.io.photometry.columns import Columns, as_flags
from fastmes.io.photometry.missions import BAD_QUALITY, KEPLER_CADENCES_D, TESS_CADENCES_D, quarter_of
from fastmes.io.tables.sheet import Unusable, keyword_number, printable

log = logging.getLogger("fastmes")

MIN_ROWS = 20  # fewer do not show a cadence
_MAX_TIME = 1e15
_AT_EARTH = re.compile(r"(?!.*(b[mt]?jd|hjd|bary)).*utc.*")


class TooFewRows(Unusable, TooLittleData):
    """Dropped beside other files, and too little data alone."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Product:
    """Rows in time order. `light` is proportional to the star's light, and not yet normalised."""

    name: str
    time: np.ndarray
    light: np.ndarray
    quality: np.ndarray
    segment: np.ndarray | None  # the file's own column of quarters or sectors
    number: float | None  # the quarter, campaign or sector in its header
    cadence_d: float  # the slowest
    fastest_d: float
    cadence_changes: np.ndarray  # times
    system: str
    mission: str
    kind: str
    rank: int  # of two products that overlap, the lower is kept
    catalogue_name: str | None
    title: str  # what the header calls the star
    kepler_mag: float | None
    star: Star
    place: Place | None
    centroids: Centroids | None
    background: np.ndarray | None
    reading: str  # what was taken for what, in words
    doubts: list[str]
    is_named: bool  # whether its flux was told by its name
    left_out: dict[str, np.ndarray]  # the times of each kind of fill


def interpret(columns: Columns, reading: Reading) -> Product:
    name, meta, time_system = columns.name, columns.meta, reading.time_system
    timed, measured = np.abs(columns.time) < _MAX_TIME, fills.is_measured(columns.flux)
    rows = np.flatnonzero(timed & measured)
    if len(rows) == 0 and len(columns.time):
        empty = "flux" if np.isfinite(columns.time).any() else "time"
        raise Unusable(f"{name}: no row has both a time and a flux; the {empty} is all NaN or missing")
    _check_enough(name, rows)
    days = time_systems.in_days(columns)
    rows = rows[sampling.ordered_rows(name, days[rows], columns.flux[rows])]
    _check_enough(name, rows)
    time = days[rows]
    cadence_d, fastest_d, changes = sampling.measure_cadences(name, time, may_be_folded=time_system is None)

    catalogue_name = names.header_name(meta, columns.preamble) or names.file_name(name)
    declared = columns.pipeline.mission or names.header_mission(meta)
    # A star's name suggests a mission, but a KIC star may have been observed by TESS.
    hinted = declared or ("" if catalogue_name is None else names.MISSION_OF[catalogue_name.split()[0]])
    if not declared and cadence_d in (*KEPLER_CADENCES_D, *TESS_CADENCES_D):
        hinted = hinted if (hinted == "TESS") == (cadence_d in TESS_CADENCES_D) else ""
    found = time_systems.find_clock(columns, time, cadence_d, hinted, time_system)
    mission = declared
    if not (mission or columns.pipeline.name):
        mission = time_systems.mission_of(time + found.shift_d, cadence_d, found.system, hinted)

    quality = np.zeros(len(days), np.int32) if columns.quality is None else as_flags(columns.quality)
    good = _good_quality(name, quality, rows, mission)
    if columns.rejected is not None:
        good &= ~columns.rejected
    rows = rows[good[rows]]
    _check_enough(name, rows, " that are not flagged as bad")
    flux = columns.flux[rows]
    if flux.min() == flux.max():
        raise Unusable(f"{name}: the flux is constant ({flux[0]:.8g} in every row)")
    smooth, filled = fills.find_fills(flux)
    if columns.pipeline.inpainted:
        between = quarter_of(days[rows] + found.shift_d + time_systems.offset_d(found.system, "BKJD")) < 0
        smooth |= between | fills.quiet_runs(flux)
    unmeasured = timed & good & ~measured
    left_out = {
        fills.MISSING: days[unmeasured & ~np.isfinite(columns.flux)],
        fills.FILL: np.append(days[unmeasured & np.isfinite(columns.flux)], days[rows[filled]]),
        fills.SMOOTH: days[rows[smooth]],
    }
    rows = rows[~(smooth | filled)]
    if len(rows) < MIN_ROWS:
        raise Unusable(f"{name}: the flux has no noise to measure; it is constant, or a model, or all fill values")
    kind, doubts = reading.flux_kind, list[str]()
    if kind is None:
        kind, doubts = brightness.find_kind(name, columns.flux[rows], columns.about_flux, columns.is_named)
    if _AT_EARTH.fullmatch(columns.about_time.lower()):
        doubts.append("The times are UTC and not barycentric, so transits can be up to 8 minutes early or late.")
    light = brightness.as_light(name, columns.flux[rows], kind)
    possible = np.isfinite(light)
    left_out[fills.FILL] = np.append(left_out[fills.FILL], days[rows[~possible]])
    rows = rows[possible]
    product = f"{columns.pipeline.name}'s " * bool(columns.pipeline.name)
    return Product(
        name=name,
        time=days[rows] + found.shift_d,
        light=light[possible],
        quality=quality[rows],
        segment=None if columns.segment is None else columns.segment[rows],
        number=keyword_number(meta, "QUARTER", "CAMPAIGN", "SECTOR"),
        cadence_d=cadence_d,
        fastest_d=fastest_d,
        cadence_changes=changes + found.shift_d,
        system=found.system,
        mission=mission,
        kind=kind,
        rank=columns.rank,
        catalogue_name=catalogue_name,
        title=printable(meta.get("OBJECT") or meta.get("LABEL") or meta.get("TARGNAME", "")),
        kepler_mag=keyword_number(meta, "KEPMAG"),
        star=names.header_star(meta),
        place=header_place(meta),
        centroids=columns.centroids and columns.centroids.at(rows, days[rows] + found.shift_d),
        background=None if columns.background is None else columns.background[rows],
        reading=f"{product}{columns.time_label} as {found.system}{' (assumed)' * found.assumed}, "
        f"{columns.flux_label} as {kind}",
        doubts=doubts,
        is_named=columns.is_named,
        left_out={kind: times + found.shift_d for kind, times in left_out.items()},
    )


def _check_enough(name: str, rows: np.ndarray, which: str = "") -> None:
    if len(rows) < MIN_ROWS:
        raise TooFewRows(f"{name}: too little data, with {len(rows)} usable rows{which}")


def _good_quality(name: str, quality: np.ndarray, rows: np.ndarray, mission: str) -> np.ndarray:
    if mission:
        return quality & BAD_QUALITY[mission] == 0
    if np.count_nonzero(quality[rows]) > len(rows) / 2:
        log.warning(f"{name}: ignored the quality column, which flags most rows and is of no known mission")
        return np.ones(len(quality), bool)
    return quality == 0
