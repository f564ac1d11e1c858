"""The transit-shaped dips that no signal explains, each with its fit."""

from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.segments import dips_of
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.masks import ONCE_D
from fastmes.data.star import Star
from fastmes.population.planet import Planet
from fastmes.ses.matched_filter import row_durations
from fastmes.ses.single_events import SingleEvents
from fastmes.signals.fit import fit_transit, matched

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
        return self.noise.plus(dips_of(transit, [self.noise.segment], host)[0])


def lone_events(star: StarContext) -> list[Lone]:
    """Strongest first, with the fainter dips that could be a partner. The signals must have been removed."""
    if not star.scores:
        return []
    settings = star.config.events
    events = _with_more(star, [], np.ones(len(star.dips), dtype=bool), star.config.signals.event_snr)
    if not 0 < len(events) <= settings.most_for_faint:
        return events
    wanted = [
        one.dips[0] for one in events if np.hypot(one.snr, star.config.signals.event_snr) > settings.least_pair_snr
    ]
    hopeful = alike(star.dips, star.dips[wanted], star).sum(axis=1) > 0
    hopeful[[number for one in events for number in one.dips]] = False
    return _with_more(star, events, hopeful, settings.faint_snr)


def alike(dips: np.ndarray, others: np.ndarray, star: StarContext) -> np.ndarray:
    """For each of `dips` and each of `others`, whether they roughly agree in depth and in duration."""
    first, second = (np.log([some["depth"], row_durations()[some["row"]]]) for some in (dips, others))
    return (np.abs(first[:, :, None] - second[:, None]) < np.log(star.config.finders.alike_ratio)).all(axis=0)


def _with_more(star: StarContext, events: list[Lone], allowed: np.ndarray, least_snr: float) -> list[Lone]:
    """`events`, and those of the `allowed` dips whose fit reaches `least_snr` and beats every artefact's."""
    found, first, events = [], 0, list(events)
    for scored in star.scores:
        dips = scored.dips
        least = np.maximum(dips["rival_snr"], least_snr)
        hopeful = allowed[first : first + len(dips)] & (FIT_GAIN * dips["snr"] > least)
        with star.clock.stage("fit"):
            fits = {number: _fitted(star, scored, number, first) for number in np.flatnonzero(hopeful).tolist()}
        found += [one for number, one in fits.items() if one.snr >= least[number]]
        first += len(dips)
    for event in sorted(found, key=lambda one: -one.snr):
        # Two dips may be the two ends of one long event.
        if not any(one.planet.spans(event.planet.epoch) for one in events):
            inside = np.flatnonzero(event.planet.mask.covers(star.dips["time"], star.axis.cadence_d)).tolist()
            events.append(replace(event, dips=tuple(dict.fromkeys([*event.dips, *inside]))))
    return sorted(events, key=lambda one: -one.snr)


def _fitted(star: StarContext, scored: SingleEvents, number: int, first: int) -> Lone:
    dip, segment = scored.dips[number], scored.segment
    duration_h = float(24 * segment.cadence_d * row_durations()[dip["row"]])
    rough = Planet(ONCE_D, float(dip["time"]), duration_h, 1e6 * float(dip["depth"]))
    masked = scored.whitened.segment.hidden & segment.observed & ~scored.withheld
    whitened = scored.whitened.revealing(masked & (scored.owner[: len(masked)] == number))
    planet = fit_transit([whitened], rough, star.host, SETTLED_CHI2)

    def snr_of(transit: Planet) -> float:
        score, variance = matched(whitened, transit, star.host)
        return max(score / variance**0.5, 1e-9)

    # The dip's own SNR is in the local noise, and the fit's in that of the PSD.
    scale = min(float(dip["snr"]) / snr_of(rough), MOST_SCALE)
    return Lone(planet, max(float(dip["snr"]), scale * snr_of(planet)), (first + number,), whitened, scale)
