"""Walls, from a table of segments or from GeoJSON, and their place in a map."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from ...core.errors import InputError
from ...core.files import PathLike
from ...core.units import Array
from ..geo.degrees import read_degrees
from ..limits import MAX_COORDINATE_M
from ..tables.header import Header
from ..tables.loaded_file import LoadedFile
from ..tables.records import layouts
from .columns import columns_named, lengths_m, read_whole_table, require_on_globe, require_within
from .source import Source, Survey, place_text

_NEEDS = "the columns x1,y1,x2,y2 or lat1,lon1,lat2,lon2"
_ENDS = (("1", "2"), ("0", "1"), ("start", "end"), ("from", "to"), ("a", "b"))
_AXES = {"degrees": ("lat|latitude", "lon|lng|long|longitude"), "metres": ("x", "y")}
_LINE_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_MIN_SPAN = 0.01  # Of the survey's size. Walls that span less are in another unit.


@dataclass(frozen=True, eq=False)
class Walls(Source):
    """Straight pieces of wall.

    Attributes:
        ends: (w, 2, 2), both ends of each.
        axes: "degrees" for lat, lon; "metres" for x, y; "survey" for whichever the readings have;
            "geojson" for lon, lat if the readings are in degrees, and else x, y.
        crs: the projection of the x and y, if a GeoJSON file names one.
    """

    ends: Array = field(repr=False)
    axes: str
    crs: pyproj.CRS | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        has_length = (self.ends[:, 0] != self.ends[:, 1]).any(axis=1)
        if not has_length.any():
            raise InputError(f"{self.name}: has no wall: no line or polygon with any length")
        object.__setattr__(self, "ends", self.ends[has_length])

    @classmethod
    def read(cls, path: PathLike) -> "Walls":
        """Read GeoJSON, delimited text or a workbook."""
        file = LoadedFile.read(path)
        if file.is_text and re.search(r'^\s*\{\s*["}]', file.start, re.MULTILINE):
            return _read_geojson(file)
        if (rows := _bare_numbers(file)) is not None:
            return cls(file.name, rows.reshape(-1, 2, 2), "survey")
        table = read_whole_table(file, lambda header: _layout(header) is not None, _NEEDS)
        axes, columns = _layout(table.header) or ("", [])
        if axes == "degrees":
            ends = [read_degrees(table, *columns[:2]), read_degrees(table, *columns[2:])]
            for k, latlon in zip((0, 2), ends, strict=True):
                require_on_globe(table, (columns[k], columns[k + 1]), latlon)
            return cls(file.name, np.stack(ends, axis=1), axes)
        values = [lengths_m(table, column) for column in columns]
        for column, each in zip(columns, values, strict=True):
            require_within(table, column, each, (-MAX_COORDINATE_M, MAX_COORDINATE_M))
        return cls(file.name, np.column_stack(values).reshape(-1, 2, 2), axes)

    @classmethod
    def of_rows(cls, rows: Any) -> "Walls":
        """Take (w, 4) or (w, 2, 2) numbers."""
        try:
            ends = np.array(rows, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            ends = np.empty(0)
        if ends.shape[1:] not in ((4,), (2, 2)) or not (np.abs(ends) <= MAX_COORDINATE_M).all():
            raise InputError("walls must be a file, or rows of four finite numbers: x1, y1, x2, y2")
        return cls("walls", ends.reshape(-1, 2, 2), "survey")

    def segments(self, survey: Survey, box: Array) -> Array | None:
        """(w, 4) in the map's metres: the walls that reach into the (2, 2) box. None if none do."""
        ends = self._in_metres(survey)
        if ends is None:
            return None
        is_near = ((ends.max(axis=1) >= box[0]) & (ends.min(axis=1) <= box[1])).all(axis=1)
        if not is_near.any():
            where = place_text(np.median(ends[:, 0], axis=0), survey.frame)
            survey.note(
                self,
                f"no wall is near the readings, so none is used: the walls are at {where}, and "
                f"the readings at {survey.whereabouts}",
            )
            return None
        if np.ptp(ends.reshape(-1, 2), axis=0).max() < _MIN_SPAN * min(survey.size_m, 10):
            survey.note(self, "all the walls lie within a few centimetres; are they in degrees?")
        return ends[is_near].reshape(-1, 4)

    def _in_metres(self, survey: Survey) -> Array | None:
        points = self.ends.reshape(-1, 2)
        if survey.frame is None:
            if self.axes != "degrees":
                return self.ends
            cause = "its positions are lat,lon, but the readings' are in metres; give x1,y1,x2,y2"
        else:
            if self.crs:
                to_degrees = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
                points = np.column_stack(to_degrees.transform(*points.T))
            latlon = points if self.axes in ("degrees", "survey") else points[:, ::-1]
            metres = survey.from_degrees(latlon)
            distance_m = survey.distance_m(metres).min()
            is_near = distance_m <= survey.size_m
            if np.isfinite(metres).all() and is_near:
                return metres.reshape(-1, 2, 2)
            swapped_m = survey.distance_m(survey.from_degrees(latlon[:, ::-1])).min()
            if not is_near and swapped_m <= survey.size_m:
                cause = "its latitudes and longitudes are probably swapped"
            elif np.isfinite(metres).all() and self.axes != "metres":
                return metres.reshape(-1, 2, 2)
            else:
                cause = "its positions are not in degrees, as the readings' are"
        survey.refuse(InputError(f"{self.name}: {cause}"))
        return None


