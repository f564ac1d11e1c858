"""No command replaces or deletes a file that fastmes did not write, or that it reads."""

import gzip
import json
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from campaign_harness import checkpoints
from campaign_stand_in import made_up_result

import fastmes
from fastmes.runner.outputs import catalog
from fastmes.runner.outputs import survey as survey_outputs
from fastmes.runner.store.folder import Store, key_of

pytestmark = pytest.mark.filterwarnings("ignore:.*earthRad")

# Each command's words after the campaign, and the files that it writes.
OUTPUTS = {
    "csv": ("catalog --out all.csv", ["all.csv", "all.csv.json"]),
    "events": ("catalog --events --out all.CSV", ["all.CSV", "all.CSV.json"]),
    "ecsv": ("catalog --out all.ecsv", ["all.ecsv"]),
    "fits": ("catalog --out all.fits", ["all.fits"]),
    "completeness": ("completeness --out sum.fits", ["sum.fits", "sum.png"]),
    "occurrence": ("occurrence --out .", ["rates.ecsv", "triggers.ecsv", "left_out.ecsv", "index.html"]),
}

RELEASED_STYLE = "\nbody { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: white; }\n"


def contents(folder="."):
    paths = Path(folder).rglob("*")
    return {path: path.readlink() if path.is_symlink() else path.is_file() and path.read_bytes() for path in paths}


@pytest.fixture
def refused(fastmes_command):
    """Checks that a command names the file, and changes nothing in the working folder."""

    def check(name, *words):
        before = contents()
        refusal = fastmes_command(*words, status=2)
        assert str(name) in refusal.stderr and contents() == before
        return refusal.stderr

    return check


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(survey):
    def words(kind):
        name, *options = OUTPUTS[kind][0].split()
        return [name, survey.out, *options]

    return words


@pytest.fixture
def searches(monkeypatch):
    """The stars searched. Their results and pages are made up, since only the files matter here."""
    targets = []

    def search(curve, **options):
        targets.append(curve.target)
        return replace(made_up_result(0, fastmes.Config()), target=curve.target, timing_s={"total": 1.0})

    def page(result, stamp):
        head = f'<!DOCTYPE html>\n<html lang="en"><head><meta name="stamp" content="{stamp}">'
        return f"{head}<title>{result.target}</title><style>{RELEASED_STYLE}</style>search {len(targets)}"

    monkeypatch.setattr("fastmes.runner.outputs.star_tables.write_tables", lambda result, paths: None)
    monkeypatch.setattr(fastmes, "search", search)
    monkeypatch.setattr("fastmes.runner.outputs.star_page.page_html", page)
    return targets


def write_star(path, seed, heading=""):
    Path(path).parent.mkdir(exist_ok=True)
    time = 1400 + np.arange(1200) / 48
    flux = 1 + np.random.default_rng(seed).normal(0, 3e-4, time.size)
    np.savetxt(path, np.c_[time, flux], delimiter=",", header=f"{heading}btjd,flux", comments="")
    return path


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind, (_, names) in OUTPUTS.items() for name in names] + [("occurrence", "power_law.ecsv")],
)
def test_a_users_file_is_refused_before_the_work(command, refused, monkeypatch, kind, name):
    monkeypatch.delattr(catalog, "read_catalogue")
    monkeypatch.delattr(survey_outputs, "read_sample")
    Path(name).write_text("btjd,flux\n1,1\n")
    refused(name, *command(kind))


@pytest.mark.parametrize("kind", OUTPUTS)
def test_our_output_is_replaced_until_it_is_edited(command, fastmes_command, refused, kind):
    fastmes_command(*command(kind))
    first = {path: path.stat().st_ino for path in map(Path, OUTPUTS[kind][1])}
    fastmes_command(*command(kind))
    for path, inode in first.items():
        assert path.stat().st_ino != inode
        if path.suffix != ".png":
            path.write_bytes((data := path.read_bytes()) + b"my remark\n")
            refused(path.name.removesuffix(".json"), *command(kind))
            path.write_bytes(data)


@pytest.mark.parametrize("kind", OUTPUTS)
def test_output_without_a_seal_is_replaced(command, fastmes_command, kind):
    fastmes_command(*command(kind))
    sealed = contents()
    for path, data in sealed.items():
        data = re.sub(rb"<!-- fastmes-seal-\w+ -->", b"", data).replace(b"fastmes-seal-", b"some-remarks-")
        path.write_bytes(data.replace(b"Software\0fastmes ", b"Software\0Matplotlib").replace(b'"sha256"', b'"other"'))
    assert contents() != sealed
    fastmes_command(*command(kind))
    assert contents() == sealed


def test_what_only_looks_like_our_output_is_refused(survey, command, fastmes_command, refused):
    for kind in ("csv", "ecsv", "completeness"):
        fastmes_command(*command(kind))
    shutil.copy("all.csv", "copy.csv")
    Table.read("all.ecsv")[:2].write("best.ecsv")
    for name in ("copy.csv", "best.ecsv"):
        refused(name, "catalog", survey.out, "--out", name)
    Path("sum.png").write_bytes(Path("sum.png").read_bytes().replace(b"\0fastmes ", b"\0Matplotlib"))
    refused("sum.png", *command("completeness"))


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to("absent"), Path.touch])
def test_what_is_no_plain_output_is_refused(command, refused, make):
    make(Path("all.csv.json"))
    refused("all.csv.json", *command("csv"))


