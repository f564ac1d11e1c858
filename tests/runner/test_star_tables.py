"""Tables beside a page, tables of ephemerides, and results that are loaded from a campaign."""

import json
import shutil

import pytest
from astropy.table import Table

import fastmes

C_PERIOD_D = 76.0507


@pytest.fixture
def folder(data, tmp_path):
    return shutil.copytree(data / "kepler" / "002854698", tmp_path / "stars")


def test_the_command_tests_an_ephemeris_and_writes_the_tables(fastmes_command, folder, tmp_path):
    printed = fastmes_command("search", folder, "--ephemeris", C_PERIOD_D, "--out", tmp_path / "pages", "--json")
    found = json.loads(printed.stdout)["candidates"][0]
    assert found["disposition"] == "candidate" and found["period_d"] == pytest.approx(C_PERIOD_D, abs=0.01)
    transits = Table.read(tmp_path / "pages" / "KIC_2854698.transits.ecsv")
    assert 14 <= sum(transits["candidate"] == 0) <= 20


def test_a_users_file_with_a_tables_name_is_kept(fastmes_command, folder, tmp_path):
    (own := tmp_path / "KIC_2854698.samples.ecsv").write_text("my samples")
    assert own.name in fastmes_command("search", folder, "--out", tmp_path, status=2).stderr
    assert own.read_text() == "my samples"


def test_a_campaign_tests_a_table_and_its_results_read_their_files_again(fastmes_command, folder, tmp_path):
    (table := tmp_path / "signals.csv").write_text(f"target,period\nKIC 2854698,{C_PERIOD_D}\nKIC 2854698,33.333\n")
    command = ("run", folder, "--out", tmp_path / "survey", "--ephemerides", table, "--workers", 1)
    fastmes_command(*command)
    (checkpoint,) = (tmp_path / "survey").rglob("*.h5")
    written = checkpoint.stat().st_mtime_ns
    fastmes_command(*command)
    assert checkpoint.stat().st_mtime_ns == written
    result = fastmes.load(tmp_path / "survey", 2854698)
    planet, nothing = result.candidates[:2]
    assert planet.detected and not nothing.detected and 0 < nothing.depth_limit_ppm < planet.depth_ppm
    assert len(result.transits(0)) >= 14 and len(fastmes.to_table(fastmes.load(tmp_path / "survey"))) >= 2

    first, second, *_ = sorted(folder.iterdir())
    shutil.copyfile(second, first)
    with pytest.raises(fastmes.InputError, match="have changed"):
        result.light_curve()
    shutil.rmtree(folder)
    with pytest.raises(fastmes.InputError, match="are gone"):
        result.light_curve()


def test_fpp_and_new_stars_redo_only_what_depends_on_them(fastmes_command, data, tmp_path):
    (listed := tmp_path / "list.txt").write_text(
        "\n".join(str(data / "kepler" / kic) for kic in ("002854698", "010797460"))
    )
    (table := tmp_path / "stars.csv").write_text("kepid,radius,mass\n2854698,0.85,0.85\n10797460,1.0,1.0\n")

    def run(*more, status=0):
        options = ("--period", 5, 12, "--workers", 1, "--stars", table, *more)
        done = fastmes_command("run", listed, "--out", tmp_path / "survey", *options, status=status)
        return done.stderr if status else fastmes.load(tmp_path / "survey")

    plain, with_fpp = run(), run("--fpp")
    assert plain[0].candidates[0].fpp is None and with_fpp[0].candidates[0].fpp < 0.01
    assert sum(with_fpp[0].candidates[0].scenarios.values()) == pytest.approx(1)
    assert with_fpp[0].timing_s["conditioning"] == plain[0].timing_s["conditioning"]
    assert "--fpp was on" in run(status=2)

    table.write_text(table.read_text().replace("0.85,0.85", "1.7,1.2"))
    changed, same = run("--fpp")
    assert changed.candidates[0].radius_earth == pytest.approx(2 * plain[0].candidates[0].radius_earth, rel=0.05)
    assert changed.candidates[0].fpp is not None and same.timing_s == with_fpp[1].timing_s
