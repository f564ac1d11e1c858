"""Settings that an earlier version stored, as this version understands them."""

from collections.abc import Mapping
from typing import Any

from fastmes.settings.checks import changed
from fastmes.settings.config import Config

# Where the preset `default` of method 1 differs from today's.
METHOD_1_DEFAULT: dict[str, Any] = {
    "threshold": 57.0,
    "selection": {"min_unmasked_cadences": 5000},
    "pulsations": {"passes": 0},
    "vetoes": {"edge_durations": 1.0, "spare_deep": True},
    "tail": {"floor_samples": 0.1, "rescore": True},
    "glitches": {"model": False},
    "peaks": {"depth_p": 0.005, "depth_veto_below": 50.0},
    "significance": {"population": "paper", "every_radius": False},
}


def is_of_first_release(stored: Mapping[str, Any]) -> bool:
    return "glitches" not in stored


def restore_config(stored: Mapping[str, Any]) -> Config:
    """The settings as they were. Those added since take their preset's values, and those dropped are ignored."""
    preset = _preset_then(stored)
    return changed(preset, _among(stored, preset.to_dict()))


def upgraded_config(stored: Mapping[str, Any]) -> Config:
    """Today's preset, with the changes that the user made to the preset of the time."""
    chosen = _differing(restore_config(stored).to_dict(), _preset_then(stored).to_dict())
    return changed(Config.named(stored["preset"]), chosen)


def _preset_then(stored: Mapping[str, Any]) -> Config:
    preset = Config.named(stored["preset"])
    return changed(preset, METHOD_1_DEFAULT) if preset.preset == "default" and is_of_first_release(stored) else preset


def _among(stored: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in stored.items() if name in known}
    return {name: _among(value, known[name]) if isinstance(value, dict) else value for name, value in kept.items()}


def _differing(values: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in values.items() if value != usual[name]}
    return {name: _differing(value, usual[name]) if isinstance(value, dict) else value for name, value in kept.items()}
