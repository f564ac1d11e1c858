"""How kernels are compiled."""

import dis
import hashlib
import logging
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

# Sums may be reordered and fused, which vectorising needs. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_njit: Any = numba.njit  # its type hints leave out the options that skip the wrappers


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and run without the GIL."""
    compiled = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel: compiled into its callers, and not callable from Python."""
    return _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Cache(FunctionCache):
    """Numba keys a kernel on its own file alone, though it compiles in the helpers and constants of others."""

    def _index_key(self, *arguments: Any) -> tuple:
        return *super()._index_key(*arguments), _ingredients(self._py_func)


@cache
def _ingredients(function: Any) -> str:
    """A digest of the files and the constants that a kernel is made from, through all the kernels that it calls."""
    shared = [Path(__file__), Path(__file__).with_name("simd.py")]  # the options, and the vector operators
    parts = [_file_digest(path) for path in (*shared, Path(function.__code__.co_filename))]
    for name in sorted(set(_names(function.__code__)) - {function.__name__}):
        value = function.__globals__.get(name)
        if hasattr(value, "py_func"):
            parts.append(_ingredients(value.py_func))
        elif isinstance(value, np.ndarray):
            parts.append(f"{value.shape} {value.dtype} {value.tobytes().hex()}")
        elif isinstance(value, int | float | tuple | np.generic) or hasattr(value, "_fields"):
            parts.append(repr(getattr(value, "_fields", value)))
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


class _Announcer(event.Listener):
    """Says once why the first run is slow. Numba sends no event when it loads from its cache."""

    announced = reported = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith("fastmes."):
            self.announced = True
            logging.getLogger("fastmes").warning(
                "Compiling kernels for this machine. This takes about a minute, and happens only once."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing to say at the end."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def has_begun_compiling() -> bool:
    """True for the first call after this process compiled a kernel, and never again."""
    first, _announcer.reported = _announcer.announced and not _announcer.reported, _announcer.announced
    return first
