"""The false-positive probability, its scenarios, the reliability, and what pixels and neighbours add."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from science_helpers import gaussian, planet_of_snr, with_planet

import fastmes
from bench.common.population import Body
from bench.validation.impostors import aperture_curve
from fastmes.data.columns import SCENARIOS
from fastmes.data.lightcurve import Place
from fastmes.impostors.eclipses import eclipses_of
from fastmes.population import galaxy
from fastmes.population.planet import Planet
from fastmes.population.shapes import hidden_light
from fastmes.report.page import page_html

SUN = fastmes.Star(radius=1, mass=1, teff_k=5772, magnitude=13.5)
FIELD, POLE = Place(298.0, 40.0), Place(192.9, 27.1)
PLANET, FAINT = Planet(9.1234, 135.2, 3.4, 900.0), Planet(2.1234, 132.2, 1.8, 90.0)
PIXEL_ARCSEC = 4.0


@pytest.fixture(scope="module")
def quiet():
    return replace(gaussian(quarters=2), star=SUN, place=FIELD, mission="Kepler", target="KIC 123456")


@pytest.fixture(scope="module")
def result(quiet):
    return fastmes.search(with_planet(quiet, PLANET), fpp=True)


@pytest.fixture(scope="module")
def faint(quiet):
    return fastmes.search(with_planet(quiet, FAINT), fpp=True)


def test_a_planet_is_validated_and_its_scenarios_sum_to_one(result):
    found = result.candidates[0]
    assert tuple(found.scenarios) == SCENARIOS and sum(found.scenarios.values()) == pytest.approx(1)
    assert found.fpp == pytest.approx(1 - found.scenarios["planet"] - found.scenarios["companion_planet"])
    assert 0 < found.fpp_err < found.fpp / 2 and found.fpp < 0.01 and found.reliability > 0.98


def test_it_is_the_same_each_time_and_only_given_when_asked(result):
    plain = fastmes.search(result.curve)
    assert (plain.candidates[0].fpp, plain.candidates[0].scenarios, plain.candidates[0].reliability) == (None,) * 3
    assert fastmes.add_fpp(plain).candidates == result.candidates


@pytest.mark.parametrize(
    ("body", "share"),
    [
        (Body(7.7, 135.0, 0.5, 18.0, 1.3, brightness=0.3), 0.1),  # a graze, with a second eclipse
        (Body(7.7, 135.0, 1.0, 21.0, 1.2, brightness=1.0), 0.02),  # twins, which are found at half their period
        (Body(17.7, 135.0, 0.3, 30.0, 0.2, 0.4, 0.3, brightness=0.2), 0.05),  # eccentric
    ],
)
def test_a_blended_binary_is_not(quiet, body, share, monkeypatch):
    monkeypatch.setattr("bench.common.population.limb_darkening", lambda star, band: [0.4, 0.26])
    flux = quiet.flux * (1 - share * body.dip(quiet.time, quiet.cadence_d, SUN))
    found = fastmes.search(replace(quiet, flux=flux), fpp=True).candidates[0]
    assert found.detected and found.fpp > 0.8 and found.reliability < 0.2


def test_a_faint_signal_is_safer_far_from_the_galaxys_plane_and_beside_a_planet(quiet, faint):
    at_pole = fastmes.add_fpp(replace(faint, place=POLE)).candidates[0]
    beside = fastmes.search(with_planet(quiet, FAINT, PLANET), fpp=True).candidates[1]
    assert max(at_pole.fpp, beside.fpp) < faint.candidates[0].fpp / 3


def test_a_marginal_trigger_is_unreliable_though_it_is_no_binary(quiet):
    curves = (with_planet(quiet, planet_of_snr(quiet, 6.3, 11.7321, 133.0 + day, 3.5)) for day in range(12))
    found = [fastmes.search(curve, fpp=True).candidates[0] for curve in curves]
    marginal = [one for one in found if one.fpp is not None and not one.detected]
    assert marginal and all(one.reliability < 0.3 and one.fpp < 0.7 for one in marginal)


@pytest.mark.parametrize(("star", "reason"), [(fastmes.Star(), "radius"), (fastmes.Star(radius=9, mass=1.3), "giant")])
def test_it_is_null_with_a_reason_where_the_model_does_not_apply(result, star, reason):
    other = fastmes.search(replace(result.curve, star=star), fpp=True)
    assert other.candidates[0].fpp is None and any(note.startswith("FPP") and reason in note for note in other.notes)


def gaia_table(path, *stars):
    """Each star's offsets east and north in arcseconds, and its magnitude."""
    rows = [
        f"{5000000000000000001 + number},{FIELD.ra_deg + east / 3600 / np.cos(np.radians(40))},"
        f"{FIELD.dec_deg + north / 3600},{magnitude}"
        for number, (east, north, magnitude) in enumerate([(0, 0, 13.5), *stars, (90, 0, 20.8)])
    ]
    path.write_text("\n".join(["source_id,ra,dec,phot_g_mean_mag", *rows]))
    return path


