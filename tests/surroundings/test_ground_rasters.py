"""GeoTIFFs of a landscape whose heights are known in closed form."""

import sys

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.settings import LiveFitSettings
from gnuradio.psdmap.estimation.surroundings import surroundings_of
from gnuradio.psdmap.readers.surroundings import relief as relief_module
from surroundings_kit import (
    FRAME,
    SITES,
    around,
    cells_of,
    hillside_m,
    houses_m,
    surface_m,
    survey,
    write_raster,
)

pytest.importorskip("rasterio")


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    return write_raster(tmp_path_factory.mktemp("ground") / "terrain.tif", hillside_m)


def assert_is_the_landscape(relief, ground_m=hillside_m, within_m=0.1):
    x, y, inside = cells_of(relief)
    assert np.abs(relief.terrain_m - ground_m(x, y))[inside].max() < within_m
    off_walls = inside & (
        houses_m(x, y, 1.5 * relief.step_m) == houses_m(x, y, -1.5 * relief.step_m)
    )
    assert np.abs(relief.clutter_m - houses_m(x, y))[off_walls].max() < within_m


def in_feet(x, y):
    return hillside_m(x, y) / 0.3048


def in_tenths(x, y):
    return np.rint(10 * (hillside_m(x, y) - 1000)).astype("int16")


@pytest.mark.parametrize(
    ("heights", "form"),
    [
        (hillside_m, {"crs": "EPSG:4326", "pixel": 5e-5}),
        (hillside_m, {"crs": "EPSG:4326", "pixel": 5e-5, "middle": (FRAME.lon + 360, FRAME.lat)}),
        (hillside_m, {"crs": "EPSG:3857", "turn_deg": 30}),
        (hillside_m, {"crs": "EPSG:3566", "pixel": 13, "units": ["metre"]}),
        (in_feet, {"crs": "EPSG:3566", "pixel": 13}),
        (in_feet, {"units": ["ft"]}),
        (in_tenths, {"scales": [0.1], "offsets": [1000]}),
        (hillside_m, {"frame": psdmap.GeoFrame(-16.8, 179.999), "crs": "EPSG:32760"}),
        (hillside_m, {"frame": None, "crs": None}),
    ],
)
def test_any_projection_and_unit_gives_the_same_ground(heights, form, tmp_path):
    path = write_raster(tmp_path / "t.tif", heights, **form)
    relief = around(survey(frame=form.get("frame", FRAME)), terrain=path).relief
    x, y, inside = cells_of(relief)
    assert np.abs(relief.terrain_m - hillside_m(x, y))[inside].max() < 0.1
    assert not relief.clutter_m[inside].any() and 2.5 < relief.step_m < 4.5


def roofs(heights, elsewhere):
    return lambda x, y: np.where(houses_m(x, y) > 0, heights(x, y), elsewhere)


@pytest.mark.parametrize(
    "heights",
    [
        houses_m,
        surface_m,
        roofs(houses_m, -9999.0),
        roofs(surface_m, 0.0),
        roofs(surface_m, np.nan),
    ],
)
def test_buildings_may_be_heights_or_altitudes_with_or_without_ground(heights, terrain, tmp_path):
    path = write_raster(tmp_path / "b.tif", heights)
    assert_is_the_landscape(around(survey(), terrain=terrain, buildings=path).relief)


@pytest.mark.parametrize("ground_m", [2.0, 10.0, -400.0])
@pytest.mark.parametrize("is_surface", [False, True])
def test_heights_are_told_from_altitudes_on_low_land(ground_m, is_surface, tmp_path):
    terrain = write_raster(tmp_path / "t.tif", lambda x, y: ground_m + 0 * x)
    path = write_raster(tmp_path / "b.tif", lambda x, y: is_surface * ground_m + houses_m(x, y))
    relief = around(survey(), terrain=terrain, buildings=path).relief
    assert_is_the_landscape(relief, lambda x, y: ground_m)


