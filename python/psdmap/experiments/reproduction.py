"""Runs the experiments and writes what they found."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..core.files import replacing
from ..core.units import Progress
from .experiment import Experiment, judge
from .learning import Learning
from .maps import Maps
from .sweeps import Noise, Quantizers, Sensors

EXPERIMENTS: dict[str, type[Experiment]] = {
    kind.name: kind for kind in (Maps, Sensors, Quantizers, Noise, Learning)
}


def reproduce(
    names: Sequence[str], folder: Path, runs: int, delta: float, seed: int, progress: Progress
) -> Iterator[dict[str, Any]]:
    """Write `<name>.png` and `<name>.json` for each experiment, and yield each claim's verdict."""
    for name in names:
        experiment = EXPERIMENTS[name](delta, seed)
        results = experiment.repeat(runs, progress)
        claims = [{"experiment": name, **judge(claim, results)} for claim in experiment.claims]
        record = {
            "runs": runs,
            "delta": delta,
            "seed": seed,
            "axes": experiment.axes,
            "mean": results.mean(axis=0).tolist(),
            "claims": claims,
        }
        with replacing(folder / f"{name}.json") as file:
            file.write(json.dumps(record, indent=1).encode())
        with replacing(folder / f"{name}.png") as file:
            experiment.draw(results).savefig(file, format="png", dpi=90)
        yield from claims
