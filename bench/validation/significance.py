"""Checks of P_planet: the tail's extrapolation, the fast injection, false alarms, and the scatter between seeds."""

from functools import cache
from itertools import product
from time import process_time

import numpy as np

import fastmes
from bench.common import stars, trials
from fastmes.significance.extrapolation import BIN_WIDTH, fit_tail, histogram
from fastmes.significance.scrambles import Scrambler
from tests.random_systems import matches

TAIL_STARS = [(1026146, 260.0), (2158433, 230.0), (2301669, 200.0)]  # KIC and period in days
TAIL_BATCH, TAIL_BATCHES = 10_000, 100


def tail_trial(kic: int, period_d: float, first: int) -> np.ndarray:
    star = stars.context(stars.host(kic).curve, fastmes.Config.named("paper"))
    grid = stars.injector(star, period_d).grid
    scrambler, offset = Scrambler.of(star, grid), grid.prior_offset(period_d)
    batches = [scrambler.best_imes(TAIL_BATCH, np.random.default_rng([kic, first + i])) for i in range(5)]
    return np.array([histogram(imes - offset)[:800] for imes in batches])


def tail(workers: int) -> None:
    """The tail of 1,000,000 scrambles, as predicted from 10,000."""
    for kic, period_d in TAIL_STARS:
        tasks = [(kic, period_d, first) for first in range(0, TAIL_BATCHES, 5)]
        batches = np.pad(np.concatenate(trials.run("tail", tail_trial, tasks, workers)), ((0, 0), (0, 1200)))
        over = np.cumsum(batches.sum(axis=0)[::-1])[::-1]
        fits = [fit_tail(batch, fastmes.Config().significance.tail_share) for batch in batches]
        print(f"KIC {kic} at {period_d:g} d, {over[0]} scrambles, slope {fits[0].slope:.3f}")
        for count in (1000, 100, 10):
            edge = int(np.sum(over >= count)) - 1
            ratios = [np.exp(fit.log_survival(edge * BIN_WIDTH)) * over[0] / over[edge] for fit in fits]
            print(
                f"  {over[edge]} over y = {edge * BIN_WIDTH:.1f}: predicted / counted {ratios[0]:.2f} from the first "
                f"10,000, and a median of {np.median(ratios):.2f} over all batches"
            )


def injection_trial(kic: int, preset: str) -> list:
    rng, host, pairs = np.random.default_rng([kic, 3]), stars.host(kic), []
    star = stars.context(host.curve, fastmes.Config.named(preset))
    for _ in range(3):
        planet, _ = host.observable_planet((32, 480), rng.uniform(8, 12), rng)
        fast = stars.injector(star, planet.period_d).recover(planet)
        whole = fastmes.search(host.with_planet(planet), preset=preset).candidates[0]
        if matches(whole, planet):
            pairs.append([whole.imes, fast.imes if fast else 0.0])
    return pairs


def injection(workers: int) -> None:
    """The fast injection against a whole search of the injected light curve."""
    for preset in ("default", "paper"):
        tasks = [(kic, preset) for kic in stars.plain_dwarfs()[::2]]
        whole, fast = np.array(sum(trials.run("injection", injection_trial, tasks, workers), [])).T
        print(
            preset, "within 0.1:", trials.share(np.abs(whole - fast) < 0.1), f"worst {np.abs(whole - fast).max():.3f}"
        )


def rigid_trial(kic: int, period_d: float) -> list:
    rng, host = np.random.default_rng([kic, 4]), stars.host(kic)
    injector = stars.injector(stars.context(host.curve, fastmes.Config()), period_d)
    planets = filter(injector.is_rigid, (host.planet(period_d, rng.uniform(6, 9), rng)[0] for _ in range(4)))
    pairs = ((injector.recover(planet), injector.recover_quickly(planet)) for planet in planets)
    return [[trigger.imes if trigger else 0.0 for trigger in pair] for pair in pairs]


def rigid(workers: int) -> None:
    """Injections into the scores against those into the flux, wherever P_planet uses the first."""
    tasks = list(product(stars.planet_free(stars.HALF), (1.5, 10.0, 60.0, 300.0)))
    in_flux, in_scores = np.array(sum(trials.run("rigid", rigid_trial, tasks, workers), [])).T
    print(f"{len(in_flux)} of {4 * len(tasks)} planets are put into the scores. Their IMES less that in the flux:")
    print("5%, the median and 95%:", np.percentile(in_scores - in_flux, [5, 50, 95]).round(1))
    print(f"Means: {in_scores.mean():.1f} and {in_flux.mean():.1f}")


def fap_trial(preset: str, index: int) -> float:
    config = fastmes.Config.named(preset).updated({"significance": {"from_imes": 0.0}})
    curve = fastmes.simulate(quarters=2, seed=10_000 + index)
    return (
        fastmes.search(curve, period=(8, 30), config=config, significance=True, scrambles=1200, injections=4)
        .candidates[0]
        .fap
    )


def fap(workers: int) -> None:
    """The false-alarm probabilities of simulated stars with no planet, within one band of periods."""
    for preset in ("default", "paper"):
        values = np.array(trials.run("fap", fap_trial, [(preset, index) for index in range(200)], workers))
        print(preset, "under 0.1:", trials.share(values < 0.1), "under 0.5:", trials.share(values < 0.5))


@cache
def marginal_result() -> fastmes.Result:
    """A planet put into a real star, just deep enough to be in doubt."""
    host = stars.host(TAIL_STARS[0][0])
    for snr in np.arange(7.5, 14, 0.2):
        planet, _ = host.planet(271.0, snr, np.random.default_rng(1))
        result = fastmes.search(host.with_planet(planet), period=(270, 272), preset="paper")
        if result.candidates[0].imes > 49:
            return fastmes.search(host.with_planet(planet), preset="paper")
    raise RuntimeError("no planet was found")


def seed_trial(seed: int, scrambles: int | None, injections: int | None) -> dict:
    result = marginal_result()
    fastmes.add_significance(result, scrambles=100, injections=2)
    started = process_time()
    fastmes.search(result.curve, preset="paper")
    searched = process_time()
    best = fastmes.add_significance(result, seed=seed, scrambles=scrambles, injections=injections).candidates[0]
    counts = [best.evidence.n_scrambles, best.evidence.n_injections]
    return {**best.to_dict(), "search_s": searched - started, "cpu_s": process_time() - searched, "counts": counts}


def seeds(workers: int) -> None:
    """Ten seeds on one marginal trigger with the default budget, and what that budget costs."""
    found = trials.run("seeds", seed_trial, [(seed, None, None) for seed in range(10)], workers)
    p_planet, error, cost = np.array(
        [[one["p_planet"], one["p_planet_err"], one["cpu_s"] / one["search_s"]] for one in found]
    ).T
    print(f"IMES {found[0]['imes']:.1f}: P_planet {p_planet.mean():.3f}, scatter {p_planet.std(ddof=1):.3f}")
    print(f"stated error {np.sqrt(np.mean(error**2)):.3f}; cost {cost.min():.0f} to {cost.max():.0f} searches")
    print("scrambles and injections:", [one["counts"] for one in found])


def paper_budget(workers: int) -> None:
    """100,000 scrambles and 10,000 injections on that trigger."""
    (one,) = trials.run("seeds", seed_trial, [(0, 100_000, 10_000)])
    print(f"P_planet {one['p_planet']:.3f} ± {one['p_planet_err']:.3f} in {one['cpu_s']:.0f} s of one core")


if __name__ == "__main__":
    trials.main([tail, injection, rigid, fap, seeds, paper_budget], __doc__)
