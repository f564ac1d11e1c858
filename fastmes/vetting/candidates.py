"""Signals as candidates, with their flags."""

from collections.abc import Sequence

from fastmes.context import StarContext
from fastmes.lightcurve import LightCurve
from fastmes.result import Candidate
from fastmes.signals.accept import Signal
from fastmes.vetting.flags import measure, raised


def candidate_of(signal: Signal, signals: Sequence[Signal], star: StarContext, curve: LightCurve) -> Candidate:
    """`signals` are all of the star's."""
    planet, peak, start, measures = signal.planet, signal.peak, star.axis.start, {}
    if signal.trace is not None:
        with star.clock.stage("fit"):
            others = [one.planet for one in signals if one is not signal]
            measures = measure(planet, signal.trace, others, curve, star.host, star.config)
    return Candidate(
        period_d=planet.period_d,
        epoch=start + (planet.epoch - start) % planet.period_d,
        duration_h=planet.duration_h,
        depth_ppm=planet.depth_ppm,
        radius_earth=planet.radius_earth(star.host),
        n_transits=peak.n_transits,
        template=peak.template,
        # The fitted transit is a better filter than the nearest template at the nearest cadence.
        umes=max(peak.umes, measures.get("fit_snr", 0.0) ** 2),
        cmes=peak.cmes,
        mmes=peak.mmes,
        imes=peak.imes,
        detected=peak.imes >= star.config.threshold,
        flags=raised(measures, star.config.flags),
        measures=measures,
        transit_times=planet.times,
    )
