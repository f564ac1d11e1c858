"""The one step that turns a proposal into a signal: score it, and fit it if it is at least marginal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmes.conditioning.segments import Segment
from fastmes.conditioning.whitening import Whitened
from fastmes.context import StarContext
from fastmes.data.masks import MARGIN, covered
from fastmes.finders.proposal import Proposal
from fastmes.mes.peaks import Peak
from fastmes.population.planet import Planet
from fastmes.ses.single_events import SingleEvents
from fastmes.settings.config import Config
from fastmes.signals.fit import fit_transit
from fastmes.signals.scoring import Scored, lies_within, scored
from fastmes.signals.smooth_times import with_smooth_times
from fastmes.signals.trace import Trace, Transits, trace
from fastmes.signals.transit_times import with_measured_times

MOST_FITS = 3  # while the fit keeps outgrowing the cadences that were shown to it


@dataclass(frozen=True, eq=False)
class Signal:
    """`planet` is fitted if there is a `trace`, and otherwise that of the best template."""

    planet: Planet
    peak: Peak
    trace: Trace | None = None
    swamps: bool = False  # whether it was scored in noise measured without it
    source: "Signal | None" = None  # the earlier signal that this one only repeats
    segments: Sequence[Segment] = ()  # in which it was fitted, before their pulsation was subtracted,
    noise: Sequence[Whitened] = ()  # and their noise
    time_errs_d: tuple[float, ...] = ()  # of the planet's times, if they lie on a smooth curve

    @property
    def imes(self) -> float:
        return self.peak.imes


def accept(star: StarContext, proposal: Proposal, least_imes: float = -np.inf, aliases: bool = True) -> Signal | None:
    """The signal near a proposal, if there is one that reaches `least_imes`."""
    if not star.config.signals.settle:
        return proposal.trigger and Signal(proposal.trigger.planet, proposal.trigger.peak)
    best = scored(star, proposal, aliases)
    if best is None or best.trigger.imes < least_imes:
        return None
    if best.trigger.imes < star.config.marginal_imes:
        return Signal(best.trigger.planet, best.trigger.peak)
    planet = shown = _swinging(best) or best.trigger.planet
    for _ in range(MOST_FITS):
        planet, noise = _fitted(best, planet)
        if lies_within(planet, shown, star.axis.span_d):
            break
        # The fold saw only part of the transit, and the rest was taken for noise.
        best.star.free_layout()
        shown, again = planet, scored(star, Proposal(planet, swamps=True, wanders=proposal.wanders), aliases=False)
        best = Scored(max(again.trigger, best.trigger, key=lambda one: one.imes), again.star) if again else best
    with star.clock.stage("fit"):
        traced = _traced(best, planet)
        timed, errors_d = _timed(planet, traced, noise, star)
        if timed:
            planet, noise = _fitted(best, timed)
            traced = _traced(best, planet)
        if len(spoilt := traced.transits(planet).spoilt_times(star.config)):
            planet, noise = _fitted(best, planet, spoilt)
            traced = _traced(best, planet)
    signal = Signal(
        planet,
        best.trigger.peak,
        traced,
        best.star is not star,
        segments=star.segments,
        noise=noise,
        time_errs_d=errors_d,
    )
    return (aliases and _deeper_half(star, signal, traced.transits(planet))) or signal


def least_wandering_imes(strict: Signal | Peak | None, config: Config) -> float:
    """For a wandering train to be taken in place of the best strict signal."""
    return strict.imes + config.wandering.clear_gain if strict and strict.imes >= config.threshold else -np.inf


def _swinging(best: Scored) -> Planet | None:
    """A strict detection at the times of a swing, if that is clearly better. Strong transits are timed one by one."""
    star, peak, config = best.star, best.trigger.peak, best.star.config
    if peak.charge or peak.imes < config.threshold or peak.umes > peak.n_transits * config.wandering.lone_snr**2:
        return None
    trains = star.trains
    with star.clock.stage("wandering"):
        found = trains.best_near(best.trigger.planet)
    return found.planet if found and found.imes >= least_wandering_imes(peak, config) else None


def _timed(
    planet: Planet, traced: Trace, noise: Sequence[Whitened], star: StarContext
) -> tuple[Planet | None, tuple[float, ...]]:
    """The planet at better times, if they wander; and their errors, unless each is measured alone."""
    alone = not planet.times or traced.typical_snr(planet) > star.config.wandering.lone_snr
    if alone and (timed := with_measured_times(planet, traced, star.config.signals)):
        return timed, ()
    return with_smooth_times(planet, noise, star.host) if planet.times else (None, ())


def _deeper_half(star: StarContext, signal: Signal, transits: Transits) -> Signal | None:
    """The signal at twice the period, if every other dip is far shallower, as a binary's second eclipse is.

    The score cannot tell, since a shallow dip counts as a spoilt transit.
    """
    settings, planet = star.config.signals, signal.planet
    halves = [transits.number % 2 == parity for parity in (0, 1)]
    if min(map(np.sum, halves)) < star.config.peaks.min_transits:
        return None
    depths = [transits.depth[half] for half in halves]
    deeper = int(np.median(depths[1]) > np.median(depths[0]))
    # Quartiles, so that a few spoilt transits do not decide.
    least, most = np.percentile(depths[deeper], 25), np.percentile(depths[1 - deeper], 75)
    error = np.median(transits.weight) ** -0.5
    if least - most < max(settings.spoilt_share * least, settings.spoilt_sigma * error):
        return None
    epoch, depth_ppm = planet.epoch + deeper * planet.period_d, 1e6 * float(np.median(depths[deeper]))
    doubled = replace(planet, period_d=2 * planet.period_d, epoch=epoch, depth_ppm=depth_ppm, times=())
    return accept(star, Proposal(doubled, swamps=signal.swamps), star.config.threshold, aliases=False)


def remains(star: StarContext, planet: Planet) -> bool:
    """Whether the planet's transits are still in the flux, under the masks of removed signals too."""
    whitened = [
        events.whitened.revealing(events.segment.observed | (events.segment.removed_depth > 0))
        for events in star.events
    ]
    depths = trace(whitened, planet, star.host).transits(planet).depth if whitened else ()
    return not len(depths) or bool(np.median(depths) > star.config.signals.kept_share * planet.depth_ppm * 1e-6)


