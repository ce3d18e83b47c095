"""A survey: levels in dB, a column for each channel (wide) or a row for each reading (long)."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.bandplan import MAX_CHANNELS, NOISE, BandPlan
from ...core.errors import InputError
from ...core.option_names import option
from ...core.units import Array, from_db
from ..combine import check_size
from ..geo.places import Places, distinct_rows
from ..interface import FileMeasurements
from ..limits import ALL_CHANNELS_UP_TO, COMMONEST_CHANNELS
from ..row_log import shown_list
from ..strongest import LONE_READINGS, STRONGEST, has_lone_readings, highest_of, whole_scans
from ..tables.column_names import find_name
from ..tables.table import Table
from .base import TableInput, scan_keys_of
from .channel_labels import ChannelLabels
from .dialects import dialect_of
from .levels import MAX_LEVELS_OF_ONE_LINK, LevelReader
from .markers import warn_of_piles
from .position_pairs import choose_pair
from .row_filter import mixed_floors
from .slots import mixed_slots, with_slots_as_rows
from .survey_layout import Layout, LayoutChooser, no_such_columns
from .transmitter_columns import Key
from .transmitter_names import Identity, identity_of

_MIN_FILLED_SHARE = (
    0.25  # An emptier wide table is a scanner's log, with a column for each address.
)


class _LevelMatrix(NamedTuple):
    """A survey in wide form, with R readings of M channels.

    Attributes:
        row: (R,) the row of the table that gives each reading its position.
        level_db: (R, M) NaN where there is no level.
        is_gap: (R, M) True where the lack of a level may mean that the channel was not heard.
    """

    channels: list[str]
    row: Array
    level_db: Array
    is_gap: Array
    in_dbm: bool


class SurveyTable(TableInput):
    """A table of levels: long if a column names the channel, unless the user picks columns.

    Attributes:
        layout: Which columns are what. It is known once `settle` has been called.
    """

    special_options = ("not_heard", "where")
    layout: Layout

    def __init__(self, table: Table) -> None:
        table.row_log.require_rows()
        table = with_slots_as_rows(table)
        super().__init__(table)
        self._given_key = _given_key(table)
        self._dialect = dialect_of(table)
        self._reader = LevelReader(table, (*table.options.missing, *self._dialect.missing))
        self._other_positions = choose_pair(table)

    def places(self) -> Places | None:
        """The position of each row, if the table has position columns."""
        places = super().places()
        if places and places.geographic and "alt" not in self.table.options.columns:
            places = replace(places, logged_height=places.coordinates.shape[1] == 3)
        wanted = self.table.options.dimensions == 3
        if places and places.logged_height and self._dialect.on_the_ground and not wanted:
            return Places(places.coordinates[:, :2], places.geographic)
        return places

    def settle(self, places: Places) -> None:
        """Decide which columns are what, now that each row has its place."""
        self._places = places
        # In no cycle of references, so that a large table is freed as soon as it has been read.
        self._scans = cache(partial(_scan_numbers, self.table, places))
        self._chooser = LayoutChooser(self.table, self._dialect, self._reader, places, self._scans)
        self.layout = self._chooser.choose(self._given_key)

    def join_serving_level(self) -> None:
        """Take a log of one cell as a serving level, as the logs that it goes with are."""
        key = self.layout.key
        names_cell = key and identity_of(self.table.header.names[key[0]]) is Identity.CELL
        if names_cell and self._given_key is None and len(self.readings_by_channel()) < 4:
            self.layout = replace(self.layout, key=(), is_serving=True)

    def names_with_commas(self) -> list[str]:
        """The columns' names and the labels that a list of names would cut in two."""
        table = self.table
        columns = [k for k in range(len(table.header.names)) if table.has(",", k)]
        names = [*table.header.names, *(name for k in columns for name in table.labels(k)[1])]
        return [name for name in names if "," in name]

    def keep_apart(self, numbers: Collection[str]) -> None:
        """Take each spelling of these numbers as a channel of its own, as another file does."""
        self.labels = ChannelLabels(self.table, self.layout.key, self._scans, apart=numbers)

    def readings_by_channel(self) -> Counter[str]:
        """How often each channel of a long table was read; nothing for a wide one."""
        if not self.layout.key:
            return Counter()
        return self._count(self._heard_rows())

    def sites_by_channel(self) -> Counter[str]:
        """At how many places each channel of a long table was read."""
        rows = self._heard_rows()
        spots = np.column_stack([self.labels.codes[rows], self._places.coordinates[rows]])
        return self._count(rows[distinct_rows(spots)[1]])

    def wins_by_channel(self) -> Counter[str]:
        """At how many places each channel of a long table has the highest reading."""
        rows = self._heard_rows()
        site, _ = distinct_rows(self._places.coordinates[rows])
        return self._count(rows[highest_of(site, self._level_db[rows])])

    @property
    def is_long(self) -> bool:
        """Whether each row is one reading of the channel that it names."""
        return bool(self.layout.key) and not self.table.options.channel_per_file

    def measurements(
        self, places: Places, plan: BandPlan | None, channels: Sequence[str] | None
    ) -> FileMeasurements:
        """An exact measurement for each level, and an upper bound for each gap if that is asked."""
        options = self.table.options
        if options.channels and not self.layout.key:
            self._require_picked_columns(options.channels)
        if options.strongest and not options.channel_per_file:
            matrix = self._strongest(options.channels)
        elif self.is_long or (self.layout.key and options.channels):
            matrix = self._long(channels)
        else:
            matrix = self._wide()
        self._reader.warn_of_guesses(self.layout.levels.values())
        self._doubt_mixtures(places)
        try:
            names = [checks.label("a channel's name", name) for name in matrix.channels]
        except InputError as error:
            raise self.row_log.error(str(error)) from error
        self.table.warn_of_guessed_spelling(names)
        is_measured = ~np.isnan(matrix.level_db)
        if options.not_heard is not None:
            is_measured |= matrix.is_gap
        reading, channel = np.nonzero(is_measured)
        level_db = matrix.level_db[reading, channel]
        heard = ~np.isnan(level_db)
        warn_of_piles(level_db[heard], places.coordinates[matrix.row[reading[heard]]], self.row_log)
        upper = from_db(np.where(heard, level_db, options.not_heard or 0.0))
        sensor, sensor_names = self.sensors()
        return FileMeasurements(
            channels=tuple(names),
            row=matrix.row,
            reading=reading,
            responses=np.eye(len(names)),
            response=channel,
            lower=np.where(heard, upper, 0.0),
            upper=upper,
            sensor=sensor[matrix.row],
            sensor_names=sensor_names,
            in_dbm=matrix.in_dbm,
        )

    def channel_hint(self) -> str:
        """A wide table's channels are its columns."""
        return "" if self.is_long else f"; the columns are {self.table.header.listed}"

    def columns_taken(self) -> str:
        """The columns of the position, the transmitter and the level, and their rivals."""
        header, layout = self.table.header, self.layout

        def named(columns: Iterable[int | None]) -> list[str]:
            return [header.names[k] for k in columns if k is not None]

        axes = named(map(header.column, header.axes()[: self._places.coordinates.shape[1]]))
        key = "+".join(named(layout.key))
        if self.table.options.channel_per_file:
            key = "the file"
        elif layout.is_serving:
            key = f"the serving cell of each {key}" if key else "the serving cell"
        elif not key:
            key = "one for each level" if len(layout.levels) > 1 else "one for all rows"
        parts = [
            ("position", shown_list(axes) or "as given", self._other_positions),
            ("transmitter", key, named(layout.other_keys)),
            ("level", shown_list(named(layout.levels.values()), 4), named(layout.other_levels)),
        ]
        return "; ".join(
            f"{role}: {taken}" + (f" (not {shown_list(others, 4)})" if others else "")
            for role, taken, others in parts
        )

    def _require_picked_columns(self, channels: Sequence[str]) -> None:
        if not set(channels) & set(self.layout.levels):
            raise no_such_columns(self.table)

    def _wide(self) -> _LevelMatrix:
        header, row_log = self.table.header, self.row_log
        options = self.table.options
        if not (options.channels or options.plan or options.strongest):
            self._thin_columns()
        columns = self.layout.levels
        levels = [self._reader.levels(column) for column in columns.values()]
        level_db = np.column_stack([column.level_db for column in levels])
        is_gap = np.isnan(level_db) & ~np.column_stack([column.garbled for column in levels])
        for column in columns.values():
            header.named(header.names[column])  # refuses two columns of one name
            self._reader.warn_of_garbled(column)
        says_nothing = np.isnan(level_db).all(axis=1)
        if options.not_heard is not None:
            says_nothing &= ~is_gap.any(axis=1)
        row_log.drop(says_nothing, "no level")
        row_log.require_rows()
        row = np.flatnonzero(row_log.kept)
        in_dbm = all(column.in_dbm for column in levels)
        return _LevelMatrix(list(columns), row, level_db[row], is_gap[row], in_dbm)

    def _thin_columns(self) -> None:
        """Of a scanner's many columns, keep those heard most often, or the strongest somewhere."""
        columns, best_server = self.layout.levels, self.table.options.best_server
        if len(columns) <= ALL_CHANNELS_UP_TO:
            return
        level_db = np.column_stack([self._reader.levels(k).level_db for k in columns.values()])
        is_heard = ~np.isnan(level_db[self.row_log.kept])
        if best_server:
            best = np.nanargmax(level_db[self.row_log.kept][is_heard.any(axis=1)], axis=1)
            counts, most = np.bincount(best, minlength=len(columns)), MAX_CHANNELS
            which = "are the strongest somewhere"
        elif len(columns) > MAX_CHANNELS + 1 or is_heard.mean() < _MIN_FILLED_SHARE:
            counts, most, which = is_heard.sum(axis=0), COMMONEST_CHANNELS, "were read most often"
        else:
            return
        ranked = Counter(dict(zip(columns, counts.tolist(), strict=True))).most_common(most)
        chosen = [name for name, count in ranked if count]
        self.row_log.note(
            f"of {len(columns):,} channels, the {len(chosen)} that {which} are mapped: "
            f"{shown_list(chosen)}; {option('channels')} chooses others, "
            f"and {option('strongest')} maps the highest of all"
        )
        self.layout = replace(self.layout, levels={name: columns[name] for name in chosen})

    def _long(self, channels: Sequence[str] | None) -> _LevelMatrix:
        names, channel = self._keep_rows_of(channels)
        rows = np.flatnonzero(self.row_log.kept)
        scan = self._scans()[rows]
        repeat = _repeat_numbers(distinct_rows(np.column_stack([scan, channel[rows]]))[0])
        repeat[channel[rows] < 0] = 0
        reading, firsts = distinct_rows(np.column_stack([scan, repeat]))
        check_size(self.row_log.name, len(firsts), len(names))
        # The spare last column takes the rows of the channels that are not mapped, which are -1.
        matrix = np.full((len(firsts), len(names) + 1), np.nan)
        matrix[reading, channel[rows]] = self._level_db[rows]
        # If a scan has a channel twice, the repeat is a reading of its own, and has no gaps.
        is_gap = np.isnan(matrix[:, :-1]) & (repeat[firsts] == 0)[:, None]
        in_dbm = self._reader.levels(self.layout.level).in_dbm
        return _LevelMatrix(names, rows[firsts], matrix[:, :-1], is_gap, in_dbm)

    def _keep_rows_of(self, channels: Sequence[str] | None) -> tuple[list[str], Array]:
        """The channels of a long table that are mapped, and each row's index into them, or -1."""
        row_log, codes, labels = self.row_log, self.labels.codes, self.labels.names
        chosen = self.labels.match(channels) if channels else {n: [k] for k, n in enumerate(labels)}
        counts_gaps = self.table.options.not_heard is not None
        if not any(chosen.values()):
            raise row_log.error(
                f"has no channel {shown_list(chosen)}; its commonest are "
                f"{shown_list(name for name, _ in self.readings_by_channel().most_common())}"
            )
        names = [name for name, found in chosen.items() if found or counts_gaps]
        index = np.full(len(labels) + 1, -1)
        for place, name in enumerate(names):
            index[chosen[name]] = place
        channel = index[codes]
        level_db, garbled, _ = self._reader.levels(self.layout.level)
        # A scan that heard only other channels still shows that the chosen ones were not heard.
        if not counts_gaps:
            row_log.drop(codes < 0, "no channel")
            row_log.drop(channel < 0, "a channel that is not mapped")
        self._reader.warn_of_garbled(self.layout.level)
        row_log.drop(garbled if counts_gaps else np.isnan(level_db), "no level")
        row_log.require_rows()
        return names, channel

    def _strongest(self, channels: Sequence[str] | None) -> _LevelMatrix:
        """The highest level of each scan, without ever making a column for each transmitter."""
        if self.layout.key and channels:
            names, channel = self._keep_rows_of(channels)
            row = np.flatnonzero(self.row_log.kept)
            level_db = np.where(channel[row] < 0, np.nan, self._level_db[row])
            in_dbm = self._reader.levels(self.layout.level).in_dbm
        else:
            names, row, levels_db, _, in_dbm = self._wide()
            is_signal = [name != NOISE or len(names) == 1 for name in names]
            level_db = np.fmax.reduce(levels_db[:, is_signal], axis=1)
        if channels and (unread := [name for name in channels if name not in names]):
            self.row_log.note(f"has no reading of {shown_list(unread)}")
        if len(self.layout.levels) == 1:
            scan = self._scans()[row]
            if self.layout.key:
                spot = np.column_stack([self._places.coordinates[row], self.sensors()[0][row]])
                scan = whole_scans(scan, distinct_rows(spot)[0], self.labels.codes[row])
                if has_lone_readings(scan, self.labels.codes[row]):
                    self.row_log.doubt(LONE_READINGS)
            highest = highest_of(scan, level_db)
            row, level_db = row[highest], level_db[highest]
        return _LevelMatrix(
            [STRONGEST], row, level_db[:, None], np.isnan(level_db)[:, None], in_dbm
        )

    def _doubt_mixtures(self, places: Places) -> None:
        """Warn if a channel averages what is no one field: several floors, or transmitters."""
        options, layout = self.table.options, self.layout
        if places.coordinates.shape[1] < 3 and (warning := mixed_floors(self.table)):
            self.row_log.doubt(warning)
            return
        if options.strongest and not options.channel_per_file:
            return
        is_wide = not (layout.key or layout.is_serving)
        if is_wide and (warning := mixed_slots(self.table, layout.levels.values())):
            self.row_log.doubt(warning)
            return
        if len(layout.levels) > MAX_LEVELS_OF_ONE_LINK:
            return
        search, key = self._chooser.search(layout), layout.key if self.is_long else ()
        if warning := search.shared_numbers(key) or search.mixture(key, layout.is_serving):
            self.row_log.doubt(warning)
        elif warning := search.unlike_receivers(key):
            self.row_log.note(warning)

    def _heard_rows(self) -> Array:
        is_heard = (self.labels.codes >= 0) & ~np.isnan(self._level_db)
        return np.flatnonzero(self.row_log.kept & is_heard)

    def _count(self, rows: Array) -> Counter[str]:
        counts = np.bincount(self.labels.codes[rows], minlength=len(self.labels.names))
        return +Counter(dict(zip(self.labels.names, counts.tolist(), strict=True)))

    @property
    def _level_db(self) -> Array:
        return self._reader.levels(self.layout.level).level_db

    @cached_property
    def labels(self) -> ChannelLabels:
        """The channel of each row of a long table."""
        return ChannelLabels(self.table, self.layout.key, self._scans)


def _scan_numbers(table: Table, places: Places) -> Array:
    return distinct_rows(scan_keys_of(table, places))[0]


def _given_key(table: Table) -> Key | None:
    """The columns that the user named for the channel, as `A` or `A+B`; None if not asked."""
    header = table.header
    if (given := header.chosen.get("channel")) is None:
        return None
    parts = [given] if find_name(given, header.names) else given.split("+")
    headers = [replace(header, chosen={**header.chosen, "channel": p.strip()}) for p in parts]
    table.header = headers[0]
    columns = (each.column("channel") for each in headers)
    return tuple(column for column in columns if column is not None)


def _repeat_numbers(group: Array) -> Array:
    """For each row, how many rows of its group come before it."""
    order = np.argsort(group, kind="stable")
    repeat = np.empty(len(group), np.int64)
    repeat[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return repeat
