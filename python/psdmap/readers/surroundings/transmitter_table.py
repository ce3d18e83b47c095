"""A table of known transmitters, as its file gives them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files import PathLike
from ...core.units import Array
from ..geo.degrees import read_degrees
from ..limits import MAX_COORDINATE_M
from ..options import ReadOptions
from ..row_log import RowLog
from ..tables.column_names import tidy
from ..tables.header import METRES, Header
from ..tables.loaded_file import LoadedFile
from ..tables.numbers import with_unit
from ..tables.table import Table
from .columns import columns_named, lengths_m, read_whole_table, require_on_globe, require_within
from .source import Source

MAX_HEIGHT_M = 1000.0  # Above any mast or tower, so more than this is an altitude.
_SEQUENCES = (list, tuple, np.ndarray)
_NEEDS = "a channel and a position (lat,lon or x,y)"
_NAME = r"name|id|label|callsign|(?:station|site|mast|sector)(?:id|name)?"
_HEIGHT = r"(?:antenna|ant|mast|tx)?(?:(?:height|h)(?:agl)?|(?:alt|altitude)?agl)(?:m|ft|feet)?"
_AZIMUTH = r"(?:antenna|ant)?(?:azimuth|azi?|bearing|direction)(?:deg|degrees|rad)?"
_BEAMWIDTH = r"(?:antenna|ant|h|horizontal)?(?:beamwidth|hpbw)(?:deg|degrees|rad)?"


@dataclass(frozen=True, eq=False)
class TransmitterTable(Source):
    """The arrays have a row for each transmitter, and NaN for what is not given.

    Attributes:
        labels: each column that may name the rows' channels, the likeliest first.
        places: (n, 2) of lat, lon or x, y; (n, 1) on a line.
        axes: "degrees", "metres", or "survey" for whichever the readings have.
        z: the third coordinate, which `z_is_altitude` if its column is called so.
        height_m: of the antenna above the ground.
    """

    labels: tuple[tuple[str, ...], ...] = field(repr=False)
    places: Array = field(repr=False)
    axes: str
    z: Array = field(repr=False)
    z_is_altitude: bool = field(repr=False)
    height_m: Array = field(repr=False)
    azimuth_deg: Array = field(repr=False)
    beamwidth_deg: Array = field(repr=False)
    row_log: RowLog = field(repr=False)

    @classmethod
    def read(cls, path: PathLike) -> "TransmitterTable":
        """Read delimited text or a workbook."""
        file = LoadedFile.read(path)
        return cls._of(read_whole_table(file, lambda header: bool(header.axes()), _NEEDS))

    @classmethod
    def of_rows(cls, rows: Any) -> "TransmitterTable":
        """Take dictionaries, rows of a channel and its coordinates, or positions by channel."""
        if hasattr(rows, "to_dict") and hasattr(rows, "columns"):  # A pandas table.
            rows = rows.to_dict("records")
        elif isinstance(rows, Mapping):
            rows = [rows] if "channel" in rows else _pairs(rows)
        if isinstance(rows, bytes) or not isinstance(rows, Iterable) or not (rows := list(rows)):
            raise InputError(f"transmitters must be a file or at least one row, not {rows!r}")
        are_named = all(isinstance(row, Mapping) for row in rows)
        records = rows if are_named else [_record(row) for row in rows]
        names = list(dict.fromkeys(key for record in records for key in record))
        values = ((n, [record.get(key) for key in names]) for n, record in enumerate(records, 1))
        file = LoadedFile("transmitters", b"")
        header = [str(name) for name in names] or [""]
        table = cls._of(Table.from_rows(file, header, values, ReadOptions(), "row"))
        return table if are_named else replace(table, axes="survey")

    @classmethod
    def _of(cls, table: Table) -> "TransmitterTable":
        header = table.header
        heights = columns_named(header, _HEIGHT)
        labels = [_labels(table, column) for column in _label_columns(header)]
        axes = header.axes()[:2]
        if not labels or not axes:
            raise table.row_log.error(f"needs {_NEEDS}; its columns are {header.listed}")
        table.row_log.refuse(~np.array(labels, dtype=object).any(axis=0).astype(bool), "no channel")
        altitudes = [k for k in header.candidates("alt") if k not in heights]
        return cls(
            name=header.file,
            labels=tuple(labels),
            places=_places(table, axes),
            axes="degrees" if axes[0] == "lat" else "metres",
            z=_lengths(table, header.candidates("z") or altitudes, (-1e4, 1e8)),
            z_is_altitude=not header.candidates("z"),
            height_m=_lengths(table, heights, (0, MAX_HEIGHT_M)),
            azimuth_deg=_angles(table, _AZIMUTH, (-360, 360)) % 360,
            beamwidth_deg=_angles(table, _BEAMWIDTH, (1, 360)),
            row_log=table.row_log,
        )


def _pairs(by_channel: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    """(channel, position) rows. A channel may have one position, or a list of them."""
    pairs = []
    for channel, value in by_channel.items():
        are_several = isinstance(value, _SEQUENCES) and all(
            isinstance(v, _SEQUENCES) for v in value
        )
        pairs += [(channel, position) for position in (value if are_several else [value])]
    return pairs


def _record(row: Any) -> dict[str, Any]:
    """From (channel, x, y) or (channel, (x, y))."""
    is_row = isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping)
    channel, *position = (list(row) if is_row else []) or [None]
    if len(position) == 1 and isinstance(position[0], _SEQUENCES):
        position = list(position[0])
    if not 1 <= len(position) <= len(METRES):
        raise InputError(f"a row of transmitters must be a channel and its position, not {row!r}")
    return {"channel": channel, **dict(zip(METRES, position, strict=False))}


def _label_columns(header: Header) -> list[int]:
    others = [*header.candidates("channel"), *columns_named(header, _NAME)]
    return columns_named(header, "channel") or others


def _labels(table: Table, column: int) -> tuple[str, ...]:
    return tuple(tidy(text) for text in table.text(column).split("\n"))


def _places(table: Table, axes: tuple[str, ...]) -> Array:
    columns = [table.header.column(role) or 0 for role in axes]
    if axes[0] == "lat":
        latlon = read_degrees(table, *columns)
        require_on_globe(table, (columns[0], columns[1]), latlon)
        return latlon
    places = np.column_stack([lengths_m(table, column) for column in columns])
    for column, values in zip(columns, places.T, strict=True):
        require_within(table, column, values, (-MAX_COORDINATE_M, MAX_COORDINATE_M))
    return places


def _lengths(table: Table, columns: list[int], limits: tuple[float, float]) -> Array:
    if not columns:
        return np.full(len(table), np.nan)
    values = lengths_m(table, columns[0])
    require_within(table, columns[0], values, limits, optional=True)
    return values


def _angles(table: Table, pattern: str, limits: tuple[float, float]) -> Array:
    if not (columns := columns_named(table.header, pattern)):
        return np.full(len(table), np.nan)
    values = table.numbers(columns[0], with_unit("°"), small=True)[0]
    values = np.degrees(values) if table.header.units[columns[0]] == "rad" else values
    require_within(table, columns[0], values, limits, optional=True)
    return values
