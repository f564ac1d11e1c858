"""One star's result as text or JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmes.report.summary import EVENT_NUMBERS, NUMBERS, SHOWN_EVENTS, SIGNIFICANCE, events_heading
from fastmes.result import P_PLANET_CAVEAT, Candidate, Event, Result

from .progress import printable

if TYPE_CHECKING:
    from fastmes.population.planet import Planet

EPHEMERIS = {name: NUMBERS[name] for name in ("period_d", "epoch", "duration_h", "depth_ppm")}
ASCII_HEADINGS = {"radius_earth": "Radius (Earth)", "p_planet_err": "+/-"}  # a terminal may have no other letters


def to_json(value: Any) -> str:
    """Strict JSON, in which numbers that are not finite are null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of cells as lines, with each column set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def describe(result: Result) -> str:
    """What was searched, tables of the candidates and the events, and the notes."""
    low_d, high_d = result.period_range_d
    lines = [
        f"{result.target}: searched {low_d:g}-{high_d:g} d in {result.timing_s['total']:.1f} s"
        f" (preset {result.preset}, times in {result.time_system})"
    ]
    for mask in result.masked:
        label = " ".join(filter(None, (mask.source, mask.name)))
        lines.append(f"Masked: {mask.period_d:.5f} d, epoch {mask.epoch:.4f}, {mask.duration_h:.2f} h ({label})")
    lines += ["", *_candidate_lines(result.candidates), ""] if result.candidates else ["No valid trigger."]
    if result.candidates:
        verdict = "" if any(candidate.detected for candidate in result.candidates) else "Nothing detected. "
        lines.append(f"{verdict}IMES is in SNR^2, and the detection threshold is {result.config.threshold:g}.")
    if any(candidate.p_planet is not None for candidate in result.candidates):
        lines.append(P_PLANET_CAVEAT)
    if result.events:
        columns = _columns(result.events[:SHOWN_EVENTS], EVENT_NUMBERS)
        lines += ["", events_heading(result.events), *_table(columns), ""]
    lines += [f"Note: {note}" for note in result.notes]
    return printable("\n".join(lines))


def _candidate_lines(candidates: Sequence[Candidate]) -> list[str]:
    columns = _columns(candidates, NUMBERS)
    columns["Detected"] = ["yes" if candidate.detected else "no" for candidate in candidates]
    if any(candidate.p_planet is not None for candidate in candidates):
        columns |= _columns(candidates, SIGNIFICANCE)
    if any(candidate.flags for candidate in candidates):
        columns["Flags"] = [",".join(candidate.flags) for candidate in candidates]
    return _table(columns)


def _table(columns: Mapping[str, Sequence[str]]) -> list[str]:
    return aligned([list(columns), *zip(*columns.values(), strict=True)])


def _columns(found: Sequence[Candidate | Event], formats: Mapping[str, tuple[str, str]]) -> dict[str, list[str]]:
    return {
        ASCII_HEADINGS.get(name, heading): [_number(getattr(one, name), spec) for one in found]
        for name, (heading, spec) in formats.items()
    }


def _number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def beside_truth(result: Result, planet: "Planet") -> str:
    """The simulated planet, and under it the best candidate."""
    rows = [["", *(heading for heading, _ in EPHEMERIS.values())]]
    for label, transit in zip(("Truth", "Found"), (planet, *result.candidates), strict=False):
        rows.append([label, *(format(getattr(transit, name), spec) for name, (_, spec) in EPHEMERIS.items())])
    return "\n".join(aligned(rows))
