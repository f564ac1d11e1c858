"""Find small, long-period transiting planets, and say how probable each is.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastmes.version import VERSION as __version__

if TYPE_CHECKING:
    from fastmes.data.found import Candidate, Event
    from fastmes.data.lightcurve import LightCurve
    from fastmes.data.masks import Mask
    from fastmes.data.result import Result
    from fastmes.data.star import Star
    from fastmes.data.tables import to_table
    from fastmes.errors import InputError
    from fastmes.io.catalogues import Catalogues
    from fastmes.io.reader import read
    from fastmes.pipeline import add_fpp, add_significance, search
    from fastmes.runner.store.loading import load  # type: ignore[import-untyped, import-not-found, unused-ignore]
    from fastmes.settings.config import Config
    from fastmes.simulation import inject, simulate
    from fastmes.survey.chances import completeness

_HOMES = {
    "Candidate": "data.found",
    "Catalogues": "io.catalogues",
    "Config": "settings.config",
    "Event": "data.found",
    "InputError": "errors",
    "LightCurve": "data.lightcurve",
    "Mask": "data.masks",
    "Result": "data.result",
    "Star": "data.star",
    "add_fpp": "pipeline",
    "add_significance": "pipeline",
    "completeness": "survey.chances",
    "inject": "simulation",
    "load": "runner.store.loading",
    "read": "io.reader",
    "search": "pipeline",
    "simulate": "simulation",
    "to_table": "data.tables",
}

__all__ = [
    "Candidate",
    "Catalogues",
    "Config",
    "Event",
    "InputError",
    "LightCurve",
    "Mask",
    "Result",
    "Star",
    "__version__",
    "add_fpp",
    "add_significance",
    "completeness",
    "inject",
    "load",
    "read",
    "search",
    "simulate",
    "to_table",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastmes' has no attribute {name!r}")
    return getattr(import_module(f"fastmes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
