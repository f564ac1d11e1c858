"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from fastmes.kernel_cache import COMPILING, NOT_CACHED, KernelCache
from fastmes.settings import say_once

# Sums may be reordered and fused, which vectorising needs. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_njit: Any = numba.njit  # its type hints leave out the options that skip the wrappers


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk if a folder can be written, and run without the GIL."""
    compiled = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        compiled._cache, load_or_compile = KernelCache(function), compiled.compile
    except RuntimeError:
        _announcer.cached = False
        say_once(NOT_CACHED)
        return compiled

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock, compiled._cache.turn(signature, compiled.targetctx.codegen()):
            return load_or_compile(signature)

    compiled.compile = in_turn
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel: compiled into its callers, and not callable from Python."""
    return _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Says once why the first run is slow. Numba sends no event when it loads from its cache."""

    announced = reported = False
    cached = True

    def on_start(self, compilation: Any) -> None:
        if self.cached and compilation.data["dispatcher"].py_func.__module__.startswith("fastmes."):
            self.announced = True
            say_once(COMPILING)

    def on_end(self, compilation: Any) -> None:
        """Nothing to say at the end."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def is_filling_cache() -> bool:
    """True for the first call after this process compiled a kernel into the cache, and never again."""
    first, _announcer.reported = _announcer.announced and not _announcer.reported, _announcer.announced
    return first
