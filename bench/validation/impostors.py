"""The false-positive probability, the reliability and the pixels, on known signals and on mixed populations."""

from functools import cache, partial
from itertools import pairwise

import numpy as np
from astropy.io import fits
from matplotlib.figure import Figure
from scipy.ndimage import shift
from scipy.special import expit, logit
from scipy.stats import chi2

import fastmes
from bench.common import impostors, population, stars, tess, trials
from bench.speed.profile import timed
from bench.validation import nulls
from bench.validation.followup import MISSIONS, hosts
from fastmes.impostors.difference import difference_of
from fastmes.impostors.location import Frame, located
from fastmes.io.names import header_star
from fastmes.io.pixels import read_pixels
from fastmes.population.planet import Planet

PERIODS_D = {"Kepler": (0.8, 300.0), "TESS": (0.6, 9.0)}
SYSTEMS = {
    "planet": 240,
    "binary": 60,
    "hierarchical_binary": 80,
    "background_binary": 140,
    "background_planet": 40,
}  # for each mission
LOOKED_AT, LEAST_SNR, NULLS = 300, 5.0, {"Kepler": 96, "TESS": 720}
EDGES = np.array([0, 0.01, 0.1, 0.3, 0.7, 0.9, 0.99, 1.001])
CLASSES = (0.01, 0.5, 0.9)  # validated, likely, doubtful and false
WRONG_ODDS, LEAST_KNOWN_SNR = 10.0, 15.0


@cache
def assessed_hosts(mission: str) -> list:
    """Those that the model applies to."""
    return [host for host in hosts(mission) if host.curve.star.mass_or_solar / host.curve.star.radius**2 > 0.12]


def system_trial(mission: str, kind: str, index: int, half: str) -> list[float] | None:
    """One of the systems that could be seen, chosen by their numbers. Its weight, and what a search makes of it."""
    host = assessed_hosts(mission)[index % len(assessed_hosts(mission))]
    curve, rng = host.curve, np.random.default_rng([MISSIONS.index(mission), impostors.KINDS.index(kind), index])
    crowding, scatter = impostors.sky_density(curve), np.median(np.abs(np.diff(curve.flux))) * 1.05
    systems = [impostors.drawn(kind, curve, crowding, PERIODS_D[mission], rng) for _ in range(LOOKED_AT)]
    numbers = np.array([system.number and system.number * _could_be_seen(system, curve, scatter) for system in systems])
    if not numbers.any():
        return None
    body, share, _ = systems[rng.choice(len(systems), p=numbers / numbers.sum())]
    result = fastmes.search(population.with_body(curve, body, share), period=PERIODS_D[mission])
    ratios = np.array([[found.period_d / body.period_d] for found in result.candidates]).reshape(-1, 1)
    own = np.flatnonzero(np.any(np.abs(ratios / [0.5, 1] - 1) < 0.01, axis=1))
    found = fastmes.add_fpp(result).candidates[own[0]] if len(own) else None
    if found is None or found.fpp is None:
        return None
    return [
        numbers.mean(),
        found.detected,
        found.fpp,
        found.reliability,
        found.disposition == "candidate",
        found.umes**0.5,
    ]


def _could_be_seen(system: impostors.System, curve: fastmes.LightCurve, scatter: float) -> bool:
    """By more than it can be, in white noise."""
    body = system.body
    depth = 1.3 * system.share * body.ratio**2 * min((1 + body.ratio - body.impact) / body.ratio, 1)
    return depth / scatter * np.sqrt(len(curve) * body.duration_h / 24 / body.period_d) > LEAST_SNR


