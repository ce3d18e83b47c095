"""The reports of sensors that drive about a synthetic scene, for the live centre's benchmarks."""

from dataclasses import replace

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.front_end import FrontEnd
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.report import Place, Report, Setup
from gnuradio.psdmap.sensing.response import phi

PLAN = psdmap.read_bandplan(psdmap.example_file("bandplan.toml"))
SIZE_M = 3000.0
SENSORS = 10
_STEP_M = 10.0
_FADING_DB = 2.0
_GAIN_DB = 2.0
_WINDOW = 100_000


def front_end_of(kind: str, seed: int) -> FrontEnd:
    if kind == "filter_bank":
        edges = tuple(edge for channel in PLAN.channels for edge in channel.edges_hz)
        return FrontEnd(kind, 1e6, 462.7e6, len(PLAN.channels), 256, bands_hz=edges)
    return FrontEnd(kind, 1e6, 462.7e6, 8, 64, seed=seed)


def drives(kind: str, count: int, duty: float = 1.0, seed: int = 1) -> list[Report]:
    """Each sensor has its own gain, and reports once a second on a winding track.

    The first channel's signal fills half of its band, so random filters must learn its spectrum.
    The last channel is on for this `duty`.
    """
    rng, turns = np.random.default_rng(seed), count // SENSORS
    heading = rng.uniform(0, 2 * np.pi, SENSORS) + rng.normal(0, 0.1, (turns, SENSORS)).cumsum(0)
    steps = _STEP_M * np.stack([np.cos(heading), np.sin(heading)], axis=2)
    unbounded = rng.uniform(0, SIZE_M, (SENSORS, 2)) + steps.cumsum(axis=0)
    places = np.abs((unbounded + SIZE_M) % (2 * SIZE_M) - SIZE_M)  # They turn back at the edges.

    scene = psdmap.Scene(PLAN, size_m=(SIZE_M, SIZE_M), near_m=150.0, noise_db=-80.0, seed=seed)
    power = scene.power(places.reshape(-1, 2)).reshape(turns, SENSORS, -1)
    power[..., :-1] *= 10 ** (rng.normal(0, _FADING_DB, power[..., :-1].shape) / 10)
    power[rng.random(turns) >= duty, :, -2] = 0
    power *= 10 ** (rng.normal(0, _GAIN_DB, (SENSORS, 1)) / 10)

    first, *others = PLAN.channels
    on_air = replace(PLAN, channels=(replace(first, bandwidth_hz=first.bandwidth_hz / 2), *others))
    quantizer = Quantizer("db", 8, (1e-12, 1.0))
    setups = [Setup(f"s{k}", front_end_of(kind, k), _WINDOW, quantizer) for k in range(SENSORS)]
    responses = [phi(setup.front_end, on_air) for setup in setups]
    reports = []
    for turn, k in np.ndindex(turns, SENSORS):
        payload, clipped = setups[k].encode(responses[k] @ power[turn, k], turn)
        place = Place(places[turn, k])
        reports.append(Report(setups[k], 1, turn, 1.7e9 + turn, place, payload, clipped))
    return reports
