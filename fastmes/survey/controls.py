"""A star's light curve with a known planet put in, or with any planet made impossible."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fastmes.data.exposures import Exposures
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask, covered
from fastmes.data.result import Result, detected_events
from fastmes.errors import TooLittleData
from fastmes.population.orbits import EARTH_RADII_PER_SUN, orbit_radii
from fastmes.population.planet import Planet, depth_of_earth
from fastmes.simulation import with_transits
from fastmes.survey.chances import completeness

INJECT, INVERT, SCRAMBLE = "inject", "invert", "scramble"
RADII_EARTH = np.geomspace(0.5, 16, 64)
LEAST_CHANCE, EDGE_FACTOR = 0.02, 1.5  # planets reach this factor in radius past those that may or may not be found
LEAST_PIECES, WIDE_GAP_D, JOIN_D = 3, 0.5, (1.0, 3.0)
Control = Mapping[str, Any]


def control_for(kind: str, plain: Result, seed: int) -> dict[str, Any]:
    """What is done to the star, in plain values, with what is predicted. `plain` is its search as it is."""
    stream = [seed, zlib.crc32(plain.target.encode(errors="replace"))]
    if kind == INJECT:
        return {"kind": kind} | _planet_for(plain, np.random.default_rng(stream))
    # Its own signals would be found again, in pieces or as their wings. A wave's mask would take most of the data.
    most_h = 24 * plain.config.flags.duty_cycle
    own = [found.mask for found in plain.candidates if found.detected and found.duration_h < most_h * found.period_d]
    own += [event.mask for event in detected_events(plain)]
    alarms = plain.config.alarms
    share = sum(
        alarms.short_share if band.low_d < alarms.long_from_d else alarms.long_share for band in plain.thresholds
    )
    return {"kind": kind, "stream": stream, "removed": [*map(asdict, plain.masked + own)], "predicted": share}


def _planet_for(plain: Result, rng: np.random.Generator) -> dict[str, Any]:
    """On a circular orbit, flat in log period, and flat in log radius around the edge of what could be found."""
    star, time = plain.star, plain.data().time
    if star.radius is None:
        raise TooLittleData("a planet of known size needs the star's radius")
    period_d, impact = float(np.exp(rng.uniform(*np.log(plain.period_range_d)))), float(rng.random())
    chances = completeness(plain, period_d=[period_d], radius_earth=RADII_EARTH).candidate[0]
    doubtful = RADII_EARTH[(chances > LEAST_CHANCE) & (chances < (1 - 5 * LEAST_CHANCE) * chances.max())]
    ends = (doubtful[0] / EDGE_FACTOR, doubtful[-1] * EDGE_FACTOR) if len(doubtful) else RADII_EARTH[[0, -1]]
    radius_earth = float(np.clip(np.exp(rng.uniform(*np.log(ends))), *RADII_EARTH[[0, -1]]))
    half_chord = np.sqrt((1 + radius_earth / EARTH_RADII_PER_SUN / star.radius) ** 2 - impact**2)
    duration_h = 24 * period_d / np.pi * np.arcsin(min(half_chord / orbit_radii(period_d, star.scaled_density), 0.9))
    depth_ppm = 1e6 * min(float(depth_of_earth(impact, star)) * radius_earth**2, 0.5)
    planet = Planet(period_d, float(time[0] + rng.uniform(0, period_d)), float(duration_h), depth_ppm, impact)
    predicted = float(np.interp(np.log(radius_earth), np.log(RADII_EARTH), chances))
    return {"planet": asdict(planet), "radius_earth": radius_earth, "predicted": predicted}


def altered(curve: LightCurve, control: Control) -> LightCurve:
    if control["kind"] == INJECT:
        return with_transits(curve, Planet(**control["planet"] | {"times": ()}))
    masks = [Mask(**mask | {"times": tuple(mask["times"])}) for mask in control["removed"]]
    curve = replace(curve[~covered(masks, curve.time, curve.cadence_d)], centroids=())
    exposures = curve.own_exposures()
    if control["kind"] == SCRAMBLE:
        return _scrambled(curve, exposures, np.random.default_rng(control["stream"]))
    exposures = exposures and replace(exposures, cadence_flux=2 - exposures.cadence_flux, excess=-exposures.excess)
    return replace(curve, flux=2 - curve.flux, exposures=exposures)


def _scrambled(curve: LightCurve, exposures: Exposures | None, rng: np.random.Generator) -> LightCurve:
    """Its segments in another order and a random time apart. If they are few, they are also cut at wide gaps."""
    cuts = np.diff(curve.segment) != 0
    if cuts.sum() + 1 < LEAST_PIECES:
        cuts |= np.diff(curve.time) > WIDE_GAP_D
    if not cuts.any():
        cuts[len(cuts) // 2 : len(cuts) // 2 + 1] = True
    pieces = np.split(np.arange(len(curve)), np.flatnonzero(cuts) + 1)
    order = rng.permutation(len(pieces))
    pieces, time, start = [pieces[at] for at in order], np.empty(len(curve)), curve.time[:1]
    for rows in pieces:
        time[rows] = curve.time[rows] - curve.time[rows[:1]] + start
        start = time[rows[-1:]] + curve.cadence_d * round(rng.uniform(*JOIN_D) / curve.cadence_d)
    if exposures:
        places = exposures.places_in(curve.time)[0]
        moved = replace(exposures, cadence_time=time[places])
        exposures = Exposures.joined([moved.of_cadences(np.isin(places, rows)) for rows in pieces])
    rows = np.concatenate(pieces)
    arrays = {name: getattr(curve, name)[rows] for name in ("flux", "segment", "quality")}
    return replace(curve, time=time[rows], exposures=exposures, **arrays)
