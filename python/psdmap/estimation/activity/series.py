"""Each channel's level in each reading, in the order of time."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...core.bandplan import NOISE
from ...core.measurements import SEVERAL_CHANNELS, Measurements, sole_channel
from ...core.rows import compacted, groups_of, taken
from ...core.units import Array, to_db

_SHOWN_SIGMAS = 3.0  # An unmixed level that is fewer errors above zero is only an upper bound.
_MIN_RELATIVE_ERROR = 0.005  # Of a power; phi itself is no more exact.
_OPEN_CELL_ERROR = 1.0  # The relative error that a bound is given, so that it hardly counts.
_RIDGE = 1e-6  # Keeps a level that the filters cannot separate finite, with a huge error.
_REPEATS_OF_A_FIXED_SPOT = 4
_VALUES_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class Series:
    """One channel's readings, in the order of their times or else of their rows. Shapes are (n,).

    Attributes:
        row: the row of `Measurements`; for a level that was unmixed, its reading's first row.
        is_unmixed: whether it comes from rows that add up several channels.
        points: (n, d).
        spot: a number for each pair of a site and a sensor.
        time_s: NaN throughout if the measurements have no times.
        lower_db, upper_db: the level's bounds. `lower_db` is -inf if it was not heard.
        weight: 1, or less for a reading that has aged by a half-life.
    """

    row: Array
    is_unmixed: Array
    points: Array
    sensor: Array
    spot: Array
    time_s: Array
    lower_db: Array
    upper_db: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.row)

    def take(self, chosen: Array | slice) -> "Series":
        """The readings that a mask, a slice or rising indices pick."""
        return Series(**{each.name: getattr(self, each.name)[chosen] for each in fields(self)})

    @property
    def has_times(self) -> bool:
        """Whether the readings are dated, and not all alike."""
        return bool(len(self) and self.time_s[-1] > self.time_s[0])

    @property
    def is_fixed(self) -> bool:
        """Whether the receivers mostly stood still and repeated their readings."""
        return len(self) >= _REPEATS_OF_A_FIXED_SPOT * len(self.spot_points)

    @cached_property
    def by_sensor(self) -> Array:
        """The order in which each receiver's readings follow one another."""
        return np.argsort(self.sensor, kind="stable")

    @cached_property
    def level_db(self) -> Array:
        """The middle of each interval, or its only finite bound."""
        lower = np.where(np.isfinite(self.lower_db), self.lower_db, self.upper_db)
        return (lower + np.where(np.isfinite(self.upper_db), self.upper_db, lower)) / 2

    @property
    def spot_index(self) -> Array:
        """`spot`, numbered from 0 with none left out."""
        return self._spots[1]

    @property
    def first_of_spot(self) -> Array:
        """(spots,), the first reading of each."""
        return self._spots[0]

    @cached_property
    def spot_points(self) -> Array:
        """(spots, d)."""
        return self.points[self.first_of_spot]

    @cached_property
    def _spots(self) -> tuple[Array, Array]:
        return groups_of(self.spot)


def series_of(data: Measurements, weight: Array) -> Iterator[tuple[int, Series]]:
    """Each channel but the noise, by its column. Rows of zero `weight` are left out."""
    is_signal = np.array([name != NOISE for name in data.channels])
    sole = sole_channel(data.phi * is_signal)
    usable = (data.phi @ is_signal > 0) & (weight > 0) & (data.upper > 0)
    is_direct = usable & (sole != SEVERAL_CHANNELS)
    mixed_row, mixed_lower, mixed_upper = _unmixed(data, np.flatnonzero(usable & ~is_direct))

    sensor = np.zeros(len(data), int) if data.sensor is None else data.sensor
    sensor = compacted(groups_of(sensor)[1])
    is_dated = data.time_s is not None and np.isfinite(data.time_s).all()
    time_s = (
        data.time_s if data.time_s is not None and is_dated else np.broadcast_to(np.nan, len(data))
    )

    def of_channel(m: int) -> Series:
        direct, seen = np.flatnonzero(is_direct & (sole == m)), np.isfinite(mixed_upper[:, m])
        row = np.concatenate([direct, mixed_row[seen]])
        lower = np.concatenate([data.lower[direct] / data.phi[direct, m], mixed_lower[seen, m]])
        upper = np.concatenate([data.upper[direct] / data.phi[direct, m], mixed_upper[seen, m]])
        order = np.lexsort((row, np.nan_to_num(time_s[row])))
        row = row[order]
        return Series(
            row=row,
            is_unmixed=order >= len(direct),
            points=data.positions[row],
            sensor=taken(sensor, row),
            spot=data.site_of_row[row] * (sensor.max() + 1) + sensor[row],
            time_s=taken(time_s, row),
            lower_db=to_db(np.maximum(lower[order], 0)),
            upper_db=to_db(upper[order]),
            weight=compacted(weight[row]),
        )

    for m in np.flatnonzero(is_signal):
        if len(series := of_channel(m)):
            yield int(m), series


