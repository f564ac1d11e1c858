"""nuance (Garcia et al. 2024), the peer that also models correlated noise.

Its linear search takes a time that grows as the square of the data's length. So it runs on each stretch between
downlinks, as nuance allows, and stretches that several light curves share are searched once.
"""

import warnings
from functools import lru_cache

import jax
import numpy as np
from nuance import core, periodic_search
from scipy.ndimage import median_filter
from scipy.optimize import minimize
from tinygp import GaussianProcess
from tinygp.kernels.quasisep import SHO, Exp

import fastmes
from bench.peers.rivals import Found
from fastmes.io.photometry.robust import point_noise

DURATIONS_D, EPOCH_STEP_D, DRIFT_D = np.array([0.12, 0.2, 0.33, 0.55]), 0.04, 0.1  # the last is per period step
GAP_D, LEAST_CADENCES, FITTED_STRETCHES = 0.5, 100, 3
PADDED_TO, EPOCH_BATCH = 512, 64
CLIP_SIGMA, CLIP_CADENCES = 4.0, 25
NO_DATA = (0.0, 0.0, 1e25)  # likelihood, depth and variance, as nuance itself marks them
Noise = tuple[float, ...]  # logarithms of the kernel's parameters


def stretches(curve: fastmes.LightCurve) -> list[tuple[np.ndarray, np.ndarray]]:
    """Time and flux between gaps, without bright outliers."""
    edges, parts = np.flatnonzero((np.diff(curve.time) > GAP_D) | (np.diff(curve.segment) != 0)) + 1, []
    for time, flux in zip(np.split(curve.time, edges), np.split(curve.flux, edges), strict=True):
        if len(time) >= LEAST_CADENCES:
            kept = flux - median_filter(flux, CLIP_CADENCES) < CLIP_SIGMA * point_noise(flux)
            parts.append((time[kept], flux[kept] - np.median(flux)))
    return parts


def process(time: np.ndarray, white: np.ndarray | float, noise: Noise) -> GaussianProcess:
    """An oscillator for rotation, an exponential for granulation, and the stretch's own white noise."""
    omega, quality, sigma, scale, grains, share = jax.numpy.exp(jax.numpy.asarray(noise))
    return GaussianProcess(SHO(omega, quality, sigma) + Exp(scale, grains), time, diag=(share * white) ** 2)


def fit_noise(curve: fastmes.LightCurve) -> Noise:
    """The most likely kernel for the longest stretches."""
    parts = sorted(stretches(curve), key=lambda part: len(part[0]))[-FITTED_STRETCHES:]
    cost = jax.jit(
        lambda noise: -sum(process(time, point_noise(flux), noise).log_probability(flux) for time, flux in parts)
    )
    flux = parts[-1][1]
    start = np.log([1.0, 0.7, np.std(flux), 0.1, point_noise(flux) / 3, 1.0])
    return tuple(minimize(lambda guess: float(cost(guess)), start, method="Nelder-Mead").x)


@jax.jit
def _solve(time: np.ndarray, flux: np.ndarray, white: np.ndarray, noise: np.ndarray, epochs: np.ndarray) -> tuple:
    """What `nuance.linear_search` maps over epochs and durations. It would compile again for every stretch."""
    gp = process(time, white, noise)
    solver = jax.vmap(core.solve(time, flux, gp=gp), in_axes=(None, 0))
    no_transit = core.solve_model(flux, core.DEFAULT_X(time), gp)(jax.numpy.zeros_like(time))[0]
    return jax.lax.map(lambda epoch: solver(epoch, DURATIONS_D), epochs), no_transit


@lru_cache(maxsize=256)
def _single_events(minutes: bytes, flux_bytes: bytes, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """Epochs from the stretch's start, and at each the gain in likelihood, the depth and its variance."""
    time, flux = np.frombuffer(minutes) / 1440, np.frombuffer(flux_bytes)
    epochs, extra = np.arange(0, time[-1] + EPOCH_STEP_D, EPOCH_STEP_D), -len(time) % PADDED_TO
    # Far later points with no weight bring the stretches to a few lengths.
    padded = np.append(time, time[-1] + 10 + np.arange(extra)), np.pad(flux, (0, extra))
    white = np.append(np.full(len(time), point_noise(flux)), np.full(extra, 100.0))
    batches = np.pad(epochs, (0, -len(epochs) % EPOCH_BATCH)).reshape(-1, EPOCH_BATCH)
    solved = [_solve(*padded, white, np.array(noise), batch) for batch in batches]
    depth, variance, likelihood = np.concatenate([part for part, _ in solved])[: len(epochs)].transpose(2, 0, 1)
    found = np.array([np.where(depth < 0, 0, likelihood - float(solved[0][1])), depth, variance])
    found[:, ~(np.isfinite(variance) & (variance > 0))] = np.array(NO_DATA)[:, None]
    # The fold reads the last epoch before each time, so this one stands for the whole gap that follows.
    found[:, -1] = np.array(NO_DATA)[:, None]
    return epochs, found


def search(curve: fastmes.LightCurve, period_d: tuple[float, float], noise: Noise) -> Found:
    """The period of highest SNR. Transits are far apart, so their depths combine as independent measurements."""
    parts = []
    for time, flux in stretches(curve):
        epochs, found = _single_events(np.round(1440 * (time - time[0]), 1).tobytes(), flux.tobytes(), noise)
        parts.append((time[0] + epochs - EPOCH_STEP_D / 2, found))
    epochs, found = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts], axis=1)

    def snr(epoch: float, duration_d: float, period: float) -> float:
        rows = np.searchsorted(epochs, np.arange(epoch, epochs[-1], period)) - 1
        _, depth, variance = found[:, rows, np.searchsorted(DURATIONS_D, duration_d)]
        return np.sum(depth / variance) / np.sqrt(np.sum(1 / variance))

    periods = np.exp(np.arange(*np.log(period_d), DRIFT_D / np.ptp(curve.time)))
    with warnings.catch_warnings(action="ignore"):
        scores, ephemerides = periodic_search(epochs, DURATIONS_D, found, snr, progress=False)(periods)
    epoch, _, period = ephemerides[np.nanargmax(scores)]
    return float(np.nanmax(scores)), float(period), float(epoch)