def test_links(survey, command, fastmes_command, refused):
    fastmes_command(*command("ecsv"))
    Path("latest.ecsv").symlink_to("all.ecsv")
    assert "link" in refused("latest.ecsv", "catalog", survey.out, "--out", "latest.ecsv")
    Path("kept.ecsv").hardlink_to("all.ecsv")
    before = Path("kept.ecsv").read_bytes()
    fastmes_command(*command("ecsv"), "--events")
    assert Path("kept.ecsv").read_bytes() == before != Path("all.ecsv").read_bytes()


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(("kind", "name"), [("ecsv", "all.ecsv"), ("occurrence", "triggers.ecsv")])
def test_our_output_is_refused_when_it_is_also_read(command, fastmes_command, refused, link, kind, name):
    fastmes_command(*command(kind))
    link(Path("table.ecsv"), name)
    assert "reads it" in refused(name, *command(kind), "--binaries", "table.ecsv")


def test_a_file_that_comes_during_the_work_stays(command, fastmes_command, monkeypatch):
    read = catalog.campaign_table
    monkeypatch.setattr(catalog, "campaign_table", lambda *given: Path("all.ecsv").write_text("mine") and read(*given))
    fastmes_command(*command("ecsv"), status=2)
    assert Path("all.ecsv").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("targets.json", json.dumps(["KIC 1"], indent=0).encode()),
        ("inputs.gz", gzip.compress(b"mine")),
        *((name, b"mine") for name in ("campaign.json", "significance.json", "completeness.json")),
        (f"targets/{key_of('KIC 1')}.failed.h5", b"mine"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_run_refuses_a_users_file_with_a_name_of_the_store(campaign, refused, name, data):
    campaign.add("a")
    (path := campaign.out / name).parent.mkdir(parents=True)
    path.write_bytes(data)
    refused(name, "run", campaign.source, "--out", campaign.out)


@pytest.mark.parametrize("name", ["campaign.json", "targets.json"])
def test_a_run_refuses_a_link_with_a_name_of_the_store(campaign, refused, name):
    campaign.add("a")
    campaign.out.mkdir()
    (campaign.out / name).symlink_to("absent")
    refused(name, "run", campaign.source, "--out", campaign.out)


def test_a_run_shares_its_folder_and_mends_its_own_files(campaign):
    campaign.add("a")
    mine = [campaign.out / name for name in (".thesis.tmp", "targets/m1/stack.tmp", "targets/00/.old.tmp")]
    for path in mine:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
        os.utime(path, (1, 1))
    campaign.run("--workers", 1)
    (campaign.out / "campaign.json").unlink()
    (campaign.out / "targets.json").write_bytes(b"")
    campaign.run("--workers", 1)
    assert Store(campaign.out).names() == ["KIC 1"] and all(path.read_text() == "mine" for path in mine)


def test_a_store_deletes_only_sound_checkpoints():
    store = Store(shutil.copytree(Path(__file__).parent / "store_v1", Path("store")))
    checkpoints("store", "failed")[0].write_text("mine")
    store.remove(key_of("KIC 3"), "failed")
    assert [path.read_text() for path in Path("store/damaged").iterdir()] == ["mine"]


def test_a_users_page_is_refused_before_the_search(searches, refused):
    for name in ("lc.html", "simulated_star.html"):
        Path(name).write_text("<!DOCTYPE html><title>lc</title>")
    refused("lc.html", "search", write_star("lc.csv", 1), "--out", ".")
    refused("simulated_star.html", "demo", "--out", ".")
    assert searches == []


def test_stars_with_one_name_have_a_page_each(searches, fastmes_command):
    vega, deneb = write_star("vega/lc.csv", 1), write_star("deneb/lc.csv", 2)
    for star in (vega, deneb, deneb, shutil.copy(vega, "lc.csv")):
        fastmes_command("search", star, "--out", "pages")
    pages = {path.name == "lc.html": path.read_text()[-8:] for path in Path("pages").iterdir()}
    assert pages == {True: "search 4", False: "search 3"} and len(contents("pages")) == 2


def test_a_numbered_star_keeps_one_page_as_its_data_grow(searches, fastmes_command):
    for seed in (1, 2):
        fastmes_command("search", write_star("tic123456.csv", seed), "--out", "pages")
    assert [(path.name, path.read_text()[-8:]) for path in Path("pages").iterdir()] == [("TIC_123456.html", "search 2")]


def test_a_report_replaces_only_a_stars_own_page(fastmes_command, refused):
    write_star("in/tic100001.csv", 1)
    write_star("in/tic100002.csv", 2)
    fastmes_command("run", "in", "--out", "out", "--period", 2, 3, "--workers", 1)
    report = ("report", "out", "TIC 100001", "TIC 100002", "--workers", 1)
    Path("out/report").mkdir()
    for name in ("index.html", "TIC_100002.html"):
        (path := Path("out/report", name)).write_text("mine")
        refused(name, *report)
        path.unlink()
    fastmes_command(*report)
    first, second = sorted(Path("out/report").glob("TIC*"))
    assert "<h1>TIC 100001" in first.read_text() and "<h1>TIC 100002" in second.read_text()
    os.utime(first, (1, 1))
    fastmes_command(*report)
    assert first.stat().st_mtime > 1
    shutil.copy(first, second)
    refused(second.name, *report)
