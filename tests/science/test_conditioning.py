from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from science_helpers import DEFAULT, NOISE_PPM, PAPER, days, gaussian, segment_of, white, with_planet
from scipy.linalg import toeplitz

import fastmes
from fastmes.conditioning.detrend import trend
from fastmes.conditioning.flattening import unflattened
from fastmes.conditioning.gaps import inpaint, inpainter, interpolate
from fastmes.conditioning.outliers import distance_to, flux_outliers, robust_scatter
from fastmes.conditioning.psd import measure_psd, smoothed, welch
from fastmes.conditioning.whitening import whiten
from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.kernels.fft import fast_size, filtered, series_of, spectra_of, spectrum_of
from fastmes.kernels.filters import inverse_covariance, whitening_taps
from fastmes.population.noise import typical_psd
from fastmes.population.planet import Planet

TRUE_PSD = (1e-6 * NOISE_PPM) ** 2 * typical_psd(np.fft.rfftfreq(128, KEPLER_CADENCE_D))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_planned_transforms_equal_numpys_and_keep_their_input(kind):
    series = np.random.default_rng(0).standard_normal(fast_size(300)).astype(kind)
    response, close = np.linspace(0, 1, len(series) // 2 + 1), {"atol": 300 * np.finfo(kind).eps}
    spectrum, other = spectrum_of(series), spectrum_of(2 * series)
    np.testing.assert_allclose(series_of(spectrum), series, **close)
    np.testing.assert_allclose([spectrum, other / 2], [np.fft.rfft(series)] * 2, **close)
    np.testing.assert_allclose(filtered(series, response), np.fft.irfft(np.fft.rfft(series) * response), **close)
    assert series_of(spectrum).dtype == kind
    for rows in (np.outer(np.arange(count), series[:length]).astype(kind) for count, length in ((8, 300), (7, 200))):
        np.testing.assert_allclose(
            spectra_of(rows, len(series)), np.fft.rfft(rows, len(series)), atol=8 * close["atol"]
        )


@given(st.lists(st.booleans(), min_size=1, max_size=60).filter(any))
def test_interpolation_equals_numpys(good):
    values, good = np.random.default_rng(0).standard_normal(len(good)), np.array(good)
    expected = np.interp(np.arange(len(good)), np.flatnonzero(good), values[good])
    np.testing.assert_allclose(interpolate(values, good), expected, atol=1e-12)


def test_inpainting_equals_dense_least_squares_with_the_gaps_left_out():
    rng, n = np.random.default_rng(1), 900
    inverse = inverse_covariance(whitening_taps(TRUE_PSD / TRUE_PSD[-1]))
    good = rng.random(n) > 0.05
    good[:30] = good[300:345] = good[380:450] = good[-20:] = False
    values, dense = rng.standard_normal(n), toeplitz(np.pad(inverse, (0, n - len(inverse))))
    filled = inpaint(values, inpainter(good, inverse))
    # The inverse of the covariance of the good cadences alone, with no gaps in it.
    expected = np.linalg.solve(np.linalg.inv(dense)[np.ix_(good, good)], values[good])
    np.testing.assert_allclose((dense @ filled)[good], expected, atol=1e-5)
    np.testing.assert_allclose((dense @ filled)[~good], 0, atol=1e-5)
    assert np.abs((dense @ (values * good))[good] - expected).max() > 0.01


def test_inpainting_survives_a_gap_far_longer_than_the_filter():
    good = np.arange(4000) % 3900 < 100
    filled = inpaint(np.ones(4000), inpainter(good, inverse_covariance(whitening_taps(TRUE_PSD))))
    assert np.abs(filled).max() < 2


@pytest.mark.parametrize("masked", [False, True])
def test_psd_is_unbiased_and_good_to_about_ten_percent(masked):
    ratios = []
    for seed in range(30):
        segment = segment_of(gaussian(seed=seed))
        # Short-period masks leave no slice whole.
        observed = segment.observed & ~(masked & (np.arange(len(segment.flux)) % 70 < 9))
        ratios.append((whiten(replace(segment, observed=observed), PAPER).psd / TRUE_PSD)[3:])
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)
    assert 0.05 < np.std(ratios) < 0.13


def test_welch_equals_a_plain_clipped_average():
    values, good = np.random.default_rng(2).standard_normal(4096), np.ones(4096, dtype=bool)
    window = np.sin(np.pi * (np.arange(128) + 0.5) / 128) ** 2
    power = np.array([np.abs(np.fft.rfft(values[i : i + 128] * window)) ** 2 for i in range(0, 3969, 64)])
    power /= window @ window
    expected, cut = (np.mean(power**0.25, axis=0) / 0.9064) ** 4, -np.log(0.02)
    for _ in range(4):
        expected = np.mean(power, axis=0, where=power <= cut * expected) / (1 - 0.02 * cut / 0.98)
    np.testing.assert_allclose(welch(values, good, 128, PAPER.noise)[0][:-1], expected[:-1])


