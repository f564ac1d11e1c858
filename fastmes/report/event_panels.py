"""Panels about one event: its fit, and the periods that it could have."""

import numpy as np
from matplotlib.axes import Axes

from fastmes.data.found import Event
from fastmes.data.masks import covered
from fastmes.data.result import Result, signals_of
from fastmes.report import style
from fastmes.report.cutouts import levelled_ppm
from fastmes.report.diagnostics import NEAR_DURATIONS
from fastmes.signals.lone_events import lone_events
from fastmes.signals.lone_periods import Periods, periods_of
from fastmes.signals.restored import context_of, planet_of

LEAST_REACH_H = 6.0
MODEL_POINTS, PERIOD_BINS, SHOWN_TAIL = 300, 120, 0.005


def single_periods(result: Result, events: list[Event]) -> dict[float, Periods]:
    """By epoch, for those of `events` that have an interval and no partner. A result keeps only the interval."""
    wanted = [event for event in events if event.period_d and event.partner is None]
    if not wanted or result.curve is None:
        return {}
    star = context_of(result, "a picture").without([planet_of(candidate) for candidate in signals_of(result)])
    return {
        event.epoch: periods_of([one], star)
        for one in lone_events(star)
        for event in wanted
        if planet_of(event).spans(one.planet.epoch)
    }


def fitted_flux(axes: Axes, result: Result, event: Event) -> None:
    curve = result.curve
    assert curve is not None
    style.label(axes, "The dip and its fit", f"Hours from {event.epoch:.3f}", "Detrended flux (ppm)")
    offset_h, reach_h = 24 * (curve.time - event.epoch), max(NEAR_DURATIONS * event.duration_h, LEAST_REACH_H)
    others = [*result.masked, *(one.mask for one in signals_of(result))]
    rows = np.flatnonzero((np.abs(offset_h) < reach_h) & (curve.segment == curve.segment[np.abs(offset_h).argmin()]))
    rows = rows[~covered(others, curve.time[rows], curve.cadence_d)]
    flux_ppm = levelled_ppm(offset_h[rows] / event.duration_h, curve.flux[rows])
    axes.plot(offset_h[rows], flux_ppm, ".", color=style.INK, markersize=4, mew=0, alpha=0.7)
    fine_h = np.linspace(-reach_h, reach_h, MODEL_POINTS)
    model = planet_of(event).dip(event.epoch + fine_h / 24, curve.cadence_d, result.star)
    axes.plot(fine_h, -1e6 * model, color=style.MODEL, linewidth=1.5)
    axes.set_xlim(-reach_h, reach_h)


def period_chances(axes: Axes, event: Event, periods: Periods | None) -> None:
    style.label(axes, "Allowed periods", "Period (d)", "Probability" + " an e-fold" * (not event.aliases))
    if event.aliases:
        period_d, probability = np.array([[one["period_d"], one["probability"]] for one in event.aliases]).T
        axes.vlines(period_d, 0, probability, color=style.BLUE)
        axes.plot(period_d, probability, "o", color=style.BLUE, markersize=4)
        axes.set(xscale="log", xlim=(period_d.min() / 1.5, period_d.max() * 1.5))
    elif periods and event.period_low_d and event.period_high_d:
        edges = np.geomspace(periods.quantile(SHOWN_TAIL) / 1.5, periods.quantile(1 - SHOWN_TAIL), PERIOD_BINS + 1)
        below = np.interp(edges, periods.period_d, np.cumsum(periods.probability))
        density = np.diff(below) / np.diff(np.log(edges))
        axes.axvspan(event.period_low_d, event.period_high_d, color=style.FAINT, linewidth=0, label="68%")
        axes.stairs(density, edges, fill=True, color=style.BLUE)
        axes.set(xscale="log")
        style.legend(axes, "upper right")
    else:
        style.say(axes, "None is allowed" if "no_period" in event.flags else "Not measured")
        return
    axes.set_ylim(bottom=0)
    style.plain_log_ticks(axes.xaxis)
