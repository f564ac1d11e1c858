"""What a worker does with one target: carry on from its checkpoints, and leave new ones."""

import json
import logging
import traceback
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

import h5py
import numpy as np

from fastmes.data.result import Result
from fastmes.errors import InputError, TooLittleData
from fastmes.files.atomic import WriteError, write_atomically

from ..settings import Settings
from ..stages import COMPLETENESS, DONE, FAILED, KNOWN, PROGRESS, SEARCH, SIGNIFICANCE, SKIPPED
from ..store.checkpoint import Checkpoint, NewerFormat, writing
from ..store.encoding import dumps, read_result, write_map, write_result
from ..store.folder import Store, key_of, stages_wanted
from ..store.origin import controlled
from ..store.record import OF_SKY, Record, revision_of
from ..targets import Target

if TYPE_CHECKING:
    from fastmes import Catalogues
    from fastmes.io.sky import Sky

log = logging.getLogger("fastmes")

WORK = (SEARCH, COMPLETENESS, PROGRESS, SIGNIFICANCE, KNOWN)


@dataclass(frozen=True, kw_only=True)
class Job:
    """What all the targets of a run share. Each worker receives it once."""

    run_id: str
    store: Store
    settings: Settings
    record: Record
    catalogues: "Catalogues"
    sky: "Sky"
    checkpoint_interval_s: float
    redo_old: bool = False

    def stamp(self, target: Target) -> str:
        """It changes with the target's files, and with the settings that may be revised."""
        return target.stamp() + revision_of(self.record)

    @property
    def final(self) -> str:
        """The stage that holds a finished result."""
        return self.wanted[0]

    @property
    def wanted(self) -> list[str]:
        return stages_wanted(self.record, self.settings.completeness)

    def is_old(self, checkpoint: Checkpoint) -> bool:
        """Whether an earlier method made it."""
        return checkpoint.method < self.settings.config.method


@dataclass(frozen=True)
class Outcome:
    """How a target ended: done, skipped or failed."""

    state: str
    cause: str = ""
    traceback: str = ""
    warnings: tuple[str, ...] = ()


def run_target(job: Job, target: Target, stamp: str) -> Outcome:
    """Finish one target. Raises only what must stop the whole run."""
    task = _Task(job, target, stamp)
    log.addHandler(task.warnings)
    try:
        return replace(_outcome(task), warnings=tuple(task.warnings.messages))
    finally:
        log.removeHandler(task.warnings)


def _outcome(task: "_Task") -> Outcome:
    try:
        task.finish()
    except (WriteError, NewerFormat):
        raise
    except TooLittleData as error:
        return Outcome(SKIPPED, str(error))
    except InputError as error:
        return Outcome(FAILED, str(error))
    except Exception as error:
        return Outcome(FAILED, f"{type(error).__name__}: {error}", traceback.format_exc())
    return Outcome(DONE)


def save_setback(job: Job, target: Target, stamp: str, outcome: Outcome) -> None:
    """Store why a target failed or was skipped. The parent does this, since the worker may be dead."""
    key, final = key_of(target.name), job.final
    checkpoint = job.store.read(key, final, set_aside=True)
    if checkpoint and checkpoint.stamp != stamp and _is_of_other_input(checkpoint, target):
        job.store.remove(key, SEARCH, COMPLETENESS, KNOWN, final)  # a result of other input must not hide this failure
    job.store.remove(key, FAILED, SKIPPED)
    with job.store.writing(target, outcome.state, settings=job.record, stamp=stamp) as file:
        file.attrs["method"] = job.settings.config.method
        for name, text in (("cause", outcome.cause), ("traceback", outcome.traceback)):
            file.attrs[name] = text.replace("\0", "?").encode(errors="backslashreplace").decode()


def _is_of_other_input(checkpoint: Checkpoint, target: Target) -> bool:
    try:
        return checkpoint.identity[1] != target.fingerprint()
    except InputError:  # its files may come back
        return False


@lru_cache(maxsize=1)
def _departed(folder: Path, stamp: int) -> dict[str, str]:
    """The names that have left the input, by the fingerprints of their files."""
    return {fingerprint: name for name, fingerprint in Store(folder).earlier().items()}


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


