"""Join one star's products into a light curve, with no time counted twice."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fastmes.data.lightcurve import SUSPECT_BIT, LightCurve
from fastmes.data.star import Star
from fastmes.errors import InputError, TooLittleData, warn
from fastmes.io import limits
from fastmes.io.options import RELATIVE
from fastmes.io.photometry import fills, splitting, time_systems
from fastmes.io.photometry.binning import Run, common_cadence, exposures_of
from fastmes.io.photometry.product import Product
from fastmes.io.photometry.robust import SAME_LIGHT_AGREEMENT, agreement, clipped_mean
from fastmes.io.photometry.suspects import suspects

log = logging.getLogger("fastmes")

_MISSIONS = ("Kepler", "K2", "TESS")
MIN_CADENCES = 48  # a shorter segment cannot show its own noise
_USUAL_MISSING = 0.04  # share of the rows of a mission's own file that may be NaN without a flag
_SAME_MAGNITUDE = 0.01
_SAME_PLACE_ARCSEC = 40.0  # two of TESS's pixels, or a fast star's motion between the catalogues
_SAME_VALUE = 1e-6  # relative; single precision
_MIN_SHARED = 500  # cadences, to tell whether two light curves are of one star


@dataclass(frozen=True, eq=False)
class _Piece:
    product: Product
    quarter: int | None
    run: Run


def assemble(products: Sequence[Product], fallback_name: str) -> LightCurve:
    """`fallback_name` is the target where no product names the star."""
    _check_one_star(products)
    missions = [name for name in _MISSIONS if any(product.mission == name for product in products)]
    # The earliest mission gives the name, the times and the place.
    products = sorted(products, key=lambda product: missions.index(product.mission) if product.mission else 0)
    system = min((p for p in products if p.mission in ("", *missions[:1])), key=lambda product: product.rank).system
    read = [_in_system(product, system) for product in products]
    products = _rejoined(read)
    first, last = min(p.time[0] for p in products), max(p.time[-1] for p in products)
    limits.check_span(products[0].name, first, last)
    cadence_d = common_cadence([product.cadence_d for product in products])
    names = [p.catalogue_name for p in read] + [p.title for p in read]
    target, notes = next(filter(None, names), fallback_name), list[str]()
    usual_missing = _USUAL_MISSING * sum(len(product.time) for product in read if product.number is not None)
    for note in fills.describe([product.left_out for product in read], cadence_d, usual_missing):
        warn(notes, target, note)
    for note in dict.fromkeys(note for product in read for note in product.doubts):
        warn(notes, target, note)
    if system == RELATIVE:
        notes.append("The date at which the times start is not known, so epochs count from the input's own zero.")
    pieces, split = _pieces(products, cadence_d)
    pieces, repeated = _without_overlap(_normalised(pieces), cadence_d)

    runs = [piece.run for piece in pieces]
    numbers = [at if piece.quarter is None else piece.quarter for at, piece in enumerate(pieces, 1)]
    mission = "+".join(missions)
    if len(missions) > 1 and len({p.mission for p in products if p.place}) < len(missions):
        warn(notes, target, f"The files of {' and '.join(missions)} were taken for one star's. Not all give its place.")
    used = list(dict.fromkeys(piece.product for piece in pieces))
    star = Star()
    for product in (*products, *used):
        star = star if product.star == star else product.star.over(star)
    time, quality = (np.concatenate([getattr(run, name) for run in runs]) for name in ("time", "quality"))
    centroids = tuple(product.centroids for product in read if product.centroids and len(product.centroids.time))
    if mission == "Kepler" and system != RELATIVE:
        quality[suspects(time, quality, read, system)] |= SUSPECT_BIT
    return LightCurve(
        time=time,
        flux=np.concatenate([run.light for run in runs]),
        segment=np.repeat(np.array(numbers, np.int32), [len(run) for run in runs]),
        quality=quality,
        cadence_d=cadence_d,
        target=target,
        # Segment numbers of a Kepler light curve must be its quarters.
        mission="" if mission == "Kepler" and pieces[0].quarter is None else mission,
        time_system=system,
        star=star,
        notes=(_note(used, cadence_d, split.format(len(set(numbers))), repeated), *notes),
        place=next((product.place for product in products if product.place), None),
        centroids=centroids,
        exposures=exposures_of([(piece.run, piece.product.time, piece.product.light) for piece in pieces]),
        tess_segments=tuple(
            number for number, piece in zip(numbers, pieces, strict=True) if piece.product.mission == "TESS" != mission
        ),
    )


def _check_one_star(products: Sequence[Product]) -> None:
    """Each mission has its own names, so only their places can show that two missions' files are of different stars."""
    advice = "are of different stars; give one star's files, or use `fastmes run` for many"
    named = {product.catalogue_name: product for product in products if product.catalogue_name}
    for (name, one), (other_name, other) in combinations(named.items(), 2):
        apart = one.place and other.place and one.place.arcsec_from(other.place) > _SAME_PLACE_ARCSEC
        if apart or name.split()[0] == other_name.split()[0]:
            raise InputError(f"{one.name} ({name}) and {other.name} ({other_name}) {advice}")
    if any(product.catalogue_name is None for product in products):
        known = sorted((p.kepler_mag, p.name) for p in products if p.kepler_mag is not None)
        if known and known[-1][0] - known[0][0] > _SAME_MAGNITUDE:
            raise InputError(f"{known[0][1]} and {known[-1][1]} are of different stars: their KEPMAG differs")


