"""Panels about one candidate: its fold, its transits one by one, and its significance."""

import math

import numpy as np
from matplotlib.axes import Axes

from fastmes.data.found import Candidate
from fastmes.report import cutouts, style
from fastmes.report.cutouts import Cutouts
from fastmes.report.diagnostics import Folded

BINS_PER_DURATION = 4
MODEL_POINTS = 300
CLIP_PERCENT = 1.0  # of the folded cadences at each end, which may lie outside the panel
GALLERY_COLUMNS, GALLERY_MOST, GALLERY_DURATIONS = 6, 60, 2.5
FILLED_PER_BIN = 3
DECADES = 9  # of density, in the significance panel


def folded_flux(axes: Axes, candidate: Candidate, cut: Cutouts) -> None:
    style.label(axes, f"Folded at {candidate.period_d:.4f} d", "Hours from mid-transit", "Detrended flux (ppm)")
    _fold(axes, candidate, cut.offset_h, cut.flux_ppm, cut.model_ppm)


def folded_ses(axes: Axes, candidate: Candidate, folded: Folded) -> None:
    style.label(axes, "Folded SES", "Hours from mid-transit", "SES (SNR)")
    _fold(axes, candidate, folded.offset_h, folded.ses, folded.model_ses, smooth=True)


def _fold(
    axes: Axes, candidate: Candidate, offset_h: np.ndarray, values: np.ndarray, model: np.ndarray, smooth: bool = False
) -> None:
    """A `smooth` model differs between transits, as their noise does, and is averaged."""
    reach_h = cutouts.reach_h(candidate)
    dots(axes, offset_h, values)
    width_h = candidate.duration_h / BINS_PER_DURATION
    axes.plot(*_means(offset_h, values, width_h), "o", color=style.INK, markersize=3.5, label="Binned", zorder=3)
    fine_h = width_h / 2 if smooth else 2 * reach_h / MODEL_POINTS
    axes.plot(*_means(offset_h, model, fine_h), color=style.MODEL, linewidth=1.5, label="Model")
    axes.set(xlim=(-reach_h, reach_h), ylim=limits(values, model))
    style.legend(axes, "lower right")


