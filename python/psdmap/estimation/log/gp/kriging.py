"""One channel's Gaussian process: the posterior of its level, given Gaussian readings of it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ....core.units import Array
from ..gaussian import Moments, Natural
from ..priors import GP
from .cells import Cells
from .covariance import Covariance
from .linalg import add_to_diagonal, cholesky, solve
from .patch import Patch
from .patchwork import OnePiece, Patchwork, Tiled
from .tiles import Cover, needs_tiles
from .training import trend_columns
from .trend import Trend, TrendFit, TrendModel
from .workers import MapFunction

# The size of a task: about a tenth of a second.
_TILES_PER_TASK = 64
_QUERIES_PER_TASK = 1 << 13
_READINGS_PER_TASK = 10_000
_TREND_POINTS_PER_TASK = 50_000

_MIN_CELL_SHARE = 1e-3  # Of the fading; it keeps the variance of a cell's level above zero.

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Kriging:
    """reading = trend + a constant + shadowing + fading + noise, in dB.

    Attributes:
        points: (n, d) in metres; n may be 0.
        levels_db: (n,) readings.
        noise_variance: (n,), the variance of each reading about the level with its fading.
    """

    points: Array
    levels_db: Array
    noise_variance: Array
    covariance: Covariance
    trend: Trend

    @property
    def is_tiled(self) -> bool:
        """Whether the posterior is approximated by local Gaussian processes."""
        return needs_tiles(len(self.points))

    def take(self, rows: Array) -> "Kriging":
        """The same process with only the readings that a mask or an array of indices picks."""
        return replace(
            self,
            points=self.points[rows],
            levels_db=self.levels_db[rows],
            noise_variance=self.noise_variance[rows],
        )

    def predict(
        self, queries: Array, with_variance: bool = True, map_tiles: MapFunction = map
    ) -> Moments:
        """The posterior of the level without fading, at (q, d) points.

        Without `with_variance`, the variance may be left at zero.
        """
        if not len(self.points):
            mean_db = self.trend.at(queries).mean(axis=1)
            return Moments(mean_db, np.full(len(queries), GP.level_variance))
        if not len(queries):
            return Moments(np.zeros(0), np.zeros(0))
        patchwork = self._patchwork(map_tiles)
        rows, covers = zip(*_in_tasks(patchwork.covering(queries)), strict=True)
        blends = map_tiles(
            Patch.predict,
            patchwork.patches([np.array([cover.tile for cover in run]) for run in covers]),
            covers,
            (queries[own] for own in rows),
            [self.trend] * len(rows),
            [with_variance] * len(rows),
        )
        weight, mean_db, variance = totals = np.zeros((3, len(queries)))
        for own, blend in zip(rows, blends, strict=True):
            totals[:, own] += blend
        return Moments(mean_db / weight, variance / weight)

    def leave_one_out(self, map_tiles: MapFunction = map) -> Moments:
        """The level with its fading at each of `points`, as the other readings predict it."""
        if cells := Cells.of(self.points, self.noise_variance, self.covariance):
            return self._leave_one_out_of(cells, map_tiles)
        error_db, error_variance = self._left_out_errors(map_tiles)
        # For a reading that is left out, this difference of huge variances is mostly rounding.
        variance = np.maximum(error_variance - self.noise_variance, self.covariance.fading)
        return Moments(self.levels_db - error_db, variance)

    def normal_equations(self, offset: Array, count: int, map_tiles: MapFunction = map) -> Natural:
        """X' K^-1 X and X' K^-1 r, by which generalised least squares finds offsets in the levels.

        `offset` is (n,): which of the `count` offsets each reading has; `count` itself for none.
        """
        patches, again = itertools.tee(self._patches(map_tiles))
        offsets = (offset[patch.reading] for patch in again)
        precision, natural_mean = np.zeros((count, count)), np.zeros(count)
        for part in map_tiles(partial(Patch.normal_equations, count=count), patches, offsets):
            precision += part.precision
            natural_mean += part.natural_mean
        return Natural(precision, natural_mean)

    def matrix(self) -> Array:
        """The (n, n) covariance of the readings about the trend. For a few hundred at most."""
        matrix = self.covariance.between(self.points, self.points) + GP.level_variance
        return add_to_diagonal(matrix, self.covariance.fading + self.noise_variance)

    def residuals_db(self) -> Array:
        """(n, draws): the readings minus each draw of the trend."""
        return self.levels_db[:, None] - self.trend.at(self.points)

    def infer_trend(self, model: TrendModel) -> TrendFit:
        """The trend that these readings show. For a few hundred at most: `take` a sample first."""
        if not len(self.points):
            return TrendFit(model.first_guess(self.points.shape[1]))
        matrix = self.matrix()
        fit = model.infer(self.points, self.levels_db, matrix)
        # Tiles must agree on the overall level, so the constant's posterior mean joins the trend.
        weights = GP.level_variance * solve(cholesky(matrix.copy()), np.ones(len(matrix)))
        constant_db = weights @ replace(self, trend=fit.trend).residuals_db()
        return replace(fit, trend=fit.trend.raised(constant_db))

    def __getstate__(self) -> dict[str, Any]:
        """Without the patchwork, which is far larger than what it is made from."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _left_out_errors(self, map_tiles: MapFunction) -> Moments:
        error_db, variance = np.zeros((2, len(self.points)))
        for own, errors in map_tiles(Patch.leave_one_out_errors, self._patches(map_tiles)):
            error_db[own], variance[own] = errors
        return Moments(error_db, variance)

    def _leave_one_out_of(self, cells: Cells, map_tiles: MapFunction) -> Moments:
        """The trend may be rough, so it is the residuals from its mean that are pooled."""
        residuals_db = self.levels_db - self._mean_trend_db(self.points, map_tiles)
        centroids = np.column_stack([cells.means(axis) for axis in self.points.T])
        means_db, fading = cells.means(residuals_db), self.covariance.fading
        # A cell's mean level varies less than the level at a point does.
        variance = 1 / cells.total_precision
        variance = np.maximum(variance - cells.semivariance, variance / 2)
        levels_db = means_db + self._mean_trend_db(centroids, map_tiles)
        pooled = Kriging(centroids, levels_db, variance - fading, self.covariance, self.trend)
        error_db, error_variance = pooled._left_out_errors(map_tiles)
        of_level = np.maximum(error_variance - 1 / cells.total_precision, _MIN_CELL_SHARE * fading)
        mean_db, variance = cells.left_out(residuals_db, Moments(means_db - error_db, of_level))
        variance += fading + cells.semivariance[cells.cell]
        return Moments(self.levels_db - residuals_db + mean_db, variance)

    def _mean_trend_db(self, points: Array, map_tiles: MapFunction) -> Array:
        parts = np.array_split(points, math.ceil(len(points) / _TREND_POINTS_PER_TASK))
        columns = map_tiles(partial(trend_columns, self.trend, max_draws=0), parts)
        return np.concatenate(list(columns))[:, 0]

    def _patchwork(self, map_tiles: MapFunction) -> Patchwork:
        """Made when it is first needed, and kept."""
        if "_kept_patchwork" not in vars(self):
            variance = self.covariance.fading + self.noise_variance
            parts = self.points, self.levels_db, variance, self.covariance, self.trend
            made = Tiled(*parts, map_tiles) if self.is_tiled else OnePiece(*parts)
            vars(self)["_kept_patchwork"] = made
        return vars(self)["_kept_patchwork"]

    def _patches(self, map_tiles: MapFunction) -> Iterator[Patch]:
        if not len(self.points):
            return iter(())
        patchwork = self._patchwork(map_tiles)
        count = math.ceil(len(patchwork) / _TILES_PER_TASK)
        return patchwork.patches(np.array_split(np.arange(len(patchwork)), count))


