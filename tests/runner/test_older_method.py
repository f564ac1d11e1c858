"""`store_v1_default` is a campaign of two stand-in stars that the first release wrote, with the preset `default`."""

import csv
import shutil
from pathlib import Path

import pytest
from campaign_harness import checkpoints

from fastmes.runner.store.checkpoint import Checkpoint
from fastmes.runner.store.encoding import read_result


@pytest.fixture
def old(campaign):
    """With one more star in its input."""
    shutil.copytree(Path(__file__).parent / "store_v1_default", campaign.out)
    campaign.add("a", "b", "c")
    return campaign


def methods(campaign):
    return {row["target"]: int(row["method"]) for row in csv.DictReader(campaign.catalogue().splitlines())}


def stored(campaign, stage):
    results = {}
    for path in checkpoints(campaign.out, stage):
        with Checkpoint.read(path).open() as file:
            result = read_result(file)
        results[result.target] = result
    return results


def test_it_opens_with_the_settings_of_its_time(old):
    result = stored(old, "search")["KIC 1"]
    assert (result.method, result.events, result.config.threshold) == (1, [], 57.0)
    assert result.config.tail.rescore and not result.config.glitches.model
    assert methods(old) == {"KIC 1": 1, "KIC 2": 1}


def test_resuming_keeps_the_old_results_and_says_how_to_redo_them(old):
    before = stored(old, "search")
    told = old.run().stderr
    assert "has changed, from 1 to 4" in told and "--redo-old" in told
    assert old.searched() == [3]
    assert methods(old) == {"KIC 1": 1, "KIC 2": 1, "KIC 3": 4}
    assert all(stored(old, "search")[name].candidates == result.candidates for name, result in before.items())


def test_old_targets_are_redone_on_request_and_their_files_are_kept(old):
    old.run("--redo-old")
    assert old.searched() == [1, 2, 3] and set(methods(old).values()) == {4}
    assert len(list((old.out / "superseded").iterdir())) == 2
    assert "has changed" not in old.run().stderr and old.searched() == []


def test_an_old_search_is_not_weighed_by_the_new_method(old):
    old.run("--scrambles", 3)
    assert old.searched() == [1, 2, 3]
    assert {result.method for result in stored(old, "significance").values()} == {4}
    assert stored(old, "search")["KIC 1"].method == 1


def test_settings_that_the_user_changes_are_still_refused(old):
    (old.folder / "changes.toml").write_text("threshold = 40")
    assert "the setting threshold was" in old.run("--config", old.folder / "changes.toml", status=2).stderr
