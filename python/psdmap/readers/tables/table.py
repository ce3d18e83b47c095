"""The fields under a header, and what they say as numbers and as names."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ...core.errors import InputError
from ...core.option_names import option
from ...core.text import counted
from ...core.units import Array
from ..limits import MAX_ROWS
from ..options import ReadOptions
from ..row_log import RowLog, shown
from . import numbers as number_text
from .column_names import tidy
from .header import Header
from .loaded_file import LoadedFile, guessed_encoding_warning
from .records import Record, as_field
from .times import AmbiguousDate, Times, counted_times, iso_times, join_date_and_time, read_times

# Few enough to stay in the cache, and to be gone before the garbage collector looks at them.
SAMPLE_ROWS = 256
BLOCK_ROWS = 256 * SAMPLE_ROWS  # As many fields as are strings of their own at one time.
FINGERPRINT_MASK = (1 << 53) - 1  # A float holds so many bits exactly.


class Table:
    """The fields under a header. A column is kept as a few long strings, to save memory."""

    def __init__(
        self, header: Header, options: ReadOptions, encoding_is_guessed: bool = False
    ) -> None:
        self.header = header
        self.options = options
        self.row_log = RowLog(header.file)
        self._encoding_is_guessed = encoding_is_guessed
        self._chunks: list[list[str]] = [[] for _ in header.names]

    @classmethod
    def from_rows(
        cls,
        file: LoadedFile,
        names: Sequence[str],
        rows: Iterable[tuple[int, Sequence[object]]],
        options: ReadOptions,
        counted_in: str = "line",
    ) -> "Table":
        """Make a table of records that a reader has parsed itself.

        Args:
            file: Where they came from.
            names: The columns, at least one. Roles and units are found from them as in a header.
            rows: Each record's number, and a value for each column: text, a number or None.
            options: The user's.
            counted_in: What the numbers count, for messages: "line", "record" or the like.
        """
        header = Header.of(file.name, names, options)
        table = cls(header, options, file.is_text and file.encoding_is_guessed)
        table.row_log.counted_in = counted_in

        def record(number: int, values: Sequence[object]) -> Record:
            if len(values) != len(names):
                raise InputError(
                    f"{file.name}, {counted_in} {number}: has {counted(len(values), 'value')} "
                    f"for {counted(len(names), 'column')}"
                )
            return number, [as_field(value) for value in values]

        table.fill(record(number, values) for number, values in rows)
        return table

    def with_header(self, header: Header) -> "Table":
        """An empty table for the same file, which takes over the record of its dropped rows."""
        table = Table(header, self.options, self._encoding_is_guessed)
        table.row_log = self.row_log
        return table

    def assign_roles(self, columns: Mapping[str, int | None]) -> None:
        """Give roles to columns, or with None to no column, as the file's format defines them."""
        self.header = replace(self.header, known={**self.header.known, **columns})

    def __len__(self) -> int:
        return len(self.row_log.lines)

    def fill(self, records: Iterable[Record], on_line: Callable[[int], None] | None = None) -> None:
        """Take these records, each with a field for every column. `on_line` gets the progress."""
        lines: list[Array] = []
        rest = iter(records)
        while chunk := list(islice(rest, SAMPLE_ROWS)):
            numbers, rows = zip(*chunk, strict=True)
            lines.append(np.array(numbers))
            for pieces, column in zip(self._chunks, zip(*rows, strict=True), strict=True):
                pieces.append("\n".join(column))
            if (len(lines) - 1) * SAMPLE_ROWS + len(chunk) > MAX_ROWS:
                raise self.row_log.error(
                    f"has more than the {MAX_ROWS:,} rows that a table may have"
                )
            if on_line:
                on_line(numbers[-1])
        self.row_log.open_rows(np.concatenate(lines) if lines else [])

    def text(self, column: int) -> str:
        """A column's fields, one a line."""
        return "\n".join(self.blocks(column))

    def blocks(self, column: int) -> Iterator[str]:
        """The same as `text`, in pieces of `BLOCK_ROWS` lines."""
        chunks, step = self._chunks[column], BLOCK_ROWS // SAMPLE_ROWS
        return ("\n".join(chunks[k : k + step]) for k in range(0, max(len(chunks), 1), step))

    def has(self, mark: str, column: int) -> bool:
        """Whether a field of the column has this comma or colon in it."""
        return any(mark in block for block in self.blocks(column))

    def sample(self, column: int) -> str:
        """A column's first few hundred fields, one a line: enough to judge it by."""
        return self._chunks[column][0]

    def field(self, row: int, column: int) -> str:
        """One field, as a message shows it."""
        return shown(self._chunks[column][row // SAMPLE_ROWS].split("\n")[row % SAMPLE_ROWS])

    def numbers(
        self, column: int, spelled: Callable[[str], float | None] | None = None, small: bool = False
    ) -> tuple[Array, Array]:
        """As `read_numbers`. In a `small` quantity, such as degrees, 1,234 is never a thousand."""
        thousands = None if small else self._thousands(column)
        parts = [number_text.read_numbers(text, thousands, spelled) for text in self.blocks(column)]
        values, garbled = map(np.concatenate, zip(*parts, strict=True))
        return values, garbled

    def codes(self, column: int) -> tuple[Array, list[str]]:
        """Factorize a column: each row's index into its distinct fields, and those fields."""
        index: dict[str, int] = {}
        parts = []
        for text in self.blocks(column):
            fields = text.split("\n")
            for field in dict.fromkeys(fields):
                index.setdefault(field, len(index))
            parts.append(np.fromiter(map(index.__getitem__, fields), np.int64, len(fields)))
        return np.concatenate(parts), list(index)

    def fingerprints(self, column: int) -> Array:
        """A number for each row: the same for equal fields, and all but never for others.

        Unlike `codes`, this keeps no list of the fields, which may be millions of times.
        """
        hashes = (map(hash, text.split("\n")) for text in self.blocks(column))
        return np.concatenate([np.fromiter(own, np.int64) & FINGERPRINT_MASK for own in hashes])

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """Like `codes`, but fields that differ only in padding or letter case are one label."""
        codes, fields = self.codes(column)
        names = [tidy(field) for field in fields]
        keys = [unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in names]
        spelling: dict[str, str] = {}
        for key, name in zip(keys, names, strict=True):
            spelling.setdefault(key, name)
        index = {key: code for code, key in enumerate(spelling)}
        return np.array([index[key] for key in keys])[codes], list(spelling.values())

    def time_columns(self) -> list[int]:
        """The date column and then the time column, as far as there are any."""
        columns = (self.header.column("date"), self.header.column("time"))
        return [column for column in columns if column is not None]

    def times(self, required: bool) -> Times | None:
        """The time of each row. If there are none: None, or an error if they are `required`."""
        options, columns = self.options, self.time_columns()
        # The time may have its own date.
        for own in [columns, columns[1:]][: len(columns)]:
            try:
                times = self._read_times(own, options.time_zone)
            except AmbiguousDate as error:
                if required:
                    raise self.row_log.error(str(error), error.row) from error
                self.row_log.note(f"the times are left out: {error}")
                return None
            if not np.isnan(times.seconds).all():
                name, unit = self.header.names[columns[-1]], self.header.units[columns[-1]]
                if "utc" in name.lower() or unit == "utc":
                    times = self._read_times(own, None)._replace(zoned=True)
                return times
        if not required:
            return None
        if not columns:
            remedy = option("columns", {"time": "NAME"})
            raise self.row_log.error(f"has no time column; name it with {remedy}")
        raise self.row_log.error(f"{self.field(0, columns[-1])!r} is not a date with a time", 0)

    def looks_like_levels(self, column: int) -> bool:
        """Whether most of the first numbers lie between -150 and -20, as few but levels do."""
        values, _ = number_text.read_numbers(self.sample(column), None)
        return 2 * np.sum((values > -150) & (values < -20)) > np.isfinite(values).sum()

    def label_columns(self, role: str) -> list[int]:
        """The columns that may name a row's channel or sensor.

        The name is not enough: a column called `ap` may hold an access point's levels.
        """
        found = self.header.candidates(role)
        return [k for k in found if role in self.header.chosen or not self.looks_like_levels(k)]

    def warn_of_guessed_spelling(self, names: Iterable[str]) -> None:
        """Warn if these names, which will be in the result, rest on a guessed code page."""
        if self._encoding_is_guessed and not "".join(names).isascii():
            self.row_log.note(guessed_encoding_warning())

    def _read_times(self, columns: Sequence[int], zone: str | None) -> Times:
        """Those of one column, or of a date's and a clock's."""
        if len(columns) == 1 and (times := self._plain_times(columns[0], zone)):
            return times
        fields = [self.text(column).split("\n") for column in columns]
        stamps = join_date_and_time(*fields) if len(fields) == 2 else fields[0]
        return read_times(stamps, zone, self.options.date_order)

    def _plain_times(self, column: int, zone: str | None) -> Times | None:
        """The times, if they are in a form that needs no string for each row at once."""
        if self.has(":", column):
            return iso_times(self.blocks(column), zone)
        return counted_times(self.numbers(column, small=True)[0], zone)

    def _thousands(self, column: int) -> str | None:
        """The mark that groups digits in this column, or None if that makes no difference."""
        if self.options.decimal:
            return "," if self.options.decimal == "point" else "."
        if not self.has(",", column) and "," not in self._decimal_marks:
            return None
        text = self.text(column)
        marks = number_text.proven_decimal_marks(text) or self._decimal_marks
        if len(marks) == 1:
            return "," if marks == ["."] else "."
        if found := number_text.first_ambiguous(text):
            raise self.row_log.error(
                f"{shown(found[1])} in column {self.header.names[column]} may have a decimal comma "
                "or a thousands comma; say which with "
                f"{option('decimal', 'comma')} or {option('decimal', 'point')}",
                found[0],
            )
        return None

    @cached_property
    def _decimal_marks(self) -> list[str]:
        samples = map(self.sample, range(len(self.header.names)))
        return number_text.proven_decimal_marks("\n".join(samples))
