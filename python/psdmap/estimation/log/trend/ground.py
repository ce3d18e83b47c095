"""The ground's terms: numbers for each path, whose losses in dB are learned from the readings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np

from ....core.surroundings import Relief, Surroundings
from ....core.units import Array
from .interning import interned
from .priors import GROUND, RELIEF_TERMS, WALL_TERMS, GroundTerm
from .profiles import Profiles
from .recent import Recent, digest_of
from .walls import walls_crossed

_HEIGHT_STEP_M = 0.1  # A relief is rounded to this, which makes a saved map small.
_UNKNOWN_STEPS = -(1 << 20)
# Where the paths end: all three from a known place, and one from each place of an uncertain one.
_SIDES = (0, 1, -1, 0)


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """From where a transmitter sees the ground.

    Attributes:
        places: (1 or 4, 2). Terms are averaged over them, so an uncertain place gets blurred ones.
        height_m: of the antenna above the ground; None if it is to be learned.
    """

    places: Array
    height_m: float | None = None


class Ground:
    """A relief, walls, or both. It remembers recent paths, which a fit asks for in every round."""

    def __init__(self, relief: Relief | None, walls: Array | None, z_is_altitude: bool) -> None:
        self._relief, self._walls, self._z_is_altitude = relief, walls, z_is_altitude
        self._recent = Recent()

    def __reduce__(self) -> tuple[Any, ...]:
        return interned, (self._key, Ground, self._relief, self._walls, self._z_is_altitude)

    @classmethod
    def of(cls, surroundings: Surroundings) -> "Ground | None":
        """None if the surroundings have neither a relief nor walls."""
        relief, walls = surroundings.relief, surroundings.walls
        if relief is None and (walls is None or not len(walls)):
            return None
        if relief is not None:
            terrain_m, clutter_m = (
                _metres(_steps(m)) for m in (relief.terrain_m, relief.clutter_m)
            )
            relief = replace(relief, terrain_m=terrain_m, clutter_m=clutter_m)
        return cls(relief, walls, surroundings.z_is_altitude)._shared()

    @property
    def has_relief(self) -> bool:
        """Whether it has more than walls."""
        return self._relief is not None

    @property
    def terms(self) -> tuple[GroundTerm, ...]:
        """The F terms, in the order of `between`."""
        return (RELIEF_TERMS if self._relief else ()) + (() if self._walls is None else WALL_TERMS)

    def between(self, viewpoint: Viewpoint, points: Array) -> Array:
        """(n, H, F) terms on the paths to (n, d) points, for each of H heights of the antenna."""
        height_m = np.array([] if viewpoint.height_m is None else [viewpoint.height_m], float)
        work_out = partial(self._between, viewpoint, points)
        return self._recent.get([viewpoint.places, height_m, points], work_out)

    def to_arrays(self) -> dict[str, Array]:
        """As a saved map holds it. Heights are in decimetres, each less its western neighbour."""
        arrays = {"z_is_altitude": np.array(self._z_is_altitude)}
        if self._walls is not None:
            arrays["walls"] = self._walls
        if relief := self._relief:
            steps = np.stack([_steps(relief.terrain_m), _steps(relief.clutter_m)])
            arrays["heights"] = np.diff(steps, prepend=np.int32(0))
            arrays["grid"] = np.append(relief.origin_m, relief.step_m)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Ground":
        """The inverse of `to_arrays`."""
        relief = None
        if "heights" in arrays:
            terrain_m, clutter_m = _metres(np.cumsum(arrays["heights"], axis=-1))
            relief = Relief(terrain_m, clutter_m, arrays["grid"][:2], float(arrays["grid"][2]))
        return cls(relief, arrays.get("walls"), bool(arrays["z_is_altitude"]))._shared()

    def _shared(self) -> "Ground":
        return interned(self._key, lambda: self)

    @cached_property
    def _key(self) -> bytes:
        relief, walls = self._relief, [] if self._walls is None else [self._walls]
        grids = (
            [relief.terrain_m, relief.clutter_m, np.append(relief.origin_m, relief.step_m)]
            if relief
            else []
        )
        return digest_of([*grids, *walls, np.array(self._z_is_altitude)])

    def _between(self, viewpoint: Viewpoint, points: Array) -> Array:
        paths = zip(cycle(viewpoint.places), _SIDES[: max(len(viewpoint.places), 3)])
        each = [self._from(place, viewpoint.height_m, points, side) for place, side in paths]
        return np.mean(each, axis=0)

    def _from(self, place: Array, height_m: float | None, points: Array, side: int) -> Array:
        parts = []
        if self._profiles:
            heights_m = np.array([height_m])
            if height_m is None:
                heights_m = self._profiles.clutter_at(place) + np.array(GROUND.heights_m)
            ends = _moved_across(place, points, side * GROUND.side_m)
            parts.append(self._profiles.terms(place, heights_m, ends))
        if self._walls is not None:
            ends = _moved_across(place, points, side * GROUND.wall_side_m)
            crossed = walls_crossed(self._walls, place, ends)
            terms = np.column_stack([crossed, crossed > 0]).astype(np.float32)
            parts.append(np.tile(terms[:, None], (1, parts[0].shape[1] if parts else 1, 1)))
        return np.concatenate(parts, axis=2)

    @cached_property
    def _profiles(self) -> Profiles | None:
        return Profiles(self._relief, self._z_is_altitude) if self._relief else None


def _moved_across(place: Array, points: Array, left_m: float) -> Array:
    """The points, moved across their paths from a place. No path turns by over 14 degrees."""
    if not left_m:
        return points
    along_m = points[:, :2] - place
    length_m = np.maximum(np.linalg.norm(along_m, axis=1, keepdims=True), 4 * abs(left_m))
    across_m = along_m[:, ::-1] * [-left_m, left_m] / length_m
    return np.hstack([points[:, :2] + across_m, points[:, 2:]])


def _steps(heights_m: Array) -> Array:
    return np.nan_to_num(np.round(heights_m / _HEIGHT_STEP_M), nan=_UNKNOWN_STEPS).astype(np.int32)


def _metres(steps: Array) -> Array:
    return np.where(steps == _UNKNOWN_STEPS, np.nan, steps * _HEIGHT_STEP_M).astype(np.float32)
