"""Where targets run: on this machine, or on a Dask cluster. Both hand back `concurrent.futures` futures."""

import logging
import pickle
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import Protocol

from fastmes.errors import InputError

from ..stages import FAILED
from ..targets import Target
from .task import Job, Outcome
from .worker_pool import WorkerPool

log = logging.getLogger("fastmes")

CONNECT_TIMEOUT_S = 10.0
STOP_TIMEOUT_S = 1.5
RECOUNT_INTERVAL_S = 5.0


class Executor(Protocol):
    def slots(self) -> int:
        """How many targets can run at once."""

    def submit(self, target: Target, stamp: str) -> Future[Outcome]: ...

    def outcome(self, future: Future[Outcome]) -> Outcome:
        """A finished future's outcome. Raises what must stop the run."""

    def close(self) -> None:
        """Stop at once, and leave no process behind."""


class Local:
    """Worker processes on this machine."""

    def __init__(self, job: Job, *, workers: int, limit_s: float) -> None:
        self._job, self._workers, self._limit_s = pickle.dumps(job), workers, limit_s
        self._worker_pool = WorkerPool()
        self._threads = ThreadPoolExecutor(workers)

    def slots(self) -> int:
        return self._workers

    def submit(self, target: Target, stamp: str) -> Future[Outcome]:
        return self._threads.submit(self._worker_pool.attempt, self._job, target, stamp, self._limit_s)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._worker_pool.close()
        self._threads.shutdown(cancel_futures=True)


class Cluster:
    """The same worker processes, one under each thread of a Dask cluster."""

    def __init__(self, job: Job, *, address: str, limit_s: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs the extra 'cluster': pip install distributed") from None
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {address} is not an address: {error}") from None
        except OSError:
            raise ConnectionError(f"no Dask scheduler answers at {address}") from None
        self._run_id, self._limit_s = job.run_id, limit_s
        # A task, unlike scattered data, is made again when the worker that holds it is lost.
        self._job = self._client.submit(bytes, pickle.dumps(job), key=f"job-{job.run_id}")
        self._executor = self._client.get_executor(pure=False)
        self._slots, self._counted_at = -1, -float("inf")

    def slots(self) -> int:
        self._check_connection()
        if monotonic() - self._counted_at > RECOUNT_INTERVAL_S:
            slots = sum(self._client.nthreads().values())
            if slots == 0 != self._slots:
                log.info("The scheduler has no workers. Waiting for some to join.")
            self._slots, self._counted_at = slots, monotonic()
        return max(self._slots, 1)

    def submit(self, target: Target, stamp: str) -> Future[Outcome]:
        return self._executor.submit(_attempt, self._run_id, self._job, target, stamp, self._limit_s)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        from distributed import KilledWorker

        self._check_connection(lost=future.cancelled())
        try:
            return future.result()
        except KilledWorker:
            return Outcome(FAILED, "each Dask worker that took it died")

    def _check_connection(self, *, lost: bool = False) -> None:
        if lost or self._client.status != "running":
            raise ConnectionError("the Dask scheduler was lost. Run the same command again to resume")

    def close(self) -> None:
        logging.disable(logging.ERROR)  # Dask logs a traceback for each reply that closing cuts off
        with suppress(Exception):
            self._executor.shutdown(wait=False)
        with suppress(Exception):  # the cluster may be gone, which also ends its workers
            self._client.run(_close, self._run_id, callback_timeout=STOP_TIMEOUT_S)
        with suppress(Exception):
            self._client.close(timeout=STOP_TIMEOUT_S)
        logging.disable(logging.NOTSET)


# In a Dask worker: the worker pool of each run.
_worker_pools: dict[str, WorkerPool] = {}


def _attempt(run_id: str, job: bytes, target: Target, stamp: str, limit_s: float) -> Outcome:
    if run_id not in _worker_pools:
        for pool in list(_worker_pools.values()):
            pool.release_idle()  # a run that was killed could not close its pool
    return _worker_pools.setdefault(run_id, WorkerPool()).attempt(job, target, stamp, limit_s)


def _close(run_id: str) -> None:
    _worker_pools.setdefault(run_id, WorkerPool()).close()
