"""How well any eclipsing system fits a candidate: in its dip, in the rest of its fold, and in odd against even."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastmes.conditioning.outliers import MAD_TO_SIGMA
from fastmes.conditioning.whitening import mostly_flattened
from fastmes.context import StarContext
from fastmes.data.found import Candidate
from fastmes.impostors.eclipses import SHAPES, Eclipses, eclipses_of
from fastmes.population.limb_darkening import limb_darkening
from fastmes.population.planet import Planet
from fastmes.signals.draws import Draws
from fastmes.signals.posterior import CHORD, DEPTH, LOG_WIDTH, Posterior
from fastmes.signals.signal import Fit
from fastmes.signals.stacks import stacks_of
from fastmes.vetting.measures import odd_even_difference, rest_of_fold

# No shape is known better than at this SNR, for spots and limb darkening; nor than at the second, once flattened.
MOST_SNR, MOST_FLATTENED_SNR = 100.0, 30.0
DEPTH_BLUR, WIDTH_BLUR = 0.06, 0.05  # in the logarithms; the populations have no finer detail
WIDTHS, PASSES = 15, 3
CLEAR_SNR, PHASE_SHARE = 4.0, 0.2
FREEDOM = 8.0  # of Student's distribution, which stands for noise with outliers
MODEL_SHARE = 0.25  # the error of a predicted second eclipse


class SecondDip(NamedTuple):
    snr: float
    phase: float
    share: float  # of the candidate's depth


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The first five have one value for each of the row's shapes, and the last two one for each bin of phase."""

    log_evidence: np.ndarray  # summed over log depth and log width
    log_depth: np.ndarray
    log_width_d: np.ndarray
    errors: np.ndarray  # (2, shapes), of those two
    correlation: np.ndarray
    eclipses: Eclipses
    planet: Planet
    snr: float
    odd_even: tuple[float, float]  # their difference over the mean depth, and its error
    strongest: SecondDip
    second: np.ndarray  # depths, over the candidate's
    second_error: np.ndarray  # infinite where none could be seen

    @property
    def depth_range(self) -> tuple[float, float]:
        """Outside which nothing fits."""
        best = np.argmax(self.log_evidence)
        low, high = np.exp(self.log_depth[best] + 3 * self.errors[0, best] * np.array([-1, 1]))
        return float(low), float(high)

    def of_dip(self, depth: np.ndarray, width_d: np.ndarray, shape: np.ndarray) -> np.ndarray:
        rows = (self.log_evidence, self.log_depth, self.log_width_d, *self.errors, self.correlation)
        evidence, log_depth, log_width_d, deep, wide, both = (np.interp(shape, np.arange(SHAPES), row) for row in rows)
        x, y = (np.log(depth) - log_depth) / deep, (np.log(width_d) - log_width_d) / wide
        chi2 = (x**2 - 2 * both * x * y + y**2) / (1 - both**2)
        return np.exp(evidence - chi2 / 2) / (2 * np.pi * deep * wide * np.sqrt(1 - both**2))

    def of_second(self, share: np.ndarray, phase: np.ndarray) -> np.ndarray:
        """Of a second dip of this share of the depth, against none."""
        bins, peak = (phase * len(self.second)).astype(int) % len(self.second), self.strongest
        fits = _against_none(self.second[bins], self.second_error[bins], share)
        if peak.snr < CLEAR_SNR:
            return fits
        # Too few draws would fall on a clear dip, so it counts for all those near it, each in part.
        spread = self.duty + PHASE_SHARE * abs(peak.phase - 0.5)
        near = np.exp(-(((phase - peak.phase) / spread) ** 2) / 2) * self.duty / spread
        elsewhere = np.where(np.abs(phase - peak.phase) < self.duty, 0, fits)
        return elsewhere + near * _against_none(peak.share, peak.share / peak.snr, share)

    @property
    def duty(self) -> float:
        return self.planet.duration_h / 24 / self.planet.period_d

    def of_odd_even(self, share: np.ndarray) -> np.ndarray:
        """Of a difference of this share of the mean depth, either way, against none."""
        return (_against_none(*self.odd_even, share) + _against_none(*self.odd_even, -share)) / 2


def student(chi2: np.ndarray, dimensions: int = 1, freedom: float = FREEDOM) -> np.ndarray:
    return (1 + chi2 / freedom) ** (-(freedom + dimensions) / 2)


def _against_none(seen: np.ndarray | float, error: np.ndarray | float, predicted: np.ndarray) -> np.ndarray:
    widening = np.hypot(1, MODEL_SHARE * predicted / error)
    return student(((seen - predicted) / error / widening) ** 2) / widening / student(np.square(seen / error))


