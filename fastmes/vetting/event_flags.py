"""What speaks against a lone dip's being a transit. A flag never hides an event."""

import numpy as np

from fastmes.context import StarContext
from fastmes.data.found import Event
from fastmes.data.lightcurve import LightCurve
from fastmes.io.photometry.suspects import is_shared
from fastmes.ses.artefacts import snr_by_kind
from fastmes.ses.dips import ARTEFACT_CADENCES, ARTEFACT_DURATIONS
from fastmes.settings.config import Flags
from fastmes.signals.lone_odds import Judged
from fastmes.signals.trace import FLATTENED_SCATTER
from fastmes.vetting.flags import FLAGS, is_off_target
from fastmes.vetting.source import source_measures

_RIVAL = (
    "fits with over {rival_share:.0%} of its SNR, "
    "or is left beside its fit at over {left_snr:g}σ and {left_share:.0%} of its SNR (more in flattened flux)."
)
# As `FLAGS`.
EVENT_FLAGS = {
    "spike": ("It lasts under {spike_cadences:g} of the data's own cadences.", ("duration_cadences",)),
    "step": (f"A step in the flux {_RIVAL}", ("step_snr", "step_left_snr")),
    "sudden_drop": (f"A sudden change that then decays {_RIVAL}", ("decay_snr", "decay_left_snr")),
    "gap_edge": ("It comes within {gap_edge_d:g} d of a gap or of an end of its segment.", ("from_gap_d",)),
    "centroid_offset": FLAGS["centroid_offset"],
    "shared_times": (
        "Other stars dip then {shared_factor:g} times as often as usual: in a sample of Kepler's, or in the campaign.",
        ("shared_share",),
    ),
    "too_large": ("The body is over {radius_earth:g} Earth radii.", ("radius_earth",)),
    "no_period": ("It has a partner, and the data rule out every period that would join them.", ("aliases",)),
}


def event_measures(found: Judged, star: StarContext, curve: LightCurve) -> dict[str, float]:
    event, planet, segment = found.event, found.event.planet, found.event.noise.segment
    cadences = planet.duration_h / 24 / segment.cadence_d
    near = (
        np.abs(segment.time - planet.epoch) <= (ARTEFACT_DURATIONS * cadences + ARTEFACT_CADENCES) * segment.cadence_d
    )
    measures = {
        "like_glitches": found.like_glitches,
        "flattened": segment.flattening is not None,
        "from_gap_d": max(star.dips["from_gap_d"][event.dips[0]] - planet.duration_h / 48, 0.0),
    }
    for kind, snrs in snr_by_kind(event.noise, event.without(planet, star.host), near, 1 / event.scale).items():
        measures[f"{kind}_snr"], measures[f"{kind}_left_snr"] = snrs
    if curve.mission == "Kepler":
        measures["shared_share"] = is_shared(np.array(planet.epoch), curve.time_system)
    return measures | source_measures(planet, [segment], curve.centroids, star.host)


def raised(event: Event, limits: Flags) -> list[str]:
    measures = event.measures

    def rivalled(kind: str) -> bool:
        allowed = np.hypot(limits.left_snr, measures.get("flattened", 0) * FLATTENED_SCATTER * event.snr)
        left = measures[f"{kind}_left_snr"] > max(allowed, limits.left_share * event.snr)
        return left or measures[f"{kind}_snr"] > limits.rival_share * event.snr

    tests = {
        "spike": measures["duration_cadences"] < limits.spike_cadences,
        "step": rivalled("step"),
        "sudden_drop": rivalled("decay"),
        "gap_edge": measures["from_gap_d"] < limits.gap_edge_d,
        "centroid_offset": is_off_target(measures, limits),
        "shared_times": measures.get("shared_share", 0.0) > limits.shared_share,
        "too_large": (event.radius_earth or 0.0) > limits.radius_earth,
        "no_period": measures.get("aliases") == 0,
    }
    return [name for name, hit in tests.items() if hit]
