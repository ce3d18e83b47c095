"""What the other sensors expect a sensor to read: a rough map, made in milliseconds.

Each channel is the log method's path loss, plus kriging with a fixed covariance. Errors are
Student's t, and any one channel may be unrelated, as beside a transmitter that no other hears.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from ...core.support import extent_of
from ...core.units import Array
from ..log.gp.trend import TrendContext
from ..log.trend.path_loss import PathLossModel, PathLossTrend
from .levels import Levels, levels_of
from .readings import Readings, evenly
from .segments import Segment

MIN_WITNESSES = 3
"""Fewer other sensors cannot outvote one."""

_MAX_SITES, _MAX_CHANNELS, _READINGS_OF_A_TRACK = 100, 6, 30  # These bound the cost.
_USUAL_STD_DB, _MIN_STD_DB = 5.0, 3.5  # Of shadowing and fading together.
_FADING_SHARE, _RANGE_OF_EXTENT = 0.3, 0.15
_MEAN_VARIANCE = 30.0**2  # A wide prior on a channel's overall level.
_STUDENT_DEGREES = 5.0
_CHANCE_UNRELATED, _UNRELATED_SPAN_DB = 0.05, 80.0
_FLOOR_STD_DB, _FLOOR_SPAN_DB = 3.0, 30.0  # Between receivers' noise floors; where one may lie.
_OUT_OF_RANGE = 2.5  # Times the farthest site's distance: 12 dB more loss, or three deviations.
_CHANNEL_CORRELATION = 0.2  # A wall or a mast changes all of a place's channels at once.
_MIN_CELL_DB, _OPEN_CELL_DB = 1.0, 60.0


class _Channel:
    """The rough map of one channel, from (n,) levels at (n, 2) points."""

    def __init__(self, points: Array, levels_db: Array) -> None:
        self._points, self._extent_m = points, extent_of(points)
        self._weakest_db = float(levels_db.min())
        covariance = self._covariance(points) + _FADING_SHARE * _USUAL_STD_DB**2 * np.eye(
            len(points)
        )
        context = TrendContext(float(levels_db.mean()), False, None, self._extent_m, self._extent_m)
        trend = PathLossModel(context).infer(points, levels_db, covariance).trend
        self._trend = cast(PathLossTrend, trend)
        self._precision = np.linalg.inv(covariance)
        self._weights = self._precision @ (levels_db[:, None] - self._trend.at(points))
        left_out_z = self._weights.mean(axis=1) / np.sqrt(self._precision.diagonal())
        self._scale = max(float(np.sqrt(np.mean(left_out_z**2))), _MIN_STD_DB / _USUAL_STD_DB)

    def density(self, points: Array, lower_db: float, upper_db: float) -> Array:
        """(k,): the mean density, per dB, of a reading in this cell at each of (k, 2) points."""
        cross = self._covariance(points)
        mean_db = self._trend.at(points) + cross @ self._weights
        explained = np.sum(cross @ self._precision * cross, axis=1)
        std_db = self._scale * np.sqrt(_USUAL_STD_DB**2 + _MEAN_VARIANCE - explained)[:, None]
        low_db = (
            lower_db if np.isfinite(lower_db) else upper_db - _OPEN_CELL_DB
        ) - _MIN_CELL_DB / 2
        high_db = (
            upper_db if np.isfinite(upper_db) else lower_db + _OPEN_CELL_DB
        ) + _MIN_CELL_DB / 2
        density = _mean_density(low_db, high_db, mean_db, std_db)
        # Where the signal should be weaker still, the reading is the receiver's own noise. That is
        # the others' weakest level if they are down to theirs, and otherwise anything under it.
        is_low = low_db < self._weakest_db + _FLOOR_STD_DB
        under = is_low / max(_FLOOR_SPAN_DB, high_db - low_db)
        density = np.where(mean_db < high_db, np.maximum(density, under), density)
        at_floor = _mean_density(low_db, high_db, self._weakest_db, _FLOOR_STD_DB)
        density = np.where(self._is_out_of_range(points), (at_floor + under) / 2, density)
        related = (1 - _CHANCE_UNRELATED) * density.mean(axis=1)
        return related + _CHANCE_UNRELATED / _UNRELATED_SPAN_DB

    def _is_out_of_range(self, points: Array) -> Array:
        """(k, draws): whether a point is much farther from the transmitter than every site is."""
        position = self._trend.position
        farthest_m = cdist(self._points, position).max(axis=0)
        return (self._trend.exponent > 0) & (cdist(points, position) > _OUT_OF_RANGE * farthest_m)

    def _covariance(self, points: Array) -> Array:
        shadowing = np.exp(-cdist(points, self._points) / (_RANGE_OF_EXTENT * self._extent_m))
        return (1 - _FADING_SHARE) * _USUAL_STD_DB**2 * shadowing + _MEAN_VARIANCE


@dataclass(frozen=True, eq=False)
class Witness:
    """The others' rough map, beside the levels of one set of readings that is to be judged.

    Attributes:
        sites: (n, 2), where the others read.
        levels: (1, channels), of the judged readings.
        channels: the maps of the channels that vary most, by their column in `levels`.
    """

    sites: Array
    levels: Levels
    channels: dict[int, _Channel]

    @classmethod
    def of(cls, readings: Readings, judged: Array, others: Sequence[Segment]) -> "Witness":
        """The others testify for the time of the `judged` readings, where they were read then.

        So a transmitter that has changed since is held against no sensor.
        """
        start_s, stop_s = readings.time_s[judged[[0, -1]]]
        sets = []
        for segment in others:
            time_s = readings.time_s[segment.index]
            meanwhile = segment.index[(time_s >= start_s) & (time_s <= stop_s)]
            index = meanwhile if len(meanwhile) else segment.index
            sets += [index] if segment.is_stand else [*evenly(index, _READINGS_OF_A_TRACK)[:, None]]
        sites = readings.points[[index[len(index) // 2] for index in sets]]
        nearest = np.argsort(np.hypot(*(sites - readings.points[judged[0]]).T))[:_MAX_SITES]
        levels = levels_of(readings, [judged, *(sets[k] for k in nearest)])
        is_read = np.isfinite(levels.level_db[0])
        channels = _channels(sites[nearest], np.where(is_read, levels.level_db[1:], np.nan))
        return cls(sites[nearest], levels.take(slice(1)), channels)

    def log_likelihood(self, points: Array, gain_db: float = 0.0) -> Array:
        """(k,): of the judged levels, if they were read at each of these points with this gain."""
        lower_db, upper_db = (bound[0] - gain_db for bound in self.levels)
        each = [own.density(points, lower_db[m], upper_db[m]) for m, own in self.channels.items()]
        total = np.sum(np.log([np.ones(len(points)), *each]), axis=0)
        measured = np.count_nonzero(np.isfinite(upper_db - lower_db)[list(self.channels)])
        return total / (1 + _CHANNEL_CORRELATION * max(measured - 1, 0))


def _channels(sites: Array, level_db: Array) -> dict[int, _Channel]:
    is_read = np.isfinite(level_db)
    columns = [int(m) for m in np.flatnonzero(is_read.sum(axis=0) >= MIN_WITNESSES)]
    columns.sort(key=lambda m: -np.std(level_db[is_read[:, m], m]))
    return {
        m: _Channel(sites[is_read[:, m]], level_db[is_read[:, m], m])
        for m in columns[:_MAX_CHANNELS]
    }


def _mean_density(
    low_db: float, high_db: float, mean_db: Array | float, std_db: Array | float
) -> Array:
    low, high = (stdtr(_STUDENT_DEGREES, (edge - mean_db) / std_db) for edge in (low_db, high_db))
    return (high - low) / (high_db - low_db)
