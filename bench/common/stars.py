"""The real stars that the experiments use."""

import csv
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

import fastmes
from fastmes.context import StarContext
from fastmes.significance.injections import Injector
from tests.random_systems import Host

DATA = Path(os.environ.get("FASTMES_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")
HALF = os.environ.get("FASTMES_HALF", "test")  # "fit" while settings are being chosen
BINARIES = (1026032, 2860594, 3342467, 5023948)


@cache
def table(name: str) -> list[dict[str, str]]:
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def folder(kic: int) -> Path:
    return DATA / "kepler" / f"{kic:09d}"


def all_stars() -> list[int]:
    return [int(row["kepid"]) for row in table("kepler/stars.csv")]


def plain_dwarfs() -> list[int]:
    return [int(row["kepid"]) for row in table("kepler/stars.csv") if row["plain_dwarf"] == "1"]


def planet_free(half: str = "all") -> list[int]:
    """Stars with no KOI. Settings are chosen on the half "fit", and reported on the half "test"."""
    stars = [int(row["kepid"]) for row in table("kepler/stars.csv") if row["n_koi"] == "0"]
    return {"all": stars, "fit": stars[::2], "test": stars[1::2]}[half]


def quiet(half: str = "all") -> list[int]:
    return [kic for kic in planet_free(half) if kic in plain_dwarfs() and host(kic).is_quiet]


def kois(kic: int) -> list[dict[str, str]]:
    return [row for row in table("tables/koi_dr25.csv") if int(row["kepid"]) == kic]


def koi_masks(kic: int, but: str = "") -> list[fastmes.Mask]:
    """All the star's KOIs, whatever their disposition, at their measured times where there are any."""
    measured = fastmes.Catalogues.read(ttv=DATA / "tables" / "holczer2016_koi351.csv") if kic == 11442793 else None
    times = {mask.name: mask.times for mask in measured.masks(host(kic).curve)} if measured else {}
    return [
        fastmes.Mask(
            *(float(row[f"koi_{key}"]) for key in ("period", "time0bk", "duration")), times=times.get(name, ())
        )
        for row in kois(kic)
        if (name := row["kepoi_name"]) != but
    ]


@lru_cache(maxsize=16)
def host(kic: int) -> Host:
    return Host(fastmes.read(folder(kic)))


def part_of(curve: fastmes.LightCurve, rows: np.ndarray) -> fastmes.LightCurve:
    return replace(curve, **{name: getattr(curve, name)[rows] for name in ("time", "flux", "segment", "quality")})


def context(curve: fastmes.LightCurve, config: fastmes.Config, masks: Sequence[fastmes.Mask] = ()) -> StarContext:
    return StarContext.of(curve, config, masks, curve.star)


def injector(star: StarContext, period_d: float) -> Injector:
    """For the chunk around a period."""
    half_d = min(0.175, 0.006 * period_d)
    window_d = (period_d - half_d, period_d + half_d)
    return Injector(star, star.grid(window_d, one_chunk=True), window_d)


def with_centroids(half: str) -> list[int]:
    """The stars whose files have centroids, but for the eclipsing binaries. All have KOIs, to be masked."""
    hosts = [int(row["kepid"]) for row in table("kepler/stars.csv") if row["columns"] != "six"]
    hosts = [kic for kic in hosts if kic not in BINARIES]
    return {"fit": hosts[::2], "test": hosts[1::2]}[half]


def long_threshold(kic: int, wanders: bool = False) -> float:
    """From 30 d, in a search of the whole light curve with no options."""
    return context(host(kic).curve, fastmes.Config()).thresholds.at(100.0, wanders)
