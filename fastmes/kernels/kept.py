"""Large values that can be made again, within a limit on their memory."""

import weakref
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

Value = TypeVar("Value")


class Kept(Generic[Value]):
    """Each is kept while its owner lives, unless those that were used since take up `most_bytes`.

    It has no lock, since an owner may die in any thread at any time. Threads that race make a value twice at worst.
    """

    def __init__(self, most_bytes: int, bytes_of: Callable[[Value], int]) -> None:
        self._most_bytes, self._bytes_of = most_bytes, bytes_of
        self._values: dict[int, Value] = {}  # the latest last

    def of(self, owner: np.ndarray, make: Callable[[], Value]) -> Value:
        if (value := self._values.pop(id(owner), None)) is None:
            weakref.finalize(owner, self._values.pop, id(owner), None).atexit = False
            room = self._most_bytes - self._bytes_of(value := make())
            for key, earlier in reversed(self._values.copy().items()):
                if (room := room - self._bytes_of(earlier)) < 0:
                    self._values.pop(key, None)
        self._values[id(owner)] = value
        return value
