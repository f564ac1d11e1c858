"""Every panel by its name, to draw on any axes."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.axes import Axes

from fastmes.data.found import Candidate
from fastmes.data.result import Result
from fastmes.data.sky import DifferenceImage
from fastmes.kernels.lazy import lazy
from fastmes.report import (
    candidate_panels,
    checks,
    completeness_panel,
    pixel_panel,
    source_panel,
    star_panels,
    style,
    timing_panels,
)
from fastmes.report.cutouts import Cutouts, cut_out
from fastmes.report.diagnostics import Diagnostics, Folded


@dataclass(frozen=True, eq=False)
class Subject:
    """A result in the cadences that were searched, and one of its candidates, if it has any."""

    result: Result
    diagnostics: Diagnostics
    candidate: Candidate | None = None

    @lazy
    def fold(self) -> tuple[Candidate, Folded, Cutouts] | None:
        if self.candidate is None or not (folded := self.diagnostics.folded(self.candidate)) or not len(folded.number):
            return None
        cut = cut_out(self.result, self.candidate, folded)
        return (self.candidate, folded, cut) if len(cut.number) else None

    def draw(self, name: str, axes: Axes) -> None:
        if name in OF_STAR:
            OF_STAR[name](axes, self)
        elif self.candidate is None:
            style.say(axes, "Nothing to fold")
        elif lack := self.lacks(name):
            style.say(axes, lack)
        else:
            assert self.fold is not None
            OF_CANDIDATE[name](axes, self, *self.fold)

    def lacks(self, name: str) -> str:
        """Why the candidate has nothing for this panel, if it has not."""
        assert self.candidate is not None
        if name == "source" and "source_east_arcsec" not in self.candidate.measures:
            return "The source was not located"
        if name in PIXEL_ROW and self.candidate.difference_image is None:
            return "It was not located in pixels"
        if name in ("timing", "river") and not self.candidate.transit_times:
            return "Its times do not wander"
        if name == "significance" and self.candidate.evidence is None:
            return "It has no P_planet"
        return "" if self.fold else "Too little data to fold"


def _image_of(candidate: Candidate) -> DifferenceImage:
    assert candidate.difference_image is not None
    return candidate.difference_image


PIXEL_ROW = ["pixels", "difference", "difference_snr"]
OF_STAR: dict[str, Callable[[Axes, Subject], None]] = {
    "light_curve": lambda axes, of: star_panels.light_curve(axes, of.result),
    "periodogram": lambda axes, of: star_panels.periodogram(axes, of.result),
    "noise": lambda axes, of: star_panels.noise_spectra(axes, of.diagnostics.spectra),
    "single_events": lambda axes, of: star_panels.ses_histogram(axes, of.diagnostics.single_events),
    "completeness": lambda axes, of: completeness_panel.of_star(axes, of.result),
}
OF_CANDIDATE: dict[str, Callable[[Axes, Subject, Candidate, Folded, Cutouts], None]] = {
    "fold": lambda axes, of, found, folded, cut: candidate_panels.folded_flux(axes, found, cut),
    "filtered_fold": lambda axes, of, found, folded, cut: candidate_panels.folded_ses(axes, found, folded),
    "depths": lambda axes, of, found, folded, cut: candidate_panels.depths(axes, found, folded, of.result.time_system),
    "transits": lambda axes, of, found, folded, cut: candidate_panels.gallery(axes, found, folded, cut),
    "odd_even": lambda axes, of, found, folded, cut: checks.odd_even(axes, found, cut),
    "secondary": lambda axes, of, found, folded, cut: checks.secondary(axes, of.result, found, folded.pulsation),
    "orbit": lambda axes, of, found, folded, cut: checks.whole_orbit(axes, of.result, found, of.diagnostics.trend),
    "residuals": lambda axes, of, found, folded, cut: checks.residuals(axes, found, cut),
    "source": lambda axes, of, found, folded, cut: source_panel.source(axes, found, of.result.config.flags),
    "pixels": lambda axes, of, found, folded, cut: pixel_panel.light(axes, _image_of(found)),
    "difference": lambda axes, of, found, folded, cut: pixel_panel.dimming(axes, _image_of(found)),
    "difference_snr": lambda axes, of, found, folded, cut: pixel_panel.dimming_snr(axes, _image_of(found)),
    "timing": lambda axes, of, found, folded, cut: timing_panels.observed_less_calculated(
        axes, found, folded, of.result.time_system
    ),
    "river": lambda axes, of, found, folded, cut: timing_panels.river(
        axes, found, folded, 24 * of.result.data().cadence_d
    ),
    "significance": lambda axes, of, found, folded, cut: candidate_panels.significance(axes, found),
}
