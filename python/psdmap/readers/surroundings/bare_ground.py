"""Finds the bare ground under a surface model.

It is the simple morphological filter of Pingel, Clarke and McBride (ISPRS Journal 77, 2013). Grey
openings of growing width wear a hill down little by little, but take a building away at once.
"""

import numpy as np
from scipy import ndimage

from ...core.units import Array

MAX_OBJECT_M = 120.0  # What is wider than this in both directions counts as ground.
MAX_STEP_M = 25.0  # Coarser cells do not show buildings.
_MIN_OBJECT_M = 2.0
_MAX_BEND = 0.15  # The slope, relative to the land around it, that a hill may have.
_MIN_WALL = 0.3  # Of an object's height: the sharpest bend in its surface. A peak is rounder.
_WIDENING_M = 5.0  # Of the opening's radius, at each step.


def bare_ground_m(surface_m: Array, step_m: float) -> Array:
    """The surface without its buildings and trees. Both are (rows, columns), NaN where unknown."""
    is_known = np.isfinite(surface_m)
    if step_m > MAX_STEP_M or not is_known.any():
        return surface_m
    widest = min(round(MAX_OBJECT_M / 2 / step_m), max(surface_m.shape))
    # A flat window cuts into a slope, so the lie of the land is taken off first.
    land_m = _smoothed(_opening(surface_m, widest), widest)
    rest_m = before_m = surface_m - land_m
    widening = max(round(_WIDENING_M / step_m), 1)
    is_object = np.zeros(surface_m.shape, bool)
    for radius in range(widening, widest + widening, widening):
        opened_m = _opening(before_m, radius)
        is_object |= before_m - opened_m > _MIN_OBJECT_M + _MAX_BEND * widening * step_m
        before_m = opened_m
    # The cells beside an object hold part of its walls, or the rim of a tree's crown.
    is_object = ndimage.binary_dilation(is_object, np.ones((3, 3), bool))
    is_object = _walled(is_object, surface_m, rest_m - before_m)
    if not is_object.any():
        return surface_m
    is_open = is_known & ~is_object
    under_m = _filled(np.where(is_open, rest_m, np.nan), widest)
    under_m = np.where(np.isnan(under_m), before_m, under_m)
    return np.where(is_open, surface_m, np.minimum(land_m + under_m, surface_m))


def _walled(is_object: Array, surface_m: Array, height_m: Array) -> Array:
    """The mask without the tops of steep hills, which the openings take for objects too."""
    labels, count = ndimage.label(is_object)
    bends_m = [np.abs(ndimage.correlate1d(surface_m, [1, -2, 1], axis)) for axis in (0, 1)]
    sharpest_m, highest_m = np.zeros((2, count + 1))
    np.fmax.at(sharpest_m, labels[is_object], np.fmax(*bends_m)[is_object])
    np.fmax.at(highest_m, labels[is_object], height_m[is_object])
    return (sharpest_m > _MIN_WALL * highest_m)[labels]


def _opening(heights_m: Array, radius: int) -> Array:
    """A grey opening with a square window, which passes over unknown cells."""
    is_known, width = np.isfinite(heights_m), 2 * radius + 1
    eroded = ndimage.minimum_filter(np.where(is_known, heights_m, np.inf), width)
    opened = ndimage.maximum_filter(np.where(is_known, eroded, -np.inf), width)
    return np.where(is_known, opened, np.nan)


def _smoothed(heights_m: Array, radius: int) -> Array:
    """The mean of the known cells in a square window; NaN where it has none."""
    width = 2 * radius + 1
    total, weight = (
        ndimage.uniform_filter(each.astype(float), width, mode="constant")
        for each in (np.nan_to_num(heights_m), np.isfinite(heights_m))
    )
    return (total / np.where(weight > 0.5 / width**2, weight, np.nan)).astype(np.float32)


def _filled(heights_m: Array, widest: int) -> Array:
    """Each unknown cell from the known ones nearest to it."""
    filled_m = heights_m
    for radius in (widest // 8 + 1, widest // 3 + 1, widest + 2):
        filled_m = np.where(np.isnan(filled_m), _smoothed(heights_m, radius), filled_m)
    return filled_m
