"""The `fastmes` command with a cheap stand-in for the science, and the real runner and store.

Run it as a script. A star's file holds any text, which seeds its result. A file that starts with the name
of a fault causes it. With STAND_IN_DIARY set to a file, each piece of work adds a line there.
"""

import errno
import os
import signal
import sys
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastmes.data.found import Candidate, Evidence
from fastmes.data.lightcurve import Place
from fastmes.data.masks import Mask
from fastmes.data.result import Peaks, Result, Timeline
from fastmes.data.star import Star
from fastmes.errors import InputError, TooLittleData
from fastmes.runner import settings
from fastmes.runner.campaign import discovery
from fastmes.runner.targets import find_targets
from fastmes.survey.maps import RADIUS_NODES_EARTH, StarMap, period_nodes_d

PERIOD_CHUNKS = 1400
VETTED = {"disposition": "candidate", "period_err_d": 5.85e-4, "epoch_err_d": 6.15e-3, "duration_err_h": 0.198}
VETTED |= {"depth_err_ppm": 28.3, "radius_low_earth": 0.1375110602506097, "radius_high_earth": 20.30374854226121}
STAGES = ("read", "conditioning", "single_events", "fold", "peaks")


def note(*words):
    if diary := os.environ.get("STAND_IN_DIARY"):
        with Path(diary).open("a") as file:
            print(*words, file=file)


def full_disk(descriptor):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def cause_fault(text):
    if os.environ.get("STAND_IN_MENDED"):
        return
    if text.startswith("short"):
        raise TooLittleData("only 3 d of data")
    if text.startswith("cut"):
        raise InputError("the file is cut short")
    if text.startswith("raise"):
        raise ZeroDivisionError("a slip in the code")
    if text.startswith("die"):
        os.kill(os.getpid(), signal.SIGKILL)
    if text.startswith("hang"):
        time.sleep(600)
    if text.startswith("full"):
        os.fsync = full_disk


def made_up_result(seed, config):
    """A result of the size of a real one."""
    rng = np.random.default_rng(seed)
    candidates, threshold = [], config.threshold or 55.6
    for imes in [*(60 + rng.exponential(80, rng.poisson(0.1))), rng.gumbel(30, 4)]:
        period_d = 30 * (500 / 30) ** rng.random()
        candidate = Candidate(
            period_d=period_d, epoch=131 + period_d * rng.random(), duration_h=rng.uniform(2, 12),
            depth_ppm=rng.uniform(50, 900), radius_earth=rng.lognormal(0.5, 0.4), template=7,
            n_transits=int(1400 / period_d) + 1, umes=imes + 20, cmes=imes + 18, mmes=imes + 9, imes=imes,
            threshold=threshold, detected=bool(imes > threshold), flags=["odd_even", "edge"][: rng.integers(3)],
            measures={"odd_even": rng.normal(), "edge": rng.random()}, **(VETTED if imes > 49 else {}),
        )  # fmt: skip
        candidates.append(candidate)
    return Result(
        target="stand-in",
        time_system="BKJD",
        period_range_d=(30.0, 500.0),
        thresholds=((30.0, 500.0, threshold),),
        masked=[Mask(8.1, 135.0, 3.0, "catalogue", "K00001.01", (135.01, 143.09))],
        candidates=candidates,
        timing_s=dict.fromkeys(STAGES, 0.25) | {"total": 0.25 * len(STAGES)},
        notes=["A stand-in result."],
        star=Star(radius=0.9, teff_k=5400.0),
        config=config,
        peaks=Peaks(
            period_d=np.geomspace(30, 500, PERIOD_CHUNKS),
            score=rng.gumbel(15, 3, PERIOD_CHUNKS),
            exhaustive=False,
        ),
        place=Place(rng.uniform(280, 300), rng.uniform(37, 52)),
        timeline=Timeline(
            spans=tuple(np.linspace(131, 1591, 34).round(2).tolist()),
            dips=tuple(rng.uniform(131, 1591, 10).round(2).tolist()),
        ),
    )


class StandIn(settings.Settings):
    def catalogues(self):
        note("catalogues")

    def warm_up(self):
        note("start", os.getpid(), os.environ["OMP_NUM_THREADS"])

    def read(self, paths):
        return None

    def search(self, paths, catalogues, progress=None, name=""):
        text = "".join(Path(path).read_text() for path in paths)
        note("search", Path(paths[0]).name.encode(errors="replace").decode())
        cause_fault(text)
        result = made_up_result(zlib.crc32(os.fsencode(Path(paths[0]).name + text)), self.config)
        return replace(result, star=Star()) if text == "sizeless" else result

    def star_map(self, result):
        note("map")
        period_d = period_nodes_d(result.period_range_d)
        chance = 1 / (1 + (period_d[:, None] ** (1 / 6) / RADIUS_NODES_EARTH) ** 8)
        return StarMap(
            result.period_range_d, np.array([chance] * 2), np.array([0.2 * period_d ** (-2 / 3)] * 2), result.star
        )

    def known_planets(self, result, sky):
        return replace(result, candidates=[])

    def add_significance(self, result, resume, checkpoint):
        """One batch for each of `--scrambles`, each taking STAND_IN_BATCH_S."""
        state = resume or {"batches": np.array(0), "sums": np.zeros(8)}
        for batch in range(int(state["batches"]), self.scrambles or 3):
            note("batch", result.target.replace(" ", ""), batch)
            time.sleep(float(os.environ.get("STAND_IN_BATCH_S", 0)))
            rng = np.random.default_rng([self.seed, zlib.crc32(result.target.encode()), batch])
            state = {"batches": np.array(batch + 1), "sums": state["sums"] + rng.random(8)}
            checkpoint(state)
        means = state["sums"] / state["batches"]
        evidence = Evidence(
            imes=np.arange(8.0), background=means, background_masked=means, tail=means, tail_masked=means,
            foreground=means, n_scrambles=int(state["batches"]), n_injections=0,
        )  # fmt: skip
        best = replace(result.candidates[0], p_planet=means[0], p_planet_err=0.01, fap=means[1], evidence=evidence)
        return replace(result, candidates=[best, *result.candidates[1:]])


def slow_listing(*arguments, **options):
    """Finds the targets only once two searches have started."""
    while Path(os.environ["STAND_IN_DIARY"]).read_text().count("search") < 2:
        time.sleep(0.01)
    return find_targets(*arguments, **options)


if __name__ == "__main__":
    import campaign_stand_in  # workers must find the class under a name that they can import

    from fastmes.runner.cli import main

    settings.Settings = campaign_stand_in.StandIn
    if os.environ.get("STAND_IN_SLOW_LISTING"):
        discovery.find_targets = slow_listing
    main(sys.argv[1:], prog_name="fastmes")
