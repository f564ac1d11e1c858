"""The transit-shaped dips that no signal explains, each with its fit."""

from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.masks import ONCE_D
from fastmes.population.planet import Planet
from fastmes.ses.matched_filter import row_durations
from fastmes.ses.single_events import SingleEvents
from fastmes.signals.fit import fit_transit
from fastmes.star import Star

FIT_GAIN = 1.07  # the most that a fit adds to the SNR of a dip's best template
MOST_SCALE = 2.0  # the local noise is never this much lower than the PSD predicts
SETTLED_CHI2 = 0.5  # a step that gains less is well within the errors


@dataclass(frozen=True, eq=False)
class Lone:
    planet: Planet  # with a period of ONCE_D
    snr: float
    dips: tuple[int, ...]  # numbers in the star's dips: its own, and then any others that are parts of it
    noise: Whitened  # of its segment, with the event shown
    scale: float  # the noise that the PSD predicts, over the local noise

    def without(self, transit: Planet, host: Star) -> Whitened:
        """Its noise, with a transit taken out of the flux."""
        segment = self.noise.segment
        return replace(self.noise, detrended=self.noise.detrended + transit.dip(segment.time, segment.cadence_d, host))


def lone_events(star: StarContext) -> list[Lone]:
    """Strongest first. The signals must have been removed from `star`."""
    settings, found, first = star.config.signals, [], 0
    for scored in star.events:
        dips = scored.dips
        least = np.maximum(dips["rival_snr"], settings.event_snr)
        hopeful = np.flatnonzero((FIT_GAIN * dips["snr"] > least) & ~dips["blended"]).tolist()
        with star.clock.stage("fit"):
            found += [one for number in hopeful if (one := _fitted(star, scored, number, first)).snr >= least[number]]
        first += len(dips)
    events: list[Lone] = []
    for event in sorted(found, key=lambda one: -one.snr):
        # Two dips may be the two ends of one long event.
        if all(abs(event.planet.epoch - one.planet.epoch) > one.planet.duration_h / 48 for one in events):
            inside = np.flatnonzero(event.planet.mask.covers(star.dips["time"], star.axis.cadence_d)).tolist()
            events.append(replace(event, dips=tuple(dict.fromkeys([*event.dips, *inside]))))
    return events


def _fitted(star: StarContext, scored: SingleEvents, number: int, first: int) -> Lone:
    dip, segment = scored.dips[number], scored.segment
    duration_h = float(24 * segment.cadence_d * row_durations()[dip["row"]])
    rough = Planet(ONCE_D, float(dip["time"]), duration_h, 1e6 * float(dip["depth"]))
    masked = scored.whitened.segment.hidden & segment.observed
    whitened = scored.whitened.revealing(masked & (scored.owner[: len(masked)] == number))
    planet = fit_transit([whitened], rough, star.host, SETTLED_CHI2)

    def snr_of(transit: Planet) -> float:
        shape = transit.dip(segment.time, segment.cadence_d, star.host)
        return max(float(-shape @ whitened.blued / np.sqrt(max(shape @ whitened.blue(shape), 1e-100))), 1e-9)

    # The dip's own SNR is in the local noise, and the fit's in that of the PSD.
    scale = min(float(dip["snr"]) / snr_of(rough), MOST_SCALE)
    return Lone(planet, max(float(dip["snr"]), scale * snr_of(planet)), (first + number,), whitened, scale)
