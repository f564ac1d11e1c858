"""The experiments of Ivashtenko & Zackay (2025) on real stars. `bench.paper` runs them."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import fastmes
from bench.common import stars, trials
from bench.validation import nulls, search
from fastmes.context import StarContext
from fastmes.finders.periodic import screened_maxima
from fastmes.kernels.parallel import serial
from fastmes.mes.peaks import best_trigger
from fastmes.population.orbits import orbit_radii
from fastmes.population.planet import Planet
from fastmes.significance.extrapolation import fit_tail, histogram
from fastmes.significance.scrambles import Pieces, Scrambler, rearrange
from tests.random_systems import DURATION_RANGE_H

PAPER = fastmes.Config.named("paper")
UNCORRECTED = PAPER.updated({"tail": {"method": "none"}})
GAUSSIAN_STARS, GAUSSIAN_SCRAMBLES = 16, 32
SCRAMBLE_BATCH, SCRAMBLE_BATCHES = 48, 2  # of whole searches, for each real star
CHUNKS = (nulls.RANGE_D[1] - nulls.RANGE_D[0]) / PAPER.peaks.chunk_d
PERIOD_D, SNR2_RANGE, PLANETS, SCRAMBLES = 200.0, (60, 80), 16, 3200  # the last two for each star
# Each score is that of a search of its own. The paper vets peaks only for IMES.
UNVETTED = {"peaks": {"depth_p": 0.0, "min_observed_share": 0.0}}
SEARCHES = {"umes": UNCORRECTED.updated(UNVETTED), "cmes": PAPER.updated(UNVETTED), "imes": PAPER}
RATES = np.geomspace(1e-5, 1e-2, 13)
FAINT_MES, VICINITY = 15.0, 0.02


def whole_scrambles(star: StarContext, count: int, rng: np.random.Generator) -> list[float]:
    """The best IMES of whole searches, 30-500 d, of a star's scrambled scores."""
    config, grid, best = star.config, star.grid(nulls.RANGE_D), []
    cuts = Pieces.of(star.series, nulls.RANGE_D[0], config)
    for _ in range(count):
        pieces = cuts.draw(rng)

        def moved(values: np.ndarray, step: int, pieces: np.ndarray = pieces) -> np.ndarray:
            target = values.copy()
            rearrange(values, pieces, np.zeros(1, dtype=np.int64), np.array([step]), target)
            return target

        series = replace(star.series, codes=moved(star.series.codes, 1))
        pools = [replace(one, snr=moved(one.snr, one.step), weight=moved(one.weight, one.step)) for one in star.pools]
        maxima = screened_maxima(series, pools, grid, config, serial, lambda _: None)
        best.append(best_trigger(series, grid, maxima, config).imes)
    return best


def scramble_trial(kic: int, first: int) -> list[float]:
    star = stars.context(stars.host(kic).curve, PAPER)
    return whole_scrambles(star, SCRAMBLE_BATCH, np.random.default_rng([kic, first]))


def scrambled_imes(workers: int) -> np.ndarray:
    """One row for each star."""
    kics = stars.planet_free("test")
    tasks = [(kic, batch * SCRAMBLE_BATCH) for kic in kics for batch in range(SCRAMBLE_BATCHES)]
    return np.reshape(trials.run("whole-scrambles", scramble_trial, tasks, workers), (len(kics), -1))


def gaussian_trial(seed: int) -> list[float]:
    star = stars.context(fastmes.simulate(glitches_per_quarter=0, seed=seed), PAPER)
    return whole_scrambles(star, GAUSSIAN_SCRAMBLES, np.random.default_rng(seed))


def background(workers: int) -> None:
    """IMES of regular and scrambled searches. It shares trials with `search noise`."""
    regular = trials.run("noise", search.noise_trial, [(kic, "paper") for kic in stars.all_stars()], workers)
    gaussian = trials.run("gaussian-scrambles", gaussian_trial, [(seed,) for seed in range(GAUSSIAN_STARS)], workers)
    samples = {
        "regular, KOIs masked": np.array([one["imes"] for one in regular]),
        "scrambled": scrambled_imes(workers),
        "scrambled Gaussian noise": np.array(gaussian),
    }
    figure, axes = plt.subplots(figsize=(6.5, 4))
    levels = np.linspace(30, 62, 200)
    for name, imes in samples.items():
        print(f"{name}: {imes.size} searches, median {np.median(imes):.1f}, {np.sum(imes > 55)} over 55")
        over = np.mean(imes.ravel() > levels[:, None], axis=1)
        (line,) = axes.semilogy(levels[over > 0], over[over > 0], label=f"{name} ({imes.size})")
        if imes.ndim == 2:
            tail, resampled = nulls.tail_and_resampled(imes, 0.1)
            low, high = np.percentile([np.exp(one.log_survival(60.0)) for one in resampled], [2.5, 97.5])
            options = -np.log(0.5) / norm.sf(np.sqrt(np.median(imes)))
            print(f"  slope {tail.slope:.3f}; over 60: {np.exp(tail.log_survival(60.0)):.1e} ({low:.1e}-{high:.1e})")
            print(f"  effective trials, from the median: {options:.1e}, or {options / CHUNKS:.1e} a chunk")
            fitted = levels[levels > tail.start]
            axes.semilogy(fitted, np.exp(tail.log_survival(fitted)), ":", color=line.get_color())
    axes.plot(60, 7e-6, "kv", label="the paper's upper limit")
    axes.set(xlabel="IMES (dotted: extrapolated)", ylabel="Share of searches over it, 30-500 d")
    axes.legend()
    trials.save(figure, "paper-background")


