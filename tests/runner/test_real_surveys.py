"""Small campaigns of the real search: the account of their stars, triage, weights, masks and controls."""

import json
import os
import shutil
import signal

import numpy as np
import psutil
import pytest
from astropy.io import fits
from astropy.table import Table
from campaign_harness import FASTMES, alive, completed, started, wait_until
from science_helpers import days, white, with_planet

import fastmes
from fastmes.population.orbits import orbit_radii
from fastmes.population.planet import Planet
from fastmes.runner.outputs.ctoi import HEADINGS
from fastmes.survey.controls import altered

PLAIN = ("--period", 2, 12, "--radius", 1, "--mass", 1, "--teff", 5772, "--workers", 1)
SURVEY = (*PLAIN, "--scrambles", 200, "--injections", 10, "--completeness", "--fpp")
BIN = ("--bin", 2, 12, 1, 8)


def write_stars(folder, with_planets, without=()):
    folder.mkdir(exist_ok=True)
    for number in (*with_planets, *without):
        planets = [Planet(2.9 + 0.43 * number, 1401 + 0.17 * number, 2.5, 1500)] * (number in with_planets)
        curve = with_planet(white(days(26), 300, number), *planets) if planets else white(days(26), 300, number)
        columns = np.c_[curve.time, curve.flux]
        np.savetxt(folder / f"tic{number:06d}.csv", columns, "%.7f", ",", header="btjd,flux", comments="")
    return folder


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    completed(*FASTMES, "run", write_stars(folder / "in", (1, 2, 3), (4, 5)), "--out", folder / "out", *SURVEY)
    return folder / "out"


def rates(command, *arguments):
    return json.loads(command("occurrence", *arguments, *BIN, "--json").stdout)


def test_the_catalogue_can_be_triaged(survey, fastmes_command, tmp_path):
    fastmes_command("catalog", survey, "--out", tmp_path / "all.csv")
    fastmes_command("catalog", survey, "--out", tmp_path / "found.ecsv", "--detected")
    found, first = Table.read(tmp_path / "found.ecsv"), fastmes.load(survey, "TIC 1").candidates[0]
    assert len(Table.read(tmp_path / "all.csv")) == 5 and found["target"].tolist() == ["TIC 1", "TIC 2", "TIC 3"]
    assert (found[0]["candidate"], found[0]["reliability"]) == (0, pytest.approx(first.reliability))
    assert found[0]["secondary_snr"] == pytest.approx(first.measures["secondary_snr"], rel=1e-5)
    assert json.loads(fastmes_command("status", survey, "--json").stdout)["detections"] == 3


def test_the_upload_for_exofop_keeps_its_rules(survey, fastmes_command, tmp_path):
    for _ in range(2):
        fastmes_command("catalog", survey, "--out", path := tmp_path / "params_planet_20270101_001.txt", "--ctoi")
    heading, *lines = (line.split("|") for line in path.read_text().splitlines() if not line.startswith("\\"))
    rows = [dict(zip(heading, line, strict=True)) for line in lines]
    assert tuple(heading) == HEADINGS and len(heading) == 46 and [row["target"] for row in rows][1] == "TIC2.01"
    for row in rows:
        assert (row["flag"], row["disp"], row["prop_period"]) == ("newctoi", "PC", "0") and 0 < len(row["notes"]) <= 120
        assert float(row["epoch"]) > 2458400 and float(row["duration"]) == pytest.approx(2.5, rel=0.25)
        assert all(row[name.rpartition("_")[0]] for name in heading if name.endswith(("_unc", "_err")) and row[name])
    path.write_text(path.read_text().replace("username", "me"))
    fastmes_command("catalog", survey, "--out", path, "--ctoi", status=2)


def test_the_users_weights_count_and_are_listed(survey, fastmes_command, tmp_path):
    (table := tmp_path / "mine.csv").write_text("target,period,weight\nTIC 1,3.33,0\nTIC 2,,0\nTIC 3,4.19,\n")
    plain, weighted = (rates(fastmes_command, survey, *more)["bins"][0] for more in ((), ("--weights", table)))
    assert (plain["planets"], weighted["planets"]) == (pytest.approx(3, abs=0.3), pytest.approx(1, abs=0.2))
    fastmes_command("occurrence", survey, "--weights", table, "--out", tmp_path / "rates")
    assert "<td>TIC 2</td>" in (tmp_path / "rates" / "index.html").read_text()
    for row, named in (("TIC 1,9.9,0", "no trigger for TIC 1 at 9.9 d"), ("TIC 1,3.33,50", "from 0 to 1")):
        table.write_text(f"target,period,weight\n{row}\n")
        assert named in fastmes_command("occurrence", survey, "--weights", table, status=2).stderr


def test_a_masked_planet_counts_once(survey, fastmes_command, tmp_path):
    (table := tmp_path / "toi.csv").write_text(
        "TIC ID,TOI,TFOPWG Disposition,Period (days),Epoch (BJD),Duration (hours)\n1,9001.01,CP,3.33,2458401.17,2.5\n"
    )
    masks = ("--koi", table, "--mask", "3.33,1401.17,2.5")
    fastmes_command("run", survey.parent / "in", "--out", tmp_path / "out", *SURVEY, *masks)
    assert not any(found.detected for found in fastmes.load(tmp_path / "out", "TIC 1").candidates)
    plain, masked = (rates(fastmes_command, folder)["bins"][0]["rate"] for folder in (survey, tmp_path / "out"))
    assert masked == pytest.approx(plain, rel=0.1)


