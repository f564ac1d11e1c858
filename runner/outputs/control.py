"""What a control found, beside what was predicted."""

import json
from functools import partial
from pathlib import Path

from fastmes.data.masks import Mask
from fastmes.report.control_page import Outcome, control_html, control_sentence
from fastmes.vetting.disposition import CANDIDATE

from ..stages import DONE
from ..store.account import account_of
from ..store.encoding import read_rows, read_text
from ..store.folder import Store
from .ownership import write_html
from .parallel import read_each

PAGE = "control.html"


def write_control(store: Store) -> tuple[Path, str]:
    """Its page, and what that says in a sentence."""
    kind, account = store.settings()["control"], account_of(store, store.listing())
    outcomes = [*filter(None, read_each(partial(_outcome, store), account.keys_in(DONE), "Reading"))]
    write_html(store.folder / PAGE, control_html(kind, outcomes, store.folder.name, account.counts))
    return store.folder / PAGE, control_sentence(kind, outcomes)


def _outcome(store: Store, key: str) -> Outcome | None:
    from fastmes.survey.known import is_same

    if (checkpoint := store.read_result(key)) is None:
        return None
    with checkpoint.open() as file:
        target, control = read_text(file, "target"), json.loads(read_text(file, "details"))["control"]
        rows = [row for row in read_rows(file) if row["detected"] and row["disposition"] == CANDIDATE]
    if "planet" not in control:
        return Outcome(target, control["predicted"], bool(rows), rows[0]["period_d"] if rows else None)
    put, *found = (Mask(one["period_d"], one["epoch"], one["duration_h"]) for one in (control["planet"], *rows))
    is_found = any(is_same(put, mask) for mask in found)
    return Outcome(target, control["predicted"], is_found, put.period_d, control["radius_earth"])
