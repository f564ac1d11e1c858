"""The real lightkurve runs, on a stand-in for astroquery's calls to the archive."""

import shutil
import sys
from pathlib import Path

import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, Table
from click.testing import CliRunner

import fastmes
from fastmes import InputError
from fastmes.io.fetch import fetch
from fastmes.runner.cli import main

FOOTPRINT_ARCSEC = 2.5  # MAST measures to its edge


class Archive:
    """Holds three quarters of long cadence, and short cadence for the first of them."""

    def __init__(self, files):
        self.files = {file.name.removesuffix(".gz"): file for file in files}
        self.downloads, self.broken = [], set()
        self.near = {
            "Kepler-11": [("kplr006541920", 0.0)]
        }  # the stars near each name, and their arcseconds north of it

    def resolve_object(self, name):
        return SkyCoord(297.0, 42.0, unit="deg")

    def query_criteria(self, **criteria):
        named = criteria.get("target_name") == "kplr006541920"
        reach = u.Quantity(criteria.get("radius", "0 deg")).to_value("arcsec") + FOOTPRINT_ARCSEC
        near = [star for star in self.near.get(criteria.get("objectname"), []) if star[1] <= reach]
        stars = [("kplr006541920", 0.0)] if named else near
        same = {"t_min": 55000.0} | dict.fromkeys(["project", "provenance_name", "obs_collection"], "Kepler")
        rows = [
            {"obs_id": f"{name}_{kind}", "t_exptime": seconds, "target_name": name}
            | {"s_ra": 297.0, "s_dec": 42 + arcsec / 3600, "distance": max(arcsec - FOOTPRINT_ARCSEC, 0.0)}
            | same
            for name, arcsec in stars or [("none", 0.0)]
            for kind, seconds in (("lc", 1800.0), ("sc", 60.0))
        ]
        table = Table(rows)
        table["sequence_number"] = MaskedColumn([0] * len(rows), mask=True)
        return table if stars and criteria["project"] == ["Kepler"] else table[:0]

    def get_product_list(self, observations):
        rows = []
        for star in set(observations["target_name"]):
            names = [name.replace("kplr006541920", star) for name in self.files]
            rows += [(f"{star}_lc", name, f"Long Cadence - Q{at}") for at, name in enumerate(names, 1)]
            rows = [(*row[:2], "Target Pixel " * ("targ" in row[1]) + row[2]) for row in rows]
            rows += [(f"{star}_sc", f"{star}-2009166044711_slc.fits", "Short Cadence - Q1")]
        table = Table(rows=rows, names=("obs_id", "productFilename", "description"))
        table["dataURI"] = table["productFilename"]
        return table

    def download_products(self, table, mrp_only, download_dir):
        if (name := table["productFilename"][0]) in self.broken:
            return [{"Status": "ERROR", "Message": "timed out"}]
        self.downloads.append(name)
        file = self.files[f"kplr006541920{name[13:]}"]
        return [{"Status": "COMPLETE", "Local Path": str(shutil.copy(file, Path(download_dir, name)))}]


@pytest.fixture
def archive(data, monkeypatch):
    lightkurve = pytest.importorskip("lightkurve")
    stand_in = Archive(sorted((data / "formats" / "kepler_gzip").iterdir()))
    monkeypatch.setattr("astroquery.mast.Observations", stand_in)
    lightkurve.search_lightcurve.cache_clear()
    return stand_in


@pytest.mark.parametrize("name", ["kic6541920", "Kepler-11"])
def test_fetches_long_cadence_into_a_folder_that_reads(archive, tmp_path, name):
    paths = fetch(name, tmp_path / "star")
    assert paths == sorted((tmp_path / "star").iterdir())
    assert [path.name for path in paths] == list(archive.files)
    assert set(fastmes.read(tmp_path / "star").segment) == {1, 2, 3}


def test_files_and_links_that_are_there_stay(archive, tmp_path):
    mine, link, _ = (tmp_path / name for name in archive.files)
    mine.write_text("mine")
    link.symlink_to("on a disk that is away")
    with pytest.raises(InputError, match=link.name):
        fetch("Kepler-11", tmp_path)
    assert mine.read_text() == "mine" and link.is_symlink() and archive.downloads == []


def test_a_file_that_cannot_be_served_blocks_no_other(archive, tmp_path):
    first, *others = archive.files
    archive.broken = {first}
    with pytest.raises(ConnectionError, match=f"1 of its 3 files failed: {first}.*timed out"):
        fetch("KIC 6541920", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == others
    archive.broken = set()
    assert len(fetch("KIC 6541920", tmp_path)) == len(archive.downloads) == 3


@pytest.mark.parametrize(("name", "message"), [("KIC 1", "no Kepler"), ("6541920", "which catalogue")])
def test_unknown_names(archive, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        fetch(name, tmp_path)


def test_names_the_extra_without_lightkurve(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "lightkurve", None)
    with pytest.raises(InputError, match="pip install lightkurve"):
        fetch("KIC 1", tmp_path)


@pytest.mark.parametrize(
    ("name", "near", "message"),
    [
        ("KIC 6541921", [("kplr006541920", 0.4)], "no Kepler"),
        ("Faint one", [("kplr006541920", 9.0)], "no Kepler"),
        ("Pair", [("kplr006541920", 0.3), ("kplr006541921", 0.5)], "any of kplr006541920, kplr006541921"),
    ],
)
def test_a_neighbour_or_a_tie_is_refused(archive, tmp_path, name, near, message):
    archive.near[name] = near
    with pytest.raises(InputError, match=message):
        fetch(name, tmp_path)
    assert archive.downloads == []


@pytest.mark.parametrize("near", [[("kplr006541921", 2.2), ("kplr006541920", 0.2)], [("kplr006541920", 7.0)]])
def test_a_name_takes_the_nearest_star_within_eight_arcseconds(archive, tmp_path, near):
    archive.near["Kepler-11"] = near
    assert [path.name for path in fetch("Kepler-11", tmp_path)] == list(archive.files)


@pytest.mark.parametrize("in_file", [False, True])
def test_a_list_goes_on_past_a_failure_and_skips_what_it_has(archive, tmp_path, in_file):
    names = ["KIC 1", "kic6541920", "../Kepler-11"]
    archive.near["../Kepler-11"] = [("kplr006541921", 0.0)]
    if in_file:
        (tmp_path / "list.txt").write_text("# mine\r\n" + "\r\n\r\n".join(names), encoding="utf-8-sig")
        names = [str(tmp_path / "list.txt")]
    for _ in range(2):
        done = CliRunner().invoke(main, ["fetch", *names, "--out", str(tmp_path / "out")])
        assert (done.exit_code, len(done.stdout.splitlines()), len(archive.downloads)) == (1, 6, 6)
        assert "'KIC 1'" in done.stderr and "1 of 3 stars failed" in done.stderr
    assert {path.parent.name for path in (tmp_path / "out").glob("*/*.fits")} == {"KIC_6541920", "___Kepler-11"}


def test_pixels_go_beside_the_light_curves_and_are_not_read_as_one(archive, data, tmp_path):
    pixels = next((data / "pixels").rglob("*targ*"))
    archive.files["kplr006541920-2009166043257_lpd-targ.fits.gz"] = pixels
    assert CliRunner().invoke(main, ["fetch", "KIC 6541920", "--out", str(tmp_path), "--pixels"]).exit_code == 0
    assert [path.read_bytes() for path in (tmp_path / "pixels").iterdir()] == [pixels.read_bytes()]
    assert set(fastmes.read(tmp_path).segment) == {1, 2, 3}
