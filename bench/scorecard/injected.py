"""Real stars with no KOI: with planets put in, and as nulls."""

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.scorecard.figures import Card, count, detections, listing, passed
from bench.validation import nulls, promises, sensitivity
from tests.random_systems import stretch

SYSTEMS, FAINT_PLANETS, FAINT_SNR = 16, 48, (7.0, 12.0)  # for each star
NULLS = {"One sector": (27.0, 48), "80 days": (80.0, 16), "Four years": (None, 4)}  # days, and searches of each star


def strong(workers: int) -> Card:
    tasks, systems = promises.outcomes("strong", promises.strong_trial, SYSTEMS, workers)
    rows = [{"task": task, **row} for task, system in zip(tasks, systems, strict=True) for row in system]
    line = "{task}: {period_d:.2f} d, {duration_h:.1f} h, SNR {snr:.0f}, one of {planets} in {days:.0f} d: {cause}"
    return Card(
        {"Planets of SNR 20-500 in systems, detected": count([not row["cause"] for row in rows])},
        [line.format(**row) for row in rows if row["cause"]],
    )


def faint_trial(kic: int) -> list:
    """Each planet's transits, and whether it reaches the threshold of a search with no options."""
    rng = np.random.default_rng([kic, 7])
    rows = sensitivity.injection_rows(kic, rng, FAINT_PLANETS, FAINT_SNR, False, ("default",))
    threshold = stars.long_threshold(kic)
    return [[n_transits, imes >= threshold] for _, n_transits, imes in rows]


def faint(workers: int) -> Card:
    tasks = [(kic,) for kic in stars.planet_free(stars.HALF)]
    n_transits, detected = np.concatenate(trials.run("score-faint", faint_trial, tasks, workers)).T
    groups = sensitivity.by_transits(n_transits)
    return Card({f"SNR 7-12 at 30-500 d, {name} transits": count(detected[rows]) for name, rows in groups.items()}, [])


def null_trial(kic: int, days: float | None, index: int) -> list:
    curve = nulls.null_curve(kic, index)
    return detections(fastmes.search(stretch(curve, days, np.random.default_rng([kic, 15, index])) if days else curve))


def false_alarms(workers: int) -> Card:
    card = Card({}, [])
    for name, (days, each) in NULLS.items():
        tasks = [(kic, days, index) for kic in stars.planet_free(stars.HALF) for index in range(each)]
        found = trials.run("score-nulls", null_trial, tasks, workers)
        card.figures[f"{name}: nulls with a detection"] = count([bool(signals) for signals in found])
        passing = {task: signals for task, signals in zip(tasks, found, strict=True) if passed(signals)}
        card.figures[f"{name}: nulls with a candidate"] = f"{len(passing)} of {len(tasks)}"
        card.misses.extend(f"{task}: {listing(signals)}" for task, signals in passing.items())
    return card
