"""Small builders that the science tests share."""

from dataclasses import replace
from functools import partial

import numpy as np
from random_systems import Host

import fastmes
from fastmes.conditioning.whitening import whiten
from fastmes.context import StarContext
from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.population.noise import typical_psd
from fastmes.population.planet import Planet
from fastmes.ses.single_events import single_event_scores
from fastmes.signals.refit import fitted
from fastmes.signals.signal import Signal

PAPER, DEFAULT = fastmes.Config.named("paper"), fastmes.Config.named("default")
NOTCHES_ONLY = DEFAULT.updated({"pulsations": {"passes": 0}})
NOISE_PPM = 150.0


def gaussian(quarters=1, seed=0, **options):
    return fastmes.simulate(quarters=quarters, noise_ppm=NOISE_PPM, glitches_per_quarter=0, seed=seed, **options)


def star_of(curve, config=PAPER, masks=()):
    return StarContext.of(curve, config, masks, curve.star)


def segment_of(curve):
    return star_of(curve).segments[0]


def events_of(segment, added=0.0, config=PAPER):
    return single_event_scores(replace(segment, flux=segment.flux + added), config, partial(whiten, config=config))


def white(time, noise_ppm, seed=0):
    flux = 1 + 1e-6 * noise_ppm * np.random.default_rng(seed).standard_normal(len(time))
    return fastmes.LightCurve.from_arrays(time, flux)


def days(count, start=1400.0):
    return start + np.arange(0, count, KEPLER_CADENCE_D)


def detections(curve, period=None, **options):
    result = fastmes.search(curve, period=period, **options)
    return sorted((one for one in result.candidates if one.detected), key=lambda one: one.period_d)


def true_snr(curve, planet):
    """In the spectrum that `gaussian` draws from, over the observed cadences."""
    index = np.rint((curve.time - curve.time[0]) / curve.cadence_d).astype(int)
    dip = np.zeros(2 * (index[-1] // 2 + 1))
    dip[index] = planet.dip(curve.time, curve.cadence_d, curve.star)
    psd = (1e-6 * NOISE_PPM) ** 2 * typical_psd(np.fft.rfftfreq(len(dip), curve.cadence_d))
    return np.sqrt(2 * np.sum(np.abs(np.fft.rfft(dip)) ** 2 / psd) / len(dip))


def planet_of_snr(curve, snr, period_d, epoch, duration_h):
    planet = Planet(period_d, epoch, duration_h, 100.0)
    return replace(planet, depth_ppm=100 * snr / true_snr(curve, planet))


def with_planet(curve, *planets):
    return Host(curve).with_planet(*planets)


def fitted_signal(star, planet):
    """From a rough ephemeris, as the loop would try it."""
    return fitted(star.hiding([planet]), Signal(planet, provisional=True))
