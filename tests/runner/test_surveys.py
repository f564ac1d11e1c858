"""Completeness in a campaign, and the two commands that use it. The stars are stand-ins."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from campaign_harness import STAND_IN, checkpoints, completed

from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.runner.outputs import parallel
from fastmes.runner.outputs.selection import NO_VALUE, NOT_SELECTED, Selection


def mend(refusal):
    """Run the command that a refusal gives."""
    words = shlex.split(re.search("This mends it: fastmes (.*)", refusal.stderr)[1])
    completed(*STAND_IN, *words, "--workers", 1)


def test_completeness_is_added_to_a_finished_campaign_and_then_carried_on(campaign, fastmes_command):
    campaign.add("a", "b")
    options = ("--period", 30, 500, "--mask", "8.5,1,2", "--seed", 4, "--wandering", "--workers", 1)
    campaign.run(*options)
    refusal = fastmes_command("occurrence", campaign.out, status=2)
    assert "no significance and no completeness" in refusal.stderr
    campaign.run(*options, "--completeness")
    assert campaign.searched() == [] and len(campaign.did("map")) == 2 and campaign.status()["completeness"]
    assert all(path.stat().st_size < 10_000 for path in checkpoints(campaign.out, "completeness"))

    campaign.add("a", "changed", "c")
    checkpoints(campaign.out, "completeness")[0].write_bytes(b"damaged")
    assert "damaged" in fastmes_command("completeness", campaign.out, "--out", campaign.out / "a.fits", status=2).stderr
    campaign.run(*options)
    assert campaign.searched() == [2, 3] and len(campaign.did("map")) == 2
    mend(refusal)
    assert json.loads(fastmes_command("occurrence", campaign.out, "--json").stdout)["stars"]["used"] == 3


def test_a_store_of_the_first_release_is_refused_until_it_is_redone(campaign, fastmes_command):
    shutil.copytree(Path(__file__).parent / "store_v1_default", campaign.out)
    campaign.add("a", "b")
    campaign.run("--significance", "--completeness", "--workers", 1)
    refusal = fastmes_command("occurrence", campaign.out, status=2)
    assert "mixes the methods 1 and" in refusal.stderr
    mend(refusal)
    assert json.loads(fastmes_command("occurrence", campaign.out, "--json").stdout)["method"] > 1


def test_the_preset_paper_is_refused_before_any_work(campaign):
    campaign.add("a")
    assert "preset default" in campaign.run("--preset", "paper", "--completeness", status=2).stderr
    assert campaign.searched() == []


def test_the_fits_file_has_the_layout_of_the_dr25_codes(survey, fastmes_command, tmp_path):
    told = fastmes_command("completeness", survey.out, "--out", tmp_path / "sum.fits", "--period", 20, 490).stderr
    assert "7 used, 1 failed, 1 no radius, 1 skipped" in told and (tmp_path / "sum.png").exists()
    with fits.open(tmp_path / "sum.fits") as file:
        header, (detected, anyhow), stars = file[0].header, file[0].data, np.asarray(file[1].data, dtype=np.int32)
        period_d = np.linspace(header["MINPER"], header["MAXPER"], header["NPER"])
        radius = np.linspace(header["MINRP"], header["MAXRP"], header["NRP"])[:, None]
        truth = 7 * (period_d >= 30) / (1 + (period_d ** (1 / 6) / radius) ** 8)
        assert stars.tolist() == [*range(4, 11)] and np.abs(detected - truth).max() < 0.1
        assert np.abs(anyhow / (0.2 * period_d ** (-2 / 3)) - truth).max() < 0.1


def test_the_outputs_agree_and_name_every_star_that_is_left_out(survey, fastmes_command, tmp_path):
    bins = ("--bin", 30, 500, 1, 4, "--bin", 1, 2, 1, 4)
    found = json.loads(fastmes_command("occurrence", survey.out, *bins, "--json", "--out", tmp_path).stdout)
    searched, unsearched = found["bins"]
    assert found["stars"] == {"used": 7, "failed": 1, "skipped": 1, "no_radius": 1}
    assert 0 <= searched["rate_low"] < searched["rate"] < searched["rate_high"] < searched["rate_limit"]
    assert unsearched["rate"] is unsearched["rate_limit"] is found["eta_earth"] is None
    table = Table.read(tmp_path / "rates.ecsv")
    assert table["rate"].tolist() == [searched["rate"], None] and table["radius_max_earth"].unit == "earthRad"
    assert dict(map(tuple, Table.read(tmp_path / "left_out.ecsv"))) == {
        "KIC 1": "failed",
        "KIC 2": "skipped",
        "KIC 3": "no radius",
    }
    assert "1 no radius" in (tmp_path / "index.html").read_text()


def test_several_readers_give_what_one_does_and_warn_of_damage(survey, fastmes_command, tmp_path, monkeypatch, capfd):
    out = shutil.copytree(survey.out, tmp_path / "out")
    (damaged := checkpoints(out, "significance")[0]).write_bytes(b"spoilt")

    def outputs():
        fastmes_command("catalog", out, "--out", tmp_path / "all.csv")
        rates = fastmes_command("occurrence", survey.out, "--bin", 30, 500, 1, 4, "--json").stdout
        return (tmp_path / "all.csv").read_text(), rates

    alone = outputs()
    assert "damaged" not in capfd.readouterr().err  # only other processes write past the command's own stream
    for name, value in {"STARS_A_READER": 4, "STARS_AT_ONCE": 2, "AHEAD": 1, "usable_cores": lambda: 2}.items():
        monkeypatch.setattr(parallel, name, value)
    assert outputs() == alone
    assert f"Warning: {damaged} is damaged" in capfd.readouterr().err


def test_stars_are_selected_by_any_column_of_a_table(survey, fastmes_command, tmp_path):
    (tmp_path / "stars.csv").write_text(
        "kepid,RUWE,kind\n4,1.0,dwarf\n5,1.5,dwarf\n6,,dwarf\n7,1.1,giant\n8,0.9,dwarf\n"
    )
    options = ("--stars", tmp_path / "stars.csv", "--select", "ruwe < 1.2", "--select", "kind==dwarf", "--json")
    stars = json.loads(fastmes_command("occurrence", survey.out, *options).stdout)["stars"]
    assert (stars["used"], stars["not_selected"], stars["no_value_to_select_by"], stars["not_in_the_table"]) == (
        2,
        2,
        1,
        3,
    )
    assert "no star" in fastmes_command("occurrence", survey.out, "--select", "teff>6000", status=2).stderr


def test_a_selection_reads_the_stored_values():
    stars = (Star(teff_k=5000.0), Star(teff_k=7000.0), Star())
    assert [Selection(["Teff <= 5e3"]).verdict("", star) for star in stars] == ["", NOT_SELECTED, NO_VALUE]


@pytest.mark.parametrize("text", ["teff", "4000<teff<6000", "teff<hot", "ruwe<1.2", "teff=<3", "", "teff==hot"])
def test_a_bad_condition_is_refused(text):
    with pytest.raises(InputError, match="--select"):
        Selection([text])
