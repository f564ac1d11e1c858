"""A campaign's folder. Files are only ever written whole, so there is no lock, and a reader never waits.

A checkpoint's stage is in its name: listing the folders tells the state of every target.
"""

import hashlib
import json
import logging
import os
import re
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from fastmes.errors import InputError
from fastmes.files.atomic import TEMPORARY, remove_if_abandoned, retried, write_atomically
from fastmes.version import VERSION

from ..stages import COMPLETENESS, KNOWN, SEARCH, SIGNIFICANCE, STAGES
from ..targets import Target
from .checkpoint import FORMAT_VERSION, Checkpoint, Damaged, check_version, writing
from .encoding import dumps
from .record import REVISABLE, Record, differences, revision_of

log = logging.getLogger("fastmes")

CATALOGUE_NAME = re.compile(r"(KIC|EPIC|TIC) \d{1,20}")
MAX_KEY_LETTERS = 60


def name_hash(name: str) -> str:
    """Spreads targets over folders and shards, the same way on every machine."""
    return hashlib.sha256(name.encode()).hexdigest()


def key_of(name: str) -> str:
    """A target's place under `targets/`, such as "3f/KIC_2854698". Safe and distinct for any name."""
    digest = name_hash(name)
    stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[-MAX_KEY_LETTERS:]
    return f"{digest[:2]}/{stem}" if CATALOGUE_NAME.fullmatch(name) else f"{digest[:2]}/{stem}-{digest[2:14]}"


def stages_wanted(settings: Record, completeness: bool) -> list[str]:
    """Those that finish a target. A survey also measures the planets that it masks."""
    known = settings["significance"] and completeness and any(settings.get(name) for name in ("koi", "ttv", "masks"))
    return [
        SIGNIFICANCE if settings["significance"] else SEARCH,
        *[COMPLETENESS] * completeness,
        *[KNOWN] * bool(known),
    ]


def result_stages(stages: Collection[str]) -> list[str]:
    """Those of `stages` that hold a result, the fullest first."""
    return [stage for stage in (SIGNIFICANCE, SEARCH) if stage in stages]


