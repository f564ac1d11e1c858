"""One segment from flux to single-event scores: vetoed as in the paper, or with dips for the model of glitches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastmes.conditioning.segments import Segment
from fastmes.conditioning.whitening import Whitened
from fastmes.kernels.lazy import lazy
from fastmes.ses.correction import compress, histogram_of
from fastmes.ses.dips import DIP, NO_DIP, Scores, from_gap_d, gap_factor, take_dips
from fastmes.ses.layers import HIDDEN, Layer, layers_of
from fastmes.ses.matched_filter import WhitenedBank, matched_filter
from fastmes.ses.variance import renormalise
from fastmes.ses.vetoes import KEPT, vet
from fastmes.settings.config import Config

Whiten = Callable[[Segment], Whitened]


@dataclass(frozen=True, eq=False)
class SingleEvents:
    """Scores have shape (cadences, N_ROWS), padded as the filter pads them. Dips are positive."""

    segment: Segment
    whitened: Whitened  # with strong events and hidden transits as gaps
    snr: np.ndarray  # unit variance in noise
    weight: np.ndarray  # the SNR of unit depth; zero with no data or a veto, and only a limit where `snr` is 0
    bank: WhitenedBank
    dips: np.ndarray  # of type DIP
    owner: np.ndarray  # for each cadence, the number of its dip, or NO_DIP
    exposure: float  # cadences, each weighted by its rate of glitches

    @lazy
    def counts(self) -> np.ndarray:
        """The histogram of the kept scores, shape (N_TEMPLATES, bins)."""
        return histogram_of(self.snr, self.weight)


def single_event_scores(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    """Score every template at every cadence."""
    return (_with_dips if config.glitches.model else _vetoed)(segment, config, whiten)


def _vetoed(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    whitened = whiten(segment)
    shown = whitened.revealing(segment.hidden & segment.observed)
    filtered = matched_filter(shown, config.vetoes.min_observed)
    snr, weight = filtered.snr, filtered.weight
    weight *= vet(filtered, renormalise(filtered, config.variance), shown, config) == KEPT
    # Glitches inflate the first estimate, so measure again without them.
    renormalise(filtered, config.variance)
    compress(snr, weight)
    return SingleEvents(segment, whitened, snr, weight, filtered.bank, np.zeros(0, DIP), _unowned(snr), 0.0)


def _with_dips(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    layers = layers_of(segment, config, whiten)
    background = layers.background
    snr, weight = background.filtered.snr, background.filtered.weight
    scores = Scores(snr, weight, _unowned(snr))
    dips = [take_dips(background, layers.rounds == 0, False, scores, config)]
    for layer, cadences in layers.revealed():
        if layers.rounds[cadences][0] == HIDDEN:
            rows = np.flatnonzero(cadences)
            snr[rows], weight[rows] = layer.filtered.snr[rows], layer.filtered.weight[rows]
        dips.append(take_dips(layer, cadences, True, scores, config))
    if layers.unmasked is not None:
        _note_absences(layers.unmasked, scores, config)
    found, distance_d = np.concatenate(dips, dtype=DIP), from_gap_d(segment, config)
    found["from_gap_d"] = distance_d[found["cadence"]]
    exposure = float(gap_factor(distance_d, config.glitches) @ segment.observed)
    bank = background.filtered.bank
    return SingleEvents(segment, background.whitened, snr, weight, bank, found, scores.owner, exposure)


def _note_absences(unmasked: Layer, scores: Scores, config: Config) -> None:
    """Under a removed signal's mask only strong dips are taken. Where there is none, the depth is 0 within that limit.

    So a fraction of a deep planet's period cannot hide its missing transits under a sibling's.
    """
    settings, removed_depth = config.glitches, unmasked.whitened.segment.removed_depth
    calm = (unmasked.highest < settings.strong_snr) & (scores.owner[: len(removed_depth)] == NO_DIP)
    rows = np.flatnonzero((removed_depth > 0) & calm)
    limit = np.minimum(
        unmasked.filtered.weight[rows] / settings.strong_snr,
        1 / (settings.blend_share * removed_depth[rows, None] + 1e-12),
    )
    scores.weight[rows] = np.where(scores.weight[rows] > 0, scores.weight[rows], limit)


def _unowned(snr: np.ndarray) -> np.ndarray:
    return np.full(len(snr), NO_DIP, dtype=np.int32)
