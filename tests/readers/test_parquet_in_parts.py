"""Parquet in folders and on a cluster. What is read whole, or as CSV, is the reference."""

import gzip
import struct
from contextlib import nullcontext

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap import InputError, read_inputs
from gnuradio.psdmap.readers.parquet import files, in_parts, opening, sieve

arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
csv = pytest.importorskip("pyarrow.csv")

NOON_S = 1714564800


def drive(rows=600):
    """Two channels over a square kilometre, with a row or two of each usual fault."""
    random = np.random.default_rng(0)
    lat, lon = 48 + random.random(rows) / 110, 11 + random.random(rows) / 75
    west = (-60 - 2000 * (lon - 11) + random.normal(0, 2, rows)).round(2)
    east = (-90 + 2000 * (lon - 11) + random.normal(0, 2, rows)).round(2)
    lat[[3, 400]], lat[250], lon[250], lat[500], lat[90] = np.nan, 0, 0, 95, 12
    west[[7, 8, 300]] = east[[7, 300]] = np.nan
    return {
        "time": arrow.array(NOON_S + np.arange(rows), arrow.timestamp("s")),
        **{name: arrow.array(v, from_pandas=True) for name, v in [("lat", lat), ("lon", lon)]},
        "west (dBm)": arrow.array(west, from_pandas=True),
        "east (dBm)": arrow.array(east, from_pandas=True),
        "floor": np.arange(rows) // 450,
    }


def scans(count=400):
    """A row for each of three cells of each scan, sorted by cell as a partitioned table is."""
    random = np.random.default_rng(1)
    x, y = np.tile(random.uniform(0, 1000, (2, count)), 3)
    cell = np.repeat([0, 1, 2], count)
    return {
        "time": NOON_S + np.tile(np.arange(count), 3),
        "x": x,
        "y": y,
        "cell": arrow.array(np.array(["a", "b", "c"])[cell]).dictionary_encode(),
        "rsrp": -70 - 15 * cell - x / 100 + random.normal(0, 2, len(x)),
    }


@pytest.fixture
def save(tmp_path):
    def run(columns, name="survey.parquet", rows_a_group=100):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        parquet.write_table(arrow.table(columns), path, row_group_size=rows_a_group)
        return path

    return run


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(opening, "_MAX_FIELDS_FOR_A_CLIENT", 0)
    monkeypatch.setattr(files, "_PART_ROWS", 100)


@pytest.fixture
def in_turn(all_are_large, monkeypatch):
    """Reads in parts as a cluster would, but in this process."""
    monkeypatch.setattr(in_parts, "workers", lambda _: nullcontext(map))
    return lambda path, **options: read_inputs(path, scheduler="here", **options)


def assert_same(found, expected):
    for name in ("positions", "phi", "lower", "upper", "time_s", "reading"):
        own = (getattr(each.measurements, name) for each in (found, expected))
        np.testing.assert_array_equal(*own, name)
    assert found.measurements.channels == expected.measurements.channels
    assert counts(found) == counts(expected)
    assert found.summary["unit"] == expected.summary["unit"]


def counts(inputs):
    dropped = {each["reason"]: each["count"] for each in inputs.summary["dropped"]}
    return {"used": inputs.summary["rows_used"], **dropped}


@pytest.mark.parametrize("columns", [drive, scans])
def test_parquet_is_read_as_its_csv_is(columns, save, tmp_path):
    csv.write_csv(arrow.table(columns()), tmp_path / "same.csv")
    paths = save(columns()), tmp_path / "same.csv"
    assert_same(*(read_inputs(path, time_zone="Europe/Oslo") for path in paths))


def test_two_workers_read_the_parts_and_give_the_local_map(
    client, all_are_large, save, dropped, caplog
):
    path = save(drive())
    local = read_inputs(path, where={"floor": 0})
    shared = read_inputs(path, where={"floor": 0}, scheduler=client.scheduler.address)
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 3 * 6 and min(done.values()) > 0 and "whole" not in caplog.text
    assert_same(shared, local)
    assert dropped(shared) == dropped(local) and dropped(shared)["no position"] == [4, 401]
    maps = (psdmap.fit(each.measurements, validation_folds=0) for each in (shared, local))
    np.testing.assert_array_equal(*(each.power_db(local.measurements.sites) for each in maps))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (drive, {}),
        (drive, {"channels": ["west"], "not_heard": -100}),
        (scans, {}),
        (scans, {"channels": ["c", "a"]}),
        (scans, {"strongest": True}),
        (scans, {"where": {"cell": "c"}}),
    ],
)
def test_parts_give_what_a_whole_read_does(columns, options, save, in_turn, dropped):
    path = save(columns())
    found, expected = in_turn(path, **options), read_inputs(path, **options)
    assert_same(found, expected)
    assert dropped(found) == dropped(expected)
    assert found.summary["input_notes"] == expected.summary["input_notes"]


