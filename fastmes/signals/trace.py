"""The depth that a fitted transit's shape measures at every cadence, with no vetoes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.outliers import robust_scatter
from fastmes.conditioning.segments import covered_in, dips_of, joined_time
from fastmes.conditioning.whitening import Whitened, mostly_flattened
from fastmes.data.star import Star
from fastmes.kernels.filters import whitening_taps
from fastmes.population.planet import Planet
from fastmes.settings.config import Config

LEAST_OBSERVED = 0.45  # of a transit, for its depth to count; the fit must not lose one that the fold has
DEPTH_SCATTER, FLATTENED_SCATTER = 0.02, 0.2  # from spots and apertures; and if a filter has eroded each in its own way


@dataclass(frozen=True, eq=False)
class Transits:
    """Depths, as shares of the flux, at the times of an ephemeris that have data."""

    number: np.ndarray
    time: np.ndarray
    depth: np.ndarray
    weight: np.ndarray  # 1 / variance

    @property
    def snr(self) -> float:
        """Of all the transits together."""
        return float(self.depth @ self.weight / np.sqrt(self.weight.sum())) if len(self.depth) else 0.0

    @property
    def snrs(self) -> np.ndarray:
        return self.depth * np.sqrt(self.weight)

    @property
    def depth_squares(self) -> np.ndarray:
        """Each transit's part of the χ² of one depth for all."""
        return (self.depth - np.average(self.depth, weights=self.weight)) ** 2 * self.weight

    def without(self, times: np.ndarray) -> "Transits":
        kept = ~np.isin(self.time, times)
        return Transits(self.number[kept], self.time[kept], self.depth[kept], self.weight[kept])

    def spoilt_times(self, config: Config) -> np.ndarray:
        """Of the transits that are far from the median depth, if they are few."""
        settings, count = config.signals, len(self.depth)
        median = np.median(self.depth) if count else 0.0
        limit = np.maximum(settings.spoilt_share * median, settings.spoilt_sigma / np.sqrt(self.weight))
        spoilt = self.time[np.abs(self.depth - median) > limit]
        return spoilt if count - len(spoilt) >= max(config.peaks.min_transits, 2 * len(spoilt)) else spoilt[:0]


@dataclass(frozen=True, eq=False)
class Trace:
    """One value for each cadence of all segments."""

    time: np.ndarray
    cadence_d: float
    depth_scatter: float  # the share by which one planet's depths may differ, beyond their errors
    depth: np.ndarray
    residual_depth: np.ndarray  # with the fitted planet taken out
    weight: np.ndarray  # 1 / variance; zero where too little of a transit would be observed
    white: np.ndarray  # the whitened flux, with its spectral lines left in
    white_model: np.ndarray

    def nearest(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cadence nearest to each time, and whether a depth is measured there."""
        index = np.rint(np.interp(times, self.time, np.arange(len(self.time)))).astype(int)
        return index, (np.abs(self.time[index] - times) < self.cadence_d) & (self.weight[index] > 0)

    def transits(self, planet: Planet) -> Transits:
        """Depths of the fitted planet's transits. From the residual, they lose nothing to the cadence grid."""
        number, times = planet.transits_between(self.time[0], self.time[-1])
        index, seen = self.nearest(times)
        depth = planet.depth_ppm * 1e-6 + self.residual_depth[index[seen]]
        return Transits(number[seen], times[seen], depth, self.weight[index[seen]])

    def typical_snr(self, planet: Planet) -> float:
        """Of one of its transits."""
        weight = self.weight[self.weight > 0]
        return planet.depth_ppm * 1e-6 * float(np.sqrt(np.median(weight))) if len(weight) else 0.0

    def phase_bins(self, planet: Planet) -> tuple[np.ndarray, int]:
        """Each cadence's bin in the planet's fold, and the number of bins, which are about a cadence wide."""
        n_bins = int(planet.period_d / self.cadence_d)
        return np.minimum(((self.time - planet.epoch) / planet.period_d % 1 * n_bins).astype(int), n_bins - 1), n_bins


def trace(whitened: Sequence[Whitened], planet: Planet, star: Star) -> Trace:
    """Filter the flux with the planet's shape. Each segment's errors are scaled to its residual's scatter."""
    cadence_d = whitened[0].segment.cadence_d
    half = min(int(planet.duration_h / 48 / cadence_d) + 2, min(len(noise.good) for noise in whitened) // 2 - 1)
    shape = planet.shape(cadence_d * np.arange(-half, half + 1), cadence_d, star)
    segments, parts = [noise.segment for noise in whitened], []
    for noise, dip in zip(whitened, dips_of(planet, segments, star), strict=True):
        share = np.convolve(noise.good, shape**2 / (shape @ shape), "same")
        variance = noise.gain(shape) * np.maximum(share, LEAST_OBSERVED)
        residual = noise.blue(noise.detrended + dip) if dip.any() else noise.blued
        depth, residual = (-np.convolve(series, shape, "same") / variance for series in (noise.blued, residual))
        seen = share >= LEAST_OBSERVED
        scatter = robust_scatter(residual * np.sqrt(variance), seen) or 1.0
        white_model = np.convolve(-dip, whitening_taps(noise.psd), "same") * noise.good
        parts.append((depth, residual, seen * variance / scatter**2, noise.with_lines, white_model))
    depth_scatter = FLATTENED_SCATTER if mostly_flattened(whitened) else DEPTH_SCATTER
    return Trace(joined_time(segments), cadence_d, depth_scatter, *np.concatenate(parts, axis=1))


def trace_between(whitened: Sequence[Whitened], planet: Planet, star: Star) -> Trace:
    """With the transits as gaps, since whatever their fit leaves would ring through the filter."""
    masked = covered_in([noise.segment for noise in whitened], [planet.mask])
    gapped = [
        replace(noise, good=noise.good & ~inside) if inside.any() else noise
        for noise, inside in zip(whitened, masked, strict=True)
    ]
    return trace(gapped, replace(planet, depth_ppm=0.0), star)
