"""A candidate's difference image, beside the star's own."""

import numpy as np
from matplotlib.axes import Axes

from fastmes.data.sky import DifferenceImage
from fastmes.report import style


def light(axes: Axes, found: DifferenceImage) -> None:
    _image(axes, found, found.light, "The pixels", "Share of the target's light")
    style.legend(axes, "upper right")


def dimming(axes: Axes, found: DifferenceImage) -> None:
    _image(axes, found, 1e6 * found.dimming, "What the transits take", "ppm of the target's light")


def dimming_snr(axes: Axes, found: DifferenceImage) -> None:
    _image(axes, found, found.dimming / found.error, "The same, over its error", "SNR")


def _image(axes: Axes, found: DifferenceImage, values: np.ndarray, title: str, unit: str) -> None:
    style.label(axes, title, "Column", "Row")
    bar = axes.figure.colorbar(axes.imshow(values, origin="lower", cmap="Blues"), ax=axes, shrink=0.8)
    bar.set_label(unit, fontsize=style.SMALL_PT)
    bar.ax.tick_params(labelsize=style.SMALL_PT)
    axes.plot(*found.target, "*", color="white", markeredgecolor=style.INK, markersize=13, label="Target")
    axes.plot(*found.source, "x", color=style.MODEL, markersize=9, markeredgewidth=2, label="Source")
    if found.neighbours.size:
        axes.plot(*found.neighbours, "o", color=style.GREEN, fillstyle="none", markersize=7, label="Neighbours")
    tail, step = np.array([0.14, 0.14]), 0.11 * found.north / np.hypot(*found.north)
    axes.annotate(
        "N",
        tuple(tail - step / 2),
        tuple(tail + step),
        "axes fraction",
        ha="center",
        va="center",
        arrowprops={"arrowstyle": "<-"},
    )
