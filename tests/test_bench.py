"""A benchmark's saved rows resume it, and are never used after a change."""

import pytest

import fastmes
from bench.common import provenance, trials

FACTOR = 2


def scaled(number):
    return FACTOR * number


def trial(number):
    scaled.calls += 1
    return scaled(number)


@pytest.fixture(autouse=True)
def fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(trials, "OUT", tmp_path)
    scaled.calls = 0


def test_a_run_resumes_even_if_its_last_row_was_cut(tmp_path):
    assert trials.run("rows", trial, [(1,), (2,)]) == [2, 4]
    (path,) = tmp_path.iterdir()
    path.write_text(path.read_text()[:-3])
    assert trials.run("rows", trial, [(1,), (2,), (3,)]) == [2, 4, 6]
    assert scaled.calls == 4


def test_rows_are_made_again_after_a_change_of_settings_or_of_a_helpers_constant(monkeypatch):
    trials.run("rows", trial, [(1,)])
    trials.run("rows", trial, [(1,)], configs=[fastmes.Config(threshold=40)])
    assert scaled.calls == 2
    monkeypatch.setitem(globals(), "FACTOR", 3)
    assert trials.run("rows", trial, [(1,)]) == [3]


def test_the_packages_code_counts_and_its_comments_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "ROOT", tmp_path)
    (tmp_path / "fastmes").mkdir()
    digests = []
    for source in ("x = 1", '"""Words."""\nx = 1  # why', "x = 2"):
        (tmp_path / "fastmes" / "stage.py").write_text(source)
        digests.append(provenance._package_digest.__wrapped__())
    assert digests[0] == digests[1] != digests[2]
