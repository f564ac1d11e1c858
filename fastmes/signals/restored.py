"""A finished result's star and planets, as the stages take them."""

from dataclasses import replace

from fastmes.conditioning.resolution import at_own_cadence
from fastmes.context import StarContext
from fastmes.data.found import Candidate, Event
from fastmes.data.masks import ONCE_D
from fastmes.data.result import Result, detected_events, signals_of
from fastmes.population.planet import TYPICAL_IMPACT, Planet


def context_of(result: Result, purpose: str) -> StarContext:
    """With the result's masks, and every candidate and event left in."""
    curve = result.data(purpose)
    return StarContext.of(curve, result.config, result.masked, result.star).searching(result.period_range_d)


def as_searched(result: Result) -> Result:
    """With its light curve in the cadences that were searched."""
    return replace(result, curve=at_own_cadence(result.data("a picture"), result.star, result.config.selection))


def planet_of(found: Candidate | Event) -> Planet:
    period_d, times = (found.period_d, found.transit_times) if isinstance(found, Candidate) else (ONCE_D, ())
    impact = found.measures.get("impact", TYPICAL_IMPACT)
    return Planet(period_d, found.epoch, found.duration_h, found.depth_ppm, impact, times)


def removed_planets(result: Result, but: Candidate | None = None) -> list[Planet]:
    """Those that the search took out of the flux."""
    removed: list[Candidate | Event] = [*signals_of(result), *detected_events(result)]
    return [planet_of(found) for found in removed if found is not but]
