from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, NOTCHES_ONLY, detections, gaussian, planet_of_snr, star_of, with_planet
from scipy.ndimage import maximum_filter1d

from fastmes.conditioning.pulsations import comb_spacing
from fastmes.conditioning.sinusoids import Blocks, Sinusoids
from fastmes.population.planet import Planet

CURVE = gaussian(quarters=4, seed=2)


def modes(time, count, amplitudes_ppm, seed=0):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * (np.outer(time, rng.uniform(0.5, 4, count)) + rng.random(count))
    return 1e-6 * np.sin(phases) @ np.exp(rng.uniform(*np.log(amplitudes_ppm), count))


def fitted(curve, masks=()):
    star = star_of(curve, DEFAULT, masks)
    return star.noise.pulsation_flux[np.concatenate([segment.recorded for segment in star.segments])]


def test_modes_are_subtracted_to_far_under_the_noise_even_if_they_drift():
    for drift_d, most_share in ((0.0, 0.01), (0.03, 0.03)):
        wave = modes(CURVE.time + drift_d * np.sin(CURVE.time / 60), 12, (30, 3000))
        left = fitted(replace(CURVE, flux=CURVE.flux * (1 + wave))) - wave
        assert left.std() < most_share * wave.std()


@pytest.mark.parametrize(
    "planet",
    [
        None,
        Planet(0.71, 132.0, 2.0, 100.0),
        Planet(3.3, 132.0, 3.0, 1e4),
        Planet(41.0, 140.0, 6.0, 900.0),
        Planet(61.0, 150.0, 70.0, 2e5),
    ],
    ids=["noise", "short", "deep", "long", "eclipse"],
)
def test_noise_and_transits_are_not_taken_for_modes(planet):
    curve = with_planet(CURVE, planet) if planet else CURVE
    assert fitted(curve).std() <= min(0.02 * np.std(curve.flux - CURVE.flux), 2e-5)


def test_a_periodic_mask_on_a_spotted_star_makes_no_modes_at_its_harmonics():
    spots = 2e-3 * np.sin(CURVE.time / 2.2 + np.sin(CURVE.time / 31))
    model = fitted(replace(CURVE, flux=CURVE.flux * (1 + spots)), [Planet(0.95, 132.0, 1.5, 0).mask])
    assert np.diff(model).std() < 5e-6


def test_pulsations_neither_trigger_nor_hide_a_planet():
    planet = planet_of_snr(CURVE, 11, 3.31, 133.0, 2.5)
    pulsator = with_planet(replace(CURVE, flux=CURVE.flux * (1 + modes(CURVE.time, 25, (20, 3000)))), planet)
    (alone,), (found,) = (detections(curve, (1, 5)) for curve in (with_planet(CURVE, planet), pulsator))
    assert found.period_d == pytest.approx(3.31, rel=1e-3) and found.disposition == "candidate"
    assert found.imes > 0.8 * alone.imes
    control = detections(pulsator, (3.2, 3.4), config=NOTCHES_ONLY)
    assert not any(abs(one.period_d - 3.31) < 0.003 and one.imes > 0.8 * alone.imes for one in control)


@pytest.mark.parametrize("spacing", [0, 43.0, 301.0, 903.0])
def test_a_comb_has_the_spacing_that_a_plain_search_finds(spacing):
    power, line, least_share, least_snr = np.random.default_rng(0).exponential(size=4000), 903, 0.4, 3.0
    power[np.rint(np.arange(line % spacing, 3990, spacing)).astype(int) if spacing else line] = 100
    numbers, steps = np.arange(1, line // 6 + 1)[:, None], np.r_[-8:0, 1:9]
    bins = np.rint(line * (1 + steps / numbers)).astype(int)
    exists = (bins > 0) & (bins < len(power) - 1) & (np.abs(steps) <= np.maximum(numbers // 2, 3))
    height = maximum_filter1d(power, 3)[bins * exists]
    share = (exists & (height > least_share**2 * 100)).sum(axis=1) / np.maximum(exists.sum(axis=1), 3)
    plain = line / (share.argmax() + 1) * (share.max() > 0.65)
    assert comb_spacing(power, np.ones(4000), line, least_share, least_snr) == pytest.approx(plain)
    assert plain % spacing == 0 < plain if spacing else plain == 0


def test_modes_that_alias_each_other_in_sparse_data_never_leave_more_than_they_found():
    rng = np.random.default_rng(5)
    segments = [replace(one, observed=one.observed & (one.time % 1 < 0.15)) for one in star_of(CURVE, DEFAULT).segments]
    blocks = Blocks.of(segments)
    residual = blocks.joined(
        [np.sin(2 * np.pi * 3.3 * one.time) + rng.normal(0, 0.1, len(one.time)) for one in segments]
    )
    residual *= blocks.seen
    wave = Sinusoids(blocks, 0.3 + np.arange(7)).fitted(residual, np.full(7, 0.01))
    assert np.sum((residual - wave * blocks.seen) ** 2) < 0.2 * np.sum(residual**2)
