"""The flux around each transit, levelled without the model.

A filter that knows the model would fill in whatever it removes with that model, and so draw a clean
transit on any variable star. A baseline through the flanks alone cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from fastmes.data.found import Candidate
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask, covered
from fastmes.data.result import Result, masks_of_others
from fastmes.report.diagnostics import NEAR_DURATIONS, Folded

FLANK_FROM = 0.6  # durations from mid-transit
DEGREE, POINTS_PER_TERM = 4, 4
CLIP_SIGMA = 4.0


@dataclass(frozen=True, eq=False)
class Cutouts:
    """All arrays have one value a cadence."""

    number: np.ndarray  # of the transit
    offset_h: np.ndarray
    flux_ppm: np.ndarray
    model_ppm: np.ndarray


def reach_h(candidate: Candidate | Mask, durations: float = NEAR_DURATIONS) -> float:
    """How far from mid-transit a picture goes: never past half a period."""
    return min(durations * candidate.duration_h, 12 * candidate.period_d)


def cut_out(result: Result, candidate: Candidate, folded: Folded) -> Cutouts:
    """The transits that have a depth, without those of masked and other detected signals."""
    others = [*result.masked, *masks_of_others(result, candidate)]
    cut = around(result.data(), candidate.mask, others, folded.pulsation)
    kept, order = np.isin(cut.number, folded.transits.number), np.argsort(folded.offset_h)
    model_ppm = np.interp(cut.offset_h[kept], folded.offset_h[order], folded.model_ppm[order])
    return Cutouts(cut.number[kept], cut.offset_h[kept], cut.flux_ppm[kept], model_ppm)


def around(curve: LightCurve, dips: Mask, others: Sequence[Mask], pulsation: np.ndarray) -> Cutouts:
    """With a model of no dip."""
    offset_h = 24 * dips.offsets_d(curve.time)
    number = np.rint((curve.time - offset_h / 24 - dips.epoch) / dips.period_d).astype(int)
    rows = np.flatnonzero((np.abs(offset_h) < reach_h(dips)) & ~covered(others, curve.time, curve.cadence_d))
    flux, flux_ppm = curve.flux / (1 + pulsation), np.full(len(curve), np.nan)
    for transit in np.split(rows, np.flatnonzero(np.diff(number[rows])) + 1) if len(rows) else ():
        # Each segment has its own level.
        transit = transit[curve.segment[transit] == curve.segment[transit[np.abs(offset_h[transit]).argmin()]]]
        flux_ppm[transit] = levelled_ppm(offset_h[transit] / dips.duration_h, flux[transit])
    kept = np.isfinite(flux_ppm)
    return Cutouts(number[kept], offset_h[kept], flux_ppm[kept], np.zeros(kept.sum()))


def levelled_ppm(durations: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """One transit's flux, at times in `durations` from its middle."""
    return 1e6 * (flux / _baseline(durations, flux) - 1)


def _baseline(durations: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """A polynomial through the flanks, of lower degree where one is short. NaN if there are none."""
    flank = np.abs(durations) > FLANK_FROM
    if flank.sum() < POINTS_PER_TERM:
        return np.full(len(flux), np.nan)
    shorter = min(np.sum(flank & (durations < 0)), np.sum(flank & (durations > 0)))
    degree = int(np.clip(2 * shorter // POINTS_PER_TERM, 1, DEGREE))
    residual = np.abs(flux - Polynomial.fit(durations[flank], flux[flank], degree)(durations))
    flank &= residual <= CLIP_SIGMA * np.sqrt(np.mean(residual[flank] ** 2))
    return Polynomial.fit(durations[flank], flux[flank], degree)(durations)
