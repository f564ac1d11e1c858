"""A run: find the targets, hand out those that are not finished, and record how each ended."""

import logging
import os
import secrets
import signal
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic

from fastmes.errors import printable
from fastmes.files.atomic import WriteError
from fastmes.survey.maps import check_mappable

from ..progress import Meter
from ..resources import usable_cores
from ..settings import Settings
from ..stages import DONE, FAILED, PENDING, PROGRESS, SIGNIFICANCE
from ..store.account import Account, account_of, state_of, tally
from ..store.folder import Store, key_of, name_hash
from ..store.migration import is_of_earlier_release, resumed_config
from ..store.ownership import check_store
from ..store.record import record_of
from ..targets import Target
from .discovery import Discovery
from .executors import Cluster, Executor, Local
from .task import Job, Outcome, save_setback

log = logging.getLogger("fastmes")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
POLL_S, SLOW_S = 0.2, 10.0
# A listing of the input that takes longer is not waited for, where there are remembered targets.
HEAD_START_AFTER_S = 2.0
# Targets handed out for each slot, so that a worker never waits for its next.
QUEUE_DEPTH = 2
# A warning for each of 150,000 stars would bury the log. Failures are always shown.
MAX_WARNINGS = 100

Work = tuple[Target, str]  # a target and its stamp


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a run is carried out. None of this changes a result, so it may differ from run to run."""

    workers: int | None
    shard: tuple[int, int]  # (I, N)
    scheduler: str | None
    retry_failed: bool
    time_limit_s: float
    checkpoint_interval_s: float
    redo_old: bool = False

    def takes(self, name: str) -> bool:
        """Shard N is shard 0, so that job arrays may count from either 0 or 1."""
        index, count = self.shard
        return count == 1 or int(name_hash(name), 16) % count == index % count

    def executor(self, job: Job) -> Executor:
        if self.scheduler:
            return Cluster(job, address=self.scheduler, limit_s=self.time_limit_s)
        workers = self.workers or max(usable_cores() // job.settings.threads, 1)
        return Local(job, workers=workers, limit_s=self.time_limit_s)


def run_campaign(source: Path, folder: Path, settings: Settings, plan: Plan) -> Account:
    """Run or resume a campaign, and give the account of this shard's targets.

    Raises KeyboardInterrupt, once every worker is gone, on SIGINT or SIGTERM.
    """
    store = Store(folder)
    if store.is_begun():
        settings = replace(settings, config=resumed_config(settings.config, store.first_settings()["config"]))
    record = record_of(settings)
    store.check(record)
    check_store(store, [source, *settings.tables])
    settings = replace(settings, completeness=settings.completeness or store.has_completeness())
    if settings.completeness or settings.control:
        check_mappable(settings.config)
    job = Job(
        run_id=secrets.token_hex(8),
        store=store,
        settings=settings,
        record=record,
        catalogues=settings.catalogues(),
        sky=settings.sky(),
        checkpoint_interval_s=plan.checkpoint_interval_s,
        redo_old=plan.redo_old,
    )
    discovery = Discovery(source, store.folder, settings.read)
    try:
        with closing(plan.executor(job)) as executor, _stop_requests() as stop:
            _Run(job, plan, discovery, stop).dispatch(executor)
        discovery.finish()
    except WriteError as error:
        raise WriteError(f"{error}. Finished targets are kept: make room, then run the same command") from None
    account = account_of(store, store.listing())
    return replace(
        account, states={key: state for key, state in account.states.items() if plan.takes(account.names[key])}
    )


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collect signals in a list. An exception at any line could leave a lock held, and hang the exit."""
    received: list[int] = []
    previous = {number: signal.signal(number, lambda got, _: received.append(got)) for number in STOP_SIGNALS}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if received else handler)


