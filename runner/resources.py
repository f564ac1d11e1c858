"""How a process that searches starts, and uses cores and memory."""

import ctypes
import gc
import os
import platform
import signal
import sys
from contextlib import AbstractContextManager
from importlib import import_module

# Numerical libraries read these once, when they are imported.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Option numbers of glibc's mallopt, from malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
# Above one search's arrays, so that they come from the heap and stay there when freed.
KEPT_BYTES = 512 * 2**20
PR_SET_PDEATHSIG = 1  # from linux/prctl.h
# pyFFTW imports this if Dask is installed, for an interface that nothing here uses.
DASK_FFT = "dask.array.fft"


def usable_cores() -> int:
    """The least of what this process's affinity, its container and Slurm allow."""
    from joblib import cpu_count  # slow to import

    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(slurm) if slurm.isdecimal() and int(slurm) else sys.maxsize)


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

    return second_compiler(preset, usable_cores)


def keep_freed_memory() -> None:
    """Let one star's arrays reuse the last one's pages, which would otherwise be mapped and cleared again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, KEPT_BYTES)
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)


def die_with(parent: int) -> None:
    """Have Linux kill this process if its parent is killed. Elsewhere it ends after its present work."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        sys.exit(1)
