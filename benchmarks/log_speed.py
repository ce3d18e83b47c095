"""The log method's speed: beside scikit-learn, and as the readings and the grid grow."""

import csv
import gzip
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array, to_db
from peers import scikit_learn
from surveys import Split, data_file
from tables import head, row


def run() -> None:
    head("The log method", "Work", "Seconds", "Peak memory (GB)", "RMS error (dB)", "Time ratio")
    _pair("POWDER, 2,000 sites x 6", "scikit-learn, Matern 1/2", _powder, True, False)
    _pair("100,000 readings", "1,000,000 readings", _drive, 100_000, 1_000_000)
    _pair("316 x 316 grid", "1000 x 1000 grid", _grid, 316, 1000)
    row("The whole drone survey", *_figures(_alone(_drone)), "")


def _pair(first: str, second: str, work: Callable[..., Any], *sizes: Any) -> None:
    a, b = (_alone(work, size) for size in sizes)
    row(first, *_figures(a), "1")
    row(second, *_figures(b), f"{b[0] / a[0]:.1f}")


def _figures(result: tuple[float, float, float]) -> tuple[str, str, str]:
    seconds, error_db, gigabytes = result
    return f"{seconds:.1f}", f"{gigabytes:.2f}", f"{error_db:.3f}"


def _alone(work: Callable[..., Any], *arguments: Any) -> tuple[float, float, float]:
    """In a process of its own, so that the peak memory is this work's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_memory, work, *arguments).result()


def _with_memory(work: Callable[..., Any], *arguments: Any) -> tuple[float, float, float]:
    seconds, error_db = work(*arguments)
    return seconds, error_db, _peak_bytes() / 1e9


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux starts a child's ru_maxrss at its parent's size.
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def _powder(ours: bool) -> tuple[float, float]:
    """Fit, tuning and the prediction of the held-out points; ours also cross-validates."""
    split = Split.of("POWDER", 0, 2000, channels=6)
    if ours:
        seconds, level_db = _timed(lambda: psdmap.fit(split.exact()).power_db(split.held_out))
    else:
        seconds, level_db = _timed(lambda: scikit_learn(split, 0.5))
    return seconds, split.rms_db(level_db)


def _truth_db(places: Array) -> Array:
    plan = psdmap.BandPlan((psdmap.Channel("a", 1e9, 1e6),))
    scene = psdmap.Scene(plan, size_m=(10_000, 10_000), shadowing_db=6, shadowing_m=200)
    return to_db(scene.power(places)[:, :1])


def _readings(count: int) -> psdmap.Measurements:
    """One channel on 10 x 10 km, each reading at a place of its own, with 3 dB of fading."""
    random = np.random.RandomState(0)
    places = random.uniform(0, 10_000, (count, 2))
    levels = _truth_db(places) + 3 * random.standard_normal((count, 1))
    return psdmap.Measurements.from_survey(places, levels, ["a"])


def _error_db(places: Array, level_db: Array) -> float:
    return float(np.sqrt(np.mean((level_db - _truth_db(places)) ** 2)))


def _drive(count: int) -> tuple[float, float]:
    data = _readings(count)
    seconds, radio_map = _timed(lambda: psdmap.fit(data))
    places = np.random.RandomState(1).uniform(0, 10_000, (3000, 2))
    return seconds, _error_db(places, radio_map.power_db(places))


def _grid(side: int) -> tuple[float, float]:
    """Level and uncertainty, from a map of 10,000 readings."""
    radio_map = psdmap.fit(_readings(10_000), validation_folds=0)
    places = np.stack(np.meshgrid(*[np.linspace(0, 10_000, side)] * 2), axis=-1).reshape(-1, 2)
    seconds, (level_db, _) = _timed(lambda: (radio_map.power_db(places), radio_map.std_db(places)))
    return seconds, _error_db(places[::97], level_db[::97])


def _drone() -> tuple[float, float]:
    """Every cell that the drone logged; the error is the fit's own, on blocks of ground."""
    path = data_file("uav-lte/readings.csv.gz")
    with gzip.open(path, "rt") as file:
        cells = sorted({line["pci"] for line in csv.DictReader(file)})
    data = psdmap.read_inputs(path, channels=cells).measurements
    seconds, radio_map = _timed(lambda: psdmap.fit(data))
    return seconds, radio_map.details["cross_validation"]["rms_db"]
