"""Tests for readings, spots and sensors that the rest of the data contradicts.

An outlier is far off both in standard deviations and in dB. A real peak beside a transmitter can
be the first, and a good reading on unknown ground the second.
"""

from dataclasses import dataclass

import numpy as np

from ....core.support import tree_of
from ....core.units import Array
from ..grouping import group_max, group_min
from ..priors import OUTLIERS

_STD_PER_MEDIAN_DEVIATION = 1.4826  # For a Gaussian: 1 / Phi^-1(3/4).


@dataclass(frozen=True, eq=False)
class Residuals:
    """(n,) readings beside their leave-one-out predictions.

    Attributes:
        level_db: each reading, less its sensor's gain.
        error_db, variance: the reading minus its prediction, and the variance expected of that.
        least_error_db: the part of the error that the reading's own vagueness cannot excuse.
    """

    level_db: Array
    error_db: Array
    variance: Array
    least_error_db: Array

    def take(self, rows: Array | slice) -> "Residuals":
        """The readings that a mask or a slice picks."""
        return Residuals(**{name: column[rows] for name, column in vars(self).items()})


def outlying_readings(residuals: Residuals) -> Array:
    """A mask of the outliers among one channel's readings."""
    is_far = np.abs(residuals.least_error_db) > OUTLIERS.min_error_db
    if not is_far.any():
        return is_far
    return is_far & _is_improbable(residuals.error_db / np.sqrt(residuals.variance))


def shifted_spots(residuals: Residuals, spot: Array) -> Array:
    """A mask of the readings at spots whose channels are all off the same way, as by a gain."""
    least_error_db, variance = residuals.least_error_db, residuals.variance
    has_several = np.bincount(spot) > 1

    def weighted_sum(values: Array | float) -> Array:
        return np.bincount(spot, values / variance)[has_several]

    precision = weighted_sum(1.0)
    sigmas = weighted_sum(residuals.error_db) / np.sqrt(precision)
    shift_db = np.abs(weighted_sum(least_error_db) / precision)
    # The error that every channel has, upwards or downwards. One far channel is no shifted spot.
    shared_db = np.maximum(group_min(least_error_db, spot), -group_max(least_error_db, spot))
    is_shared = shared_db[has_several] > OUTLIERS.min_share_of_shift * shift_db
    is_far = shift_db > OUTLIERS.min_spot_shift_db
    is_shifted = np.zeros(len(has_several), bool)
    is_shifted[has_several] = is_shared & is_far & _is_improbable(sigmas)
    return is_shifted[spot]


def supported_by_neighbour(residuals: Residuals, points: Array, is_trusted: Array) -> Array:
    """A mask of one channel's suspects that a trusted neighbour agrees with, as beside a wall."""
    suspects, is_supported = np.flatnonzero(~is_trusted), np.zeros(len(points), bool)
    if len(suspects) and np.count_nonzero(is_trusted) >= OUTLIERS.neighbours:
        _, nearest = tree_of(points[is_trusted]).query(points[suspects], OUTLIERS.neighbours)
        level_db = residuals.level_db
        gap_db = np.abs(level_db[is_trusted][nearest] - level_db[suspects, None]).min(axis=1)
        max_gap_db = OUTLIERS.max_neighbour_gap_share * np.abs(residuals.error_db[suspects])
        is_supported[suspects] = gap_db < max_gap_db
    return is_supported


def faulty_sensors(is_outlier: Array, sensor: Array, sensors: int) -> Array:
    """(sensors,): which have so many outliers that their other readings are not trusted either."""
    readings = np.bincount(sensor, minlength=sensors)
    outliers = np.bincount(sensor[is_outlier], minlength=sensors)
    is_faulty = (outliers > 1) & (outliers >= OUTLIERS.faulty_sensor_share * readings)
    if readings[is_faulty].sum() >= OUTLIERS.max_faulty_share * len(sensor):
        return np.zeros(sensors, bool)
    return is_faulty


def _is_improbable(sigmas: Array) -> Array:
    """Which standardised errors are extreme on a scale that is taken from their own median.

    Outliers inflate the fitted variance that should expose them, but not the median.
    """
    if len(sigmas) < OUTLIERS.min_readings:
        return np.zeros(len(sigmas), bool)
    size = np.abs(sigmas)
    robust_std = max(_STD_PER_MEDIAN_DEVIATION * float(np.median(size)), OUTLIERS.min_robust_std)
    return size > max(OUTLIERS.min_sigmas * robust_std, np.quantile(size, 1 - OUTLIERS.max_share))
