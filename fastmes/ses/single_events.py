"""One segment from flux to single-event scores: vetoed as in the paper, or with dips for the model of glitches."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.outliers import flux_outliers
from fastmes.conditioning.segments import LEAST_LIGHT, Segment
from fastmes.conditioning.whitening import Whitened
from fastmes.kernels.buffers import recycled
from fastmes.kernels.lazy import lazy
from fastmes.ses.correction import compress, histogram_of
from fastmes.ses.dips import DIP, NO_DIP, Scores, hazards, take_dips
from fastmes.ses.layers import layer_in, layers_of
from fastmes.ses.matched_filter import WhitenedBank, matched_filter
from fastmes.ses.variance import local_scales, rescale
from fastmes.ses.vetoes import KEPT, vet
from fastmes.settings.config import Config

Whiten = Callable[[Segment], Whitened]


@dataclass(frozen=True, eq=False)
class SingleEvents:
    """Scores have shape (cadences, N_ROWS), padded as the filter pads them. Dips are positive."""

    segment: Segment
    whitened: Whitened  # with strong events as gaps, and the withheld cadences too unless they are revealed
    snr: np.ndarray  # unit variance in noise
    weight: np.ndarray  # the SNR of unit depth; zero with no data or a veto, and only a limit where `snr` is 0
    bank: WhitenedBank
    scales: np.ndarray  # from the PSD's noise to the local one
    withheld: np.ndarray  # the cadences of known signals, which had no part in the noise
    dips: np.ndarray  # of type DIP
    owner: np.ndarray  # for each cadence, the number of its dip, or NO_DIP
    exposure: float  # cadences, each weighted by its rate of glitches
    under_depth: np.ndarray | None = None  # at each cadence, of the transits that were subtracted

    @lazy
    def counts(self) -> np.ndarray:
        """The histogram of the kept scores, shape (N_TEMPLATES, bins)."""
        return histogram_of(self.snr, self.weight)


def single_event_scores(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    """Score every template at every cadence."""
    return (_with_dips if config.glitches.model else _vetoed)(segment, config, whiten)


def revealed(scored: SingleEvents, dip: np.ndarray, under_depth: np.ndarray, config: Config) -> SingleEvents:
    """With the withheld cadences scored too, in the same noise, once `dip` is divided out of the flux.

    No model is perfect. So where a transit of `under_depth` was subtracted, a share of that is added to the errors.
    """
    noise, cadences = scored.whitened, scored.withheld
    if not cadences.any():
        return scored
    change = (1 + noise.segment.flux) * (1 / np.maximum(1 - dip, LEAST_LIGHT) - 1) * scored.withheld
    outliers, _ = flux_outliers(noise.segment.flux + change, noise.good | cadences, config.outliers)
    shown = cadences & noise.segment.observed & ~outliers
    noise = noise.revealing(shown).plus(change).without_spikes(config.outliers, shown)
    return _scored_again(replace(scored, whitened=noise, under_depth=under_depth), cadences, config)


def with_dip(scored: SingleEvents, dip: np.ndarray, cadences: np.ndarray, config: Config) -> SingleEvents:
    """With `dip` put into the flux, and the `cadences` around it scored again in the same noise."""
    noise = scored.whitened
    cadences = cadences & (scored.withheld | ~noise.segment.hidden)  # a strong event keeps its own
    if not (cadences & noise.good).any():
        return scored
    noise = noise.plus(noise.detrend(-dip)).without_spikes(config.outliers, cadences)
    kept = ~cadences[scored.dips["cadence"]]
    owner = np.append(np.where(kept, np.cumsum(kept) - 1, NO_DIP), NO_DIP).astype(np.int32)[scored.owner]
    owner[np.flatnonzero(cadences)] = NO_DIP
    return _scored_again(replace(scored, whitened=noise, dips=scored.dips[kept], owner=owner), cadences, config)


def _scored_again(scored: SingleEvents, cadences: np.ndarray, config: Config) -> SingleEvents:
    """From `scored.whitened`, at `cadences` that no dip owns."""
    layer, rows = layer_in(scored.whitened, scored.bank, scored.scales, config), np.flatnonzero(cadences)
    if scored.under_depth is not None:
        layer.widen_errors(rows, scored.under_depth, config.glitches)
    snr, weight = recycled(2, *scored.snr.shape)
    snr[:], weight[:] = scored.snr, scored.weight
    snr[rows], weight[rows] = layer.filtered.snr[rows], layer.filtered.weight[rows]
    scores, dips = Scores(snr, weight, scored.owner.copy()), scored.dips
    if config.glitches.model:
        new = take_dips(layer, cadences, True, scores, config)
        new["under_depth"] = 0 if scored.under_depth is None else scored.under_depth[new["cadence"]]
        dips = np.concatenate([dips, new], dtype=DIP)
    else:
        compress(snr, weight)
    return replace(scored, snr=snr, weight=weight, dips=dips, owner=scores.owner)


def _vetoed(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    whitened = whiten(segment)
    filtered = matched_filter(whitened, config.vetoes.min_observed)
    snr, weight, first = filtered.snr, filtered.weight, local_scales(filtered, config.variance)
    weight *= vet(filtered, rescale(filtered, first), whitened, config) == KEPT
    # Glitches inflate the first estimate, so measure again without them.
    rescale(filtered, second := local_scales(filtered, config.variance))
    compress(snr, weight)
    noise = (filtered.bank, first * second, segment.hidden)
    return SingleEvents(segment, whitened, snr, weight, *noise, np.zeros(0, DIP), _unowned(snr), 0.0)


def _with_dips(segment: Segment, config: Config, whiten: Whiten) -> SingleEvents:
    layers = layers_of(segment, config, whiten)
    background = layers.background
    snr, weight = background.filtered.snr, background.filtered.weight
    scores = Scores(snr, weight, _unowned(snr))
    dips = [take_dips(background, ~background.whitened.segment.hidden, False, scores, config)]
    dips += [take_dips(layer, cadences, True, scores, config) for layer, cadences in layers.revealed()]
    exposure = float(hazards(segment, config)[1] @ segment.observed)
    noise, found = (background.filtered.bank, background.scales, layers.withheld), np.concatenate(dips, dtype=DIP)
    return SingleEvents(segment, background.whitened, snr, weight, *noise, found, scores.owner, exposure)


def _unowned(snr: np.ndarray) -> np.ndarray:
    return np.full(len(snr), NO_DIP, dtype=np.int32)
