"""What each open setting of the preset `default` is worth, on the dwarfs of the half "fit".

All variants search for the same planets and through the same scrambles, so their scores are compared in pairs.
A variant helps if it raises the planets' IMES by more than it raises the noise's.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.validation import nulls
from fastmes.conditioning import whitening
from fastmes.significance.scrambles import Scrambler

# Period in days, range of SNR, and the planets and scrambles for each star.
REGIMES = {"400 d": (400.0, (8, 11), 36, 600), "100 d": (100.0, (7.5, 9.5), 14, 200), "10 d": (10.0, (7, 9), 5, 40)}
BASE = nulls.null_config("default").updated({"noise": {"slice_cadences": 256}, "variance": {"window_durations": 512.0}})
VARIANTS = {
    "base": {},
    "slices of 128": {"noise": {"slice_cadences": 128}},
    "variance window of 128 durations": {"variance": {"window_durations": 128.0}},
    "PSD shrunk to other quarters": {},
    "ranks": {"tail": {"method": "rank"}},
}
SHRINKAGE, NOISE_SHARE = 0.5, 0.05  # the noise is judged by the mean of its highest share


@contextmanager
def shrinking(curve: fastmes.LightCurve, share: float) -> Iterator[None]:
    """Each PSD is drawn towards the star's typical one. That is not a setting."""
    measure_psd, bins = whitening.measure_psd, BASE.noise.slice_cadences // 2 + 1
    psds = [noise.psd for noise in stars.context(curve, BASE).whitened if len(noise.psd) == bins]
    typical = np.exp(np.mean(np.log(psds), axis=0))

    def shrunk(*arguments):
        psd = measure_psd(*arguments)
        return psd ** (1 - share) * (typical * np.median(psd / typical)) ** share if len(psd) == bins else psd

    with mock.patch.object(whitening, "measure_psd", shrunk if share else measure_psd):
        yield


def trial(kic: int, variant: str) -> dict:
    host, drawn, outcome = stars.host(kic), {}, {}
    for index, (regime, (period_d, snr, planets, _)) in enumerate(REGIMES.items()):
        rng = np.random.default_rng([kic, index])
        drawn[regime] = [
            host.observable_planet((period_d, period_d), rng.uniform(*snr), rng)[0] for _ in range(planets)
        ]
    with shrinking(host.curve, SHRINKAGE * variant.startswith("PSD")):
        star = stars.context(host.curve, BASE.updated(VARIANTS[variant]))
        for regime, (period_d, _, _, scrambles) in REGIMES.items():
            injector = stars.injector(star, period_d)
            noise = np.sort(Scrambler.of(star, injector.grid).best_imes(scrambles, np.random.default_rng(kic)))
            outcome[regime] = {
                "planets": [trigger.imes if (trigger := injector.recover(one)) else 0.0 for one in drawn[regime]],
                "noise": noise[-round(NOISE_SHARE * scrambles) :].mean(),
            }
    return outcome


def ablation(workers: int) -> None:
    """For each variant, the mean change of the planets' IMES less that of the noise, with its error over the stars."""
    kics = [kic for kic in stars.planet_free("fit") if kic in stars.plain_dwarfs()]
    found = {name: trials.run("ablation", trial, [(kic, name) for kic in kics], workers, [BASE]) for name in VARIANTS}
    print(f"{len(kics)} stars\n| Variant |", *(f"{name}, {len(kics) * v[2]} planets |" for name, v in REGIMES.items()))
    for name in list(VARIANTS)[1:]:
        cells = []
        for regime in REGIMES:
            planets, noise = (
                np.array(
                    [
                        np.mean(np.subtract(new[regime][part], old[regime][part]))
                        for new, old in zip(found[name], found["base"], strict=True)
                    ]
                )
                for part in ("planets", "noise")
            )
            gain = planets - noise
            cells.append(
                f"{gain.mean():+.1f} ± {gain.std(ddof=1) / np.sqrt(len(kics)):.1f} (noise {noise.mean():+.1f}) |"
            )
        print(f"| {name} |", *cells)


if __name__ == "__main__":
    trials.main([ablation], __doc__)
