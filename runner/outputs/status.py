"""How far a campaign is, what failed, and where the time goes."""

import json
import math
from collections.abc import Mapping
from typing import Any

from fastmes.errors import printable
from fastmes.report.text import aligned

from ..stages import DONE, FAILED, PENDING, SKIPPED
from ..store.account import LEFT_THE_INPUT, Account, tally
from ..store.folder import Store
from .audit import audited

# Opening a checkpoint takes far longer than listing it, so only so many are opened.
MAX_TIMED = 2000
MAX_CAUSES = 1000
MAX_SHOWN = 20


def campaign_status(store: Store) -> dict[str, Any]:
    """The object that `status --json` prints."""
    account, detections = audited(store)
    done = sorted(account.keys_in(DONE))  # keys start with a hash: no bias
    timed, seconds = 0, dict[str, float]()
    for key in done[:: math.ceil(len(done) / MAX_TIMED) or 1]:
        if (checkpoint := store.read_result(key, account.stages[key])) is None:
            continue
        timed += 1
        with checkpoint.open() as file:
            for stage, spent_s in json.loads(file.attrs["timing_s"]).items():
                seconds[stage] = seconds.get(stage, 0.0) + spent_s
    return account.counts | {
        "detections": sum(detections),
        "stars_with_detections": sum(map(bool, detections)),
        "significance": store.settings()["significance"],
        "completeness": store.has_completeness(),
        "failures": _causes(store, account, FAILED),
        "skips": _causes(store, account, SKIPPED),
        "timed_targets": timed,
        "mean_timing_s": {stage: spent_s / timed for stage, spent_s in seconds.items()},
    }


def _causes(store: Store, account: Account, wanted: str) -> list[dict[str, str]]:
    causes = []
    for key in account.keys_in(wanted)[:MAX_CAUSES]:
        if key in account.departed:
            causes.append({"target": account.names[key], "cause": LEFT_THE_INPUT})
        elif checkpoint := store.read(key, wanted):
            with checkpoint.open() as file:
                causes.append({name: file.attrs[name] for name in ("target", "cause")})
    return causes


def describe_status(status: Mapping[str, Any]) -> str:
    extras = " and ".join(name for name in ("significance", "completeness") if status[name])
    lines = [f"{status['total']} targets{f', with {extras}' * bool(extras)}: {tally(status)}"]
    lines.append(f"Detections: {status['detections']:,}, on {status['stars_with_detections']:,} stars")
    for state, causes in ((FAILED, status["failures"]), (SKIPPED, status["skips"])):
        if causes:
            lines += ["", f"{state.capitalize()}:"]
            lines += [f"  {item['target']}: {item['cause']}" for item in causes[:MAX_SHOWN]]
            if status[state] > MAX_SHOWN:
                lines.append(f"  and {status[state] - MAX_SHOWN} more; --json lists up to {MAX_CAUSES}")
    timing_s = dict(status["mean_timing_s"])
    if total_s := timing_s.pop("total", 0):
        rows = [[stage, f"{spent_s:.3f} s", f"{spent_s / total_s:.0%}"] for stage, spent_s in timing_s.items()]
        lines += ["", f"Mean time a star, over {status['timed_targets']} finished targets:"]
        lines += [f"  {line}" for line in aligned([*rows, ["total", f"{total_s:.3f} s", ""]])]
        if status[PENDING]:
            lines.append(f"At that cost the pending targets need {status[PENDING] * total_s / 3600:.2f} core-hours.")
    return printable("\n".join(lines))
