"""Occurrence rates: whether surveys give back a known population, with or without masks, and their controls."""

import json
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from click.testing import CliRunner

import fastmes
from bench.common import impostors, population, stars, trials
from bench.common.population import Body
from bench.common.provenance import key_of
from fastmes.runner.cli import main
from fastmes.runner.outputs.sample import read_sample, read_triggers, triggers_of
from fastmes.runner.outputs.selection import Selection
from fastmes.runner.store import folder as store
from fastmes.survey import published as hsu
from fastmes.survey.bins import rate_in
from fastmes.survey.maps import CANDIDATE, Box, Survey
from tests.campaign_harness import FASTMES, completed

ECLIPSED, EMPTY, OVERDRAW = 5400, 2400, 6  # the pool's stars
PIECE_D = 44.0
SURVEYS, SURVEY_STARS, COMPARED = 400, 700, 40
# The population shares nothing with the package's: its rates are a power law, and its planets come in flat systems.
WHOLE, SLOPES = Box((1.8, 18.0), (0.75, 5.0)), (0.7, -1.2)
SYSTEM_SHARE, MEAN_PLANETS, TILT_DEG, ECCENTRICITY, RADIUS_SCATTER = 0.8, 3.5, 4.0, 0.07, 0.07
BINARIES_A_STAR = 0.01  # that eclipse: on the target, or on a companion or a star behind it
RANGE_D = (2.0, 16.0)
BINS = {"faint": Box(RANGE_D, (1.0, 1.7)), "bright": Box(RANGE_D, (1.7, 4.0))}
OPTIONS = ("--period", *RANGE_D, "--scrambles", 400, "--injections", 16, "--completeness", "--fpp")


@cache
def dwarfs() -> list[int]:
    """Active ones would add next to no faint planets."""
    return stars.quiet(stars.HALF)


def true_rate(box: Box) -> float:
    parts = (
        np.diff(np.power(own, slope)) / np.diff(np.power(whole, slope))
        for own, whole, slope in zip(box, WHOLE, SLOPES, strict=True)
    )
    return SYSTEM_SHARE * MEAN_PLANETS * float(np.prod([*parts]))


def system_of(kic: int, rng: np.random.Generator) -> list[tuple[Body, float]]:
    """What eclipses on one copy of the star, each with its share of the light."""
    curve, bodies = stars.host(kic).curve, []
    star = replace(
        curve.star, radius=curve.star.radius * rng.lognormal(0, RADIUS_SCATTER), mass=curve.star.mass_or_solar
    )
    tilt = np.arcsin(rng.uniform(-1, 1))
    for _ in range(rng.poisson(MEAN_PLANETS) * (rng.random() < SYSTEM_SHARE)):
        period_d, radius_earth = (
            rng.uniform(*sorted(np.power(ends, slope))) ** (1 / slope)
            for ends, slope in zip(WHOLE, SLOPES, strict=True)
        )
        ratio, orbit = (
            radius_earth / population.EARTH_RADII_PER_SUN / star.radius,
            (rng.rayleigh(ECCENTRICITY), rng.uniform(0, 2 * np.pi)),
        )
        body = Body(period_d, rng.uniform(0, period_d), ratio, population.radii_of(period_d, star), 0.0, *orbit)
        impact = abs(np.sin(tilt + np.radians(TILT_DEG) * rng.normal())) * body.radii / body.nearness
        bodies += [(replace(body, impact=impact), 1.0)] * bool(impact < 1 + ratio)
    if rng.random() < BINARIES_A_STAR:
        kind = rng.choice(impostors.KINDS[1:4])
        systems = [impostors.drawn(kind, curve, 1.0, WHOLE.period_d, rng) for _ in range(30)]
        numbers = np.array([system.number for system in systems])
        bodies.append(systems[rng.choice(len(systems), p=numbers / numbers.sum())][:2])
    return bodies


