"""Runs scrambles and injections for each candidate, in batches, until P_planet is known."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastmes.conditioning.segments import with_masks
from fastmes.context import StarContext
from fastmes.data.found import Candidate, Evidence
from fastmes.data.result import Result, signals_of
from fastmes.errors import warn
from fastmes.kernels.timing import Progress
from fastmes.mes.grid import Grid, period_prior
from fastmes.mes.thresholds import WANDERING_EXCESS, NoiseTail, log_ephemerides
from fastmes.population.orbits import transit_probability
from fastmes.population.planet import Planet
from fastmes.population.reference import POPULATIONS
from fastmes.signals.restored import planet_of, removed_planets
from fastmes.significance.budget import INJECTED, MASKED, UNMASKED, Allowance, Budget
from fastmes.significance.extrapolation import BIN_WIDTH, N_BINS, histogram
from fastmes.significance.injections import Injector, rate_factor
from fastmes.significance.odds import N_SUMS, STRONGEST_Y, TRIED, Ceiling, Odds, Tally, entropy_limit, false_alarm, odds
from fastmes.significance.scrambles import Scrambler

WIDEST_WINDOW_SHARE = 0.012  # of the period; a whole chunk at a short period would span very different priors
TEMPLATE_PRIOR_COST = 2.0  # typical CMES less y
SCRAMBLES_PER_STREAM = 125
FEW_TRANSITS = 6
FAP_PERIODS = 2000
MOST_DETECTED_FAP = 0.01  # shuffled, three deep transits line up again far more often than the stated share
THRESHOLD_STEPS = np.arange(-1000, 10_000) / 10  # from a candidate's IMES
EVIDENCE_PAST_TRIGGER = 35.0
EVIDENCE_BINS = 10  # bins of the tally in one of the figure
Stream = Callable[[int, int], np.random.Generator]  # from the kind of trial and its number


@dataclass(frozen=True, eq=False)
class Trials:
    """Scrambles and injections around one candidate. Nothing is computed until a trial needs it."""

    star: StarContext
    candidate: Candidate
    others: Sequence[Planet]

    @property
    def wanders(self) -> bool:
        return self.candidate.wander_charge > 0

    @cached_property
    def window_d(self) -> tuple[float, float]:
        period_d = self.candidate.period_d
        half_d = min(self.star.config.peaks.chunk_d, WIDEST_WINDOW_SHARE * period_d) / 2
        return period_d - half_d, period_d + half_d

    @cached_property
    def grid(self) -> Grid:
        return self.star.grid(self.window_d, one_chunk=True)

    @cached_property
    def offset(self) -> float:
        """IMES less y."""
        return float(self.grid.prior_offset(self.candidate.period_d))

    @property
    def y(self) -> float:
        return max(self.candidate.imes - self.offset, BIN_WIDTH)

    @property
    def injected_y(self) -> float:
        """Where the foreground is measured."""
        return min(self.y, STRONGEST_Y)

    @property
    def stray_rate(self) -> float:
        period_d, settings = self.candidate.period_d, self.star.config.significance
        population = POPULATIONS[settings.population]
        transiting = population.around(self.star.host).per_day(period_d).sum()
        transiting *= transit_probability(period_d, self.star.host.scaled_density, population.eccentricity)
        return float(
            settings.stray_share * rate_factor(self.star.config, self.wanders) * transiting * np.ptp(self.window_d)
        )

    @cached_property
    def ceiling(self) -> Ceiling:
        star, tail = self.star, NoiseTail()
        if not star.config.significance.typical_ceiling:
            return Ceiling()
        ephemerides = log_ephemerides(star.axis, star.densities, self.window_d, star.config, tail.slope)
        offset = self.offset - WANDERING_EXCESS * self.wanders
        return Ceiling(ephemerides + tail.log_scale - tail.slope * offset, tail.slope)

    @cached_property
    def injector(self) -> Injector | None:
        """None if the candidate's mask leaves too little data."""
        masked = self.star.with_segments(with_masks(self.star.segments, [self.candidate.mask])).without(self.others)
        return Injector(masked, self.grid, self.window_d, self.wanders) if masked.scores else None

    @cached_property
    def masked(self) -> Scrambler:
        assert self.injector is not None
        return Scrambler.of(self.injector.star, self.grid, self.wanders)

    def make_room_for(self, planets: Sequence[Planet]) -> None:
        """Free the scramblers' memory for injections. The unmasked one is slower to make, so it stays where it can."""
        assert self.injector is not None
        vars(self).pop("masked", None)
        self.injector.star.free_layout(keep_scores=True)
        if not all(map(self.injector.is_rigid, planets)):
            vars(self).pop("unmasked", None)

    @cached_property
    def unmasked(self) -> Scrambler:
        """In the noise that the trigger was scored in."""
        assert self.injector is not None
        star, settings = self.injector.star.with_segments(self.star.segments), self.star.config.signals
        if settings.settle and self.candidate.umes >= settings.strong_snr**2:
            star = star.hiding([*star.hidden, planet_of(self.candidate)]).less(self.others)
        return Scrambler.of(star, self.grid, self.wanders)


