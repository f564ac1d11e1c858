"""Detection against the peers: the same stars, planets, period range and planet-free light curves."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import fastmes
from bench.common import stars, trials
from bench.peers import rivals
from bench.validation.nulls import reordered
from fastmes.population.planet import Planet

RANGES_D, SNR_RANGE = ((195.0, 205.0), (49.0, 51.0)), (4.0, 16.0)
PLANETS, PLANET_FREE, FALSE_ALARM_RATE = 24, 12, 0.05  # the first two for each star and range
NUANCE_STARS, NUANCE_INDICES = 4, range(-4, 8)
PLANETS_A_BIN, LEAST_BINS, RESAMPLINGS = 24, 4, 200
Range = tuple[float, float]
Methods = Callable[[fastmes.LightCurve, Range], Iterator[tuple[str, rivals.Found]]]


def light_curve(kic: int, range_d: Range, index: int) -> tuple[fastmes.LightCurve, Planet | None, float]:
    """With a planet and its SNR, or for a negative `index` with none."""
    host, rng = stars.host(kic), np.random.default_rng([kic, 9, round(range_d[0]), index + PLANET_FREE])
    if index < 0:
        return reordered(host.curve, rng), None, 0.0
    snr, margin_d = rng.uniform(*SNR_RANGE), 0.05 * (range_d[1] - range_d[0])
    planet, _ = host.observable_planet((range_d[0] + margin_d, range_d[1] - margin_d), snr, rng)
    return host.with_planet(planet), planet, snr


def is_planet(found: rivals.Found, planet: Planet | None, time: np.ndarray) -> bool:
    """Whether the middle transit is within a duration (or 3 h) of the planet's, and the outer ones within two."""
    if planet is None or not np.isfinite(found).all():
        return False
    _, period_d, epoch = found
    middle = epoch + period_d * round((np.median(time) - epoch) / period_d)
    drift_d = abs(period_d / planet.period_d - 1) * np.ptp(time) / 2
    return bool(max(abs(planet.mask.offsets_d(np.array(middle))), drift_d / 2) < max(planet.duration_h, 3) / 24)


def cpu_s() -> float:
    """Of this process and its finished children."""
    return sum(os.times()[:4])


def outcome(methods: str, kic: int, range_d: Range, index: int) -> dict:
    """For each method its top statistic, whether that is the planet, the SNR injected and the time taken."""
    curve, planet, snr = light_curve(kic, range_d, index)
    started, rows = cpu_s(), {}
    for name, found in {"ours": ours, "detrended": detrended, "with_nuance": with_nuance}[methods](curve, range_d):
        rows[name] = [found[0], is_planet(found, planet, curve.time), snr, cpu_s() - started]
        started = cpu_s()
    return rows


def ours(curve: fastmes.LightCurve, range_d: Range) -> Iterator[tuple[str, rivals.Found]]:
    for preset in ("default", "paper"):
        best = fastmes.search(curve, period=range_d, preset=preset).candidates[0]
        yield f"fastmes {preset}", (best.imes, best.period_d, best.epoch)


def detrended(curve: fastmes.LightCurve, range_d: Range) -> Iterator[tuple[str, rivals.Found]]:
    time, flux, _ = rivals.flattened(curve, range_d[1])
    yield "TLS", rivals.tls(time, flux, range_d, curve.star)
    by_snr, by_sde = rivals.bls(time, flux, rivals.bls_periods(time, range_d))
    yield "BLS by SNR", by_snr
    yield "BLS by SDE", by_sde


@lru_cache(maxsize=1)
def _kernel(kic: int) -> tuple[float, ...]:
    from bench.peers import rival_nuance

    return rival_nuance.fit_noise(stars.host(kic).curve)


def with_nuance(curve: fastmes.LightCurve, range_d: Range) -> Iterator[tuple[str, rivals.Found]]:
    """Its kernel is fitted once, to the star with no planet."""
    from bench.peers import rival_nuance

    yield "nuance", rival_nuance.search(curve, range_d, _kernel(int(curve.target.split()[1])))


def half_point(snr: np.ndarray, detected: np.ndarray) -> float:
    """The SNR at which a logistic curve through the trials reaches 50%."""
    middle, sign = np.mean(SNR_RANGE), np.where(detected, -1, 1)
    fit = minimize(lambda line: np.logaddexp(0, sign * (line[0] + line[1] * (snr - middle))).sum(), [0.0, 0.5])
    return middle - fit.x[0] / max(fit.x[1], 1e-9)


