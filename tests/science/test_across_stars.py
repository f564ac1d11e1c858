"""Ephemeris matches and shared times, on made-up catalogues."""

import numpy as np
import pytest
from science_helpers import DEFAULT

from fastmes.data.lightcurve import Place
from fastmes.data.result import Timeline
from fastmes.vetting import ephemeris_match
from fastmes.vetting.ephemeris_match import NO_PARENT, Signals, are_certain, likely_parents
from fastmes.vetting.shared_times import SharedTimes

CHANCE = DEFAULT.flags.match_chance


def random_signals(count, seed=0):
    rng = np.random.default_rng(seed)
    period_d = np.exp(rng.uniform(0, 6, count))
    timing = (period_d, 800 + period_d * rng.random(count), np.full(count, 700.0), 0.06 * period_d ** (1 / 3))
    sky = (rng.uniform(280, 300, count), rng.uniform(37, 52, count))
    return Signals(np.arange(count), *timing, 10 ** rng.uniform(2, 4, count), *sky)


def copy_ephemeris(signals, parent, child, ratio=1.0, orbits=3.0, dilution=0.01):
    signals.period_d[child] = ratio * signals.period_d[parent] * (1 + 1e-6)
    signals.epoch[child] = signals.epoch[parent] + orbits * signals.period_d[parent] + 0.002
    signals.duration_d[child], signals.depth_ppm[child] = (
        signals.duration_d[parent],
        dilution * signals.depth_ppm[parent],
    )


@pytest.mark.parametrize(("ratio", "orbits"), [(1, 3), (1, 0.5), (0.5, 1.5), (2, 1), (3, 2)])
def test_a_child_is_matched_at_multiples_and_at_the_second_eclipse(ratio, orbits):
    signals = random_signals(2000)
    signals.ra_deg[1], signals.dec_deg[1] = signals.ra_deg[0] + 0.01, signals.dec_deg[0]
    copy_ephemeris(signals, 0, 1, ratio, orbits)
    parent, _ = likely_parents(signals, CHANCE)
    assert list(parent[:2]) == [NO_PARENT, 0] and np.mean(parent != NO_PARENT) < 0.005
    copy_ephemeris(signals, 0, 1, ratio, orbits + 0.23)
    assert likely_parents(signals, CHANCE)[0][1] == NO_PARENT


@pytest.mark.parametrize(
    ("apart_deg", "count", "matched", "certain"),
    [(0.01, 20_000, True, True), (3, 20, True, True), (3, 20_000, True, False), (42, 2, False, False)],
)
def test_a_match_decides_only_if_light_could_spill_or_chance_is_ruled_out(apart_deg, count, matched, certain):
    signals = random_signals(count)
    signals.ra_deg[1], signals.dec_deg[1] = signals.ra_deg[0], signals.dec_deg[0] - apart_deg
    copy_ephemeris(signals, 0, 1)
    parent, chance = likely_parents(signals, CHANCE)
    assert (parent[1] == 0, are_certain(signals, parent, chance, CHANCE)[1]) == (matched, certain)


def test_a_star_is_not_its_own_parent():
    signals = random_signals(5)
    copy_ephemeris(signals, 0, 1)
    signals.star[1] = signals.star[0]
    assert np.all(likely_parents(signals, CHANCE)[0] == NO_PARENT)


def test_a_crowd_of_children_names_the_deepest_as_the_parent():
    signals = random_signals(400)
    signals.ra_deg[:], signals.dec_deg[:] = np.nan, np.nan
    for child in range(1, 20):
        copy_ephemeris(signals, 0, child, dilution=1e-3 * child)
    assert np.all(likely_parents(signals, CHANCE)[0][1:20] == 0)


def test_the_neighbours_hold_the_matches_that_all_pairs_would(monkeypatch):
    signals = random_signals(600, seed=1)
    for child in range(0, 200, 2):
        copy_ephemeris(signals, child + 1, child, ratio=(0.5, 1, 2)[child % 3])
    fast = likely_parents(signals, CHANCE)[0]
    monkeypatch.setattr(ephemeris_match, "_neighbours", lambda *_: (np.full(600, other) for other in range(600)))
    assert np.sum(fast != NO_PARENT) > 25 and np.array_equal(fast, likely_parents(signals, CHANCE)[0])


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_signals_match_nothing(count):
    assert list(likely_parents(random_signals(count), CHANCE)[0]) == [NO_PARENT] * count


def shares(stars, affected, local, own=(150.0, 140.0)):
    """Star 0 has two signals. The first `affected` stars dip at the times of the one."""
    rng, times = np.random.default_rng(2), SharedTimes(DEFAULT.flags)
    for star in range(stars):
        shared = 140.0 + 150 * np.arange(4) + rng.normal(0, 0.05, 4) if star < affected else []
        timeline = Timeline(spans=(100.0, 400.0, 405.0, 700.0), dips=(*shared, *rng.uniform(100, 700, 20)))
        place = Place(291.0, 45.0) if local and star < affected else Place(rng.uniform(280, 288), rng.uniform(38, 50))
        times.add(timeline, place, {} if star else {0: own, 1: (97.0, 120.0)})
    return times.shares(3)


def test_a_signal_on_times_that_other_stars_share_stands_out():
    np.testing.assert_array_equal(shares(30, 10, False), [1, 0, np.nan])
    assert shares(30, 1, False)[0] == 0
    assert shares(30, 10, False, own=(75.0, 140.0))[0] == 0.5


def test_times_that_only_one_patch_of_the_sky_shares_count_there():
    assert shares(600, 10, True)[0] == 1
    assert shares(600, 10, False)[0] == 0
