"""Several files of one star; segments; binning."""

import gzip
import lzma
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_samples import Q2_START, Spelling, fits_bytes, saved, series

import fastmes
from fastmes import InputError, LightCurve
from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.io.photometry.splitting import MAX_CADENCES


@pytest.fixture
def star(tmp_path):
    folder = tmp_path / "star"
    saved(folder / "b.fits", fits_bytes(*series(start=Q2_START, seed=1), QUARTER=2))
    saved(folder / "deeper" / "a.fits.gz", gzip.compress(fits_bytes(*series())))
    return folder


def assert_same(one, other):
    for name in ("time", "flux", "segment"):
        assert np.allclose(getattr(one, name), getattr(other, name), atol=1e-7, rtol=0)


@pytest.mark.parametrize("form", ["tar", "gztar", "bztar", "xztar", "zip"])
def test_an_archive_reads_as_its_folder(star, form):
    archive = shutil.make_archive(star.with_name("packed"), form, star)
    assert_same(fastmes.read(archive), fastmes.read(star))
    assert len(list(star.parent.iterdir())) == 2


def test_repeats_and_other_files_change_nothing(star):
    expected = fastmes.read(star)
    saved(star / "copy", lzma.compress((star / "b.fits").read_bytes()))
    saved(star / "README.txt", "Downloaded on 1 May 2020.\n")
    saved(star / "._b.fits", b"\0\5\26\7")
    saved(star / "export.csv", Spelling(zero_jd=0, kind="normalised").written(*series()))
    assert_same(fastmes.read([star, star / "b.fits"]), expected)
    assert expected.segment.tolist() == [2] * 300 + [3] * 300


@pytest.mark.parametrize("flux", [np.nan, 7.0, -series()[1]], ids=["NaN", "constant", "negative"])
def test_an_unusable_quarter_is_dropped_with_a_warning(star, flux, caplog):
    saved(star / "bad.fits", fits_bytes(series(start=360)[0], flux * np.ones(300), QUARTER=4))
    assert set(fastmes.read(star).segment) == {2, 3}
    assert "bad.fits" in caplog.text


@given(st.integers(40, 260), st.integers(0, 30), st.sampled_from([0.0, 2454833.0]))
def test_where_a_series_is_cut_into_files_makes_no_difference(tmp_path, cut, overlap, zero_jd):
    time, flux = series()
    flux += np.linspace(0, 50, 300)
    files = [
        saved(tmp_path / "a.csv", Spelling().written(time[: cut + overlap], flux[: cut + overlap])),
        saved(tmp_path / "b.csv", Spelling(zero_jd=zero_jd).written(time[cut:], flux[cut:])),
    ]
    assert_same(fastmes.read(files), LightCurve.from_arrays(time, flux))


@pytest.mark.parametrize(
    "files",
    [
        {"a": fits_bytes(*series()), "b": fits_bytes(*series(start=Q2_START), OBJECT="KIC 7")},
        {"a": fits_bytes(*series(), OBJECT="", KEPMAG=12), "b": fits_bytes(*series(), OBJECT="", KEPMAG=13)},
        {"kic100001.csv": Spelling().written(*series()), "kic100002.csv": Spelling().written(*series())},
        {"a": Spelling().written(*series(600)), "b": Spelling().written(*series(600, seed=1))},
    ],
)
def test_two_stars_are_refused(tmp_path, files):
    with pytest.raises(InputError, match="different stars"):
        fastmes.read([saved(tmp_path / name, data) for name, data in files.items()])


def test_long_cadence_is_preferred_to_the_same_short_cadence(tmp_path):
    saved(tmp_path / "long.fits", fits_bytes(*series()))
    expected = fastmes.read(tmp_path)
    saved(tmp_path / "a_short.fits", fits_bytes(*series(6000, cadence_d=KEPLER_CADENCE_D / 30)))
    assert_same(fastmes.read(tmp_path), expected)


def test_months_of_short_cadence_share_one_grid_and_one_level(tmp_path):
    for month, start in enumerate((261.0, 270.007)):
        time, flux = series(3000, start, KEPLER_CADENCE_D / 30)
        saved(tmp_path / f"{month}.fits", fits_bytes(time, flux * (1 + month)))
    curve = fastmes.read(tmp_path)
    cadences = (curve.time - curve.time[50]) / curve.cadence_d
    assert np.abs(cadences - np.rint(cadences)).max() < 0.2
    assert set(curve.segment) == {3}
    assert curve.flux.std() == pytest.approx(200e-6 / 30**0.5, rel=0.2)


def test_unlabelled_data_split_at_gaps_and_steps_but_not_at_eclipses():
    time, flux = series(3000, start=0.0, cadence_d=0.02)
    flux += 20 * np.sin(time)
    flux[500:530] *= 0.8
    flux[1000:] *= 1.1
    time[2000:] += 20
    curve = LightCurve.from_arrays(time, flux)
    assert np.flatnonzero(np.diff(curve.segment)).tolist() == [999, 1999]
    assert curve.flux[510] == pytest.approx(0.8, abs=0.01)


@given(
    st.sampled_from([2, 10, 14, 30, 60]),
    st.integers(3000, 15000),
    st.lists(st.tuples(st.floats(0, 1), st.integers(1, 400)), max_size=5),
)
def test_segments_are_short_ordered_regular_and_normalised(minutes, rows, gaps):
    time, flux = series(rows, start=10.0, cadence_d=minutes / 1440)
    for place, length in gaps:
        time[int(place * rows) :] += length * minutes / 1440
    curve = LightCurve.from_arrays(time, flux)
    assert curve.cadence_d * 1440 == pytest.approx({14: 28, 60: 60}.get(minutes, 30))
    assert len(curve) > 0.9 * rows * minutes / 1440 / curve.cadence_d
    assert np.all(np.diff(curve.time) > 0) and np.all(np.diff(curve.segment) >= 0)
    for segment in np.unique(curve.segment):
        inside = curve.segment == segment
        cadences = (curve.time[inside] - curve.time[inside][0]) / curve.cadence_d
        assert cadences[-1] < MAX_CADENCES
        assert np.abs(cadences - np.rint(cadences)).max() < 0.31
        assert curve.flux[inside].mean() == pytest.approx(1, abs=2e-5)
