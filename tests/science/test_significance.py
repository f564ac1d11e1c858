import tracemalloc
import weakref
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from science_helpers import DEFAULT, PAPER, gaussian, planet_of_snr, star_of, with_planet
from scipy import stats
from scipy.special import expit

import fastmes
from fastmes.finders.periodic import exhaustive_maxima
from fastmes.kernels.parallel import serial
from fastmes.mes.peaks import best_trigger
from fastmes.mes.screen.groups import COMMON_STEP
from fastmes.population.occurrence import ALL_PERIODS
from fastmes.population.orbits import transit_probability
from fastmes.significance.budget import Allowance, Budget
from fastmes.significance.extrapolation import fit_tail, histogram
from fastmes.significance.injections import Injector
from fastmes.significance.odds import N_SUMS, Ceiling, Tally, entropy_limit, log_odds, odds
from fastmes.significance.scrambles import Scrambler

CURVE = fastmes.simulate(quarters=3, seed=1)


def result_for(snr, config=PAPER):
    curve = with_planet(CURVE, planet_of_snr(CURVE, snr, 21.3, 140.0, 4.0))
    return fastmes.search(curve, period=(15, 60), config=config)


@pytest.mark.parametrize("slope", [0.35, 0.5, 0.8])
def test_tail_fit_recovers_known_parameters_within_its_stated_error(slope):
    truth, pulls = stats.gamma(0.5, scale=1 / slope), []
    for seed in range(40):
        fit = fit_tail(histogram(truth.isf(np.random.default_rng(seed).random(20_000) * truth.sf(15))), 0.1)
        pulls.append((fit.log_density(50.0) - truth.logpdf(50) + truth.logsf(15)) / fit.log_error(50.0))
        assert fit.slope == pytest.approx(slope, rel=0.1)
        assert np.exp(fit.log_survival(fit.start)) == pytest.approx(0.1, rel=0.1)
    assert abs(np.mean(pulls)) < 0.5
    assert 0.7 < np.std(pulls) < 1.3


def test_odds_equal_the_papers_formula_and_do_not_overflow():
    planet, unmasked, masked = 10 ** np.random.default_rng(1).uniform(-3, 3, (3, 500))
    printed = 2 * planet / (planet + unmasked + np.sqrt((planet + unmasked) ** 2 - 4 * planet * (unmasked - masked)))
    np.testing.assert_allclose(expit(log_odds(*np.log([planet, unmasked, masked]))), printed, rtol=1e-6)
    assert log_odds(np.array(-12.0), np.array(-900.0), np.array(-5000.0)) == pytest.approx(4988)
    assert log_odds(np.array(-5000.0), np.array(-12.0), np.array(-12.0)) == pytest.approx(-4988)


def test_entropy_limits_are_the_papers():
    assert [entropy_limit(n, 1500) for n in (3, 4, 5)] == pytest.approx([40, 53, 65], abs=1.5)


@pytest.mark.parametrize("config", [PAPER, DEFAULT], ids=["paper", "default"])
def test_fast_scrambles_score_as_the_plain_search_of_the_same_series(config):
    star = star_of(CURVE, config)
    grid = star.grid((41.2, 41.45), one_chunk=True)
    scrambler = Scrambler.of(star, grid)
    fast = scrambler.best_imes(200, np.random.default_rng(2))
    plain = np.array(
        [
            best_trigger(series, grid, exhaustive_maxima(series, grid, config, serial, lambda _: None), config).imes
            for series, _ in scrambler.scrambles(200, np.random.default_rng(2))
        ]
    )
    assert stats.ks_2samp(fast, plain).pvalue > 0.5
    assert stats.ks_2samp(fast + 1.5, plain).pvalue < 0.01
    in_tail = plain > np.quantile(plain, 0.9)
    assert np.mean(np.abs(fast - plain)[in_tail] < 0.1) >= 0.95


def test_a_scramble_permutes_whole_pieces_and_destroys_a_planet():
    result = result_for(12)
    star = star_of(result.curve)
    scrambler = Scrambler.of(star, star.grid((21.2, 21.45), one_chunk=True))
    pieces = scrambler.pieces.draw(np.random.default_rng(3))
    series, _ = next(scrambler.scrambles(1, np.random.default_rng(3)))
    plain = np.concatenate([star.series.codes[COMMON_STEP * start : COMMON_STEP * (start + n)] for start, n in pieces])
    assert np.array_equal(series.codes[: len(plain)], plain)
    assert np.array_equal(np.sort(series.codes), np.sort(star.series.codes))
    assert pieces[:, 1].max() * COMMON_STEP * series.axis.tick_d < 21.2
    assert scrambler.best_imes(300, np.random.default_rng(4)).max() < 0.6 * result.candidates[0].imes


@pytest.mark.parametrize("config", [PAPER, DEFAULT], ids=["paper", "default"])
def test_a_fast_injection_scores_as_a_whole_search(config):
    curve = fastmes.simulate(quarters=8, seed=5)
    star = star_of(curve, config)
    for period_d, duration_h in ((33.3, 1.5), (120.1, 6.0), (150.2, 20.0)):
        planet, window_d = planet_of_snr(curve, 11, period_d, 150.0, duration_h), (period_d - 0.2, period_d + 0.15)
        fast = Injector(star, star.grid(window_d, one_chunk=True), window_d).recover(planet)
        whole = fastmes.search(with_planet(curve, planet), config=config).candidates[0]
        assert fast.imes == pytest.approx(whole.imes, abs=0.1)


