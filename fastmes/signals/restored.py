"""A finished result's star and planets, as the stages take them."""

from dataclasses import replace

from fastmes.conditioning.resolution import at_own_cadence
from fastmes.context import StarContext
from fastmes.data.found import Candidate, Event
from fastmes.data.masks import ONCE_D
from fastmes.data.result import Result, detected_events, masks_of_others, signals_of
from fastmes.errors import InputError
from fastmes.population.planet import TYPICAL_IMPACT, Planet
from fastmes.signals.draws import Draws, draws_of
from fastmes.signals.refit import fit_at
from fastmes.signals.signal import Fit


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


class Refits:
    """Fits a result's candidates again, each in noise that is measured without it and with the others subtracted."""

    def __init__(self, result: Result, purpose: str) -> None:
        self.result, self.whole = result, context_of(result, purpose)
        self.noise = self.whole.hiding(removed_planets(result))

    def of(self, candidate: Candidate) -> tuple[Draws, Fit, StarContext]:
        result, planet = self.result, planet_of(candidate)
        noise = self.noise if candidate in signals_of(result) else self.whole.hiding([*self.noise.hidden, planet])
        star = noise.less(removed_planets(result, but=candidate))
        if star.scores:
            planet, fit = fit_at(star, planet)
            if draws := draws_of(planet, fit.whitened, star, masks_of_others(result, candidate)):
                return draws, fit, star
        raise InputError(
            f"{result.target}: the signal at {candidate.period_d:.4f} d is too faint, or its data too few, to fit"
        )
