"""What every kind of table may have: columns for the position, the time and the receiver."""

from typing import ClassVar

import numpy as np

from ...core.units import Array
from ..geo.places import Places, drop_far_off, drop_unplaced, table_places
from ..geo.stations import note_swapped, rows_of_stations
from ..interface import Input
from ..tables.table import Table
from ..tables.times import Times
from .row_filter import keep_rows_where


def sensors_of(table: Table) -> tuple[Array, list[str]]:
    """As `TableInput.sensors`."""
    columns = table.label_columns("sensor")
    return table.labels(columns[0]) if columns else (np.zeros(len(table), int), [""])


def scan_keys_of(table: Table, places: Places | None) -> Array:
    """As `TableInput.scan_keys`."""
    keys = [] if places is None else [places.coordinates]
    keys += [sensors_of(table)[0], *map(table.fingerprints, table.time_columns())]
    return np.column_stack(keys)


class TableInput(Input):
    """An input that is a table. Each kind of table adds its own `measurements`."""

    special_options: ClassVar[tuple[str, ...]] = ("where",)

    def __init__(self, table: Table) -> None:
        self.table = table
        self.row_log = table.row_log
        self.row_log.require_rows()
        keep_rows_where(table)

    def places(self) -> Places | None:
        """The position of each row, if the table has position columns."""
        return table_places(self.table)

    def times(self, required: bool) -> Times | None:
        """The time of each row. A survey that has its own positions can do without."""
        return self.table.times(required)

    def sensors(self) -> tuple[Array, list[str]]:
        """Each row's index into the receivers' names, and those names. Blank is the file's own."""
        codes, names = sensors_of(self.table)
        self.table.warn_of_guessed_spelling(names)
        return codes, names

    def drop_bad_places(self, places: Places) -> None:
        """Drop the false fixes, but leave it to the fit to judge and name a network's sensors."""
        sensor, names = self.sensors()
        stations = rows_of_stations(places, sensor, self.row_log)
        drop_unplaced(places, self.row_log, stations)
        note_swapped(places, sensor, names, self.row_log)
        drop_far_off(places, self.row_log, lambda: self.times(required=False), stations)

    def scan_keys(self, places: Places | None) -> Array:
        """(rows, k) numbers that are equal within a scan: one receiver, one place and one time."""
        return scan_keys_of(self.table, places)
