"""Profiles the search of one quiet star: `python -m bench.profile`, with nothing else running.

It uses the real stars if they are there, and a simulated one otherwise. `--compare OLD.json NEW.json`
sets two runs side by side.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.peers import rivals
from bench.speed import limits
from fastmes.pipeline import warm_up
from fastmes.significance.scrambles import Scrambler

RANGE_D = (30.0, 500.0)
HAVE_DATA = stars.DATA.is_dir()
SAMPLED_SHARE = 200  # the exhaustive fold and BLS are timed on one period in this many
COST_PERIODS_D = (40.0, 76.0, 200.0, 400.0)


def timed(work: Callable[[], Any], repeats: int = 3) -> float:
    """The median wall time."""
    seconds = []
    for _ in range(repeats):
        started = perf_counter()
        work()
        seconds.append(perf_counter() - started)
    return float(np.median(seconds))


def timed_in_turn(works: Mapping[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    """The median time of each. They take turns, so a slow spell of the machine does not spoil their ratios."""
    seconds = [[timed(work, 1) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, np.median(seconds, axis=0).tolist(), strict=True))


def load(kic: int) -> fastmes.LightCurve:
    return fastmes.read(stars.folder(kic)) if HAVE_DATA else fastmes.simulate()


def whole(kic: int, preset: str = "default", **options: Any) -> fastmes.Result:
    """From files to result."""
    return fastmes.search(load(kic), preset=preset, **options)


def in_child(code: str, **environment: str) -> float:
    """The number that a fresh process prints."""
    command = [sys.executable, "-c", f"from bench.speed.profile import *\nprint({code})"]
    return float(subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout)


def median_quiet_star() -> int:
    quiet = stars.quiet() if HAVE_DATA else [0]
    seconds = timed_in_turn({kic: partial(whole, kic) for kic in quiet}, 3)
    return sorted(quiet, key=seconds.get)[len(quiet) // 2]


def stages(kic: int) -> dict:
    """Seconds, and the peak of memory."""
    runs = [whole(kic).timing_s for _ in range(5)]
    seconds = {"read": timed(lambda: load(kic), 5)} | {name: np.median([run[name] for run in runs]) for name in runs[0]}
    return {"seconds": seconds, "process_peak_mb": in_child(f"peak_mb({kic})")}


def peak_mb(kic: int, **options: Any) -> float:
    whole(kic, **options)
    # The kernel's own high-water mark, since getrusage inherits the parent's.
    return (
        int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3 if sys.platform == "linux" else 0
    )


def scaling(kic: int) -> dict:
    curves = {n: fastmes.simulate(quarters=n) for n in (4, 8, 16, 32)}
    lengths = timed_in_turn({n: partial(fastmes.search, curve, period=(30, 150)) for n, curve in curves.items()}, 5)
    # The number of periods goes as the logarithm of the range.
    ranges = {"1x": (30.0, 30 * (500 / 30) ** 0.1), "10x": RANGE_D}
    return {
        "seconds_by_preset": timed_in_turn({name: partial(whole, kic, name) for name in ("paper", "default")}, 7),
        "seconds_by_quarters": lengths,
        "seconds_by_periods": timed_in_turn(
            {name: partial(whole, kic, period=days) for name, days in ranges.items()}, 5
        ),
        "peak_mb_by_periods": {name: in_child(f"peak_mb({kic}, period={days})") for name, days in ranges.items()},
    }


def command_line(kic: int) -> dict:
    command = [sys.executable, "-m", "fastmes.runner"]
    report = {"help_s": timed(lambda: subprocess.run([*command, "--help"], capture_output=True, check=True))}
    if HAVE_DATA:
        search, outside = [*command, "search", str(stars.folder(kic)), "--json"], []
        for _ in range(7):
            started, output = perf_counter(), subprocess.run(search, capture_output=True, check=True).stdout
            outside.append([perf_counter() - started, json.loads(output)["timing_s"]["total"]])
        wall, inside = np.median(outside, axis=0)
        report |= {
            "search_wall_s": wall,
            "outside_timing_s": wall - inside,
            "over_warm_search_s": wall - timed(lambda: whole(kic)),
        }
    return report


def scrambles_a_search(kic: int) -> dict:
    """How many scrambles take as long as one search."""
    curve, report = load(kic), {}
    for preset in ("paper", "default"):
        star, search_s = stars.context(curve, fastmes.Config.named(preset)), timed(lambda p=preset: whole(kic, p), 5)
        for period_d in COST_PERIODS_D:
            scrambler = Scrambler.of(star, stars.injector(star, period_d).grid)
            scrambles_s = timed(partial(scrambler.best_imes, 300, np.random.default_rng(0)))
            report[f"{preset} at {period_d:g} d"] = 300 * search_s / scrambles_s
    return report


def peers(kic: int, others: int) -> dict:
    """Each peer's time over ours, on the median quiet star and on `others` more. Detrending is not counted."""
    report = {}
    for star in [kic, *[other for other in (stars.quiet() if HAVE_DATA else []) if other != kic][:others]]:
        time, flux, _ = rivals.flattened(load(star), RANGE_D[1])
        rivals.tls(time, flux, (199, 200))
        searches = {preset: partial(whole, star, preset) for preset in ("paper", "default")}
        before, tls_s = timed_in_turn(searches, 7), timed(partial(rivals.tls, time, flux, RANGE_D), 1)
        ours = {preset: (before[preset] + after) / 2 for preset, after in timed_in_turn(searches, 7).items()}
        report[f"KIC {star}"] = {"tls_s": tls_s} | {f"tls_over_{preset}": tls_s / ours[preset] for preset in ours}
    time, flux, _ = rivals.flattened(load(kic), RANGE_D[1])
    search_s, periods = timed(lambda: whole(kic), 5), rivals.bls_periods(time, RANGE_D)
    report["bls_over_default"] = (
        SAMPLED_SHARE * timed(lambda: rivals.bls(time, flux, periods[::SAMPLED_SHARE]), 1) / search_s
    )
    width, starts = np.log(RANGE_D[1] / RANGE_D[0]) / SAMPLED_SHARE / 5, np.geomspace(*RANGE_D, 11)[1::2]
    options = {"exhaustive": True, "config": fastmes.Config.named("default").updated({"signals": {"settle": False}})}
    folds = [whole(kic, period=(start, start * np.exp(width)), **options).timing_s["fold"] for start in starts]
    report["exhaustive_over_default"] = SAMPLED_SHARE * sum(folds) / search_s
    if platform.machine() == "x86_64":
        avx2 = {
            "NUMBA_CPU_NAME": "haswell",
            "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2",
            "NPY_DISABLE_CPU_FEATURES": "X86_V4",
        }
        warm = f"(whole({kic}), timed(lambda: whole({kic}), 5))[1]"
        kept = np.median([in_child(warm) / in_child(warm, **avx2) for _ in range(3)])
        report["tls_over_default_without_avx512"] = report[f"KIC {kic}"]["tls_over_default"] * kept
    return report


