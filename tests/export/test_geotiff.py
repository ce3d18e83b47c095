"""GDAL, and not the library that wrote it, says what a GeoTIFF holds and where."""

import json
import sys

import numpy as np
import pytest


def numbers(text, columns):
    return np.array(text.split(), float).reshape(-1, columns)


def test_the_value_at_a_coordinate_is_querys(globe_map, export, query, gdal):
    path = export(globe_map, "map.tif", "--cells", 40)
    pixels = np.mgrid[0.5:40:3, 0.5:30:2].reshape(2, -1).T
    lonlat = numbers(gdal("gdaltransform", "-t_srs", "EPSG:4326", path, rows=pixels), 3)[:, :2]
    read = numbers(gdal("gdallocationinfo", "-valonly", "-wgs84", path, rows=lonlat), 4)

    known = globe_map.supported(globe_map.frame.to_metres(lonlat[:, ::-1])).repeat(2, axis=1)
    assert 0.2 < known.mean() < 0.9
    expected = np.where(known, query(globe_map, lonlat[:, ::-1])[1], np.nan)
    np.testing.assert_allclose(read, expected, atol=1e-4)
    if abs(globe_map.frame.lon) > 179:
        assert lonlat[:, 0].min() < -179 and lonlat[:, 0].max() > 179


def test_bands_have_their_names_units_and_no_data(town_map, saved, export, gdal):
    (saved(town_map) / "summary.json").write_text('{"version": 1, "unit": "dBm"}')
    info = json.loads(gdal("gdalinfo", "-json", export(town_map, "map.TIFF", "--cells", 20)))
    assert [
        (b["description"], b["unit"], str(b["noDataValue"]).lower()) for b in info["bands"]
    ] == [
        (name + suffix, unit, "nan")
        for name in town_map.channels
        for suffix, unit in (("_db", "dBm"), ("_std_db", "dB"))
    ]
    assert info["size"][0] == 20
    assert info["geoTransform"][1] == -info["geoTransform"][5]


@pytest.mark.parametrize("count", [1, 2])
def test_a_map_in_metres_keeps_them_over_several_tiles(ridge_map, count, export, query, gdal):
    only = ["--channels", ridge_map.channels[1]] * (count == 1)
    path = export(ridge_map, "map.tif", "--cells", 400, "--everywhere", *only)
    info = json.loads(gdal("gdalinfo", "-json", path))
    assert not info.get("coordinateSystem", {}).get("wkt")
    assert min(info["size"]) > 256
    left, step, _, top, _, _ = info["geoTransform"]
    points = (left, top) + np.mgrid[0.5:400:57, 0.5:300:37].reshape(2, -1).T * (step, -step)
    read = numbers(gdal("gdallocationinfo", "-valonly", "-geoloc", path, rows=points), count)
    np.testing.assert_allclose(read, query(ridge_map, points)[1][:, -count:], atol=1e-4)


def test_origin_puts_a_map_in_metres_on_the_globe(ring_map, ring, export, gdal):
    path = export(ring_map, "map.tif", "--origin", "-33.9,151.2", "--cells", 100)
    sites, level_db = ring
    # Metres a degree, there, from a table of the ellipsoid.
    lonlat = (151.2, -33.9) + sites / (92_493, 110_921)
    read = numbers(gdal("gdallocationinfo", "-valonly", "-wgs84", path, rows=lonlat), 4)
    np.testing.assert_allclose(read[:, 2], level_db[:, 1], atol=2.5)


@pytest.mark.parametrize(("options", "height"), [([], 60), (["--height", 100], 100)])
def test_a_flight_is_cut_at_a_height(flight_map, options, height, export, gdal):
    path = export(flight_map, "map.tif", "--cells", 20, *options)
    read = numbers(gdal("gdallocationinfo", "-valonly", "-geoloc", path, rows=[(50, 50)]), 2)
    assert read[0, 0] == pytest.approx(-60 - height / 5, abs=0.7)
    assert f"height_m={height}.0" in gdal("gdalinfo", path)


def test_without_tifffile_the_message_names_it(ring_map, saved, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tifffile", None)
    status, _, messages = cli("export", saved(ring_map), "-o", tmp_path / "map.tif")
    assert status == 1 and "needs the package tifffile" in messages
