from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from science_helpers import PAPER, events_of, gaussian, segment_of, star_of
from scipy import optimize, stats

from fastmes.bank.templates import CENTRED_ROWS, HALF_WIDTH, N_ROWS, load_bank
from fastmes.conditioning.gaps import REACH
from fastmes.conditioning.outliers import distance_to
from fastmes.conditioning.whitening import whiten
from fastmes.ses import artefacts, correction, shape, vetoes
from fastmes.ses.matched_filter import Filtered, matched_filter, row_durations, row_supports
from fastmes.ses.variance import CLIP_SNR, PRIOR_CADENCES, local_scales, rescale

ROW = CENTRED_ROWS[np.searchsorted(load_bank().duration_cadences, 11)]


@pytest.fixture(scope="module")
def noise():
    return star_of(gaussian(quarters=48, seed=1)).scores


@pytest.fixture(scope="module")
def segment():
    return segment_of(gaussian(seed=2, gaps=False))


def transit(segment, cadence, snr, row=ROW):
    """A dip in the shape of a row, of about this SNR."""
    added = np.zeros(len(segment.flux))
    added[cadence - HALF_WIDTH : cadence + HALF_WIDTH + 1] = -load_bank().shapes[row]
    return added * snr / events_of(segment).weight[2000, row]


def test_matched_filter_equals_plain_correlation():
    whitened = whiten(segment_of(gaussian(seed=3)), PAPER)
    filtered = matched_filter(whitened, 0.5)
    for row in (0, 20, ROW, 63):
        plain = -np.correlate(whitened.blued, load_bank().shapes[row], "same")
        seen = filtered.weight[: len(plain), row] > 0
        found = (filtered.snr * filtered.weight)[: len(plain), row]
        np.testing.assert_allclose(found[seen], plain[seen], atol=1e-4 * plain.std())


def test_weight_falls_by_the_unobserved_share_of_the_whitened_template():
    whitened = whiten(segment_of(gaussian(seed=3)), PAPER)
    filtered, half = matched_filter(whitened, 0.05), row_supports()[ROW]
    energy = np.fft.irfft(filtered.bank.spectra(ROW))[np.arange(-half, half + 1)] ** 2
    share = np.correlate(whitened.good, energy / energy.sum(), "same")
    found = (filtered.weight[: len(share), ROW] / filtered.weight[:, ROW].max()) ** 2
    lone = np.convolve(~whitened.good, np.ones(5), "same") * ~whitened.good
    compared = (share > 0.06) & (distance_to((lone == 1) | (lone == 2)) > half)
    assert share[compared].min() < 0.5
    np.testing.assert_allclose(found[compared], share[compared], atol=1e-4)


def test_weight_beside_a_lone_missing_cadence_is_exact(segment):
    observed = segment.observed & (np.arange(len(segment.flux)) != 2000)
    whitened, row = whiten(replace(segment, observed=observed), PAPER), CENTRED_ROWS[4]
    weight, dips = matched_filter(whitened, 0.05).weight[:, row], np.zeros((13, len(observed)))
    for dip, cadence in zip(dips, [*range(1994, 2006), 3000], strict=True):
        dip[cadence - HALF_WIDTH : cadence + HALF_WIDTH + 1] = load_bank().shapes[row]
    exact = np.array([dip @ whitened.blue(dip) for dip in dips])
    np.testing.assert_allclose((weight[1994:2006] / weight[3000]) ** 2, exact[:-1] / exact[-1], atol=0.01)


def test_moving_variance_equals_its_plain_form():
    rng, blocks, half_window, half_gap = np.random.default_rng(4), 40, 9, 2
    scores = rng.standard_t(3, (16 * blocks, N_ROWS)).astype(np.float32)
    weights = (rng.random(scores.shape) > 0.2).astype(np.float32)
    settings = replace(PAPER.variance, window_cadences=32 * half_window, window_durations=0, gap_cadences=32 * half_gap)
    found = local_scales(Filtered(scores, weights, None), settings)[:, ROW] ** -2
    snr, weight = scores[:, ROW], weights[:, ROW]
    power, use, block = np.minimum(snr**2, CLIP_SNR**2), weight > 0, np.arange(len(snr)) // 16
    level = (power[use].sum() + 1) / (use.sum() + 1)
    for centre in range(blocks):
        middle = np.clip(centre, half_window, blocks - half_window - 1)
        inside = use & (np.abs(block - middle) <= half_window) & (np.abs(block - centre) > half_gap)
        expected = (power[inside].sum() + PRIOR_CADENCES * level) / (inside.sum() + PRIOR_CADENCES)
        assert found[centre] == pytest.approx(expected, rel=1e-5)


