"""From a window's powers to a report: who and where the sensor is, and how it quantizes."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.front_end import FrontEnd
from ..core.quantizer import KINDS, MAX_BITS, Quantizer
from ..core.report import Place, Report, Setup
from ..core.units import LEVEL_LIMIT_DB, Array, from_db, to_db
from .receiver import WindowPowers

_MAX_TRAINED_CELLS = 32
_MIN_TRAINED_CELL_DB = 0.01
# Later stages cache by `id(setup)`, so a setup that comes round again must be the same object.
_MAX_KEPT_SETUPS = 1024
_MAX_POWER = float(np.finfo(np.float32).max)

CalibrationDb = float | Sequence[Sequence[float]]
"""What turns dB into dBm: one number, or (frequency in Hz, dB) pairs."""


@dataclass(frozen=True)
class QuantizerSettings:
    """A user's quantizer settings.

    `equal_probability` without `thresholds_db` learns them from its first `training_windows`
    windows, which it sends with the `db` quantizer so that none is held back. `none` has no cells,
    and so ignores `dither`.
    """

    quantizer: str = "db"
    bits: int = 8
    range_db: Sequence[float] = (-100.0, 20.0)
    thresholds_db: Sequence[float] | None = None
    training_windows: int = 32
    calibration_db: CalibrationDb = 0.0
    dither: bool = False

    def __post_init__(self) -> None:
        checks.choice("quantizer", self.quantizer, KINDS)
        checks.integer("training_windows", self.training_windows, 1, 100_000)
        calibration_table(self.calibration_db)
        if self.thresholds_db is not None and self.quantizer != "equal_probability":
            raise InputError("thresholds_db needs quantizer='equal_probability'")
        self.first_quantizer()

    @property
    def trains(self) -> bool:
        """Whether the thresholds are still to be learned."""
        return self.quantizer == "equal_probability" and self.thresholds_db is None

    @property
    def is_calibrated(self) -> bool:
        """Whether the levels are in dBm. The number 0 is no calibration, but any table is one."""
        return isinstance(self.calibration_db, list | tuple | np.ndarray) or bool(
            self.calibration_db
        )

    def first_quantizer(self) -> Quantizer:
        """The quantizer of the first report."""
        if self.quantizer == "none":
            return Quantizer("none")
        bits = checks.integer("bits", self.bits, 1, MAX_BITS)
        if self.thresholds_db is None:
            levels_db = _increasing_db("range_db", self.range_db, 2)
        else:
            inner = _increasing_db("thresholds_db", self.thresholds_db, 2**bits - 1)
            # The outer cells are as wide as their neighbours; clipping is marked beyond the top.
            widths = np.diff(inner) if bits > 1 else [3.0]
            levels_db = (inner[0] - widths[0], *inner, inner[-1] + widths[-1])
        kind = "db" if self.trains else self.quantizer
        return Quantizer(kind, bits, tuple(from_db(levels_db)), self.dither)


class Reporter:
    """Makes one sensor's reports. `requantize` may be called at any time."""

    def __init__(self, sensor_id: str, settings: QuantizerSettings) -> None:
        self.sensor_id = checks.label("sensor_id", sensor_id)
        self._run = secrets.randbits(32)
        self._sequence = 0
        self._settings = settings
        self._setup_for = lru_cache(_MAX_KEPT_SETUPS)(partial(Setup, self.sensor_id))
        self._gains_for = lru_cache(_MAX_KEPT_SETUPS)(self._gains)
        self._last_key: tuple[Any, ...] = ()
        self._restart_quantizer()

    def requantize(self, **changes: Any) -> None:
        """Change some fields of the `QuantizerSettings`. Training, if any, starts again."""
        self._settings = replace(self._settings, **changes)
        self._restart_quantizer()

    def report(self, window: WindowPowers, place: Place) -> Report:
        """The report of one window; raises `InputError` if its powers are not finite."""
        setup, gains = self._setup_and_gains(window)
        powers = window.powers * gains
        if not all(power <= _MAX_POWER for power in powers.tolist()):
            raise InputError("the window holds samples that are not finite")
        payload, clipped = setup.encode(powers, self._sequence)
        self._train(powers)
        report = Report(
            setup=setup,
            run=self._run,
            sequence=self._sequence,
            time_s=window.time_s,
            place=place,
            payload=payload,
            clipped=clipped,
            overloaded=window.overloaded,
        )
        self._sequence += 1
        return report

    def _setup_and_gains(self, window: WindowPowers) -> tuple[Setup, Array]:
        key = window.front_end, window.samples, self._quantizer, window.cycle
        # Comparing with the last is quick when nothing has changed, and hashing never is.
        if key != self._last_key:
            setup = self._setup_for(*key, self._settings.is_calibrated)
            self._last_key, self._last = key, (setup, self._gains_for(window.front_end))
        return self._last

    def _gains(self, front_end: FrontEnd) -> Array:
        """The calibration at each filter's centre; for a random front end, at the tuning."""
        bands = np.reshape(front_end.bands_hz or front_end.usable_hz, (-1, 2))
        frequencies_hz, offsets_db = calibration_table(self._settings.calibration_db).T
        return from_db(np.interp(bands.mean(axis=1), frequencies_hz, offsets_db))

    def _restart_quantizer(self) -> None:
        self._quantizer = self._settings.first_quantizer()
        self._gains_for.cache_clear()
        self._last_key = ()
        self._training: list[Array] | None = [] if self._settings.trains else None

    def _train(self, powers: Array) -> None:
        if self._training is None:
            return
        self._training.append(powers)
        if len(self._training) >= self._settings.training_windows:
            trained = equal_probability(np.ravel(self._training), self._quantizer.bits)
            self._quantizer = replace(trained, dither=self._quantizer.dither)
            self._training = None


def equal_probability(powers: Array, bits: int) -> Quantizer:
    """The quantizer whose cells hold equal shares of `powers`: the paper's CPQ.

    At most 33 quantiles describe it, which keeps reports small and needs little training.
    """
    cells = min(2**bits, _MAX_TRAINED_CELLS)
    levels_db = np.clip(to_db(powers), -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
    quantiles = np.quantile(levels_db, np.linspace(0, 1, cells + 1))
    # A steady signal has equal quantiles, but cells need some width.
    ramp = _MIN_TRAINED_CELL_DB * np.arange(cells + 1)
    edges_db = np.maximum.accumulate(quantiles - ramp) + ramp
    return Quantizer("equal_probability", bits, tuple(from_db(edges_db)))


def calibration_table(calibration_db: Any) -> Array:
    """Rows of frequency and dB, to be joined by straight lines and held level beyond the ends."""
    is_table = isinstance(calibration_db, list | tuple | np.ndarray)
    pairs = calibration_db if is_table else [(0.0, checks.number("calibration_db", calibration_db))]
    table = np.array([checks.vector("a row of calibration_db", row, 2, 2) for row in pairs])
    if not len(table) or np.any(np.diff(table[:, 0]) <= 0):
        raise InputError("calibration_db needs (frequency in Hz, dB) pairs in rising frequency")
    for level in table[:, 1]:
        checks.number("calibration_db", level, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
    return table


def _increasing_db(name: str, values: Any, count: int) -> tuple[float, ...]:
    levels = checks.vector(name, values, count, count)
    for level in (min(levels), max(levels)):
        checks.number(name, level, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
    if np.any(np.diff(levels) <= 0):
        raise InputError(f"{name} must increase from its first value to its last")
    return levels
