"""Planets far over the threshold, which the vetoes could take for glitches. The preset is `default`."""

import numpy as np

import fastmes
from bench import stars, trials
from bench.peers import reordered
from fastmes.signals.census import DEEP_FROM_PERIOD_D
from fastmes.signals.trains import train

PLANETS, PLANET_FREE = 20, 60  # for each star
SNR_RANGE, PERIOD_RANGE_D = (15.0, 400.0), (150.0, 499.0)
DEFAULT = fastmes.Config.named("default")


def planet_trial(kic: int, index: int) -> list:
    host, rng = stars.host(kic), np.random.default_rng([kic, 12, index])
    snr = np.exp(rng.uniform(*np.log(SNR_RANGE)))
    planet, n_transits = host.observable_planet(PERIOD_RANGE_D, snr, rng)
    candidates = fastmes.search(host.with_planet(planet)).candidates
    return [snr, n_transits, any(one.detected and stars.matches(one, planet) for one in candidates)]


def planets(workers: int) -> None:
    """The share that whole searches detect, in the stars of the half "test"."""
    tasks = [(kic, index) for kic in stars.planet_free("test") for index in range(PLANETS)]
    _, n_transits, detected = np.array(trials.run("strong", planet_trial, tasks, workers)).T
    print("all:", trials.share(detected > 0))
    print("three transits:", trials.share(detected[n_transits == 3] > 0))
    print("more:", trials.share(detected[n_transits > 3] > 0))


def planet_free_trial(kic: int, index: int) -> list[bool]:
    """Whether there is a train to fit, and whether a whole search then detects or masks it."""
    curve = reordered(stars.host(kic).curve, np.random.default_rng([kic, 13, index]))
    scores = stars.Host(curve).scores(DEFAULT)
    found = train(scores.events, scores.setup.axis, DEEP_FROM_PERIOD_D, DEFAULT.peaks.min_transits)
    if found is None:
        return [False, False]
    result = fastmes.search(curve)
    taken = [*result.masked, *(one for one in result.candidates if one.detected)]
    return [True, any(one.period_d > DEEP_FROM_PERIOD_D for one in taken)]


def false_trains(workers: int) -> None:
    """Chance trains of glitches, in the stars with no KOI and their quarters reordered."""
    tasks = [(kic, index) for kic in stars.planet_free() for index in range(PLANET_FREE)]
    fitted, taken = np.array(trials.run("false-trains", planet_free_trial, tasks, workers)).T
    print("fitted:", trials.share(fitted), "taken:", trials.share(taken))


if __name__ == "__main__":
    trials.main([planets, false_trains], __doc__)
