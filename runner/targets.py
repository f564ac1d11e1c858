"""Finding a campaign's light curves and grouping them by star."""

import errno
import hashlib
import logging
import os
import stat
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from fastmes.errors import InputError
from fastmes.io.names import file_name
from fastmes.io.tables.sources import LAST_RESORTS

from .stages import STAGES

log = logging.getLogger("fastmes")

PACKED = ("", ".gz", ".bz2", ".xz")
BINARY = (*(end + packed for end in (".fits", ".fit", ".fts", ".tar") for packed in PACKED), ".tgz", ".zip")
TABLES = (".vot", ".votable", ".hdf5", ".parquet", ".feather", ".ftr")
TEXT = tuple(end + packed for end in (".csv", ".tsv", ".ecsv", ".tbl", ".txt", ".dat") for packed in PACKED)
KEPLER_PRODUCT = "_llc.fits"  # nearly every file of a large campaign, so it is tried first
# Archive products that lie beside light curves: pixels, validation series and basis vectors. And checkpoints.
OTHER_PRODUCTS = tuple(
    f"{product}.fits{packed}" for product in ("-targ", "_tp", "-tp", "_dvt", "cbv") for packed in PACKED
) + tuple(f".{stage}.h5" for stage in STAGES)
# Among named stars, up to this many nameless text files are read, to tell light curves from notes.
MAX_TRIED = 20


