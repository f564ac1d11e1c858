"""One star's result as text."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from fastmes.data.found import Candidate, Event
from fastmes.data.result import P_PLANET_CAVEAT, Result
from fastmes.errors import printable
from fastmes.report.numbers import ERRORS_CAPTION, EVENT_NUMBERS, NUMBERS, ODDS_CAPTION, odds_columns, value_and_error
from fastmes.report.summary import (
    alias_sentence,
    event_words,
    events_heading,
    nothing_detected,
    period_sentence,
    shown_events,
    threshold_words,
)

if TYPE_CHECKING:
    from fastmes.population.planet import Planet

EPHEMERIS = {name: NUMBERS[name] for name in ("period_d", "epoch", "duration_h", "depth_ppm")}
ASCII_HEADINGS = {"radius_earth": "Radius (Earth)", "p_planet_err": "+/-"}  # a terminal may have no other letters
ASCII_SIGNS = str.maketrans({"±": "+/-", "–": "-"})


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of cells as lines, with each column set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def describe(result: Result) -> str:
    """What was searched, tables of the candidates and the events, and the notes."""
    low_d, high_d = result.period_range_d
    tested = ", ".join(f"{one.period_d:.8g}" for one in result.tested)
    scope = f"tested {tested}" if tested else f"searched {low_d:g}-{high_d:g}"
    lines = [
        f"{result.target}: {scope} d in {result.timing_s.get('total', 0):.1f} s"
        f" (preset {result.preset}, times in {result.time_system})"
    ]
    for mask in result.masked:
        label = " ".join(filter(None, (mask.source, mask.name)))
        lines.append(f"Masked: {mask.period_d:.5f} d, epoch {mask.epoch:.4f}, {mask.duration_h:.2f} h ({label})")
    lines += ["", *_candidate_lines(result.candidates), ""] if result.candidates else ["No valid trigger."]
    if result.candidates:
        verdict = "" if any(candidate.detected for candidate in result.candidates) else f"{nothing_detected(result)}. "
        lines.append(f"{verdict}IMES is in SNR^2, and {threshold_words(result)}.")
    lines += filter(None, map(alias_sentence, result.candidates))
    for one in (candidate for candidate in result.candidates if candidate.transit_times):
        threshold = f" Its threshold is {one.threshold:g}." * (one.wander_charge > 0)
        lines.append(f"The signal at {one.period_d:.4f} d wanders, and is fitted at its own transit times.{threshold}")
    if any(candidate.period_err_d for candidate in result.candidates):
        lines.append(ERRORS_CAPTION)
    if any(candidate.p_planet is not None for candidate in result.candidates):
        lines.append(P_PLANET_CAVEAT)
    if any(candidate.fpp is not None for candidate in result.candidates):
        lines.append(ODDS_CAPTION)
    if result.events:
        lines += ["", events_heading(result.events), *_event_lines(shown_events(result.events)), ""]
    lines += [f"Note: {note}" for note in result.notes]
    return printable("\n".join(lines))


def _candidate_lines(candidates: Sequence[Candidate]) -> list[str]:
    """Each candidate's values, and under them its errors."""
    odds = odds_columns(candidates)
    words = {
        "Verdict": [one.disposition or "" for one in candidates],
        "Flags": [",".join(one.flags) for one in candidates],
        "Source": [one.source_star or "" for one in candidates],
        "Known": [one.known or "" for one in candidates],
    }
    words = {heading: cells for heading, cells in words.items() if any(cells)}
    rows = [[*_headings(NUMBERS), "Detected", *_headings(odds), *words]]
    for index, candidate in enumerate(candidates):
        values, errors = _numbers(candidate, NUMBERS)
        rest = [*_numbers(candidate, odds)[0], *(cells[index] for cells in words.values())]
        rows += [[*values, "yes" if candidate.detected else "no", *rest]]
        rows += [[*errors, *[""] * (1 + len(rest))]] * any(errors)
    return aligned(rows)


def _event_lines(events: Sequence[Event]) -> list[str]:
    """The table, and under it the periods of each detected pair."""
    rows = [[*_headings(EVENT_NUMBERS), *event_words(events[0])]]
    for event in events:
        rows += [
            [*_numbers(event, EVENT_NUMBERS)[0], *(word.translate(ASCII_SIGNS) for word in event_words(event).values())]
        ]
    return [*aligned(rows), *dict.fromkeys(period_sentence(one) for one in events if one.detected and one.aliases)]


def _headings(formats: Mapping[str, tuple[str, str]]) -> list[str]:
    return [ASCII_HEADINGS.get(name, heading) for name, (heading, _) in formats.items()]


def _numbers(found: Candidate | Event, formats: Mapping[str, tuple[str, str]]) -> list[list[str]]:
    """The values, and their errors."""
    pairs = [value_and_error(vars(found), name, spec) for name, (_, spec) in formats.items()]
    return [[pair[part].translate(ASCII_SIGNS) for pair in pairs] for part in (0, 1)]


def beside_truth(result: Result, planet: "Planet") -> str:
    """The simulated planet, and under it the best candidate."""
    rows = [["", *(heading for heading, _ in EPHEMERIS.values())]]
    for label, transit in zip(("Truth", "Found"), (planet, *result.candidates), strict=False):
        rows.append([label, *(format(getattr(transit, name), spec) for name, (_, spec) in EPHEMERIS.items())])
    glitches = ["Any events are simulated glitches. A box-shaped one cannot be told from a single transit."]
    return "\n".join(aligned(rows) + glitches * bool(result.events))