@pytest.mark.parametrize("settings", [["terrain"], ["buildings"], ["terrain", "buildings"]])
def test_a_surface_model_alone_is_split_without_bias_on_a_slope(settings, tmp_path):
    path = write_raster(tmp_path / "surface.tif", surface_m)
    relief = around(survey(), **dict.fromkeys(settings, path)).relief
    assert_is_the_landscape(relief, within_m=1.5)


def test_buildings_in_both_files_count_once(tmp_path):
    files = {"terrain": surface_m, "buildings": houses_m}
    paths = {name: write_raster(tmp_path / f"{name}.tif", each) for name, each in files.items()}
    assert_is_the_landscape(around(survey(), **paths).relief, within_m=1.5)


def test_a_steep_hill_is_no_building(tmp_path):
    path = write_raster(tmp_path / "t.tif", lambda x, y: 900 - 0.6 * np.hypot(np.hypot(x, y), 10))
    assert np.nanmax(around(survey(), terrain=path).relief.clutter_m) == 0


@pytest.mark.parametrize("heights", [houses_m, roofs(houses_m, np.nan)])
def test_buildings_alone_stand_on_flat_ground(heights, tmp_path):
    relief = around(survey(), buildings=write_raster(tmp_path / "b.tif", heights)).relief
    assert_is_the_landscape(relief, lambda x, y: 0)


def test_a_fine_file_is_thinned_and_keeps_its_narrow_towers(tmp_path, monkeypatch):
    monkeypatch.setattr(relief_module, "MAX_CELLS", 10_000)
    fine = {"pixel": 1.5, "side": 700, "frame": None, "crs": None}
    terrain = write_raster(tmp_path / "t.tif", hillside_m, **fine)
    tower = write_raster(tmp_path / "b.tif", lambda x, y: 50.0 * (np.hypot(x, y) < 3.5), **fine)
    relief = around(survey(frame=None), terrain=terrain, buildings=tower).relief
    x, y, inside = cells_of(relief)
    assert relief.terrain_m.size < 10_500 and np.nanmax(relief.clutter_m) == 50
    assert np.hypot(x, y)[relief.clutter_m > 0].max() < 3.5 + relief.step_m
    assert np.abs(relief.terrain_m - hillside_m(x, y))[inside].max() < 0.3


def test_a_file_that_covers_a_part_gets_a_note_with_the_share(tmp_path):
    half = write_raster(
        tmp_path / "t.tif", lambda x, y: np.where(x < 25, hillside_m(x, y), 0), nodata=0
    )
    found = around(survey(), terrain=half)
    x, y, inside = cells_of(found.relief)
    assert found.notes == ("t.tif: it has heights under only 56% of the sites.",)
    assert np.isnan(found.relief.terrain_m[x > 30]).all()
    assert np.abs(found.relief.terrain_m - hillside_m(x, y))[inside & (x < 20)].max() < 0.1


def grey(x, y):
    return (180 + 40 * np.sin(x / 30)).astype("uint8")


@pytest.mark.parametrize(
    ("heights", "form", "cause"),
    [
        (lambda x, y: [grey(x, y)] * 3, {}, "is a picture"),
        (grey, {}, "hillshade"),
        (hillside_m, {"frame": psdmap.GeoFrame(41, -111)}, "none of the readings.* lat 41.0000"),
        (hillside_m, {"frame": None, "crs": None}, "names no projection"),
        (lambda x, y: 0 * x - 32768, {}, "no heights under any"),
    ],
)
def test_a_wrong_raster_is_refused_with_its_cause(heights, form, cause, tmp_path):
    with pytest.raises(psdmap.InputError, match=f"t.tif: .*{cause}"):
        around(survey(), terrain=write_raster(tmp_path / "t.tif", heights, side=130, **form))


def test_swapped_files_are_refused(terrain, tmp_path):
    with pytest.raises(psdmap.InputError, match="swapped"):
        around(survey(), terrain=write_raster(tmp_path / "b.tif", houses_m), buildings=terrain)


