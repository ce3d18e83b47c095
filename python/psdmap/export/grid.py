"""The regular grid on which a map is drawn or published."""

from dataclasses import dataclass

import numpy as np

from ..core.units import Array

_MARGIN = 0.05
_FLATTEST = 0.25
_LONE_SITE_REACH_M = 50.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along x and, except on a line, along y. A 3-D map is cut at `height`."""

    x: Array
    y: Array | None = None
    height: float | None = None

    @classmethod
    def around(cls, sites: Array, cells: int) -> "Grid":
        """Near-square cells over the sites and a margin, with `cells` along the longer side."""
        low, high = sites[:, :2].min(axis=0), sites[:, :2].max(axis=0)
        longest = float(np.max(high - low)) or 2 * _LONE_SITE_REACH_M
        sides = np.maximum(high - low, _FLATTEST * longest) + 2 * _MARGIN * longest
        # A height that was flown: the mean of two levels might have no reading near it.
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

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns); a line has one row."""
        return (1 if self.y is None else len(self.y)), len(self.x)

    @property
    def points(self) -> Array:
        """Every cell centre, row by row from the lowest y."""
        if self.y is None:
            return self.x[:, None]
        columns = [axis.ravel() for axis in np.meshgrid(self.x, self.y)]
        if self.height is not None:
            columns.append(np.full(len(columns[0]), self.height))
        return np.column_stack(columns)

    @property
    def extent(self) -> tuple[float, ...]:
        """The outer edges: left, right and, except on a line, bottom and top."""
        axes = [self.x] if self.y is None else [self.x, self.y]
        edges = [(1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2) for axis in axes]
        return tuple(np.ravel(edges).tolist())
