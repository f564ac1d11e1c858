"""The search options as one value, and the search of one star's files under them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

import fastmes
from fastmes.data.ephemeris import Ephemeris
from fastmes.data.lightcurve import LightCurve
from fastmes.data.masks import Mask, as_masks
from fastmes.data.result import Result
from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.io.names import catalogue_name
from fastmes.io.options import READING
from fastmes.kernels.timing import Progress
from fastmes.settings.config import Config
from fastmes.survey.maps import StarMap

from .resources import import_pipeline, spare_core_compiling

if TYPE_CHECKING:
    from fastmes.io.sky import Sky

TABLES = ("koi", "ttv", "stars", "ephemerides")  # the options that name one for `Catalogues`
SKY = ("pixels", "neighbours", "contrast")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is the option of the same name. `config` is the preset with `--config` and `--wandering` applied."""

    config: Config
    period: tuple[float, float] | None = None
    exhaustive: bool = False
    masks: tuple[Mask, ...] = ()
    ephemeris: tuple[Ephemeris, ...] = ()
    ephemerides: Path | None = None
    koi: Path | None = None
    keep: tuple[str, ...] = ()
    ttv: Path | None = None
    stars: Path | None = None
    radius: float | None = None
    mass: float | None = None
    teff: float | None = None
    time_column: str | None = None
    flux_column: str | None = None
    flux_kind: str | None = None
    time_system: str | None = None
    time_unit: str | None = None
    part: str | None = None
    significance: bool = False
    scrambles: int | None = None
    injections: int | None = None
    completeness: bool = False
    control: str | None = None
    fpp: bool = False
    pixels: Path | None = None
    neighbours: Path | None = None
    contrast: Path | None = None
    seed: int = 0
    threads: int = 1

    @classmethod
    def from_options(
        cls, *, preset: str, config: Path | None, wandering: bool, masks: Sequence[Sequence[float]], **options: Any
    ) -> "Settings":
        """Settings from the command line's values."""
        named = Config.named(preset)
        chosen = named.updated_from(config) if config else named
        settings = cls(config=chosen.with_wandering(wandering), masks=as_masks(masks), **options)
        if settings.keep and not (settings.koi or settings.ttv):
            raise InputError("--keep exempts a KOI from a table's masks, so it needs --koi")
        settings = replace(
            settings,
            significance=bool(settings.significance or settings.scrambles or settings.injections),
            fpp=bool(settings.fpp or settings.neighbours or settings.contrast),
        )
        blind = (
            settings.period,
            settings.significance,
            settings.completeness,
            settings.control,
            settings.exhaustive,
            wandering,
        )
        if (settings.ephemeris or settings.ephemerides) and any(blind):
            raise InputError(
                "--period, --significance, --completeness, --control, --exhaustive and --wandering are for blind "
                "searches, not for a given ephemeris"
            )
        return settings

    @property
    def tables(self) -> list[Path | None]:
        return [getattr(self, name) for name in (*TABLES, *SKY)]

    def sky(self) -> "Sky":
        from fastmes.io.sky import Sky

        return Sky.read(self.pixels, self.neighbours, self.contrast)

    def catalogues(self) -> "fastmes.Catalogues":
        """Read the tables."""
        catalogues = fastmes.Catalogues.read(**{name: getattr(self, name) for name in TABLES})
        for name in self.keep:
            catalogues.koi_named(name)  # refuses a misspelt KOI now, before it fails every star of a campaign
        return catalogues

    def read(self, paths: Sequence[str | Path]) -> LightCurve:
        """Read one star's files."""
        return fastmes.read(list(paths), **{name: getattr(self, name) for name in READING})

    def star(self, curve: LightCurve, catalogues: "fastmes.Catalogues") -> Star:
        return Star(radius=self.radius, mass=self.mass, teff_k=self.teff).over(catalogues.star(curve))

    def search(
        self,
        paths: Sequence[str | Path],
        catalogues: "fastmes.Catalogues",
        progress: Progress | None = None,
        name: str = "",
        on_read: Callable[[LightCurve], None] = lambda curve: None,
    ) -> Result:
        """Read one star's files and search them. `name` is for a star that the files do not identify."""
        start = perf_counter()
        curve = self.read(paths)
        if name and not catalogue_name(curve.target):
            curve = replace(curve, target=name)
        on_read(curve)
        tested = [*self.ephemeris, *catalogues.ephemerides(curve)]
        # A planet that is to be tested is not masked.
        known = [mask for mask in catalogues.masks(curve, keep=self.keep) if not any(one.is_of(mask) for one in tested)]
        star, read_s = self.star(curve, catalogues), perf_counter() - start
        # The search is imported only now, so that a bad file is refused at once.
        with spare_core_compiling(self.config.preset):
            options: dict[str, Any] = {
                "period": self.period,
                "masks": [*self.masks, *known],
                "star": star,
                "progress": progress,
            }
            result = self._searched(curve, ephemeris=tested or None, **options)
            if self.control:
                from fastmes.survey.controls import INJECT, altered, control_for

                control = control_for(self.control, result, self.seed)
                options |= {} if self.control == INJECT else {"masks": ()}  # those transits are cut out instead
                result = replace(self._searched(altered(curve, control), **options), control=control)
        timing_s = {"read": read_s, **result.timing_s, "total": result.timing_s["total"] + read_s}
        return replace(catalogues.named(result), timing_s=timing_s)

    def _searched(self, curve: LightCurve, **options: Any) -> Result:
        names = ("config", "exhaustive", "significance", "scrambles", "injections", "seed", "threads")
        return fastmes.search(curve, **{name: getattr(self, name) for name in names} | options)

    def known_planets(self, result: Result, sky: "Sky") -> Result:
        """A result whose candidates are the masked planets, with their odds."""
        from fastmes.survey.known import known_of, own_of

        def measured(masks: list[Mask], period_d: tuple[float, float], own: Mask) -> Result:
            plain = {"significance": False, "scrambles": None, "injections": None}
            found = self._searched(result.data(), period=period_d, masks=masks, star=result.star, **plain)
            if (candidate := own_of(found, own)) is None or candidate.disposition is None:
                return found
            budget = {name: getattr(self, name) for name in ("scrambles", "injections", "seed", "threads")}
            return self.with_sky(fastmes.add_significance(found, candidates=candidate, **budget), sky)

        return known_of(result, measured)

    def add_significance(
        self,
        result: Result,
        resume: dict[str, np.ndarray] | None,
        checkpoint: Callable[[Mapping[str, np.ndarray]], None],
    ) -> Result:
        """Add significance to a search, carrying on from the last state that `checkpoint` was given."""
        return fastmes.add_significance(
            result,
            scrambles=self.scrambles,
            injections=self.injections,
            seed=self.seed,
            threads=self.threads,
            resume=resume,
            checkpoint=checkpoint,
        )

    def with_sky(self, result: Result, sky: "Sky") -> Result:
        """With what the pixels say, and the odds against impostors, if those are wanted."""
        from fastmes.pipeline import with_sky

        return with_sky(result, sky, self.fpp) if self.fpp or self.pixels else result

    def star_map(self, result: Result) -> StarMap:
        from fastmes.survey.chances import star_map

        return star_map(result)

    def warm_up(self) -> None:
        """Import the science, and compile its kernels or load them from the disk cache."""
        import_pipeline()
        from fastmes.pipeline import warm_up

        options = {"wandering": self.config.wandering.search, "exhaustive": self.exhaustive}
        warm_up(self.config.preset, self.significance, **options)
