"""A survey's rates, as numbers and in words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmes.survey.bins import SEEN_CHANCE, Rate
from fastmes.survey.maps import Box, Survey
from fastmes.survey.power_law import EARTHS, LEAST_PLANETS, PowerLaw
from fastmes.survey.published import Published, published_rate
from fastmes.survey.quadrature import Estimate

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    bins: list[Rate]
    law_box: Box
    law: PowerLaw | None
    survey: Survey
    triggers: "Table"  # those that count
    trigger_counts: dict[str, int]  # by verdict
    star_counts: dict[str, int]  # used, and left out by reason
    left_out: dict[str, str]
    selection: list[str]
    method: int


def as_dict(rates: Rates) -> dict[str, Any]:
    """The object that `occurrence --json` prints."""
    law = rates.law
    return {
        "method": rates.method,
        "selection": rates.selection,
        "stars": {name.replace(" ", "_"): count for name, count in rates.star_counts.items()},
        "triggers": {name.replace(" ", "_").lower(): count for name, count in rates.trigger_counts.items()},
        "bins": [
            _edges(one.box)
            | _named("rate", one.rate)
            | {"is_limit": one.is_empty, "planets": one.planets, "completeness": one.completeness}
            | {"extrapolated_share": one.extrapolated_share}
            | _named("hsu_rate", published_rate(one.box), limit=False)
            for one in rates.bins
        ],
        "power_law": law
        and _edges(law.box)
        | {"planets": law.planets}
        | _named("rate", law.rate, limit=False)
        | _named("period_slope", law.period_slope, limit=False)
        | _named("radius_slope", law.radius_slope, limit=False),
        "eta_earth": law
        and _edges(EARTHS) | _named("rate", law.eta_earth) | {"extrapolated_share": law.extrapolated_share},
    }


def bin_rows(rates: Rates) -> list[list[str]]:
    """A table's headings and cells."""
    rows = [["Period (d)", "Radius (Earths)", "Planets", "Completeness", "Planets a star", "68% interval", "Hsu 2019"]]
    for one in rates.bins:
        if one.rate is None:
            cells = ["not searched", ""]
        elif one.is_empty:
            cells = [f"< {_short(one.rate.limit)}", ""]
        else:
            cells = [_short(one.rate.median), f"{_short(one.rate.low)}-{_short(one.rate.high)}"]
        theirs = published_rate(one.box)
        beside = "" if theirs is None else _short(theirs.rate) if theirs.rate else f"< {_short(theirs.high)}"
        rows.append([*map(_span, one.box), f"{one.planets:.1f}", f"{one.completeness:.1%}", *cells, beside])
    return rows


def described(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def sentences(rates: Rates) -> list[str]:
    stars, triggers = described(rates.star_counts), described(rates.trigger_counts)
    said = [
        f"Stars: {stars}." + f" The selection is {' and '.join(rates.selection)}." * bool(rates.selection),
        f"Triggers: {triggers}. Only a candidate counts, and by its {_weighed_by(rates)}. Limits are at 95%.",
    ]
    if known := np.sum(~rates.triggers["known"].mask):
        said.append(f"{known:,} of those that count are known planets, masked or not.")
    if blind := [one for one in rates.bins if one.rate and one.extrapolated_share > 0]:
        most = max(blind, key=lambda one: one.extrapolated_share)
        said.append(
            f"{len(blind)} of the bins reach radii at which under {SEEN_CHANCE:.0%} of transiting planets would count,"
            f" and are extrapolated in radius: up to {most.extrapolated_share:.0%} of the range, at {_place(most.box)}."
        )
    low, high = rates.survey.period_range_d
    if any(one.rate and (one.box.period_d[0] < low or one.box.period_d[1] > high) for one in rates.bins):
        said.append(f"Only {low:g}-{high:g} d was searched. A bin that reaches further is extrapolated in period.")
    if (law := rates.law) is None:
        return [*said, f"No power law and no eta-Earth: {_place(rates.law_box)} hold under {LEAST_PLANETS:g} planets."]
    return [
        *said,
        f"Power law over {_place(law.box)}: {_ranged(law.rate)} planets a star. Their number in an e-fold goes as"
        f" period to the power {_ranged(law.period_slope)}, and radius to the power {_ranged(law.radius_slope)}.",
        f"Eta-Earth, the planets a star of {_place(EARTHS)}, is then {_ranged(law.eta_earth)}."
        f" {law.extrapolated_share:.0%} of it is extrapolated.",
    ]


def weight_rows(rates: Rates) -> list[list[str]]:
    """A table's headings and cells, of the triggers that the user weighted."""
    given = rates.triggers[rates.triggers["weight_is_given"]]
    rows = [[row["target"], f"{row['period_d']:.4f}", f"{row['imes']:.1f}", f"{row['weight']:g}"] for row in given]
    return [["Target", "Period (d)", "IMES", "Your weight"], *rows]


def _weighed_by(rates: Rates) -> str:
    lacking = rates.triggers["reliability"].mask
    if lacking.all():
        return "P_planet" + ". Add --fpp to the run to discount binaries too" * bool(len(lacking))
    return "reliability" + f", or for the {lacking.sum():,} with none by P_planet" * bool(lacking.any())


def _edges(box: Box) -> dict[str, Any]:
    return {name: list(edges) for name, edges in box._asdict().items()}


def _named(name: str, found: Estimate | Published | None, limit: bool = True) -> dict[str, float | None]:
    suffixes = ("", "_low", "_high", "_limit")[: 3 + limit]
    return {name + suffix: found[at] if found else None for at, suffix in enumerate(suffixes)}


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:#.2g}"


def _ranged(found: Estimate) -> str:
    return f"{_short(found.median)} ({_short(found.low)} to {_short(found.high)})"


def _span(edges: tuple[float, float]) -> str:
    return f"{edges[0]:g}-{edges[1]:g}"


def _place(box: Box) -> str:
    return f"{_span(box.period_d)} d and {_span(box.radius_earth)} Earth radii"
