"""The verdicts: on the known objects, and on planets, binaries and off-target signals put into real stars."""

from dataclasses import replace

import numpy as np

import fastmes
from bench.common import population, stars, trials
from bench.common.population import Body
from bench.validation.errors import found_near, planet_with, snr_of
from fastmes.population.planet import Planet
from fastmes.vetting.disposition import DECISIVE
from fastmes.vetting.source import source_measures
from tests.random_systems import Host

PLANETS, PLANETS_WITH_CENTROIDS, BINARIES, OFF_TARGET = 30, 20, 14, 24  # for each star
KNOWN_PLANETS_D = {11442793: 14.4491}  # Kepler-90 i is no KOI
OTHER_FOLDERS = {  # and whether their signals are planets
    "formats/tess_spoc": True,
    "formats/archive_dv_tbl": True,
    "field/wasp_18_flattened": True,
    "field/tglc": True,
    "field/k2_32": True,
    "field/kepler_36": True,
    "formats/magnitudes": False,
    "field/background_binary": False,
}
SIZES = (("depth_ppm", "koi_depth"), ("duration_h", "koi_duration"))
# What makes a false positive one that the data can tell from a planet.
CLEAR_SNR, CLEAR_ALBEDO, CLEAR_RADIUS_EARTH, CLEAR_SOURCE_SIGMA = 8.0, 1.0, 30.0, 5.0


def census_trial(folder: str) -> list[dict]:
    curve = fastmes.read(stars.DATA / folder)
    result = fastmes.search(curve, period=(0.5, min(500, np.ptp(curve.time) / 2.01)))
    return [one.to_dict() for one in result.candidates if one.detected]


def described(found: dict) -> str:
    numbers = "{period_d:.4f} d, {duration_h:.1f} h, {depth_ppm:.0f} ppm, IMES {imes:.0f}: {disposition} {flags}"
    return numbers.format(**found)


def census(workers: int) -> None:
    """All the stars, 0.5-500 d with no masks, against the KOI table; and the other known planets and binaries."""
    kics = stars.all_stars()
    tasks = [(f"kepler/{kic:09d}",) for kic in kics] + [(folder,) for folder in OTHER_FOLDERS]
    searches, verdicts, others = trials.run("census", census_trial, tasks, workers), dict[str, list](), []
    for kic, found in zip(kics, searches, strict=False):
        for koi in stars.kois(kic):
            name, kind = koi["kepoi_name"], koi["koi_disposition"]
            match = next((one for one in found if abs(one["period_d"] / float(koi["koi_period"]) - 1) < 1e-3), None)
            found = [one for one in found if one is not match]
            verdicts.setdefault(kind, []).append(match["disposition"] if match else "missed")
            ratios = [match[ours] / float(koi[theirs]) for ours, theirs in SIZES if match]
            unlike = (
                float(koi["koi_max_mult_ev"]) > 20 and match and np.any(np.abs(np.subtract(ratios, 1)) > [0.15, 0.25])
            )
            if not match or unlike or match["disposition"] != "candidate" or kind == "FALSE POSITIVE":
                print(
                    f"{name} ({kind}):",
                    f"{described(match)}; against DR25 {np.round(ratios, 2)}" if match else "missed",
                )
        others += [(kic, one) for one in found]
    for kind, said in verdicts.items():
        print(kind, {verdict: said.count(verdict) for verdict in sorted(set(said))})
    print(f"{len(others)} other detections on {len(kics)} stars:")
    for kic, one in others:
        known = abs(one["period_d"] / KNOWN_PLANETS_D.get(kic, 1e9) - 1) < 1e-3
        print(f"  KIC {kic}: {described(one)}" + ", a known planet" * known)
    for (folder, planets), found in zip(OTHER_FOLDERS.items(), searches[len(kics) :], strict=True):
        print(f"{folder} ({'planets' if planets else 'a binary'}):", *map(described, found), sep="\n  ")


def outcome(found: fastmes.Candidate | None, **about: object) -> dict | None:
    return found and {**found.to_dict(), **about}


def planet_trial(kic: int, index: int) -> dict | None:
    """A planet of up to 16 Earth radii, with an albedo of up to 0.3. The star's own KOIs are masked."""
    host, rng = stars.host(kic), np.random.default_rng([kic, 23, index])
    largest = 16 / population.EARTH_RADII_PER_SUN / host.curve.star.radius
    bodies = (planet_with(host, (0.6, 490), (8, 300), (0, 1), rng) for _ in range(20))
    if (body := next((one for one in bodies if one.ratio < largest), None)) is None:
        return None
    body = replace(body, brightness=rng.uniform(0, 0.3) / body.radii**2)
    return outcome(found_near(population.with_body(host.curve, body), body, masks=stars.koi_masks(kic)))


def report(label: str, rows: list[dict], wanted: bool) -> None:
    """The share whose being a `candidate` is as `wanted`, and the flags that decided."""
    print(f"{label}:", trials.share(np.array([(row["disposition"] == "candidate") == wanted for row in rows])))
    flags = [flag for row in rows for flag in row["flags"]]
    print("  ", {flag + "*" * (flag in DECISIVE): flags.count(flag) for flag in sorted(set(flags))}, flush=True)


def planets(workers: int) -> None:
    """The share of detected planets, at SNR 8-300 and 0.6-490 d, that are `candidate`. Flags with * decide."""
    quiet = stars.quiet(stars.HALF)
    for label, kics, count in (
        ("quiet dwarfs", quiet, PLANETS),
        ("active stars and giants", [kic for kic in stars.planet_free(stars.HALF) if kic not in quiet], PLANETS),
        ("stars with centroids", stars.with_centroids(stars.HALF), PLANETS_WITH_CENTROIDS),
    ):
        tasks = [(kic, index) for kic in kics for index in range(count)]
        report(f"{len(kics)} {label}", list(filter(None, trials.run("planets", planet_trial, tasks, workers))), True)


