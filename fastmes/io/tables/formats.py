"""Choose the reader by a file's content, whatever its name."""

import os
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from fastmes.errors import InputError
from fastmes.io.tables import fits
from fastmes.io.tables.containers import container_of, read_container
from fastmes.io.tables.sheet import Sheet, WrongKind
from fastmes.io.tables.sources import Source, as_paths, sources
from fastmes.io.tables.text import read_text

_FITS_ENDINGS = (".fits", ".fit", ".fits.gz")


def read_sheet(source: Source, is_known: Callable[[str], bool]) -> Sheet:
    """The table in a file. `is_known` says which column keys the caller looks for."""
    if source.data.startswith(fits.MAGIC):
        return fits.read_fits(source.name, source.data)
    if container := container_of(source.data):
        return read_container(container, source.name, source.data)
    try:
        return read_text(source.name, source.data, is_known)
    except WrongKind:
        if source.name.lower().endswith(_FITS_ENDINGS):
            raise InputError(f"{source.name}: this is not a FITS file; download it again") from None
        raise


def read_table(path: str | os.PathLike[str], columns: Mapping[str, Sequence[str]]) -> Sheet:
    """The table in one file. `columns` holds the keys that each wanted column may have."""
    found = list(islice(sources(as_paths(path)), 2))
    if len(found) != 1:
        raise InputError(f"{path}: expected one table, not {'several files' if found else 'an empty folder'}")
    known = {name for keys in columns.values() for name in keys}
    return read_sheet(found[0], known.__contains__)