@pytest.mark.parametrize("sibling", [False, True])
def test_an_injection_into_the_scores_agrees_with_one_into_the_flux(sibling):
    curve = fastmes.simulate(quarters=12, seed=6)
    others = [planet_of_snr(curve, 200, 7.7, 133.0, 4.0)] * sibling
    star = star_of(with_planet(curve, others[0]) if sibling else curve, DEFAULT).without(others)
    for period_d, duration_h in ((3.1, 2.0), (33.3, 1.5), (120.1, 6.0), (290.2, 12.0)):
        planet, window_d = planet_of_snr(curve, 8, period_d, 150.0, duration_h), (0.995 * period_d, 1.005 * period_d)
        injector = Injector(star, star.grid(window_d, one_chunk=True), window_d)
        fainter = replace(planet, depth_ppm=0.85 * planet.depth_ppm)
        quick, control = (injector.recover_quickly(one).imes for one in (planet, fainter))
        assert injector.is_rigid(planet) and quick == pytest.approx(injector.recover(planet).imes, rel=0.06)
        assert control < 0.85 * quick


@pytest.mark.parametrize(("quarters", "modes", "config"), [(1, 0, DEFAULT), (8, 40, DEFAULT), (8, 0, PAPER)])
def test_where_a_planet_would_change_the_noise_it_is_put_into_the_flux(quarters, modes, config):
    curve = fastmes.simulate(quarters=quarters, seed=6)
    waves = 3e-5 * np.sin(np.outer(curve.time, np.random.default_rng(0).uniform(10, 60, modes))).sum(axis=1)
    star, planet = star_of(replace(curve, flux=curve.flux + waves), config), planet_of_snr(curve, 8, 9.0, 135.0, 4.0)
    injector = Injector(star, star.grid((8.95, 9.05), one_chunk=True), (8.95, 9.05))
    assert not injector.is_rigid(planet) and injector.recover_quickly(planet) == injector.recover(planet)


def test_a_trigger_gets_injections_only_if_they_could_change_its_odds():
    strong, faint = (fastmes.add_significance(result_for(snr, DEFAULT), candidates=0).candidates[0] for snr in (30, 7))
    injected = fastmes.add_significance(result_for(30, DEFAULT), candidates=0, injections=8).candidates[0]
    assert strong.evidence.n_injections == 0 < faint.evidence.n_injections
    assert injected.evidence.n_injections == 8 and injected.p_planet == pytest.approx(strong.p_planet, abs=1e-4)


def test_an_injection_with_the_wrong_timing_does_not_count():
    star = star_of(result_for(12).curve)
    injector = Injector(star, star.grid((21.2, 21.45), one_chunk=True), (21.2, 21.45))
    assert injector.recover(planet_of_snr(CURVE, 0.1, 21.3, 140.0, 1.0)) is not None
    assert injector.recover(planet_of_snr(CURVE, 0.1, 21.3, 140.09, 1.0)) is None


@pytest.mark.parametrize("every_radius", [True, False])
def test_injection_weights_add_up_to_the_rate_of_all_transiting_planets_unless_truncated(every_radius):
    config = DEFAULT.updated({"significance": {"every_radius": every_radius}})
    star, rng = star_of(gaussian(quarters=1), config), np.random.default_rng(6)
    injector = Injector(star, star.grid((10, 10.1), one_chunk=True), (10, 10.1))
    expected = 0.1 * ALL_PERIODS.per_day(10.05).sum() * transit_probability(10.05, 1.0, (0.867, 3.03))
    drawn = [injector.draw(8.0, rng) for _ in range(4000)]
    assert (np.mean([one.rate for one in drawn]) == pytest.approx(expected, rel=0.15)) == every_radius
    assert (max(one.planet.depth_ppm for one in drawn if one.rate) > 10_000) == every_radius


def test_shifted_transits_keep_their_season_and_lose_the_planet():
    config = DEFAULT.updated({"significance": {"null": "shifted"}})
    result = result_for(14, config)
    star = star_of(result.curve, config)
    scrambler = Scrambler.of(star, star.grid((21.2, 21.45), one_chunk=True))
    source = np.concatenate([start + np.arange(n) for start, n in scrambler.pieces.draw(np.random.default_rng(3))])
    assert np.array_equal(np.sort(source), np.arange(len(source)))
    moved_d = (source - np.arange(len(source))) * COMMON_STEP * star.axis.tick_d
    assert np.abs((moved_d + 10.6) % 21.2 - 10.6).max() < 7
    assert np.quantile(scrambler.best_imes(200, np.random.default_rng(4)), 0.9) < 0.5 * result.candidates[0].imes


