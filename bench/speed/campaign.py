"""Campaign benchmarks: `python -m bench.campaign NAME`. Figures are printed, and written to bench/out/."""

import gzip
import json
import os
import random
import resource
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import Any

import click
import h5py
import psutil
from astropy.io import fits

import fastmes
from bench.speed import campaign_large
from bench.speed.profile import timed
from fastmes.runner.resources import keep_freed_memory
from tests.campaign_harness import (
    FASTMES,
    alive,
    checkpoints,
    completed,
    dask_cluster,
    kill_repeatedly,
    started,
    wait_until,
)

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("FASTMES_TEST_DATA") or ROOT.parent / "shared" / "data").absolute()
KOI_TABLE = DATA / "tables" / "koi_dr25.csv"
Figures = dict[str, Any]


@cache
def _split(path: Path) -> tuple[list[fits.Header], bytes]:
    """The headers before the table, and the rest packed."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        return [fits.Header.fromfile(file) for _ in range(2)], gzip.compress(file.read(), 6)


def copy_as(path: Path, index: int, copy: Path) -> None:
    """The file as another star's. A new name would not do, since the header's number wins."""
    (headers, rest), number = _split(path), 900_000_000 + index
    catalogue, card = ("TIC", "TICID") if "TICID" in headers[0] else ("KIC", "KEPLERID")
    for header in headers:
        header.update({card: number, "OBJECT": f"{catalogue} {number}"})
    copy.write_bytes(gzip.compress("".join(header.tostring() for header in headers).encode()) + rest)


@dataclass(frozen=True)
class Sample:
    """Real stars, with their KOIs masked, and a scratch folder for campaigns on them."""

    scratch: Path
    folders: list[Path]
    period: tuple[float, float]
    preset: str
    seed: int

    def command(self, name: str, *more: Any, source: Path | None = None) -> list[Any]:
        source = source or self.scratch / "stars.txt"
        options = ["--period", *self.period, "--preset", self.preset, "--seed", self.seed, "--koi", KOI_TABLE]
        return [*FASTMES, "run", source, "--out", self.scratch / name, *options, *more]

    def copies(self, targets: int) -> Path:
        """A folder with the stars again and again, under other names, so with no masks."""
        source = self.scratch / "copies"
        source.mkdir()
        for index in range(targets):
            for quarter, path in enumerate(sorted(self.folders[index % len(self.folders)].iterdir())):
                copy_as(path, index, source / f"{index}-{quarter:02d}.fits.gz")
        return source

    def timed(self, name: str, *more: Any, source: Path | None = None) -> float:
        start = time.monotonic()
        completed(*self.command(name, *more, source=source))
        return time.monotonic() - start

    def status(self, name: str) -> Figures:
        return json.loads(completed(*FASTMES, "status", self.scratch / name, "--json").stdout)

    def catalogue(self, name: str) -> bytes:
        completed(*FASTMES, "catalog", self.scratch / name, "--out", self.scratch / f"{name}.csv")
        return (self.scratch / f"{name}.csv").read_bytes()

    def rates(self, name: str) -> bytes:
        completed(*FASTMES, "occurrence", self.scratch / name)
        return (self.scratch / name / "occurrence" / "rates.ecsv").read_bytes()

    def readers(self, name: str) -> list[list[Any]]:
        """The commands that write what a campaign has found."""
        stem = self.scratch / name
        words = [("catalog", "--out", f"{stem}.csv"), ("completeness", "--out", f"{stem}.fits")]
        return [[*FASTMES, first, stem, *rest] for first, *rest in (*words, ["occurrence"], ["report"])]


@click.group(help=__doc__)
def main() -> None:
    pass


def publish(name: str, figures: Figures) -> None:
    text = json.dumps(figures | {"load_average": os.getloadavg()[1], "cores": os.cpu_count()}, indent=1)
    click.echo(text)
    (ROOT / "bench" / "out").mkdir(exist_ok=True)
    (ROOT / "bench" / "out" / f"campaign_{name}.json").write_text(text)


def on_real_stars(measure: Callable[..., Figures]) -> click.Command:
    """A subcommand that gives `measure` a `Sample`, with the kernels already compiled."""

    @click.option("--stars", default=50, show_default=True)
    @click.option("--period", type=float, nargs=2, default=(30, 500), show_default=True)
    @click.option("--preset", default="default", show_default=True)
    @click.option("--seed", default=0, show_default=True)
    def command(stars: int, period: tuple[float, float], preset: str, seed: int, **options: Any) -> None:
        folders = sorted(DATA.glob("kepler/*/"))[:stars]
        with tempfile.TemporaryDirectory() as scratch:
            sample = Sample(Path(scratch), folders, period, preset, seed)
            (sample.scratch / "stars.txt").write_text("\n".join(map(str, folders)))
            completed(*sample.command("warm", source=folders[0]))
            about = {"stars": len(folders), "period_d": period, "preset": preset, "seed": seed, **options}
            publish(measure.__name__, about | measure(sample, **options))

    return main.command(measure.__name__, help=measure.__doc__)(command)


@click.option("--kills", "count", default=20, show_default=True)
@click.option("--scrambles", default=2000, show_default=True)
@click.option("--injections", default=40, show_default=True)
@on_real_stars
def kills(sample: Sample, count: int, scrambles: int, injections: int) -> Figures:
    """A survey and the commands that read it, killed again and again, against an unbroken one."""
    more = ["--scrambles", scrambles, "--injections", injections, "--completeness", "--fpp"]
    more += ["--workers", 2, "--checkpoint-interval", 0.2]
    unbroken_s = sample.timed("unbroken", *more)
    command = sample.command("broken", *more)
    start = time.monotonic()
    with started(*sample.command("first", *more)):
        wait_until(lambda: checkpoints(sample.scratch / "first", "search"))
    start_s = time.monotonic() - start
    rng = random.Random(sample.seed)
    landed = kill_repeatedly(
        command,
        sample.scratch / "broken",
        rng,
        kills=count,
        start_s=start_s,
        work_s=0.6 * unbroken_s / count,
    )
    done = sample.status("broken")["done"]
    completed(*command)
    landed["kills_of_other_commands"] = sum(_killed_midway(reader, rng) for reader in sample.readers("broken"))
    same = {"same_catalogue": sample.catalogue("broken") == sample.catalogue("unbroken")}
    same["same_rates"] = sample.rates("broken") == sample.rates("unbroken")
    return landed | same | {"unbroken_s": unbroken_s, "done_at_last_kill": done}


def _killed_midway(command: list[Any], rng: random.Random) -> bool:
    """As it writes over its own output. It must then run to its end."""
    whole_s = timed(partial(completed, *command), 1)
    with started(*command) as process:
        time.sleep(whole_s * rng.uniform(0.3, 0.8))
        was_running = process.poll() is None
    completed(*command)
    return was_running


@click.option("--scrambles", default=0, help="With --injections, add significance at this budget.")
@click.option("--injections", default=0)
@on_real_stars
def executors(sample: Sample, scrambles: int, injections: int) -> Figures:
    """One worker, two workers, two shards and Dask on loopback must give one catalogue."""
    more = ["--scrambles", scrambles, "--injections", injections] if scrambles else []
    wall_s = {f"workers_{count}": sample.timed(f"workers_{count}", "--workers", count, *more) for count in (1, 2)}
    start = time.monotonic()
    with started(*sample.command("shards", "--workers", 1, "--shard", "1/2", *more)) as first:
        sample.timed("shards", "--workers", 1, "--shard", "2/2", *more)
        first.communicate()
    wall_s["shards"] = time.monotonic() - start
    with dask_cluster(sample.scratch) as (address, _):
        wall_s["dask"] = sample.timed("dask", "--scheduler", address, *more)
    catalogues = {sample.catalogue(name) for name in wall_s}
    done = {name: sample.status(name)["done"] for name in wall_s}
    return {"wall_s": wall_s, "done": done, "same_catalogue": len(catalogues) == 1}


@click.option("--targets", default=200, show_default=True)
@on_real_stars
def scaling(sample: Sample, targets: int) -> Figures:
    """Two workers against one, and what the runner adds to the searches' own time. Start-up is included."""
    source = sample.copies(targets)
    one_s, two_s = (sample.timed(f"workers_{count}", "--workers", count, source=source) for count in (1, 2))
    apart = [sample.command(f"apart_{n}", "--workers", 1, "--shard", f"{n}/2", source=source) for n in (1, 2)]
    with ThreadPoolExecutor(2) as threads:
        apart_s = threads.map(lambda command: timed(partial(completed, *command), 1), apart)
        apart_rate = sum(sample.status(f"apart_{n}")["done"] / spent for n, spent in enumerate(list(apart_s), 1))
    status = sample.status("workers_1")
    star_s = status["mean_timing_s"]["total"]
    stored = checkpoints(sample.scratch / "workers_1", "search")
    first, *_, last = sorted(stored, key=lambda path: path.stat().st_mtime)
    with h5py.File(first) as file:
        later_s = star_s * status["done"] - json.loads(file.attrs["timing_s"])["total"]
    return {
        "one_worker_s": one_s,
        "two_workers_s": two_s,
        "speed_up": one_s / two_s,
        "speed_up_of_independent_runs": apart_rate * one_s / status["done"],
        "searches_s": star_s * status["done"],
        "overhead_with_start_up": one_s / (star_s * status["done"]) - 1,
        "overhead_after_first_star": (last.stat().st_mtime - first.stat().st_mtime) / later_s - 1,
        "mean_timing_s": status["mean_timing_s"],
        "largest_target_kb": max(path.stat().st_size for path in stored) / 1e3,
    }


