"""Time the readers: one star's MAST files against its search, and text against its number of rows.

python -m bench.reading [FOLDER]
"""

import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import fastmes

DATA = Path(os.environ.get("FASTMES_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")
ROWS = (65_000, 650_000)
SHORT_CADENCE_D = 58.84876 / 86_400


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """Processor time, which other programs disturb less than they do the clock."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def write_text(path: Path, rows: int, european: bool) -> None:
    time_bjd = 2460000 + SHORT_CADENCE_D * np.arange(rows)
    flux = 1 + 1e-3 * np.random.default_rng(0).normal(size=rows)
    text = "time,flux\n" + "".join(f"{t:.7f},{y:.7f}\n" for t, y in zip(time_bjd, flux, strict=True))
    path.write_text(text.replace(",", ";").replace(".", ",") if european else text)


def scaling() -> None:
    for label, european in (("plain CSV", False), ("decimal commas", True)):
        costs = []
        for rows in ROWS:
            with tempfile.TemporaryDirectory() as folder:
                write_text(Path(folder, "star.csv"), rows, european)
                read = partial(fastmes.read, folder)
                seconds, megabytes = best_seconds(read, 3), peak_mb(read)
            costs.append((seconds, megabytes))
            print(f"{label}, {rows:,} rows: {seconds:.3f} s, {megabytes:.0f} MB")
        time_ratio, memory_ratio = np.divide(costs[1], costs[0])
        print(f"{label}, ten times the rows: {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")


def share_of_search(folder: Path) -> None:
    reading = best_seconds(partial(fastmes.read, folder), 20)
    curve = fastmes.read(folder)
    searching = best_seconds(partial(fastmes.search, curve, preset="paper", threads=1), 3)
    print(
        f"{curve.target}: read in {1000 * reading:.0f} ms, searched in {1000 * searching:.0f} ms "
        f"({reading / searching:.1%})"
    )


if __name__ == "__main__":
    scaling()
    share_of_search(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA / "kepler" / "002854698")
