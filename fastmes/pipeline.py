"""The stages in order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastmes.clock import Clock, Progress
from fastmes.conditioning.segments import split, usable, with_masks
from fastmes.config import Config
from fastmes.errors import InputError, warn
from fastmes.jit import has_begun_compiling
from fastmes.lightcurve import LightCurve
from fastmes.masks import Mask, as_masks
from fastmes.mes.period_range import period_range
from fastmes.mes.search import Setup
from fastmes.mes.series import Axis
from fastmes.parallel import mapper_for
from fastmes.result import Periodogram, Result
from fastmes.signals.census import candidates, take_census
from fastmes.significance.budget import Budget
from fastmes.significance.weigh import weigh_candidates
from fastmes.simulation import inject, simulate
from fastmes.star import Star


def search(
    curve: LightCurve,
    *,
    period: Sequence[float] | None = None,
    preset: str = "default",
    config: Config | None = None,
    masks: Iterable[Mask | Sequence[float]] = (),
    star: Star | None = None,
    exhaustive: bool = False,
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
    screen. `significance` adds P_planet, as `add_significance` does. Bad input raises `InputError`.
    """
    if not isinstance(curve, LightCurve):
        raise InputError(f"search takes a LightCurve, not {type(curve).__name__}: make one with fastmes.read")
    Budget(scrambles, injections, seed)  # so that a bad budget is refused before the search, and not after it
    clock, config, given, notes = Clock(progress), config or Config.named(preset), as_masks(masks), list(curve.notes)
    with clock.stage("input"):
        setup = prepare(curve, config, given, _known_star(curve, star, notes), notes)
        setup = replace(setup, mapper=mapper_for(threads), exhaustive=exhaustive, clock=clock)
        period_d = period_range(period, setup.axis, curve.target)
    census = take_census(setup, curve, period_d)
    removed = [*census.outside, *(echo for echo, _ in census.echoes)]
    result = Result(
        target=curve.target,
        time_system=curve.time_system,
        period_range_d=period_d,
        masked=[*given, *(planet.mask for planet in removed)],
        candidates=candidates(census),
        timing_s=clock.timing_s(),
        notes=notes,
        star=setup.star,
        config=config,
        periodogram=census.periodogram or Periodogram(period_d=np.zeros(0), score=np.zeros(0), exhaustive=exhaustive),
        curve=curve,
    )
    if has_begun_compiling():
        warm_up()  # the kernels that this star did not need, so that no later run has to wait
    if not significance:
        return result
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
    setup = replace(prepare(result.curve, result.config, result.masked, result.star), mapper=mapper_for(threads))
    weighed, notes = weigh_candidates(setup, result, budget, progress, resume, checkpoint)
    seconds = clock.timing_s()["total"]
    stages = {name: spent for name, spent in result.timing_s.items() if name != "total"}
    timing_s = {**stages, "significance": seconds, "total": result.timing_s["total"] + seconds}
    return replace(result, candidates=weighed, notes=list(dict.fromkeys([*result.notes, *notes])), timing_s=timing_s)


def prepare(
    curve: LightCurve, config: Config, masks: Sequence[Mask], star: Star, notes: list[str] | None = None
) -> Setup:
    """The segments to search, without the masked transits. With `notes`, each dropped one is reported."""
    whole = split(curve, config.selection)
    segments = usable(with_masks(whole, masks), config.selection, curve.target, notes)
    # The axis does not depend on the masks, so every pass over a star has the same grid.
    return Setup(segments, Axis.spanning(whole), star, config)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    # A scouted planet, both integer widths of the screen, significance and the exhaustive fold, each at its least.
    curve = inject(simulate(quarters=1), period_d=3.0, epoch=0.0, duration_h=3.0, depth_ppm=3000.0)
    search(curve, period=(2.9, 3.1), significance=True, scrambles=100, injections=2)
    weigh_all = Config().updated({"significance": {"from_imes": 0}})
    search(curve, period=(0.6, 0.601), config=weigh_all, significance=True, scrambles=100, injections=2)
    search(curve, period=(20, 20.01), exhaustive=True, preset="paper")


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
