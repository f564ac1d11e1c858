"""A campaign the size of Kepler. The science is a cheap stand-in; the runner and the store are real."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from fastmes.runner.store.checkpoint import Checkpoint
from fastmes.runner.store.folder import Store, key_of
from tests.campaign_harness import FASTMES, STAND_IN, checkpoints, completed, started

FIRST_KIC, KIC_STEP = 1_000_000, 50
SAMPLE_S = 0.2


def make_tree(folder: Path, targets: int, files: int) -> None:
    """Empty files, named and laid out as at MAST."""
    for kic in (f"{FIRST_KIC + KIC_STEP * index:09d}" for index in range(targets)):
        star = folder / kic[:4] / kic
        star.mkdir(parents=True)
        for quarter in range(files):
            (star / f"kplr{kic}-{2009166043257 + quarter}_llc.fits").open("w").close()


def watched(*command: Any, diary: Path | None = None, status: int = 0) -> dict[str, float]:
    """A command's time and peak memory, without its children and with them, and the time until its first search."""
    figures = {"peak_mb": 0.0, "peak_with_children_mb": 0.0}
    start = time.monotonic()
    env = {"STAND_IN_DIARY": diary} if diary else None
    with started(*command, env=env, stdout=subprocess.DEVNULL, stderr=None) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(process.pid)
                sizes = [one.memory_info().rss / 1e6 for one in (parent, *parent.children())]
                figures["peak_mb"] = max(figures["peak_mb"], sizes[0])
                figures["peak_with_children_mb"] = max(figures["peak_with_children_mb"], sum(sizes))
                figures["cpu_s"] = sum(parent.cpu_times()[:2])
            if diary and "first_search_s" not in figures and diary.exists() and "search" in diary.read_text():
                figures["first_search_s"] = time.monotonic() - start
                figures["first_search_cpu_s"] = figures["cpu_s"]
            time.sleep(SAMPLE_S)
    assert process.returncode == status
    figures["wall_s"] = time.monotonic() - start
    print({name: round(value, 1) for name, value in figures.items()}, file=sys.stderr, flush=True)
    return figures


def multiply(folder: Path, targets: int) -> None:
    """Copy a finished campaign's checkpoints under further names, which is far quicker than running them."""
    store = Store(folder)
    names, stages = store.names(), store.listing()
    for index in range(len(names), targets):
        names.append(f"KIC {FIRST_KIC + KIC_STEP * index}")
        old, new = names[index % len(stages)], names[index]
        for stage in stages[key_of(old)]:
            own, path = Checkpoint.read(store.path(key_of(old), stage)), store.path(key_of(new), stage)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(replace(own, body=own.body.replace(old.encode(), new.encode())).to_bytes())
    store.set_names(names)


def outputs(scratch: Path, targets: int, distinct: int, workers: int) -> dict[str, Any]:
    """The commands that read a survey, of which only `distinct` targets are run."""
    make_tree(source := scratch / "in", distinct, 1)
    out = scratch / "out"
    completed(*STAND_IN, "run", source, "--out", out, "--workers", workers, "--significance", "--completeness")
    multiply(out, targets)
    figures: dict[str, Any] = {"catalog": watched(*FASTMES, "catalog", out, "--out", scratch / "all.csv")}
    figures["occurrence"] = watched(*FASTMES, "occurrence", out)
    figures["index"] = watched(*FASTMES, "report", out, f"KIC {FIRST_KIC}", status=1)  # an empty file has no page
    return figures | {"done": json.loads(completed(*FASTMES, "status", out, "--json").stdout)["done"]}


def measure(scratch: Path, targets: int, files: int, workers: int, survey: bool) -> dict[str, Any]:
    source, out = scratch / "in", scratch / "out"
    make_tree(source, targets, files)
    run = [*STAND_IN, "run", source, "--out", out, "--workers", workers, *["--significance", "--completeness"] * survey]
    last_stage = "completeness" if survey else "search"
    figures: dict[str, Any] = {"task": "stand-in", "targets": targets, "files_a_target": files}
    figures["first_run"] = watched(*run)
    figures[f"largest_{last_stage}_kb"] = max(path.stat().st_size for path in checkpoints(out, last_stage)) / 1e3
    figures["status"] = watched(*FASTMES, "status", out)
    for path in checkpoints(out, last_stage)[-10:]:
        for stage in path.parent.glob(path.name.replace(last_stage, "*")):
            stage.unlink()
    figures["resume_with_10_left"] = watched(*run, diary=scratch / "diary")
    for suffix in ("csv", "fits", "ecsv"):
        figures[f"catalog_{suffix}"] = watched(*FASTMES, "catalog", out, "--out", scratch / f"all.{suffix}")
    if survey:
        figures["completeness"] = watched(*FASTMES, "completeness", out, "--out", scratch / "sum.fits")
        figures["occurrence"] = watched(*FASTMES, "occurrence", out)
    figures["done"] = json.loads(completed(*FASTMES, "status", out, "--json").stdout)["done"]
    return figures
