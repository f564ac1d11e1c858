"""Where a star's page goes, so that it never takes the place of another star's."""

import hashlib
from collections.abc import Iterable
from html import unescape
from pathlib import Path

from fastmes.data.lightcurve import LightCurve
from fastmes.data.result import Result
from fastmes.report.page import has_stamp, page_html, page_name

from ..store.folder import CATALOGUE_NAME
from ..store.guard import head_of
from .ownership import check_outputs, write_html


def has_title(page: Path, target: str) -> bool:
    title = head_of(page).partition(b"<title>")[2].partition(b"</title>")[0]
    return unescape(title.decode(errors="replace")) == target.encode(errors="replace").decode()


def tables_beside(page: Path) -> dict[str, Path]:
    return {name: page.with_suffix(f".{name}.ecsv") for name in ("light_curve", "periodogram", "transits", "samples")}


class StarPage:
    """The page of a star that is searched alone. Making one refuses a file that is in its way.

    Only a catalogue number identifies a star. Any other name, such as "lc", may be many stars', so there the data do.
    """

    def __init__(self, curve: LightCurve, folder: Path, inputs: Iterable[Path | None] = ()) -> None:
        self._target = curve.target
        digest = hashlib.sha256(curve.target.encode(errors="backslashreplace"))
        self._is_numbered = bool(CATALOGUE_NAME.fullmatch(curve.target))
        if not self._is_numbered:
            digest.update(curve.time.tobytes() + curve.flux.tobytes())
        self._stamp = digest.hexdigest()[:16]
        self.usual = folder / page_name(curve.target)
        self._spare = self.usual.with_suffix(f".{self._stamp}.html")  # no usual name has two dots
        pages = [self.usual, self._spare]
        check_outputs([*pages, *(path for page in pages for path in tables_beside(page).values())], inputs)

    def write(self, result: Result) -> Path:
        """Under the usual name, unless another star's page has it."""
        html = page_html(result, self._stamp)
        # Trying and then looking also settles a race with another search.
        write_html(self.usual, html, replace=self._has_usual_name())
        if self._has_usual_name():
            return self.usual
        write_html(self._spare, html)
        return self._spare

    def _has_usual_name(self) -> bool:
        return has_title(self.usual, self._target) and (self._is_numbered or has_stamp(self.usual, self._stamp))
