"""The community's products, against lightkurve's readers. Those with no real sample are built from their layouts."""

import h5py
import numpy as np
import pyarrow.feather
import pytest
from astropy.io import fits
from astropy.table import Table
from input_samples import hdu_bytes, saved, series

import fastmes
from fastmes.io.options import TIME_ZERO_JD

ROWS = np.arange(600)


def flags(**by_row):
    """Such as `_5=8`, for the flag 8 in row 5."""
    values = np.zeros(600, np.int32)
    for row, flag in by_row.items():
        values[int(row[1:])] = flag
    return values


def light(seed, level=5000.0):
    return level * series(600, seed=seed)[1] / 5000


TESS, K2 = series(600, 1400.0, 1 / 48)[0], series(600, 2000.0)[0]
# The header, the columns, the column to read, and the rows that only its makers' own flags drop.
PRODUCTS = {
    "QLP": (
        {"ORIGIN": "MIT/QLP", "TICID": 7, "SECTOR": 3},
        {"TIME": TESS, "SAP_FLUX": light(1, 1), "KSPSAP_FLUX": light(2, 1), "KSPSAP_FLUX_ERR": light(3, 1e-4),
         "QUALITY": flags(_5=8, _9=4096)},
        "SAP_FLUX", [9],
    ),
    "eleanor": (
        {"LITE": True, "PCORIGIN": "MAST", "TIC_ID": 7, "SECTOR": 3},
        {"TIME": TESS, "RAW_FLUX": light(1), "CORR_FLUX": light(2), "PCA_FLUX": light(3), "FLUX_ERR": light(4, 1),
         "QUALITY": flags(_5=8, _7=64, _9=2**17), "FFIINDEX": ROWS},
        "CORR_FLUX", [9],
    ),
    "TASOC": (
        {"ORIGIN": "TASOC/Aarhus", "TICID": 7, "SECTOR": 3},
        {"TIME": TESS, "FLUX_RAW": light(1), "FLUX_CORR": light(2, 1e6) - 1e6, "QUALITY": flags(_7=4, _9=1),
         "PIXEL_QUALITY": flags(_5=8)},
        "FLUX_CORR", [5, 9],
    ),
    "PATHOS": (
        {"TICID": 7, "SECTOR": 3},
        {"TIME": TESS, "PSF_FLUX_RAW": light(1), "PSF_FLUX_COR": light(2), "AP4_FLUX_RAW": light(3),
         "AP4_FLUX_COR": light(4), "SKY_LOCAL": light(5), "DQUALITY": flags(_5=8, _7=64)},
        "PSF_FLUX_COR", [],
    ),
    "EVEREST": (
        {"COMMENT": "EVEREST INFO", "KEPLERID": 201367065, "CAMPAIGN": 1},
        {"CADN": ROWS, "FLUX": light(2), "FRAW": light(1), "FCOR": light(3), "TIME": K2,
         "QUALITY": flags(_5=8, _7=2**24 | 2**22, _9=2**23)},
        "FLUX", [9],
    ),
    "K2SFF": (
        {"KEPLERID": 201367065, "CAMPAIGN": 1},
        {"T": K2, "FRAW": light(1, 1), "FCOR": light(2, 1), "ARCLENGTH": light(3, 1), "MOVING": flags(_9=1)},
        "FCOR", [9],
    ),
}  # fmt: skip


@pytest.fixture(scope="module")
def lk():
    return pytest.importorskip("lightkurve")


@pytest.mark.parametrize("name", PRODUCTS)
def test_column_time_system_and_flags(tmp_path, lk, name):
    header, columns, flux, stricter = PRODUCTS[name]
    primary = fits.PrimaryHDU(header=fits.Header(list(header.items())))
    table = fits.BinTableHDU(Table(columns), name="BESTAPER" if name == "K2SFF" else "LIGHTCURVE")
    path = saved(tmp_path / "star.fits", hdu_bytes(primary, table))
    curve = fastmes.read(path)
    theirs = lk.read(str(path))
    kept = ~np.isin(theirs.time.value, (K2 if "K2" in curve.mission else TESS)[stricter])
    expected = np.array(theirs.flux.value[kept]) + 1e6 * (name == "TASOC")
    assert (curve.time_system.lower(), curve.target) in [
        (theirs.time.format, star) for star in ("TIC 7", "EPIC 201367065")
    ]
    assert np.array_equal(curve.time, theirs.time.value[kept])
    assert np.allclose(curve.flux, expected / expected.mean(), rtol=0, atol=2e-6)
    assert f"{name}'s" in curve.notes[0] and f" {flux} as" in curve.notes[0]
    assert_same(fastmes.LightCurve.from_lightkurve(theirs), curve)


