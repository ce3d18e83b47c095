"""The log method on all cores, with a million readings and with ten million."""

import numpy as np
from gnuradio import psdmap
from large_files import interpolated_db
from log_speed import Work, median, rows
from tables import head


def run() -> None:
    """The first is the median of three runs, and the second is one run."""
    columns = "Work", "Seconds", "Peak memory (GB)", "RMS error (dB)", "Time ratio"
    head("The log method, on all cores", *columns)
    sizes = (3, 1_000_000), (1, 10_000_000)
    rows({f"{n:,} readings": median(runs, _drive, n, one_core=False) for runs, n in sizes})


def _drive(count: int) -> Work:
    """As `log_speed.drive`, with a truth that is quick to work out at so many places."""
    random = np.random.RandomState(0)
    tested, places = (random.uniform(0, 10_000, (n, 2)) for n in (3000, count))
    levels_db = random.normal(interpolated_db(places), 3)[:, None]
    data = psdmap.Measurements.from_survey(places, levels_db, ["a"])
    return (
        lambda: psdmap.fit(data).power_db(tested)[:, 0],
        lambda level_db: float(np.sqrt(np.mean((level_db - interpolated_db(tested)) ** 2))),
    )
