"""A result's tables, its forecasts, and the test of a given ephemeris."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.time import Time
from matplotlib.figure import Figure
from science_helpers import days, gaussian, planet_of_snr, star_of, white, with_planet

import fastmes
from fastmes.mes import given
from fastmes.mes.cells import fold_cell, fold_of, period_ticks, prior_row
from fastmes.mes.evidence import lanes_for, weigh_cell
from fastmes.population.planet import Planet
from fastmes.report.panels import OF_CANDIDATE, OF_STAR

SUN = fastmes.Star(radius=1, mass=1, teff_k=5772)
PLANET = Planet(9.1234, 135.2, 3.4, 900.0)
BKJD_ZERO = 2454833


@pytest.fixture(scope="module")
def quiet():
    return replace(gaussian(quarters=2), star=SUN)


@pytest.fixture(scope="module")
def result(quiet):
    return fastmes.search(with_planet(quiet, PLANET))


def test_the_flattened_curve_is_fitted_by_its_model_and_not_by_a_line(result):
    table = result.light_curve()
    inside = table[table["used"] & (table["model"] < 1 - 600e-6)]
    flat = inside["flux"] / inside["trend"]
    assert len(table) == len(result.curve) and len(inside) > 50
    assert abs(np.mean(flat - inside["model"])) < 60e-6 and np.mean(1 - flat) > 700e-6


def test_the_periodogram_covers_the_range_and_peaks_at_the_planet(result):
    table = result.periodogram()
    assert table["period_d"][np.argmax(table["score"])] == pytest.approx(PLANET.period_d, rel=1e-3)
    assert table["period_d"].min() < 0.25 and table["period_d"].max() > 0.7 * result.period_range_d[1]


def test_each_transit_has_its_own_time_and_depth(result):
    table = result.transits(0)
    whole = table[table["observed_share"] > 0.9]
    late = PLANET.mask.offsets_d(np.array(whole["time"])) / whole["time_err_d"]
    deep = (whole["depth_ppm"] - PLANET.depth_ppm) / whole["depth_err_ppm"]
    assert len(whole) >= 12 and 0.5 < np.sqrt(np.mean(late**2)) < 1.6 and 0.5 < np.sqrt(np.mean(deep**2)) < 1.6


def test_the_samples_give_the_candidates_own_errors(result):
    found, samples = result.candidates[0], result.samples(0)
    assert np.std(samples["period_d"]) == pytest.approx(found.period_err_d, rel=0.2)
    assert np.quantile(samples["radius_ratio"], [0.16, 0.84]) == pytest.approx(
        [found.radius_ratio_low, found.radius_ratio_high], rel=0.05
    )


def test_physical_values_are_those_of_the_orbit(result):
    found, years = result.candidates[0], PLANET.period_d / 365.25
    assert found.insolation_earth == pytest.approx(years ** (-4 / 3), rel=0.01)
    assert found.temperature_k == pytest.approx(278.3 * years ** (-1 / 3), rel=0.01)
    assert found.radius_ratio == pytest.approx(0.0283, rel=0.08) and 0.3 < found.density_sun < 3
    assert abs(PLANET.mask.offsets_d(np.array([found.epoch_bjd - BKJD_ZERO]))[0]) < 4 * found.epoch_bjd_err_d


def test_a_forecast_holds_the_true_transits_within_its_growing_errors(result):
    table = result.forecast(0, "2010-06-01", "2011-06-01")
    late_minutes = 1440 * PLANET.mask.offsets_d(np.array(table["bjd"]) - BKJD_ZERO)
    assert len(table) in (40, 41) and table["utc"][0].startswith("2010-06")
    assert (np.abs(late_minutes) < 3 * table["err_minutes"]).all() and (np.diff(table["err_minutes"]) > 0).all()


def missed_errors(table, true_jd):
    return np.min(1440 * np.abs(table["bjd"] - true_jd) / table["err_minutes"])


def test_a_forecast_covers_each_alias():
    time = days(560)
    curve = replace(white(time[np.abs((time - 1410) % 70 - 35) > 1], 200), star=SUN, time_system="BKJD")
    table = fastmes.search(with_planet(curve, Planet(35.0, 1410, 5, 800))).forecast(0, 2457000, 2457140)
    assert sorted(np.round(table["period_d"])) == [35] * 4 + [70] * 2
    assert sum(set(table["probability"])) == pytest.approx(1, abs=0.01)
    assert all(missed_errors(table, BKJD_ZERO + 1410 + 35 * orbit) < 4 for orbit in range(22, 26))


def test_a_forecast_covers_a_pair(quiet):
    result = fastmes.search(with_planet(quiet, Planet(120.5, 150.0, 8, 1500)))
    assert missed_errors(result.forecast(result.events[0], 2456000, 2456130), BKJD_ZERO + 150 + 9 * 120.5) < 4


@pytest.mark.parametrize("scatter_d", [0.0, 0.012])
def test_slight_shifts_of_the_transits_are_timed_and_do_not_blur_the_shape(quiet, scatter_d):
    times = 135.2 + 9.1234 * np.arange(20) + scatter_d * np.random.default_rng(1).standard_normal(20)
    planet = Planet(9.1234, 135.2, 5.0, 2500.0, 0.2, tuple(times))
    result = fastmes.search(with_planet(quiet, planet))
    found, coming = result.candidates[0], result.forecast(0, 2455160, 2455180)
    assert found.impact < 0.5 and found.radius_ratio == pytest.approx(planet.radius_ratio(SUN), rel=0.03)
    assert bool(found.transit_times) == bool(scatter_d) == (coming["err_minutes"][0] > 10)


def test_a_strong_secondary_is_placed_at_its_middle(quiet):
    eclipses = Planet(9.1234, 135.2, 5.0, 60_000.0), Planet(9.1234, 135.2 + 0.527 * 9.1234, 5.0, 20_000.0)
    measures = fastmes.search(with_planet(quiet, *eclipses)).candidates[0].measures
    assert measures["secondary_phase"] == pytest.approx(0.527, abs=0.002)


def test_p_planet_is_added_to_the_chosen_candidate_alone(quiet):
    result = fastmes.search(with_planet(quiet, PLANET, Planet(14.321, 140.0, 4.0, 800.0)))
    assert [found.p_planet is None for found in fastmes.add_significance(result, candidates=1).candidates] == [1, 0]


def test_lightkurves_curves_are_searched(result):
    lightkurve, curve = pytest.importorskip("lightkurve"), result.curve
    parts = [
        lightkurve.LightCurve(time=Time(curve.time[rows] + BKJD_ZERO, format="jd", scale="tdb"), flux=curve.flux[rows])
        for rows in (curve.segment == 1, curve.segment == 2)
    ]
    for given_as in (parts[0], lightkurve.LightCurveCollection(parts)):
        assert fastmes.search(given_as).candidates[0].period_d == pytest.approx(PLANET.period_d, rel=1e-3)


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
@pytest.mark.parametrize("name", ["light_curve", "periodogram", "transits", "samples", "forecast"])
def test_each_table_can_be_saved(result, tmp_path, name, suffix):
    table = getattr(result, name)()
    table.write(tmp_path / f"table.{suffix}")
    again = type(table).read(tmp_path / f"table.{suffix}")
    assert len(again) == len(table) > 0 and again.meta["OBJECT"] == result.target


@pytest.mark.parametrize("panel", [*OF_STAR, *OF_CANDIDATE])
def test_each_panel_is_drawn_on_the_users_axes(result, panel):
    axes = Figure().subplots()
    assert result.plot(panel, 0, ax=axes) is axes and (axes.has_data() or axes.texts)


def test_a_result_prints_as_a_short_table(result):
    assert "9.12" in repr(result) and len(repr(result)) < 2500


def test_a_slice_of_a_curve_is_searched(result):
    part = result.curve[: len(result.curve) // 2]
    assert fastmes.search(part).candidates[0].period_d == pytest.approx(PLANET.period_d, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda result: result.transits(7), "no candidate 7"),
        (lambda result: result.plot("folded"), "odd_even"),
        (lambda result: result.forecast(0, "2027-06-01", "2027-03-01"), "start before"),
        (lambda result: result.forecast(0, "spring"), "must be a date"),
        (lambda result: fastmes.search(result.curve, ephemeris=(-3, 135)), "positive period"),
        (lambda result: fastmes.search(result.curve, ephemeris=900), "needs an epoch"),
        (lambda result: fastmes.search(result.curve, ephemeris=9, period=(1, 2)), "blind searches"),
        (lambda result: fastmes.search(np.ones(9)), "search takes"),
    ],
)
def test_a_bad_argument_is_named(result, call, named):
    with pytest.raises(fastmes.InputError, match=named):
        call(result)


def test_a_planet_too_faint_for_a_blind_search_is_detected_at_its_ephemeris(quiet):
    curves = [with_planet(quiet, planet_of_snr(quiet, 5.5, 11.7321, 133.0 + day, 3.5)) for day in range(10)]
    tested = [fastmes.search(curve, ephemeris=(11.7321, 133.0 + day)) for day, curve in enumerate(curves)]
    assert sum(one.candidates[0].detected for one in tested) >= 8
    assert sum(fastmes.search(curve).candidates[0].detected for curve in curves) <= 4


def test_noise_passes_few_ephemerides_unless_the_share_is_raised(quiet):
    rng = np.random.default_rng(0)
    ephemerides = [*zip(rng.uniform(2, 40, 200).tolist(), rng.uniform(131, 171, 200).tolist(), strict=True)]
    for share, counts in ((1e-3, range(2)), (0.1, range(3, 40))):
        config = fastmes.Config().updated({"alarms": {"given_share": share}})
        found = fastmes.search(quiet, ephemeris=ephemerides, config=config).candidates
        assert sum(one.detected for one in found) in counts


def test_a_planet_as_deep_as_the_limit_is_detected(quiet):
    result = fastmes.search(quiet, ephemeris=(11.7321, 136.0))
    (nothing,) = result.candidates
    assert not nothing.detected and any("Nothing is detected" in note for note in result.notes)
    for share, detected in ((1.3, True), (0.1, False)):
        curve = with_planet(quiet, Planet(11.7321, 136.0, 4.0, share * nothing.depth_limit_ppm))
        assert fastmes.search(curve, ephemeris=(11.7321, 136.0)).candidates[0].detected == detected


@pytest.mark.parametrize("ephemeris", [11.73, (11.7326, 136.0 - 200 * 11.7321), (11.7321, 136.0 + BKJD_ZERO)])
def test_a_rounded_or_drifted_ephemeris_finds_its_planet_beside_a_strong_one(quiet, ephemeris):
    curve = with_planet(quiet, PLANET, planet_of_snr(quiet, 9, 11.7321, 136.0, 3.5))
    asked, strong = fastmes.search(curve, ephemeris=ephemeris).candidates
    assert asked.detected and asked.period_d == pytest.approx(11.7321, abs=0.01)
    assert strong.period_d == pytest.approx(PLANET.period_d, abs=0.01)


def test_the_kernel_weighs_the_phase_that_every_plain_sum_favours(quiet):
    star = star_of(with_planet(quiet, planet_of_snr(quiet, 9, 11.7321, 136.0, 3.5)), fastmes.Config())
    fold = fold_of(star.series, star.grid((11.72, 11.74)), star.config, True)
    numbers, lanes = range(fold.grid.first, fold.grid.last + 1), lanes_for(fold, 40)
    scores, phases = np.empty((2, len(numbers)))
    given._best_of_each_period(fold, np.full(len(numbers), -287), np.full(len(numbers), 574), lanes, scores, phases)
    for number, score, phase in zip(numbers, scores, phases, strict=True):
        period, prior = period_ticks(fold.grid, number), fold.grid.template_prior[prior_row(fold.grid, number)]
        terms = np.empty(len(prior), np.float32)
        sums = [
            fold_cell(fold.codes, fold.table, fold.xi, period, at, prior, -np.inf, terms) for at in range(-287, 287)
        ]
        assert phase == np.argmax(sums) - 287 and score == pytest.approx(weigh_cell(fold, period, phase, prior, lanes))
