"""The user's own reliability for some of a campaign's triggers."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from astropy.table import Table

from fastmes.data.ephemeris import SAME_PERIOD_SHARE
from fastmes.errors import InputError
from fastmes.io.catalogues.columns import HOST_COLUMNS, in_days, required, star_names
from fastmes.io.tables.formats import read_table

COLUMNS = {
    **HOST_COLUMNS,
    "period": ("periodd", "period", "koiperiod", "plorbper"),
    "candidate": ("candidate",),
    "weight": ("weight", "reliability"),
}


def read_weights(path: Path, triggers: Table) -> np.ndarray:
    """For each trigger, its weight or NaN. A row is for its star's trigger of that period or number, or for all."""
    sheet = read_table(path, COLUMNS)
    given, column = sheet.numbers(required(sheet, COLUMNS, "weight", "--weights")), sheet.find(COLUMNS["period"])
    periods_d = np.full(len(given), np.nan) if column is None else in_days(sheet, column, 1.0)
    numbers = np.full(len(given), np.nan) if (listed := sheet.optional(COLUMNS["candidate"])) is None else listed
    rows_of, weights = defaultdict(list), np.full(len(triggers), np.nan)
    for row, target in enumerate(triggers["target"].tolist()):
        rows_of[target].append(row)
    own_periods_d, own_numbers = np.asarray(triggers["period_d"]), np.asarray(triggers["candidate"])
    for names, period_d, number, weight in zip(star_names(sheet, "--weights"), periods_d, numbers, given, strict=True):
        if np.isnan(weight):
            continue
        rows = np.array([row for name in names for row in rows_of[name]], dtype=int)
        what = f"{names[0] if names else 'a row with no star'}" + f" at {period_d:g} d" * bool(period_d > 0)
        if not 0 <= weight <= 1:
            raise InputError(f"{sheet.name}: the weight of {what} is {weight:g}, and must be from 0 to 1")
        if period_d > 0:
            misses = np.abs(own_periods_d[rows] / period_d - 1)
            rows = rows[misses <= misses.min(initial=SAME_PERIOD_SHARE)]
        elif not np.isnan(number):
            rows = rows[own_numbers[rows] == number]
        if not len(rows):
            raise InputError(f"{sheet.name}: the campaign has no trigger for {what}")
        if np.any(np.abs(weights[rows] - weight) > 0):
            raise InputError(f"{sheet.name}: {what} has two different weights")
        weights[rows] = weight
    return weights
