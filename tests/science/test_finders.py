"""The finders that look beyond the range: sums of harmonics, and trains of strong events."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, gaussian, star_of, with_planet

import fastmes
from fastmes.finders import harmonic
from fastmes.finders.strong_events import Events, Limits, best_trains, strong_events
from fastmes.population.planet import Planet

ACTIVE, RANGE_D = gaussian(quarters=16, seed=1, red=100), (320, 340)
GRAZING = Planet(331.0, 200.0, 6.0, 30_000, 0.92)


def test_harmonic_kernels_equal_their_plain_forms():
    rng = np.random.default_rng(3)
    power = rng.exponential(size=4000).astype(np.float32)
    tops = np.arange(80, 3200)
    sums = power[np.floor(tops[:, None] * np.arange(1, 9) / 8 + 0.5).astype(int)].sum(axis=1)
    assert harmonic._best_comb(power, 8, 10.0, 400.0) == pytest.approx(
        ((sums.max() - 8) / 8**0.5, tops[sums.argmax()] / 8)
    )
    ses = rng.standard_normal(1000).astype(np.float32)
    folded = ses.reshape(-1, 50).sum(axis=0) / 20**0.5
    dip, brightening, _, phase = harmonic._best_fold(ses, np.ones_like(ses), np.array([50 - 1e-9]))
    assert (dip, brightening, phase) == pytest.approx((folded.max(), -folded.min(), folded.argmax()), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_train_is_the_plain_line_through_its_like_dips(seed):
    rng, n_ticks = np.random.default_rng(seed), 100_000
    number = np.sort(rng.choice(12, 7, replace=False))
    on_line = 900 + rng.uniform(7000, 8000) * number + rng.normal(0, 1, len(number))
    time, depth = np.append(on_line, rng.uniform(0, n_ticks, 10)), np.append(np.ones(7), rng.choice([1.0, 9.0], 10))
    order, gain = np.argsort(time), rng.uniform(20, 30, len(time))
    events = Events(time[order], np.full(17, 30.0), depth[order], np.zeros(17, dtype=np.int64), gain[order])
    no_data = np.zeros(n_ticks, dtype=np.int32), np.zeros((1, 3, 64), dtype=np.float32)
    trains = best_trains(events, np.arange(17), *no_data, Limits(4100.0, 3.0, 2.5, 12, 11.0))
    total, period, epoch = trains[trains[:, 0].argmax()]
    slope, intercept = np.polyfit(number, on_line, 1)
    assert (total, period) == pytest.approx((gain[:7].sum(), slope))
    assert (epoch - intercept) / slope == pytest.approx(round((epoch - intercept) / slope), abs=1e-6)


def test_a_grazing_giant_that_fits_no_template_is_found_and_fitted():
    (found,) = fastmes.search(with_planet(ACTIVE, GRAZING), period=RANGE_D).candidates
    assert found.detected
    assert (found.period_d, found.epoch) == pytest.approx((GRAZING.period_d, GRAZING.epoch), abs=0.005)
    assert (found.depth_ppm, found.duration_h) == pytest.approx((GRAZING.depth_ppm, GRAZING.duration_h), rel=0.05)


def test_outside_the_range_it_is_listed_too():
    (found,) = fastmes.search(with_planet(ACTIVE, GRAZING), period=(100, 110)).candidates
    assert found.detected and found.period_d == pytest.approx(GRAZING.period_d, abs=0.005)


def test_the_same_dips_at_irregular_times_are_events_and_no_train():
    times = (200.0, 531.0, 869.0, 1180.0, 1533.0)
    curve = with_planet(ACTIVE, *(replace(GRAZING, period_d=1e4, epoch=time) for time in times))
    assert all(signal.imes < 49 for signal in strong_events(star_of(curve, DEFAULT)))
    assert sorted(event.epoch for event in fastmes.search(curve, period=RANGE_D).events) == pytest.approx(
        times, abs=0.01
    )


def test_a_train_of_sudden_drops_is_not_detected():
    since_d = (ACTIVE.time - GRAZING.epoch) % GRAZING.period_d
    result = fastmes.search(replace(ACTIVE, flux=ACTIVE.flux * (1 - 0.02 * np.exp(-since_d / 0.3))), period=RANGE_D)
    assert not result.masked and not any(one.detected for one in result.candidates)
