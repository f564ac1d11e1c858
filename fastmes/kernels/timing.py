"""Time spent in each stage, and progress for whoever is watching."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

Progress = Callable[[str, int, int], None]  # stage, parts done, parts in all


class Clock:
    """Adds up stages. One that runs within another is not counted in it."""

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress, self._started, self._lock = progress, perf_counter(), threading.Lock()
        self._seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def stage(self, name: str) -> Iterator[Callable[[int], None]]:
        """Time a stage. Any thread may call the yielded function, with the number of parts, as one ends."""
        done, started = 0, self._uncounted_s()

        def advance(total: int) -> None:
            nonlocal done
            with self._lock:
                done += 1
                if self._progress is not None:
                    self._progress(name, done, total)

        yield advance
        spent_s = self._uncounted_s() - started
        self._seconds[name] += spent_s

    def charge(self, name: str, seconds: float) -> None:
        """Count part of the running stage's time under another name."""
        self._seconds[name] += seconds

    def timing_s(self) -> dict[str, float]:
        return {**self._seconds, "total": perf_counter() - self._started}

    def _uncounted_s(self) -> float:
        return perf_counter() - sum(self._seconds.values())
