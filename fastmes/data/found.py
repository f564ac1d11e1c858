"""What a search finds: candidates and events."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fastmes.data.columns import FIELDS, MEASURE_COLUMNS
from fastmes.data.masks import ONCE_D, Mask
from fastmes.data.sky import DifferenceImage


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    """The distributions behind P_planet, as rates per star and unit IMES in the trigger's period chunk.

    All arrays have one value for each bin centre in `imes`.
    """

    imes: np.ndarray
    background: np.ndarray  # scrambles with the trigger left in
    background_masked: np.ndarray  # scrambles with the trigger masked
    tail: np.ndarray  # the fit to `background`, NaN below the fitted range
    tail_masked: np.ndarray
    foreground: np.ndarray  # recovered injections, weighted by the planet rate
    n_scrambles: int
    n_injections: int


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Standard errors, and values with the ends of their 68% intervals. A trigger that was not fitted has few."""

    period_err_d: float | None = None
    epoch_err_d: float | None = None
    duration_err_h: float | None = None
    depth_err_ppm: float | None = None
    radius_low_earth: float | None = None
    radius_high_earth: float | None = None
    transit_time_errs_d: tuple[float, ...] = ()
    radius_ratio: float | None = None
    radius_ratio_low: float | None = None
    radius_ratio_high: float | None = None
    impact: float | None = None
    impact_low: float | None = None
    impact_high: float | None = None
    orbit_radii: float | None = None
    orbit_radii_low: float | None = None
    orbit_radii_high: float | None = None
    density_sun: float | None = None
    density_low_sun: float | None = None
    density_high_sun: float | None = None
    insolation_earth: float | None = None
    insolation_low_earth: float | None = None
    insolation_high_earth: float | None = None
    temperature_k: float | None = None
    temperature_low_k: float | None = None
    temperature_high_k: float | None = None
    # The transit, counted from `epoch`, whose time does not covary with the period; and the error of that time.
    middle_orbit: int = 0
    middle_epoch_err_d: float | None = None


@dataclass(frozen=True, kw_only=True)
class Candidate(Measured):
    """One periodic signal. A value that was not measured is None.

    Attributes
    ----------
    period_d, epoch, duration_h, depth_ppm : float
        `epoch` is the first transit. Each has an error, named as in `period_err_d`.
    radius_earth, radius_ratio, impact, orbit_radii, density_sun, insolation_earth, temperature_k : float
        Each has a 68% interval, named as in `radius_low_earth` and `impact_high`.
    imes, threshold : float
        The score, in SNR², and that from which it is `detected`.
    disposition : str
        "candidate", "false_positive" or "false_alarm", from its `flags` and the `measures` behind them.
    p_planet : float
        The chance that it is a planet and not noise, if that was asked for.
    fpp, reliability : float
        If they were asked for: the chance that it is a binary or another star's, given that it is not noise; and the
        chance that it is a planet, against everything. `scenarios` has the chance of each kind of system.
    aliases : list of dict
        Each `period_d` that the data allow and its `probability`, if there are several.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    >>> best = fastmes.search(curve).candidates[0]
    >>> best.detected, best.radius_low_earth < best.radius_earth < best.radius_high_earth
    (True, True)
    """

    period_d: float
    epoch: float
    duration_h: float
    depth_ppm: float
    radius_earth: float | None  # the star's radius must be known
    n_transits: int
    template: int
    umes: float
    cmes: float
    mmes: float
    imes: float
    detected: bool
    threshold: float | None = None  # the IMES from which it is `detected`, in this search and at this period
    # Each period that the data allow and its probability, the likeliest first. It is empty if there is only one.
    aliases: list[dict[str, float]] = field(default_factory=list)
    alias_epochs: tuple[float, ...] = ()  # one transit of each
    epoch_bjd: float | None = None  # of the transit `middle_orbit`
    depth_limit_ppm: float | None = None  # of an ephemeris that was tested and not detected
    known: str | None = None  # the name of the table's object that it matches
    flags: list[str] = field(default_factory=list)
    p_planet: float | None = None
    p_planet_err: float | None = None
    fap: float | None = None
    fpp: float | None = None  # the chance that it is a binary or another star's, given that it is not noise
    fpp_err: float | None = None
    scenarios: dict[str, float] | None = None
    reliability: float | None = None
    source_star: str | None = None  # the neighbour at which the pixels or the centroids put the source
    difference_image: DifferenceImage | None = field(default=None, repr=False, compare=False)
    disposition: str | None = None  # the verdict; a trigger that was not fitted has none
    # The value measured for each flag's test, raised or not.
    measures: dict[str, float] = field(default_factory=dict)
    # Measured mid-transit times, where they wander from the ephemeris.
    transit_times: tuple[float, ...] = ()
    evidence: Evidence | None = field(default=None, repr=False, compare=False)

    @property
    def epoch_bjd_err_d(self) -> float | None:
        return None if self.epoch_bjd is None else self.middle_epoch_err_d

    @property
    def wander_charge(self) -> float:
        """What IMES has paid for the freedom of wandering times. It is 0 if the score is a strict ephemeris's."""
        return self.measures.get("wander_charge", 0.0)

    @property
    def mask(self) -> Mask:
        """The mask that removes this candidate's transits."""
        return Mask(self.period_d, self.epoch, self.duration_h, "found", times=self.transit_times)

    def to_dict(self) -> dict[str, Any]:
        measures = self.measures and dict.fromkeys(MEASURE_COLUMNS) | self.measures
        times = {name: list(getattr(self, name)) for name in ("transit_times", "transit_time_errs_d")}
        return {name: getattr(self, name) for name in FIELDS} | {"measures": measures} | times


@dataclass(frozen=True, kw_only=True)
class Event:
    """A transit-shaped dip that no candidate or mask explains, with its fit.

    Attributes
    ----------
    epoch, duration_h, depth_ppm, radius_earth, snr : float
        Of the fit.
    detected : bool
        Whether it is too good for a glitch of this star, alone or with its `partner`, which is another's epoch.
    period_d, period_low_d, period_high_d : float
        What its duration, the gaps and any partner allow.

    Examples
    --------
    >>> curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=900, epoch=170, duration_h=9, depth_ppm=3000)
    >>> round(fastmes.search(curve).events[0].epoch, 1)
    170.0
    """

    epoch: float
    duration_h: float
    depth_ppm: float
    radius_earth: float | None  # the star's radius must be known
    snr: float
    detected: bool | None = None  # whether it is too good for a glitch of this star, alone or with its partner
    flags: list[str] = field(default_factory=list)
    partner: float | None = None  # the epoch of the event that matches it
    # A pair's likeliest period or a single's median one, and the 68% interval.
    period_d: float | None = None
    period_low_d: float | None = None
    period_high_d: float | None = None
    aliases: list[dict[str, float]] = field(default_factory=list)  # a pair's periods, the likeliest first
    measures: dict[str, float] = field(default_factory=dict)  # the values behind `detected` and the flags

    @property
    def mask(self) -> Mask:
        """The mask that removes this dip alone."""
        return Mask(ONCE_D, self.epoch, self.duration_h, "found")

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
