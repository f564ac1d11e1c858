"""The experiments of Ivashtenko & Zackay (2025). Those in simulated Gaussian noise are here."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import fastmes
from bench.common import stars, trials
from bench.validation.paper_real import PAPER, UNCORRECTED, background, confirmed, efficiency
from fastmes.conditioning.whitening import whiten
from fastmes.data.lightcurve import KEPLER_CADENCE_D
from fastmes.population.noise import typical_psd
from fastmes.population.planet import Planet
from fastmes.population.shapes import transit_shape

DEFAULT = fastmes.Config.named("default")
NOISE_PPM, QUARTERS, HOURS = 150.0, 200, np.array([2, 4, 6, 10, 16, 24])
DURATION_H, PERIODS_D = 9.6, {3: 486.0, 4: 364.0, 6: 243.0, 12: 121.5, 30: 48.6}
INJECTED_SNR2, REPEATS = (40, 60, 80, 100, 140), 30
COLUMNS = {
    "UMES, no correction": (UNCORRECTED, "umes"),
    "IMES, paper": (PAPER, "imes"),
    "IMES, default": (DEFAULT, "imes"),
}


def gaussian(quarters: int, seed: int, gaps: bool) -> fastmes.LightCurve:
    return fastmes.simulate(quarters=quarters, noise_ppm=NOISE_PPM, glitches_per_quarter=0, gaps=gaps, seed=seed)


def true_psd(frequency_per_d: np.ndarray) -> np.ndarray:
    return (1e-6 * NOISE_PPM) ** 2 * typical_psd(frequency_per_d)


def snr_kept(weights: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> float:
    """The SNR of a linear statistic over that of the ideal one. All three are half spectra."""
    ideal2 = np.sum(np.abs(signal) ** 2 / noise)
    return np.vdot(weights, signal).real / np.sqrt(np.sum(np.abs(weights) ** 2 * noise) * ideal2)


def psd_trial(seed: int) -> dict:
    """One quarter's measured PSD, and the share of SNR that each statistic keeps at each duration."""
    curve = gaussian(1, seed, gaps=True)
    whitened = whiten(stars.context(curve, PAPER).segments[0], PAPER)
    offset_d = KEPLER_CADENCE_D * (np.arange(whitened.size) - whitened.size // 2)
    noise, kept = true_psd(np.fft.rfftfreq(whitened.size, KEPLER_CADENCE_D)), []
    for duration_d in HOURS / 24:
        true = np.fft.rfft(transit_shape(offset_d, duration_d, KEPLER_CADENCE_D))
        box = np.fft.rfft(np.clip((duration_d / 2 - np.abs(offset_d)) / KEPLER_CADENCE_D + 0.5, 0, 1))
        statistics = {
            "measured PSD": snr_kept(true * whitened.response**2 * whitened.high_pass, true, noise),
            "box, in white noise": snr_kept(box, true, np.ones_like(noise)),
            "box, with the true PSD": snr_kept(box / noise, true, noise),
            "white statistic, detrended": snr_kept(true * whitened.high_pass, true, noise),
            "white statistic, not detrended": snr_kept(true, true, noise),
        }
        kept.append(list(statistics.values()))
    return {"psd": whitened.psd[1:], "kept": dict(zip(statistics, np.transpose(kept), strict=True))}


def psd(workers: int) -> None:
    """The PSD estimator's bias and error, and the SNR that box templates and a white-noise statistic lose."""
    found = trials.run("psd", psd_trial, [(seed,) for seed in range(QUARTERS)], workers)
    frequency = np.fft.rfftfreq(PAPER.noise.slice_cadences, KEPLER_CADENCE_D)[1:]
    ratio = np.array([one["psd"] for one in found]) / true_psd(frequency)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8))
    for low, high in ((0, 0.5), (0.5, 1), (1, 6), (6, 25)):
        band = ratio[:, (frequency > low) & (frequency <= high)]
        print(f"{QUARTERS} quarters, {low}-{high} per day: measured / true {band.mean():.3f}, scatter {band.std():.3f}")
    left.semilogx(frequency, ratio[:20].T, color="C0", alpha=0.25, lw=0.7)
    left.semilogx(frequency, ratio.mean(axis=0), "k", label=f"mean of {QUARTERS}")
    left.set(xlabel="Frequency (1/d)", ylabel="Measured / true PSD")
    print("| SNR kept at |", " | ".join(f"{hours} h" for hours in HOURS), "|")
    for name in found[0]["kept"]:
        kept = np.mean([one["kept"][name] for one in found], axis=0)
        print(f"| {name} |", " | ".join(f"{share:.2f}" for share in kept), "|")
        right.plot(HOURS, kept, "o-", label=name)
    right.set(xlabel="Duration (h)", ylabel="Share of SNR kept", ylim=(0, 1.02))
    left.legend()
    right.legend(fontsize=8, ncols=2, loc="lower center")
    trials.save(figure, "paper-psd")


