"""Candidates as astropy tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from fastmes.result import COLUMN_TYPES, COLUMNS, NULLABLE


def candidate_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    """A table of `Candidate.to_dict()` rows. Flags are joined by spaces, and nulls are masked."""
    table = Table()
    for name, unit in COLUMNS.items():
        values = [row[name] for row in rows]
        if name == "flags":
            table[name] = Column([" ".join(flags) for flags in values], dtype=str)
        elif name in NULLABLE:
            numbers = np.array(values, dtype=float)
            table[name] = MaskedColumn(numbers, mask=np.isnan(numbers), fill_value=np.nan)
        else:
            table[name] = Column(values, dtype=COLUMN_TYPES.get(name, "f8"), unit=unit or None)
    return table
