"""Light curves with a real star's noise and no periodic transit, and the threshold that they set."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

import fastmes
from bench.common import stars, trials
from fastmes.significance.extrapolation import TailFit, fit_tail, histogram

RANGE_D = (30.0, 500.0)
SEARCHES = {"default": 320, "paper": 32}  # for each star
TAIL_SHARE = 0.05
FIXED_THRESHOLD = 55.0  # it decides what the loop masks, and must not depend on what is measured here


def reordered(curve: fastmes.LightCurve, rng: np.random.Generator) -> fastmes.LightCurve:
    """The quarters in a random order, which makes a fresh light curve with no periodic signal."""
    parts = [np.flatnonzero(curve.segment == label) for label in rng.permutation(np.unique(curve.segment))]
    lengths = [np.ptp(curve.time[rows]) + rng.uniform(1, 4) for rows in parts]
    starts = curve.time[0] + np.cumsum([0, *lengths[:-1]])
    time = np.concatenate(
        [curve.time[rows] - curve.time[rows[0]] + start for rows, start in zip(parts, starts, strict=True)]
    )
    rows = np.concatenate(parts)
    return replace(curve, time=time, flux=curve.flux[rows], segment=curve.segment[rows], quality=curve.quality[rows])


def rearranged(curve: fastmes.LightCurve, index: int, rng: np.random.Generator) -> fastmes.LightCurve:
    """Reordered, and for an odd `index` inverted. One sector's two orbits stand for quarters."""
    if np.ptp(curve.segment) == 0:
        curve = replace(curve, segment=(curve.time > curve.time[np.diff(curve.time).argmax()]).astype(np.int32))
    return reordered(replace(curve, flux=2 - curve.flux if index % 2 else curve.flux), rng)


def null_curve(kic: int, index: int) -> fastmes.LightCurve:
    """Reordered; and in turn also inverted, reversed in time, or both."""
    curve = reordered(stars.host(kic).curve, np.random.default_rng([kic, 14, index]))
    if index & 1:
        curve = replace(curve, flux=2 - curve.flux)
    if index & 2:
        backward = {name: getattr(curve, name)[::-1].copy() for name in ("flux", "segment", "quality")}
        curve = replace(curve, time=curve.time[0] + curve.time[-1] - curve.time[::-1], **backward)
    return curve


def null_config(preset: str) -> fastmes.Config:
    config = fastmes.Config(preset=preset, threshold=FIXED_THRESHOLD)
    return config.updated({"wandering": {"threshold": FIXED_THRESHOLD}})


CONFIGS = [null_config(preset) for preset in SEARCHES]  # for trials whose outcome the threshold does not change


def null_trial(kic: int, preset: str, index: int) -> list:
    """The IMES, period and transits of the best candidate in the range, and the number of those outside it."""
    found = fastmes.search(null_curve(kic, index), period=RANGE_D, config=null_config(preset)).candidates
    inside = [[one.imes, one.period_d, one.n_transits] for one in found if RANGE_D[0] <= one.period_d <= RANGE_D[1]]
    return [*(inside[0] if inside else [0.0, 0.0, 0]), len(found) - len(inside)]


def null_searches(preset: str, workers: int) -> np.ndarray:
    """The outcomes of `null_trial`, shape (stars, searches, 4)."""
    kics = stars.planet_free("test")
    tasks = [(kic, preset, first + i) for first in range(0, SEARCHES[preset], 16) for kic in kics for i in range(16)]
    found = np.array(trials.run("nulls", null_trial, tasks, workers, [null_config(preset)]))
    return found.reshape(-1, len(kics), 16, 4).swapaxes(0, 1).reshape(len(kics), -1, 4)


def tail_and_resampled(imes: np.ndarray, share: float = TAIL_SHARE) -> tuple[TailFit, list[TailFit]]:
    """The fit to the highest `share`. Stars differ, so its spread comes from resampling whole rows."""
    rng = np.random.default_rng(0)
    samples = [imes, *(rng.choice(imes, len(imes)) for _ in range(300))]
    tail, *resampled = (fit_tail(histogram(sample.ravel()), share) for sample in samples)
    return tail, resampled


def level(tail: TailFit, rate: float) -> float:
    return brentq(lambda imes: tail.log_survival(imes) - np.log(rate), 10, 1000)


def threshold(workers: int) -> None:
    """IMES by false-alarm rate, from whole searches of the half "test", with every finder on."""
    for preset in SEARCHES:
        found = null_searches(preset, workers)
        imes = found[..., 0]
        tail, resampled = tail_and_resampled(imes)
        print(f"{preset}: {imes.size} searches of {len(imes)} stars, median {np.median(imes):.1f}")
        for rate in (1e-2, 1e-3, 1e-4):
            low, high = np.percentile([level(one, rate) for one in resampled], [2.5, 97.5])
            passed = np.sum(imes > level(tail, rate))
            print(f"  rate {rate:g}: IMES {level(tail, rate):.1f} ({low:.1f}-{high:.1f}), passed by {passed}")
        derived = [[stars.long_threshold(kic)] for kic in stars.planet_free("test")]
        print(
            "  over the threshold:", trials.share(np.ravel(imes >= (fastmes.Config.named(preset).threshold or derived)))
        )
        print("  with a signal outside the range:", trials.share(found[..., 3].ravel() > 0))
        for star, index in zip(*np.unravel_index(np.argsort(-imes.ravel())[:6], imes.shape), strict=True):
            score, period_d, n_transits, _ = found[star, index]
            kic = stars.planet_free("test")[star]
            print(f"  IMES {score:.1f}: KIC {kic}, null {index}, {period_d:.1f} d, {n_transits:.0f} transits")


if __name__ == "__main__":
    trials.main([threshold], __doc__)
