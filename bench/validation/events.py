"""Single transits and pairs in real stars: how many are detected, how many falsely, and their periods."""

from dataclasses import replace
from functools import cache

import numpy as np
from matplotlib.figure import Figure

import fastmes
from bench.common import population, stars, trials
from bench.common.population import Body
from bench.validation.calibration import agreement
from bench.validation.errors import snr_of
from fastmes.data.result import signals_of
from fastmes.population.planet import Planet
from tests.random_systems import Host

SNRS = {1: (9, 11, 13, 15, 20), 2: (10, 12, 14, 17)}  # by the number of transits; a pair's is the joint one
TARGET_SNR, TARGET_TRIALS, OTHER_TRIALS = {1: 15, 2: 14}, 24, 5  # for each star
PERIOD_TRIALS, PERIOD_SNR, SHORTEST_D, LONGEST_D, LONGEST_H = 24, (15, 200), 100, 20_000, 36.0
VISITS, VISIT_D, VISITED_TRIALS, VISITED_SHORTEST_D = 3, 27.0, 30, 10  # as TESS sees a star
KEPLER_90, KEPLER_90_H = 11442793, "K00351.01"
CUTS_D = (100.0, 200.0, 300.0)  # of data around a transit, or added to the time between two


def lone_planet(
    host: Host, count: int, snr: float, rng: np.random.Generator, shortest_d: float = SHORTEST_D
) -> tuple[Body, np.ndarray]:
    """From planets that are flat in log period, one that shows `count` transits, all whole; and their times."""
    while True:
        period_d = float(np.exp(rng.uniform(*np.log([shortest_d, LONGEST_D]))))
        epoch = host.time[0] + rng.uniform(0, period_d)
        # Transits grow rarer as the orbit grows.
        if epoch > host.time[-1] or rng.random() > (period_d / shortest_d) ** (-2 / 3):
            continue
        if len(host.transit_times(Planet(period_d, epoch, 1.0, 0.0), 0.0)) != count:
            continue
        body = population.transiting_orbit(period_d, 0.02, host.curve.star, rng)
        if body is None or body.impact > 1 or body.duration_h > LONGEST_H:
            continue
        body = replace(body, epoch=epoch)
        times = host.whole_transits(Planet(period_d, epoch, body.duration_h, 0.0))
        if len(times) == len(host.transit_times(body, 0.0)) == count:
            for _ in range(3):
                body = replace(body, ratio=min(body.ratio * np.sqrt(snr / snr_of(host, body)), 0.5))
            return body, times


def reach_d(duration_h: float) -> float:
    return duration_h / 48 + 0.02


def events_at(result: fastmes.Result, times: np.ndarray, duration_h: float) -> list[fastmes.Event | None]:
    return [next((one for one in result.events if abs(one.epoch - time) < reach_d(duration_h)), None) for time in times]


def lone_trial(kic: int, count: int, snr: float, index: int) -> dict:
    """With an `snr` of 0, that is drawn too."""
    return searched(stars.host(kic), count, snr, np.random.default_rng([kic, 33, count, int(snr), index]), SHORTEST_D)


def visited_trial(kic: int, index: int) -> dict:
    """A pair in a few short stretches of the light curve, whose gaps leave it many aliases."""
    curve, rng = stars.host(kic).curve, np.random.default_rng([kic, 34, index])
    quarters = rng.choice(np.unique(curve.segment[curve.segment > 1]), VISITS, replace=False)
    starts = curve.time[np.searchsorted(curve.segment, quarters)]
    rows = (np.abs(curve.time[:, None] - starts - VISIT_D / 2) <= VISIT_D / 2).any(axis=1)
    return searched(Host(stars.part_of(curve, rows)), 2, 0, rng, VISITED_SHORTEST_D)


def searched(host: Host, count: int, snr: float, rng: np.random.Generator, shortest_d: float) -> dict:
    body, times = lone_planet(host, count, snr or float(np.exp(rng.uniform(*np.log(PERIOD_SNR)))), rng, shortest_d)
    # The star's radius is off by the error that the search is told.
    star = host.curve.star
    told = replace(star, radius=star.radius * np.exp(0.05 * rng.standard_normal()), mass=star.mass_or_solar)
    result = fastmes.search(population.with_body(host.curve, body), star=replace(told, radius_err=0.05 * told.radius))
    return {
        "period_d": body.period_d,
        "duration_h": body.duration_h,
        "times": times,
        "events": [one and one.to_dict() for one in events_at(result, times, body.duration_h)],
        "periodic": [[one.period_d, one.imes] for one in signals_of(result)],
    }


def lone_trials(count: int, snr: float, each: int, workers: int, kics: list[int]) -> list[dict]:
    tasks = [(kic, count, snr, index) for kic in kics for index in range(each)]
    return trials.run("lone", lone_trial, tasks, workers)


@cache
def dwarfs() -> list[int]:
    return [kic for kic in stars.planet_free(stars.HALF) if kic in stars.plain_dwarfs()]


def is_detected(row: dict) -> bool:
    """Each transit is a detected event, or the partner of one."""
    found = [one[name] or np.inf for one in row["events"] if one and one["detected"] for name in ("epoch", "partner")]
    return all(any(abs(time - one) < reach_d(row["duration_h"]) for one in found) for time in row["times"])


def listed(row: dict) -> list[dict]:
    return [*filter(None, row["events"])]


