"""One grid of terrain and clutter around a survey, which is kept for as long as it serves."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core.errors import InputError
from ...core.geography import GeoFrame
from ...core.surroundings import Relief
from ...core.units import Array
from . import layers
from .datum import cells_at
from .raster import Grid, Raster
from .source import Survey, place_text

MAX_CELLS = 2_000_000
_MIN_CELLS_ACROSS = 32  # A file that is coarser than this is interpolated.
_MARGIN = 0.25  # Of the survey's size: estimated transmitters and a picture's edge lie there.
_MIN_MARGIN_M = 2 * layers.MAX_OBJECT_M  # Enough land to tell a building from the ground.
_SPARE = 0.25  # Of its size: what a live survey may grow by before the files are read again.
_MAX_COARSENING = 1.5  # Of a kept grid, over the one that would be made anew.
_FULL_COVER = 0.98


class _Made(NamedTuple):
    """A relief, the path of each file that it is of, and the box that it was made for."""

    paths: tuple[str | None, str | None]
    frame: GeoFrame | None
    box: Array
    relief: Relief
    remarks: list[str]


_latest: WeakKeyDictionary[Raster, _Made] = WeakKeyDictionary()


def relief_of(
    terrain: Raster | None, buildings: Raster | None, survey: Survey, box: Array
) -> Relief | None:
    """The relief over a (2, 2) box and a margin, as far as the files reach.

    Raises:
        InputError: except in a live survey, a file misses the readings or cannot be read.
    """
    terrain, buildings = (_if_suited(raster, survey) for raster in (terrain, buildings))
    if terrain and buildings and terrain.path == buildings.path:
        buildings = None
    if (first := terrain or buildings) is None:
        return None
    box = _widened(box, max(_MARGIN * survey.size_m, _MIN_MARGIN_M))
    paths = (terrain.path if terrain else None, buildings.path if buildings else None)
    rasters = [raster for raster in (terrain, buildings) if raster]
    kept = _latest.get(first)
    made = _in_frame(kept, survey.frame) if kept and kept.paths == paths else None
    wider = _widened(box, _SPARE * survey.size_m) if survey.is_live else box
    if made is None or not _serves(made, box, _grid(rasters, survey, wider)):
        try:
            made = _latest[first] = _Made(
                paths, survey.frame, wider, *_read(terrain, buildings, survey, wider)
            )
        except InputError as error:
            survey.refuse(error)
    if made is None:
        return None
    survey.notes.extend(made.remarks)
    return _if_under_readings(_cropped(made.relief, box), terrain, buildings, survey)


def _if_suited(raster: Raster | None, survey: Survey) -> Raster | None:
    if raster is None:
        return None
    try:
        raster.require_suited(survey.frame)
        pixels = raster.pixels(survey.sites[:, :2], survey.frame)
        if not ((pixels >= 0) & (pixels <= raster.shape)).all(axis=1).any():
            outline = raster.outline_m(survey.frame)
            raise InputError(
                f"{raster.name}: covers none of the readings: its middle is at "
                f"{place_text(outline[len(outline) // 2], survey.frame)}, and theirs at "
                f"{survey.whereabouts}"
            )
    except InputError as error:
        survey.refuse(error)
        return None
    if raster.feet_are_guessed:
        survey.note(raster, "its heights are taken to be in feet, as its x and y are")
    return raster


def _widened(box: Array, margin_m: float) -> Array:
    return box + np.array([[-margin_m], [margin_m]])


def _grid(rasters: list[Raster], survey: Survey, box: Array) -> Grid:
    """Over as much of the box as the files cover, as fine as the finest if that is not too many."""
    middle = survey.box.mean(axis=0)
    step_m = min(float(raster.pixel_m(middle, survey.frame).min()) for raster in rasters)
    outline = np.concatenate([raster.outline_m(survey.frame) for raster in rasters])
    low, high = box
    # The outline of a file of half the globe says nothing in a local frame.
    if np.isfinite(outline).all() and np.abs(outline - middle).max() < 1e6:
        low = np.maximum(low, outline.min(axis=0) - step_m / 2)
        high = np.minimum(high, outline.max(axis=0) + step_m / 2)
    size_m = high - low
    step_m = min(step_m, float(size_m.max()) / _MIN_CELLS_ACROSS)
    step_m = max(step_m, float(np.sqrt(size_m.prod() / MAX_CELLS)))
    if survey.frame is None:
        # On the file's own pixels, so that nothing is blurred.
        corner = outline[0] + step_m / 2
        low = corner + step_m * np.floor((low - corner) / step_m + 1e-6)
    columns, rows = np.ceil((high - low) / step_m).astype(int) + 1
    return Grid(low, step_m, (int(rows), int(columns)))


def _read(
    terrain: Raster | None, buildings: Raster | None, survey: Survey, box: Array
) -> tuple[Relief, list[str]]:
    rasters = [raster for raster in (terrain, buildings) if raster]
    grid = _grid(rasters, survey, box)
    if terrain and buildings:
        found = layers.of_both(terrain, buildings, grid, survey.frame)
    else:
        found = layers.of_one(rasters[0], terrain is not None, grid, survey.frame)
    terrain_m, clutter_m = (layer.astype(np.float32) for layer in found[:2])
    remarks = [f"{raster.short_name}: {remark}." for raster, remark in found.remarks]
    return Relief(terrain_m, clutter_m, grid.origin_m, grid.step_m), remarks


def _in_frame(made: _Made, frame: GeoFrame | None) -> _Made | None:
    """The same cells in another frame, if they need only be moved; else None.

    The frame of a live map follows the middle of its readings.
    """
    if made.frame is None or frame is None or made.frame == frame:
        return made if made.frame == frame else None
    shifts = frame.to_metres(made.frame.to_latlon(made.box)) - made.box
    if np.abs(shifts[1] - shifts[0]).max() > made.relief.step_m / 2:
        return None
    shift = shifts.mean(axis=0)
    relief = replace(made.relief, origin_m=made.relief.origin_m + shift)
    return made._replace(frame=frame, box=made.box + shift, relief=relief)


def _serves(made: _Made, box: Array, wanted: Grid) -> bool:
    covers = (made.box[0] <= box[0]).all() and (made.box[1] >= box[1]).all()
    return bool(covers and made.relief.step_m <= _MAX_COARSENING * wanted.step_m)


def _cropped(relief: Relief, box: Array) -> Relief:
    low, high = (box - relief.origin_m) / relief.step_m
    low, high = np.maximum(np.floor(low), 0).astype(int), np.maximum(high + 2, 0).astype(int)
    cells = np.s_[low[1] : high[1], low[0] : high[0]]
    origin_m = relief.origin_m + relief.step_m * low
    return Relief(relief.terrain_m[cells], relief.clutter_m[cells], origin_m, relief.step_m)


def _if_under_readings(
    relief: Relief, terrain: Raster | None, buildings: Raster | None, survey: Survey
) -> Relief | None:
    """Say how many of the sites each file has heights for."""
    is_of_use = False
    for raster, layer in ((terrain, relief.terrain_m), (buildings, relief.clutter_m)):
        if raster is None:
            continue
        share = np.isfinite(cells_at(relief, layer, survey.sites)).mean()
        is_of_use |= share > 0
        if share == 0:
            survey.refuse(InputError(f"{raster.name}: has no heights under any of the readings"))
        elif share < _FULL_COVER:
            survey.note(raster, f"it has heights under only {max(share, 0.01):.0%} of the sites")
    return relief if is_of_use else None
