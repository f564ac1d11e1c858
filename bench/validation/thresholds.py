"""The thresholds that a search derives, against searches of real noise in data of each length."""

import numpy as np

import fastmes
from bench.common import stars, trials
from bench.validation.nulls import null_curve
from fastmes.mes.thresholds import NoiseTail, log_ephemerides
from tests.random_systems import stretch

DEFAULT = fastmes.Config()
SEARCHES = {27.0: 96, 80.0: 32, 300.0: 8, 1500.0: 8}  # of each star, by the days of data
SHARES = (0.1, 0.01, 0.001)
DAYS, IS_LONG, LOG_EPHEMERIDES, IMES, THRESHOLD, REJECTED_IMES = range(6)


def null_trial(kic: int, days: float, index: int) -> list[list[float]]:
    """A row for each band of periods. Its IMES is the highest that vetting does not reject."""
    curve = null_curve(kic, index)
    curve = stretch(curve, days, np.random.default_rng([kic, 16, index])) if days < np.ptp(curve.time) else curve
    star, rows = stars.context(curve, DEFAULT), []
    for low_d, high_d, threshold in star.thresholds.bands:
        found = fastmes.search(curve, period=(low_d, high_d)).candidates
        found = [candidate for candidate in found if low_d <= candidate.period_d <= high_d]
        kept, rejected = (
            max((one.imes for one in found if (one.disposition in (None, "candidate")) == passes), default=0.0)
            for passes in (True, False)
        )
        count = log_ephemerides(star.axis, star.host.scaled_density, (low_d, high_d), DEFAULT, NoiseTail().slope)
        rows.append([days, low_d >= DEFAULT.alarms.long_from_d, count, kept, threshold, rejected])
    return rows


def null_rows(workers: int) -> tuple[list[tuple], np.ndarray]:
    kics = stars.planet_free("test")
    tasks = [(kic, days, index) for kic in kics for days, count in SEARCHES.items() for index in range(count)]
    found = trials.run("thresholds", null_trial, tasks, workers, [DEFAULT])
    return [task for task, rows in zip(tasks, found, strict=True) for _ in rows], np.concatenate(found)


def show(rows: np.ndarray) -> None:
    headings = " | ".join(f"Over the level of {share:.1%}" for share in SHARES)
    print(f"| Days | Periods | Searches | Median IMES | Median threshold | {headings} | A candidate | Rejected |")
    for days, is_long in np.unique(rows[:, [DAYS, IS_LONG]], axis=0):
        part = rows[(rows[:, DAYS] == days) & (rows[:, IS_LONG] == is_long)]
        over = [np.sum(part[:, IMES] > NoiseTail().imes(part[:, LOG_EPHEMERIDES], share)) for share in SHARES]
        over += [np.sum(part[:, column] >= part[:, THRESHOLD]) for column in (IMES, REJECTED_IMES)]
        medians = " | ".join(f"{np.median(part[:, column]):.1f}" for column in (IMES, THRESHOLD))
        print(f"| {days:g} | {('short', 'long')[int(is_long)]} | {len(part)} | {medians} |", *(f"{n} |" for n in over))


def check(workers: int) -> None:
    """False stars on the half "test", at the thresholds that a search with no options derives."""
    tasks, rows = null_rows(workers)
    show(rows)
    for at in np.flatnonzero(rows[:, IMES] >= rows[:, THRESHOLD]):
        print(f"KIC {tasks[at][0]}, {tasks[at][1]:g} d, null {tasks[at][2]}: IMES {rows[at, IMES]:.1f}")


if __name__ == "__main__":
    trials.main([check], __doc__)
