"""A GeoTIFF of heights, in any projection, sampled on a grid of a map's metres."""

import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyproj
from scipy import ndimage
from scipy.interpolate import RectBivariateSpline

from ...core.errors import InputError
from ...core.files import PathLike
from ...core.geography import GeoFrame
from ...core.units import Array
from ..tables.loaded_file import open_bytes
from .source import Source

_REQUIREMENTS = ("rasterio<1.5", "affine<3")  # The extra `terrain`.
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEIGHTS_M = (-500.0, 9000.0)  # Anything else is a mark for no data, such as -9999.
_FOOT_M = 0.3048
_UNITS_M = {"m": 1.0, "met": 1.0, "cm": 0.01, "centi": 0.01, "dm": 0.1, "mm": 0.001}
_MIN_SHADE = 100  # Of 255. A hillshade is about 180 on level ground.
_SAMPLE_PIXELS = 256
_KNOTS = 17  # Along each side of a grid. Between them, a projection is as good as a cubic.
_PIXELS_PER_CELL = 2  # Along each side. No more are read of a file that is finer than the grid.


class Grid(NamedTuple):
    """Square cells in a map's metres. `origin_m` is the centre of the south-western one."""

    origin_m: Array
    step_m: float
    shape: tuple[int, int]


class Layer(NamedTuple):
    """(rows, columns) `heights_m`, NaN where unknown, and which cells are `inside` the file."""

    heights_m: Array
    inside: Array


