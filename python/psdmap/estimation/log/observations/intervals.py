"""Intervals in dB, and how repeats of one are pooled."""

from dataclasses import dataclass

import numpy as np

from ....core.rows import taken
from ....core.units import Array
from ..grouping import group_max
from ..priors import POOLING


@dataclass(frozen=True, eq=False)
class Intervals:
    """Levels that lie between two bounds, once Gaussian noise is added. All arrays have one shape.

    They are never written to: they may be shared, or `compacted`.

    Attributes:
        lower_db: -inf where nothing was heard.
        upper_db: inf where the receiver clipped.
        noise_variance: of that noise.
        weight: what the newest measurement in the interval is worth at its age; 1 for a new one.
        count: the effective number of measurements that were pooled into it.
        scatter: the variance between those measurements that their own widths do not explain.
    """

    lower_db: Array
    upper_db: Array
    noise_variance: Array
    weight: Array
    count: Array
    scatter: Array

    def take(self, rows: Array) -> "Intervals":
        """The intervals that a mask or an array of indices picks."""
        if rows.dtype == bool and rows.all():
            return self
        return Intervals(**{name: taken(column, rows) for name, column in vars(self).items()})

    @property
    def width_db(self) -> Array:
        """Zero for an exact value, and infinite for a censored one."""
        return self.upper_db - self.lower_db

    @property
    def is_censored(self) -> Array:
        """Whether a bound is infinite."""
        return np.isinf(self.width_db)

    @property
    def finite_lower_db(self) -> Array:
        """The lower bound, with a stand-in where it is infinite."""
        stand_in_db = self.upper_db - POOLING.censored_width_db
        return np.where(np.isfinite(self.lower_db), self.lower_db, stand_in_db)

    @property
    def finite_upper_db(self) -> Array:
        """The upper bound, with a stand-in where it is infinite."""
        stand_in_db = self.lower_db + POOLING.censored_width_db
        return np.where(np.isfinite(self.upper_db), self.upper_db, stand_in_db)

    @property
    def middle_db(self) -> Array:
        """Halfway between the finite bounds."""
        return (self.finite_lower_db + self.finite_upper_db) / 2


def interleaved(is_first: Array, first: Intervals, second: Intervals) -> Intervals:
    """The intervals of `first` where the mask is true, and those of `second` in the other rows."""
    columns = {name: np.empty(len(is_first)) for name in vars(first)}
    for name, column in columns.items():
        column[is_first] = getattr(first, name)
        column[~is_first] = getattr(second, name)
    return Intervals(**columns)


def pool_repeats(intervals: Intervals, group: Array, is_outlier: Array) -> Intervals:
    """One interval for each group of repeats: that of their weighted mean in dB.

    The mean of the levels lies between the means of their bounds. So the pooled interval is as wide
    as its parts, and only their noise averages down. It is censored if most of its parts are.

    Args:
        intervals, group: (n,) repeats, and the group of each.
        is_outlier: (n,), the repeats to leave out.
    """
    weight = np.where(is_outlier, 0, intervals.weight * intervals.count)
    share = weight / np.bincount(group, weight)[group]

    def mean(values: Array) -> Array:
        return np.bincount(group, share * values)

    lower_db, upper_db = mean(intervals.finite_lower_db), mean(intervals.finite_upper_db)
    middle_db = ((lower_db + upper_db) / 2)[group]
    unexplained_db = middle_db - np.clip(middle_db, intervals.lower_db, intervals.upper_db)
    is_unheard = mean(np.isinf(intervals.lower_db)) > 0.5
    is_clipped = mean(np.isinf(intervals.upper_db)) > 0.5
    return Intervals(
        lower_db=np.where(is_unheard, -np.inf, lower_db),
        upper_db=np.where(is_clipped & ~is_unheard, np.inf, upper_db),
        noise_variance=mean(share * intervals.noise_variance),
        weight=group_max(np.where(is_outlier, 0, intervals.weight), group),
        count=1 / mean(share / intervals.count),
        scatter=mean(unexplained_db**2 + intervals.scatter),
    )
