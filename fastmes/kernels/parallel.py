"""One level of threads over kernels that release the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from fastmes.errors import InputError

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


def mapper_for(threads: int) -> Mapper:
    """A `map` that returns a list, in order, and uses `threads` threads."""
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    if threads == 1:
        return serial
    return lambda function, items: list(_pool(threads, os.getpid()).map(function, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept, because each owns its FFT plans. They do not survive a fork, hence `process`."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"fastmes-{process}")
