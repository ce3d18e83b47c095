"""Every transmitter of a channel, with its region and its beam, wherever one is shown."""

import csv
import io
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.core.geography import GeoFrame
from gnuradio.psdmap.export import describe_result
from gnuradio.psdmap.export.transmitters import region_of
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from matplotlib.path import Path
from report_kit import colours

KML = {"": "http://www.opengis.net/kml/2.2"}
FRAME = GeoFrame(40.76, -111.85)


def entry(x, y, covariance_m2, **more):
    return {
        "position": [x, y],
        "latlon": FRAME.to_latlon([x, y])[0].tolist(),
        "std_m": float(np.sqrt(np.trace(covariance_m2))),
        "covariance_m2": covariance_m2,
        "path_loss_exponent": 3.0,
        "chance": 1.0,
        "known": not np.any(covariance_m2),
        **more,
    }


SECTOR = entry(100, 250, [[0, 0], [0, 0]], azimuth_deg=90, azimuth_std_deg=8, beamwidth_deg=60)
VAGUE = entry(600, 300, [[3600, 1500], [1500, 1600]])
EAST = entry(1000, 250, [[25, 0], [0, 25]])


@pytest.fixture(scope="module")
def masts_map(street_map):
    every = {"west": [SECTOR, VAGUE], 'east, "2"': [EAST]}
    details = {
        "all_transmitters": every,
        "transmitters": {name: each[0] for name, each in every.items()},
        "ground": {"walls": {"loss_db": 2.5, "std_db": 0.4, "unit": "wall crossed"}},
        "given_files": {"walls": "<plan>.csv"},
    }
    return replace(street_map, frame=FRAME, details={**street_map.details, **details})


def test_the_region_holds_nine_in_ten_draws():
    random = np.random.default_rng(0)
    draws = random.multivariate_normal(VAGUE["position"], VAGUE["covariance_m2"], 20_000)
    assert Path(region_of(VAGUE)).contains_points(draws).mean() == pytest.approx(0.9, abs=0.01)


def test_locate_has_a_row_for_each_only_if_asked(masts_map, saved, cli):
    _, out, messages = cli("locate", saved(masts_map))
    header, *strongest = csv.reader(io.StringIO(out))
    assert [row[0] for row in strongest] == ["west", 'east, "2"'] and "--all" in messages
    _, out, messages = cli("locate", saved(masts_map), "--all")
    same_header, *rows = csv.reader(io.StringIO(out))
    assert same_header == header and rows[::2] == strongest and rows[1][0] == "west"
    assert np.array(rows[1][1:3], float) == pytest.approx(VAGUE["latlon"], abs=1e-5)
    assert "row 1, west, is a sector: azimuth 90 ± 8°, beamwidth 60°" in messages


def test_an_older_map_has_one_for_each_channel(masts_map, ridge_map):
    older = replace(masts_map, details={"transmitters": {"west": VAGUE}})
    assert older.all_transmitters() == {"west": [VAGUE]}
    with pytest.raises(psdmap.InputError, match="log method"):
        ridge_map.all_transmitters()


def test_the_terminal_names_the_files_and_the_counts(masts_map):
    text = describe_result("out", masts_map, {"fit_seconds": 1.0})
    assert "walls (<plan>.csv)" in text and "2 transmitters in west" in text


def test_the_kmz_has_each_pin_and_a_beam_that_points_its_way(masts_map, export):
    with zipfile.ZipFile(export(masts_map, "map.kmz", "--channels", "west")) as archive:
        marks = ElementTree.fromstring(archive.read("doc.kml")).findall("Document/Placemark", KML)
    names = [mark.findtext("name", None, KML) for mark in marks]
    assert names == ["west", "west: beam", "west", "west: 90% region", "Sites"]
    text = marks[1].findtext("LineString/coordinates", None, KML)
    mast, first, *_, last, _ = (map(float, pair.split(",")) for pair in text.split())
    mast, globe = tuple(mast), pyproj.Geod(ellps="WGS84")
    assert [globe.inv(*mast, *end)[0] for end in (first, last)] == pytest.approx([60, 120], abs=0.1)


def test_the_picture_marks_the_weaker_transmitter_too(masts_map, export):
    def red_pixels(radio_map):
        image = imread(export(radio_map, "map.png", "--channels", "west"))[..., :3]
        return (np.abs(image - to_rgb("#ff2d55")).max(axis=2) < 0.05).sum()

    only_strongest = replace(masts_map, details={"transmitters": {"west": SECTOR}})
    assert red_pixels(masts_map) > 1.5 * red_pixels(only_strongest) > 0


def test_the_report_draws_each_and_lists_the_ground(masts_map, export, page, tmp_path):
    page.open(export(masts_map, "report.html", "--channels", "west"))
    assert colours(page, tmp_path, VAGUE["position"]) == [(255, 45, 85)]
    text = page.text("body")
    assert "Dashes: 90% region. Wedge: a sector's beam." in text and "<plan>.csv" in text
    assert "(given); azimuth 90 ± 8°" in text and "2.50 ± 0.40\twall crossed" in text
