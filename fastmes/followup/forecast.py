"""When a signal will transit next."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from astropy import constants, units
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers
from erfa import ErfaWarning

from fastmes.data.found import Candidate, Event
from fastmes.data.lightcurve import Place
from fastmes.data.result import Result
from fastmes.data.tables import table_of
from fastmes.errors import InputError, warn
from fastmes.io.options import FULL_DATES_JD, TIME_ZERO_JD

USUAL_DAYS, MOST_ROWS = 90, 100_000
EVENT_TIMING = 0.5  # a lone dip's time is known to about this share of its duration, over its SNR
MOST_LIGHT_TIME_D = 0.006
_NO_PLACE = "The star's position is not known, so utc is at the barycentre, up to 8 minutes from the Earth's."


class Line(NamedTuple):
    """An ephemeris whose two errors are independent."""

    period_d: float
    probability: float
    epoch: float
    number: int  # of the transit at `epoch`
    epoch_err_d: float
    period_err_d: float


def forecast_table(result: Result, found: Candidate | Event, start: Any, stop: Any) -> Table:
    if result.time_system not in TIME_ZERO_JD:
        raise InputError(f"{result.target}: its times have no date, so nothing can be forecast; set --time-system")
    # No table of the Earth's rotation or of leap seconds is fetched. They matter by a second.
    with iers.conf.set_temp("auto_download", False), warnings.catch_warnings():
        warnings.simplefilter("ignore", ErfaWarning)
        warnings.simplefilter("ignore", iers.IERSStaleWarning)
        first_jd = _julian_date("start", Time.now() if start is None else start)
        last_jd = first_jd + USUAL_DAYS if stop is None else _julian_date("stop", stop)
        if not first_jd < last_jd:
            raise InputError(f"a forecast must start before it stops, not run from {start or 'now'} to {stop}")
        lines = [*(_of_candidate(found) if isinstance(found, Candidate) else _of_pair(result, found))]
        if sum((last_jd - first_jd) / line.period_d for line in lines) > MOST_ROWS:
            raise InputError(f"that forecast would have over {MOST_ROWS:,} rows; ask for fewer days")
        rows = np.concatenate(
            [_transits(line, TIME_ZERO_JD[result.time_system], first_jd, last_jd) for line in lines], axis=1
        )
        at_earth = _at_earth(rows[1], result.place)
        order = np.argsort(at_earth.jd)
        order = order[(first_jd <= at_earth.jd[order]) & (at_earth.jd[order] <= last_jd)]
        utc = np.array(Time(at_earth[order], precision=0).isot, dtype="U19")
    number, bjd, err_d, period_d, probability = rows[:, order]
    columns = {"number": number.astype(int), "bjd": bjd, "utc": utc, "err_minutes": 1440 * err_d}
    table = table_of(result, columns | {"period_d": period_d, "probability": probability})
    table.meta["TIME_SYS"] = "BJD"
    if result.place is None:
        warn(table.meta.setdefault("comments", []), result.target, _NO_PLACE)
    return table


def _julian_date(name: str, date: Any) -> float:
    try:
        time = (
            Time(date, format="jd")
            if isinstance(date, int | float)
            else Time(date if hasattr(date, "jd") else str(date))
        )
        if FULL_DATES_JD[0] < (julian := float(time.utc.jd)) < FULL_DATES_JD[1]:
            return julian
    except (ValueError, TypeError):
        pass
    raise InputError(f"{name} must be a date such as '2027-03-01', an astropy Time or a full Julian date, not {date!r}")


def _of_candidate(candidate: Candidate) -> Iterator[Line]:
    period_d, orbit = candidate.period_d, candidate.middle_orbit
    # A trigger that was not fitted is placed to about its duration.
    epoch_err_d = candidate.middle_epoch_err_d or candidate.epoch_err_d or candidate.duration_h / 48
    period_err_d = candidate.period_err_d or 2 * epoch_err_d / max(candidate.n_transits - 1, 1)
    if candidate.transit_times:
        # The wandering goes on, and a slow swing may have tilted the line through the times.
        orbits = (np.array(candidate.transit_times) - candidate.epoch) / period_d
        scatter_d = period_d * float(np.std(orbits - np.rint(orbits)))
        epoch_err_d = float(np.hypot(epoch_err_d, scatter_d))
        period_err_d = float(np.hypot(period_err_d, scatter_d / max(np.ptp(orbits), 1)))
    middle = candidate.epoch + orbit * period_d
    yield Line(
        period_d,
        candidate.aliases[0]["probability"] if candidate.aliases else 1.0,
        middle,
        orbit,
        epoch_err_d,
        period_err_d,
    )
    epochs = candidate.alias_epochs or [candidate.epoch] * len(candidate.aliases)
    for alias, epoch in list(zip(candidate.aliases, epochs, strict=True))[1:]:
        own_d = alias["period_d"]
        epoch += own_d * round((middle - epoch) / own_d)
        number = int((epoch - candidate.epoch) / own_d + 0.5)
        yield Line(own_d, alias["probability"], epoch, number, epoch_err_d, period_err_d * own_d / period_d)


def _of_pair(result: Result, event: Event) -> Iterator[Line]:
    if event.partner is None or not event.aliases:
        raise InputError(
            f"{result.target}: the event at {event.epoch:.3f} is not one of a pair, so its period is not known"
        )
    first, last = sorted((event.epoch, event.partner))
    error_d = EVENT_TIMING * event.duration_h / 24 / event.snr
    for alias in event.aliases:
        orbits = max(round((last - first) / alias["period_d"]), 1)
        period_d, middle = (last - first) / orbits, (orbits + 1) // 2
        yield Line(
            period_d, alias["probability"], first + middle * period_d, middle, error_d, 2**0.5 * error_d / orbits
        )


def _transits(line: Line, zero_jd: float, first_jd: float, last_jd: float) -> np.ndarray:
    """Rows of number, BJD, error, period and probability, with room for the light's travel."""
    low, high = (
        np.array([first_jd - MOST_LIGHT_TIME_D, last_jd + MOST_LIGHT_TIME_D]) - zero_jd - line.epoch
    ) / line.period_d
    orbits = np.arange(np.ceil(low), high)
    error_d = np.hypot(line.epoch_err_d, orbits * line.period_err_d)
    bjd = zero_jd + line.epoch + orbits * line.period_d
    return np.array(np.broadcast_arrays(line.number + orbits, bjd, error_d, line.period_d, line.probability))


def _at_earth(bjd: np.ndarray, place: Place | None) -> Time:
    """In UTC, at the Earth's centre."""
    time = Time(bjd, format="jd", scale="tdb")
    if place is not None and len(bjd):
        towards = SkyCoord(place.ra_deg, place.dec_deg, unit="deg").cartesian
        time = time - (get_body_barycentric("earth", time, "builtin").dot(towards) / constants.c).to(units.d)
    return time.utc