def in_range(snr: float) -> str:
    low, high = SNR_RANGE
    return f"under {low:g}" if snr < low else f"over {high:g}" if snr > high else f"{snr:.1f}"


def with_interval(snr: np.ndarray, detected: np.ndarray) -> str:
    draws = np.random.default_rng(0).integers(0, len(snr), (RESAMPLINGS, len(snr)))
    bounds = np.percentile([half_point(snr[draw], detected[draw]) for draw in draws], [2.5, 97.5])
    half, low, high = map(in_range, (half_point(snr, detected), *bounds))
    return f"{half} ({low} to {high})"


def hosts() -> list[int]:
    return [kic for kic in stars.planet_free("test") if kic in stars.plain_dwarfs()]


def calm_hosts() -> list[int]:
    """The peers are at their best on the stars that need no shorter window."""
    return [kic for kic in hosts() if rivals.flattened(stars.host(kic).curve, RANGES_D[0][1])[2]]


def compare(
    kinds: Sequence[Methods], kics: list[int], range_d: Range, indices: range, workers: int, axes: plt.Axes
) -> None:
    """Print and plot each method's detections, over the threshold that the planet-free curves give it."""
    tasks, columns = [(kic, range_d, index) for kic in kics for index in indices], {}
    for methods in kinds:
        # nuance starts its own processes, and keeps what a star's light curves share.
        named = [(methods.__name__, *task) for task in tasks]
        found = trials.run("peers", outcome, named, 1 if methods is with_nuance else workers)
        columns |= {name: np.array([one[name] for one in found]).T for name in found[0]}
    snr, title = columns["fastmes default"][2], f"{range_d[0]:g}-{range_d[1]:g} d"
    planets, best = snr > 0, None
    edges = np.linspace(*SNR_RANGE, max(planets.sum() // PLANETS_A_BIN, LEAST_BINS) + 1)
    bins = np.digitize(snr[planets], edges) - 1
    print(f"{title}: {len(kics)} stars, {planets.sum()} planets, {np.sum(~planets)} planet-free curves")
    print(
        "| Method | Threshold | SNR at 50% | With no threshold | Detected | Not by the first | Seconds: median, first |"
    )
    for name, (score, right, _, seconds) in columns.items():
        threshold, first = np.quantile(score[~planets], 1 - FALSE_ALARM_RATE), right[planets] > 0
        detected = first & (score[planets] > threshold)
        best = detected if best is None else best
        print(
            f"| {name} | {threshold:.1f} | {with_interval(snr[planets], detected)}",
            f"| {with_interval(snr[planets], first)} | {detected.sum()} | {np.sum(detected & ~best)}",
            f"| {np.median(seconds):.2f}, {np.median(seconds[:: len(indices)]):.2f} |",
        )
        axes.plot((edges[1:] + edges[:-1]) / 2, np.bincount(bins, detected) / np.bincount(bins), "o-", label=name)
    axes.axhline(0.5, color="k", ls=":", lw=0.8)
    axes.set(
        xlabel="Injected SNR", ylabel="Share detected", title=f"{title}, {len(kics)} stars, {planets.sum()} planets"
    )


def detection(workers: int) -> None:
    """The share of planets detected against SNR, beside TLS and BLS. It takes about an hour of one core."""
    figure, panels = plt.subplots(2, len(RANGES_D), figsize=(11, 7.5), layout="constrained")
    for kics, row in zip((hosts(), calm_hosts()), panels, strict=True):
        for range_d, axes in zip(RANGES_D, row, strict=True):
            compare([ours, detrended], kics, range_d, range(-PLANET_FREE, PLANETS), workers, axes)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    trials.save(figure, "peers")


def alone(workers: int) -> None:
    """Our rows of both comparisons, without the peers'. It takes about ten minutes of one core."""
    axes = plt.figure().subplots()
    for kics in (hosts(), calm_hosts()):
        for range_d in RANGES_D:
            compare([ours], kics, range_d, range(-PLANET_FREE, PLANETS), workers, axes)
    compare([ours], hosts()[:NUANCE_STARS], RANGES_D[0], NUANCE_INDICES, workers, axes)


def nuance(workers: int) -> None:
    """The same with nuance, on a part of the light curves. It takes about an hour of one core."""
    figure, axes = plt.subplots(figsize=(5.5, 4))
    compare([ours, detrended, with_nuance], hosts()[:NUANCE_STARS], RANGES_D[0], NUANCE_INDICES, workers, axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    trials.save(figure, "peers-nuance")
