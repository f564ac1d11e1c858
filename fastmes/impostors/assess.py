"""Gives a result's candidates their scenarios, false-positive probabilities and reliabilities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastmes.data.columns import PLANET_SCENARIOS
from fastmes.data.found import Candidate
from fastmes.data.result import Result
from fastmes.data.sky import Contrast, Neighbours
from fastmes.data.star import SOLAR_LOGG, TESS_BAND, Star
from fastmes.errors import InputError, warn
from fastmes.impostors.likelihood import likelihood_of
from fastmes.impostors.reliability import false_alarms
from fastmes.impostors.scenarios import BLOCKS, scenarios_of
from fastmes.impostors.sources import PIXELS, with_pixels, with_source_star
from fastmes.impostors.surroundings import KEPLER, TESS, Surroundings
from fastmes.io.pixels import read_pixels
from fastmes.io.sky import Sky
from fastmes.population.hosts import WHITE_DWARF_RADIUS
from fastmes.population.orbits import orbit_radii
from fastmes.signals.restored import Refits
from fastmes.vetting.disposition import doubt_of

FPP = "FPP: "  # starts each of its notes
LEAST_LOGG, MOST_TEFF_K = 3.5, 12_000.0
SIBLING_FACTOR = 25.0  # a planet transits so many times as often beside another that does (Lissauer et al. 2012)


class _Odds(NamedTuple):
    numbers: dict[str, np.ndarray]
    false_alarms: float  # for each planet of the target


def assessed(result: Result, sky: Sky, fpp: bool) -> Result:
    """With what the pixels and the neighbours say of each candidate's source, and then with `fpp` if that is wanted."""
    curve, notes = result.data("fpp"), [note for note in result.notes if not note.startswith((FPP, PIXELS))]
    neighbours = sky.neighbours.around(curve, result.star.magnitude) if sky.neighbours else None
    paths, contrast = sky.pixels.of(curve) if sky.pixels else [], sky.contrast_of(curve)
    if any(candidate.disposition for candidate in result.candidates):
        if sky.neighbours and not neighbours:
            warn(notes, result.target, f"{FPP}the star is not in {sky.neighbours.name}, so star counts stand in.")
        notes += [f"{PIXELS}the star has no files."] * bool(sky.pixels and not paths)
        notes += [f"{FPP}the star has no contrast curve."] * bool(sky.contrasts and not contrast)
    result = replace(result, curve=curve, notes=notes)
    if paths:
        result = with_pixels(result, read_pixels(paths, curve), neighbours)
    if neighbours:
        result = replace(
            result, candidates=[with_source_star(candidate, neighbours) for candidate in result.candidates]
        )
    return _with_scenarios(result, neighbours, contrast) if fpp else result


def _with_scenarios(result: Result, neighbours: Neighbours | None, contrast: Contrast | None) -> Result:
    fitted = [index for index, candidate in enumerate(result.candidates) if candidate.disposition]
    if not fitted:
        return result
    if reason := _why_not(result.star):
        return replace(result, notes=[*result.notes, f"{FPP}it is not given, since {reason}."])
    notes, candidates, odds = list(result.notes), list(result.candidates), {}
    around, refits = _surroundings(result, neighbours, contrast, notes), Refits(result, "fpp")
    for index in fitted:
        try:
            draws, fit, star = refits.of(candidates[index])
        except InputError:
            notes.append(f"{FPP}the signal at {candidates[index].period_d:.4f} d cannot be fitted.")
            continue
        seen = likelihood_of(candidates[index], draws, fit, star)
        numbers = scenarios_of(candidates[index], seen, result.star, around)
        if np.any([*numbers.values()]):
            numbers |= {name: result.config.significance.rate_factor * numbers[name] for name in PLANET_SCENARIOS}
            odds[index] = _Odds(numbers, false_alarms(candidates[index], seen, star, result.data("fpp").mission))
        else:
            notes.append(f"{FPP}no eclipse is like the signal at {candidates[index].period_d:.4f} d.")
    alone = {index: _assessed(candidates[index], own, 1.0) for index, own in odds.items()}
    known = float(any(mask.source == "catalogue" for mask in result.masked))
    for index, own in odds.items():
        sibling = max([known, *(other.reliability or 0.0 for at, other in alone.items() if at != index)])
        most = min(SIBLING_FACTOR, float(orbit_radii(candidates[index].period_d, result.star.scaled_density)))
        candidates[index] = _assessed(candidates[index], own, 1 + sibling * (most - 1))
    return replace(result, candidates=candidates, notes=notes)


def _why_not(star: Star) -> str:
    if star.radius is None:
        return "the star's radius is not known. See --radius"
    if star.radius < WHITE_DWARF_RADIUS:
        return "the star is a white dwarf, and the model is of the main sequence"
    if (star.teff_k or 0) > MOST_TEFF_K:
        return "the star is hotter than any in the model"
    is_giant = SOLAR_LOGG + np.log10(star.mass_or_solar / star.radius**2) < LEAST_LOGG
    return "the star is a giant, and the model is of dwarfs and subgiants" * bool(is_giant)


def _surroundings(
    result: Result, neighbours: Neighbours | None, contrast: Contrast | None, notes: list[str]
) -> Surroundings:
    """Data of no known mission are taken for TESS's, whose pixels admit more stars, unless the times are Kepler's."""
    star, mission = result.star, result.data("fpp").mission
    is_kepler = star.band != TESS_BAND and (mission or result.time_system == "BKJD")
    camera = KEPLER if is_kepler else TESS
    lacking = {"magnitude": star.magnitude, "position": result.place}
    if unknown := " and ".join(name for name, value in lacking.items() if value is None):
        notes.append(f"{FPP}a typical {'Kepler' if is_kepler else 'TESS'} target gave the star's {unknown}.")
    magnitude = camera.typical_mag if star.magnitude is None else star.magnitude
    return Surroundings(camera, magnitude, result.place or camera.typical_place, neighbours, contrast)


def _assessed(candidate: Candidate, odds: _Odds, planet_factor: float) -> Candidate:
    """A sibling counts against impostors alone. Against noise, an occurrence rate would count its gain twice."""
    real = float(np.sum([*odds.numbers.values()], axis=0).mean())
    real_share = real / (real + odds.false_alarms * float(odds.numbers["planet"].mean()))
    blocks = odds.numbers | {"planet": planet_factor * odds.numbers["planet"]}
    numbers, total = {name: float(values.mean()) for name, values in blocks.items()}, np.sum([*blocks.values()], axis=0)
    others = np.sum([values for name, values in blocks.items() if name not in PLANET_SCENARIOS], axis=0)
    fpp = float(others.mean() / total.mean())
    return replace(
        candidate,
        fpp=fpp,
        fpp_err=float(f"{np.std(others - fpp * total, ddof=1) / total.mean() / np.sqrt(BLOCKS):.2g}"),
        scenarios={name: number / float(total.mean()) for name, number in numbers.items()},
        reliability=doubt_of(candidate.flags) * real_share * max(1 - fpp, 0.0),
    )