def test_dense_ground_is_thinned_and_sparse_ground_is_not(save, in_turn, monkeypatch):
    monkeypatch.setattr(sieve, "_MAX_READINGS", 1000)
    random = np.random.default_rng(2)
    places = np.vstack([random.uniform(0, 1000, (200, 2)), [[300, 300], [700, 600]] * 2400])
    places[200:] += np.repeat([[0, 0], [250, -200]], 2400, axis=0)
    level_db = random.normal(-70, 6, 5000)
    level_db[[10, 3000, 4000]] = np.nan
    columns = {"x": places[:, 0], "y": places[:, 1], "rssi": level_db}
    inputs = in_turn(save(columns, rows_a_group=700))
    data, found = inputs.measurements, counts(inputs)
    assert found["no level"] == 3 and sum(found.values()) == 5000
    assert len(data) == pytest.approx(1000, abs=80)
    assert len(data.sites) >= 195 + 4
    # They are readings and not means, so they scatter as much as all do.
    assert np.std(10 * np.log10(data.upper)) == pytest.approx(6, abs=0.4)
    assert "4,997 usable rows are too many to hold" in inputs.summary["input_notes"][0]
    assert_same(in_turn(save(columns, rows_a_group=5000)), inputs)


def test_thinning_keeps_scans_whole_across_parts(save, in_turn, monkeypatch):
    monkeypatch.setattr(sieve, "_MAX_READINGS", 900)
    data = in_turn(save(scans()), not_heard=-120).measurements
    assert 200 < len(data) < 400 and set(np.bincount(data.site_of_row)) == {3}
    assert np.all(data.lower == data.upper)  # No channel seems unheard for having been thinned.


def test_thinning_does_not_lower_the_strongest_level(save, in_turn, monkeypatch):
    monkeypatch.setattr(sieve, "_MAX_READINGS", 600)
    columns = scans()
    columns["time"] = NOON_S + 60 * np.tile(np.arange(400), 3) + np.repeat([0, 1, 2], 400)
    path = save(columns)
    found, whole = (read(path, strongest=True).measurements for read in (in_turn, read_inputs))
    assert 100 < len(found) < 300 and set(found.upper) < set(whole.upper)


def test_points_of_a_geometry_are_read_in_parts(save, in_turn, latlon):
    places = 48 + np.random.default_rng(3).random((300, 2)) / 100
    shapes = [struct.pack("<BIdd", 1, 1, lon, lat) for lat, lon in places]
    table = arrow.table({"shape": [None, *shapes[1:]], "rssi": np.linspace(-90, -50, 300)})
    inputs = in_turn(save(table.replace_schema_metadata({"geo": '{"primary_column": "shape"}'})))
    np.testing.assert_allclose(latlon(inputs), places[1:])
    assert counts(inputs) == {"used": 299, "no position": 1}


def test_what_workers_cannot_read_is_read_here(save, in_turn, caplog, monkeypatch, write):
    path = save(scans())
    expected = read_inputs(path)
    assert_same(in_turn(write(gzip.compress(path.read_bytes()), "packed.gz")), expected)
    assert "is read whole and here, since workers cannot read a pipe or a packed" in caplog.text
    monkeypatch.setattr(opening, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="a cluster reads any number of rows"):
        read_inputs(path)
    assert_same(in_turn(path), expected)
    # A worker on a machine where the file is not.
    monkeypatch.setattr(in_parts, "workers", lambda _: nullcontext(path.unlink() or map))
    with pytest.raises(InputError, match="since a worker does not find the same file"):
        in_turn(path)


def test_a_filter_that_leaves_nothing_is_told(save, in_turn):
    with pytest.raises(InputError, match="no row can be used: 600 rows with another floor"):
        in_turn(save(drive()), where={"floor": 7})


def test_a_folder_is_one_table_with_the_columns_of_its_names(
    save, in_turn, write, tmp_path, caplog
):
    whole = arrow.table(scans())
    for number in range(12):
        part = whole.slice(100 * number, 100)
        columns = ["time", "x", "y", "rsrp"][:: 1 if number % 2 else -1]
        save(part.select(columns), f"all/cell={part['cell'][0]}/part.{number}.parquet")
    write("", "all/_SUCCESS")
    write("unfinished", "all/.part.12.parquet")
    write("x,y,rsrp", "all/more.csv")
    expected = read_inputs(save(whole))
    assert_same(read_inputs(tmp_path / "all"), expected)
    assert_same(in_turn(tmp_path / "all"), expected)
    assert "only its Parquet files are read, and not more.csv\n" in caplog.text

    write("", "all/cell=c/part.12.parquet")
    with pytest.raises(InputError, match=r"part\.12\.parquet: the Parquet file is damaged"):
        read_inputs(tmp_path / "all")
    save(drive(), "all/cell=c/part.12.parquet")
    with pytest.raises(InputError, match=r"part\.12\.parquet: has the columns .* one table"):
        read_inputs(tmp_path / "all")