def _in_system(product: Product, system: str) -> Product:
    if product.system == system:
        return product
    try:
        offset_d = time_systems.offset_d(product.system, system)
    except InputError:
        raise InputError(
            f"{product.name}: its times ({product.system}) cannot be matched to the other files' ({system}); "
            "set --time-system"
        ) from None
    left_out = {kind: times + offset_d for kind, times in product.left_out.items()}
    time, changes = product.time + offset_d, product.cadence_changes + offset_d
    centroids = product.centroids and replace(product.centroids, time=product.centroids.time + offset_d)
    return replace(product, time=time, cadence_changes=changes, left_out=left_out, centroids=centroids, system=system)


def _rejoined(products: Sequence[Product]) -> list[Product]:
    """Put together the parts of one series, so that where it was cut into files makes no difference."""
    joined: list[Product] = []
    for product in products:
        for at, other in enumerate(joined):
            if (whole := _union(other, product)) is not None:
                joined[at] = whole
                break
        else:
            joined.append(product)
    return joined


def _union(one: Product, other: Product) -> Product | None:
    if any(p.number is not None or p.segment is not None for p in (one, other)):
        return None
    if (one.kind, one.rank) != (other.kind, other.rank) or not np.isclose(one.cadence_d, other.cadence_d, 1e-3):
        return None
    mine, theirs = _shared(one.time, other.time, one.cadence_d)
    if not np.allclose(one.light[mine], other.light[theirs], rtol=_SAME_VALUE, atol=0):
        return None
    limits.check_rows(other.name, len(one.time) + len(other.time))
    added = {
        field: np.concatenate([getattr(one, field), np.delete(getattr(other, field), theirs)])
        for field in ("time", "light", "quality")
    }
    order = np.argsort(added["time"], kind="stable")
    return replace(
        one,
        time=added["time"][order],
        light=added["light"][order],
        quality=added["quality"][order],
        fastest_d=min(one.fastest_d, other.fastest_d),
        cadence_changes=np.union1d(one.cadence_changes, other.cadence_changes),
        mission=one.mission or other.mission,
        star=one.star.over(other.star),
    )


