"""Overlapping tiles, which make the cost of a large Gaussian process linear in its readings.

This is kriging in a moving neighbourhood (Chiles and Delfiner 2012), with one neighbourhood for
each tile. A tile uses its own readings and the nearest others one by one, those farther off as the
means of small groups, and distant tiles as one mean each. A saved map is tiled anew when it is
opened, so a change here changes old maps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.units import Array
from ...partition import Box
from ..priors import TILING
from ..subsample import golden_sequence
from .workers import MapFunction

NO_READING = -1
"""Fills the spare places in `Tiles.members`."""

_MIN_SIDE_M = 1e-9
_TILES_CUT_PER_TASK = 256
_TILES_SEARCHED_AT_ONCE = 64


class Neighbourhood(NamedTuple):
    """What a tile is fitted to, besides its own readings, as indices of groups and of tiles."""

    single_groups: Array
    mean_groups: Array
    far_tiles: Array


class Cover(NamedTuple):
    """A tile, the indices of the queries that it reaches, and its weight at each of them."""

    tile: int
    rows: Array
    weight: Array


def needs_tiles(readings: int) -> bool:
    """Whether a channel with so many readings is too large for one exact Gaussian process."""
    return readings > TILING.max_exact_readings


class Tiles:
    """Boxes that fill space, for (n, d) points that need tiles.

    Attributes:
        members: (tiles, groups_per_tile, group size), the indices of each tile's points, in compact
            groups. Groups are numbered through, tile by tile.
    """

    def __init__(self, points: Array, map_tasks: MapFunction = map) -> None:
        whole = Box.around(points, math.ceil(len(points) / TILING.tile_readings))
        least, most = whole.coordinates.min(axis=1), whole.coordinates.max(axis=1)
        parts = zip(*map_tasks(_cut_up, whole.parts(_TILES_CUT_PER_TASK)), strict=True)
        self._low, self._high, self.members, self._group_centres = map(np.concatenate, parts)
        # The outer boxes are endless, so they are measured within the points' own bounds.
        self._near_low = np.clip(self._low, least, most)
        self._near_high = np.clip(self._high, least, most)
        sides = self._near_high - self._near_low
        min_side = np.maximum(TILING.min_side_share * sides.max(axis=1, keepdims=True), _MIN_SIDE_M)
        self._overlap = TILING.overlap_share * np.maximum(sides, min_side)

    def __len__(self) -> int:
        return len(self.members)

    def neighbourhoods(self, tiles: Array, among: Array | None = None) -> Iterator[Neighbourhood]:
        """That of each of these rising tiles. `among` has all the tiles that they may use."""
        among = np.arange(len(self)) if among is None else among
        if len(tiles) * len(among) > _TILES_SEARCHED_AT_ONCE**2:
            among = self._candidates(tiles, among)
        if len(tiles) > _TILES_SEARCHED_AT_ONCE:
            for half in np.array_split(tiles, 2):
                yield from self.neighbourhoods(half, among)
            return
        low, high = self._near_low[tiles, None], self._near_high[tiles, None]
        squared_gaps = self._squared_gaps(among, low, high)
        golden = golden_sequence(among + 1)
        for tile, squared_gap in zip(tiles, squared_gaps, strict=True):
            is_near = squared_gap <= _smallest(squared_gap, TILING.neighbour_tiles)
            far = np.flatnonzero(~is_near)
            # Thinned so that each doubling of the distance keeps about as many.
            priority = squared_gap[far] * golden[far]
            far = far[np.argsort(priority, kind="stable")[: TILING.far_tiles]]
            groups = self._groups_by_distance(tile, among[is_near & (among != tile)])
            singly, farther = groups[: TILING.single_groups], groups[TILING.single_groups :]
            yield Neighbourhood(singly, farther[: TILING.mean_groups], among[far])

    def covering(self, queries: Array) -> Iterator[Cover]:
        """The tiles that reach any of the (q, d) queries. Weights fade out over the overlap."""
        low, high = (self._low - self._overlap).T.copy(), (self._high + self._overlap).T.copy()
        # Runs of tiles are compact, so the list is halved until single tiles are left.
        waiting = [(0, len(self), np.arange(len(queries)), queries.T.copy())]
        while waiting:
            first, end, rows, at = waiting.pop()
            is_inside = at > low[:, first:end].min(axis=1, keepdims=True)
            is_inside &= at < high[:, first:end].max(axis=1, keepdims=True)
            inside = is_inside.all(axis=0).nonzero()[0]
            if not len(inside):
                continue
            rows, at = rows.take(inside), at.take(inside, axis=1)
            if end - first == 1:
                yield Cover(first, rows, self._weights(first, at))
            else:
                middle = (first + end) // 2
                waiting += [(middle, end, rows, at), (first, middle, rows, at)]

    def _candidates(self, tiles: Array, among: Array) -> Array:
        """Those of `among` that can be in these tiles' neighbourhoods, by bounds on the gaps."""
        low, high = self._near_low[tiles].min(axis=0), self._near_high[tiles].max(axis=0)
        least = self._squared_gaps(among, low, high)
        most = self._squared_gaps(among, high, low)  # From the corner that is farthest away.
        may_be_near = least <= _smallest(most, TILING.neighbour_tiles)
        if may_be_near.all():
            return among
        golden = golden_sequence(among + 1)
        max_priority = _smallest((most * golden)[~may_be_near], TILING.far_tiles)
        return among[may_be_near | (least * golden <= max_priority)]

    def _squared_gaps(self, tiles: Array, low: Array, high: Array) -> Array:
        gaps = np.maximum(self._near_low[tiles] - high, low - self._near_high[tiles])
        np.maximum(gaps, 0, out=gaps)
        return np.einsum("...d,...d->...", gaps, gaps)

    def _groups_by_distance(self, tile: int, others: Array) -> Array:
        per_tile = TILING.groups_per_tile
        groups = (others[:, None] * per_tile + np.arange(per_tile)).ravel()
        centres = self._group_centres[groups]
        outside = centres - np.minimum(np.maximum(centres, self._low[tile]), self._high[tile])
        return groups[np.argsort(np.einsum("gd,gd->g", outside, outside), kind="stable")]

    def _weights(self, tile: int, at: Array) -> Array:
        """At (d, q) places: 1 in the tile's box, and a smoothstep down to 0 across its overlap."""
        outside = np.maximum(self._low[tile, :, None] - at, at - self._high[tile, :, None])
        depth = 1 - np.maximum(outside, 0) / self._overlap[tile, :, None]
        return np.prod(depth**2 * (3 - 2 * depth), axis=0)


