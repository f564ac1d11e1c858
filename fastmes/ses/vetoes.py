"""The paper's five single-event vetoes: outlier, tail, step, edge and gap, and shape."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from fastmes.bank.templates import N_ROWS
from fastmes.conditioning.gaps import from_wide_gap
from fastmes.conditioning.outliers import distance_to, highest_near, robust_scatter
from fastmes.conditioning.whitening import Whitened
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import LANES
from fastmes.ses.artefacts import step_snr
from fastmes.ses.matched_filter import SHAPE_SIZE, Filtered, row_durations
from fastmes.ses.shape import N_PIECEWISE, N_TESTS, PaddedFlux, ShapeTests, chi_squares, padded_flux, shape_tests
from fastmes.ses.variance import Extremes, local_scatter
from fastmes.settings.config import Config, Vetoes

KEPT, EDGE, OUTLIER, TAIL, STEP, SHAPE = range(6)  # verdicts
STEP_CADENCES = 2  # how far outside a template a step can still trigger it
STEP_MARGIN = 3.0  # in quadrature; a transit's own edges are steps of about 3/4 of its SNR


class _Levels(NamedTuple):
    """The settings of `Vetoes` that the kernel needs. `near_gap` is in cadences."""

    least: float
    tail: float
    step: float
    faint: float
    bright: float
    near_gap: float
    critical: np.ndarray


class _Surroundings(NamedTuple):
    """One value a cadence."""

    loudest: np.ndarray  # the greatest score of any row and either sign
    steps: np.ndarray
    from_gap: np.ndarray


def vet(filtered: Filtered, extremes: Extremes, whitened: Whitened, config: Config) -> np.ndarray:
    """A verdict for each score in `filtered`, which must have unit variance."""
    settings, n = config.vetoes, len(whitened.good)
    snr, durations = filtered.snr, row_durations()
    verdict = np.zeros(snr.shape, dtype=np.uint8)
    loudest, steps = np.maximum(*extremes), step_snr(whitened)
    steps = np.abs(steps) / np.float32(robust_scatter(steps.astype(float), whitened.good) or 1)
    from_outlier = distance_to(loudest > settings.outlier_snr)
    _mask_zones(from_outlier, n, durations, settings.edge_durations, settings.outlier_durations, verdict)

    # The tests' scale is that of the whitened flux nearby, whatever the PSD's error.
    flux = padded_flux(whitened.white / local_scatter(whitened, config.variance), whitened.good)
    levels = _Levels(
        *(settings.from_snr, settings.tail_snr, settings.step_snr, settings.faint_snr, settings.bright_snr),
        settings.near_gap_d / whitened.segment.cadence_d,
        _critical_values(settings),
    )
    around = _Surroundings(loudest, steps, from_wide_gap(whitened.segment.observed, config.noise.narrow_gap_cadences))
    _vet_dips(snr, around, durations, levels, shape_tests(filtered.bank, np.arange(N_ROWS)), flux, verdict)
    return verdict


@cache
def _critical_values(settings: Vetoes) -> np.ndarray:
    """χ² limits for faint events, bright events and events near gaps, by degrees of freedom.

    Each p is shared among the tests, so that together they lose no more than it.
    """
    p = np.array([settings.shape_p_faint, settings.shape_p_bright, settings.shape_p_near_gap]) / N_TESTS
    return chdtri(np.maximum(np.arange(SHAPE_SIZE), 1), p[:, None])


@kernel
def _mask_zones(
    from_outlier: np.ndarray, n: int, durations: np.ndarray, edge: float, outlier: float, verdict: np.ndarray
) -> None:
    reaches = np.empty(N_ROWS, dtype=np.int32)
    for row in range(N_ROWS):
        reaches[row] = outlier * durations[row]
    for t in range(n):
        for row in range(N_ROWS):
            verdict[t, row] = OUTLIER if from_outlier[t] <= reaches[row] else KEPT
    for row in range(N_ROWS):
        for t in range(min(int(np.ceil(edge * durations[row])), n)):
            verdict[t, row] = verdict[n - 1 - t, row] = EDGE


@inlined
def _misshapen(
    tests: ShapeTests, flux: PaddedFlux, levels: _Levels, row: int, t: int, snr: float, near_gap: bool, chi2: np.ndarray
) -> bool:
    """Whether any χ² is over its limit, which moves from that for faint events to that for bright ones."""
    plain_freedom, critical = chi_squares(tests, flux, row, t, chi2), levels.critical
    brightness = min(max((snr - levels.faint) / max(levels.bright - levels.faint, 1e-9), 0.0), 1.0)
    failed = False
    for test in range(N_TESTS):
        dof = tests.freedom[row, test] if test < N_PIECEWISE else plain_freedom
        limit = critical[0, dof] + brightness * (critical[1, dof] - critical[0, dof])
        failed |= chi2[test] > (critical[2, dof] if near_gap else limit)
    return failed


@kernel
def _vet_dips(
    snr: np.ndarray,
    around: _Surroundings,
    durations: np.ndarray,
    levels: _Levels,
    tests: ShapeTests,
    flux: PaddedFlux,
    verdict: np.ndarray,
) -> None:
    loudest, steps, from_gap = around.loudest, around.steps, around.from_gap
    # Most dips have no louder event and no step in reach, and these distances say so at once.
    from_loud, from_step = distance_to(loudest > levels.least + levels.tail), distance_to(steps > levels.step)
    chi2, dips = np.empty(LANES, dtype=np.float32), np.empty(len(steps) + 1, dtype=np.int32)
    for row in range(N_ROWS):
        scores, verdicts = snr[:, row], verdict[:, row]
        reach, step_reach = int(durations[row]) + 1, int(durations[row]) + STEP_CADENCES
        count = 0
        for t in range(len(steps)):
            dips[np.uintp(count)] = t
            count += scores[t] > levels.least
        for t in dips[:count]:
            if verdicts[t] != KEPT:
                continue
            if from_loud[t] <= reach and highest_near(loudest, t, reach) > scores[t] + levels.tail:
                verdicts[t] = TAIL
            elif from_step[t] <= step_reach and highest_near(steps, t, step_reach) > max(
                np.hypot(scores[t], STEP_MARGIN), levels.step
            ):
                verdicts[t] = STEP
            elif _misshapen(tests, flux, levels, row, t, scores[t], from_gap[t] <= max(levels.near_gap, reach), chi2):
                verdicts[t] = SHAPE
