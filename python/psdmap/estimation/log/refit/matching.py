"""Finds which readings an earlier fit has already seen as they are now.

They are told by their content, and not by their age. So it does not matter what changed them: new
repeats, thinning, a step that was taken out, other spectra, or another frame.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....core.rows import groups_of
from ....core.units import Array, to_db
from ..observations.interface import ReadingIndex
from ..observations.pooled import PooledObservations
from .limits import REFIT

NO_MATCH = -1


@dataclass(frozen=True, eq=False)
class Evidence:
    """A digest of the intervals behind each reading. Arrays are (readings,).

    Attributes:
        level_db: the mean of the levels at which the channel alone would fill each interval.
        count: how many measurements they hold.
        weight: what the newest is worth at its age.
    """

    level_db: Array
    count: Array
    weight: Array

    @classmethod
    def of(cls, pooled: PooledObservations, readings: ReadingIndex) -> "Evidence":
        """Of these `readings`, which are those of `pooled`."""
        direct, mixed = pooled.direct, pooled.mixed
        total_db, terms, count, weight = np.zeros((4, len(pooled.spots), len(pooled.is_noise)))
        at = direct.spot, direct.channel
        total_db[at], terms[at] = direct.intervals.middle_db, 1
        count[at], weight[at] = direct.intervals.count, direct.intervals.weight
        if len(mixed.spot):
            starts = np.flatnonzero(np.diff(mixed.spot, prepend=-1))
            spot, sums, sees = mixed.spot[starts], mixed.intervals, mixed.phi > 0
            alone_db = np.where(sees, sums.middle_db[:, None] - to_db(mixed.phi), 0)
            total_db[spot] += np.add.reduceat(alone_db, starts)
            terms[spot] += np.add.reduceat(1.0 * sees, starts)
            count[spot] += np.add.reduceat(sees * sums.count[:, None], starts)
            newest = np.maximum.reduceat(sees * sums.weight[:, None], starts)
            weight[spot] = np.maximum(weight[spot], newest)
        at = readings.spot, readings.channel
        return cls(total_db[at] / terms[at], count[at], weight[at])

    def as_first_seen(self, earlier: "Evidence", match: Array) -> "Evidence":
        """With matched readings as they were, so that small changes cannot add up unseen."""
        return replace(
            self,
            level_db=carried(self.level_db, earlier.level_db, match),
            count=carried(self.count, earlier.count, match),
        )


def same_places(
    pooled: PooledObservations,
    readings: ReadingIndex,
    earlier_pooled: PooledObservations,
    earlier_readings: ReadingIndex,
) -> Array:
    """For each reading, the earlier one of its channel, place and sensor, or `NO_MATCH`."""
    spots, earlier = pooled.spots, earlier_pooled.spots
    points = np.concatenate([spots.points, earlier.points])
    first, number = groups_of(*points.T, np.concatenate([spots.sensor, earlier.sensor]))
    own, theirs = np.split(number, [len(spots)])
    table = np.full((len(first), len(pooled.is_noise)), NO_MATCH)
    at = theirs[earlier_readings.spot], earlier_readings.channel
    table[at] = np.arange(len(earlier_readings))
    return table[own[readings.spot], readings.channel]


def unchanged(match: Array, spot: Array, evidence: Evidence, earlier: Evidence) -> Array:
    """`match`, but for spots at which any reading is new or has changed: sums tie them together."""
    is_same = np.abs(evidence.level_db - earlier.level_db[match]) < REFIT.same_level_db
    is_same &= np.abs(evidence.count / earlier.count[match] - 1) < REFIT.same_count_share
    has_news = np.bincount(spot, ~is_same | (match == NO_MATCH)) > 0
    return np.where(has_news[spot], NO_MATCH, match)


def carried(own: Array | float, earlier: Array, match: Array) -> Array:
    """The `earlier` value for each reading that has a match, and its `own` for the others."""
    return np.where(match == NO_MATCH, own, earlier[match])
