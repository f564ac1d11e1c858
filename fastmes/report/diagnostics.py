"""The arrays behind the pictures of a result. They are computed again from its light curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.conditioning.segments import fault, joined_time
from fastmes.conditioning.whitening import Whitened, whiten
from fastmes.context import StarContext
from fastmes.data.masks import Mask
from fastmes.data.result import Candidate, Result, masks_of_others
from fastmes.errors import InputError
from fastmes.population.planet import Planet
from fastmes.ses.corrected import Corrected
from fastmes.ses.correction import CORE_SNR, EDGES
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
    """The cadences near one candidate's transits. All arrays before `transits` have one value a cadence."""

    number: np.ndarray  # of the transit, from 0 at the candidate's epoch
    offset_h: np.ndarray
    model_ppm: np.ndarray
    ses: np.ndarray  # in SNR, with no vetoes; dips are negative, as in the paper
    model_ses: np.ndarray
    transits: Transits  # number, time, depth (a share of the flux) and weight (1 / variance) of each
    pulsation: np.ndarray  # what was subtracted, at every cadence of the light curve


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
    star = StarContext.of(result.curve, result.config, given, result.star)
    masked = star.without(masks=found)
    masked = masked if masked.events else star
    time = result.curve.time
    before, after, corrected = _single_events(
        masked.scores, result.candidates[0].template if result.candidates else N_SHORT
    )
    return Diagnostics(
        spectra=[_spectrum(whitened) for whitened in masked.whitened],
        ses_before_vetoes=-before,
        ses_after_vetoes=-after,
        ses_corrected=-corrected,
        folded=[_folded(star, [*found, *masks_of_others(result, one)], one, time) for one in result.candidates],
    )


def _single_events(scores: Corrected, template: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One template's scores: all of them, those that are kept, and those with their correction."""
    row, tail, rates = CENTRED_ROWS[template], scores.tail, scores.rates
    snr = np.concatenate([scored.snr[:, row] for scored in scores.events])
    kept = np.concatenate([scored.weight[:, row] for scored in scores.events]) > 0
    dip = np.concatenate(scores.owners)  # NO_DIP, which is -1, takes what is appended below
    xi = np.interp(snr, EDGES, tail.xi[template]) + np.append(rates.xi, 0)[dip] * (snr > CORE_SNR)
    corrected = np.sign(snr) * np.sqrt(np.maximum(snr**2 + xi, 0))
    corrected = corrected if tail.snr is None else np.interp(snr, EDGES, tail.snr[template])
    plain = snr / np.sqrt(np.append(rates.temper, 1)[dip])
    return plain[plain != 0], plain[kept], corrected[kept]


def _spectrum(whitened: Whitened) -> Spectrum:
    cadence_d = whitened.segment.cadence_d
    frequency = np.linspace(0, 0.5 / cadence_d, len(whitened.psd))
    return Spectrum(whitened.segment.label, frequency[1:], 1e12 * whitened.psd[1:], whitened.notches / cadence_d)


def _folded(star: StarContext, others: Sequence[Mask], candidate: Candidate, time: np.ndarray) -> Folded | None:
    planet = Planet.of(candidate)
    star = star.without(masks=others).hiding(planet)
    segments = star.pulsation.removed_from(star.segments)
    whitened = [
        whiten(segment, star.config).revealing(segment.hidden & segment.observed)
        for segment in segments
        if not fault(segment, star.config.selection)
    ]
    if not whitened:
        return None
    traced = trace(whitened, planet, star.host)
    offset_d, model = planet.mask.offsets_d(traced.time), -planet.dip(traced.time, traced.cadence_d, star.host)
    near = np.abs(offset_d) < NEAR_DURATIONS * candidate.duration_h / 24
    near &= np.concatenate([one.good for one in whitened]) & (traced.weight > 0)
    root, fluxes = np.sqrt(traced.weight), star.pulsation.fluxes
    return Folded(
        number=np.rint((traced.time - offset_d - planet.epoch) / planet.period_d).astype(int)[near],
        offset_h=24 * offset_d[near],
        model_ppm=1e6 * model[near],
        ses=-(traced.depth * root)[near],
        model_ses=-((traced.depth - traced.residual_depth) * root)[near],
        transits=traced.transits(planet),
        pulsation=np.interp(time, joined_time(segments), np.concatenate(fluxes)) if fluxes else np.zeros(len(time)),
    )
