"""What goes wrong in other tools once a file is read: from a user's table to the map's values."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pytest
from gnuradio.psdmap.estimation import FitSettings, fit


@pytest.fixture
def mapped(read):
    """The default method's map of these points and levels."""

    def run(points, level_db, **options):
        rows = np.column_stack([points, level_db]).tolist()
        text = "x,y,rssi\n" + "".join("{},{},{}\n".format(*row) for row in rows)
        return fit(read(text, **options).measurements, FitSettings(validation_folds=0))

    return run


def slope_db(points):
    return -60 - 0.03 * np.asarray(points)[:, 0]


def scattered(count, fading_db=2.0):
    rng = np.random.default_rng(6)
    points = rng.uniform(0, 1000, (count, 2))
    return points, slope_db(points) + rng.normal(0, fading_db, count)


def test_a_long_stop_has_the_level_of_one_reading_and_is_more_certain(mapped):
    points, level_db = scattered(80)
    stop = points[:1]
    level_db += 8 * np.sin(points[:, 0] / 90) * np.cos(points[:, 1] / 110)
    again_db = level_db[0] + np.random.default_rng(7).normal(0, 0.5, 500)
    once = mapped(points, level_db)
    often = mapped(np.vstack([points, np.repeat(stop, 500, 0)]), np.append(level_db, again_db))
    assert often.power_db(stop) == pytest.approx(once.power_db(stop), abs=1)
    assert often.std_db(stop) < once.std_db(stop)


@pytest.mark.parametrize(
    ("points", "level_db"),
    [
        ([(5, 5)], [-70]),
        ([(5, 5)] * 4, [-69, -71, -70, -70]),
        (scattered(30)[0], [-70] * 30),
        ([(10 * k, 10 * k) for k in range(30)], -70 + np.sin(np.arange(30) / 3)),
    ],
    ids=["one row", "one position", "all equal", "on a line"],
)
def test_a_degenerate_survey_gives_its_level_and_knows_nothing_far_away(points, level_db, mapped):
    radio_map, here, far = mapped(points, level_db), points[:1], [(5e4, -5e4)]
    assert radio_map.power_db(here) == pytest.approx(-70, abs=0.5)
    assert radio_map.supported(here).all() and not radio_map.supported(far).any()
    assert radio_map.std_db(far) > radio_map.std_db(here) > 0


def test_the_inside_of_a_loop_is_unknown_and_no_hot_spot(mapped):
    turn = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    loop = 1000 * np.column_stack([np.cos(turn), np.sin(turn)])
    level_db = -80 + 8 * np.sin(9 * turn) + np.random.default_rng(8).normal(0, 2, 400)
    radio_map, inside = mapped(loop, level_db), np.vstack([0.5 * loop, [(0, 0)]])
    assert radio_map.supported(loop).all() and not radio_map.supported(inside).any()
    assert radio_map.power_db(inside).max() < np.percentile(level_db, 75)
    assert radio_map.std_db(inside).min() > 1.5 * radio_map.std_db(loop).max()


def test_not_heard_keeps_coverage_from_looking_too_good(mapped):
    points, level_db = scattered(150)
    logged_db, edge = np.where(level_db > -75, level_db, np.nan), [(900, 500)]
    assert not mapped(points, logged_db).supported(edge).any()
    bounded = mapped(points, logged_db, not_heard=-75)
    assert bounded.supported(edge).all()
    assert bounded.power_db(edge) < -77
    assert bounded.chance_above(edge, -75) < 0.2


@pytest.mark.parametrize(("sites", "cells"), [(100_000, 50), (100, 1000)])
def test_a_large_survey_or_a_fine_grid_takes_bounded_memory(sites, cells, mapped):
    """A matrix of all pairs would take 80 GB for the first, and 800 MB for the second."""
    axis = np.linspace(0, 1000, cells)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    tracemalloc.start()
    try:
        level_db = mapped(*scattered(sites)).power_db(grid)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4e8
    assert np.std(level_db[:, 0] - slope_db(grid)) < 1.5


def test_query_prints_the_uncertainty_beside_each_level(cli, write, tmp_path):
    survey = write("x,y,a (dBm),b (dBm)\n0,0,-50,-90\n50,0,-51,-91\n0,50,-50,-90\n")
    assert cli("map", survey, "-o", tmp_path)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["method"], summary["unit"]) == ("log", "dBm")
    header, *rows = csv.reader(io.StringIO(cli("query", tmp_path, write("x,y\n0,0\n9e3,0\n"))[1]))
    near, far = np.array(rows, float)
    assert header == ["x", "y", "a_db", "a_std_db", "b_db", "b_std_db"]
    assert near[[2, 4]] == pytest.approx([-50, -90], abs=1)
    assert np.all((near[[3, 5]] > 0) & (near[[3, 5]] < far[[3, 5]]))