def test_scores_have_unit_variance_and_no_excess_beside_gaps(noise):
    everywhere, beside = [], []
    for row in range(0, 64, 3):
        snr, kept, from_gap = np.concatenate(
            [
                [scored.snr[:n, row], scored.weight[:n, row] > 0, distance_to(~scored.whitened.good)]
                for scored in noise
                if (n := len(scored.whitened.good))
            ],
            axis=1,
        )
        everywhere.append(np.mean(snr[kept > 0] ** 2))
        beside.append(np.mean(snr[(kept > 0) & (from_gap <= row_durations()[row] / 2 + 1)] ** 2))
    np.testing.assert_allclose(everywhere, 1, atol=0.03)
    assert 0.9 < np.mean(beside) < 1.02
    assert max(beside) < 1.05


def test_scores_have_no_excess_beside_wide_gaps(noise):
    squares = []
    for scored in noise:
        n, wide = len(scored.whitened.good), np.convolve(scored.whitened.good, np.ones(9), "same") == 0
        near = (distance_to(wide)[:, None] <= 5 + row_durations()) & (scored.weight[:n] > 0)
        squares.append(scored.snr[:n][near] ** 2)
    assert 0.8 < np.concatenate(squares).mean() < 1.05


def test_artefact_filters_equal_plain_correlations():
    whitened = whiten(segment_of(gaussian(seed=3)), PAPER)
    size, blued = whitened.size, np.fft.rfft(whitened.padded_blued)

    def plain(shapes):
        spectra = np.fft.rfft(shapes)
        gain = np.abs(spectra) ** 2 @ (whitened.response**2 * whitened.high_pass) * 2 / size
        return np.fft.irfft(spectra.conj() * blued)[:, REACH : REACH + len(whitened.good)] / np.sqrt(gain)[:, None]

    flares, decays = (
        np.exp(-np.arange(size) / np.array(cadences)[:, None])
        for cadences in (artefacts.FLARE_DECAY_CADENCES, artefacts.DECAY_CADENCES)
    )
    step = np.linspace(0.5, -0.5, size)
    shapes = [np.arange(size) == 0, step, *decays, *np.roll(decays[:, ::-1], 1, axis=1)]
    np.testing.assert_allclose(artefacts.flare_snr(whitened), plain(flares), atol=0.005)
    np.testing.assert_allclose(artefacts.step_snr(whitened), plain([np.roll(step, 1)])[0], atol=0.005)
    np.testing.assert_allclose(artefacts.artefact_snr(whitened), np.abs(plain(shapes)).max(axis=0), atol=0.005)


def test_the_extremes_are_those_of_the_rescaled_scores(segment):
    filtered = matched_filter(whiten(segment, PAPER), 0.5)
    highest, brightest = rescale(filtered, local_scales(filtered, PAPER.variance))
    np.testing.assert_array_equal([highest, -brightest], [filtered.snr.max(axis=1), filtered.snr.min(axis=1)])


def chi_squares(whitened, tests, row, cadences):
    flux, out = shape.padded_flux(whitened.white, whitened.good), np.empty((len(cadences), 16), dtype=np.float32)
    for cadence, values in zip(cadences, out, strict=True):
        shape.chi_squares(tests, flux, row, cadence, values)
    return out[:, : shape.N_TESTS]


def test_piecewise_chi_square_equals_the_papers_formula(segment):
    whitened = whiten(segment, PAPER)
    bank = SimpleNamespace(spectra=matched_filter(whitened, 0.5).bank.spectra, passed=np.ones(129))
    tests, half = shape.shape_tests(bank, np.arange(N_ROWS)), row_supports()[ROW]
    data, parts = whitened.white[1000 - half : 1001 + half], tests.parts[ROW, : 2 * half + 1].astype(float)
    whole, found = parts[:, shape.WHOLE_LANE], chi_squares(whitened, tests, ROW, [1000])[0]
    for test, (first, count) in enumerate(zip(shape.FIRST_LANE, shape.PARTS, strict=True)):
        pieces = parts[:, first : first + count]
        np.testing.assert_allclose(pieces.sum(axis=1), whole, atol=1e-6)
        np.testing.assert_allclose(whole @ pieces, 1 / count, atol=0.09)
        expected = data @ pieces @ np.linalg.solve(pieces.T @ pieces, pieces.T @ data) - (data @ whole) ** 2
        assert found[test] == pytest.approx(expected, abs=1e-3)
    assert found[-1] == pytest.approx(data @ data - (data @ whole) ** 2, rel=1e-4)


