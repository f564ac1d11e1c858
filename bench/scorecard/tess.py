"""One sector each of the hosts of TESS's planets, and of field stars."""

import fastmes
from bench.common import stars, trials
from bench.scorecard.figures import Card, count, detections, is_among, listing, passed

SNR_RANGES = {"from 10": (10.0, float("inf")), "7-10": (7.0, 10.0)}
LEAST_TRANSITS = 3


def host_trial(tic: str) -> list:
    row = next(row for row in stars.table("tess/planets.csv") if row["tic"] == tic)
    columns = {"radius": "radius", "mass": "mass", "teff_k": "teff"}
    star = fastmes.Star(**{name: float(row[column]) for name, column in columns.items() if row[column]})
    return detections(fastmes.search(fastmes.read(stars.DATA / "tess" / "hosts" / f"TIC{tic}.npz"), star=star))


def field_trial(name: str) -> list:
    return detections(fastmes.search(fastmes.read(stars.DATA / "tess" / "field" / name)))


def tess(workers: int) -> Card:
    planets = [row for row in stars.table("tess/planets.csv") if int(row["transits"]) >= LEAST_TRANSITS]
    tics = sorted({row["tic"] for row in planets})
    hosts = dict(zip(tics, trials.run("score-hosts", host_trial, [(tic,) for tic in tics], workers), strict=True))
    card = Card({}, [])
    for name, (low, high) in SNR_RANGES.items():
        chosen = [(float(row["period_d"]), hosts[row["tic"]]) for row in planets if low <= float(row["box_snr"]) < high]
        detected = [is_among(period_d, [signal[0] for signal in found]) for period_d, found in chosen]
        card.figures[f"Planets of box SNR {name}, detected"] = count(detected)
        card.figures[f"Planets of box SNR {name}, a candidate"] = count(
            [is_among(period_d, passed(found)) for period_d, found in chosen]
        )
    names = sorted(path.name for path in (stars.DATA / "tess" / "field").iterdir())
    field = trials.run("score-field", field_trial, [(name,) for name in names], workers)
    card.figures["Field stars with a candidate"] = count([bool(passed(found)) for found in field])
    card.misses.extend(f"{name}: {listing(found)}" for name, found in zip(names, field, strict=True) if passed(found))
    return card