def likelihood_of(candidate: Candidate, draws: Draws, fit: Fit, star: StarContext) -> Likelihood:
    """The strongest second dip is the candidate's own, since a binary's has been masked."""
    planet, eclipses = draws.planet, eclipses_of(limb_darkening(star.host))
    stacks = stacks_of(draws.residuals, planet, star.host, detail=draws.detail)
    snr = float(np.sqrt(np.einsum("sc,scd,sd->", stacks.fitted, stacks.curvature, stacks.fitted)))
    most_snr = MOST_FLATTENED_SNR if mostly_flattened(fit.whitened) else MOST_SNR
    posterior = Posterior(stacks, replace(draws.chords, areas=eclipses.areas), planet)
    moments = _moments(posterior, draws, 1 + (snr / most_snr) ** 2)
    log_evidence, log_depth, log_width_d, of_depth, of_width, of_both = moments
    errors = np.sqrt([of_depth + DEPTH_BLUR**2, of_width + WIDTH_BLUR**2])
    second, error, scatter = _second_dips(planet, fit, star, snr)
    peak_snr, phase, peak_ppm = (
        candidate.measures.get(f"secondary_{name}", 0.0) for name in ("snr", "phase", "depth_ppm")
    )
    depth = planet.depth_ppm * 1e-6
    difference, difference_error = odd_even_difference(fit.trace.transits(planet), planet, fit.trace)
    return Likelihood(
        log_evidence - log_evidence.max(),
        log_depth + np.log(eclipses.mean_share),
        log_width_d - np.log(eclipses.mean_share),
        errors,
        of_both / errors.prod(axis=0),
        eclipses,
        planet,
        snr,
        (difference / depth, difference_error / depth),
        SecondDip(peak_snr / scatter * (peak_ppm > 0), phase, peak_ppm / planet.depth_ppm),
        second / depth,
        error / depth,
    )


def _moments(posterior: Posterior, draws: Draws, temper: float) -> np.ndarray:
    """For each shape: the log evidence, the means of log depth and log width, their variances, and the covariance."""
    stacks, values = posterior.stacks, np.tile(draws.mean_values, (SHAPES, WIDTHS, 1))
    values[..., CHORD], values[..., DEPTH] = np.arange(SHAPES)[:, None], 1
    spread = np.sqrt(np.cov(draws.values[LOG_WIDTH], aweights=draws.weights, ddof=0))
    middle, half = values[:, :1, LOG_WIDTH], np.full((SHAPES, 1), 0.4 + 3 * spread)
    pull = np.einsum("sc,scd->sd", stacks.fitted, stacks.curvature) - stacks.gradient
    for _ in range(PASSES):
        values[..., LOG_WIDTH] = log_width = middle + half * np.linspace(-1, 1, WIDTHS)
        dips, step = posterior.dips(values.reshape(SHAPES * WIDTHS, -1)), 2 * half / (WIDTHS - 1)
        weight = np.einsum("smc,smc->m", dips, dips @ stacks.curvature).reshape(SHAPES, WIDTHS) + 1e-30
        depth = np.maximum(np.einsum("smc,sc->m", dips, pull).reshape(SHAPES, WIDTHS) / weight, 1e-3)
        snr2 = np.maximum(depth**2 * weight / temper, 1.0)
        log_sums = snr2 / 2 + np.log(step / np.sqrt(snr2))
        log_evidence = np.logaddexp.reduce(log_sums, axis=1, keepdims=True)
        share = np.exp(log_sums - log_evidence)
        middle = np.sum(share * log_width, axis=1, keepdims=True)
        of_width = np.sum(share * (log_width - middle) ** 2, axis=1)
        half = np.clip(4 * np.sqrt(of_width)[:, None], 1.5 * step, half)
    log_depth = np.log(depth * posterior.planet.depth_ppm * 1e-6)
    mean = np.sum(share * log_depth, axis=1, keepdims=True)
    of_depth = np.sum(share * ((log_depth - mean) ** 2 + 1 / snr2), axis=1)
    of_both = np.sum(share * (log_depth - mean) * (log_width - middle), axis=1)
    return np.array([log_evidence[:, 0], mean[:, 0], middle[:, 0], of_depth, of_width, of_both])


def _second_dips(planet: Planet, fit: Fit, star: StarContext, snr: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The depth at each phase, its error, and the factor by which the whole fold's scatter has raised that."""
    depth, weight, _ = rest_of_fold(planet, fit, star.host, snr)
    seen = weight > 1e-50
    scatter = MAD_TO_SIGMA * np.median(np.abs(depth[seen]) * np.sqrt(weight[seen])) if seen.any() else 1.0
    return depth, np.where(seen, max(scatter, 1.0) / np.sqrt(weight), np.inf), max(scatter, 1.0)
