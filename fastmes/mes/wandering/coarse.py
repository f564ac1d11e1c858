"""The input of the search: one series for each class of duration, in bins of under half a transit."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import CENTRED_ROWS, N_SHIFTS, load_bank
from fastmes.kernels.jit import kernel
from fastmes.mes.cells import lane_of
from fastmes.mes.series import SCORE, SHIFT_BITS, Series

CLASS_RATIO, BINS_PER_DURATION = 1.6, 2.2
NARROWEST_CADENCES = 2.0  # a class for narrower dips would cost more than all the others
LEAST_DIP_SNR = 3.5  # the dips of one planet count as each other's glitches until they are weighed together
DURATION_WIDTHS = 1.2  # a dip's width is its area over its depth


class Classes(NamedTuple):
    template: np.ndarray  # (classes,), the one that stands for each
    duration: np.ndarray  # (classes,), in ticks
    members: np.ndarray  # (N_TEMPLATES,), each template's class


class Coarse(NamedTuple):
    """Scores of zero mean and unit variance, weighted by the local noise. They are zero in gaps."""

    duration: float  # in ticks
    template: int
    step: int  # ticks in a bin
    scores: np.ndarray


@cache
def duration_classes() -> Classes:
    log_width = np.log(load_bank().shapes[CENTRED_ROWS].sum(axis=1))
    centres = np.arange(log_width.max() - np.log(CLASS_RATIO) / 2, np.log(NARROWEST_CADENCES), -np.log(CLASS_RATIO))[
        ::-1
    ]
    distance = np.abs(log_width[:, None] - centres)
    return Classes(distance.argmin(axis=0), N_SHIFTS * DURATION_WIDTHS * np.exp(centres), distance.argmin(axis=1))


def coarse_series(series: Series, wanted: Sequence[int]) -> dict[int, Coarse]:
    """By class."""
    classes = duration_classes()
    durations = classes.duration[list(wanted)]
    steps = np.maximum(np.rint(durations / BINS_PER_DURATION), 1).astype(np.int64)
    sums = np.zeros((len(steps), len(series.codes) // steps.min(initial=len(series.codes)) + 1), dtype=np.float32)
    sum_bins(series.codes, series.table, _row_factors(series), classes.template[list(wanted)], steps, sums)
    made = {}
    for number, duration, step, binned in zip(wanted, durations.tolist(), steps.tolist(), sums, strict=True):
        binned = binned[: len(series.codes) // step + 1]
        seen = binned != 0
        centred = (binned - binned.sum() / max(seen.sum(), 1)) * seen
        made[number] = Coarse(duration, int(classes.template[number]), step, centred / max(centred.std(), 1e-30))
    return made


def _row_factors(series: Series) -> np.ndarray:
    """What each row's scores are multiplied by.

    A dip is scaled down to its corrected SNR as a whole, since ξ would leave only its very top. A strong one gets
    back the weight of the noise around it.
    """
    rates = series.rates
    kept = np.maximum(rates.snr2 + rates.xi, np.minimum(rates.snr2, LEAST_DIP_SNR**2)) / rates.snr2
    return np.append(np.sqrt(kept / rates.temper), 1.0)[series.owners]  # NO_DIP, which is -1, takes the last


@kernel
def sum_bins(
    codes: np.ndarray,
    table: np.ndarray,
    factors: np.ndarray,
    templates: np.ndarray,
    steps: np.ndarray,
    sums: np.ndarray,
) -> None:
    for i in range(len(templates)):
        for first in range(0, len(codes), steps[i]):
            total = 0.0
            for tick in range(first, min(first + steps[i], len(codes))):
                row = codes[tick] >> SHIFT_BITS
                total += factors[row] * table[row, SCORE, lane_of(codes[tick], templates[i])]
            sums[i, first // steps[i]] = total