class _Run:
    def __init__(self, job: Job, plan: Plan, discovery: Discovery, stop: list[int]) -> None:
        self.job, self.store, self.plan, self.discovery, self.stop = job, job.store, plan, discovery, stop
        self.listing = self.store.listing(tidy=True)
        self.states: dict[str, str] = {}  # of this shard's targets, once they are found
        self.counts: Counter[str] = Counter()
        self.early: dict[str, tuple[str, str]] = {}  # stamp and state of those handed out before that
        self.warnings = 0

    def dispatch(self, executor: Executor) -> None:
        work = self._work()
        running: dict[Future[Outcome], tuple[Work, float]] = {}  # with the time at which each was handed out
        finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
        with Meter(unit="star") as meter:
            while True:
                while len(running) < QUEUE_DEPTH * executor.slots() and (item := next(work, None)):
                    future = executor.submit(*item)
                    running[future] = item, monotonic()
                    future.add_done_callback(finished.put)
                self._check_stop()
                if self.states:
                    remarks = [f"{self.counts[FAILED]} failed"] * bool(self.counts[FAILED])
                    for (oldest, _), since in islice(running.values(), 1):
                        waited_s = monotonic() - since
                        remarks += [f"waiting {waited_s:.0f} s for {printable(oldest.name)}"] * (waited_s > SLOW_S)
                    meter("Stars", len(self.states) - self.counts[PENDING], len(self.states), ", ".join(remarks))
                if not running:
                    return
                with suppress(Empty):
                    future = finished.get(timeout=POLL_S)
                    self._check_stop()
                    self._record(*running.pop(future)[0], executor.outcome(future))

    def _work(self) -> Iterator[Work | None]:
        """Unfinished targets come first, and the others are checked last, so that work starts at once."""
        if not wait([self.discovery.found], HEAD_START_AFTER_S).done:
            log.info("Listing the input.")
            yield from self._head_start()
        while not wait([self.discovery.found], POLL_S).done:
            self._check_stop()
        found = self.discovery.found.result()
        self.store.join(self.job.record, self.job.settings.completeness)
        self.store.set_names((target.name for target in found), self.listing)
        self._mention_old_method()
        targets = [target for target in found if self.plan.takes(target.name)]
        for target in targets:
            early = self.early.get(target.name)
            self._set_state(target, early[1] if early else self._listed_state(target))
        log.info("%d targets: %s", len(targets), tally(self.counts))
        others = []
        for target in targets:
            if self.states[target.name] == PENDING and target.name not in self.early:
                yield target, self.job.stamp(target)
            else:
                others.append(target)
        for target in others:
            self._check_stop()
            if not self._is_current(target, stamp := self.job.stamp(target)):
                while self.states[target.name] == PENDING:
                    yield None  # its head start, on other files, must end first
                self._set_state(target, PENDING)
                yield target, stamp

    def _head_start(self) -> Iterator[Work]:
        """Remembered targets that are unfinished, until the listing of the input is complete."""
        for target in self.discovery.remembered():
            self._check_stop()
            if self.discovery.found.done():
                return
            wanted = self.plan.takes(target.name) and self._listed_state(target) == PENDING
            if wanted and all(os.access(path, os.R_OK) for path in target.paths):
                if not self.early:
                    self.store.join(self.job.record, self.job.settings.completeness)
                self.early[target.name] = (stamp := self.job.stamp(target)), PENDING
                yield target, stamp

    def _mention_old_method(self) -> None:
        config, begun_with = self.job.settings.config, self.store.first_settings()["config"]
        if self.plan.redo_old or config.method == 1 or not is_of_earlier_release(begun_with):
            return
        results = filter(None, (self.store.read_result(key, stages) for key, stages in self.listing.items()))
        if old := next(filter(self.job.is_old, results), None):
            log.warning(
                "The method of the preset %s has changed, from %d to %d. Finished targets keep their results, and the"
                " catalogue gives each row's method. To search the old targets again, add --redo-old",
                *(config.preset, old.method, config.method),
            )

    def _listed_state(self, target: Target) -> str:
        state = state_of(self.listing.get(key_of(target.name), ()), self.job.wanted)
        return PENDING if state == FAILED and self.plan.retry_failed else state

    def _is_current(self, target: Target, stamp: str) -> bool:
        """Whether a target's checkpoints are sound, of its present files, and not to be redone."""
        if target.name in self.early:
            return self.early[target.name][0] == stamp
        key = key_of(target.name)
        if SIGNIFICANCE in self.listing[key] and PROGRESS in self.listing[key]:  # a kill came between the two
            self.store.remove(key, PROGRESS)
            self.listing[key].remove(PROGRESS)
        checkpoints = [self.store.read(key, stage, set_aside=True) for stage in self.listing[key]]
        if self.plan.redo_old and any(map(self.job.is_old, filter(None, checkpoints))):
            return False
        return all(checkpoint and checkpoint.stamp == stamp for checkpoint in checkpoints)

    def _set_state(self, target: Target, state: str) -> None:
        if target.name in self.states:
            self.counts[self.states[target.name]] -= 1
        self.states[target.name] = state
        self.counts[state] += 1

    def _record(self, target: Target, stamp: str, outcome: Outcome) -> None:
        if target.name in self.states:
            self._set_state(target, outcome.state)
        else:
            self.early[target.name] = stamp, outcome.state
        for warning in outcome.warnings:
            self.warnings += 1
            if self.warnings <= MAX_WARNINGS:
                log.warning(warning if warning.startswith(target.name) else f"{target.name}: {warning}")
            elif self.warnings == MAX_WARNINGS + 1:
                log.info("Further warnings about single stars are kept only in their checkpoints.")
        if outcome.state == DONE:
            return
        save_setback(self.job, target, stamp, outcome)
        level = logging.WARNING if outcome.state == FAILED else logging.INFO
        log.log(level, "%s %s: %s", target.name, outcome.state, outcome.cause)

    def _check_stop(self) -> None:
        if self.stop:
            raise KeyboardInterrupt
