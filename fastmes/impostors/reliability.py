"""The part of a candidate's reliability that noise and periodic artefacts take."""

import numpy as np

from fastmes.context import StarContext
from fastmes.data.found import Candidate
from fastmes.impostors.likelihood import Likelihood
from fastmes.impostors.scenarios import target
from fastmes.impostors.systems import fitting, planets
from fastmes.mes.thresholds import WANDERING_EXCESS, NoiseTail, log_ephemerides

WINDOW = 1.05  # around the period, over which noise's peaks are counted
# Periodic signals of a star's own that pass the vetting: so many a star, for an e-fold of period and of SNR, at this
# SNR and at periods up to this one. They grow rarer as these powers of both.
ARTEFACTS, ARTEFACT_SNR, ARTEFACT_PERIOD_D, SNR_POWER, PERIOD_POWER = 3e-3, 7.0, 5.0, 4.0, 1.0
# Kepler has fewer: under 2% of DR25's candidates within 100 d (Thompson et al. 2018), which is 4 in 10,000 stars.
KEPLER_ARTEFACTS = 3e-4


def false_alarms(candidate: Candidate, seen: Likelihood, star: StarContext, mission: str) -> float:
    """How many such triggers noise and artefacts give, for each that a planet of the target does."""
    planets_per_e_fold = fitting(planets(target(star.host), seen), seen, any_shape=True).mean() + 1e-12
    planets_per_e_fold *= star.config.significance.rate_factor
    artefacts = KEPLER_ARTEFACTS if mission == "Kepler" else ARTEFACTS
    artefacts *= max(seen.snr / ARTEFACT_SNR, 1) ** -SNR_POWER
    artefacts *= max(candidate.period_d / ARTEFACT_PERIOD_D, 1) ** -PERIOD_POWER
    if candidate.p_planet is None:
        return float((artefacts + _typical_noise(candidate, seen, star)) / planets_per_e_fold)
    return float(artefacts / planets_per_e_fold + (1 - candidate.p_planet) / max(candidate.p_planet, 1e-12))


def _typical_noise(candidate: Candidate, seen: Likelihood, star: StarContext) -> float:
    """Its peaks for an e-fold of period and of SNR, as the thresholds take them."""
    tail, window_d = NoiseTail(), (candidate.period_d / WINDOW, candidate.period_d * WINDOW)
    imes = candidate.imes - WANDERING_EXCESS * (candidate.wander_charge > 0)
    log_peaks = log_ephemerides(star.axis, star.densities, window_d, star.config, tail.slope) + tail.log_scale
    return np.exp(log_peaks - tail.slope * imes) * tail.slope * 2 * seen.snr**2 / (2 * np.log(WINDOW))
