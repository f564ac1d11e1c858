"""What the loop has found, as a result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from fastmes.conditioning.whitening import mostly_flattened
from fastmes.context import StarContext
from fastmes.data.found import Candidate, Event
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask
from fastmes.data.result import Peaks, Result, Timeline
from fastmes.settings.config import Config
from fastmes.signals.lone_odds import Judged, judged_events
from fastmes.signals.signal import Signal
from fastmes.vetting.events import events_of
from fastmes.vetting.timeline import timeline_of


def result_of(
    star: StarContext,
    curve: LightCurve,
    masks: Sequence[Mask],
    notes: list[str],
    signals: Sequence[Signal],
    candidates: list[Candidate],
    residual: StarContext,
    detected_events: Sequence[Event],
) -> Result:
    """With the dips that are left in `residual` as further events, and with no peaks."""
    config = star.config
    events = [*events_of(_listed(_unexplained(residual, signals), config, notes), residual, curve), *detected_events]
    if config.pulsations.passes and (modes := residual.noise.pulsation_flux).any():
        notes.append(f"Coherent variations of {1e6 * modes.std():,.0f} ppm (rms) were subtracted first.")
    if mostly_flattened(residual.whitened):
        notes.append("The flux was flattened before it was saved. That was undone as far as its noise shows how.")
    return Result(
        target=curve.target,
        time_system=curve.time_system,
        period_range_d=star.period_d,
        thresholds=star.thresholds.bands,
        masked=[*masks, *(replace(dip.mask, name="second dip") for signal in signals for dip in signal.companions)],
        candidates=candidates,
        events=sorted(events, key=lambda event: -event.snr),
        timing_s=star.clock.timing_s(),
        notes=notes,
        star=star.host,
        config=config,
        peaks=Peaks(period_d=np.zeros(0), score=np.zeros(0), exhaustive=star.exhaustive),
        curve=curve,
        place=curve.place,
        timeline=timeline_of(residual, signals) if config.glitches.model else Timeline(),
    )


def _unexplained(residual: StarContext, signals: Sequence[Signal]) -> list[Judged]:
    """The lone dips of the residual, but for the signals' own, and for what their fits have left."""
    found, limits = judged_events(residual), residual.config.duplicates
    epochs, depths_ppm = np.reshape([(one.event.planet.epoch, one.event.planet.depth_ppm) for one in found], (-1, 2)).T
    theirs = np.zeros(len(found), dtype=bool)
    for signal in (signal for signal in signals if not signal.is_wave):
        most_ppm = limits.leftover_depths * signal.planet.depth_ppm if signal.hidden[0] in residual.hidden else np.inf
        theirs |= signal.planet.mask.covers(epochs, 0.0) & (depths_ppm < most_ppm)
    return list(compress(found, ~theirs))


def _listed(found: list[Judged], config: Config, notes: list[str]) -> list[Judged]:
    if len(found) > config.signals.max_events:
        notes.append(f"Of {len(found)} unexplained dips, only the {config.signals.max_events} strongest are listed.")
    return found[: config.signals.max_events]
