"""The transit-shaped dips that no signal explains."""

import numpy as np

from fastmes.context import StarContext
from fastmes.population.planet import Planet
from fastmes.result import Event
from fastmes.ses.matched_filter import row_durations
from fastmes.ses.single_events import SingleEvents
from fastmes.signals.fit import fit_transit

FIT_GAIN = 1.07  # the most that a fit adds to the SNR of a dip's best template
SETTLED_CHI2 = 0.5  # a step that gains less is well within the errors
ONCE_D = 1e6  # the period of a transit that does not repeat


def lone_events(star: StarContext) -> list[Event]:
    """Each one fitted, strongest first. The signals must have been removed from `star`."""
    settings, found = star.config.signals, []
    for scored in star.events:
        dips = scored.dips
        least = np.maximum(dips["rival_snr"], settings.event_snr)
        hopeful = np.flatnonzero((FIT_GAIN * dips["snr"] > least) & ~dips["blended"]).tolist()
        with star.clock.stage("fit"):
            found += [event for number in hopeful if (event := _fitted(star, scored, number)).snr >= least[number]]
    events: list[Event] = []
    for event in sorted(found, key=lambda one: -one.snr):
        # Two dips may be the two ends of one long event.
        if all(abs(event.epoch - one.epoch) > one.duration_h / 48 for one in events):
            events.append(event)
    return events


def _fitted(star: StarContext, scored: SingleEvents, number: int) -> Event:
    dip, segment = scored.dips[number], scored.segment
    duration_h = float(24 * segment.cadence_d * row_durations()[dip["row"]])
    rough = Planet(ONCE_D, float(dip["time"]), duration_h, 1e6 * float(dip["depth"]))
    masked = scored.whitened.segment.hidden & segment.observed
    whitened = scored.whitened.revealing(masked & (scored.owner[: len(masked)] == number))
    planet = fit_transit([whitened], rough, star.host, SETTLED_CHI2)

    def snr_of(transit: Planet) -> float:
        shape = transit.dip(segment.time, segment.cadence_d, star.host)
        return float(-shape @ whitened.blued / np.sqrt(max(shape @ whitened.blue(shape), 1e-100)))

    # The dip's own SNR is in the local noise, and the fit's in that of the PSD.
    snr = float(dip["snr"]) * max(snr_of(planet) / max(snr_of(rough), 1e-9), 1.0)
    return Event(
        epoch=planet.epoch,
        duration_h=planet.duration_h,
        depth_ppm=planet.depth_ppm,
        radius_earth=planet.radius_earth(star.host),
        snr=snr,
    )