def _smallest(values: Array, rank: int) -> float:
    """The value with so many before it in their order, or else the largest."""
    rank = min(rank, len(values) - 1)
    return np.partition(values, rank)[rank]


def _cut_up(box: Box) -> tuple[Array, Array, Array, Array]:
    """The corners of the box's tiles, their members, and the (groups, d) centres of those."""
    points, tiles = box.coordinates.T, list(box.parts())
    groups = _compact_groups(points, [np.searchsorted(box.rows, t.ranked_rows()) for t in tiles])
    is_reading = groups != NO_READING
    centres = np.einsum("gk,gkd->gd", is_reading, points[groups]) / is_reading.sum(axis=1)[:, None]
    members = np.where(is_reading, box.rows[groups], NO_READING)
    return (
        np.array([tile.low for tile in tiles]),
        np.array([tile.high for tile in tiles]),
        members.reshape(len(tiles), TILING.groups_per_tile, -1),
        centres,
    )


def _compact_groups(points: Array, tiles: list[Array]) -> Array:
    """Halve all tiles together, again and again, until each is `groups_per_tile` groups."""
    # To make one rectangular array, a short tile is filled with repeats, which are blanked later.
    size = TILING.tile_readings
    rows = np.array([own[np.arange(size) * len(own) // size] for own in tiles])
    while rows.shape[1] > size // TILING.groups_per_tile:
        members = points.T.take(rows, axis=1)
        axis = np.argmax(np.ptp(members, axis=2), axis=0)
        order = np.argsort(members[axis, np.arange(len(rows))], axis=1, kind="stable")
        rows = np.take_along_axis(rows, order, axis=1).reshape(2 * len(rows), -1)
    without_repeats = np.full(rows.size, NO_READING)
    readings, first_place = np.unique(rows, return_index=True)
    without_repeats[first_place] = readings
    return without_repeats.reshape(rows.shape)
