"""Transits whose times wander: the search, the fit and their kernels."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, detections, gaussian, planet_of_snr, segment_of, star_of, with_planet

import fastmes
from fastmes.conditioning.whitening import whiten
from fastmes.mes.cells import fold_of, lanes_of
from fastmes.mes.series import SCORE, SHIFT_BITS, VARIANCE
from fastmes.mes.wandering import stretches
from fastmes.mes.wandering.coarse import Coarse, sum_bins
from fastmes.mes.wandering.exact import climb_times, freedoms
from fastmes.mes.wandering.swings import ALIKE_DURATIONS, grouped_swings
from fastmes.report.page import page_html
from fastmes.signals.smooth_times import with_smooth_times

RANGE_D = (11.0, 14.0)


def swinging(curve, snr, durations, orbits=9.0, period_d=12.3):
    planet, number = planet_of_snr(curve, snr, period_d, 133.0, 5.0), np.arange(np.ptp(curve.time) // period_d + 1)
    late_d = durations * planet.duration_h / 24 * np.sin(2 * np.pi * number / orbits + 1)
    return planet.at_times(number, planet.epoch + number * period_d + late_d)


@pytest.fixture(scope="module")
def year():
    return gaussian(quarters=4)


@pytest.fixture(scope="module")
def star(year):
    return star_of(with_planet(year, swinging(year, 15, 2)), DEFAULT)


def test_the_option_finds_what_the_fold_loses_at_its_own_times(year):
    planet = swinging(year, 14, 2)
    curve = with_planet(year, planet)
    assert detections(curve, RANGE_D) == [] and detections(year, RANGE_D, wandering=True) == []
    result = fastmes.search(curve, period=RANGE_D, wandering=True, threads=2)
    (found,) = result.candidates
    assert found.detected and found.disposition == "candidate" and found.wander_charge > 0
    assert (found.depth_ppm, found.duration_h) == pytest.approx((planet.depth_ppm, planet.duration_h), rel=0.2)
    misses = planet.mask.offsets_d(np.array(found.transit_times)) / found.transit_time_errs_d
    assert len(misses) > 25 and 0.3 < np.std(misses) < 2
    assert "river plot" in page_html(result)


def test_a_strict_planet_is_the_same_with_the_option(year):
    curve = with_planet(year, swinging(year, 12, 0))
    (plain,), (with_option,) = (detections(curve, RANGE_D, wandering=wandering) for wandering in (False, True))
    assert plain == with_option and plain.transit_times == ()


def test_a_plain_detection_that_wanders_is_fitted_at_its_times(year):
    planet = swinging(year, 22, 0.5)
    curves = [with_planet(gaussian(quarters=4, seed=seed), planet) for seed in range(4)]
    found = [one for curve in curves for one in detections(curve, RANGE_D)]
    assert [one.depth_ppm for one in found] == pytest.approx([planet.depth_ppm] * 4, rel=0.15)
    misses_h, errors_h = np.transpose([(one.duration_h - planet.duration_h, one.duration_err_h) for one in found])
    assert abs(misses_h.mean()) < 0.1 * planet.duration_h and errors_h.max() < 0.2 * planet.duration_h
    assert np.sqrt(np.mean((misses_h / errors_h) ** 2)) < 1.5
    unmended = DEFAULT.updated({"wandering": {"clear_gain": 1e6}, "signals": {"timed_snr": 1e6}})
    (smeared,) = detections(curves[0], RANGE_D, config=unmended)
    assert found[0].wander_charge == 0 and found[0].imes == smeared.imes
    assert smeared.duration_h > 1.3 * planet.duration_h


@pytest.mark.parametrize("noise_ppm", [1e-2, 1e-6, 1e-9])
def test_transits_in_next_to_no_noise_are_moved_to_their_times(noise_ppm):
    planet = swinging(gaussian(), 200, 1, period_d=3.1)
    quiet = fastmes.simulate(quarters=1, noise_ppm=noise_ppm, glitches_per_quarter=0, gaps=False)
    noise = whiten(segment_of(quiet), DEFAULT)
    noise = replace(noise, detrended=noise.detrended - planet.dip(noise.segment.time, quiet.cadence_d, quiet.star))
    late = planet.at_times(np.arange(len(planet.times)), np.add(planet.times, 2e-3))
    timed, errors_d = with_smooth_times(late, [noise], quiet.star)
    misses_d = np.abs(planet.mask.offsets_d(np.array(timed.times)))
    assert len(misses_d) > 25 and misses_d.max() < 2e-4 and 0 < min(errors_d) < 1e-4


def test_a_wandering_trigger_is_weighed_against_wandering_scrambles_and_injections(year):
    result = fastmes.search(with_planet(year, swinging(year, 13, 2)), period=RANGE_D, wandering=True)
    (found,) = fastmes.add_significance(result, scrambles=100, injections=12).candidates
    assert found.p_planet > 0.99 and found.evidence.foreground.sum() > 0 and found.fap < 1e-3


def test_the_option_is_refused_with_the_papers_preset(year):
    with pytest.raises(fastmes.InputError, match="needs the preset default"):
        fastmes.search(year, preset="paper", wandering=True)


def test_kepler_36_has_its_published_sizes(data):
    b, c = detections(fastmes.read(data / "field" / "kepler_36"), (13, 17))
    assert (b.depth_ppm, b.duration_h) == pytest.approx((85, 7.3), rel=0.15)
    assert (
        np.corrcoef(
            *(
                np.interp(
                    np.arange(150, 1550),
                    one.transit_times,
                    replace(one.mask, times=()).offsets_d(np.array(one.transit_times)),
                )
                for one in (b, c)
            )
        )[0, 1]
        < -0.8
    )


def test_every_swing_is_near_its_leader():
    swings, orbits = grouped_swings(28, 3, 4.0, 2.0), np.arange(-3, 4)
    bends = (
        swings.late(np.arange(len(swings.angle))[:, None], orbits)
        - swings.offset[:, None]
        - np.outer(swings.slope, orbits)
    )
    leaders = np.repeat(swings.leaders, np.diff(swings.starts), axis=0)
    assert np.std(bends - leaders, axis=1).max() <= ALIKE_DURATIONS and len(swings.leaders) < len(bends) / 5


def plain_scores(series, ticks, template, part=SCORE):
    row, shift = np.divmod(series.codes[ticks], 1 << SHIFT_BITS)
    return series.table[row, part, lanes_of(template)[shift]]


def test_the_bins_are_plain_sums(star):
    series, templates, steps = star.series, np.array([3, 20]), np.array([4, 9])
    factors, sums = np.random.default_rng(0).random(len(series.table)), np.zeros((2, len(series.codes)), np.float32)
    sum_bins(series.codes, series.table, factors, templates, steps, sums)
    for template, step, found in zip(templates, steps, sums, strict=True):
        ticks = np.arange(len(series.codes))
        plain = np.bincount(ticks // step, plain_scores(series, ticks, template) * factors[series.codes >> SHIFT_BITS])
        assert found[: len(plain)] == pytest.approx(plain, rel=1e-5, abs=1e-2)


def test_the_two_folds_agree_with_plain_sums():
    coarse, swings = Coarse(4.4, 0, 2, np.random.default_rng(0).standard_normal(2000)), grouped_swings(20, 2, 2.5, 2.0)
    short, whole = stretches.padded(coarse, 101, 5, np.int8), stretches.padded(coarse, 101, 20, np.int16)
    trains = stretches.stretch_trains(short, swings, 99.0, 101.0, 700.0)
    for height, period, epoch, group in trains.tolist():
        late = np.arange(-2, 3) * period + swings.leaders[group] * short.duration
        sums = short.scores[(short.margin + 700 - period / 2 + late + 0.5).astype(int) + np.arange(128)[:, None]].sum(
            axis=1
        )
        assert (height, epoch) == pytest.approx((sums.max(), 700 - period / 2 + sums.argmax()))
    before = trains.copy()
    stretches.follow_trains(whole, swings, 2, trains)
    for (snr, period, epoch, swing), group in zip(trains.tolist(), before["swing"], strict=True):
        orbits = np.arange(-9, 16)
        bins = whole.margin + epoch + orbits * period + swings.late(swing, orbits) * whole.duration + 0.5 + 1e-9
        assert snr == pytest.approx(whole.scores[bins.astype(int)].sum() / whole.per_snr)
        assert swings.starts[group] <= swing < swings.starts[group + 1]
    assert trains["snr"].mean() > 2


def test_the_climb_ends_at_a_top_of_the_plain_sums(year, star):
    series, planet = star.series, swinging(year, 15, 2)
    true = (np.array(planet.times[1:-1]) - star.axis.start) / star.axis.tick_d
    orbits = np.arange(len(true))
    ways, ticks, codes = (
        freedoms(orbits, true - np.polyval(np.polyfit(orbits, true, 1), orbits)),
        true + 12,
        np.zeros(len(true), np.int32),
    )
    climb_times(fold_of(series, star.whole_grid, DEFAULT, True), 14, ways, 8.0, ticks, codes)

    def snr(at):
        score, variance = (plain_scores(series, (at + 0.5).astype(int), 14, part).sum() for part in (SCORE, VARIANCE))
        return score / np.sqrt(variance)

    assert snr(ticks) >= max(snr(ticks + sign * 4 * way) for way in ways for sign in (-1, 1)) > snr(true + 12)
    assert np.array_equal(codes, series.codes[(ticks + 0.5).astype(int)]) and np.abs(ticks - true).mean() < 6


def test_three_strong_events_that_wander_are_one_planet_without_the_option(year):
    planet = planet_of_snr(year, 80, 120.0, 150.0, 10.0).at_times(np.arange(3), np.array([150.0, 269.8, 390.1]))
    result = fastmes.search(with_planet(year, planet), period=(100, 140))
    assert result.candidates[0].transit_times == pytest.approx(planet.times, abs=0.02) and result.events == []


def test_a_strict_planet_stays_strict_when_its_sibling_is_found_first(year):
    planets = planet_of_snr(year, 40, 110.0, 150.0, 9.0), planet_of_snr(year, 20, 12.3, 133.0, 4.0)
    found = detections(with_planet(year, *planets), (11, 120), wandering=True)
    assert [(one.wander_charge, one.transit_times) for one in found] == [(0, ())] * 2
