"""What every input becomes, and all that an estimator takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .bandplan import BandPlan
from .errors import InputError
from .geography import GeoFrame
from .rows import distinct_rows
from .spectra import Spectra
from .units import Array, from_db

SEVERAL_CHANNELS = -1
"""What `sole_channel` gives for a row that has none."""

_MIN_SOLE_SHARE = 0.99  # At equal powers, the other channels then add under 0.05 dB.
_OPTIONAL_COLUMNS = {
    "relative_std": float,
    "time_s": float,
    "sensor": int,
    "reading": int,
    "dither_floor": float,
    "phi_std": float,
}


@dataclass(frozen=True, eq=False)
class Measurements:
    """Row i says that `phi[i] . l(positions[i])` lies in `[lower[i], upper[i]]`, in linear power.

    An exact value has `lower == upper`. A clipped one has `upper == inf`, and one that was not
    heard has `lower <= 0`.

    Attributes:
        positions: (n, d) with d of 1, 2 or 3; in the metres of `frame`, where there is one.
        phi: (n, M), a column for each of `channels`.
        lower, upper: (n,), linear powers. At least one of each pair is finite.
        channels: the M names, which differ.
        frame: the projection from degrees, if the positions were geographic.
        bandplan: the channels' spectra and transmitters, if they are known.
        relative_std: (n,), the error that a finite window leaves, as a fraction of the power.
        time_s: (n,), seconds since 1970, UTC.
        sensor: (n,), indices into `sensor_names`. Without names, any numbers from 0 up.
        sensor_names: the sensors' ids, as notes and summaries give them.
        reading: (n,); rows with the same number were taken together, in one report or table row.
        dither_floor: (n,); for a dithered cell, the linear power at the bottom of the range that
            its thresholds sweep, and 0 for a fixed one. Dithered repeats narrow one another.
        phi_std: (n,), the error of `phi . l` that comes of an uncertain phi, as a fraction of the
            power. Unlike `relative_std`, it does not shrink with repeats.
        spectra: what the reports behind the rows say of the spectra; it goes into the map.
        notes: what reading the input found that the user should know; they go into the map's.

    Raises:
        InputError: a shape is wrong, or a row is impossible; the message names the first one.
    """

    positions: Array
    phi: Array
    lower: Array
    upper: Array
    channels: tuple[str, ...]
    frame: GeoFrame | None = None
    bandplan: BandPlan | None = None
    relative_std: Array | None = None
    time_s: Array | None = None
    sensor: Array | None = None
    sensor_names: tuple[str, ...] = ()
    reading: Array | None = None
    dither_floor: Array | None = None
    phi_std: Array | None = None
    spectra: Spectra | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        put("channels", tuple(checks.label("a channel name", name) for name in self.channels))
        if len(set(self.channels)) != len(self.channels) or not self.channels:
            raise InputError(f"channel names must be given and differ, not {self.channels}")
        put("positions", as_positions(self.positions))
        rows = len(self.positions)
        if rows == 0:
            raise InputError("there are no measurements")
        put("phi", _shaped("phi", self.phi, float, (rows, len(self.channels))))
        put("lower", _shaped("lower", self.lower, float, (rows,)))
        put("upper", _shaped("upper", self.upper, float, (rows,)))
        for name, dtype in _OPTIONAL_COLUMNS.items():
            if getattr(self, name) is not None:
                put(name, _shaped(name, getattr(self, name), dtype, (rows,)))
        _refuse_rows(~np.isfinite(self.phi).all(axis=1), "phi is not finite")
        _refuse_rows(~(self.lower <= self.upper), "lower is above upper, or one is not a number")
        _refuse_rows(np.isinf(self.lower) & np.isinf(self.upper), "neither bound is finite")
        if self.sensor is not None:
            _refuse_rows(self.sensor < 0, "sensor is negative")
            if names := len(self.sensor_names):
                _refuse_rows(self.sensor >= names, f"sensor is beyond the {names} sensor_names")

    @classmethod
    def from_survey(
        cls,
        positions: ArrayLike,
        power_db: ArrayLike,
        channels: Sequence[str],
        frame: GeoFrame | None = None,
    ) -> "Measurements":
        """Exact readings of each channel by itself.

        Args:
            positions: (n, d) in metres.
            power_db: (n, M) levels, with NaN where a channel was not read.
            channels: the M names.
            frame: the projection that gave the metres, if the survey was in degrees.

        Raises:
            InputError: the shapes disagree, or there is no reading.
        """
        points = as_positions(positions)
        levels = _shaped("power_db", power_db, float, (len(points), len(channels)))
        row, column = np.nonzero(~np.isnan(levels))
        power = from_db(levels[row, column])
        phi = np.eye(len(channels))[column]
        return cls(points[row], phi, power, power, tuple(channels), frame, reading=row)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def sites(self) -> Array:
        """The distinct positions, (N, d), sorted."""
        return self._sites_and_index[0]

    @property
    def site_of_row(self) -> Array:
        """For each row, its index into `sites`."""
        return self._sites_and_index[1]

    def take(self, rows: ArrayLike) -> "Measurements":
        """Only these `rows`, given as a mask or as indices."""
        names = ("positions", "phi", "lower", "upper", *_OPTIONAL_COLUMNS)
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})

    @cached_property
    def _sites_and_index(self) -> tuple[Array, Array]:
        return distinct_rows(self.positions)


def as_positions(positions: ArrayLike) -> Array:
    """An (n, d) array of finite coordinates. A flat list is n points on a line."""
    try:
        points = np.asarray(positions, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"positions must be an array of numbers: {error}") from error
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(f"positions must have 1, 2 or 3 columns, not the shape {points.shape}")
    _refuse_rows(~np.isfinite(points).all(axis=1), "the position is not finite")
    return points


def sole_channel(phi: Array) -> Array:
    """For each row of an (n, M) phi, the one channel that it sees, or else `SEVERAL_CHANNELS`."""
    sizes = np.abs(phi) if phi.min(initial=0) < 0 else phi  # A copy can take gigabytes.
    is_sole = phi.max(axis=1) > _MIN_SOLE_SHARE * sizes.sum(axis=1)
    return np.where(is_sole, phi.argmax(axis=1), SEVERAL_CHANNELS)


def phi_fingerprint(phi: Array) -> Array:
    """One number for each row of an (n, M) phi, which sorts far faster than the rows do.

    Equal rows have equal numbers. The weights are irrational, so others all but never do.
    """
    return np.einsum("nm,m->n", phi, np.sqrt(np.arange(phi.shape[1]) + np.pi))


def _shaped(name: str, values: ArrayLike, dtype: type, shape: tuple[int, ...]) -> Array:
    array: Array = np.asarray(values, dtype=dtype)
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
    return array


def _refuse_rows(bad: Array, cause: str) -> None:
    if bad.any():
        raise InputError(f"row {int(np.argmax(bad))}: {cause}")
