"""The four files, through a command and through a fusion centre."""

import numpy as np
import pytest
from gnuradio import psdmap
from surroundings_kit import SITES, hillside_m, write_raster

pytest.importorskip("rasterio")


@pytest.fixture
def files(tmp_path):
    (tmp_path / "masts.csv").write_text("channel,x,y,height_m\nlow,30,20,15\nother,0,0,5\n")
    (tmp_path / "walls.csv").write_text("x1,y1,x2,y2\n60,-50,60,80\n")
    write_raster(tmp_path / "far.tif", hillside_m, None, frame=None, side=20, middle=(9e4, 9e4))
    write_raster(tmp_path / "hill.tif", hillside_m, None, frame=None, pixel=10, side=100)
    return tmp_path


def test_map_takes_the_files_and_its_result_needs_none_of_them(files, cli):
    level_db = -20 - 30 * np.log10(np.hypot(*(SITES - (30, 20)).T) + 10)
    level_db += np.random.default_rng(0).normal(0, 1, len(SITES))
    rows = np.column_stack([SITES, level_db])[::2]
    np.savetxt(files / "survey.csv", rows, delimiter=",", header="x,y,low", comments="")
    given = {"transmitters": "masts.csv", "terrain": "hill.tif", "walls": "walls.csv"}
    flags = [part for name, file in given.items() for part in (f"--{name}", files / file)]
    command = ("map", files / "survey.csv", "-o", files / "out")
    status, _, messages = cli(*command, "--terrain", files / "far.tif")
    assert status and "far.tif: covers none of the readings" in messages
    status, _, messages = cli(*command, *flags)
    assert status == 0 and "the readings have no channel other" in messages, messages
    for file in given.values():
        (files / file).unlink()
    radio_map = psdmap.load_map(files / "out")
    assert radio_map.transmitters()["low"]["position"] == pytest.approx([30, 20])
    assert radio_map.power_db(SITES)[:, 0] == pytest.approx(level_db, abs=6)
    assert radio_map.details["given_files"] == given


def test_a_fusion_centre_maps_without_a_file_that_misses_its_sensors(files, cli):
    flags = ("--terrain", files / "far.tif", "--transmitters", files / "masts.csv")
    small = ("--sensors", 8, "--windows", 1, "--front-end", "filter_bank", "--validation-folds", 0)
    status, _, messages = cli("simulate", "-o", files / "out", *small, *flags)
    assert status == 0 and "far.tif: covers none of the readings" in messages, messages
    assert psdmap.load_map(files / "out").transmitters()["low"]["known"]
    with pytest.raises(psdmap.InputError, match=r"absent\.tif"):
        psdmap.fusion_center(terrain=files / "absent.tif")
