"""How often the 68% intervals hold the truth, for planets put into real noise."""

from dataclasses import replace

import numpy as np

import fastmes
from bench.common import population, stars, trials
from bench.common.population import Body
from tests.random_systems import Host, matches

PLANETS = 33  # of each kind, for each star
# The range of the SNR, and of the impact parameter.
KINDS = {"any": ((10, 300), (0, 1)), "SNR 10": ((10, 10), (0, 1)), "grazing": ((10, 300), (0.9, 1))}
STAR_ERROR = 0.05
LARGEST_RATIO, LONGEST_DUTY_CYCLE, LONGEST_H = 0.2, 0.1, 30.0
WANDER_PLANETS = 3


def snr_of(host: Host, body: Body, share: float = 1.0) -> float:
    curve = host.curve
    return host.snr_of([share * body.dip(part.segment.time, curve.cadence_d, curve.star) for part in host.noise])


def planet_with(host: Host, period_d: tuple, snr: tuple, impact: tuple, rng: np.random.Generator) -> Body:
    """Flat in log period, log SNR and impact parameter, with three observed transits."""
    for _ in range(1000):
        period, wanted = (float(np.exp(rng.uniform(*np.log(limits)))) for limits in (period_d, snr))
        if (body := population.transiting_orbit(period, 0.02, host.curve.star, rng)) is None:
            continue
        body = replace(body, impact=rng.uniform(*impact), epoch=host.time[0] + rng.uniform(0, period))
        if body.duration_h > min(24 * LONGEST_DUTY_CYCLE * period, LONGEST_H) or len(host.transit_times(body, 0.5)) < 3:
            continue
        for _ in range(3):
            body = replace(body, ratio=min(body.ratio * np.sqrt(wanted / max(snr_of(host, body), 1e-3)), LARGEST_RATIO))
        if body.ratio < LARGEST_RATIO:
            return body
    raise RuntimeError(f"no such planet fits {host.curve.target}")


def found_near(curve: fastmes.LightCurve, body: Body, **options: object) -> fastmes.Candidate | None:
    """The body's detection, by a search of 1% around its period."""
    result = fastmes.search(curve, period=(body.period_d / 1.01, body.period_d * 1.01), **options)
    return next((one for one in result.candidates if one.detected and matches(one, body, np.ptp(curve.time))), None)


def coverage_trial(kic: int, kind: str, index: int) -> dict | None:
    """Each miss, in errors. The search is told a radius for the star that is off by its stated error."""
    host, rng = stars.host(kic), np.random.default_rng([kic, 21, list(KINDS).index(kind), index])
    star, body = host.curve.star, planet_with(host, (1, 480), *KINDS[kind], rng)
    radius = star.radius * np.exp(STAR_ERROR * rng.standard_normal())
    told = replace(star, radius=radius, radius_err=STAR_ERROR * radius)
    found = found_near(population.with_body(host.curve, body), body, star=told)
    if found is None:
        return None
    if found.period_err_d is None:
        return dict.fromkeys(("period", "epoch", "duration", "depth", "radius"), np.inf) | {"snr": snr_of(host, body)}
    radius_earth = body.ratio * star.radius * population.EARTH_RADII_PER_SUN
    end = found.radius_high_earth if radius_earth > found.radius_earth else found.radius_low_earth
    return {
        "period": (found.period_d - body.period_d) / found.period_err_d,
        "epoch": (body.mask.offsets_d(np.array([found.epoch]))[0] + body.epoch - body.middle(star)) / found.epoch_err_d,
        "duration": (found.duration_h - body.duration_h) / found.duration_err_h,
        "depth": (found.depth_ppm - body.depth_ppm(star)) / found.depth_err_ppm,
        "radius": (found.radius_earth - radius_earth) / abs(end - found.radius_earth),
        "snr": snr_of(host, body),
    }


def coverage_line(label: str, rows: list[dict]) -> str:
    misses = {name: np.array([row[name] for row in rows]) for name in rows[0] if name != "snr"}
    cells = [f"{name} {100 * np.mean(np.abs(miss) < 1):.1f}% ({np.median(miss):+.1f})" for name, miss in misses.items()]
    return f"{label}, {len(rows)} planets: {', '.join(cells)}"


def coverage(workers: int) -> None:
    """The share of detected planets whose value is within one error, and in brackets the median miss."""
    for kind in KINDS:
        tasks = [(kic, kind, index) for kic in stars.planet_free(stars.HALF) for index in range(PLANETS)]
        rows = list(filter(None, trials.run("coverage", coverage_trial, tasks, workers)))
        print(coverage_line(kind, rows), flush=True)
        for low, high in ((10, 30), (30, 100), (100, 301)) if kind != "SNR 10" else ():
            print(coverage_line(f"  at SNR {low}-{high}", [row for row in rows if low <= row["snr"] < high]))


def times_trial(kic: int, index: int) -> list[float]:
    host, rng = stars.host(kic), np.random.default_rng([kic, 22, index])
    curve, body = host.curve, planet_with(host, (20, 100), (50, 200), (0, 1), rng)

    def late_d(time: np.ndarray) -> np.ndarray:
        return body.duration_h / 48 * np.sin(np.rint((time - body.epoch) / body.period_d) / 2 + index)

    dip = body.dip(curve.time - late_d(curve.time), curve.cadence_d, curve.star)
    result = fastmes.search(replace(curve, flux=curve.flux * (1 - dip)), period=body.period_d * np.array([0.99, 1.01]))
    times, errors_d = np.array([result.candidates[0].transit_times, result.candidates[0].transit_time_errs_d])
    return ((body.mask.offsets_d(times) - late_d(times)) / errors_d).tolist()


def times(workers: int) -> None:
    """The same for the single transits of planets whose times wander by half a duration."""
    tasks = [(kic, index) for kic in stars.planet_free(stars.HALF) for index in range(WANDER_PLANETS)]
    misses = trials.run("times", times_trial, tasks, workers)
    print(f"{sum(map(bool, misses))} of {len(misses)} planets timed:", trials.share(np.abs(sum(misses, [])) < 1))


if __name__ == "__main__":
    trials.main([coverage, times], __doc__)
