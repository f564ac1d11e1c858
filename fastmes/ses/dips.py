"""Dips: the peaks of the single-event scores, each with what tells a transit from a glitch.

A dip owns the cadences around it. The scores there are tempered: their noise grows with the dip's own SNR,
because no transit matches a cell of the fold exactly, in time, shape or depth.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import HALF_WIDTH, N_SHIFTS, N_SHORT, ROW_TEMPLATE, load_bank
from fastmes.conditioning.gaps import from_wide_gap
from fastmes.conditioning.outliers import highest_near
from fastmes.conditioning.segments import Segment
from fastmes.kernels.jit import inlined, kernel
from fastmes.kernels.simd import LANES
from fastmes.ses.artefacts import artefact_snr
from fastmes.ses.correction import CORE_SNR
from fastmes.ses.layers import Layer
from fastmes.ses.matched_filter import row_durations
from fastmes.ses.shape import PaddedFlux, ShapeTests, chi_squares, padded_flux, shape_tests
from fastmes.settings.config import Config, Glitches

NO_DIP = -1
# The rate of glitches is measured for each of these durations, in cadences. Most are at the ends of the bank.
# One more class, the last, is of single bad cadences, which all fit the same row.
DURATION_CLASSES, CLASS_PRIOR = np.array([2.1, 3.5, 12.0, 40.0, 65.0]), np.array([0.15, 0.12, 0.16, 0.12, 0.3, 0.15])
GAP_EDGE_D = 0.1  # the rate of glitches levels off this near to a gap
ARTEFACT_DURATIONS, ARTEFACT_CADENCES = 0.75, 2  # from a dip's centre, where an artefact could have caused it
BRIEF_CADENCES = 2.5
TIME_TEST, FREQUENCY_TEST = 2, 4  # the piecewise tests with the most parts
# The log odds of a glitch against a transit, for each unit of tempered SNR² or χ²: a logistic fit to the dips of real
# stars and to injected transits. The offset makes the mean odds of a transit 1.
ARTEFACT_SLOPE, BRIGHTENING_SLOPE, TIME_SLOPE, FREQUENCY_SLOPE, ODDNESS_OFFSET = 0.05, 0.08, 0.14, 0.2, -1.2
RIVAL_SLOPE, MOST_ODDNESS = 0.3, 60.0
DIP = np.dtype(
    [
        ("time", "f8"),
        ("cadence", "i8"),
        ("row", "i8"),
        ("snr", "f8"),
        ("depth", "f8"),
        ("temper", "f8"),  # what its SNR² is multiplied by
        ("cells", "f8", len(CLASS_PRIOR)),  # the share of each class's templates, times cadences, that fits it
        ("rival_snr", "f8"),  # of the artefact or brightening that fits best
        ("oddness", "f8"),  # the log odds of a glitch against a transit, from the shape alone
        ("from_gap_d", "f8"),
        ("hazard", "f8"),  # how common glitches are there
        ("under_depth", "f8"),  # of the subtracted transit that its centre lies under; 0 if there is none
    ],
    align=True,
)


class Scores(NamedTuple):
    """Where the layers' dips are gathered."""

    snr: np.ndarray
    weight: np.ndarray
    owner: np.ndarray  # for each cadence, the number of its dip, or NO_DIP


class _Source(NamedTuple):
    snr: np.ndarray
    weight: np.ndarray
    highest: np.ndarray
    allowed: np.ndarray  # the cadences that this layer may give


class _Rivals(NamedTuple):
    artefacts: np.ndarray  # in the PSD's noise
    brightest: np.ndarray
    scales: np.ndarray


class _Levels(NamedTuple):
    strong_snr: float
    match_snr: float


def take_dips(layer: Layer, allowed: np.ndarray, masked: bool, scores: Scores, config: Config) -> np.ndarray:
    """The dips in the `allowed` cadences. Their tempered scores replace those in `scores`, and they are numbered on.

    `masked` says that those cadences were masked as events, so that a strong dip owns all of its zone.
    """
    settings, whitened, filtered = config.glitches, layer.whitened, layer.filtered
    over = np.flatnonzero(allowed & (layer.highest > settings.dip_snr))
    dips = np.zeros(len(over), dtype=DIP)
    if not len(over):
        return dips
    source = _Source(filtered.snr, filtered.weight, layer.highest, allowed)
    levels = _Levels(settings.crowded_snr if masked else np.inf, settings.match_snr)
    order = over[np.argsort(-layer.highest[over], kind="stable")]
    dips = dips[: _claim(source, order, levels, class_shares(), scores, scores.owner.max() + 1, dips)]
    if len(dips):
        dips["time"] = whitened.segment.time[dips["cadence"]]
        dips["from_gap_d"], dips["hazard"] = (one[dips["cadence"]] for one in hazards(whitened.segment, config))
        rows, numbers = np.unique(dips["row"], return_inverse=True)
        rivals = _Rivals(artefact_snr(whitened), layer.brightest, layer.scales)
        flux = padded_flux(whitened.white, whitened.good)
        _judge(dips, row_durations(), rivals, shape_tests(filtered.bank, rows), numbers, flux)
        # A transit within one cadence looks like a spike, and like no template. Its exposures tell the two apart.
        brief = np.broadcast_to(whitened.segment.resolved, len(allowed))[dips["cadence"]]
        brief = brief & (row_durations()[dips["row"]] < BRIEF_CADENCES)
        dips["oddness"][brief] = np.minimum(dips["oddness"], 0)[brief]
        dips["rival_snr"][brief] = np.minimum(dips["rival_snr"], dips["snr"])[brief]
    return dips


