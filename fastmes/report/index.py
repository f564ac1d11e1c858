"""A campaign's index page: its candidates by rank, their scores, and their periods and radii."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from fastmes.data.result import P_PLANET_CAVEAT
from fastmes.report.numbers import ERRORS_CAPTION, EVENT_NUMBERS, NUMBERS, ODDS, SIGNIFICANCE, cell
from fastmes.report.rendering import render
from fastmes.report.style import BLUE, GREEN, Picture, new_picture, plain_log_ticks
from fastmes.vetting.disposition import CANDIDATE, FALSE_ALARM, FALSE_POSITIVE
from fastmes.vetting.shared_times import TimeMap

# Every detection is listed, and this many of the other candidates.
MAX_UNDETECTED = 500
HISTOGRAM_BINS = 48
# The histogram ends at this multiple of the threshold. Stronger candidates go in the last bin.
HISTOGRAM_REACH = 3.0
DETECTED_COLOUR, OTHER_COLOUR = "#c2410c", "#8494a7"
EVENT_COLUMNS = EVENT_NUMBERS | {"partner": ("Partner", ".4f"), "period_d": ("Period (d)", ".1f")}
Row = dict[str, Any]


def index_html(
    table: Table,
    *,
    title: str,
    counts: Mapping[str, int],
    links: Mapping[str, str],
    events: Table | None = None,
    time_map: TimeMap | None = None,
) -> str:
    """A self-contained page. `table` is a `candidate_table` with a `target` column, `counts` the number of
    targets in each state, and `links` the file name of each target's page, where it has one. `events` are
    the detected ones."""
    detected = int(table["detected"].sum())
    shown = ranked(table)[: detected + MAX_UNDETECTED]
    weighed = not table["p_planet"].mask.all()
    columns = NUMBERS | {name: one for name, one in (SIGNIFICANCE | ODDS).items() if not table[name].mask.all()}
    verdicts = table["disposition"][table["detected"]].tolist()
    events = events[np.lexsort((-events["snr"], events["flags"] != ""))] if events else Table()
    return render(
        "index.html",
        title=title,
        counts=counts,
        links=links,
        total=len(table),
        detected=detected,
        weighed=weighed,
        verdicts=any(verdicts) and {name: verdicts.count(name) for name in (CANDIDATE, FALSE_POSITIVE, FALSE_ALARM)},
        caption=f"{ERRORS_CAPTION * any(verdicts)} {P_PLANET_CAVEAT * weighed}",
        overview=overview(table),
        times=time_map and _shared_times(time_map),
        headings=["Verdict", *(heading for heading, _ in columns.values()), "Flags"],
        rows=[
            (row["target"], row["detected"], [row["disposition"] or "–", *_numbers(row, columns), _flags(row)])
            for row in _rows(shown)
        ],
        event_headings=[*(heading for heading, _ in EVENT_COLUMNS.values()), "Flags"],
        events=[(row["target"], True, [*_numbers(row, EVENT_COLUMNS), row["flags"]]) for row in _rows(events)],
    )


def ranked(table: Table) -> Table:
    """Detections first; then by P_planet, where it is known; then by IMES."""
    return table[np.lexsort((-table["imes"], -table["p_planet"].filled(-1.0), ~table["detected"]))]


def overview(table: Table) -> Picture:
    """The IMES histogram beside the period-radius plot."""
    figure = new_picture(4)
    scores, sizes = figure.subplots(1, 2)
    scores.set(xlabel="IMES (SNR²)", ylabel="Candidates")
    sizes.set(xlabel="Period (d)", ylabel="Radius (R⊕)")
    if len(table):
        _histogram(scores, table)
        _period_radius(sizes, table)
    return figure


def _shared_times(time_map: TimeMap) -> dict[str, Any]:
    figure, seen = new_picture(2.8), time_map.observed > 0
    axes, dipping = figure.subplots(), time_map.dipping
    axes.set(xlabel="Time (BKJD, d)", ylabel="Stars that dip")
    axes.plot(time_map.time, np.where(seen, dipping, np.nan), color=OTHER_COLOUR, linewidth=0.7)
    axes.plot(time_map.time[time_map.shared], dipping[time_map.shared], "o", color=DETECTED_COLOUR, ms=3, mew=0)
    return {"figure": figure, "share": np.mean(time_map.shared[seen]), "stars": time_map.observed.max()}


def _groups(table: Table) -> list[tuple[str, np.ndarray, str, str]]:
    """Each one's label, rows, colour and marker. A detection with no verdict goes with the candidates."""
    detected, verdicts = np.asarray(table["detected"]), np.asarray(table["disposition"].filled(""))
    rejected = {name: detected & (verdicts == name) for name in (FALSE_ALARM, FALSE_POSITIVE)}
    return [
        ("Not detected", ~detected, OTHER_COLOUR, "."),
        ("False alarm", rejected[FALSE_ALARM], GREEN, "^"),
        ("False positive", rejected[FALSE_POSITIVE], BLUE, "s"),
        ("Candidate", detected & ~np.any([*rejected.values()], axis=0), DETECTED_COLOUR, "o"),
    ]


def _histogram(axes: Axes, table: Table) -> None:
    imes = np.asarray(table["imes"])
    thresholds = table["threshold"].filled(imes)
    least, threshold = thresholds.min(), thresholds.max()
    low = min(np.nanmin(imes), least) - 1
    high = max(min(np.nanmax(imes), HISTOGRAM_REACH * threshold), threshold) + 1
    clipped = np.minimum(imes, high)
    edges = np.linspace(low, high, HISTOGRAM_BINS + 1).tolist()
    labels, chosen, colours, _ = zip(*_groups(table), strict=True)
    axes.hist([clipped[rows] for rows in chosen], edges, stacked=True, log=True, color=colours, label=labels)
    axes.axvspan(least, threshold, fill=False, color="black", linestyle="--", linewidth=1, label="Thresholds")
    axes.set_ylim(bottom=0.5)
    plain_log_ticks(axes.yaxis)
    if (imes > high).any():
        axes.set_xlabel("IMES (SNR²); the last bin holds all higher scores")
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def _period_radius(axes: Axes, table: Table) -> None:
    table = table[np.ma.filled(table["radius_earth"], 0) > 0]
    for _, rows, colour, marker in _groups(table):
        axes.plot(table["period_d"][rows], table["radius_earth"][rows], marker, color=colour, ms=6, mew=0)
    if len(table):
        axes.set(xscale="log", yscale="log")
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)


def _flags(row: Row) -> str:
    return row["flags"] + f" (likely parent: {row.get('parent')})" * bool(row.get("parent"))


def _numbers(row: Row, columns: Mapping[str, tuple[str, str]]) -> list[str]:
    return [cell(row, name, spec) for name, (_, spec) in columns.items()]


def _rows(table: Table) -> Iterator[Row]:
    """With None where a value is masked. The table's own rows are far slower."""
    for values in zip(*(column.tolist() for column in table.itercols()), strict=True):
        yield dict(zip(table.colnames, values, strict=True))