def recovery_trial(seed: int) -> list:
    """By transits and injected SNR²: UMES with no correction, and each preset's IMES. NaN if the planet is lost."""
    curve, rng, rows = gaussian(16, seed, gaps=False), np.random.default_rng(seed), []
    noise = true_psd(np.fft.fftfreq(len(curve), KEPLER_CADENCE_D))
    searches = [(stars.context(curve, config), name) for config, name in COLUMNS.values()]
    for period_d in PERIODS_D.values():
        planet = Planet(period_d, curve.time[0] + period_d * rng.uniform(0.1, 0.9), DURATION_H, 1.0)
        snr2 = np.mean(np.abs(np.fft.fft(planet.dip(curve.time, curve.cadence_d, curve.star))) ** 2 / noise)
        for injected in INJECTED_SNR2:
            deep = replace(planet, depth_ppm=np.sqrt(injected / snr2))
            found = [(stars.injector(star, period_d).recover(deep), name) for star, name in searches]
            rows.append([getattr(trigger.peak, name) if trigger else np.nan for trigger, name in found])
    return rows


def recovery(workers: int) -> None:
    """Recovered against injected SNR² by number of transits, with and without the correction."""
    rows = np.array(trials.run("recovery", recovery_trial, [(seed,) for seed in range(REPEATS)], workers))
    by_column = rows.reshape(REPEATS, len(PERIODS_D), len(INJECTED_SNR2), len(COLUMNS)).transpose(3, 1, 0, 2)
    figure, panels = plt.subplots(2, len(COLUMNS), figsize=(11, 6), sharex=True, sharey="row")
    for (title, (config, _)), by_count, (top, bottom) in zip(COLUMNS.items(), by_column, panels.T, strict=True):
        threshold = stars.context(gaussian(16, 0, gaps=False), config).searching((30, 500)).thresholds.at(200)
        print(f"{title}, of {REPEATS}: mean of those recovered (share over {threshold:.3g}; lost)")
        for count, scores in zip(PERIODS_D, by_count, strict=True):
            lost = np.isnan(scores).sum(axis=0)
            mean, detected = np.ma.masked_invalid(scores).mean(axis=0), np.mean(scores >= threshold, axis=0)
            cells = zip(mean.filled(np.nan), detected, lost, strict=True)
            print(f"| {count} |", " | ".join(f"{score:.0f} ({share:.0%}; {n})" for score, share, n in cells), "|")
            top.plot(INJECTED_SNR2, mean, "o-", label=f"{count} transits")
            bottom.plot(INJECTED_SNR2, detected, "o-")
        top.plot(INJECTED_SNR2, INJECTED_SNR2, "k:")
        top.set_title(title)
        bottom.set_xlabel("Injected SNR²")
    panels[0, 0].set_ylabel("Mean score, if recovered")
    panels[1, 0].set_ylabel("Share over the threshold")
    panels[0, 1].legend(fontsize=8)
    trials.save(figure, "paper-recovery")


if __name__ == "__main__":
    trials.main([psd, recovery, background, efficiency, confirmed], __doc__)
