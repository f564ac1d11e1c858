"""The promises of the preset `default`, on random systems in simulated noise. `bench.promises` uses real stars."""

from dataclasses import replace

import numpy as np
import pytest
from random_systems import Host, is_detected, match_of, stretch, strong_system
from science_helpers import DEFAULT, days, detections, gaussian, planet_of_snr, white, with_planet

import fastmes
from fastmes.population.planet import Planet

seeded = pytest.mark.parametrize("seed", range(6))


def random_host(rng, longest_d=400.0):
    curve = fastmes.simulate(quarters=int(longest_d // 90) + 1, red=10 ** rng.uniform(-1, 1.5), seed=rng)
    return Host(stretch(curve, np.exp(rng.uniform(np.log(10), np.log(longest_d))), rng))


def one_planet(rng, snr):
    """A host, a planet with three whole transits, and a wide range."""
    while not (system := strong_system(host := random_host(rng), rng, 1, spoil_chance=0)).planets:
        pass
    (planet,) = system.planets
    return host, replace(planet, depth_ppm=planet.depth_ppm * snr / system.snrs[0]), system.period_d


def around(planet, period_d, ratio):
    return max(planet.period_d / ratio, period_d[0]), min(planet.period_d * ratio, period_d[1])


def imes_of(curve, planet, period_d, **options):
    found = match_of(fastmes.search(curve, period=period_d, **options), planet)
    return found.imes if found else 0.0


@pytest.mark.parametrize("seed", range(16))
def test_strong_planets_are_found(seed):
    rng = np.random.default_rng([1, seed])
    host = random_host(rng, 1400.0)
    system = strong_system(host, rng, 1 + seed % 4)
    result, bare = (fastmes.search(curve, period=system.period_d) for curve in (system.curve, host.curve))
    assert system.planets
    assert [planet for planet in system.planets if not is_detected(result, planet)] == []
    assert not any(one.detected for one in bare.candidates)


@seeded
def test_deeper_is_never_worse(seed):
    host, planet, period_d = one_planet(np.random.default_rng([2, seed]), 1)
    ladder = [replace(planet, depth_ppm=planet.depth_ppm * snr) for snr in (10, 20, 50, 200)]
    imes = [imes_of(host.with_planet(step), step, around(step, period_d, 1.1)) for step in ladder]
    assert (np.diff(imes) > 0).all(), imes
    # Here each transit adds the most that one can, so the score levels off.
    deep = [replace(planet, depth_ppm=ppm) for ppm in (5e4, 1.5e5, 3e5, 5e5) if ppm > ladder[-1].depth_ppm]
    deep_imes = [imes_of(host.with_planet(step), step, around(step, period_d, 1.1)) for step in deep]
    assert min(deep_imes) > 0.9 * imes[-1], (imes, deep_imes)


@seeded
def test_the_range_does_not_matter(seed):
    rng = np.random.default_rng([3, seed])
    host, planet, period_d = one_planet(rng, 14)
    curve = host.with_planet(planet, *strong_system(host, rng, 1).planets[: seed % 2])
    ranges = (period_d, around(planet, period_d, 1.5), around(planet, period_d, 1.01))
    assert all(is_detected(fastmes.search(curve, period=one), planet) for one in ranges)


@seeded
def test_a_sibling_costs_only_the_data_that_it_covers(seed):
    rng = np.random.default_rng([4, seed])
    host, planet, period_d = one_planet(rng, 15)
    siblings = strong_system(host, rng, 2, spoil_chance=0).planets
    siblings = [one for one in siblings if abs(np.log(one.period_d / planet.period_d)) > 0.1]
    period_d = around(planet, period_d, 1.1)
    alone = imes_of(host.with_planet(planet), planet, period_d, masks=[one.mask for one in siblings])
    assert imes_of(host.with_planet(planet, *siblings), planet, period_d) > 0.85 * alone > 0


@seeded
def test_nothing_strong_is_silent(seed):
    rng = np.random.default_rng([5, seed])
    host, snr = random_host(rng), 10 ** rng.uniform(1.1, 2.5)
    while not len(host.whole_transits(single := Planet(1e5, rng.choice(host.time), rng.uniform(2, 12), 100.0))):
        pass
    single = replace(single, depth_ppm=100 * snr / host.snr(single))
    told, bare = (
        [event for event in fastmes.search(curve).events if abs(event.epoch - single.epoch) < single.duration_h / 48]
        for curve in (host.with_planet(single), host.curve)
    )
    assert (len(told), bare) == (1, [])
    assert (told[0].depth_ppm, told[0].duration_h, told[0].snr) == pytest.approx(
        (single.depth_ppm, single.duration_h, snr), rel=0.3
    )


@pytest.mark.parametrize(
    ("folder", "periods_d"), [("wasp_18_flattened", [0.94145]), ("k2_32", [4.349, 8.992, 20.66, 31.715])]
)
def test_real_planets_that_the_eye_can_see(data, folder, periods_d):
    found = detections(fastmes.read(data / "field" / folder))
    assert [one.period_d for one in found] == pytest.approx(periods_d, rel=1e-3)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.6])
def test_uneven_depths_are_a_flag_and_do_not_move_the_fit(share):
    bare, planet = white(days(25), 200), Planet(1.37, 1400.9, 2.5, 8000)
    spoilt = np.isin(np.rint((bare.time - planet.epoch) / planet.period_d), (2, 7, 8, 15))
    dip = planet.dip(bare.time, bare.cadence_d, bare.star) * np.where(spoilt, share, 1)
    (found,) = detections(replace(bare, flux=bare.flux - dip))
    assert (found.period_d, found.depth_ppm) == pytest.approx((planet.period_d, planet.depth_ppm), rel=0.02)
    assert found.flags == ["uneven_depths"]


