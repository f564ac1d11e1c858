"""Signals as candidates, with their errors, flags and verdicts."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from fastmes.context import StarContext
from fastmes.data.found import Candidate, Measured
from fastmes.data.lightcurve import LightCurve
from fastmes.io.options import TIME_ZERO_JD
from fastmes.signals.estimates import estimate
from fastmes.signals.signal import Signal
from fastmes.vetting.disposition import disposition_of
from fastmes.vetting.flags import raised
from fastmes.vetting.measures import measure
from fastmes.vetting.source import source_measures

TIME_DECIMALS = 6  # a tenth of a second; a binary may have thousands of times to store


def candidate_of(
    signal: Signal, signals: Sequence[Signal], star: StarContext, curve: LightCurve, given: bool = False
) -> Candidate:
    """`signals` are all of the star's. It is `given` if it was tested, and not found."""
    peak, fit, measures = signal.peak, signal.fit, {}
    assert peak is not None
    with star.clock.stage("vetting"):
        found = estimate(signal, star, [dip.mask for other in signals if other is not signal for dip in other.dips])
        if fit is not None:
            others = [other.planet for other in signals if other is not signal]
            segments = [noise.segment for noise in fit.whitened]
            size = found.radius_earth
            measures = {
                "impact": found.planet.impact,
                **({"radius_earth": size, "radius_low_earth": found.radius_low_earth or size} if size else {}),
                **measure(signal.planet, fit, others, curve, star.host, star.config, given),
                **source_measures(signal.planet, segments, curve.centroids, star.host),
            }
    measures |= {"wander_charge": peak.charge} if peak.charge else {}
    planet, flags = found.planet, raised(measures, star.config.flags)
    threshold = star.thresholds.at(planet.period_d, signal.wanders)
    aliases, zero_jd = fit.aliases if fit else (), TIME_ZERO_JD.get(curve.time_system)
    return Candidate(
        period_d=planet.period_d,
        epoch=planet.epoch,
        duration_h=planet.duration_h,
        depth_ppm=planet.depth_ppm,
        radius_earth=found.radius_earth,
        n_transits=peak.n_transits,
        template=peak.template,
        # The fitted transit is a better filter than the nearest template at the nearest cadence.
        umes=max(peak.umes, float(measures.get("fit_snr", 0.0)) ** 2),
        cmes=peak.cmes,
        mmes=peak.mmes,
        imes=peak.imes,
        detected=peak.imes >= threshold,
        threshold=threshold,
        aliases=[
            {"period_d": planet.period_d if rank == 0 else period_d, "probability": float(f"{chance:.3g}")}
            for rank, (period_d, _, chance) in enumerate(aliases)
        ],
        alias_epochs=tuple(epoch for _, epoch, _ in aliases),
        epoch_bjd=None if zero_jd is None else zero_jd + planet.epoch + found.middle_orbit * planet.period_d,
        flags=flags,
        disposition=disposition_of(flags) if measures else None,
        measures={name: float(value) for name, value in measures.items()},
        transit_times=tuple(round(time, TIME_DECIMALS) for time in planet.times),
        **{field.name: _rounded(field.name, getattr(found, field.name)) for field in fields(Measured)},
    )


def _rounded(name: str, value: Any) -> Any:
    """An error is itself known to no better than a few per cent."""
    if isinstance(value, tuple):
        return tuple(_rounded(name, one) for one in value)
    return float(f"{value:.3g}") if value and "_err" in name else value
