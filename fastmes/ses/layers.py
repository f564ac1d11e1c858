"""Strong events first: they are masked until the noise is measured without any, and then scored in that noise.

The background layer has them all masked. Each further layer shows one round of them, with the louder
rounds still masked, since the wings of a whitened event reach far.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.outliers import highest_near
from fastmes.conditioning.segments import Segment, fault
from fastmes.conditioning.whitening import WING_CADENCES, Whitened
from fastmes.data.masks import MARGIN
from fastmes.kernels.jit import kernel
from fastmes.kernels.runs import runs_of
from fastmes.ses.flares import flare_cadences
from fastmes.ses.matched_filter import Filtered, WhitenedBank, matched_filter, row_durations
from fastmes.ses.variance import local_scales, rescale
from fastmes.settings.config import Config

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
    scales: np.ndarray  # of `local_scales`, always from the background
    highest: np.ndarray  # the best row's score at each cadence
    brightest: np.ndarray

    @classmethod
    def of(cls, whitened: Whitened, filtered: Filtered, scales: np.ndarray) -> "Layer":
        return cls(whitened, filtered, scales, *(one[: len(whitened.good)] for one in rescale(filtered, scales)))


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
            level = scales if number == HIDDEN else np.minimum(scales, np.median(scales, axis=1, keepdims=True))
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
        flares = flare_cadences(layer.whitened, layer.highest, layer.brightest, layer.scales[:, 0], config.glitches)
        flares &= segment.observed
        rest = replace(segment, observed=segment.observed & ~flares)
        if not flares.any() or fault(rest, config.selection):
            break
        segment, layer = rest, _measured(whiten(rest), config)
    return layer


def _measured(whitened: Whitened, config: Config) -> Layer:
    filtered = _filtered(whitened, config)
    return Layer.of(whitened, filtered, local_scales(filtered, config.variance))


def _revealing(background: Layer, cadences: np.ndarray, config: Config) -> Layer:
    """With `cadences` shown, and those of removed signals too."""
    segment = background.whitened.segment
    whitened = background.whitened.revealing((cadences & segment.observed) | (segment.removed_depth > 0))
    return Layer.of(whitened, _filtered(whitened, config, background.filtered.bank), background.scales)


def _filtered(whitened: Whitened, config: Config, bank: WhitenedBank | None = None) -> Filtered:
    filtered, n = matched_filter(whitened, config.vetoes.min_observed, bank), len(whitened.good)
    if config.vetoes.edge_durations:
        from_edge = np.minimum(np.arange(n), np.arange(n)[::-1])
        kept = from_edge[:, None] >= config.vetoes.edge_durations * row_durations()
        filtered.snr[:n] *= kept
        filtered.weight[:n] *= kept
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
        row, zone = np.abs(layer.filtered.snr[t]).argmax(), _zone(t, duration)
        if (
            0
            < settings.blend_share * removed_depth[zone].max()
            < layer.filtered.snr[t, row] / layer.filtered.weight[t, row]
        ):
            zones.append(zone)
    return zones


def _peaks(layer: Layer, height: np.ndarray, least: float, wing_share: float) -> list[tuple[int, float]]:
    """The cadence and duration of each peak over `least` that is no lobe or wing of a higher one."""
    over = np.flatnonzero(height > least)
    if not len(over):
        return []
    order, durations = over[np.argsort(-height[over], kind="stable")], np.zeros(len(over))
    _mark_peaks(layer.filtered.snr, height, order, wing_share, row_durations(), durations)
    return list(zip(order[durations > 0].tolist(), durations[durations > 0].tolist(), strict=True))


@kernel
def _mark_peaks(
    snr: np.ndarray, height: np.ndarray, order: np.ndarray, wing_share: float, rows: np.ndarray, durations: np.ndarray
) -> None:
    """Give the peaks among the cadences of `order` their `durations`, from those of the `rows`.

    A brightening is never scored, so it gets the least mask that takes most of it.
    """
    n = len(height)
    lobes, nearness = np.zeros(n), np.zeros(n)  # the peaks whose lobes reach here; n less the distance to one
    for i in range(len(order)):
        t = order[i]
        if lobes[t] or height[t] < wing_share * highest_near(height, t, WING_CADENCES):
            continue
        best, lowest = 0, snr[t, 0]
        for row in range(len(rows)):
            best, lowest = (row if snr[t, row] > snr[t, best] else best), min(lowest, snr[t, row])
        duration = rows[best] if snr[t, best] >= -lowest else np.inf
        for row in range(len(rows) if duration == np.inf else 0):
            duration = min(duration, rows[row]) if snr[t, row] < BRIGHTENING_SHARE * lowest else duration
        reach = int(LOBE_DURATIONS * duration + LOBE_CADENCES)
        if n - nearness[t] > reach:
            durations[i] = duration
            for near in range(max(t - WING_CADENCES, 0), min(t + WING_CADENCES, n)):
                nearness[near] = max(nearness[near], n - abs(near - t))
                lobes[near] += abs(near - t) <= reach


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