def test_a_neighbours_motion_that_is_no_number_is_refused(faint, tmp_path):
    (path := tmp_path / "gaia.csv").write_text("ra,dec,phot_g_mean_mag,pmra,pmdec\n10,20,12,(3.2),1\n10,20.1,15,5,4\n")
    with pytest.raises(fastmes.InputError, match="line 2.*pmra"):
        fastmes.add_fpp(faint, neighbours=path)


def test_an_empty_sky_and_a_contrast_curve_lower_it_and_a_neighbour_raises_it(faint, tmp_path):
    (contrast := tmp_path / "speckle.csv").write_text("0.05,0\n0.2,6\n1,9\n12,12\n")
    usual, empty, beside, imaged = (
        fastmes.add_fpp(faint, **given).candidates[0]
        for given in (
            {},
            {"neighbours": gaia_table(tmp_path / "empty.csv")},
            {"neighbours": gaia_table(tmp_path / "beside.csv", (4, 2, 17.0))},
            {"contrast": contrast},
        )
    )
    assert empty.fpp < usual.fpp / 1.5 and imaged.fpp < usual.fpp / 5
    assert beside.scenarios["neighbour"] > 3 * empty.scenarios["neighbour"]


@pytest.mark.parametrize(
    ("option", "text", "named"),
    [
        ("neighbours", "ra,dec\n1,2\n", "needs the column phot_g_mean_mag or Tmag"),
        ("contrast", "0.1,1e-3\n0.5,1e-4\n", "differences in magnitude"),
        ("contrast", "100,3\n500,6\n", "arcseconds"),
        ("contrast", "sep,dmag\no.1,3\n0.5,6\n1,7\n", "line 2.*not a number"),
        ("contrast", "sep,dmag\n0.1,3\n0.5,6\n1,>7\n", "line 4.*not a number"),
        ("pixels", "time,flux\n1,2\n", "not a target pixel file"),
    ],
)
def test_a_bad_file_is_named(result, tmp_path, option, text, named):
    (path := tmp_path / "mine.csv").write_text(text)
    with pytest.raises(fastmes.InputError, match=f"mine.csv.*{named}"):
        fastmes.add_fpp(result, **{option: path})


def pixel_file(path, curve, source_arcsec, name="KIC 123456", rows=slice(None), mission="Kepler"):
    """Of a target and a neighbour 2 magnitudes fainter, 6″ east and 3″ north, on a turned detector."""
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.crpix = ["RA---TAN", "DEC--TAN"], [FIELD.ra_deg, FIELD.dec_deg], [4.3, 3.8]
    sky.wcs.cdelt, sky.wcs.pc = np.array([-1, 1]) * PIXEL_ARCSEC / 3600, [[0.8, 0.6], [-0.6, 0.8]]

    def image(east, north):
        place = FIELD.ra_deg + east / 3600 / np.cos(np.radians(40)), FIELD.dec_deg + north / 3600
        column, row = sky.world_to_pixel_values(*place)
        return 2e4 * np.exp(-((np.arange(8) - column) ** 2 + (np.arange(7)[:, None] - row) ** 2) / (2 * 0.7**2))

    time = curve.time[rows]
    lost = PLANET.dip(time, curve.cadence_d, SUN)[:, None, None] * image(*source_arcsec)
    flux = np.random.default_rng(0).normal(image(0, 0) + 0.16 * image(6, 3) - lost, 3).astype("f4")
    columns = [
        fits.Column("TIME", "D", array=time - 2167 * (mission == "TESS")),
        fits.Column("FLUX", "56E", dim="(8,7)", array=flux),
        fits.Column("QUALITY", "J", array=np.zeros(len(time))),
    ]
    about = {"TELESCOP": mission, "RA_OBJ": FIELD.ra_deg, "DEC_OBJ": FIELD.dec_deg} | ({"OBJECT": name} if name else {})
    table = fits.BinTableHDU.from_columns(columns, fits.Header({"BJDREFI": 2457000 if mission == "TESS" else 2454833}))
    fits.HDUList(
        [fits.PrimaryHDU(header=fits.Header(about)), table, fits.ImageHDU(np.ones((7, 8)), sky.to_header())]
    ).writeto(path)
    return path


