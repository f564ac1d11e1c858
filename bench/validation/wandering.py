"""The search for wandering transits: its threshold, its sensitivity and its cost."""

import resource
from dataclasses import replace

import numpy as np

import fastmes
from bench.common import population, stars, trials
from bench.common.population import Body
from bench.validation import nulls
from bench.validation.errors import planet_with, snr_of
from bench.validation.events import dwarfs
from tests.random_systems import Host

NULLS, PLANETS, SNR = 64, 12, 15.0  # for each star
# The ranges of the amplitude in durations, and of the orbits in a cycle.
SWINGS = {"any swing": ((0.0, 2.0), (8.0, 40.0)), "the greatest and fastest": ((2.0, 2.0), (8.0, 8.0))}


def null_trial(kic: int, index: int) -> list[float]:
    """The best wandering train's IMES, period and duration."""
    star = stars.context(nulls.null_curve(kic, index), nulls.null_config("default"))
    best = star.trains.best_within(star.grid(nulls.RANGE_D))
    return [best.imes, best.planet.period_d, best.planet.duration_h] if best else [0.0, 0.0, 0.0]


def threshold(workers: int) -> None:
    """IMES by false-alarm rate, for the wandering finder on reordered stars."""
    kics = stars.planet_free(stars.HALF)
    tasks = [(kic, first + index) for first in range(0, NULLS, 16) for kic in kics for index in range(16)]
    found = np.array(trials.run("wandering-nulls", null_trial, tasks, workers, nulls.CONFIGS))
    imes = found[:, 0].reshape(-1, len(kics), 16).swapaxes(0, 1).reshape(len(kics), -1)
    tail, resampled = nulls.tail_and_resampled(imes)
    print(f"{imes.size} searches of {len(kics)} stars, median {np.median(imes):.1f}")
    for rate in (1e-2, 1e-3):
        low, high = np.percentile([nulls.level(one, rate) for one in resampled], [2.5, 97.5])
        print(f"  rate {rate:g}: IMES {nulls.level(tail, rate):.1f} ({low:.1f}-{high:.1f})")
    print("  over the threshold:", trials.share(np.ravel(imes >= [[stars.long_threshold(kic, True)] for kic in kics])))
    for row in np.argsort(-found[:, 0])[:6]:
        print("  {}: IMES {:.1f}, {:.1f} d, {:.1f} h".format(tasks[row], *found[row]))


class Swinging:
    """A body whose transits come late by a sinusoid."""

    def __init__(self, body: Body, durations: float, orbits: float, phase: float) -> None:
        self.body, self.amplitude_d, self.orbits, self.phase = body, durations * body.duration_h / 24, orbits, phase

    def late_d(self, time: np.ndarray) -> np.ndarray:
        number = np.rint((time - self.body.epoch) / self.body.period_d)
        return self.amplitude_d * np.sin(2 * np.pi * number / self.orbits + self.phase)

    def dip(self, time: np.ndarray, exposure_d: float, star: fastmes.Star) -> np.ndarray:
        return self.body.dip(time - self.late_d(time), exposure_d, star)


def swinging_planet(host: Host, kind: str, rng: np.random.Generator) -> Swinging:
    durations, orbits = SWINGS[kind]
    while True:
        body = planet_with(host, (31, 480), (SNR, SNR), (0, 1), rng)
        planet = Swinging(body, rng.uniform(*durations), 1 / rng.uniform(*np.divide(1, orbits[::-1])), 7 * rng.random())
        if len(host.transit_times(body, 0.5, host.time - planet.late_d(host.time))) >= 3:
            planet.body = replace(body, ratio=body.ratio * np.sqrt(SNR / snr_of(host, planet)))
            return planet


def planet_trial(kic: int, kind: str, index: int) -> dict:
    host, rng = stars.host(kic), np.random.default_rng([kic, 32, list(SWINGS).index(kind), index])
    planet = swinging_planet(host, kind, rng)
    body, curve = planet.body, population.with_body(host.curve, planet)
    row = {"period_d": body.period_d, "duration_h": body.duration_h, "depth_ppm": body.depth_ppm(curve.star)}
    for name, wandering in (("plain", False), ("wandering", True)):
        found = [one for one in fastmes.search(curve, wandering=wandering).candidates if one.detected]
        row[name] = next((one.to_dict() for one in found if abs(one.period_d / body.period_d - 1) < 0.01), None)
    return row


def detection(workers: int) -> None:
    """Planets of SNR 15 and 31-480 d in dwarfs, by whole searches with and without the option."""
    for kind in SWINGS:
        tasks = [(kic, kind, index) for kic in dwarfs() for index in range(PLANETS)]
        rows = trials.run("wandering", planet_trial, tasks, workers)
        plain, wandering = (np.array([bool(row[name]) for row in rows]) for name in ("plain", "wandering"))
        print(f"{kind}: {trials.share(wandering)}, against {trials.share(plain)}; lost {np.sum(plain & ~wandering)}")
        for name in ("depth_ppm", "duration_h"):
            ratios = [row["wandering"][name] / row[name] for row in rows if row["wandering"]]
            print(f"  {name} over the truth, at 16, 50 and 84%:", np.percentile(ratios, [16, 50, 84]).round(2))
        for task, row in zip(tasks, rows, strict=True):
            if not row["wandering"]:
                print(f"  missed {task}: {row['period_d']:.1f} d, {row['duration_h']:.1f} h")


def cost(workers: int) -> None:
    """A search with the option over one without, on every star with no KOI. Run it on a quiet machine."""
    ratios = []
    for kic in stars.planet_free():
        curve = stars.host(kic).curve
        seconds = [fastmes.search(curve, wandering=wandering).timing_s["total"] for wandering in (False, True) * 2]
        ratios.append(min(seconds[1::2]) / min(seconds[::2]))
    print(f"{len(ratios)} stars: a median of {np.median(ratios):.1f} times, and at most {max(ratios):.1f}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


def kepler_36(workers: int) -> None:
    """Its two planets at 10-20 d, without the option and with it."""
    curve = fastmes.read(stars.DATA / "field" / "kepler_36")
    for wandering in (False, True):
        for one in fastmes.search(curve, period=(10, 20), wandering=wandering).candidates:
            sizes = f"{one.depth_ppm:.0f} ppm, {one.duration_h:.2f} h"
            print(f"wandering={wandering}: {one.period_d:.4f} d, {sizes}, IMES {one.imes:.0f}")


if __name__ == "__main__":
    trials.main([threshold, detection, cost, kepler_36], __doc__)
