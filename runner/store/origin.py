"""Where a stored result's light curve came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import fastmes
from fastmes.data.lightcurve import LightCurve
from fastmes.errors import InputError

from ..targets import Target


@dataclass(frozen=True)
class Origin:
    """Calling it reads the files again, as the campaign did."""

    target: str
    paths: tuple[str, ...]
    fingerprint: str
    reading: Mapping[str, Any]
    control: Mapping[str, Any] | None = None

    def __call__(self) -> LightCurve:
        try:
            fingerprint = Target.of(self.target, self.paths).fingerprint()
        except InputError as error:
            raise InputError(f"{self.target}: its files are needed, and are gone: {error}") from None
        if fingerprint != self.fingerprint:
            raise InputError(f"{self.target}: its files have changed since the search. Run the campaign again")
        # A file's header may name another star than the file's name does.
        return controlled(replace(fastmes.read(self.paths, **self.reading), target=self.target), self.control)


def controlled(curve: LightCurve, control: Mapping[str, Any] | None) -> LightCurve:
    if control is None:
        return curve
    from fastmes.survey.controls import altered  # it brings the whole search with it

    return altered(curve, control)
