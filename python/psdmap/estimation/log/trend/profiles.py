"""What the terrain and the buildings put between a transmitter and its receivers."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from ....core.surroundings import Relief
from ....core.units import Array
from .priors import GROUND, RELIEF_TERMS

_PATHS_AT_ONCE = 1024
_EFFECTIVE_EARTH_RADIUS_M = 4 / 3 * 6_371_000.0  # Refraction in a standard atmosphere.


def knife_edge_loss_db(nu: Array) -> Array:
    """The loss behind one edge with the Fresnel parameter nu (ITU-R P.526, equation 31)."""
    shifted = np.maximum(nu, -0.78) - 0.1
    return np.maximum(6.9 + 20 * np.log10(np.sqrt(shifted**2 + 1) + shifted), 0)


def _shadow_loss_db(nu: Array) -> Array:
    """What an edge costs beyond the 6 dB of grazing it, and so nothing in line of sight.

    Otherwise flat ground would have losses, and readings on it would seem to test those of a ridge.
    """
    return knife_edge_loss_db(np.maximum(nu, 0)) - knife_edge_loss_db(np.zeros(1, nu.dtype))


class Profiles:
    """Paths over a relief. Unknown ground has the nearest known height, and nothing on it."""

    def __init__(self, relief: Relief, z_is_altitude: bool) -> None:
        self.relief, self.z_is_altitude = relief, z_is_altitude

    def clutter_at(self, place: Array) -> float:
        """The height above the ground of what stands at a (2,) place."""
        cell = self._flat_index(*self._cells(place[None]).T)
        return float((self._surface_m.take(cell) - self._terrain_m.take(cell))[0])

    def terms(self, place: Array, heights_m: Array, points: Array) -> Array:
        """(n, heights, 5) `RELIEF_TERMS` on the paths from a (2,) place to (n, 2 or 3) points.

        The antenna is at each of `heights_m` above the ground in turn.
        """
        antenna_m = self._ground_m(place[None])[0] + heights_m
        terms = np.empty((len(points), len(heights_m), len(RELIEF_TERMS)), np.float32)
        for start in range(0, len(points), _PATHS_AT_ONCE):
            part = slice(start, start + _PATHS_AT_ONCE)
            terms[part] = self._terms(place, antenna_m.astype(np.float32), points[part])
        return terms

    def _terms(self, place: Array, antenna_m: Array, points: Array) -> Array:
        ground_m = self._ground_m(points)
        above_ground_m = np.full(len(points), GROUND.receiver_height_m)
        if points.shape[1] == 3:
            given_m = points[:, 2] - ground_m if self.z_is_altitude else points[:, 2]
            above_ground_m = np.maximum(given_m, above_ground_m)
        receiver_m = (ground_m + above_ground_m).astype(np.float32)[:, None]

        # The cells at either end are left out: neither a position nor a raster is that exact.
        step_m = self.relief.step_m
        length_m = np.linalg.norm(points[:, :2] - place, axis=1).astype(np.float32)[:, None]
        length_m = np.maximum(length_m, np.float32(step_m / 10))
        end = np.minimum(np.float32(step_m) / length_m, np.float32(0.5))
        along = end + (1 - 2 * end) * _SAMPLES
        first, last = self._cells(place[None])[0], self._cells(points).astype(np.float32)
        cell = self._flat_index(
            *(np.float32(first[k]) + along * (last[:, [k]] - np.float32(first[k])) for k in (0, 1))
        )

        # Heights over the receiver's share of the line of sight; the antenna's follows below.
        to_go = 1 - along
        product = along * to_go * length_m
        level = (
            product * (length_m / np.float32(2 * _EFFECTIVE_EARTH_RADIUS_M)) - along * receiver_m
        )
        surface_m, terrain_m = (
            self._surface_m.take(cell) + level,
            self._terrain_m.take(cell) + level,
        )
        nu_per_m = np.sqrt(np.float32(2 / GROUND.wavelength_m) / product)
        inner_m = (length_m * (1 - 2 * end))[:, 0]

        # A receiver above the roofs is not among them.
        among_roofs = np.exp((GROUND.receiver_height_m - above_ground_m) / GROUND.roofs_m)
        built_m = (self._built_share.take(cell) @ _SAMPLE_SHARES) * inner_m
        built_tenths = 10 * self._built_share.take(self._flat_index(*last.T))
        terms = np.empty((len(points), len(antenna_m), len(RELIEF_TERMS)), np.float32)
        for k, height_m in enumerate(antenna_m):
            sight_m = height_m * to_go
            over_sight_m = surface_m - sight_m
            terms[:, k, 0] = _shadow_loss_db((over_sight_m * nu_per_m).max(axis=1))
            terms[:, k, 1] = _shadow_loss_db(((terrain_m - sight_m) * nu_per_m).max(axis=1))
            terms[:, k, 2] = np.sqrt(((over_sight_m > 0) @ _SAMPLE_SHARES) * inner_m)
        terms[:, :, 3] = (np.sqrt(built_m) * among_roofs)[:, None]
        terms[:, :, 4] = (built_tenths * among_roofs)[:, None]
        return terms

    def _cells(self, points: Array) -> Array:
        """(n, 2) fractional columns and rows."""
        return (points[:, :2] - self.relief.origin_m) / self.relief.step_m

    def _flat_index(self, column: Array, row: Array) -> Array:
        """Of the nearest cell, in the grids below, which have a rim of one cell."""
        rows, columns = self._terrain_m.shape
        index = np.clip(row + 1.5, 0, rows - 1).astype(np.int32) * np.int32(columns)
        return index + np.clip(column + 1.5, 0, columns - 1).astype(np.int32)

    def _ground_m(self, points: Array) -> Array:
        rows_and_columns = self._cells(points).T[::-1] + 1
        return map_coordinates(self._terrain_m, rows_and_columns, order=1, mode="nearest")

    @cached_property
    def _terrain_m(self) -> Array:
        terrain_m = self.relief.terrain_m
        if (is_unknown := np.isnan(terrain_m)).any():
            nearest = distance_transform_edt(
                is_unknown, return_distances=False, return_indices=True
            )
            terrain_m = np.nan_to_num(terrain_m[tuple(nearest)])
        return np.pad(terrain_m.astype(np.float32), 1, mode="edge")

    @cached_property
    def _surface_m(self) -> Array:
        return self._terrain_m + np.pad(np.nan_to_num(self.relief.clutter_m), 1).astype(np.float32)

    @cached_property
    def _built_share(self) -> Array:
        is_built = self._surface_m - self._terrain_m > GROUND.min_built_m
        cells = GROUND.built_window_m / self.relief.step_m
        share = gaussian_filter(is_built.astype(np.float32), cells, mode="constant", truncate=3)
        # Points beyond the relief are looked up in the rim.
        return np.pad(share[1:-1, 1:-1], 1)


# Samples crowd towards both ends of a path, where the Fresnel zone is narrowest.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, GROUND.profile_samples + 1))) / 2
_SAMPLES = ((_EDGES[1:] + _EDGES[:-1]) / 2).astype(np.float32)
_SAMPLE_SHARES = np.diff(_EDGES).astype(np.float32)
