"""Tells what one or two rasters hold, and makes bare terrain and clutter of them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.geography import GeoFrame
from ...core.option_names import option
from ...core.units import Array
from .bare_ground import MAX_OBJECT_M, MAX_STEP_M, bare_ground_m
from .raster import Grid, Layer, Raster

_LEVEL_M = 0.5  # Heights that differ by less are the same.
_SLACK_M = 2.0  # By which two models of the same ground may differ.
_LOWLAND_M = 20.0  # Over lower ground, a roof's altitude could pass for its height.
_MAX_USUAL_ROOF_M = 100.0
_MIN_WALL_CELLS = 20


class Layers(NamedTuple):
    """As in `Relief`, and what was guessed on the way, as (file, remark)."""

    terrain_m: Array
    clutter_m: Array
    remarks: list[tuple[Raster, str]]


def of_one(raster: Raster, is_terrain: bool, grid: Grid, frame: GeoFrame | None) -> Layers:
    """From a surface model, bare terrain, or heights above a ground that is taken as flat."""
    is_coarse = raster.pixel_m(grid.origin_m, frame).max() > MAX_STEP_M or grid.step_m > MAX_STEP_M
    layer = raster.sampled(grid, frame, keep_edges=not is_terrain)
    surface_m = layer.heights_m
    if not np.isfinite(surface_m).any():
        return Layers(surface_m, surface_m, [])
    raised_m = np.where(surface_m == 0, np.nan, surface_m)
    if not is_terrain and _has_only_roofs(raised_m, layer, grid):
        if np.nanmedian(raised_m) > _MAX_USUAL_ROOF_M:
            raise InputError(
                f"{raster.name}: holds the altitudes of roofs, and no ground between them; "
                f"give {option('terrain')} too"
            )
        surface_m = surface_m if (surface_m == 0).any() else _with_open_ground(surface_m, layer)
        return Layers(0 * surface_m, np.maximum(surface_m, 0), [])
    terrain_m = surface_m if is_coarse else bare_ground_m(surface_m, grid.step_m)
    at_zero = _share(np.abs(terrain_m) < 2 * _LEVEL_M, terrain_m)
    if not is_terrain and at_zero > (0.1 if is_coarse else 0.6):
        return Layers(0 * surface_m, np.maximum(surface_m, 0), [])
    remarks = [] if is_terrain else [(raster, "it is taken as a surface model, with the ground")]
    return Layers(terrain_m, surface_m - terrain_m, remarks)


def of_both(terrain: Raster, buildings: Raster, grid: Grid, frame: GeoFrame | None) -> Layers:
    """From the terrain, and heights above either it or the sea."""
    terrain_m = terrain.sampled(grid, frame, keep_edges=False).heights_m
    layer = buildings.sampled(grid, frame, keep_edges=True)
    clutter_m, remarks = layer.heights_m, []
    is_raised = (np.abs(clutter_m) > _LEVEL_M) & np.isfinite(terrain_m)
    is_whole = _share(is_raised, clutter_m + terrain_m) > 0.9
    is_mostly_zero = _share(np.abs(terrain_m) < _LEVEL_M, terrain_m) > 0.3
    if is_whole and is_mostly_zero and np.percentile(clutter_m[is_raised], 5) > _LOWLAND_M:
        raise InputError(
            f"{terrain.name}: is mostly 0 where {buildings.name} is high above it; are "
            f"{option('terrain')} and {option('buildings')} swapped?"
        )
    has_only_roofs = _has_only_roofs(clutter_m, layer, grid)
    is_surface = is_whole and not has_only_roofs
    if is_raised.any() and _are_altitudes(clutter_m[is_raised], terrain_m[is_raised], is_surface):
        # Sampled as the roofs are, or else a slope would leave steps that look like clutter.
        above_m = clutter_m - terrain.sampled(grid, frame, keep_edges=True).heights_m
        if terrain.pixel_m(grid.origin_m, frame).max() > 1.5 * grid.step_m:
            above_m = clutter_m - terrain_m
        if is_surface and abs(offset_m := np.nanpercentile(above_m, 20)) > _SLACK_M:
            above_m = above_m - offset_m
            remarks.append((buildings, f"its ground is {offset_m:+.0f} m from the terrain's"))
        clutter_m = np.where(clutter_m == 0, 0, above_m)
        remarks.append((buildings, "its heights are altitudes, so the terrain is subtracted"))
    if has_only_roofs:
        clutter_m = _with_open_ground(clutter_m, layer)
    if _steps_with(terrain_m, clutter_m):
        terrain_m = bare_ground_m(terrain_m, grid.step_m)
        remarks.append((terrain, "it has the buildings in it too, so they are taken out"))
    return Layers(terrain_m, np.maximum(clutter_m, 0), remarks)


def _steps_with(terrain_m: Array, clutter_m: Array) -> bool:
    """Whether the terrain rises at the buildings' walls, as a surface model does."""
    rise_m, wall_m = (each[:, 2:] - each[:, :-2] for each in (terrain_m, clutter_m))
    is_wall = (np.abs(wall_m) > 2 * _SLACK_M) & np.isfinite(rise_m)
    if is_wall.sum() < _MIN_WALL_CELLS:
        return False
    # A slope adds to the walls that face one way what it takes from the others.
    return bool(rise_m[is_wall] @ wall_m[is_wall] > 0.5 * wall_m[is_wall] @ wall_m[is_wall])


def _are_altitudes(heights_m: Array, ground_m: Array, is_surface: bool) -> bool:
    """Whether these heights, none of them 0, are measured from the sea and not from the ground."""
    above_m = heights_m - ground_m
    if np.median(np.abs(above_m)) >= np.median(np.abs(heights_m)):
        return False
    shows_ground = np.mean(np.abs(above_m) < _LEVEL_M) > 0.15
    is_told_apart = shows_ground or np.median(np.abs(ground_m)) > _LOWLAND_M
    return is_surface or bool(is_told_apart and np.percentile(above_m, 5) > -_SLACK_M)


def _has_only_roofs(heights_m: Array, layer: Layer, grid: Grid) -> bool:
    """Whether the known cells are scattered patches, as when outlines of buildings are burnt in."""
    is_known = np.isfinite(heights_m)
    if not is_known.any() or is_known.sum() > 0.8 * layer.inside.sum():
        return False
    if ndimage.label(is_known)[1] == 1 and is_known.sum() > 0.25 * layer.inside.sum():
        return False  # A small surface model with a ragged edge.
    width = 2 * min(round(MAX_OBJECT_M / 2 / grid.step_m) + 1, max(grid.shape)) + 1
    is_deep_inside = ndimage.minimum_filter(is_known, width)
    has_open_ground = _share(np.abs(heights_m) < _LEVEL_M, heights_m) > 0.05
    return bool(is_deep_inside.sum() < 0.1 * is_known.sum() and not has_open_ground)


def _with_open_ground(heights_m: Array, layer: Layer) -> Array:
    return np.where(layer.inside & np.isnan(layer.heights_m), 0, heights_m)


def _share(cells: Array, among: Array) -> float:
    """The share of the known cells of `among` that are in the mask."""
    return float(cells.sum() / max(np.isfinite(among).sum(), 1))
