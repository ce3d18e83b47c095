"""The whole `map` command on all of POWDER, beside the released one. It takes three minutes.

Both run from copies with their bytecode compiled, as they would once installed.
"""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
import released
from gnuradio import psdmap
from surveys import data_file
from tables import head, row

_RUNS = 3
_MAIN = """import sys
sys.path.insert(0, sys.argv.pop(1))
from psdmap.cli.main import main
sys.exit(main())"""
_LIMITS = ("PSDMAP_CORES", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def run() -> None:
    survey = data_file("powder/survey.csv")
    with released.tree() as folder:
        shutil.copytree(Path(psdmap.__file__).parent, folder / "present/psdmap")
        for tree in ("python", "present"):
            compileall.compile_dir(folder / tree, quiet=1)
        contenders = {
            f"Released ({released.COMMIT})": (folder / "python", folder / "old", False),
            "This one, all cores": (folder / "present", folder / "all", False),
            "This one, one core": (folder / "present", folder / "one", True),
        }
        # In turns, so that a machine which slows down is slow for all.
        turns = [[_map(survey, *each) for each in contenders.values()] for _ in range(_RUNS)]
        title = f"`map` on all of POWDER, with {os.cpu_count()} cores: medians of {_RUNS} runs"
        head(title, "Version", "Seconds", "Times as fast")
        seconds = [median(own) for own in zip(*turns, strict=True)]
        for name, own in zip(contenders, seconds, strict=True):
            row(name, f"{own:.1f}", f"{seconds[0] / own:.1f}")
        _compare(folder / "all", folder / "one")


def _map(survey: Path, tree: Path, output: Path, on_one_core: bool) -> float:
    """The wall time of one run."""
    environment = {name: value for name, value in os.environ.items() if name not in _LIMITS}
    program = _MAIN
    if on_one_core and hasattr(os, "sched_setaffinity"):
        program = f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); {_MAIN}"
    elif on_one_core:
        environment.update(dict.fromkeys(_LIMITS, "1"))
    began = time.perf_counter()
    command = [sys.executable, "-c", program, tree, "map", survey, "-o", output]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began


def _compare(first: Path, second: Path) -> None:
    maps = [psdmap.load_map(folder) for folder in (first, second)]
    places = maps[0].sites[::5] + 10.0
    level_db, std_db = (
        np.abs(np.subtract(*(quantity(each, places) for each in maps))).max()
        for quantity in (psdmap.RadioMap.power_db, psdmap.RadioMap.std_db)
    )
    head("One core beside all", "Result", "Difference")
    row("Level", f"at most {level_db:.2g} dB")
    row("Standard deviation", f"at most {std_db:.2g} dB")
    for name in ("map.png", "best_server.png"):
        is_same = (first / name).read_bytes() == (second / name).read_bytes()
        row(f"`{name}`", "none" if is_same else "some")
