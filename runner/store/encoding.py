"""A `Result` and a star's completeness in HDF5. The layout is described in docs/campaigns.md."""

import json
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cache
from typing import Any

import h5py
import numpy as np

from fastmes.data.columns import COLUMN_TYPES, FIELDS, MEASURE_COLUMNS, NULLABLE, WORDS, cells_of
from fastmes.data.ephemeris import Ephemeris
from fastmes.data.found import Candidate, Event, Evidence
from fastmes.data.lightcurve import Place
from fastmes.data.masks import Mask
from fastmes.data.result import Peaks, Result, Timeline
from fastmes.data.sky import DifferenceImage
from fastmes.data.star import Star
from fastmes.io.options import READING
from fastmes.survey.maps import StarMap

from .migration import restore_config, threshold_then
from .origin import Origin

CHANCE_STEPS = 255
GROUPS = {"evidence": Evidence, "difference_image": DifferenceImage}  # a candidate's fields that hold arrays
TEXT = h5py.string_dtype()
TEXT_IN_MEMORY = h5py.h5t.py_create(TEXT)
# Fields of a result that have their own place in the file, or none. The rest go in the attribute `details`.
PLACED = (
    "target",
    "time_system",
    "method",
    "timing_s",
    "candidates",
    "events",
    "peaks",
    "origin",
    "config",
    "curve",
    "place",
    "timeline",
)


def dumps(value: Any) -> str:
    """JSON that restores floats exactly, and takes numpy's types."""
    return json.dumps(value, default=lambda item: item.tolist(), separators=(",", ":"))


AS_TEXT: dict[str, Callable[[Any], str]] = {"flags": " ".join, "aliases": dumps, "scenarios": dumps}
AS_TEXT |= dict.fromkeys(WORDS, lambda text: text or "")


def write_result(file: h5py.File, result: Result) -> None:
    """Store all of `result` but its curve, and its config, which is part of the attribute `settings`."""
    file.attrs["time_system"] = result.time_system
    file.attrs["method"] = result.method
    file.attrs["timing_s"] = dumps(result.timing_s)
    file.attrs["events"] = dumps([event.to_dict() for event in result.events])
    file.attrs["timeline"] = dumps({**asdict(result.timeline), "place": result.place and asdict(result.place)})
    details = _fields(result, but=PLACED) | {
        "star": asdict(result.star),
        "tested": [asdict(ephemeris) for ephemeris in result.tested],
        "masked": [asdict(mask) for mask in result.masked],
        "candidates": [_fields(candidate, but=(*FIELDS, *GROUPS)) for candidate in result.candidates],
    }
    file.attrs["details"] = dumps(details)
    file["candidates"] = _candidate_array(result.candidates)
    periodogram = {
        name: value.astype(np.float32) if isinstance(value, np.ndarray) and value.dtype == float else value
        for name, value in _fields(result.peaks).items()
    }
    _write_group(file.create_group("periodogram"), periodogram)
    for index, candidate in enumerate(result.candidates):
        for name in GROUPS:
            if (arrays := getattr(candidate, name)) is not None:
                _write_group(file.create_group(f"{name}/{index}"), _fields(arrays))


def read_result(file: h5py.File) -> Result:
    settings, target = json.loads(read_text(file, "settings")), read_text(file, "target")
    paths, reading = tuple(json.loads(read_text(file, "files"))), {name: settings.get(name) for name in READING}
    details = json.loads(read_text(file, "details"))
    candidates = []
    for index, (row, rest) in enumerate(zip(read_rows(file), details["candidates"], strict=True)):
        groups = {name: file[f"{name}/{index}"] for name in GROUPS if f"{name}/{index}" in file}
        arrays = {name: _build(GROUPS[name], _read_group(group)) for name, group in groups.items()}
        columns = {name: value for name, value in row.items() if name in FIELDS and name != "epoch_bjd_err_d"}
        candidates.append(_build(Candidate, columns | rest | arrays))
    place, timeline = read_timeline(file)
    return _build(
        Result,
        details
        | {
            "target": target,
            "origin": Origin(target, paths, read_text(file, "fingerprint"), reading, details.get("control")),
            "tested": [Ephemeris(**one) for one in details.get("tested", ())],
            "time_system": read_text(file, "time_system"),
            "method": method_of(file),
            "events": [_build(Event, event) for event in read_events(file)],
            "timing_s": json.loads(read_text(file, "timing_s")),
            "masked": [_build(Mask, mask) for mask in details["masked"]],
            "star": _build(Star, details["star"]),
            "config": restore_config(settings["config"]),
            "peaks": _build(Peaks, _read_group(file["periodogram"])),
            "candidates": candidates,
            "place": place,
            "timeline": timeline,
        },
    )