def central_planet(host: stars.Host, rng: np.random.Generator) -> Planet:
    """As in the paper: a circular orbit across the star's centre."""
    duration_h = 24 * PERIOD_D / np.pi / float(orbit_radii(PERIOD_D, host.curve.star.scaled_density))
    epoch = host.curve.time[0] + rng.uniform(0, PERIOD_D)
    planet = Planet(PERIOD_D, epoch, min(duration_h, DURATION_RANGE_H[1]), 100.0, impact=0.0)
    return replace(planet, depth_ppm=planet.depth_ppm * np.sqrt(rng.uniform(*SNR2_RANGE)) / host.snr(planet))


def efficiency_trial(kic: int) -> dict:
    """For each score, its values in scrambles of one chunk, and for the planets."""
    host, rng, outcome = stars.host(kic), np.random.default_rng([kic, 10]), {}
    planets = [central_planet(host, rng) for _ in range(PLANETS)]
    for name, config in SEARCHES.items():
        injector = stars.injector(stars.context(host.curve, config), PERIOD_D)
        noise = Scrambler.of(injector.star, injector.grid).triggers(SCRAMBLES, np.random.default_rng([kic, 11]))
        parts = (noise, map(injector.recover, planets))
        outcome[name] = [
            [round(getattr(trigger.peak, name), 2) if trigger else 0 for trigger in part] for part in parts
        ]
    return outcome


def efficiency(workers: int) -> None:
    """The share detected against the false-alarm rate of one chunk at 200 d, in real noise."""
    found = trials.run("efficiency", efficiency_trial, [(kic,) for kic in stars.planet_free()], workers)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8))
    print(f"| Score | Planets' median | Threshold and share detected, at rates of {RATES[::4]} |")
    for name in SEARCHES:
        noise, planets = (np.concatenate([one[name][part] for one in found]) for part in (0, 1))
        thresholds = np.quantile(noise, 1 - RATES)
        shares = np.mean(planets > thresholds[:, None], axis=1)
        cells = (f"{level:.1f}: {share:.0%}" for level, share in zip(thresholds[::4], shares[::4], strict=True))
        print(f"| {name.upper()} | {np.median(planets):.0f} |", " | ".join(cells), "|")
        (line,) = right.semilogx(RATES, shares, "o-", label=name.upper())
        for values, style in ((noise, "-"), (planets, "--")):
            edges = np.arange(12, 125, 2 if style == "-" else 6)
            left.stairs(
                np.histogram(values, edges)[0] / len(values) / np.diff(edges), edges, color=line.get_color(), ls=style
            )
        tail = fit_tail(histogram(noise), 0.01)
        print(f"  effective trials, at the top 1%: {tail.count / tail.total / norm.sf(np.sqrt(tail.start)):.1e}")
    print(f"{len(found)} stars, {len(noise)} scrambles, {len(planets)} planets")
    left.set(xlabel="Score (solid: scrambles; dashed: planets)", ylabel="Density", yscale="log")
    right.set(xlabel="False-alarm rate in one chunk", ylabel="Share detected at SNR² 60-80")
    right.legend()
    trials.save(figure, "paper-efficiency")


def confirmed_trial(kic: int, koi: str, period_d: float) -> dict:
    window_d, masks = (period_d * (1 - VICINITY), period_d * (1 + VICINITY)), stars.koi_masks(kic, but=koi)
    result = fastmes.search(stars.host(kic).curve, period=window_d, preset="paper", masks=masks, significance=True)
    return result.candidates[0].to_dict()


def confirmed(workers: int) -> None:
    """UMES, IMES and P_planet of the Confirmed KOIs of MES up to 15, searched near their periods."""
    rows = [row for kic in stars.all_stars() for row in stars.kois(kic) if row["koi_disposition"] == "CONFIRMED"]
    rows = [row for row in rows if float(row["koi_max_mult_ev"]) <= FAINT_MES]
    tasks = [(int(row["kepid"]), row["kepoi_name"], float(row["koi_period"])) for row in rows]
    found = trials.run("confirmed", confirmed_trial, tasks, workers)
    mes2 = [float(row["koi_max_mult_ev"]) ** 2 for row in rows]
    figure, axes = plt.subplots(figsize=(5, 4))
    print("| Planet | Period (d) | MES² | Model SNR² | UMES | IMES | P_planet |")
    for row, square, one in zip(rows, mes2, found, strict=True):
        print(
            f"| {row['kepler_name']} | {one['period_d']:.4f} | {square:.0f} | {float(row['koi_model_snr']) ** 2:.0f}",
            f"| {one['umes']:.0f} | {one['imes']:.0f} | {one['p_planet']:.4f} |",
        )
        axes.annotate(
            row["kepler_name"].removeprefix("Kepler-"),
            (square, one["umes"]),
            (0, 7),
            rotation=90,
            ha="center",
            textcoords="offset points",
            fontsize=8,
        )
    for name, marker in (("umes", "o"), ("imes", "s")):
        axes.plot(mes2, [one[name] for one in found], marker, label=name.upper())
    axes.axline((0, 0), slope=1, color="k", ls=":")
    axes.set(xlabel="Kepler MES²", ylabel="Score", xlim=(50, 300), ylim=(50, 320))
    axes.legend()
    trials.save(figure, "paper-confirmed")
