"""The preset `default` against `paper`, on the half "test" of the stars, and on the known planets."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import binomtest

import fastmes
from bench import stars, trials
from fastmes.finders.periodic import screened_maxima
from fastmes.mes.peaks import best_trigger
from fastmes.mes.search import Scores
from fastmes.parallel import serial
from fastmes.significance.extrapolation import TailFit, fit_tail, histogram
from fastmes.significance.scrambles import Pieces, rearrange

RANGE_D = (30.0, 500.0)
WHOLE_SCRAMBLES = {"default": 192, "paper": 96}  # for each star
INJECTIONS, LONG_INJECTIONS, BLIND_INJECTIONS = 130, 40, 24  # for each star
SNR_BINS, TRANSIT_BINS = [7, 8, 9, 10, 12], [3, 4, 6, 11, 60]
BINARIES = (1026032, 2860594, 3342467, 5023948)


def scramble_trial(kic: int, preset: str, first: int, count: int) -> list[float]:
    scores = stars.host(kic).scores(fastmes.Config.named(preset))
    return whole_scrambles(scores, count, np.random.default_rng([kic, first]))


def whole_scrambles(scores: Scores, count: int, rng: np.random.Generator) -> list[float]:
    """The best IMES of whole searches, 30-500 d, of a star's scrambled scores."""
    config = scores.setup.config
    grid, cuts = scores.setup.grid(RANGE_D), Pieces.of(scores.series, RANGE_D[0], config)
    best = []
    for _ in range(count):
        pieces = cuts.draw(rng)

        def moved(values: np.ndarray, step: int, pieces: np.ndarray = pieces) -> np.ndarray:
            target = values.copy()
            rearrange(values, pieces, np.zeros(1, dtype=np.int64), np.array([step]), target)
            return target

        series = replace(scores.series, codes=moved(scores.series.codes, 1))
        pools = [replace(own, snr=moved(own.snr, own.step), weight=moved(own.weight, own.step)) for own in scores.pools]
        maxima = screened_maxima(series, pools, grid, config, serial, lambda _: None)
        best.append(best_trigger(series, grid, maxima, config).imes)
    return best


def scrambled_imes(preset: str, workers: int) -> np.ndarray:
    """One row for each star."""
    kics, each = stars.planet_free("test"), WHOLE_SCRAMBLES[preset]
    tasks = [(kic, preset, first, min(48, each - first)) for first in range(0, each, 48) for kic in kics]
    found = trials.run("whole-scrambles", scramble_trial, tasks, workers)
    return np.array([sum(found[index :: len(kics)], []) for index in range(len(kics))])


def tail_and_resampled(imes: np.ndarray) -> tuple[TailFit, list[TailFit]]:
    """The fit to the top 10%. Stars differ, so its spread comes from resampling whole rows."""
    rng = np.random.default_rng(0)
    samples = [imes, *(rng.choice(imes, len(imes)) for _ in range(300))]
    tail, *resampled = (fit_tail(histogram(sample.ravel()), 0.1) for sample in samples)
    return tail, resampled


def level(tail: TailFit, rate: float) -> float:
    return brentq(lambda imes: tail.log_survival(imes) - np.log(rate), 10, 1000)


def threshold(workers: int) -> None:
    """IMES by false-alarm rate, from whole searches of scrambled real stars."""
    for preset in WHOLE_SCRAMBLES:
        imes = scrambled_imes(preset, workers)
        tail, resampled = tail_and_resampled(imes)
        print(
            f"{preset}: {imes.size} searches of {len(imes)} stars, median {np.median(imes):.1f}, highest",
            np.sort(imes.ravel())[-4:].round(1),
        )
        for rate in (1e-2, 1e-3, 1e-4):
            low, high = np.percentile([level(one, rate) for one in resampled], [2.5, 97.5])
            print(
                f"  rate {rate:g}: IMES {level(tail, rate):.1f} ({low:.1f}-{high:.1f}),",
                f"passed by {np.sum(imes > level(tail, rate))}",
            )
        print(
            f"  slope {tail.slope:.3f}; extrapolated rates over 55 and 60:",
            np.exp(tail.log_survival(np.array([55, 60]))),
        )


def injection_trial(kic: int, long: bool) -> list:
    """SNR, observed transits and each preset's IMES at the planet's ephemeris."""
    host, rng, rows = stars.host(kic), np.random.default_rng([kic, 5, long]), []
    presets = [host.scores(fastmes.Config.named(preset)) for preset in ("default", "paper")]
    for _ in range(LONG_INJECTIONS if long else INJECTIONS):
        snr = rng.uniform(10, 12) if long else rng.uniform(7, 12)
        # Half the planets have long periods, so that the bins of few transits fill up.
        period_d = (250, 499) if long or rng.random() < 0.5 else (31, 250)
        planet, n_transits = host.observable_planet(period_d, snr, rng, 4 if long else 100)
        found = [stars.injector(scores, planet.period_d).recover(planet) for scores in presets]
        rows.append([snr, n_transits, *(trigger.imes if trigger else 0.0 for trigger in found)])
    return rows


