"""The map that the log method makes."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from ...core.support import extent_of, within_reach
from ...core.units import Array, from_db
from .calibration import Calibration
from .covariance import Covariance
from .kriging import Kriging
from .planning import most_informative
from .trend import Trend

_QUERIES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """One channel's kriging, the calibration of its variance, and how far it can speak."""

    kriging: Kriging
    calibration: Calibration
    reach_m: float

    def levels(self, positions: Array, with_std: bool) -> Array:
        """The mean in dB and, if wanted, a fresh reading's standard deviation."""
        mean_db, variance = self.kriging.predict(positions, with_std)
        variance = self.calibration.variance(mean_db, variance + self.kriging.covariance.fading)
        return np.array([mean_db, np.sqrt(variance + self._beyond_db(positions) ** 2)])

    def _beyond_db(self, positions: Array) -> Array | float:
        """Far outside a survey, path loss changes the level by more than the survey can show."""
        points = self.kriging.points
        if not len(points):
            return 0.0
        outside = positions - np.clip(positions, points.min(axis=0), points.max(axis=0))
        return 5 * np.log10(1 + np.sum(outside**2, axis=1) / extent_of(points) ** 2)


class LogField:
    """A `Field` of independent channels. Its power is the median: 10^(mean level / 10)."""

    kind: ClassVar[str] = "log"

    def __init__(self, channels: Sequence[ChannelMap]) -> None:
        self.channels = tuple(channels)
        self._last: tuple[Array, Array] | None = None

    def power(self, positions: Array) -> Array:
        return from_db(self._levels(positions, with_std=False)[0])

    def std_db(self, positions: Array) -> Array:
        return self._levels(positions, with_std=True)[1].copy()

    def supported(self, positions: Array) -> Array:
        """(n, M): whether a reading of the channel is near enough."""
        return np.column_stack(
            [within_reach(c.kriging.points, positions, c.reach_m) for c in self.channels]
        )

    def where_next(self, candidates: Array, count: int, channels: Sequence[int]) -> Array:
        """Indices of the candidates whose readings would most lower these channels' variance."""
        return most_informative([self.channels[m] for m in channels], candidates, count)

    def to_arrays(self) -> dict[str, Array]:
        krigings = [channel.kriging for channel in self.channels]
        points, point = np.unique(
            np.concatenate([k.points for k in krigings]), axis=0, return_inverse=True
        )
        return {
            "points": points,
            "point": point.ravel(),
            "levels_db": np.concatenate([k.levels_db for k in krigings]),
            "noise": np.concatenate([k.noise for k in krigings]),
            "readings": np.array([len(k.points) for k in krigings]),
            "draws": np.concatenate([k.trend.draws for k in krigings]),
            "draw_counts": np.array([len(k.trend.draws) for k in krigings]),
            "theta": np.array([k.covariance.theta for k in krigings]),
            "calibration": np.array([astuple(channel.calibration) for channel in self.channels]),
            "reach_m": np.array([channel.reach_m for channel in self.channels]),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "LogField":
        """The inverse of `to_arrays`."""
        cuts = np.cumsum(arrays["readings"])[:-1]
        readings = (arrays["points"][arrays["point"]], arrays["levels_db"], arrays["noise"])
        krigings = map(
            Kriging,
            *(np.split(column, cuts) for column in readings),
            map(Covariance, arrays["theta"]),
            map(Trend, np.split(arrays["draws"], np.cumsum(arrays["draw_counts"])[:-1])),
        )
        calibrations = (Calibration(*row) for row in arrays["calibration"])
        return cls(list(map(ChannelMap, krigings, calibrations, arrays["reach_m"])))

    def _levels(self, positions: Array, with_std: bool) -> Array:
        """(2, n, M). Callers ask for the power and its uncertainty in turn, so the last is kept."""
        last = self._last
        if last is not None and np.array_equal(last[0], positions):
            return last[1]
        # Tiles are blended by their variances, so those come free.
        with_std |= any(channel.kriging.is_tiled for channel in self.channels)
        levels = np.empty((2, len(positions), len(self.channels)))
        for start in range(0, len(positions), _QUERIES_AT_ONCE):
            part = slice(start, start + _QUERIES_AT_ONCE)
            for m, channel in enumerate(self.channels):
                levels[:, part, m] = channel.levels(positions[part], with_std)
        if with_std:
            self._last = positions.copy(), levels
        return levels
