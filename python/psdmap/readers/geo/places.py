"""The position of each row, and the rows whose position cannot be true."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.geography import GeoFrame
from ...core.option_names import option
from ...core.units import Array
from ..limits import MAX_COORDINATE_M
from ..row_log import RowLog
from ..tables.column_names import METRES_IN
from ..tables.numbers import with_unit
from ..tables.table import Table
from ..tables.times import Times
from .degrees import read_degrees
from .heights import drifts, leaves_the_ground

_EARTH_RADIUS_M = 6.371e6
_MAX_FAR_OFF_FRACTION = 0.02  # More sites than this are a second survey, and no false fixes.
_FAR_OFF_FACTOR_IN_DEGREES = 20
_FAR_OFF_FACTOR_IN_METRES = 100  # Such positions seldom come from GNSS, so they get more trust.
_MIN_FAR_OFF_M = 5000  # For degrees only, as x and y may be in any unit.
_MIN_SITES_TO_JUDGE = 5
_FEW_FIXES = 8  # A receiver that starts up gives several false ones, however short the log.
_JUMP_FACTOR = 2
_MIN_JUMP_M = 1000
_MAX_SPEED_M_S = 350.0  # An airliner's, with the wind behind it.


@dataclass(frozen=True, eq=False)
class Places:
    """(rows, d) coordinates as the file gives them, NaN where it gives none.

    `logged_height` marks a third column that a GNSS receiver writes whether or not it matters.
    """

    coordinates: Array
    geographic: bool
    logged_height: bool = False

    @property
    def kind(self) -> str:
        """The axes, for a message."""
        axes = ("lat", "lon", "alt") if self.geographic else ("x", "y", "z")
        return ",".join(axes[: self.coordinates.shape[1]])


def table_places(table: Table) -> Places | None:
    """The position of each row, if the table has position columns."""
    table.header.require_chosen()
    if not (axes := table.header.axes()):
        return None
    places = read_places(table, axes)
    _refuse_degrees_as_metres(table, places)
    return places


def read_places(table: Table, axes: Sequence[str]) -> Places:
    """The columns with these roles, in degrees and metres."""
    indices = [index for role in axes if (index := table.header.column(role)) is not None]
    columns = list(read_degrees(table, *indices[:2]).T) if axes[0] == "lat" else []
    for column in indices[len(columns) :]:
        scale = METRES_IN.get(table.header.units[column], 1.0)
        columns.append(scale * table.numbers(column, with_unit("m") if scale == 1 else None)[0])
    logged = "alt" in axes and "alt" not in table.header.chosen
    return Places(np.column_stack(columns), axes[0] == "lat", logged)


def _refuse_degrees_as_metres(table: Table, places: Places) -> None:
    """Refuse x and y that span under half a unit, far from 0: GIS programs so name degrees."""
    if places.geographic or places.coordinates.shape[1] < 2 or "x" in table.header.chosen:
        return
    ground = places.coordinates[:, :2]
    ground = ground[np.isfinite(ground).all(axis=1) & ground.any(axis=1)]
    if len(ground) < 3:
        return
    low, middle, high = np.percentile(ground, [2, 50, 98], axis=0)
    in_range = np.abs(middle).max() <= 180 and np.abs(middle).min() <= 90
    if (
        in_range
        and 0 < (high - low).max() < 0.5
        and np.hypot(*middle) > 30 * (high - low).max() + 2
    ):
        x, y = (table.header.names[table.header.candidates(role)[0]] for role in "xy")
        lat, lon = (y, x) if abs(middle[1]) <= 90 else (x, y)
        raise table.row_log.error(
            f"{x} and {y} look like degrees, not metres; say which they are with "
            f"{option('columns', {'lat': lat, 'lon': lon})} or "
            f"{option('columns', {'x': x, 'y': y})}"
        )


def drop_unplaced(
    places: Places, row_log: RowLog, spared: Array | bool = False, is_whole: bool = True
) -> None:
    """Drop the rows without a fix: empty, infinite, beyond the globe, or at 0,0 unless `spared`.

    That most are beyond the globe is an error if the table `is_whole`, and not just a part.
    """
    ground = places.coordinates[:, : 2 if places.logged_height or places.geographic else 3]
    row_log.drop(~(np.abs(ground) <= MAX_COORDINATE_M).all(axis=1), "no position")
    if not places.geographic:
        return
    lat, lon = ground.T
    row_log.drop(
        (lat == 0) & (lon == 0) & np.logical_not(spared), "the position 0,0, which means no fix"
    )
    impossible = (np.abs(lat) > 90) | (lon < -180) | (lon > 360)
    if is_whole and 2 * np.sum(impossible & row_log.kept) > row_log.kept.sum():
        row = int(np.argmax(impossible & row_log.kept))
        raise row_log.error(
            f"latitude {lat[row]:g}, longitude {lon[row]:g} is not on the globe; if the columns "
            f"are swapped or hold metres, name them with {option('columns')}",
            row,
        )
    row_log.drop(impossible, "a position that is not on the globe")


def drop_far_off(
    places: Places,
    row_log: RowLog,
    times: Callable[[], Times | None] = lambda: None,
    spared: Array | bool = False,
) -> None:
    """Drop the few outermost sites if they are many times as far from the middle as the rest.

    Less distance will do for those that no vehicle could have reached in time. `times` gives the
    time of each row, and is asked only in that case. The rows of the mask `spared` stay.
    """
    rows = np.flatnonzero(row_log.kept)
    if not len(rows):
        return
    points = places.coordinates[rows, :2]
    sites = distinct_rows(points)[1]
    points = cartesian(points) if places.geographic else points
    if len(sites) < _MIN_SITES_TO_JUDGE:
        return
    distance = np.sqrt(sum((axis - np.median(axis[sites])) ** 2 for axis in points.T))
    most = max(1 + int(_MAX_FAR_OFF_FRACTION * len(sites)), min(_FEW_FIXES, len(sites) // 5))
    outermost = np.sort(distance[sites])[-1 - most :]
    inner, outer = outermost[:-1], outermost[1:]
    if places.geographic:
        gaps = outer > np.maximum(_FAR_OFF_FACTOR_IN_DEGREES * inner, _MIN_FAR_OFF_M)
    else:
        gaps = outer > _FAR_OFF_FACTOR_IN_METRES * inner
    is_far = distance > inner[np.argmax(gaps)] if gaps.any() else np.zeros(len(rows), bool)
    jumps = ~gaps & (outer > np.maximum(_JUMP_FACTOR * inner, _MIN_JUMP_M))
    if places.geographic and jumps.any() and (clock := times()) is not None:
        is_apart = distance > inner[np.argmax(jumps)]
        if is_apart.sum() <= most * len(rows) / len(sites):
            is_far |= _unreachable(points, clock.seconds[rows], is_apart)
    far = np.zeros(len(row_log.kept), bool)
    far[rows] = is_far
    row_log.drop(far & np.logical_not(spared), "a position far from all the others")


def _unreachable(points: Array, time_s: Array, is_apart: Array) -> Array:
    """Of the rows that lie apart, those too far from where the receiver was at about their time."""
    others = np.flatnonzero(~is_apart & np.isfinite(time_s))
    others = others[np.argsort(time_s[others], kind="stable")]

    def too_fast(first: Array, second: Array) -> Array:
        took_s = np.abs(time_s[first] - time_s[second]) + 1  # a clock may show whole seconds
        return np.linalg.norm(points[first] - points[second], axis=1) > _MAX_SPEED_M_S * took_s

    unreachable = np.zeros(len(points), bool)
    # If the others jump too, or share one time, they are no track of one receiver.
    if len(np.unique(time_s[others])) < _MIN_SITES_TO_JUDGE:
        return unreachable
    if too_fast(others[1:], others[:-1]).mean() < _MAX_FAR_OFF_FRACTION:
        apart = np.flatnonzero(is_apart)
        after = np.searchsorted(time_s[others], time_s[apart])
        for side in (after - 1, after):
            unreachable[apart] |= too_fast(apart, others[side.clip(0, len(others) - 1)])
    return unreachable


def choose_dimensions(inputs: Sequence[tuple[Places, RowLog]], asked: int | None) -> int:
    """How many coordinates the map gets. The inputs must agree on what their positions are."""
    first, first_row_log = inputs[0]
    counts = [places.coordinates.shape[1] for places, _ in inputs]
    for (places, row_log), count in zip(inputs, counts, strict=True):
        needs_all = count == 3 and not places.logged_height and asked != 2
        if places.geographic != first.geographic or (count > min(counts) == 1):
            other, kind = first_row_log.name, first.kind
        elif needs_all and min(counts) < 3:
            other, kind = (
                inputs[counts.index(2)][1].name,
                f"without a height ({option('dimensions', 2)})",
            )
        elif count < (asked or 1):
            raise row_log.error(
                f"its positions are {places.kind}, too few for {option('dimensions', asked)}"
            )
        else:
            continue
        raise InputError(
            f"{row_log.name}: its positions are {places.kind}, but those of {other} are {kind}"
        )
    if asked or min(counts) < 3:
        return asked or min(counts)
    points = np.concatenate([places.coordinates[row_log.kept] for places, row_log in inputs])
    points = points[np.isfinite(points[:, 2])]
    if not len(points) or np.ptp(points[:, 2]) == 0:
        return 2
    if not all(places.logged_height for places, _ in inputs):
        return 3
    points = points[distinct_rows(points)[1]]
    points = GeoFrame.around(points).to_metres(points) if first.geographic else points
    if not leaves_the_ground(points):
        reason = "the heights follow the ground"
    elif drifts(points):
        reason = "the heights wander as a GPS receiver's errors do"
    else:
        first_row_log.note("heights differ above the same ground, so the map is in 3-D")
        return 3
    first_row_log.note(f"{reason}, so the map is in 2-D; see {option('dimensions', 3)}")
    return 2


def cartesian(latlon: Array) -> Array:
    """(n, 3) metres from the centre of a spherical Earth, for rough distances anywhere on it."""
    lat, lon = np.radians(latlon[:, :2]).T
    points = np.empty((len(lat), 3))
    points[:, 0], points[:, 1], points[:, 2] = np.cos(lon), np.sin(lon), np.sin(lat)
    points[:, :2] *= np.cos(lat)[:, None]
    return np.multiply(points, _EARTH_RADIUS_M, out=points)


def distinct_rows(values: Array) -> tuple[Array, Array]:
    """Number the distinct rows of an (n, k) array in order of appearance.

    Returns:
        (n,) the number of each row, and for each number the index of its first row.
    """
    order = np.lexsort(values.T)
    starts = np.arange(len(order)) == 0
    for column in values.T:
        in_order = column[order]
        starts[1:] |= in_order[1:] != in_order[:-1]
    is_first = np.zeros(len(order), bool)
    is_first[order[starts]] = True
    number = np.cumsum(is_first) - 1
    number[order] = number[order[starts]][np.cumsum(starts) - 1]
    return number, np.flatnonzero(is_first)
