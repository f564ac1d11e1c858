"""The real stars that the experiments use, and planets of known SNR to put into them."""

import csv
import os
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np

import fastmes
from fastmes.conditioning.segments import dips_of
from fastmes.conditioning.whitening import Whitened, blue
from fastmes.mes.search import Scores
from fastmes.pipeline import prepare
from fastmes.population.orbits import draw_orbits
from fastmes.population.planet import Planet
from fastmes.significance.injections import Injector

DATA = Path(os.environ.get("FASTMES_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
# The ideal matched filter gets the finer PSD of the two presets, and so keeps more of the low frequencies.
IDEAL = fastmes.Config.named("default")
DURATION_RANGE_H = (1.2, 33.0)
QUIET_RED_POWER = 4.0  # a quiet star's PSD at 2 per day is under this many times its photon noise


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


@dataclass(frozen=True, eq=False)
class Host:
    """A light curve to inject into."""

    curve: fastmes.LightCurve

    @cached_property
    def noise(self) -> list[Whitened]:
        return prepare(self.curve, IDEAL, [], self.curve.star).whiten()

    @property
    def is_quiet(self) -> bool:
        red = [own.psd[round(4 * self.curve.cadence_d * (len(own.psd) - 1))] / np.median(own.psd) for own in self.noise]
        return bool(np.median(red) < QUIET_RED_POWER)

    def planet(self, period_d: float, snr: float, rng: np.random.Generator) -> tuple[Planet, int]:
        """A planet on a random orbit with this SNR in the measured noise, and its count of observed transits."""
        curve = self.curve
        orbit = draw_orbits(np.array([period_d]), curve.star.scaled_density, rng)
        duration_h = float(min(np.clip(24 * orbit.duration_d[0], *DURATION_RANGE_H), 4 * period_d))
        planet = Planet(period_d, curve.time[0] + rng.uniform(0, period_d), duration_h, 100.0, float(orbit.impact[0]))
        inside = curve.time[np.abs(planet.mask.offsets_d(curve.time)) < duration_h / 48]
        _, cadences = np.unique(np.rint((inside - planet.epoch) / period_d), return_counts=True)
        n_transits = int(np.sum(cadences * curve.cadence_d * 24 > duration_h / 2))
        return replace(planet, depth_ppm=planet.depth_ppm * snr / max(self.snr(planet), 1e-2)), n_transits

    def snr(self, planet: Planet) -> float:
        """Of the ideal matched filter, over the observed cadences."""
        parts = zip(self.noise, dips_of(planet, [own.segment for own in self.noise], self.curve.star), strict=True)
        return float(np.sqrt(max(sum(dip @ blue(own, dip) for own, dip in parts if dip.any()), 0)))

    def observable_planet(
        self, period_d: tuple[float, float], snr: float, rng: np.random.Generator, most_transits: int = 10**6
    ) -> tuple[Planet, int]:
        """As `planet`, at a period flat in its logarithm, with at least three observed transits."""
        while True:
            planet, n_transits = self.planet(float(np.exp(rng.uniform(*np.log(period_d)))), snr, rng)
            if 3 <= n_transits <= most_transits and planet.depth_ppm < 2e5:
                return planet, n_transits

    def with_planet(self, planet: Planet) -> fastmes.LightCurve:
        curve = self.curve
        return replace(curve, flux=curve.flux * (1 - planet.dip(curve.time, curve.cadence_d, curve.star)))

    def scores(self, config: fastmes.Config, masks: tuple[fastmes.Mask, ...] = ()) -> Scores:
        setup = prepare(self.curve, config, masks, self.curve.star)
        return setup.score()


@lru_cache(maxsize=4)
def host(kic: int) -> Host:
    return Host(fastmes.read(folder(kic)))


def injector(scores: Scores, period_d: float) -> Injector:
    """For the chunk around a period."""
    half_d = min(0.175, 0.006 * period_d)
    window_d = (period_d - half_d, period_d + half_d)
    return Injector(scores, scores.setup.grid(window_d, one_chunk=True), window_d)


def matches(candidate: fastmes.Candidate, planet: Planet, span_d: float = 1470.0) -> bool:
    """Whether the candidate's first and last transits are within 1.5 durations of the planet's."""
    last = candidate.epoch + candidate.period_d * (span_d // candidate.period_d - 1)
    error_d = np.abs(planet.mask.offsets_d(np.array([candidate.epoch, last]))).max()
    return bool(
        abs(candidate.period_d / planet.period_d - 1) < 0.01 and error_d < max(1.5 * planet.duration_h / 24, 0.05)
    )
