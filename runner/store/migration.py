"""Settings that an earlier version stored, as this version understands them."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from fastmes.settings.checks import changed
from fastmes.settings.config import Config

# Where both presets of the earlier methods differ from today's; then the preset `default` of method 4; then that of 1.
EARLIER_PRESETS: dict[str, Any] = {
    "glitches": {"flare_share": 0.9, "blend_share": 0.05, "suspect_factor": 1.0},
    "flags": {"radius_earth": 24.0},
    "wandering": {"threshold": 57.5},
    "significance": {"from_imes": 49.0},
}
METHOD_4_DEFAULT: dict[str, Any] = {
    "threshold": 55.6,
    "selection": {"whole_range": False, "own_cadence": False},
    "alarms": {"long_from_d": 0.0},
    "noise": {"smooth": False},
    "peaks": {"any_star": False},
    "significance": {"population": "measured", "typical_ceiling": False, "averaged": False},
}
METHOD_1_DEFAULT: dict[str, Any] = {
    "threshold": 57.0,
    "selection": {"min_unmasked_cadences": 5000},
    "pulsations": {"passes": 0},
    "vetoes": {"edge_durations": 1.0},
    "glitches": {"model": False},
    "peaks": {"depth_p": 0.005},
    "significance": {"population": "paper", "every_radius": False},
}


def is_of_earlier_release(stored: Mapping[str, Any]) -> bool:
    return "alarms" not in stored


def restore_config(stored: Mapping[str, Any]) -> Config:
    """The settings as they were. Those added since take their preset's values, and those dropped are ignored."""
    preset = _preset_then(stored)
    return changed(preset, _among(stored, preset.to_dict()))


def upgraded_config(stored: Mapping[str, Any]) -> Config:
    """Today's preset, with the changes that the user made to the preset of the time."""
    chosen = _differing(restore_config(stored).to_dict(), _preset_then(stored).to_dict())
    return changed(Config.named(stored["preset"]), chosen)


def resumed_config(config: Config, stored: Mapping[str, Any]) -> Config:
    """`config` for a campaign that began with the `stored` one. It keeps the range that was usual then."""
    return with_earlier_range(config) if is_of_earlier_release(stored) else config


def with_earlier_range(config: Config) -> Config:
    return changed(config, {"selection": {"whole_range": False}})


def threshold_then(stored: Mapping[str, Any], wanders: bool) -> float:
    """Of a candidate that an earlier release stored, when there was one for all periods."""
    return max(stored["threshold"], stored["wandering"]["threshold"]) if wanders else stored["threshold"]


def _preset_then(stored: Mapping[str, Any]) -> Config:
    preset = Config.named(stored["preset"])
    if not is_of_earlier_release(stored):
        return preset
    steps = [METHOD_4_DEFAULT] + [METHOD_1_DEFAULT] * ("glitches" not in stored) if preset.preset == "default" else []
    return reduce(changed, [EARLIER_PRESETS, *steps], preset)


def _among(stored: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in stored.items() if name in known}
    return {name: _among(value, known[name]) if isinstance(value, dict) else value for name, value in kept.items()}


def _differing(values: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in values.items() if value != usual[name]}
    return {name: _differing(value, usual[name]) if isinstance(value, dict) else value for name, value in kept.items()}
