"""A light curve as regular segments with masks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmes.data.lightcurve import SUSPECT_BIT, LightCurve
from fastmes.data.masks import Mask, covered
from fastmes.data.star import Star
from fastmes.errors import InputError, TooLittleData, warn
from fastmes.population.planet import Planet
from fastmes.settings.config import Selection

# Longer segments are split: a PSD should follow the star, and buffers should fit the cache.
LONGEST_SEGMENT = 5500
MOST_FLUX = 1e6  # the readers leave none over 1e4
LEAST_LIGHT = 0.01  # a fitted eclipse may be total
NOISELESS_SHARE = 0.7  # of cadences that equal the one before; only a model is that smooth


class Flattening(NamedTuple):
    """What is left of a filter that flattened the flux. Both run from frequency 0 to half a cycle a cadence."""

    psd: np.ndarray  # before the filter
    passed: np.ndarray  # the share of a transit that is still in the flux

    def as_noise(self, psd: np.ndarray) -> np.ndarray:
        """A PSD that makes filters and fits pass over what has gone, as if it were drowned."""
        before, passed = (np.interp(np.linspace(0, 1, len(psd)), np.linspace(0, 1, len(one)), one) for one in self)
        return np.where(passed < 1 - 1e-9, np.maximum(psd, before), psd) / passed**2


@dataclass(frozen=True, eq=False)
class Segment:
    """One quarter on its cadence grid. All arrays have one value a cadence, gaps included."""

    label: int
    cadence_d: float
    time: np.ndarray
    flux: np.ndarray  # relative flux less 1
    recorded: np.ndarray
    observed: np.ndarray  # recorded, and not masked
    hidden: np.ndarray  # searched, but kept out of the measurement of the noise
    other_band: bool = False  # whether it was observed in another band than the star's own
    resolved: np.ndarray | bool = False  # whether several exposures bear out any dip in the cadence
    flattening: Flattening | None = None  # if `flux` has been restored from one
    suspect: np.ndarray | bool = False  # whether glitches are common at the cadence
    suspect_share: float = 0.0  # of all the star's cadences

    @property
    def shown(self) -> np.ndarray:
        return self.observed & ~self.hidden

    def equals(self, other: "Segment") -> bool:
        names = ("observed", "hidden", "flux")
        return self is other or all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


def split(curve: LightCurve, selection: Selection) -> list[Segment]:
    """The segments of `curve` that the preset searches."""
    if not (np.isfinite(curve.flux).all() and np.isfinite(curve.time).all() and (np.diff(curve.time) > 0).all()):
        raise InputError(f"{curve.target}: values must be finite and times rising; use LightCurve.from_arrays")
    if np.abs(curve.flux).max(initial=0) > MOST_FLUX:
        raise InputError(f"{curve.target}: the flux must be near 1, with no fill values; use LightCurve.from_arrays")
    segments, suspect = [], curve.quality & SUSPECT_BIT > 0
    for rows in np.split(np.arange(len(curve)), np.flatnonzero(np.diff(curve.segment)) + 1):
        if len(rows) == 0:
            continue
        label = int(curve.segment[rows[0]])
        if curve.mission == "Kepler" and not selection.first_quarter <= label <= selection.last_quarter:
            continue
        time, flux = curve.time[rows], curve.flux[rows]
        # Rounding each step, not each time, follows the barycentric drift of TIME.
        index = np.append(0, np.cumsum(np.maximum(1, np.rint(np.diff(time) / curve.cadence_d)))).astype(int)
        part = index * (index[-1] // LONGEST_SEGMENT + 1) // (index[-1] + 1)
        for inside in (part == number for number in part[np.append(True, np.diff(part) > 0)]):
            places = index[inside] - index[inside][0]
            segments.append(_on_grid(label, curve.cadence_d, places, time[inside], flux[inside], suspect[rows][inside]))
    share = np.count_nonzero(suspect) / max(len(suspect), 1)
    return [replace(one, other_band=one.label in curve.tess_segments, suspect_share=share) for one in segments]


def _on_grid(
    label: int, cadence_d: float, index: np.ndarray, time: np.ndarray, flux: np.ndarray, suspect: np.ndarray
) -> Segment:
    grid = np.arange(index[-1] + 1)
    values, (observed, hidden, marked) = np.zeros(len(grid)), np.zeros((3, len(grid)), dtype=bool)
    values[index], observed[index], marked[index] = flux - 1, True, suspect
    return Segment(label, cadence_d, np.interp(grid, index, time), values, observed, observed, hidden, suspect=marked)


def with_masks(segments: Sequence[Segment], masks: Sequence[Mask]) -> list[Segment]:
    """`segments` without the transits of `masks`."""
    return [
        replace(segment, observed=segment.observed & ~inside)
        for segment, inside in zip(segments, covered_in(segments, masks), strict=True)
    ]


def with_hidden(segments: Sequence[Segment], masks: Sequence[Mask]) -> list[Segment]:
    """`segments` with the transits of `masks`, and no others, kept out of the noise."""
    return [
        replace(segment, hidden=segment.observed & inside)
        for segment, inside in zip(segments, covered_in(segments, masks), strict=True)
    ]


def covered_in(segments: Sequence[Segment], masks: Sequence[Mask]) -> list[np.ndarray]:
    """The cadences of each segment that any mask covers."""
    return by_segment(covered(masks, joined_time(segments), segments[0].cadence_d), segments) if segments else []


def with_planet(segments: Sequence[Segment], planet: Planet, star: Star) -> list[Segment]:
    """`segments` with the planet's transits put in."""
    return [
        replace(segment, flux=(1 + segment.flux) * (1 - dip) - 1) if dip[segment.observed].any() else segment
        for segment, dip in zip(segments, dips_of(planet, segments, star), strict=True)
    ]


