"""The log method on all cores, with a million readings and with ten million."""

from log_speed import drive, median, rows
from tables import head


def run() -> None:
    """The first is the median of three runs, and the second is one run."""
    columns = "Work", "Seconds", "Peak memory (GB)", "RMS error (dB)", "Time ratio"
    head("The log method, on all cores", *columns)
    sizes = (3, 1_000_000), (1, 10_000_000)
    rows({f"{n:,} readings": median(runs, drive, n, one_core=False) for runs, n in sizes})
