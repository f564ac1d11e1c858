"""Every interface that users call, timed on a small and a large input, with no options but those shown."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fastmes
from bench.common import stars, trials
from bench.speed.units import in_units
from fastmes.pipeline import warm_up
from tests.campaign_harness import FASTMES, completed

Job = tuple[str, Callable[[], Any]]


def of_one_star(path: Path, scratch: Path) -> Iterator[Job]:
    result = fastmes.search(path)
    strongest = result.candidates[0]
    yield "fastmes.read", partial(fastmes.read, path)
    yield "fastmes.search", partial(fastmes.search, path)
    yield "The same, of an ephemeris", partial(fastmes.search, path, ephemeris=(strongest.period_d, strongest.epoch))
    yield "add_significance", partial(fastmes.add_significance, result)
    yield "add_fpp", partial(fastmes.add_fpp, result)
    yield "completeness", partial(fastmes.completeness, result, period_d=[2, 5, 10], radius_earth=[1, 2, 4])
    yield "result.light_curve()", result.light_curve
    yield "result.periodogram()", result.periodogram
    yield "fastmes search", partial(completed, *FASTMES, "search", path)
    yield "fastmes search --out", partial(completed, *FASTMES, "search", path, "--out", scratch)


def of_a_campaign(source: Path, scratch: Path) -> Iterator[Job]:
    folder = scratch / "campaign"
    run = ("run", source, "--out", folder, "--workers", 1)
    for name, words in {
        "run": run,
        "run, again": run,
        "run --significance --completeness --fpp": (*run, "--significance", "--completeness", "--fpp"),
        "status": ("status", folder),
        "catalog": ("catalog", folder, "--out", scratch / "all.csv"),
        "report": ("report", folder, "--workers", 1),
        "completeness": ("completeness", folder, "--out", scratch / "sum.fits"),
        "occurrence": ("occurrence", folder),
    }.items():
        yield f"fastmes {name}", partial(completed, *FASTMES, *words)


def show(jobs: Callable[[Path, Path], Iterator[Job]], inputs: dict[str, Path]) -> None:
    rows: dict[str, list[str]] = {}
    for path in inputs.values():
        with TemporaryDirectory() as scratch:
            for name, work in jobs(path, Path(scratch)):
                units, unit_s = in_units(work)
                rows.setdefault(name, []).append(f"{units * unit_s:.3g} s, {units:.3g} units")
    print("| Interface |", *(f"{title} |" for title in inputs), "\n" + "|---" * (len(inputs) + 1) + "|")
    for name, cells in rows.items():
        print(f"| {name} |", *(f"{cell} |" for cell in cells), flush=True)


def table(workers: int) -> None:
    """One star with a planet and one campaign, each of TESS and of Kepler."""
    warm_up(significance=True)
    sector, system = min((stars.DATA / "formats" / "tess_spoc").iterdir()), stars.folder(2854698)
    for path in (sector, system):
        fastmes.search(path, fpp=True).light_curve()
    show(of_one_star, {"One TESS sector": sector, "Kepler-260": system})
    with TemporaryDirectory() as scratch:
        (listed := Path(scratch, "stars.txt")).write_text("\n".join(map(str, map(stars.folder, stars.planet_free()))))
        show(of_a_campaign, {"TESS's field stars": stars.DATA / "tess" / "field", "Kepler's, with no KOI": listed})


if __name__ == "__main__":
    trials.main([table], __doc__)
