"""Work on a campaign's stars in several processes, with the answers in their order."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from functools import partial
from itertools import chain
from typing import TypeVar

from ..progress import Meter, messages
from ..resources import die_with, usable_cores

Item = TypeVar("Item")
Answer = TypeVar("Answer")

AHEAD = 4  # answers for each process that may wait to be taken
STARS_A_READER = 5000  # fewer would not pay for its start
MOST_READERS = 3  # more would only wait for the process that takes their answers
STARS_AT_ONCE = 100


def in_order(work: Callable[[Item], Answer], items: Sequence[Item], workers: int) -> Iterator[Answer]:
    """As `map`. The pool's own would let the answers pile up in memory, and would finish its work after Ctrl-C."""
    if workers < 2:
        yield from map(work, items)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (os.getpid(),)) as pool:
        try:
            waiting = deque[Future[Answer]]()
            for item in items:
                waiting.append(pool.submit(_with_messages, work, item))
                if len(waiting) > AHEAD * workers:
                    yield waiting.popleft().result()
            yield from (one.result() for one in waiting)
        except BaseException:
            for process in multiprocessing.active_children():
                process.kill()  # outputs are written whole, so no moment is a bad one
            raise


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with(parent)


def read_each(read: Callable[[Item], Answer], stars: Sequence[Item], label: str) -> Iterator[Answer]:
    """For work that takes about a millisecond a star."""
    workers = min(usable_cores(), MOST_READERS, len(stars) // STARS_A_READER)
    batches = [stars[start : start + STARS_AT_ONCE] for start in range(0, len(stars), STARS_AT_ONCE)]
    with Meter(unit="star") as meter:
        for index, answer in enumerate(chain.from_iterable(in_order(partial(_each, read), batches, workers))):
            meter(label, index, len(stars))
            yield answer


def _each(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    return list(map(work, items))


def _with_messages(work: Callable[[Item], Answer], item: Item) -> Answer:
    with messages():
        return work(item)
