"""The presets, as changes to the defaults of the classes in `config.py`."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "default": {
        "threshold": None,
        "selection": {
            "first_quarter": 0,
            "last_quarter": 17,
            "min_unmasked_cadences": 130,
            "whole_range": True,
            "own_cadence": True,
        },
        "alarms": {"long_from_d": 30.0},
        "outliers": {"spare_dips": True},
        "noise": {"slice_cadences": 256, "smooth": True},
        "pulsations": {"passes": 12},
        "variance": {"window_durations": 512.0},
        "vetoes": {"edge_durations": 0.0},
        "glitches": {"model": True},
        "peaks": {"min_observed_share": 0.0, "depth_p": 0.0, "any_star": True},
        "signals": {"max_count": 12, "settle": True},
        "significance": {
            "population": "by_star",
            "every_radius": True,
            "typical_ceiling": True,
            "averaged": True,
            "decided": 0.01,
            "scrambles_per_batch": 50,
            "injections_per_batch": 8,
            "effort": 40_000.0,
            "refine_rejected": False,
        },
    },
    "paper": {"threshold": 55.0},
}
