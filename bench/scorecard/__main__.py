"""Prints each figure beside its saved value. Name some parts to run only those."""

import argparse
import json
import subprocess
from pathlib import Path

from bench.common import trials
from bench.scorecard import injected, kepler, tess

SAVED = Path(__file__).with_name("saved.json")
PARTS = {
    "speed": kepler.speed,
    "kois": kepler.kois,
    "strong": injected.strong,
    "faint": injected.faint,
    "nulls": injected.false_alarms,
    "tess": tess.tess,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--workers", type=int, default=2, help="for the parts that are not timed")
    parser.add_argument("--save", action="store_true", help="keep these figures as the saved ones")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    trials.quieten()
    saved = json.loads(SAVED.read_text()) if SAVED.exists() else {}
    commit = subprocess.run(["git", "describe", "--always", "--dirty"], capture_output=True, text=True).stdout.strip()
    for part in options.parts or PARTS:
        figures, misses = PARTS[part](options.workers)
        before = saved.get(part, {"commit": "nothing", "figures": {}})
        print(f"\n{part:<58}{commit:>16}{before['commit']:>16}")
        for name, value in figures.items():
            print(f"  {name:<56}{value:>16}{before['figures'].get(name, '-'):>16}")
        print(*(f"    {miss}\n" for miss in misses), sep="", end="", flush=True)
        if options.save:
            saved[part] = {"commit": commit, "figures": figures}
            SAVED.write_text(json.dumps(saved, indent=1) + "\n")


if __name__ == "__main__":
    main()