def test_slice_rejection_keeps_a_deep_transit_out_of_the_psd():
    values, good = np.random.default_rng(3).standard_normal(4400), np.ones(4400, dtype=bool)
    values[2000:2015] -= 30
    assert measure_psd(values, good, PAPER.noise)[1:6].mean() < 1.3
    assert np.mean(np.abs(np.fft.rfft(values)[34:200]) ** 2) / 4400 > 10


def test_psd_keeps_high_resolution_at_a_line():
    values = np.random.default_rng(4).standard_normal(4400) + np.sin(2 * np.pi * 40 / 128 * np.arange(4400))
    psd = measure_psd(values, np.ones(4400, dtype=bool), PAPER.noise)
    assert psd[40] > 15
    assert psd[43] < 1.6


def test_a_break_at_a_gap_leaves_no_dip():
    flux, good = np.random.default_rng(5).standard_normal(3000), np.ones(3000, dtype=bool)
    good[1500:1510] = False
    flux[1505:] += 30

    def left_beside_gap(settings):
        return abs((flux - trend(flux, good, good, settings))[1480:1500].mean())

    assert left_beside_gap(PAPER.noise) < 1
    assert left_beside_gap(replace(PAPER.noise, break_sigma=1e6)) > 5


def test_a_line_is_notched_out_and_noise_is_not():
    segment = segment_of(gaussian(seed=6))
    line = 1e-4 * np.sin(2 * np.pi * 0.0713 * np.arange(len(segment.flux)))
    whitened = whiten(replace(segment, flux=segment.flux + line), PAPER)
    assert whitened.notches == pytest.approx([0.0713], abs=2e-4)
    assert abs(whitened.white @ line) < 0.1 * abs(whitened.with_lines @ line)
    assert whitened.response[round(0.0713 * whitened.size)] < 0.1 * np.median(whitened.response)
    assert len(whiten(segment, PAPER).notches) == 0


def test_outliers_go_and_only_the_default_preset_spares_a_deep_dip():
    segment = segment_of(gaussian(seed=7, gaps=False))
    flux = segment.flux.copy()
    flux[[500, 900]] += [3e-3, -3e-3]
    flux[2000:2006] -= 5e-3
    paper, default = (whiten(replace(segment, flux=flux), config).good for config in (PAPER, DEFAULT))
    assert not paper[[500, 900, 2002]].any()
    assert np.flatnonzero(~default).tolist() == [500, 900]


def test_a_smooth_bright_curve_is_not_all_outliers():
    flux = np.round(0.02 * np.sin(np.arange(4000) / 9), 4)
    assert flux_outliers(flux, np.ones(4000, dtype=bool), PAPER.outliers)[1].mean() < 0.01


@given(st.lists(st.booleans(), min_size=1, max_size=60).filter(any))
def test_distance_equals_its_definition(marked):
    places = np.flatnonzero(marked)
    assert distance_to(np.array(marked)).tolist() == [np.abs(places - i).min() for i in range(len(marked))]


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=60).filter(any))
def test_robust_scatter_is_the_median_of_nonzero_sizes(values):
    sizes = np.sort([abs(value) for value in values if value])
    found = robust_scatter(np.array(values, dtype=float), np.ones(len(values), dtype=bool))
    assert found == pytest.approx(1.4826 * sizes[len(sizes) // 2])


@pytest.mark.parametrize("red", [0.0, 30.0])
def test_the_smooth_psd_is_nearer_to_the_truth_than_its_bins_are_and_keeps_a_line(red):
    rng, frequency = np.random.default_rng(0), np.fft.rfftfreq(128)
    truth, slices = 1 + red / (1 + (frequency / 0.03) ** 2), 18
    bins = truth * rng.gamma(slices / 1.4, 1.4 / slices, (50, len(truth)))
    smooth = np.array([smoothed(row, slices) for row in bins])
    assert np.log(smooth / truth)[:, 1:].std() < 0.5 * np.log(bins / truth).std()
    assert smoothed(bins[0] * np.where(np.arange(65) == 30, 40, 1), slices)[30] > 20 * truth[30]


def test_a_star_that_spends_weeks_in_its_minima_is_not_taken_for_flattened():
    rng, time = np.random.default_rng(0), days(90)
    for _ in range(150):
        curve = white(time, 150, int(rng.integers(10**6)))
        wave = rng.uniform(1e-3, 5e-3) * np.sin(2 * np.pi * (time / rng.uniform(20, 70) + rng.random()))
        assert unflattened(segment_of(replace(curve, flux=curve.flux + wave)), DEFAULT).flattening is None


@pytest.mark.parametrize("flattened", [False, True])
def test_flattening_is_noticed_and_undone(flattened):
    curve = with_planet(white(days(27), 150, 1), Planet(3.3, 1401.0, 3.5, 500.0))
    window = np.hanning(25) / np.hanning(25).sum()
    result = fastmes.search(replace(curve, flux=curve.flux - flattened * np.convolve(curve.flux - 1, window, "same")))
    assert any("flattened" in note for note in result.notes) == flattened
    found = result.candidates[0]
    assert (found.detected, found.disposition, found.period_d) == (True, "candidate", pytest.approx(3.3, abs=0.01))
