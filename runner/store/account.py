"""The one account of every star that a campaign was ever given. All the commands take their counts from here."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..stages import DONE, FAILED, PENDING, SKIPPED, STANDS_IN, STATES
from .folder import Store, key_of

LEFT_THE_INPUT = "it left the input before it was finished"


def state_of(stages: Collection[str], wanted: Collection[str]) -> str:
    """One of STATES. A result counts for more than a failure, which another run may have had."""
    if all(stage in stages or STANDS_IN.get(stage) in stages for stage in wanted):
        return DONE
    return next((state for state in (SKIPPED, FAILED) if state in stages), PENDING)


@dataclass(frozen=True)
class Account:
    """All are by key."""

    stages: Mapping[str, Collection[str]]
    names: dict[str, str]
    states: dict[str, str]
    departed: set[str]  # those that are unfinished and no longer in the input, which count as skipped

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(self.states.values())
        return {"total": len(self.states)} | {state: counts[state] for state in STATES}

    def keys_in(self, state: str) -> list[str]:
        return [key for key, own in self.states.items() if own == state]


def account_of(store: Store, stages: Mapping[str, Collection[str]], wanted: Collection[str] | None = None) -> Account:
    """`stages` are each key's sound checkpoints. `wanted` are those that finish a target, if not the campaign's."""
    wanted, current = wanted or store.wanted_stages(), {key_of(name): name for name in store.names()}
    earlier = {key_of(name): (name, fingerprint) for name, fingerprint in store.earlier().items()}
    names = {key: key.partition("/")[2].replace("_", " ") for key in stages}
    # One that had a result, and has none, was found again under another name.
    names |= {key: name for key, (name, fingerprint) in earlier.items() if key in stages or not fingerprint} | current
    states = {key: state_of(stages.get(key, ()), wanted) for key in names}
    departed = {key for key, state in states.items() if state != DONE and key not in current}
    return Account(stages, names, states | dict.fromkeys(departed, SKIPPED), departed)


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[state]} {state}" for state in STATES)
