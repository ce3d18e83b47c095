"""Reads the small tables of transmitters and walls, in which every row counts."""

import re
from collections.abc import Callable

import numpy as np

from ...core.units import Array
from ..options import ReadOptions
from ..tables.column_names import METRES_IN, words
from ..tables.header import Header
from ..tables.layout import read_table
from ..tables.loaded_file import LoadedFile
from ..tables.numbers import with_unit
from ..tables.table import Table

_BLANKS = {"", "-", "?", "na", "n/a", "nan", "none", "null", "unknown", "omni"}


def read_whole_table(file: LoadedFile, fits: Callable[[Header], bool], needs: str) -> Table:
    """As `read_table`, but a broken row is an error, as nothing else would make up for it."""
    table = read_table(file, ReadOptions(), fits, needs)
    if reasons := table.row_log.reasons():
        raise table.row_log.error(f"has {reasons[0]}")
    table.row_log.require_rows()
    return table


def columns_named(header: Header, pattern: str) -> list[int]:
    """The columns whose name, in lower case and without spaces or dashes, is this pattern."""
    return [k for k, name in enumerate(header.names) if re.fullmatch(pattern, "".join(words(name)))]


def lengths_m(table: Table, column: int) -> Array:
    """A column of lengths in metres, whatever unit its header gives; NaN where there is none."""
    scale = METRES_IN.get(table.header.units[column], 1.0)
    return scale * table.numbers(column, with_unit("m") if scale == 1 else None)[0]


def require_within(
    table: Table, column: int, values: Array, limits: tuple[float, float], optional: bool = False
) -> None:
    """Raise an error at the first value outside the limits. An `optional` one may be blank."""
    for row in np.flatnonzero(~((values >= limits[0]) & (values <= limits[1]))):
        field = table.field(row, column)
        if not (optional and field.lower() in _BLANKS):
            span = f" from {limits[0]:g} to {limits[1]:g}" if np.isfinite(values[row]) else ""
            cause = f"{table.header.names[column]} must be a number{span}, not {field!r}"
            raise table.row_log.error(cause, row)


def require_on_globe(table: Table, columns: tuple[int, int], latlon: Array) -> None:
    """Raise an error at the first of (rows, 2) latitudes and longitudes that is none."""
    lat, lon = np.abs(latlon).T
    table.row_log.refuse(
        (lat > 90) & (lat <= 180) & (lon <= 90),
        "the latitude is beyond 90 degrees, so latitude and longitude are probably swapped",
    )
    require_within(table, columns[0], latlon[:, 0], (-90, 90))
    require_within(table, columns[1], latlon[:, 1], (-180, 360))
