"""One bad sensor among 30 is named and left out, and honest ones that look odd are not."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.core.geography import GeoFrame
from gnuradio.psdmap.estimation.sensors.screen import screen_sensors
from gnuradio.psdmap.export.readings import readings_of
from sensors_kit import HOME, SLIPS, Ground, circle

GROUND = Ground(seed=1)
METRES = GROUND.network()
DEGREES = METRES.in_degrees()
UTM = replace(METRES, stated=METRES.stated + np.array([691_000, 5_334_000]))
IS_LATE = METRES.turn[:, None] >= 10


def screened(log):
    """A mask of the reports that were left out, and the notes."""
    data, notes = screen_sensors(log.measurements())
    return ~np.isin(np.arange(len(log.sensor)), data.reading), notes


def assert_left_out(log, rows, *words):
    left_out, (note,) = screened(log)
    assert np.array_equal(left_out, rows)
    assert all(word in note for word in words), note


def fit(data, **options):
    return psdmap.fit(data, **{"validation_folds": 0, **options})


@pytest.fixture(scope="module")
def clean_db():
    return GROUND.error_db(fit(DEGREES.measurements()))


@pytest.mark.parametrize("cause", SLIPS)
@pytest.mark.parametrize("mended_at", [np.inf, 10])
def test_a_wrong_position_stays_out_and_the_mended_one_counts(cause, mended_at):
    rows = DEGREES.of(3, 0, mended_at)
    assert_left_out(DEGREES.mistyped(rows, SLIPS[cause]), rows, "Sensor s3 ", cause)


@pytest.mark.parametrize("cause", SLIPS)
def test_a_wrong_position_in_metres(cause):
    slip = SLIPS[cause] if cause != "wrong digit" else lambda given: given + np.array([1e4, 0])
    assert_left_out(UTM.mistyped(UTM.of(3), slip), UTM.of(3), "Sensor s3 ", cause)


@pytest.mark.parametrize("cause", ["wrong sign", "no GPS fix"])
def test_a_slip_beside_the_network_is_told_where_the_levels_differ_enough(cause):
    log = METRES.moved(METRES.of(3), (560, 880))
    assert_left_out(log.mistyped(log.of(3), SLIPS[cause]), log.of(3), "Sensor s3 ", cause)


@pytest.mark.parametrize("cause", ["wrong digit", "gain"])
def test_coarse_sums_of_random_filters_show_the_fault_too(cause):
    rows = DEGREES.of(3, 10)
    log = DEGREES.amplified(rows, 20) if cause == "gain" else DEGREES.mistyped(rows, SLIPS[cause])
    phi = np.random.RandomState(0).gamma(13, 1 / 13, (30, 8, 3))[log.sensor]
    sums = np.einsum("rpm,rm->rp", phi, 10 ** (log.levels_db / 10)).ravel()
    lower = 10 ** (np.floor(4 * np.log10(sums)) / 4)
    data = log.measurements().take(np.repeat(np.arange(0, 1800, 3), 8))
    data = replace(data, phi=phi.reshape(-1, 3), lower=lower, upper=lower * 10**0.25)
    believed, (note,) = screen_sensors(data)
    assert np.array_equal(np.unique(believed.reading), np.flatnonzero(~rows))
    assert cause in note


def test_the_note_gives_the_true_position():
    lat, lon = DEGREES.stated[3].round(5)
    log = DEGREES.mistyped(DEGREES.of(3), SLIPS["swapped"])
    assert_left_out(log, log.of(3), f"it is at ({lat}, {lon})")


def test_five_sensors_with_one_slip_are_no_second_town():
    rows = DEGREES.sensor < 5
    left_out, notes = screened(DEGREES.mistyped(rows, SLIPS["swapped"]))
    assert np.array_equal(left_out, rows)
    assert [note.split()[1] for note in notes] == ["s0", "s1", "s2", "s3", "s4"]


def test_a_moving_sensor_with_swapped_coordinates():
    log = METRES.moved(METRES.of(4), circle(20)).in_degrees()
    assert_left_out(log.mistyped(log.of(4), SLIPS["swapped"]), log.of(4), "s4", "swapped")


def test_a_wrong_sensor_that_set_the_origin_does_not_bend_the_map(clean_db):
    log = DEGREES.mistyped(DEGREES.of(0), lambda given: -given)
    data = log.measurements(GeoFrame(*log.stated[0]))
    radio_map = fit(data)
    assert GROUND.error_db(radio_map) < clean_db + 0.2
    assert np.linalg.norm(radio_map.frame.to_metres([HOME.lat, HOME.lon])) < 2000
    assert max(GROUND.sigmas_off(radio_map)) < 3.03
    dots = next(readings_of(radio_map, ["low"], data)).points
    assert np.sum(np.linalg.norm(dots, axis=1) < 2000) == 29


@pytest.mark.parametrize("gain_db", [20, -20])
@pytest.mark.parametrize("turns", [(10, 20), (4, 20), (0, 14), (7, 12)])
def test_the_readings_at_a_wrong_gain_stay_out_whenever_they_came(gain_db, turns):
    rows = DEGREES.of(3, *turns)
    word = "20 dB more" if gain_db > 0 else "20 dB less"
    assert_left_out(DEGREES.amplified(rows, gain_db), rows, "Sensor s3 ", word, "gain")


def test_a_gain_step_is_found_among_bursts_and_wandering_fixes():
    random = np.random.RandomState(0)
    log = METRES.reread(-100 * (random.rand(20, 3) > 0.1)[METRES.turn])
    log = replace(log, stated=log.stated + 4 * random.randn(600, 2)).in_degrees()
    assert_left_out(log.amplified(log.of(3, 10), 20), log.of(3, 10), "s3", "gain")


@pytest.mark.parametrize("moves", [False, True])
def test_two_sensors_with_one_id_are_told_apart_and_both_are_used(moves):
    log = METRES.moved(METRES.of(4), circle(20)) if moves else METRES
    data, (note,) = screen_sensors(log.renamed(4, 3).measurements())
    assert "Sensor s3 " in note
    assert "same id" in note
    assert len(data) == 3 * 600
    assert len(set(zip(data.sensor, log.sensor[data.reading], strict=True))) == 30
    assert len(set(data.sensor)) == 30


def second_town(sensors):
    shift = (METRES.sensor < sensors)[:, None] * np.array([50e3, 0])
    return replace(METRES, stated=METRES.stated + shift)


HONEST = {
    "clean": METRES,
    "moved": METRES.moved(METRES.of(3, 10), [850, 300]),
    "moved away": METRES.moved(METRES.of(3, 10), [11_500, 500]),
    "far": METRES.moved(METRES.of(3), [500, 11_600]),
    "two towns": second_town(15),
    "a village": second_town(2),
    "at the origin": METRES.moved(METRES.of(3), [0, 0]),
    "across an axis": METRES.moved(METRES.of(3), [-300, 600]),
    "moving": METRES.moved(METRES.of(4), circle(20)),
    "on a round": METRES.moved(METRES.of(4), np.tile(circle(5), (4, 1))),
    "all rise": METRES.reread(20 * IS_LATE),
    "one falls": METRES.reread(IS_LATE * np.array([-20, 0, 0])),
    "all vanish": METRES.reread(-100 * IS_LATE),
    "bursts": METRES.reread(-100 * (np.random.RandomState(0).rand(600, 3) > 0.5)),
}


@pytest.mark.parametrize("case", HONEST)
def test_an_honest_network_is_left_alone(case):
    for log in (HONEST[case], HONEST[case].in_degrees()):
        data = log.measurements()
        believed, notes = screen_sensors(data)
        assert believed is data
        assert notes == []


@pytest.mark.parametrize("sensors", [2, 3])
def test_a_small_network_says_that_it_cannot_know(sensors):
    log = Ground(seed=2).network(sensors).in_degrees()
    for bad in (log.mistyped(log.of(1), SLIPS["swapped"]), log.amplified(log.of(1, 10), 20)):
        left_out, (note,) = screened(bad)
        assert not left_out.any()
        assert "So few sensors cannot tell" in note
    assert_left_out(log.mistyped(log.of(1, 0, 10), SLIPS["swapped"]), log.of(1, 0, 10), "s1")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "log"},
        {"method": "ridge", "kernel_width": 1e4, "regularization": 1e-3},
        {"method": "online", "kernel_width": 1e4, "step_size": 1.0},
    ],
)
def test_every_method_is_screened_unless_told_otherwise(options):
    data = DEGREES.mistyped(DEGREES.of(3), SLIPS["wrong digit"]).measurements()
    radio_map = psdmap.fit(data, **options)
    assert len(radio_map.sites) == 29
    assert "Sensor s3 " in radio_map.details["notes"][0]
    assert len(psdmap.fit(data, screen_outliers=False, **options).sites) == 30


def table_of(log, path):
    rows = zip(log.time_s, log.sensor, log.stated, log.levels_db, strict=True)
    lines = [
        f"{t},s{k},{p[0]:.6f},{p[1]:.6f},{a:.1f},{b:.1f},{c:.1f}" for t, k, p, (a, b, c) in rows
    ]
    path.write_text("\n".join(["time,sensor,lat,lon,low,middle,high", *lines]))
    return psdmap.read_inputs(path)


@pytest.mark.parametrize("cause", SLIPS)
def test_a_survey_file_with_a_sensor_column(cause, clean_db, tmp_path):
    log = DEGREES.mistyped(DEGREES.of(0), SLIPS[cause])
    radio_map = fit(table_of(log, tmp_path / "network.csv").measurements)
    (note,) = radio_map.details["notes"]
    assert "Sensor s0 " in note
    assert cause in note
    assert GROUND.error_db(radio_map) < clean_db + 0.2


def test_a_file_keeps_a_far_sensor_whose_levels_fit(tmp_path):
    log = METRES.moved(METRES.of(3), [40_000, 500]).in_degrees()
    assert len(fit(table_of(log, tmp_path / "network.csv").measurements).sites) == 30


def test_a_swap_that_leaves_the_globe_is_named_by_the_reader(tmp_path):
    log = replace(DEGREES, stated=DEGREES.stated - np.array([0, 120]))
    inputs = table_of(log.mistyped(log.of(3), SLIPS["swapped"]), tmp_path / "network.csv")
    assert any("sensor s3 " in n and "swapped" in n for n in inputs.summary["input_notes"])
