"""One verdict from the flags, and its reasons in words."""

from collections.abc import Sequence

from fastmes.data.found import Candidate

CANDIDATE, FALSE_POSITIVE, FALSE_ALARM = "candidate", "false_positive", "false_alarm"
# The first of these flags that is raised decides. A variable star also has second dips and unequal ones, and the
# glitches that many stars share also make their ephemerides match.
DECISIVE = {
    "shared_times": (FALSE_ALARM, "its transits fall when many other stars dip"),
    "centroid_offset": (FALSE_POSITIVE, "the light that dims lies away from the target"),
    "ephemeris_match": (FALSE_POSITIVE, "it keeps time with a known binary or another star's stronger signal"),
    "too_large": (FALSE_POSITIVE, "the body is too large for a planet"),
    "coherent_variability": (FALSE_ALARM, "it brightens as well as dims, or is too smooth or too long for a transit"),
    "single_event": (FALSE_ALARM, "one dip gives most of the signal"),
    "secondary_eclipse": (
        FALSE_POSITIVE,
        "it has a second eclipse, or a pulse, that a planet's own light cannot explain",
    ),
    "odd_even": (FALSE_POSITIVE, "odd and even dips differ in depth, as a binary's two eclipses do"),
}
# Real planets raise these too often for them to decide.
CAUTIONS = {
    "rolling_band": "its period or its times are those of Kepler's rolling-band artefact",
    "uneven_depths": "its depths vary by more than their errors",
    "possible_match": "it may keep time with another star's signal",
    "resonant": "its period is near a resonance with another signal's",
}
# What these flags show is in none of the scenarios. Planets raise them about so often, and other signals most times.
UNMODELLED, UNMODELLED_SHARE = {"shared_times", "ephemeris_match", "coherent_variability", "single_event"}, 0.01
_NAMES = {CANDIDATE: "A planet candidate", FALSE_POSITIVE: "A false positive", FALSE_ALARM: "A false alarm"}


def disposition_of(flags: Sequence[str], otherwise: str | None = CANDIDATE) -> str | None:
    return next((verdict for flag, (verdict, _) in DECISIVE.items() if flag in flags), otherwise)


def doubt_of(flags: Sequence[str]) -> float:
    """What they multiply a reliability by."""
    return UNMODELLED_SHARE if UNMODELLED & set(flags) else 1.0


def verdict(candidate: Candidate) -> str:
    """The disposition and its reasons, as a sentence or two."""
    if candidate.disposition is None:
        return "It has no verdict, since it was not tested for false positives."
    reasons = [reason for flag, (_, reason) in DECISIVE.items() if flag in candidate.flags]
    cautions = [reason for flag, reason in CAUTIONS.items() if flag in candidate.flags]
    text = f"{_NAMES[candidate.disposition]}: {'; '.join(reasons) or 'no test that was made speaks against it'}."
    if cautions and not reasons:
        text += f" Note that {', and that '.join(cautions)}."
    return text + " It is under the threshold, so it may be noise." * (not candidate.detected and not reasons)
