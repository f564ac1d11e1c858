"""The arrays behind the pictures of a result. They are computed again from its light curve."""

from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.conditioning.whitening import Whitened
from fastmes.errors import InputError
from fastmes.mes.search import Setup
from fastmes.pipeline import prepare
from fastmes.population.planet import TYPICAL_IMPACT, Planet
from fastmes.result import Candidate, Result, masks_of_others
from fastmes.ses.correction import EDGES
from fastmes.ses.vetoes import EDGE
from fastmes.signals.trace import Transits, trace

NEAR_DURATIONS = 4.0  # on each side of a transit, what is kept for the folded pictures


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One segment's noise."""

    label: int
    frequency_per_d: np.ndarray
    psd_ppm2: np.ndarray  # variance per cadence; white noise of 100 ppm has 1e4
    notches_per_d: np.ndarray


@dataclass(frozen=True, eq=False)
class Folded:
    """The cadences near one candidate's transits. All arrays but `transits` have one value a cadence."""

    number: np.ndarray  # of the transit, from 0 at the candidate's epoch
    offset_h: np.ndarray
    model_ppm: np.ndarray
    ses: np.ndarray  # in SNR, with no vetoes; dips are negative, as in the paper
    model_ses: np.ndarray
    transits: Transits  # number, time, depth (a share of the flux) and weight (1 / variance) of each


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """SES values are of the best candidate's template, in SNR, with dips negative."""

    spectra: list[Spectrum]
    ses_before_vetoes: np.ndarray
    ses_after_vetoes: np.ndarray
    ses_corrected: np.ndarray  # ±√(SES² + ξ); the correction is fitted to the dips
    folded: list[Folded | None]  # for each candidate; None if its mask leaves too little data


def diagnose(result: Result) -> Diagnostics:
    """Condition and score the light curve as the search did."""
    if result.curve is None:
        raise InputError(f"{result.target}: pictures need the light curve, and this result has none")
    given = [mask for mask in result.masked if mask.source != "found"]
    found = [mask for mask in result.masked if mask.source == "found"]
    setup = prepare(result.curve, result.config, given, result.star)
    scores = setup.score(found)
    scores = scores if scores.events else setup.score()
    template = result.candidates[0].template if result.candidates else N_SHORT
    row = CENTRED_ROWS[template]
    snr, weight, verdict = (
        np.concatenate([getattr(own, name)[row, : len(own.whitened.good)] for own in scores.events])
        for name in ("snr", "weight", "verdict")
    )
    kept, tail = snr[weight > 0], scores.correction
    if tail.snr is None:
        corrected = np.sign(kept) * np.sqrt(np.maximum(kept**2 + np.interp(kept, EDGES, tail.xi[template]), 0))
    else:
        corrected = np.interp(kept, EDGES, tail.snr[template])
    return Diagnostics(
        spectra=[_spectrum(own) for own in scores.whitened],
        ses_before_vetoes=-snr[(snr != 0) & (verdict != EDGE)],
        ses_after_vetoes=-kept,
        ses_corrected=-corrected,
        folded=[_folded(setup, result, candidate) for candidate in result.candidates],
    )


def _spectrum(whitened: Whitened) -> Spectrum:
    cadence_d = whitened.segment.cadence_d
    frequency = np.linspace(0, 0.5 / cadence_d, len(whitened.psd))
    return Spectrum(whitened.segment.label, frequency[1:], 1e12 * whitened.psd[1:], whitened.notches / cadence_d)


def _folded(setup: Setup, result: Result, candidate: Candidate) -> Folded | None:
    impact = candidate.measures.get("impact", TYPICAL_IMPACT)
    planet = Planet(
        candidate.period_d, candidate.epoch, candidate.duration_h, candidate.depth_ppm, impact, candidate.transit_times
    )
    others = masks_of_others(result, candidate)
    whitened = setup.whiten([*others, *(mask for mask in result.masked if mask.source == "found")], [planet.mask])
    if not whitened:
        return None
    own = trace(whitened, planet, setup.star)
    offset_d, model = planet.mask.offsets_d(own.time), -planet.dip(own.time, own.cadence_d, setup.star)
    near = np.abs(offset_d) < NEAR_DURATIONS * candidate.duration_h / 24
    near &= np.concatenate([one.good for one in whitened]) & (own.weight > 0)
    root = np.sqrt(own.weight)
    return Folded(
        number=np.rint((own.time - offset_d - planet.epoch) / planet.period_d).astype(int)[near],
        offset_h=24 * offset_d[near],
        model_ppm=1e6 * model[near],
        ses=-(own.depth * root)[near],
        model_ses=-((own.depth - own.residual_depth) * root)[near],
        transits=own.own(planet),
    )
