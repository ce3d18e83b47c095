"""The best server in every output, against the masts that made the readings."""

import csv
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.core.units import no_progress
from gnuradio.psdmap.estimation.log.channel_map import ChannelMap
from gnuradio.psdmap.export.extras import write_whole_result
from gnuradio.psdmap.export.fonts import families_for
from gnuradio.psdmap.export.view import View
from matplotlib.image import imread
from matplotlib.path import Path

WEST, EAST, SHOP = "west", 'east, "2"', "shop"
PROBES = {(100, 250): WEST, (900, 250): EAST, (200, 100): SHOP, (200, 400): WEST}


def test_query_names_the_best_channel(street_map, saved, cli, tmp_path):
    points = [*PROBES, (5000, 250)]
    np.savetxt(tmp_path / "points.csv", points, delimiter=",", header="x,y", comments="")
    status, out, _ = cli("query", saved(street_map), tmp_path / "points.csv", "--best")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0 and [row["best_channel"] for row in rows] == [*PROBES.values(), EAST]
    assert all(row["best_db"] == row[row["best_channel"] + "_db"] for row in rows)
    # The shop's own map is the highest there too, but the scans around did not hear it.
    assert float(rows[1]["shop_db"]) > float(rows[1]["best_db"])


def test_a_transmitter_heard_at_a_few_far_places_does_not_win_the_ground_between(
    saved, cli, tmp_path
):
    sites = np.mgrid[0:201:10, 0:41:10].reshape(2, -1).T.astype(float)
    level_db = np.column_stack([-80 - sites[:, 0] / 50, np.full(len(sites), np.nan)])
    level_db[[0, -1], 1] = -60, -61
    radio_map = psdmap.fit(psdmap.Measurements.from_survey(sites, level_db, ["usual", "rare"]))
    assert radio_map.supported([50, 20]).all()
    (tmp_path / "points.csv").write_text("x,y\n50,20\n0,0\n")
    out = cli("query", saved(radio_map), tmp_path / "points.csv", "--best")[1]
    assert [row["best_channel"] for row in csv.DictReader(io.StringIO(out))] == ["usual", "rare"]


def test_a_method_without_uncertainty_has_a_best_server(ridge_map, ring, export):
    path = export(ridge_map, "grid.csv", "--best", "--cells", 12)
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]
    known = [row for row in rows if row[2]]
    assert 0 < len(known) < len(rows) and all(row[-2:] == ["", ""] for row in rows if not row[2])
    for _, _, first, second, name, level in known:
        assert float(level) == max(float(first), float(second))
        assert name.lstrip("'") == ridge_map.channels[float(second) > float(first)]


def test_the_geotiff_numbers_and_names_the_servers(street_map, export, gdal):
    path = export(street_map, "map.tif", "--best", "--cells", 100)
    *_, numbered, levels = json.loads(gdal("gdalinfo", "-json", path))["bands"]
    assert (numbered["description"], levels["description"]) == ("best_channel", "best_db")
    read = gdal("gdallocationinfo", "-valonly", "-geoloc", path, rows=list(PROBES))
    for values, name in zip(
        np.array(read.split(), float).reshape(-1, 8), PROBES.values(), strict=True
    ):
        assert numbered["metadata"][""][f"channel_{values[-2]:.0f}"] == name
        assert values[-1] == pytest.approx(values[2 * street_map.channels.index(name)], abs=1e-3)


def test_geojson_and_kmz_have_each_servers_ground(street_map, export):
    options = "--best", "--origin", "0,10", "--cells", 60
    features = json.loads(export(street_map, "map.geojson", *options).read_text())["features"]
    areas = {
        f["properties"]["best_channel"]: f for f in features if "best_channel" in f["properties"]
    }
    with zipfile.ZipFile(export(street_map, "map.kmz", *options)) as kmz:
        overlay = imread(io.BytesIO(kmz.read("files/1.png")))
    for (x, y), name in PROBES.items():
        lonlat = 10 + x / 111_320, y / 110_574
        for other, area in areas.items():
            rings = [ring for polygon in area["geometry"]["coordinates"] for ring in polygon]
            assert sum(Path(ring).contains_point(lonlat) for ring in rings) % 2 == (other == name)
        row, column = (
            int((550 - y) / 600 * overlay.shape[0]),
            int((x + 50) / 1100 * overlay.shape[1]),
        )
        rgb = np.round(255 * overlay[row, column, :3]).astype(np.uint8)
        assert f"#{rgb.tobytes().hex()}" == areas[name]["properties"]["fill"]


def test_one_transmitters_export_is_framed_on_its_ground(street_map, export):
    def corners(*options):
        path = export(street_map, "grid.csv", "--cells", 20, "--channels", *options)
        return np.genfromtxt(path, delimiter=",", skip_header=1)[[0, -1], 0]

    left, right = corners(SHOP)
    assert left < 150 and right > 250 and right - left < 700
    assert corners(WEST)[1] == corners(SHOP, "--everywhere")[1] > 1000


def test_chinese_names_are_drawn_in_a_font_that_has_them(tmp_path):
    if len(families_for("基站")) < 2:
        pytest.skip("needs a Chinese font (Debian's fonts-wqy-microhei)")
    pictures = []
    for name in ("基站", "天线"):  # Without the font, both would be the same two boxes.
        data = psdmap.Measurements.from_survey([[0, 0], [9, 9]], [[-50], [-60]], [name])
        psdmap.export_map(psdmap.fit(data), tmp_path / "map.png", cells=8)
        pictures.append(imread(tmp_path / "map.png"))
    assert not np.array_equal(*pictures)


def test_the_whole_result_predicts_each_channel_once(ring_map, ring, tmp_path, monkeypatch):
    predicted, predict = [], ChannelMap.predict
    monkeypatch.setattr(ChannelMap, "predict", lambda *a: predicted.append(a[0]) or predict(*a))
    data = psdmap.Measurements.from_survey(*ring, ring_map.channels)
    paths = write_whole_result(tmp_path, View.of(ring_map, {}), data)
    assert predicted == list(ring_map.field.channels)
    assert all(path.stat().st_size for path in [*paths.values(), tmp_path / "map.png"])


@pytest.mark.parametrize("everywhere", [False, True])
def test_samples_give_the_best_server_that_the_map_does(everywhere, street_map):
    plain, sampled = (View.of(street_map, {}, cells=30, everywhere=everywhere) for _ in range(2))
    grid = plain.grid()
    sampled.samples.take(street_map, dict.fromkeys(street_map.channels, (grid,)), no_progress)
    # Another core gets the view through pickle.
    found, expected = pickle.loads(pickle.dumps(sampled)).best_server(grid), plain.best_server(grid)
    np.testing.assert_array_equal(found.server, expected.server)
    np.testing.assert_allclose(found.level_db, expected.level_db, atol=1e-3)
