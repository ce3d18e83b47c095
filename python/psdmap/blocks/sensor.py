"""The whole sensor chain in one block."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.bandplan import BandPlan
from ..core.files import PathLike
from ..core.units import Array
from ..readers import read_bandplan
from ..sensing.design import Design, seed_of
from ..sensing.meter import PowerMeter
from ..sensing.reporter import Quantizing, Reporter, place_of
from .reporting import ReportingBlock


class sensor(ReportingBlock):
    """IQ in; one report PDU out on `reports` for each full `window` of samples.

    Args:
        sensor_id: a name that no other sensor in the network has.
        position, latlon: where the sensor is, in metres or in degrees; give one of them.
        bandplan: a file or a `BandPlan`. Only `filter_bank` needs it.
        front_end: "random_fir", "a2ic" or "filter_bank".
        measurements: the number of random filters or matrices.
        taps: a filter's length, or an A2IC's block. A filter bank uses more if it needs them.
        seed: picks the random filters; by default it follows from `sensor_id`.
        matrix, compression: an A2IC's kind of matrix, and its input samples for each output.
        quantizer: "db", "uniform", "equal_probability" or "none".
        range_db: the levels between which the cells are spread, after `calibration_db` is added.
        thresholds_db, training_windows: where `equal_probability` gets its cells from.
    """

    def __init__(
        self,
        sensor_id: str,
        *,
        sample_rate: float,
        center_freq: float,
        position: Sequence[float] | None = None,
        latlon: Sequence[float] | None = None,
        bandplan: PathLike | BandPlan | None = None,
        front_end: str = "random_fir",
        measurements: int = Design.measurements,
        taps: int = Design.taps,
        window: int = 100_000,
        seed: int | None = None,
        matrix: str = Design.matrix,
        compression: int = Design.compression,
        quantizer: str = Quantizing.quantizer,
        bits: int = Quantizing.bits,
        range_db: Sequence[float] = Quantizing.range_db,
        thresholds_db: Sequence[float] | None = None,
        training_windows: int = Quantizing.training_windows,
        calibration_db: float = 0.0,
    ) -> None:
        cells = Quantizing(
            quantizer, bits, range_db, thresholds_db, training_windows, calibration_db
        )
        reporter = Reporter(sensor_id, place_of(position, latlon), cells)
        super().__init__("psdmap_sensor", np.complex64, reporter)
        plan = read_bandplan(bandplan) if bandplan else None
        seed = seed_of(sensor_id) if seed is None else seed
        self._design = Design(
            front_end, sample_rate, center_freq, measurements, taps, seed, matrix, compression, plan
        )
        self._meter = PowerMeter(self._design.front_end(window), window)

    def set_center_freq(self, center_freq: float) -> None:
        """Follow a retune of the radio. The window that it falls in is left out."""
        self._redesign(self._meter.window, center_freq=center_freq)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Follow a change of the radio's rate. The window that it falls in is left out."""
        self._redesign(self._meter.window, sample_rate=sample_rate)

    def set_window(self, window: int) -> None:
        """Start a window of this many samples."""
        self._redesign(window)

    def _redesign(self, window: int, **changes: Any) -> None:
        design = replace(self._design, **changes)
        meter = PowerMeter(design.front_end(window), window)
        with self._settings:
            if (meter.front_end, meter.window) != (self._meter.front_end, self._meter.window):
                self._design, self._meter = design, meter

    def _take(self, items: Array) -> None:
        for powers in self._meter.push(items):
            self._send(self._meter.front_end, self._meter.window, powers)