def weigh_candidates(
    star: StarContext,
    result: Result,
    budget: Budget,
    progress: Progress | None,
    resume: Mapping[str, np.ndarray] | None,
    checkpoint: Callable[[dict[str, np.ndarray]], None] | None,
    chosen: Sequence[Candidate] | None = None,
) -> tuple[list[Candidate], list[str]]:
    """The candidates with P_planet where it can be had, and notes on the rest. If any are `chosen`, only those."""
    settings, count = star.config.significance, len(result.candidates)
    shapes = {"scrambles": (count, 2, N_BINS), "recovered": (count, N_BINS), "sums": (count, N_SUMS)}
    state = {name: np.array(resume[name], dtype=float) if resume else np.zeros(shape) for name, shape in shapes.items()}
    weighed, notes = list(result.candidates), []
    for index, candidate in enumerate(result.candidates):
        name = f"The candidate at {candidate.period_d:.4f} d"
        trials = Trials(star, candidate, removed_planets(result, but=candidate))
        if chosen is not None and candidate not in chosen:
            continue
        faint = (
            candidate not in signals_of(result) if settings.from_imes is None else candidate.imes < settings.from_imes
        )
        if faint and chosen is None:
            least_imes = (
                star.thresholds.marginal(candidate.period_d) if settings.from_imes is None else settings.from_imes
            )
            notes.append(f"{name} has no P_planet: its IMES is under the preliminary threshold of {least_imes:.3g}.")
            continue
        if trials.injector is None:
            notes.append(f"{name} has no P_planet: with the signals masked, too little data is left to scramble.")
            continue
        tally, found = Tally(*(values[index] for values in state.values())), None
        allowance = Allowance.of(candidate, budget, settings)
        while any(batch := allowance.next_batch(tally, found := _odds_so_far(tally, trials))):
            stream = partial(budget.stream, result.target, index)
            _scramble(trials, tally, batch, stream)
            _inject(trials, tally, batch[INJECTED], stream)
            if checkpoint is not None:
                checkpoint({key: values.copy() for key, values in state.items()})
            if progress is not None:
                progress(f"significance {index + 1} of {count}", *allowance.done_and_most(tally))
        assert found is not None
        weighed[index] = _weighed(trials, tally, found)
        if trials.wanders:
            notes.append(f"{name} wanders. Its P_planet takes {star.config.wandering.share:.0%} of planets to do so.")
        limit = entropy_limit(candidate.n_transits, star.axis.span_d)
        if candidate.n_transits <= FEW_TRANSITS and trials.y > limit:
            warn(
                notes,
                result.target,
                f"{name} is past the entropy limit for {candidate.n_transits} transits (SNR² {limit:.0f}): "
                "scrambling one light curve cannot reach its score, so P_planet rests on the extrapolation.",
            )
    return weighed, notes


def _odds_so_far(tally: Tally, trials: Trials) -> Odds | None:
    if not tally.scrambles.any():
        return None
    settings = trials.star.config.significance
    return odds(tally, trials.y, trials.stray_rate, settings.tail_share, trials.ceiling, settings.averaged)


