"""The stars and the triggers of a campaign that a survey rests on, and all that is left out."""

import shlex
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
from astropy.table import Table

from fastmes.data.result import is_marginal
from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.settings.config import Config
from fastmes.survey.maps import StarMap, Survey, check_mappable
from fastmes.survey.rates import described
from fastmes.survey.triggers import Triggers, population_radii
from fastmes.vetting.disposition import CANDIDATE

from ..campaign.discovery import remembered_source
from ..stages import COMPLETENESS, DONE, FAILED, PENDING, SEARCH
from ..store.account import Account
from ..store.encoding import read_map
from ..store.folder import Store
from ..store.migration import restore_config, upgraded_config
from ..store.record import options_of
from .audit import audited
from .catalog import read_catalogue
from .parallel import read_each
from .selection import Selection
from .weights import read_weights

WEIGHTED = "weighted by you"
RADIUS_COLUMNS = ["radius_low_earth", "radius_earth", "radius_high_earth"]
TRIGGER_COLUMNS = ["target", "period_d", *RADIUS_COLUMNS, "depth_ppm", "depth_err_ppm", "imes", "detected", "p_planet"]
TRIGGER_COLUMNS += ["known", "reliability", "weight", "weight_is_given"]


@dataclass(frozen=True, eq=False)
class Sample:
    config: Config
    account: Account
    survey: Survey
    targets: dict[str, Star]
    left_out: dict[str, str]  # why, by target
    method: int

    @property
    def counts(self) -> dict[str, int]:
        return {"used": len(self.targets), FAILED: 0, "no radius": 0, **Counter(self.left_out.values())}


def read_sample(store: Store, selection: Selection, significance: bool) -> Sample:
    """Refuses a campaign that is unfinished, mixes methods, or lacks completeness or the `significance` asked for."""
    settings = store.settings()
    check_mappable(upgraded_config(settings["config"]))
    has = {"significance": settings["significance"] or not significance, "completeness": store.has_completeness()}
    if lacking := [name for name, present in has.items() if not present]:
        _refuse(store, f"has no {' and no '.join(lacking)}", significance)
    account = audited(store, None if significance else [SEARCH, COMPLETENESS])[0]
    if pending := account.counts[PENDING]:
        _refuse(store, f"has {pending:,} targets that are unfinished or have a damaged checkpoint", significance)
    left_out = {
        account.names[key]: "left the input" if key in account.departed else state
        for key, state in account.states.items()
        if state != DONE
    }
    survey, targets, methods, done = Survey(), {}, set(), account.keys_in(DONE)
    for stored in read_each(partial(_stored_map, store), done, "Completeness"):
        if stored is None:
            _refuse(store, "has a damaged checkpoint", significance)
        target, own_methods, one = stored
        methods |= own_methods
        if reason := selection.verdict(target, one.star) or "no radius" * (one.star.radius is None):
            left_out[target] = reason
        else:
            survey.add(one)
            targets[target] = one.star
    _check_methods(store, methods, significance)
    if revised := selection.revised(targets):
        fault = (
            f"was searched with other radii than {selection.table}'s, for {revised[0]} and {len(revised) - 1:,} more"
        )
        _refuse(store, fault, significance, stars=selection.table)
    sample = Sample(restore_config(settings["config"]), account, survey, targets, left_out, max(methods, default=0))
    if not targets:
        advice = ". Radii come from the files, or from `fastmes run --stars TABLE`" * ("no radius" in left_out.values())
        raise InputError(f"no star of {store.folder} is left: {described(sample.counts)}{advice}")
    return sample


def read_triggers(
    store: Store, sample: Sample, binaries: Path | None, weights: Path | None = None
) -> tuple[Table, dict[str, int]]:
    """The sample's triggers that count, each with its chance to be a planet as `weight`; and how many do and do not."""
    config = sample.config
    table = read_catalogue(store, binaries, survey=sample.account).candidates
    given = read_weights(weights, table) if weights else np.full(len(table), np.nan)
    own = table["reliability"].filled(table["p_planet"].filled(np.nan))
    table["weight"], table["weight_is_given"] = np.where(np.isnan(given), own, given), ~np.isnan(given)
    rows = zip(*(table[name].tolist() for name in ("imes", "threshold", "disposition")), strict=True)
    marginal = np.array([is_marginal(imes, threshold, verdict, config) for imes, threshold, verdict in rows], bool)
    needed = config.marginal_imes(min(table["threshold"].filled(np.inf), default=np.inf))
    if (from_imes := config.significance.from_imes) is not None and from_imes > needed:
        raise InputError(
            f"{store.folder} has P_planet only from IMES {from_imes:g}, and occurrence needs it from {needed:g}."
            " Run it in another folder, without significance.from_imes"
        )
    _check_methods(store, {sample.method, *np.unique(table["method"]).tolist()}, True)
    table = table[np.isin(table["target"], list(sample.targets)) & marginal]
    verdicts = np.array([one or "not vetted" for one in table["disposition"].tolist()], dtype=object)
    verdicts[(verdicts == CANDIDATE) & table["p_planet"].mask] = "no P_planet"
    verdicts[table["weight_is_given"]] = WEIGHTED
    counted = np.isin(verdicts, [CANDIDATE, WEIGHTED])
    return table[counted][TRIGGER_COLUMNS], {CANDIDATE: 0, **Counter(verdicts.tolist())}


def triggers_of(table: Table, sample: Sample) -> Triggers:
    """One whose fit could not be sampled has its radius alone."""

    def filled(name: str, otherwise: float | np.ndarray) -> np.ndarray:
        return np.where(np.ma.getmaskarray(table[name]), otherwise, table[name])

    radii = [filled(name, table["radius_earth"]) for name in RADIUS_COLUMNS]
    depth_error_share = filled("depth_err_ppm", 0.0) / np.asarray(table["depth_ppm"])
    period_d, p_planet = (np.array(table[name], dtype=float) for name in ("period_d", "weight"))
    intervals = population_radii(np.transpose(radii), depth_error_share)
    hosts = [sample.targets[target] for target in table["target"]]
    return Triggers.of(period_d, intervals, p_planet, sample.config.significance, hosts, np.asarray(table["target"]))


def _stored_map(store: Store, key: str) -> tuple[str, set[int], StarMap] | None:
    if (checkpoint := store.read(key, COMPLETENESS)) is None:
        return None
    with checkpoint.open() as file:
        return read_map(file)


def _check_methods(store: Store, methods: set[int], significance: bool) -> None:
    if len(methods) > 1:
        _refuse(store, f"mixes the methods {' and '.join(map(str, sorted(methods)))}", significance, "--redo-old")


def _refuse(store: Store, fault: str, significance: bool, *more: str, stars: Path | None = None) -> NoReturn:
    settings = store.settings()
    changes = {"significance": settings["significance"] or significance} | ({"stars": None} if stars else {})
    options = [*options_of(settings | changes), *(["--stars", str(stars)] if stars else [])]
    command = ["fastmes", "run", remembered_source(store.folder) or "INPUT", "--out", str(store.folder)]
    raise InputError(
        f"{store.folder} {fault}. This mends it: {shlex.join([*command, *options, '--completeness', *more])}"
    )
