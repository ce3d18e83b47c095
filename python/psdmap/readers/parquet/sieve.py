"""Judges a few rows of a large survey by themselves, with what a sample showed of the whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ...core.units import Array
from ..formats.base import sensors_of
from ..formats.channel_labels import ChannelLabels
from ..formats.levels import LevelReader
from ..formats.record_survey import survey_of
from ..formats.row_filter import keep_rows_where
from ..formats.survey_table import SurveyTable
from ..geo.places import Places, distinct_rows, drop_unplaced, read_places
from ..geo.stations import note_swapped, rows_of_stations
from ..limits import ALL_CHANNELS_UP_TO
from ..tables.table import Table

# What a client is sent at most. A fit of it takes about a gigabyte.
_MAX_READINGS = 2_000_000
_MAX_ENTRIES = 20_000_000  # Both of rows times columns, and of readings times channels.
_PATCHES_ACROSS = 64
_VISIT_S = 300
_MAX_REPEATED_SHARE = 0.1  # If more rows repeat a scan's channel, the scans are long stops.


class Unit(Enum):
    """The rows that thinning must not part."""

    ROW = auto()
    SCAN = auto()  # One receiver's, at one place and time.
    # The same over some minutes, as a scan's rows may differ in time. Where a missing row would
    # lower the strongest level, or count as not heard, this is the only safe one.
    VISIT = auto()


@dataclass(frozen=True, eq=False)
class Sieve:
    """Drops the rows that no map could use, and says how the others may be thinned.

    Whatever takes the whole survey to judge, such as a far-off fix, is left to the client.

    Attributes:
        max_rows: How many the client can hold.
        chosen: The columns that were given a role.
        unit: What is kept or left out as one.
        middle, spread: (d,) of the ground; None if the rows have no positions of their own.
        stations: The sensors that stand still, whose positions are for the fit to judge.
        key: The columns that name a row's channel, if any do.
        levels: All the columns that may hold levels; none if rows are not to be judged by them.
    """

    max_rows: int
    chosen: Mapping[str, str]
    unit: Unit = Unit.ROW
    middle: Array | None = None
    spread: Array | None = None
    stations: frozenset[str] = field(default_factory=frozenset)
    key: tuple[int, ...] = ()
    levels: tuple[int, ...] = ()

    @classmethod
    def learned_from(cls, sample: Table) -> "Sieve":
        """The sieve for the survey of this sample. What it refuses, a whole read would too."""
        sample.row_log.is_quiet = True  # The rows that are sent in the end give the same notes.
        survey, columns = survey_of(sample), len(sample.header.names)
        # Until the layout is known, any column may be a level.
        sieve = cls(_max_rows(columns, columns, columns), survey.table.header.chosen)
        if (places := survey.places()) is None:
            return replace(sieve, unit=Unit.VISIT if _needs_whole_scans(sample) else Unit.SCAN)
        sensor, names = survey.sensors()
        stations = np.unique(sensor[rows_of_stations(places, sensor, survey.row_log)])
        survey.drop_bad_places(places)
        survey.row_log.require_rows()
        ground = Places(places.coordinates[:, :2], places.geographic)
        low, middle, high = np.percentile(ground.coordinates[survey.row_log.kept], [5, 50, 95], 0)
        spread = np.where(high > low, high - low, 1.0) / 2
        sieve = replace(
            sieve, middle=middle, spread=spread, stations=frozenset(names[k] for k in stations)
        )
        # If its slots were made into rows, its columns are no longer those that a worker sees.
        return sieve._with_layout(survey, ground) if survey.table is sample else sieve

    def sift(self, table: Table) -> tuple[Array, Array]:
        """Drop a table's useless rows, and give each row a patch of ground and a lot in [0, 1).

        Neither depends on the level, or on how the survey is cut into parts.
        """
        table.header = replace(table.header, chosen=self.chosen)
        keep_rows_where(table, is_whole=False)
        patch, keys = np.zeros(len(table), np.int64), []
        if self.middle is not None:
            ground = self._ground(table)
            # Patches grow away from the middle, so that stray fixes cannot make them countless.
            offsets = np.arcsinh((ground - self.middle) / self.spread)
            steps = np.floor(_PATCHES_ACROSS / 2 * offsets).astype(np.int64)
            patch, keys = steps[:, 0] * (1 << 32) + steps[:, -1], list(ground.T)
        if table.options.not_heard is None:  # Otherwise a row without a level says something.
            self._drop_unread(table)
        if self.unit is Unit.SCAN:
            keys += map(table.fingerprints, table.time_columns())
        elif self.unit is Unit.VISIT and (seconds := _seconds(table)) is not None:
            keys.append(np.nan_to_num(seconds // _VISIT_S))
        if self.unit is Unit.ROW or not keys:
            return patch, _lots([table.row_log.lines])
        return patch, _lots([*keys, *map(table.fingerprints, table.label_columns("sensor")[:1])])

    def _with_layout(self, survey: SurveyTable, ground: Places) -> "Sieve":
        survey.settle(ground)
        table, layout = survey.table, survey.layout
        columns = range(len(table.header.names))
        unseen = [k for k in columns if not any(block.strip() for block in table.blocks(k))]
        levels = (*layout.levels.values(), *layout.other_levels, *unseen)
        channels, readings, unit = len(layout.levels), len(layout.levels), Unit.ROW
        if layout.key:
            channels = len(table.options.channels or survey.labels.names[:ALL_CHANNELS_UP_TO])
            heard = np.column_stack([survey.scan_keys(ground), survey.labels.codes])
            heard = heard[survey.row_log.kept]
            if len(distinct_rows(heard)[1]) > (1 - _MAX_REPEATED_SHARE) * len(heard):
                unit = Unit.SCAN
            if table.options.not_heard is not None:
                readings = channels
        if _needs_whole_scans(table) if layout.key else table.options.strongest and channels == 1:
            unit = Unit.VISIT
        max_rows = _max_rows(len(columns), readings, channels)
        return replace(self, max_rows=max_rows, unit=unit, key=layout.key, levels=levels)

    def _ground(self, table: Table) -> Array:
        """(rows, 1 or 2) coordinates. Rows without any are dropped, and get the middle's."""
        row_log, places = table.row_log, read_places(table, table.header.axes())
        sensor, names = sensors_of(table)
        is_station = np.array([name in self.stations for name in names])[sensor]
        drop_unplaced(places, row_log, is_station, is_whole=False)
        row_log.notes.clear()  # The client notes for itself how it reads the positions.
        note_swapped(places, sensor, names, row_log)
        return np.where(row_log.kept[:, None], places.coordinates[:, :2], self.middle)

    def _drop_unread(self, table: Table) -> None:
        row_log, options = table.row_log, table.options
        if self.key and (options.channels or not (options.strongest or options.channel_per_file)):
            # Spellings of one number count as one here, so that the client gets the rows of all.
            labels = ChannelLabels(table, self.key, lambda: row_log.lines, quiet=True)
            row_log.drop(labels.codes < 0, "no channel")
            if options.channels:
                # A name with a comma in it may have been cut in two.
                wanted = [k for k, name in enumerate(labels.names) if "," in name]
                for name in options.channels:
                    wanted += labels.match([name])[name]
                row_log.drop(~np.isin(labels.codes, wanted), "a channel that is not mapped")
        if self.levels:
            read = map(LevelReader(table, options.missing).levels, self.levels)
            is_empty = [np.isnan(own.level_db) & ~own.garbled for own in read]
            row_log.drop(np.all(is_empty, axis=0), "no level")


def _needs_whole_scans(table: Table) -> bool:
    return table.options.strongest or table.options.not_heard is not None


def _seconds(table: Table) -> Array | None:
    """The rows' times. What is wrong with them is for the client to say."""
    notes = list(table.row_log.notes)
    times = table.times(required=False)
    table.row_log.notes = notes
    return None if times is None else times.seconds


def _max_rows(columns: int, readings_a_row: int, channels: int) -> int:
    readings = min(_MAX_READINGS, _MAX_ENTRIES // max(channels, 1))
    return max(min(readings // max(readings_a_row, 1), _MAX_ENTRIES // columns), 1)


def _lots(keys: list[Array]) -> Array:
    """Uniform numbers that are equal where all the (n,) keys are, by SplitMix64's finalizer."""
    state = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        state += (key + 0.0).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return (state >> np.uint64(11)) / 2.0**53
