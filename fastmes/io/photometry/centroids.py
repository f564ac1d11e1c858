"""Where the star is, and where its light falls: the centroid columns, turned onto the sky."""

from collections.abc import Mapping

import numpy as np

from fastmes.data.lightcurve import Centroids, Place
from fastmes.errors import InputError
from fastmes.io import names
from fastmes.io.tables.sheet import Sheet, keyword_number

ARCSEC_PER_DEG = 3600.0
_COLUMNS = ("sapflux", "momcentr1", "momcentr2")
# Brighter stars fill their pixels, and the charge bleeds along the columns.
_SATURATED_MAG = {"KEPMAG": 11.5, "TESSMAG": 6.8}
_BKJD_FROM_J2000_D, _YEAR_D = 3288.0, 365.25
_MOST_PIXELS = 30.0  # from the target; a centroid that lies further is a fill value


def header_place(meta: Mapping[str, str]) -> Place | None:
    ra_deg, dec_deg = keyword_number(meta, "RA_OBJ", "RA_TARG"), keyword_number(meta, "DEC_OBJ", "DEC_TARG")
    if ra_deg is None or dec_deg is None or abs(dec_deg) > 90:
        return None
    return Place(ra_deg, dec_deg)


def read_centroids(sheet: Sheet, time: np.ndarray) -> Centroids | None:
    """One value a row, NaN where there is none. It takes the three columns, and the aperture's WCS."""
    columns, place = [sheet.find([name]) for name in _COLUMNS], header_place(sheet.meta)
    if None in columns or place is None:
        return None
    try:
        light, *pixel = (sheet.numbers(column) for column in columns if column is not None)
    except InputError:  # the light curve is whole without them
        return None
    words = [f"{word}{axis}" for word in ("CRPIX", "CRVAL", "CDELT") for axis in (1, 2)]
    words += ["CRVAL1P", "CRVAL2P", "PC1_1", "PC1_2", "PC2_1", "PC2_2"]
    values = np.array([keyword_number(sheet.next_header, word) for word in words], dtype=float)
    reference, sky_deg, step_deg, corner, *rotation = np.where(np.abs(values) < 1e6, values, np.nan).reshape(-1, 2)
    to_arcsec = ARCSEC_PER_DEG * step_deg[:, None] * rotation
    pixel_arcsec = float(np.sqrt(np.sum(to_arcsec**2) / 2))
    from_reference = np.array(pixel) - (corner + reference - 1)[:, None]
    offset = to_arcsec @ np.where(np.abs(from_reference) < _MOST_PIXELS, from_reference, np.nan)
    if names.header_mission(sheet.meta) != "TESS":  # there the reference position is the star's, on that date
        offset += from_star_arcsec(sky_deg, place, sheet.meta)[:, None]
    if not pixel_arcsec > 0:
        return None
    return Centroids(
        time=time,
        light=np.where((light > 0) & (light < 1e15), light, np.nan),
        offset_arcsec=offset,
        pixel_arcsec=pixel_arcsec,
        target_share=float(np.clip(keyword_number(sheet.meta, "CROWDSAP") or 1.0, 0, 1)),
        saturated=is_saturated(sheet.meta),
    )


def is_saturated(meta: Mapping[str, str]) -> bool:
    return any((keyword_number(meta, word) or np.inf) < mag for word, mag in _SATURATED_MAG.items())


def from_star_arcsec(sky_deg: np.ndarray, place: Place, meta: Mapping[str, str]) -> np.ndarray:
    """How far east and north a position lies of a Kepler or K2 star, which has moved since the year 2000."""
    east_deg = ((sky_deg[0] - place.ra_deg + 180) % 360 - 180) * np.cos(np.radians(place.dec_deg))
    start_bkjd, *per_year = (keyword_number(meta, word) or 0.0 for word in ("TSTART", "PMRA", "PMDEC"))
    moved = np.multiply(per_year, (start_bkjd + _BKJD_FROM_J2000_D) / _YEAR_D)
    return ARCSEC_PER_DEG * np.array([east_deg, sky_deg[1] - place.dec_deg]) - moved