def _scramble(trials: Trials, tally: Tally, counts: Sequence[int], stream: Stream) -> None:
    """Add so many scrambles of each kind to the tally."""
    kinds = [kind for kind in (UNMASKED, MASKED) if counts[kind]]
    scramblers = {kind: trials.masked if kind == MASKED else trials.unmasked for kind in kinds}
    done = tally.scrambles.sum(axis=1).astype(int)
    parts = [(kind, first) for kind in scramblers for first in range(0, counts[kind], SCRAMBLES_PER_STREAM)]

    def scramble(part: tuple[int, int]) -> np.ndarray:
        kind, first = part
        count, rng = min(SCRAMBLES_PER_STREAM, counts[kind] - first), stream(kind, int(done[kind]) + first)
        return histogram(scramblers[kind].best_imes(count, rng) - trials.offset)

    for (kind, _), added in zip(parts, trials.star.mapper(scramble, parts), strict=True):
        tally.scrambles[kind] += added


def _inject(trials: Trials, tally: Tally, count: int, stream: Stream) -> None:
    if not count:
        return
    injector, tried, snr = trials.injector, int(tally.sums[TRIED]), np.sqrt(trials.injected_y + TEMPLATE_PRIOR_COST)
    assert injector is not None
    draws = [injector.draw(snr, stream(INJECTED, tried + number)) for number in range(count)]
    trials.make_room_for([draw.planet for draw in draws])
    triggers = trials.star.mapper(lambda draw: injector.recover_quickly(draw.planet) if draw.rate > 0 else None, draws)
    for draw, trigger in zip(draws, triggers, strict=True):
        y = trigger.imes - trials.offset if trigger else None
        tally.add_injection(draw.rate, draw.louder_rate, y, trials.injected_y)


def _false_alarm(trials: Trials, tally: Tally, found: Odds) -> dict[str, Any]:
    """`fap`, over the periods that share the candidate's threshold.

    A derived threshold is that of a typical star. Where this star's own scrambles contradict it, they set it.
    """
    star, candidate, alarms = trials.star, trials.candidate, trials.star.config.alarms
    low_d, high_d, _ = star.thresholds.band(candidate.period_d)
    # Chunks are alike in y, but each one's prior moves the y that noise needs there.
    periods_d = low_d + (high_d - low_d) * (np.arange(FAP_PERIODS) + 0.5) / FAP_PERIODS
    priors = period_prior(periods_d, star.densities, star.config.peaks)

    def fap_at(imes: float) -> float:
        return false_alarm(tally, found, imes - priors, (high_d - low_d) / np.ptp(trials.window_d))

    fap, share = fap_at(candidate.imes), alarms.short_share if low_d < alarms.long_from_d else alarms.long_share
    limit = max(share, MOST_DETECTED_FAP) if candidate.detected else share
    if star.config.threshold is not None or (fap <= limit) == candidate.detected:
        return {"fap": fap}
    steps = candidate.imes + THRESHOLD_STEPS
    threshold = float(steps[min(bisect_left(steps, True, key=lambda imes: fap_at(imes) <= share), len(steps) - 1)])
    return {"fap": fap, "threshold": threshold, "detected": not candidate.detected}


def _weighed(trials: Trials, tally: Tally, found: Odds) -> Candidate:
    width = EVIDENCE_BINS * BIN_WIDTH
    y = (np.arange(N_BINS // EVIDENCE_BINS) + 0.5) * width
    shown = (y > width) & (y < trials.injected_y + EVIDENCE_PAST_TRIGGER)

    def density(counts: np.ndarray, total: float) -> np.ndarray:
        return (counts.reshape(-1, EVIDENCE_BINS).sum(axis=1) / total / width)[shown]

    fitted = [tail.log_density(y) for tail in found.tails]
    fitted[UNMASKED] = found.ceiling.on_density(fitted[UNMASKED], fitted[MASKED], y)
    tails = [
        np.where(y >= tail.start, np.exp(log), np.nan)[shown] for tail, log in zip(found.tails, fitted, strict=True)
    ]
    evidence = Evidence(
        imes=y[shown] + trials.offset,
        background=density(tally.scrambles[UNMASKED], found.tails[UNMASKED].total),
        background_masked=density(tally.scrambles[MASKED], found.tails[MASKED].total),
        tail=tails[UNMASKED],
        tail_masked=tails[MASKED],
        foreground=density(tally.recovered, max(tally.sums[TRIED], 1)),
        n_scrambles=int(tally.scrambles.sum()),
        n_injections=int(tally.sums[TRIED]),
    )
    weighed = replace(trials.candidate, p_planet=found.p_planet, p_planet_err=found.p_planet_err, evidence=evidence)
    return replace(weighed, **_false_alarm(trials, tally, found))