def write_map(file: h5py.File, one: StarMap, target: str, methods: Sequence[int]) -> None:
    """`methods` are those of the search and of the map. Reading one attribute is far quicker than reading several."""
    about = {"target": target, "methods": methods, "period_range_d": one.period_range_d, "star": asdict(one.star)}
    file.attrs.update(method=min(methods), about=dumps(about))
    # HDF5's own compression needs an index that is larger than the map.
    steps = np.rint(CHANCE_STEPS * one.chance).astype(np.uint8)
    file["chance"] = np.frombuffer(zlib.compress(steps.tobytes()), np.uint8)
    file["transiting"] = one.transiting.astype(np.float32)


def read_map(file: h5py.File) -> tuple[str, set[int], StarMap]:
    """The target, the methods and the map."""
    about = json.loads(read_text(file, "about"))
    steps, transiting = zlib.decompress(_array(file, b"chance").data), _array(file, b"transiting")
    chance = np.frombuffer(steps, np.uint8).reshape(*transiting.shape, -1) / CHANCE_STEPS
    one = StarMap(tuple(about["period_range_d"]), chance, transiting, _build(Star, about["star"]))
    return about["target"], set(about["methods"]), one


def read_events(file: h5py.File) -> list[dict[str, Any]]:
    """The first release stored none."""
    return json.loads(read_text(file, "events", "[]"))


def read_timeline(file: h5py.File) -> tuple[Place | None, Timeline]:
    """The first release stored neither."""
    stored = json.loads(read_text(file, "timeline", "{}"))
    place = stored.pop("place", None)
    return place and Place(**place), _build(Timeline, stored)


def method_of(file: h5py.File) -> int:
    """The first release did not store it."""
    method = np.ones((), np.int64)
    if h5py.h5a.exists(file.id, b"method"):
        h5py.h5a.open(file.id, b"method").read(method, h5py.h5t.NATIVE_INT64)
    return int(method)


def read_text(file: h5py.File, name: str, default: str | None = None) -> str:
    """An attribute, in a third of the time that `file.attrs` takes."""
    if default is not None and not h5py.h5a.exists(file.id, name.encode()):
        return default
    text = np.empty((), TEXT)
    h5py.h5a.open(file.id, name.encode()).read(text, TEXT_IN_MEMORY)
    return text.item().decode(errors="surrogateescape")


def read_rows(file: h5py.File) -> list[dict[str, Any]]:
    """The candidates' columns alone, which is much quicker than `read_result`."""
    array = _array(file, b"candidates")
    rows = [dict(zip(array.dtype.names or (), values, strict=True)) for values in array.tolist()]
    for row in rows:
        row["flags"] = row["flags"].decode().split()
        row.update({name: row.get(name, b"").decode() or None for name in WORDS})
        row.update({name: None for name in NULLABLE if name not in WORDS and math.isnan(row.get(name, math.nan))})
        row["aliases"], row["scenarios"] = (
            json.loads(row.get("aliases", "[]")),
            json.loads(row.get("scenarios", "null")),
        )
    if rows and "threshold" not in (array.dtype.names or ()):
        config, details = json.loads(read_text(file, "settings"))["config"], json.loads(read_text(file, "details"))
        for row, rest in zip(rows, details["candidates"], strict=True):
            row["threshold"] = threshold_then(config, "wander_charge" in rest.get("measures", {}))
    return rows


def _array(file: h5py.File, name: bytes) -> np.ndarray:
    """Slicing the dataset would translate its type each time, which takes up to seven times as long."""
    dataset = h5py.h5d.open(file.id, name)
    stored_type = dataset.get_type()
    array = np.empty(dataset.shape, _numpy_type(stored_type.encode()))
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, array, stored_type)
    return array


@cache
def _numpy_type(encoded: bytes) -> np.dtype:
    return h5py.h5t.decode(encoded).dtype


def _candidate_array(candidates: Sequence[Candidate]) -> np.ndarray:
    rows, columns = [candidate.to_dict() for candidate in candidates], {}
    for name in FIELDS | MEASURE_COLUMNS:
        values = cells_of(rows, name)
        if name in AS_TEXT:
            columns[name] = np.array([AS_TEXT[name](value).encode() for value in values], dtype=bytes)
        else:
            columns[name] = np.array(values, dtype=COLUMN_TYPES.get(name, "f8"))
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, column.dtype) for name, column in columns.items()])


def _fields(instance: Any, but: Sequence[str] = ()) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance) if field.name not in but}


def _build(kind: Any, values: Mapping[str, Any]) -> Any:
    """A dataclass from stored values. JSON has no tuples, so they are restored from the annotations."""
    tuples = {field.name for field in fields(kind) if str(field.type).startswith("tuple")}
    return kind(**{name: tuple(value) if name in tuples else value for name, value in values.items()})


def _write_group(group: h5py.Group, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            group[name] = value
        elif value is not None:
            group.attrs[name] = value


def _read_group(group: h5py.Group) -> dict[str, Any]:
    scalars = {name: np.asarray(value).tolist() for name, value in group.attrs.items()}
    return scalars | {name: dataset[...] for name, dataset in group.items()}
