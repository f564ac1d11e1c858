"""A campaign's pages: an index of candidates, and one page for each detected star."""

import json
import logging
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from fastmes.errors import InputError
from fastmes.report.index import index_html
from fastmes.report.page import page_name, write_page

from .atomic import write_atomically
from .catalog import campaign_table
from .encoding import read_result
from .progress import Meter
from .record import reading_settings
from .stages import SEARCH, SIGNIFICANCE
from .store import Store, key_of
from .targets import Target, star_named

log = logging.getLogger("fastmes")

# A process takes about as long to start as this many pages take to draw.
PAGES_A_WORKER = 3


def write_report(store: Store, wanted: Sequence[str], workers: int) -> tuple[Path, int]:
    """Write the pages of the `wanted` targets, or else of all detected ones, and then the index.

    Returns the index's path, and the number of pages that could not be made.
    """
    store.settings()
    folder = store.folder / "report"
    names = [_resolve(store, text) for text in wanted]
    table = campaign_table(store)
    names = names or table["target"][table["detected"]].tolist()
    stale = [name for name in dict.fromkeys(names) if not _page_is_current(store, folder, name)]
    folder.mkdir(exist_ok=True)
    missing = 0
    with Meter(unit="page") as meter:
        for index, (name, problem) in enumerate(zip(stale, _draw_all(store, folder, stale, workers), strict=True)):
            meter("Pages", index + 1, len(stale))
            if problem:
                log.warning("No page for %s: %s", name, problem)
                missing += 1
    drawn = {path.name for path in folder.iterdir()}
    links = {
        name: page_name(name)
        for name in set(table["target"].tolist())
        if page_name(name) in drawn and _page_is_current(store, folder, name)
    }
    html = index_html(
        table,
        title=store.folder.name,
        counts=table.meta["targets"],
        threshold=table.meta["settings"]["config"]["threshold"],
        links=links,
    )
    write_atomically(folder / "index.html", html.encode(errors="replace"))
    for name in names if wanted else ():
        if name in links:
            log.info("Wrote %s", folder / links[name])
    return folder / "index.html", missing


def _resolve(store: Store, text: str) -> str:
    """The target meant by "KIC 2854698", "kic2854698" or "002854698"."""
    text = text.encode(errors="backslashreplace").decode()
    numbered = [f"{catalogue} {int(text)}" for catalogue in ("KIC", "EPIC", "TIC") if text.isdecimal()]
    for name in filter(None, (text, star_named(text), *numbered)):
        if store.read_result(key_of(name)):
            return name
    raise InputError(f"{store.folder} has no result for {text!r}")


def _page_is_current(store: Store, folder: Path, name: str) -> bool:
    page = folder / page_name(name)
    results = [store.path(key_of(name), stage) for stage in (SEARCH, SIGNIFICANCE)]
    return page.exists() and all(path.stat().st_mtime < page.stat().st_mtime for path in results if path.exists())


def _draw_all(store: Store, folder: Path, names: list[str], workers: int) -> Iterator[str | None]:
    draw = partial(_draw, store, folder)
    workers = min(workers, len(names) // PAGES_A_WORKER)
    if workers < 2:
        yield from map(draw, names)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(draw, names)


def _draw(store: Store, folder: Path, name: str) -> str | None:
    """Write one star's page from its result and its input files, or say why not."""
    checkpoint = store.read_result(key_of(name))
    if checkpoint is None:
        return "its result is gone"
    with checkpoint.open() as file:
        result, fingerprint = read_result(file), file.attrs["fingerprint"]
        target = Target.of(name, json.loads(file.attrs["files"]))
        settings = reading_settings(json.loads(file.attrs["settings"]))
    try:
        if target.fingerprint() != fingerprint:
            return "its files have changed since the search. Run the campaign again"
        write_page(replace(result, curve=settings.read(target.paths)), folder)
    except InputError as error:
        return str(error)
    return None
