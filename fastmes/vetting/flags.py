"""Signs that a candidate is not a planet. A flag never hides a candidate."""

from fastmes.settings.config import Flags
from fastmes.signals.waves import is_smooth

WAVE_SHARES = ("brightening_share", "sinusoid_share")
OCCULTATION_SIGMAS = 2.0  # by which a second dip must pass what a planet could give

# For each flag, what it says, to be filled in with the `Flags` in use, and the measures behind it.
FLAGS = {
    "rolling_band": (
        "The period is within {year_share:.0%} of a multiple of Kepler's year, "
        "or over {rolling_band_share:.0%} of the transits lie on cadences flagged for rolling bands.",
        ("year_offset_share", "rolling_band_share"),
    ),
    "coherent_variability": (
        "The same fold also brightens, by over {brightening_snr:g}σ and {brightening_share:.0%} of the dip's SNR, "
        "or by less if it is partly a sinusoid; "
        "or it brightens beside the dip, by {wing_share:.0%} of the dip's SNR "
        "({wave_wing_share:.0%} if the star varies at its period by more than its depth) "
        "and {wing_snr:g}σ more than the filter's wings; "
        "or one sinusoid gives {sinusoid_share:.0%} more of the signal than it would of a transit; "
        "or the star varies at its period by over {variation_depths:g} times its depth, "
        "or in a row of harmonics that includes it by over {harmonics_depths:.0%} of it; "
        "or the dip lasts over {duty_cycle:.0%} of the period, "
        "or {duration_ratio:g} times as long as a central transit of this star.",
        (
            "brightening_snr",
            "brightening_share",
            "wing_share",
            "wing_snr",
            "sinusoid_share",
            "variation_depths",
            "harmonics_depths",
            "duty_cycle",
            "duration_ratio",
        ),
    ),
    "odd_even": (
        "Odd and even transits differ in depth by over {odd_even_sigma:g}σ and {odd_even_share:.0%}.",
        ("odd_even_sigma", "odd_even_share"),
    ),
    "secondary_eclipse": (
        "The fold has a second dip of over {secondary_snr:g}σ, which is deeper than a planet of this size and orbit "
        "could reflect, at an albedo of {albedo:g}, and emit; "
        "or it has a pulse of over {pulse_snr:g}σ and {pulse_share:.0%} of the dip's SNR, "
        "as when a white dwarf lenses its star.",
        ("secondary_snr", "secondary_phase", "secondary_depth_ppm", "occultation_limit_ppm"),
    ),
    "single_event": (
        "One transit gives over {single_event_share:.0%} of the SNR², "
        "and the others together stay under an SNR of {other_transits_snr:g}.",
        ("single_event_share", "other_transits_snr"),
    ),
    "too_large": (
        "Even the low end of the radius's interval is over {radius_earth:g} Earth radii.",
        ("radius_earth", "radius_low_earth"),
    ),
    "uneven_depths": (
        "The depths scatter by over {depth_scatter_sigma:g}σ more than their errors allow, "
        "and by over {depth_scatter_share:.0%} of the depth.",
        ("depth_scatter_sigma", "depth_scatter_share"),
    ),
    "resonant": (
        "The period is within {resonance_share:.0%} of 5:4, 4:3, 3:2, 2:1 or 3:1 with another signal's.",
        ("resonance_offset_share",),
    ),
    "centroid_offset": (
        "The pixels, or the centre of light, put the source over {source_sigma:g} errors from the target.",
        ("source_offset_arcsec", "source_offset_err_arcsec", "source_pixels_snr"),
    ),
    "ephemeris_match": (
        "In a campaign: the period and the epoch are those of a known binary or of another star's deeper signal, "
        "and chance would give so close a match under {match_chance:g} of the time. "
        "The two lie within 5′, or chance would give no such match in the whole campaign.",
        ("match_chance",),
    ),
    "possible_match": (
        "In a campaign: it has such a match, but with a star that may be far away, and chance is not ruled out.",
        ("match_chance",),
    ),
    "shared_times": (
        "In a campaign: over {shared_share:.0%} of the transits fall when other stars dip "
        "{shared_factor:g} times as often as usual.",
        ("shared_share",),
    ),
}


def is_off_target(measures: dict[str, float], limits: Flags) -> bool:
    return measures.get("source_offset_arcsec", 0.0) > limits.source_sigma * measures.get("source_offset_err_arcsec", 1)


def raised(measures: dict[str, float], limits: Flags) -> list[str]:
    """The names of the flags that one star's `measures` raise."""

    def over(*names: str) -> bool:
        """Whether each measure is over the limit of the same name."""
        return all(measures.get(name, 0.0) > getattr(limits, name) for name in names)

    smooth = is_smooth(measures, limits) or over("duration_ratio")
    # The steep rise of a variable star's wave makes a dip beside it, once the slower part has been subtracted.
    wing_limit = limits.wave_wing_share if measures.get("variation_depths", 0.0) > 1 else limits.wing_share
    winged = over("wing_snr") and measures["wing_share"] > wing_limit
    # Several modes of a pulsator share the signal between the two measures.
    shares = sum(max(measures.get(name, 0.0), 0.0) / max(getattr(limits, name), 1e-9) for name in WAVE_SHARES)
    certain = 1 - OCCULTATION_SIGMAS / max(measures.get("secondary_snr", 0.0), OCCULTATION_SIGMAS)
    least_secondary_ppm = certain * measures.get("secondary_depth_ppm", 0.0)
    eclipse = over("secondary_snr") and least_secondary_ppm > measures["occultation_limit_ppm"]
    pulse = (
        measures.get("brightening_snr", 0.0) > limits.pulse_snr and measures["brightening_share"] > limits.pulse_share
    )
    tests = {
        "rolling_band": measures.get("year_offset_share", 1.0) < limits.year_share or over("rolling_band_share"),
        "coherent_variability": smooth or winged or (over("brightening_snr") and shares > 1),
        "odd_even": over("odd_even_sigma", "odd_even_share"),
        "secondary_eclipse": eclipse or pulse,
        "single_event": over("single_event_share") and not over("other_transits_snr"),
        "too_large": measures.get("radius_low_earth", 0.0) > limits.radius_earth,
        "uneven_depths": over("depth_scatter_sigma", "depth_scatter_share"),
        "resonant": measures.get("resonance_offset_share", 1.0) < limits.resonance_share,
        "centroid_offset": is_off_target(measures, limits),
    }
    return [name for name, hit in tests.items() if hit]
