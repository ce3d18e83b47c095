"""Some neighbouring tiles with the readings that they use: the task of a core or a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.units import Array
from ..gaussian import Moments, Natural
from .covariance import Covariance
from .local_gp import LocalGP
from .lookup import CovarianceTable
from .tiles import NO_READING, Cover
from .training import TrainingSet, trend_columns
from .trend import Trend


class Blend(NamedTuple):
    """At each query, the tiles' total weight and their weighted sums."""

    weight: Array
    mean_db: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class Patch:
    """Local Gaussian processes that share their training rows.

    Attributes:
        reading: for each row of `training`, its index among the channel's readings, or
            `NO_READING` if it is a mean of several.
        rows, own_counts: for each process, its rows of `training`, of which so many last ones are
            its own.
        is_tiled: false for the one exact process of a small channel.
    """

    training: TrainingSet
    reading: Array
    rows: Sequence[Array]
    own_counts: Sequence[int]
    covariance: Covariance
    level_variance: float
    is_tiled: bool

    def predict(
        self, covers: Sequence[Cover], queries: Array, trend: Trend, with_variance: bool
    ) -> Blend:
        """The processes' predictions at the (q, d) queries, to which the `covers` refer."""
        draws = self.training.residuals_db.shape[1] - 1 if with_variance else 0
        trend_db = trend_columns(trend, queries, draws)
        total_weight, mean_db, variance = np.zeros((3, len(queries)))
        for (_, rows, weight), process in zip(covers, self._processes(), strict=True):
            local = process.predict(queries[rows], trend_db[rows], with_variance or self.is_tiled)
            if self.is_tiled:
                # Where tiles overlap, the one with the smaller variance counts for more.
                weight = weight / local.variance**2
            total_weight[rows] += weight
            mean_db[rows] += weight * local.mean_db
            variance[rows] += weight * (local.variance + local.trend_variance)
        return Blend(total_weight, mean_db, variance)

    def leave_one_out_errors(self) -> tuple[Array, Moments]:
        """The indices of the processes' own readings, and `LocalGP.leave_one_out_errors`."""
        own = [rows[-count:] for rows, count in zip(self.rows, self.own_counts, strict=True)]
        errors = [process.leave_one_out_errors() for process in self._processes()]
        return self.reading[np.concatenate(own)], Moments(*np.concatenate(errors, axis=1))

    def normal_equations(self, offset: Array, count: int) -> Natural:
        """The sum of the processes' `LocalGP.normal_equations`.

        `offset` says which of `count` offsets each training row has, if any. The means of several
        readings mix the offsets, which add up to about zero, and so have none.
        """
        offset = np.where(self.reading == NO_READING, count, offset)
        total = Natural(np.zeros((count, count)), np.zeros(count))
        for rows, process in zip(self.rows, self._processes(), strict=True):
            seen = np.intersect1d(offset[rows], np.arange(count))
            own = process.normal_equations((offset[rows, None] == seen).astype(float))
            total.precision[np.ix_(seen, seen)] += own.precision
            total.natural_mean[seen] += own.natural_mean
        return total

    def _processes(self) -> Iterator[LocalGP]:
        table = CovarianceTable.of(self.covariance, self.level_variance) if self.is_tiled else None
        for rows, own_count in zip(self.rows, self.own_counts, strict=True):
            training = self.training.take(rows)
            usable = table if table and table.serves(training.variance.min()) else None
            yield LocalGP(training, own_count, self.covariance, self.level_variance, usable)
