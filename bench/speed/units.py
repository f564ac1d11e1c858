"""Whole searches in units of riptide's bare fold, which is timed beside each, and the other targets for speed."""

import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.peers.box_folds import gerbls_fold, riptide_fold
from bench.speed.profile import COST_PERIODS_D, timed, timed_in_turn
from fastmes.pipeline import warm_up
from fastmes.survey.chances import star_map

TARGETS = {
    "The median quiet star, 30-500 d": 1.5,
    "The mean of all the stars, 30-500 d": 4,
    "The same mean, 0.5-500 d": 8,
    "The slowest star, 0.5-500 d": 30,
    "The mean with no options": 10,
}
KEPLER_STARS, INJECTIONS = 150_000, 40
EXTRAS = {"Completeness": star_map, "P_planet": fastmes.add_significance, "fpp": fastmes.add_fpp}


def whole(kic: int, shortest_d: float = 30.0, **options: Any) -> fastmes.Result:
    """From files to result, with no masks."""
    curve = fastmes.read(stars.folder(kic))
    return fastmes.search(curve, period=(shortest_d, min(500, np.ptp(curve.time) / 2.01)), **options)


@cache
def plain_star() -> int:
    """The quiet dwarf with the most cadences."""
    return max(stars.quiet(), key=lambda kic: len(stars.host(kic).curve))


@cache
def unit() -> Callable[[], None]:
    return riptide_fold(stars.host(plain_star()).curve)


def in_units(work: Callable[[], Any]) -> tuple[float, float]:
    """And the unit in seconds. It is timed before and after, so a slow spell of the machine slows both."""
    before_s, work_s, after_s = (timed(one, 1) for one in (unit(), work, unit()))
    return 2 * work_s / (before_s + after_s), (before_s + after_s) / 2


def table(workers: int) -> None:
    """The targets, and the share of each stage in the time of all the stars."""
    warm_up()
    kics, units, unit_s = stars.all_stars(), {}, []
    for shortest_d in (30.0, 0.5):
        results, stages = list[fastmes.Result](), Counter[str]()
        for kic in kics:
            units[kic, shortest_d], seconds = in_units(lambda k=kic, s=shortest_d, r=results: r.append(whole(k, s)))
            stages.update(results.pop().timing_s)
            unit_s.append(seconds)
        shares = ", ".join(f"{name} {spent / stages['total']:.0%}" for name, spent in stages.most_common()[1:9])
        without = np.mean([units[kic, shortest_d] for kic in stars.planet_free()])
        print(f"From {shortest_d:g} d: {shares}. The stars with no KOI take a mean of {without:.1f} units")
    quiet = [np.median([in_units(partial(whole, kic))[0] for _ in range(3)]) for kic in stars.quiet()]
    plain = [in_units(partial(fastmes.search, stars.folder(kic)))[0] for kic in kics]
    narrow, wide = ([units[kic, shortest_d] for kic in kics] for shortest_d in (30.0, 0.5))
    print(f"{len(kics)} stars, {len(quiet)} of them quiet. The unit is {np.median(unit_s):.3f} s")
    print("| From files to result, on one core | Units | Target |\n|---|---|---|")
    measured = (np.median(quiet), np.mean(narrow), np.mean(wide), max(wide), np.mean(plain))
    for (name, target), value in zip(TARGETS.items(), measured, strict=True):
        print(f"| {name} | {value:.1f} | {target} |")
    print("The slowest:", {kics[at]: round(wide[at]) for at in np.argsort(wide)[:-6:-1]})
    if find_spec("gerbls"):
        print(f"GERBLS's fold takes {in_units(gerbls_fold(stars.host(plain_star()).curve))[0]:.1f} units")


def first(workers: int) -> None:
    """The first search after installing over a later one, each as a whole command."""
    with TemporaryDirectory() as cache_folder:
        command = [sys.executable, "-m", "fastmes.runner", "search", stars.folder(plain_star())]
        run = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache_folder}, capture_output=True)
        first_s, later_s = timed(partial(run, check=True), 1), timed(partial(run, check=True), 5)
    print(f"The first takes {first_s:.1f} s and a later one {later_s:.2f} s: {first_s / later_s:.1f} times")


