"""Strong events first: they are masked until the noise is measured without any, and then scored in that noise.

The background layer has them all masked. Each further layer shows one round of them, with the louder
rounds still masked, since the wings of a whitened event reach far.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.segments import Segment, fault
from fastmes.conditioning.whitening import WING_CADENCES, Whitened
from fastmes.config import Config
from fastmes.lazy import lazy
from fastmes.masks import MARGIN
from fastmes.runs import runs_of
from fastmes.ses.flares import flare_cadences
from fastmes.ses.matched_filter import Filtered, matched_filter, row_durations
from fastmes.ses.variance import renormalise, rescale

MOST_ROUNDS = 8
HIDDEN = MOST_ROUNDS + 1  # the round of the cadences that the segment itself hides
BRIGHTENING_SHARE = 0.7
CROWDED_CADENCES = 12  # in red noise a longer dip's power is in its edges
LOBE_DURATIONS, LOBE_CADENCES = 1.5, 6  # on each side of an event, where its side lobes may be nearly as loud


@dataclass(frozen=True, eq=False)
class Layer:
    """Scores of unit variance."""

    whitened: Whitened
    filtered: Filtered
    scales: np.ndarray  # of `renormalise`, always from the background

    @lazy
    def highest(self) -> np.ndarray:
        """The best row's score at each cadence."""
        return self.filtered.snr.max(axis=0)[: len(self.whitened.good)]

    @lazy
    def brightest(self) -> np.ndarray:
        return -self.filtered.snr.min(axis=0)[: len(self.whitened.good)]


@dataclass(frozen=True, eq=False)
class Layers:
    background: Layer
    rounds: np.ndarray  # for each cadence, the round that masked it, from 1; 0 if none did
    config: Config
    unmasked: Layer | None  # with the cadences of removed signals shown, if there are any

    def revealed(self) -> Iterator[tuple[Layer, np.ndarray]]:
        """The layer of each round, and that round's cadences.

        A strong event's best row must be the one that fits it, and not one whose noise happens to be low. So no
        row is scaled up by more than the median one.
        """
        scales = self.background.scales
        for number in np.unique(self.rounds[self.rounds > 0]):
            shown = (self.rounds >= number) & ((self.rounds < HIDDEN) | (number == HIDDEN))
            level = scales if number == HIDDEN else np.minimum(scales, np.median(scales, axis=0))
            yield _revealing(replace(self.background, scales=level), shown, self.config), self.rounds == number


def layers_of(segment: Segment, config: Config, whiten: Callable[[Segment], Whitened]) -> Layers:
    """Mask the segment's strong events, loudest first, and measure the noise again each time."""
    rounds = HIDDEN * segment.hidden.astype(np.int8)
    background = _without_flares(segment, config, whiten)
    for number in range(1, MOST_ROUNDS + 1):
        if zones := _loud_zones(background, config):
            grown = _with_zones(rounds, zones, number)
            rest = replace(background.whitened.segment, hidden=grown > 0)
            if np.array_equal(grown, rounds) or fault(rest, config.selection):
                break
            rounds, background = grown, _without_flares(rest, config, whiten)
        else:
            break
    if not segment.removed_depth.any():
        return Layers(background, rounds, config, None)
    unmasked = _revealing(background, segment.removed_depth > 0, config)
    return Layers(background, _with_zones(rounds, _blended_zones(unmasked, config), MOST_ROUNDS), config, unmasked)


def _without_flares(segment: Segment, config: Config, whiten: Callable[[Segment], Whitened]) -> Layer:
    layer = _measured(whiten(segment), config)
    for _ in range(config.glitches.flare_passes):
        if layer.highest.max() < config.glitches.crowded_snr:
            break
        flares = flare_cadences(layer.whitened, layer.highest, layer.brightest, layer.scales[0], config.glitches)
        flares &= segment.observed
        rest = replace(segment, observed=segment.observed & ~flares)
        if not flares.any() or fault(rest, config.selection):
            break
        segment, layer = rest, _measured(whiten(rest), config)
    return layer


def _measured(whitened: Whitened, config: Config) -> Layer:
    filtered = _filtered(whitened, config)
    return Layer(whitened, filtered, renormalise(filtered.snr, filtered.weight, config.variance))


def _revealing(background: Layer, cadences: np.ndarray, config: Config) -> Layer:
    """With `cadences` shown, and those of removed signals too."""
    segment = background.whitened.segment
    whitened = background.whitened.revealing((cadences & segment.observed) | (segment.removed_depth > 0))
    filtered = _filtered(whitened, config)
    rescale(filtered.snr, filtered.weight, background.scales)
    return Layer(whitened, filtered, background.scales)


