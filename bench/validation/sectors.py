"""TESS's planets and field stars, short transits, and long sparse data. Real stars are those of the half "test"."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastmes
from bench.common import population, stars, tess, trials
from bench.scorecard.figures import SAME_PERIOD_SHARE, count
from bench.scorecard.tess import field_trial
from bench.speed.profile import timed
from bench.speed.units import in_units, peak_mb
from bench.validation import calibration, nulls
from fastmes.pipeline import warm_up
from tests.random_systems import matches

GLITCH_FLAGS = {"spike", "step", "sudden_drop"}
SHORT_MINUTES, SHORT_TRIALS, SHORT_SNR = (5, 10, 20, 40, 60), 60, 20.0
SHORT_STARS = {"the Sun": (1.0, 1.0), "an M dwarf": (0.2, 0.17), "no radius": (None, None)}
FORTY = [*range(13), *range(26, 39), *range(61, 69), *range(87, 93)]
WEIGHED_TRIALS, RATE_FACTOR, WEIGHED_RANGE_D = 1200, 20.0, (0.5, 12.0)
WEIGHING = calibration.CONFIG.updated({"significance": {"from_imes": 31.0, "rate_factor": RATE_FACTOR}})


def host_trial(tic: str) -> dict:
    return tess.search_host(tic).to_dict()


def _candidate_for(row: dict[str, str], found: dict) -> dict | None:
    period_d = float(row["period_d"])
    return next((one for one in found["candidates"] if abs(one["period_d"] / period_d - 1) < SAME_PERIOD_SHARE), None)


def _cause(row: dict[str, str], found: dict) -> str:
    """Why it is no detected `candidate`, or nothing."""
    if (own := _candidate_for(row, found)) is None:
        best = found["candidates"][0]
        return f"not listed; the best is at {best['period_d']:.4f} d, with IMES {best['imes']:.0f}"
    if not own["detected"]:
        return f"IMES {own['imes']:.1f}, under {own['threshold']:.1f}"
    return "" if own["disposition"] == "candidate" else f"{own['disposition']}: {', '.join(own['flags'])}"


def _own_events(row: dict[str, str], found: dict) -> Iterator[dict]:
    mask = fastmes.Mask(*(float(row[name]) for name in ("period_d", "epoch_btjd", "duration_h")))
    return (event for event in found["events"] if abs(mask.offsets_d(np.array(event["epoch"]))) < mask.duration_h / 48)


def known(workers: int) -> None:
    """The known planets and the field stars, with no options but the star's values."""
    rows = tess.planets(stars.HALF)
    tics = sorted({row["tic"] for row in rows})
    found = dict(zip(tics, trials.run("hosts", host_trial, [(tic,) for tic in tics], workers), strict=True))
    for name, snr in tess.SNR_RANGES.items():
        causes = [(row, _cause(row, found[row["tic"]])) for row in tess.counted(stars.HALF, snr)]
        print(f"Box SNR {name}, a candidate: {count([not cause for _, cause in causes])}")
        for row, cause in filter(lambda pair: pair[1], causes):
            print(
                f"  TOI {row['toi']} (TIC {row['tic']}), {float(row['period_d']):.3f} d, SNR {row['box_snr']}: {cause}"
            )
    confirmed = [(row, _candidate_for(row, found[row["tic"]])) for row in rows if row["disposition"] != "PC"]
    detected = [(row, one) for row, one in confirmed if one and one["detected"]]
    print("Confirmed and detected, a candidate:", count([one["disposition"] == "candidate" for _, one in detected]))
    errors = {
        row["toi"]: (one["period_d"] - float(row["period_d"])) / (one["period_err_d"] or 1e-9) for row, one in detected
    }
    print("  with a period within three errors:", count(np.abs([*errors.values()]) < 3))
    print("  beyond:", {toi: round(error, 1) for toi, error in errors.items() if abs(error) >= 3})
    events = [(row["toi"], event) for row in rows for event in _own_events(row, found[row["tic"]])]
    flagged = [
        (toi, round(event["epoch"], 2), event["flags"]) for toi, event in events if GLITCH_FLAGS & {*event["flags"]}
    ]
    print(f"Real transits among the events, flagged as glitches: {len(flagged)} of {len(events)}", *flagged, sep="\n  ")
    names = tess.field(stars.HALF)
    field = dict(zip(names, trials.run("score-field", field_trial, [(name,) for name in names], workers), strict=True))
    alarms = {name: signals for name, signals in field.items() if any(one[1] == "candidate" for one in signals)}
    print(f"Field stars with a candidate: {len(alarms)} of {len(names)}", *alarms.items(), sep="\n  ")


