"""Lone dips as events, with their flags and periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmes.context import StarContext
from fastmes.data.found import Event
from fastmes.data.lightcurve import LightCurve
from fastmes.signals.fit import fit_in_detail
from fastmes.signals.lone_events import SETTLED_CHI2
from fastmes.signals.lone_odds import Judged
from fastmes.signals.lone_periods import Periods, periods_of
from fastmes.signals.posterior import TAIL
from fastmes.vetting.event_flags import event_measures, raised

PROBABILITY_DIGITS = 6
DETAILED_CADENCES = 4  # a shorter event is fitted again in the data's own exposures


def events_of(found: Sequence[Judged], star: StarContext, curve: LightCurve) -> list[Event]:
    """`found` are strongest first, and `star` is the context that they were found in."""
    events, periods = [], dict[frozenset, Periods]()
    with star.clock.stage("events"):
        for rank, one in enumerate(found):
            event = _unflagged(one, star, curve)
            members = sorted(filter(None, (one.event, one.partner)), key=lambda member: -member.snr)
            hopeful = rank < star.config.events.most_periods and not raised(event, star.config.flags)
            if frozenset(members) not in periods and (one.detected or hopeful):
                periods[frozenset(members)] = periods_of(members, star)
            if allowed := periods.get(frozenset(members)):
                event = _with_aliases(event, allowed) if one.partner else _with_interval(event, allowed)
            events.append(replace(event, flags=raised(event, star.config.flags)))
    return events


def _unflagged(found: Judged, star: StarContext, curve: LightCurve) -> Event:
    planet, detail = found.event.planet, None
    if planet.duration_h / 24 < DETAILED_CADENCES * star.axis.cadence_d:
        planet, detail = fit_in_detail([found.event.noise], planet, star, settled_chi2=SETTLED_CHI2)
    exposure_d = float(detail.exposure_d.max()) if detail else star.axis.cadence_d
    measures = event_measures(found, star, curve) | {"duration_cadences": planet.duration_h / 24 / exposure_d}
    size = planet.radius_earth(star.host)
    measures |= {"impact": planet.impact, **({"radius_earth": size} if size else {})}
    return Event(
        epoch=planet.epoch,
        duration_h=planet.duration_h,
        depth_ppm=planet.depth_ppm,
        radius_earth=size,
        snr=found.event.snr,
        detected=found.detected,
        partner=found.partner.planet.epoch if found.partner else None,
        measures={name: float(value) for name, value in measures.items()},
    )


def _with_interval(event: Event, periods: Periods) -> Event:
    period_d, low_d, high_d = map(periods.quantile, (0.5, TAIL, 1 - TAIL))
    return replace(event, period_d=period_d, period_low_d=low_d, period_high_d=high_d)


def _with_aliases(event: Event, periods: Periods) -> Event:
    event = replace(event, measures=event.measures | {"aliases": float(len(periods.period_d))})
    if not len(periods.period_d):
        return event
    order = np.argsort(-periods.probability, kind="stable")
    rows = zip(periods.period_d[order].tolist(), periods.probability[order].tolist(), strict=True)
    aliases = [{"period_d": one, "probability": float(f"{share:.{PROBABILITY_DIGITS}g}")} for one, share in rows]
    period_d = aliases[0]["period_d"]
    low_d, high_d = min(periods.quantile(TAIL), period_d), max(periods.quantile(1 - TAIL), period_d)
    return replace(event, period_d=period_d, period_low_d=low_d, period_high_d=high_d, aliases=aliases)
