"""How much work P_planet gets, and its random streams."""

import zlib
from dataclasses import dataclass

import numpy as np

from fastmes.data.found import Candidate
from fastmes.errors import InputError
from fastmes.settings.config import Significance
from fastmes.significance.odds import TRIED, Odds, Tally
from fastmes.vetting.disposition import FALSE_ALARM, FALSE_POSITIVE

LEAST_SCRAMBLES, LEAST_INJECTIONS = 100, 2
UNMASKED, MASKED, INJECTED = range(3)
MOST_GROWTH = 8  # of a batch of scrambles, as they go on
CERTAIN_LOG_ODDS, CERTAIN_SIGMAS = 10.0, 2.0  # if strays alone reach these, injections could add nothing
MEASURED_LOG_ERROR = 1.0  # a foreground with a greater error rests on one injection at most


@dataclass(frozen=True)
class Budget:
    """Fixed numbers of scrambles and injections for each candidate, or None to stop when the answer is known."""

    scrambles: int | None
    injections: int | None
    seed: int

    def __post_init__(self) -> None:
        for name, least in (("scrambles", LEAST_SCRAMBLES), ("injections", LEAST_INJECTIONS), ("seed", 0)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")

    def stream(self, target: str, candidate: int, kind: int, first: int) -> np.random.Generator:
        """The stream of the trials of one `kind` that start at number `first`. It depends on nothing else."""
        return np.random.default_rng([self.seed, zlib.crc32(target.encode(errors="replace")), candidate, kind, first])


@dataclass(frozen=True)
class Allowance:
    """The most trials that one candidate may get, and which of them are worth running."""

    scrambles: int
    injections: int
    budget: Budget
    settings: Significance

    @classmethod
    def of(cls, candidate: Candidate, budget: Budget, settings: Significance) -> "Allowance":
        # A scramble's time grows about as the root of the number of transits.
        affordable = np.inf if settings.effort is None else settings.effort / np.sqrt(candidate.n_transits)
        first = 2 * settings.scrambles_per_batch
        scrambles, injections = int(min(settings.max_scrambles, max(affordable, first))), settings.max_injections
        if candidate.disposition in (FALSE_ALARM, FALSE_POSITIVE) and not settings.refine_rejected:
            scrambles, injections = min(scrambles, first), min(injections, settings.injections_per_batch)
        return cls(budget.scrambles or scrambles, budget.injections or injections, budget, settings)

    def done_and_most(self, tally: Tally) -> tuple[int, int]:
        """Progress, in the smallest batches."""
        sizes = np.array([2 * self.settings.scrambles_per_batch, self.settings.injections_per_batch])
        done, most = np.array([tally.scrambles.sum(), tally.sums[TRIED]]), np.array([self.scrambles, self.injections])
        return int(np.ceil(done / sizes).sum()), int(np.ceil(most / sizes).sum())

    def next_batch(self, tally: Tally, found: Odds | None) -> list[int]:
        """How many trials of each kind to run next."""
        least, tried = self.settings.scrambles_per_batch, int(tally.sums[TRIED])
        sizes = [
            min(least * min(done // least // 2 + 1, MOST_GROWTH), (self.scrambles + 1) // 2 - done)
            for done in tally.scrambles.sum(axis=1).astype(int).tolist()
        ]
        sizes.append(min(self.settings.injections_per_batch, self.injections - tried))
        wanted = self._wanted(found, tried) if found else (True, True, False)
        fixed = (self.budget.scrambles, self.budget.scrambles, self.budget.injections)
        return [max(size, 0) * bool(wants or count) for size, wants, count in zip(sizes, wanted, fixed, strict=True)]

    def _wanted(self, found: Odds, injections: int) -> tuple[bool, bool, bool]:
        """Whether more trials of each kind would tell anything."""
        if not injections:
            return False, False, found.log_odds - CERTAIN_SIGMAS * found.log_odds_error < CERTAIN_LOG_ODDS
        clear = found.p_planet_err < self.settings.decided and found.log_foreground_error < MEASURED_LOG_ERROR
        if clear or found.log_odds_error <= self.settings.odds_error:
            return False, False, False
        share, background = self.settings.odds_error / np.sqrt(2), float(np.hypot(*found.log_background_errors))
        # Beside a far greater error, a smaller one is not worth lowering.
        unmasked, masked = (background > share and error > background / 2 for error in found.log_background_errors)
        return unmasked, masked, found.log_foreground_error > min(max(share, background / 2), MEASURED_LOG_ERROR / 2)
