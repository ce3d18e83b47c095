"""A `Table` whose columns stay in Arrow, so that numbers and times never become text."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.units import Array
from ..options import ReadOptions
from ..row_log import shown
from ..tables.header import Header
from ..tables.records import as_field
from ..tables.table import BLOCK_ROWS, FINGERPRINT_MASK, SAMPLE_ROWS, Table
from ..tables.times import Times, clock_times, counted_times
from .files import pyarrow, reading

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class ArrowTable(Table):
    """A table of flat Arrow columns. `numbers` has each row's number in its file."""

    def __init__(
        self, header: Header, options: ReadOptions, columns: list[Any], numbers: Array
    ) -> None:
        super().__init__(header, options)
        self.row_log.counted_in = "row"
        self.row_log.open_rows(numbers)
        self._arrow = pyarrow(header.file)
        self._columns = columns

    def __del__(self) -> None:
        # Arrow's allocator would keep the freed memory, and the fit that follows needs it.
        self._columns = []
        self._arrow.default_memory_pool().release_unused()

    def blocks(self, column: int) -> Iterator[str]:
        """As `Table.blocks`."""
        for start in range(0, len(self), BLOCK_ROWS):
            yield "\n".join(self._fields(self._columns[column].slice(start, BLOCK_ROWS)))

    def sample(self, column: int) -> str:
        """As `Table.sample`."""
        return "\n".join(self._fields(self._columns[column].slice(0, SAMPLE_ROWS)))

    def field(self, row: int, column: int) -> str:
        """As `Table.field`."""
        return shown(self._fields(self._columns[column].slice(row, 1))[0])

    def has(self, mark: str, column: int) -> bool:
        """As `Table.has`. A number has no commas or colons."""
        return not self._is_number(column) and super().has(mark, column)

    def numbers(
        self, column: int, spelled: Callable[[str], float | None] | None = None, small: bool = False
    ) -> tuple[Array, Array]:
        """As `Table.numbers`."""
        if not self._is_number(column):
            return super().numbers(column, spelled, small)
        pieces = [chunk.to_numpy(zero_copy_only=False) for chunk in self._columns[column].chunks]
        return np.concatenate(pieces, dtype=float), np.zeros(len(self), bool)

    def codes(self, column: int) -> tuple[Array, list[str]]:
        """As `Table.codes`."""
        values, types = self._columns[column], self._arrow.types
        if not (types.is_integer(values.type) or types.is_string(values.type)):
            return super().codes(column)
        chunks = values.dictionary_encode(null_encoding="encode").chunks
        index: dict[str, int] = {}  # A null and an empty text are one field.
        code = [index.setdefault(f, len(index)) for f in self._fields(chunks[-1].dictionary)]
        return np.array(code)[np.concatenate([chunk.indices for chunk in chunks])], list(index)

    def fingerprints(self, column: int) -> Array:
        """As `Table.fingerprints`, and the same in every process."""
        values, types = self._columns[column], self._arrow.types
        if types.is_timestamp(values.type) or types.is_integer(values.type):
            return self._integers(column) & FINGERPRINT_MASK
        if self._is_number(column):
            return np.nan_to_num(self.numbers(column)[0])
        blocks = (block.encode().split(b"\n") for block in self.blocks(column))
        sums = ([zlib.crc32(f) | zlib.crc32(f[::-1]) << 32 for f in fields] for fields in blocks)
        return np.concatenate([np.array(own, np.uint64) & FINGERPRINT_MASK for own in sums])

    def _plain_times(self, column: int, zone: str | None) -> Times | None:
        values = self._columns[column]
        if self._is_number(column):
            return counted_times(self.numbers(column)[0], zone)
        if not self._arrow.types.is_timestamp(values.type):
            return super()._plain_times(column, zone)
        ticks, per_second = self._integers(column), _PER_SECOND[values.type.unit]
        seconds = ticks // 1000 / 1e6 if values.type.unit == "ns" else ticks / per_second
        seconds[np.array(values.is_null())] = np.nan
        return Times(seconds, zoned=True) if values.type.tz else clock_times(seconds, zone)

    def _integers(self, column: int) -> Array:
        return np.array(self._columns[column].cast(self._arrow.int64(), safe=False).fill_null(0))

    def _is_number(self, column: int) -> bool:
        kind, types = self._columns[column].type, self._arrow.types
        return bool(types.is_integer(kind) or types.is_floating(kind))

    def _fields(self, values: Any) -> list[str]:
        with reading(self.header.file):
            return list(map(as_field, python_values(self._arrow, values)))


def python_values(arrow: Any, column: Any) -> list[Any]:
    """A column's values. Times become text, since Python's own cannot hold nanoseconds."""
    if arrow.types.is_timestamp(column.type) and column.type.tz:
        in_utc = column.cast(arrow.timestamp(column.type.unit)).cast(arrow.string())
        return [time and f"{time}Z" for time in in_utc.to_pylist()]
    if arrow.types.is_temporal(column.type) and not arrow.types.is_interval(column.type):
        column = column.cast(arrow.string())
    return list(column.to_pylist())
