"""Planets of known SNR, alone and in systems, for the tests and the benchmarks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import fastmes
from fastmes.conditioning.segments import dips_of, split, usable
from fastmes.conditioning.whitening import whiten
from fastmes.finders.periodic import fold
from fastmes.mes.peaks import best_trigger
from fastmes.population.orbits import draw_orbits
from fastmes.population.planet import Planet

# The ideal matched filter's noise is fixed here, so that a change to a preset does not move the SNRs.
IDEAL = fastmes.Config(preset="paper").updated(
    {
        "selection": {"first_quarter": 0, "last_quarter": 17},
        "outliers": {"spare_dips": True},
        "noise": {"slice_cadences": 256},
    }
)
DURATION_RANGE_H, DEEPEST_PPM = (1.2, 33.0), 2e5
QUIET_RED_POWER = 4.0  # a quiet star's PSD at 2 per day is under this many times its photon noise
WHOLE_SHARE = 0.9  # of a transit's cadences; Kepler loses a few per cent of them singly
LEAST_PERIOD_RATIO = 1.15
LONGEST_DUTY_CYCLE = 0.1  # in a system; on a giant star a longer transit means an orbit that grazes the star
STRONG_SNR = (20.0, 500.0)


@dataclass(frozen=True, eq=False)
class Host:
    """A light curve to inject into."""

    curve: fastmes.LightCurve

    @cached_property
    def noise(self):
        segments = usable(split(self.curve, IDEAL.selection), IDEAL.selection, self.curve.target, None)
        return [whiten(segment, IDEAL) for segment in segments]

    @cached_property
    def time(self):
        """Of the cadences in segments that are long enough to search."""
        return np.concatenate([part.segment.time[part.segment.observed] for part in self.noise])

    @property
    def span_d(self):
        return float(np.ptp(self.time))

    @property
    def is_quiet(self):
        at_two_per_day = [part.psd[round(4 * self.curve.cadence_d * (len(part.psd) - 1))] for part in self.noise]
        return bool(
            np.median(at_two_per_day / np.array([np.median(part.psd) for part in self.noise])) < QUIET_RED_POWER
        )

    def planet(self, period_d, snr, rng):
        """A planet on a random orbit with this SNR in the measured noise, and its count of half-observed transits."""
        orbit = draw_orbits(np.array([period_d]), self.curve.star.scaled_density, rng)
        duration_h = float(min(np.clip(24 * orbit.duration_d[0], *DURATION_RANGE_H), 4 * period_d))
        planet = Planet(
            period_d, self.curve.time[0] + rng.uniform(0, period_d), duration_h, 100.0, float(orbit.impact[0])
        )
        planet = replace(planet, depth_ppm=planet.depth_ppm * snr / max(self.snr(planet), 1e-2))
        return planet, len(self.transit_times(planet, 0.5))

    def transit_times(self, planet, share, time=None):
        """Of the transits of which more than `share` is observed, at the host's times or at `time`."""
        time = self.time if time is None else time
        inside = time[np.abs(planet.mask.offsets_d(time)) < planet.duration_h / 48]
        number, cadences = np.unique(np.rint((inside - planet.epoch) / planet.period_d), return_counts=True)
        return planet.epoch + planet.period_d * number[cadences * self.curve.cadence_d * 24 > share * planet.duration_h]

    def whole_transits(self, planet):
        """The times of the transits that are observed from just before the first contact to just after the last."""
        padded = replace(planet, duration_h=planet.duration_h + 48 * self.curve.cadence_d)
        cadences = padded.duration_h / 24 / self.curve.cadence_d
        return self.transit_times(padded, (WHOLE_SHARE * np.floor(cadences) - 1e-6) / cadences)

    def snr(self, planet):
        """Of the ideal matched filter, over the observed cadences."""
        return self.snr_of(dips_of(planet, [part.segment for part in self.noise], self.curve.star))

    def snr_of(self, dips):
        parts = zip(self.noise, dips, strict=True)
        return float(np.sqrt(max(sum(dip @ part.blue(dip) for part, dip in parts if dip.any()), 0)))

    def observable_planet(self, period_d, snr, rng, most_transits=10**6):
        """As `planet`, at a period flat in its logarithm, with at least three observed transits."""
        while True:
            planet, n_transits = self.planet(float(np.exp(rng.uniform(*np.log(period_d)))), snr, rng)
            if 3 <= n_transits <= most_transits and planet.depth_ppm < DEEPEST_PPM:
                return planet, n_transits

    def with_planet(self, *planets):
        curve = self.curve
        light = np.prod([1 - planet.dip(curve.time, curve.cadence_d, curve.star) for planet in planets], axis=0)
        return replace(curve, flux=curve.flux * light)


