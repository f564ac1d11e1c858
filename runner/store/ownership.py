"""Telling a campaign's files from a user's files of the same names."""

import re
import zlib
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from pathlib import Path

from .checkpoint import HEADER
from .folder import Store
from .guard import HEAD_BYTES, check_replaceable, head_of

# How each file begins, unpacked. The settings are not here, since they are never replaced.
STARTS = {
    "completeness.json": rb'\{"format_version": \d+\}',
    "targets.json": rb'\[\n"',
    "earlier.json": rb'\[(\]|\n\[\n")',
    "inputs.gz": rb'\[".*", (\d+|null), "[0-9a-f]{64}"\]\n',
}
GZIP_WINDOW_BITS = 31


def check_store(store: Store, inputs: Collection[Path | None]) -> None:
    """Refuse a folder in which a run would replace somebody else's file."""
    if not store.is_begun():
        for key, stages in store.listing().items():
            for stage in stages:
                check_replaceable(store.path(key, stage), lambda path: bool(HEADER.match(head_of(path))))
    for name in STARTS:
        check_replaceable(store.folder / name, partial(_is_ours, store), inputs)


def _is_ours(store: Store, path: Path) -> bool:
    head = head_of(path)
    is_campaign = store.is_begun() or bool(store.listing())
    if is_campaign and not head.strip(b"\0"):  # what a crash of the file system leaves
        return True
    if path.suffix == ".gz":
        with suppress(zlib.error):
            head = zlib.decompressobj(GZIP_WINDOW_BITS).decompress(head, HEAD_BYTES)
    # Anyone may have a list of names, and ours is written only after the settings.
    return bool(re.match(STARTS[path.name], head)) and (
        is_campaign or path.name not in ("targets.json", "earlier.json")
    )
