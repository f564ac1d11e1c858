"""A worker process: it takes a job, then targets one at a time, over a pipe.

It sends log records while it starts. Each message gets one reply: None when it is ready, an `Outcome`
for a target, or the exception that must stop the run.
"""

import logging
import pickle
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection

from ..resources import die_with, keep_freed_memory


class _Forward(QueueHandler):
    def __init__(self, connection: Connection) -> None:
        super().__init__(None)  # type: ignore[arg-type]
        self._connection = connection

    def enqueue(self, record: logging.LogRecord) -> None:
        self._connection.send(record)


def main(descriptor: int, parent: int) -> None:
    die_with(parent)
    keep_freed_memory()
    with Connection(descriptor) as connection, suppress(EOFError, ConnectionError):
        try:
            _serve(connection)
        except Exception as error:
            connection.send(error)


def _serve(connection: Connection) -> None:
    from .task import run_target

    log = logging.getLogger("fastmes")
    forward = _Forward(connection)
    # Warming up searches a simulated star, whose warnings would only puzzle.
    forward.addFilter(lambda record: "compil" in record.getMessage().lower())
    log.addHandler(forward)
    log.setLevel(logging.INFO)
    job = pickle.loads(connection.recv_bytes())
    job.settings.warm_up()  # so that no target's time limit pays for compiling
    log.removeHandler(forward)  # a target's warnings go with its outcome
    connection.send(None)
    while True:
        connection.send(run_target(job, *connection.recv()))
