"""A survey's page: its rates, its completeness and its candidates."""

import numpy as np
from matplotlib.axes import Axes

from fastmes.report import style
from fastmes.report.completeness_panel import shaded
from fastmes.report.rendering import render
from fastmes.survey.bins import Rate
from fastmes.survey.maps import CANDIDATE, COUNTED, Box, Survey
from fastmes.survey.published import published_rate
from fastmes.survey.rates import Rates, bin_rows, sentences, weight_rows

SHOWN_RADII_EARTH, STEPS, PANELS_A_ROW, MOST_PANELS = (0.4, 20.0), 120, 4, 16


def completeness_figure(survey: Survey, box: Box) -> style.Picture:
    picture = style.new_picture(5.0)
    _mean_chance(picture.subplots(), survey, box, CANDIDATE, "would be a detected candidate")
    return picture


def occurrence_html(rates: Rates, title: str) -> str:
    figures = {"candidates": _candidates_figure(rates), "rates": _rates_figure(rates)}
    return render(
        "occurrence.html",
        title=title,
        sentences=sentences(rates),
        bins=bin_rows(rates),
        weights=weight_rows(rates),
        **figures,
    )


def _mean_chance(axes: Axes, survey: Survey, box: Box, kind: int, verb: str) -> None:
    centres = box.centres(STEPS)
    title = f"The chance that a transiting planet {verb}, over {survey.stars:,} stars"
    shaded(axes, title, centres[0], centres[1], survey.summed(kind, *centres)[0] / survey.stars)


def _candidates_figure(rates: Rates) -> style.Picture:
    picture, table = style.new_picture(5.0), rates.triggers
    axes = picture.subplots()
    _mean_chance(axes, rates.survey, Box(rates.survey.period_range_d, SHOWN_RADII_EARTH), COUNTED, "would count")
    size = 40 / (1 + len(table) / 500)
    for label, detected, face in (("Detected", True, style.MODEL), ("Under the threshold", False, "none")):
        if len(some := table[table["detected"] == detected]):
            areas = size * (0.1 + np.asarray(some["weight"]))
            axes.scatter(some["period_d"], some["radius_earth"], areas, fc=face, ec=style.MODEL, label=label)
    style.legend(axes, "lower right")
    picture.supxlabel("A point's area grows with its chance to be a planet.", fontsize=style.SMALL_PT)
    return picture


def _rates_figure(rates: Rates) -> style.Picture:
    periods = list(dict.fromkeys(one.box.period_d for one in rates.bins))[:MOST_PANELS]
    columns = min(len(periods), PANELS_A_ROW)
    rows = -(-len(periods) // columns)
    picture = style.new_picture(3.2 * rows)
    panels = picture.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, period_d in zip(panels, periods, strict=False):
        _rates_panel(axes, period_d, [one for one in rates.bins if one.box.period_d == period_d])
    for axes in panels[len(periods) :]:
        axes.set_visible(False)
    picture.supxlabel(
        "Orange is this survey, and grey is Hsu et al. (2019). Triangles are upper limits.", fontsize=style.SMALL_PT
    )
    return picture


def _rates_panel(axes: Axes, period_d: tuple[float, float], bins: list[Rate]) -> None:
    style.label(axes, "{:g}-{:g} d".format(*period_d), "Radius (Earths)", "Planets a star")
    for one in bins:
        if theirs := published_rate(one.box):
            _point(
                axes, one.box, 0.6, (theirs.low, theirs.rate, theirs.high) if theirs.rate else theirs.high, style.POINTS
            )
        if one.rate:
            ours = one.rate.limit if one.is_empty else (one.rate.low, one.rate.median, one.rate.high)
            _point(axes, one.box, 0.4, ours, style.MODEL)
    if not axes.lines:
        style.say(axes, "Not searched")
        return
    axes.set(xscale="log", yscale="log")
    style.plain_log_ticks(axes.xaxis)


def _point(axes: Axes, box: Box, place: float, rate: tuple[float, float, float] | float, colour: str) -> None:
    """One number is an upper limit. `place` is from 0 to 1, across the bin."""
    low, high = box.radius_earth
    radius, level = low * (high / low) ** place, rate[1] if isinstance(rate, tuple) else rate
    axes.plot([low, high], [level, level], color=colour, linewidth=0.7)
    axes.plot(radius, level, "o" if isinstance(rate, tuple) else "v", color=colour, markersize=4.5)
    if isinstance(rate, tuple):
        axes.plot([radius, radius], [max(rate[0], level / 30), rate[2]], color=colour, linewidth=1.2)