def peak_mb(code: str) -> float:
    """Of a fresh process that runs the code. Linux alone keeps this count."""
    code += "; print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return int(status.stdout.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def memory(workers: int) -> None:
    """The peak memory of each star's search with no options, once the kernels are compiled."""
    warm_up()
    kics = stars.all_stars()
    searches = [(f"import fastmes; fastmes.search(fastmes.read({str(stars.folder(kic))!r}))",) for kic in kics]
    peaks = trials.run("memory", peak_mb, searches, workers)
    print(f"{len(kics)} stars: median {np.median(peaks):.0f} MB, most {max(peaks):.0f} (KIC {kics[np.argmax(peaks)]})")


def threads(workers: int) -> None:
    """Two threads over one on the quiet stars, and beside that two processes over one."""
    warm_up()
    times = [timed_in_turn({n: partial(whole, kic, threads=n) for n in (1, 2)}, 3) for kic in stars.quiet()]
    code = f"from bench.speed.units import *\nwhole({plain_star()})\nprint(timed(lambda: whole({plain_star()}), 21))"
    rates = {}
    for count in (1, 2):
        children = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(count)]
        rates[count] = sum(1 / float(child.communicate()[0]) for child in children)
    print(f"Two threads: {np.median([one[1] / one[2] for one in times]):.2f}. Two processes: {rates[2] / rates[1]:.2f}")


def injections(workers: int) -> None:
    """What an injection of SNR 7.5 costs, as a share of a search of the same star."""
    warm_up(significance=True)
    star = stars.context(stars.host(plain_star()).curve, fastmes.Config.named("default"))
    for period_d in COST_PERIODS_D:
        injector, rng = stars.injector(star, period_d), np.random.default_rng(0)
        planets = [injector.draw(7.5, rng).planet for _ in range(INJECTIONS)]
        search = partial(whole, plain_star())
        shares = [timed(partial(injector.recover_quickly, planet), 1) / timed(search, 1) for planet in planets]
        print(f"{period_d:g} d: mean {np.mean(shares):.2f}")


def significance(workers: int) -> None:
    """P_planet over the search, at 10-400 d, in each third of the stars."""
    warm_up(significance=True)
    seconds = []
    for kic in stars.all_stars():
        results = list[fastmes.Result]()
        search_s = timed(lambda k=kic, r=results: r.append(fastmes.search(stars.folder(k), period=(10, 400))), 1)
        seconds.append([search_s, timed(partial(fastmes.add_significance, results[0]), 1)])
    parts = [np.sum(seconds[first::3], axis=0) for first in range(3)]
    print(f"All: {sum(parts)[1] / sum(parts)[0]:.1f}. Each third:", *(f"{part[1] / part[0]:.1f}" for part in parts))


def kepler(workers: int) -> None:
    """Core-hours for all of Kepler with no options, from the mean of the stars with a KOI, and of those with none."""
    warm_up(significance=True)
    parts = {}
    for kic in stars.all_stars():
        results = list[fastmes.Result]()
        parts[kic] = [timed(lambda k=kic, r=results: r.append(fastmes.search(stars.folder(k))), 1)]
        parts[kic] += [timed(partial(work, results[0]), 1) for work in EXTRAS.values()]
    with_koi = [kic for kic in parts if kic not in stars.planet_free()]
    share = len({row["kepid"] for row in stars.table("tables/koi_dr25.csv")}) / KEPLER_STARS
    means = [np.mean([parts[kic] for kic in kics], axis=0) for kics in (parts, stars.planet_free(), with_koi)]
    print(f"| Part | All {len(parts)} (s) | No KOI (s) | With a KOI (s) | Core-hours, if {share:.1%} have a KOI |")
    for name, (every, plain, host) in zip(("Search", *EXTRAS), np.transpose(means), strict=True):
        hours = KEPLER_STARS * (plain + share * (host - plain)) / 3600
        print(f"| {name} | {every:.2f} | {plain:.3f} | {host:.2f} | {hours:.1f} |")


if __name__ == "__main__":
    trials.main([table, first, memory, threads, injections, significance, kepler], __doc__)
