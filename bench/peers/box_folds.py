"""The fastest box folds that run on a CPU: riptide, from pulsar astronomy, and GERBLS."""

from collections.abc import Callable

import numpy as np

import fastmes

BANDS_D = ((30, 60), (60, 120), (120, 240), (240, 500))
BIN_CADENCES, LONGEST_D, WIDTH_STEP = 2, 0.8, 1.5  # the bins are those at 30 d
BINS_RANGE = 1.1  # of the most bins in a period to the least, as riptide advises


def bin_d(curve: fastmes.LightCurve, period_d: float) -> float:
    return BIN_CADENCES * curve.cadence_d * (period_d / BANDS_D[0][0]) ** (1 / 3)


def riptide_fold(curve: fastmes.LightCurve) -> Callable[[], None]:
    """The unit of time: a bare fold of 30-500 d. Reading the star and filling its gaps are not counted."""
    import riptide

    cadence = np.rint((curve.time - curve.time[0]) / curve.cadence_d).astype(int)
    series = riptide.TimeSeries.from_numpy_array(np.bincount(cadence, 1 - curve.flux), curve.cadence_d)

    def fold() -> None:
        for low_d, high_d in BANDS_D:
            bins = int(low_d / bin_d(curve, low_d))
            folding = {"period_min": low_d, "period_max": high_d, "bins_min": bins, "bins_max": int(BINS_RANGE * bins)}
            riptide.ffa_search(series, **folding, fpmin=2, wtsp=WIDTH_STEP, ducy_max=LONGEST_D / low_d, deredden=False)

    return fold


def gerbls_fold(curve: fastmes.LightCurve) -> Callable[[], None]:
    """The same bands and widths. Each band keeps its first bins: with `downsample`, version 0.8.1 tries no period."""
    import gerbls

    data = gerbls.pyDataContainer()
    data.store(
        curve.time, curve.flux.astype(float), np.full(len(curve), float(curve.flux.std())), convert_to_flux=False
    )

    def fold() -> None:
        for low_d, high_d in BANDS_D:
            step_d = bin_d(curve, low_d)
            widths = np.unique(np.floor(WIDTH_STEP ** np.arange(np.log(LONGEST_D / step_d) / np.log(WIDTH_STEP))))
            search = gerbls.pyFastBLS()
            search.setup(data, low_d, high_d, t_samp=step_d, duration_mode="constant", durations=list(step_d * widths))
            search.run(verbose=False)

    return fold