@pytest.mark.parametrize("kind", [{}, {"name": "TIC 77", "mission": "TESS"}, {"name": "", "mission": "TESS"}])
@pytest.mark.parametrize("source", [(0, 0), (6, 3)])
def test_pixels_locate_the_source_and_name_its_star(result, tmp_path, source, kind):
    path, table = (
        pixel_file(tmp_path / "tp.fits", result.curve, source, **kind),
        gaia_table(tmp_path / "g.csv", (6, 3, 15.5)),
    )
    found = fastmes.add_fpp(result, pixels=path, neighbours=table).candidates[0]
    east, north, error = (found.measures[f"source_{name}_arcsec"] for name in ("east", "north", "offset_err"))
    assert np.hypot(east - source[0], north - source[1]) < 2 * error < 2
    if any(source):
        assert (found.disposition, found.source_star) == ("false_positive", "Gaia 5000000000000000002")
        assert found.scenarios["neighbour"] > 0.9
    else:
        assert (found.disposition, found.source_star) == ("candidate", None) and found.fpp < 0.01


def test_the_page_shows_the_pixels_and_the_scenarios(result, tmp_path):
    html = page_html(fastmes.add_fpp(result, pixels=pixel_file(tmp_path / "tp.fits", result.curve, (6, 3))))
    assert all(text in html for text in ("how much each dims", "Hierarchical binary", "The pixels put the source"))


def test_pixels_of_another_star_or_with_no_transit_say_so(result, tmp_path):
    with pytest.raises(fastmes.InputError, match="of KIC 654321, and not of KIC 123456"):
        fastmes.search(result.curve, pixels=pixel_file(tmp_path / "other.fits", result.curve, (0, 0), "KIC 654321"))
    between = pixel_file(tmp_path / "between.fits", result.curve, (0, 0), rows=slice(230, 560))
    assert any("hold no transit" in note for note in fastmes.add_fpp(result, pixels=between).notes)


@pytest.mark.parametrize(("kic", "verdict"), [(6922244, "candidate"), (5562784, "false_positive")])
def test_real_pixels(data, kic, verdict):
    (path,) = (data / "pixels").glob(f"kplr{kic:09d}*")
    found = fastmes.search(aperture_curve(path), pixels=data / "pixels", fpp=True).candidates[0]
    assert found.disposition == verdict and (found.fpp > 0.5) == (verdict != "candidate")


def test_the_tables_of_eclipses_are_those_of_a_plain_sum():
    rng, darkening = np.random.default_rng(0), (0.4, 0.26)
    eclipses, ratio = eclipses_of(darkening), np.exp(rng.uniform(np.log(0.01), 0, 60))
    impact, along = rng.uniform(0, 1 + 0.8 * ratio), np.linspace(-2, 2, 8001)
    dips = np.array([hidden_light(np.hypot(b, along), k, darkening) for k, b in zip(ratio, impact, strict=True)])
    depth = np.sum(dips**2, axis=1) / dips.sum(axis=1)
    np.testing.assert_allclose(eclipses.depth(ratio, impact), depth, rtol=0.03)
    np.testing.assert_allclose(eclipses.width_and_shape(ratio, impact)[0], dips.sum(axis=1) / 2000 / depth, rtol=0.03)
    np.testing.assert_allclose(eclipses.depth(ratio, eclipses.impact(ratio, depth)), depth, rtol=0.04)


def test_star_counts_are_near_gaias():
    """To magnitude 20 it has about 20,000 a square degree in Kepler's field, and 2,000 at the Galaxy's pole."""
    quantiles = np.random.default_rng(0).random((3, 50_000))
    for place, count in ((Place(290.67, 44.5), 20_000), (POLE, 2_000)):
        per_mag = galaxy.counts(galaxy.field_stars(*quantiles[:2]), 8 + 12 * quantiles[2], place, "Kepler")
        assert 0.6 < per_mag.mean() * 12 * 3600**2 / count < 1.5
