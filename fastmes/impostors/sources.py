"""Locates each candidate's source in the star's pixels, names the neighbour that is there, and renews the verdict."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fastmes.data.found import Candidate
from fastmes.data.result import Result, masks_of_others
from fastmes.data.sky import DifferenceImage, Neighbours, Pixels
from fastmes.errors import warn
from fastmes.impostors.difference import difference_of
from fastmes.impostors.location import Frame, Location, located
from fastmes.signals.restored import planet_of
from fastmes.vetting.disposition import disposition_of
from fastmes.vetting.flags import is_off_target, raised

PIXELS = "Pixels: "  # starts each of their notes
MATCH_SIGMAS = 3.0
SHOWN_PIXELS = 1.0  # past the image's edge, where neighbours are still drawn


def with_pixels(result: Result, files: Iterable[Pixels], neighbours: Neighbours | None) -> Result:
    candidates, notes, saturated = list(result.candidates), list(result.notes), Counter[bool]()
    frames = {index: list[Frame]() for index, candidate in enumerate(candidates) if candidate.disposition}
    for pixels in files if frames else ():
        saturated[pixels.saturated] += 1
        for index in () if pixels.saturated else frames:
            others = [*result.masked, *masks_of_others(result, candidates[index])]
            if difference := difference_of(pixels, planet_of(candidates[index]), others, result.star):
                frames[index] += filter(None, [Frame.of(pixels, difference)])
    if saturated[True] and not saturated[False]:
        warn(notes, result.target, f"{PIXELS}they were not used, since the star is saturated.")
        return replace(result, notes=notes)
    for index, own in frames.items():
        signal = f"the signal at {candidates[index].period_d:.4f} d"
        if not own:
            warn(notes, result.target, f"{PIXELS}the files hold no transit of {signal}.")
        elif location := located(own):
            candidates[index] = _at(candidates[index], location, _picture(own, location, neighbours), result)
        elif candidates[index].detected:
            warn(notes, result.target, f"{PIXELS}the files show too little of {signal} to locate it.")
    return replace(result, candidates=candidates, notes=notes)


def _at(candidate: Candidate, location: Location, picture: DifferenceImage, result: Result) -> Candidate:
    """Centroids of many quarters may say more than the pixels of one. Then they stand, unless the pixels show more."""
    (east, north), limits = location.offset_arcsec.tolist(), result.config.flags
    own = {"east": east, "north": north, "offset": float(np.hypot(east, north)), "offset_err": location.error_arcsec}
    measures = {f"source_{name}_arcsec": value for name, value in own.items()} | {"source_pixels_snr": location.snr}
    better = location.error_arcsec < 2 * candidate.measures.get("source_offset_err_arcsec", np.inf)
    measures = candidate.measures | (measures if better or is_off_target(measures, limits) else {})
    flags = raised(measures, limits)
    return replace(
        candidate, measures=measures, flags=flags, disposition=disposition_of(flags), difference_image=picture
    )


def _picture(frames: Sequence[Frame], location: Location, neighbours: Neighbours | None) -> DifferenceImage:
    frame = max(frames, key=lambda frame: np.max(frame.difference.dimming / frame.difference.error))
    difference = frame.difference
    images = np.full((3, *difference.used.shape), np.nan, np.float32)
    images[:, difference.used] = np.array([difference.light, difference.dimming, difference.error]) / frame.flux
    beside = frame.place_of(neighbours.offset_arcsec if neighbours else np.zeros((2, 0)))
    inside = (beside > -SHOWN_PIXELS) & (beside < np.array(difference.used.shape)[::-1, None] - 1 + SHOWN_PIXELS)
    return DifferenceImage(
        light=images[0],
        dimming=images[1],
        error=images[2],
        target=frame.target,
        source=frame.place_of(location.offset_arcsec[:, None])[:, 0],
        neighbours=beside[:, inside.all(axis=0)],
        north=np.linalg.solve(frame.to_arcsec, [0.0, 1.0]),
    )


def with_source_star(candidate: Candidate, neighbours: Neighbours) -> Candidate:
    """If its source is off the target, the nearest neighbour there that has the light for its dip."""
    if "centroid_offset" not in candidate.flags:
        return candidate
    east, north, error = (candidate.measures[f"source_{name}_arcsec"] for name in ("east", "north", "offset_err"))
    misses = np.hypot(*(neighbours.offset_arcsec - [[east], [north]])) / error
    misses[10 ** (-0.4 * neighbours.fainter_mag) < candidate.depth_ppm * 1e-6] = np.inf
    if not np.any(misses < MATCH_SIGMAS):
        return candidate
    return replace(candidate, source_star=str(neighbours.names[np.argmin(misses)]))
