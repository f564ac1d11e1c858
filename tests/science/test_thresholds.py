"""Each search's thresholds, and that `detected` agrees with `fap`."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, days, gaussian, planet_of_snr, star_of, white, with_planet

import fastmes
from fastmes.mes.thresholds import NoiseTail, log_ephemerides


def thresholds(curve, period_d=None, config=DEFAULT):
    star = star_of(curve, config)
    return (star.searching(period_d) if period_d else star).thresholds


def test_the_ephemerides_are_the_plain_sum_over_the_periods():
    star, slope = star_of(gaussian(quarters=4), DEFAULT), NoiseTail().slope
    parts = [log_ephemerides(star.axis, 1.0, (low_d, 1.1 * low_d), DEFAULT, slope) for low_d in 1.1 ** np.arange(30)]
    whole = log_ephemerides(star.axis, 1.0, (1.0, 1.1**30), DEFAULT, slope)
    assert whole == pytest.approx(np.logaddexp.reduce(parts), abs=0.03)


def test_more_trials_raise_the_threshold_and_short_periods_do_not_raise_that_of_long_ones():
    month, years = white(days(27), 200), gaussian(quarters=16)
    assert thresholds(month).at(3.0) + 5 < thresholds(years).at(3.0)
    assert thresholds(years, (75, 77)).at(76.0) + 5 < thresholds(years, (30, 500)).at(76.0)
    assert thresholds(years).at(76.0) == thresholds(years, (0.5, 700)).at(76.0)
    assert thresholds(years).at(76.0) == pytest.approx(thresholds(years, (30, 500)).at(76.0), abs=0.5)  # for 500-750 d
    # What turns up outside the range was sought everywhere.
    assert thresholds(years, (75, 77)).at(3.0) == thresholds(years).at(3.0)


def test_a_users_threshold_overrides_it():
    curve = gaussian(quarters=2)
    curve = with_planet(curve, planet_of_snr(curve, 9, 7.7, 135, 3))
    derived, given = (
        fastmes.search(curve, config=config).candidates[0] for config in (DEFAULT, fastmes.Config(threshold=200))
    )
    assert derived.detected and derived.threshold < 55
    assert (given.detected, given.threshold) == (False, 200)


def test_gaussian_noise_is_detected_less_often_than_the_share_that_is_stated_for_real_noise():
    def false_stars(share):
        config = DEFAULT.updated({"alarms": {"short_share": share}})
        curves = (fastmes.simulate(quarters=1, seed=seed) for seed in range(150))
        return sum(fastmes.search(curve, period=(0.5, 30), config=config).candidates[0].detected for curve in curves)

    assert 1 <= false_stars(0.1) <= 15
    assert false_stars(1e-3) == 0


@pytest.mark.parametrize("snr", [5.5, 6.5, 7.0, 8.0, 10.0])
def test_detected_never_contradicts_the_false_alarm_probability(snr):
    curve = gaussian(quarters=1, seed=5)
    curve = with_planet(curve, planet_of_snr(curve, snr, 4.3, 133, 3))
    for share in (1e-9, 1e-3, 0.1):
        config = DEFAULT.updated({"alarms": {"short_share": share}, "significance": {"from_imes": 0}})
        searched = fastmes.search(curve, period=(4, 5), config=config)
        # As if the typical star's threshold were far from this one's.
        wrong = replace(searched.candidates[0], detected=not searched.candidates[0].detected)
        for result in (searched, replace(searched, candidates=[wrong])):
            found = fastmes.add_significance(result, scrambles=300, injections=4).candidates[0]
            assert found.detected >= (found.fap <= share) and not (found.detected and found.fap > max(share, 0.01))
            assert found.detected == (found.imes >= found.threshold) or result.candidates[0] is wrong