def gap_factor(distance_d: np.ndarray, settings: Glitches) -> np.ndarray:
    """How much more common glitches are at these times from a gap."""
    return 1 + settings.gap_d / (distance_d + GAP_EDGE_D)


def hazards(segment: Segment, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """Each cadence's days from a gap, and how common glitches are there. Suspect ones take theirs from the rest."""
    distance_d = from_wide_gap(segment.recorded, config.noise.narrow_gap_cadences) * segment.cadence_d
    excess = config.glitches.suspect_factor - 1
    factor = (1 + excess * segment.suspect) / (1 + excess * segment.suspect_share)
    return distance_d, factor * gap_factor(distance_d, config.glitches)


@cache
def class_shares() -> np.ndarray:
    """How each class of duration is spread over the rows, shape (rows, classes). Each column adds up to 1."""
    bank = load_bank()
    log_duration, units = np.log(bank.duration_cadences), np.eye(len(DURATION_CLASSES))
    member = np.array([np.interp(log_duration, np.log(DURATION_CLASSES), unit) for unit in units]).T
    shares = member[ROW_TEMPLATE] / np.where(ROW_TEMPLATE < N_SHORT, N_SHIFTS, 1)[:, None]
    sharpness = bank.shapes.max(axis=1) / np.linalg.norm(bank.shapes, axis=1)
    shares = np.column_stack([shares, np.arange(len(shares)) == sharpness.argmax()])
    return shares / shares.sum(axis=0)


@inlined
def _temper(snr: float, limit: float) -> float:
    """What an SNR² is multiplied by, so that it never passes `limit`²."""
    return min(limit / snr, 1.0) ** 2


@kernel
def _claim(
    source: _Source,
    order: np.ndarray,
    levels: _Levels,
    shares: np.ndarray,
    scores: Scores,
    first: int,
    dips: np.ndarray,
) -> int:
    """Give each cadence of `order` that is still free a dip, with its neighbours. Returns the number of dips."""
    count, n = 0, len(source.highest)
    for t in order:
        if scores.owner[t] != NO_DIP:
            continue
        dip, peak = dips[count], source.highest[t]
        whole_zone = peak > levels.strong_snr
        start, stop = t, t + 1
        while start > max(t - 2 * HALF_WIDTH, 0) and _is_free(source, scores, start - 1, whole_zone):
            start -= 1
        while stop < min(t + 2 * HALF_WIDTH, n) and _is_free(source, scores, stop, whole_zone):
            stop += 1
        dip.cadence, dip.snr, dip.temper = t, peak, _temper(peak, levels.match_snr)
        root = np.float32(np.sqrt(dip.temper))
        for row in range(len(shares)):
            if source.snr[t, row] == peak:
                dip.row, dip.depth = row, peak / source.weight[t, row]
            cells = 0.0
            for near in range(start, stop):
                snr, weight = source.snr[near, row], source.weight[near, row]
                if root * snr > CORE_SNR:
                    cells += np.exp(dip.temper * (min(snr, peak) ** 2 - peak**2) / 2)
                scores.snr[near, row], scores.weight[near, row] = root * snr, root * weight
            for kind in range(shares.shape[1]):
                dip.cells[kind] += cells * shares[row, kind]
        for near in range(start, stop):
            scores.owner[near] = first + count
        count += 1
    return count


@inlined
def _is_free(source: _Source, scores: Scores, t: int, whole_zone: bool) -> bool:
    return source.allowed[t] and scores.owner[t] == NO_DIP and (whole_zone or source.highest[t] > CORE_SNR)


@kernel
def _judge(
    dips: np.ndarray, durations: np.ndarray, near: _Rivals, tests: ShapeTests, numbers: np.ndarray, flux: PaddedFlux
) -> None:
    """`numbers` say which of the `tests` is each dip's."""
    chi2 = np.empty(LANES, dtype=np.float32)
    for i in range(len(dips)):
        dip = dips[i]
        t, scale = dip.cadence, near.scales[dip.cadence // LANES, dip.row]
        reach = int(ARTEFACT_DURATIONS * durations[dip.row]) + ARTEFACT_CADENCES
        artefact, bright = scale * highest_near(near.artefacts, t, reach), highest_near(near.brightest, t, 2 * reach)
        dip.rival_snr, snr2 = max(artefact, bright), dip.snr**2
        chi_squares(tests, flux, numbers[i], t, chi2)
        # A whitened transit's own bright wings have about half its SNR². A rival that fits better counts in full.
        rivals = ARTEFACT_SLOPE * (artefact**2 - snr2) + BRIGHTENING_SLOPE * (bright**2 - snr2 / 2)
        rivals += max(dip.rival_snr**2 - snr2, 0.0) * RIVAL_SLOPE
        misfit = scale**2 * (TIME_SLOPE * chi2[TIME_TEST] + FREQUENCY_SLOPE * chi2[FREQUENCY_TEST])
        dip.oddness = min(dip.temper * (rivals + misfit) + ODDNESS_OFFSET, MOST_ODDNESS)
