"""The preset `default` against `paper`, on the half "test" of the stars."""

import numpy as np
from scipy.stats import binomtest

import fastmes
from bench.common import stars, trials
from bench.validation import nulls
from tests.random_systems import matches

INJECTIONS, LONG_INJECTIONS, BLIND_INJECTIONS, DWARF_INJECTIONS = 130, 40, 24, 160  # for each star
SNR_BINS, TRANSIT_BINS = [7, 8, 9, 10, 12], [3, 4, 6, 11, 60]


def recovered(kic: int, planets: list, presets: tuple[str, ...]) -> list[list[float]]:
    """Each preset's IMES at each planet's ephemeris."""
    searched = [stars.context(stars.host(kic).curve, fastmes.Config.named(preset)) for preset in presets]
    found = [[stars.injector(star, planet.period_d).recover(planet) for star in searched] for planet in planets]
    return [[trigger.imes if trigger else 0.0 for trigger in row] for row in found]


def injection_rows(kic: int, rng: np.random.Generator, count: int, snrs: tuple, long: bool, presets: tuple) -> list:
    """SNR, observed transits and each preset's IMES."""
    drawn = []
    for _ in range(count):
        snr = rng.uniform(*snrs)
        # Half the planets have long periods, so that the bins of few transits fill up.
        period_d = (250, 499) if long or rng.random() < 0.5 else (31, 250)
        drawn.append((snr, *stars.host(kic).observable_planet(period_d, snr, rng, 4 if long else 100)))
    found = recovered(kic, [planet for _, planet, _ in drawn], presets)
    return [[snr, n_transits, *imes] for (snr, _, n_transits), imes in zip(drawn, found, strict=True)]


def injection_trial(kic: int, long: bool) -> list:
    count, snrs = (LONG_INJECTIONS, (10, 12)) if long else (INJECTIONS, (7, 12))
    return injection_rows(kic, np.random.default_rng([kic, 5, long]), count, snrs, long, ("default", "paper"))


def by_transits(n_transits: np.ndarray) -> dict[str, np.ndarray]:
    bins = zip(TRANSIT_BINS[:-1], TRANSIT_BINS[1:], strict=True)
    return {f"{few}-{many - 1}": (n_transits >= few) & (n_transits < many) for few, many in bins}


def injections(workers: int) -> None:
    """The shares detected by `default` and by `paper`, each at its own threshold for one false-alarm rate."""
    tasks = [(kic, False) for kic in stars.planet_free("test")]
    snr, n_transits, *imes = np.array(
        sum(trials.run("sensitivity", injection_trial, tasks, workers, nulls.CONFIGS), [])
    ).T
    tails = [nulls.tail_and_resampled(nulls.null_searches(preset, workers)[..., 0])[0] for preset in nulls.SEARCHES]
    for rate in (1e-2, 1e-3):
        default, paper = (scores > nulls.level(tail, rate) for scores, tail in zip(imes, tails, strict=True))
        print(f"false-alarm rate {rate:g}, {len(snr)} planets: default% / paper% (planets); * where default is behind")
        for name, row in by_transits(n_transits).items():
            cells = []
            for low, high in zip(SNR_BINS[:-1], SNR_BINS[1:], strict=True):
                cell = row & (snr >= low) & (snr < high)
                ahead, behind = np.sum(default[cell] & ~paper[cell]), np.sum(paper[cell] & ~default[cell])
                mark = f"* p={binomtest(int(ahead), int(ahead + behind)).pvalue:.2f}" if behind > ahead else ""
                cells.append(f"{100 * default[cell].mean():.0f} / {100 * paper[cell].mean():.0f} ({cell.sum()}){mark}")
            print(f"| {name} |", " | ".join(cells), "|")
        few = n_transits <= 5
        print("five transits or fewer:", trials.share(default[few]), "against", trials.share(paper[few]))
        print("all:", trials.share(default), "against", trials.share(paper))


def dwarf_trial(kic: int) -> list:
    return injection_rows(kic, np.random.default_rng([kic, 4]), DWARF_INJECTIONS, (7.5, 11), False, ("default",))


def dwarfs(workers: int) -> None:
    """The share that `default` detects at SNR 7.5-11 on all the dwarfs, active ones too."""
    tasks = [(kic,) for kic in stars.planet_free("test") if kic in stars.plain_dwarfs()]
    _, n_transits, imes = np.array(sum(trials.run("dwarfs", dwarf_trial, tasks, workers, nulls.CONFIGS), [])).T
    thresholds = np.repeat([stars.long_threshold(kic) for (kic,) in tasks], DWARF_INJECTIONS)
    print(f"{len(tasks)} stars")
    for name, chosen in by_transits(n_transits).items():
        print(f"{name} transits:", trials.share((imes >= thresholds)[chosen]))


def blind_trial(kic: int) -> list:
    host, rng, rows = stars.host(kic), np.random.default_rng([kic, 6]), []
    for _ in range(BLIND_INJECTIONS):
        planet, _ = host.observable_planet((160, 240), 8.0, rng)
        rows.append(matches(fastmes.search(host.with_planet(planet), period=(150, 250)).candidates[0], planet))
    return rows


def long_periods(workers: int) -> None:
    """On quiet stars: three or four transits at SNR 10-12, and blind searches of 150-250 d at SNR 8."""
    kics = stars.quiet("test")
    rows = np.array(
        sum(trials.run("sensitivity", injection_trial, [(kic, True) for kic in kics], workers, nulls.CONFIGS), [])
    )
    print(f"{len(kics)} quiet stars")
    derived = np.repeat([stars.long_threshold(kic) for kic in kics], LONG_INJECTIONS)
    for column, preset in ((2, "default"), (3, "paper")):
        detected = rows[:, column] >= (fastmes.Config.named(preset).threshold or derived)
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


if __name__ == "__main__":
    trials.main([injections, dwarfs, long_periods], __doc__)
