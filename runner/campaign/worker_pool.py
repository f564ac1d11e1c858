"""A pool of worker processes in which one can be killed, or time out, without harm to the others.

`ProcessPoolExecutor` fails every task when one process dies, and cannot end a task that hangs. The
processes of `multiprocessing` cannot be started inside a Dask worker. So each worker is a plain child
process, watched by the thread that gave it its target.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
from multiprocessing import Pipe
from time import monotonic
from typing import Any

from fastmes.errors import say_once

from ..resources import THREAD_VARIABLES
from ..stages import FAILED
from ..targets import Target
from .task import Outcome

log = logging.getLogger("fastmes")

# Ctrl-C reaches the whole process group, and is the parent's to act on.
PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN);"
    "from fastmes.runner.campaign.worker import main; main(*map(int, sys.argv[1:]))"
)
# A batch system that ends a job may reach a worker just before its parent. That is no failure of the target.
DEATH_GRACE_S = 1.0
# The system's longest wait is about 24 days.
LONGEST_POLL_S = 86400.0


class _Lost(Exception):
    """The worker died, or ran out of time."""


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", PROGRAM, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
            )
        self.ready = False

    def ask(self, message: Any, limit_s: float = float("inf")) -> Any:
        """Send a message and wait for the reply, passing log records on meanwhile."""
        deadline = monotonic() + limit_s
        try:
            (self.connection.send_bytes if isinstance(message, bytes) else self.connection.send)(message)
            while (left_s := deadline - monotonic()) > 0:
                if self.connection.poll(min(left_s, LONGEST_POLL_S)):
                    reply = self.connection.recv()
                    if not isinstance(reply, logging.LogRecord):
                        return reply
                    say_once(reply.getMessage())  # every worker has the same news of its kernels
        except (EOFError, OSError):
            raise _Lost(_cause_of_death(self.process.wait())) from None
        raise _Lost(f"it ran past the time limit of {limit_s:g} s")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def _cause_of_death(status: int) -> str:
    if status == -signal.SIGKILL:
        return "its worker was killed by SIGKILL, as happens when memory runs out"
    if status < 0:
        return f"its worker was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"its worker exited with status {status}"


class WorkerPool:
    """The workers of one run on one machine: as many as there are threads calling `attempt`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def attempt(self, job: bytes, target: Target, stamp: str, limit_s: float) -> Outcome:
        """Run one target of the pickled job in a worker."""
        worker = self._take()
        try:
            reply = None if worker.ready else worker.ask(job)
            if reply is None:
                worker.ready = True
                reply = worker.ask((target, stamp), limit_s=limit_s)
        except _Lost as lost:
            worker.kill()
            self._closed.wait(DEATH_GRACE_S)
            reply = Outcome(FAILED, str(lost))
        finally:
            with self._lock:
                self._busy.remove(worker)
                self._idle.append(worker)
        if isinstance(reply, Exception):
            worker.kill()
            raise reply
        return reply

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed.is_set():
                raise RuntimeError("the run has stopped")
            self._idle = [worker for worker in self._idle if worker.process.poll() is None]
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        return worker

    def release_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().kill()

    def close(self) -> None:
        """Kill every worker. Checkpoints are written whole, so no moment is a bad one."""
        with self._lock:
            self._closed.set()
            workers = [*self._idle, *self._busy]
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.process.wait()
