"""The observation model, as the outer loop and the fault screen see it.

It hides what was measured (cells, bounds, sums of powers) behind one Gaussian pseudo-observation
for each reading. Kriging takes nothing else, so a new likelihood enters here and nowhere else.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....core.rows import compacted, taken
from ....core.units import Array
from ..gaussian import Moments
from .pooled import PooledObservations


@dataclass(frozen=True, eq=False)
class ReadingIndex:
    """Which channel and spot each reading is. Readings are sorted by channel, and then by spot.

    Attributes:
        channel, spot, sensor: (readings,) indices.
        points: (readings, d) in metres.
        of_channel: for each channel, the slice of its readings.
    """

    channel: Array
    spot: Array
    sensor: Array
    points: Array
    of_channel: tuple[slice, ...]

    @classmethod
    def of(cls, pooled: PooledObservations) -> "ReadingIndex":
        """A reading for each channel at each spot where some interval sees it."""
        is_seen = np.zeros((len(pooled.is_noise), len(pooled.spots)), bool)
        is_seen[pooled.direct.channel, pooled.direct.spot] = True
        row, channel = np.nonzero(pooled.mixed.phi)
        is_seen[channel, pooled.mixed.spot[row]] = True
        channel, spot = np.nonzero(is_seen)
        bounds = np.searchsorted(channel, np.arange(len(is_seen) + 1))
        points = pooled.spots.points
        return cls(
            channel=compacted(channel),
            spot=spot.copy(),  # As a view it would keep the channels too.
            sensor=taken(pooled.spots.sensor, spot),
            points=points if np.array_equal(spot, np.arange(len(points))) else points[spot],
            of_channel=tuple(map(slice, bounds[:-1], bounds[1:])),
        )

    def __len__(self) -> int:
        return len(self.channel)

    def find(self, channel: Array, spot: Array) -> Array:
        """The indices of the readings of these channels at these spots, which must exist."""
        stride = self.spot.max(initial=0) + 1
        return np.searchsorted(self.channel * stride + self.spot, channel * stride + spot)


@dataclass(frozen=True)
class ReceiverLimits:
    """How finely and how far the receivers read one channel; it adds to the map's uncertainty.

    Attributes:
        repeat_variance: the scatter between single measurements at one spot.
        cell_db: the usual width of the quantizers' cells; 0 for exact values.
        lowest_db, highest_db: the levels beyond which readings are censored.
    """

    repeat_variance: float = 0.0
    cell_db: float = 0.0
    lowest_db: float = -np.inf
    highest_db: float = np.inf


class ObservationModel(Protocol):
    """Gaussian pseudo-observations that stand in for the measurements. Arrays are (readings,).

    Attributes:
        level_db, variance: each pseudo-observation, which still includes its sensor's gain.
        scatter_and_age_variance: of the measured level about the map's. It is the scatter between
            repeats over their count, plus the drift since they were measured.
        is_fixed: no pseudo-observation depends on the map, so `update` is not needed.
    """

    readings: ReadingIndex
    level_db: Array
    variance: Array
    scatter_and_age_variance: Array
    is_fixed: bool

    def update(self, cavity: Moments) -> None:
        """Revise the pseudo-observations, given what all other spots predict for each reading."""

    def least_errors_db(self, predicted_db: Array) -> Array:
        """Measured minus predicted level, less what the measurement's vagueness can excuse."""

    def limits(self, channel: int) -> ReceiverLimits:
        """How finely and how far this channel was read."""

    def misfit_db(self) -> float:
        """By how much the measurements contradict the model at the median spot."""
