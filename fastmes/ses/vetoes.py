"""The five single-event vetoes: outlier, tail, step, edge and gap, and shape."""

from functools import cache

import numpy as np
from scipy.special import chdtri

from fastmes.conditioning.gaps import gap_runs
from fastmes.conditioning.outliers import distance_to, robust_scatter
from fastmes.conditioning.whitening import Whitened
from fastmes.config import Config, Vetoes
from fastmes.jit import inlined, kernel
from fastmes.ses.matched_filter import SHAPE_SIZE, Filtered, row_durations, row_supports
from fastmes.ses.shape import N_PIECEWISE, N_TESTS, chi_squares, shape_tests
from fastmes.ses.variance import moving_variance
from fastmes.simd import LANES

KEPT, EDGE, OUTLIER, TAIL, STEP, SHAPE, DEEP = range(7)  # verdicts; DEEP is a deep transit that is kept
_PAD = SHAPE_SIZE // 2
STEP_CADENCES = 2  # how far outside a template a step can still trigger it
STEP_MARGIN = 3.0  # in quadrature; a transit's own edges are steps of about 3/4 of its SNR
GAP_MISMATCH = 2.0
DEEP_SHARE = 0.5  # scores are kept down to this share of a deep transit's peak, so its time may wander


def vet(filtered: Filtered, whitened: Whitened, config: Config) -> np.ndarray:
    """A verdict for each score in `filtered`, which must have unit variance."""
    settings, n = config.vetoes, len(whitened.good)
    snr, durations = filtered.snr, row_durations()
    verdict = np.zeros(snr.shape, dtype=np.uint8)
    highest, lowest = snr.max(axis=0), snr.min(axis=0)
    loudest = np.maximum(highest, -lowest)
    steps = np.abs(filtered.step_snr) / np.float32(robust_scatter(filtered.step_snr.astype(float), whitened.good) or 1)
    from_outlier = distance_to(loudest > settings.outlier_snr)
    _mask_zones(from_outlier, n, durations, settings.edge_durations, settings.outlier_durations, verdict)

    tests = shape_tests(filtered)
    white, seen = np.zeros(n + 2 * _PAD, dtype=np.float32), np.zeros(n + 2 * _PAD + 1, dtype=np.int64)
    # The tests' scale is that of the whitened flux nearby, whatever the PSD's error.
    white[_PAD:-_PAD] = whitened.white / _local_scatter(whitened, config)
    seen[_PAD + 1 : -_PAD] = whitened.good
    shape = (tests.parts, tests.mixing, tests.freedom, row_supports(), _critical_values(settings))
    flux = (white, np.append(0.0, np.cumsum(white.astype(float) ** 2)), np.cumsum(seen))
    levels = (settings.from_snr, settings.tail_snr, settings.step_snr, settings.faint_snr, settings.bright_snr)
    near_gap = settings.near_gap_d / whitened.segment.cadence_d
    from_gap = _from_wide_gap(whitened.segment.observed, config.noise.narrow_gap_cadences)
    _vet_dips(snr, loudest, steps, from_gap, near_gap, durations, levels, shape, flux, verdict)
    if settings.spare_deep and highest.max() > settings.outlier_snr:
        peaks = np.flatnonzero(highest > settings.outlier_snr)
        events = np.column_stack([peaks, snr[:, peaks].argmax(axis=0)])
        _spare_deep(snr, events, loudest, steps, durations, settings.deep_mismatch, shape, flux, verdict)
    return verdict


