"""The two formats in degrees, which must be cut at the date line and reach round a pole."""

import csv
import io
import json
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.core.geography import GeoFrame
from matplotlib import colormaps
from matplotlib.image import imread
from matplotlib.path import Path
from scipy.stats import spearmanr

KML = {"": "http://www.opengis.net/kml/2.2"}
PROBES = np.random.default_rng(5).uniform((-750, -580), (750, 580), (1500, 2))


def around(points, metres):
    """Each point's surroundings: (9, points, 2)."""
    return points + np.mgrid[-1:2, -1:2].reshape(2, -1).T[:, None] * metres


def covers(geometry, lonlat):
    inside = np.zeros(len(lonlat), bool)
    for outer, *holes in geometry["coordinates"]:
        in_holes = sum(Path(hole).contains_points(lonlat) for hole in holes)
        inside |= Path(outer).contains_points(lonlat) & (in_holes == 0)
    return inside


def test_coverage_is_the_known_ground_above_each_level(globe_map, export):
    options = ["--channels", globe_map.channels[1], "--levels", "-68,-200", "--cells", 90]
    content = json.loads(export(globe_map, "c.geojson", *options).read_text(encoding="utf-8"))
    assert set(content) == {"type", "features"}
    assert [f["properties"]["level_db"] for f in content["features"]] == [-200, -68]
    lonlat = globe_map.frame.to_latlon(PROBES)[:, ::-1]
    near = around(PROBES, 35).reshape(-1, 2)
    level_db = np.where(globe_map.supported(near), globe_map.power_db(near), -999)[:, 1]
    for feature in content["features"]:
        above = level_db.reshape(9, -1) >= feature["properties"]["level_db"]
        inside = covers(feature["geometry"], lonlat)
        assert above.all(axis=0).sum() > 100 and (~above.any(axis=0)).sum() > 100
        assert inside[above.all(axis=0)].all() and not inside[~above.any(axis=0)].any()
        assert feature["properties"]["channel"] == globe_map.channels[1]
        for polygon in feature["geometry"]["coordinates"]:
            for index, ring in enumerate(map(np.array, polygon)):
                assert (ring[0] == ring[-1]).all() and (np.abs(ring) <= (180, 90)).all()
                x, y = (ring - ring[0]).T
                assert np.abs(np.diff(x)).max() < 10
                assert (np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) > 0) == (index == 0)


def test_gdal_finds_the_polygons_valid_and_of_the_stated_area(globe_map, export, gdal):
    path = export(globe_map, "c.geojson", "--cells", 50)
    equal_area = f"+proj=laea +lat_0={globe_map.frame.lat} +lon_0={globe_map.frame.lon}"
    area = f"ST_Area(ST_Transform(geometry, 0, NULL, '+proj=longlat', '{equal_area}'))"
    sql = f"SELECT channel, area_m2, ST_IsValid(geometry), {area} FROM c"
    text = gdal("ogr2ogr", "-f", "CSV", "/vsistdout/", path, "-dialect", "sqlite", "-sql", sql)
    names, stated, valid, measured = zip(*list(csv.reader(io.StringIO(text)))[1:], strict=True)
    assert len(names) > 6 and set(names) == set(globe_map.channels) and set(valid) == {"1"}
    np.testing.assert_allclose(np.array(stated, float), np.array(measured, float), 2e-3, 1)


def test_a_desk_and_the_whole_world_have_their_areas(ring, export):
    areas = []
    for scale in (1e-4, 4e4):
        data = psdmap.Measurements.from_survey(ring[0] * scale, ring[1], "ab", GeoFrame(50, 8))
        settings = psdmap.FitSettings("ridge", kernel_width=4e4 * scale**2, regularization=1e-3)
        options = ["--everywhere", "--levels", -500, "--cells", 60]
        path = export(psdmap.fit(data, settings), "c.geojson", *options)
        areas.append(json.loads(path.read_text())["features"][0]["properties"]["area_m2"])
    assert areas == [pytest.approx(0.02, abs=0.015), pytest.approx(510.07e12, rel=1e-3)]


def test_coverage_that_is_nowhere_is_warned_of(town_map, saved, cli, tmp_path):
    path = tmp_path / "c.geojson"
    status, _, messages = cli("export", saved(town_map), "-o", path, "--levels", 0, "--cells", 10)
    assert status == 0 and "is empty" in messages
    assert json.loads(path.read_text())["features"] == []


def test_overlays_lie_on_their_ground(globe_map, export):
    archive = zipfile.ZipFile(export(globe_map, "map.kmz", "--cells", 70))
    document = ElementTree.fromstring(archive.read("doc.kml"))
    lat, lon = globe_map.frame.to_latlon(PROBES).T
    near = around(PROBES, 45).reshape(-1, 2)
    known = globe_map.supported(near)[:, 1].reshape(9, -1)
    folder = document.findall("Document/Folder/Folder", KML)[2]
    seen, times = np.zeros((len(PROBES), 4)), np.zeros(len(PROBES))
    for overlay in folder.findall("GroundOverlay", KML):
        north, south, east, west = (float(edge.text) for edge in overlay.find("LatLonBox", KML))
        assert -180 <= west < east <= 180 and -90 <= south < north <= 90
        image = imread(io.BytesIO(archive.read(overlay.findtext("Icon/href", None, KML))))
        inside = (west <= lon) & (lon < east) & (south < lat) & (lat <= north)
        row = (north - lat[inside]) / (north - south) * image.shape[0]
        column = (lon[inside] - west) / (east - west) * image.shape[1]
        seen[inside] = image[row.astype(int), column.astype(int)]
        times += inside
    assert (times == 1).all()
    sure = known.all(axis=0)
    assert (seen[sure, 3] == 1).all() and (seen[~known.any(axis=0), 3] == 0).all()
    shades = colormaps["viridis"](np.arange(256))
    shade = np.abs(seen[sure, None] - shades).sum(axis=2).argmin(axis=1)
    assert spearmanr(shade, globe_map.power_db(PROBES[sure])[:, 1])[0] > 0.99


def test_names_in_a_kmz_stay_text(town_map, export, gdal):
    path = export(town_map, "map.kmz", "--cells", 12)
    archive = zipfile.ZipFile(path)
    assert archive.namelist()[0] == "doc.kml"
    assert all(re.fullmatch(r"files/(\d+|site)\.png", name) for name in archive.namelist()[1:])
    document = ElementTree.fromstring(archive.read("doc.kml"))
    assert {href.text for href in document.iterfind(".//href", KML)} == set(archive.namelist()[1:])
    folders = document.findall("Document/Folder/Folder", KML)
    titles = [name + end for name in town_map.channels for end in ("", ": std. dev.")]
    assert [folder.findtext("name", None, KML) for folder in folders] == titles
    assert [folder.findtext("visibility", None, KML) for folder in folders] == list("1000")
    # A description is HTML, so it is escaped once more.
    assert "&lt;b&gt;y" in document.findtext("Document/Placemark/description", None, KML)

    listing = gdal("ogrinfo", "-ro", "-al", path)
    assert all(f"Name (String) = {title}\n" in listing for title in titles)
    lon, lat = map(float, re.search(r"  POINT (?:Z )?\((\S+) ([^ )]+)", listing).groups())
    assert np.hypot(*(town_map.frame.to_metres([lat, lon])[0] - (450, 330))) < 60
