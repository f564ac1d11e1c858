"""pyFFTW plans, made once for each thread and size.

Plans are estimated, not measured. Measured plans take most of a second each and can differ from run
to run in the last bits, and a resumed campaign must equal an unbroken one.
"""

import threading
from functools import cache
from typing import Any

import numpy as np
import pyfftw

_SIZE_FACTORS = (4, 5, 6)
_local = threading.local()


@cache
def fast_size(length: int) -> int:
    """The least of 4, 5 or 6 times a power of two that holds `length`. Few sizes mean few plans."""
    return min(factor << max(0, -(-length // factor) - 1).bit_length() for factor in _SIZE_FACTORS)


def spectrum_of(series: np.ndarray) -> np.ndarray:
    """The half spectrum of a real series, in its precision: NumPy's `rfft`, in a third of the time."""
    plan = _plan(series.shape, series.dtype, "FFTW_FORWARD")
    plan.input_array[:] = series
    plan.execute()
    return plan.output_array.copy()


def series_of(spectrum: np.ndarray) -> np.ndarray:
    """The inverse of `spectrum_of`, for a series of even length."""
    size = 2 * (len(spectrum) - 1)
    plan = _plan((size,), spectrum.real.dtype, "FFTW_BACKWARD")
    plan.input_array[:] = spectrum
    plan.execute()
    return plan.output_array * (1 / size)


def filtered(series: np.ndarray, response: np.ndarray) -> np.ndarray:
    """`series`, taken as periodic, with its half spectrum multiplied by `response`."""
    forward, backward = (_plan(series.shape, series.dtype, way) for way in ("FFTW_FORWARD", "FFTW_BACKWARD"))
    forward.input_array[:] = series
    forward.execute()
    np.multiply(forward.output_array, response, out=backward.input_array)
    backward.execute()
    return backward.output_array * (1 / len(series))


def spectra_of(rows: np.ndarray, size: int) -> np.ndarray:
    """The half spectrum of each row, padded with zeros to `size`. It is valid until this thread's next call."""
    plan = _plan((fast_size(len(rows)), size), rows.dtype, "FFTW_FORWARD")
    plan.input_array[: len(rows), : rows.shape[1]] = rows
    plan.input_array[:, rows.shape[1] :] = plan.input_array[len(rows) :] = 0
    plan.execute()
    return plan.output_array[: len(rows)]


def _plan(shape: tuple[int, ...], real: np.dtype, direction: str) -> Any:
    plans = _local.__dict__.setdefault("plans", {})
    if (shape, real, direction) not in plans:
        series = pyfftw.empty_aligned(shape, real)
        spectra = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.result_type(real, np.complex64))
        arrays = (series, spectra) if direction == "FFTW_FORWARD" else (spectra, series)
        flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
        plans[shape, real, direction] = pyfftw.FFTW(*arrays, direction=direction, flags=flags)
    return plans[shape, real, direction]
