"""Completeness on fixed nodes of period and radius: one star's, and the sum over a survey."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.population.reference import POPULATIONS
from fastmes.settings.config import Config

PERIODS_AN_OCTAVE = 5
RADIUS_NODES_EARTH = 2 ** (np.arange(-16, 37) / 8)  # from 0.25 to 22.6; nothing outside them counts as found
ECCENTRICITY = POPULATIONS["measured"].eccentricity
# The chance that a planet on a circular orbit is a detected `candidate`; and that one on any orbit is a `candidate`
# that is at least marginal, and so counts towards occurrence.
CANDIDATE, COUNTED = 0, 1
RANGE_DIGITS = 3  # stars whose ranges of period agree to so many digits are summed as one
STEPS = 64  # across a bin, each way


class Box(NamedTuple):
    period_d: tuple[float, float]
    radius_earth: tuple[float, float]

    @property
    def log_area(self) -> float:
        return float(np.prod(np.diff(np.log(self))))

    def centres(self, steps: int = STEPS) -> np.ndarray:
        """The periods and the radii of so many cells each way, which are equal in the logarithm."""
        return np.array([np.geomspace(*edges, 2 * steps + 1)[1::2] for edges in self])


class StarMap(NamedTuple):
    """The first axis of the arrays is CANDIDATE and COUNTED, and the second is `period_nodes_d`."""

    period_range_d: tuple[float, float]
    chance: np.ndarray  # for a transiting planet, with a last axis of RADIUS_NODES_EARTH
    transiting: np.ndarray
    star: Star


def is_mappable(config: Config) -> bool:
    return config.glitches.model and config.signals.settle


def check_mappable(config: Config) -> None:
    if not is_mappable(config):
        raise InputError(
            "completeness is known only for the model of evidence and the vetting of the preset default. With the"
            " preset paper a planet changes the correction that scores it, so it would take whole searches"
        )


def period_nodes_d(range_d: tuple[float, float]) -> np.ndarray:
    """They cover the range, and are the same for all stars where they overlap."""
    low, high = PERIODS_AN_OCTAVE * np.log2(range_d)
    return 2 ** (np.arange(np.floor(low), np.ceil(high) + 1) / PERIODS_AN_OCTAVE)


@dataclass
class Survey:
    """Sums over stars. Its size does not grow with their number."""

    stars: int = 0
    _sums: dict[tuple[float, float], np.ndarray] = field(default_factory=dict)

    def add(self, one: StarMap) -> None:
        low, high = (float(f"{edge:.{RANGE_DIGITS}g}") for edge in one.period_range_d)
        low, high = (low, high) if high > 1.1 * low else one.period_range_d
        star_nodes, nodes = period_nodes_d(one.period_range_d), period_nodes_d((low, high))
        rows = np.abs(nodes[:, None] - star_nodes).argmin(axis=1)
        sums = np.array([one.chance, one.chance * one.transiting[..., None]])[:, :, rows]
        self._sums[low, high] = self._sums.get((low, high), 0) + sums
        self.stars += 1

    @property
    def period_range_d(self) -> tuple[float, float]:
        """Over which any star was searched."""
        return min(low for low, _ in self._sums), max(high for _, high in self._sums)

    def summed(self, kind: int, period_d: np.ndarray, radius_earth: np.ndarray) -> np.ndarray:
        """Shape (2, periods, radii): the sum of the chances for a transiting planet, and for any planet."""
        total = np.zeros((2, len(period_d), len(RADIUS_NODES_EARTH)))
        for (low, high), sums in self._sums.items():
            searched = (period_d >= low) & (period_d <= high)
            total[:, searched] += _weights(period_nodes_d((low, high)), period_d[searched]) @ sums[:, kind]
        return total @ _weights(RADIUS_NODES_EARTH, radius_earth).T


def _weights(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Shape (values, nodes), for linear interpolation in the logarithm. A row outside the nodes is zero."""
    position = np.interp(np.log(values), np.log(nodes), np.arange(len(nodes)))
    inside = (values > nodes[0] * (1 - 1e-9)) & (values < nodes[-1] * (1 + 1e-9))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0) * inside[:, None]
