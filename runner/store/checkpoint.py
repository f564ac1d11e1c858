"""One checkpoint: a small HDF5 file whose user block holds a checksum of the rest.

The checksum finds any damage without HDF5 having to parse it, and is quick enough to try on every
file of a campaign at each start.
"""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py

from fastmes.errors import InputError
from fastmes.files.atomic import retried, write_atomically
from fastmes.version import VERSION

from .encoding import method_of, read_rows, read_text

FORMAT_VERSION = 1
USER_BLOCK_BYTES = 512
HEADER = re.compile(rb"fastmes format=(\d+) crc32=([0-9a-f]{8}) stamp=(\w*)\n")
DETECTIONS = re.compile(rb"detections=(\d+)\n")  # a second line, so that they are counted without parsing HDF5
# HDF5 1.8 is the oldest format with compact, checksummed metadata.
HDF5_FORMAT = ("v108", "v108")


class Damaged(Exception):
    """A checkpoint is not as it was written."""


class NewerFormat(InputError):
    """A store was written by a later version of the package."""


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormat(
            f"{path} has format version {version}, and fastmes {VERSION} reads up to {FORMAT_VERSION}: upgrade fastmes"
        )


@dataclass(frozen=True)
class Checkpoint:
    """A sound checkpoint in memory. `stamp` is that of the input files when they were last compared."""

    body: bytes
    stamp: str
    counted: int | None = None  # its detections, if it says

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        data = retried(path.read_bytes)
        header, body = HEADER.match(data), data[USER_BLOCK_BYTES:]
        if header is None or int(header[2], 16) != zlib.crc32(body):
            check_version(_claimed_version(data), path)  # a later format may be sealed in another way
            raise Damaged(f"{path} is damaged")
        if int(header[1]) != FORMAT_VERSION:
            check_version(_claimed_version(data), path)
        counted = DETECTIONS.match(data, header.end())
        return cls(body, header[3].decode(), int(counted[1]) if counted else None)

    def to_bytes(self) -> bytes:
        header = f"fastmes format={FORMAT_VERSION} crc32={zlib.crc32(self.body):08x} stamp={self.stamp}\n"
        header += f"detections={self.counted}\n" * (self.counted is not None)
        return header.encode().ljust(USER_BLOCK_BYTES, b"\0") + self.body

    def relabelled(self, stamp: str, **attributes: str) -> "Checkpoint":
        """A copy with another stamp, and these attributes replaced."""
        image = io.BytesIO(self.to_bytes())
        with h5py.File(image, "r+", libver=HDF5_FORMAT) as file:
            file.attrs.update(attributes)
        return Checkpoint(image.getvalue()[USER_BLOCK_BYTES:], stamp, self.counted)

    @property
    def detections(self) -> int:
        if self.counted is not None:
            return self.counted
        with self.open() as file:
            return sum(row["detected"] for row in read_rows(file))

    @property
    def identity(self) -> tuple[str, str]:
        """Its target, and the fingerprint of that star's files."""
        with self.open() as file:
            return read_text(file, "target"), read_text(file, "fingerprint")

    @property
    def method(self) -> int:
        with self.open() as file:
            return method_of(file)

    def open(self) -> h5py.File:
        return h5py.File(h5py.h5f.open_file_image(bytes(USER_BLOCK_BYTES) + self.body))


@contextmanager
def writing(path: Path, stamp: str, detections: int | None = None) -> Iterator[h5py.File]:
    """An HDF5 file to fill. It is built in memory, and appears at `path` whole."""
    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=USER_BLOCK_BYTES, libver=HDF5_FORMAT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["package_version"] = VERSION
        yield file
    write_atomically(path, Checkpoint(image.getvalue()[USER_BLOCK_BYTES:], stamp, detections).to_bytes())


def _claimed_version(data: bytes) -> int:
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return int(file.attrs["format_version"])
    except Exception:  # h5py raises many kinds on a damaged file
        return 0