@pytest.mark.parametrize("row", [CENTRED_ROWS[3], ROW, 50])
def test_piecewise_chi_square_has_its_stated_distribution(row):
    values = []
    for seed in range(40):
        whitened = whiten(segment_of(gaussian(seed=100 + seed, gaps=False)), PAPER)
        tests = shape.shape_tests(matched_filter(whitened, 0.5).bank, np.array([row]))
        drawn = chi_squares(whitened, tests, 0, range(200, 4200, 100))[:, : shape.N_PIECEWISE]
        values.append([stats.chi2.cdf(drawn, tests.freedom[0] + extra) for extra in (0, 1)])
    right, wrong = np.concatenate(values, axis=1)
    for test in range(shape.N_PIECEWISE):
        assert stats.kstest(right[:, test], "uniform").pvalue > 1e-3
        assert stats.kstest(wrong[:, test], "uniform").pvalue < 1e-6


def vetted(segment, added=0.0):
    """The scores, and the verdict on each, by row and cadence."""
    whitened = whiten(replace(segment, flux=segment.flux + added), PAPER)
    filtered = matched_filter(whitened, PAPER.vetoes.min_observed)
    verdict = vetoes.vet(filtered, rescale(filtered, local_scales(filtered, PAPER.variance)), whitened, PAPER)
    return SimpleNamespace(snr=filtered.snr.T, verdict=verdict.T)


def test_outlier_veto_takes_a_deep_event_and_its_surroundings(segment):
    verdict = vetted(segment, transit(segment, 2000, 10)).verdict[ROW]
    assert (verdict[1980:2021] == vetoes.OUTLIER).all()
    assert vetoes.OUTLIER not in vetted(segment).verdict


def test_tail_veto_keeps_the_peak_and_masks_its_wings(segment):
    events = vetted(segment, transit(segment, 2000, 5.6 - events_of(segment).snr[2000, ROW]))
    snr, verdict = events.snr[:, 1995:2006], events.verdict[:, 1995:2006]
    assert events.verdict[ROW, 2000] == vetoes.KEPT
    assert (verdict[ROW:][(snr[ROW:] > 2.3) & (snr[ROW:] < snr.max() - 2.3)] == vetoes.TAIL).all()
    assert (verdict == vetoes.TAIL).sum() > 20


def test_step_veto_takes_a_step_that_would_trigger(segment):
    step = -8e-4 * (np.arange(len(segment.flux)) >= 2000)
    off = PAPER.updated({"vetoes": {"step_snr": 1e6, "shape_p_faint": 1e-30, "shape_p_bright": 1e-30}})
    vetoed, unvetoed = (
        np.max((scored.snr * (scored.weight > 0))[1970:2030])
        for scored in (events_of(segment, step), events_of(segment, step, off))
    )
    assert unvetoed > 3.5
    assert vetoed < 2.5
    assert vetoes.STEP in vetted(segment, step).verdict[:, 1970:2030]


def test_edge_veto_masks_one_duration(segment):
    verdict, reach = vetted(segment).verdict[ROW, : len(segment.flux)], int(np.ceil(row_durations()[ROW]))
    assert np.flatnonzero(verdict == vetoes.EDGE).tolist() == [
        *range(reach),
        *range(len(verdict) - reach, len(verdict)),
    ]


def test_shape_veto_takes_a_dip_of_the_wrong_shape(segment):
    ragged = transit(segment, 2000, 5.5) * (1 + 1.0 * (np.arange(len(segment.flux)) % 2 - 0.5) * 2)
    events = vetted(segment, ragged)
    assert events.snr[ROW, 2000] > 2.5
    assert events.verdict[ROW, 2000] == vetoes.SHAPE


