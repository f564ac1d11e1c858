"""The stages in order."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from types import GeneratorType
from typing import Any

import numpy as np

from fastmes.context import StarContext
from fastmes.data.ephemeris import Ephemeris, as_ephemerides
from fastmes.data.found import Candidate
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask, as_masks
from fastmes.data.result import PeriodBand, Result
from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.finders.events import LoneEvents
from fastmes.finders.given import answers, windows_of
from fastmes.finders.harmonic import harmonic
from fastmes.finders.periodic import Periodic
from fastmes.finders.strong_events import strong_events
from fastmes.finders.wandering import wandering
from fastmes.io.catalogues.lookup import TablePath
from fastmes.io.reader import read
from fastmes.io.sky import Sky
from fastmes.io.tables.sources import Paths
from fastmes.kernels.parallel import mapper_for
from fastmes.kernels.timing import Clock, Progress
from fastmes.mes.period_range import period_range
from fastmes.population.hosts import known_star
from fastmes.settings.config import Config
from fastmes.signals.loop import Finder, find_signals
from fastmes.signals.restored import context_of
from fastmes.significance.budget import Budget
from fastmes.significance.weigh import weigh_candidates
from fastmes.simulation import inject, simulate
from fastmes.vetting.candidates import candidate_of
from fastmes.vetting.findings import result_of


def search(
    curve: Any,
    *,
    period: Sequence[float] | None = None,
    ephemeris: Any = None,
    preset: str = "default",
    config: Config | None = None,
    masks: Iterable[Mask | Sequence[float]] = (),
    star: Star | None = None,
    exhaustive: bool = False,
    wandering: bool = False,
    significance: bool = False,
    scrambles: int | None = None,
    injections: int | None = None,
    fpp: bool = False,
    pixels: Paths | None = None,
    neighbours: TablePath = None,
    contrast: TablePath = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Search one star for transiting planets, or test a signal that is given.

    Parameters
    ----------
    curve : LightCurve, path, list of paths, or lightkurve's curve or collection
        The star's data, before any flattening.
    period : (float, float), optional
        The least and the greatest period in days at which faint signals are sought. By default that is 0.2 d and half
        the data's span. Strong ones are found at any period.
    ephemeris : float, (float, float) or list of pairs, optional
        A period in days, and perhaps an epoch, to test in place of a blind search.
    preset : {"default", "paper"}
        The settings.
    config : Config, optional
        It replaces the preset.
    masks : iterable of Mask or of (period in days, epoch, duration in hours)
        Known transits to leave out.
    star : Star, optional
        It overrides what the light curve says of its star. With no radius in either, planets have no size.
    exhaustive : bool
        Fold every cell, and not only those that pass the screen.
    wandering : bool
        Also look for faint transits whose times drift.
    significance, scrambles, injections, seed
        Add P_planet, as `add_significance` does. Either budget implies that.
    fpp, pixels, neighbours, contrast
        Add the odds against binaries, as `add_fpp` does. Either table implies `fpp`; the pixels also serve without it.
    threads : int
        The result does not depend on it.
    progress : callable, optional
        It is called with the stage, the parts done and the parts in all.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For any bad file, array or option.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> fastmes.search(curve).candidates[0].disposition
    'candidate'
    >>> fastmes.search(curve, ephemeris=(7.3141, 133)).candidates[0].detected
    False
    """
    curve, significance = _as_curve(curve), bool(significance or scrambles or injections)
    tested = () if ephemeris is None else tuple(one.in_times_of(curve) for one in as_ephemerides(ephemeris))
    if tested and (period is not None or significance or exhaustive or wandering):
        raise InputError("period, significance, exhaustive and wandering are for blind searches, not for an ephemeris")
    Budget(scrambles, injections, seed)  # so that a bad budget is refused before the search, and not after it
    sky, fpp = Sky.read(pixels, neighbours, contrast), bool(fpp or neighbours or contrast)
    sky.check_of(curve)
    clock, config, notes = Clock(progress), config or Config.named(preset), list(curve.notes)
    given = tuple(mask.in_times_of(curve) for mask in as_masks(masks))
    config = config.with_wandering(wandering)
    config.mention_idle({})
    with clock.stage("input"):
        context = StarContext.of(curve, config, given, known_star(curve, star, config, notes), notes)
        period_d = (
            context.period_d
            if tested
            else period_range(period, context.axis, context.observed_d, config.selection, curve)
        )
        context = replace(context, period_d=period_d, mapper=mapper_for(threads), exhaustive=exhaustive, clock=clock)
    result = _tested(context, curve, given, tested, notes) if tested else _searched(context, curve, given, notes)
    if significance:
        result = add_significance(
            result, scrambles=scrambles, injections=injections, seed=seed, threads=threads, progress=progress
        )
    return with_sky(result, sky, fpp) if fpp or sky.pixels else result


