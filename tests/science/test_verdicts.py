"""Centroids, occultations and the disposition."""

from dataclasses import replace

import numpy as np
import pytest
from science_helpers import DEFAULT, detections, fitted_signal, gaussian, star_of, with_planet

import fastmes
from fastmes.data.lightcurve import Centroids
from fastmes.population.planet import Planet
from fastmes.report.page import page_html
from fastmes.signals.relations import merged
from fastmes.simulation import with_transits
from fastmes.vetting.disposition import CAUTIONS, DECISIVE, disposition_of, verdict
from fastmes.vetting.flags import FLAGS
from fastmes.vetting.source import source_measures

CURVE = gaussian(quarters=2, seed=7)
PLANET = Planet(9.7, 135.0, 4.0, 900.0)


def with_centroids(centre=(0.0, 0.0), seed=0, noise_arcsec=2e-3, **about):
    """They drift, jitter and now and then jump, as Kepler's do."""
    rng, time = np.random.default_rng(seed), CURVE.time
    offset = 0.02 * np.sin(time / [[9.0], [13.0]]) + noise_arcsec * rng.standard_normal((2, len(time)))
    offset += 0.05 * (rng.random(len(time)) < 0.002) + np.array(centre)[:, None]
    about = {"pixel_arcsec": 4.0, "target_share": 1.0, "saturated": False} | about
    return replace(CURVE, centroids=(Centroids(time=time, light=1e4 * CURVE.flux, offset_arcsec=offset, **about),))


def located(curve, source_arcsec):
    dimmed = with_transits(curve, PLANET, source_arcsec)
    return source_measures(PLANET, star_of(dimmed, DEFAULT).segments, dimmed.centroids, curve.star)


def test_the_source_is_found_within_its_error():
    misses = []
    for seed in range(30):
        found = located(with_centroids(seed=seed, noise_arcsec=0.02), (6.0, -8.0))
        misses.append(
            np.divide(
                [found["source_east_arcsec"] - 6, found["source_north_arcsec"] + 8], found["source_offset_err_arcsec"]
            )
        )
    assert np.abs(np.mean(misses, axis=0)).max() < 0.5 and 0.7 < np.std(misses) < 1.3


@pytest.mark.parametrize(
    ("curve", "source_arcsec", "flagged"),
    [
        (with_centroids(), (0, 0), False),
        (with_centroids(), (3, 4), True),
        (with_centroids((1.5, 2), target_share=0.5), (0, 0), False),
        (with_centroids((1.5, 2), target_share=0.5), (3, 4), True),
        (with_centroids((3, 4)), (3, 4), False),
    ],
    ids=["on target", "off target", "crowded", "crowded, on the neighbour", "wrong position in the header"],
)
def test_only_a_source_off_the_target_is_flagged(curve, source_arcsec, flagged):
    (found,) = detections(with_transits(curve, PLANET, source_arcsec), (9, 10))
    assert (found.flags, found.disposition) == (
        (["centroid_offset"], "false_positive") if flagged else ([], "candidate")
    )
    assert found.measures["source_offset_arcsec"] == pytest.approx(np.hypot(*source_arcsec), abs=0.8)


def test_a_saturated_star_and_one_without_centroids_get_null_and_the_page_says_why():
    for curve, why in ((with_centroids(saturated=True), "is saturated"), (CURVE, "have no centroids")):
        result = fastmes.search(with_transits(curve, PLANET, (3, 4)), period=(9, 10))
        assert result.to_dict()["candidates"][0]["measures"]["source_offset_arcsec"] is None
        assert result.to_table()["source_offset_arcsec"].mask[0] and result.candidates[0].disposition == "candidate"
        assert why in page_html(result)


def test_a_dip_that_the_apertures_light_lacks_is_not_located():
    curve = with_planet(with_centroids(), PLANET)
    assert source_measures(PLANET, star_of(curve, DEFAULT).segments, curve.centroids, curve.star) == {}


def test_a_known_background_binary_is_put_five_arcseconds_away(data):
    result = fastmes.search(fastmes.read(data / "field" / "background_binary"), period=(140, 150))
    best = result.candidates[0]
    assert best.disposition == "false_positive" and "centroid_offset" in best.flags
    assert best.measures["source_offset_arcsec"] == pytest.approx(5, abs=1)
    assert "lies away from the target" in page_html(result)


@pytest.mark.parametrize(
    ("period_d", "second_ppm", "disposition"),
    [(1.3, 150.0, "candidate"), (1.3, 1500.0, "false_positive"), (9.3, 300.0, "false_positive")],
)
def test_a_second_dip_counts_only_if_a_planet_could_not_shine_so(period_d, second_ppm, disposition):
    planet = Planet(period_d, 133.0, 1.8 * period_d ** (1 / 3), 12_000.0, 0.3)
    curve = with_planet(CURVE, planet, replace(planet, epoch=133.0 + period_d / 2, depth_ppm=second_ppm))
    (found,) = detections(curve, (period_d / 1.1, period_d * 1.1))
    assert found.measures["secondary_snr"] > 5.5 and found.disposition == disposition


def test_every_flag_has_a_place_in_the_verdict():
    assert sorted([*DECISIVE, *CAUTIONS]) == sorted(FLAGS)
    assert disposition_of(list(CAUTIONS)) == "candidate"
    assert disposition_of(["secondary_eclipse", "coherent_variability"]) == "false_alarm"
    assert disposition_of(["too_large", "coherent_variability"]) == "false_positive"
    (found,) = detections(with_planet(CURVE, PLANET), (9, 10))
    assert verdict(found) == "A planet candidate: no test that was made speaks against it."
    assert verdict(replace(found, flags=["too_large"], disposition="false_positive")).endswith(
        "too large for a planet."
    )


@pytest.mark.parametrize(
    ("late_d", "pulse_ppm", "disposition"), [(4.5, 500.0, "false_positive"), (0.2, 1100.0, "false_alarm")]
)
def test_a_planet_does_not_brighten_its_star(late_d, pulse_ppm, disposition):
    pulse = replace(PLANET, epoch=PLANET.epoch + late_d, depth_ppm=pulse_ppm).dip(
        CURVE.time, CURVE.cadence_d, CURVE.star
    )
    curve = with_planet(replace(CURVE, flux=CURVE.flux + pulse), PLANET)
    assert detections(curve, (9, 10))[0].disposition == disposition


def test_a_binarys_deeper_eclipse_is_the_signal_whichever_is_found_first():
    first = Planet(40.3, 150.0, 6.0, 30_000.0)
    second = replace(first, epoch=133.0, depth_ppm=8000.0)
    star = star_of(with_planet(CURVE, first, second), DEFAULT)
    deeper, shallower = (fitted_signal(star, planet) for planet in (first, second))
    for earlier, later in ((deeper, shallower), (shallower, deeper)):
        (binary,) = merged([earlier], later, star.axis.span_d, DEFAULT)
        assert binary.dips == (deeper.planet, shallower.planet)
