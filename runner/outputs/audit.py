"""Checks every checkpoint of a campaign, so that a damaged one counts as missing in all the outputs alike."""

from collections.abc import Collection
from functools import partial

from ..store.account import Account, account_of
from ..store.folder import Store, result_stages
from .parallel import read_each


def audited(store: Store, wanted: Collection[str] | None = None) -> tuple[Account, list[int]]:
    """The account, and the number of detections of each star that has a result."""
    store.settings()
    listed = list(store.listing().items())
    found = list(read_each(partial(_audit, store), listed, "Checking"))
    sound = {key: stages for (key, _), (stages, _) in zip(listed, found, strict=True)}
    return account_of(store, sound, wanted), [count for _, count in found if count is not None]


def _audit(store: Store, listed: tuple[str, list[str]]) -> tuple[list[str], int | None]:
    sound = {stage: checkpoint for stage in listed[1] if (checkpoint := store.read(listed[0], stage))}
    return [*sound], next((sound[stage].detections for stage in result_stages(sound)), None)
