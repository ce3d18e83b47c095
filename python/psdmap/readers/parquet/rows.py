"""Makes a `Table` of a Parquet file's rows. Nested columns are flattened as JSON's are."""

import json
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.units import Array
from ..formats.geojson import POINT_ROLES, placer, to_degrees
from ..options import ReadOptions
from ..tables.header import Header
from ..tables.loaded_file import LoadedFile
from ..tables.nested import KeyPath, Row, names_of, rows_of, table_of, value_at
from ..tables.table import Table
from .arrow_table import ArrowTable, python_values
from .files import pyarrow, reading

_BATCH_ROWS = 4096
_WKB_POINT_AXES = {1: 2, 1001: 3, 2001: 2, 3001: 3, 0x80000001: 3}  # plain, Z, M, ZM, PostGIS's Z


def table_of_rows(name: str, rows: Any, numbers: Array, options: ReadOptions) -> Table:
    """The table of an Arrow table's `rows`, which have these (rows,) `numbers` in their file."""
    arrow = pyarrow(name)
    with reading(name):
        geo = json.loads((rows.schema.metadata or {}).get(b"geo", b"{}"))
        geometry = value_at(geo, "primary_column")
        crs = value_at(geo, f"columns.{geometry}.crs")
        if has_lists(name, rows.schema):
            records = _records(name, rows, numbers, geometry, crs)
            return table_of(LoadedFile(name, b""), records, options, "row", geo and POINT_ROLES)
        found: list[tuple[KeyPath, Any]] = []
        for key, column in zip(rows.column_names, rows.columns, strict=True):
            if key != geometry:
                found += _leaves(arrow, ("columns", key), column)
        if geometry in rows.column_names:
            lon, lat, *alt = _coordinates(arrow, rows[geometry], crs, name)
            # Heights come last, so that the other columns keep their places where there are none.
            found = [(("lon",), lon), (("lat",), lat), *found, *((("alt",), own) for own in alt)]
    paths = [path for path, _ in found]
    is_flat = not geo and paths == [("columns", key) for key in rows.column_names]
    header = Header.of(name, rows.column_names if is_flat else names_of(paths), options)
    table = ArrowTable(header, options, [column for _, column in found], numbers)
    if geo:
        index = {path: k for k, path in enumerate(paths)}
        table.assign_roles({role: index.get((key,)) for role, key in POINT_ROLES.items()})
    return table


def has_lists(name: str, fields: Any) -> bool:
    """Whether a schema has lists or maps, so that one of its rows may become several."""
    types = pyarrow(name).types
    kinds = (field.type for field in fields)
    return any(has_lists(name, k) if types.is_struct(k) else types.is_nested(k) for k in kinds)


def _leaves(arrow: Any, path: KeyPath, column: Any) -> Iterator[tuple[KeyPath, Any]]:
    if arrow.types.is_struct(column.type):
        for field, inner in zip(column.type, column.flatten(), strict=True):
            yield from _leaves(arrow, (*path, field.name), inner)
    elif arrow.types.is_dictionary(column.type):
        yield path, column.cast(column.type.value_type)
    else:
        yield path, column


def _coordinates(arrow: Any, geometry: Any, crs: Any, name: str) -> list[Any]:
    """The points' longitudes, latitudes and, if any has one, heights. They are NaN for no point."""
    points = np.empty((len(geometry), 3))
    for start in range(0, len(geometry), _BATCH_ROWS):
        some = map(_point, geometry.slice(start, _BATCH_ROWS).to_pylist())
        points[start : start + _BATCH_ROWS] = [[*own, *[math.nan] * (3 - len(own))] for own in some]
    if transform := to_degrees(crs, name):
        points[:, 0], points[:, 1] = transform(points[:, 0], points[:, 1])
    axes = points.T[: 2 if np.isnan(points[:, 2]).all() else 3]
    return [arrow.chunked_array([np.ascontiguousarray(axis)]) for axis in axes]


def _records(
    name: str, rows: Any, numbers: Array, geometry: Any, crs: Any
) -> Iterator[tuple[int, Row]]:
    arrow, place = pyarrow(name), placer(crs, name)
    for start in range(0, len(rows), _BATCH_ROWS):
        columns = (python_values(arrow, own) for own in rows.slice(start, _BATCH_ROWS).columns)
        own_numbers = numbers[start : start + _BATCH_ROWS].tolist()
        for number, *values in zip(own_numbers, *columns, strict=True):
            record = dict(zip(rows.column_names, values, strict=True))
            point = _point(record.pop(geometry, None)) if isinstance(geometry, str) else None
            position = place(point) if point else {}
            for row in rows_of(record, name, ("columns",)):
                yield number, position | row


def _point(geometry: Any) -> list[Any]:
    """The coordinates of a point in well-known binary or in GeoArrow's x, y and z; or none."""
    if isinstance(geometry, dict):
        return [geometry.get(axis) for axis in "xyz"]
    if not isinstance(geometry, bytes) or len(geometry) < 5:
        return []
    order = "<" if geometry[0] else ">"
    axes = _WKB_POINT_AXES.get(struct.unpack_from(f"{order}I", geometry, 1)[0], 0)
    if not axes or len(geometry) < 5 + 8 * axes:
        return []
    return list(struct.unpack_from(f"{order}{axes}d", geometry, 5))