def _as_curve(data: Any) -> LightCurve:
    if isinstance(data, LightCurve):
        return data
    given = list(data) if isinstance(data, GeneratorType | map) else data
    parts = given if isinstance(given, list | tuple) else [given]
    if all(isinstance(part, str | os.PathLike) for part in parts):
        return read(parts)
    if type(parts[0]).__module__.startswith("lightkurve"):
        return LightCurve.from_lightkurve(given)
    raise InputError(
        f"search takes a LightCurve, paths or lightkurve's curves, not {type(data).__name__}; "
        "for arrays, use fastmes.LightCurve.from_arrays"
    )


def _searched(star: StarContext, curve: LightCurve, masks: Sequence[Mask], notes: list[str]) -> Result:
    config, periodic, lone = star.config, Periodic(), LoneEvents(curve)
    finders: list[Finder] = [wandering, periodic] if config.wandering.search else [periodic]
    if config.signals.settle:
        finders = [strong_events, harmonic, *finders, lone]
    signals, best_trigger, residual = find_signals(replace(star), finders)
    trains = [signal for signal in signals if not signal.event]
    trains.sort(key=lambda signal: (not star.thresholds.is_searched(signal.planet.period_d), -signal.imes))
    candidates = [candidate_of(signal, trains, star, curve) for signal in trains or filter(None, [best_trigger])]
    result = result_of(star, curve, masks, notes, signals, candidates, residual, lone.among(signals, residual))
    return replace(result, peaks=periodic.peaks or result.peaks)


def _tested(
    star: StarContext, curve: LightCurve, masks: Sequence[Mask], ephemerides: Sequence[Ephemeris], notes: list[str]
) -> Result:
    """Only the finders of strong signals are run, so that those are out of the noise."""
    windows = windows_of(star, ephemerides, curve.target)
    strong, _, residual = find_signals(replace(star), [strong_events, harmonic])
    found, residual = answers(windows, strong, residual)
    own = {answer.signal: answer for answer in reversed(found)}
    signals = [*dict.fromkeys([*(answer.signal for answer in found), *strong])]
    fitted, candidates = [signal for signal in signals if signal.fit], []
    for signal in signals:
        candidate = candidate_of(signal, fitted, star, curve, given=signal in own)
        if answer := own.get(signal):
            candidate = replace(candidate, known=answer.given.name or None, depth_limit_ppm=answer.depth_limit_ppm)
            candidate = replace(candidate, threshold=answer.threshold, detected=candidate.imes >= answer.threshold)
        candidates.append(candidate)
    notes += filter(None, (answer.sentence for answer in found))
    low_d, high_d = min(window.period_d[0] for window in windows), max(window.period_d[1] for window in windows)
    return replace(
        result_of(star, curve, masks, notes, fitted, candidates, residual, []),
        tested=tuple(ephemerides),
        period_range_d=(low_d, high_d),
        thresholds=(PeriodBand(low_d, high_d, found[0].threshold),),
    )


