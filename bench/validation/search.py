"""Checks of the search itself: the bank, Gaussian noise, known planets, real noise and the screen."""

from dataclasses import replace

import numpy as np

import fastmes
from bench.common import stars, trials
from fastmes.bank.build import DURATION_RANGE_CADENCES, best_overlaps
from fastmes.bank.templates import N_TEMPLATES, load_bank
from tests.random_systems import best_in

# KIC, KOI and a blind range that is at least a factor 3 wide.
KNOWN = [
    (2854698, "K00986.02", (30, 500)),
    (10797460, "K00752.02", (30, 500)),
    (8395660, "K00116.04", (10, 100)),
    (8395660, "K00116.03", (5, 50)),
    (11442793, "K00351.05", (5, 50)),
    (11442793, "K00351.06", (5, 50)),
    (10002049, "K07270.01", (10, 100)),
]
SCREEN_INJECTIONS, SCREEN_SNR = 17, (6.8, 11.0)  # for each planet-free star


def bank(workers: int) -> None:
    """The share of SNR that fresh transits keep."""
    duration, overlap = best_overlaps(load_bank(), 20_000, np.random.default_rng(1))
    covered = (duration >= DURATION_RANGE_CADENCES[0]) & (duration <= DURATION_RANGE_CADENCES[1])
    print(f"{N_TEMPLATES} templates; median overlap {np.median(overlap):.3f}")
    print("95% of SNR kept, durations of 1 to 36 h:", trials.share(overlap[covered] >= 0.95))
    print("95% of SNR kept, durations of 7 minutes to 39 h:", trials.share(overlap >= 0.95))


def known_trial(kic: int, koi: str, period_d: tuple[float, float]) -> dict:
    curve, masks = stars.host(kic).curve, stars.koi_masks(kic, but=koi)
    result = fastmes.search(curve, period=period_d, preset="paper", masks=masks, significance=True)
    return result.candidates[0].to_dict()


def known(workers: int) -> None:
    """Blind searches for the faint KOIs with the preset `paper`, against Kepler's MES."""
    ratios = []
    print("| KOI | Range (d) | Period (d) | Found (d) | MES² | UMES | IMES | P_planet |")
    for (kic, koi, (low, high)), found in zip(KNOWN, trials.run("known", known_trial, KNOWN, workers), strict=True):
        row = next(row for row in stars.kois(kic) if row["kepoi_name"] == koi)
        mes2, p_planet = float(row["koi_max_mult_ev"]) ** 2, found["p_planet"]
        ratios.append(found["umes"] / mes2)
        print(
            f"| {row['kepler_name'] or koi} | {low}-{high} | {float(row['koi_period']):.4f} | {found['period_d']:.4f} "
            f"| {mes2:.0f} | {found['umes']:.0f} | {found['imes']:.0f} | {p_planet and round(p_planet, 4)} |"
        )
    print(f"UMES / MES²: geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, least {min(ratios):.2f}")


def noise_trial(kic: int, preset: str) -> dict:
    result = fastmes.search(stars.host(kic).curve, preset=preset, masks=stars.koi_masks(kic))
    if kic in stars.plain_dwarfs():
        # Every best trigger is weighed here, however weak.
        config = result.config.updated(
            {"significance": {"from_imes": 0.0, "max_scrambles": 2000, "max_injections": 48}}
        )
        result = fastmes.add_significance(replace(result, config=config))
    return result.candidates[0].to_dict()


def noise(workers: int) -> None:
    """The best trigger of each star with its KOIs masked, 30-500 d, with the preset `paper`."""
    kics = stars.all_stars()
    found = trials.run("noise", noise_trial, [(kic, "paper") for kic in kics], workers)
    dwarfs = [one for kic, one in zip(kics, found, strict=True) if kic in stars.plain_dwarfs()]
    print(f"{len(kics)} stars: median IMES {np.median([one['imes'] for one in found]):.1f}")
    print(f"{len(dwarfs)} plain dwarfs: highest IMES {max(one['imes'] for one in dwarfs):.1f}", end=", ")
    print(f"highest P_planet {max(one['p_planet'] for one in dwarfs):.3f}")
    for kic, one in zip(kics, found, strict=True):
        if one["imes"] > 45:
            print(f"KIC {kic}{' (plain dwarf)' * (kic in stars.plain_dwarfs())}:", one)


def screen_trial(kic: int, preset: str, index: int) -> list[float]:
    rng, host = np.random.default_rng([kic, index, 7]), stars.host(kic)
    planet, _ = host.observable_planet((30.5, 490), rng.uniform(*SCREEN_SNR), rng)
    curve = host.with_planet(planet)
    star = stars.context(curve, fastmes.Config.named(preset))
    # Chunks are screened apart, and seeds are dropped by band. So a search over more than a band
    # each way treats this planet as the whole search does.
    fast = best_in(star, (max(planet.period_d / 1.26, 30), min(planet.period_d * 1.26, 500)))
    reach_d = 40 * curve.cadence_d * planet.period_d / star.axis.span_d
    exact = best_in(star, (planet.period_d - reach_d, planet.period_d + reach_d), exhaustive=True)
    inside = exact and abs(exact.planet.period_d - planet.period_d) < reach_d / 2
    return [
        planet.period_d,
        exact.imes if inside else 0.0,
        fast.imes,
        abs(fast.planet.period_d - planet.period_d) < reach_d,
    ]


def screen(workers: int) -> None:
    """How often the screen gives the exhaustive fold's IMES, on planets put into quiet and active stars."""
    for preset in ("default", "paper"):
        tasks = [(kic, preset, index) for kic in stars.planet_free() for index in range(SCREEN_INJECTIONS)]
        period_d, exact, fast, same_period = np.array(trials.run("screen", screen_trial, tasks, workers)).T
        # A stronger trigger elsewhere hides the planet's, and says nothing of the screen.
        comparable, equal = (same_period > 0) | (fast < exact), np.abs(fast - exact) < 0.1
        print(
            f"{preset}: {len(tasks)} injections, {np.sum(~comparable & (exact > 40))} over 40 outranked by another peak"
        )
        for level in (40, 50):
            print(
                f"  within 0.1 of the exhaustive IMES over {level}:", trials.share(equal[comparable & (exact > level)])
            )
        for index in np.flatnonzero(comparable & (exact > 40) & ~equal):
            print(f"  missed: {tasks[index]}, {period_d[index]:.1f} d, {exact[index]:.2f} against {fast[index]:.2f}")


if __name__ == "__main__":
    trials.main([bank, known, noise, screen], __doc__)
