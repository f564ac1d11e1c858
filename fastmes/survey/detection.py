"""The signal that a transiting planet needs for the search to find it, predicted from the star's scores.

A planet is put into the model of evidence, and not into the flux. Each of its transits gets the weight that the
star's scores have at that time, and is doubted as a dip of that size would be among the star's glitches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fastmes.bank.templates import CENTRED_ROWS, LONGEST_DUTY_CYCLE, N_TEMPLATES, load_bank
from fastmes.context import StarContext
from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.kernels.lazy import lazy
from fastmes.mes.cells import lanes_of
from fastmes.mes.grid import period_prior
from fastmes.mes.series import SHIFT_BITS, VARIANCE
from fastmes.ses.dips import DIP, class_shares
from fastmes.ses.glitches import LONE_PRIOR, like_glitches

DIP_SNRS = np.arange(0, 60, 0.2)  # at which the odds of a glitch are tabulated
TOTAL_SNRS = np.array([4, 6, 7, 8, 9, 10, 11.5, 13.5, 16, 20, 28, 45, 100.0])  # and those at which IMES is worked out
MOST_DOUBTED = 24  # transits; the doubt on a longer train is scaled from so many
ENOUGH_TRANSITS = 100  # observed; of a longer train only every second, third or later one is looked up
SHAPE_POWER = 0.8  # the mean square of a transit of unit depth
CELLS_A_CADENCE = 0.25  # of its duration, that fit a transit about as well as its best cell
_NOISE = np.random.default_rng(0).standard_normal((256, MOST_DOUBTED), dtype=np.float32)


class Response(NamedTuple):
    """How the search departs from that picture. `python -m bench.completeness fit` measures these."""

    kept_snr: float = 0.918
    gain: float = -0.7  # in IMES, from the priors and from the fold's choice of the best cell
    glitch_factor: float = 17.0  # of their odds, for the gaps and the scatter in shape that are not modelled
    oddness: float = -0.3  # of a typical transit, as a dip
    long_power: float = 1.3  # the SNR falls as this power of the duration, past that of the longest template
    scatter_share: float = 0.098  # of the SNR, beside the noise's own scatter of 1
    found_share: float = 0.988  # of the planets that are strong enough


class Orbits(NamedTuple):
    """Of one period. `phase` is that of a transit, from 0 to 1 after the start of the data."""

    period_d: float
    phase: np.ndarray
    duration_d: np.ndarray


class Needs(NamedTuple):
    """One value for each orbit."""

    snr_of_depth: np.ndarray  # the SNR at a depth of 1
    snr: np.ndarray  # that must be measured; infinite if none would do
    scatter: np.ndarray

    def chance(self, depth: np.ndarray) -> np.ndarray:
        """For depths with a last axis of orbits."""
        return ndtr((depth * self.snr_of_depth - self.snr) / self.scatter)


@dataclass(frozen=True, eq=False)
class Detector:
    """`star` has lost its masks and its signals."""

    star: StarContext
    response: Response = Response()

    def needs(self, orbits: Orbits, least_imes: float) -> Needs:
        star, response, bank = self.star, self.response, load_bank()
        cadences = np.minimum(orbits.duration_d, LONGEST_DUTY_CYCLE * orbits.period_d) / star.axis.cadence_d
        template = np.abs(np.log(cadences[:, None] / bank.duration_cadences)).argmin(axis=1)
        each = max(int(star.observed_d / orbits.period_d / ENOUGH_TRANSITS), 1)
        variance = self._variances(orbits, template, each)
        total = each * variance.sum(axis=1) + 1e-30
        prior = period_prior(np.array(orbits.period_d), star.densities, star.config.peaks)
        cmes, freedom = self._cmes(np.sqrt(variance / total[:, None]), template, each), star.series.freedom[template]
        # The planet raises the noise that it is scored in, and the search gives back only a part of that.
        imes = freedom * np.log1p(np.maximum(cmes, 0) / freedom) + prior + response.gain
        snr = _first_crossing(imes, least_imes)
        # An exposure smears a short transit, and the bank sees only part of a very long one.
        power = SHAPE_POWER * np.minimum(cadences, bank.duration_cadences[-1]) * cadences / np.hypot(cadences, 1.2)
        unit = response.kept_snr * np.sqrt(total * power) / np.linalg.norm(bank.shapes[CENTRED_ROWS], axis=1)[template]
        unit *= np.minimum(bank.duration_cadences[-1] / cadences, 1) ** response.long_power
        return Needs(unit, snr, np.hypot(1, response.scatter_share * np.minimum(snr, TOTAL_SNRS[-1])))

    def _variances(self, orbits: Orbits, template: np.ndarray, each: int) -> np.ndarray:
        """Shape (orbits, transits), of one transit in `each`. It is zero where nothing was observed."""
        series, axis = self.star.series, self.star.axis
        number = np.arange(0, int(axis.span_d / orbits.period_d) + 1, each)
        tick = ((each * orbits.phase[:, None] + number) * orbits.period_d / axis.tick_d).astype(int)
        codes = series.codes.take(tick, mode="clip") * (tick < axis.n_ticks)
        lanes = self._lanes[template[:, None], codes & ((1 << SHIFT_BITS) - 1)]
        return series.table[codes >> SHIFT_BITS, VARIANCE, lanes].astype(float)

    def _cmes(self, shares: np.ndarray, template: np.ndarray, each: int) -> np.ndarray:
        """Shape (TOTAL_SNRS, orbits). `shares` is what one transit in `each` has of its orbit's SNR."""
        config, stride = self.star.config, -(-shares.shape[1] // MOST_DOUBTED)
        # Each transit is a witness by its SNR², up to 1. Only the strongest few can have an excess that matters.
        strongest = np.sort(shares)[:, -config.peaks.min_transits :]
        excess = np.maximum((TOTAL_SNRS[:, None, None] * strongest) ** 2 - 1, 0).sum(axis=-1)
        witnesses = TOTAL_SNRS[:, None] ** 2 * each * np.sum(shares**2, axis=1) - excess
        # The noise that moves the total is left to `Needs.chance`. The rest moves the transits against each other.
        shares = shares[:, ::stride].astype(np.float32)
        noise = _NOISE[np.arange(len(shares)) % len(_NOISE), : shares.shape[1]] * (shares > 0)
        noise -= shares * np.sum(noise * shares, axis=1, keepdims=True)
        snr = TOTAL_SNRS.astype(np.float32)[:, None, None] * shares + noise
        step = np.clip(snr / DIP_SNRS[1].item() + 0.5, 0, len(DIP_SNRS) - 1).astype(np.int32)
        cmes = TOTAL_SNRS[:, None] ** 2
        if stride == 1:
            tempered = shares * (config.glitches.match_snr / np.maximum(snr, config.glitches.match_snr)) ** 2
            cmes = np.einsum("lot,lot->lo", tempered, snr) ** 2 / (np.einsum("lot,ot->lo", tempered, shares) + 1e-30)
        doubt = self._doubt.take(step + len(DIP_SNRS) * template[:, None].astype(np.int32)).sum(axis=-1)
        return (cmes - each * stride * doubt) * (witnesses > config.peaks.min_transits - 0.5)

    @lazy
    def _doubt(self) -> np.ndarray:
        """Shape (N_TEMPLATES, DIP_SNRS): what the odds of a glitch take from a transit's SNR²."""
        settings, rates = self.star.config.glitches, self.star.corrected.rates
        snr, classes = np.maximum(DIP_SNRS, settings.dip_snr), np.flatnonzero(LONE_PRIOR)
        dips = np.zeros((len(classes), len(snr)), dtype=DIP)
        dips["snr"], dips["oddness"], dips["cells"] = snr, self.response.oddness, np.eye(len(LONE_PRIOR))[classes, None]
        by_class = like_glitches(dips.ravel(), rates.counts, rates, settings, 0.0).reshape(dips.shape)
        cells = class_shares()[CENTRED_ROWS] * np.maximum(CELLS_A_CADENCE * load_bank().duration_cadences, 1)[:, None]
        exposure = settings.prior_days / KEPLER_CADENCE_D * rates.own_share / (1 - rates.own_share)
        tempered = np.minimum(snr, settings.match_snr)
        peak = np.exp(tempered**2 / 2) * np.sqrt(2 * np.pi) / tempered
        odds = (cells * LONE_PRIOR)[:, classes] @ by_class * peak / exposure
        return np.minimum(2 * np.log1p(self.response.glitch_factor * odds), tempered**2) * (settings.dip_snr < DIP_SNRS)

    @lazy
    def _lanes(self) -> np.ndarray:
        return np.array([lanes_of(template) for template in range(N_TEMPLATES)])


def _first_crossing(imes: np.ndarray, least_imes: float) -> np.ndarray:
    """For each column, the SNR at which it first reaches `least_imes`."""
    over, columns = imes >= least_imes, np.arange(imes.shape[1])
    after = np.maximum(over.argmax(axis=0), 1)
    low, high = imes[after - 1, columns], imes[after, columns]
    share = np.clip((least_imes - low) / np.maximum(high - low, 1e-9), 0, 1)
    return np.where(over.any(axis=0), np.interp(after - 1 + share, np.arange(len(TOTAL_SNRS)), TOTAL_SNRS), np.inf)
