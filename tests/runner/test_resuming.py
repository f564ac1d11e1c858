import json
import os

import h5py
import pytest
from campaign_harness import checkpoints, wait_until


def test_only_new_and_changed_stars_are_searched_again(campaign):
    campaign.add("a", "b", "c", "d")
    campaign.run("--workers", 2)
    assert campaign.searched() == [1, 2, 3, 4]
    assert len(campaign.did("catalogues")) == 1
    assert {threads for _, threads in campaign.did("start")} == {"1"}
    before = campaign.catalogue()

    campaign.run()
    assert campaign.searched() == [] and campaign.did("start") == []

    os.utime(campaign.file(1), (1, 1))
    campaign.file(2).write_text("B")
    campaign.file(3, quarter=2).write_text("more")
    campaign.file(5).write_text("e")
    campaign.run()
    assert campaign.searched() == [2, 3, 5]
    assert campaign.counts() == {"done": 5} and campaign.catalogue() != before

    campaign.run()
    assert campaign.did("start") == []  # the touched file is not read a second time


def test_work_resumes_before_a_slow_input_is_listed(campaign):
    campaign.add("a", "b", "c", "d")
    campaign.run()
    for path in checkpoints(campaign.out, "search"):
        if "KIC_1." not in path.name:
            path.unlink()
    campaign.file(2, quarter=2).write_text("new")
    campaign.file(3).unlink()
    campaign.file(5).write_text("e")
    run = campaign.run("--workers", 1, env={"STAND_IN_SLOW_LISTING": 1})
    assert campaign.searched() == [2, 2, 4, 5]  # the second time with its new quarter
    assert "5 targets: 4 done" in run.stdout and campaign.counts() == {"done": 4, "skipped": 1}


def test_moved_input_is_followed(campaign):
    campaign.add("a")
    campaign.run()
    before = campaign.catalogue()
    campaign.source = campaign.source.rename(campaign.folder / "moved")
    campaign.run()
    assert campaign.searched() == [] and campaign.catalogue() == before
    with h5py.File(checkpoints(campaign.out, "search")[0]) as file:
        assert json.loads(file.attrs["files"]) == [str(campaign.file(1))]


def test_results_outlive_their_input(campaign):
    campaign.add("a", "b", "raise")
    campaign.run(status=1)
    for number in (1, 3):
        campaign.file(number).unlink()
    campaign.run()
    assert campaign.counts() == {"done": 2, "skipped": 1}
    assert campaign.status()["skips"] == [{"target": "KIC 3", "cause": "it left the input before it was finished"}]

    listed = campaign.folder / "list.txt"
    listed.write_text("\n".join(str(campaign.file(number)) for number in (1, 2, 3)))
    campaign.source = listed
    assert "result is kept" in campaign.run(status=1).stderr
    assert campaign.counts() == {"done": 2, "failed": 1}


def test_a_changed_star_that_now_fails_loses_its_old_result(campaign):
    campaign.add("a")
    campaign.run()
    campaign.add("cut")
    campaign.run(status=1)
    assert campaign.counts() == {"failed": 1} and "KIC" not in campaign.catalogue()


def test_adding_significance_reuses_the_searches(campaign, unbroken):
    campaign.add(*"abcdefghijkl")
    campaign.run()
    campaign.run("--scrambles", 20)
    assert campaign.searched() == []
    assert campaign.catalogue() == unbroken.catalogue()
    assert "--scrambles was 20 and is now 21" in campaign.run("--scrambles", 21, status=2).stderr
    assert "--significance was on and is now off" in campaign.run(status=2).stderr


def test_significance_carries_on_from_its_last_checkpoint(campaign):
    campaign.add("a")
    options = ("--scrambles", 2000, "--checkpoint-interval", 0.05)
    with campaign.start(*options, env={"STAND_IN_BATCH_S": 0.05}):
        wait_until(lambda: checkpoints(campaign.out, "progress"))
    assert campaign.counts() == {"pending": 1}
    campaign.run(*options)
    assert campaign.searched() == [] and int(campaign.did("batch")[0][1]) > 0
    assert checkpoints(campaign.out, "progress") == []


def test_other_settings_are_refused_by_name(campaign):
    campaign.add("a")
    table, changes = campaign.folder / "koi.csv", campaign.folder / "changes.toml"
    table.write_text("one")
    changes.write_text("threshold = 40")
    campaign.run("--koi", table, "--period", 30, 100)
    moved = table.rename(campaign.folder / "moved.csv")
    campaign.run("--koi", moved, "--period", 30, 100, "--threads", 2, "--time-limit", 5)

    moved.write_text("two")
    refusal = campaign.run("--koi", moved, "--period", 30, 90, "--config", changes, status=2).stderr
    assert "--period was [30.0, 100.0] and is now [30.0, 90.0]" in refusal
    assert "--koi was sha256:" in refusal and "the setting threshold was" in refusal

    (campaign.out / "campaign.json").unlink()
    assert "--period was" in campaign.run("--koi", moved, status=2).stderr


def test_damaged_checkpoints_are_set_aside_and_redone(campaign):
    campaign.add(*"abcd")
    campaign.run()
    before = campaign.catalogue()
    empty, cut, flipped, _ = sorted(checkpoints(campaign.out, "search"), key=lambda path: path.name)
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:5000])
    data = bytearray(flipped.read_bytes())
    data[-100] ^= 1
    flipped.write_bytes(data)
    assert campaign.counts() == {"done": 1, "pending": 3}

    assert "set aside" in campaign.run().stderr
    assert campaign.searched() == [1, 2, 3] and campaign.catalogue() == before
    assert len(list((campaign.out / "damaged").iterdir())) == 3


@pytest.mark.parametrize("where", ["campaign", "checkpoint"])
def test_a_newer_format_is_refused(campaign, fastmes_command, where):
    campaign.add("a")
    campaign.run()
    (checkpoint,) = checkpoints(campaign.out, "search")
    if where == "campaign":
        (campaign.out / "campaign.json").write_text(json.dumps({"format_version": 99}))
    else:
        with h5py.File(checkpoint, "r+") as file:
            file.attrs["format_version"] = 99
    assert "format version 99" in campaign.run(status=2).stderr
    assert "upgrade" in fastmes_command("status", campaign.out, status=2).stderr
    assert checkpoint.exists()