def detection(workers: int) -> None:
    """The share of single transits and of pairs that are detected, against SNR, by whole searches of dwarfs."""
    axes = Figure(figsize=(5.5, 3.5)).subplots()
    for (count, snrs), label in zip(SNRS.items(), ("Single transits", "Pairs, by their joint SNR"), strict=True):
        shares = []
        for snr in snrs:
            each = TARGET_TRIALS if snr == TARGET_SNR[count] else OTHER_TRIALS
            rows = lone_trials(count, snr, each, workers, dwarfs())
            hits = np.array([*map(is_detected, rows)])
            clean = np.array([not any(one["flags"] for one in listed(row)) for row in rows if is_detected(row)])
            print(f"{label}, SNR {snr}: {trials.share(hits)}; of those, unflagged {trials.share(clean)}", flush=True)
            print("  with every transit listed:", trials.share(hits & [all(row["events"]) for row in rows]))
            shares.append([100 * hits.mean(), 100 * hits.std() / np.sqrt(len(hits))])
        axes.errorbar(snrs, *np.transpose(shares), fmt="o-", label=label)
    axes.set(xlabel="SNR", ylabel="Detected (%)", ylim=(0, 102))
    axes.legend(frameon=False)
    trials.save(axes.figure, "events")


def false_trial(kic: int, inverted: bool) -> list[dict]:
    curve = stars.host(kic).curve
    result = fastmes.search(replace(curve, flux=2 - curve.flux) if inverted else curve)
    return [one.to_dict() for one in result.events if one.detected]


def false_events(workers: int) -> None:
    """The stars with no KOI that have a detected event, as they are and inverted."""
    for label, kics in (("dwarfs", dwarfs()), ("other stars", sorted({*stars.planet_free(stars.HALF)} - {*dwarfs()}))):
        tasks = [(kic, inverted) for kic in kics for inverted in (False, True)]
        found = trials.run("false-events", false_trial, tasks, workers)
        print(f"{label}: detected", trials.share(np.array([*map(bool, found)])), end="; ")
        print("and unflagged", trials.share(np.array([any(not one["flags"] for one in events) for events in found])))
        for task, one in ((task, one) for task, events in zip(tasks, found, strict=True) for one in events):
            print(f"  {task}: {one['epoch']:.1f}, {one['duration_h']:.1f} h, SNR {one['snr']:.1f}, {one['flags']}")


def periods(workers: int) -> None:
    """How often the true period lies in a single's interval, or among a pair's aliases, at SNR 15-200."""
    singles, pairs = ([*filter(is_detected, lone_trials(count, 0, PERIOD_TRIALS, workers, dwarfs()))] for count in SNRS)
    ends = np.array([[row["events"][0][f"period_{end}_d"] or 0 for end in ("low", "high")] for row in singles])
    under = ends < np.array([[row["period_d"]] for row in singles])
    print("singles in the interval:", trials.share(under[:, 0] & ~under[:, 1]), f"; over it {under[:, 1].mean():.0%}")
    print("pairs in four years:")
    alias_table(pairs)
    tasks = [(kic, index) for kic in dwarfs() for index in range(VISITED_TRIALS)]
    rows = trials.run("visited", visited_trial, tasks, workers)
    print(f"pairs in {VISITS} stretches of {VISIT_D:g} d: detected", trials.share(np.array([*map(is_detected, rows)])))
    alias_table([*filter(is_detected, rows)])


def alias_table(pairs: list[dict]) -> None:
    aliases = [
        [(one["probability"], abs(one["period_d"] / row["period_d"] - 1) < 1e-3) for one in listed(row)[0]["aliases"]]
        for row in pairs
    ]
    among = np.array([any(true for _, true in each) for each in aliases])
    print(f"  among the aliases: {trials.share(among)}; {sum(len(each) > 1 for each in aliases)} have several")
    print("  | Mean probability | Aliases | True ones expected | True ones | Sigmas |")
    chances, true = np.array(sum(aliases, [])).T
    print(f"  p-value {agreement(chances, true):.3g}. The control has each pair's probabilities reversed:")
    print(f"  p-value {agreement(np.array([chance for each in aliases for chance, _ in each[::-1]]), true):.3g}")


def kepler_90(workers: int) -> None:
    """Kepler-90 h, in stretches of the light curve that hold one transit and two. Nothing is masked."""
    curve = stars.host(KEPLER_90).curve
    koi = next(row for row in stars.kois(KEPLER_90) if row["kepoi_name"] == KEPLER_90_H)
    planet = Planet(*(float(koi[f"koi_{key}"]) for key in ("period", "time0bk", "duration", "depth")))
    times = stars.host(KEPLER_90).whole_transits(planet)
    for kept in [*times[:, None], *(pair for pair in np.c_[times[:-1], times[1:]] if np.ptp(pair) < 400)]:
        for days in CUTS_D:
            rows = (curve.time > kept[0] - days / 2) & (curve.time < kept[-1] + days / 2)
            one = events_at(fastmes.search(stars.part_of(curve, rows)), kept, planet.duration_h)[0]
            said = one and f"detected {one.detected}, {one.flags}, {one.period_low_d:.0f}-{one.period_high_d:.0f} d"
            true = one and [each for each in one.aliases if abs(each["period_d"] / planet.period_d - 1) < 1e-3]
            print(f"{kept.round()} and {days:g} d: {said} {true or ''}", flush=True)


if __name__ == "__main__":
    trials.main([detection, false_events, periods, kepler_90], __doc__)
