"""What a search returns."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastmes.data.ephemeris import Ephemeris
from fastmes.data.found import Candidate, Event
from fastmes.data.lightcurve import LightCurve, Place
from fastmes.data.masks import Mask
from fastmes.data.star import Star
from fastmes.errors import InputError
from fastmes.settings.config import Config
from fastmes.version import VERSION

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

P_PLANET_CAVEAT = (
    "P_planet weighs a planet against aperiodic noise. It does not rule out a binary or a periodic artefact."
)


class PeriodBand(NamedTuple):
    """Periods that share one threshold."""

    low_d: float
    high_d: float
    threshold: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Peaks:
    """The best peak that was refined in each period chunk of the first search. Other periods have no score."""

    period_d: np.ndarray
    score: np.ndarray  # MMES plus the period prior: IMES before peak integration
    exhaustive: bool


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """When a star was observed and when it dipped, for the tests across a campaign."""

    spans: tuple[float, ...] = ()  # the first and the last time of each segment, in turn
    dips: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """One star's search, as `search` and `load` return it.

    Attributes
    ----------
    candidates : list of Candidate
        Strongest first. Any outside the range come last, and any that were asked for as `ephemeris` come first.
    events : list of Event
        Single transits, pairs and other lone dips, strongest first.
    star : Star
        The values that were used. Its `sources` say where each came from.
    notes : list of str
        What was assumed, and why a value is missing.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> result = fastmes.search(curve)
    >>> round(result.candidates[0].period_d, 2), len(result.transits(0)) > 5
    (9.0, True)
    """

    target: str
    time_system: str
    period_range_d: tuple[float, float]
    masked: list[Mask]
    candidates: list[Candidate]
    timing_s: dict[str, float]
    notes: list[str]
    star: Star
    config: Config
    peaks: Peaks
    events: list[Event] = field(default_factory=list)
    thresholds: tuple[PeriodBand, ...] = ()  # over the range; if not given, that of `config`
    method: int = 0  # it rises whenever a preset's scores change; if not given, that of `config`
    version: str = VERSION
    place: Place | None = None
    timeline: Timeline = field(default_factory=Timeline)
    tested: tuple[Ephemeris, ...] = ()  # if it was no blind search
    control: dict[str, Any] | None = None  # how the light curve was altered, if this is a survey's control
    # A result that is read from a campaign's store has no curve, and only the means to read it again.
    curve: LightCurve | None = None
    origin: Callable[[], LightCurve] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", self.method or self.config.method)
        bands = self.thresholds or [(*self.period_range_d, self.config.threshold)] * (self.config.threshold is not None)
        object.__setattr__(self, "thresholds", tuple(map(PeriodBand._make, bands)))

    @property
    def preset(self) -> str:
        return self.config.preset

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "target": self.target,
            "time_system": self.time_system,
            "preset": self.preset,
            "method": self.method,
            "version": self.version,
            "period_range_d": list(self.period_range_d),
            "thresholds": [band._asdict() for band in self.thresholds],
            "masked": [{**asdict(mask), "times": list(mask.times)} for mask in self.masked],
            "star": self.star.to_dict(),
            "tested": [asdict(ephemeris) for ephemeris in self.tested],
            "timing_s": self.timing_s,
            "notes": self.notes,
            "candidates": [candidate.to_dict() for candidate in self.candidates],
            "events": [event.to_dict() for event in self.events],
        }

    def data(self, purpose: str = "this") -> LightCurve:
        """The light curve that was searched. For a result from a campaign, its files are read again."""
        if self.curve is not None:
            return self.curve
        if self.origin is None:
            raise InputError(f"{self.target}: {purpose} needs the light curve, and this result has none")
        return self.origin()

    def candidate(self, which: "int | Candidate") -> Candidate:
        """The candidate with this index, from 0, or `which` itself if it is one of them."""
        count = len(self.candidates)
        if isinstance(which, int | np.integer) and not isinstance(which, bool) and -count <= which < count:
            return self.candidates[which]
        if isinstance(which, Candidate) and which in self.candidates:
            return self.candidates[self.candidates.index(which)]
        has = f"its candidates are numbered from 0 to {count - 1}" if count else "it has none"
        raise InputError(f"{self.target} has no candidate {which!s:.20}: {has}")

    def to_table(self) -> "Table":
        """The candidates, one a row.

        Returns
        -------
        astropy.table.Table
            Like every table here, it has the target and the time system in its `meta`, as `OBJECT` and `TIME_SYS`.
        """
        from fastmes.data.tables import candidate_table, labelled

        return labelled(candidate_table([candidate.to_dict() for candidate in self.candidates]), self)

    def light_curve(self) -> "Table":
        """The light curve with its trend, so that ``flux / trend`` is flattened and `model` fits that.

        Returns
        -------
        astropy.table.Table
            `time`, `flux`, `trend`, `model` and `used`, for each cadence.
        """
        from fastmes.followup.flattened import light_curve_table

        return light_curve_table(self)

    def periodogram(self) -> "Table":
        """The best score in each of up to 1,500 bins of period, over the whole range and with every signal left in.

        Returns
        -------
        astropy.table.Table
            `period_d` and `score`, which is in SNR².
        """
        from fastmes.followup.periodogram import periodogram_table

        return periodogram_table(self)

    def transits(self, candidate: "int | Candidate" = 0) -> "Table":
        """Each observed transit's own time and depth.

        Parameters
        ----------
        candidate : int or Candidate
            One of `candidates`, or its index.

        Returns
        -------
        astropy.table.Table
            `number`, `time`, `time_err_d`, `depth_ppm`, `depth_err_ppm`, `snr` and `observed_share`.
        """
        from fastmes.followup.transits import transits_table

        return transits_table(self, self.candidate(candidate))

    def samples(self, candidate: "int | Candidate" = 0) -> "Table":
        """1,024 equally likely draws from the posterior of a candidate's fit.

        Parameters
        ----------
        candidate : int or Candidate
            One of `candidates`, or its index.

        Returns
        -------
        astropy.table.Table
            `period_d`, `epoch`, `duration_h`, `radius_ratio`, `impact`, `radius_earth`, `depth_ppm`, `orbit_radii`
            and `density_sun`.
        """
        from fastmes.followup.transits import samples_table

        return samples_table(self, self.candidate(candidate))

    def forecast(self, candidate: "int | Candidate | Event" = 0, start: Any = None, stop: Any = None) -> "Table":
        """Coming transits, for each period that the data allow.

        Parameters
        ----------
        candidate : int, Candidate or Event
            One of `candidates` or its index, or one of `events` that has a partner.
        start, stop : str, datetime, astropy.time.Time or float, optional
            Dates in UTC, or Julian dates. By default it starts now, and lasts 90 days.

        Returns
        -------
        astropy.table.Table
            `number`, `bjd`, `utc` at the Earth, `err_minutes`, and each row's `period_d` with its `probability`.
        """
        from fastmes.followup.forecast import forecast_table

        return forecast_table(
            self, candidate if isinstance(candidate, Event) else self.candidate(candidate), start, stop
        )

    def plot(
        self, panel: str | None = None, candidate: "int | Candidate | None" = None, ax: "Axes | None" = None
    ) -> "Figure | Axes":
        """Draw the search and one candidate, or one panel alone.

        Parameters
        ----------
        panel : str, optional
            Such as "light_curve", "periodogram", "fold" or "odd_even". A wrong name gets the whole list.
        candidate : int or Candidate, optional
            By default the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw the panel.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            `ax` if it is given, and otherwise a new figure.
        """
        from fastmes.report.figure import plotted

        return plotted(self, panel, candidate, ax)

    def __repr__(self) -> str:
        from fastmes.report.text import describe

        return describe(self)

    def _repr_html_(self) -> str:
        from fastmes.report.summary import summary_html

        return summary_html(self)


def is_marginal(imes: float, threshold: float | None, disposition: str | None, config: Config) -> bool:
    """Whether a candidate is a signal, and not only the best of the noise. All that have a verdict are."""
    return bool(disposition) or imes >= config.marginal_imes(np.inf if threshold is None else threshold)


def signals_of(result: Result) -> list[Candidate]:
    """The result's detections and marginal triggers."""
    return [
        candidate
        for candidate in result.candidates
        if is_marginal(candidate.imes, candidate.threshold, candidate.disposition, result.config)
        and (candidate.detected or not result.tested)
    ]


def detected_events(result: Result) -> list[Event]:
    """Those that the search removed, as it does a signal."""
    return [event for event in result.events if event.detected]


def masks_of_others(result: Result, candidate: Candidate) -> list[Mask]:
    others = [other.mask for other in signals_of(result) if other is not candidate]
    return others + [event.mask for event in detected_events(result)]
