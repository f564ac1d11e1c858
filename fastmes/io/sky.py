"""The files that tell of the sky around stars, read once and then asked about any number of them."""

from dataclasses import dataclass

from fastmes.data.lightcurve import LightCurve
from fastmes.data.sky import Contrast
from fastmes.io.catalogues.lookup import TablePath
from fastmes.io.catalogues.neighbours import NeighbourTable, read_contrasts, read_neighbours
from fastmes.io.names import catalogue_name
from fastmes.io.pixels import PixelFiles
from fastmes.io.tables.sources import Paths


@dataclass(frozen=True, eq=False)
class Sky:
    pixels: PixelFiles | None = None
    neighbours: NeighbourTable | None = None
    contrasts: dict[str | None, Contrast] | None = None

    @classmethod
    def read(cls, pixels: Paths | None = None, neighbours: TablePath = None, contrast: TablePath = None) -> "Sky":
        return cls(
            None if pixels is None else PixelFiles.under(pixels),
            None if neighbours is None else read_neighbours(neighbours),
            None if contrast is None else read_contrasts(contrast),
        )

    def check_of(self, curve: LightCurve) -> None:
        """For files that were given for this star alone."""
        if self.pixels:
            self.pixels.check_of(curve)

    def contrast_of(self, curve: LightCurve) -> Contrast | None:
        curves = self.contrasts or {}
        return curves.get(catalogue_name(curve.target) or curve.target, curves.get(None))
