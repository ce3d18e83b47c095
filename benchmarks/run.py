"""Runs the benchmarks and prints their tables: `./gr-psdmap python benchmarks/run.py [NAME...]`."""

import sys
from importlib import import_module

NAMES = (
    "accuracy",
    "siting",
    "ground",
    "transmitters",
    "masts",
    "real_signals",
    "dither",
    "activity",
    "known_ground",
    "fault_rules",
    "sensor_speed",
    "svm_speed",
    "log_speed",
    "map_speed",
    "large_files",
    "log_scale",
    "intake_speed",
    "refit_speed",
    "long_journal",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(
            f"no benchmark is named {', '.join(sorted(unknown))}; there are {', '.join(NAMES)}"
        )
    for name in sys.argv[1:] or NAMES:
        import_module(name).run()
