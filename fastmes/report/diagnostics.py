"""The arrays behind the pictures of a result. They are computed again from its light curve."""

from dataclasses import dataclass

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.result import Result, detected_events
from fastmes.population.planet import Planet
from fastmes.ses.corrected import Corrected
from fastmes.ses.correction import CORE_SNR, EDGES
from fastmes.signals.restored import context_of, planet_of, removed_planets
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
    star = context_of(result, "a picture")
    assert result.curve is not None
    planets = [planet_of(candidate) for candidate in result.candidates]
    events = [planet_of(event) for event in detected_events(result)]
    before, after, corrected = _single_events(star.corrected, result.candidates[0].template if planets else N_SHORT)
    noise = star.hiding(planets + events)
    return Diagnostics(
        spectra=[_spectrum(whitened) for whitened in star.whitened],
        ses_before_vetoes=-before,
        ses_after_vetoes=-after,
        ses_corrected=-corrected,
        folded=[
            _folded(noise.less(removed_planets(result, but=candidate)), planet, result.curve.time)
            for candidate, planet in zip(result.candidates, planets, strict=True)
        ],
    )


def _single_events(scores: Corrected, template: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One template's scores: all of them, those that are kept, and those with their correction."""
    row, tail, rates = CENTRED_ROWS[template], scores.tail, scores.rates
    snr = np.concatenate([scored.snr[:, row] for scored in scores.segments])
    kept = np.concatenate([scored.weight[:, row] for scored in scores.segments]) > 0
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


def _folded(star: StarContext, planet: Planet, time: np.ndarray) -> Folded | None:
    if not (whitened := star.whitened):
        return None
    traced = trace(whitened, planet, star.host)
    offset_d, model = planet.mask.offsets_d(traced.time), -planet.dip(traced.time, traced.cadence_d, star.host)
    near = np.abs(offset_d) < NEAR_DURATIONS * planet.duration_h / 24
    near &= np.concatenate([one.good for one in whitened]) & (traced.weight > 0)
    root = np.sqrt(traced.weight)
    return Folded(
        number=np.rint((traced.time - offset_d - planet.epoch) / planet.period_d).astype(int)[near],
        offset_h=24 * offset_d[near],
        model_ppm=1e6 * model[near],
        ses=-(traced.depth * root)[near],
        model_ses=-((traced.depth - traced.residual_depth) * root)[near],
        transits=traced.transits(planet),
        pulsation=np.interp(time, traced.time, star.noise.pulsation_flux),
    )
