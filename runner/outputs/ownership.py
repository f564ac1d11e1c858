"""Writing outputs, and telling them from a user's files.

An output names fastmes in its header. A copy that a user has edited or filtered does too, so the header also holds a
seal: a digest of the rest of the file. A file with no seal is judged by its header alone.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from fastmes.files.atomic import Pieces, write_atomically

from ..store.guard import HEAD_BYTES, check_replaceable, head_of
from ..targets import file_digest

BLANK_SEAL = "fastmes-seal-" + "0" * 16  # goes in a header, and `write_output` fills it in
SEAL = re.compile(rb"fastmes-seal-([0-9a-f]{16})")
FITS_START = rb"SIMPLE  =.*CREATOR = 'fastmes \d"
STARTS = {
    ".csv": rb"target,[\w,]+,time_system,preset,version,",
    ".json": rb'\{\n "units": .*\n "creator": "fastmes \d',
    ".ecsv": rb"# %ECSV .*\n# (- \{|  )creator: fastmes \d",  # as astropy 7 and 6 write it
    ".txt": rb"\\ Written by fastmes \d",
    ".fits": FITS_START,
    ".fit": FITS_START,
    ".png": rb"\x89PNG.{33}tEXtSoftware\0",
    ".html": rb'<!DOCTYPE html>\n<html lang="en"><head>.*</title>(<!-- fastmes-seal-|<style>\n'
    rb"body \{ font: 1\dpx/1\.5 system-ui, sans-serif; color: #1f2933;)",
}
UNSIGNED_PICTURE = re.compile(rb".{12}IHDR\0\0\x05\x28\0\0\x02\x58.{13}tEXtSoftware\0Matplotlib", re.DOTALL)


def check_outputs(paths: Iterable[Path], inputs: Iterable[Path | None] = ()) -> None:
    """For before the work, so that a refusal wastes no time and leaves no output half replaced."""
    inputs = list(inputs)
    for path in paths:
        check_replaceable(path, _is_ours, inputs)


def write_output(path: Path, data: bytes | Pieces, *, replace: bool = True) -> None:
    check_outputs([path])  # again, since the work may have taken hours
    write_atomically(path, data, replace=replace, finish=_fill_seal)


def write_html(path: Path, html: str, *, replace: bool = True) -> None:
    sealed = html.replace("</title>", f"</title><!-- {BLANK_SEAL} -->", 1)
    write_output(path, sealed.encode(errors="replace"), replace=replace)


def remove_output(path: Path) -> None:
    check_outputs([path])
    path.unlink(missing_ok=True)


def side_file(csv: Path) -> Path:
    return csv.with_name(f"{csv.name}.json")


def _is_ours(path: Path) -> bool:
    head, suffix = head_of(path), path.suffix.lower()
    suffix = ".txt" if re.match(STARTS[".txt"], head) else suffix  # ExoFOP's format may have any name
    if suffix not in STARTS or not re.match(STARTS[suffix], head, re.DOTALL):
        return False
    if suffix == ".csv":  # it has no room for a seal, so its side file vouches for it
        if not _is_ours(side := side_file(path)):
            return False
        return not SEAL.search(head_of(side)) or json.loads(side.read_bytes()).get("sha256") == file_digest(path)
    if suffix == ".png":
        return b"tEXtSoftware\0fastmes " in head or _is_unsigned_picture(path, head)
    with path.open("rb") as file:
        return not (seal := SEAL.search(head)) or seal[1] == _digest_around(seal, file)


def _is_unsigned_picture(path: Path, head: bytes) -> bool:
    """The picture of an unsealed completeness file does not name fastmes, and is known by its size and its place."""
    beside = [other for other in path.parent.iterdir() if other.stem == path.stem]
    unsealed = [start for start in map(head_of, beside) if not SEAL.search(start)]
    return bool(UNSIGNED_PICTURE.match(head)) and any(re.match(FITS_START, start, re.DOTALL) for start in unsealed)


def _fill_seal(file: BinaryIO) -> None:
    file.seek(0)
    if seal := SEAL.search(file.read(HEAD_BYTES)):
        digest = _digest_around(seal, file)
        file.seek(seal.start(1))
        file.write(digest)


def _digest_around(seal: re.Match[bytes], file: BinaryIO) -> bytes:
    digest = hashlib.sha256(seal.string[: seal.start()])
    file.seek(seal.end())
    while block := file.read(HEAD_BYTES):
        digest.update(block)
    return digest.hexdigest()[: len(seal[1])].encode()
