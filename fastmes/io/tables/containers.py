"""Tables that other libraries read: ECSV, VOTable, HDF5 and Parquet through astropy, and NumPy's own files."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fastmes.errors import InputError
from fastmes.io import limits
from fastmes.io.options import TIME_ZERO_JD
from fastmes.io.tables.objects import sheet_of
from fastmes.io.tables.sheet import Sheet, WrongKind, printable

_SNIFFED_BYTES = 65_536
_LINKED_STREAM = re.compile(rb"<(\w+:)?STREAM[^>]*href", re.IGNORECASE)
# Most ECSV is read as text, which is quicker. Astropy is needed for times in two columns, or not in days or dates.
_ODD_ECSV = re.compile(rb"(\xef\xbb\xbf)?# %ECSV.*?(\.jd1\b|format: (?!m?jd|b[kt]jd|iso|fits)[a-z_]{3})", re.DOTALL)
_LIGHTKURVE_FORMAT = re.compile(r"b[kt]jd")


class Container(NamedTuple):
    name: str
    start: re.Pattern[bytes]
    read: Callable[[str, bytes], Sheet]


def container_of(data: bytes) -> Container | None:
    return next((kind for kind in CONTAINERS if kind.start.match(data, 0, _SNIFFED_BYTES)), None)


def read_container(kind: Container, name: str, data: bytes) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                return kind.read(name, data)
            except ValueError as error:
                if isinstance(error, InputError) or not _LIGHTKURVE_FORMAT.search(str(error)):
                    raise
                _require(name, "lightkurve", "its time format")
                return kind.read(name, data)
    except InputError:
        raise
    except Exception as error:  # each library has its own kinds
        cause = printable(str(error), 200) or type(error).__name__
        raise InputError(f"{name}: cannot be read as {kind.name} ({cause}); it may be cut short or damaged") from None


def _require(name: str, package: str, what: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        package = package.partition(".")[0]
        raise InputError(f"{name}: reading {what} needs the package {package}: pip install {package}") from None


def _of_table(name: str, table: Any, **keywords: Any) -> Sheet:
    about = "\n".join(f"{column.info.name}: {column.info.description or ''}" for column in table.itercols())
    return sheet_of(name, table.columns, {**table.meta, **keywords}, about)


def _of_arrays(name: str, arrays: Mapping[str, np.ndarray]) -> Sheet:
    """Named arrays as columns, or one array of records or of rows. Single values are keywords."""
    meta = {word: array.item() for word, array in arrays.items() if array.ndim == 0}
    series = {word: array for word, array in arrays.items() if array.ndim == 1 and not array.dtype.names}
    tables = [array for array in arrays.values() if array.ndim == 2 or (array.ndim == 1 and array.dtype.names)]
    if len(series) < 2 and len(tables) == 1:
        (table,) = tables
        if table.dtype.names:
            return sheet_of(name, {word: table[word] for word in table.dtype.names}, meta)
        series = {f"arr_{at}": column for at, column in enumerate(min(table, table.T, key=len)[: limits.MAX_COLUMNS])}
    lengths = [len(array) for array in series.values()]
    rows = max(lengths, key=lambda length: (lengths.count(length) > 1, length), default=0)
    if lengths.count(rows) < 2:
        raise WrongKind(f"{name}: it holds no table, and no two arrays of one length")
    sheet = sheet_of(name, {word: array for word, array in series.items() if len(array) == rows}, meta)
    return sheet.without_header() if all(word.startswith("arr_") for word in sheet.names) else sheet


def _ecsv(name: str, data: bytes) -> Sheet:
    from astropy.table import Table

    return _of_table(name, Table.read(data.decode("utf-8-sig", errors="replace").splitlines(), format="ascii.ecsv"))


def _votable(name: str, data: bytes) -> Sheet:
    from astropy.io import votable

    if _LINKED_STREAM.search(data):
        raise InputError(f"{name}: its rows are in another file, and links are not followed; save it with its data")
    document = votable.parse(io.BytesIO(data), verify="ignore")
    origins = {"JD-origin": 0.0, "MJD-origin": TIME_ZERO_JD["MJD"]}
    zeros = {origins.get(system.timeorigin, system.timeorigin) for system in document.iter_timesys()} - {None}
    table = document.get_first_table().to_table(use_names_over_ids=True)
    return _of_table(name, table, **({"JDREF": zeros.pop()} if len(zeros) == 1 else {}))


def _hdf5(name: str, data: bytes) -> Sheet:
    import h5py
    from astropy.table import Table

    with h5py.File(io.BytesIO(data), "r") as file:
        paths: list[str] = []
        file.visit(paths.append)  # which follows no link to another file
        found = {path: item for path in paths if isinstance(item := file[path], h5py.Dataset) and item.shape}
        found = {path: item for path, item in found.items() if not (item.is_virtual or item.external)}
        limits.check_file_bytes(name, sum(item.nbytes for item in found.values()))
        tables = [path for path, item in found.items() if item.dtype.names]
        if len(tables) > 1:
            raise WrongKind(f"{name}: it holds {len(tables)} tables; save the light curve in a file of its own")
        if tables:
            return _of_table(name, Table.read(file, path=tables[0], format="hdf5"))
        arrays = {word: np.asarray(value) for word, value in file.attrs.items() if np.isscalar(value)}
        return _of_arrays(name, arrays | {path.rpartition("/")[2]: item[...] for path, item in found.items()})


def _parquet(name: str, data: bytes) -> Sheet:
    from astropy.table import Table

    parquet = _require(name, "pyarrow.parquet", "Parquet")
    limits.check_rows(name, parquet.read_metadata(io.BytesIO(data)).num_rows)
    return _of_table(name, Table.read(io.BytesIO(data), format="parquet"))


def _numpy(name: str, data: bytes) -> Sheet:
    """Never with pickles, which can run code. Arrays that would need them are passed over."""
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return _of_arrays(name, {"arr_0": loaded})
    arrays, pickled = {}, []
    for word in loaded.files:
        try:
            arrays[word] = loaded[word]
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            pickled.append(word)
    if pickled and sum(array.ndim > 0 for array in arrays.values()) < 2:
        raise InputError(f"{name}: {printable(pickled[0])} is pickled, and pickles are never loaded; save plain arrays")
    return _of_arrays(name, arrays)


CONTAINERS = (
    Container("ECSV", _ODD_ECSV, _ecsv),
    Container("a VOTable", re.compile(rb"(\xef\xbb\xbf)?\s*(<.*?)?<(\w+:)?VOTABLE", re.DOTALL), _votable),
    Container("HDF5", re.compile(rb"\x89HDF"), _hdf5),
    Container("Parquet", re.compile(rb"PAR1\x15"), _parquet),
    Container("NumPy arrays", re.compile(rb"\x93NUMPY|PK\x03\x04"), _numpy),
)
