"""Panels on which a verdict can be checked by eye."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from fastmes.data.found import Candidate
from fastmes.data.masks import covered
from fastmes.data.result import Result, masks_of_others
from fastmes.report import cutouts, style
from fastmes.report.candidate_panels import BINS_PER_DURATION, binned, dots, limits
from fastmes.report.cutouts import Cutouts

CLOSE_DURATIONS, MOST_ORBIT_BINS = 2.0, 400


def odd_even(axes: Axes, candidate: Candidate, cut: Cutouts) -> None:
    sigma = candidate.measures.get("odd_even_sigma")
    title = "Odd and even" + ("" if sigma is None else f": {sigma:.1f}σ apart")
    style.label(axes, title, "Hours from mid-transit", "Detrended flux (ppm)")
    for parity, name, colour in ((0, "Even", style.BLUE), (1, "Odd", style.GREEN)):
        rows = cut.number % 2 == parity
        _with_errors(
            axes, cut.offset_h[rows], cut.flux_ppm[rows], candidate.duration_h / BINS_PER_DURATION, colour, name
        )
    order, reach_h = np.argsort(cut.offset_h), cutouts.reach_h(candidate, CLOSE_DURATIONS)
    axes.plot(cut.offset_h[order], cut.model_ppm[order], color=style.MODEL, linewidth=1, label="Model")
    axes.set_xlim(-reach_h, reach_h)
    style.legend(axes, "lower right")


def secondary(axes: Axes, result: Result, candidate: Candidate, pulsation: np.ndarray) -> None:
    """The strongest dip in the rest of the orbit, or failing any measure of that, half an orbit away."""
    phase, snr = candidate.measures.get("secondary_phase", 0.5), candidate.measures.get("secondary_snr")
    title = f"Best secondary, at phase {phase:.3f}: SNR {snr:.1f}" if snr is not None else "Half an orbit away"
    style.label(axes, title, "Hours from there", "Detrended flux (ppm)")
    there = replace(candidate.mask, epoch=candidate.epoch + phase * candidate.period_d, times=())
    # The candidate's own second eclipse is among the masks, and must be seen.
    others = [
        mask for mask in result.masked if mask.source != "found" or abs(mask.period_d / there.period_d - 1) > 1e-3
    ]
    cut = cutouts.around(
        result.data(), there, [*others, *masks_of_others(result, candidate), candidate.mask], pulsation
    )
    if not len(cut.number):
        style.say(axes, "No data there")
        return
    _with_errors(axes, cut.offset_h, cut.flux_ppm, candidate.duration_h / 2, style.INK, "Binned")
    axes.axhline(0, color=style.POINTS, linewidth=0.8)
    if snr is not None:
        depth_ppm, half_h = candidate.measures["secondary_depth_ppm"], candidate.duration_h / 2
        axes.plot([-half_h, half_h], [-depth_ppm] * 2, color=style.MODEL, label=f"{depth_ppm:,.0f} ppm")
    style.legend(axes, "lower right")


def whole_orbit(axes: Axes, result: Result, candidate: Candidate, trend: np.ndarray) -> None:
    style.label(axes, "The whole orbit", "Phase", "Flux over its trend (ppm)")
    curve, others = result.data(), [mask for mask in result.masked if mask.source != "found"]
    rows = np.isfinite(trend) & ~covered([*others, *masks_of_others(result, candidate)], curve.time, curve.cadence_d)
    if not rows.any():
        style.say(axes, "Too little data to fold")
        return
    phase = (candidate.mask.offsets_d(curve.time[rows]) / candidate.period_d + 0.25) % 1 - 0.25
    flux_ppm, duty = 1e6 * (curve.flux[rows] / trend[rows] - 1), candidate.duration_h / 24 / candidate.period_d
    middles, means, _ = binned(phase, flux_ppm, duty / 2)
    axes.plot(
        middles, means, "." if len(means) > MOST_ORBIT_BINS else ".-", color=style.INK, markersize=3, linewidth=0.5
    )
    axes.axvline(0, color=style.MODEL, linewidth=0.8, alpha=0.5, label="Transit")
    if "secondary_phase" in candidate.measures:
        at = (candidate.measures["secondary_phase"] + 0.25) % 1 - 0.25
        axes.axvline(at, color=style.BLUE, linewidth=0.8, linestyle="--", label="Best secondary")
    axes.set_xlim(-0.25, 0.75)
    style.legend(axes, "lower right")


def residuals(axes: Axes, candidate: Candidate, cut: Cutouts) -> None:
    style.label(axes, "Residuals of the fit", "Hours from mid-transit", "Flux less the model (ppm)")
    rest, reach_h = cut.flux_ppm - cut.model_ppm, cutouts.reach_h(candidate)
    dots(axes, cut.offset_h, rest)
    _with_errors(axes, cut.offset_h, rest, candidate.duration_h / BINS_PER_DURATION, style.INK, "Binned")
    axes.axhline(0, color=style.MODEL, linewidth=1)
    axes.set(xlim=(-reach_h, reach_h), ylim=limits(rest, np.zeros(1)))


def _with_errors(axes: Axes, x: np.ndarray, y: np.ndarray, width: float, colour: str, name: str) -> None:
    if len(x):
        axes.errorbar(*binned(x, y, width), fmt="o", color=colour, markersize=3, linewidth=0.7, label=name, zorder=3)
