"""Known transits to leave out of a search."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmes.data.lightcurve import LightCurve
from fastmes.errors import InputError
from fastmes.settings.units import plain, plain_date

# Each side of a mask reaches this share of the duration past the transit, and one cadence more.
MARGIN = 0.25
# A measured time stands for the predicted transit that lies within this share of the period.
SAME_TRANSIT = 0.25
_GIVEN = ("period_d", "epoch", "duration_h")
ONCE_D = 1e6  # the period of a transit that does not repeat
FURTHEST_D = 20_000.0  # from the data; an epoch that is further is in another time system


@dataclass(frozen=True)
class Mask:
    """Transits to leave out of a search.

    Parameters
    ----------
    period_d, epoch, duration_h : float
        The epoch is in the light curve's time system, or is a full Julian date. Each may be a `Quantity` or `Time`.
    source : {"given", "catalogue", "found"}
    name : str, optional
    times : tuple of float, optional
        Measured mid-transit times. Each replaces the predicted transit nearest to it.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> fastmes.search(curve, masks=[fastmes.Mask(9, 135, 3)]).candidates[0].detected
    False
    """

    period_d: float
    epoch: float
    duration_h: float
    source: str = "given"
    name: str = ""
    times: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(value, float) for value in (self.period_d, self.epoch, self.duration_h, *self.times[:1])):
            for name, convert in (("period_d", plain), ("duration_h", plain), ("epoch", plain_date)):
                object.__setattr__(self, name, float(convert(getattr(self, name), name)))
            object.__setattr__(self, "times", tuple(map(float, plain_date(self.times, "times"))))
        numbers = f"{self.period_d},{self.epoch},{self.duration_h}"
        if not all(map(math.isfinite, (self.period_d, self.epoch, self.duration_h))):
            raise InputError(f"mask {numbers}: period, epoch and duration must be finite")
        if not 0 < self.duration_h < 24 * self.period_d:
            raise InputError(f"mask {numbers}: the duration (hours) must be positive and under the period (days)")

    def in_times_of(self, curve: LightCurve) -> "Mask":
        return replace(self, epoch=placed(self.epoch, curve), times=tuple(map(curve.own_time, self.times)))

    def offsets_d(self, time: np.ndarray) -> np.ndarray:
        """Each time less the nearest mid-transit time."""
        number = np.rint((time - self.epoch) / self.period_d)
        offset = time - self.epoch - number * self.period_d
        if self.times:
            times = np.sort(self.times)
            from_measured = time - times[np.searchsorted((times[1:] + times[:-1]) / 2, time)]
            measured = np.abs(from_measured - offset) < SAME_TRANSIT * self.period_d
            offset = np.where(measured, from_measured, offset)
        return offset

    def covers(self, time: np.ndarray, cadence_d: float) -> np.ndarray:
        """Which of `time` are in transit, margin included."""
        return np.abs(self.offsets_d(time)) <= (0.5 + MARGIN) * self.duration_h / 24 + cadence_d


def placed(epoch: float, curve: LightCurve) -> float:
    """In the light curve's time system."""
    if len(curve) and abs(curve.own_time(epoch) - curve.time[0]) > FURTHEST_D:
        raise InputError(
            f"{curve.target}: an epoch of {epoch:.10g} cannot be {curve.time_system}, as the light curve's times are; "
            "give it as a full Julian date"
        )
    return curve.own_time(epoch)


def as_masks(masks: Iterable[Mask | Sequence[Any]]) -> tuple[Mask, ...]:
    """Masks from masks or from (period in days, epoch, duration in hours)."""
    made = []
    for mask in masks:
        try:
            made.append(mask if isinstance(mask, Mask) else Mask(**dict(zip(_GIVEN, mask, strict=True))))
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"a mask is (period in days, epoch, duration in hours), not {mask!r}") from None
    return tuple(made)


def covered(masks: Iterable[Mask], time: np.ndarray, cadence_d: float) -> np.ndarray:
    """Which of `time` any mask covers."""
    inside = np.zeros(len(time), dtype=bool)
    for mask in masks:
        inside |= mask.covers(time, cadence_d)
    return inside
