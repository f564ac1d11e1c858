"""Strong transits that fit no template, on a star whose noise is very red."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, gaussian, scores_of, with_planet

import fastmes
from fastmes.mes.search import fold
from fastmes.population.planet import Planet
from fastmes.signals.trains import train

ACTIVE, RANGE_D = gaussian(quarters=16, seed=1, red=100), (320, 340)
GRAZING = Planet(331.0, 200.0, 6.0, 30_000, 0.92)


def train_of(curve):
    scores = scores_of(curve, DEFAULT)
    return train(scores.events, scores.setup.axis, 15.0, 3)


def test_a_grazing_giant_that_the_fold_loses_is_found_and_fitted():
    curve = with_planet(ACTIVE, GRAZING)
    assert fold(scores_of(curve, DEFAULT), RANGE_D)[0].imes < DEFAULT.threshold
    (found,) = fastmes.search(curve, period=RANGE_D).candidates
    assert found.detected
    assert (found.period_d, found.epoch) == pytest.approx((GRAZING.period_d, GRAZING.epoch), abs=0.005)
    assert (found.depth_ppm, found.duration_h) == pytest.approx((GRAZING.depth_ppm, GRAZING.duration_h), rel=0.05)


def test_outside_the_range_it_is_masked():
    result = fastmes.search(with_planet(ACTIVE, GRAZING), period=(100, 110))
    assert [mask.period_d for mask in result.masked] == pytest.approx([GRAZING.period_d], abs=0.005)
    assert not any(one.detected for one in result.candidates)


def test_the_same_dips_at_irregular_times_are_no_train():
    curve = ACTIVE
    for time in (200.0, 531.0, 869.0, 1180.0, 1533.0):
        curve = with_planet(curve, replace(GRAZING, period_d=1e4, epoch=time))
    assert train_of(curve) is None


def test_a_train_of_sudden_drops_fails_the_shape_test():
    since_d = (ACTIVE.time - GRAZING.epoch) % GRAZING.period_d
    curve = replace(ACTIVE, flux=ACTIVE.flux * (1 - 0.02 * np.exp(-since_d / 0.3)))
    assert train_of(curve).period_d == pytest.approx(GRAZING.period_d, abs=0.1)
    result = fastmes.search(curve, period=RANGE_D)
    assert not result.masked and not any(one.detected for one in result.candidates)