@dataclass(frozen=True)
class System:
    curve: fastmes.LightCurve
    period_d: tuple[float, float]  # the range to search
    planets: list
    snrs: list
    whole_transits: list
    spoilt_transits: list


def stretch(curve, days, rng):
    """A random stretch of a light curve that is long enough to search."""
    while True:
        start = rng.uniform(curve.time[0], max(curve.time[-1] - days, curve.time[0]))
        kept = (curve.time >= start) & (curve.time <= start + days)
        part = replace(curve, **{name: getattr(curve, name)[kept] for name in ("time", "flux", "segment", "quality")})
        cadences = np.bincount(part.segment, minlength=1)
        if cadences[cadences >= IDEAL.selection.min_segment_cadences].sum() * curve.cadence_d > 0.6 * min(days, 1000):
            return part


def strong_system(host, rng, count, spoil_chance=0.3):
    """Up to `count` planets, each with three whole transits and SNR 20 to 500, of which a few may be spoilt.

    A spoilt transit keeps a random part of its depth, up to half. It counts neither as whole nor in the SNR.
    """
    curve, segments = host.curve, [part.segment for part in host.noise]
    period_d = (max(0.5, host.span_d / 200), min(500.0, np.floor(host.span_d * 50) / 100))
    system, light = System(curve, period_d, [], [], [], []), np.ones(len(curve))
    for _ in range(50 * count):
        snr, period = (float(np.exp(rng.uniform(*np.log(limits)))) for limits in (STRONG_SNR, period_d))
        if any(abs(np.log(period / other.period_d)) < np.log(LEAST_PERIOD_RATIO) for other in system.planets):
            continue
        planet, _ = host.planet(period, snr, rng)
        planet = replace(planet, duration_h=min(planet.duration_h, 24 * LONGEST_DUTY_CYCLE * period))
        whole = host.whole_transits(planet)
        if len(whole) < 3:
            continue
        most_spoilt = min(len(whole) - 3, max(len(whole) // 5, 1), 4) * (rng.random() < spoil_chance)
        spoilt = rng.choice(whole, rng.integers(1, most_spoilt + 1) if most_spoilt else 0, replace=False)

        def dip(planet, time, share, spoilt=spoilt):
            near = (np.abs(time[:, None] - spoilt) < planet.period_d / 2).any(axis=1)
            return planet.dip(time, curve.cadence_d, curve.star) * np.where(near, share, 1)

        for _ in range(2):  # a deeper transit has a longer ingress, so the SNR is not quite proportional
            planet = replace(
                planet, depth_ppm=planet.depth_ppm * snr / host.snr_of([dip(planet, one.time, 0) for one in segments])
            )
        if planet.depth_ppm < DEEPEST_PPM:
            light *= 1 - dip(planet, curve.time, rng.uniform(0, 0.5))
            for values, value in zip(
                list(vars(system).values())[2:], (planet, snr, len(whole) - len(spoilt), len(spoilt)), strict=True
            ):
                values.append(value)
        if len(system.planets) == count:
            break
    return replace(system, curve=replace(curve, flux=curve.flux * light))


def matches(candidate, planet, span_d=1470.0):
    """Whether the candidate's first and last transits are within 1.5 durations of the planet's."""
    last = candidate.epoch + candidate.period_d * max(span_d // candidate.period_d - 1, 1)
    error_d = np.abs(planet.mask.offsets_d(np.array([candidate.epoch, last]))).max()
    tolerance_d = max(1.5 * planet.duration_h / 24, 0.05)
    return bool(abs(candidate.period_d / planet.period_d - 1) < 0.01 and error_d < tolerance_d)


def match_of(result, planet):
    """The result's candidate for a planet, or None."""
    return next((one for one in result.candidates if matches(one, planet, np.ptp(result.curve.time))), None)


def is_detected(result, planet):
    return bool((found := match_of(result, planet)) and found.detected)


def best_in(star, period_d, exhaustive=False):
    """The fold's best trigger."""
    grid = star.grid(period_d)
    return best_trigger(star.series, grid, fold(replace(star, exhaustive=exhaustive), grid), star.config)
