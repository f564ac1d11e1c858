"""What each setting of the preset `default` is worth, at an equal false-alarm rate, on the half "fit" of the stars.

Each variant gets its own threshold from scrambles of one chunk, extrapolated to a false-alarm rate of
0.1% over 30-500 d. All variants then search for the same planets.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from scipy.optimize import brentq

import fastmes
from bench import stars, trials
from fastmes.conditioning import whitening
from fastmes.ses import events, vetoes
from fastmes.significance.extrapolation import fit_tail, histogram
from fastmes.significance.scrambles import Scrambler

COMMON_Y = 54.0  # thresholds are extrapolated far, so shares are also compared at one level
CHUNK_RATE = 1e-3 / 1343
# Period in days, range of SNR, and the planets and scrambles for each star.
REGIMES = {
    "3-4 transits": (400.0, (8, 12), 14, 800),
    "200 d": (200.0, (7, 10), 10, 500),
    "10 d": (10.0, (6.5, 9), 6, 150),
}
VARIANTS = {
    "default": {},
    "slices of 128": {"noise": {"slice_cadences": 128}},
    "variance window of 128 durations": {"variance": {"window_durations": 128.0}},
    "paper": None,
    "no rescoring": {"tail": {"rescore": False}},
    "ranks": {"tail": {"method": "rank"}},
    "soft shape weight": {},
    "PSD shrunk to other quarters": {},
    "priors weighted as in a Bayes factor": {},
}
SHORT_PERIOD_VARIANTS = ("default", "paper", "ranks")
SOFT_WEIGHT = 0.7
SHRINKAGE = 0.5


@contextmanager
def patched(variant: str, host: stars.Host, config: fastmes.Config) -> Iterator[None]:
    """The leads that are not settings."""
    measure_psd, vet, log_prior = whitening.measure_psd, events.vet, fastmes.bank.templates.Bank.log_prior

    def softly(filtered, *arguments):
        verdict = vet(filtered, *arguments)
        misshapen = verdict == vetoes.SHAPE
        filtered.snr[misshapen] *= SOFT_WEIGHT
        filtered.weight[misshapen] *= SOFT_WEIGHT
        return np.where(misshapen, vetoes.KEPT, verdict).astype(np.uint8)

    def shrunk(*arguments):
        psd = measure_psd(*arguments)
        if len(psd) != len(typical):
            return psd
        return psd ** (1 - SHRINKAGE) * (typical * np.median(psd / typical)) ** SHRINKAGE

    with ExitStack() as stack:
        if variant.startswith("soft"):
            stack.enter_context(mock.patch.object(events, "vet", softly))
        if variant.startswith("PSD"):
            bins = config.noise.slice_cadences // 2 + 1
            typical = np.exp(
                np.mean([np.log(own.psd) for own in host.scores(config).whitened if len(own.psd) == bins], axis=0)
            )
            stack.enter_context(mock.patch.object(whitening, "measure_psd", shrunk))
        if variant.startswith("priors"):
            # On the scale of SNR², exp(ρ²/2) doubles each log prior. A log-flat depth prior adds a constant.
            doubled = mock.patch.object(fastmes.bank.templates.Bank, "log_prior", lambda *given: 2 * log_prior(*given))
            stack.enter_context(doubled)
        yield


def trial(kic: int, variant: str) -> dict:
    host, changes, outcome = stars.host(kic), VARIANTS[variant], {}
    config = fastmes.Config.named("paper") if changes is None else fastmes.Config.named("default").updated(changes)
    with patched(variant, host, config):
        scores = host.scores(config)
        for index, (regime, (period_d, snr, planets, scrambles)) in enumerate(REGIMES.items()):
            if period_d < 30 and variant not in SHORT_PERIOD_VARIANTS:
                continue
            rng, injector = np.random.default_rng([kic, index]), stars.injector(scores, period_d)
            drawn = [host.observable_planet((period_d, period_d), rng.uniform(*snr), rng)[0] for _ in range(planets)]
            offset = float(injector.grid.prior_offset(period_d))
            found = [trigger.imes - offset if (trigger := injector.recover(planet)) else 0.0 for planet in drawn]
            noise = np.maximum(Scrambler.of(scores, injector.grid).best_imes(scrambles, rng) - offset, 0)
            outcome[regime] = {"planets": found, "noise": np.round(noise, 2)}
    return outcome


def ablation(workers: int) -> None:
    """The share of planets detected by each variant, over its own threshold (in brackets), and over a common one."""
    kics = [kic for kic in stars.planet_free("fit") if kic in stars.plain_dwarfs()]
    print(
        f"{len(kics)} stars\n| Variant |",
        " | ".join(f"{name}, {len(kics) * v[2]} planets" for name, v in REGIMES.items()),
        "|",
    )
    for variant in VARIANTS:
        outcomes, cells = trials.run("ablation", trial, [(kic, variant) for kic in kics], workers), []
        for regime in outcomes[0]:
            planets, noise = (np.concatenate([one[regime][part] for one in outcomes]) for part in ("planets", "noise"))
            tail = fit_tail(histogram(noise), 0.05)
            threshold = brentq(lambda y, tail=tail: tail.log_survival(y) - np.log(CHUNK_RATE), 10, 1000)
            cells.append(
                f"{100 * np.mean(planets > threshold):.0f}% ({threshold:.1f}); {100 * np.mean(planets > COMMON_Y):.0f}%"
            )
        print(f"| {variant} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    trials.main([ablation], __doc__)
