"""One star's photometry, in the one form that the search takes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastmes.data.exposures import Exposures
from fastmes.data.star import KEPLER_BAND, TESS_BAND, Star
from fastmes.errors import InputError
from fastmes.io.options import FULL_DATES_JD, TIME_ZERO_JD

KEPLER_CADENCE_D = 0.02043359821692
SUSPECT_BIT = 2**28  # of `quality`, which no mission uses: glitches are common at this cadence


@dataclass(frozen=True)
class Place:
    """The star's position on the sky."""

    ra_deg: float
    dec_deg: float

    def arcsec_from(self, other: "Place") -> float:
        (ra, other_ra), (dec, other_dec) = np.radians([[self.ra_deg, other.ra_deg], [self.dec_deg, other.dec_deg]])
        half = np.sin((dec - other_dec) / 2) ** 2 + np.cos(dec) * np.cos(other_dec) * np.sin((ra - other_ra) / 2) ** 2
        return float(7200 * np.degrees(np.arcsin(np.sqrt(half))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Centroids:
    """One file's centres of light, at its own cadence."""

    time: np.ndarray
    light: np.ndarray  # all that is in the aperture, the neighbours' too
    offset_arcsec: np.ndarray  # (2, rows), east and north of the target
    pixel_arcsec: float
    target_share: float  # of the light in the aperture
    saturated: bool

    def at(self, rows: np.ndarray, time: np.ndarray) -> "Centroids":
        """Those of `rows` that have values, with `time` for the times of `rows`."""
        known = np.isfinite(self.light + self.offset_arcsec[0] + self.offset_arcsec[1])[rows]
        rows = rows[known]
        return replace(self, time=time[known], light=self.light[rows], offset_arcsec=self.offset_arcsec[:, rows])

    def during(self, time: np.ndarray, cadence_d: float) -> "Centroids":
        """Those that lie within cadences at these times."""
        first, stop = (np.searchsorted(time, self.time + side * cadence_d / 2) for side in (-1, 1))
        return self.at(np.flatnonzero(stop > first), self.time[stop > first])

    def dimmed(self, dip: np.ndarray, source_arcsec: tuple[float, float] = (0.0, 0.0)) -> "Centroids":
        """With the share `dip` of the light taken from a source that lies so far east and north of the target."""
        offset = (self.offset_arcsec - np.outer(source_arcsec, dip)) / (1 - dip)
        return replace(self, light=self.light * (1 - dip), offset_arcsec=offset)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LightCurve:
    """Good cadences only, in time order. All arrays have one value a cadence.

    Within a segment, times lie close to a regular grid of step `cadence_d`. Segments do not
    overlap, and each has its own noise: a Kepler quarter, a K2 campaign or a TESS sector.

    Examples
    --------
    It can be sliced by rows, by times given as floats, or by a mask.

    >>> curve = fastmes.simulate(quarters=2)
    >>> len(curve[:100]), len(curve[curve.segment == 2]) < len(curve), float(curve[140.0:150.0].time[0].round())
    (100, True, 140.0)
    """

    time: np.ndarray  # float64, days in `time_system`
    flux: np.ndarray  # float64, 1 at the mean level of each segment
    segment: np.ndarray  # int32; the quarter's number where `mission` is "Kepler"
    quality: np.ndarray  # int32 mission flags of the cadences that were kept, and SUSPECT_BIT
    cadence_d: float = KEPLER_CADENCE_D
    target: str = "unnamed"  # such as "KIC 2854698"
    mission: str = ""  # "Kepler", "K2", "TESS", several as in "Kepler+TESS", or empty if unknown
    time_system: str = "BKJD"
    star: Star = field(default_factory=Star)
    notes: tuple[str, ...] = ()  # what reading assumed
    place: Place | None = None
    centroids: tuple[Centroids, ...] = field(default=(), repr=False)
    exposures: Exposures | None = field(default=None, repr=False)  # if the cadences are means of faster ones
    tess_segments: tuple[int, ...] = ()  # in data of several missions

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "LightCurve":
        if isinstance(rows, slice) and any(isinstance(end, float) for end in (rows.start, rows.stop)):
            start, stop = (
                None if end is None else np.searchsorted(self.time, self.own_time(end))
                for end in (rows.start, rows.stop)
            )
            rows = slice(start, stop, rows.step)
        try:
            rows = np.arange(len(self))[rows]
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"{self.target}: cannot take those rows of its {len(self):,} ({error})") from None
        if np.ndim(rows) != 1 or np.any(np.diff(rows) <= 0):
            raise InputError(f"{self.target}: a part of a light curve is a slice, a mask or rising row numbers")
        part = replace(
            self, time=self.time[rows], flux=self.flux[rows], segment=self.segment[rows], quality=self.quality[rows]
        )
        centroids = (one.during(part.time, self.cadence_d) for one in self.centroids)
        return replace(part, centroids=tuple(one for one in centroids if len(one.time)))

    def __repr__(self) -> str:
        span = f", {self.time[0]:.2f} to {self.time[-1]:.2f} {self.time_system}" if len(self) else ""
        return f"<LightCurve of {self.target!r}: {len(self):,} cadences of {1440 * self.cadence_d:.3g} min{span}>"

    @property
    def band(self) -> str:
        """In which depths are given. In data of several missions it is Kepler's, and `tess_segments` have the other."""
        return TESS_BAND if self.mission == "TESS" else KEPLER_BAND

    def own_time(self, time: float) -> float:
        """A time in its own system, from one that is so already or is a full Julian date."""
        if not FULL_DATES_JD[0] < time < FULL_DATES_JD[1] or (len(self) and self.time[0] > FULL_DATES_JD[0]):
            return time
        if self.time_system not in TIME_ZERO_JD:
            raise InputError(f"{self.target}: its times have no date, so JD {time} cannot be placed; set --time-system")
        return time - TIME_ZERO_JD[self.time_system]

    def own_exposures(self) -> Exposures | None:
        """Those whose cadences are still in the curve. A copy with other times or fluxes has none for them."""
        if self.exposures is None or not len(self):
            return None
        places, present = self.exposures.places_in(self.time)
        own = present & (self.flux[places] == self.exposures.cadence_flux)
        return self.exposures.of_cadences(own) if own.any() else None

    @staticmethod
    def from_arrays(
        time: Any,
        flux: Any,
        *,
        quality: Any = None,
        segment: Any = None,
        time_system: str | None = None,
        flux_kind: str | None = None,
        target: str | None = None,
        star: Star | None = None,
    ) -> "LightCurve":
        """From lists, arrays, masked arrays, or astropy's `Time` and `Quantity`, read as a file would be.

        There are no errors to give: the search measures the noise.

        Parameters
        ----------
        time, flux : array_like
            Times are in days unless they carry a unit.
        quality, segment : array_like, optional
            The mission's flags, and a number for each quarter or sector.
        time_system, flux_kind : str, optional
            As for `read`.
        target : str, optional
        star : Star, optional

        Returns
        -------
        LightCurve

        Examples
        --------
        >>> known = fastmes.simulate(quarters=1)
        >>> fastmes.LightCurve.from_arrays(known.time, known.flux, time_system="BKJD", target="mine").target
        'mine'
        """
        from fastmes.io import arrays

        return arrays.from_arrays(
            time,
            flux,
            quality=quality,
            segment=segment,
            time_system=time_system,
            flux_kind=flux_kind,
            target=target,
            star=star,
        )

    @staticmethod
    def from_lightkurve(curves: Any, *, time_system: str | None = None, flux_kind: str | None = None) -> "LightCurve":
        """From a lightkurve `LightCurve`, or a collection or list of one star's.

        Parameters
        ----------
        curves : lightkurve.LightCurve, lightkurve.LightCurveCollection or list
        time_system, flux_kind : str, optional
            As for `read`.

        Returns
        -------
        LightCurve
        """
        from fastmes.io import arrays

        return arrays.from_lightkurve(curves, time_system=time_system, flux_kind=flux_kind)
