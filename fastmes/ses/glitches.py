"""How often this star makes glitches, and so the odds that each dip is one.

Glitches come in components, by kind, duration and strength. The rate of each starts from that of a typical
star, and is updated with the dips that it explains. Every component is commonest at low SNR, so a deeper dip is never
a likelier glitch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.kernels.jit import kernel
from fastmes.ses.dips import CLASS_PRIOR, DIP, gap_factor
from fastmes.ses.matched_filter import row_durations
from fastmes.settings.config import Glitches

# A component's density in log SNR falls gently from the lowest SNR, and steeply past its reach.
REACHES = np.array([3.5, 4.2, 5.0, 6.0, 7.5, 10.0, 14.0, 22.0, 40.0, 80.0, 200.0, 600.0, 2000.0])
LOWEST_SNR, GENTLE_SLOPE, STEEP_SLOPE = 3.0, 0.5, 12.0
TYPICAL_SNR, TYPICAL_DAYS = 5.0, 2000.0  # to which the typical numbers refer; four years, with gaps' edges weighted
SWEEPS = 6
LONE_PRIOR = np.array([0.02, 0.08, 0.3, 0.3, 0.3, 0.0])  # as CLASS_PRIOR, for transits too rare to fold
ERROR_CADENCES, ERROR_SNR = 0.6, 5.0  # at which the sampling, and the noise, leave a dip's size unknown by a factor e


class Rates(NamedTuple):
    """A star's dips against its glitches. The odds of a glitch against Gaussian noise are `likelihood @ counts`."""

    likelihood: np.ndarray  # (dips, components)
    prior: np.ndarray  # (components,)
    counts: np.ndarray  # (components,), those of the prior and of all the dips
    shares: np.ndarray  # (dips, components), what each dip added to the counts
    temper: np.ndarray  # (dips,)
    snr2: np.ndarray  # (dips,), tempered
    log_duration: np.ndarray  # (dips,)
    log_depth: np.ndarray
    log_error: np.ndarray  # how far those two may lie from another transit's of the same planet
    xi: np.ndarray  # (dips,), what each adds to SNR², with the counts of all the others
    own_share: float  # of the counts, that belongs to the star's data, and not to the days that the prior stands for


def glitch_rates(dips: Sequence[np.ndarray], exposure: float, settings: Glitches, fitted: bool = True) -> Rates:
    """From each segment's dips, and their `exposure` in cadences. If not `fitted`, no dip is a glitch."""
    joined, prior_cadences = np.concatenate(dips, dtype=DIP), settings.prior_days / KEPLER_CADENCE_D
    tempered = joined["snr"] * np.sqrt(joined["temper"])
    # The likelihood of the best cell, times the width in log depth over which it stays that high.
    peak = np.exp(tempered**2 / 2) * np.sqrt(2 * np.pi) / tempered
    peak *= fitted * joined["hazard"] / (exposure + prior_cadences)
    likelihood = peak[:, None] * _densities(joined)

    typical = np.array([[settings.typical_dips], [settings.typical_artefacts]]) * np.gradient(np.log(REACHES))
    typical *= (REACHES / TYPICAL_SNR) ** -np.array([[settings.dip_slope], [settings.artefact_slope]])
    prior = np.einsum("ks,d->kds", typical, CLASS_PRIOR).flatten() * settings.prior_days / TYPICAL_DAYS
    counts, shares, xi = prior.copy(), np.zeros_like(likelihood), np.zeros(len(joined))
    _share_out(likelihood, joined["under_depth"] == 0, prior, counts, shares, xi)
    duration = row_durations()[joined["row"]]
    error = settings.alike_share + ERROR_CADENCES / duration + (ERROR_SNR / joined["snr"]) ** 2
    sizes = (np.log(duration), np.log(joined["depth"]), error)
    return Rates(
        likelihood,
        prior,
        counts,
        shares,
        joined["temper"].copy(),
        tempered**2,
        *sizes,
        xi,
        exposure / (exposure + prior_cadences),
    )


def like_glitches(
    dips: np.ndarray, counts: np.ndarray, rates: Rates, settings: Glitches, gap_power: float
) -> np.ndarray:
    """For each dip, the glitches of its shape that the data should hold in an e-fold of SNR, under its row of `counts`.

    They count for more at durations that are rare among lone transits.
    """
    density = np.sum(_densities(dips) * np.maximum(counts, rates.prior), axis=1) / (dips["cells"] @ LONE_PRIOR)
    return density * rates.own_share * gap_factor(dips["from_gap_d"], settings) ** gap_power


def _densities(dips: np.ndarray) -> np.ndarray:
    """Shape (dips, components): how well one glitch of each component would explain each dip."""
    kinds, strengths = np.exp(np.outer(dips["oddness"], [0, 1])), _shape(dips["snr"][:, None]) / _AREAS
    densities = np.einsum("ek,ed,es->ekds", kinds, dips["cells"], strengths, order="C")
    return densities.reshape(len(dips), 2 * len(CLASS_PRIOR) * len(REACHES))


def _shape(snr: np.ndarray) -> np.ndarray:
    return snr**-GENTLE_SLOPE / (1 + (snr / REACHES) ** STEEP_SLOPE)


_LOG_SNR = np.linspace(np.log(LOWEST_SNR), np.log(4 * REACHES[-1]), 400)
_AREAS = _shape(np.exp(_LOG_SNR)[:, None]).sum(axis=0) * (_LOG_SNR[1] - _LOG_SNR[0])


@kernel
def _share_out(
    likelihood: np.ndarray,
    counted: np.ndarray,
    prior: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    xi: np.ndarray,
) -> None:
    """Share each counted dip between Gaussian noise and the components, as the other dips have set their counts."""
    for sweep in range(SWEEPS + 1):
        for dip in range(len(xi)):
            odds = 0.0
            for j in range(len(counts)):
                odds += max(counts[j] - shares[dip, j], prior[j]) * likelihood[dip, j]
            xi[dip] = -2 * np.log1p(odds)
            for j in range(len(counts) if counted[dip] and sweep < SWEEPS else 0):
                others = max(counts[j] - shares[dip, j], prior[j])
                shares[dip, j] = others * likelihood[dip, j] / (1 + odds)
                counts[j] = others + shares[dip, j]
