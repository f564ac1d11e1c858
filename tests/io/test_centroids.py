"""Centroids, positions, the star's error, and tables of binaries."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from input_samples import hdu_bytes, series

import fastmes
from fastmes.data.lightcurve import SUSPECT_BIT
from fastmes.io.catalogues.binaries import read_binaries

CORNER = np.array([731, 223])


def kepler_file(path, pixel, angle=0.6, aperture=True, background=np.nan, **keywords):
    time, flux = series()
    primary, image = fits.PrimaryHDU(), fits.ImageHDU(np.ones((7, 8), np.int32))
    primary.header.update({"TELESCOP": "Kepler", "RA_OBJ": 287.5, "DEC_OBJ": 46.9, "KEPMAG": 13.0} | keywords)
    columns = {"TIME": time, "SAP_FLUX": flux, "PDCSAP_FLUX": flux, "MOM_CENTR1": pixel[0], "MOM_CENTR2": pixel[1]}
    columns["SAP_BKG"] = background
    table = fits.BinTableHDU.from_columns(
        [fits.Column(name, "D", array=0 * time + one) for name, one in columns.items()]
    )
    image.header.update(CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CRPIX1=4.8, CRPIX2=3.9, CRVAL1=287.5003, CRVAL2=46.9)
    image.header.update(CDELT1=-0.0011, CDELT2=0.0011, PC1_1=np.cos(angle), PC1_2=np.sin(angle))
    image.header.update(PC2_1=-np.sin(angle), PC2_2=np.cos(angle), CRVAL1P=CORNER[0], CRVAL2P=CORNER[1])
    path.write_bytes(hdu_bytes(primary, table, *[image] * aperture))
    return WCS(image.header)


@given(st.floats(0, 7), st.floats(0, 6), st.floats(0, 6.3))
def test_centroids_are_turned_onto_the_sky_as_astropy_would(tmp_path, column, row, angle):
    wcs = kepler_file(tmp_path / "star.fits", CORNER + [column, row], angle)
    (centroids,) = fastmes.read(tmp_path / "star.fits").centroids
    plain = SkyCoord(287.5, 46.9, unit="deg").spherical_offsets_to(wcs.pixel_to_world(column, row))
    np.testing.assert_allclose(centroids.offset_arcsec[:, 0], [one.arcsec for one in plain], atol=0.01)


def test_the_target_moves_by_its_proper_motion_and_a_bright_one_is_saturated(tmp_path):
    parts = []
    for keywords in ({}, {"PMRA": 0.1, "PMDEC": -0.4, "TSTART": 364.5, "KEPMAG": 10.0}):
        kepler_file(tmp_path / "star.fits", CORNER + 3, **keywords)
        parts += fastmes.read(tmp_path / "star.fits").centroids
    np.testing.assert_allclose((parts[1].offset_arcsec - parts[0].offset_arcsec)[:, 0], [-1, 4], atol=1e-3)
    assert [part.saturated for part in parts] == [False, True]


@pytest.mark.parametrize("fault", ["no aperture", "cut aperture", np.nan, np.inf, -999.0])
def test_a_file_whose_centroids_cannot_be_used_is_read_without_them(tmp_path, fault):
    path = tmp_path / "star.fits"
    kepler_file(path, CORNER + (3 if isinstance(fault, str) else fault), aperture=fault != "no aperture")
    path.write_bytes(path.read_bytes()[: -5500 if fault == "cut aperture" else None])
    curve = fastmes.read(path)
    assert len(curve) == 300 and curve.centroids == () and curve.place.ra_deg == 287.5


@pytest.mark.parametrize("jerking", [0, 1, 2])
def test_cadences_near_a_jerk_of_the_image_or_the_background_are_suspect(tmp_path, jerking):
    def suspect(values):
        kepler_file(tmp_path / "star.fits", CORNER[:, None] + 3 + values[:2], background=500 + values[2])
        return fastmes.read(tmp_path / "star.fits").quality & SUSPECT_BIT > 0

    values = np.random.default_rng(0).normal(0, 1e-3, (3, 300))
    values[2, 40] = np.nan
    calm = suspect(values)
    values[jerking, 149:152] += 0.008
    marked = np.flatnonzero(suspect(values) & ~calm)
    assert not calm[130:170].any() and marked.min() in range(140, 147) and marked.max() in range(154, 161)


def test_the_error_of_a_radius_goes_with_that_radius(tmp_path):
    kepler_file(tmp_path / "star.fits", CORNER, OBJECT="KIC 123456", RADIUS=2.0)
    curve = fastmes.read(tmp_path / "star.fits")
    assert curve.star.radius_err == pytest.approx(0.36)
    for text, error in (("radius,radius_err1,radius_err2\n123456,1.5,0.08,-0.04", 0.06), ("radius\n123456,1.5", None)):
        (tmp_path / "stars.csv").write_text(f"kepid,{text}\n")
        assert fastmes.Catalogues.read(stars=tmp_path / "stars.csv").star(curve).radius_err == pytest.approx(error)


@pytest.mark.parametrize(
    "text",
    [
        "## A catalogue\n#KIC,period,bjd0,\n5,-200,55004.2,\n7,8.46,54966.77,\n",
        "kepid period bjd0\n7 8.46 2454966.77\n",
        "target;period_d;epoch (BKJD)\nKIC 7;8,46;133,77\n",
    ],
)
def test_binaries_are_read_in_any_time_system_without_placeholders(tmp_path, text):
    (tmp_path / "binaries.csv").write_text(text)
    (binary,) = read_binaries(tmp_path / "binaries.csv")
    assert binary.tolist()[:3] == ("KIC 7", 8.46, pytest.approx(133.77))


def test_a_table_without_epochs_is_refused_by_name(tmp_path):
    (tmp_path / "binaries.csv").write_text("KIC,period\n7,8.46\n")
    with pytest.raises(fastmes.InputError, match="binaries.csv.*needs the column bjd0"):
        read_binaries(tmp_path / "binaries.csv")
