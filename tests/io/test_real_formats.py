"""Every sample of real files, against what astropy and numpy find in it."""

import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import fastmes
from fastmes.io.reader import identify
from fastmes.io.tables.fits import read_fits

# Folder: the time system, the mission, the files and flux column to compare with, and rows a cadence.
FITS = {
    "k2": ("BKJD", "K2", "*", "PDCSAP_FLUX", 1),
    "kepler_gzip": ("BKJD", "Kepler", "*", "PDCSAP_FLUX", 1),
    "kepler_renamed": ("BKJD", "Kepler", "*", "PDCSAP_FLUX", 1),
    "kepler_short_cadence": ("BKJD", "Kepler", "*", "PDCSAP_FLUX", 30),
    "lightkurve_fits": ("BTJD", "TESS", "*", "FLUX", 15),
    "tess_hlsp": ("BTJD", "TESS", "*", "PDCSAP_FLUX", 1),
    "tess_spoc": ("BTJD", "TESS", "*", "PDCSAP_FLUX", 15),
    "tess_two_pipelines": ("BTJD", "TESS", "*_[45].fits", "PDCSAP_FLUX", 3),
    "archive_tbl": ("BKJD", "Kepler", "*", "PDCSAP_FLUX", 1),
}
# Folder: the time system, numpy's options, and the relative flux of the values.
TEXT = {
    "archive_dv_tbl": ("BKJD", {"skiprows": 3, "usecols": (1, 2)}, lambda values: 1 + values),
    "headerless_csv": ("BKJD", {"delimiter": ","}, lambda values: values),
    "lightkurve_csv": ("BKJD", {"delimiter": ",", "skiprows": 1}, lambda values: values),
    "magnitudes": ("BKJD", {}, lambda values: 10 ** (-0.4 * (values - np.median(values)))),
    "two_columns": ("BJD-2400000", {}, lambda values: 1 + values),
}


def good_rows(file, column, mission):
    table = Table.read(file, format="ipac") if file.suffix == ".tbl" else Table(fits.getdata(file, 1))
    time, flux = (np.ma.filled(table[name], np.nan).astype(float) for name in ("TIME", column))
    quality = np.array(table["QUALITY" if mission == "TESS" else "SAP_QUALITY"])
    good = np.isfinite(time + flux) & (quality & (17087 if mission == "TESS" else 1130799) == 0)
    return time[good], flux[good] / np.median(flux[good])


def test_no_sample_is_left_untested(data):
    assert {folder.name for folder in (data / "formats").iterdir()} == {*FITS, *TEXT}


@pytest.mark.filterwarnings("ignore::astropy.units.UnitsWarning")
@pytest.mark.parametrize("folder", FITS)
def test_mission_files(data, folder):
    system, mission, files, column, per_bin = FITS[folder]
    parts = [good_rows(file, column, mission) for file in sorted((data / "formats" / folder).glob(files))]
    time, flux = map(np.concatenate, zip(*parts, strict=True))
    curve = fastmes.read(data / "formats" / folder)
    assert (curve.time_system, curve.mission, len(set(curve.segment))) == (system, mission, len(parts))
    if per_bin == 1:
        assert np.array_equal(curve.time, time)
        assert np.allclose(curve.flux, flux, atol=0.2 * flux.std(), rtol=0)
        assert curve.flux.std() == pytest.approx(flux.std(), rel=0.02)
        return
    assert len(curve) == pytest.approx(len(time) / per_bin, rel=0.03)
    assert curve.time[[0, -1]] == pytest.approx(time[[0, -1]], abs=0.05)
    means = np.array([flux[np.abs(time - middle) < curve.cadence_d / 2].mean() for middle in curve.time])
    assert np.std(curve.flux - means) < 0.15 * means.std()
    assert np.median(curve.flux) == pytest.approx(1, abs=0.2 * means.std())


@pytest.mark.parametrize("folder", TEXT)
def test_text_files(data, folder):
    system, options, relative = TEXT[folder]
    (file,) = (data / "formats" / folder).iterdir()
    table = np.loadtxt(file, **options)[:, :2]
    # The author of the magnitudes has drawn a line through half a day.
    drawn = (folder == "magnitudes") & (table[:, 0] > 169.72) & (table[:, 0] < 170.16)
    time, values = table[np.isfinite(table).all(axis=1) & ~drawn].T
    curve = fastmes.read(file)
    assert (curve.time_system, curve.mission, curve.segment[-1]) == (system, "Kepler", 17)
    assert np.array_equal(curve.time, time)
    assert np.allclose(curve.flux, relative(values), atol=0.2 * relative(values).std(), rtol=0)


@pytest.mark.parametrize("folder", ["k2", "tess_hlsp", "lightkurve_fits", "tess_two_pipelines"])
def test_fits_decoding_equals_astropy(data, folder):
    file = max((data / "formats" / folder).iterdir())
    (sheet,) = read_fits(file.name, file.read_bytes())
    rows, header = fits.getdata(file, 1), fits.getheader(file)
    assert sheet.names == rows.names
    for at, name in enumerate(rows.names):
        assert np.array_equal(sheet.numbers(at), rows[name], equal_nan=True)
    assert (sheet.meta["OBJECT"], sheet.meta["ORIGIN"]) == (header["OBJECT"], header["ORIGIN"])


def test_a_mast_folder(data):
    curve = fastmes.read(data / "kepler" / "002854698")
    assert (curve.target, len(curve), len(curve.notes)) == ("KIC 2854698", 64795, 1)
    assert curve.star == fastmes.Star(radius=0.849, teff_k=5251, logg=4.494, feh=0, magnitude=14.138)
    assert np.array_equal(np.unique(curve.segment), np.arange(1, 18))
    assert curve.quality.any() and not (curve.quality & 1130799).any()


def test_marks_for_unknown_parameters_are_not_values(data):
    curve = fastmes.read(data / "formats" / "tess_two_pipelines" / "TIC_84326686_file_8.fits")
    assert curve.star == fastmes.Star(radius=27.0347, teff_k=4689, magnitude=5.35538)


def test_short_cadence_joins_long_cadence_of_other_quarters(data):
    curve = fastmes.read([data / "formats" / "kepler_short_cadence", data / "formats" / "kepler_gzip"])
    assert np.unique(curve.segment).tolist() == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("kepler_gzip", "KIC 6541920"),
        ("k2", "EPIC 211117077"),
        ("lightkurve_fits", "TIC 100100827"),
        ("archive_tbl", "KIC 12557548"),
        ("kepler_renamed", None),
        ("headerless_csv", None),
    ],
)
def test_identify(data, folder, name):
    assert identify(min((data / "formats" / folder).iterdir())) == name


def test_reading_imports_nothing_heavy(data):
    script = (
        "import sys, fastmes; fastmes.read(sys.argv[1]); "
        "print(sorted({'astropy', 'pandas', 'scipy', 'matplotlib', 'numba'} & set(sys.modules)))"
    )
    folder = data / "formats" / "kepler_gzip"
    assert subprocess.check_output([sys.executable, "-c", script, folder], text=True).strip() == "[]"
