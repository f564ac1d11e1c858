"""A result in words and rows, for notebooks and for the top of a star's page."""

from collections.abc import Sequence
from typing import Any

from fastmes.data.found import Candidate, Event
from fastmes.data.result import P_PLANET_CAVEAT, Result, detected_events
from fastmes.report.numbers import ERRORS_CAPTION, EVENT_NUMBERS, NUMBERS, ODDS_CAPTION, cell, odds_columns

SHOWN_EVENTS, SHOWN_ALIASES = 10, 8


def summary_html(result: Result) -> str:
    from fastmes.report.rendering import render  # slow to import, and the command needs only the words

    return render("summary.html", target=result.target, found=findings(result))


def findings(result: Result) -> dict[str, Any]:
    """The verdict, the candidates, the events, the masks and the notes."""
    low_d, high_d = result.period_range_d
    detected = sum(candidate.detected for candidate in result.candidates)
    verdict = f"{detected} signal{'s' * (detected > 1)} detected" if detected else nothing_detected(result)
    scope = "in a test of given ephemerides" if result.tested else f"from {low_d:.4g} to {high_d:.4g} d"
    searched = (
        f"{verdict} {scope}, with the preset {result.preset}. "
        f"IMES is in SNR², and {threshold_words(result)}. Times are {result.time_system}."
    )
    lines = list(filter(None, map(alias_sentence, result.candidates))) + [
        f"Masked ({' '.join(filter(None, (mask.source, mask.name)))}): period {mask.period_d:.5f} d, "
        f"epoch {mask.epoch:.4f}, {mask.duration_h:.2f} h" + ", at measured times" * bool(mask.times)
        for mask in result.masked
    ]
    weighed = any(candidate.p_planet is not None for candidate in result.candidates)
    captions = [ERRORS_CAPTION] * any(one.period_err_d for one in result.candidates) + [P_PLANET_CAVEAT] * weighed
    captions += [ODDS_CAPTION] * any(candidate.fpp is not None for candidate in result.candidates)
    return {
        "searched": searched,
        "candidates": result.candidates and _candidate_rows(result.candidates),
        "caption": " ".join(captions),
        "events_heading": events_heading(result.events),
        "events": result.events and _event_rows(result.events),
        "lines": [*lines, *result.notes],
    }


def threshold_words(result: Result) -> str:
    if result.tested and len(result.candidates) > 1:
        return f"the thresholds are {', '.join(f'{one.threshold:g}' for one in result.candidates)}"
    short, *longer = result.thresholds
    rest = "".join(f" under {band.low_d:g} d and {band.threshold:g} from there" for band in longer)
    return f"the threshold is {short.threshold:g}{rest}"


def alias_sentence(candidate: Candidate) -> str:
    """Empty if its period is the only one."""
    return f"The period of {candidate.period_d:.4f} d is not certain.{_allowed(candidate.aliases)}" * bool(
        candidate.aliases
    )


def _allowed(aliases: Sequence[dict[str, float]]) -> str:
    shown = aliases[:SHOWN_ALIASES]
    digits = next((n for n in range(3, 7) if len({round(alias["period_d"], n) for alias in shown}) == len(shown)), 7)
    listed = ", ".join(f"{alias['period_d']:.{digits}f} d ({alias['probability']:.0%})" for alias in shown)
    more = f", and {len(aliases) - SHOWN_ALIASES} less likely" * (len(aliases) > SHOWN_ALIASES)
    return f" The data allow {listed}{more}." * bool(listed)


def nothing_detected(result: Result) -> str:
    return "No periodic signal detected" if detected_events(result) else "Nothing detected"


def shown_events(events: Sequence[Event]) -> list[Event]:
    """The detections first."""
    return sorted(events, key=lambda one: not one.detected)[:SHOWN_EVENTS]


def event_words(event: Event) -> dict[str, str]:
    """What follows an event's numbers in a table, by heading."""
    spec = ".3f" if event.aliases else ".0f" if (event.period_d or 0) >= 100 else ".1f"
    return {
        "Detected": "yes" if event.detected else "no",
        "Partner": "–" if event.partner is None else f"{event.partner:.4f}",
        "Period (d)": format(event.period_d, spec) if event.period_d else "–",
        "68% interval": f"{event.period_low_d:{spec}}–{event.period_high_d:{spec}}" if event.period_d else "–",
        "Flags": ",".join(event.flags) or "–",
    }


def period_sentence(event: Event) -> str:
    if event.partner is None:
        words = event_words(event)
        return f"If it is a planet's, the period is about {words['Period (d)']} d ({words['68% interval']})." * bool(
            event.period_d
        )
    pair = f"The dips at {min(event.epoch, event.partner):.3f} and {max(event.epoch, event.partner):.3f} match."
    return pair + _allowed(event.aliases)


def events_heading(events: Sequence[Event]) -> str:
    counted = "1 transit-shaped dip belongs" if len(events) == 1 else f"{len(events)} transit-shaped dips belong"
    return f"{counted} to no candidate or mask" + f"; {SHOWN_EVENTS} are shown" * (len(events) > SHOWN_EVENTS) + ":"


def _candidate_rows(candidates: Sequence[Candidate]) -> list[list[str]]:
    """The verdict comes first, since a narrow window hides the last columns."""
    columns = odds_columns(candidates) | NUMBERS
    rows = [
        [
            str(number),
            "yes" if candidate.detected else "no",
            candidate.disposition or "–",
            *(cell(vars(candidate), name, spec) for name, (_, spec) in columns.items()),
            ", ".join(candidate.flags) or "–",
        ]
        for number, candidate in enumerate(candidates, 1)
    ]
    return [["", "Detected", "Verdict", *(heading for heading, _ in columns.values()), "Flags"], *rows]


def _event_rows(events: Sequence[Event]) -> list[list[str]]:
    rows = [
        [*(cell(vars(one), name, spec) for name, (_, spec) in EVENT_NUMBERS.items()), *event_words(one).values()]
        for one in shown_events(events)
    ]
    return [[*(heading for heading, _ in EVENT_NUMBERS.values()), *event_words(events[0])], *rows]
