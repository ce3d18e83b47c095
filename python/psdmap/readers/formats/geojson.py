"""GeoJSON (RFC 7946): each point is a row, and its properties are the other columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ...core.errors import InputError
from ..interface import InputFile
from ..row_log import shown
from ..tables.json_values import JsonValues
from ..tables.nested import Row, rows_of, table_of, value_at
from ..tables.table import Table

POINT_ROLES = {"lat": "lat", "lon": "lon", "alt": "alt", "x": "", "y": "", "z": ""}
"""For `table_of`: the geometry gives the position, whatever the properties are called."""

Placer = Callable[[Sequence[Any]], Row]
"""Makes a point's coordinates, east first, into the columns lat, lon and alt."""


def feature_table(file: InputFile, parsed: JsonValues) -> Table | None:
    """The points of feature collections or of single features, or None if there are neither."""
    features: list[tuple[Any, Placer]] = []
    in_degrees = placer(None, file.path)
    for _, record in parsed.values:
        if value_at(record, "type") == "Feature":
            features.append((record, in_degrees))
        elif isinstance(members := value_at(record, "features"), list) and (
            record.get("type") == "FeatureCollection"
        ):
            place = placer(value_at(record, "crs.properties.name"), file.path)
            features += [(member, place) for member in members]
        elif value_at(record, "type") == "Topology":
            raise InputError(f"{file.path}: is TopoJSON; convert it to GeoJSON")
    if not features:
        return None
    rows, others = [], []
    for number, (feature, place) in enumerate(features, start=1):
        if (coordinates := _point(value_at(feature, "geometry"))) is None:
            others.append(number)
            continue
        properties, position = feature.get("properties"), place(coordinates)
        own = rows_of(
            properties if isinstance(properties, dict) else {}, file.path, ("properties",)
        )
        rows += [(number, position | row) for row in own]
    if not rows:
        raise InputError(f"{file.path}: is GeoJSON without points; lines and areas are not mapped")
    table = table_of(file.loaded, rows, file.options, "feature", roles_of_points(rows))
    table.row_log.count_unparsed_lines(others, "a geometry that is no point")
    return table


def roles_of_points(rows: Sequence[tuple[int, Row]]) -> dict[str, str]:
    """`POINT_ROLES`; but points without a height may have one among their properties."""
    has_heights = any(row.get(("alt",)) is not None for _, row in rows)
    return {role: key for role, key in POINT_ROLES.items() if has_heights or role != "alt"}


def placer(crs: Any, file_name: str) -> Placer:
    """The `Placer` for a coordinate system that pyproj knows. None is WGS 84 in degrees."""

    def as_given(coordinates: Sequence[Any]) -> Row:
        return dict(zip([("lon",), ("lat",), ("alt",)], coordinates, strict=False))

    if (transform := to_degrees(crs, file_name)) is None:
        return as_given

    def projected(coordinates: Sequence[Any]) -> Row:
        try:
            lon, lat = transform(float(coordinates[0]), float(coordinates[1]))
        except (TypeError, ValueError):
            lon = lat = math.nan
        return as_given([lon, lat, *coordinates[2:]])

    return projected


def to_degrees(crs: Any, file_name: str) -> Callable[..., Any] | None:
    """What turns eastings and northings into longitudes and latitudes; None if they are those."""
    if crs is None or str(crs).upper().endswith(("CRS84", ":4326")):
        return None
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
    except (pyproj.exceptions.ProjError, TypeError, ValueError) as error:
        raise InputError(
            f"{file_name}: its coordinate system, {shown(str(crs))}, is not known; "
            "save it in WGS 84"
        ) from error


def _point(geometry: Any) -> list[Any] | None:
    kind, coordinates = value_at(geometry, "type"), value_at(geometry, "coordinates")
    if kind == "MultiPoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        kind, coordinates = "Point", coordinates[0]
    is_point = kind == "Point" and isinstance(coordinates, list) and len(coordinates) >= 2
    return coordinates if is_point else None
