"""What the commands `completeness` and `occurrence` write and print."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from fastmes.errors import InputError
from fastmes.population.orbits import orbit_radii
from fastmes.report.text import aligned
from fastmes.survey.bins import rate_in
from fastmes.survey.maps import CANDIDATE, Box
from fastmes.survey.power_law import power_law, usual_box
from fastmes.survey.published import usual_bins
from fastmes.survey.rates import Rates, as_dict, bin_rows, described, sentences
from fastmes.version import VERSION

from ..store.folder import Store
from .catalog import as_text
from .ownership import BLANK_SEAL, check_outputs, remove_output, write_html, write_output
from .sample import Sample, read_sample, read_triggers, triggers_of
from .selection import Selection

CREATOR = f"fastmes {VERSION}"
FITS_SUFFIXES, FITS_PERIODS, FITS_RADII, FITS_RADII_EARTH = (".fits", ".fit"), 471, 311, (0.5, 16.0)
EPOS_UNITS, EPOS_CELLS = ("PERIOD", "RADIUS", "EFFICIENCY"), (120, 100)
RATE_FILES = ("rates.ecsv", "triggers.ecsv", "left_out.ecsv", "power_law.ecsv", "index.html")


def write_completeness(
    store: Store,
    path: Path,
    selection: Selection,
    period_d: Sequence[float] | None,
    radius_earth: Sequence[float] | None,
) -> Sample:
    """The FITS file that the DR25 occurrence codes read, and a picture beside it."""
    from fastmes.report.style import DPI
    from fastmes.report.survey_page import completeness_figure

    if path.suffix.lower() not in FITS_SUFFIXES:
        raise InputError(f"{path} would be a FITS file, so its name must end in .fits")
    check_outputs([path, path.with_suffix(".png")], [selection.table])
    sample = read_sample(store, selection, significance=False)
    (first_d, last_d), (least, most) = period_d or sample.survey.period_range_d, radius_earth or FITS_RADII_EARTH
    axes = np.linspace(first_d, last_d, FITS_PERIODS), np.linspace(least, most, FITS_RADII)
    primary = fits.PrimaryHDU(sample.survey.summed(CANDIDATE, *axes).swapaxes(1, 2))
    primary.header.update(MINPER=first_d, MAXPER=last_d, NPER=FITS_PERIODS, MINRP=least, MAXRP=most, NRP=FITS_RADII)
    primary.header.update(NSTARS=len(sample.targets), METHOD=sample.method, CREATOR=CREATOR, SEAL=BLANK_SEAL)
    primary.header["COMMENT"] = "Sums over stars. Plane 0 is for a transiting planet, and 1 for any."
    primary.header["COMMENT"] = f"Stars: {described(sample.counts)}"
    numbers = [int(match[1]) if (match := re.fullmatch(r"[A-Z]+ (\d{1,18})", name)) else 0 for name in sample.targets]
    image, drawing = io.BytesIO(), io.BytesIO()
    fits.HDUList([primary, fits.table_to_hdu(Table({"kiclist": sorted(numbers)})), *_for_epos(sample, *axes)]).writeto(
        image
    )
    picture = completeness_figure(sample.survey, Box((first_d, last_d), (least, most)))
    picture.savefig(drawing, format="png", dpi=DPI, facecolor="white", metadata={"Software": CREATOR})
    write_output(path.with_suffix(".png"), drawing.getvalue())  # first, since the FITS file may vouch for the last one
    write_output(path, image.getvalue())
    return sample


def _for_epos(sample: Sample, period_d: np.ndarray, radius_earth: np.ndarray) -> list[fits.ImageHDU]:
    """EPOS takes each cell for an equal step in the logarithms, and one star's chance of a transit for all of them."""
    axes = [
        np.geomspace(axis[0], axis[-1], count) for axis, count in zip((period_d, radius_earth), EPOS_CELLS, strict=True)
    ]
    radius, mass = np.mean([(star.radius_or_solar, star.mass_or_solar) for star in sample.targets.values()], axis=0)
    transiting = 1 / orbit_radii(axes[0], mass ** (1 / 3) / radius)[:, None]
    efficiency = np.minimum(sample.survey.summed(CANDIDATE, *axes)[1] / len(sample.targets) / transiting, 1)
    units = [fits.ImageHDU(data, name=name) for data, name in zip((*axes, efficiency), EPOS_UNITS, strict=True)]
    units[-1].header.update(NSTARS=len(sample.targets), RSTAR=radius, MSTAR=mass)
    return units


def measure_rates(
    store: Store,
    selection: Selection,
    bins: Sequence[Box],
    fitted: Box | None,
    binaries: Path | None,
    weights: Path | None = None,
) -> Rates:
    sample = read_sample(store, selection, significance=True)
    table, counts = read_triggers(store, sample, binaries, weights)
    triggers, survey = triggers_of(table, sample), sample.survey
    return Rates(
        bins=[rate_in(box, triggers, survey) for box in bins or usual_bins(survey.period_range_d)],
        law_box=(fitted := fitted or usual_box(survey)),
        law=power_law(fitted, triggers, survey),
        survey=survey,
        triggers=table,
        trigger_counts=counts,
        star_counts=sample.counts,
        left_out=sample.left_out,
        selection=selection.texts,
        method=sample.method,
    )


def describe_rates(rates: Rates) -> str:
    return "\n".join([*aligned(bin_rows(rates)), "", *sentences(rates)])


def write_rates(rates: Rates, folder: Path, title: str) -> Path:
    """The tables and the page, whose path is returned."""
    from fastmes.report.survey_page import occurrence_html

    found = as_dict(rates)
    meta = {"creator": CREATOR, "seal": BLANK_SEAL} | {name: found[name] for name in ("method", "stars", "selection")}
    tables = {
        "rates": _table(found["bins"]),
        "triggers": rates.triggers.copy(),
        "left_out": Table([Column(list(cells), dtype=str) for cells in (rates.left_out, rates.left_out.values())],
                          names=("target", "reason")),
    }  # fmt: skip
    remove_output(folder / "power_law.ecsv")
    if found["power_law"]:
        earths = {
            name.replace("rate", "eta_earth"): one
            for name, one in found["eta_earth"].items()
            if name not in Box._fields
        }
        tables["power_law"] = _table([found["power_law"] | earths])
    for name, table in tables.items():
        table.meta = meta
        write_output(folder / f"{name}.ecsv", as_text(table, ".ecsv"))
    write_html(folder / "index.html", occurrence_html(rates, title))
    return folder / "index.html"


def _table(rows: Sequence[dict[str, Any]]) -> Table:
    """A pair of edges becomes two columns."""
    table = Table()
    for name in rows[0]:
        if name in Box._fields:
            (quantity, unit), edges = name.split("_"), np.array([row[name] for row in rows])
            for end, values in zip(("min", "max"), edges.T, strict=True):
                table[f"{quantity}_{end}_{unit}"] = Column(values, unit={"earth": "earthRad"}.get(unit, unit))
        else:
            cells = [row[name] for row in rows]
            values = [np.nan if cell is None else cell for cell in cells]
            about = {"unit": "", "description": "planets a star"} if re.search("rate|eta", name) else {}
            table[name] = MaskedColumn(values, mask=[cell is None for cell in cells], **about)
    return table