def short_trial(host: str, minutes: float, index: int) -> list[float]:
    """Duration and depth over the true ones, and whether each error covers. It is empty if the planet is missed."""
    rng, (radius, mass) = np.random.default_rng([index, minutes]), SHORT_STARS[host]
    star, time = fastmes.Star(radius=radius, mass=mass), 1400 + np.arange(0, 26, 1 / 720)
    period_d, impact, ratio = rng.uniform(0.6, 4), rng.uniform(0, 0.9), rng.uniform(0.03, 0.1)
    radii = np.hypot(np.sqrt((1 + ratio) ** 2 - impact**2) / np.sin(np.pi * minutes / 1440 / period_d), impact)
    body = population.Body(period_d, 1400 + rng.uniform(0, period_d), ratio, radii, impact)
    dip = body.dip(time, 1 / 720, star)
    flux = 1 - dip + np.linalg.norm(dip) / SHORT_SNR * rng.normal(size=len(time))
    best = fastmes.search(fastmes.LightCurve.from_arrays(time, flux, star=star)).candidates[0]
    if not (best.detected and best.depth_err_ppm and matches(best, body, 26.0)):
        return []
    found, true = np.array([[best.duration_h, best.depth_ppm], [body.duration_h, body.depth_ppm(star)]])
    return [*found / true, *(np.abs(found - true) < [best.duration_err_h, best.depth_err_ppm])]


def short(workers: int) -> None:
    """Short transits of SNR 20 in a simulated sector of two-minute cadence."""
    print("| Star | Minutes | Detected | Duration / true | Depth / true | Duration's error covers | Depth's covers |")
    for host in SHORT_STARS:
        for minutes in SHORT_MINUTES:
            rows = trials.run("short", short_trial, [(host, minutes, index) for index in range(SHORT_TRIALS)], workers)
            ratios, covered = np.split(np.mean([*filter(None, rows)], axis=0), 2)
            cells = [count([*map(bool, rows)]), *(f"{one:.2f}" for one in ratios), *(f"{one:.0%}" for one in covered)]
            print(f"| {host} | {minutes} |", " | ".join(cells), "|", flush=True)


def sparse_search(numbers: list[int], planets: int) -> None:
    curve = tess.sectors(numbers)
    for period_d in (7.31, 2.17)[:planets]:
        curve = fastmes.inject(curve, period_d=period_d, epoch=1326.0, duration_h=2.5, depth_ppm=900.0)
    fastmes.search(curve)


def sparse(workers: int) -> None:
    """What simulated sectors cost, from arrays to result, in bare folds."""
    warm_up()
    cases = {"One": [0], "Ten adjacent": [*range(10)], "Two, seven years apart": [0, 92], "40 over seven years": FORTY}
    print("| Sectors | No planet | Two planets | Memory with two planets (MB) |")
    for name, numbers in cases.items():
        works = [partial(sparse_search, numbers, planets) for planets in (0, 2)]
        timed(works[1], 1)
        units = [np.median([in_units(work)[0] for _ in range(3)]) for work in works]
        peak = peak_mb(f"from bench.validation.sectors import sparse_search; sparse_search({numbers}, 2)")
        print(f"| {name} | {units[0]:.2f} | {units[1]:.2f} | {peak:.0f} |", flush=True)


def weighed_trial(name: str, index: int) -> list:
    """As `calibration_trial`, in a field star whose two orbits are moved apart, swapped and perhaps inverted."""
    curve, rng = fastmes.read(tess.field_path(name)), np.random.default_rng([tess.field().index(name), index])
    curve = nulls.rearranged(curve, index, rng)
    planets = population.close_planets_of(curve.star, RATE_FACTOR, rng)
    for planet in planets:
        curve = population.with_body(curve, planet)
    result = fastmes.search(curve, period=WEIGHED_RANGE_D, config=WEIGHING, significance=True, seed=index)
    return [
        [one.p_planet, any(matches(one, planet, np.ptp(curve.time)) for planet in planets)]
        for one in result.candidates
        if one.p_planet is not None and one.disposition in (None, "candidate")
    ]


def weighed(workers: int) -> None:
    """P_planet's calibration in real single sectors, of the dwarfs with no detection of their own."""
    names = tess.field(stars.HALF)
    own = trials.run("score-field", field_trial, [(name,) for name in names], workers)
    radii = [fastmes.read(tess.field_path(name)).star.radius or np.inf for name in names]
    names = [name for name, signals, radius in zip(names, own, radii, strict=True) if not signals and radius < 2]
    tasks = [(names[trial % len(names)], trial // len(names)) for trial in range(WEIGHED_TRIALS)]
    p_planet, true = np.array(sum(trials.run("sector-odds", weighed_trial, tasks, workers, [WEIGHING]), [])).T
    print(f"{len(true)} triggers in {len(tasks)} trials on {len(names)} stars")
    calibration.diagram(p_planet, true, "reliability-sectors")


if __name__ == "__main__":
    trials.main([known, short, sparse, weighed], __doc__)
