"""What one star adds to a campaign's map of shared times."""

from collections.abc import Sequence

import numpy as np

from fastmes.context import StarContext
from fastmes.data.result import Timeline
from fastmes.signals.signal import Signal

MOST_DIPS = 40  # so that a restless star does not weigh more than a few quiet ones
FEW_TRANSITS = 8  # a signal with more is not made of glitches
DIGITS = 2


def timeline_of(cleared: StarContext, signals: Sequence[Signal]) -> Timeline:
    """`cleared` is the star without its `signals`. The transits of those count too, if they could be glitches."""
    parts = [(cleared.dips["time"], cleared.dips["snr"])] if cleared.scores else []
    for signal in signals:
        if (transits := signal.transits) and len(transits.time) <= FEW_TRANSITS:
            parts.append((transits.time, transits.snrs))
    time, snr = np.concatenate([np.zeros((2, 0)), *parts], axis=1)
    strongest = np.argsort(-snr, kind="stable")[: min(np.sum(snr >= cleared.config.flags.shared_snr), MOST_DIPS)]
    spans = np.ravel([segment.time[[0, -1]] for segment in cleared.segments])
    return Timeline(
        spans=tuple(spans.round(DIGITS).tolist()), dips=tuple(np.sort(time[strongest]).round(DIGITS).tolist())
    )
