"""The stages in order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmes.context import StarContext
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask, as_masks
from fastmes.data.result import Periodogram, Result, Timeline
from fastmes.data.star import Star
from fastmes.errors import InputError, warn
from fastmes.finders.harmonic import harmonic
from fastmes.finders.periodic import Periodic
from fastmes.finders.proposal import Finder
from fastmes.finders.strong_events import strong_events
from fastmes.finders.wandering import Wandering
from fastmes.kernels.parallel import mapper_for
from fastmes.kernels.timing import Clock, Progress
from fastmes.mes.period_range import period_range
from fastmes.settings.config import Config
from fastmes.signals.accept import Signal
from fastmes.signals.lone_odds import Judged
from fastmes.signals.loop import Loop
from fastmes.signals.remainder import Remainder
from fastmes.significance.budget import Budget
from fastmes.significance.weigh import weigh_candidates
from fastmes.simulation import inject, simulate
from fastmes.vetting.candidates import candidate_of
from fastmes.vetting.events import events_of
from fastmes.vetting.timeline import timeline_of


def search(
    curve: LightCurve,
    *,
    period: Sequence[float] | None = None,
    preset: str = "default",
    config: Config | None = None,
    masks: Iterable[Mask | Sequence[float]] = (),
    star: Star | None = None,
    exhaustive: bool = False,
    wandering: bool = False,
    significance: bool = False,
    scrambles: int | None = None,
    injections: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Search one star for transiting planets.

    `period` is the least and the greatest period in days. `config` replaces the `preset`. `masks` are
    known transits to leave out, as `Mask` or (period in days, epoch, duration in hours). `star` overrides
    what the light curve says of its star. `exhaustive` folds every cell, and not only those that pass the
    screen. `wandering` also looks for transits whose times drift. `significance` adds P_planet, as
    `add_significance` does. Bad input raises `InputError`.
    """
    if not isinstance(curve, LightCurve):
        raise InputError(f"search takes a LightCurve, not {type(curve).__name__}: make one with fastmes.read")
    Budget(scrambles, injections, seed)  # so that a bad budget is refused before the search, and not after it
    clock, config, given, notes = Clock(progress), config or Config.named(preset), as_masks(masks), list(curve.notes)
    config = config.with_wandering(wandering)
    config.mention_idle({})
    with clock.stage("input"):
        context = StarContext.of(curve, config, given, _known_star(curve, star, notes), notes)
        context = replace(context, mapper=mapper_for(threads), exhaustive=exhaustive, clock=clock)
        period_d = period_range(period, context.axis, context.observed_d, config.selection, curve.target)
    periodic = Periodic(period_d)
    finders: list[Finder] = [strong_events, harmonic, periodic] if config.signals.settle else [periodic]
    left = Remainder(context.without())  # a copy, so that its scores go when the loop is past them
    loop = Loop(left, finders, period_d, Wandering(period_d) if config.wandering.search else None)
    signals = loop.find_signals()
    dips, cleared = left.events_beside(signals), loop.star
    events = events_of(_listed(dips, config, notes), cleared, curve)
    found = sorted(loop.candidates(signals), key=lambda one: -one.imes)
    removed = [one for one in signals if one not in found]
    outside = [one for one in removed if one.source is None]
    notes += [_named(signal, period_d) for signal in outside]
    if cleared.pulsation.fluxes:
        notes.append(f"Coherent variations of {cleared.pulsation.scatter_ppm:,.0f} ppm (rms) were subtracted first.")
    result = Result(
        target=curve.target,
        time_system=curve.time_system,
        period_range_d=period_d,
        masked=[*given, *(signal.planet.mask for signal in removed)],
        candidates=[candidate_of(one, [*found, *outside], context, curve) for one in found],
        events=events,
        timing_s=clock.timing_s(),
        notes=notes,
        star=context.host,
        config=config,
        periodogram=periodic.periodogram or Periodogram(period_d=np.zeros(0), score=np.zeros(0), exhaustive=exhaustive),
        curve=curve,
        place=curve.place,
        timeline=timeline_of(cleared, signals) if config.glitches.model else Timeline(),
    )
    if not significance:
        return result
    del left, loop, cleared  # and with them the scores
    return add_significance(
        result, scrambles=scrambles, injections=injections, seed=seed, threads=threads, progress=progress
    )


def add_significance(
    result: Result,
    *,
    scrambles: int | None = None,
    injections: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
    resume: Mapping[str, np.ndarray] | None = None,
    checkpoint: Callable[[dict[str, np.ndarray]], None] | None = None,
) -> Result:
    """`result` with `p_planet`, `p_planet_err` and `fap` for each candidate over the preliminary threshold.

    `scrambles` and `injections` fix the budget for each candidate; otherwise work stops when the answer
    is known. `checkpoint` gets the state after each batch, and `resume` takes one back.
    """
    if result.curve is None:
        raise InputError(f"{result.target}: significance needs the light curve, and this result has none")
    clock, budget = Clock(), Budget(scrambles, injections, seed)
    context = StarContext.of(result.curve, result.config, result.masked, result.star)
    context = replace(context, mapper=mapper_for(threads))
    weighed, notes = weigh_candidates(context, result, budget, progress, resume, checkpoint)
    seconds = clock.timing_s()["total"]
    stages = {name: spent for name, spent in result.timing_s.items() if name != "total"}
    timing_s = {**stages, "significance": seconds, "total": result.timing_s["total"] + seconds}
    return replace(result, candidates=weighed, notes=list(dict.fromkeys([*result.notes, *notes])), timing_s=timing_s)


def warm_up(preset: str = "default", significance: bool = False, **options: Any) -> None:
    """Compile the kernels that a search with these options could need, or load them from the cache."""
    curve = inject(simulate(quarters=1), period_d=3.0, epoch=0.0, duration_h=3.0, depth_ppm=3000.0)
    config = Config.named(preset).updated({"significance": {"from_imes": 0}})
    for period in ((2.9, 3.1), (0.6, 0.601)):  # a strong planet, and both integer widths of the screen
        search(curve, period=period, config=config, significance=significance, scrambles=100, injections=2, **options)


def _listed(events: list[Judged], config: Config, notes: list[str]) -> list[Judged]:
    if len(events) > config.signals.max_events:
        notes.append(f"Of {len(events)} unexplained dips, only the {config.signals.max_events} strongest are listed.")
    return events[: config.signals.max_events]


def _named(outside: Signal, period_d: tuple[float, float]) -> str:
    planet = outside.planet
    return (
        f"A signal was found outside the range of {period_d[0]:g}-{period_d[1]:g} d, and masked: period "
        f"{planet.period_d:.5f} d, depth {planet.depth_ppm:,.0f} ppm, duration {planet.duration_h:.1f} h, "
        f"IMES {outside.imes:.0f}. Widen --period to have it listed and tested."
    )


def _known_star(curve: LightCurve, given: Star | None, notes: list[str]) -> Star:
    star = (given or Star()).over(curve.star)
    if given is not None and given.radius is not None and star.mass is None and curve.star.radius is not None:
        # The header's gravity goes with the header's radius, so the mass is taken from those two.
        star = replace(star, mass=curve.star.mass_or_solar)
    unknown = ["radius"] * (star.radius is None) + ["mass"] * (star.mass is None and None in (star.radius, star.logg))
    if unknown:
        note = f"No stellar {' or '.join(unknown)} is known, so solar values are used. See --radius and --mass."
        warn(notes, curve.target, note)
    return star
