"""The error bars: their parts against plain references, and their coverage."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, fitted_signal, gaussian, planet_of_snr, star_of, with_planet

import fastmes
from fastmes.population.chords import chords_of
from fastmes.population.planet import Planet
from fastmes.population.shapes import SOLAR_LIMB_DARKENING, hidden_light, transit_shape
from fastmes.report.numbers import cell
from fastmes.signals.estimates import estimate
from fastmes.signals.posterior import exposed_dips
from fastmes.signals.residuals import residuals_of
from fastmes.signals.stacks import stacks_of

CURVE = gaussian(quarters=1, seed=3)
PLANET = planet_of_snr(CURVE, 40, 11.3, 135.0, 4.0)


def signal_of(curve, planet):
    star = star_of(curve, DEFAULT)
    return fitted_signal(star, planet), star


@pytest.mark.parametrize("depth", [1e-4, 1e-2, 0.4])
def test_every_chord_has_the_depth_and_its_exposed_dip_is_batmans(depth):
    chords, cadence_d, starts_d = chords_of(depth, SOLAR_LIMB_DARKENING), 0.02, np.array([[-0.213]])
    for number, (impact, ratio) in enumerate(zip(chords.impact, chords.ratio, strict=True)):
        assert hidden_light(np.array([impact]), ratio, SOLAR_LIMB_DARKENING)[0] == pytest.approx(depth, rel=0.03)
        dips, width_d = np.empty((1, 1, 22)), np.array([0.3 / chords.duration_widths[number]])
        exposed_dips(chords.areas, np.array([float(number)]), width_d, np.ones(1), starts_d, cadence_d, dips)
        plain = transit_shape(-0.203 + cadence_d * np.arange(22), 0.3, cadence_d, impact, ratio)
        np.testing.assert_allclose(dips[0, 0], plain, atol=0.02)


@pytest.mark.parametrize("period_d", [2.13, 19.7])
def test_stacks_give_the_chi2_of_the_whole_light_curve(period_d):
    planet = planet_of_snr(CURVE, 30, period_d, 141.9, 3.0)
    signal, star = signal_of(with_planet(CURVE, planet), planet)
    fit, residuals = signal.planet, list(residuals_of(signal.planet, signal.fit.whitened, star))
    stacks, (noise, dip, scatter) = stacks_of(residuals, fit, star.host), residuals[0]
    for other in (replace(fit, duration_h=1.15 * fit.duration_h), replace(fit, depth_ppm=0.8 * fit.depth_ppm)):
        change = other.dip(noise.segment.time, CURVE.cadence_d, star.host) - dip
        plain = change @ (noise.blue(change) + 2 * noise.blued) / scatter**2
        dips = other.depth_ppm * 1e-6 * other.shape(stacks.offset_d, CURVE.cadence_d, star.host)
        assert plain > 10 and stacks.chi2(dips[:, None]).sum() == pytest.approx(plain, rel=0.15)


def test_about_two_in_three_values_lie_within_their_error():
    rng, misses = np.random.default_rng(4), []
    for seed in range(40):
        curve = gaussian(quarters=1, seed=seed)
        planet = planet_of_snr(curve, rng.uniform(15, 60), rng.uniform(5, 15), rng.uniform(132, 136), rng.uniform(2, 6))
        planet = replace(planet, impact=rng.uniform(0, 0.95))
        found = estimate(*signal_of(with_planet(curve, planet), planet))
        errors = [found.period_err_d, found.epoch_err_d, found.duration_err_h, found.depth_err_ppm]
        names = ("period_d", "epoch", "duration_h", "depth_ppm")
        misses.append(np.abs([getattr(found.planet, name) - getattr(planet, name) for name in names]) / errors)
    assert np.all(np.abs(np.mean(np.less(misses, 1), axis=0) - 0.68) < 0.2)
    assert 0.6 < np.mean(np.less(misses, 1)) < 0.78
    assert np.mean(np.less(misses, 2)) > 0.85 and np.mean(np.less(misses, 0.5)) < 0.5


def test_the_radius_interval_takes_in_the_stars_error_and_a_graze():
    def interval(planet, star):
        best = fastmes.search(with_planet(CURVE, planet), period=(11, 12), star=star).candidates[0]
        assert best.radius_low_earth <= best.radius_earth <= best.radius_high_earth
        return np.log(best.radius_high_earth / best.radius_low_earth) / 2

    deep = replace(PLANET, depth_ppm=8000.0, impact=0.3)
    assert interval(deep, None) < 0.02
    assert interval(deep, fastmes.Star(radius=1.0)) == pytest.approx(0.05, abs=0.01)
    assert interval(deep, fastmes.Star(radius=1.0, radius_err=0.3)) == pytest.approx(0.3, abs=0.03)
    assert interval(replace(deep, depth_ppm=2000.0, impact=1.0), None) > 0.1


def test_wandering_transits_each_have_an_error_that_holds():
    curve = gaussian(quarters=3, seed=5)
    times = 135.0 + 7.3 * np.arange(37) + 0.06 * np.sin(np.arange(37) / 2)
    planet = Planet(7.3, 135.0, 4.0, 1200.0, times=tuple(times))
    best = fastmes.search(with_planet(curve, planet), period=(7, 8)).candidates[0]
    misses = planet.mask.offsets_d(np.array(best.transit_times)) / best.transit_time_errs_d
    assert len(misses) > 30 and 0.7 < misses.std() < 1.4
    assert best.to_dict()["transit_time_errs_d"] == list(best.transit_time_errs_d)
    assert abs(best.period_d - 7.3) < 2 * best.period_err_d


def test_a_trigger_that_is_not_fitted_has_nulls():
    found = fastmes.search(CURVE, period=(11, 12)).to_dict()["candidates"][0]
    assert [found[name] for name in ("disposition", "period_err_d", "radius_low_earth")] == [None] * 3


def test_values_are_shown_to_the_digits_of_their_errors():
    row = {"period_d": 8.18739656, "period_err_d": 1.449e-5, "depth_ppm": 3358.7, "depth_err_ppm": 201.0, "imes": 55.55}
    row |= {"radius_earth": 1.9549, "radius_low_earth": 1.638, "radius_high_earth": 2.3999, "epoch": 138.05842}
    shown = [cell(row, name, ".1f") for name in ("period_d", "depth_ppm", "radius_earth", "epoch")]
    assert shown == ["8.187397 ±0.000014", "3359 ±201", "1.95 (1.64–2.40)", "138.1"]
