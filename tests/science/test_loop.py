"""The loop: each thing once, under its right name, at a bounded cost."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import days, detections, gaussian, white, with_planet

import fastmes
from fastmes import context
from fastmes.population.planet import Planet
from fastmes.signals.fit import banded_form
from fastmes.signals.loop import ROUNDS

SUN = fastmes.Star(radius=1, mass=1)


def sunlike(time, noise_ppm, seed=0):
    return replace(white(time, noise_ppm, seed), star=SUN)


def verdicts(curve, period=None):
    return [(round(found.period_d, 2), found.disposition) for found in detections(curve, period)]


def test_the_fits_curvature_equals_the_dense_product():
    rng = np.random.default_rng(0)
    inverse, rows, columns = rng.normal(size=9), np.sort(rng.choice(80, 25, replace=False)), rng.normal(size=(25, 5))
    dense = np.append(inverse, np.zeros(80))[np.abs(np.subtract.outer(rows, rows))]
    np.testing.assert_allclose(banded_form(inverse, rows, columns.T.copy()), columns.T @ dense @ columns)


@pytest.mark.parametrize("count", [0, 1, 4, 9])
def test_the_noise_is_measured_a_few_times_however_many_planets_there_are(monkeypatch, count):
    calls, measure = [], context.measure_noise
    monkeypatch.setattr(context, "measure_noise", lambda *arguments: calls.append(1) or measure(*arguments))
    planets = [Planet(3.1 * 1.43**number, 132 + number, 2.5, 2500 / 1.2**number) for number in range(count)]
    found = detections(with_planet(gaussian(quarters=8), *planets) if planets else gaussian(quarters=8))
    assert [one.period_d for one in found] == pytest.approx([planet.period_d for planet in planets], rel=1e-3)
    assert len(calls) <= (2 * ROUNDS if count else 1)


def test_the_paper_is_one_pass(monkeypatch):
    calls, measure = [], context.measure_noise
    monkeypatch.setattr(context, "measure_noise", lambda *arguments: calls.append(1) or measure(*arguments))
    assert detections(with_planet(gaussian(quarters=4), Planet(41.0, 150, 5, 450)), preset="paper")
    assert len(calls) == 1


@pytest.mark.parametrize(("length_d", "period_d"), [(110, 0.31), (170, 7.3), (1900, 620.0)])
def test_with_no_options_every_period_is_searched(length_d, period_d):
    planet = Planet(period_d, 1400.1 + period_d / 50, 1.2 * period_d ** (1 / 3) + 0.4, 250 * period_d**0.25)
    (found,) = detections(with_planet(sunlike(days(length_d), 200), planet))
    assert (found.period_d, found.disposition) == (pytest.approx(period_d, rel=1e-3), "candidate")


@pytest.mark.parametrize("late_minutes", [20, 50, 200, 900, 1584, 2376])
def test_like_eclipses_on_an_eccentric_orbit_are_one_binary(late_minutes):
    first = Planet(6.6, 1401.0, 3.0, 9000, 0.9)
    curve = with_planet(sunlike(days(90), 250), first, replace(first, epoch=1404.3 + late_minutes / 1440))
    assert verdicts(curve) == [(6.6, "false_positive")]


def test_like_dips_at_even_steps_are_a_planet():
    assert verdicts(with_planet(sunlike(days(90), 250), Planet(3.3, 1401.0, 3.0, 9000, 0.9))) == [(3.3, "candidate")]


@pytest.mark.parametrize(("period_d", "factor"), [(47.1, 1.2), (47.1, 0.8), (4.3, 1.15)])
def test_a_change_of_depth_is_no_new_planet_and_no_second_eclipse(period_d, factor):
    quiet = sunlike(days(600), 100, 2)
    dip = Planet(period_d, 1402.0, 3.5, 12_000).dip(quiet.time, quiet.cadence_d, SUN)
    result = fastmes.search(replace(quiet, flux=quiet.flux - dip * np.where(quiet.time < 1650, factor, 1)))
    assert [(round(one.period_d, 2), one.disposition) for one in result.candidates] == [(period_d, "candidate")]
    assert not any(event.detected for event in result.events)


@pytest.mark.parametrize("seed", range(3))
def test_a_heartbeat_star_is_no_planet(seed):
    quiet = sunlike(days(100), 100, seed)
    from_periastron = (quiet.time / (6.0 + seed) % 1 - 0.5) / 0.03
    tide = (1 - 1.4 * from_periastron**2) / (1 + from_periastron**2) ** 2.5
    assert [verdict for _, verdict in verdicts(replace(quiet, flux=quiet.flux + 2e-3 * tide))] in ([], ["false_alarm"])


@pytest.mark.parametrize(("period_d", "fall"), [(0.4712, 0.6), (0.61, 0.45), (5.37, 0.5)])
def test_a_star_with_many_harmonics_is_at_most_one_signal_and_no_planet(period_d, fall):
    quiet = replace(gaussian(quarters=6, seed=3), star=SUN)
    wave = sum(0.2 * fall**k * np.sin(2 * np.pi * (k + 1) * quiet.time / period_d + 0.2 * k) for k in range(10))
    assert [verdict for _, verdict in verdicts(replace(quiet, flux=quiet.flux + wave))] in ([], ["false_alarm"])


def test_a_planet_of_such_a_star_is_found():
    quiet = gaussian(quarters=6, seed=3)
    wave = sum(0.05 * 0.5**k * np.sin(2 * np.pi * (k + 1) * quiet.time / 0.4712) for k in range(8))
    curve = with_planet(replace(quiet, flux=quiet.flux + wave), Planet(17.3, 140, 4, 900))
    assert [period_d for period_d, verdict in verdicts(curve) if verdict == "candidate"] == [17.3]


@pytest.mark.parametrize(
    ("length_d", "period_d", "mode_d"), [(9, 0.52, 0.147), (14, 0.9, 0.173), (26, 1.4, 0.173), (26, 0.9, 0.45)]
)
def test_modes_do_not_eat_a_planet_in_short_data(length_d, period_d, mode_d):
    quiet = sunlike(days(length_d), 100)
    curve = replace(quiet, flux=quiet.flux + 1e-3 * np.sin(2 * np.pi * quiet.time / mode_d + 2))
    (found,) = detections(with_planet(curve, Planet(period_d, 1400.3, 2.0, 1500)))
    assert (found.period_d, found.depth_ppm) == pytest.approx((period_d, 1500), rel=0.1)


@pytest.mark.parametrize(("swing_h", "orbits"), [(2.0, 9), (9.0, 25), (30.0, 40)])
def test_a_train_whose_transits_are_each_seen_needs_no_option_to_wander(swing_h, orbits):
    number = np.arange(43)
    times = 135 + 12.7 * number + swing_h / 24 * np.sin(2 * np.pi * number / orbits)
    result = fastmes.search(with_planet(gaussian(quarters=6), Planet(12.7, 135, 3.0, 1500).at_times(number, times)))
    (found,) = result.candidates
    assert (found.detected, found.disposition, found.period_d) == (True, "candidate", pytest.approx(12.7, rel=0.01))
    assert np.abs(np.array(found.transit_times)[:, None] - times).min(axis=1).max() < 0.03
    assert not any(event.detected for event in result.events)


@pytest.mark.parametrize("apart_h", [14, 20, 40])
def test_neighbouring_single_transits_on_a_spotted_star_are_told_apart(apart_h):
    quiet, epochs = sunlike(days(27), 250, 4), (1410.0, 1410.0 + apart_h / 24)
    spots = 0.012 * np.sin(2 * np.pi * quiet.time / 2.9) + 0.004 * np.sin(2 * np.pi * quiet.time / 1.43)
    singles = Planet(1e5, epochs[0], 5.0, 4000), Planet(1e5, epochs[1], 6.5, 6000)
    events = fastmes.search(with_planet(replace(quiet, flux=quiet.flux + spots), *singles)).events
    assert sorted(event.epoch for event in events if event.detected) == pytest.approx(epochs, abs=0.03)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("kepler/008395660", [(period_d, "candidate") for period_d in (6.16, 13.57, 23.98, 43.84)]),
        ("field/wasp_100", [(2.85, "candidate")]),
        ("field/busy_binary", [(2.25, "false_positive")]),
    ],
)
def test_real_stars_with_no_options(data, name, expected):
    assert verdicts(fastmes.read(data / name)) == expected


def test_a_real_variable_is_no_planet(data):
    assert [verdict for _, verdict in verdicts(fastmes.read(data / "field" / "busy_variable"))] in ([], ["false_alarm"])


def test_a_real_planet_of_under_half_a_day(data):
    curve = fastmes.read(data / "tess" / "hosts" / "TIC410153553.npz")
    assert verdicts(replace(curve, star=fastmes.Star(radius=0.189, mass=0.158))) == [(0.46, "candidate")]


def test_a_transit_that_is_cut_beside_a_gap_still_makes_three(data):
    curve = fastmes.read(data / "tess" / "hosts" / "TIC88992642.npz")
    assert verdicts(replace(curve, star=fastmes.Star(radius=2.781, mass=1.191))) == [(10.26, "candidate")]


def test_real_transits_among_flares_and_beside_each_other(data):
    flaring = fastmes.search(fastmes.read(data / "field" / "au_mic")).events
    assert [event for event in flaring if event.detected and abs(event.epoch - 1330.39) < 0.05]
    young = fastmes.search(fastmes.read(data / "field" / "v1298_tau", time_system="MJD", flux_column=2)).events
    assert all(any(abs(event.epoch - epoch) < 0.05 for event in young) for epoch in (59480.59, 59481.30))
    crowded = fastmes.read(data / "tess" / "hosts" / "TIC260647166.npz")
    events = fastmes.search(crowded, star=fastmes.Star(radius=0.864, mass=0.9)).events
    assert [event for event in events if event.partner and abs(event.partner - event.epoch - 14.176) < 0.05]


@pytest.mark.parametrize(("period_d", "disposition"), [(0.309, "false_alarm"), (0.35, "candidate")])
def test_dips_in_step_with_far_greater_spots_are_the_spots_own(period_d, disposition):
    quiet = sunlike(days(27), 200)
    curve = replace(quiet, flux=quiet.flux + 0.02 * np.sin(2 * np.pi * quiet.time / 0.62))
    assert detections(with_planet(curve, Planet(period_d, 1400.1, 0.8, 500)))[0].disposition == disposition


@pytest.mark.parametrize(("name", "period_d"), [("formats/archive_dv_tbl", 9.29), ("field/tglc", 1.27)])
def test_neither_a_flattening_nor_an_unknown_radius_makes_a_real_planet_a_binary(data, name, period_d):
    assert verdicts(fastmes.read(data / name)) == [(period_d, "candidate")]


@pytest.mark.parametrize(("outer_d", "epoch", "depth_ppm"), [(7.1, 1401.16, 9000), (4.82, 1400.88, 5000)])
def test_a_deep_planet_whose_transits_all_fall_on_a_siblings_is_found(outer_d, epoch, depth_ppm):
    planets = Planet(2.38, 1401.0, 2.4, 5000), Planet(outer_d, epoch, 3.2, depth_ppm)
    found = verdicts(with_planet(sunlike(days(26), 150), *planets))
    assert [period_d for period_d, _ in found] == [2.38, outer_d]


def test_two_spoilt_transits_make_no_binary_of_a_planet():
    quiet, planet = sunlike(days(36), 300), Planet(3.1, 1401.0, 2.0, 7000)
    dip = planet.dip(quiet.time, quiet.cadence_d, SUN) * ~np.isin(np.rint((quiet.time - 1401) / 3.1), (2, 8))
    assert verdicts(replace(quiet, flux=quiet.flux - dip)) == [(3.1, "candidate")]
