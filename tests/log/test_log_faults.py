"""Surveys that could pass for something else: dead receivers, stops, walls and deaf sensors."""

import numpy as np
import pytest
from gnuradio.psdmap.estimation.log.evidence import gather
from ground_kit import (
    SOURCES,
    fit,
    ground,
    quantized,
    random_case,
    read_by,
    rms,
    separately,
    stacked,
    survey,
)


def held(radio_map, places, levels):
    errors = radio_map.power_db(places) - levels
    return np.mean(np.abs(errors) < 1.645 * radio_map.std_db(places))


def sensed(places, levels, bits, range_db):
    return quantized(places, 10 ** (levels / 10), separately(places, 2), bits, range_db)


@pytest.mark.parametrize("heard", [True, False])
def test_a_moving_sensor_without_an_antenna_is_no_gain_offset(heard):
    places, levels = ground(250, sources=SOURCES)
    floor = -105 + 0.3 * np.random.RandomState(0).randn(100, 2)
    dead = survey(places[150:], floor) if heard else sensed(places[150:], floor, 5, (-100, -30))
    good = read_by(0, survey(places[:150], levels[:150]), ("good", "dead"))
    radio_map = fit(stacked(good, read_by(1, dead, ())))
    assert radio_map.details["faulty_sensors"] == ["dead"]
    assert rms(radio_map.power_db(places) - fit(good).power_db(places)) < 0.3


def test_a_sensor_that_rightly_hears_nothing_is_not_faulty():
    places, levels = ground(200, sources=SOURCES)
    deaf = sensed(places[100:], levels[100:], 5, (-10, 20))
    good = read_by(0, survey(places[:100], levels[:100]), ("good", "deaf"))
    radio_map = fit(stacked(good, read_by(1, deaf, ())))
    assert radio_map.details["faulty_sensors"] == []
    assert rms(radio_map.power_db(places) - fit(good).power_db(places)) < 1


def test_one_attenuated_receiver_among_three_does_not_shift_the_map():
    places, levels = ground(300, sources=SOURCES)
    sensor = np.arange(300) % 3
    data = survey(places, levels - 30 * (sensor == 2)[:, None])
    radio_map = fit(read_by(sensor[data.reading], data, ("p", "q", "r")))
    assert radio_map.details["gain_offsets"]["r"]["offset_db"] == pytest.approx(-30, abs=0.5)
    assert abs(np.mean(radio_map.power_db(places) - levels)) < 0.5


def test_a_long_stop_with_a_wandering_fix_does_not_make_the_map_too_sure():
    places, levels = ground(500, sources=SOURCES, fading=3)
    jitter = np.random.RandomState(0).randn(2, 3000, 2)
    stop = survey(places[3] + 1.5 * jitter[0], levels[3] + 0.3 * jitter[1])
    drive = survey(places[:150], levels[:150])
    ratio = fit(stacked(drive, stop)).std_db(places[150:]) / fit(drive).std_db(places[150:])
    assert np.median(ratio) == pytest.approx(1, abs=0.05)


def test_readings_beside_a_wall_are_not_wild():
    places, levels = ground(400, shadowing=2, fading=1)
    assert fit(survey(places, levels - 35 * (places[:, :1] > 500))).details["wild_count"] == 0


def test_levels_under_the_sensitivity_are_uncertain():
    places, levels = ground(500, sources=SOURCES, seed=1)
    least_db = np.quantile(levels[:100], 0.8)
    radio_map = fit(sensed(places[:100], levels[:100], 6, (least_db - 1, least_db + 63)))
    assert 0.85 < held(radio_map, places[100:], levels[100:]) < 0.96


def test_sums_that_all_clip_are_pointed_out():
    places, levels = ground(30)
    phi = np.random.RandomState(0).gamma(2, 1, (30, 4, 2))
    radio_map = fit(quantized(places, 10 ** (levels / 10), phi, 4, (-140, -110)))
    assert "Every reading of a, b is clipped" in " ".join(radio_map.details["notes"])


def test_one_coarse_sensor_does_not_close_the_others_bottom_cells():
    places, levels = ground(150, sources=SOURCES)
    unheard = sensed(places[:50], levels[:50], 6, (-10, 54))
    coarse = sensed(places[50:51], np.full((1, 2), 12.0), 2, (0, 40))
    lower = gather(stacked(unheard, coarse), None).direct.lower
    assert np.isinf(lower).sum() == 100


def test_rounding_that_sensors_with_one_seed_share_is_not_taken_for_noise():
    places, levels = ground(100, 3, shadowing=0.3, fading=0.1)
    phi = np.tile(np.random.RandomState(0).gamma(8, 1, (8, 4)), (100, 1, 1))
    powers = 10 ** (np.column_stack([levels, np.full(100, -110)]) / 10)
    radio_map = fit(quantized(places, powers, phi, 5, (-70, -20), channels=(*"abc", "noise")))
    assert "cannot tell noise from signal" in radio_map.details["notes"][0]


@pytest.mark.parametrize("seed", [68, 195, 529, 594, 873, 904])
def test_one_sum_a_site_never_lifts_a_channel_far_above_that_sum(seed):
    data = random_case(seed)[0]
    sums = np.sum(data.phi * fit(data).power(data.positions), axis=1)
    assert len(data) == len(data.sites)
    assert np.all(sums < 10 * data.upper)
