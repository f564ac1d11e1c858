"""The promises of the preset `default`, on random systems in the real noise of stars with no KOI."""

from dataclasses import replace

import numpy as np

import fastmes
from bench.common import stars, trials
from fastmes.population.planet import Planet
from tests.random_systems import Host, is_detected, match_of, stretch, strong_system

DEFAULT = [fastmes.Config.named("default")]
SYSTEMS, OTHERS = 125, 4 if stars.HALF == "fit" else 8  # for each star: of the first promise, and of each other one
DAYS = (10.0, 1500.0)
SNR_LADDER = (8, 12, 20, 50, 200, 1000)
DEEPEST_PPM = 5e5


def random_host(kic: int, rng: np.random.Generator) -> Host:
    """A stretch of ten days to four years, flat in the logarithm of its length."""
    return Host(stretch(stars.host(kic).curve, np.exp(rng.uniform(*np.log(DAYS))), rng))


def outcomes(name: str, trial, each: int, workers: int) -> tuple[list[tuple[int, int]], list]:
    tasks = [
        (kic, index)
        for first in range(0, each, 8)
        for kic in stars.planet_free(stars.HALF)
        for index in range(first, min(first + 8, each))
    ]
    return tasks, trials.run(name, trial, tasks, workers, DEFAULT)


def system_of(kic: int, index: int):
    rng = np.random.default_rng([kic, 20, index])
    return strong_system(random_host(kic, rng), rng, rng.integers(1, 5))


