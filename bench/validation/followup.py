"""Tests of given ephemerides, physical values and forecasts, in real stars of Kepler and TESS."""

import csv
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

import fastmes
from bench.common import population, stars, tess, trials
from bench.speed.profile import timed
from bench.validation.errors import found_near, planet_with
from fastmes.io.options import TIME_ZERO_JD
from fastmes.pipeline import warm_up
from tests.random_systems import Host

MISSIONS = ("Kepler", "TESS")
PERIODS_D = {"Kepler": (1.0, 480.0), "TESS": (0.7, 8.5)}
EPHEMERIDES, PLANETS = 6000, 150  # for each mission


@cache
def hosts(mission: str) -> list[Host]:
    """Kepler's stars with no KOI, or TESS's field dwarfs."""
    if mission == "Kepler":
        return [*map(stars.host, stars.planet_free(stars.HALF))]
    curves = (fastmes.read(tess.field_path(name)) for name in tess.field(stars.HALF))
    dwarfs = (curve for curve in curves if (curve.star.radius or np.inf) < 2)
    return [Host(replace(curve, exposures=None)) for curve in dwarfs]


def null_trial(mission: str, index: int, half: str) -> list[list[bool]]:
    """For each random ephemeris, whether it is detected, and whether it is then a `candidate`."""
    host, rng = hosts(mission)[index], np.random.default_rng([MISSIONS.index(mission), index])
    periods_d = np.exp(rng.uniform(*np.log(PERIODS_D[mission]), EPHEMERIDES // len(hosts(mission))))
    given = [(period_d, host.time[0] + rng.uniform(0, period_d)) for period_d in periods_d.tolist()]
    found = fastmes.search(host.curve, ephemeris=given).candidates
    own = [min(found, key=lambda one: abs(one.period_d - period_d)) for period_d in periods_d]
    return [
        [passed := one.detected and abs(one.period_d / period_d - 1) < 0.01, passed and one.disposition == "candidate"]
        for one, period_d in zip(own, periods_d, strict=True)
    ]


def nulls(workers: int) -> None:
    """The share of random ephemerides that pass."""
    for mission in MISSIONS:
        tasks = [(mission, index, stars.HALF) for index in range(len(hosts(mission)))]
        passed = np.concatenate(trials.run("given-nulls", null_trial, tasks, workers))
        print(f"{mission}, {len(tasks)} stars: of {len(passed)}, detected and `candidate`:", *passed.sum(axis=0))


def planted(mission: str, index: int, snr: tuple[float, float]) -> tuple[fastmes.LightCurve, population.Body]:
    host, rng = hosts(mission)[index % len(hosts(mission))], np.random.default_rng([MISSIONS.index(mission), 1, index])
    body = planet_with(host, PERIODS_D[mission], snr, (0, 1), rng)
    return population.with_body(host.curve, body), body


def faint_trial(mission: str, index: int, half: str) -> bool:
    curve, body = planted(mission, index, (6, 6))
    return fastmes.search(curve, ephemeris=(body.period_d, body.epoch)).candidates[0].detected


def faint(workers: int) -> None:
    """The share of planets of SNR 6 that are detected at their own ephemeris."""
    for mission in MISSIONS:
        tasks = [(mission, index, stars.HALF) for index in range(PLANETS)]
        print(f"{mission}:", trials.share(np.array(trials.run("given-faint", faint_trial, tasks, workers))))


def coverage_trial(mission: str, index: int, half: str) -> dict[str, bool] | None:
    """Whether each interval holds the truth. The density is that which the body's speed gives a circular orbit."""
    curve, body = planted(mission, index, (10, 100))
    if (found := found_near(curve, body)) is None or found.radius_ratio is None:
        return None
    radii = body.radii * body.nearness * np.sqrt(1 - body.eccentricity**2)
    density_sun = (radii / population.radii_of(body.period_d, fastmes.Star(radius=1, mass=1))) ** 3
    result = fastmes.search(curve, ephemeris=(found.period_d, found.epoch))
    zero_jd = TIME_ZERO_JD[curve.time_system]
    start_jd = zero_jd + curve.time[-1] + 365.25
    coming = result.forecast(0, start_jd, start_jd + 1.1 * body.period_d)
    own = coming[np.argmax(coming["probability"])]
    late_d = (own["bjd"] - zero_jd - body.middle(curve.star) + body.period_d / 2) % body.period_d - body.period_d / 2
    return {
        "radius ratio": found.radius_ratio_low <= body.ratio <= found.radius_ratio_high,
        "impact": found.impact_low <= body.impact <= found.impact_high,
        "density": found.density_low_sun <= density_sun <= found.density_high_sun,
        "forecast": 1440 * abs(late_d) <= own["err_minutes"],
    }


def coverage(workers: int) -> None:
    """How often the 68% intervals hold the truth, at SNR 10-100. The forecast is for a year past the data."""
    for mission in MISSIONS:
        tasks = [(mission, index, stars.HALF) for index in range(PLANETS)]
        rows = [*filter(None, trials.run("physical", coverage_trial, tasks, workers))]
        print(f"{mission}:", *(f"{name} {trials.share(np.array([row[name] for row in rows]))};" for name in rows[0]))


def published(workers: int) -> None:
    """Beside the NASA Exoplanet Archive's default values of May 2019, with the misses in joint errors."""
    with Path(__file__).with_name("published.csv").open() as file:
        rows = list(csv.DictReader(file))
    searched = cache(lambda data: fastmes.search(stars.DATA / data))
    for row in rows:
        found = min(searched(row["data"]).candidates, key=lambda one: abs(one.period_d - float(row["period_d"])))
        eccentricity, periastron = float(row["eccentricity"]), np.radians(float(row["periastron_deg"]))
        speed = (1 + eccentricity * np.sin(periastron)) / np.sqrt(1 - eccentricity**2)
        cells = [row["planet"]]
        for name, factor, form in (("radius_ratio", 1, ".4f"), ("orbit_radii", speed, ".3g")):
            ours, low, high = (getattr(found, name + end) for end in ("", "_low", "_high"))
            cells.append(f"{ours:{form}} ({low:{form}}-{high:{form}})")
            if not row[name]:
                cells += ["", ""]
                continue
            theirs, error = factor * float(row[name]), factor * float(row[f"{name}_err"])
            miss = (ours - theirs) / np.hypot(error, high - ours if theirs > ours else ours - low)
            cells += [f"{theirs:{form}} ± {error:{form}}", f"{miss:+.1f}"]
        print("|", " | ".join([*cells, row["source"]]), "|")


def cost(workers: int) -> None:
    """On the quiet stars, with a planet of 21.3 d for the tables."""
    warm_up()
    shares, seconds = [], []
    for curve in (stars.host(kic).curve for kic in stars.quiet()):
        options = ({"ephemeris": (76.0513, 185.3)}, {"period": (30, 500)})
        shares.append(np.divide(*(timed(partial(fastmes.search, curve, **one), 2) for one in options)))
        result = fastmes.search(fastmes.inject(curve, period_d=21.3, epoch=140, duration_h=4, depth_ppm=1000))
        tables = (result.light_curve, result.periodogram, result.transits, result.samples, result.forecast)
        seconds.append([timed(table, 1) for table in tables])
    print(f"A test over a search of 30-500 d, on {len(shares)} stars: median {np.median(shares):.2f}")
    for table, column in zip(tables, np.transpose(seconds), strict=True):
        print(f"{table.__name__}: median {np.median(column):.2f} s, most {column.max():.2f}")


if __name__ == "__main__":
    trials.main([nulls, faint, coverage, published, cost], __doc__)
