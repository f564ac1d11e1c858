"""Finding a run's targets in the background, and remembering them for the next run.

Listing 2.5 million files takes a minute after a reboot. Meanwhile a resumed run works on the targets
that it remembers. They are only a hint: each is compared with what the listing finds.
"""

import gzip
import hashlib
import io
import json
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from fastmes.files.atomic import write_atomically

from ..targets import Target, find_targets

INPUTS = "inputs.gz"
UNREADABLE = (OSError, EOFError, ValueError, zlib.error)


def remembered_source(folder: Path) -> str | None:
    """The INPUT of a campaign's latest run."""
    with suppress(*UNREADABLE), gzip.open(folder / INPUTS) as lines:
        return str(json.loads(lines.readline())[0])
    return None


class Discovery:
    """`found` is a future of `find_targets`."""

    def __init__(self, source: Path, folder: Path, read: Callable[[list[str]], object]) -> None:
        self.found: Future[list[Target]] = Future()
        self._path = folder / INPUTS
        # An edited list is another input: it may leave out stars whose files are still there.
        self._source = [str(source.resolve()), source.stat().st_mtime_ns if source.is_file() else None]
        # A daemon, so that Ctrl-C does not wait for it.
        self._thread = threading.Thread(target=self._find, args=(source, folder, read), daemon=True)
        self._thread.start()

    def remembered(self) -> Iterator[Target]:
        """The targets that the last run found in the same input."""
        with suppress(*UNREADABLE), gzip.open(self._path) as lines:
            if json.loads(lines.readline())[:2] == self._source:
                for name, packed in map(json.loads, lines):
                    yield Target(name, os.fsencode(packed))

    def finish(self) -> None:
        """Wait until the targets are remembered."""
        self._thread.join()

    def _find(self, source: Path, folder: Path, read: Callable[[list[str]], object]) -> None:
        try:
            seen = {target.name: zlib.crc32(target.packed) for target in self.remembered()}
            self.found.set_result(find_targets(source, read=read, exclude=folder, seen=seen))
        except Exception as error:
            self.found.set_exception(error)
        else:
            with suppress(OSError):
                self._remember(self.found.result())

    def _remember(self, targets: list[Target]) -> None:
        digest = hashlib.sha256()
        for target in targets:
            digest.update(target.packed)
        heading = f"{json.dumps([*self._source, digest.hexdigest()])}\n".encode()
        with suppress(*UNREADABLE), gzip.open(self._path) as lines:
            if lines.readline() == heading:
                return
        image = io.BytesIO()
        with gzip.open(image, "wb", compresslevel=1) as lines:
            lines.write(heading)
            for target in targets:
                lines.write(f"{json.dumps([target.name, os.fsdecode(bytes(target.packed))])}\n".encode())
        write_atomically(self._path, image.getvalue())
