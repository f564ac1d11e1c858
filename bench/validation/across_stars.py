"""The tests that need a campaign: ephemeris matches among the KOIs, shared times, and the cost of both."""

from pathlib import Path
from time import perf_counter

import numpy as np
from astropy.coordinates import SkyCoord

import fastmes
from bench.common import stars, trials
from fastmes.data.lightcurve import Place
from fastmes.data.result import Timeline
from fastmes.io.catalogues.binaries import read_binaries
from fastmes.io.photometry.suspects import KEPLER_TIMES
from fastmes.kernels.runs import runs_of
from fastmes.vetting.ephemeris_match import NO_PARENT, Signals, are_certain, likely_parents
from fastmes.vetting.shared_times import BIN_D, SharedTimes

MIDDLE_BKJD, HALF_SPAN_D = 860.0, 730.0
PLANETS = 100  # for each star
LIMITS = fastmes.Config.named("default").flags


def koi_signals(rows: list[dict[str, str]]) -> Signals:
    """The KOIs, and after them the binaries."""
    period_d, epoch, duration_h, depth_ppm = (
        np.array([float(row[name] or 0) for row in rows])
        for name in ("koi_period", "koi_time0bk", "koi_duration", "koi_depth")
    )
    names = np.array([f"KIC {int(row['kepid'])}" for row in rows], dtype=object)
    sky = SkyCoord([row["ra_str"] for row in rows], [row["dec_str"] for row in rows])
    epoch += period_d * np.rint((MIDDLE_BKJD - epoch) / period_d)
    timing = (period_d, epoch, np.full(len(rows), HALF_SPAN_D), duration_h / 24)
    kois = Signals(names, *timing, depth_ppm, sky.ra.deg, sky.dec.deg)
    return kois.with_binaries(read_binaries(stars.DATA / "tables" / "kepler_binaries.csv"))


def matches(workers: int) -> None:
    """DR25's ephemeris matches that are recovered, and its Confirmed KOIs that are matched. Halves go by KIC number."""
    rows = stars.table("tables/koi_dr25_vetting.csv")
    signals = koi_signals(rows)
    half = np.array([int(row["kepid"]) for row in rows]) % 2 == (stars.HALF == "test")
    flagged = half & np.array([row["koi_fpflag_ec"] == "1" for row in rows])
    confirmed = half & np.array([row["koi_disposition"] == "CONFIRMED" for row in rows])
    shifted = signals.epoch + signals.period_d * np.random.default_rng(0).random(len(signals.star))
    for label, tried in (
        ("with positions", signals),
        ("without positions", signals._replace(ra_deg=np.nan * signals.ra_deg)),
        ("control, at random epochs", signals._replace(epoch=shifted, ra_deg=np.nan * signals.ra_deg)),
    ):
        parent, chance = likely_parents(tried, LIMITS.match_chance)
        certain = are_certain(tried, parent, chance, LIMITS.match_chance)
        for kind, matched in (("matched", parent[: len(rows)] != NO_PARENT), ("decided", certain[: len(rows)])):
            print(f"{label}, {kind}: DR25's {trials.share(matched[flagged])},", end=" ")
            print(f"Confirmed {trials.share(matched[confirmed])}")


def timeline_trial(kic: int) -> dict:
    result = fastmes.search(stars.host(kic).curve, masks=stars.koi_masks(kic))
    return {"timeline": vars(result.timeline), "place": vars(result.place)}


def shared(workers: int) -> None:
    """On the real stars: how much time is shared, and how many random ephemerides fall on it."""
    found = trials.run("timelines", timeline_trial, [(kic,) for kic in stars.all_stars()], workers)
    times, rng = SharedTimes(LIMITS), np.random.default_rng(0)
    for number, star in enumerate(found):
        periods_d = np.exp(rng.uniform(*np.log((100, 490)), PLANETS))
        ephemerides = {PLANETS * number + at: (one, 131 + one * rng.random()) for at, one in enumerate(periods_d)}
        times.add(Timeline(**star["timeline"]), Place(**star["place"]), ephemerides)
    time_map = times.campaign_map()
    dips = np.concatenate([star["timeline"]["dips"] for star in found])
    on_shared = time_map.shared[np.searchsorted(time_map.time + BIN_D / 2, dips)]
    print(f"{len(found)} stars: {np.mean(time_map.shared[time_map.observed > 0]):.1%} of the time is shared,")
    print("and holds this share of the dips:", trials.share(on_shared))
    print(
        "random ephemerides of 100-490 d flagged:",
        trials.share(times.shares(PLANETS * len(found)) > LIMITS.shared_share),
    )


def kepler_times(workers: int) -> None:
    """Write the package's table of the times at which Kepler's stars dip. The half "test" has no part in it."""
    kics = [kic for kic in stars.all_stars() if kic not in stars.planet_free("test")]
    times = SharedTimes(LIMITS)
    for star in trials.run("timelines", timeline_trial, [(kic,) for kic in kics], workers):
        times.add(Timeline(**star["timeline"]), None, {})
    time_map = times.campaign_map()
    spans = time_map.time[0] + BIN_D * (runs_of(time_map.shared) - 0.5)
    header = f"From and to, in BKJD: the times at which many of {len(kics)} Kepler stars dip"
    np.savetxt(Path(fastmes.__file__).parent / "io" / "photometry" / KEPLER_TIMES, spans, "%.2f", ",", header=header)
    print(f"{len(spans)} spans, with {np.mean(time_map.shared[time_map.observed > 0]):.1%} of the time")


def scaling(workers: int) -> None:
    """The time of both tests on made-up catalogues in which every star has a signal."""
    for count in (15_000, 150_000):
        rng, started = np.random.default_rng(1), perf_counter()
        period_d, sky = np.exp(rng.uniform(0, 6, count)), rng.uniform([[280], [37]], [[300], [52]], (2, count))
        timing = (
            period_d,
            MIDDLE_BKJD + period_d * rng.random(count),
            np.full(count, HALF_SPAN_D),
            period_d**0.33 / 16,
        )
        likely_parents(Signals(np.arange(count), *timing, rng.uniform(100, 1000, count), *sky), LIMITS.match_chance)
        matched, times = perf_counter(), SharedTimes(LIMITS)
        for star in range(count):
            timeline = Timeline(spans=tuple(np.linspace(131, 1591, 34)), dips=tuple(rng.uniform(131, 1591, 10)))
            times.add(timeline, Place(*sky[:, star]), {star: (period_d[star], timing[1][star])})
        times.shares(count)
        print(f"{count:,} signals: matches {matched - started:.1f} s, shared times {perf_counter() - matched:.1f} s")


if __name__ == "__main__":
    trials.main([matches, shared, kepler_times, scaling], __doc__)