def injections(workers: int) -> None:
    """The shares detected by `default` and by `paper`, each at its own threshold for one false-alarm rate."""
    tasks = [(kic, False) for kic in stars.planet_free("test")]
    snr, n_transits, *imes = np.array(sum(trials.run("sensitivity", injection_trial, tasks, workers), [])).T
    tails = [tail_and_resampled(scrambled_imes(preset, workers))[0] for preset in ("default", "paper")]
    for rate in (1e-2, 1e-3):
        default, paper = (own > level(tail, rate) for own, tail in zip(imes, tails, strict=True))
        print(f"false-alarm rate {rate:g}, {len(snr)} planets: default% / paper% (planets); * where default is behind")
        for few, many in zip(TRANSIT_BINS[:-1], TRANSIT_BINS[1:], strict=True):
            cells = []
            for low, high in zip(SNR_BINS[:-1], SNR_BINS[1:], strict=True):
                own = (n_transits >= few) & (n_transits < many) & (snr >= low) & (snr < high)
                ahead, behind = np.sum(default[own] & ~paper[own]), np.sum(paper[own] & ~default[own])
                mark = f"* p={binomtest(int(ahead), int(ahead + behind)).pvalue:.2f}" if behind > ahead else ""
                cells.append(f"{100 * default[own].mean():.0f} / {100 * paper[own].mean():.0f} ({own.sum()}){mark}")
            print(f"| {few}-{many - 1} |", " | ".join(cells), "|")
        print(
            "five transits or fewer:",
            trials.share(default[n_transits <= 5]),
            "against",
            trials.share(paper[n_transits <= 5]),
        )
        print("all:", trials.share(default), "against", trials.share(paper))


def blind_trial(kic: int) -> list:
    host, rng, rows = stars.host(kic), np.random.default_rng([kic, 6]), []
    for _ in range(BLIND_INJECTIONS):
        planet, _ = host.observable_planet((160, 240), 8.0, rng)
        rows.append(stars.matches(fastmes.search(host.with_planet(planet), period=(150, 250)).candidates[0], planet))
    return rows


def long_periods(workers: int) -> None:
    """On quiet stars: three or four transits at SNR 10-12, and blind searches of 150-250 d at SNR 8."""
    kics = stars.quiet("test")
    rows = np.array(sum(trials.run("sensitivity", injection_trial, [(kic, True) for kic in kics], workers), []))
    print(f"{len(kics)} quiet stars")
    for column, preset in ((2, "default"), (3, "paper")):
        detected = rows[:, column] >= fastmes.Config.named(preset).threshold
        print(
            preset,
            "detects",
            trials.share(detected),
            "| three:",
            trials.share(detected[rows[:, 1] == 3]),
            "| four:",
            trials.share(detected[rows[:, 1] == 4]),
        )
    print(
        "top candidate at SNR 8:",
        trials.share(np.concatenate(trials.run("blind", blind_trial, [(kic,) for kic in kics], workers))),
    )


def flag_trial(kic: int) -> list:
    host, rng, rows = stars.host(kic), np.random.default_rng([kic, 8]), []
    for _ in range(10):
        planet, _ = host.observable_planet((2, 480), 10 ** rng.uniform(1, 2), rng)
        window_d = (planet.period_d / 1.01, planet.period_d * 1.01)
        for found in fastmes.search(host.with_planet(planet), period=window_d).candidates:
            if found.detected and stars.matches(found, planet) and found.measures.get("year_offset_share", 1) >= 0.03:
                rows.append(
                    {"flags": found.flags, "radius_earth": planet.radius_earth(host.curve.star), **found.measures}
                )
    return rows


def flags(workers: int) -> None:
    """How many detected injections get a flag, at SNR 10-100 and 2-480 d, away from Kepler's year."""
    tasks = [(kic,) for kic in stars.planet_free("test") if kic in stars.plain_dwarfs()]
    rows = sum(trials.run("flags", flag_trial, tasks, workers), [])
    print("flagged:", trials.share(np.array([bool(row["flags"]) for row in rows])))
    print(dict(zip(*np.unique(sum((row["flags"] for row in rows), []), return_counts=True), strict=True)))


def census_trial(kic: int) -> list[dict]:
    curve = stars.host(kic).curve
    result = fastmes.search(curve, period=(0.5, min(500, np.ptp(curve.time) / 2.01)))
    return [one.to_dict() for one in result.candidates if one.detected]


def census(workers: int) -> None:
    """All the stars, 0.5-500 d with no masks, against the KOI table."""
    kics, confirmed, unflagged, flagged = stars.all_stars(), [], [], 0
    for kic, found in zip(kics, trials.run("census", census_trial, [(kic,) for kic in kics], workers), strict=True):
        for koi in stars.kois(kic):
            period_d, mes = float(koi["koi_period"]), float(koi["koi_max_mult_ev"])
            match = next((one for one in found if abs(one["period_d"] / period_d - 1) < 1e-3), None)
            found = [one for one in found if one is not match]
            if koi["koi_disposition"] == "CONFIRMED" and mes > 10:
                confirmed.append(match is not None)
            if match is None:
                print(f"missed {koi['kepoi_name']} ({koi['koi_disposition']}, MES {mes:.0f})")
            elif mes > 20:
                depth, duration = (
                    match["depth_ppm"] / float(koi["koi_depth"]),
                    match["duration_h"] / float(koi["koi_duration"]),
                )
                if abs(depth - 1) > 0.15 or abs(duration - 1) > 0.25 or match["flags"]:
                    print(
                        f"{koi['kepoi_name']} ({koi['koi_disposition']}): depth ×{depth:.2f}, duration ×{duration:.2f}",
                        match["flags"],
                    )
        flagged += sum(bool(one["flags"]) for one in found)
        unflagged += [(kic, one) for one in found if not one["flags"] and kic not in BINARIES]
    print(
        "Confirmed KOIs over MES 10:", trials.share(np.array(confirmed)), f"\nother detections: {flagged} flagged, and"
    )
    for kic, one in unflagged:
        print(
            f"  KIC {kic}: {one['period_d']:.4f} d, {one['duration_h']:.1f} h,",
            f"{one['depth_ppm']:.0f} ppm, IMES {one['imes']:.0f}",
        )


if __name__ == "__main__":
    trials.main([threshold, injections, long_periods, flags, census], __doc__)
