"""A spot is a place and the sensor that stood there. Its fading is the same in all its readings.

While a sensor stands still, its GPS position wanders. Taken as many places with one level, such
a stop would show that the ground has no fading, and so make the whole map too sure.
"""

import numpy as np

from ...core.support import extent_of
from ...core.units import Array
from .pooling import groups_of

_STOP_OF_EXTENT = 0.005
_FEWEST_SQUARES = 20
_CROWDED = 8
_STEADY_DB = 2.0


def spots_of(
    positions: Array, sensor: Array, kind: Array, level_db: Array
) -> tuple[Array, Array, Array]:
    """Each spot's place and first row, and each row's spot. Rows of one `kind` have one phi."""
    first, spot = groups_of(*positions.T, sensor)
    points = positions[first]
    squares = np.floor((points - points.min(axis=0)) / (_STOP_OF_EXTENT * extent_of(points)))
    square = groups_of(*squares.T, sensor[first])[1]
    count = np.bincount(square)
    is_stop = count > _CROWDED * np.median(count)
    if len(count) < _FEWEST_SQUARES or not is_stop.any():
        return points, first, spot
    rows = np.flatnonzero(is_stop[square[spot]])
    is_stop &= _spread_db(square[spot[rows]], kind[rows], level_db[rows], len(count)) < _STEADY_DB
    centres = np.column_stack([np.bincount(square, axis) / count for axis in points.T])
    points = np.where(is_stop[square, None], centres[square], points)
    kept, merged = groups_of(*points.T, sensor[first])
    return points[kept], first[kept], merged[spot]


def _spread_db(square: Array, kind: Array, level_db: Array, squares: int) -> Array:
    """The standard deviation, in each square, of readings about the mean of their kind."""
    group = groups_of(square, kind)[1]
    deviations = level_db - (np.bincount(group, level_db) / np.bincount(group))[group]
    rows = np.maximum(np.bincount(square, minlength=squares), 1)
    return np.sqrt(np.bincount(square, deviations**2, squares) / rows)
