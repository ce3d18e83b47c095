"""The real surveys, split into sites and held-out points, and what sensors would report there."""

import csv
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.units import Array, from_db
from gnuradio.psdmap.estimation.validation import block_folds
from gnuradio.psdmap.sensing import response
from gnuradio.psdmap.sensing.design import Design
from gnuradio.psdmap.simulation.scene import tuning_for

FILES = {
    "POWDER": ("powder/survey.csv", None),
    "BLE apartment": ("ble-flat/survey.csv", None),
    "Drone, 3-D": ("uav-lte/readings.csv.gz", ("409", "420", "110", "173")),
}
PLAN = psdmap.BandPlan(
    tuple(psdmap.Channel(name, 462.4e6 + 200e3 * k, 160e3) for k, name in enumerate("abcd"))
)
_WINDOW = 100_000
_MOST_HELD_OUT = 4000


def data_file(name: str) -> Path:
    if not os.environ.get("PSDMAP_DATA"):
        raise SystemExit("set PSDMAP_DATA to the folder of real measurements")
    return Path(os.environ["PSDMAP_DATA"]) / name


@cache
def load(name: str) -> psdmap.SurveyScene:
    """The distinct positions at which every channel was read."""
    path, channels = FILES[name]
    return psdmap.SurveyScene(data_file(path), channels=channels)


def transmitters_of(name: str) -> Array:
    """(channels, 2): POWDER's stations in degrees, or the apartment's anchors in metres."""
    if name != "POWDER":
        return np.loadtxt(data_file("ble-flat/anchors.csv"), delimiter=",", skiprows=1)[:, 1:3]
    with open(data_file("powder/stations.csv")) as file:
        known = {r["name"]: (float(r["lat"]), float(r["lon"])) for r in csv.DictReader(file)}
    return np.array([known[channel] for channel in load(name).bandplan.names])


@dataclass(frozen=True)
class Split:
    """Random sites and channels of a survey, and the points that score a map of them."""

    sites: Array
    levels_db: Array
    held_out: Array
    truth_db: Array
    columns: Array | None = None  # Which of the survey's channels these are.

    @classmethod
    def of(
        cls, name: str, seed: int, sites: int, blocked: bool = False, channels: int = 4
    ) -> "Split":
        """With `blocked`, a fifth of the ground is held out whole, and has no site."""
        survey, random = load(name), np.random.RandomState(seed)
        columns = random.permutation(survey.power_db.shape[1])[:channels]
        levels = survey.power_db[:, columns]
        order = random.permutation(len(levels))
        chosen, rest = np.split(order, [sites])
        if blocked:
            hidden = block_folds(survey.positions[:, :2], 5)[order] == seed % 5
            chosen, rest = order[~hidden][:sites], order[hidden]
        rest = rest[:_MOST_HELD_OUT]
        places = survey.positions
        return cls(places[chosen], levels[chosen], places[rest], levels[rest], columns)

    def exact(self) -> psdmap.Measurements:
        names = [f"c{k}" for k in range(self.levels_db.shape[1])]
        return psdmap.Measurements.from_survey(self.sites, self.levels_db, names)

    def sensed(self, front_end: str, bits: int, spare_percent: float = 1) -> psdmap.Measurements:
        """Each site's report: its own filters' response, a window's noise, and a dB quantizer
        whose range leaves out `spare_percent` of the sites' levels at either end."""
        count = len(self.sites)
        noise = np.full(count, from_db(self.levels_db.min() - 20))
        designs = [Design(front_end, *tuning_for(PLAN), seed=k, plan=PLAN) for k in range(count)]
        phi = np.array([_response(design) for design in designs])
        relative_std = response.relative_std(designs[0].front_end(_WINDOW), _WINDOW, PLAN)
        powers = np.einsum("spm,sm->sp", phi, np.column_stack([from_db(self.levels_db), noise]))
        powers *= 1 + relative_std * np.random.RandomState(0).standard_normal(powers.shape)
        ends = np.percentile(powers, [spare_percent, 100 - spare_percent])
        quantizer = Quantizer("db", bits, (ends[0], ends[1] * (1 + 1e-9)))
        payloads, clipped = zip(*map(quantizer.encode, powers), strict=True)
        lower, upper = quantizer.decode(b"".join(payloads), phi.shape[1], np.array(clipped))
        return psdmap.Measurements(
            np.repeat(self.sites, phi.shape[1], axis=0),
            phi.reshape(-1, phi.shape[2]),
            lower.ravel(),
            upper.ravel(),
            (*PLAN.names, "noise"),
            relative_std=np.tile(relative_std, count),
        )

    def errors_db(self, predicted_db: Array) -> Array:
        return predicted_db[:, : self.truth_db.shape[1]] - self.truth_db

    def score(self, radio_map: psdmap.RadioMap) -> tuple[float, float]:
        """The RMS error in dB, and the share of the points that its 90% interval holds."""
        std_db = radio_map.std_db(self.held_out)[:, : self.truth_db.shape[1]]
        level_db = radio_map.power_db(self.held_out)
        return self.rms_db(level_db), np.mean(np.abs(self.errors_db(level_db)) <= 1.6449 * std_db)

    def rms_db(self, predicted_db: Array) -> float:
        return float(np.sqrt(np.mean(self.errors_db(predicted_db) ** 2)))


@cache
def _response(design: Design) -> Array:
    return response.phi(design.front_end(_WINDOW), PLAN)
