"""The short cuts for many readings, each beside the plain way."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.psdmap.core.rows import distinct_rows, groups_of
from gnuradio.psdmap.core.support import reach_of
from gnuradio.psdmap.estimation.log.gp import cells, linalg, patchwork, tiles
from gnuradio.psdmap.estimation.log.gp.kriging import Kriging
from gnuradio.psdmap.estimation.log.gp.lookup import CovarianceTable
from gnuradio.psdmap.estimation.log.gp.matern import MaternBlend
from gnuradio.psdmap.estimation.log.priors import CELLS, TILING
from gnuradio.psdmap.estimation.partition import Box
from ground_kit import ground, rms

COVARIANCE = MaternBlend(np.log([16, 200, 2.25, 1, 20, 1.7, 0.1]))


class RoughTrend:
    """Draws that jump from metre to metre. It counts the points that it is asked about."""

    asked = 0

    def at(self, points):
        self.asked += len(points)
        return -60 + 8 * np.sin(points[:, :1] * 977) + np.outer(points[:, 1] / 500, [-1, 1] * 6)


def kriged(places, shadowing_db):
    levels_db = shadowing_db + 60 + RoughTrend().at(places).mean(axis=1)
    return Kriging(places, levels_db, np.full(len(places), 0.1), COVARIANCE, RoughTrend())


@pytest.mark.parametrize("values", [1, 3, 50, 10**6])
def test_equal_rows_are_those_that_numpy_finds(values):
    table = np.random.RandomState(0).randint(values, size=(2000, 3)).astype(float)
    rows, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
    assert np.array_equal(distinct_rows(table)[0], rows)
    assert [each.tolist() for each in groups_of(*table.T)] == [
        first.tolist(),
        index.ravel().tolist(),
    ]


def test_the_reach_of_many_sites_still_spans_their_gaps():
    lattice = np.stack(np.meshgrid(np.arange(220.0), np.arange(220.0)), axis=-1).reshape(-1, 2)
    assert [reach_of(lattice, metres) for metres in (1, 4, 20)] == [3, 4, 20]


def test_boxes_are_those_of_repeated_stable_sorts_even_on_a_lattice():
    def leaves(rows, count):
        if count == 1:
            return [rows.tolist()]
        axis = np.argmax(np.ptp(points[rows], axis=0))
        rows = rows[np.argsort(points[rows, axis], kind="stable")]
        cut = len(rows) * (count // 2) // count
        return leaves(rows[:cut], count // 2) + leaves(rows[cut:], count - count // 2)

    points = np.random.RandomState(0).randint(9, size=(900, 3)).astype(float)
    expected, whole = leaves(np.arange(900), 37), Box.around(points, 37)
    assert [box.ranked_rows().tolist() for box in whole.parts()] == expected
    assert [box.ranked_rows().tolist() for box in whole.leaves([0, 20, 36])] == [
        expected[k] for k in (0, 20, 36)
    ]


def test_the_search_for_neighbourhoods_misses_none(monkeypatch):
    tiling = tiles.Tiles(np.random.RandomState(0).standard_cauchy((40_000, 2)))
    every = np.arange(len(tiling))
    pruned = [np.concatenate(each).tolist() for each in tiling.neighbourhoods(every)]
    monkeypatch.setattr(tiles, "_TILES_SEARCHED_AT_ONCE", len(tiling))
    assert pruned == [np.concatenate(each).tolist() for each in tiling.neighbourhoods(every)]


def test_the_table_has_the_covariance_even_far_from_the_origin():
    places = ground(200, dimensions=3)[0] * [1, 1, 0.1] + 5e6
    others = np.vstack([places, places + 0.01, [[0, 0, 0]]])
    tabled = CovarianceTable(COVARIANCE, 2.0).between(places, others)
    assert tabled == pytest.approx(COVARIANCE.between(places, others) + 2, abs=3e-4)


def test_a_large_inverse_is_numpys():
    places = ground(150)[0]
    matrix = COVARIANCE.between(places, places) + np.eye(150)
    assert linalg.inverse_of(matrix) == pytest.approx(np.linalg.inv(matrix), abs=1e-10)


def test_tiles_follow_a_rough_trend_and_ask_it_once_for_each_place(monkeypatch):
    places, levels = ground(1100, 1)
    queries, offset = places[1000:], np.arange(1000) % 3
    tiled = kriged(places[:1000], levels[:1000, 0])
    tiled.noise_variance[::50] = 1e6
    ours = tiled.predict(queries), tiled.leave_one_out()
    gls = tiled.normal_equations(offset, 2)
    assert tiled.trend.asked <= len(queries) + 11 * TILING.tile_readings
    monkeypatch.setattr(patchwork, "_MAX_TREND_VALUES", 0)
    thinned = replace(tiled).predict(queries)

    monkeypatch.setattr(tiles, "TILING", replace(TILING, max_exact_readings=10_000))
    exact = replace(tiled)
    for own, expected in zip(ours, (exact.predict(queries), exact.leave_one_out()), strict=True):
        assert rms(own.mean - expected.mean) < 0.08
        assert rms(own.variance / expected.variance - 1) < 0.02
    assert thinned.mean == pytest.approx(ours[0].mean, abs=1e-3)
    assert thinned.variance == pytest.approx(ours[0].variance, rel=0.01)
    design = (offset[:, None] == [0, 1]).astype(float)
    precision = design.T @ np.linalg.solve(exact.matrix(), design)
    assert exact.normal_equations(offset, 2).precision == pytest.approx(precision)
    assert gls.precision == pytest.approx(precision, rel=0.02)


def test_dense_readings_are_left_out_of_their_cells_with_honest_errors(monkeypatch):
    places, levels = ground(1500, 1, fading=4.0)
    places, covariance = places / 5, MaternBlend(np.log([16, 40, 16, 0.01, 20, 1, 0.01]))
    kriging = replace(kriged(places, levels[:, 0]), covariance=covariance)
    kriging.levels_db[:2] += 40
    kriging.noise_variance[0] = 1e6
    plain = kriging.leave_one_out()
    monkeypatch.setattr(cells, "CELLS", replace(CELLS, min_readings=0))
    assert cells.Cells.of(places, kriging.noise_variance, covariance)
    pooled = kriging.leave_one_out()
    errors_db = kriging.levels_db - pooled.mean
    assert np.all(errors_db[:2] > 28)
    assert rms(errors_db[2:]) < 1.02 * rms((kriging.levels_db - plain.mean)[2:])
    assert rms((errors_db / np.sqrt(pooled.variance + 0.1))[2:]) == pytest.approx(1, abs=0.05)