class _Task:
    def __init__(self, job: Job, target: Target, stamp: str) -> None:
        self.job, self.target, self.stamp = job, target, stamp
        self.store, self.settings = job.store, job.settings
        self.key = key_of(target.name)
        self.fingerprint = ""
        self.warnings = _Warnings()
        self.saved_at = monotonic()

    def finish(self) -> None:
        self.store.remove(self.key, FAILED, SKIPPED)
        try:
            self.fingerprint = self.target.fingerprint()
        except InputError as error:
            # A disk that is away for a while must not undo finished work.
            if not all(self.store.read(self.key, stage) for stage in self.job.wanted):
                raise
            log.warning("%s. The finished result is kept", error)
            return
        self._drop_if_star_differs()
        searched, mapped, progress, weighed, known = map(self._current, WORK)
        result = None
        if searched is None:
            self._drop_earlier_name()
            self._save(SEARCH, result := self._search())
        if self.settings.completeness and mapped is None:
            self._add_completeness(result or self._restored(searched))
        if KNOWN in self.job.wanted and known is None:
            result = result or self._restored(searched)
            self._save(KNOWN, self.settings.known_planets(replace(result, target=self.target.name), self.job.sky))
        if self.settings.significance and weighed is None:
            # A trigger and its scrambles must be scored alike, so an earlier method's work is not carried on.
            searched, progress = (None if one and self.job.is_old(one) else one for one in (searched, progress))
            result = self._restored(searched) if searched else result
            self._add_significance(replace(result or self._search(), target=self.target.name), progress)
        if self.settings.significance:
            self.store.remove(self.key, PROGRESS)

    def _drop_earlier_name(self) -> None:
        """Files that were renamed are still one star."""
        name = _departed(self.store.folder, self.store.earlier_stamp()).get(self.fingerprint, self.target.name)
        for stage in reversed(WORK) if name != self.target.name else ():
            self.store.set_aside(key_of(name), stage, "superseded")

    def _drop_if_star_differs(self) -> None:
        """Every stage depends on the star's values. The search goes last, since it tells that the others must."""
        checkpoint = self.store.read(self.key, SEARCH, set_aside=True) or self.store.read(self.key, SIGNIFICANCE)
        if checkpoint is None or checkpoint.stamp == self.stamp or not self._is_revised(checkpoint, ["stars"]):
            return
        from fastmes.population.hosts import known_star

        result = self._restored(checkpoint)
        curve = replace(result.data(), target=result.target)
        star = known_star(curve, self.settings.star(curve, self.job.catalogues), result.config, [])
        if (replace(star, magnitude=result.star.magnitude), star.radius_err) != (result.star, result.star.radius_err):
            for stage in reversed(WORK):
                self.store.set_aside(self.key, stage, "superseded")

    def _is_revised(self, checkpoint: Checkpoint, names: Sequence[str]) -> bool:
        with checkpoint.open() as file:
            return revision_of(json.loads(file.attrs["settings"]), names) != revision_of(self.job.record, names)

    def _search(self) -> Result:
        plain = replace(self.settings, significance=False, scrambles=None, injections=None)
        return plain.search(self.target.paths, self.job.catalogues, name=self.target.name)

    def _restored(self, searched: Checkpoint | None) -> Result:
        assert searched is not None
        with searched.open() as file:
            result = read_result(file)
        curve = self.settings.read(self.target.paths)
        return replace(result, config=self.settings.config, curve=controlled(curve, result.control))

    def _add_completeness(self, result: Result) -> None:
        """Without the settings, which would take more room than the map."""
        one = self.settings.star_map(result)
        with writing(self.store.path(self.key, COMPLETENESS), self.stamp) as file:
            file.attrs.update(target=self.target.name, stage=COMPLETENESS, fingerprint=self.fingerprint)
            write_map(file, one, self.target.name, [result.method, self.settings.config.method])

    def _current(self, stage: str) -> Checkpoint | None:
        """The stage's checkpoint, if it was made from the present input. One that was not is removed."""
        checkpoint = self.store.read(self.key, stage, set_aside=True)
        if checkpoint and self.job.redo_old and self.job.is_old(checkpoint):
            self.store.set_aside(self.key, stage, "superseded")
            return None
        if checkpoint is None or checkpoint.stamp == self.stamp:
            return checkpoint
        with checkpoint.open() as file:
            same_contents = file.attrs["fingerprint"] == self.fingerprint
        if not same_contents or (stage == KNOWN and self._is_revised(checkpoint, OF_SKY)):
            self.store.remove(self.key, stage)
            return None
        if stage == self.job.final and self._is_revised(checkpoint, OF_SKY):
            self._save(stage, self._restored(checkpoint))
            return self.store.read(self.key, stage)
        # The files were only moved or touched. The new stamp spares the next run from reading them.
        labels = {}
        if stage != COMPLETENESS:
            with checkpoint.open() as file:
                settings = json.loads(file.attrs["settings"]) | {"stars": self.job.record["stars"]}
            labels = {"files": dumps(self.target.paths), "settings": dumps(settings)}
        checkpoint = checkpoint.relabelled(self.stamp, **labels)
        write_atomically(self.store.path(self.key, stage), checkpoint.to_bytes())
        return checkpoint

    def _add_significance(self, result: Result, progress: Checkpoint | None) -> None:
        state = None
        if progress is not None:
            with progress.open() as file:
                state = {name: file[f"state/{index}"][...] for index, name in enumerate(file.attrs["names"])}
        self.saved_at = monotonic()
        self._save(SIGNIFICANCE, self.settings.add_significance(result, state, self._save_progress))

    def _save_progress(self, state: Mapping[str, np.ndarray]) -> None:
        if monotonic() - self.saved_at >= self.job.checkpoint_interval_s:
            with self._writing(PROGRESS, self.job.record) as file:
                file.attrs.update(names=list(state), method=self.settings.config.method)
                file.update({f"state/{index}": array for index, array in enumerate(state.values())})
            self.saved_at = monotonic()

    def _save(self, stage: str, result: Result) -> None:
        result = self.settings.with_sky(result, self.job.sky) if stage == self.job.final else result
        detections = sum(candidate.detected for candidate in result.candidates)
        with self._writing(stage, self.job.record | {"config": result.config.to_dict()}, detections) as file:
            file.attrs["warnings"] = dumps(self.warnings.messages)
            write_result(file, result)

    def _writing(self, stage: str, record: Record, detections: int | None = None) -> AbstractContextManager[h5py.File]:
        about = {"stamp": self.stamp, "fingerprint": self.fingerprint}
        return self.store.writing(self.target, stage, settings=record, detections=detections, **about)
