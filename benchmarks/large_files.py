"""Ten million rows from a file to a map: read whole, and by two Dask workers. It takes 10 minutes.

`python benchmarks/large_files.py ROWS` takes another size.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array
from log_speed import _peak_bytes, _truth_db
from scipy.ndimage import map_coordinates
from tables import head, row

_FRAME = psdmap.GeoFrame(48.0, 11.0)
_SIDE_M, _LATTICE_M = 10_000, 20
_FADING_DB = 3.0
_GROUP_ROWS = 500_000


def run(rows: int = 10_000_000) -> None:
    import distributed

    head(
        f"{rows:,} rows of a time, a position and a level; the memory is the client's peak",
        *("File", "Rows used", "Reading (s)", "Memory (GB)", "Fit (s)", "Memory (GB)"),
        *("RMS error (dB)", "Fresh readings within 2 std. dev."),
    )
    with tempfile.TemporaryDirectory() as folder:
        parquet, csv = Path(folder, "survey.parquet"), Path(folder, "survey.csv")
        _write(parquet, csv, rows)
        row("CSV", *_alone(csv, None))
        row("Parquet", *_alone(parquet, None))
        with distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster:
            row("Parquet, two workers", *_alone(parquet, cluster.scheduler_address))


@cache
def _lattice_db() -> Array:
    """The truth is interpolated from these, as the scene itself takes minutes for so many rows."""
    side = np.arange(0, _SIDE_M + _LATTICE_M, _LATTICE_M)
    places = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1)
    return _truth_db(places.reshape(-1, 2)).reshape(len(side), len(side))


def interpolated_db(places: Array) -> Array:
    """The (n,) true levels."""
    return map_coordinates(_lattice_db(), places.T / _LATTICE_M, order=1)


def _readings(count: int, seed: int) -> tuple[Array, Array, Array]:
    """Random places in degrees, their true levels, and readings of those."""
    random = np.random.RandomState(seed)
    places = random.uniform(0, _SIDE_M, (count, 2))
    truth_db = interpolated_db(places)
    return _FRAME.to_latlon(places), truth_db, random.normal(truth_db, _FADING_DB)


def _write(parquet: Path, csv: Path, rows: int) -> None:
    import pyarrow.csv
    import pyarrow.parquet

    latlon, _, level_db = _readings(rows, seed=1)
    times = np.datetime64("2024-05-01T10:00:00") + np.arange(rows)
    columns = [times, *latlon.round(7).T, level_db.round(2)]
    table = pyarrow.table(columns, ["time", "lat", "lon", "rssi"])
    pyarrow.parquet.write_table(table, parquet, _GROUP_ROWS)
    pyarrow.csv.write_csv(table, csv)


def _alone(path: Path, scheduler: str | None) -> list[str]:
    """In a process of its own, so that the peak memory is this work's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_figures, path, scheduler).result()


def _figures(path: Path, scheduler: str | None) -> list[str]:
    began = time.perf_counter()
    inputs = psdmap.read_inputs(path, scheduler=scheduler)
    read = time.perf_counter()
    figures = [f"{inputs.summary['rows_used']:,}", f"{read - began:.0f}", _gigabytes()]
    radio_map = psdmap.fit(inputs.measurements, scheduler=scheduler)
    figures += [f"{time.perf_counter() - read:.0f}", _gigabytes()]
    latlon, truth_db, fresh_db = _readings(3000, seed=0)
    places = radio_map.frame.to_metres(latlon)
    std_db, level_db = radio_map.std_db(places)[:, 0], radio_map.power_db(places)[:, 0]
    error_db = np.sqrt(np.mean((level_db - truth_db) ** 2))
    return [*figures, f"{error_db:.2f}", f"{np.mean(abs(fresh_db - level_db) < 2 * std_db):.1%}"]


def _gigabytes() -> str:
    return f"{_peak_bytes() / 1e9:.2f}"


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
