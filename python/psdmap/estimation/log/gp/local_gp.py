"""An exact Gaussian process on a few hundred readings: a small channel, or a tile of a large one.

Equation numbers are those of Rasmussen and Williams (2006). K = L L' is the covariance of the
readings, and r their residuals from the trend, in the columns of `training.trend_columns`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.units import Array
from ..gaussian import Moments, Natural
from .covariance import Covariance
from .linalg import add_to_diagonal, cholesky, inverse_cholesky, solve, whiten_rows
from .lookup import CovarianceTable
from .training import TrainingSet

_QUERIES_AT_ONCE = 192
_MIN_VARIANCE = 1e-9


class LocalPrediction(NamedTuple):
    """The mean, the variance given the trend, and the variance between the trend's draws."""

    mean_db: Array
    variance: Array
    trend_variance: Array


@dataclass(frozen=True, eq=False)
class LocalGP:
    """Some readings, with all that is needed to predict from them.

    Attributes:
        training: any others, and then the `own_count` readings that are this process's own.
        level_variance: the prior variance of a constant that is added to the trend.
        table: if given, the covariance is read from it, and solved in single precision.
    """

    training: TrainingSet
    own_count: int
    covariance: Covariance
    level_variance: float
    table: CovarianceTable | None = None

    def predict(self, queries: Array, trend_db: Array, with_variance: bool) -> LocalPrediction:
        """The level without fading at (q, d) points, by equations 2.25 and 2.26.

        The mean is trend + k' K^-1 r, and the variance k(0) - k' K^-1 k. `trend_db` has the trend's
        first columns there. Both variances are zero unless `with_variance`.
        """
        factor = cholesky(self._matrix())
        residuals_db = self.training.residuals_db[:, : trend_db.shape[1]].astype(factor.dtype)
        if with_variance:
            weights = whiten_rows(factor, residuals_db.T).T
        else:
            weights = solve(factor, residuals_db)
        levels_db, explained = trend_db.copy(), np.zeros(len(queries))
        for start in range(0, len(queries), _QUERIES_AT_ONCE):
            part = slice(start, start + _QUERIES_AT_ONCE)
            cross = self._between(self.training.points, queries[part]).T
            if with_variance:
                cross = whiten_rows(factor, cross)
                explained[part] = _squares(cross)
            levels_db[part] += cross @ weights
        if not with_variance:
            return LocalPrediction(levels_db[:, 0], explained, explained)
        variance = self.covariance.variance + self.level_variance - explained
        return LocalPrediction(
            levels_db[:, 0], np.maximum(variance, _MIN_VARIANCE), _squares(levels_db[:, 1:])
        )

    def leave_one_out_errors(self) -> Moments:
        """Each own reading minus what the others predict, and the variance of that difference.

        By equation 5.12 they are [K^-1 r]_i / [K^-1]_ii and 1 / [K^-1]_ii, so nothing is refitted.
        """
        whitener, residuals_db = self._given_the_others(self.training.residuals_db)
        precision = _squares(whitener.T)
        errors_db = whitener.T @ (whitener @ residuals_db) / precision[:, None]
        return Moments(errors_db[:, 0], 1 / precision + _squares(errors_db[:, 1:]))

    def normal_equations(self, design: Array) -> Natural:
        """The own readings' rows of X' K^-1 X and X' K^-1 r, for generalised least squares.

        The (training rows, k) `design` X says which of k offsets each row has.
        """
        columns = np.column_stack([self.training.residuals_db[:, 0], design])
        whitener, columns = self._given_the_others(columns)
        products = (whitener @ design[-self.own_count :]).T @ (whitener @ columns)
        return Natural(precision=products[:, 1:], natural_mean=products[:, 0])

    def _given_the_others(self, columns: Array) -> tuple[Array, Array]:
        """W and c, such that W' W c is the own readings' rows of K^-1 `columns`.

        W whitens their covariance given the other readings, which is a Schur complement. It is
        found in double precision, or a huge noise variance would round the rest away.
        """
        points, _, variance = self.training
        others, own = slice(-self.own_count), slice(-self.own_count, None)
        matrix, left = self._between(points, points[own]), columns[own].astype(float)
        complement = matrix[own].astype(float)
        if len(points) > self.own_count:
            factor = cholesky(self._matrix(others))
            both = np.hstack([matrix[others], columns[others].astype(factor.dtype)])
            whitened = whiten_rows(factor, both.T)
            explained = whitened[: self.own_count] @ whitened.T
            complement -= explained[:, : self.own_count]
            left -= explained[:, self.own_count :]
        return inverse_cholesky(add_to_diagonal(complement, variance[own])), left

    def _matrix(self, rows: slice = slice(None)) -> Array:
        points = self.training.points[rows]
        return add_to_diagonal(self._between(points, points), self.training.variance[rows])

    def _between(self, a: Array, b: Array) -> Array:
        if self.table:
            return self.table.between(a, b)
        return self.covariance.between(a, b) + self.level_variance


def _squares(rows: Array) -> Array:
    return np.einsum("rc,rc->r", rows, rows)
