"""From the counts of scrambles and injections to P_planet, its error and the false-alarm probability."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, ndtri_exp

from fastmes.significance.extrapolation import BIN_WIDTH, N_BINS, TailFit, fit_tail

# The foreground's density is read with a Gaussian kernel in √y. Noise already smooths it by 1 there.
KERNEL_SNR = 0.5
HIT_SHARE = 0.5  # of the kernel's height, that a typical hit adds
EMPIRICAL_WIDTH = 1.0  # in y; under the fitted range the background is read from bins this near
INDEPENDENT_TRANSIT_D = 0.5
UNKNOWN_LOG_ERROR = 10.0
LOG_NORMAL_UNTIL = 1.0  # a greater error is that of a far extrapolation, and does not raise the mean further
MOST_PRIOR = 0.99  # a raised rate could otherwise leave no star without a planet
STRONGEST_Y, FOREGROUND_SLOPE = 150.0, 2.0  # injections reach this y, past which their density falls as this power
STRAY_Y_RANGE = 1e8  # strays are flat in log y over this factor
# Past this many times the highest scramble, the tail falls at least as Gaussian noise does. A fit to the shuffled
# transits of a strong signal can be far flatter.
FAR_FACTOR, GAUSSIAN_SLOPE = 2.0, 0.5
N_SUMS, TRIED = 5, 0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True, eq=False)
class Tally:
    """All that is kept of one candidate's trials. Its size does not depend on their number."""

    scrambles: np.ndarray  # (2, N_BINS), histograms of y with the trigger left in, and masked
    recovered: np.ndarray  # (N_BINS,), summed rates of the injections by y
    sums: np.ndarray  # (N_SUMS,), over the injections: 1, the density, its square, the rate and the louder rate

    def add_injection(self, rate: float, louder_rate: float, y: float | None, trigger_y: float) -> None:
        density = 0.0
        if y is not None and y > 0:
            self.recovered[min(int(y / BIN_WIDTH), N_BINS - 1)] += rate
            density = rate * _kernel(np.sqrt(y) - np.sqrt(trigger_y), trigger_y)
        self.sums[:] += [1, density, density**2, rate, louder_rate]