@pytest.mark.parametrize(
    ("length_d", "planets"),
    [
        (10, [Planet(1.9, 1400.7, 4.0, 15_000)]),
        (27, [Planet(6.3, 1401, 3, 7000), Planet(8.8, 1403, 3.4, 7000)]),
        (1400, [Planet(390, 1500, 11, 8000), Planet(441, 1450, 12, 8500)]),
    ],
)
def test_giants_that_are_most_of_the_variance_are_all_found(length_d, planets):
    found = detections(with_planet(white(days(length_d), 60), *planets))
    assert [one.period_d for one in found] == pytest.approx([one.period_d for one in planets], rel=1e-3)


@pytest.mark.parametrize(("ratio", "flags"), [(2.003, ["resonant"]), (1.499, ["resonant"]), (1.77, [])])
def test_a_planet_near_a_resonance_is_kept(ratio, flags):
    planets = Planet(21.0, 140, 4, 1500), Planet(21 * ratio, 147, 5, 800)
    assert [one.flags for one in detections(with_planet(gaussian(quarters=6), *planets), (10, 60))] == [flags, flags]


def test_a_marginal_trigger_is_listed_fitted_and_weighed_after_a_detection():
    quiet, config = gaussian(quarters=4), DEFAULT.updated({"threshold": 150})
    curve = with_planet(quiet, Planet(33.0, 140, 5, 1500), planet_of_snr(quiet, 10, 47.7, 150, 5))
    first, second = fastmes.search(curve, config=config, scrambles=200, injections=4, significance=True).candidates
    assert (first.detected, second.detected, second.period_d) == (True, False, pytest.approx(47.7, abs=0.02))
    assert second.measures and second.p_planet is not None


def test_umes_grows_as_the_square_of_the_depth():
    quiet = gaussian(quarters=4)
    for snr in (20, 100, 500):
        (found,) = detections(with_planet(quiet, planet_of_snr(quiet, snr, 110.0, 150, 9)), (100, 120))
        assert found.umes == pytest.approx(snr**2, rel=0.25)


@pytest.mark.parametrize("apart_d", [400, 1100])
def test_the_usual_range_follows_the_days_observed_and_not_the_span(apart_d):
    planet = Planet(6.1, 1402, 3, 1200)
    (found,) = detections(with_planet(white(np.r_[days(27), days(27, 1400 + apart_d)], 300), planet))
    # The count of orbits across the gap is uncertain.
    assert found.period_d == pytest.approx(planet.period_d, rel=0.02)


def test_a_real_signal_far_beyond_the_background_is_not_noise(data):
    curve = fastmes.read(data / "kepler" / "010002261")
    assert fastmes.search(curve, period=(12, 13), significance=True, scrambles=200).candidates[0].p_planet > 0.99


def real_host(data, kic, start, stop):
    curve = fastmes.read(data / "kepler" / f"{kic:09d}")
    kept = (curve.time > start) & (curve.time < stop)
    return Host(replace(curve, **{name: getattr(curve, name)[kept] for name in ("time", "flux", "segment", "quality")}))


@pytest.mark.parametrize(
    ("stretch_of", "planet"),
    [
        ((2693097, 764.9, 874.0), Planet(0.63551, 765.253, 1.27, 3512.0, 0.71)),
        ((2985022, 440.6, 494.0), Planet(0.60046, 441.039, 1.44, 14_250.0, 0.29)),
    ],
)
def test_a_planet_whose_lines_the_psd_resolves_is_found_at_every_depth(data, stretch_of, planet):
    host = real_host(data, *stretch_of)
    ladder = [replace(planet, depth_ppm=planet.depth_ppm * share) for share in (0.5, 0.7, 1, 1.4, 2)]
    assert all(is_detected(fastmes.search(host.with_planet(one), period=(0.55, 0.7)), one) for one in ladder)


@pytest.mark.parametrize(
    ("stretch_of", "single"),
    [
        ((1292087, 1503.6, 1521.6), Planet(1e5, 1519.95, 16.7, 22_000.0)),  # few data measure the long rows' noise
        ((2985022, 843.1, 881.8), Planet(1e5, 856.82, 33.0, 96_000.0, 0.1)),  # smoother than the star's pulsations
    ],
)
def test_a_long_deep_single_transit_is_listed_with_its_shape(data, stretch_of, single):
    brief = Planet(1e5, single.epoch - 8.1, 3.0, single.depth_ppm / 2)
    events = fastmes.search(real_host(data, *stretch_of).with_planet(single, brief)).events
    event = min(events, key=lambda one: abs(one.epoch - single.epoch))
    assert (event.duration_h, event.depth_ppm) == pytest.approx((single.duration_h, single.depth_ppm), rel=0.1)


def test_a_planet_whose_transits_mostly_lie_beside_a_siblings_is_no_leftover():
    host = Host(fastmes.simulate(quarters=3, seed=9))
    inner = Planet(10.0, host.time[0] + 5, 2.0, 19_000.0)
    outer = Planet(110.4, inner.epoch + 19.75, 4.7, 14_000.0)
    result = fastmes.search(host.with_planet(inner, outer), period=(5, 130))
    assert len(host.whole_transits(outer)) == 3
    assert [is_detected(result, one) for one in (inner, outer)] == [True, True]