def _fitted(best: Scored, planet: Planet, spoilt: Iterable[float] = ()) -> tuple[Planet, list[Whitened]]:
    """The fit without the transits at the times `spoilt`, and the noise that it was made in."""
    star, whitened = best.star, []
    depth = max(best.trigger.peak.depth, planet.depth_ppm * 1e-6)
    for events in star.events:
        noise = events.whitened.revealing(_transits(events, planet, star) & ~_far_deeper(events, depth, star))
        for time in spoilt:
            inside = np.abs(events.segment.time - time) < (0.5 + MARGIN) * planet.duration_h / 24 + star.axis.cadence_d
            noise = replace(noise, good=noise.good & ~inside) if inside.any() else noise
        whitened.append(noise)
    with star.clock.stage("fit"):
        return fit_transit(whitened, planet, star.host), whitened


def _traced(best: Scored, planet: Planet) -> Trace:
    """With the lesser strong events too, since a second eclipse or a brightening may be among them."""
    star, depth = best.star, planet.depth_ppm * 1e-6
    whitened = [
        events.whitened.revealing(
            _transits(events, planet, star)
            | (events.whitened.segment.hidden & events.segment.observed & ~_far_deeper(events, depth, star))
        )
        for events in star.events
    ]
    return trace(whitened, planet, star.host)


def _far_deeper(events: SingleEvents, depth: float, star: StarContext) -> np.ndarray:
    """The cadences of dips that must be glitches or another's transits."""
    deeper = events.dips["depth"] > star.config.finders.alike_ratio * depth
    return np.append(deeper, False)[events.owner[: len(events.segment.time)]]


def _transits(events: SingleEvents, planet: Planet, star: StarContext) -> np.ndarray:
    """The masked cadences that may hold the planet's transits: on its ephemeris, or in a dip of about its depth."""
    segment, ratio = events.segment, events.dips["depth"] / max(planet.depth_ppm * 1e-6, 1e-12)
    alike = np.maximum(ratio, 1 / ratio) < star.config.finders.alike_ratio
    in_dip = np.append(alike, False)[events.owner[: len(segment.time)]]
    on_ephemeris = covered({planet.mask, replace(planet, times=()).mask}, segment.time, segment.cadence_d)
    masked = events.whitened.segment.hidden & segment.observed
    return (masked & (in_dip | on_ephemeris)) | (in_dip & on_ephemeris & (segment.removed_depth > 0))