@dataclass(frozen=True, slots=True)
class Target:
    """One star. Its paths are packed, since all of Kepler has 2.5 million."""

    name: str
    packed: bytes | bytearray  # each path ends with a zero byte

    @classmethod
    def of(cls, name: str, paths: Iterable[str | Path]) -> "Target":
        return cls(name, b"".join(os.fsencode(path) + b"\0" for path in paths))

    @property
    def paths(self) -> list[str]:
        """In order of file name, so that the layout of the folders does not matter."""
        paths = set(os.fsdecode(bytes(self.packed)).split("\0")[:-1])
        return sorted(paths, key=lambda path: (path.rpartition(os.sep)[2], path))

    def stamp(self) -> str:
        """A quick digest of the files' paths, sizes and times of change."""
        facts = []
        for path in bytes(self.packed).split(b"\0")[:-1]:
            try:
                status = os.stat(path)  # noqa: PTH116 - a Path costs more than the call
                facts.append((path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
            except OSError:
                facts.append((path, -1, -1, -1))
        return hashlib.sha256(repr(sorted(facts)).encode()).hexdigest()[:32]

    def fingerprint(self) -> str:
        """A digest of the files' contents."""
        return hashlib.sha256("".join(sorted(map(file_digest, self.paths))).encode()).hexdigest()


def file_digest(path: str | Path) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def star_named(text: str) -> str | None:
    """The star that a file's or folder's name tells, such as "KIC 2854698"."""
    # The quarters of one Kepler star differ only after the dash, so they share one look-up.
    return _cached_name(text.partition("-")[0] if text.startswith("kplr") else text)


_cached_name = lru_cache(maxsize=2**18)(file_name)


def find_targets(
    source: Path, *, read: Callable[[list[str]], object], exclude: Path, seen: Mapping[str, int] | None = None
) -> list[Target]:
    """The stars in a folder tree, or in a text file of paths, leaving out the folder `exclude`.

    `read` raises InputError for a file that is no light curve. `seen` has a checksum of the paths of each star
    whose files were named rightly the last time.
    """
    source = source.resolve()
    walk = _Walk(exclude)
    root = source if source.is_dir() else source.parent
    stars: dict[str, bytearray] = defaultdict(bytearray)
    nameless, last_resorts, source_is_folder = [], [], source.is_dir()
    for path in walk.files(str(source)) if source_is_folder else _listed(source, walk):
        if source_is_folder and path.lower().endswith(LAST_RESORTS):
            last_resorts.append(path)
        elif name := star_named(path.rpartition(os.sep)[2]) or _star_of(Path(path)):
            stars[name] += os.fsencode(path) + b"\0"
        else:
            nameless.append(path)
    for name in [name for name, packed in stars.items() if (seen or {}).get(name) != zlib.crc32(packed)]:
        _follow_headers(stars, name)
    settled, alone = set(stars), not (stars or nameless)
    for path in last_resorts:
        name = star_named(path.rpartition(os.sep)[2]) or star_named(Path(path).parent.name)
        if name and name not in settled:
            stars[name] += os.fsencode(path) + b"\0"
        elif alone:
            nameless.append(path)
        elif len(last_resorts) <= MAX_TRIED:
            log.info("Left out %s: beside other light curves, such a file counts only if it names a new star", path)
    if stars and source_is_folder and len(nameless) <= MAX_TRIED:
        nameless = [path for path in nameless if path.lower().endswith(BINARY) or _readable(path, read)]
    if nameless:
        log.info("%d files name no star, so each is a target of its own", len(nameless))
    for path in nameless:
        stars[_name_from_path(Path(path), root)] += os.fsencode(path) + b"\0"
    if not stars:
        raise InputError(f"{source} holds no light curves")
    return [Target(name, stars[name]) for name in sorted(stars, key=lambda name: (len(name), name))]


def _follow_headers(stars: dict[str, bytearray], name: str) -> None:
    """A header's identifier wins over a number in a file's name. Headers are slow to read, so one speaks for all."""
    paths = Target(name, stars[name]).paths
    if _in_header(Path(paths[0])) not in (None, name):
        del stars[name]
        for path in paths:
            stars[_in_header(Path(path)) or name] += os.fsencode(path) + b"\0"


def _in_header(path: Path) -> str | None:
    from fastmes.io.reader import identify

    return identify(path)


def _star_of(path: Path) -> str | None:
    return _in_header(path) or star_named(path.parent.name)


def _name_from_path(path: Path, root: Path) -> str:
    name = str(path.relative_to(root) if path.is_relative_to(root) else path)
    return os.fsencode(name).decode(errors="backslashreplace")


def _readable(path: str, read: Callable[[list[str]], object]) -> bool:
    try:
        read([path])
    except InputError as error:
        log.info("Left out %s, which names no star and is not read as a light curve (%s)", path, error)
        return False
    return True


class _Walk:
    """Lists light curves under folders. Follows links, and enters no folder twice."""

    def __init__(self, exclude: Path) -> None:
        self._seen: set[tuple[int, int]] = set()
        if exclude.is_dir():
            self._is_new(str(exclude))

    def _is_new(self, folder: str) -> bool:
        status = os.stat(folder)  # noqa: PTH116 - as in `Target.stamp`
        count = len(self._seen)
        self._seen.add((status.st_dev, status.st_ino))
        return len(self._seen) > count

    def files(self, top: str) -> Iterator[str]:
        folders = [top]
        while folders:
            folder = folders.pop()
            try:
                entries = list(os.scandir(folder)) if self._is_new(folder) else []
            except OSError as error:
                log.warning("Left out the folder %s: %s", folder, error.strerror)
                continue
            for entry in entries:
                name = entry.name
                if name[0] == ".":
                    continue
                try:
                    if entry.is_dir():
                        folders.append(entry.path)
                    elif name.endswith(KEPLER_PRODUCT) or _may_be_light_curve(name.lower()):
                        yield from [entry.path] * (entry.is_file() or _is_plain(entry.path, entry.stat().st_mode))
                except OSError as error:
                    log.warning("Left out %s: %s", entry.path, error.strerror)


def _is_plain(path: str, mode: int) -> bool:
    """Reading a pipe might never end."""
    if not stat.S_ISREG(mode):
        log.warning("Left out %s: it is not a plain file", path)
    return stat.S_ISREG(mode)


def _may_be_light_curve(name: str) -> bool:
    return name.endswith(BINARY + TEXT + TABLES + LAST_RESORTS) and not (
        name.startswith("readme") or name.endswith(OTHER_PRODUCTS)
    )


def _listed(source: Path, walk: _Walk) -> Iterator[str]:
    """The files that a list names. Relative paths start at the list's folder, or else at the working one."""
    if source.name.lower().endswith(BINARY + TABLES + LAST_RESORTS):
        yield str(source)
        return
    found_any = False
    with source.open(encoding="utf-8-sig", errors="surrogateescape") as lines:
        for line in map(str.strip, lines):
            if not line or line.startswith("#"):
                continue
            if "\0" in line:
                raise InputError(f"{source} is neither a folder nor a UTF-8 text file of paths")
            path = line if line.startswith(os.sep) else _located(line, source.parent)
            mode = _mode_of(path)
            found_any = found_any or mode is not None
            if mode is not None and stat.S_ISDIR(mode):
                yield from walk.files(path)
            elif mode is not None:
                yield from [path] * _is_plain(path, mode)
            elif found_any or star_named(line) or line.lower().endswith(BINARY + TEXT) or os.sep in line:
                yield path
            else:
                raise InputError(f"{source} must list one path a line, but there is no {line[:80]!r}")
    if not found_any:
        raise InputError(f"none of the paths that {source} lists exists")


def _mode_of(path: str) -> int | None:
    """None if it is missing. That fails its star, since a list says that it should be there."""
    try:
        return os.stat(path).st_mode  # noqa: PTH116 - as in `Target.stamp`
    except OSError as error:
        return stat.S_IFLNK if error.errno == errno.ELOOP else None


def _located(line: str, folder: Path) -> str:
    beside = folder / os.path.expanduser(line)  # noqa: PTH111 - leaves an unknown user alone
    in_working_folder = not os.access(beside, os.F_OK) and os.access(line, os.F_OK)
    return str(Path(line).absolute() if in_working_folder else beside)
