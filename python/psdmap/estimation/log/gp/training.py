"""What a local Gaussian process is fitted to: residuals from the trend, singly or as means."""

from typing import NamedTuple

import numpy as np

from ....core.units import Array
from ..subsample import low_discrepancy_indices
from .covariance import Covariance
from .trend import Trend

_POINTS_AT_ONCE = 4096


class TrainingSet(NamedTuple):
    """Readings at (n, d) points.

    Attributes:
        residuals_db: (n, columns), the levels less `trend_columns`.
        variance: (n,), of each about the trend plus shadowing.
    """

    points: Array
    residuals_db: Array
    variance: Array

    @classmethod
    def of(
        cls, points: Array, levels_db: Array, variance: Array, trend: Trend, max_draws: int
    ) -> "TrainingSet":
        """The only place where the trend is evaluated at readings."""
        residuals_db = -trend_columns(trend, points, max_draws)
        residuals_db[:, 0] += levels_db
        return cls(points, residuals_db, variance)

    def take(self, rows: Array) -> "TrainingSet":
        """The rows with these indices."""
        return TrainingSet(*(column.take(rows, axis=0) for column in self))

    def means(self, size: int, covariance: Covariance) -> "TrainingSet":
        """Each run of so many rows as one: its precision-weighted mean, at its centroid."""
        precision = 1 / self.variance.reshape(-1, size)
        share = precision / precision.sum(axis=1, keepdims=True)
        points = self.points.reshape(*share.shape, -1)
        centroids = share[:, None] @ points
        offsets = covariance.isotropic(points - centroids)
        radius_m = np.sqrt(np.einsum("gk,gkd,gkd->g", share, offsets, offsets))
        # A mean over some ground differs from the level at its centre: by about half the
        # semivariance at its radius.
        semivariance = covariance.variance - covariance.at(radius_m)
        return TrainingSet(
            points=centroids[:, 0],
            residuals_db=(share[:, None] @ self.residuals_db.reshape(*share.shape, -1))[:, 0],
            variance=1 / precision.sum(axis=1) + semivariance / 2,
        )


def trend_columns(trend: Trend, points: Array, max_draws: int) -> Array:
    """(n, 1 + draws): the trend's mean, and how at most `max_draws` of its draws differ from that.

    The differences are scaled so that their squares add up to the variance between the draws. That
    stays so under any linear map, such as kriging.
    """
    parts = []
    for start in range(0, len(points), _POINTS_AT_ONCE):
        draws_db = trend.at(points[start : start + _POINTS_AT_ONCE])
        mean_db = draws_db.mean(axis=1, keepdims=True)
        if draws_db.shape[1] > max_draws:
            draws_db = draws_db[:, low_discrepancy_indices(draws_db.shape[1], max_draws)]
        parts.append(np.hstack([mean_db, (draws_db - mean_db) / max(draws_db.shape[1], 1) ** 0.5]))
    return np.concatenate(parts)