class Store:
    """The files of one campaign."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._settings_path = self.folder / "campaign.json"
        self._significance_path = self.folder / "significance.json"
        self._completeness_path = self.folder / "completeness.json"
        self._names_path = self.folder / "targets.json"
        self._earlier_path = self.folder / "earlier.json"

    def settings(self) -> Record:
        """The campaign's settings. Refuses a folder that is no campaign, or has a newer format."""
        first = self.first_settings()
        return _read_settings(self._significance_path) if retried(self._significance_path.exists) else first

    def first_settings(self) -> Record:
        """Those that it was begun with."""
        if not self.is_begun():
            raise InputError(f"{self.folder} is not a campaign: it has no {self._settings_path.name}")
        return _read_settings(self._settings_path)

    def is_begun(self) -> bool:
        return retried(self._settings_path.is_file)

    def has_completeness(self) -> bool:
        """Whether any run has asked for it. It has no settings of its own, so every later run carries it on."""
        return retried(self._completeness_path.exists)

    def wanted_stages(self) -> list[str]:
        return stages_wanted(self.settings(), self.has_completeness())

    def check(self, record: Record) -> None:
        """Refuse settings that differ from the campaign's."""
        for path in (self._settings_path, self._significance_path):
            if retried(path.exists) or path.is_symlink():
                self._compare(_read_settings(path), record, search_only=path == self._settings_path)
            elif path == self._settings_path or record["significance"]:
                self._check_checkpoints(record, SEARCH if path == self._settings_path else SIGNIFICANCE)

    def join(self, record: Record, completeness: bool = False) -> None:
        """Start the campaign, or add significance or completeness to it. Of two runs that race, the first decides."""
        document = {"format_version": FORMAT_VERSION, "package_version": VERSION, "settings": record}
        for path in (self._settings_path, self._significance_path)[: 1 + record["significance"]]:
            if not retried(path.exists):
                write_atomically(path, json.dumps(document, indent=1).encode(), replace=False)
            self.check(record)
            if revision_of(stored := _read_settings(path)) != revision_of(record):
                revised = stored | {name: record[name] for name in REVISABLE}
                write_atomically(path, json.dumps(document | {"settings": revised}, indent=1).encode())
        if completeness and not self.has_completeness():
            write_atomically(self._completeness_path, json.dumps({"format_version": FORMAT_VERSION}).encode())

    def _check_checkpoints(self, record: Record, stage: str) -> None:
        """Where a settings file is lost, a checkpoint tells what it held."""
        for path in self.folder.glob(f"targets/*/*.{stage}.h5"):
            with suppress(Damaged, FileNotFoundError), Checkpoint.read(path).open() as file:
                self._compare(json.loads(file.attrs["settings"]), record, search_only=stage == SEARCH)
                return

    def _compare(self, stored: Record, record: Record, *, search_only: bool) -> None:
        if changed := differences(stored, record, search_only=search_only):
            raise InputError(
                f"{self.folder} holds a campaign with other settings: {'; '.join(changed)}."
                " Give the same settings to resume it, or choose another --out"
            )

    def names(self) -> list[str]:
        """The targets of the latest run's input."""
        return _read_names(self._names_path)

    def earlier(self) -> dict[str, str]:
        """The targets that have left the input, each with the fingerprint of its files if it has a result."""
        return dict(_read_names(self._earlier_path))

    def earlier_stamp(self) -> int:
        return self._earlier_path.stat().st_mtime_ns if retried(self._earlier_path.exists) else 0

    def set_names(self, names: Iterable[str], listing: Mapping[str, list[str]] | None = None) -> None:
        """`listing` shows any results that an earlier release kept with no name."""
        names, earlier = list(names), self.earlier()
        current = set(map(key_of, names))
        departed = dict.fromkeys(listing or (), "") | {key_of(name): name for name in self.names()}
        for key in departed.keys() - current - set(map(key_of, earlier)):
            checkpoint = self.read_result(key, (listing or {}).get(key, ()))
            earlier |= dict([checkpoint.identity]) if checkpoint else {departed[key]: ""}
        earlier = {name: found for name, found in sorted(earlier.items()) if name and key_of(name) not in current}
        for path, values in ((self._earlier_path, [*earlier.items()]), (self._names_path, names)):
            data, exists = json.dumps(values, indent=0).encode(), retried(path.exists)
            if retried(path.read_bytes) != data if exists else values:
                write_atomically(path, data)

    def listing(self, *, tidy: bool = False) -> dict[str, list[str]]:
        """The stages that exist, by key. `tidy` removes what killed writers left."""
        stages = defaultdict(list)
        leftovers = list(self.folder.glob(f".*{TEMPORARY}"))
        for folder in self.folder.glob("targets/??/"):
            for name in retried(partial(os.listdir, folder)):  # making each name a Path is ten times slower
                stem, _, stage = name.removesuffix(".h5").partition(".")
                if name.endswith(".h5") and stage in STAGES:
                    stages[f"{folder.name}/{stem}"].append(stage)
                elif name.endswith(TEMPORARY):
                    leftovers.append(folder / name)
        for path in leftovers if tidy else ():
            remove_if_abandoned(path)
        return dict(stages)

    def path(self, key: str, stage: str) -> Path:
        return self.folder / f"targets/{key}.{stage}.h5"

    def read(self, key: str, stage: str, *, set_aside: bool = False) -> Checkpoint | None:
        """A checkpoint, or None if it is missing or damaged."""
        path = self.path(key, stage)
        try:
            return Checkpoint.read(path)
        except FileNotFoundError:
            return None
        except Damaged:
            if not set_aside:
                log.warning("%s is damaged. Run the campaign again to redo it", path)
                return None
        if aside := self.set_aside(key, stage, "damaged"):
            log.warning("A damaged checkpoint is set aside as %s, and will be redone", aside)
        return None

    def set_aside(self, key: str, stage: str, folder: str) -> Path | None:
        """Move a checkpoint, if it is still there, and say where to."""
        path = self.path(key, stage)
        aside = self.folder / folder / f"{path.name}.{secrets.token_hex(4)}"
        aside.parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            return path.rename(aside)
        return None

    def read_result(self, key: str, stages: Collection[str] = STAGES) -> Checkpoint | None:
        """The sound checkpoint with a target's fullest result."""
        return next(filter(None, (self.read(key, stage) for stage in result_stages(stages))), None)

    @contextmanager
    def writing(
        self,
        target: Target,
        stage: str,
        *,
        settings: Record,
        stamp: str,
        fingerprint: str = "",
        detections: int | None = None,
    ) -> Iterator[h5py.File]:
        """A checkpoint to fill, with what every stage holds already in it."""
        with writing(self.path(key_of(target.name), stage), stamp, detections) as file:
            about: dict[str, Any] = {"target": target.name, "stage": stage, "fingerprint": fingerprint}
            file.attrs.update(about, seed=settings["seed"], settings=dumps(settings), files=dumps(target.paths))
            yield file

    def remove(self, key: str, *stages: str) -> None:
        for stage in stages:
            if self.read(key, stage, set_aside=True):  # what is not a sound checkpoint may be somebody's file
                self.path(key, stage).unlink(missing_ok=True)


def _read_names(path: Path) -> list:
    try:
        return json.loads(retried(path.read_bytes))
    except FileNotFoundError:
        return []
    except ValueError:
        log.warning("%s is damaged: until a run, only targets with a checkpoint count", path)
        return []


def _read_settings(path: Path) -> Record:
    try:
        document = json.loads(retried(path.read_bytes))
        version = int(document["format_version"])
        settings = dict(document["settings"]) if version <= FORMAT_VERSION else {}
    except (ValueError, KeyError, TypeError, FileNotFoundError, IsADirectoryError):
        raise InputError(
            f"{path} is damaged, or is not a campaign's. Move it away and run the campaign again: no result is lost"
        ) from None
    check_version(version, path)
    return settings
