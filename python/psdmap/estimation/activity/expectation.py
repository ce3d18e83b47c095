"""What each reading would have been with the transmitter on, from the readings that heard it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ...core.support import tree_of
from ...core.units import Array
from .floor import Floor
from .series import Series

_NEIGHBOURS = 4
_POINTS_AT_ONCE = 1 << 16
_MIN_REPEATS = 5  # A spot with this many readings speaks for itself, if it ever heard the signal.
_MIN_REPEAT_STD_DB, _MIN_SPATIAL_STD_DB = 2.0, 3.0
_MAX_REPEAT_STD_DB = 4.0  # Bursts may differ more than this, but the floor is no nearer for it.
_UNKNOWN_STD_DB = (
    30.0  # A few places may all lie by the transmitter, and promise nothing of others.
)
_MIN_PLACES_FOR_STD = 10
_GROWTH_WITH_DISTANCE = 1 / 3  # Between a nugget's 0 and an exponential variogram's 1/2.
_STUDENT_DEGREES = 6.0  # Fades have a heavier tail than Gauss's.
# Only readings above the floor are averaged, so where the signal is at the floor they promise this
# many standard deviations too much: the mean of a half-normal.
_TRUNCATION_BIAS = 0.8


@dataclass(frozen=True, eq=False)
class Expectation:
    """For each reading, without regard to that reading itself. Shapes are (n,).

    Attributes:
        margin_db: how far above the floor's threshold the signal should be.
        std_db: the error of that near readings that heard the signal.
        far_std_db: the same, allowing for how far away they are.
        is_own: the expectation comes from the same spot.
        nearest, distance: the nearest other spot that heard the signal, and how far away it is.
    """

    margin_db: Array
    std_db: Array
    far_std_db: Array
    is_own: Array
    nearest: Array
    distance: Array

    @property
    def z(self) -> Array:
        """The margin in standard deviations."""
        return self.margin_db / self.far_std_db

    @property
    def chance_quiet(self) -> Array:
        """The chance that a transmitter that is on would be read at the floor."""
        return stdtr(_STUDENT_DEGREES, _TRUNCATION_BIAS - self.z)

    @classmethod
    def of(cls, series: Series, floor: Floor) -> "Expectation":
        """At least one reading must be above the floor."""
        spot, is_heard = series.spot_index, ~floor.is_quiet
        heard_db = np.where(is_heard, series.lower_db, 0.0)
        count = np.bincount(spot, is_heard)
        mean_db = np.bincount(spot, heard_db) / np.maximum(count, 1)
        squares = np.sum((heard_db - mean_db[spot])[is_heard] ** 2)
        repeat_std_db = np.sqrt(squares / max(np.sum(np.maximum(count - 1, 0)), 1))
        repeat_std_db = np.clip(repeat_std_db, _MIN_REPEAT_STD_DB, _MAX_REPEAT_STD_DB)

        sources = np.flatnonzero(count)
        near_db, reach, nearest, distance = _from_neighbours(series.spot_points, sources, mean_db)
        spatial_std_db, usual_reach = _UNKNOWN_STD_DB, 0.0
        if len(sources) >= _MIN_PLACES_FOR_STD:
            # Near the floor the errors are cut short by it, so the stronger half is measured.
            is_strong = near_db[sources] >= np.median(near_db[sources])
            errors_db = (near_db - mean_db)[sources[is_strong]]
            spatial_std_db = max(np.sqrt(np.mean(errors_db**2)), _MIN_SPATIAL_STD_DB)
            usual_reach = float(np.median(reach[sources]))
        growth = np.maximum(reach / usual_reach, 1) ** _GROWTH_WITH_DISTANCE if usual_reach else 1

        is_own = (count > 0) & (np.bincount(spot) >= _MIN_REPEATS)
        std_db = np.where(is_own, repeat_std_db, spatial_std_db)
        # A wide floor may be the signal itself, and what was heard only its highest values.
        std_db = np.maximum(std_db, 2 * floor.std_db)
        return cls(
            margin_db=np.where(is_own, mean_db, near_db)[spot] - floor.threshold_db,
            std_db=std_db[spot],
            far_std_db=np.where(is_own, std_db, std_db * growth)[spot],
            is_own=is_own[spot],
            nearest=nearest[spot],
            distance=distance[spot],
        )


def _from_neighbours(points: Array, sources: Array, levels_db: Array) -> tuple[Array, ...]:
    """At each point: the mean level of the nearest other sources, weighted by inverse distance;
    their weighted distance; and the nearest one, with its distance."""
    tree, count = tree_of(points[sources]), min(_NEIGHBOURS + 1, len(sources))
    found = *np.empty((2, len(points))), np.empty(len(points), int), np.empty(len(points))
    for start in range(0, len(points), _POINTS_AT_ONCE):
        own = np.arange(start, min(start + _POINTS_AT_ONCE, len(points)))
        distance, index = tree.query(points[own], [*range(1, count + 1)])
        parts = _weighted(own, sources[index], distance, levels_db)
        for column, part in zip(found, parts, strict=True):
            column[own] = part
    return found


def _weighted(own: Array, near: Array, distance: Array, levels_db: Array) -> tuple[Array, ...]:
    """`_from_neighbours` at the points with these indices, given the sources that are `near`."""
    is_other = near != own[:, None]
    is_other &= np.cumsum(is_other, axis=1) <= _NEIGHBOURS
    weight = is_other / (distance + 0.1 * distance[:, -1:] + 1e-9)
    total = weight.sum(axis=1)
    weight /= np.where(total > 0, total, 1)[:, None]
    level_db = np.where(total > 0, np.sum(weight * levels_db[near], axis=1), -np.inf)
    nearest = near[np.arange(len(own)), is_other.argmax(axis=1)]
    reach = np.sum(weight * distance, axis=1)
    return level_db, reach, nearest, np.where(is_other, distance, np.inf).min(axis=1)
