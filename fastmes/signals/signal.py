"""A signal on its way to being a candidate: its transit, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastmes.bank.templates import load_bank
from fastmes.masks import Mask
from fastmes.mes.grid import period_prior
from fastmes.mes.peaks import Trigger
from fastmes.mes.search import Scores, Setup
from fastmes.population.planet import Planet
from fastmes.result import Candidate
from fastmes.ses.tail import DEEP_SNR, EDGES, compress
from fastmes.signals.ephemeris import better_period, with_own_times
from fastmes.signals.fit import fit_transit
from fastmes.signals.flags import raised
from fastmes.signals.trace import Trace, Transits, trace

SETTLING_PASSES = 4
REHIDE_DURATIONS = 0.15  # the noise is measured again if the fit moves a contact by this much


@dataclass(frozen=True)
class Signal:
    """The four scores are as in `Candidate`."""

    planet: Planet
    template: int
    n_transits: int
    umes: float
    cmes: float
    mmes: float
    imes: float
    measures: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, trigger: Trigger, cadence_d: float) -> "Signal":
        duration_h = float(24 * cadence_d * load_bank().duration_cadences[trigger.template])
        planet = Planet(trigger.period_d, trigger.epoch, duration_h, 1e6 * trigger.depth)
        return cls(planet, trigger.template, trigger.n_transits, trigger.umes, trigger.cmes, trigger.mmes, trigger.imes)

    def candidate(self, setup: Setup) -> Candidate:
        planet, start = self.planet, setup.axis.start
        return Candidate(
            period_d=planet.period_d,
            epoch=start + (planet.epoch - start) % planet.period_d,
            duration_h=planet.duration_h,
            depth_ppm=planet.depth_ppm,
            radius_earth=planet.radius_earth(setup.star),
            n_transits=self.n_transits,
            template=self.template,
            umes=self.umes,
            cmes=self.cmes,
            mmes=self.mmes,
            imes=self.imes,
            detected=self.imes >= setup.config.threshold,
            flags=raised(self.measures),
            measures=self.measures,
            transit_times=planet.times,
        )


def settle(
    setup: Setup, planet: Planet, masks: Sequence[Mask], find_period: bool = True
) -> tuple[Planet, Trace] | None:
    """Fit the planet in noise that is measured without it, at its best period and its own transit times.

    It is None if the planet's mask leaves too little data.
    """
    timed = False
    for passes_left in range(SETTLING_PASSES - 1, -1, -1):
        whitened = setup.whiten(masks, hidden=[planet.mask])
        if not whitened:
            return None
        with setup.clock.stage("fit"):
            before, planet = planet, fit_transit(whitened, planet, setup.star)
            own = trace(whitened, planet, setup.star)
            if not passes_left:
                break
            other = None
            if find_period and not planet.times:
                other = better_period(planet, own, setup.config.peaks.min_transits)
            if other is None and not timed:
                # Times from an earlier fit are measured afresh, since more may be masked now.
                other, timed = with_own_times(planet, own), True
                other = other or (replace(planet, times=()) if planet.times else None)
            if other is None and planet.duration_h < before.duration_h * (1 + 2 * REHIDE_DURATIONS):
                break
            planet = other or planet
    return planet, own


def scored_by_fit(planet: Planet, transits: Transits, rest: Scores) -> Signal:
    """Scores from the fitted transits, with the tail of the `rest` of the light curve.

    The fold cannot score a signal that swamps the noise estimates, or whose transits wander.
    """
    setup, bank = rest.setup, load_bank()
    density, cadence_d = setup.star.scaled_density, setup.axis.cadence_d
    template = bank.nearest(planet.duration_h / 24 / cadence_d)
    root = np.sqrt(transits.weight)
    snr = transits.depth * root
    seen = compress(snr)
    root = root * np.where(snr > DEEP_SNR, seen / np.maximum(snr, DEEP_SNR), 1)
    xi = np.interp(seen, EDGES, rest.correction.xi[template]).sum() if rest.whitened else 0.0
    cmes = max(max(seen @ root, 0.0) ** 2 / max(root @ root, 1e-300) + xi, 0.0)
    period_d = np.array([planet.period_d])
    mmes = cmes + max(bank.log_prior(period_d, density, cadence_d)[0, template], np.log(bank.prior.min()))
    imes = mmes + period_prior(period_d, density, setup.config.peaks)[0]
    return Signal(planet, template, len(snr), max(transits.snr, 0.0) ** 2, float(cmes), float(mmes), float(imes))
