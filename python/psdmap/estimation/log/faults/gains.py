"""Receivers' unknown gains, where their tracks overlap enough to compare them (`Rule.GAINS`).

Each reading has its sensor's offset b added. With X the matrix that says whose each reading is, K
the readings' covariance and r their residuals, generalised least squares under a Gaussian prior is

    (X' K^-1 X + I / std^2) step = X' K^-1 r - b / std^2,

summed over the channels. Only differences can be seen, so the offsets add up to zero within each
group of sensors that meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ....core.support import extent_of
from ....core.units import Array
from ..gaussian import Natural
from ..gp.kriging import Kriging, for_each
from ..gp.workers import MapFunction
from ..observations.pooled import Spots
from ..priors import GAINS
from ..rules import Rule
from ..subsample import low_discrepancy_indices


@dataclass(frozen=True, eq=False)
class GainOffsets:
    """(sensors,) arrays. The offset and its standard error are zero unless it `is_estimated`."""

    is_estimated: Array
    offset_db: Array
    std_db: Array


class GainEstimator:
    """Refines `offsets`, a step at a time.

    Args:
        is_usable: (spots,), the spots by which it is decided which sensors meet.
    """

    def __init__(self, spots: Spots, is_usable: Array, rules: Rule) -> None:
        self._rules = rules
        self._sensors, group = np.zeros(0, int), np.zeros(0, int)
        if Rule.GAINS in rules and len(spots.sensor_ids) > 1:
            self._sensors, group = _sensors_that_meet(spots, is_usable)
        self.in_same_group = group[:, None] == group
        sensors = len(spots.sensor_ids)
        is_estimated = np.isin(np.arange(sensors), self._sensors)
        self.offsets = GainOffsets(is_estimated, np.zeros(sensors), np.zeros(sensors))

    def step(self, channels: Sequence[tuple[Kriging, Array]], map_tiles: MapFunction) -> float:
        """Improve the offsets, and return the largest change in dB.

        Args:
            channels: each signal channel's process, whose levels already lack the present offsets,
                and the sensor of each of its readings.
        """
        if not len(self._sensors):
            return 0.0
        if Rule.SKIP_IDLE_CHANNELS in self._rules:
            # An idle channel shows the receivers' noise floors, which are not their gains.
            active = [(kriging, sensor) for kriging, sensor in channels if _varies(kriging, sensor)]
            channels = active or channels
        before_db = self.offsets.offset_db[self._sensors]
        equations = self._normal_equations(channels, before_db, map_tiles)

        # The step is solved for among the offsets that add up to zero in each group.
        identity = np.eye(len(self._sensors))
        centring = identity - self.in_same_group / self.in_same_group.sum(axis=1)
        precision = centring @ equations.precision @ centring + identity / GAINS.std_db**2
        covariance = centring @ np.linalg.inv(precision) @ centring
        after_db = before_db + covariance @ equations.natural_mean
        if Rule.ROBUST_GAIN_REFERENCE in self._rules:
            after_db = after_db - self._references_db(after_db)

        is_estimated = self.offsets.is_estimated
        offset_db, std_db = np.zeros(len(is_estimated)), np.zeros(len(is_estimated))
        offset_db[self._sensors] = after_db
        std_db[self._sensors] = np.sqrt(np.abs(covariance.diagonal()))
        self.offsets = GainOffsets(is_estimated, offset_db, std_db)
        return float(np.abs(after_db - before_db).max())

    def _normal_equations(
        self, channels: Sequence[tuple[Kriging, Array]], offset_db: Array, map_tiles: MapFunction
    ) -> Natural:
        """X' K^-1 X, and the right side of the equation for the step."""
        precision = np.zeros((len(offset_db), len(offset_db)))
        natural_mean = -offset_db / GAINS.std_db**2
        count = len(self._sensors)
        offset_of_sensor = np.full(len(self.offsets.offset_db), count)
        offset_of_sensor[self._sensors] = np.arange(count)
        offsets = [offset_of_sensor[sensor] for _, sensor in channels]
        krigings, counts = [kriging for kriging, _ in channels], [count] * len(channels)
        for own in for_each(Kriging.normal_equations, krigings, map_tiles, offsets, counts):
            precision += own.precision
            natural_mean += own.natural_mean
        return Natural(precision, natural_mean)

    def _references_db(self, offset_db: Array) -> Array:
        """For each sensor, the offset that counts as zero in its group.

        It is the mean of those near the group's median, or one bad cable would shift the whole
        map. If none is near, it is the strongest: signal is more often lost than gained.
        """
        median_db = np.nanmedian(np.where(self.in_same_group, offset_db, np.nan), axis=1)
        is_usual = self.in_same_group & (np.abs(offset_db - median_db) < GAINS.max_usual_offset_db)
        strongest_db = np.where(self.in_same_group, offset_db, -np.inf).max(axis=1)
        count = is_usual.sum(axis=1)
        return np.where(count > 0, is_usual @ offset_db / np.maximum(count, 1), strongest_db)


def _varies(kriging: Kriging, sensor: Array) -> bool:
    """Whether a channel's levels scatter about each sensor's own mean by more than fading would."""
    weight = 1 / (1 + kriging.noise_variance)  # Vague and ignored readings hardly count.
    total = np.maximum(np.bincount(sensor, weight), 1e-30)
    mean_db = np.bincount(sensor, weight * kriging.levels_db) / total
    squares = weight @ (kriging.levels_db - mean_db[sensor]) ** 2
    return bool(squares > GAINS.max_idle_std_db**2 * weight.sum())


def _sensors_that_meet(spots: Spots, is_usable: Array) -> tuple[Array, Array]:
    """The sorted moving sensors whose tracks meet another's, and the group that each is in."""
    points, sensor = spots.points[is_usable], spots.sensor[is_usable]
    close_m = GAINS.close_of_extent * extent_of(spots.points)
    visits = np.bincount(sensor)
    busiest = np.sort(np.argsort(-visits, kind="stable")[: GAINS.max_sensors])
    tracks = {k: points[sensor == k] for k in busiest if visits[k] >= GAINS.min_shared_spots}
    moving = [k for k in tracks if np.linalg.norm(np.ptp(tracks[k], axis=0)) > 2 * close_m]
    group = _connected_tracks([tracks[k] for k in moving], close_m)
    has_company = np.bincount(group)[group] > 1
    return np.array(moving, int)[has_company], group[has_company]


def _connected_tracks(tracks: list[Array], close_m: float) -> Array:
    """A group number for each track. Tracks that meet, or are linked by others, share one."""
    if len(tracks) < 2:
        return np.zeros(len(tracks), int)
    samples = [track[low_discrepancy_indices(len(track), GAINS.max_spots)] for track in tracks]
    sampled = np.concatenate(samples)
    owner = np.repeat(np.arange(len(tracks)), [len(sample) for sample in samples])
    shared_spots = np.zeros((len(tracks), len(tracks)), int)
    for k, track in enumerate(tracks):
        distance_m, _ = KDTree(track).query(sampled, distance_upper_bound=close_m)
        shared_spots[k] = np.bincount(owner[np.isfinite(distance_m)], minlength=len(tracks))
    _, group = connected_components(shared_spots >= GAINS.min_shared_spots, directed=False)
    return group