@dataclass(frozen=True, eq=False)
class Raster(Source):
    """A file that was found to hold heights. Only the part that a map needs is ever read.

    Attributes:
        shape: (rows, columns).
        transform: (2, 3), from (column, row, 1) at a pixel's corner to the file's x and y.
        scale_m, offset_m: from a stored value to metres.
        feet_are_guessed: the file does not state its heights' unit, and its x and y are in feet.
    """

    path: str = field(repr=False)
    shape: tuple[int, int] = field(repr=False)
    transform: Array = field(repr=False)
    crs: pyproj.CRS | None = field(repr=False)
    scale_m: float = field(repr=False)
    offset_m: float = field(repr=False)
    feet_are_guessed: bool = field(repr=False)

    @classmethod
    def read(cls, path: PathLike) -> "Raster":
        """Check the file, and note where it lies."""
        name, whole = str(path), os.path.abspath(os.path.expanduser(path))
        with open_bytes(path) as stream:
            if stream.read(4) not in _TIFF_MARKS:
                raise InputError(f"{name}: is not a GeoTIFF; gdal_translate can make one of it")
        with _dataset(name, whole) as dataset:
            _require_heights(name, dataset)
            if dataset.transform.is_identity or dataset.transform.is_degenerate:
                raise InputError(f"{name}: does not say where it lies: it has no georeference")
            crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
            unit_m, is_guessed = _unit_m(dataset.units[0], crs)
            transform = np.reshape(dataset.transform[:6], (2, 3))
            scale_m, offset_m = unit_m * dataset.scales[0], unit_m * dataset.offsets[0]
            return cls(name, whole, dataset.shape, transform, crs, scale_m, offset_m, is_guessed)

    def require_suited(self, frame: GeoFrame | None) -> None:
        """Raise an error if nothing ties the file's coordinates to those of this frame."""
        if frame is None and self.crs and self.crs.is_geographic:
            cause = "is in degrees, but the readings are in metres; give it in their coordinates"
            raise InputError(f"{self.name}: {cause}")
        if frame and not (self.crs and self.crs.geodetic_crs):
            cause = "names no projection, which readings in degrees need; gdal_edit can add one"
            raise InputError(f"{self.name}: {cause}")

    def outline_m(self, frame: GeoFrame | None) -> Array:
        """(n, 2) points all over the file, in the map's metres."""
        rows, columns = np.meshgrid(*(np.linspace(0, side, _KNOTS) for side in self.shape))
        x, y = self.transform @ [columns.ravel(), rows.ravel(), np.ones(rows.size)]
        if frame is None:
            return np.column_stack([x, y]) * self._axis_m
        lon, lat = self._from_degrees.transform(x, y, direction="INVERSE")
        return frame.to_metres(np.column_stack([np.clip(lat, -90, 90), lon]))

    def pixels(self, points_m: Array, frame: GeoFrame | None) -> Array:
        """(n, 2) rows and columns of (n, 2) points; the first pixel spans 0 to 1."""
        if frame is None:
            x, y = points_m.T / self._axis_m
        else:
            lat, lon = frame.to_latlon(points_m).T
            x, y = self._from_degrees.transform(lon, lat)
            if self.crs and self.crs.is_geographic:  # Its longitudes may run from 0 to 360.
                middle = self.transform[0] @ [self.shape[1] / 2, self.shape[0] / 2, 1]
                x = (x - middle + 180) % 360 + middle - 180
        offsets = np.column_stack([x, y]) - self.transform[:, 2]
        with np.errstate(invalid="ignore"):  # A projection has no place for the far side of Earth.
            return (offsets @ np.linalg.inv(self.transform[:, :2]).T)[:, ::-1]

    def pixel_m(self, point_m: Array, frame: GeoFrame | None) -> Array:
        """(2,): the distance between rows, and between columns, at this point."""
        here, *beside = self.pixels(point_m + np.array([[0, 0], [1, 0], [0, 1]]), frame)
        return 1 / np.linalg.norm(beside - here, axis=0)

    def sampled(self, grid: Grid, frame: GeoFrame | None, keep_edges: bool) -> Layer:
        """The heights on a grid.

        Args:
            keep_edges: take the nearest pixel, or the highest in a larger cell, as suits roofs.
                Otherwise interpolate, or average.
        """
        at = self._pixels_of(grid, frame)
        inside = ((at >= 0) & (at < np.reshape(self.shape, (2, 1, 1)))).all(axis=0)
        heights_m = np.full(grid.shape, np.nan, np.float32)
        if not inside.any():
            return Layer(heights_m, inside)
        at = at[:, inside]
        middle_m = grid.origin_m + grid.step_m * np.array(grid.shape[::-1]) / 2
        per_cell = grid.step_m / self.pixel_m(middle_m, frame)
        low = np.maximum(at.min(axis=1) - per_cell - 1, 0).astype(int)
        high = np.minimum(at.max(axis=1) + per_cell + 2, self.shape).astype(int)
        size = np.ceil((high - low) / np.maximum(per_cell / _PIXELS_PER_CELL, 1)).astype(int)
        shrink = size / (high - low)
        at = (at - low[:, None]) * shrink[:, None] - 0.5
        footprint = np.maximum(np.rint(per_cell * shrink), 1).astype(int)
        # A filter of an even width lies half a pixel before the pixel that gets its result.
        at += np.where(footprint % 2, 0, 0.5)[:, None]
        resample = _highest if keep_edges else _mean
        heights_m[inside] = resample(self._window_m(low, high, size), footprint, at)
        return Layer(heights_m, inside)

    def _pixels_of(self, grid: Grid, frame: GeoFrame | None) -> Array:
        """(2, rows, columns): the file's row and column at each cell."""
        knots = [np.linspace(-1, side, _KNOTS) for side in grid.shape]
        north, east = np.meshgrid(*knots, indexing="ij")
        points_m = grid.origin_m + grid.step_m * np.column_stack([east.ravel(), north.ravel()])
        pixels = self.pixels(points_m, frame).T.reshape(2, _KNOTS, _KNOTS)
        if not np.isfinite(pixels).all():
            return np.full((2, *grid.shape), -1.0)
        cells = [np.arange(side) for side in grid.shape]
        return np.array([RectBivariateSpline(*knots, each)(*cells) for each in pixels])

    def _window_m(self, low: Array, high: Array, size: Array) -> Array:
        window = tuple(zip(low.tolist(), high.tolist(), strict=True))
        with _dataset(self.name, self.path) as dataset:
            stored = dataset.read(1, window=window, out_shape=tuple(size.tolist()), masked=True)
            _refuse_shades(self.name, dataset, stored)
        with np.errstate(over="ignore", invalid="ignore"):
            heights_m = stored.astype(np.float32).filled(np.nan) * self.scale_m + self.offset_m
            heights_m[~((heights_m > _HEIGHTS_M[0]) & (heights_m < _HEIGHTS_M[1]))] = np.nan
        return heights_m

    @property
    def _axis_m(self) -> float:
        return self.crs.axis_info[0].unit_conversion_factor if self.crs else 1.0

    @cached_property
    def _from_degrees(self) -> pyproj.Transformer:
        assert self.crs is not None
        try:
            return pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"{self.name}: its projection {self.crs.name} is unknown") from error