def assert_same(curve, other, share=2e-6):
    dates = [one.time + TIME_ZERO_JD[one.time_system] for one in (curve, other)]
    assert np.allclose(*dates, rtol=0, atol=1e-8) and np.allclose(curve.flux, other.flux, rtol=0, atol=share)
    assert (curve.target, curve.star, curve.mission) == (other.target, other.star, other.mission)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "folder", ["field/cdips", "field/kepseismic", "field/tglc", "field/gj_357", "formats/k2", "formats/kepler_gzip"]
)
def test_a_real_file_is_the_same_through_lightkurve(data, lk, folder):
    path = min((data / folder).iterdir())
    assert_same(fastmes.LightCurve.from_lightkurve(lk.read(str(path))), fastmes.read(path))


@pytest.mark.filterwarnings("ignore")
def test_magnitudes_that_lightkurve_calls_flux_are_never_inverted(data, lk, tmp_path):
    (path,) = (data / "field" / "cdips").iterdir()
    theirs, curve = lk.read(str(path)), fastmes.read(path)
    assert curve.star == fastmes.Star(radius=2.87713, mass=2.03, teff_k=8258, logg=3.82764, magnitude=11.3371)
    converted = theirs.copy()
    converted["flux"], converted["flux_err"] = 10 ** (-0.4 * theirs.flux.value), theirs.flux_err.value
    for changed in (theirs.normalize(), theirs.normalize("ppm"), converted.normalize()):
        assert_same(fastmes.LightCurve.from_lightkurve(changed), curve, 1e-5)
    theirs.normalize().to_csv(tmp_path / "star.csv")
    assert np.allclose(fastmes.read(tmp_path).flux, curve.flux, atol=1e-5)
    with pytest.raises(fastmes.InputError, match="began as magnitudes.*--flux-kind"):
        fastmes.LightCurve.from_lightkurve(theirs.normalize()["time", "flux", "flux_err"])


def test_kepseismic_loses_its_long_fills_and_little_else(data):
    (path,) = (data / "field" / "kepseismic").iterdir()
    curve, flag = fastmes.read(path), fits.getdata(path, 2)
    kept = np.isin(fits.getdata(path, 1)["TIME"], curve.time)
    long_fill = np.convolve(flag == 2, np.ones(21), "same") == 21
    assert (curve.time_system, curve.mission) == ("BJD-2400000", "Kepler")
    assert kept[long_fill].mean() < 0.01 and kept[flag == 1].mean() > 0.95


def test_corot_is_read_from_its_corrected_table(tmp_path):
    time, status = 54600.25 + ROWS * 512 / 86400, flags(_5=4, _9=2048)
    tables = {
        "RAW": {"DATETT": time - 0.004, "RAWFLUX": light(1), "RAWSTATUS": status},
        "BAR": {"DATETT": time - 0.004, "DATEBARTT": time, "WHITEFLUX": light(2), "STATUS": status},
        "SYSTEMATIC": {"DATEBARTT": time, "WHITEFLUXSYS": light(3), "STATUSSYS": status},
    }
    hdus = [fits.BinTableHDU(Table(columns), name=name) for name, columns in tables.items()]
    path = saved(tmp_path / "EN2_STAR.fits", hdu_bytes(fits.PrimaryHDU(), *hdus))
    for options, seed in (({}, 3), ({"part": "bar"}, 2), ({"flux_column": "WHITEFLUX"}, 2)):
        curve = fastmes.read(path, **options)
        assert curve.time_system == "BJD-2400000" and np.allclose(
            curve.exposures.time, time[status == 0], atol=1e-7, rtol=0
        )
        assert np.corrcoef(curve.exposures.flux, light(seed)[status == 0])[0, 1] > 0.9999
    Table({"DATEHEL": time - 51545, "WHITEFLUX": light(1), "STATUS": status}).write(tmp_path / "early.fits")
    assert fastmes.read(tmp_path / "early.fits").exposures.time[0] == pytest.approx(2454600.25, abs=1e-6)


