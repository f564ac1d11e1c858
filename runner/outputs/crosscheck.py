"""The tests across a campaign's stars, as columns and flags of its catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from fastmes.data.lightcurve import Place
from fastmes.data.masks import ONCE_D
from fastmes.data.result import Result, Timeline, is_marginal
from fastmes.data.tables import text_column
from fastmes.io.options import RELATIVE
from fastmes.io.photometry.time_systems import offset_d
from fastmes.settings.config import Config
from fastmes.vetting.disposition import disposition_of, doubt_of
from fastmes.vetting.ephemeris_match import NO_PARENT, Signals, are_certain, likely_parents
from fastmes.vetting.shared_times import SharedTimes

MEASURES = ("match_chance", "shared_share")
FINDINGS = ("flags", "disposition", "reliability", "parent", *MEASURES)  # what a star's page takes from the catalogue
Rows = Sequence[Mapping[str, Any]]


def to_bkjd(time_system: str) -> float:
    """What to add to a time. Times from an unknown start are taken as they are."""
    return 0.0 if time_system == RELATIVE else offset_d(time_system, "BKJD")


class Crosscheck:
    """Is shown each star as its rows join the table. Only signals that are at least marginal are tested."""

    def __init__(self, config: Config, binaries: np.ndarray | None) -> None:
        self._config, self._binaries, self._rows, self._events = config, binaries, 0, 0
        self._tested: list[tuple[int, float, float, float]] = []  # the row, the shift to BKJD, and the position
        self.times = SharedTimes(config.flags)

    def add(self, rows: Rows, events: Rows, time_system: str, place: Place | None, timeline: Timeline) -> None:
        shift_d, position = to_bkjd(time_system), (place.ra_deg, place.dec_deg) if place else (np.nan, np.nan)
        tested = {at: row for at, row in enumerate(rows, self._rows) if self._is_tested(row)}
        self._tested += [(at, shift_d, *position) for at in tested]
        shifted = Timeline(**{name: tuple(one + shift_d for one in times) for name, times in vars(timeline).items()})
        # Candidates take the even numbers, and events the odd ones.
        ephemerides = {2 * at: (row["period_d"], row["epoch"] + shift_d) for at, row in tested.items()}
        ephemerides |= {2 * at + 1: (ONCE_D, one["epoch"] + shift_d) for at, one in enumerate(events, self._events)}
        self.times.add(shifted, place, ephemerides)
        self._rows, self._events = self._rows + len(rows), self._events + len(events)

    def _is_tested(self, row: Mapping[str, Any]) -> bool:
        return is_marginal(row["imes"], row["threshold"], row["disposition"], self._config)

    def apply(self, table: Table, events: Table) -> None:
        """Add the columns, and mend the flags and the dispositions. The rows must be in the order of `add`."""
        parents, chances, certain = self._matches(table)
        both = self.times.shares(2 * max(len(table), len(events)))
        shares, shared = both[::2][: len(table)], both[1::2][: len(events)] > self._config.flags.shared_share
        texts = zip(events["flags"].tolist(), shared.tolist(), strict=True)
        events["flags"] = Column(
            [" ".join(dict.fromkeys(text.split() + ["shared_times"] * hit)) for text, hit in texts], dtype=str
        )
        raised = {"ephemeris_match": certain, "possible_match": (parents != "") & ~certain}
        raised |= {"shared_times": shares > self._config.flags.shared_share}
        flags, dispositions = table["flags"].tolist(), table["disposition"].tolist()
        for row in np.flatnonzero(np.any(list(raised.values()), axis=0)).tolist():
            names = flags[row].split() + [name for name, hit in raised.items() if hit[row]]
            table["reliability"][row] *= doubt_of(names) / doubt_of(flags[row].split())
            flags[row], dispositions[row] = " ".join(names), disposition_of(names, dispositions[row])
        table["flags"], table["disposition"] = Column(flags, dtype=str), text_column(dispositions)
        table["parent"] = text_column(parents.tolist())
        for name, values in zip(MEASURES, (chances, shares), strict=True):
            table[name] = MaskedColumn(values, mask=~np.isfinite(values), fill_value=np.nan)

    def _matches(self, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row: its parent's name or nothing, the chance of its closest match, and whether that decides."""
        numbers, shift_d, ra_deg, dec_deg = np.reshape(self._tested, (-1, 4)).T
        rows = numbers.astype(int)
        names, period_d, epoch, duration_h, depth_ppm, n_transits = (
            np.asarray(table[name])[rows]
            for name in ("target", "period_d", "epoch", "duration_h", "depth_ppm", "n_transits")
        )
        middle, half_span_d = epoch + shift_d + n_transits // 2 * period_d, np.maximum(n_transits, 2) * period_d / 2
        signals = Signals(
            names.astype(object), period_d, middle, half_span_d, duration_h / 24, depth_ppm, ra_deg, dec_deg
        )
        signals = signals if self._binaries is None else signals.with_binaries(self._binaries)
        parent, chance = (one[: len(rows)] for one in likely_parents(signals, self._config.flags.match_chance))
        parents, chances = np.full(len(table), "", dtype=object), np.full(len(table), np.nan)
        parents[rows], chances[rows] = np.where(parent == NO_PARENT, "", signals.star[parent]), chance
        certain = np.zeros(len(table), dtype=bool)
        certain[rows] = are_certain(signals, parent, chance, self._config.flags.match_chance)
        return parents, chances, certain


def with_findings(result: Result, findings: Rows, event_flags: Mapping[float, str]) -> Result:
    """`findings` holds the FINDINGS of each candidate, with None for nulls. `event_flags` are by epoch."""
    candidates, notes = [], list(result.notes)
    for candidate, found in zip(result.candidates, findings, strict=True):
        measures = candidate.measures | {name: found[name] for name in MEASURES if found[name] is not None}
        verdict = {name: found[name] for name in ("disposition", "reliability")}
        candidates.append(replace(candidate, flags=found["flags"].split(), measures=measures, **verdict))
        if found["parent"]:
            notes.append(f"The likely parent of the signal at {candidate.period_d:.4f} d is {found['parent']}.")
    events = [replace(one, flags=event_flags.get(one.epoch, " ".join(one.flags)).split()) for one in result.events]
    return replace(result, candidates=candidates, events=events, notes=notes)
