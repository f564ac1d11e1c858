"""Hostile inputs through the readers and the whole search, with every index of every kernel checked."""

import faulthandler
import os
import sys
import traceback
from collections import Counter
from pathlib import Path
from time import process_time

from bench.common import trials

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from fuzzing import outcome

INPUTS, HANG_S = 5000, 900


def fuzz_trial(seed: int) -> list:
    """How it ended, and in how many seconds. A crash or a hang ends the whole experiment."""
    faulthandler.dump_traceback_later(HANG_S, exit=True)
    started = process_time()
    try:
        end = outcome(seed)
    except Exception:
        end = traceback.format_exc(limit=-2)
    faulthandler.cancel_dump_traceback_later()
    return [end, process_time() - started]


def fuzz(workers: int) -> None:
    """Each input must give a result or an InputError."""
    if os.environ.get("NUMBA_BOUNDSCHECK") != "1":
        sys.exit("set NUMBA_BOUNDSCHECK=1")
    ends = trials.run("fuzz", fuzz_trial, [(seed,) for seed in range(INPUTS)], workers)
    counts = Counter(end if end in ("result", "refused") else "faults" for end, _ in ends)
    print(dict(counts), "slowest:", sorted((round(seconds), seed) for seed, (_, seconds) in enumerate(ends))[-5:])
    print(*(f"{seed}: {end}" for seed, (end, _) in enumerate(ends) if end not in ("result", "refused")), sep="\n")


if __name__ == "__main__":
    trials.main([fuzz], __doc__)
