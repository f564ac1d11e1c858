"""What each part of the scorecard returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import fastmes

SAME_PERIOD_SHARE = 0.005


class Card(NamedTuple):
    figures: dict[str, str]
    misses: list[str]  # one line for each star or planet that deserves a look


def count(hits: Sequence[bool] | np.ndarray) -> str:
    return f"{np.sum(hits, dtype=int)} of {len(hits)}"


def detections(result: fastmes.Result) -> list[tuple[float, str | None]]:
    """The period and the verdict of each."""
    return [(found.period_d, found.disposition) for found in result.candidates if found.detected]


def is_among(period_d: float, periods_d: Sequence[float]) -> bool:
    return any(abs(period_d / other_d - 1) < SAME_PERIOD_SHARE for other_d in periods_d)


def passed(found: Sequence[Sequence]) -> list[float]:
    """The periods of those `detections` that are a `candidate`."""
    return [period_d for period_d, verdict in found if verdict == "candidate"]


def listing(found: Sequence[Sequence]) -> str:
    return ", ".join(f"{period_d:.4f} d {verdict}" for period_d, verdict in found) or "nothing"
