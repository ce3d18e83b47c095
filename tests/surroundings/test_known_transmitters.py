"""Tables of transmitters, as users write them."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.settings import LiveFitSettings
from gnuradio.psdmap.estimation.surroundings import surroundings_of
from surroundings_kit import FRAME, SITES, around, survey


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "masts.csv").write_text(text, encoding="utf-8")
        return tmp_path / "masts.csv"

    return write


def test_a_channel_may_have_several_rows_with_blank_cells(table):
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(FRAME.lon, FRAME.lat, 90, 300)
    text = (
        "Channel;Latitude;Longitude;Height (ft);azimuth_deg;Beamwidth\n"
        f"NORTH;{lat:.8f};{lon:.8f};100;-30;65\nnorth;40,76;-111,85;;;\nnorht;40,7;-111,8;;;\n"
    )
    found = around(survey(), transmitters=table(text.replace(".", ",")))
    sector, plain = found.transmitters["north"]
    assert sector.position == pytest.approx([300, 0], abs=0.01)
    assert (sector.height_m, sector.azimuth_deg, sector.beamwidth_deg) == (30.48, 330, 65)
    assert (plain.height_m, plain.azimuth_deg, plain.beamwidth_deg) == (None, None, None)
    assert list(found.transmitters) == ["north"] and "no channel norht" in found.notes[0]


@pytest.mark.parametrize(
    "rows",
    [
        [("north", 40.76, -111.85)],
        {"north": np.array([40.76, -111.85])},
        {"north": [(40.76, -111.85)]},
        [{"channel": "north", "lat": 40.76, "lon": -111.85, "height_m": None}],
        [{"name": "north", "X": -111.85, "Y": 40.76}],
    ],
)
def test_rows_from_python(rows):
    (found,) = around(survey(), transmitters=rows).transmitters["north"]
    assert found.position == pytest.approx([0, 0], abs=0.01)


def test_the_table_replaces_the_plan_only_for_its_own_channels():
    channels = [
        psdmap.Channel(name, 1e8 + 1e6 * k, 1e5, transmitter=(k, k))
        for k, name in enumerate(("north", "south"))
    ]
    data = replace(survey(frame=None), bandplan=psdmap.BandPlan(channels))
    found = around(data, transmitters=[("north", 7, 8)]).transmitters
    assert {name: [t.position.tolist() for t in each] for name, each in found.items()} == {
        "north": [[7, 8]],
        "south": [[1, 1]],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel,lat,lon\nnorth,-111.85,40.76\n", "line 2: .* swapped"),
        ("channel,lat,lon\nnorth,40.76,111.85\n", "line 2: .* km from the readings"),
        ("channel,x,y\nnorth,428000,4512000\n", "line 2: .* the readings are in degrees"),
        ("channel,x,y\nnorth,12,30\n", "line 2: .* the readings are in degrees"),
        ("channel,lat,lon\nNorht,40.76,-111.85\n", "did you mean 'north'"),
        ("lat,lon\n40.76,-111.85\n", "needs a channel"),
        ("channel,lat,lon\nnorth,40.76,-111.85\n,40.7,-111.8\n", "line 3: no channel"),
        ("channel,lat,lon\nnorth,40.76,-111.85\nsouth,40.7,\n", "line 3: lon must be"),
        ("channel,lat,lon,height_m\nnorth,40.76,-111.85,tall\n", "line 2: height_m .* 'tall'"),
        ("channel,lat,lon,beamwidth_deg\nnorth,40.76,-111.85,0\n", "line 2: beamwidth_deg"),
        ("channel,lat,lon\n", "no rows"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(psdmap.InputError, match=f"masts.csv.*{cause}"):
        around(survey(), transmitters=table(text))


def test_a_swap_is_seen_where_both_orders_are_on_the_globe():
    data = survey(frame=psdmap.GeoFrame(48.2, 16.4))
    with pytest.raises(psdmap.InputError, match="swapped"):
        around(data, transmitters=[("north", 16.4, 48.2)])
    with pytest.raises(psdmap.InputError, match="the readings' are in metres"):
        around(survey(frame=None), transmitters=[{"channel": "north", "lat": 1, "lon": 2}])


def test_a_fusion_centre_notes_what_a_file_fit_refuses():
    settings = LiveFitSettings(transmitters=[("later", 40.76, -111.85), ("north", 10, 10)])
    found = surroundings_of(survey(), settings)
    assert not found.transmitters and len(found.notes) == 2
    assert list(surroundings_of(survey(channels=["later"]), settings).transmitters) == ["later"]


@pytest.mark.parametrize(
    ("lowest_z", "given", "z", "height_m"),
    [
        (20, {}, 20, None),
        (20, {"height_m": 35}, 35, 35),
        (20, {"z": 35}, 35, 35),
        (1400, {"height_m": 35}, 1435, 35),
        (1400, {"z": 1450}, 1450, None),
    ],
)
def test_a_height_is_put_in_the_readings_datum(lowest_z, given, z, height_m):
    sites = np.column_stack([SITES, lowest_z + np.arange(len(SITES))])
    rows = [{"channel": "north", "x": 1, "y": 2, **given}]
    (found,) = around(survey(sites, None), transmitters=rows).transmitters["north"]
    assert (found.position.tolist(), found.height_m) == ([1, 2, z], height_m)


def test_the_papers_path_loss_basis_takes_the_table():
    level_db = -10 * np.log10(1e4 + np.hypot(*(SITES - (30, 20)).T) ** 3)
    data = psdmap.Measurements.from_survey(SITES, level_db[:, None], ["north"])
    fixed = {"kernel_width": 1e3, "regularization": 1e3, "path_loss_delta": 1e4}
    radio_map = psdmap.fit(
        data, method="ridge", basis="path_loss", transmitters=[("north", 30, 20)], **fixed
    )
    assert radio_map.power_db([30, 20])[0, 0] == pytest.approx(-40, abs=0.1)
    with pytest.raises(psdmap.InputError, match="needs the basis path_loss"):
        psdmap.FitSettings(method="ridge", transmitters=[("north", 30, 20)])


def test_the_flats_anchors_and_walls_suit_its_survey(data):
    flat = data / "ble-flat"
    readings = psdmap.read_inputs([flat / "second_run.csv"]).measurements
    found = around(readings, transmitters=flat / "anchors.csv", walls=flat / "walls.csv")
    (first,) = found.transmitters["rssi_1"]
    assert (first.position.tolist(), first.height_m) == ([5.48, 2.41], 2.08)
    assert len(found.transmitters) == 6 and not found.notes
    assert np.array_equal(found.walls, np.loadtxt(flat / "walls.csv", delimiter=",", skiprows=1))
