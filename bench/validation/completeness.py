"""Each star's predicted completeness, against planets that are put into its light curve and searched for in full."""

from dataclasses import replace
from time import perf_counter

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize
from scipy.special import expit

import fastmes
from bench.common import population, stars, trials
from bench.common.population import Body
from bench.validation.errors import snr_of
from fastmes.population.planet import depth_of_earth
from fastmes.survey.chances import detector_for, star_map
from fastmes.survey.detection import Detector, Orbits, Response
from tests.random_systems import Host, matches

PLANETS, FIT_PLANETS = 192, 64  # for each star
RANGE_D, SHORT_SHARE, SHORT_RANGE_D, SHORT_DAYS = (30.0, 500.0), 0.25, (1.0, 40.0), 180.0
SNRS, LARGEST_EARTH = (4.0, 22.0), 20.0  # of a central transit at a typical epoch, which sets the radius
STEPS = np.array([0.02, 2.0, 0.5, 1.0, 1.0, 0.04, 0.8])  # about the error of each fitted constant
PREDICTIONS, TRANSITS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], [0, 3.5, 5, 10, 25, 1000]


def host_of(kic: int, short: bool) -> Host:
    """The whole light curve, or half a year of it."""
    curve = stars.host(kic).curve
    rows = np.abs(curve.time - np.median(curve.time)) < SHORT_DAYS / 2
    return Host(stars.part_of(curve, rows)) if short else stars.host(kic)


def searched(curve: fastmes.LightCurve, short: bool) -> fastmes.Result:
    return fastmes.search(curve, period=SHORT_RANGE_D if short else RANGE_D)


def planet_trial(kic: int, index: int) -> dict:
    """The orbit is circular. The epoch and the impact are drawn after the radius, so nothing selects them."""
    rng = np.random.default_rng([kic, 41, index])
    host = host_of(kic, short := bool(rng.random() < SHORT_SHARE))
    period_d, snr = (float(np.exp(rng.uniform(*np.log(ends)))) for ends in (SHORT_RANGE_D if short else RANGE_D, SNRS))
    star, earth = host.curve.star, 1 / population.EARTH_RADII_PER_SUN / host.curve.star.radius_or_solar
    body = Body(period_d, 0.0, earth, max(population.radii_of(period_d, star), 1.5), 0.0)
    typical = np.mean([snr_of(host, replace(body, epoch=epoch)) for epoch in period_d * rng.random(3)])
    radius_earth = min(float(np.sqrt(snr / max(typical, 1e-9))), LARGEST_EARTH)
    body = replace(body, ratio=radius_earth * earth, epoch=period_d * rng.random(), impact=rng.random())
    found = [
        one
        for one in searched(population.with_body(host.curve, body), short).candidates
        if matches(one, body, host.span_d)
    ]
    return {
        **{"kic": kic, "short": short, "period_d": period_d, "radius_earth": radius_earth},
        **{"epoch": body.epoch, "impact": body.impact, "transits": len(host.time) * host.curve.cadence_d / period_d},
        "imes": max((one.imes for one in found), default=0.0),
        "detected": any(one.detected for one in found),
        "candidate": any(one.detected and one.disposition == "candidate" for one in found),
    }


def by_light_curve(each: int, workers: int) -> list[tuple[fastmes.Result, list[dict]]]:
    """The search of each light curve as it is, and the trials in it."""
    kics = stars.planet_free(stars.HALF)
    tasks = [(kic, first + index) for first in range(0, each, 16) for kic in kics for index in range(16)]
    rows = trials.run("completeness", planet_trial, tasks, workers)
    keys = sorted({(row["kic"], row["short"]) for row in rows})
    results = [searched(host_of(*key).curve, key[1]) for key in keys]
    return [
        (result, [row for row in rows if (row["kic"], row["short"]) == key])
        for result, key in zip(results, keys, strict=True)
    ]


