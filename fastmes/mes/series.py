"""All segments' scores on one time axis, laid out for the exact fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastmes.bank.templates import N_ROWS, N_SHIFTS, ROW_TEMPLATE
from fastmes.conditioning.segments import Segment
from fastmes.jit import inlined, kernel
from fastmes.parallel import Mapper, serial
from fastmes.ses.corrected import Corrected
from fastmes.ses.correction import CORE_SNR, CORE_TERMS, look_up
from fastmes.ses.dips import NO_DIP
from fastmes.ses.glitches import Rates
from fastmes.simd import LANES, largest, load, splat, store, transpose, where_positive

SCORE, VARIANCE, XI = range(3)
ROW_LENGTH = 3 * N_ROWS
SHIFT_BITS = 2
BLOCKS_PER_BATCH = 13  # odd, so that staged rows do not compete for the same cache sets
_NO_TABLE = np.zeros((0, 0), dtype=np.float32)


@dataclass(frozen=True)
class Axis:
    """Ticks that are uniform in the light curve's time, `N_SHIFTS` to a cadence."""

    start: float
    cadence_d: float
    n_ticks: int

    @classmethod
    def spanning(cls, segments: Sequence[Segment]) -> "Axis":
        start, cadence_d = float(segments[0].time[0]), segments[0].cadence_d
        return cls(start, cadence_d, round((segments[-1].time[-1] - start) / cadence_d * N_SHIFTS) + 1)

    @property
    def tick_d(self) -> float:
        return self.cadence_d / N_SHIFTS

    @property
    def span_d(self) -> float:
        return self.n_ticks * self.tick_d

    @property
    def middle(self) -> float:
        """The time from which phases are counted."""
        return self.start + self.n_ticks // 2 * self.tick_d

    @property
    def n_cadences(self) -> int:
        return round(self.span_d / self.cadence_d) + 1

    def cadences_of(self, time: np.ndarray) -> np.ndarray:
        """The nearest whole number of cadences from the start to each time."""
        return np.rint((time - self.start) / self.cadence_d).astype(int)

    def ticks_of(self, segment: Segment) -> tuple[int, np.ndarray]:
        """The segment's first tick, and for each of its ticks the nearest (cadence << SHIFT_BITS) + shift."""
        position = (segment.time - self.start) / self.tick_d
        first = max(int(np.ceil(position[0] - 0.5)), 0)
        codes = np.empty(min(int(position[-1] + 0.5), self.n_ticks - 1) + 1 - first, dtype=np.int32)
        _nearest_samples(position - first, codes)
        return first, codes


@dataclass(frozen=True, eq=False)
class Series:
    """Scores as `table[row][quantity][lane]`, and for each tick its (row << SHIFT_BITS) + shift.

    Row 0 is all zeros, and stands for ticks with no data. SCORE over VARIANCE is a depth, and
    SCORE over √VARIANCE an SNR. A scramble only permutes `codes`.
    """

    axis: Axis
    codes: np.ndarray
    table: np.ndarray
    owners: np.ndarray  # for each row, the number of its dip in `rates`, or NO_DIP
    rates: Rates


class _Tail(NamedTuple):
    xi: np.ndarray
    xi_core: np.ndarray
    ranks: np.ndarray  # empty if they are not used