def test_a_scramble_that_keeps_a_planet_of_half_the_period_gives_way_to_it():
    star = star_of(result_for(20).curve, DEFAULT)
    whole = SimpleNamespace(draw=lambda rng: np.array([[0, len(star.series.codes) // COMMON_STEP]]))
    for window_d, kept in (((21.2, 21.45), True), ((42.5, 42.7), False)):
        scrambler = replace(Scrambler.of(star, star.grid(window_d, one_chunk=True)), pieces=whole)
        assert (scrambler.best_imes(1, None)[0] > 49) == kept


def test_a_weak_trigger_keeps_nulls_and_says_why():
    result = fastmes.add_significance(result_for(0.1))
    best = result.candidates[0]
    assert (best.p_planet, best.p_planet_err, best.fap) == (None, None, None)
    assert "under the preliminary threshold" in result.notes[-1]


@pytest.mark.parametrize("snr", [14, 3000])
def test_a_strong_trigger_is_near_one_at_little_cost(snr):
    best = fastmes.add_significance(result_for(snr, DEFAULT)).candidates[0]
    assert best.p_planet > 0.999
    assert best.fap < 1e-6
    assert best.evidence.n_scrambles <= 3000


def test_few_transits_are_past_the_entropy_limit(caplog):
    curve = gaussian(quarters=3)
    curve = with_planet(curve, planet_of_snr(curve, 16, 100.0, 150.0, 8.0))
    result = fastmes.search(curve, period=(90, 110), significance=True, scrambles=100, injections=2)
    assert "entropy limit for 3 transits" in result.notes[-1]
    assert "entropy limit" in caplog.text


def test_the_answer_depends_on_the_seed_but_not_on_threads_or_interruption():
    config = PAPER.updated({"significance": {"from_imes": 0.0, "max_scrambles": 3000, "max_injections": 40}})
    result, states = result_for(6.5, config), []
    whole = fastmes.add_significance(result, checkpoint=states.append).candidates[0]
    assert len(states) > 1
    assert 0 < whole.p_planet < 1
    assert fastmes.add_significance(result, threads=3, resume=states[0]).candidates[0] == whole
    assert fastmes.add_significance(result, seed=1).candidates[0].p_planet != whole.p_planet


@pytest.mark.parametrize(
    ("config", "n_transits", "disposition", "fixed", "most"),
    [
        (DEFAULT, 4, "candidate", None, (20_000, 400)),
        (DEFAULT, 1600, None, None, (1000, 400)),
        (DEFAULT, 4, "false_alarm", None, (100, 8)),
        (DEFAULT, 1600, "false_positive", 5000, (5000, 5000)),
        (PAPER, 1600, "false_alarm", None, (40_000, 400)),
    ],
)
def test_trials_are_limited_by_their_cost_and_their_use(config, n_transits, disposition, fixed, most):
    candidate = SimpleNamespace(n_transits=n_transits, disposition=disposition)
    allowance = Allowance.of(candidate, Budget(fixed, fixed, 0), config.significance)
    assert (allowance.scrambles, allowance.injections) == most


def test_a_fixed_budget_is_spent_exactly_and_memory_does_not_grow_with_it():
    result, peaks = result_for(10), []
    for scrambles, injections in ((200, 3), (200, 3), (2200, 19)):
        tracemalloc.start()
        evidence = fastmes.add_significance(result, scrambles=scrambles, injections=injections).candidates[0].evidence
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (evidence.n_scrambles, evidence.n_injections) == (scrambles, injections)
    assert peaks[2] < 1.15 * peaks[1]


def test_no_layout_outlives_its_use(monkeypatch):
    alive, counts, connect = weakref.WeakSet(), [], fastmes.context.connect

    def counted(*arguments):
        alive.add(series := connect(*arguments))
        counts.append(len(alive))
        return series

    monkeypatch.setattr(fastmes.context, "connect", counted)
    curve = with_planet(CURVE, planet_of_snr(CURVE, 60, 5.3, 140.0, 4.0))
    fastmes.search(curve, period=(4, 8), significance=True, scrambles=100, injections=8)
    assert max(counts) == 2  # the two scramblers, which then make room for the injections


def test_the_odds_follow_the_planet_rate():
    result = result_for(6.5, PAPER.updated({"significance": {"from_imes": 0.0}}))
    odds = []
    for rate in (1e-6, 1e-5):
        config = result.config.updated({"significance": {"rate_factor": rate}})
        odds.append(
            fastmes.add_significance(replace(result, config=config), scrambles=400, injections=20)
            .candidates[0]
            .p_planet
        )
    assert odds[1] / odds[0] == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(("hits", "least", "most"), [(0, 5, 11), (1, 1, 1.5), (16, 0, 0.1)])
def test_a_foreground_that_few_injections_have_hit_is_not_taken_as_known(hits, least, most):
    scrambles = histogram(20 + np.random.default_rng(0).exponential(2, 1000))
    tally = Tally(np.array([scrambles] * 2), np.zeros(len(scrambles)), np.zeros(N_SUMS))
    for y in [45.0] * hits + [20.0] * (16 - hits):
        tally.add_injection(1e-4, 0.0, y, 45.0)
    assert least <= odds(tally, 45.0, 1e-7, 0.1, Ceiling()).log_foreground_error <= most
