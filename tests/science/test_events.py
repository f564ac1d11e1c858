"""Single transits and pairs: whether they are detected, their flags and their periods."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from science_helpers import DEFAULT, days, gaussian, planet_of_snr, star_of, white, with_planet

import fastmes
from fastmes.data.masks import ONCE_D
from fastmes.population.orbits import draw_orbits
from fastmes.population.planet import Planet
from fastmes.population.reference import POPULATIONS
from fastmes.report.page import page_html
from fastmes.report.text import describe
from fastmes.signals.lone_events import lone_events
from fastmes.signals.lone_odds import MOST_PAIRS, judged, unlikeness
from fastmes.signals.lone_periods import allowed_periods, periods_of
from fastmes.signals.relations import Relation, relation
from fastmes.signals.signal import Signal

RANGE_D = (30, 40)
SUN = fastmes.Star(radius=1.0, mass=1.0, radius_err=0.0)


def once(curve, snr, epoch, duration_h=9.0):
    return planet_of_snr(curve, snr, ONCE_D, epoch, duration_h)


def events_in(curve, *planets):
    return fastmes.search(with_planet(curve, *planets), period=RANGE_D).events


@pytest.fixture(scope="module")
def year():
    return gaussian(quarters=4, gaps=False)


def test_a_single_transit_is_detected_and_a_faint_one_only_listed(year):
    strong, faint = events_in(year, once(year, 16, 200.0), once(year, 8.5, 400.0, 3.0))
    assert (strong.detected, strong.flags, strong.partner, strong.aliases) == (True, [], None, [])
    assert year.time[-1] - 200 < strong.period_low_d < strong.period_d < strong.period_high_d
    assert faint.epoch == pytest.approx(400, abs=0.05) and not faint.detected


def test_two_unlike_singles_do_not_count_against_each_other(year):
    events = events_in(year, once(year, 60, 200.0), once(year, 40, 410.0, 14.0))
    assert [(one.detected, one.partner) for one in events] == [(True, None)] * 2


def test_among_many_like_dips_none_is_detected(year):
    rng = np.random.default_rng(0)
    epochs = 140 + 17 * np.arange(20) + rng.uniform(0, 12, 20)
    events = events_in(year, *map(once, [year] * 20, np.geomspace(6, 16, 20), epochs, rng.uniform(6, 14, 20)))
    assert max(one.snr for one in events) > 14 and not any(one.detected for one in events)


@pytest.mark.parametrize(("third", "periods_d"), [(0.0, []), (0.3, []), (1.0, [21.0])])
def test_two_transits_make_a_train_only_if_a_third_is_seen(third, periods_d):
    curve = white(np.concatenate([start + days(24) for start in (0, 210, 399)]), 300)
    planet = Planet(ONCE_D, 1410.0, 4.0, 1500.0)
    later = [replace(planet, epoch=1809.0), replace(planet, epoch=1620.0, depth_ppm=1e-6 + third * 1500)]
    result = fastmes.search(with_planet(curve, planet, *later), star=SUN)
    assert [one.period_d for one in result.candidates if one.detected] == pytest.approx(periods_d, rel=1e-3)
    assert sum(one.detected and bool(one.aliases) for one in result.events) == 2 * (not periods_d)


def test_a_transit_on_a_trough_of_the_stars_wave_is_no_harmonic_of_it():
    wave = Signal(Planet(3.4, 1.0, 5.0, 50.0), is_wave=True)
    transit = Signal(Planet(ONCE_D, 35.0, 11.0, 4000.0), event=SimpleNamespace())
    assert relation(transit, wave, 1400.0, DEFAULT) is Relation.INDEPENDENT


def test_a_pair_is_detected_where_neither_is_alone(year):
    first = once(year, 9.5, 200.0)
    assert [one.detected for one in events_in(year, first)] == [False]
    result = fastmes.search(with_planet(year, first, replace(first, epoch=410.0)), period=RANGE_D)
    one, other = result.events
    assert one.detected and other.detected and (one.partner, other.partner) == (other.epoch, one.epoch)
    assert one.aliases == other.aliases == [{"period_d": pytest.approx(210, abs=0.1), "probability": 1.0}]
    assert "The data allow 2" in describe(result) and "No periodic signal detected" in describe(result)
    assert page_html(result).count("<h2>Event at") == 2


def test_a_partner_may_be_too_faint_to_list(year):
    noisy = year.segment == 4
    curve = replace(year, flux=year.flux + noisy * 4.2e-4 * np.random.default_rng(1).standard_normal(len(noisy)))
    first = once(year, 13, 200.0)
    assert [one.partner for one in events_in(curve, first)] == [None]
    (event,) = events_in(curve, first, replace(first, epoch=440.0))
    assert event.partner == pytest.approx(440, abs=0.2)
    assert event.aliases[0]["period_d"] == pytest.approx(240, abs=0.2)


def test_a_deep_dip_in_a_shallow_planets_transit_is_listed(year):
    shallow, deep = planet_of_snr(year, 20, 7.0, 200.0, 8.0), once(year, 30, 200.0, 6.0)
    assert events_in(year, shallow) == []
    (event,) = events_in(year, shallow, deep)
    assert event.detected and event.depth_ppm == pytest.approx(deep.depth_ppm, rel=0.15)


def test_like_transits_lose_little_by_one_shape_and_unlike_ones_much():
    losses = []
    for seed in range(20):
        curve = gaussian(quarters=2, gaps=False, seed=seed)
        first = once(curve, 12, 170.0)
        for second in (replace(first, epoch=260.0), once(curve, 12, 260.0, 3.0)):
            star = star_of(with_planet(curve, first, second), DEFAULT)
            losses.append(unlikeness(lone_events(star)[:2], star))
    like, unlike = np.reshape(losses, (-1, 2)).T
    assert 1 < like.mean() < 4.5 and unlike.min() > 15


def test_the_aliases_are_the_periods_whose_other_transits_fall_in_gaps():
    time = np.concatenate([days(27), days(27, 1800.0)])
    first = Planet(ONCE_D, 1405.0, 5.0, 3000.0)
    curve = with_planet(white(time, 200), first, replace(first, epoch=1815.0))
    aliases = fastmes.search(curve, period=(1, 2), star=SUN).events[0].aliases
    plain = [n for n in range(1, 400) if 1405 + 410 / n > 1427 and 1815 - 410 / n < 1800]
    assert sorted(round(410 / one["period_d"]) for one in aliases) == plain
    assert sum(one["probability"] for one in aliases) == pytest.approx(1, abs=1e-4)


def test_two_like_dips_that_no_period_joins_are_flagged(year):
    first = once(year, 30, 200.0)
    events = events_in(year, first, replace(first, epoch=230.0))
    assert [(one.flags, one.period_d, one.aliases) for one in events] == [(["no_period"], None, [])] * 2


def test_the_periods_that_are_ruled_out_are_those_of_a_plain_count():
    time = np.concatenate([days(20), days(20, 1440.0)])
    star = star_of(with_planet(white(time, 200), Planet(ONCE_D, 1410.0, 4.0, 3000.0)), DEFAULT)
    allowed = allowed_periods(lone_events(star), star)[0]
    tried = np.arange(5, 49, 0.29)
    others = 1410 + tried[:, None] * np.r_[-12:0, 1:13]
    inside = np.maximum(10 - np.abs(others - 1410), 10 - np.abs(others - 1450)).max(axis=1)
    is_allowed = np.abs(allowed[:, None] - tried).min(axis=0) < 0.04
    assert is_allowed[inside < -0.3].all() and not is_allowed[inside > 0.3].any()
    assert (inside < -0.3).sum() > 10 and (inside > 0.3).sum() > 10


def test_a_singles_interval_holds_the_period_unless_the_density_is_wrong():
    rng, time, ranks = np.random.default_rng(1), days(27), []
    while len(ranks) < 60:
        # The prior, times the chance to transit and to do so within the data.
        period_d, epoch = 13.5 * rng.random() ** (1 / (DEFAULT.events.period_slope - 5 / 3)), rng.uniform(1402, 1425)
        orbit = draw_orbits(np.array([period_d]), 1.0, rng, POPULATIONS["measured"].eccentricity)
        if period_d < abs(epoch - 1413.5) + 13.5 or orbit.duration_d[0] < 0.06:
            continue
        planet = Planet(ONCE_D, epoch, 24 * orbit.duration_d[0], 2000.0, orbit.impact[0])
        star = replace(star_of(with_planet(white(time, 150, len(ranks)), planet), DEFAULT), host=SUN)
        found = [periods_of(lone_events(star)[:1], replace(star, host=host)) for host in (SUN, replace(SUN, mass=40.0))]
        ranks.append([one.probability[one.period_d < period_d].sum() for one in found])
    right, wrong = np.mean(np.abs(np.array(ranks) - 0.5) < 0.34, axis=0)
    assert 0.55 < right < 0.82 and wrong < 0.4


@pytest.mark.parametrize(
    ("flag", "planet", "after"),
    [
        ("spike", Planet(ONCE_D, 200.0, 1.1, 3000.0), 0),
        ("gap_edge", Planet(ONCE_D, 132.0, 6.0, 1500.0), 0),
        ("too_large", Planet(ONCE_D, 200.0, 6.0, 1e5), 0),
        ("shared_times", Planet(ONCE_D, 324.5, 6.0, 1500.0), 0),
        ("step", Planet(ONCE_D, 200.0, 6.0, 1500.0), -900e-6),
    ],
)
def test_each_flag_is_raised(year, flag, planet, after):
    curve = replace(year, flux=year.flux + after * (year.time > planet.epoch), mission="Kepler")
    assert flag in events_in(curve, planet)[0].flags


@pytest.mark.parametrize("hours", [1.5, 5, 15])
def test_a_sudden_drop_is_never_an_unflagged_detection(year, hours):
    since_h = 24 * (year.time - 200)
    curve = replace(year, flux=year.flux - 2e-3 * (since_h > 0) * np.exp(-np.abs(since_h) / hours))
    assert all("sudden_drop" in one.flags for one in events_in(curve) if one.detected)


def test_kepler_90_h_is_found_from_one_transit_and_from_two(data):
    curve = fastmes.read(data / "kepler" / "011442793")

    def event_between(start, stop):
        rows = (curve.time > start) & (curve.time < stop)
        cut = replace(curve, **{name: getattr(curve, name)[rows] for name in ("time", "flux", "segment", "quality")})
        return next(one for one in fastmes.search(cut).events if abs(one.epoch - 472.1) < 0.3)

    single, pair = event_between(320, 620), event_between(130, 620)
    assert single.detected and single.period_low_d < 331.6 < single.period_high_d
    assert pair.detected and pair.aliases[0]["period_d"] == pytest.approx(331.6, abs=0.1)


def test_the_work_on_many_like_dips_grows_as_their_number(year, monkeypatch):
    compared = []
    monkeypatch.setattr("fastmes.signals.lone_odds._mismatch", lambda pair, _: compared.append(pair) or 1.0)
    epochs = 140 + 5.5 * np.arange(60) + np.random.default_rng(0).uniform(0, 4, 60)
    star = star_of(with_planet(year, *(once(year, 200, epoch) for epoch in epochs)), DEFAULT)
    found = judged(star, lone_events(star))
    assert len(found) >= 60 and all(one.partner for one in found[:60])
    assert len(compared) <= MOST_PAIRS
