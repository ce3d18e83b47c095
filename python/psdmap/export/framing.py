"""What is drawn on: a grid for each far-apart area, and one for a channel with little ground."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.areas import Area
from ..core.units import Array
from .grid import Grid
from .sampling import Layer, layers
from .view import View

_MIN_AREA_CELLS = 16


@dataclass(frozen=True)
class Mosaic:
    """The cells of several grids, one grid after another."""

    parts: tuple[Grid, ...]

    @property
    def size(self) -> int:
        """The number of cells."""
        return sum(part.size for part in self.parts)

    def centres(self, start: int, stop: int) -> Array:
        """Those of the cells with these indices."""
        starts = zip(self.parts, self._starts, strict=True)
        return np.vstack([p.centres(max(start - first, 0), stop - first) for p, first in starts])

    def split(self, values: Array) -> list[Array]:
        """A value for each cell, by grid."""
        return np.split(values, self._starts[1:])

    @cached_property
    def _starts(self) -> list[int]:
        return np.cumsum([0, *(part.size for part in self.parts[:-1])]).tolist()


class AreaGrid(NamedTuple):
    """One of a survey's far-apart areas, and the grid over it."""

    grid: Grid
    area: Area


def area_grids(view: View, whole: Grid, most: int | None = None) -> list[AreaGrid]:
    """The `most` areas with the most sites; none if the survey is all in one.

    Their grids have one shape, and together about as many cells as a square of the `whole`'s side.
    """
    if whole.y is None or len(view.areas) < 2:
        return []
    areas = view.areas[:most]
    # An area of a few stray sites should not take the detail from a town.
    shares = sum(math.sqrt(len(area.sites) / len(areas[0].sites)) for area in areas)
    cells = max(round(max(whole.shape) / math.sqrt(max(shares, len(areas) / 4))), _MIN_AREA_CELLS)
    boxes = [_box_of(area) for area in areas]
    sides = np.array([np.ptp(box, axis=0) for box in boxes])
    shape = np.max(sides / sides.max(axis=1, keepdims=True), axis=0)
    unit = Grid.around(np.outer([-0.5, 0.5], shape), cells)
    assert unit.y is not None
    found = []
    for area, box, size_m in zip(areas, boxes, sides.max(axis=1), strict=True):
        x, y = box.mean(axis=0)
        found.append(AreaGrid(Grid(x + size_m * unit.x, y + size_m * unit.y, whole.height), area))
    return found


def grids_of(view: View, name: str, whole: Grid, areas: list[AreaGrid]) -> tuple[Grid, ...]:
    """Those on which a channel is drawn: one for each area in which it was read."""
    if not areas:
        return (view.framed(whole, name),)
    ground = view.sites_of(name)[:, :2]
    is_in = [area.holds(ground) for _, area in areas]
    grids = tuple(each.grid for each, own in zip(areas, is_in, strict=True) if own.any())
    if len(grids) == 1 and np.any(is_in, axis=0).all():
        return (view.framed(grids[0], name),)
    return grids or (areas[0].grid,)


def framed_layers(view: View, mosaics: Mapping[str, Mosaic], everywhere: bool) -> Iterator[Layer]:
    """The layer of each channel on its cells, in order. Those on equal cells are made together."""
    names: dict[Mosaic, list[str]] = {}
    samples = {name: view.samples.on(name, mosaic.parts) for name, mosaic in mosaics.items()}
    for name, mosaic in mosaics.items():
        if samples[name] is None:
            names.setdefault(mosaic, []).append(name)
    made = {each: layers(view.radio_map, each, own, everywhere) for each, own in names.items()}
    for done, (name, mosaic) in enumerate(mosaics.items(), 1):
        sample = samples[name]
        yield sample.layer(name, everywhere) if sample else next(made[mosaic])
        view.progress("Drawing", done, len(mosaics))


def _box_of(area: Area) -> Array:
    """Two corners. Even a lone site has some ground."""
    low, high = area.sites.min(axis=0), area.sites.max(axis=0)
    half = np.maximum((high - low) / 2, area.margin_m)
    return (low + high) / 2 + np.array([-half, half])
