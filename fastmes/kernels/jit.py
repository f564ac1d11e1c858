"""How kernels are compiled.

Most of a first run is spent in LLVM, so a function that kernels call is a piece: it is optimised only within its
callers, and gets no machine code of its own.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import Any

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from fastmes.errors import say_once
from fastmes.kernels.cache import COMPILING, NOT_CACHED, KernelCache, names_in
from fastmes.kernels.lazy import lazy

# Sums may be reordered and fused, which vectorising needs. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
ALLOCATORS = {"empty", "zeros", "copy"}
_njit: Any = numba.njit  # its type hints leave out the options that skip the wrappers


class Kernel:
    """A function that is compiled on first use. Python calls all of it, and other kernels take it as a piece."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self._inline = function, inline

    def __call__(self, *arguments: Any) -> Any:
        return self.whole(*arguments)

    @lazy
    def whole(self) -> Any:
        """Cached on disk if a folder can be written, and run without the GIL."""
        compiled = self._dispatcher(nogil=True, pipeline_class=_WholeCompiler)
        load_or_compile = compiled.compile
        try:
            compiled._cache = KernelCache(self.py_func)
        except RuntimeError:
            announcer.cached = False
            say_once(NOT_CACHED)
            return compiled

        def in_turn(signature: Any) -> Any:
            with global_compiler_lock, compiled._cache.turn(signature, compiled.targetctx.codegen()), _uncollected():
                return load_or_compile(signature)

        compiled.compile = in_turn
        return compiled

    @lazy
    def allocates(self) -> bool:
        """If not, references to arrays need not be counted, which costs an atomic operation each time."""
        names = set(names_in(self.py_func.__code__, ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")))
        called = (self.py_func.__globals__.get(name) for name in names)
        return bool(names & ALLOCATORS) or any(
            isinstance(one, Kernel) and one is not self and one.allocates for one in called
        )

    @lazy
    def _piece(self) -> Any:
        return self._dispatcher(forceinline=self._inline, no_cpython_wrapper=True, pipeline_class=_PieceCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._piece._numba_type_

    def _dispatcher(self, **options: Any) -> Any:
        return _njit(_nrt=self.allocates, no_cfunc_wrapper=True, **OPTIONS, **options)(self.py_func)


def kernel(function: Callable[..., Any]) -> Any:
    return Kernel(function, inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that is written out in each of its callers. It may take vectors, and may not return a view."""
    return Kernel(function, inline=True)


class _WholeLibrary(JITCodeLibrary):
    """Numba sets up its passes again for each function, and for each mere declaration too."""

    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(_Definitions(module))


class _Definitions:
    def __init__(self, module: Any) -> None:
        vars(self).update(module=module, functions=[one for one in module.functions if not one.is_declaration])

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(vars(self)["module"], name, value)


class _PieceLibrary(_WholeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = linkage


class _WholeCompiler(Compiler):
    library_class = _WholeLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PieceCompiler(_WholeCompiler):
    library_class = _PieceLibrary


@contextmanager
def _uncollected() -> Iterator[None]:
    """Numba makes millions of objects, which the garbage collector would look through again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Announcer(event.Listener):
    """Says once why the first run is slow. Numba sends no event when it loads from its cache."""

    cached = True
    on_first: Callable[[], None] | None = None

    def on_start(self, compilation: Any) -> None:
        if self.cached and compilation.data["dispatcher"].py_func.__module__.startswith("fastmes."):
            say_once(COMPILING)
            notify, self.on_first = self.on_first, None
            if notify:
                notify()

    def on_end(self, compilation: Any) -> None:
        """Nothing to say at the end."""


announcer = _Announcer()
event.register("numba:compile", announcer)
