"""From paths to the bytes of each file: folders, archives and compression. Nothing is written to disk."""

import bz2
import gzip
import io
import logging
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.tables.sheet import printable

log = logging.getLogger("fastmes")

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Opener = Callable[[], IO[bytes]]

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP_MAGIC = b"PK\x03\x04"
_TAR_MAGIC, _TAR_MAGIC_AT = b"ustar", 257
_TAR_BLOCK = 512
# Larger streams are measured before they are held, so that a file past the limit takes no memory.
_HELD_UNMEASURED = 2**25
# What lies beside light curves in folders and archives, and is passed over without a word.
_NOT_DATA = (
    *(".png", ".jpg", ".jpeg", ".svg", ".pdf", ".md", ".html", ".htm", ".json", ".toml", ".yaml"),
    *(".sh", ".bat", ".py", ".ipynb", ".log", ".ini", ".db", ".md5", "~"),
)
PIXELS_FOLDER = "pixels"  # where `fetch` puts them, within a star's folder
# These hold all sorts of things, so in a folder one that cannot be read stops nothing.
LAST_RESORTS = (".xml", ".h5", ".npz", ".npy")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile)


class Source:
    """One file's unpacked bytes. A long file's are read when asked for, which must be before the next file's are.

    `named` is false for a file that was found in a folder or an archive.
    """

    def __init__(self, name: str, opener: Opener, stored_size: int, *, named: bool) -> None:
        self.name, self.named, self._opener = name, named, opener
        limits.check_file_bytes(name, stored_size)
        with _unpacked(opener) as stream:
            self.start = stream.read(_HELD_UNMEASURED)
        self.size, self.is_long = len(self.start), len(self.start) == _HELD_UNMEASURED

    @cached_property
    def data(self) -> bytes:
        if not self.is_long:
            return self.start
        with _reporting(self.name), _unpacked(self._opener) as stream:
            self.size = 0
            while more := len(stream.read(_HELD_UNMEASURED)):
                self.size += more
                limits.check_file_bytes(self.name, self.size)
            stream.seek(0)
            return stream.read(self.size)


def as_paths(paths: Paths) -> list[Path]:
    try:
        given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        found = [Path(os.path.expanduser(path)) for path in given]  # noqa: PTH111 (Path's raises on "~name")
    except TypeError:
        raise InputError(f"expected a path or a list of paths, not {type(paths).__name__}") from None
    if not found:
        raise InputError("no files were given")
    return found


def sources(paths: Sequence[Path]) -> Iterator[Source]:
    """Every file under the paths, one at a time."""
    total = 0
    for count, source in enumerate((source for path in paths for source in _under(path)), 1):
        yield source
        total += source.size
        _check_total(str(paths[0]), count, total)


def first_bytes(path: Path, size: int) -> bytes:
    """The start of a file, unpacked."""
    with _reporting(str(path)), _unpacked(partial(_open, path)) as stream:
        return stream.read(size)


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _check_total(name: str, count: int, size: int) -> None:
    if count > limits.MAX_FILES or size > limits.MAX_TOTAL_BYTES:
        raise InputError(
            f"{name}: one star is limited to {limits.MAX_FILES:,} files "
            f"and {limits.MAX_TOTAL_BYTES / 2**20:,.0f} MB unpacked"
        )


def _under(path: Path) -> Iterator[Source]:
    with _reporting(str(path)):
        if not path.is_dir():
            yield from _file(path, named=True)
            return
        for folder, folders, files in os.walk(path):
            folders[:] = sorted(filter(_may_be_data, {*folders} - {PIXELS_FOLDER}))
            for file in sorted(filter(_may_be_data, files)):
                found = Path(folder, file)
                # A broken link is a missing file, but a pipe or a socket is no data.
                if found.is_file() or not found.exists():
                    yield from _file(found, named=False)


def _may_be_data(name: str) -> bool:
    """`name` may be a path inside an archive."""
    parts = [part for part in name.split("/") if part not in (".", "..")]
    return not any(part.startswith((".", "__MACOSX", "~$")) or part.lower().endswith(_NOT_DATA) for part in parts)


def _file(path: Path, *, named: bool) -> Iterator[Source]:
    name = str(path)
    with _reporting(name):
        opener: Opener = partial(_open, path)
        size = path.stat().st_size
        if not path.is_file():  # a pipe can be read only once
            with opener() as stream:
                piped = stream.read(limits.MAX_FILE_BYTES + 1)
            opener, size = partial(io.BytesIO, piped), len(piped)
        with _unpacked(opener) as stream:
            start = stream.read(_TAR_BLOCK)
        if start.startswith(_TAR_MAGIC, _TAR_MAGIC_AT):
            yield from _tar_members(name, opener)
        elif start.startswith(_ZIP_MAGIC) and not _is_npz(name, opener):
            yield from _zip_members(name, opener, named=named)
        else:
            yield Source(name, opener, size, named=named)


def _is_npz(name: str, opener: Opener) -> bool:
    """NumPy's zip holds the columns of one table, and not a file for each quarter."""
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    if is_npz := all(member.filename.endswith(".npy") for member in members):
        limits.check_file_bytes(name, sum(member.file_size for member in members))
    return is_npz


def _tar_members(name: str, opener: Opener) -> Iterator[Source]:
    with _unpacked(opener) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        total = 0
        for count, member in enumerate(archive, 1):
            total += member.size
            _check_total(name, count, total)
            if member.isfile() and _may_be_data(member.name):
                inner = f"{name}/{printable(member.name, 200)}"
                unpack: Callable[[], Any] = partial(archive.extractfile, member)
                if member.size < _HELD_UNMEASURED:  # going back in a packed archive starts it again
                    unpack = partial(io.BytesIO, unpack().read())
                yield Source(inner, unpack, member.size, named=False)
        # tarfile takes a cut or damaged header for the end; a whole archive ends in empty blocks.
        stream.seek(archive.offset)
        if stream.read(_TAR_BLOCK) != bytes(_TAR_BLOCK):
            raise EOFError("the archive has no end mark")


def _zip_members(name: str, opener: Opener, *, named: bool) -> Iterator[Source]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        if any(member.filename == "[Content_Types].xml" or member.filename == "mimetype" for member in members):
            if named:
                raise InputError(f"{name}: this is a spreadsheet or a document; save the table as CSV")
            log.warning(f"{name}: this is a spreadsheet or a document; the file is left out")
            return
        _check_total(name, len(members), sum(member.file_size for member in members))
        for member in members:
            if not member.filename.endswith("/") and _may_be_data(member.filename):
                inner = f"{name}/{printable(member.filename, 200)}"
                yield Source(inner, partial(archive.open, member), member.file_size, named=False)


@contextmanager
def _unpacked(opener: Opener) -> Iterator[IO[bytes]]:
    """The stream, decompressed if its first bytes say so. Names are not trusted."""
    with opener() as stream:
        start = stream.read(max(map(len, _DECOMPRESSORS)))
        stream.seek(0)
        decompress = next((use for magic, use in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        if decompress is None:
            yield stream
        else:
            with decompress(stream) as inner:
                yield inner


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: no such file or folder") from None
    # zipfile raises RuntimeError for a password, and ValueError for some damaged headers.
    except (*_DAMAGE, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{name}: cannot be read ({error.strerror})") from None
        raise InputError(f"{name}: the file is cut short or damaged ({error}); download it again") from None
