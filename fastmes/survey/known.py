"""The planets that a search was told to mask, measured so that a survey can count them as it counts the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastmes.data.ephemeris import SAME_PERIOD_SHARE
from fastmes.data.found import Candidate
from fastmes.data.masks import Mask
from fastmes.data.result import Result
from fastmes.errors import InputError

RATIOS = (1, 2, 1 / 2)  # of the period that is found to the table's


def known_of(result: Result, measured: Callable[[list[Mask], tuple[float, float], Mask], Result]) -> Result:
    """`result`, with those in its range for its candidates, each with the threshold of the whole search.

    `measured` searches a range of periods under some masks, and adds the odds of the signal of one more mask.
    """
    given, found = [mask for mask in result.masked if mask.source != "found"], list[Candidate]()
    low_d, high_d = result.period_range_d
    for mask in (mask for mask in given if low_d <= mask.period_d <= high_d):
        near_d = (
            max(mask.period_d / (1 + SAME_PERIOD_SHARE), low_d),
            min(mask.period_d * (1 + SAME_PERIOD_SHARE), high_d),
        )
        try:
            # A table and a mask on the command line may name the same planet.
            own = own_of(measured([other for other in given if not is_same(other, mask)], near_d, mask), mask)
        except InputError:  # the other masks leave too little
            continue
        if own and not any(is_same(mask, other.mask) for other in found):
            threshold = next(band.threshold for band in result.thresholds if mask.period_d <= band.high_d)
            found.append(replace(own, known=mask.name or "masked", threshold=threshold, detected=own.imes >= threshold))
    return replace(result, candidates=found, events=[])


def own_of(result: Result, mask: Mask) -> Candidate | None:
    same = (found for ratio in RATIOS for found in result.candidates if is_same(mask, found.mask, ratio))
    return next(same, None)


def is_same(mask: Mask, other: Mask, ratio: float = 1) -> bool:
    """A table's epoch may be years from the data, so the transits need only lie within a tenth of an orbit."""
    if abs(other.period_d / mask.period_d / ratio - 1) > SAME_PERIOD_SHARE:
        return False
    step_d = min(mask.period_d, other.period_d)
    late_d = (mask.offsets_d(np.array([other.epoch]))[0] + step_d / 2) % step_d - step_d / 2
    return abs(late_d) < max(step_d / 10, mask.duration_h / 24)
