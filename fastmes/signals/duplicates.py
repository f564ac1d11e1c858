"""Whether a new signal is only part of another, or repeats one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmes.settings.config import Config
from fastmes.signals.accept import Signal
from fastmes.signals.scoring import lies_within
from fastmes.signals.waves import is_wave


def merged(signals: Sequence[Signal], new: Signal, span_d: float, config: Config) -> list[Signal]:
    """`signals` and the `new` one, which replaces any that were parts of it, or is marked as an echo."""
    parts = [one for one in signals if _is_part(one, new, span_d)]
    kept = [one for one in signals if one not in parts and one.source not in parts]
    source = next((one for one in kept if one.source is None and _repeats(new, one, span_d, config)), None)
    if source and _is_first_eclipse(new, source, config):
        return [*(replace(one, source=new) if source in (one, one.source) else one for one in kept), new]
    return [*kept, replace(new, source=source)]


def _is_first_eclipse(new: Signal, earlier: Signal, config: Config) -> bool:
    """Strong dips all score alike, so a binary's shallower eclipse may be found first."""
    planet, other = new.planet, earlier.planet
    in_step = abs(planet.period_d / other.period_d - 1) < config.duplicates.wave_period_share
    apart = abs(other.offset_d(planet.epoch)) > (planet.duration_h + other.duration_h) / 24
    return in_step and apart and planet.depth_ppm > other.depth_ppm and new.peak.umes > earlier.peak.umes


def _is_part(earlier: Signal, later: Signal, span_d: float) -> bool:
    """The fold takes one edge of a transit first if the rest swamps the noise."""
    centre = replace(earlier.planet, duration_h=0.0)
    longer = earlier.planet.duration_h <= later.planet.duration_h
    return longer and earlier.imes <= later.imes and lies_within(centre, later.planet, span_d)


def _repeats(new: Signal, earlier: Signal, span_d: float, config: Config) -> bool:
    """A second eclipse, a harmonic of a wave or of a phase curve, or what a mask left beside the transits."""
    settings, planet, other = config.duplicates, new.planet, earlier.planet
    if new.trace is None:
        return False
    shorter, longer = sorted((planet.period_d, other.period_d))
    duration_d, ratio = max(planet.duration_h, other.duration_h) / 24, round(longer / shorter)
    drift_d = abs(longer - ratio * shorter) * span_d / longer
    in_step = drift_d < settings.drift_durations * min(duration_d, settings.chance_phase * shorter)
    close = drift_d < settings.wave_period_share * span_d
    if ratio == 1 and (in_step or close):
        return True
    # Two planets may be near a whole ratio too, so that alone says nothing.
    if ratio <= settings.most_ratio and (in_step or (close and ratio == 2)):
        faint = in_step and close and planet.depth_ppm < settings.echo_share * other.depth_ppm
        if faint or any(one.trace and is_wave(one.planet, one.trace, config.flags) for one in (new, earlier)):
            return True
    transits, reach_d = new.trace.transits(planet), settings.leftover_durations * duration_d
    squares = np.maximum(transits.depth, 0) ** 2 * transits.weight
    depths = settings.leftover_depths
    if reach_d > settings.chance_phase * other.period_d:
        # Next to a short-period signal's dips, chance alone puts many. Only the residuals inside them are left over.
        reach_d, depths = other.duration_h / 48, settings.residual_depths
    beside = np.abs(other.mask.offsets_d(transits.time)) < reach_d
    as_deep = np.abs(1e6 * transits.depth - planet.depth_ppm) < config.signals.spoilt_share * planet.depth_ppm
    if squares[as_deep & ~beside].sum() > config.signals.obvious_snr**2:
        return False
    return bool(
        planet.depth_ppm < depths * other.depth_ppm and squares[beside].sum() > settings.leftover_share * squares.sum()
    )
