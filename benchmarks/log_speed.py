"""The log method's speed on one core: beside scikit-learn and GPBoost, and as the grid grows."""

import csv
import gzip
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array, to_db
from gnuradio.psdmap.estimation.log.gp.helpers import helpers
from gnuradio.psdmap.estimation.log.gp.workers import workers
from peers import scikit_learn
from surveys import Split, data_file
from tables import head, row
from threadpoolctl import threadpool_limits

_RUNS = 3
_PLACES_PER_TASK = 50_000


class Figures(NamedTuple):
    seconds: float
    gigabytes: float
    error_db: float


def run() -> None:
    """Ours are medians of three runs. What takes a minute or so runs once."""
    columns = "Work", "CPU seconds", "Peak memory (GB)", "RMS error (dB)", "Time ratio"
    head("The log method, on one core", *columns)
    ours, peer = median(_RUNS, _powder, True), median(1, _powder, False)
    rows({"POWDER, 2,000 sites x 6": ours, "scikit-learn, Matern 1/2": peer})
    ours = median(_RUNS, drive, 100_000)
    if find_spec("gpboost"):
        peer = median(1, _gpboost, 100_000)
        rows({"100,000 readings": ours, "GPBoost, Vecchia with 20 neighbours": peer})
    else:
        rows({"100,000 readings": ours})
        print("GPBoost is left out; it is in the extra `benchmarks`", file=sys.stderr)
    rows({f"{side} x {side} grid": median(_RUNS, _grid, side) for side in (316, 1000)})
    rows({"The whole drone survey": median(1, _drone)})


def rows(results: dict[str, Figures]) -> None:
    """Each time's ratio is to the first."""
    first = next(iter(results.values()))
    for name, (seconds, gigabytes, error_db) in results.items():
        ratio = f"{seconds / first.seconds:.1f}" if len(results) > 1 else ""
        row(name, f"{seconds:.1f}", f"{gigabytes:.2f}", f"{error_db:.3f}", ratio)


def median(runs: int, work: Callable[..., Any], *arguments: Any, one_core: bool = True) -> Figures:
    """Each run has a process of its own, so that the peak memory is this work's."""
    results = []
    for _ in range(runs):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            results.append(pool.submit(_measured, one_core, work, *arguments).result())
    return Figures(*np.median(results, axis=0))


def _measured(one_core: bool, work: Callable[..., Any], *arguments: Any) -> Figures:
    """`work` prepares, and gives what is to be timed and what then finds the error."""
    if one_core:
        os.environ["PSDMAP_CORES"] = "1"
    clock = time.process_time if one_core else time.perf_counter
    timed, error_db_of = work(*arguments)
    with threadpool_limits(1):
        began = clock()
        result = timed()
        seconds = clock() - began
    return Figures(seconds, _peak_bytes() / 1e9, error_db_of(result))


def _peak_bytes() -> int:
    """Of this process and, on Linux, of its helpers."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux starts a child's ru_maxrss at its parent's size.
    processes = os.getpid(), *(helper.pid for helper in helpers().processes)
    statuses = (Path(f"/proc/{process}/status").read_text() for process in processes)
    return 1024 * sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses)


Work = tuple[Callable[[], Any], Callable[[Any], float]]


def _powder(ours: bool) -> Work:
    """Fit, tuning and the prediction of the held-out points; ours also cross-validates."""
    split = Split.of("POWDER", 0, 2000, channels=6)
    if ours:
        return lambda: psdmap.fit(split.exact()).power_db(split.held_out), split.rms_db
    return lambda: scikit_learn(split, 0.5), split.rms_db


def _truth_db(places: Array) -> Array:
    plan = psdmap.BandPlan((psdmap.Channel("a", 1e9, 1e6),))
    scene = psdmap.Scene(plan, size_m=(10_000, 10_000), shadowing_db=6, shadowing_m=200)
    return to_db(scene.power(places)[:, :1])


def _readings(count: int) -> psdmap.Measurements:
    """One channel on 10 x 10 km, each reading at a place of its own, with 3 dB of fading."""
    random = np.random.RandomState(0)
    places = random.uniform(0, 10_000, (count, 2))
    with workers() as map_tasks:
        parts = np.array_split(places, -(-count // _PLACES_PER_TASK))
        levels = np.concatenate(list(map_tasks(_truth_db, parts)))
    levels += 3 * random.standard_normal((count, 1))
    return psdmap.Measurements.from_survey(places, levels, ["a"])


def _error_db(places: Array, level_db: Array) -> float:
    return float(np.sqrt(np.mean((level_db - _truth_db(places)) ** 2)))


def _test_places() -> Array:
    return np.random.RandomState(1).uniform(0, 10_000, (3000, 2))


def drive(count: int) -> Work:
    """The fit with its validation, and the prediction of 3,000 places."""
    data, places = _readings(count), _test_places()
    return lambda: psdmap.fit(data).power_db(places), partial(_error_db, places)


def _gpboost(count: int) -> Work:
    """The same without validation. It is given the shadowing's true family, the exponential."""
    import gpboost

    data, places = _readings(count), _test_places()

    def predicted_db() -> Array:
        model = gpboost.GPModel(
            gp_coords=data.positions,
            cov_function="exponential",
            gp_approx="vecchia",
            num_neighbors=20,
            num_parallel_threads=1,
        )
        model.fit(to_db(data.lower), X=np.ones((count, 1)))
        return model.predict(gp_coords_pred=places, X_pred=np.ones((len(places), 1)))["mu"][:, None]

    return predicted_db, partial(_error_db, places)


def _grid(side: int) -> Work:
    """Level and uncertainty, from a map of 10,000 readings."""
    radio_map = psdmap.fit(_readings(10_000), validation_folds=0)
    places = np.stack(np.meshgrid(*[np.linspace(0, 10_000, side)] * 2), axis=-1).reshape(-1, 2)
    return (
        lambda: (radio_map.power_db(places), radio_map.std_db(places)),
        lambda both: _error_db(places[::97], both[0][::97]),
    )


def _drone() -> Work:
    """Every cell that the drone logged; the error is the fit's own, on blocks of ground."""
    path = data_file("uav-lte/readings.csv.gz")
    with gzip.open(path, "rt") as file:
        cells = sorted({line["pci"] for line in csv.DictReader(file)})
    data = psdmap.read_inputs(path, channels=cells).measurements
    return partial(psdmap.fit, data), lambda fitted: fitted.details["cross_validation"]["rms_db"]
