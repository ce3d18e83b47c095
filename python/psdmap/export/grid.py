"""The regular grid on which a map is drawn or published."""

from dataclasses import dataclass

import numpy as np

from ..core.support import reach_of
from ..core.units import Array

_MARGIN = 0.05
_MIN_ASPECT = 0.25  # A survey along a straight road still gets an area.
_LONE_SITE_REACH_M = 50.0
_MAX_FRAMED_SHARE = 0.6  # Of the grid's sides. A larger part is shown as well by the whole.


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along x and, except on a line, along y. A 3-D map is cut at `height`."""

    x: Array
    y: Array | None = None
    height: float | None = None

    @classmethod
    def around(cls, sites: Array, cells: int) -> "Grid":
        """Square cells over the sites and a margin, with `cells` along the longer side."""
        low, high = sites[:, :2].min(axis=0), sites[:, :2].max(axis=0)
        longest = float(np.max(high - low)) or 2 * _LONE_SITE_REACH_M
        sides = np.maximum(high - low, _MIN_ASPECT * longest) + 2 * _MARGIN * longest
        cell = sides.max() / cells
        sides = np.maximum(np.ceil(sides / cell - 1e-9), 2) * cell
        # The median must be a site's own height: midway between two flights there is no reading.
        height = float(np.sort(sites[:, 2])[len(sites) // 2]) if sites.shape[1] == 3 else None
        return cls.over((low + high - sides) / 2, (low + high + sides) / 2, cells, height)

    @classmethod
    def over(cls, low: Array, high: Array, cells: int, height: float | None = None) -> "Grid":
        """Near-square cells that fill the box between two corners."""
        counts = np.maximum(np.round(cells * (high - low) / np.max(high - low)), 2).astype(int)
        x, *y = (
            a + (b - a) * (np.arange(n) + 0.5) / n
            for a, b, n in zip(low, high, counts, strict=True)
        )
        return cls(x, y[0] if y else None, height)

    def framed_on(self, points: Array, reaches: float) -> "Grid":
        """As many cells over only the ground so near these points; or itself, if that is most."""
        if self.y is None or not len(points):
            return self
        ground = points[:, :2]
        low, high = ground.min(axis=0), ground.max(axis=0)
        whole_low, whole_high = np.reshape(self.extent, (2, 2)).T
        if np.any(high - low > _MAX_FRAMED_SHARE * (whole_high - whole_low)):
            return self
        sides = high - low + 2 * reaches * reach_of(ground)
        share = float(np.max(sides / (whole_high - whole_low)))
        if share > _MAX_FRAMED_SHARE:
            return self
        x, y = (
            (axis - axis.mean()) * share + middle
            for axis, middle in zip((self.x, self.y), (low + high) / 2, strict=True)
        )
        return Grid(x, y, self.height)

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns); a line has one row."""
        return (1 if self.y is None else len(self.y)), len(self.x)

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.shape[0] * self.shape[1]

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for grids with the same cells."""
        return self.shape, self.extent, self.height

    @property
    def step(self) -> float:
        """The side of a cell along x."""
        return float(self.x[-1] - self.x[0]) / (len(self.x) - 1)

    @property
    def points(self) -> Array:
        """Every cell centre, row by row from the lowest y."""
        return self.centres(0, self.size)

    def centres(self, start: int, stop: int) -> Array:
        """`points[start:stop]`, without the memory for the others."""
        row, column = np.divmod(np.arange(start, min(stop, self.size)), len(self.x))
        return self._centres_at(row, column)

    def _centres_at(self, row: Array, column: Array) -> Array:
        columns = [self.x[column]] if self.y is None else [self.x[column], self.y[row]]
        if self.height is not None:
            columns.append(np.full(len(row), self.height))
        return np.column_stack(columns)

    @property
    def rim(self) -> Array:
        """The centres of the outermost cells."""
        is_rim = np.pad(
            np.zeros(np.maximum(np.subtract(self.shape, 2), 0), bool), 1, constant_values=True
        )
        row, column = np.nonzero(is_rim[: self.shape[0]])
        return self._centres_at(row, column)

    @property
    def extent(self) -> tuple[float, ...]:
        """The outer edges: left, right and, except on a line, bottom and top."""
        axes = [self.x] if self.y is None else [self.x, self.y]
        edges = [(1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2) for axis in axes]
        return tuple(np.ravel(edges).tolist())
