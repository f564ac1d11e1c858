"""One segment from flux to single-event scores: vetoed as in the paper, or with dips for the model of glitches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastmes.conditioning.segments import Segment
from fastmes.conditioning.whitening import Whitened
from fastmes.config import Config
from fastmes.lazy import lazy
from fastmes.ses.correction import compress, histogram_of
from fastmes.ses.dips import DIP, NO_DIP, Scores, from_gap_d, gap_factor, take_dips
from fastmes.ses.layers import HIDDEN, Layer, layers_of
from fastmes.ses.matched_filter import matched_filter
from fastmes.ses.variance import renormalise
from fastmes.ses.vetoes import KEPT, vet

Whiten = Callable[[Segment], Whitened]


@dataclass(frozen=True, eq=False)
class SingleEvents:
    """Scores have shape (N_ROWS, cadences), padded to whole vectors. Dips are positive."""

    segment: Segment
    whitened: Whitened  # with strong events and hidden transits as gaps
    snr: np.ndarray  # unit variance in noise
    weight: (
        np.ndarray
    )  # the SNR of unit depth; zero where there is no data or a veto. With an `snr` of 0, it is only a limit
    spectra: np.ndarray  # of the whitened templates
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
    renormalise(snr, weight, config.variance)
    weight *= vet(filtered, shown, config) == KEPT
    # Glitches inflate the first estimate, so measure again without them.
    renormalise(snr, weight, config.variance)
    compress(snr, weight)
    return SingleEvents(segment, whitened, snr, weight, filtered.spectra, np.zeros(0, DIP), _unowned(snr), 0.0)


def _with_dips(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    layers = layers_of(segment, config, whiten)
    background = layers.background
    snr, weight = background.filtered.snr, background.filtered.weight
    scores = Scores(snr, weight, _unowned(snr))
    dips = [take_dips(background, layers.rounds == 0, False, scores, config)]
    for layer, cadences in layers.revealed():
        if layers.rounds[cadences][0] == HIDDEN:
            columns = np.flatnonzero(cadences)
            snr[:, columns], weight[:, columns] = layer.filtered.snr[:, columns], layer.filtered.weight[:, columns]
        dips.append(take_dips(layer, cadences, True, scores, config))
    if layers.unmasked is not None:
        _note_absences(layers.unmasked, scores, config)
    spectra = background.filtered.spectra
    exposure = float(gap_factor(from_gap_d(segment, config), config.glitches) @ segment.observed)
    return SingleEvents(
        segment, background.whitened, snr, weight, spectra, np.concatenate(dips, dtype=DIP), scores.owner, exposure
    )


def _note_absences(unmasked: Layer, scores: Scores, config: Config) -> None:
    """Under a removed signal's mask only strong dips are taken. Where there is none, the depth is 0 within that limit.

    So a fraction of a deep planet's period cannot hide its missing transits under a sibling's.
    """
    settings, removed_depth = config.glitches, unmasked.whitened.segment.removed_depth
    calm = (unmasked.highest < settings.strong_snr) & (scores.owner[: len(removed_depth)] == NO_DIP)
    columns = np.flatnonzero((removed_depth > 0) & calm)
    limit = np.minimum(
        unmasked.filtered.weight[:, columns] / settings.strong_snr,
        1 / (settings.blend_share * removed_depth[columns] + 1e-12),
    )
    scores.weight[:, columns] = np.where(scores.weight[:, columns] > 0, scores.weight[:, columns], limit)


def _unowned(snr: np.ndarray) -> np.ndarray:
    return np.full(snr.shape[1], NO_DIP, dtype=np.int32)
