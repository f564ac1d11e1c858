"""What catalogues say of a star: the transits to mask, and its parameters."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fastmes.data.ephemeris import Ephemeris
from fastmes.data.found import Candidate
from fastmes.data.lightcurve import LightCurve, Place
from fastmes.data.masks import ONCE_D, Mask
from fastmes.data.result import Result
from fastmes.data.star import Star
from fastmes.errors import InputError, TooLittleData
from fastmes.io.catalogues.ephemerides import read_ephemerides
from fastmes.io.catalogues.hosts import durations_seen, koi_hosts
from fastmes.io.catalogues.known import KOI_COLUMNS, Known, read_kois, spelled
from fastmes.io.catalogues.stellar import STAR_COLUMNS, StarTable, read_stars
from fastmes.io.catalogues.timings import TTV_COLUMNS, Timing, read_timings
from fastmes.io.names import catalogue_name
from fastmes.io.options import RELATIVE
from fastmes.io.photometry.time_systems import offset_d
from fastmes.io.tables.formats import read_table
from fastmes.io.tables.sheet import key

log = logging.getLogger("fastmes")

TablePath = str | os.PathLike[str] | None
SAME_PLACE_ARCSEC = 4.0
DRIFT_SHARE = 3e-4  # of the time since a table's epoch, by which its transits may have drifted
MATCHING_RATIOS = (1.0, 2.0, 0.5)  # of the periods; a binary is often listed at half its own


@dataclass(frozen=True, eq=False)
class Catalogues:
    """Tables that are read once, by `Catalogues.read`, and then asked about any number of stars.

    Examples
    --------
    >>> tables = fastmes.Catalogues.read(koi="koi.csv", stars="gaia.csv")  # doctest: +SKIP
    >>> fastmes.search(curve, masks=tables.masks(curve), star=tables.star(curve))  # doctest: +SKIP
    """

    kois: dict[str, Known] = field(default_factory=dict, repr=False)
    timings: dict[str, Timing] = field(default_factory=dict, repr=False)
    stars: StarTable | None = field(default=None, repr=False)
    tested: dict[str, list[Ephemeris]] = field(default_factory=dict, repr=False)

    @classmethod
    def read(
        cls, *, koi: TablePath = None, ttv: TablePath = None, stars: TablePath = None, ephemerides: TablePath = None
    ) -> "Catalogues":
        """Read any of the tables.

        Parameters
        ----------
        koi, ttv, stars, ephemerides : path, optional
            Known planets, their transit times, stellar values, and signals to test.

        Returns
        -------
        Catalogues
        """
        kois = {} if koi is None else read_kois(read_table(koi, KOI_COLUMNS))
        timings = {} if ttv is None else read_timings(read_table(ttv, TTV_COLUMNS))
        # A KOI that has times but no row in the KOI table is masked: no rule speaks against it.
        unlisted = sorted(timings.keys() - kois.keys())
        hosts = koi_hosts() if unlisted else {}
        for name in filter(hosts.__contains__, unlisted):
            kic, duration_h = hosts[name]
            kois[name] = Known(
                name, "", (f"KIC {kic}",), timings[name].period_d, timings[name].epoch_bkjd, duration_h, True
            )
        tested = {} if ephemerides is None else read_ephemerides(read_table(ephemerides, KOI_COLUMNS))
        return cls(kois, timings, None if stars is None else read_stars(read_table(stars, STAR_COLUMNS)), tested)

    def ephemerides(self, curve: LightCurve) -> list[Ephemeris]:
        """The star's signals in the table to test, for `search(ephemeris=)`. There are none if there is no table."""
        found = self.tested.get(key(catalogue_name(curve.target) or curve.target), [])
        if self.tested and not found:
            raise TooLittleData(f"{curve.target} is not in the table of ephemerides")
        return found

    def masks(self, curve: LightCurve, keep: Iterable[str] = ()) -> list[Mask]:
        """The star's Confirmed planets and strong Candidates, but for those in `keep`.

        `keep` holds names such as "K00986.02", "986.02", "TOI 175.01" or "Kepler-260 c".
        """
        if not self.kois and not self.timings:
            return []
        kept = [self.koi_named(name) for name in ([keep] if isinstance(keep, str) else keep)]
        target = self._target(curve, kept)
        hosted = self._hosted(target, curve.place) + self._recognised(curve, target)
        if not hosted and not catalogue_name(target):
            log.warning(
                f"{curve.target} has no KIC or TIC number, so the tables of known planets mask nothing; "
                "put the number in the file's name, as in kic2854698.csv, or use --mask"
            )
        elif not hosted:
            log.warning(f"{curve.target} is not in the tables of known planets, so they mask nothing")
        masks = [self._mask(koi, curve.time_system) for koi in hosted if koi.masked and koi.name not in kept]
        return sorted(filter(None, masks), key=lambda mask: mask.name)

    def named(self, result: Result) -> Result:
        """`result`, with `known` for each candidate whose transits are those of one of the table's objects."""
        hosted = self._hosted(catalogue_name(result.target) or result.target, result.place)
        if not hosted or result.time_system == RELATIVE:
            return result
        shift_d, candidates = offset_d(result.time_system, "BKJD"), []
        for candidate in result.candidates:
            matches = (
                one.name for ratio in MATCHING_RATIOS for one in hosted if _matches(candidate, one, ratio, shift_d)
            )
            candidates.append(replace(candidate, known=next(matches, candidate.known)))
        return replace(result, candidates=candidates)

    def star(self, curve: LightCurve) -> Star:
        """The table's values, and the light curve's own for what the table lacks."""
        if self.stars is None:
            return curve.star
        star = self.stars.get(catalogue_name(curve.target) or curve.target)
        if star is None or star == Star():
            fallback = "; falling back on the values in its headers" * (curve.star != Star())
            log.warning(f"{curve.target} has no values in {self.stars.name}{fallback}")
            return curve.star
        return star.from_source("table").over(curve.star)

    def koi_named(self, name: str) -> str:
        """Our name for one of the table's objects."""
        for ours in (spelled(str(name), kind) for kind in ("KOI", "TOI", "CTOI")):
            if ours in self.kois or ours in self.timings:
                return ours
        for one in self.kois.values():
            if key(str(name)) in {key(one.planet), key(one.name)} - {""}:
                return one.name
        if (ours := spelled(str(name))) in koi_hosts():
            return ours
        raise InputError(f"--keep {name}: the tables have no such KOI; names are like K00986.02 or TOI-175.01")

    @cached_property
    def _by_host(self) -> dict[str, list[Known]]:
        objects = defaultdict(list)
        for one in self.kois.values():
            for host in one.hosts:
                objects[key(host)].append(one)
        return dict(objects)

    @cached_property
    def _catalogues(self) -> set[str]:
        return {name.split()[0] for one in self.kois.values() for name in filter(None, map(catalogue_name, one.hosts))}

    def _hosted(self, target: str, place: Place | None) -> list[Known]:
        """By the star's name, or by its place if the table has no names of that kind."""
        if (named := self._by_host.get(key(target))) or place is None or target.split(" ")[0] in self._catalogues:
            return named or []
        near = (one for one in self.kois.values() if one.place and abs(one.place.dec_deg - place.dec_deg) < 0.01)
        return [one for one in near if one.place and one.place.arcsec_from(place) < SAME_PLACE_ARCSEC]

    def _target(self, curve: LightCurve, kept: list[str]) -> str:
        """The star's name. A light curve without a number is taken for the host of the kept objects."""
        hosts = {host for name in kept if name in self.kois for host in self.kois[name].hosts[:1]}
        if (name := catalogue_name(curve.target)) or len(hosts) != 1:
            return name or curve.target
        log.warning(f"{curve.target} has no KIC or TIC number; taking it for {min(hosts)}, as --keep implies")
        return min(hosts)

    def _recognised(self, curve: LightCurve, target: str) -> list[Known]:
        """KOIs that no number ties to the star, but whose measured transits are in its light curve."""
        times = {
            name: timing.times_bkjd + offset_d("BKJD", curve.time_system)
            for name, timing in self.timings.items()
            if not target.startswith("KIC ") or name not in self.kois
        }
        found = []
        for name, duration_h in durations_seen(curve, times).items():
            log.warning(f"taking {curve.target} for the star of {name}: it dips at that KOI's times")
            timing = self.timings[name]
            found.append(
                self.kois.get(name) or Known(name, "", (), timing.period_d, timing.epoch_bkjd, duration_h, True)
            )
        return found

    def _mask(self, koi: Known, time_system: str) -> Mask | None:
        shift_d = offset_d("BKJD", time_system)
        times = self.timings[koi.name].times_bkjd if koi.name in self.timings else np.empty(0)
        try:
            return Mask(
                koi.period_d or ONCE_D,  # ExoFOP gives a single transit the period 0
                koi.epoch_bkjd + shift_d,
                koi.duration_h,
                source="catalogue",
                name=koi.name,
                times=tuple((times + shift_d).tolist()),
            )
        except InputError:
            log.warning(f"{koi.name} is not masked: the table has no usable period, epoch and duration for it")
            return None


def _matches(candidate: Candidate, known: Known, ratio: float, shift_d: float) -> bool:
    """Whether its period is `ratio` times the known one's, and its transits are those, as far as one can tell."""
    duration_d, elapsed_d = candidate.duration_h / 24, candidate.epoch + shift_d - known.epoch_bkjd
    slack_d = duration_d / max(candidate.n_transits - 1, 1) + DRIFT_SHARE * candidate.period_d
    if not abs(candidate.period_d - ratio * known.period_d) < slack_d:
        return False
    step_d = min(ratio, 1) * known.period_d
    return not abs((elapsed_d + step_d / 2) % step_d - step_d / 2) > duration_d + DRIFT_SHARE * abs(elapsed_d)
