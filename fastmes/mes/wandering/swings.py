"""The bank of swings: sinusoids of a transit's lateness against its orbit's number.

Over a short stretch of orbits many of them look alike, so they are grouped, and one leader stands for each group.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

SPACING_DURATIONS = 0.6  # between neighbours in amplitude and in phase
CYCLE_SPACING = 0.5  # and in frequency, as a share of that: a swing's error then grows to the same size at the ends
ALIKE_DURATIONS = 0.26  # the most that a swing differs from its leader over the stretch, as a root mean square
COMPARED_ORBITS = 15  # of a longer stretch, only so many
PLAIN_GROUP = 32


class Swings(NamedTuple):
    """In durations, and by group. Orbits are counted from the middle of the stretch."""

    angle: np.ndarray  # radians an orbit
    sine: np.ndarray
    cosine: np.ndarray
    offset: np.ndarray  # of each swing's straight line over the stretch, which the ephemeris takes up
    slope: np.ndarray
    starts: np.ndarray  # (groups + 1,), where each group begins
    leaders: np.ndarray  # (groups, orbits of the stretch), less their straight lines

    def late(self, index: int | np.ndarray, orbits: np.ndarray) -> np.ndarray:
        """How late a swing makes the transits of these orbits."""
        phase = self.angle[index] * orbits
        return self.sine[index] * np.sin(phase) + self.cosine[index] * np.cos(phase)


@lru_cache(maxsize=128)
def swings_of(orbits: int, half_stretch: int, most_cycles: float, most_durations: float) -> Swings:
    """For `orbits` in the data, which hold up to `most_cycles` of a swing whose amplitude is up to `most_durations`.

    They come in groups of no meaning, with no leaders.
    """
    rings, parts = max(round(most_durations / SPACING_DURATIONS + 0.25), 1), [np.zeros((3, 1))]
    for amplitude in most_durations * np.arange(1, rings + 1) / (rings + 0.25):
        steps = int(np.ceil(most_cycles * amplitude / (CYCLE_SPACING * SPACING_DURATIONS)))
        turns = int(np.ceil(2 * np.pi * amplitude / SPACING_DURATIONS))
        step, turn = np.mgrid[:steps, :turns].reshape(2, -1)
        phase, cycles = 2 * np.pi * (turn + step / 2) / turns, most_cycles * (step + 0.75) / (steps + 0.25)
        parts.append(np.array([2 * np.pi * cycles / orbits, amplitude * np.sin(phase), amplitude * np.cos(phase)]))
    angle, sine, cosine = np.concatenate(parts, axis=1)
    starts, compared = np.append(np.arange(0, len(angle), PLAIN_GROUP), len(angle)), _compared(half_stretch)
    swings = Swings(angle, sine, cosine, np.zeros(0), np.zeros(0), starts, np.zeros((0, 0)))
    shapes = swings.late(np.arange(len(angle))[:, None], compared)
    return swings._replace(offset=shapes.mean(axis=1), slope=shapes @ compared / (compared @ compared))


@lru_cache(maxsize=128)
def grouped_swings(orbits: int, half_stretch: int, most_cycles: float, most_durations: float) -> Swings:
    swings, compared = swings_of(orbits, half_stretch, most_cycles, most_durations), _compared(half_stretch)

    def bends(rows: np.ndarray, number: np.ndarray) -> np.ndarray:
        return swings.late(rows[:, None], number) - swings.offset[rows, None] - swings.slope[rows, None] * number

    first, group = _grouped(bends(np.arange(len(swings.angle)), compared) / np.sqrt(len(compared)))
    order, starts = np.argsort(group, kind="stable"), np.append(0, np.cumsum(np.bincount(group)))
    leaders = bends(first, np.arange(-half_stretch, half_stretch + 1))
    each = {name: getattr(swings, name)[order] for name in ("angle", "sine", "cosine", "offset", "slope")}
    return Swings(**each, starts=starts, leaders=leaders)


def _compared(half_stretch: int) -> np.ndarray:
    return half_stretch * np.linspace(-1, 1, min(2 * half_stretch + 1, COMPARED_ORBITS))


def _grouped(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that lead, and for each row the number of its nearest leader."""
    squares, left, leaders = np.sum(shapes**2, axis=1), np.arange(len(shapes)), []
    while len(left):
        leaders.append(left[0])
        left = left[squares[left] - 2 * (shapes @ shapes[left[0]])[left] + squares[left[0]] > ALIKE_DURATIONS**2]
    return np.array(leaders), (squares[leaders] - 2 * shapes @ shapes[leaders].T).argmin(axis=1)
