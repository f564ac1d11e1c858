"""pyFFTW plans, made once for each thread and size.

Plans are estimated, not measured. Measured plans take most of a second each and can differ from run
to run in the last bits, and a resumed campaign must equal an unbroken one.
"""

import threading
from typing import Any

import numpy as np
import pyfftw

_SIZE_FACTORS = (4, 5, 6)
_local = threading.local()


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
    return series_of(spectrum_of(series) * response)


def inverse_plan(rows: int, size: int) -> Any:
    """This thread's single-precision plan from `rows` half spectra to as many real series.

    Fill `input_array`, call `execute()` and read `output_array`. The result is not divided by `size`.
    """
    return _plan((rows, size), np.dtype(np.float32), "FFTW_BACKWARD")


def _plan(shape: tuple[int, ...], real: np.dtype, direction: str) -> Any:
    plans = _local.__dict__.setdefault("plans", {})
    if (shape, real, direction) not in plans:
        series = pyfftw.empty_aligned(shape, real)
        spectra = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.result_type(real, np.complex64))
        arrays = (series, spectra) if direction == "FFTW_FORWARD" else (spectra, series)
        flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
        plans[shape, real, direction] = pyfftw.FFTW(*arrays, direction=direction, flags=flags)
    return plans[shape, real, direction]
