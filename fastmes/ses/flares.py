"""Flares. Their side lobes are long dips, which would count as glitches, so their cadences are dropped."""

import numpy as np

from fastmes.conditioning.whitening import WING_CADENCES, Whitened
from fastmes.kernels.simd import LANES
from fastmes.ses.artefacts import FLARE_DECAY_CADENCES, flare_snr
from fastmes.settings.config import Glitches

FADED_SNR = 2.0  # a flare is dropped until it has decayed to this
FLARE_REACH = 36  # cadences; half the longest template


def flare_cadences(
    whitened: Whitened, dip_snr: np.ndarray, bright_snr: np.ndarray, scales: np.ndarray, settings: Glitches
) -> np.ndarray:
    """The cadences of each sudden rise that fits as well as any dip near it. A transit's egress does not.

    The scores are each cadence's best, and `scales` turn the PSD's noise into the local one.
    If no flare makes a dip, none is given: the segment is not worth filtering again.
    """
    flares, misleading = np.zeros(len(whitened.good), dtype=bool), False
    if dip_snr.max() > settings.strong_snr or bright_snr.max() > settings.flare_snr:
        # The top of a flare may have been clipped as an outlier, and the rest does not show what it is.
        whitened = whitened.revealing(whitened.segment.shown & ~whitened.good)
    snr = flare_snr(whitened)
    height = snr.max(axis=0) * whitened.good * np.repeat(scales, LANES)[: len(flares)]
    for t in np.flatnonzero(height > settings.flare_snr).tolist():
        near, wings = (slice(max(t - reach, 0), t + reach + 1) for reach in (FLARE_REACH, WING_CADENCES))
        rival = max(settings.flare_share * dip_snr[near].max(), settings.wing_share * dip_snr[wings].max())
        if height[t] >= max(height[near].max(), rival):
            decay = FLARE_DECAY_CADENCES[snr[:, t].argmax()]
            flares[max(t - 1, 0) : t + 1 + int(decay * np.log(height[t] / FADED_SNR))] = True
            misleading |= dip_snr[near].max() > settings.crowded_snr
    return flares & misleading
