"""Compiled kernels on disk, for processes that share the folder.

Numba's own cache keys a kernel on its file alone, and keeps an index that racing writers can mix up. Here each
specialisation is one file, named for all that it is made from, and written whole.
"""

import dis
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from fastmes.errors import say_once
from fastmes.files.atomic import write_atomically

COMPILING = "Compiling kernels for this machine. This takes up to a minute, and happens only once."
NOT_CACHED = (
    "No cache folder can be written, so every run compiles its kernels, which takes up to a minute. "
    "Set NUMBA_CACHE_DIR to a folder of your own."
)
SILENT_WAIT_S, LONGEST_WAIT_S = 2.0, 600.0  # the process that compiles may have been suspended


class KernelCache(FunctionCache):
    """Raises RuntimeError if no folder can be written."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file: Any = self  # Numba calls its `load` and `save`

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        options = vars(numba.config)
        return signature, codegen.magic_tuple(), numba.__version__, options["BOUNDSCHECK"], int(options["OPT"])

    def _path(self, key: Any) -> Path:
        return Path(self.cache_path, f"{self._stem}.{_ingredients(self._py_func)}.{_digest(repr(key))}.nbc")

    def load(self, key: Any) -> Any:
        """None if the file is missing or damaged."""
        with suppress(Exception):  # unpickling can raise anything
            stored_key, compiled = pickle.loads(self._path(key).read_bytes())
            return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        path = self._path(key)
        write_atomically(path, dumps((key, compiled)))
        for other in path.parent.glob(f"{self._stem}.*.nbc"):
            if _ingredients(self._py_func) not in other.name:
                other.unlink(missing_ok=True)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, which machine code does not need."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:  # as on a full disk
            say_once(NOT_CACHED)

    @contextmanager
    def turn(self, signature: Any, codegen: Any) -> Iterator[None]:
        """Let one process compile a kernel that is missing, while the others wait and then load it."""
        with ExitStack() as held:
            if not os.access(self._path(self._index_key(signature, codegen)), os.R_OK):
                # Without locks, as on some shared file systems, work is repeated but the cache stays sound.
                with suppress(OSError, NotImplementedError):
                    held.enter_context(_locked(Path(self.cache_path, f"{self._stem}.lock")))
            yield


def _locked(path: Path) -> AbstractContextManager[Any]:
    from filelock import FileLock, Timeout  # slow to import

    try:
        return FileLock(path).acquire(SILENT_WAIT_S)
    except Timeout:
        say_once(COMPILING)
        return FileLock(path).acquire(LONGEST_WAIT_S)


@cache
def _ingredients(function: Any) -> str:
    """A digest of the files and the constants that a kernel is made from, through all the kernels that it calls."""
    shared = [Path(__file__).with_name(name) for name in ("jit.py", "simd.py")]  # the options, and the vector operators
    parts = [_file_digest(path) for path in (*shared, Path(function.__code__.co_filename))]
    for name in sorted(set(names_in(function.__code__)) - {function.__name__}):
        value = function.__globals__.get(name)
        if hasattr(value, "py_func"):
            parts.append(_ingredients(value.py_func))
        elif isinstance(value, np.ndarray):
            parts.append(f"{value.shape} {value.dtype} {value.tobytes().hex()}")
        elif isinstance(value, int | float | tuple | np.generic) or hasattr(value, "_fields"):
            parts.append(repr(getattr(value, "_fields", value)))
    return _digest(" ".join(parts))


def names_in(code: CodeType, steps: tuple[str, ...] = ("LOAD_GLOBAL",)) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in steps)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant, steps)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


@cache
def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