def connect(
    scores: Corrected,
    axis: Axis,
    mapper: Mapper = serial,
    wanted: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Series:
    """Join the segments. `wanted`, if given, says at which times scores will be read; others are left out."""
    events, correction, dip_numbers, blocks = scores.events, scores.tail, scores.owners, []
    for scored in events:
        times = scored.segment.time[::LANES]
        blocks.append(np.arange(len(times)) if wanted is None else np.flatnonzero(wanted(times)))
    first_rows = 1 + LANES * np.cumsum([0, *map(len, blocks)])
    # Vector loads are fastest from addresses that are multiples of their size.
    memory = np.empty(first_rows[-1] * ROW_LENGTH + LANES, dtype=np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    table = memory[start : start + first_rows[-1] * ROW_LENGTH].reshape(-1, 3, N_ROWS)
    table[0] = 0
    codes = np.zeros(axis.n_ticks, dtype=np.int32)
    owners = np.full(len(table), NO_DIP, dtype=np.int32)
    tail = _Tail(correction.xi, correction.xi_core, _NO_TABLE if correction.snr is None else correction.snr)

    def lay_out(index: int) -> None:
        scored = events[index]
        _lay_out(scored.snr, scored.weight, tail, blocks[index], table[first_rows[index] :])
        owners[first_rows[index] : first_rows[index + 1]] = dip_numbers[index].reshape(-1, LANES)[blocks[index]].ravel()
        first, segment_codes = axis.ticks_of(scored.segment)
        block_rows = np.zeros(scored.snr.shape[1] // LANES, dtype=np.int64)
        block_rows[blocks[index]] = first_rows[index] + LANES * np.arange(len(blocks[index]))
        _point_to_rows(segment_codes, block_rows, codes[first:])

    mapper(lay_out, range(len(events)))
    _correct_dips(owners, scores.rates.xi, table)
    return Series(axis, codes, table, owners, scores.rates)


@kernel
def _nearest_samples(position: np.ndarray, codes: np.ndarray) -> None:
    cadence = 0
    for tick in range(len(codes)):
        while cadence + 1 < len(position) and position[cadence + 1] + position[cadence] < 2 * tick:
            cadence += 1
        shift = min(max(int(tick - position[cadence] + N_SHIFTS / 2), 0), N_SHIFTS - 1)
        codes[tick] = (cadence << SHIFT_BITS) + shift


@kernel
def _point_to_rows(segment_codes: np.ndarray, block_rows: np.ndarray, codes: np.ndarray) -> None:
    span = LANES << SHIFT_BITS
    for tick in range(len(segment_codes)):
        row = block_rows[segment_codes[tick] // span]
        if row:
            codes[tick] = (row << SHIFT_BITS) + segment_codes[tick] % span


@kernel
def _lay_out(snr: np.ndarray, weight: np.ndarray, tail: _Tail, blocks: np.ndarray, table: np.ndarray) -> None:
    """Write `blocks` of `LANES` cadences to consecutive rows of `table`, a cache-sized batch at a time."""
    xi, xi_core, ranks = tail.xi, tail.xi_core, tail.ranks
    width = BLOCKS_PER_BATCH * LANES
    staged = np.empty((3, N_ROWS, width), dtype=np.float32)
    for first in range(0, len(blocks), BLOCKS_PER_BATCH):
        count = min(BLOCKS_PER_BATCH, len(blocks) - first)
        for row in range(N_ROWS):
            template = ROW_TEMPLATE[row]
            for block in range(count):
                source, to = row * snr.shape[1] + blocks[first + block] * LANES, row * width + block * LANES
                at_score, at_variance = SCORE * N_ROWS * width + to, VARIANCE * N_ROWS * width + to
                at_xi = XI * N_ROWS * width + to
                scores, weights = load(snr, source, LANES), load(weight, source, LANES)
                square, term = scores * scores, splat(xi_core[template, CORE_TERMS - 1], LANES)
                for power in range(CORE_TERMS - 2, -1, -1):
                    term = term * square + splat(xi_core[template, power], LANES)
                if len(ranks) or largest(square) > CORE_SNR**2:
                    store(staged, at_score, scores)
                    store(staged, at_variance, weights)
                    store(staged, at_xi, term)
                    for t in range(block * LANES, (block + 1) * LANES):
                        _correct(staged, row, t, xi, ranks, template)
                    scores, weights = load(staged, at_score, LANES), load(staged, at_variance, LANES)
                    term = load(staged, at_xi, LANES)
                store(staged, at_score, scores * weights)
                store(staged, at_variance, weights * weights)
                store(staged, at_xi, where_positive(weights, term))
        for block in range(count):
            for lane in range(0, ROW_LENGTH, LANES):
                to = (first + block) * LANES * ROW_LENGTH + lane
                transpose(staged, lane * width + block * LANES, width, table, to, ROW_LENGTH)


@inlined
def _correct(staged: np.ndarray, row: int, t: int, xi: np.ndarray, ranks: np.ndarray, template: int) -> None:
    """Finish one staged SNR, weight and ξ where the polynomial does not serve."""
    snr = staged[SCORE, row, t]
    if len(ranks):
        staged[SCORE, row, t] = look_up(ranks[template], snr)
    elif abs(snr) > CORE_SNR:
        staged[XI, row, t] = look_up(xi[template], snr)


@kernel
def _correct_dips(owners: np.ndarray, xi: np.ndarray, table: np.ndarray) -> None:
    """Give each score of a dip that dip's ξ. One that a glitch explains better adds nothing at its own depth."""
    for row in range(len(owners)):
        for lane in range(N_ROWS if owners[row] != NO_DIP else 0):
            score, variance = table[row, SCORE, lane], table[row, VARIANCE, lane]
            if score > CORE_SNR * np.sqrt(variance):
                table[row, XI, lane] = max(xi[owners[row]], -(score**2) / variance)
