"""Signals that keep time with another star's, whose light must have reached both apertures.

Each signal is compared only with its neighbours in period and on the sky, so the cost is that of sorting.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

MOST_RATIO = 4  # of two periods
PERIOD_NEIGHBOURS, SKY_NEIGHBOURS = 12, 12  # the first on each side
CROWD_WIDTHS = (1e-5, 1e-4)  # in log period; the deepest signal of such a bin is a neighbour too
OVERLAP_DURATIONS = 1.0  # the most that the transits of a match lie apart, anywhere in the data
FLOOR_DURATIONS = 0.02  # no agreement is taken to be closer than this,
FLOOR_ARCSEC = 60.0  # and no two stars nearer
# Few true matches lie across the field, or at a multiple of the period, so those must be closer by as much.
FAR_SHARE, RATIO_POWER = 0.05, 4
DENSITY_WIDTH = 0.1  # in log period, on each side
PARENT_DEPTH_SHARE = 0.8  # of two signals that are this alike, neither is cleared
NO_PARENT = -1
# A star's light spills so far, in TESS's pixels. Through the electronics it may reach across one camera.
SPILL_ARCSEC, CAMERA_DEG = 300.0, 30.0


class Signals(NamedTuple):
    """One value a signal. A known binary is only ever a parent: its depth is infinite."""

    star: np.ndarray  # its name
    period_d: np.ndarray
    epoch: np.ndarray  # of a transit in the middle of its data, in one time system
    half_span_d: np.ndarray  # of its data
    duration_d: np.ndarray
    depth_ppm: np.ndarray
    ra_deg: np.ndarray  # NaN if unknown
    dec_deg: np.ndarray

    def with_binaries(self, known: np.ndarray) -> "Signals":
        """These, and after them the rows of `read_binaries`."""
        timing, unknown = (known["target"], known["period_d"], known["epoch_bkjd"]), np.full(len(known), np.inf)
        return Signals(*map(np.append, self, (*timing, unknown, unknown, unknown, known["ra_deg"], known["dec_deg"])))


def likely_parents(signals: Signals, most_chance: float) -> tuple[np.ndarray, np.ndarray]:
    """For each signal: its parent or NO_PARENT, and how many matches as close as its closest chance would give."""
    signals = signals._replace(star=np.unique(signals.star, return_inverse=True)[1])
    count, log_period = len(signals.star), np.log(signals.period_d)
    order, sky = np.argsort(log_period, kind="stable"), _directions(signals)
    near = np.searchsorted(log_period[order], log_period + [[-DENSITY_WIDTH], [DENSITY_WIDTH]])
    density = (near[1] - near[0]) / (2 * DENSITY_WIDTH)
    placed = sky[np.isfinite(sky[:, 0])]
    field2 = 2 * np.median(np.sum((placed - np.median(placed, axis=0)) ** 2, axis=1)) if len(placed) else 0.0
    floor2 = np.radians(FLOOR_ARCSEC / 3600) ** 2

    parent, least, children = np.full(count, NO_PARENT), np.full(count, np.inf), np.isfinite(signals.depth_ppm)
    for other in _neighbours(log_period, order, sky, signals.depth_ppm):
        child = np.flatnonzero(
            children
            & (signals.star[other] != signals.star)
            & (signals.depth_ppm[other] >= PARENT_DEPTH_SHARE * signals.depth_ppm)
        )
        other = other[child]
        apart2 = np.sum((sky[child] - sky[other]) ** 2, axis=1)
        sky_share = np.where(
            apart2 > np.radians(CAMERA_DEG) ** 2, np.inf, np.minimum((apart2 + floor2) / (field2 + floor2), 1)
        )
        chance = (
            density[other]
            * np.nan_to_num(sky_share / FAR_SHARE, nan=1.0, posinf=np.inf)
            * _window(signals, child, other)
        )
        # Of the matches the deepest is the parent, and of equally deep ones the closest.
        depth_ppm = np.where(parent[child] == NO_PARENT, -np.inf, signals.depth_ppm[parent[child]])
        better = (signals.depth_ppm[other] > depth_ppm) | (signals.depth_ppm[other] == depth_ppm) & (
            chance < least[child]
        )
        chosen = better & (chance < most_chance)
        parent[child[chosen]], least[child] = other[chosen], np.minimum(chance, least[child])
    return _ancestors(parent, signals), least


def are_certain(signals: Signals, parent: np.ndarray, chance: np.ndarray, most_chance: float) -> np.ndarray:
    """Whether each parent's light could spill so far, or chance would give no such match in the whole campaign.

    Stars of unknown place that were never observed together are more likely far apart than not.
    """
    sky, rows = _directions(signals), np.arange(len(parent))
    arcsec = 3600 * np.degrees(np.linalg.norm(sky[rows] - sky[parent], axis=1))
    together = (
        np.abs(signals.epoch[rows] - signals.epoch[parent]) < signals.half_span_d[rows] + signals.half_span_d[parent]
    )
    ruled_out = (chance * np.isfinite(signals.depth_ppm).sum() < most_chance) & (together | np.isfinite(arcsec))
    return (parent != NO_PARENT) & ((arcsec < SPILL_ARCSEC) | ruled_out)


def _directions(signals: Signals) -> np.ndarray:
    """Unit vectors, shape (signals, 3)."""
    ra, dec = np.radians(signals.ra_deg), np.radians(signals.dec_deg)
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def _neighbours(
    log_period: np.ndarray, order: np.ndarray, sky: np.ndarray, depth_ppm: np.ndarray
) -> Iterator[np.ndarray]:
    """Arrays that each give one other signal for every signal."""
    from scipy.spatial import KDTree  # slow to import

    for log_ratio in {sign * np.log(ratio) for ratio in range(1, MOST_RATIO + 1) for sign in (-1, 1)}:
        # Signals of one period start from their own rank, so that all of them are some signal's neighbours.
        place = np.searchsorted(log_period[order], log_period + log_ratio) if log_ratio else np.argsort(order)
        for step in range(-PERIOD_NEIGHBOURS, PERIOD_NEIGHBOURS + 1):
            yield order[np.clip(place + step, 0, len(order) - 1)]
    # A bright parent may have more children than those neighbours reach past.
    for width in CROWD_WIDTHS:
        by_depth = np.lexsort((-depth_ppm, log_period // width))
        for side in (-0.5, 0.5):
            deepest = np.searchsorted((log_period // width)[by_depth], (log_period + side * width) // width)
            yield by_depth[np.minimum(deepest, len(order) - 1)]
    placed = np.flatnonzero(np.isfinite(sky[:, 0]))
    # A tree cannot part points that are equal, so each is moved by less than a milliarcsecond.
    points = sky[placed] + 1e-9 * np.random.default_rng(0).random((len(placed), 3))
    tree = KDTree(points)
    for rank in range(2, min(SKY_NEIGHBOURS, len(placed)) + 1):
        other = np.arange(len(sky))
        other[placed] = placed[tree.query(points, [rank])[1][:, 0]]
        yield other


def _window(signals: Signals, child: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The range of log period times the share of phases that agree as well. Infinite unless the transits overlap."""
    period_d, other_d, duration_d = signals.period_d[child], signals.period_d[other], signals.duration_d[child]
    shorter_d, longer_d = np.minimum(period_d, other_d), np.maximum(period_d, other_d)
    ratio, half_span_d = np.minimum(np.rint(longer_d / shorter_d), MOST_RATIO), signals.half_span_d[child]
    drift_d = np.abs(longer_d / shorter_d / ratio - 1) * half_span_d
    # The child may follow the parent's second eclipse.
    late_d = (signals.epoch[child] - signals.epoch[other] + other_d / 2) % other_d - other_d / 2
    step_d = other_d / np.maximum(np.where(other_d > period_d, ratio, 1), 2)
    late_d = np.abs(late_d - step_d * np.rint(late_d / step_d))
    floor_d = FLOOR_DURATIONS * duration_d
    window = ratio**RATIO_POWER * np.pi * (drift_d**2 + late_d**2 + floor_d**2) / half_span_d / step_d
    return np.where(drift_d + late_d < OVERLAP_DURATIONS * duration_d, window, np.inf)


def _ancestors(parent: np.ndarray, signals: Signals) -> np.ndarray:
    """A parent may itself be a deeper signal's child. Each pass doubles how far up the links reach."""
    itself = np.arange(len(parent))
    up = np.where((parent != NO_PARENT) & (signals.depth_ppm[parent] > signals.depth_ppm), parent, itself)
    while not np.array_equal(higher := up[up], up):
        up = higher
    return np.where((parent == NO_PARENT) | (signals.star[up[parent]] == signals.star), parent, up[parent])