def for_each(
    method: Callable[..., Result],
    krigings: Sequence[Kriging],
    map_tasks: MapFunction,
    *columns: Iterable[Any],
) -> list[Result]:
    """`method(kriging, *arguments)` for each: a small channel as one task, a large one as many.

    `method` is one that takes `map_tiles`.
    """
    calls = list(zip(krigings, *columns, strict=True))
    small = [call for call in calls if len(call[0].points) <= _READINGS_PER_TASK]
    of_small = iter(list(map_tasks(method, *zip(*small, strict=True))) if small else ())
    return [
        next(of_small)
        if len(call[0].points) <= _READINGS_PER_TASK
        else method(*call, map_tiles=map_tasks)
        for call in calls
    ]


def _in_tasks(covers: Iterable[Cover]) -> Iterator[tuple[Array, list[Cover]]]:
    """Runs of covers: the indices of a run's queries, and its covers with indices into those."""

    def renumbered(run: list[Cover]) -> tuple[Array, list[Cover]]:
        rows = np.unique(np.concatenate([cover.rows for cover in run]))
        return rows, [cover._replace(rows=np.searchsorted(rows, cover.rows)) for cover in run]

    run: list[Cover] = []
    queries = 0
    for tile, rows, weight in covers:
        for start in range(0, len(rows), _QUERIES_PER_TASK):
            part = slice(start, start + _QUERIES_PER_TASK)
            run.append(Cover(tile, rows[part], weight[part]))
            queries += len(run[-1].rows)
            if queries >= _QUERIES_PER_TASK or len(run) == _TILES_PER_TASK:
                yield renumbered(run)
                run, queries = [], 0
    if run:
        yield renumbered(run)
