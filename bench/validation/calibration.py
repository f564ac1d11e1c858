"""P_planet in real noise: its calibration for the whole of `default`, and its background against shifted transits."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit, logit
from scipy.stats import binomtest, chi2

import fastmes
from bench.common import population, stars, trials
from bench.validation import nulls
from fastmes.significance.extrapolation import fit_tail, histogram
from fastmes.significance.scrambles import Scrambler
from tests.random_systems import matches

TRIALS, RATE_FACTOR, WRONG_RATE = 2000, 50.0, 4.0
P_BINS = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1])
# A small budget for each trigger. Under IMES 40 the search may not list the highest one.
BUDGET = {"max_scrambles": 750, "max_injections": 32}
CONFIG = fastmes.Config.named("default").updated(
    {"significance": {"from_imes": 40.0, "rate_factor": RATE_FACTOR, **BUDGET}}
)
IMES_BINS = [40, 42, 45, 49, 56, np.inf]
NULL_PERIODS_D, NULL_TRIALS, NULL_RATE, DISAGREEMENT = (45.0, 150.0, 300.0, 372.5), 1500, 1e-4, 5.0


def calibration_trial(kic: int, index: int) -> list:
    """For each weighed trigger: its IMES, period, transits and P_planet, and whether it is a planet's."""
    curve = replace(nulls.null_curve(kic, 1000 + index), centroids=())
    planets = population.planets_of(curve.star, RATE_FACTOR, np.random.default_rng([kic, 27, index]))
    for planet in planets:
        curve = population.with_body(curve, planet)
    result = fastmes.search(curve, period=nulls.RANGE_D, config=CONFIG, significance=True, seed=index)
    return [
        [one.imes, one.period_d, one.n_transits, one.p_planet, any(matches(one, planet) for planet in planets)]
        for one in result.candidates
        if one.p_planet is not None
    ]


def binned(p_planet: np.ndarray) -> list[np.ndarray]:
    number = np.minimum(np.searchsorted(P_BINS, p_planet, "right") - 1, len(P_BINS) - 2)
    return [number == one for one in np.unique(number)]


def agreement(p_planet: np.ndarray, true: np.ndarray) -> float:
    """Print each bin, and return the chance of a worse agreement."""
    squares = []
    for inside in binned(p_planet):
        chances = p_planet[inside]
        # One stray trial in a bin that expects none is not a failure.
        sigmas = (true[inside].sum() - chances.sum()) / np.sqrt(chances @ (1 - chances) + 0.5)
        counts = f"{len(chances)} | {chances.sum():.1f} | {true[inside].sum():.0f}"
        print(f"  | {chances.mean():.3f} | {counts} | {sigmas:+.1f} |")
        squares.append(sigmas**2)
    return float(chi2.sf(sum(squares), len(squares)))


def calibration(workers: int) -> None:
    """The share of true planets in each bin of P_planet, in reordered real stars with a known population."""
    kics = stars.planet_free(stars.HALF)
    tasks = [(kics[trial % len(kics)], trial // len(kics)) for trial in range(TRIALS)]
    rows = trials.run("calibration", calibration_trial, tasks, workers, [CONFIG])
    print(f"{TRIALS} trials\n  | Mean P_planet | Triggers | Planets expected | Planets | Sigmas |")
    imes, _, n_transits, p_planet, true = np.array(sum(rows, [])).T
    print(f"  {len(true)} triggers")
    diagram(p_planet, true, "reliability")
    for label, chosen in (("up to 5 transits", n_transits <= 5), ("more", n_transits > 5)):
        doubtful = chosen & (p_planet < 0.99)
        print(f"  under 0.99, {label}: {p_planet[doubtful].sum():.1f} expected, {true[doubtful].sum():.0f} found")
    for low, high in pairwise(IMES_BINS):
        chosen = (low <= imes) & (imes < high)
        print(f"  IMES {low}-{high}: {p_planet[chosen].sum():.1f} expected, {true[chosen].sum():.0f} of {chosen.sum()}")


def diagram(p_planet: np.ndarray, true: np.ndarray, name: str) -> None:
    """Print and draw the share of planets against P_planet, and against a control that should fail."""
    axes = Figure(figsize=(5, 4.5)).subplots()
    axes.plot([0, 1], [0, 1], color="grey", linewidth=1)
    for label, chances in (
        ("P_planet", p_planet),
        (f"Control: a rate {WRONG_RATE:g} times too high", expit(logit(p_planet) + np.log(WRONG_RATE))),
    ):
        print(f"  {label}: p-value {agreement(chances, true):.3g}")
        tests = [binomtest(int(true[inside].sum()), int(inside.sum())) for inside in binned(chances)]
        shares, ends = np.array([one.statistic for one in tests]), np.array([one.proportion_ci(0.68) for one in tests])
        means = [chances[inside].mean() for inside in binned(chances)]
        axes.errorbar(means, shares, np.abs(ends.T - shares), fmt="o", label=label)
    axes.set(xlabel="P_planet", ylabel="Share that are planets (68% intervals)")
    axes.legend(frameon=False)
    trials.save(axes.figure, name)


def null_trial(kic: int, period_d: float) -> list[float]:
    """The IMES that noise passes in one chunk at the rate NULL_RATE, by each null."""
    levels = []
    for null in ("scrambled", "shifted"):
        star = stars.context(stars.host(kic).curve, CONFIG.updated({"significance": {"null": null}}))
        grid = stars.injector(star, period_d).grid
        imes = Scrambler.of(star, grid).best_imes(NULL_TRIALS, np.random.default_rng([kic, 28]))
        offset = float(grid.prior_offset(period_d))
        tail = fit_tail(histogram(imes - offset), CONFIG.significance.tail_share)
        levels.append(nulls.level(tail, NULL_RATE) + offset)
    return levels


def shifted(workers: int) -> None:
    """The background of shifted transits less that of scrambles, in IMES, on the stars as they are."""
    kics = stars.planet_free(stars.HALF)
    for period_d in NULL_PERIODS_D:
        scrambled, moved = np.array(trials.run("shifted", null_trial, [(kic, period_d) for kic in kics], workers)).T
        excess = moved - scrambled
        apart = {kic: round(one, 1) for kic, one in zip(kics, excess.tolist(), strict=True) if abs(one) > DISAGREEMENT}
        print(f"{period_d:g} d: level {np.median(scrambled):.1f}, excess {np.median(excess):+.1f}; apart: {apart}")


if __name__ == "__main__":
    trials.main([calibration, shifted], __doc__)