@contextmanager
def _dataset(name: str, path: str) -> Iterator[Any]:
    try:
        import rasterio
    except Exception as error:  # Beside packages that are too old, it raises more than ImportError.
        install = shlex.join([sys.executable, "-m", "pip", "install", *_REQUIREMENTS])
        cause = f"reading a GeoTIFF needs the package rasterio: {install}"
        raise InputError(f"{name}: {cause}") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(path, driver="GTiff")
        with dataset:
            yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError) as error:
        cause = "is damaged or cut short" if os.path.exists(path) else "is no longer there"
        raise InputError(f"{name}: the GeoTIFF {cause}") from error


def _require_heights(name: str, dataset: Any) -> None:
    colours = {colour.name for colour in dataset.colorinterp}
    if dataset.count > 2 or "palette" in colours or "complex" in dataset.dtypes[0]:
        raise InputError(
            f"{name}: is a picture or has several bands, but one band of heights is needed"
        )
    rows, columns = dataset.shape
    # A download that was cut short lacks its last pixels.
    dataset.read(1, window=((rows - 1, rows), (columns - 1, columns)))
    middle = tuple(
        (max(side // 2 - _SAMPLE_PIXELS, 0), min(side // 2 + _SAMPLE_PIXELS, side))
        for side in dataset.shape
    )
    _refuse_shades(name, dataset, dataset.read(1, window=middle, masked=True))


def _refuse_shades(name: str, dataset: Any, stored: Any) -> None:
    is_plain_byte = stored.dtype == np.uint8 and dataset.scales[0] == 1 and not dataset.units[0]
    if is_plain_byte and stored.count() and np.median(stored.compressed()) > _MIN_SHADE:
        raise InputError(
            f"{name}: looks like a grey picture, such as a hillshade; if its bytes are heights, "
            "save them as 16-bit or floating-point numbers"
        )


def _unit_m(stated: str | None, crs: pyproj.CRS | None) -> tuple[float, bool]:
    """The heights' unit in metres, and whether it is feet only because the x and y are."""
    unit = (stated or "").lower()
    if any(word in unit for word in ("ft", "foot", "feet")):
        return _FOOT_M, False
    for start in (unit, unit[:3], unit[:5]):
        if start in _UNITS_M:
            return _UNITS_M[start], False
    axes = crs.axis_info if crs else []
    if len(axes) > 2:
        return axes[2].unit_conversion_factor, False
    is_in_feet = bool(axes) and "foot" in axes[0].unit_name.lower()
    return _FOOT_M if is_in_feet else 1.0, is_in_feet


def _highest(heights_m: Array, footprint: Array, at: Array) -> Array:
    if footprint.max() > 1:
        heights_m = ndimage.maximum_filter(np.nan_to_num(heights_m, nan=-np.inf), footprint)
        heights_m[heights_m < _HEIGHTS_M[0]] = np.nan
    return ndimage.map_coordinates(heights_m, at, order=0, mode="nearest")


def _mean(heights_m: Array, footprint: Array, at: Array) -> Array:
    total, weight = (
        ndimage.map_coordinates(
            ndimage.uniform_filter(each, footprint), at, order=1, mode="nearest"
        )
        for each in (np.nan_to_num(heights_m), np.isfinite(heights_m).astype(np.float32))
    )
    return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)
