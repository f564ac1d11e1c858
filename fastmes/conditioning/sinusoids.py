"""Fits sinusoids of known frequencies to all the segments, as products of matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmes.conditioning.segments import Segment

BLOCK = 64  # cadences, over which the times are regular
CHANCE_SIGMAS = 2.0  # by so much a steady mode may seem to vary


@dataclass(frozen=True, eq=False)
class Blocks:
    """The segments, each padded to whole blocks. A series on them has shape (blocks, BLOCK)."""

    segments: Sequence[Segment]
    seen: np.ndarray
    time_d: np.ndarray  # (blocks,), from the start
    members: np.ndarray  # (segments, blocks)
    ramp: np.ndarray  # (blocks,), across each segment, with a mean of 0 and a mean square near 1

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Blocks":
        starts = [segment.time[::BLOCK] - segments[0].time[0] for segment in segments]
        owner = np.repeat(np.arange(len(segments)), [len(times) for times in starts])
        members, seen = np.eye(len(segments))[:, owner], cls.joined([segment.observed for segment in segments])
        weights = members * (seen.sum(axis=1) + 1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        ramp = np.arange(len(owner)) - (weights @ np.arange(len(owner)))[owner]
        return cls(segments, seen, np.concatenate(starts), members, ramp / np.sqrt(weights @ ramp**2 + 1)[owner])

    @staticmethod
    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.append(part, np.zeros(-len(part) % BLOCK)) for part in parts]).reshape(-1, BLOCK)

    def split(self, series: np.ndarray) -> list[np.ndarray]:
        firsts = BLOCK * self.members.argmax(axis=1)
        return [series.ravel()[at : at + len(one.time)] for at, one in zip(firsts, self.segments, strict=True)]


class Sinusoids:
    """Their frequencies must lie far enough apart for each to be fitted alone."""

    def __init__(self, blocks: Blocks, frequency_per_d: np.ndarray) -> None:
        angular, self._blocks = 2j * np.pi * frequency_per_d, blocks
        self._starts = np.exp(np.outer(blocks.time_d, angular))
        self._within = np.exp(np.outer(blocks.segments[0].cadence_d * np.arange(BLOCK), angular))

    def fitted(self, residual: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Their sum. `noise` is the variance per cadence at each frequency.

        Amplitudes and phases vary between the segments, and drift within them, as far as the data show.
        """
        members, ramp = self._blocks.members, self._blocks.ramp[:, None]
        counts = members @ self._blocks.seen.sum(axis=1) + 1e-9
        sums = ((residual @ self._within.view(float)).view(complex) * self._starts).conj()
        level, drift = ((members @ one.view(float)).view(complex) / counts[:, None] for one in (sums, ramp * sums))
        common, by_chance = counts @ level / counts.sum(), noise * (1 + CHANCE_SIGMAS / np.sqrt(len(counts)))

        def beyond_noise(amplitudes: np.ndarray) -> np.ndarray:
            power = counts @ np.abs(amplitudes) ** 2 / len(counts)
            return (amplitudes * (1 - by_chance / np.maximum(power, by_chance)))[members.argmax(axis=0)]

        amplitudes = common + beyond_noise(level - common) + ramp * beyond_noise(drift)
        wave = 2 * (self._starts * amplitudes).view(float) @ self._within.conj().view(float).T
        # In sparse data they alias each other, and their sum can overshoot so far that it leaves more than it found.
        overlap, power = np.vdot(residual, wave), np.vdot(wave * self._blocks.seen, wave)
        return wave * (overlap / power) if power > 2 * overlap else wave