def _bare_numbers(file: LoadedFile) -> Array | None:
    """(w, 4), if the file is only rows of four numbers, with no header."""
    for records in layouts(file).values():
        rows = (fields for _, fields in records() if any(map(str.strip, fields)))
        try:
            numbers = np.array([[float(field) for field in fields] for fields in rows])
        except ValueError:
            continue
        if numbers.shape[1:] == (4,) and (np.abs(numbers) <= MAX_COORDINATE_M).all():
            return numbers
    return None


def _layout(header: Header) -> tuple[str, list[int]] | None:
    """The kind of axes, and the four columns."""
    for kind, axes in _AXES.items():
        for ends in _ENDS:
            found = [
                columns_named(header, rf"(?:(?:{axis}){end}|{end}(?:{axis}))(?:[kcm]?m|ft|deg)?")
                for end in ends
                for axis in axes
            ]
            if all(len(columns) == 1 for columns in found):
                return kind, [columns[0] for columns in found]
    return None


def _read_geojson(file: LoadedFile) -> Walls:
    try:
        document = json.loads(file.document_text())
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: is not JSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{file.name}: is nested too deeply for GeoJSON") from error
    pieces = [np.empty((0, 2, 2))]
    features = document.get("features")
    for number, feature in enumerate(features if isinstance(features, list) else [document], 1):
        try:
            for line in _lines(feature):
                points = np.array([point[:2] for point in line], float).reshape(len(line), 2)
                if not (np.abs(points) <= MAX_COORDINATE_M).all():
                    raise ValueError
                pieces.append(np.stack([points[:-1], points[1:]], axis=1))
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            cause = "its coordinates are not lines of pairs of numbers"
            raise InputError(f"{file.name}, feature {number}: {cause}") from error
    return Walls(file.name, np.concatenate(pieces), "geojson", _projection(file, document))


def _lines(item: Any) -> Iterator[Any]:
    """Each list of points of a feature or a geometry. A polygon's rings are closed."""
    if item is None:
        return
    for part in [item.get("geometry"), *item.get("geometries", ())]:
        yield from _lines(part)
    if (kind := item.get("type")) in _LINE_DEPTHS:
        lines = [item["coordinates"]]
        for _ in range(_LINE_DEPTHS[kind]):
            lines = [inner for outer in lines for inner in outer]
        yield from ([*line, *line[:1]] if "Polygon" in kind else line for line in lines)


def _projection(file: LoadedFile, document: dict[str, Any]) -> pyproj.CRS | None:
    """The `crs` of the GeoJSON of 2008, which GDAL still writes for projected layers."""
    if not document.get("crs"):
        return None
    try:
        crs = pyproj.CRS(document["crs"]["properties"]["name"])
    except (KeyError, TypeError, pyproj.exceptions.CRSError) as error:
        raise InputError(f"{file.name}: its crs is unknown; save it in WGS 84") from error
    return crs if crs.is_projected else None