def _shared(time: np.ndarray, other: np.ndarray, cadence_d: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each that are the same exposures."""
    nearest = np.searchsorted((time[1:] + time[:-1]) / 2, other)
    same = np.flatnonzero(np.abs(time[nearest] - other) < cadence_d / 2)
    return nearest[same], same


def _pieces(products: Sequence[Product], cadence_d: float) -> tuple[list[_Piece], str]:
    """The segments of every product, and how they were found, with a place for their count."""
    quarters = [labels for p in products if (labels := splitting.kepler_quarters(p)) is not None]
    if len(quarters) == len(products):
        return [
            _Piece(product, quarter, run)
            for product, labels in zip(products, quarters, strict=True)
            for quarter, run in splitting.split_at_quarters(product, labels, cadence_d)
        ], "Kepler quarters: {}"
    how = "as labelled" if all(map(splitting.is_labelled, products)) else "split at gaps and changes of level"
    pieces = [_Piece(p, None, run) for p in products for run in splitting.split_freely(p, cadence_d)]
    return pieces, f"segments, {how}: {{}}"


def _normalised(pieces: Sequence[_Piece]) -> list[_Piece]:
    """The pieces that can be searched, each divided by its level."""
    kept, dropped, faulty = [], [], False
    for piece in pieces:
        run = piece.run
        if len(run) < MIN_CADENCES:
            problem = f"has only {len(run)} good cadences"
        elif run.light.min() == run.light.max():
            problem, faulty = "has constant flux", True
        elif (level := clipped_mean(run.light)) <= 0:
            problem, faulty = "holds no light", True
        else:
            kept.append(replace(piece, run=replace(run, light=run.light / level)))
            continue
        where = f"the stretch from {run.time[0]:.2f}" if piece.quarter is None else f"quarter {piece.quarter}"
        dropped.append(f"{piece.product.name}: {where} {problem}")
    if not kept:
        raise (InputError if faulty else TooLittleData)(f"{dropped[0]}, which leaves too little data")
    for message in dropped:
        log.warning(f"{message}; it is left out")
    return kept


def _without_overlap(pieces: Sequence[_Piece], cadence_d: float) -> tuple[list[_Piece], int]:
    """Pieces in time order, and the count of cadences left out because a better product covers them."""
    kept: list[_Piece] = []
    repeated = 0
    for piece in sorted(pieces, key=_preference):
        time, reach = piece.run.time, cadence_d / 2
        rivals = [k for k in kept if k.run.time[0] - reach < time[-1] and time[0] < k.run.time[-1] + reach]
        if not rivals:
            kept.append(piece)
            continue
        for rival in rivals:
            _check_same_light(rival, piece, cadence_d)
        edges = np.sort([edge for k in rivals for edge in (k.run.time[0] - reach, k.run.time[-1] + reach)])
        zone = np.searchsorted(edges, time)  # odd inside a rival
        parts = [piece.run[zone == free] for free in np.unique(zone[zone % 2 == 0])]
        parts = [part for part in parts if len(part) >= MIN_CADENCES]
        kept += [replace(piece, run=part) for part in parts]
        repeated += len(time) - sum(map(len, parts))
    return sorted(kept, key=lambda piece: piece.run.time[0]), repeated


def _preference(piece: _Piece) -> tuple[float, ...]:
    """Better-corrected flux, then the faster cadence, then the longer piece. Kepler's slow one is corrected better."""
    product = piece.product
    return product.rank, product.cadence_d * (-1 if product.mission in ("Kepler", "K2") else 1), -len(piece.run)


def _check_same_light(one: _Piece, other: _Piece, cadence_d: float) -> None:
    """Where names cannot tell, refuse simultaneous light curves that have nothing in common."""
    if one.product.catalogue_name and other.product.catalogue_name:
        return
    mine, theirs = _shared(one.run.time, other.run.time, cadence_d)
    if len(mine) >= _MIN_SHARED and agreement(one.run.light[mine], other.run.light[theirs]) < SAME_LIGHT_AGREEMENT:
        raise InputError(
            f"{one.product.name} and {other.product.name} cover the same times with unrelated flux, "
            "so they are of different stars; give one star's files, or use `fastmes run` for many"
        )


def _note(used: Sequence[Product], cadence_d: float, split: str, repeated: int) -> str:
    parts = ["read " + " and ".join(dict.fromkeys(product.reading for product in used))]
    fastest = min(product.fastest_d for product in used)
    if fastest < 0.9 * cadence_d:
        parts.append(f"binned from {fastest * 1440:.3g} to {cadence_d * 1440:.3g} min")
    if repeated:
        parts.append(f"left out {repeated:,} cadences that another file or table also covers")
    return "; ".join([*parts, split])
