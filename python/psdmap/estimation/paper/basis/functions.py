"""The scalar functions that a parametric part is made of, and how each is saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree, QhullError

from ....core.errors import InputError
from ....core.units import Array
from ..kernels import extent

_SAVED_POINTS = 16_384


@dataclass(frozen=True, eq=False)
class Functions:
    """F functions of position. The kinds and their fields are part of the map format."""

    kind: ClassVar[str]

    def __call__(self, points: Array) -> Array:
        """(n, F) values at (n, d) points."""
        raise NotImplementedError

    def to_arrays(self) -> dict[str, Array]:
        arrays = {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}
        return {"kind": np.array(self.kind), **arrays}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Functions":
        cls = _KINDS[str(arrays["kind"])]
        return cls(**{field.name: arrays[field.name][()] for field in fields(cls)})


@dataclass(frozen=True, eq=False)
class Polynomials(Functions):
    """1 and, for degree 1, the coordinates: centred and scaled for good conditioning."""

    kind = "polynomials"
    degree: int
    origin: Array
    length: float

    def __call__(self, points: Array) -> Array:
        slopes = [(points - self.origin) / self.length] if self.degree else []
        return np.hstack([np.ones((len(points), 1)), *slopes])


@dataclass(frozen=True, eq=False)
class PathLoss(Functions):
    """1 / (delta + distance^exponent). Coordinates that the points lack count as 0."""

    kind = "path_loss"
    transmitter: Array
    exponent: float
    delta: float

    def __call__(self, points: Array) -> Array:
        near, above = np.split(self.transmitter, [points.shape[1]])
        squared = ((points - near) ** 2).sum(axis=1, keepdims=True) + above @ above
        return 1 / (self.delta + squared ** (self.exponent / 2))


@dataclass(frozen=True, eq=False)
class Tabulated(Functions):
    """Linear between the positions, and the nearest value outside them."""

    kind = "table"
    positions: Array
    values: Array

    def __call__(self, points: Array) -> Array:
        values = self._linear(points)
        outside = np.isnan(values).any(axis=1)
        if outside.any():
            values[outside] = self.values[self._tree.query(points[outside])[1]]
        return values

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.positions)

    @cached_property
    def _linear(self) -> Callable[[Array], Array]:
        # Here, as it would add a tenth to the start of every command.
        from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

        positions, first = np.unique(self.positions, axis=0, return_index=True)
        axes = [np.unique(column) for column in positions.T]
        shape = [len(axis) for axis in axes]
        if min(shape) > 1 and np.prod(shape, dtype=float) == len(positions):
            grid = self.values[first].reshape(*shape, -1)
            return RegularGridInterpolator(axes, grid, bounds_error=False)
        try:
            if min(shape) > 1:
                origin = positions.mean(axis=0)
                triangles = LinearNDInterpolator(positions - origin, self.values[first])
                return lambda points: triangles(points - origin)
        except QhullError:
            pass  # Positions that enclose nothing leave every point outside.
        return lambda points: np.full((len(points), self.values.shape[1]), np.nan)


@dataclass(frozen=True, eq=False)
class Supplied(Functions):
    """A user's Python function. A file holds no code, so it is saved as a table around `sites`."""

    function: Callable[[Array], Any]
    sites: Array

    def shaped(self, points: Array) -> Array:
        """(n, J) or (n, M, J), as the function gives it."""
        values = np.asarray(self.function(points.copy()), dtype=float)
        if not 1 <= values.ndim <= 3 or len(values) != len(points) or not values.size:
            raise InputError(
                f"a basis function must take {len(points)} positions to the shape "
                f"({len(points)}, J) or ({len(points)}, M, J), not {values.shape}"
            )
        if not np.isfinite(values).all():
            place = points[np.argwhere(~np.isfinite(values))[0, 0]]
            raise InputError(f"the basis function is not finite at {place.tolist()}")
        return values

    def __call__(self, points: Array) -> Array:
        return self.shaped(points).reshape(len(points), -1)

    def to_arrays(self) -> dict[str, Array]:
        margin, dimensions = extent(self.sites) / 10, self.sites.shape[1]
        low, high = self.sites.min(axis=0) - margin, self.sites.max(axis=0) + margin
        axes = np.linspace(low, high, int(_SAVED_POINTS ** (1 / dimensions))).T
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)
        return Tabulated(grid, self(grid)).to_arrays()


_KINDS: dict[str, type[Functions]] = {cls.kind: cls for cls in (Polynomials, PathLoss, Tabulated)}
