"""One candidate's transits one by one, and the samples of its fit."""

import numpy as np
from astropy.table import Table

from fastmes.data.found import Candidate
from fastmes.data.result import Result
from fastmes.data.tables import table_of
from fastmes.signals.posterior import SAMPLES, normal_points
from fastmes.signals.restored import Refits
from fastmes.signals.singly import measured_singly
from fastmes.signals.stacks import stacks_of


def transits_table(result: Result, candidate: Candidate) -> Table:
    draws, _, star = Refits(result, "a table of transits").of(candidate)
    fit, parts = draws.planet, []
    for residual in draws.residuals:
        stacks = stacks_of([residual], fit, star.host, singly=True, detail=draws.detail)
        segment = residual.noise.segment
        orbit = np.rint((segment.time - fit.mask.offsets_d(segment.time) - fit.epoch) / fit.period_d)
        seen = np.cumsum(np.append(0, residual.dip * residual.noise.good))
        lost = seen[np.searchsorted(orbit, stacks.number + 0.5)] - seen[np.searchsorted(orbit, stacks.number - 0.5)]
        share = np.minimum(lost * segment.cadence_d / (stacks.fitted.sum(axis=1) * stacks.cadence_d), 1)
        parts.append([np.rint(stacks.number), share, *measured_singly(fit, stacks, draws.chords, draws.mean_values)])
    table = np.concatenate(parts, axis=1)
    # A transit across the edge of two segments is given by the one that has more of it.
    table = table[:, np.argsort(-table[1], kind="stable")]
    orbit, share, late_d, time_err_d, depth, depth_err = table[:, np.unique(table[0], return_index=True)[1]]
    time = fit.epoch + orbit * fit.period_d
    time += late_d - fit.mask.offsets_d(time)
    columns = {"number": np.rint((time - candidate.epoch) / candidate.period_d).astype(int), "time": time}
    columns |= {"time_err_d": time_err_d, "depth_ppm": 1e6 * depth, "depth_err_ppm": 1e6 * depth_err}
    return table_of(result, columns | {"snr": depth / depth_err, "observed_share": share})


def samples_table(result: Result, candidate: Candidate) -> Table:
    draws = Refits(result, "a table of samples").of(candidate)[0]
    orbits = round((candidate.epoch - draws.planet.epoch) / candidate.period_d)
    columns = {"period_d": draws.period_d, "epoch": draws.epoch_at(orbits), "duration_h": draws.duration_h}
    columns |= {"radius_ratio": draws.radius_ratio, "impact": draws.impact, "radius_earth": draws.radius_earth}
    columns |= {"depth_ppm": draws.depth_ppm, "orbit_radii": draws.orbit_radii, "density_sun": draws.density_sun}
    rows = np.searchsorted(np.cumsum(draws.weights)[:-1], (np.arange(SAMPLES) + 0.5) / SAMPLES)
    columns = {name: values[np.random.default_rng(0).permutation(rows)] for name, values in columns.items()}
    if candidate.transit_times and candidate.period_err_d and candidate.middle_epoch_err_d:
        # The ephemeris is then the line through the times, whose errors come from their scatter.
        early, slow = (normal_points(2) * [candidate.middle_epoch_err_d, candidate.period_err_d]).T
        columns |= {
            "period_d": candidate.period_d + slow,
            "epoch": candidate.epoch + early - candidate.middle_orbit * slow,
        }
    return table_of(result, columns)