def test_true_transits_pass_at_the_stated_rates():
    lost = {"faint": [], "bright": [], "near gap": []}
    for seed in range(150):
        segment = segment_of(gaussian(seed=200 + seed, gaps=False))
        observed, cadences = segment.observed.copy(), np.arange(300, 4200, 320)
        for cadence in cadences[::3]:
            observed[cadence + 25 : cadence + 35] = False
        comb = transit(segment, 300, 3)
        comb = sum(np.roll(comb, cadence - 300) * (5 / 3 if i % 6 == 4 else 1) for i, cadence in enumerate(cadences))
        events = vetted(replace(segment, observed=observed), comb)
        for i, cadence in enumerate(cadences):
            snr, verdict = events.snr[ROW, cadence], events.verdict[ROW, cadence]
            if 2 < snr < 6 and verdict != vetoes.OUTLIER:
                lost["near gap" if i % 3 == 0 else "bright" if snr > 4 else "faint"].append(verdict)
    for kind, stated in (("faint", 0.01), ("bright", 10**-1.5), ("near gap", 0.05)):
        assert len(lost[kind]) > 200
        misshapen = lost[kind].count(vetoes.SHAPE)
        assert misshapen > 0
        assert stats.binomtest(misshapen, len(lost[kind]), stated, alternative="greater").pvalue > 0.01
    verdicts = np.concatenate(list(lost.values()))
    assert np.mean(verdicts == vetoes.STEP) < 0.01
    assert np.mean(verdicts == vetoes.TAIL) < 0.01


def histogram(values):
    return np.histogram(values, correction.EDGES)[0].astype(float)


def test_mixture_fit_finds_the_plain_maximum_likelihood():
    rng = np.random.default_rng(5)
    values = rng.standard_normal(400_000) * np.where(rng.random(400_000) < 0.02, 2.0, 1.0)
    dips = values[(values > 0) & (values < correction.FITTED_SNR)]

    def cost(guess):
        return -np.log((1 - guess[0]) * stats.norm.pdf(dips) + guess[0] * stats.norm.pdf(dips, scale=guess[1])).sum()

    plain = optimize.minimize(cost, [0.05, 1.7], bounds=[(1e-5, 0.5), (1.1, 5)], method="Nelder-Mead").x
    share, width = correction.fit_mixture(histogram(values))
    assert width == pytest.approx(plain[1], rel=0.04)
    assert share == pytest.approx(plain[0], rel=0.25)
    assert (share, width) == pytest.approx((0.02, 2.0), rel=0.3)


def test_xi_is_the_log_ratio_of_densities_and_nil_for_gaussian_noise():
    counts, xi = (
        histogram(stats.norm.ppf((np.arange(70_000) + 0.5) / 70_000)),
        np.empty(len(correction.EDGES), np.float32),
    )
    correction.tabulate_xi(counts, xi)
    assert np.abs(xi[np.abs(correction.EDGES) <= 4]).max() < 0.1
    counts += histogram(2 * stats.norm.ppf((np.arange(700) + 0.5) / 700))
    correction.tabulate_xi(counts, xi)
    share, width = correction.fit_mixture(counts)
    measured = (1 - share) * stats.norm.pdf(5) + share * stats.norm.pdf(5, scale=width)
    assert np.interp(5, correction.EDGES, xi) == pytest.approx(2 * np.log(stats.norm.pdf(5) / measured), abs=1e-3)
    assert np.interp(5, correction.EDGES, xi) < -7


def test_a_deep_event_is_weighed_at_its_true_depth():
    quantiles, xi = (np.arange(70_000) + 0.5) / 70_000, np.empty(len(correction.EDGES), np.float32)
    counts = histogram(np.append(stats.norm.ppf(quantiles), np.linspace(4, 6, 12)))
    correction.tabulate_xi(counts, xi)
    share, width = correction.fit_mixture(counts)
    scores, weights = np.array([[15.0], [1.0]])
    correction.compress(scores, weights)
    (seen,) = scores
    assert seen / weights[0] == pytest.approx(15)
    assert seen == pytest.approx(7 + np.log(9))
    measured = share * stats.norm.pdf(15, scale=width) / stats.norm.pdf(0)
    assert seen**2 + np.interp(seen, correction.EDGES, xi) == pytest.approx(-2 * np.log(measured), rel=0.02)
    assert np.isfinite(xi).all()


def test_ranks_make_a_heavy_tail_gaussian():
    values = np.random.default_rng(6).standard_t(4, 100_000)
    ranked = np.interp(values, correction.EDGES, correction.gaussian_ranks(histogram(values)[None])[0])
    assert abs(stats.kurtosis(ranked)) < 0.05 < 2 < stats.kurtosis(values)