def dots(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    size = float(np.clip(120 / math.sqrt(len(y)), 1.5, 5))
    axes.plot(x, y, ".", color=style.POINTS, markersize=size, markeredgewidth=0, rasterized=True)


def binned(x: np.ndarray, y: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means of both, and the errors of the second, from its scatter within all the bins."""
    _, bins, counts = np.unique(np.rint(x / width), return_inverse=True, return_counts=True)
    means = np.bincount(bins, y) / counts
    variance = np.sum((y - means[bins]) ** 2) / max(len(y) - len(counts), 1)
    return np.bincount(bins, x) / counts, means, np.sqrt(variance / counts)


def _means(x: np.ndarray, y: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    return binned(x, y, width)[:2]


def limits(values: np.ndarray, model: np.ndarray) -> tuple[float, float]:
    """The model, and all but the outliers of its residuals, at any point of it."""
    below, above = np.percentile(values - model, [CLIP_PERCENT, 100 - CLIP_PERCENT])
    low, high = model.min() + below, model.max() + above
    margin = 0.08 * (high - low) or 1.0
    return low - margin, high + margin


def depths(axes: Axes, candidate: Candidate, folded: Folded, time_system: str) -> None:
    style.label(axes, "Depth of each transit", f"Time ({time_system}, d)", "Depth (ppm)")
    transits = folded.transits
    for parity, name, colour in ((0, "Even", style.BLUE), (1, "Odd", style.GREEN)):
        chosen = transits.number % 2 == parity
        time, depth, error = transits.time[chosen], transits.depth[chosen], transits.weight[chosen] ** -0.5
        axes.errorbar(time, 1e6 * depth, 1e6 * error, fmt="o", color=colour, markersize=3, linewidth=0.7, label=name)
    axes.axhline(candidate.depth_ppm, color=style.MODEL, linewidth=1.2)
    axes.axhline(0, color=style.POINTS, linewidth=0.8)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.margins(y=0.15)
    style.legend(axes, "lower right", columns=2)


def gallery_rows(folded: Folded) -> int:
    return math.ceil(min(len(folded.transits.number), GALLERY_MOST) / GALLERY_COLUMNS)


def gallery(axes: Axes, candidate: Candidate, folded: Folded, cut: Cutouts) -> None:
    """Each transit in a cell of one axes, since sixty axes would take seconds to lay out."""
    transits = folded.transits
    total = len(transits.number)
    shown = np.linspace(0, total - 1, min(total, GALLERY_MOST)).round().astype(int)
    reach_h = cutouts.reach_h(candidate, GALLERY_DURATIONS)
    low, high = limits(cut.flux_ppm, cut.model_ppm)
    title = "Each transit" if len(shown) == total else f"{len(shown)} of the {total} transits, evenly chosen"
    style.label(axes, f"{title}: ±{reach_h:.3g} h, from {low:,.0f} to {high:,.0f} ppm", "", "")
    width, height = 0.94, 0.74  # of a cell; the rest is for its label

    def placed(offset_h: np.ndarray, ppm: np.ndarray) -> np.ndarray:
        """Within a cell. Values beyond it are drawn on its edge."""
        return np.array([width * (offset_h / reach_h + 1) / 2, height * np.clip((ppm - low) / (high - low), 0, 1)])

    near = np.abs(cut.offset_h) < reach_h
    model = placed(*_means(cut.offset_h[near], cut.model_ppm[near], 2 * reach_h / MODEL_POINTS))
    for cell, index in enumerate(shown):
        row, column = divmod(cell, GALLERY_COLUMNS)
        rows, corner = near & (cut.number == transits.number[index]), np.array([[column], [-row]])
        axes.fill_between([column, column + width], -row, height - row, color=style.FAINT, alpha=0.3, linewidth=0)
        axes.plot(
            *(corner + placed(cut.offset_h[rows], cut.flux_ppm[rows])),
            ".",
            color=style.INK,
            markersize=3.5,
            mew=0,
            alpha=0.7,
        )
        axes.plot(*(corner + model), color=style.MODEL, linewidth=1)
        depth_ppm, error_ppm = 1e6 * transits.depth[index], 1e6 * transits.weight[index] ** -0.5
        for at, side, text in (
            (column, "left", f"{transits.time[index]:.1f}"),
            (column + width, "right", f"{depth_ppm:,.0f} ± {error_ppm:,.0f}"),
        ):
            axes.text(at, height + 0.02 - row, text, ha=side, va="bottom", fontsize=7.5, color=style.INK)
    axes.set(xlim=(0, GALLERY_COLUMNS - 1 + width), ylim=(0.98 - gallery_rows(folded), 0.95))
    axes.set_axis_off()


def significance(axes: Axes, candidate: Candidate) -> None:
    evidence = candidate.evidence
    assert evidence is not None
    title = f"P_planet {candidate.p_planet:.3f} ± {candidate.p_planet_err or 0:.3f}"
    title += f", from {evidence.n_scrambles:,} scrambles and {evidence.n_injections:,} injections"
    style.label(axes, title, "IMES (SNR²)", "Rate per star and unit IMES,\nin the trigger's period chunk")
    axes.set_yscale("log")
    foreground = _in_wider_bins(evidence.foreground)
    for values, name, colour, line, drawn in (
        (evidence.background, "Background", style.MODEL, "-", "steps-mid"),
        (evidence.tail, "Its extrapolation", style.MODEL, "--", "default"),
        (evidence.background_masked, "Background, trigger masked", style.GREEN, "-", "steps-mid"),
        (evidence.tail_masked, "Its extrapolation", style.GREEN, ":", "default"),
        (foreground, "Foreground: injected planets", style.BLUE, "-", "steps-mid"),
    ):
        positive = np.where(values > 0, values, np.nan)
        axes.plot(evidence.imes, positive, line, color=colour, drawstyle=drawn, label=name)
    axes.axvline(candidate.imes, color=style.INK, linewidth=1.3, label="The trigger")
    measured = np.concatenate([evidence.background, evidence.background_masked, foreground])
    measured = measured[measured > 0]
    if len(measured):
        axes.set_ylim(min(measured.min() / 100, measured.max() / 10**DECADES), 500 * measured.max())
    style.legend(axes, "upper center", columns=3)


def _in_wider_bins(density: np.ndarray) -> np.ndarray:
    """Few injections in narrow bins would show as spikes far above their true density."""
    filled = np.flatnonzero(density > 0)
    if len(filled) == 0 or len(filled) > (filled[-1] - filled[0]) / 2:
        return density
    group = np.arange(len(density)) // math.ceil(FILLED_PER_BIN * (filled[-1] - filled[0] + 1) / len(filled))
    return (np.bincount(group, density) / np.bincount(group))[group]