@click.option("--targets", default=500, show_default=True)
@click.option("--significance", is_flag=True, help="At a small budget, and with completeness.")
@on_real_stars
def memory(sample: Sample, targets: int, significance: bool) -> Figures:
    """One worker's resident memory over many targets."""
    source = sample.copies(targets)
    fifths: list[list[float]] = [[] for _ in range(5)]
    workers, stage = set(), "completeness" if significance else "search"
    more = ["--scrambles", 200, "--injections", 8, "--completeness"] * significance
    with started(*sample.command("many", "--workers", 1, *more, source=source), stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if 0 < (done := len(checkpoints(sample.scratch / "many", stage))) < targets:
                for worker in psutil.Process(process.pid).children():
                    workers.add(worker.pid)
                    fifths[5 * done // targets].append(worker.memory_info().rss / 1e6)
            time.sleep(0.2)
    return {
        "done": sample.status("many")["done"],
        "worker_processes": len(workers),
        "median_mb_by_fifth": [median(sizes) for sizes in fifths if sizes],
        "peak_mb_by_fifth": [max(sizes) for sizes in fifths if sizes],
    }


@on_real_stars
def stop(sample: Sample) -> Figures:
    """The time from Ctrl-C or SIGTERM to the end of a run, and the processes that it leaves."""
    figures = {}
    for number in (signal.SIGINT, signal.SIGTERM):
        with started(*sample.command(number.name, "--significance")) as process:
            wait_until(partial(checkpoints, sample.scratch / number.name, "search"))
            children = psutil.Process(process.pid).children(recursive=True)
            start = time.monotonic()
            process.send_signal(number)
            process.communicate()
            figures[number.name] = {"stop_s": time.monotonic() - start, "left": sum(map(alive, children))}
    return figures


@on_real_stars
def reuse(sample: Sample) -> Figures:
    """The cost of a star before and after the allocator is told to keep freed memory."""

    def cost(folders: list[Path]) -> Figures:
        before = resource.getrusage(resource.RUSAGE_SELF)
        for folder in folders:
            fastmes.search(fastmes.read(folder), period=sample.period, preset=sample.preset)
        after = resource.getrusage(resource.RUSAGE_SELF)
        names = {"user_s": "ru_utime", "system_s": "ru_stime", "page_faults": "ru_minflt"}
        return {name: (getattr(after, key) - getattr(before, key)) / len(folders) for name, key in names.items()}

    cost(sample.folders[:1])
    plain = cost(sample.folders)
    keep_freed_memory()
    cost(sample.folders[:1])
    return {"a_star_plain": plain, "a_star_reusing": cost(sample.folders)}


@main.command()
@click.option("--targets", default=20_000, show_default=True)
def sectors(targets: int) -> None:
    """TESS's field stars again and again, with one worker and no options: what reading, storing and the runner add."""
    files = sorted((DATA / "tess" / "field").glob("*.fits.gz"))
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "in"), Path(scratch, "out")
        source.mkdir()
        for index in range(targets):
            copy_as(files[index % len(files)], index, source / f"{index}.fits.gz")
        figures = campaign_large.watched(*FASTMES, "run", source, "--out", out, "--workers", 1)
        status = json.loads(completed(*FASTMES, "status", out, "--json").stdout)
        searches_s, stored = status["done"] * status["mean_timing_s"]["total"], [*out.rglob("*.h5")]
        figures |= {"done": status["done"], "added_share": figures["wall_s"] / searches_s - 1, "files": len(stored)}
        publish("sectors", figures | {"disk_mb": sum(path.stat().st_blocks for path in stored) * 512 / 1e6})


@main.command(help=campaign_large.__doc__)
@click.option("--targets", default=150_000, show_default=True)
@click.option("--files", default=17, show_default=True, help="Files a target.")
@click.option("--workers", default=2, show_default=True)
@click.option("--survey", is_flag=True, help="Add significance, completeness and rates.")
def large(targets: int, files: int, workers: int, survey: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        publish("large", campaign_large.measure(Path(scratch), targets, files, workers, survey))


@main.command(help=campaign_large.outputs.__doc__)
@click.option("--targets", default=150_000, show_default=True)
@click.option("--distinct", default=4000, show_default=True)
def outputs(targets: int, distinct: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        publish("outputs", campaign_large.outputs(Path(scratch), targets, distinct, 2))


if __name__ == "__main__":
    main()