def test_a_bad_file_fails_when_the_settings_are_made(terrain, tmp_path, monkeypatch):
    (tmp_path / "cut.tif").write_bytes(terrain.read_bytes()[:100_000])
    (tmp_path / "text.tif").write_text("x,y,z\n")
    for name, cause in {"cut": "cut short", "text": "not a GeoTIFF", "absent": "o such"}.items():
        with pytest.raises(psdmap.InputError, match=f"{name}.tif.*{cause}"):
            psdmap.FitSettings(terrain=tmp_path / f"{name}.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(psdmap.InputError, match="needs the package rasterio"):
        psdmap.FitSettings(terrain=terrain)


@pytest.mark.parametrize("datum_m", [None, 0.0, -60.0])
def test_a_flight_and_its_mast_share_the_terrains_datum(datum_m, terrain):
    z = 10.0 * (np.arange(len(SITES)) % 5)
    z = z if datum_m is None else z + hillside_m(*SITES.T) + datum_m
    mast = [{"channel": "north", "lat": FRAME.lat, "lon": FRAME.lon, "height_m": 30}]
    found = around(survey(np.column_stack([SITES, z])), terrain=terrain, transmitters=mast)
    assert found.z_is_altitude == (datum_m is not None) and len(found.notes) == bool(datum_m)
    expected = 30 if datum_m is None else 30 + hillside_m(0, 0) + datum_m
    assert found.transmitters["north"][0].position[2] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("sites", [SITES, np.column_stack([SITES, 20 + SITES[:, 0] % 3])])
def test_a_masts_altitude_becomes_its_height(sites, terrain):
    mast = [{"channel": "north", "lat": FRAME.lat, "lon": FRAME.lon, "alt": hillside_m(0, 0) + 30}]
    (found,) = around(survey(sites), terrain=terrain, transmitters=mast).transmitters["north"]
    assert [found.height_m, *found.position[2:]] == pytest.approx(
        [30] * (sites.shape[1] - 1), abs=1
    )


def test_a_centre_reads_its_files_again_only_when_the_survey_outgrows_them(tmp_path):
    path = write_raster(tmp_path / "t.tif", hillside_m, side=400)
    settings = LiveFitSettings(terrain=path)
    elsewhere = surroundings_of(survey(SITES + 5000), settings)
    assert elsewhere.relief is None and "covers none" in elsewhere.notes[0]
    first = surroundings_of(survey(SITES[:1] * 0), settings).relief
    assert surroundings_of(survey(), settings).relief.terrain_m.size > 2 * first.terrain_m.size

    path.unlink()
    moved = psdmap.GeoFrame(*FRAME.to_latlon([20, 10])[0])
    found = surroundings_of(survey(1.1 * SITES, moved), settings)
    x, y, inside = cells_of(found.relief)
    assert np.abs(found.relief.terrain_m - hillside_m(x + 20, y + 10))[inside].max() < 0.1
    assert not found.notes
    outgrown = surroundings_of(survey(2 * SITES), settings)
    assert outgrown.relief is not None and "no longer there" in outgrown.notes[0]


def test_the_real_ground_is_what_rasterio_finds_under_the_stations(data):
    import rasterio
    from rasterio.warp import transform

    folder = data / "powder"
    lat, lon = np.loadtxt(folder / "stations.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T
    with rasterio.open(folder / "terrain_m.tif") as file:
        places = zip(*transform("EPSG:4326", file.crs, lon, lat), strict=True)
        expected = np.ravel(list(file.sample(places))) * file.scales[0] + file.offsets[0]
    sites = FRAME.to_metres(np.column_stack([lat, lon]))
    files = {name: folder / f"{name}_m.tif" for name in ("terrain", "buildings")}
    relief = around(survey(sites), **files).relief
    column, row = np.rint((sites - relief.origin_m) / relief.step_m).astype(int).T
    assert np.nanmedian(np.abs(relief.terrain_m[row, column] - expected)) < 0.5
