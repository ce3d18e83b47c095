"""Walls from tables, GeoJSON and arrays."""

import json

import numpy as np
import pyproj
import pytest
from gnuradio import psdmap
from surroundings_kit import FRAME, around, survey

CORNERS = np.array([[0.0, 0], [30, 0], [30, 20]])
LATLON = FRAME.to_latlon(CORNERS)
LONLAT = LATLON[:, ::-1].tolist()
UTM = np.column_stack(pyproj.Proj("EPSG:32612")(*LATLON.T[::-1])).tolist()
SEGMENTS = [[0, 0, 30, 0], [30, 0, 30, 20]]


def geojson(kind, coordinates, **more):
    shapes = [{"type": "Point", "coordinates": [0, 0]}, None]
    shapes.append({"type": kind, "coordinates": coordinates})
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def rows(header, points):
    return header + "".join("\n{},{},{},{}".format(*points[k], *points[k + 1]) for k in (0, 1))


def walls_of(text, folder, frame):
    (folder / "walls.txt").write_text(text)
    return around(survey(frame=frame), walls=folder / "walls.txt")


@pytest.mark.parametrize(
    ("text", "frame"),
    [
        (rows("x1,y1,x2,y2", CORNERS), None),
        (rows("Start X (cm),Start Y (cm),End X (cm),End Y (cm)", 100 * CORNERS), None),
        ("0 0 30 0\n30 0 30 20\n", None),
        (rows("lat1,lon1,lat2,lon2", LATLON), FRAME),
        (rows("x1,y1,x2,y2", LONLAT), FRAME),
        (geojson("LineString", LONLAT), FRAME),
        (geojson("MultiLineString", [CORNERS[:2].tolist(), CORNERS[1:].tolist()]), None),
        (geojson("LineString", UTM, crs={"properties": {"name": "EPSG:32612"}}), FRAME),
    ],
    ids=range(8),
)
def test_each_form_gives_the_same_walls(text, frame, tmp_path):
    found = walls_of(text, tmp_path, frame)
    assert found.walls == pytest.approx(np.array(SEGMENTS), abs=0.01) and not found.notes


@pytest.mark.parametrize("end", [[], LONLAT[:1]])
def test_a_polygon_is_closed_once(end, tmp_path):
    found = walls_of(geojson("Polygon", [LONLAT + end]), tmp_path, FRAME)
    assert found.walls == pytest.approx(np.array([*SEGMENTS, [30, 20, 0, 0]]), abs=0.01)


@pytest.mark.parametrize(
    ("text", "frame", "cause"),
    [
        (rows("x1,y1,x2,y2", CORNERS), FRAME, "not in degrees"),
        (geojson("LineString", UTM), FRAME, "not in degrees"),
        (geojson("LineString", LATLON.tolist()), FRAME, "swapped"),
        (rows("lat1,lon1,lat2,lon2", LATLON), None, "readings' are in metres"),
        ("x1,y1,x2,y2\n0,0,1,1\n0,0,one,1\n", None, "line 3: x2"),
        ("x,y\n0,0\n", None, "x1,y1,x2,y2.* its columns are x, y$"),
        (geojson("MultiPoint", LONLAT), FRAME, "has no wall"),
        (geojson("Polygon", LONLAT), FRAME, "feature 3"),
        (geojson("LineString", LONLAT)[:-9], FRAME, "line 1: is not JSON"),
    ],
    ids=range(9),
)
def test_wrong_walls_are_refused_with_their_cause(text, frame, cause, tmp_path):
    with pytest.raises(psdmap.InputError, match=f"walls.txt.*{cause}"):
        walls_of(text, tmp_path, frame)


def test_walls_that_miss_the_survey_get_a_note():
    found = around(survey(frame=None), walls=np.add(SEGMENTS, 5000))
    assert found.walls is None and "no wall is near" in found.notes[0]
    with pytest.raises(psdmap.InputError, match="four finite numbers"):
        psdmap.FitSettings(walls=[[0, 0, 1]])
