"""How a process that searches starts, and uses cores and memory."""

import ctypes
import gc
import math
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from itertools import product
from pathlib import Path

# Numerical libraries read these once, when they are imported.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Option numbers of glibc's mallopt, from malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
# Above one search's arrays, so that they come from the heap and stay there when freed.
KEPT_BYTES = 512 * 2**20
# pyFFTW imports this if Dask is installed, for an interface that nothing here uses.
DASK_FFT = "dask.array.fft"
OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the folder under that root: version 2 of control groups, and version 1.
QUOTA_FILES = {"": ("cpu.max",), **dict.fromkeys(("cpu", "cpu,cpuacct"), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))}


def usable_cores() -> int:
    """The least of what this process's affinity, its control groups and Slurm allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    return min(limit for limit in (*limits, *_quotas()) if limit > 0)


def _quotas() -> Iterator[int]:
    """In cores, of each control group that holds this process. A container sees its own at the root."""
    groups = {Path("/")}
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()):
            if not controllers or "cpu" in controllers.split(","):
                groups |= {Path(name), *Path(name).parents}
    for group, (mount, names) in product(groups, QUOTA_FILES.items()):
        with suppress(OSError, ValueError, ZeroDivisionError):  # an absent file, or "max"
            folder = CGROUP_ROOT / mount / group.relative_to("/")
            quota_us, period_us = map(int, " ".join((folder / name).read_text() for name in names).split())
            yield math.ceil(quota_us / period_us)


def limit_library_threads() -> None:
    """Keep linear algebra to one thread, here and in child processes. Call before importing numpy."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def import_pipeline() -> None:
    """Import the search sooner than a library may: without Dask, and unseen by the garbage collector."""
    if "fastmes.pipeline" in sys.modules or DASK_FFT in sys.modules:
        return
    gc.disable()
    sys.modules[DASK_FFT] = None  # type: ignore[assignment]
    try:
        import_module("fastmes.pipeline")
    finally:
        del sys.modules[DASK_FFT]
        gc.freeze()
        gc.enable()


def spare_core_compiling(preset: str) -> AbstractContextManager[None]:
    """Import the search. If its kernels then prove to be missing, a second core helps to compile them."""
    import_pipeline()
    from fastmes.precompile import second_compiler

    return second_compiler(preset) if usable_cores() > 1 else nullcontext()


def keep_freed_memory() -> None:
    """Let one star's arrays reuse the last one's pages, which would otherwise be mapped and cleared again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, KEPT_BYTES)
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
