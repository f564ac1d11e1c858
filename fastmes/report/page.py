"""One self-contained HTML page for a star."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastmes.data.found import Candidate, Event
from fastmes.data.result import P_PLANET_CAVEAT, Result
from fastmes.data.star import Star
from fastmes.files.atomic import write_atomically
from fastmes.report import figure
from fastmes.report.diagnostics import Diagnostics
from fastmes.report.event_panels import single_periods
from fastmes.report.numbers import cell, odds_rows, physical_rows
from fastmes.report.panels import Subject
from fastmes.report.rendering import render
from fastmes.report.source_panel import source_sentence
from fastmes.report.summary import alias_sentence, findings, period_sentence, shown_events
from fastmes.settings.config import Flags
from fastmes.signals.lone_periods import Periods
from fastmes.signals.restored import as_searched
from fastmes.survey.maps import is_mappable
from fastmes.vetting.disposition import verdict
from fastmes.vetting.event_flags import EVENT_FLAGS
from fastmes.vetting.flags import FLAGS

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9+-]*( [A-Za-z0-9+-]+)*")
_RESERVED = re.compile(r"index|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # a campaign's page, and Windows'
_MAX_NAME, _HEAD_BYTES = 60, 400


def page_name(target: str) -> str:
    """A safe file name. A target that needs more than its spaces replaced gets a hash, to stay distinct."""
    stem = re.sub(r"[^A-Za-z0-9+-]+", "_", target).strip("_+-")[:_MAX_NAME]
    if len(target) > _MAX_NAME or not _PLAIN_NAME.fullmatch(target) or _RESERVED.fullmatch(target):
        stem = f"{stem or 'star'}_{hashlib.sha256(target.encode(errors='backslashreplace')).hexdigest()[:8]}"
    return f"{stem}.html"


def write_page(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write the star's page in `folder`, and return its path."""
    path = Path(folder, page_name(result.target))
    write_atomically(path, page_html(result).encode(errors="replace"))
    return path


def has_stamp(page: Path, stamp: str) -> bool:
    """Whether `page_html` was given this digest."""
    with page.open("rb") as file:
        return f'name="stamp" content="{stamp}"'.encode() in file.read(_HEAD_BYTES)


def page_html(result: Result, stamp: str = "") -> str:
    star = Subject(result := as_searched(result), Diagnostics(result))
    events = shown_events(result.events)
    periods = single_periods(result, events)
    # These are generators, so that each part's figures are freed before the next are drawn.
    subjects = (replace(star, candidate=candidate) for candidate in result.candidates)
    mappable = is_mappable(result.config) and result.star.radius and not result.tested
    return render(
        "star.html",
        title=result.target,
        stamp=stamp,
        result=result,
        found=findings(result),
        overall=figure.of_rows(star, figure.STAR_ROWS),
        candidates=((subject.candidate, _of_candidate(subject)) for subject in subjects),
        events=((event, _of_event(result, event, periods.get(event.epoch))) for event in events),
        completeness=mappable and figure.of_rows(star, [["completeness"]], 1.4 * figure.ROW_IN),
        star=_star_line(result.star),
        caveat=P_PLANET_CAVEAT,
    )


def _of_candidate(subject: Subject) -> dict[str, Any]:
    result, candidate = subject.result, subject.candidate
    assert candidate is not None
    times = zip(candidate.transit_times, candidate.transit_time_errs_d, strict=False)
    rows = [[cell({"epoch": time, "epoch_err_d": error}, "epoch", ".4f")] for time, error in times]
    return {
        "verdict": verdict(candidate),
        "source": source_sentence(candidate, result.curve) * (candidate.disposition is not None),
        "aliases": alias_sentence(candidate),
        "times": [["Mid-transit time (d)"], *rows],
        "values": physical_rows(candidate),
        "odds": odds_rows(candidate),
        **figure.candidate_figures(subject),
        "flags": _flag_rows(candidate, FLAGS, result.config.flags),
    }


def _of_event(result: Result, event: Event, periods: Periods | None) -> dict[str, Any]:
    return {
        "period": period_sentence(event),
        "source": source_sentence(event, result.curve),
        "dip": figure.event_figure(result, event, periods),
        "flags": _flag_rows(event, EVENT_FLAGS, result.config.flags),
    }


def _flag_rows(
    found: Candidate | Event, tests: Mapping[str, tuple[str, Sequence[str]]], limits: Flags
) -> list[list[str]]:
    """Every test that was made, raised or not."""
    rows = [["Flag", "Raised", "Measured", "Raised if"]]
    for flag in dict.fromkeys([*found.flags, *tests]):
        meaning, names = tests.get(flag, ("", ()))
        values = [f"{name}\u00a0{_short(found.measures[name])}" for name in names if name in found.measures]
        if values or flag in found.flags:
            raised = "RAISED" if flag in found.flags else "no"
            rows.append([flag, raised, ", ".join(values), meaning.format(**vars(limits))])
    return rows


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.2f}" if abs(value) >= 0.01 else f"{value:.1g}"


def _star_line(star: Star) -> str:
    words = {
        "radius": "{:.3g} solar radii",
        "radius_err": "an error of {:.2g} in those",
        "mass": "{:.3g} solar masses",
        "teff_k": "{:.0f} K",
    }
    used = [
        form.format(value) + f" ({star.sources.get(name)})" * (name in star.sources)
        for name, form in words.items()
        if (value := getattr(star, name)) is not None
    ]
    unknown = "The star's radius is not known, so its planets have no size. " * (star.radius is None)
    return unknown + f"The star was taken to have {', '.join(used)}." * bool(used)