def _local_scatter(whitened: Whitened, config: Config) -> np.ndarray:
    n, blocks = len(whitened.good), -(-len(whitened.good) // LANES)
    padded, shown = np.zeros((2, blocks * LANES), dtype=np.float32)
    padded[:n], shown[:n] = whitened.white, whitened.good & ~whitened.segment.hidden
    sums, counts, variance = np.zeros(blocks + 1), np.zeros(blocks + 1), np.empty(blocks)
    half_window = config.variance.window_cadences // 2 // LANES
    moving_variance(padded, np.ones_like(padded), shown, half_window, 1, sums, counts, variance)
    return np.repeat(np.sqrt(variance), LANES)[:n]


def _from_wide_gap(observed: np.ndarray, narrow: int) -> np.ndarray:
    wide = np.zeros(len(observed), dtype=bool)
    wide[[0, -1]] = True
    runs = gap_runs(observed)
    for start, stop in runs[runs[:, 1] - runs[:, 0] > narrow]:
        wide[start:stop] = True
    return distance_to(wide)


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
    for row in range(len(verdict)):
        own, reach = verdict[row], np.int32(outlier * durations[row])
        for t in range(n):
            own[t] = OUTLIER if from_outlier[t] <= reach else KEPT
        for t in range(min(int(np.ceil(edge * durations[row])), n)):
            own[t] = own[n - 1 - t] = EDGE


@inlined
def _highest(values: np.ndarray, centre: int, reach: int) -> np.float32:
    highest = np.float32(0)
    for t in range(max(centre - reach, 0), min(centre + reach + 1, len(values))):
        highest = max(highest, values[np.uintp(t)])
    return highest


@inlined
def _misshapen(
    shape: tuple,
    flux: tuple,
    row: int,
    t: int,
    brightness: float,
    near_gap: bool,
    slack: float,
    chi2: np.ndarray,
) -> bool:
    """Whether any χ² is over its limit plus `slack`. `brightness` runs from 0, faint, to 1, bright."""
    parts, mixing, freedom, supports, critical = shape
    white, energy, seen = flux
    half, centre = supports[row], t + _PAD
    chi_squares(parts[row], mixing[row], half, white, energy, centre, chi2)
    failed = False
    for test in range(N_TESTS):
        dof = freedom[row, test] if test < N_PIECEWISE else max(seen[centre + half + 1] - seen[centre - half] - 1, 1)
        limit = critical[0, dof] + brightness * (critical[1, dof] - critical[0, dof])
        failed |= chi2[test] > (critical[2, dof] if near_gap else limit) + slack
    return failed


@kernel
def _vet_dips(
    snr: np.ndarray,
    loudest: np.ndarray,
    steps: np.ndarray,
    from_gap: np.ndarray,
    near_gap: float,
    durations: np.ndarray,
    levels: tuple,
    shape: tuple,
    flux: tuple,
    verdict: np.ndarray,
) -> None:
    least, tail, step, faint, bright = levels
    # Most dips have no louder event and no step in reach, and these distances say so at once.
    from_loud, from_step = distance_to(loudest > least + tail), distance_to(steps > step)
    chi2, dips = np.empty(LANES, dtype=np.float32), np.empty(len(steps) + 1, dtype=np.int32)
    for row in range(len(snr)):
        own, own_verdict = snr[row], verdict[row]
        reach, step_reach = int(durations[row]) + 1, int(durations[row]) + STEP_CADENCES
        count = 0
        for t in range(len(steps)):
            dips[np.uintp(count)] = t
            count += own[t] > least
        for t in dips[:count]:
            if own_verdict[t] != KEPT:
                continue
            brightness = min(max((own[t] - faint) / max(bright - faint, 1e-9), 0.0), 1.0)
            if from_loud[t] <= reach and _highest(loudest, t, reach) > own[t] + tail:
                own_verdict[t] = TAIL
            elif from_step[t] <= step_reach and _highest(steps, t, step_reach) > max(
                np.hypot(own[t], STEP_MARGIN), step
            ):
                own_verdict[t] = STEP
            elif _misshapen(shape, flux, row, t, brightness, from_gap[t] <= max(near_gap, reach), 0.0, chi2):
                own_verdict[t] = SHAPE


@kernel
def _spare_deep(
    snr: np.ndarray,
    events: np.ndarray,
    loudest: np.ndarray,
    steps: np.ndarray,
    durations: np.ndarray,
    mismatch: float,
    shape: tuple,
    flux: tuple,
    verdict: np.ndarray,
) -> None:
    """Lift the outlier veto from the `events` (cadence, best row) that are the peaks of transit-shaped dips."""
    chi2, seen = np.empty(LANES, dtype=np.float32), flux[2]
    for event in range(len(events)):
        t, best = events[event, 0], events[event, 1]
        peak, reach = snr[best, t], int(durations[best]) + 1
        # The shape tests compare with a whole template, so what falls in gaps adds to the mismatch.
        missing = 1 - (seen[t + _PAD + reach // 2 + 1] - seen[t + _PAD - reach // 2]) / (reach // 2 * 2 + 1)
        if (
            verdict[best, t] == EDGE
            or _highest(loudest, t, reach) > peak
            or _highest(steps, t, reach // 2 + STEP_CADENCES) > peak
            or _misshapen(shape, flux, best, t, 1.0, False, (mismatch + GAP_MISMATCH * missing) * peak**2, chi2)
        ):
            continue
        for row in range(len(snr)):
            for near in range(max(t - reach // 2, 0), min(t + reach // 2 + 1, len(steps))):
                if verdict[row, near] == OUTLIER and snr[row, near] >= DEEP_SHARE * peak:
                    verdict[row, near] = DEEP
