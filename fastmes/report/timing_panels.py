"""Panels about transits whose times wander."""

import numpy as np
from matplotlib.axes import Axes

from fastmes.data.found import Candidate
from fastmes.report import style
from fastmes.report.diagnostics import Folded

RIVER_DURATIONS = 1.5  # shown past the earliest and the latest transit
COLOUR_PERCENT = 99.0


def late_h(candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
    """The number of each timed transit, and its time less the ephemeris's."""
    orbits = (np.array(candidate.transit_times) - candidate.epoch) / candidate.period_d
    return np.rint(orbits).astype(int), 24 * candidate.period_d * (orbits - np.rint(orbits))


def observed_less_calculated(axes: Axes, candidate: Candidate, folded: Folded, time_system: str) -> None:
    style.label(axes, "Observed minus calculated times", f"Time ({time_system}, d)", "Hours after the ephemeris")
    number, late = late_h(candidate)
    seen = np.isin(number, folded.transits.number)
    errors_h = 24 * np.array(candidate.transit_time_errs_d)[seen] if candidate.transit_time_errs_d else None
    time = np.array(candidate.transit_times)[seen]
    axes.errorbar(time, late[seen], errors_h, fmt="o", color=style.BLUE, markersize=3, linewidth=0.7)
    axes.axhline(0, color=style.POINTS, linewidth=0.8)
    axes.ticklabel_format(style="plain", useOffset=False)


def river(axes: Axes, candidate: Candidate, folded: Folded, cadence_h: float) -> None:
    """One row an orbit. The filtered flux is shown, since a faint transit is lost in the flux itself."""
    style.label(axes, "River plot: dips are dark", "Hours after the ephemeris", "Orbit")
    number, late = late_h(candidate)
    reach = int(np.ceil((np.abs(late).max() + RIVER_DURATIONS * candidate.duration_h) / cadence_h))
    offset_h = folded.offset_h + np.interp(folded.number, number, late) * np.isin(folded.number, number)
    column, first = np.rint(offset_h / cadence_h).astype(int) + reach, folded.number.min()
    inside, image = (column >= 0) & (column <= 2 * reach), np.full((np.ptp(folded.number) + 1, 2 * reach + 1), np.nan)
    image[folded.number[inside] - first, column[inside]] = folded.ses[inside]
    deepest = max(float(np.percentile(-folded.ses, COLOUR_PERCENT)), 1.0)
    extent = (-(reach + 0.5) * cadence_h, (reach + 0.5) * cadence_h, first - 0.5, first + len(image) - 0.5)
    axes.imshow(
        image,
        "magma",
        aspect="auto",
        interpolation="none",
        vmin=-deepest,
        vmax=deepest / 2,
        origin="lower",
        extent=extent,
    )
    axes.locator_params(axis="y", integer=True)