def any_detection(curve: fastmes.LightCurve, body: Body, **options: object) -> fastmes.Candidate | None:
    """The strongest at the body's period, or at half of it."""
    for period_d in (body.period_d, body.period_d / 2):
        result = fastmes.search(curve, period=(period_d / 1.01, period_d * 1.01), **options)
        if found := next((one for one in result.candidates if one.detected), None):
            return found
    return None


def second_eclipse_tells(host: Host, body: Body, share: float) -> bool:
    """Whether it is clear, too bright for a planet, and either off half the period or unlike the first."""
    dark, star = replace(body, brightness=0.0), host.curve.star
    first = snr_of(host, dark, share)
    second = np.sqrt(max(snr_of(host, body, share) ** 2 * (1 + body.brightness * body.ratio**2) ** 2 - first**2, 0))
    late_h = 48 * body.period_d / np.pi * body.eccentricity * abs(np.cos(body.periastron))
    unlike = late_h > body.duration_h or abs(first - second) > max(CLEAR_SNR * np.sqrt(2), 0.05 * first)
    heat = np.divide(*np.expm1(20_500 / star.teff_k * np.array([1, np.sqrt(body.radii)])))
    return bool(second > CLEAR_SNR and body.brightness > CLEAR_ALBEDO / body.radii**2 + heat and unlike)


def binary_trial(kic: int, index: int) -> dict | None:
    """A main-sequence companion of 0.1 to 1 times the star's mass. In every other trial the pair is diluted."""
    host, rng, body = stars.host(kic), np.random.default_rng([kic, 24, index]), None
    star, share = host.curve.star, 10 ** rng.uniform(-2.5, -0.5) if index % 2 else 1.0
    while body is None or len(host.transit_times(body, 0.5)) < 3 or body.duration_h > min(3 * body.period_d, 30):
        period_d, mass = float(np.exp(rng.uniform(*np.log((1.2, 300))))), rng.uniform(0.1, 1)
        body = population.transiting_orbit(period_d, min(mass**0.9 / max(star.radius, 1), 1), star, rng)
        body = body and replace(body, eccentricity=body.eccentricity * (period_d > 10))  # tides round short orbits
    body = replace(body, brightness=float(np.divide(*np.expm1(22_000 / star.teff_k * np.array([1, mass**-0.4])))))
    radius_earth = np.sqrt(share * body.depth_ppm(star) * 1e-6 / 1.2) * star.radius * population.EARTH_RADII_PER_SUN
    tells = bool(radius_earth > CLEAR_RADIUS_EARTH) or second_eclipse_tells(host, body, share)
    return outcome(any_detection(population.with_body(host.curve, body, share), body), tells=tells, body=repr(body))


def off_target_trial(kic: int, index: int) -> dict | None:
    """A planet-like dip from a source 2 to 12 arcseconds away."""
    host, rng = stars.host(kic), np.random.default_rng([kic, 25, index])
    curve, body = host.curve, planet_with(host, (0.6, 490), (8, 300), (0, 1), rng)
    distance, angle, masks = rng.uniform(2, 12), rng.uniform(0, 2 * np.pi), stars.koi_masks(kic)
    shifted = population.with_body(curve, body, source_arcsec=(distance * np.cos(angle), distance * np.sin(angle)))
    # The error that the same dip has on the target, which does not depend on what the search then measures.
    planet = Planet(body.period_d, body.epoch, body.duration_h, body.depth_ppm(curve.star), body.impact)
    segments = stars.context(curve, fastmes.Config.named("default"), masks).segments
    on_target = source_measures(planet, segments, population.with_body(curve, body).centroids, curve.star)
    tells = distance > CLEAR_SOURCE_SIGMA * on_target.get("source_offset_err_arcsec", np.inf)
    return outcome(found_near(shifted, body, masks=masks), tells=bool(tells), distance=distance)


def impostors(workers: int) -> None:
    """The share of detected binaries and off-target signals that are not `candidate`."""
    for label, trial, kics, count in (
        ("binaries", binary_trial, stars.planet_free(stars.HALF), BINARIES),
        ("off-target", off_target_trial, stars.with_centroids(stars.HALF), OFF_TARGET),
    ):
        tasks = [(kic, index) for kic in kics for index in range(count)]
        rows = list(filter(None, trials.run(label, trial, tasks, workers)))
        report(f"{label} that the data can tell apart", [row for row in rows if row["tells"]], False)
        report(f"all {label}", rows, False)


def cost(workers: int) -> None:
    """Vetting and errors against the rest of a search of 30-500 d with one detection. Run it on a quiet machine."""
    shares = []
    for kic in stars.with_centroids("fit") + stars.with_centroids("test") + stars.planet_free("test"):
        host, masks = stars.host(kic), stars.koi_masks(kic)
        body = planet_with(host, (31, 300), (15, 40), (0, 1), np.random.default_rng([kic, 26]))
        results = [fastmes.search(population.with_body(host.curve, body), masks=masks) for _ in range(3)]
        if [one.detected for one in results[0].candidates] == [True]:
            vetting_s, total_s = (min(one.timing_s[stage] for one in results) for stage in ("vetting", "total"))
            shares.append(vetting_s / (total_s - vetting_s))
    print(f"{len(shares)} stars: it adds a median of {np.median(shares):.1%}, and at most {max(shares):.1%}")


if __name__ == "__main__":
    trials.main([census, planets, impostors, cost], __doc__)