def cause(result: fastmes.Result, planet: Planet) -> str:
    """What the result holds in the planet's place."""
    if found := match_of(result, planet):
        return f"under the threshold, at IMES {found.imes:.0f}"
    times = planet.epoch + planet.period_d * np.arange(np.ptp(result.curve.time) // planet.period_d + 1)
    for mask in (*(one.mask for one in result.candidates if one.detected), *result.masked):
        ratio = max(mask.period_d / planet.period_d, planet.period_d / mask.period_d)
        if abs(ratio / round(ratio) - 1) < 0.01 and np.sum(np.abs(mask.offsets_d(times)) < planet.duration_h / 24) > 1:
            return f"taken at {mask.period_d / planet.period_d:.2f} times its period"
    listed = sum(abs(planet.offset_d(event.epoch)) < planet.duration_h / 48 for event in result.events)
    return f"no trigger; {listed} of its transits are events"


def strong_trial(kic: int, index: int) -> list[dict]:
    system = system_of(kic, index)
    result = fastmes.search(system.curve, period=system.period_d)
    about = zip(system.planets, system.snrs, system.whole_transits, system.spoilt_transits, strict=True)
    return [
        {
            "days": np.ptp(system.curve.time),
            "planets": len(system.planets),
            "period_d": planet.period_d,
            "duration_h": planet.duration_h,
            "snr": snr,
            "whole": whole,
            "spoilt": spoilt,
            "cause": "" if is_detected(result, planet) else cause(result, planet),
        }
        for planet, snr, whole, spoilt in about
    ]


def strong(workers: int) -> None:
    """Strong planets are found: systems of one to four, each with three whole transits and SNR 20-500."""
    tasks, systems = outcomes("strong", strong_trial, SYSTEMS, workers)
    rows = [
        {"kic": kic, "index": index, **row}
        for (kic, index), system in zip(tasks, systems, strict=True)
        for row in system
    ]
    found = np.array([not row["cause"] for row in rows])
    days, whole, spoilt = (np.array([row[name] for row in rows]) for name in ("days", "whole", "spoilt"))
    groups = {"all": days > 0, "three whole transits": whole == 3, "with spoilt transits": spoilt > 0}
    groups |= {"under 30 d": days < 30, "30-300 d": (days >= 30) & (days < 300), "over 300 d": days >= 300}
    print(f"{len(systems)} systems")
    for name, chosen in groups.items():
        print(f"{name}:", trials.share(found[chosen]))
    line = "| {kic} | {index} | {days:.0f} | {planets} | {period_d:.2f} | {duration_h:.1f} | {snr:.0f} "
    line += "| {whole} | {spoilt} | {cause} |"
    print("| KIC | System | Days | Planets | Period (d) | Hours | SNR | Whole | Spoilt | What was found |")
    print(*(line.format(**row) for row in rows if row["cause"]), sep="\n")


def one_planet(kic: int, index: int, stream: int, snr: tuple[float, float]) -> tuple[Host, Planet, tuple[float, float]]:
    """A host, a planet with three whole transits, and a wide range."""
    rng = np.random.default_rng([kic, stream, index])
    while not (system := strong_system(host := random_host(kic, rng), rng, 1, spoil_chance=0)).planets:
        pass
    (planet,) = system.planets
    return host, replace(planet, depth_ppm=planet.depth_ppm * rng.uniform(*snr) / system.snrs[0]), system.period_d


def around(planet: Planet, period_d: tuple[float, float], ratio: float) -> tuple[float, float]:
    return max(planet.period_d / ratio, period_d[0]), min(planet.period_d * ratio, period_d[1])


def deeper_trial(kic: int, index: int) -> list[float]:
    host, planet, period_d = one_planet(kic, index, 21, (1, 1))
    ladder = [
        replace(planet, depth_ppm=planet.depth_ppm * snr) for snr in SNR_LADDER if planet.depth_ppm * snr < DEEPEST_PPM
    ]
    found = [match_of(fastmes.search(host.with_planet(one), period=around(one, period_d, 1.1)), one) for one in ladder]
    return [one.imes if one else 0.0 for one in found]


def deeper(workers: int) -> None:
    """Deeper is never worse: one planet at SNR 8, 12, 20, 50, 200 and 1,000."""
    tasks, ladders = outcomes("deeper", deeper_trial, OTHERS, workers)
    print("steps that do not lower IMES:", trials.share(np.concatenate([np.diff(imes) >= 0 for imes in ladders])))
    print(
        *(f"{task}: {np.round(imes)}" for task, imes in zip(tasks, ladders, strict=True) if (np.diff(imes) < 0).any()),
        sep="\n",
    )


def range_trial(kic: int, index: int) -> list[bool]:
    host, planet, period_d = one_planet(kic, index, 22, (8, 16))
    siblings = strong_system(host, np.random.default_rng([kic, 23, index]), index % 3).planets if index % 3 else []
    curve = host.with_planet(planet, *siblings)
    ranges = [period_d, around(planet, period_d, 1.5), around(planet, period_d, 1.01)]
    return [is_detected(fastmes.search(curve, period=one), planet) for one in ranges]


def narrower(workers: int) -> None:
    """The range does not matter: a planet of SNR 8-16, with up to two strong siblings, in three ranges."""
    tasks, found = outcomes("narrower", range_trial, OTHERS, workers)
    wide, *narrow = np.array(found).T
    print("of those found in the wide range, found in both narrow ones:", trials.share(np.all(narrow, axis=0)[wide]))
    print("lost:", [task for task, hits in zip(tasks, found, strict=True) if hits[0] and not all(hits)])


def sibling_trial(kic: int, index: int) -> list[float]:
    """IMES beside strong siblings, and alone with the same data masked."""
    host, planet, period_d = one_planet(kic, index, 24, (10, 20))
    siblings = strong_system(host, np.random.default_rng([kic, 25, index]), 1 + index % 2, spoil_chance=0).planets
    siblings = [one for one in siblings if abs(np.log(one.period_d / planet.period_d)) > 0.1]
    masks, period_d = [one.mask for one in siblings], around(planet, period_d, 1.1)
    together = fastmes.search(host.with_planet(planet, *siblings), period=period_d)
    alone = fastmes.search(host.with_planet(planet), period=period_d, masks=masks)
    return [found.imes if (found := match_of(result, planet)) else 0.0 for result in (together, alone)] + [
        is_detected(result, planet) for result in (together, alone)
    ]


def siblings(workers: int) -> None:
    """A sibling costs only the data that it covers: a planet of SNR 10-20 beside one or two strong ones."""
    tasks, found = outcomes("siblings", sibling_trial, OTHERS, workers)
    together, alone, detected_together, detected = np.array(found).T
    detected = detected > 0
    print("of those detected alone, detected together:", trials.share(detected_together[detected] > 0))
    print(
        "IMES together over alone; 5%, 50% and 95%:",
        np.percentile(together[detected] / alone[detected], [5, 50, 95]).round(3),
    )
    print(
        "under 0.9:",
        [
            (task, np.round(pair))
            for task, pair, hit in zip(tasks, found, detected, strict=True)
            if hit and pair[0] < 0.9 * pair[1]
        ],
    )


def silent_trial(kic: int, index: int) -> list[list]:
    """For each of three single transits, its SNR and whether the result accounts for it."""
    rng = np.random.default_rng([kic, 26, index])
    host, singles = random_host(kic, rng), []
    while len(singles) < 3:
        planet, _ = host.planet(np.exp(rng.uniform(np.log(3), np.log(300))), 1.0, rng)
        planet = replace(planet, period_d=1e5, epoch=rng.choice(host.time), depth_ppm=100.0)
        snr = np.exp(rng.uniform(np.log(9), np.log(300)))
        planet = replace(planet, depth_ppm=100 * snr / max(host.snr(planet), 1e-3))
        if (
            len(host.whole_transits(planet))
            and planet.depth_ppm < 2e5
            and all(abs(planet.epoch - one.epoch) > 1.5 for one, _ in singles)
        ):
            singles.append((planet, snr))
    result = fastmes.search(host.with_planet(*(planet for planet, _ in singles)))
    masks = [*result.masked, *(one.mask for one in result.candidates if one.measures)]

    def is_told(planet: Planet) -> bool:
        covered = any(mask.covers(np.array([planet.epoch]), host.curve.cadence_d)[0] for mask in masks)
        return covered or any(
            abs(event.epoch - planet.epoch) < planet.duration_h / 48 + 0.02 for event in result.events
        )

    return [[snr, is_told(planet)] for planet, snr in singles]


def silent(workers: int) -> None:
    """Nothing strong is silent: single whole transits of SNR 9-300."""
    tasks, found = outcomes("silent", silent_trial, OTHERS, workers)
    print("listed, or in a candidate or mask:", trials.share(np.array(found)[..., 1].ravel() > 0))
    print(
        "silent:",
        [(task, round(snr)) for task, rows in zip(tasks, found, strict=True) for snr, told in rows if not told],
    )


if __name__ == "__main__":
    trials.main([strong, deeper, narrower, siblings, silent], __doc__)