def test_cheops(tmp_path):
    bjd, events = 2459200.5 + ROWS / 720, flags(_5=100, _7=10, _8=1000)
    columns = {"MJD_TIME": bjd - 2400000.504, "BJD_TIME": bjd, "FLUX": light(1), "STATUS": flags(_9=1), "EVENT": events}
    parts = [Table(columns | {"BJD_TIME": bjd + day}) for day in (0, 5 / 6, 10 / 6)]
    header = {"TELESCOP": "CHEOPS", "TARGNAME": "WASP-189", "T_EFF": 8000.0, "RA_TARG": 225.7, "DEC_TARG": -3.0}
    Table(np.concatenate(parts), meta=header).write(tmp_path / "visit.fits")
    curve = fastmes.read(tmp_path)
    assert (curve.target, curve.mission, curve.star.teff_k, curve.place.dec_deg) == ("WASP-189", "", 8000, -3)
    assert len(curve.exposures.time) == 3 * 597 and curve.exposures.time[0] == pytest.approx(bjd[0], abs=1e-6)


def test_platos_simulators(tmp_path):
    seconds, flux = 25.0 * np.arange(7200), series(7200)[1]
    header = "StarID = 0000000012\nMaster_seed = 1\n\nTime [s], Flux variation [ppm], Flag"
    np.savetxt(tmp_path / "psls.dat", np.c_[seconds, (flux / 5000 - 1) * 1e6, seconds * 0], "%.4f", header=header)
    with h5py.File(tmp_path / "platosim.hdf5", "w") as file:
        file.update({f"{group}/Time": seconds for group in ("ACS", "StarPositions")})
        star = file.create_group("Photometry/Lightcurves/starID7")
        star.update(estimatedFlux=flux, inputFlux=flux * 0 + 5000)
    pyarrow.feather.write_feather(pyarrow.table({"time": seconds, "flux": flux}), tmp_path / "platonium.ftr")
    with pytest.raises(fastmes.InputError, match="--time-unit"):
        fastmes.read(tmp_path / "platonium.ftr")
    for name, options in (("psls.dat", {}), ("platosim.hdf5", {}), ("platonium.ftr", {"time_unit": "s"})):
        rows = fastmes.read(tmp_path / name, **options).exposures
        assert np.allclose(rows.time, seconds / 86400, atol=1e-7) and np.allclose(rows.flux, flux / 5000, atol=1e-5)


def test_tglc(data, lk):
    (path,) = (data / "field" / "tglc").glob("*s0007*")
    curve, theirs = fastmes.read(path), lk.read(str(path))
    kept = np.array(theirs["tglc_flags"] == 0)
    assert (curve.target, curve.time_system, kept.all()) == ("TIC 218795833", "BTJD", False)
    assert np.array_equal(curve.time, theirs.time.value[kept])
    assert np.corrcoef(curve.flux, theirs.flux.value[kept])[0, 1] > 0.99999
    assert np.array_equal(fastmes.LightCurve.from_lightkurve(theirs).time, curve.time)
    best = fastmes.search(fastmes.read(path.parent), period=(0.5, 10)).candidates[0]
    assert best.detected and best.period_d == pytest.approx(1.26523, rel=2e-3)


def test_cdips(data, lk, tmp_path):
    (path,) = (data / "field" / "cdips").iterdir()
    curve, theirs = fastmes.read(path), lk.read(str(path))
    assert (curve.target, curve.time_system) == ("TIC 443387847", "BJD")
    assert np.allclose(curve.time, theirs.time.value, rtol=0, atol=1e-8)
    assert np.ptp(2.5 * np.log10(curve.flux) + theirs.flux.value) < 1e-6
    with fits.open(path) as hdus:
        hdus[1].data["IRQ2"][:30] = "X"
        hdus.writeto(tmp_path / "graded.fits")
    assert [len(fastmes.read(tmp_path, flux_column=name)) for name in ("IRM1", "PCA2")] == [985, 955]


def test_a_column_with_no_values_gives_way_to_the_next(tmp_path):
    columns = {"time": TESS, "cal_psf_flux": light(1) * np.nan, "cal_aper_flux": light(2, 1), "TGLC_flags": flags()}
    Table(columns).write(tmp_path / "edge.fits")
    assert "cal_aper_flux as" in fastmes.read(tmp_path).notes[0]