def fit(workers: int) -> None:
    """The constants of `Response`, by maximum likelihood at each planet's own epoch. Run it with FASTMES_HALF=fit."""
    groups = [(detector_for(result), rows) for result, rows in by_light_curve(FIT_PLANETS, workers)]
    groups = [(detector.star, rows) for detector, rows in groups if detector]

    def response_of(values: np.ndarray) -> Response:
        kept, gain, glitches, oddness, long_power, scatter, found = (values * STEPS).tolist()
        return Response(kept, gain, np.exp(glitches), oddness, long_power, scatter, expit(found))

    def cost(values: np.ndarray) -> float:
        total = 0.0
        for star, rows in groups:
            detector = Detector(star, response_of(values))
            for row in rows:
                chance = np.clip(chance_of(detector, row), 1e-3, 1 - 1e-3)
                total -= np.log(chance if row["detected"] else 1 - chance)
        return total

    start = np.divide([0.93, -1.0, 3.0, -1.0, 1.0, 0.06, 4.0], STEPS)
    best = minimize(cost, start, method="L-BFGS-B", options={"eps": 0.05, "maxiter": 12})
    print(response_of(best.x), f"log likelihood {-best.fun:.1f}")
    detected = [row["candidate"] for _, rows in groups for row in rows if row["detected"]]
    print("of the detected, candidates:", trials.share(np.array(detected)))


def chance_of(detector: Detector, row: dict) -> float:
    star, period_d, impact = detector.star, row["period_d"], np.array([row["impact"]])
    duration_d = period_d / np.pi / max(population.radii_of(period_d, star.host), 1.5) * np.sqrt(1 - impact**2)
    orbits = Orbits(period_d, np.array([(row["epoch"] - star.axis.start) / period_d % 1]), duration_d)
    chance = detector.needs(orbits, star.thresholds.at(period_d)).chance(
        depth_of_earth(impact, star.host) * row["radius_earth"] ** 2
    )
    return float(chance[0] * detector.response.found_share)


def predicted(result: fastmes.Result, rows: list[dict]) -> np.ndarray:
    chance = fastmes.completeness(
        result, **{name: [row[name] for row in rows] for name in ("period_d", "radius_earth")}
    )
    return np.array([chance.detected.diagonal(), chance.candidate.diagonal()])


def kind_of(kic: int) -> str:
    if kic not in stars.plain_dwarfs():
        return "hot or evolved"
    return "quiet dwarf" if stars.host(kic).is_quiet else "active dwarf"


def agreement(workers: int) -> None:
    """Predicted against found, by prediction, by the transits that the period gives on average, and by star."""
    groups = by_light_curve(PLANETS, workers)
    chances, rows = np.hstack([predicted(*group) for group in groups]), sum((rows for _, rows in groups), [])
    kinds = {kic: kind_of(kic) for kic in stars.planet_free(stars.HALF)}
    axes = Figure(figsize=(4.5, 4.2)).subplots()
    axes.plot([0, 100], [0, 100], color="grey", linewidth=1)
    for name, chance in zip(("detected", "candidate"), chances, strict=True):
        found = np.array([row[name] for row in rows])
        print(f"{name}: {len(rows)} planets\n  | Bin | Planets | Predicted (%) | Found (%) | Error |")
        for heading, labels in {
            "prediction": binned(chance, PREDICTIONS),
            "transits": binned(np.array([row["transits"] for row in rows]), TRANSITS),
            "star": np.array([kinds[row["kic"]] for row in rows]),
            "data": np.array(["half a year" if row["short"] else "four years" for row in rows]),
        }.items():
            points = []
            for label in np.unique(labels):
                some = chance[labels == label]
                points.append(
                    100 * np.array([some.mean(), found[labels == label].mean(), np.sqrt(some @ (1 - some)) / len(some)])
                )
                print(f"  | {heading} {label} | {len(some)} |", " | ".join(f"{one:.1f}" for one in points[-1]), "|")
            if heading == "prediction":
                axes.errorbar(*np.transpose(points), fmt="o", label=name)
    axes.set(xlabel="Predicted (%)", ylabel="Found (%)")
    axes.legend(frameon=False)
    trials.save(axes.figure, "completeness")


def binned(values: np.ndarray, edges: list[float]) -> np.ndarray:
    labels = np.array([f"{low:g}-{high:g}" for low, high in zip(edges[:-1], edges[1:], strict=True)])
    return labels[np.searchsorted(edges[1:-1], values)]


def cost(workers: int) -> None:
    """A star's map over its search, on every star with no KOI. Run it on a quiet machine."""
    ratios = []
    for kic in stars.planet_free():
        seconds = []
        for _ in range(3):
            result, started = fastmes.search(stars.host(kic).curve), perf_counter()
            star_map(result)
            seconds.append([perf_counter() - started, result.timing_s["total"]])
        ratios.append(np.divide(*np.min(seconds, axis=0)))
    print(f"{len(ratios)} stars: a median of {np.median(ratios):.2f} searches, and at most {max(ratios):.2f}")


if __name__ == "__main__":
    trials.main([fit, agreement, cost], __doc__)
