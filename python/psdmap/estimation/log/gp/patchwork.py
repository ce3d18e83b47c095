"""A channel's readings, laid out so that the patch of any tiles is quickly cut from them."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Protocol

import numpy as np

from ....core.units import Array
from ..priors import GP, TILING
from .covariance import Covariance
from .patch import Patch
from .tiles import NO_READING, Cover, Neighbourhood, Tiles
from .training import TrainingSet
from .trend import Trend
from .workers import MapFunction

_TILES_PER_TASK = 128
_ALL_DRAWS = 1000
# A channel keeps so many of the trend's values: all of 48 draws up to half a million readings.
_MAX_TREND_VALUES = 25_000_000
_MIN_DRAWS = 4


class Patchwork(Protocol):
    """The local Gaussian processes of one channel, numbered from 0."""

    def __len__(self) -> int: ...

    def covering(self, queries: Array) -> Iterator[Cover]:
        """The processes that reach any of the (q, d) queries, in their order."""

    def patches(self, runs: list[Array]) -> Iterator[Patch]:
        """The patch of each run of processes. Their numbers never fall, also from run to run."""


class OnePiece:
    """The `Patchwork` of a small channel. `variance` is that about the trend plus shadowing."""

    def __init__(
        self, points: Array, levels_db: Array, variance: Array, covariance: Covariance, trend: Trend
    ) -> None:
        training = TrainingSet.of(points, levels_db, variance, trend, _ALL_DRAWS)
        rows = np.arange(len(points))
        self._patch = Patch(
            training, rows, [rows], [len(rows)], covariance, GP.level_variance, is_tiled=False
        )

    def __len__(self) -> int:
        return 1

    def covering(self, queries: Array) -> Iterator[Cover]:
        """The one process reaches everywhere."""
        yield Cover(0, np.arange(len(queries)), np.ones(len(queries)))

    def patches(self, runs: list[Array]) -> Iterator[Patch]:
        """Each run is the one process."""
        return (self._patch for _ in runs)


class Tiled:
    """The `Patchwork` of a large channel.

    Its table has a row for each place in `Tiles.members`, then for each group, then for each tile.
    """

    def __init__(
        self,
        points: Array,
        levels_db: Array,
        variance: Array,
        covariance: Covariance,
        trend: Trend,
        map_tasks: MapFunction,
    ) -> None:
        self._covariance = covariance
        self._tiles = tiles = Tiles(covariance.isotropic(points), map_tasks)
        self._first_group = tiles.members.size
        self._first_tile = self._first_group + len(tiles) * TILING.groups_per_tile

        def readings(members: Array) -> tuple[Array, Array, Array]:
            rows = members.ravel()
            weightless = np.where(rows == NO_READING, np.inf, variance.take(rows))
            return points.take(rows, axis=0), levels_db.take(rows), weightless

        starts = range(0, len(tiles), _TILES_PER_TASK)
        runs = (readings(tiles.members[start : start + _TILES_PER_TASK]) for start in starts)
        draws = max(_MAX_TREND_VALUES // len(points) - 1, _MIN_DRAWS)
        self._table = self._filled(map_tasks(partial(_table_rows, covariance, trend, draws), runs))

    def __len__(self) -> int:
        return len(self._tiles)

    def covering(self, queries: Array) -> Iterator[Cover]:
        """Weights fade out where tiles overlap."""
        return self._tiles.covering(self._covariance.isotropic(queries))

    def patches(self, runs: list[Array]) -> Iterator[Patch]:
        """Made as they are asked for."""
        around = self._tiles.neighbourhoods(np.concatenate(runs))
        return (self._patch(run, islice(around, len(run))) for run in runs)

    def _filled(self, parts: Iterator[tuple[TrainingSet, ...]]) -> TrainingSet:
        table, starts = None, [0, self._first_group, self._first_tile]
        for part in parts:
            size = self._first_tile + len(self)
            table = table or TrainingSet(
                *(np.empty((size, *c.shape[1:]), c.dtype) for c in part[0])
            )
            for kind, rows in enumerate(part):
                end = starts[kind] + len(rows.points)
                for column, values in zip(table, rows, strict=True):
                    column[starts[kind] : end] = values
                starts[kind] = end
        assert table
        return table

    def _patch(self, tiles: Array, neighbourhoods: Iterable[Neighbourhood]) -> Patch:
        members, per_tile = self._tiles.members.ravel(), TILING.groups_per_tile
        in_group = np.arange(self._tiles.members.shape[2])

        def singles(groups: Array) -> Array:
            places = (groups[:, None] * len(in_group) + in_group).ravel()
            return places[members[places] != NO_READING]

        rows, own_counts = [], []
        for tile, near in zip(tiles, neighbourhoods, strict=True):
            own = singles(tile * per_tile + np.arange(per_tile))
            means = self._first_tile + near.far_tiles, self._first_group + near.mean_groups
            rows.append(np.concatenate([*means, singles(near.single_groups), own]))
            own_counts.append(len(own))
        used, among_used = np.unique(np.concatenate(rows), return_inverse=True)
        return Patch(
            training=self._table.take(used),
            reading=np.where(used < len(members), members.take(used, mode="clip"), NO_READING),
            rows=np.split(among_used, np.cumsum([len(each) for each in rows[:-1]], dtype=int)),
            own_counts=own_counts,
            covariance=self._covariance,
            level_variance=self._covariance.variance / TILING.level_variance_divisor,
            is_tiled=True,
        )


def _table_rows(
    covariance: Covariance, trend: Trend, draws: int, readings: tuple[Array, Array, Array]
) -> tuple[TrainingSet, ...]:
    """The single readings of some whole tiles, their groups' means, and the tiles' means."""
    singles = TrainingSet.of(*readings, trend, draws)
    sizes = TILING.tile_readings // TILING.groups_per_tile, TILING.tile_readings
    parts = singles, *(singles.means(size, covariance) for size in sizes)
    return tuple(part._replace(residuals_db=part.residuals_db.astype(np.float32)) for part in parts)
