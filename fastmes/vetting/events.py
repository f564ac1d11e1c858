"""Lone dips as events, with their flags and periods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmes.context import StarContext
from fastmes.lightcurve import LightCurve
from fastmes.result import Event
from fastmes.signals.lone_odds import Judged
from fastmes.signals.lone_periods import Periods, periods_of
from fastmes.vetting.event_flags import event_measures, raised

TAIL = 0.1587  # on each side of a 68% interval
PROBABILITY_DIGITS = 6


def events_of(found: Sequence[Judged], star: StarContext, curve: LightCurve) -> list[Event]:
    """`found` are strongest first, and `star` is the context that they were found in."""
    events, periods = [], dict[frozenset, Periods]()
    with star.clock.stage("events"):
        for rank, one in enumerate(found):
            planet, members = one.event.planet, [one.event, one.partner] if one.partner else [one.event]
            if frozenset(members) not in periods and (one.detected or rank < star.config.events.most_periods):
                periods[frozenset(members)] = periods_of(members, star)
            measures = event_measures(one, star, curve)
            event = Event(
                epoch=planet.epoch,
                duration_h=planet.duration_h,
                depth_ppm=planet.depth_ppm,
                radius_earth=planet.radius_earth(star.host),
                snr=one.event.snr,
                detected=one.detected,
                partner=one.partner and one.partner.planet.epoch,
            )
            if allowed := periods.get(frozenset(members)):
                event = replace(event, **(_of_pair if one.partner else _of_single)(allowed))
                measures |= {"aliases": len(allowed.period_d)} if one.partner else {}
            flags = raised(event, measures, star.config.flags)
            events.append(
                replace(event, flags=flags, measures={name: float(value) for name, value in measures.items()})
            )
    return events


def _of_single(periods: Periods) -> dict[str, Any]:
    quantiles = {"period_d": 0.5, "period_low_d": TAIL, "period_high_d": 1 - TAIL}
    return {name: periods.quantile(share) for name, share in quantiles.items()}


def _of_pair(periods: Periods) -> dict[str, Any]:
    if not len(periods.period_d):
        return {}
    order = np.argsort(-periods.probability, kind="stable")
    rows = zip(periods.period_d[order].tolist(), periods.probability[order].tolist(), strict=True)
    aliases = [
        {"period_d": period_d, "probability": float(f"{share:.{PROBABILITY_DIGITS}g}")} for period_d, share in rows
    ]
    likeliest_d = aliases[0]["period_d"]
    return {
        "period_d": likeliest_d,
        "period_low_d": min(periods.quantile(TAIL), likeliest_d),
        "period_high_d": max(periods.quantile(1 - TAIL), likeliest_d),
        "aliases": aliases,
    }
