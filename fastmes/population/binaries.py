"""Companion stars and their orbits: Moe & Di Stefano (2017), and for wide ones Raghavan et al. (2010)."""

import numpy as np
from scipy.special import ndtri

from fastmes.population.main_sequence import LEAST_MASS

COUNTED_RATIOS, TWIN_RATIOS = 0.7, 0.05  # the published rates are of mass ratios over 0.3, and twins are over 0.95
ROUND_UNDER_D = 2.0  # tides leave no eccentricity here
WIDE_SHARE, WIDE_LOG10_PERIOD_D = 0.44, (5.03, 2.28)  # of Sun-like stars that have a companion; its mean and spread
CLOSEST_WIDE_D = 1000.0  # for a companion that has a close orbit of its own
YEAR_D = 365.25


def close_companions(mass: np.ndarray, period_d: float, mass_ratio: np.ndarray) -> np.ndarray:
    """Companions a star, for an e-fold of period and a unit of mass ratio.

    The relations start at 0.8 Suns, and lighter stars are taken to be as those.
    """
    heavy, log_period = np.log10(np.maximum(mass, 0.8)), np.log10(period_d)
    short, longer = 0.020 + 0.04 * heavy + 0.07 * heavy**2, 0.039 + 0.07 * heavy + 0.01 * heavy**2
    per_dex = short + (longer - short) * np.clip((log_period - 1) / 1.7, 0, 1)
    twins = (0.3 - 0.15 * heavy) * np.clip(1 - (log_period - 1) / 7, 0, 1)
    return per_dex / np.log(10) * ((1 - twins) / COUNTED_RATIOS + twins / TWIN_RATIOS * (mass_ratio > 1 - TWIN_RATIOS))


def mass_ratios(mass: np.ndarray, quantile: np.ndarray, least: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Drawn flat in the logarithm, since the faintest companions matter most; and the range that each stands for."""
    span = -np.log(np.clip(LEAST_MASS / mass, least, 0.9))
    ratio = np.exp(-span * quantile)
    return ratio, ratio * span


def eccentricities(period_d: float, quantile: np.ndarray) -> np.ndarray:
    power = max(0.6 - 0.7 / max(np.log10(period_d) - 0.5, 1e-3), -0.9)
    return max(1 - (period_d / ROUND_UNDER_D) ** (-2 / 3), 0.0) * quantile ** (1 / (1 + power))


def wide_orbits(total_mass: np.ndarray, quantile: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sizes in astronomical units, and the companions a star that each stands for."""
    period_d = 10 ** (WIDE_LOG10_PERIOD_D[0] + WIDE_LOG10_PERIOD_D[1] * ndtri(quantile))
    return np.cbrt(total_mass * (period_d / YEAR_D) ** 2), WIDE_SHARE * (period_d > CLOSEST_WIDE_D)
