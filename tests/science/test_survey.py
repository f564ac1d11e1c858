"""Completeness, and rates from triggers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from science_helpers import DEFAULT, PAPER, days, white
from scipy.stats import gamma

import fastmes
from fastmes.population.orbits import EARTH_RADII_PER_SUN, orbit_radii
from fastmes.population.shapes import SOLAR_LIMB_DARKENING, depth_per_area
from fastmes.survey.bins import rate_in
from fastmes.survey.chances import star_map
from fastmes.survey.maps import CANDIDATE, COUNTED, RADIUS_NODES_EARTH, Box, StarMap, Survey, period_nodes_d
from fastmes.survey.power_law import EARTHS, power_law
from fastmes.survey.published import published_rate, usual_bins
from fastmes.survey.triggers import Triggers, population_radii

SUN = fastmes.Star(radius=1.0, mass=1.0, teff_k=5772.0)
BOX, RANGE_D = Box((50.0, 200.0), (1.0, 2.0)), (30.0, 500.0)


@pytest.fixture(scope="module")
def quiet():
    return fastmes.search(fastmes.simulate(quarters=2, seed=3), period=(10, 80))


def test_completeness_is_what_whole_searches_find(quiet):
    rng, radii = np.random.default_rng(0), np.geomspace(1.1, 2.4, 40)
    found, orbit = [], float(orbit_radii(20.0, 1.0))
    for radius, impact in zip(radii, rng.random(len(radii)), strict=True):
        depth_ppm = 1e6 * (radius / EARTH_RADII_PER_SUN) ** 2 * depth_per_area(impact, SOLAR_LIMB_DARKENING)
        sizes = {"duration_h": 480 / np.pi / orbit * np.sqrt(1 - impact**2), "depth_ppm": depth_ppm, "impact": impact}
        curve = fastmes.inject(quiet.curve, period_d=20.0, epoch=20 * rng.random(), **sizes)
        found.append(any(one.detected for one in fastmes.search(curve, period=(19, 21)).candidates))
    right, wrong = (fastmes.completeness(quiet, period_d=[20], radius_earth=radii * k).detected for k in (1, 1.3))
    assert 0.3 < np.mean(found) < 0.8
    assert abs(right.mean() - np.mean(found)) < 0.12 < abs(wrong.mean() - np.mean(found))


def test_masks_thresholds_and_the_range_count(quiet):
    def chance(result):
        return fastmes.completeness(result, period_d=[9, 20, 60, 81], radius_earth=[1.6, 10, 30])

    plain = chance(quiet)
    assert not plain.detected[[0, 3]].any() and plain.detected[1, 1] > 0.95 > plain.detected[2, 1] > 0.5
    assert not plain.candidate[:, 2].any() and plain.transiting[1] == pytest.approx(1 / 31, rel=0.01)
    masked = replace(quiet, masked=[fastmes.Mask(10.3, 0.0, 50.0)])
    strict = replace(quiet, config=DEFAULT.updated({"threshold": 90.0}))
    assert chance(masked).detected[2, 1] < 0.7 * plain.detected[2, 1]
    assert chance(strict).detected[1, 0] < plain.detected[1, 0] - 0.1


def test_a_planet_needs_three_transits_outside_the_gaps():
    result = fastmes.search(white(np.r_[days(30), days(30, 1460.0)], 100), period=(5, 44), star=SUN)
    for period_d in (18.0, 27.0, 40.0):
        times = np.linspace(0, period_d, 500)[:, None] + period_d * np.arange(6)
        plain = np.mean(((times < 30) | ((times > 60) & (times < 90))).sum(axis=1) >= 3)
        found = fastmes.completeness(result, period_d=[period_d], radius_earth=[8]).detected
        assert found.item() == pytest.approx(plain, abs=0.05)


def test_the_radius_that_is_found_follows_the_number_of_transits():
    result = fastmes.search(white(days(200), 300), period=(0.5, 8), star=SUN)
    radii = np.geomspace(0.5, 4, 100)
    chances = fastmes.completeness(result, period_d=[0.5, 8], radius_earth=radii).detected
    short, long = (np.interp(0.5, chance, radii) for chance in chances)
    assert long / short == pytest.approx(16 ** (1 / 6), rel=0.1)


def test_a_stored_map_holds_the_stars_completeness(quiet):
    survey, period_d, radii = Survey(), np.array([12.0, 30.0, 50.0]), np.array([1.2, 1.7, 2.5, 6.0])
    survey.add(star_map(quiet))
    direct = fastmes.completeness(quiet, period_d=period_d, radius_earth=radii)
    transiting, anyhow = survey.summed(CANDIDATE, period_d, radii)
    assert transiting == pytest.approx(direct.candidate, abs=0.05)
    assert anyhow == pytest.approx(transiting * direct.transiting[:, None], rel=0.03, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "period_d", "words"),
    [({"config": PAPER}, [20], "preset default"), ({"curve": None}, [20], "light curve"), ({}, [-1], "period_d")],
)
def test_completeness_that_cannot_be_given_is_refused(quiet, change, period_d, words):
    with pytest.raises(fastmes.InputError, match=words):
        fastmes.completeness(replace(quiet, **change), period_d=period_d, radius_earth=[1])


def survey_of(stars, chance=np.ones_like, range_d=RANGE_D, survey=None):
    """`chance` is a function of the radius, and a planet transits with a chance of 1%."""
    survey, shape = survey or Survey(), (2, len(period_nodes_d(range_d)))
    survey.add(StarMap(range_d, np.ones((*shape, 1)) * chance(RADIUS_NODES_EARTH) * stars, np.full(shape, 0.01), SUN))
    survey.stars += stars - 1
    return survey


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0.5, 100), st.floats(1.001, 30)), min_size=1, max_size=4))
def test_a_survey_sums_the_stars_that_were_searched_at_each_period(ranges):
    survey, period_d = Survey(), np.geomspace(0.4, 4000, 301)
    for low, factor in ranges:
        survey_of(1, range_d=(low, low * factor), survey=survey)
    least, most = (
        sum((period_d > low * slack) & (period_d < low * factor / slack) for low, factor in ranges)
        for slack in (1.01, 0.99)
    )
    found = survey.summed(COUNTED, period_d, np.array([1.3]))[0, :, 0]
    assert np.all((least - 1e-6 <= found) & (found <= most + 1e-6))


def triggers_of(radius, p_planet, error=0.0, factor=1.0, period_d=100.0):
    radii = np.outer(radius, np.exp([-error, 0, error]))
    reference = replace(DEFAULT.significance, rate_factor=factor)
    return Triggers.of(np.full(len(radii), period_d), radii, np.full(len(radii), p_planet), reference)


@pytest.mark.parametrize("count", [0, 1, 7, 900])
def test_certain_planets_give_the_poisson_posterior(count):
    found = rate_in(BOX, triggers_of([1.4] * count, 1.0), survey_of(1000))
    assert found.rate == pytest.approx(gamma(count + 0.5).ppf([0.5, 0.1587, 0.8413, 0.95]) / 10, rel=0.03)
    assert found.planets == pytest.approx(count) and found.completeness == pytest.approx(1)
    assert found.is_empty == (count == 0)


def test_a_rate_that_slopes_where_the_survey_fades_is_not_taken_for_flat():
    def chance(radius):
        return np.clip(radius - 0.9, 0, 1)

    rng, survey = np.random.default_rng(0), survey_of(200_000, chance)
    radius = rng.uniform(2**-2.0, 1, 2000) ** -0.5  # one planet a star, as the inverse square of the radius
    seen = radius[rng.random(len(radius)) < chance(radius)]
    found = rate_in(BOX, triggers_of(seen, 1.0, 0.02), survey)
    as_if_flat = len(seen) / survey.summed(COUNTED, *BOX.centres())[1].mean()
    assert found.rate.low < 1.02 and found.rate.high > 0.98 and as_if_flat < 0.85


def test_planets_of_one_star_widen_the_interval_and_blind_radii_are_named():
    triggers, survey = triggers_of([1.8] * 60, 1.0), survey_of(1000, lambda radius: radius > 1.4)
    alone, threes = (rate_in(BOX, replace(triggers, star=np.arange(60) // size), survey_of(1000)) for size in (1, 3))
    assert np.ptp(threes.rate[1:3]) / np.ptp(alone.rate[1:3]) == pytest.approx(3**0.5, rel=0.05)
    assert (alone.extrapolated_share, rate_in(BOX, triggers, survey).extrapolated_share) == (
        0,
        pytest.approx(0.4, abs=0.05),
    )


def test_a_bin_that_was_not_searched_has_no_rate():
    assert rate_in(Box((1.0, 5.0), (1.0, 2.0)), triggers_of([], 1.0), survey_of(1000)).rate is None


def doubtful(rng, planets, factor):
    """Triggers of 1.4 Earth radii, among 60 of noise, with the P_planet of a reference `factor` times the usual."""
    score = np.r_[rng.normal(1.5, 1, rng.poisson(planets)), rng.normal(0, 1, rng.poisson(60))]
    expected = 100 * BOX.log_area * triggers_of([1.4], 1.0, factor=factor).reference_between(0, np.inf)
    odds = expected / 60 * np.exp(1.5 * score - 1.5**2 / 2)
    return triggers_of(np.full(len(score), 1.4), odds / (1 + odds), factor=factor)


def test_the_rate_does_not_depend_on_the_reference():
    found = [doubtful(np.random.default_rng(1), 40, factor) for factor in (0.1, 10)]
    low, high = (rate_in(BOX, one, survey_of(10_000)).rate for one in found)
    assert low == pytest.approx(high, rel=1e-3) and found[1].p_planet.sum() > 4 * found[0].p_planet.sum()


def test_intervals_cover_the_rate_of_doubtful_triggers_unless_they_count_as_certain():
    rng, survey, covered = np.random.default_rng(2), survey_of(10_000), []
    for _ in range(40):
        triggers = doubtful(rng, 40, 1.0)
        certain = replace(triggers, p_planet=np.ones(len(triggers.p_planet)))
        covered.append([(one := rate_in(BOX, each, survey).rate).low < 0.4 < one.high for each in (triggers, certain)])
    right, wrong = np.mean(covered, axis=0)
    assert 0.55 < right < 0.82 and wrong < 0.1


def test_noise_alone_gives_a_limit_though_its_triggers_add_up_to_a_planet():
    rng, survey = np.random.default_rng(5), survey_of(10_000)
    noise, planets = ([rate_in(BOX, doubtful(rng, count, 1.0), survey) for _ in range(20)] for count in (0, 40))
    assert np.median([one.planets for one in noise]) > 0.5
    assert sum(one.is_empty for one in noise) >= 18 and not any(one.is_empty for one in planets)


def test_planets_that_scatter_in_from_a_full_neighbour_are_given_back():
    rng = np.random.default_rng(3)
    radius = np.exp(rng.uniform(np.log(2), np.log(4), 600) + 0.1 * rng.standard_normal(600))
    exact, uncertain = (rate_in(BOX, triggers_of(radius, 1.0, error), survey_of(1000)) for error in (0.0, 0.1))
    assert exact.rate.low > 2 and uncertain.rate.median < 0.4


def test_a_faint_triggers_radius_may_be_as_low_as_its_depth_allows():
    leaning = np.array([[1.98, 2.0, 2.6], [1.8, 2.0, 2.2], [2.0, 2.0, 2.0]])
    faint, bright, unsampled = population_radii(leaning, np.array([0.14, 0.0, 0.0]))
    assert faint / faint[1] == pytest.approx(np.exp([-0.07, 0, np.hypot(0.07, 0.06)]), rel=2e-3)
    assert bright == pytest.approx(leaning[1]) and unsampled == pytest.approx(leaning[2])


def test_a_faint_triggers_radius_is_freed_of_the_prior_that_is_flat_in_depth():
    depth = np.linspace(0.3, 1.7, 2001)
    flat_in_log = np.cumsum(np.exp(-(((depth - 1) / 0.14) ** 2) / 2) / depth)
    median = np.sqrt(np.interp(0.5, flat_in_log / flat_in_log[-1], depth))
    assert median < 0.991
    assert population_radii(np.ones((1, 3)), np.array([0.14]))[0, 1] == pytest.approx(median, abs=1e-3)


def test_a_power_law_and_its_earths_come_back():
    rng, box, chance = np.random.default_rng(4), Box((50.0, 400.0), (0.75, 2.5)), lambda radius: 1 / (1 + radius**-6.0)
    period_d, radius = np.exp(rng.uniform(np.log([30, 0.4]), np.log([500, 5]), (10_000, 2))).T
    # Of these 10,000 in so many e-folds squared, a share is kept that makes the density `law`.
    stars, area = 100_000, np.log(500 / 30) * np.log(5 / 0.4)

    def law(period_d, radius):
        return 0.25 * (period_d / 100) ** 0.4 / radius

    kept = rng.random(10_000) < law(period_d, radius) * chance(radius) * 0.01 * stars * area / 10_000
    triggers = triggers_of(
        radius[kept] * np.exp(0.08 * rng.standard_normal(kept.sum())), 1.0, 0.08, period_d=period_d[kept]
    )
    found = power_law(box, triggers, survey_of(stars, chance))
    earths = law(EARTHS.centres()[0][:, None], EARTHS.centres()[1]).mean() * EARTHS.log_area
    for estimate, truth in ((found.period_slope, 0.4), (found.radius_slope, -1), (found.eta_earth, earths)):
        assert abs(estimate.median - truth) < 1.25 * (estimate.high - estimate.low) < 0.7 * abs(truth)
    assert found.extrapolated_share == pytest.approx(0.33, abs=0.02)  # the part past 400 d
    assert power_law(box, triggers_of([1.4] * 3, 1.0), survey_of(stars)) is None


def test_the_published_rates_add_up():
    assert published_rate(Box((0.5, 1.0), (0.5, 1.0)))[0] == pytest.approx(0.0025 + 0.0027)
    assert published_rate(Box((0.5, 1.0), (2.0, 2.5))) == (0, 0, pytest.approx(0.00053))
    assert published_rate(Box((400.0, 600.0), (1.0, 2.0))) is None
    assert {one.period_d for one in usual_bins(RANGE_D)} == {(32, 64), (64, 128), (128, 256), (256, 500)}
    assert {one.period_d for one in usual_bins((10.0, 11.0))} == {(10, 11)}
