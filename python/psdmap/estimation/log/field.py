"""The map that the log method makes."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import ClassVar

import numpy as np

from ...core.field import FittedReadings
from ...core.units import Array, from_db
from . import storage
from .channel_map import ChannelMap
from .gaussian import Moments
from .gp.workers import workers
from .planning import most_informative

_QUERIES_AT_ONCE = 1 << 20
_QUERIES_FOR_ALL_CORES = 1 << 16


class LogField:
    """A `ProbabilisticField` of independent channels, each of them Gaussian in dB."""

    kind: ClassVar[str] = "log"

    def __init__(self, channels: Sequence[ChannelMap]) -> None:
        self.channels = tuple(channels)
        self._last: tuple[Array, Moments] | None = None

    @property
    def format_version(self) -> int:
        """Of the file that holds it."""
        return storage.format_version(self.channels)

    def power(self, positions: Array) -> Array:
        """(n, M) median powers: 10^(mean level / 10)."""
        return from_db(self._predict(positions, with_variance=False).mean)

    def std_db(self, positions: Array) -> Array:
        """(n, M) standard deviations of a fresh reading."""
        return np.sqrt(self._predict(positions, with_variance=True).variance)

    def supported(self, positions: Array) -> Array:
        """(n, M): whether the ground is known."""
        variances: Sequence[Array | None] = [None] * len(self.channels)
        if (last := self._last) is not None and np.array_equal(last[0], positions):
            variances = last[1].variance.T
        each = zip(self.channels, variances, strict=True)
        return np.column_stack([channel.is_known(positions, own) for channel, own in each])

    def where_next(self, candidates: Array, count: int, channels: Sequence[int]) -> Array:
        """Indices of the candidates whose readings would most lower these channels' variance."""
        return most_informative([self.channels[m] for m in channels], candidates, count)

    def only(self, channel: int) -> "LogField":
        """The field of this one channel."""
        return LogField([self.channels[channel]])

    def readings(self, channel: int) -> FittedReadings:
        """This channel's pseudo-observations."""
        kriging = self.channels[channel].kriging
        return FittedReadings(kriging.points, kriging.levels_db, kriging.noise_variance)

    def to_arrays(self) -> dict[str, Array]:
        """All that is needed to rebuild the field; `storage.py` has the layout."""
        return storage.to_arrays(self.channels)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "LogField":
        """The inverse of `to_arrays`."""
        return cls(storage.from_arrays(arrays))

    def _predict(self, positions: Array, with_variance: bool) -> Moments:
        """(n, M) moments. Callers ask for power and variance in turn, so the last is kept."""
        if (last := self._last) is not None:
            last_positions, last_moments = last
            if np.array_equal(last_positions, positions):
                return last_moments
        # Tiles are blended by their variances, so those come free.
        with_variance = with_variance or any(channel.kriging.is_tiled for channel in self.channels)
        shape = len(positions), len(self.channels)
        mean_db, variance = np.empty(shape), np.empty(shape)
        is_large = len(positions) > _QUERIES_FOR_ALL_CORES
        with workers() if is_large else nullcontext(map) as map_tasks:
            for start in range(0, len(positions), _QUERIES_AT_ONCE):
                part = slice(start, start + _QUERIES_AT_ONCE)
                for m, channel in enumerate(self.channels):
                    own = channel.predict(positions[part], with_variance, map_tasks)
                    mean_db[part, m], variance[part, m] = own
        moments = Moments(mean_db, variance)
        if with_variance:
            self._last = positions.copy(), moments
        return moments
