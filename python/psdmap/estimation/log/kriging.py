"""One channel's map: the posterior of its level, given Gaussian readings of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.units import Array
from .algebra import plus_diagonal, whitener
from .covariance import Covariance
from .tiles import EXACT_POINTS, Tiles
from .trend import Trend

_QUERIES_AT_ONCE = 512
LEVEL_VARIANCE = 20.0**2
"""The prior variance of a channel's overall level about a first guess, in dB^2."""


@dataclass(frozen=True, eq=False)
class Kriging:
    """level = trend + shadowing + fading, read at `points` with the further variance `noise`."""

    points: Array
    levels_db: Array
    noise: Array
    covariance: Covariance
    trend: Trend

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.covariance.stretched(self.points))

    @property
    def level_variance(self) -> float:
        """Tiles share the level that the trend has found, or they would disagree in the gaps."""
        return LEVEL_VARIANCE if len(self.points) <= EXACT_POINTS else self.covariance.variance / 10

    def prior(self, a: Array, b: Array) -> Array:
        """The covariance of the level about the trend, without fading."""
        return self.covariance.between(a, b) + self.level_variance

    def predict(self, queries: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """The mean level in dB, and its variance without fading (zeros if it is not wanted)."""
        sill = self.covariance.variance + self.level_variance
        if not len(self.points):
            return self.trend.at(queries).mean(axis=1), np.full(len(queries), sill)
        sums = np.zeros((3, len(queries)))
        with_variance |= len(self.points) > EXACT_POINTS
        for tile, rows, weights in self.tiles.covering(self.covariance.stretched(queries)):
            _, points, white, residuals = self._solved(tile)
            coefficients = white.T @ (white @ residuals)
            for start in range(0, len(rows), _QUERIES_AT_ONCE):
                part = slice(start, start + _QUERIES_AT_ONCE)
                at = queries[rows[part]]
                cross = self.prior(at, points)
                means = self.trend.at(at) + cross @ coefficients
                variance, weight = np.zeros(len(at)), weights[part]
                if with_variance:
                    explained = cross @ white.T
                    variance = np.maximum(sill - np.einsum("qn,qn->q", explained, explained), 1e-9)
                    # Where tiles overlap, the better informed one has the say.
                    weight = weight / variance**2
                    variance += means.var(axis=1)
                sums[:, rows[part]] += weight, weight * means.mean(axis=1), weight * variance
        return sums[1] / sums[0], sums[2] / sums[0]

    def leave_one_out(self, tick: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """At each point, the mean and variance of level plus fading, given the other points."""
        mean, variance = np.zeros((2, len(self.points)))
        for members, precision, residuals in self.precisions():
            tick()
            core = members[: len(precision)]
            own = precision.diagonal()
            errors = precision @ residuals / own[:, None]
            mean[core] = self.levels_db[core] - errors.mean(axis=1)
            # A reading that is all but ignored leaves its variance to rounding errors.
            variance[core] = np.maximum(1 / own - self.noise[core], self.covariance.fading)
            variance[core] += errors.var(axis=1)
        return mean, variance

    def precisions(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each tile: its single points, its own ones' rows of the inverse, and residuals."""
        for tile, core in enumerate(self.tiles.cores if len(self.points) else []):
            members, _, white, residuals = self._solved(tile)
            yield members, white[:, : len(core)].T @ white, residuals

    @cached_property
    def _means(self) -> list[Array]:
        """For groups and for whole tiles: rows of a mean level, its noise, and its position."""
        groups, tables = self.tiles.groups, []
        weight = (groups >= 0) / (self.covariance.fading + self.noise[groups])
        columns = np.column_stack([self.levels_db, self.points])[groups]
        for count in (len(groups), len(self.tiles.cores)):
            own, values = weight.reshape(count, -1), columns.reshape(count, -1, columns.shape[2])
            share = own / own.sum(axis=1, keepdims=True)
            means = np.einsum("gk,gkc->gc", share, values)
            offsets = self.covariance.stretched((values - means[:, None])[..., 1:])
            radius = np.sqrt(np.einsum("gk,gkd,gkd->g", share, offsets, offsets))
            # A mean over some ground differs from the level at its centre.
            blur = self.covariance.variance - self.covariance.at(radius)
            tables.append(np.insert(means, 1, 1 / own.sum(axis=1) + blur / 2, axis=1))
        return tables

    def _solved(self, tile: int) -> tuple[Array, Array, Array, Array]:
        """The tile's single points, and all its readings' positions, whitener and residuals."""
        members, groups, far = self.tiles.members(tile)
        own = self.covariance.fading + self.noise[members]
        table = np.column_stack([self.levels_db[members], own, self.points[members]])
        if len(self.tiles.cores) > 1:
            table = np.vstack([table, self._means[0][groups], self._means[1][far]])
        points = table[:, 2:]
        white = whitener(plus_diagonal(self.prior(points, points), table[:, 1]))
        return members, points, white, table[:, :1] - self.trend.at(points)
