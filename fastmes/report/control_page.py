"""A control's page: the planets or the false alarms that were found, beside those that were predicted."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastmes.report import style
from fastmes.report.rendering import render

EDGES, MOST_LISTED = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001), 200


class Outcome(NamedTuple):
    """Of one star."""

    target: str
    predicted: float  # the chance that its planet is found, or with none that anything is
    found: bool
    period_d: float | None
    radius_earth: float | None = None


def _counts(outcomes: Sequence[Outcome]) -> tuple[int, float, float]:
    """The number found, and that predicted with its error."""
    chances = np.array([outcome.predicted for outcome in outcomes])
    return sum(outcome.found for outcome in outcomes), chances.sum(), np.sqrt(chances @ (1 - chances))


def control_sentence(kind: str, outcomes: Sequence[Outcome]) -> str:
    found, predicted, error = _counts(outcomes)
    what = "injected planets were found" if kind == "inject" else f"{kind.removesuffix('e')}ed stars gave a false alarm"
    return f"{found:,} of {len(outcomes):,} {what} as a candidate, and {predicted:,.1f} ± {error:.1f} were predicted."


def control_html(kind: str, outcomes: Sequence[Outcome], title: str, counts: Mapping[str, int]) -> str:
    if kind != "inject":
        false = [[outcome.target, f"{outcome.period_d:.4f}"] for outcome in outcomes if outcome.found]
        rows, figure = [["Star", "Period of its false alarm (d)"], *false[:MOST_LISTED]], None
    else:
        bins = [[one for one in outcomes if low <= one.predicted < high] for low, high in pairwise(EDGES)]
        rows, figure = [["Predicted chance", "Planets", "Predicted", "Found"]], _figure(outcomes, bins)
        for (low, high), own in zip(pairwise(EDGES), bins, strict=True):
            found, predicted, error = _counts(own)
            rows.append([f"{low:.0%}-{high:.0%}", f"{len(own):,}", f"{predicted:,.1f} ± {error:.1f}", f"{found:,}"])
    sentence = control_sentence(kind, outcomes)
    return render("control.html", title=title, kind=kind, counts=counts, sentence=sentence, rows=rows, figure=figure)


def _figure(outcomes: Sequence[Outcome], bins: Sequence[Sequence[Outcome]]) -> style.Picture:
    picture = style.new_picture(4.2)
    shares, planets = picture.subplots(1, 2)
    style.label(shares, "Found against predicted", "Predicted share", "Share that was found")
    shares.plot([0, 1], [0, 1], color=style.POINTS, linewidth=1)
    for own in filter(None, bins):
        found, predicted, error = np.divide(_counts(own), len(own))
        shares.errorbar(predicted, found, error, fmt="o", color=style.MODEL)
    style.label(planets, "The injected planets", "Period (d)", "Radius (Earths)")
    for label, found, colour in (("Found", True, style.MODEL), ("Missed", False, style.POINTS)):
        if points := [(one.period_d, one.radius_earth) for one in outcomes if one.found == found]:
            planets.loglog(*np.array(points).T, "o", color=colour, markersize=4, markeredgewidth=0, label=label)
    style.plain_log_ticks(planets.xaxis)
    style.plain_log_ticks(planets.yaxis)
    style.legend(planets, "lower right")
    return picture