def add_significance(
    result: Result,
    *,
    candidates: Iterable[int | Candidate] | int | Candidate | None = None,
    scrambles: int | None = None,
    injections: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
    resume: Mapping[str, np.ndarray] | None = None,
    checkpoint: Callable[[dict[str, np.ndarray]], None] | None = None,
) -> Result:
    """Add P_planet and the false-alarm probability, from scrambled and injected searches.

    Parameters
    ----------
    result : Result
        Of a blind search.
    candidates : int, Candidate or list of them, optional
        Which to weigh. By default that is all that are at least marginal.
    scrambles, injections : int, optional
        A fixed budget for each candidate. Otherwise work stops when the answer is known.
    seed : int
        Of every random draw.
    threads, progress
        As for `search`.
    resume, checkpoint
        `checkpoint` is called with the state after each batch, and `resume` takes one back.

    Returns
    -------
    Result
        A copy, whose weighed candidates have `p_planet`, `p_planet_err` and `fap`.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> fastmes.add_significance(fastmes.search(curve), candidates=0).candidates[0].p_planet > 0.99
    True
    """
    if result.tested:
        raise InputError(f"{result.target}: P_planet is for blind searches, not for a given ephemeris")
    clock, budget = Clock(), Budget(scrambles, injections, seed)
    wanted = candidates if candidates is None or isinstance(candidates, Iterable) else [candidates]
    chosen = None if wanted is None else [*map(result.candidate, wanted)]
    context = replace(context_of(result, "significance"), mapper=mapper_for(threads))
    weighed, notes = weigh_candidates(context, result, budget, progress, resume, checkpoint, chosen)
    result = replace(result, candidates=weighed, notes=list(dict.fromkeys([*result.notes, *notes])))
    return _timed(result, "significance", clock)


def add_fpp(
    result: Result, *, pixels: Paths | None = None, neighbours: TablePath = None, contrast: TablePath = None
) -> Result:
    """Add the odds against binaries and other stars, and one reliability. Nothing is fetched, and nothing is random.

    Parameters
    ----------
    result : Result
        If it has P_planet, the reliability uses that. Otherwise it takes the noise of a typical star.
    pixels : path or list of paths, optional
        The star's target pixel files or TESScut's cut-outs, or their folder. They locate each candidate's source.
    neighbours : path, optional
        A table from Gaia or the TIC of the stars around it. Without one, a model of star counts serves.
    contrast : path, optional
        A contrast curve from imaging, in arcseconds and magnitudes.

    Returns
    -------
    Result
        A copy, whose fitted candidates have `fpp`, `fpp_err`, `scenarios` and `reliability`. If the model does not
        apply, as for a giant, they are None and a note says why.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> fastmes.add_fpp(fastmes.search(curve)).candidates[0].fpp < 0.1
    True
    """
    sky, result = Sky.read(pixels, neighbours, contrast), replace(result, curve=result.data("fpp"))
    sky.check_of(result.data())
    return with_sky(result, sky, True)


def with_sky(result: Result, sky: Sky, fpp: bool) -> Result:
    from fastmes.impostors.assess import assessed  # its parts of scipy are slow to import

    clock = Clock()
    return _timed(assessed(result, sky, fpp), "fpp", clock)


def _timed(result: Result, stage: str, clock: Clock) -> Result:
    seconds, stages = clock.timing_s()["total"], dict(result.timing_s)
    total = stages.pop("total") + seconds
    return replace(result, timing_s={**stages, stage: seconds, "total": total})


def warm_up(preset: str = "default", significance: bool = False, **options: Any) -> None:
    """Compile the kernels that a search with these options could need, or load them from the cache."""
    curve = inject(simulate(quarters=1), period_d=3.0, epoch=0.0, duration_h=3.0, depth_ppm=3000.0)
    config = Config.named(preset).updated({"significance": {"from_imes": 0}})
    for period in ((2.9, 3.1), (0.6, 0.601)):  # a strong planet, and both integer widths of the screen
        search(curve, period=period, config=config, significance=significance, scrambles=100, injections=2, **options)
