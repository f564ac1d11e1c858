"""The tests across stars, through real searches and the real commands."""

import csv
from itertools import combinations

import numpy as np
from astropy.table import Table

import fastmes
from fastmes.runner.outputs import catalog

GLITCH = {"period_d": 25.0, "epoch": 140.0, "duration_h": 5.0}
SIGNALS = {
    1: {"period_d": 7.3, "epoch": 133.0, "duration_h": 3.0, "depth_ppm": 9000},
    2: {"period_d": 7.3, "epoch": 133.0, "duration_h": 3.0, "depth_ppm": 600},
    3: {"period_d": 5.5, "epoch": 134.0, "duration_h": 3.0, "depth_ppm": 600},
    4: GLITCH | {"depth_ppm": 900},
    # These have the same glitches, but too few of them to be signals.
    **{number: GLITCH | {"depth_ppm": 900, "only": pair} for number, pair in enumerate(combinations(range(4), 2), 5)},
}


def write_star(folder, number, only=None, **signal):
    quiet = fastmes.simulate(quarters=1, glitches_per_quarter=0, seed=number)
    flux = fastmes.inject(quiet, **signal).flux
    if only is not None:
        flux = np.where(np.isin(np.rint((quiet.time - 140) / 25), only), flux, quiet.flux)
    np.savetxt(
        folder / f"kic{100000 + number}.csv", np.c_[quiet.time, flux], delimiter=",", header="bkjd,flux", comments=""
    )


def test_a_campaign_flags_what_one_star_cannot(tmp_path, fastmes_command, monkeypatch):
    (source := tmp_path / "in").mkdir()
    for number, signal in SIGNALS.items():
        write_star(source, number, **signal)
    out, binaries = tmp_path / "out", tmp_path / "binaries.csv"
    binaries.write_text("target,period,bjd0\n=cmd|<b>,11.0,54967.0\n")
    fastmes_command("run", source, "--out", out, "--period", 5, 30, "--workers", 1)

    def verdicts(*options):
        fastmes_command("catalog", out, "--out", tmp_path / "all.csv", *options)
        rows = csv.DictReader((tmp_path / "all.csv").read_text().splitlines())
        found = [row for row in rows if row["detected"] == "True" and row["target"] < "KIC 100005"]
        return [(row["disposition"], row["flags"], row["parent"]) for row in found]

    planet, child = ("candidate", "", ""), ("false_positive", "ephemeris_match")
    assert verdicts() == [planet, (*child, "KIC 100001"), planet, ("false_alarm", "shared_times", "")]
    monkeypatch.setattr(catalog, "BATCH_ROWS", 3)
    assert verdicts("--binaries", binaries)[2] == (*child, "'=cmd|<b>")
    for suffix in ("ecsv", "fits"):
        fastmes_command("catalog", out, "--out", tmp_path / f"all.{suffix}")
        table = Table.read(tmp_path / f"all.{suffix}", **{"unit_parse_strict": "silent"} if suffix == "fits" else {})
        assert len(table) == len(SIGNALS) and table["parent"][1] == "KIC 100001" and table["depth_err_ppm"][0] > 0

    page, index = out / "report" / "KIC_100003.html", out / "report" / "index.html"
    fastmes_command("report", out, 100003)
    assert "A planet candidate" in page.read_text() and "many stars dip" in index.read_text()
    fastmes_command("report", out, 100003, "--binaries", binaries)
    assert "A false positive: it keeps time" in page.read_text()
    assert all("=cmd|&lt;b&gt;" in one.read_text() for one in (page, index))


def test_a_campaigns_events_are_listed_drawn_and_compared(tmp_path, fastmes_command):
    (source := tmp_path / "in").mkdir()
    for number, only in enumerate([(1,), (1,), (1,), (1,), (0, 2), ()], 1):
        write_star(source, number, only, **GLITCH, depth_ppm=1500)
    out = tmp_path / "out"
    fastmes_command("run", source, "--out", out, "--period", 30, 31, "--workers", 1, "--wandering")
    assert "--wandering was on" in fastmes_command("run", source, "--out", out, "--period", 30, 31, status=2).output
    for suffix in ("csv", "ecsv", "fits"):
        fastmes_command("catalog", out, "--out", tmp_path / f"events.{suffix}", "--events")
        table = Table.read(tmp_path / f"events.{suffix}", **{"unit_parse_strict": "silent"} if suffix == "fits" else {})
        assert table["flags"][:4].tolist() in (["shared_times"] * 4, [b"shared_times"] * 4)
        assert table["partner"].mask.tolist() == [True] * 4 + [False] * 2 and table["aliases"][5].endswith(":1")
    fastmes_command("report", out, "--workers", 1)
    assert "<td>shared_times</td><td>RAISED" in (out / "report" / "KIC_100001.html").read_text()
    assert "KIC_100005.html" in (out / "report" / "index.html").read_text()