class Ceiling(NamedTuple):
    """The noise of a typical star in one chunk, which limits what the trigger's own dips add to the background.

    A scramble that lines them up again takes for granted that noise made them. In a few weeks of data one in a
    thousand does, so without the limit no planet with three transits could be probable.
    """

    log_share: float = np.inf  # of the chunks in which noise passes a y of 0
    slope: float = 1.0

    def on_survival(self, unmasked: np.ndarray, masked: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        """All are logarithms, but for `y`."""
        return np.minimum(unmasked, np.maximum(masked, self.log_share - self.slope * y))

    def on_density(self, unmasked: np.ndarray, masked: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        return self.on_survival(unmasked, masked, y - np.log(self.slope) / self.slope)


@dataclass(frozen=True)
class Odds:
    """Errors with `log_` are those of logarithms."""

    p_planet: float
    p_planet_err: float
    log_odds: float
    log_odds_error: float
    log_foreground_error: float
    log_background_errors: tuple[float, float]  # from the scrambles with the trigger left in, and masked
    tails: tuple[TailFit, TailFit]
    ceiling: Ceiling


def log_odds(planet: np.ndarray, unmasked: np.ndarray, masked: np.ndarray) -> np.ndarray:
    """log(P / (1 - P)) by the paper's quadratic formula, from the logarithms of its g_p, g_s and g_sm.

    In the odds O it reads g_sm·O² + (g_s - g_p)·O - g_p = 0, whose root is taken in the form that does not cancel.
    """
    scale = np.maximum(np.maximum(planet, unmasked), (planet + masked) / 2)
    excess = np.exp(planet - scale) - np.exp(unmasked - scale)
    root = np.log(np.abs(excess) + np.sqrt(excess**2 + 4 * np.exp(planet + masked - 2 * scale)) + 1e-300) + scale
    return np.where(excess > 0, root - np.log(2) - masked, np.log(2) + planet - root)


def odds(
    tally: Tally, y: float, stray_rate: float, tail_share: float, ceiling: Ceiling, averaged: bool = False
) -> Odds:
    """Weigh the foreground against the two backgrounds at the trigger's `y`.

    `stray_rate` is that of planets that may have any score, so that no score is too high for a planet.
    With no injections they alone count, and the odds are a lower bound.
    If `averaged`, each rate is its mean over the errors of the trials. Otherwise a trigger whose few injections happen
    to miss its score gets a P_planet near 0, and the low ones as a whole are too low.
    """
    tails = (fit_tail(tally.scrambles[0], tail_share), fit_tail(tally.scrambles[1], tail_share))
    (unmasked, unmasked_error), (masked, masked_error) = map(_background, tally.scrambles, tails, (y, y))
    tried, density, squares, rate, louder = tally.sums
    tried = max(tried, 1)
    scale, strays = min(STRONGEST_Y / y, 1.0) ** FOREGROUND_SLOPE / tried, stray_rate / y / np.log(STRAY_Y_RANGE)
    foreground = density * scale + strays
    # An injection is the trigger only if no noise in the chunk beats it.
    unbeaten = max(1 - survival(tally.scrambles[1], tails[1], np.array(y)), 1e-12)
    planet = np.log(foreground * unbeaten)
    # A few injections may all have missed the trigger's score, so the error allows for one more that hits it.
    # That does not matter if the strays alone decide.
    unseen = rate / tried * _kernel(0.0, min(y, STRONGEST_Y)) * HIT_SHARE
    unseen *= np.log(strays * unbeaten) < max(unmasked, masked) + UNKNOWN_LOG_ERROR
    error = np.sqrt(max(squares - density**2 / tried, 0.0) + unseen**2) * scale
    unseen_share = averaged * unseen * scale / 2 / foreground  # Jeffreys' prior adds half a hit
    planet_error = min(error / foreground / (1 + unseen_share), UNKNOWN_LOG_ERROR)
    if averaged:
        planet, planet_error = planet + np.log1p(unseen_share), np.sqrt(np.log1p(planet_error**2))
        unmasked += min(unmasked_error, LOG_NORMAL_UNTIL) ** 2 / 2
        masked += min(masked_error, LOG_NORMAL_UNTIL) ** 2 / 2
    # Noise is the trigger only if no planet beats it. That is the paper's 1 - π, without planets too faint to matter.
    quiet = np.log1p(-min(louder / tried, MOST_PRIOR))
    spread = np.ix_(planet + planet_error * _NODES, unmasked + unmasked_error * _NODES, masked + masked_error * _NODES)
    samples = log_odds(spread[0], ceiling.on_density(spread[1], spread[2], y) + quiet, spread[2] + quiet)
    weights = np.einsum("i,j,k->ijk", *[_WEIGHTS / _WEIGHTS.sum()] * 3)

    def scatter(values: np.ndarray) -> float:
        return float(np.sqrt(np.sum(weights * (values - np.sum(weights * values)) ** 2)))

    middle = len(_NODES) // 2
    centre = float(samples[middle, middle, middle])
    planets, left_in, left_out = (
        scatter(np.moveaxis(samples, axis, 0)[:, middle, middle, None, None]) for axis in range(3)
    )
    errors = (scatter(samples), planets, (left_in, left_out))
    return Odds(float(expit(centre)), scatter(expit(samples)), centre, *errors, tails, ceiling)


def survival(counts: np.ndarray, tail: TailFit, y: np.ndarray) -> np.ndarray:
    """The share of scrambles over each `y`: counted under the fitted range, and extrapolated within it."""
    counted = np.interp(y / BIN_WIDTH, np.arange(N_BINS), np.cumsum(counts[::-1])[::-1]) / tail.total
    return np.where(y < tail.start, counted, np.exp(tail.log_survival(np.maximum(y, tail.start))))


def false_alarm(tally: Tally, found: Odds, y: np.ndarray, chunks: float) -> float:
    """The chance that noise beats the trigger anywhere in a range of `chunks`, where it would need each of `y`."""
    unmasked, masked = (survival(counts, tail, y) for counts, tail in zip(tally.scrambles, found.tails, strict=True))
    with np.errstate(divide="ignore"):
        unmasked = np.exp(found.ceiling.on_survival(np.log(unmasked), np.log(masked), y))
    per_chunk = np.minimum(found.p_planet * masked + (1 - found.p_planet) * unmasked, 1 - 1e-12)
    return abs(float(np.expm1(chunks * np.log1p(-per_chunk).mean())))


def entropy_limit(n_transits: int, span_d: float) -> float:
    """The SNR² that noise reaches once in all the ways to pick `n_transits` times from the data."""
    options = max(span_d / INDEPENDENT_TRANSIT_D, 2 * n_transits)
    ways = gammaln(options + 1) - gammaln(n_transits + 1) - gammaln(options - n_transits + 1)
    return float(ndtri_exp(-ways) ** 2)


def _kernel(distance_snr: float, trigger_y: float) -> float:
    """What an injection so far from the trigger adds to the density in y."""
    height = np.exp(-((distance_snr / KERNEL_SNR) ** 2) / 2) / (np.sqrt(2 * np.pi) * KERNEL_SNR)
    return float(height / (2 * np.sqrt(trigger_y)))


def _background(counts: np.ndarray, tail: TailFit, y: float) -> tuple[float, float]:
    """The log density of scrambles at `y`, and its error."""
    if y >= tail.start:
        far = min(y, FAR_FACTOR * BIN_WIDTH * (np.flatnonzero(counts)[-1] + 1) + tail.start)
        beyond = max(GAUSSIAN_SLOPE - tail.slope, 0.0) * (y - far)
        return float(tail.log_density(y) - beyond), tail.log_error(far)
    near = np.abs((np.arange(N_BINS) + 0.5) * BIN_WIDTH - y) < EMPIRICAL_WIDTH
    count = counts[near].sum() + 0.5
    return np.log(count / tail.total / (near.sum() * BIN_WIDTH)), count**-0.5
