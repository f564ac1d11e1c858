"""Where a signal comes from."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from fastmes.data.found import Candidate, Event
from fastmes.data.lightcurve import LightCurve
from fastmes.report import style
from fastmes.settings.config import Flags


def source(axes: Axes, found: Candidate | Event, limits: Flags) -> None:
    east, north, error = (found.measures[f"source_{name}_arcsec"] for name in ("east", "north", "offset_err"))
    style.label(axes, "Source of the signal", "East of the target (″)", "North of the target (″)")
    axes.plot(0, 0, "*", color=style.INK, markersize=11, label="Target")
    axes.plot(east, north, "o", color=style.MODEL, markersize=4, label="Source")
    axes.add_patch(Circle((east, north), error, color=style.MODEL, alpha=0.3, linewidth=0))
    axes.add_patch(Circle((east, north), limits.source_sigma * error, fill=False, color=style.MODEL, linestyle="--"))
    reach = 1.1 * (np.hypot(east, north) + limits.source_sigma * error)
    axes.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
    style.legend(axes, "best")


def source_sentence(found: Candidate | Event, curve: LightCurve | None) -> str:
    if "source_offset_arcsec" in found.measures:
        offset, error = found.measures["source_offset_arcsec"], found.measures["source_offset_err_arcsec"]
        means = "pixels" if "source_pixels_snr" in found.measures else "centroids"
        named = f", at {found.source_star}" if isinstance(found, Candidate) and found.source_star else ""
        return f"The {means} put the source {offset:.1f}″ ± {error:.1f}″ from the target{named}."
    if curve is None or not curve.centroids:
        return "The source was not located, since the files have no centroids."
    if all(part.saturated for part in curve.centroids):
        return "The source was not located, since the star is saturated and its centroids would mislead."
    return "The source was not located from the centroids."
