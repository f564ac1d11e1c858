"""Tells a train from two lone transits, between which there is nearly always some period that noise seems to fill."""

import numpy as np

from fastmes.context import StarContext
from fastmes.signals.lone_odds import judged_events
from fastmes.signals.signal import Signal

# Together, the other transits are unseen under the first SNR and seen from the second. Between, half the depth decides.
REST_SNR = (3.5, 5.0)


def is_pair(signal: Signal, star: StarContext) -> bool:
    """Whether it is two dips that are detected as events, and its other transits are not seen.

    Two in a row stay a train, whose period is then their own. Scrambles get no such test. They have lost the star's
    detected events, but for the trigger's own dips in the unmasked ones, which can only raise its background.
    """
    if (transits := signal.transits) is None or len(transits.time) < 3 or not star.config.signals.settle:
        return False
    snr = transits.depth * np.sqrt(transits.weight)
    two = np.argsort(snr)[-2:]
    if snr[two[0]] < star.config.events.faint_snr or np.ptp(transits.number[two]) == 1:
        return False
    rest = transits.without(transits.time[two])
    expected = np.average(transits.depth[two], weights=transits.weight[two]) * np.sqrt(rest.weight.sum())
    if rest.snr >= np.clip(expected / 2, *REST_SNR):
        return False
    return any(found.detected and found.event.planet.spans(transits.time[two[1]]) for found in judged_events(star))
