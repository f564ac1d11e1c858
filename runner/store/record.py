"""The settings that decide a campaign's results, as plain values that can be stored and compared."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from fastmes.io.pixels import PixelFiles
from fastmes.settings.config import Config

from ..settings import SKY, TABLES, Settings
from ..targets import file_digest
from .encoding import dumps
from .migration import restore_config, upgraded_config, with_earlier_range

Record = dict[str, Any]

UNRECORDED = ("threads", "completeness")  # they change no result
# What may be added or changed on a finished campaign. Only the work that depends on it is done again.
OF_SKY = ("fpp", *SKY)
REVISABLE = ("stars", *OF_SKY)
# What may be chosen afresh when significance is added to searches that are already made.
SIGNIFICANCE_ONLY = ("significance", "scrambles", "injections", "config.significance")


def record_of(settings: Settings) -> Record:
    """A table is known by its contents, so it may be moved."""
    record = {field.name: getattr(settings, field.name) for field in fields(Settings) if field.name not in UNRECORDED}
    record |= {name: f"sha256:{_digest(record[name])}" for name in (*TABLES, *SKY) if record[name]}
    record |= {
        "config": settings.config.to_dict(),
        "masks": sorted([mask.period_d, mask.epoch, mask.duration_h] for mask in settings.masks),
        "ephemeris": [[one.period_d] if one.epoch is None else [one.period_d, one.epoch] for one in settings.ephemeris],
        "keep": sorted(set(settings.keep)),
    }
    return json.loads(dumps(record))


def _digest(path: Path) -> str:
    """A folder of pixels is known by its files' names and sizes, since they are too large to read."""
    if not path.is_dir():
        return file_digest(path)
    files = sorted((file.path.name, file.path.stat().st_size) for file in PixelFiles.under(path).files)
    return hashlib.sha256(dumps(files).encode()).hexdigest()


def revision_of(record: Record, names: Sequence[str] = REVISABLE) -> str:
    """Empty if none of those settings is given."""
    given = {name: record[name] for name in names if record.get(name)}
    return hashlib.sha256(dumps(given).encode()).hexdigest()[:8] * bool(given)


def options_of(record: Record) -> list[str]:
    """The words of a command line with these settings. The names of files are not stored, and have stand-ins."""
    config, words = upgraded_config(record["config"]), []
    plain = Config.named(config.preset).with_wandering(config.wandering.search)
    usual = record_of(Settings(config=plain))
    given: Record = {"preset": config.preset != "default" and config.preset, "wandering": config.wandering.search}
    given |= {name: value for name, value in record.items() if value != usual.get(name)}
    given |= {name: "TABLE" for name in (*TABLES, *SKY) if record.get(name)}
    given["config"] = config not in (plain, with_earlier_range(plain)) and "FILE.toml"
    for name, value in given.items():
        if name in ("masks", "ephemeris", "keep"):
            words += [
                word for one in value for word in (_option(name), one if name == "keep" else ",".join(map(str, one)))
            ]
        elif value:
            words += [_option(name), *map(str, [] if value is True else value if isinstance(value, list) else [value])]
    return words


def differences(stored: Record, wanted: Record, *, search_only: bool) -> list[str]:
    """One phrase for each setting that differs. A setting that `stored` lacks has its default value.

    Where the preset has changed since, its value of today is accepted too.
    """
    before, upgraded = (
        dict(_flat(record_of(Settings(config=config)) | stored | {"config": json.loads(dumps(config.to_dict()))}))
        for config in (restore_config(stored["config"]), upgraded_config(stored["config"]))
    )
    after = dict(_flat(wanted))
    names = [name for name in after if after[name] not in (before.get(name), upgraded.get(name))]
    names = [name for name in names if not (name in REVISABLE and after[name])]
    if search_only:
        names = [name for name in names if ".".join(name.split(".")[:2]) not in SIGNIFICANCE_ONLY]
    if "config.preset" in names:  # which explains the rest of the config
        names = [name for name in names if name == "config.preset" or not name.startswith("config.")]
    return [f"{_option(name)} was {_shown(before.get(name))} and is now {_shown(after[name])}" for name in names]


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _option(name: str) -> str:
    options = {"config.preset": "preset", "config.wandering.search": "wandering", "masks": "mask"}
    if name.startswith("config.") and name not in options:
        return f"the setting {name.removeprefix('config.')}"
    return "--" + options.get(name, name).replace("_", "-")


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "not given" if value in (None, []) else str(value)