def _unmixed(data: Measurements, rows: Array) -> tuple[Array, Array, Array]:
    """For each reading among these rows, its first row and (readings, M) bounds on its levels."""
    channels = len(data.channels)
    found = [(np.zeros(0, int), np.zeros((0, channels)), np.zeros((0, channels)))]
    if data.reading is not None and len(rows):
        rows = rows[np.argsort(data.reading[rows], kind="stable")]
        _, starts, counts = np.unique(data.reading[rows], return_index=True, return_counts=True)
        for count in np.unique(counts):
            table = rows[starts[counts == count, None] + np.arange(count)]
            pieces = int(np.ceil(len(table) * channels * max(count, channels) / _VALUES_AT_ONCE))
            for piece in np.array_split(table, min(pieces, len(table))):
                found.append((piece[:, 0], *_least_squares(data, piece)))
    first, lower, upper = (np.concatenate(part) for part in zip(*found, strict=True))
    return first, lower, upper


def _least_squares(data: Measurements, table: Array) -> tuple[Array, Array]:
    """Bounds on the levels behind each line of `table`, which holds one reading's rows.

    A level is infinite where the rows cannot give it. Each channel includes its share of the
    noise, since a few rows cannot tell the two apart.
    """
    lower, upper = data.lower[table], data.upper[table]
    is_closed = (lower > 0) & np.isfinite(upper)
    low, high = np.where(lower > 0, lower, upper / 2), np.where(np.isfinite(upper), upper, lower)
    power = np.sqrt(low * high)
    variance = np.where(is_closed, np.log(high / low) ** 2 / 12, _OPEN_CELL_ERROR**2)
    variance += _MIN_RELATIVE_ERROR**2
    for error in (data.relative_std, data.phi_std):
        variance += 0 if error is None else error[table] ** 2
    design = data.phi[table] / (power * np.sqrt(variance))[..., None]
    design[..., [name == NOISE for name in data.channels]] = 0
    size = np.linalg.norm(design, axis=1)
    is_seen = size > 0
    size[~is_seen] = 1
    design /= size[:, None]
    target = variance**-0.5
    normal = np.einsum("rpm,rpn->rmn", design, design) + _RIDGE * np.eye(design.shape[2])
    covariance = np.linalg.inv(normal)
    level = np.einsum("rmn,rpn,rp->rm", covariance, design, target, optimize=True)
    spare = table.shape[1] - is_seen.sum(axis=1)
    misfit = np.sum((np.einsum("rpm,rm->rp", design, level) - target) ** 2, axis=1)
    scale = np.maximum(misfit / np.maximum(spare, 1), 1.0)
    level, std = level / size, np.sqrt(np.einsum("rmm->rm", covariance) * scale[:, None]) / size
    is_shown = (level > _SHOWN_SIGMAS * std) & is_closed.any(axis=1, keepdims=True)
    is_known = is_seen & ((spare >= 0) & np.isfinite(upper).all(axis=1))[:, None]
    bound = np.maximum(level, 0) + np.where(is_shown, 1, _SHOWN_SIGMAS) * std
    return np.where(is_shown, level - std, 0), np.where(is_known, bound, np.inf)
