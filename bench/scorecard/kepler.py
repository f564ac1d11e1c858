"""The real Kepler stars, from their files: how long each takes, and which KOIs come out."""

from functools import partial

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.scorecard.figures import Card, count, detections, is_among, listing, passed
from bench.speed.units import in_units, whole
from fastmes.pipeline import warm_up

PLANETS_WITHOUT_KOI = {11442793: [14.44912]}  # Kepler-90 i (Shallue & Vanderburg 2018)
LONGEST_KOI_D, MOST_EXTRA_DETECTIONS = 500.0, 2


def speed(workers: int) -> Card:
    """In bare folds, on one core. Each search is timed between two of them."""
    warm_up()
    kics = stars.all_stars()
    narrow, wide = ({kic: in_units(partial(whole, kic, low_d))[0] for kic in kics} for low_d in (30.0, 0.5))
    figures = {
        "Median quiet star, 30-500 d": np.median([narrow[kic] for kic in stars.quiet()]),
        "Mean, 30-500 d": np.mean(list(narrow.values())),
        "Mean, 0.5-500 d": np.mean(list(wide.values())),
        "Slowest, 0.5-500 d": max(wide.values()),
    }
    slowest = sorted(kics, key=wide.get)[:-6:-1]
    return Card(
        {name: f"{units:.1f}" for name, units in figures.items()},
        ["slowest: " + ", ".join(f"KIC {kic} {wide[kic]:.0f}" for kic in slowest)],
    )


def plain_search(kic: int) -> tuple[float, list]:
    """With no options: its time in bare folds, and its detections."""
    results = list[fastmes.Result]()
    units, _ = in_units(lambda: results.append(fastmes.search(fastmes.read(stars.folder(kic)))))
    return units, detections(results[0])


def kois(workers: int) -> Card:
    warm_up()
    kics = stars.all_stars()
    units, found = zip(*trials.run("score-kois", plain_search, [(kic,) for kic in kics]), strict=True)
    recovered, strangers, crowded, misses = [], 0, 0, []
    for kic, signals in zip(kics, found, strict=True):
        known = [float(row["koi_period"]) for row in stars.kois(kic)] + PLANETS_WITHOUT_KOI.get(kic, [])
        confirmed = [float(row["koi_period"]) for row in stars.kois(kic) if row["koi_disposition"] == "CONFIRMED"]
        hits = [is_among(period_d, passed(signals)) for period_d in confirmed if period_d < LONGEST_KOI_D]
        unknown = sum(not is_among(period_d, known) for period_d in passed(signals))
        extra = sum(not is_among(period_d, known) for period_d, _ in signals)
        recovered, strangers, crowded = recovered + hits, strangers + unknown, crowded + (extra > MOST_EXTRA_DETECTIONS)
        if unknown or extra > MOST_EXTRA_DETECTIONS or not all(hits):
            misses.append(f"KIC {kic}, with KOIs at {np.round(known, 3)}: {listing(signals)}")
    figures = {
        "Mean with no options, in bare folds": f"{np.mean(units):.1f}",
        "Confirmed KOIs that are a candidate": count(recovered),
        "Candidates that are no KOI or known planet": str(strangers),
        "Stars with over two detections beyond their KOIs": str(crowded),
    }
    return Card(figures, misses)
