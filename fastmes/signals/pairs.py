"""Tells a train from two lone transits, between which there is nearly always some period that noise seems to fill."""

import numpy as np

from fastmes.context import StarContext
from fastmes.signals.lone_odds import judged_events
from fastmes.signals.refit import fitted
from fastmes.signals.signal import Signal
from fastmes.signals.trace import Transits

# Together, the other transits are unseen under the first SNR and seen from the second. Between, half the depth decides.
REST_SNR = (3.5, 5.0)


def is_pair(signal: Signal, star: StarContext) -> bool:
    """Whether it is two dips that are detected as events, and its other transits are not seen.

    Two in a row stay a train, whose period is then their own. Scrambles get no such test. They have lost the star's
    detected events, but for the trigger's own dips in the unmasked ones, which can only raise its background.
    """
    if (transits := signal.transits) is None or len(transits.time) < 3 or not star.config.signals.settle:
        return False
    two = np.argsort(transits.snrs)[-2:]
    if transits.snrs[two[0]] < star.config.events.faint_snr or np.ptp(transits.number[two]) == 1:
        return False
    if _has_more(transits):
        return False
    if not any(found.detected and found.event.planet.spans(transits.time[two[1]]) for found in judged_events(star)):
        return False
    # Until a transit is hidden, conditioning may cut part of it, as it does beside a gap.
    again = fitted(star.hiding([*star.hidden, *signal.hidden]).less(star.subtracted), signal)
    return not (again and again.transits and _has_more(again.transits))


def _has_more(transits: Transits) -> bool:
    """Whether the transits other than the two strongest are seen."""
    two = np.argsort(transits.snrs)[-2:]
    rest = transits.without(transits.time[two])
    expected = np.average(transits.depth[two], weights=transits.weight[two]) * np.sqrt(rest.weight.sum())
    return bool(rest.snr >= np.clip(expected / 2, *REST_SNR))