def without_planets(segments: Sequence[Segment], planets: Sequence[Planet], star: Star) -> Sequence[Segment]:
    """`segments` with the planets' transits divided out."""
    for planet in planets:
        segments = [
            replace(segment, flux=(segment.flux + dip * segment.recorded) / np.maximum(1 - dip, LEAST_LIGHT))
            for segment, dip in zip(segments, dips_of(planet, segments, star), strict=True)
        ]
    return segments


def joined_time(segments: Sequence[Segment]) -> np.ndarray:
    """The times of all the segments, end to end."""
    return np.concatenate([segment.time for segment in segments])


def in_other_band(segments: Sequence[Segment]) -> np.ndarray:
    """For each of their `joined_time`."""
    return np.repeat([segment.other_band for segment in segments], [len(segment.time) for segment in segments])


def by_segment(joined: np.ndarray, segments: Sequence[Segment]) -> list[np.ndarray]:
    """Each segment's part of an array whose last axis runs over their `joined_time`."""
    return np.split(joined, np.cumsum([len(segment.time) for segment in segments])[:-1], axis=-1)


def dips_of(planet: Planet, segments: Sequence[Segment], star: Star) -> list[np.ndarray]:
    """The share of the light that the planet hides, in each segment."""
    return by_segment(planet.dip(joined_time(segments), segments[0].cadence_d, star, in_other_band(segments)), segments)


def fault(segment: Segment, selection: Selection) -> str | None:
    """Why the noise of `segment` cannot be measured, if it cannot."""
    flux = segment.flux[segment.shown]
    needed = selection.min_segment_cadences
    if segment.recorded.sum() >= needed:
        needed = min(needed, selection.min_unmasked_cadences)
    if len(flux) < needed:
        return f"it has {len(flux)} usable cadences, and {needed} are needed"
    if not np.diff(flux).any():
        return "its flux is constant"
    return None


def usable(segments: Sequence[Segment], selection: Selection, target: str, notes: list[str] | None) -> list[Segment]:
    """The segments that can be searched. With `notes`, warnings about them and the others are added."""
    faults = [fault(segment, selection) for segment in segments]
    if all(faults):
        quarters = f"Q{selection.first_quarter}-Q{selection.last_quarter}"
        reason = f"in the last segment {faults[-1]}" if faults else f"there is none in {quarters}"
        raise TooLittleData(f"{target}: too little data to search: {reason}")
    kept = [segment for segment, cause in zip(segments, faults, strict=True) if not cause]
    if notes is not None:
        for segment, cause in zip(segments, faults, strict=True):
            if cause:
                warn(notes, target, f"Segment {segment.label} was dropped: {cause}.")
        if any(np.mean(np.diff(segment.flux[segment.observed]) == 0) > NOISELESS_SHARE for segment in kept):
            warn(notes, target, "The flux has no noise to measure, or too few digits, so the scores mean nothing.")
    return kept