def test_every_command_counts_a_damaged_result_alike(survey, fastmes_command, tmp_path):
    out = shutil.copytree(survey, tmp_path / "out")
    os.truncate(next(out.glob("targets/*/TIC_1.significance.h5")), 1000)
    fastmes_command("catalog", out, "--out", tmp_path / "all.ecsv")
    status = json.loads(fastmes_command("status", out, "--json").stdout)
    assert status["pending"] == Table.read(tmp_path / "all.ecsv").meta["targets"]["pending"] == 1
    assert "damaged" in fastmes_command("occurrence", out, status=2).stderr


def test_stars_of_an_earlier_batch_are_counted_with_their_reason(fastmes_command, tmp_path):
    fastmes_command("run", write_stars(tmp_path / "first", (1, 2)), "--out", tmp_path / "out", *PLAIN)
    ran = fastmes_command("run", write_stars(tmp_path / "second", (4,)), "--out", tmp_path / "out", *SURVEY)
    assert "3 targets: 1 done, 0 failed, 2 skipped" in ran.stdout
    assert rates(fastmes_command, tmp_path / "out")["stars"]["left_the_input"] == 2


def test_a_renamed_file_is_one_target_and_its_header_wins(fastmes_command, tmp_path):
    folder = write_stars(tmp_path / "in", (1, 2))
    second = folder / "tic000002.csv"
    second.write_text("# OBJECT = TIC 777777\n" + second.read_text())
    os.mkfifo(folder / "stream.csv")
    (folder / "loop").symlink_to("loop")
    (folder / "gone.csv").symlink_to("nowhere")
    for name in ("my_star.csv", "tic123456.csv"):
        next(path for path in folder.glob("[mt]*.csv") if path != second).rename(folder / name)
        ran = fastmes_command("run", folder, "--out", tmp_path / "out", *PLAIN)
    assert "2 targets: 2 done" in ran.stdout and all(name in ran.stderr for name in ("stream.csv", "loop", "gone.csv"))
    assert [result.target for result in fastmes.load(tmp_path / "out")] == ["TIC 123456", "TIC 777777"]


def test_other_radii_are_refused_with_the_command_that_revises_them(fastmes_command, tmp_path):
    (table := tmp_path / "stars.csv").write_text("tic_id,radius,mass\n1,1,1\n")
    command = ("run", write_stars(tmp_path / "in", (1,)), "--out", tmp_path / "out", "--stars", table)
    command += (*PLAIN[:3], *SURVEY[9:])
    fastmes_command(*command)
    table.write_text("tic_id,radius,mass\n1,0.5,0.5\n")
    assert f"--stars {table}" in fastmes_command("occurrence", tmp_path / "out", "--stars", table, status=2).stderr
    fastmes_command(*command)
    small = fastmes_command("occurrence", tmp_path / "out", "--stars", table, "--bin", 2, 12, 1, 3, "--json")
    assert json.loads(small.stdout)["bins"][0]["planets"] > 0.8


def test_epos_gets_geometric_axes_and_the_surveys_own_completeness(survey, fastmes_command, tmp_path):
    fastmes_command("completeness", survey, "--out", tmp_path / "sum.fits")
    with fits.open(tmp_path / "sum.fits") as units:
        period_d, radius_earth, efficiency = (units[name].data for name in ("PERIOD", "RADIUS", "EFFICIENCY"))
        assert np.mean(radius_earth < 2) == pytest.approx(0.4, abs=0.01) and np.ptp(np.diff(np.log(period_d))) < 1e-9
        assert [units["EFFICIENCY"].header[word] for word in ("NSTARS", "RSTAR", "MSTAR")] == [5, 1, 1]
        assert 5 * efficiency[0, -1] / orbit_radii(2.0, 1.0) == pytest.approx(units[0].data[1, -1, 0], rel=0.01)


@pytest.mark.parametrize("kind", ["inject", "invert", "scramble"])
def test_a_control_has_its_own_folder_and_page(survey, fastmes_command, tmp_path, kind):
    out = shutil.copytree(survey, tmp_path / "out")
    printed = fastmes_command("run", survey.parent / "in", "--out", out, *PLAIN, "--control", kind).stdout
    results = fastmes.load(out / f"control-{kind}")
    assert "were predicted" in (out / f"control-{kind}" / "control.html").read_text() and len(results) == 5
    assert fastmes.load(out, "TIC 1").candidates == fastmes.load(survey, "TIC 1").candidates
    assert ("0 of 5" in printed) == (kind != "inject")
    again = fastmes.search(results[0].data(), period=(2, 12), star=results[0].star)
    assert again.candidates[0].imes == pytest.approx(results[0].candidates[0].imes)


@pytest.mark.parametrize("kind", ["invert", "scramble"])
def test_a_null_keeps_the_exposures_of_a_fast_cadence(kind):
    curve = white(1400 + np.r_[np.arange(0, 12, 1 / 720), np.arange(13, 25, 1 / 720)], 900)
    null = altered(curve, {"kind": kind, "stream": [3], "removed": []})
    assert np.all(np.diff(null.time) > 0) and len(null.own_exposures().count) == len(null)
    assert not np.array_equal(np.c_[null.time, null.flux], np.c_[curve.time, curve.flux])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_reports_workers_end_with_it(tmp_path, number):
    completed(*FASTMES, "run", write_stars(tmp_path / "in", range(1, 9)), "--out", tmp_path / "out", *PLAIN)
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with started(*FASTMES, "report", tmp_path / "out", "--workers", 2, **default) as process:
        wait_until(lambda: [*tmp_path.glob("out/report/*.html")])
        children = psutil.Process(process.pid).children()
        process.send_signal(number)
        process.wait()
        wait_until(lambda: not any(map(alive, children)))
    assert len(children) >= 2 and len([*tmp_path.glob("out/report/*.html")]) < 6