def null_trial(mission: str, index: int, half: str) -> list[float]:
    """The reliabilities of what a star gives with no eclipse."""
    curve, rng = assessed_hosts(mission)[index % len(assessed_hosts(mission))].curve, np.random.default_rng([7, index])
    curve = nulls.rearranged(curve, index // len(assessed_hosts(mission)), rng)
    result = fastmes.search(curve, period=PERIODS_D[mission], fpp=True)
    return [found.reliability for found in result.candidates if found.reliability is not None]


def sample(mission: str, workers: int) -> dict[str, np.ndarray]:
    """For each kind, rows as `system_trial` gives them, with weights that sum to the number a star."""
    found = {}
    for kind, count in SYSTEMS.items():
        rows = trials.run(
            "impostors", system_trial, [(mission, kind, index, stars.HALF) for index in range(count)], workers
        )
        found[kind] = np.array([*filter(None, rows)], dtype=float) / [count, 1, 1, 1, 1, 1]
    return found


def calibrated(label: str, chance: np.ndarray, true: np.ndarray, weight: np.ndarray, axes=None) -> None:
    """Print each bin's weighted share of true ones, and how likely so poor an agreement is."""
    points = []
    for low, high in pairwise(EDGES):
        if (inside := (low <= chance) & (chance < high)).sum() >= 5:
            share = weight[inside] / weight[inside].sum()
            said, seen = share @ chance[inside], share @ true[inside]
            # If it were as said, each kind would fall in the bin as a Poisson process with that kind's weights.
            false_one, true_one = (np.average(weight[kind], weights=weight[kind]) for kind in (~true, true))
            spread = max(said, 0.01) * max(1 - said, 0.01) * (true_one * (1 - said) + false_one * said)
            error = np.sqrt(spread / weight[inside].sum())
            points.append((said, seen, error, inside.sum()))
    said, seen, error, count = np.transpose(points)
    cells = (f"{one[0]:.3f}: {one[1]:.3f}±{one[2]:.3f} ({one[3]})" for one in points)
    print(f"  {label}, p = {chi2.sf(np.sum(((seen - said) / error) ** 2), len(said)):.2g}:", "; ".join(cells))
    if axes:
        axes.errorbar(said, seen, error, fmt="o", label=label, markersize=4, alpha=0.8)


def mixed(workers: int) -> None:
    """Planets, binaries and noise in their natural numbers, by whole searches with no centroids."""
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    for mission, row in zip(MISSIONS, figure.subplots(2, 2), strict=True):
        found = sample(mission, workers)
        for kind, rows in found.items():
            seen = rows[rows[:, 1] > 0]
            print(f"{mission}, {kind}: {len(seen)} detected, {seen[:, 0].sum():.2g} a star; fpp under 0.01:", end=" ")
            print(trials.share(seen[:, 2] < 0.01), "and under 0.5:", trials.share(seen[:, 2] < 0.5))
        blends, planets = (
            np.concatenate([found[kind] for kind in kinds]) for kinds in (impostors.KINDS[2:4], ["planet"])
        )
        blends, planets = (rows[rows[:, 1] > 0, 2] for rows in (blends, planets))
        outranks = np.mean(blends[:, None] > planets)
        print(f"  Blends under 0.01: {trials.share(blends < 0.01)}. One outranks a planet in {outranks:.1%}")
        weight, _, fpp, reliability, *_ = np.concatenate([*found.values()]).T
        is_planet = np.arange(len(fpp)) < len(found["planet"])
        for factor in (1, 2, 0.5):
            implied = expit(logit(fpp) + np.log(factor))
            weights = weight * np.where(is_planet, 1, factor)
            calibrated(f"Binaries × {factor:g}, as that implies", implied, ~is_planet, weights, row[0])
        calibrated(
            f"Control: odds × {WRONG_ODDS:g}", expit(logit(fpp) + np.log(WRONG_ODDS)), ~is_planet, weight, row[0]
        )
        tasks = [(mission, index, stars.HALF) for index in range(NULLS[mission])]
        false = sum(trials.run("impostor-nulls", null_trial, tasks, workers), [])
        reliability, is_planet = np.append(reliability, false), np.append(is_planet, np.zeros(len(false), bool))
        for factor in (1, 2, 0.5):
            weights = np.append(
                weight * np.where(is_planet[: len(weight)], 1, factor), np.full(len(false), 1 / len(tasks))
            )
            # Only the impostors' part of the odds grows, and a null's fpp is small.
            implied = reliability / (
                1 + (factor - 1) * np.append(fpp / (1 - fpp + 1e-12), 0 * np.array(false)) * reliability
            )
            calibrated(f"Binaries × {factor:g}, as that implies", implied, is_planet, weights, row[1])
        weights = np.append(weight, np.full(len(false), 1 / len(tasks)))
        for factor in (WRONG_ODDS, 1 / WRONG_ODDS):
            wrong = expit(logit(reliability) + np.log(factor))
            calibrated(f"Control: odds × {factor:g}", wrong, is_planet, weights, row[1])
        for axes, name, kind in zip(row, ("fpp", "reliability"), ("are not planets", "are planets"), strict=True):
            axes.plot([0, 1], [0, 1], color="grey", linewidth=1)
            axes.set(xlabel=f"{mission}: {name}", ylabel=f"Share that {kind}", ylim=(-0.05, 1.05))
            axes.legend(frameon=False, fontsize=8)
    trials.save(figure, "impostors")


def koi_trial(kic: int) -> list[list]:
    result, rows = fastmes.search(stars.folder(kic), fpp=True), []
    for koi in stars.kois(kic):
        found = min(result.candidates, key=lambda one: abs(one.period_d - float(koi["koi_period"])))
        rows.append([koi["kepoi_name"], koi["koi_disposition"] == "CONFIRMED", found.umes**0.5, found.fpp])
    return rows


def toi_trial(tic: str) -> list[list]:
    result, rows = fastmes.add_fpp(tess.search_host(tic)), []
    for toi in (row for row in tess.planets() if row["tic"] == tic):
        for found in (one for one in result.candidates if abs(one.period_d / float(toi["period_d"]) - 1) < 0.01):
            rows.append([toi["toi"], toi["disposition"] != "PC", float(toi["box_snr"]), found.fpp])
    return rows


def known(workers: int) -> None:
    """Confirmed planets, and the KOIs beside Morton et al. (2016)."""
    kois = sum(trials.run("koi-fpp", koi_trial, [(kic,) for kic in stars.all_stars() if stars.kois(kic)], workers), [])
    tics = dict.fromkeys(row["tic"] for row in tess.counted(stars.HALF, (LEAST_KNOWN_SNR, np.inf)))
    tois = sum(trials.run("toi-fpp", toi_trial, [(tic,) for tic in tics], workers), [])
    for mission, rows in zip(MISSIONS, (kois, tois), strict=True):
        own = [(name, fpp) for name, confirmed, snr, fpp in rows if confirmed and snr >= LEAST_KNOWN_SNR]
        passed = np.array([fpp is not None and fpp < 0.5 for _, fpp in own])
        print(
            f"{mission}: under 0.5, {trials.share(passed)}; not:",
            *(one for one, ok in zip(own, passed, strict=True) if not ok),
        )
    theirs = {row["koi"]: float(row["FPP"]) for row in stars.table("tables/fpp_morton2016.csv") if row["FPP"]}
    both = [(name, fpp, theirs[name]) for name, _, _, fpp in kois if name in theirs and fpp is not None]
    differing = [row for row in both if np.ptp(np.searchsorted(CLASSES, row[1:]))]
    print(f"Of {len(both)} KOIs with both, {len(differing)} differ in class\n| KOI | Ours | vespa's |")
    print(
        *(
            f"| {name} | {ours:.2g} | {other:.2g} |" + " differs" * ((name, ours, other) in differing)
            for name, ours, other in both
        ),
        sep="\n",
    )


def aperture_curve(path) -> fastmes.LightCurve:
    with fits.open(path) as units:
        rows, header = units[1].data, units[0].header
        flux, star = (
            rows["FLUX"][:, units[2].data & 2 > 0].sum(axis=1),
            header_star({word: str(header[word]) for word in header}),
        )
        return fastmes.LightCurve.from_arrays(
            rows["TIME"], flux, quality=rows["QUALITY"], time_system="BKJD", target=header["OBJECT"], star=star
        )


def pixels(workers: int) -> None:
    """The two real files, and sources that are put into them as shifted copies of the star's own image."""
    rng, paths = np.random.default_rng(0), sorted((stars.DATA / "pixels").iterdir())
    for path in paths:
        curve = aperture_curve(path)
        found = (result := fastmes.search(curve, pixels=path, fpp=True)).candidates[0]
        offset, error = (found.measures[f"source_{name}_arcsec"] for name in ("offset", "offset_err"))
        seconds = timed(partial(fastmes.add_fpp, result, pixels=path), 2) - (
            alone := timed(partial(fastmes.add_fpp, result), 2)
        )
        print(
            f"{curve.target}: {offset:.1f} ± {error:.1f} arcsec, {found.disposition}, fpp {found.fpp:.3g};",
            f"{seconds:.2f} s, and fpp {alone:.2f} s a star",
        )
        if "centroid_offset" in found.flags:
            continue  # its image is of two stars
        real, misses = next(read_pixels([path], curve)), []
        image = np.median(np.nan_to_num(real.flux), axis=0)
        for index in range(300):
            step = rng.uniform(0, 2) * (index % 3 > 0) * np.array([np.cos(angle := rng.uniform(0, 7)), np.sin(angle)])
            planet = Planet(
                rng.uniform(2, 12), real.time[0] + rng.uniform(0, 2), rng.uniform(2, 6), 10 ** rng.uniform(2.3, 4)
            )
            dip = planet.dip(real.time, curve.cadence_d, curve.star)[:, None, None]
            dimmed = real._replace(flux=real.flux - dip * shift(image, step[::-1], order=3, mode="grid-constant"))
            difference = difference_of(dimmed, planet, [found.mask], curve.star)
            if location := difference and located([Frame.of(dimmed, difference)]):
                misses.append(
                    [step.any(), *np.abs(location.offset_arcsec - real.to_arcsec @ step) / location.error_arcsec]
                )
        for moved in (0, 1):
            own = np.array(misses)[np.array(misses)[:, 0] == moved, 1:]
            print(
                f"  {len(own)} sources {('on', 'off')[moved]} the target, on each axis:",
                f"within one error {np.mean(own < 1):.0%}, and three {np.mean(own < 3):.1%}",
            )


if __name__ == "__main__":
    trials.main([mixed, known, pixels], __doc__)
