"""Upper bounds for the screen: one sum that no cell of two neighbouring periods and two phases can pass.

Those four cells read each transit from a window of two to four bins, so the sum of the windows' maxima bounds
them all. With few transits that sum seldom reaches a seed's limit, and the cells need not be summed.
"""

import numpy as np

from fastmes.kernels.jit import inlined, kernel

MOST_DRIFT = 2  # bins by which a transit on the data moves from one period to the next
N_CEILINGS = 2 * (MOST_DRIFT + 1)


@kernel
def ceilings_of(scores: np.ndarray) -> np.ndarray:
    """Row 2·drift + parity holds at k the highest of the 2 + drift scores from 2·k + parity on."""
    ceilings = np.empty((N_CEILINGS, max(len(scores) // 2 - MOST_DRIFT, 0)), dtype=scores.dtype)
    for parity in range(2):
        ceiling, source = ceilings[parity], scores[parity:]
        for k in range(len(ceiling)):
            ceiling[k] = max(source[2 * k], source[2 * k + 1])
    for row in range(2, N_CEILINGS):
        ceiling, narrower, source = ceilings[row], ceilings[row - 2], scores[row % 2 + row // 2 + 1 :]
        for k in range(len(ceiling)):
            ceiling[k] = max(narrower[k], source[2 * k])
    return ceilings


@inlined
def aim_at_ceilings(offsets: np.ndarray, count: int, rows: int, row_length: int, paired: np.ndarray) -> None:
    """From `offsets[period][transit]` into the scores, fill `paired[pair][transit]` into their ceilings."""
    for pair in range((count + 1) // 2):
        first, second = offsets[2 * pair * rows :], offsets[min(2 * pair + 1, count - 1) * rows :]
        pair_offsets = paired[pair * rows :]
        for row in range(rows):
            start, drift = min(first[row], second[row]), min(abs(first[row] - second[row]), MOST_DRIFT)
            pair_offsets[row] = (2 * drift + (start & 1)) * row_length + (start >> 1)
