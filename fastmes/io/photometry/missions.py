"""What is known of Kepler, K2 and TESS: cadences, dates and quality flags."""

import numpy as np

from fastmes.data.lightcurve import KEPLER_CADENCE_D

DAY_S = 86_400.0
KEPLER_CADENCES_D = (KEPLER_CADENCE_D, KEPLER_CADENCE_D / 30)
TESS_CADENCES_D = tuple(seconds / DAY_S for seconds in (1800, 600, 200, 120, 20))
# The middle of one long cadence. All others lie on its grid, within the barycentric term of 260 s.
KEPLER_GRID_BKJD = 131.5118
K2_BKJD = (1850.0, 3570.0)
TESS_BTJD = (1320.0, 7000.0)

# The start and end of Q0 to Q17.
QUARTERS_BKJD = np.array(
    [
        (120.53, 130.26),
        (131.50, 164.99),
        (169.51, 258.48),
        (260.21, 349.51),
        (352.37, 442.21),
        (443.48, 538.17),
        (539.44, 629.31),
        (630.17, 719.56),
        (735.35, 802.35),
        (808.51, 905.94),
        (906.84, 1000.28),
        (1001.20, 1098.34),
        (1099.40, 1182.03),
        (1182.73, 1273.07),
        (1274.13, 1371.33),
        (1373.48, 1471.15),
        (1472.09, 1557.97),
        (1559.22, 1591.01),
    ]
)
_QUARTER_SLACK_D = 0.05

# Cadences with any of these flags are dropped: lightkurve's default masks, and for TESS also the
# flags for scattered light and low precision (4096 and 2**30).
BAD_QUALITY = {"Kepler": 1130799, "K2": 1130799, "TESS": 17087 | 4096 | 2**30}


def quarter_of(time_bkjd: np.ndarray) -> np.ndarray:
    """The Kepler quarter of each time, or -1 outside them all."""
    quarter = np.searchsorted(QUARTERS_BKJD[:, 0] - _QUARTER_SLACK_D, time_bkjd) - 1
    return np.where(time_bkjd <= QUARTERS_BKJD[quarter, 1] + _QUARTER_SLACK_D, quarter, -1)