def _filtered(whitened: Whitened, config: Config) -> Filtered:
    filtered, n = matched_filter(whitened, config.vetoes.min_observed), len(whitened.good)
    if config.vetoes.edge_durations:
        from_edge = np.minimum(np.arange(n), np.arange(n)[::-1])
        kept = from_edge >= config.vetoes.edge_durations * row_durations()[:, None]
        filtered.snr[:, :n] *= kept
        filtered.weight[:, :n] *= kept
    return filtered


def _loud_zones(layer: Layer, config: Config) -> list[slice]:
    """The cadences of each strong event. Crowded dips inflate the noise, and seem weaker than they are."""
    settings, n = config.glitches, len(layer.highest)
    dips = _peaks(layer, layer.highest, settings.crowded_snr, settings.wing_share)
    powers = [float(layer.highest[t]) ** 2 * min(duration, CROWDED_CADENCES) for t, duration in dips]
    crowded = len(dips) >= config.peaks.min_transits and sum(powers) > settings.crowded_share * n
    loudest = np.maximum(layer.highest, layer.brightest)
    loud = _peaks(layer, loudest, settings.strong_snr, settings.wing_share)
    return [_zone(t, duration) for t, duration in loud or dips * crowded]


def _blended_zones(layer: Layer, config: Config) -> list[slice]:
    """Strong dips that the masks of removed signals cover, and that are too deep to be left by those signals."""
    settings, removed_depth, zones = config.glitches, layer.whitened.segment.removed_depth, []
    # A transit that was shallower than its fit leaves a brightening, whose wings are dips.
    for t, duration in _peaks(
        layer, np.maximum(layer.highest, layer.brightest), settings.strong_snr, settings.wing_share
    ):
        row, zone = np.abs(layer.filtered.snr[:, t]).argmax(), _zone(t, duration)
        if (
            0
            < settings.blend_share * removed_depth[zone].max()
            < layer.filtered.snr[row, t] / layer.filtered.weight[row, t]
        ):
            zones.append(zone)
    return zones


def _peaks(layer: Layer, height: np.ndarray, least: float, wing_share: float) -> list[tuple[int, float]]:
    """The cadence and duration of each peak over `least` that is no lobe or wing of a higher one."""
    over = np.flatnonzero(height > least)
    from_peak, free, peaks = np.full(len(height), len(height)), np.ones(len(height), dtype=bool), []
    for t in over[np.argsort(-height[over], kind="stable")].tolist():
        if not free[t] or height[t] < wing_share * height[max(t - WING_CADENCES, 0) : t + WING_CADENCES].max():
            continue
        duration = _duration(layer.filtered.snr[:, t])
        reach = int(LOBE_DURATIONS * duration + LOBE_CADENCES)
        if from_peak[t] > reach:
            free[max(t - reach, 0) : t + reach + 1] = False
            near = np.arange(max(t - WING_CADENCES, 0), min(t + WING_CADENCES, len(height)))
            from_peak[near] = np.minimum(from_peak[near], np.abs(near - t))
            peaks.append((t, duration))
    return peaks


def _duration(snr: np.ndarray) -> float:
    """Of the best row. A brightening is never scored, so it gets the least mask that takes most of it."""
    if snr.max() >= -snr.min():
        return float(row_durations()[snr.argmax()])
    return float(row_durations()[snr < BRIGHTENING_SHARE * snr.min()].min())


def _zone(t: int, duration: float) -> slice:
    reach = int((0.5 + MARGIN) * duration) + 2
    return slice(max(t - reach, 0), t + reach + 1)


def _with_zones(rounds: np.ndarray, zones: list[slice], number: int) -> np.ndarray:
    """`rounds` with the `zones` in round `number`. One that touches an earlier zone is the rest of that event."""
    added = np.zeros(len(rounds), dtype=bool)
    for zone in zones:
        added[zone] = True
    grown = rounds.copy()
    for start, stop in runs_of(added):
        grown[start:stop] = np.where(
            rounds[start:stop], rounds[start:stop], _first(rounds[max(start - 1, 0) : stop + 1]) or number
        )
    return grown


def _first(rounds: np.ndarray) -> int:
    """The earliest round among `rounds`, or 0."""
    return int(rounds[rounds > 0].min()) if rounds.any() else 0