@cache
def pool_systems() -> tuple[list[tuple[int, list]], float]:
    """And the share of stars that have one. They are picked evenly from a larger draw that is sorted by host and
    size, so that the pool's own luck adds less to the bias."""
    rng, drawn, tries = np.random.default_rng(72), [], 0
    while len(drawn) < OVERDRAW * ECLIPSED:
        kic, tries = dwarfs()[tries % len(dwarfs())], tries + 1
        if bodies := system_of(kic, rng):
            drawn.append((kic, bodies))
    drawn.sort(key=lambda one: (one[0], len(one[1]), one[1][0][0].ratio))
    return drawn[OVERDRAW // 2 :: OVERDRAW], len(drawn) / tries


def member(number: int) -> tuple[int, list]:
    """The host and the system of a star of the pool, from 1."""
    return pool_systems()[0][number - 1] if number <= ECLIPSED else (dwarfs()[number % len(dwarfs())], [])


def piece_of(curve: fastmes.LightCurve, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Days from its start, and flux, of a stretch of one quarter that is perhaps inverted or reversed."""
    quarters, counts = np.unique(curve.segment, return_counts=True)
    curve = curve[curve.segment == rng.choice(quarters[counts > 3500])]
    start = rng.uniform(curve.time[0], curve.time[-1] - PIECE_D)
    curve = curve[(start < curve.time) & (curve.time < start + PIECE_D)]
    time, flux = curve.time, curve.flux if rng.random() < 0.5 else 2 - curve.flux
    return (time - time[0], flux) if rng.random() < 0.5 else (time[-1] - time[::-1], flux[::-1])


def write_member(number: int, folder: Path) -> None:
    """Two pieces of its host. Copies of whole quarters would share their false signals, and match each other."""
    (kic, bodies), rng = member(number), np.random.default_rng([74, number])
    curve = stars.host(kic).curve
    (early, first), (late, second) = piece_of(curve, rng), piece_of(curve, rng)
    time = rng.uniform(200, 1400) + np.append(early, late + PIECE_D + 1)
    segment = np.repeat([1, 2], [len(early), len(late)])
    curve = replace(curve[: len(time)], time=time, flux=np.append(first, second), segment=segment)
    for body, share in bodies:
        curve = population.with_body(curve, body, share)
    np.savez(folder / f"kic{number:06d}.npz", bkjd=curve.time, flux=curve.flux, quarter=curve.segment)


def pool(workers: int) -> Path:
    """A real campaign, which resumes."""
    folder = trials.OUT / f"pool-{key_of(write_member, [fastmes.Config()])}"
    numbers = range(1, ECLIPSED + EMPTY + 1)
    if not (table := folder / "stars.csv").exists():
        (folder / "in").mkdir(parents=True, exist_ok=True)
        for number in numbers:
            write_member(number, folder / "in")
        hosts = [stars.host(member(number)[0]).curve.star for number in numbers]
        rows = [f"{at},{one.radius},{one.mass_or_solar},{one.teff_k}\n" for at, one in enumerate(hosts, 1)]
        table.write_text("".join(["kepid,radius,mass,teff\n", *rows]))
    completed(
        *FASTMES, "run", folder / "in", "--out", folder / "campaign", "--stars", table, *OPTIONS, "--workers", workers
    )
    return folder / "campaign"


def survey_of(campaign: Path, rng: np.random.Generator, folder: Path) -> None:
    """Stars of the pool, none twice."""
    count = rng.binomial(SURVEY_STARS, pool_systems()[1])
    chosen = [*1 + rng.choice(ECLIPSED, count, False), *1 + ECLIPSED + rng.choice(EMPTY, SURVEY_STARS - count, False)]
    for path in campaign.glob("*.json"):
        shutil.copy(path, folder)
    (folder / "targets.json").unlink()
    whole, part = store.Store(campaign), store.Store(folder)
    part.set_names(names := [f"KIC {number}" for number in chosen])
    for key, stage in product(map(store.key_of, names), ("significance", "completeness")):
        part.path(key, stage).parent.mkdir(parents=True, exist_ok=True)
        part.path(key, stage).symlink_to(whole.path(key, stage))


def rates_of(folder: Path, boxes: list[Box]) -> list[dict]:
    bins = [word for box in boxes for word in ("--bin", *np.ravel(box))]
    return json.loads(CliRunner().invoke(main, list(map(str, ["occurrence", folder, *bins, "--json"]))).stdout)["bins"]


def survey_trial(campaign: Path, index: int) -> list[dict]:
    with TemporaryDirectory() as scratch:
        survey_of(campaign, np.random.default_rng([73, index]), Path(scratch))
        found = rates_of(Path(scratch), [*BINS.values()])
        plain = by_detections(store.Store(Path(scratch))) if index < COMPARED else [(np.nan, np.nan)] * len(found)
    return [
        one | {"plain_width": width, "plain_planets": count} for one, (width, count) in zip(found, plain, strict=True)
    ]


class OfDetections(Survey):
    def summed(self, kind: int, period_d: np.ndarray, radius_earth: np.ndarray) -> np.ndarray:
        return super().summed(CANDIDATE, period_d, radius_earth)


def by_detections(campaign: store.Store) -> list[tuple[float, float]]:
    """The interval's width over the rate, and the planets, from the same fit of the detections, each as certain."""
    sample = read_sample(campaign, Selection(), significance=True)
    table = read_triggers(campaign, sample, None)[0]
    table["weight"] = 1.0
    triggers, survey = triggers_of(table[table["detected"]], sample), OfDetections(**vars(sample.survey))
    rates = [rate_in(box, triggers, survey) for box in BINS.values()]
    return [((one.rate.high - one.rate.low) / one.rate.median, one.planets) for one in rates]


def closure(workers: int) -> None:
    """Surveys that are drawn from a pool of whole searches, and go through the real commands."""
    campaign = pool(workers)
    with ProcessPoolExecutor(workers) as executor:
        found = list(executor.map(partial(survey_trial, campaign), range(SURVEYS)))
    for (name, box), bins in zip(BINS.items(), zip(*found, strict=True), strict=True):
        cells, truth = {key: np.array([one[key] for one in bins]) for key in bins[0]}, true_rate(box)
        covered = (cells["rate_low"] < truth) & (truth < cells["rate_high"])
        width = np.nanmedian((cells["rate_high"] - cells["rate_low"]) / cells["rate"] / cells["plain_width"])
        print(
            f"{name}: true {truth:.3f}, covered {trials.share(covered)}, bias {cells['rate'].mean() / truth - 1:+.1%},",
            end=" ",
        )
        print(f"{cells['planets'].mean():.1f} planets, completeness {cells['completeness'].mean():.0%},", end=" ")
        more = np.nanmean(cells["planets"] / cells["plain_planets"]) - 1
        print(f"{1 - width:.0%} narrower than from detections, with {more:.0%} more planets", flush=True)


def masked(workers: int) -> None:
    """The real stars that have KOIs, with and without --koi."""
    boxes = [Box((4.0, 130.0), (0.7, 2.0)), Box((4.0, 130.0), (2.0, 4.0))]
    with TemporaryDirectory() as scratch:
        (listed := Path(scratch, "list.txt")).write_text(
            "\n".join(str(stars.folder(kic)) for kic in stars.all_stars() if stars.kois(kic))
        )
        for name, masks in (("plain", ()), ("masked", ("--koi", stars.DATA / "tables" / "koi_dr25.csv"))):
            options = (*OPTIONS[3:], "--period", 4, 130, "--workers", workers, *masks)
            completed(*FASTMES, "run", listed, "--out", Path(scratch, name), *options)
            print(
                name,
                *(
                    f"{one['rate']:.1f} from {one['planets']:.1f} planets;"
                    for one in rates_of(Path(scratch, name), boxes)
                ),
            )


def controls(workers: int) -> None:
    """Each control with no other options, on the real stars of Kepler and on TESS's field stars."""
    for source, kind in product(("kepler", "tess/field"), ("inject", "invert", "scramble")):
        with TemporaryDirectory() as scratch:
            printed = completed(
                *FASTMES, "run", stars.DATA / source, "--out", scratch, "--control", kind, "--workers", workers
            )
            print(f"{source}: {printed.stdout.splitlines()[-1].partition(' Wrote')[0]}", flush=True)


def published(workers: int) -> None:
    """Write the package's table of the rates of Hsu et al. (2019), from VizieR's J/AJ/158/109/table2."""
    lines = (stars.DATA / "tables" / "occurrence_hsu2019.tsv").read_text().splitlines()
    table = np.zeros((len(hsu.PERIOD_EDGES_D) - 1, len(hsu.RADIUS_EDGES_EARTH) - 1, 3))
    for cells in (line.split("\t") for line in lines if line.strip()[:1].isdigit()):
        at = (
            np.searchsorted(hsu.PERIOD_EDGES_D, float(cells[0])),
            np.searchsorted(hsu.RADIUS_EDGES_EARTH, float(cells[2])),
        )
        table[at] = [0, 0, float(cells[5])] if "<" in cells[4] else list(map(float, cells[5:8]))
    assert table[..., 2].all()
    header = (
        "Hsu et al. (2019, AJ 158, 109): planets a star, and the errors below and above. A limit is 0, 0 and itself."
    )
    np.savetxt(Path(hsu.__file__).with_name(hsu.TABLE), table.reshape(-1, 3), "%.3g", ",", header=header)


if __name__ == "__main__":
    trials.main([closure, masked, controls, published], __doc__)
