"""However a campaign is run, it ends with the catalogue of one unbroken worker."""

import random
import signal
import socket

import psutil
import pytest
from campaign_harness import alive, dask_cluster, kill_repeatedly, wait_until

BUDGET = ("--scrambles", 20)


@pytest.fixture
def same_stars(campaign):
    campaign.add(*"abcdefghijkl")
    return campaign


def test_killed_again_and_again(same_stars, unbroken):
    options = (*BUDGET, "--workers", 2, "--checkpoint-interval", 0.01)
    landed = kill_repeatedly(
        same_stars.command(*options), same_stars.out, random.Random(0),
        kills=6, start_s=0.5, work_s=1.0, env={"STAND_IN_BATCH_S": 0.1},
    )  # fmt: skip
    assert landed["kills"] == 6
    same_stars.run(*options)
    assert same_stars.catalogue() == unbroken.catalogue()
    assert not list(same_stars.out.rglob("*.tmp"))


@pytest.mark.parametrize("shards", [("1/2", "2/2"), ("0/2", "1/2")])
def test_two_shards(same_stars, unbroken, shards):
    searched = []
    for shard in shards:
        same_stars.run(*BUDGET, "--shard", shard)
        searched += same_stars.searched()
        assert same_stars.searched() and same_stars.status()["total"] == 12
    assert sorted(searched) == list(range(1, 13))
    assert same_stars.catalogue() == unbroken.catalogue()


def test_two_runs_at_once(same_stars, unbroken):
    options, slow = (*BUDGET, "--workers", 2, "--checkpoint-interval", 0.01), {"STAND_IN_BATCH_S": 0.005}
    with same_stars.start(*options, env=slow) as other:
        same_stars.run(*options, env=slow)
        other.communicate(timeout=120)
    assert other.returncode == 0 and same_stars.catalogue() == unbroken.catalogue()


def test_dask(same_stars, unbroken):
    pytest.importorskip("distributed")
    with dask_cluster(same_stars.folder, env={"STAND_IN_DIARY": same_stars.diary}) as (address, cluster):
        same_stars.run(*BUDGET, "--scheduler", address)
        assert same_stars.catalogue() == unbroken.catalogue()

        same_stars.add("die", "hang", "short")
        same_stars.run(*BUDGET, "--scheduler", address, "--time-limit", 2, status=1)
        assert same_stars.counts() == {"done": 9, "failed": 2, "skipped": 1}

        same_stars.add("hang")
        with same_stars.start(*BUDGET, "--scheduler", address) as run:
            wait_until(same_stars.searched)
            workers = [psutil.Process(int(pid)) for pid, _ in same_stars.did("start")]
            assert workers[0] in cluster.children(recursive=True)
            run.send_signal(signal.SIGTERM)
            assert "Traceback" not in run.communicate(timeout=60)[1]
        wait_until(lambda: not any(map(alive, workers)))


def test_no_scheduler(same_stars, fastmes_command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fastmes.runner.campaign.executors.CONNECT_TIMEOUT_S", 0.2)
    run = ("run", same_stars.source, "--out", same_stars.out, "--scheduler")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "no Dask scheduler answers" in fastmes_command(*run, address, status=1).stderr
    assert "is not an address" in fastmes_command(*run, "tcp://127.0.0.1:port", status=2).stderr
