"""The arrays behind the pictures of a result. They are computed again from its light curve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHORT
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.found import Candidate
from fastmes.data.result import Result, detected_events
from fastmes.followup.flattened import flattened
from fastmes.kernels.lazy import lazy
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


class SingleEventScores(NamedTuple):
    """Of the best candidate's template, in SNR, with dips negative."""

    before_vetoes: np.ndarray
    after_vetoes: np.ndarray
    corrected: np.ndarray  # ±√(SES² + ξ); the correction is fitted to the dips


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Conditions and scores the light curve as the search did, as far as a picture needs."""

    result: Result  # in the cadences that were searched

    @lazy
    def _star(self) -> StarContext:
        return context_of(self.result, "a picture")

    @lazy
    def _without_signals(self) -> StarContext:
        return self._star.hiding(
            [*map(planet_of, self.result.candidates), *map(planet_of, detected_events(self.result))]
        )

    @property
    def spectra(self) -> list[Spectrum]:
        return [_spectrum(whitened) for whitened in self._star.whitened]

    @property
    def single_events(self) -> SingleEventScores:
        template = self.result.candidates[0].template if self.result.candidates else N_SHORT
        return SingleEventScores(*(-scores for scores in _single_events(self._star.corrected, template)))

    @lazy
    def trend(self) -> np.ndarray:
        return flattened(self._without_signals, self.result.data()).trend

    def folded(self, candidate: Candidate) -> Folded | None:
        """None if its mask leaves too little data."""
        star = self._without_signals.less(removed_planets(self.result, but=candidate))
        return _folded(star, planet_of(candidate), self.result.data().time)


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