def flat(report: dict, prefix: str = "") -> dict[str, Any]:
    rows = {}
    for name, value in report.items():
        rows |= flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {f"{prefix}{name}": value}
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=trials.OUT / "profile.json")
    parser.add_argument("--peer-stars", type=int, default=1, help="stars on which peers are timed, at a minute each")
    parser.add_argument("--compare", nargs=2, type=Path, metavar="JSON")
    options = parser.parse_args()
    if options.compare:
        old, new = (flat(json.loads(path.read_text())) for path in options.compare)
        for name in (name for name in old if isinstance(old[name], float) and name in new):
            print(f"{name:70} {old[name]:10.4g} {new[name]:10.4g} {new[name] / (old[name] or np.nan):6.2f}×")
        return
    warm_up(significance=True)
    kic = median_quiet_star()
    report = {"version": fastmes.__version__, "machine": platform.machine(), "median_quiet_star": kic}
    for part in (stages, scaling, command_line, scrambles_a_search):
        report[part.__name__] = part(kic)
    report["kernels"] = limits.throughputs(load(kic), timed)
    if options.peer_stars:
        report["peers"] = peers(kic, options.peer_stars - 1)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(json.dumps(report, indent=1))
    for name, value in flat(report).items():
        print(f"{name:70} {value:.4g}" if isinstance(value, float) else f"{name:70} {value}")


if __name__ == "__main__":
    main()
