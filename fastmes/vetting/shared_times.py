"""The times at which many of a campaign's stars dip, and the signals that are made of them.

Some artefacts touch every star, and others, like the rolling band, only a few detectors. So there is a map of the
whole campaign, and one of each patch of the sky.
"""

from array import array
from typing import NamedTuple

import numpy as np

from fastmes.data.lightcurve import Place
from fastmes.data.result import Timeline
from fastmes.settings.config import Flags

BIN_D, WINDOW_BINS = 0.25, 3  # dips are shared if they lie in one window
PATCH_DEG = 2.0  # about one of Kepler's modules
LEAST_STARS, MOST_CHANCE = 2, 0.003  # for a time to be shared
MOST_TRANSITS = 40  # of a signal, that are looked up


class TimeMap(NamedTuple):
    """One value for each bin."""

    time: np.ndarray
    dipping: np.ndarray  # stars
    observed: np.ndarray
    shared: np.ndarray


class SharedTimes:
    """Collects stars one at a time, as pairs of a patch and a bin."""

    def __init__(self, limits: Flags) -> None:
        self._limits, self._patches = limits, dict[tuple[int, int] | None, int]()
        self._dips, self._edges = array("i"), array("i")
        self._transits = array("i")  # the patch, the bin, the signal's number, and whether its own star dips there

    def add(self, timeline: Timeline, place: Place | None, ephemerides: dict[int, tuple[float, float]]) -> None:
        """One star. `ephemerides` holds the period and an epoch of each of its signals, by a number of the caller's."""
        if not timeline.spans:
            return
        patch, spans = self._patches.setdefault(_patch_of(place), len(self._patches)), np.array(timeline.spans)
        dips = _apart(_bins(np.array(timeline.dips)))
        self._dips.extend(value for one in dips for value in (patch, one))
        self._edges.extend(value for one in _bins(spans).tolist() for value in (patch, one))
        for number, (period_d, epoch) in ephemerides.items():
            first, last = np.ceil((spans[[0, -1]] - epoch) / period_d)
            times = epoch + period_d * np.arange(first, last, (last - first) // MOST_TRANSITS + 1)
            for one in _bins(times[np.searchsorted(spans, times) % 2 == 1]).tolist():
                self._transits.extend((patch, one, number, any(abs(one - dip) <= WINDOW_BINS // 2 for dip in dips)))

    def campaign_map(self) -> TimeMap | None:
        """None if no star has a timeline."""
        if not self._edges:
            return None
        first, dipping, observed = _counts(_rows(self._dips, 2)[:, 1], _rows(self._edges, 2)[:, 1])
        time = (first + np.arange(len(dipping)) + 0.5) * BIN_D
        return TimeMap(time, dipping, observed, self._is_shared(dipping, _expected(dipping, observed)))

    def shares(self, count: int) -> np.ndarray:
        """For signals 0 to `count`, the share of their transits on shared times. NaN for those that were not added."""
        tables = [_rows(self._dips, 2), _rows(self._edges, 2), _rows(self._transits, 4)]
        transits, shared = tables[2], np.zeros(len(tables[2]), dtype=bool)
        by_patch = [_groups(table[:, 0], len(self._patches)) for table in tables]
        for dips, edges, rows in [(slice(None),) * 3, *zip(*by_patch, strict=True)]:
            if len(transits[rows]):
                first, dipping, observed = _counts(tables[0][dips, 1], tables[1][edges, 1])
                bins = transits[rows, 1] - first
                shared[rows] |= self._is_shared(dipping[bins] - transits[rows, 3], _expected(dipping, observed)[bins])
        looked_up = np.bincount(transits[:, 2], minlength=count)
        return np.bincount(transits[:, 2], shared, count) / np.where(looked_up, looked_up, np.nan)

    def _is_shared(self, dipping: np.ndarray, expected: np.ndarray) -> np.ndarray:
        from scipy.special import gammainc  # slow to import

        enough = dipping >= np.maximum(self._limits.shared_factor * expected, LEAST_STARS)
        return enough & (gammainc(np.maximum(dipping, 1), expected) < MOST_CHANCE)


def _patch_of(place: Place | None) -> tuple[int, int] | None:
    if place is None:
        return None
    strip = int(place.dec_deg // PATCH_DEG)
    return strip, int(place.ra_deg * np.cos(np.radians((strip + 0.5) * PATCH_DEG)) // PATCH_DEG)


def _bins(time: np.ndarray) -> np.ndarray:
    return np.floor(time / BIN_D).astype(int)


def _apart(bins: np.ndarray) -> list[int]:
    """No two in one window, so that a star counts once."""
    kept: list[int] = []
    for one in np.sort(bins).tolist():
        kept += [one] * (not kept or one - kept[-1] >= WINDOW_BINS)
    return kept


def _rows(values: array, columns: int) -> np.ndarray:
    return np.frombuffer(values, dtype=np.intc).reshape(-1, columns)


def _groups(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The rows of each label, in their order."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def _counts(dips: np.ndarray, edges: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """The first bin; and for each bin the stars that dip in its window, and those that are observed."""
    first = int(edges.min()) - WINDOW_BINS
    size = int(edges.max()) + WINDOW_BINS + 1 - first
    changes = np.bincount(edges[::2] - first, minlength=size) - np.bincount(edges[1::2] + 1 - first, minlength=size)
    in_bin = np.bincount(np.clip(dips - first, 0, size - 1), minlength=size)
    return first, np.convolve(in_bin, np.ones(WINDOW_BINS, dtype=int), "same"), np.cumsum(changes)


def _expected(dipping: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return observed * dipping.sum() / observed.sum()
