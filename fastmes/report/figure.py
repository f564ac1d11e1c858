"""Panels put together as figures."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fastmes.data.found import Candidate, Event
from fastmes.data.result import P_PLANET_CAVEAT, Result
from fastmes.errors import InputError
from fastmes.report import candidate_panels, event_panels, source_panel, style
from fastmes.report.diagnostics import Diagnostics
from fastmes.report.panels import OF_CANDIDATE, OF_STAR, PIXEL_ROW, Subject
from fastmes.report.style import Picture
from fastmes.signals.lone_periods import Periods
from fastmes.signals.restored import as_searched

ROW_IN, GALLERY_ROW_IN, PANEL_IN = 2.6, 1.0, (7.0, 4.0)
STAR_ROWS = [["light_curve"], ["periodogram"], ["noise", "single_events"]]
FOLD_ROW, CHECK_ROWS = ["fold", "filtered_fold", "depths"], [["odd_even", "secondary", "residuals"], ["orbit"]]
_COLUMNS = 12  # which any row's panels divide


def plotted(result: Result, panel: str | None, which: int | Candidate | None, axes: Axes | None) -> Picture | Axes:
    if panel not in (None, *OF_STAR, *OF_CANDIDATE):
        raise InputError(f"there is no panel {panel!r}; choose from {', '.join([*OF_STAR, *OF_CANDIDATE])}")
    if axes is not None and (panel is None or not isinstance(axes, Axes)):
        raise InputError("ax takes one matplotlib Axes, and needs the name of a panel to draw on it")
    candidate = result.candidate(which) if which is not None else next(iter(result.candidates), None)
    subject = Subject(result := as_searched(result), Diagnostics(result), candidate)
    if panel is None:
        return overview(subject)
    picture = Picture(figsize=PANEL_IN, layout="constrained")
    subject.draw(panel, axes or picture.subplots())
    return axes or picture


def overview(subject: Subject) -> Picture:
    """The search and one candidate, in one figure."""
    weighed = subject.candidate is not None and subject.candidate.evidence is not None
    picture = of_rows(subject, [*STAR_ROWS[:2], FOLD_ROW, STAR_ROWS[2], *[["significance"]] * weighed])
    headline = _headline(subject.result, subject.candidate)
    picture.suptitle(headline, fontweight="bold", color=style.INK, parse_math=False, usetex=False)
    return picture


def of_rows(subject: Subject, rows: Sequence[Sequence[str]], row_in: float = ROW_IN) -> Picture:
    """Each row names its panels."""
    picture = style.new_picture(row_in * len(rows))
    cells = [[name for name in row for _ in range(_COLUMNS // len(row))] for row in rows]
    for name, axes in picture.subplot_mosaic(cells).items():  # type: ignore[arg-type]
        subject.draw(name, axes)
    if any("significance" in row for row in rows):
        # In the figure itself, so that it goes wherever the picture is copied.
        picture.supxlabel(P_PLANET_CAVEAT, fontsize=style.SMALL_PT, color=style.INK)
    return picture


def candidate_figures(subject: Subject) -> dict[str, Picture | None]:
    """Those of its part of the page, with None for any that it has nothing for."""

    def row(names: Sequence[str], row_in: float) -> Picture | None:
        return None if subject.lacks(names[0]) else of_rows(subject, [names], row_in)

    gallery_in = GALLERY_ROW_IN * (candidate_panels.gallery_rows(subject.fold[1]) + 0.4) if subject.fold else 0.0
    return {
        "folds": of_rows(subject, [FOLD_ROW + ["source"] * (not subject.lacks("source"))], 1.15 * ROW_IN),
        "checks": of_rows(subject, CHECK_ROWS) if subject.fold else None,
        "pixels": row(PIXEL_ROW, 1.3 * ROW_IN),
        "gallery": row(["transits"], gallery_in),
        "timing": row(["timing", "river"], 1.4 * ROW_IN),
        "significance": row(["significance"], 1.4 * ROW_IN),
    }


def event_figure(result: Result, event: Event, periods: Periods | None) -> Picture:
    """The fit, the allowed periods, and the source if it was located."""
    picture, located = style.new_picture(1.1 * ROW_IN), "source_east_arcsec" in event.measures
    axes = picture.subplots(1, 2 + located)
    event_panels.fitted_flux(axes[0], result, event)
    event_panels.period_chances(axes[1], event, periods)
    if located:
        source_panel.source(axes[2], event, result.config.flags)
    return picture


def _headline(result: Result, best: Candidate | None) -> str:
    if best is None:
        return f"{result.target}: no valid trigger"
    verdict = "detected" if best.detected else "not detected"
    verdict += f", {best.disposition}" * (best.disposition is not None)
    flags = f"; flagged {', '.join(best.flags)}" * bool(best.flags)
    return f"{result.target}: {best.period_d:.4f} d, {best.depth_ppm:,.0f} ppm, IMES {best.imes:.1f} ({verdict}{flags})"
