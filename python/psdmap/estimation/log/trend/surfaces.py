"""Trends that are made of draws of a layout, or of other trends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ....core.units import Array
from ..gp.trend import Trend
from .ground import Ground, Viewpoint
from .sources import Column, Levels, Paths, padded, split_parameters

_POINTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class SourcesTrend:
    """A `Trend` of (draws, P) parameter vectors, as `sources.py` defines them.

    Attributes:
        viewpoints: of each source; none without a ground.
    """

    kind: ClassVar[str] = "sources"

    theta: Array
    softness_db: float
    ground: Ground | None = None
    viewpoints: tuple[Viewpoint, ...] = ()

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""
        terms = [self.ground.between(each, points) for each in self.viewpoints if self.ground]
        level_db = np.empty((len(points), len(self.theta)))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            paths = Paths(padded(points[part]), self.softness_db, [each[part] for each in terms])
            level_db[part] = Levels(self.theta, paths).level_db.T
        return level_db

    def raised(self, by_db: Array) -> "SourcesTrend":
        """The trend with a constant added to each draw."""
        theta = self.theta.copy()
        floor_db, _, sources = split_parameters(theta, len(self.ground.terms) if self.ground else 0)
        floor_db += by_db
        sources[:, :, Column.LEVEL_DB] += by_db[:, None]
        return replace(self, theta=theta)

    def to_arrays(self) -> dict[str, Array]:
        """Without the ground, which a map holds once for all channels."""
        arrays = {"theta": self.theta, "softness_db": np.array(self.softness_db)}
        for k, viewpoint in enumerate(self.viewpoints):
            height_m = np.nan if viewpoint.height_m is None else viewpoint.height_m
            arrays[f"viewpoint{k}"] = np.append(viewpoint.places, height_m)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], ground: Ground | None) -> "SourcesTrend":
        """The inverse of `to_arrays`."""
        viewpoints: list[Viewpoint] = []
        while (row := arrays.get(f"viewpoint{len(viewpoints)}")) is not None:
            height_m = None if np.isnan(row[-1]) else float(row[-1])
            viewpoints.append(Viewpoint(row[:-1].reshape(-1, 2), height_m))
        return cls(
            arrays["theta"],
            float(arrays["softness_db"]),
            ground if viewpoints else None,
            tuple(viewpoints),
        )


@dataclass(frozen=True, eq=False)
class MixedTrend:
    """A `Trend` with the draws of several, which have `counts` draws each."""

    kind: ClassVar[str] = "mixed"

    parts: Sequence[Trend]
    counts: Array

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""
        return np.hstack([part.at(points) for part in self.parts])

    def raised(self, by_db: Array) -> "MixedTrend":
        """The trend with a constant added to each draw."""
        each_db = np.split(by_db, np.cumsum(self.counts)[:-1])
        return replace(
            self, parts=[p.raised(db) for p, db in zip(self.parts, each_db, strict=True)]
        )

    def to_arrays(self) -> dict[str, Array]:
        """Without the parts."""
        return {"counts": self.counts}
