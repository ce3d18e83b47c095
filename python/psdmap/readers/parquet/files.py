"""The files of a Parquet survey, and their rows as Arrow tables."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...core.errors import InputError
from ..interface import InputFile
from ..row_log import shown, shown_list
from ..tables.loaded_file import is_parquet, library, open_bytes

# Later releases cannot be imported beside numpy 1, which Debian 12's GNU Radio needs.
_REQUIREMENT = "pyarrow<26"
_SUFFIXES = (".parquet", ".parq", ".pq")
_BATCH_FIELDS = 1 << 19
_PART_ROWS = 500_000
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Part:
    """Some row groups of one file, which follow each other.

    Attributes:
        name: The file's, for messages.
        source: Its real path; or its content, if it was packed or came through a pipe.
        size: Of the file, in bytes.
        columns: The names of its columns, in the survey's order.
        keys: The columns that only its folders' names give, as in `floor=2/part-0.parquet`.
        groups: The indices of the row groups.
        first_row: The number of its first row in the whole survey, from 1.
        rows: How many it has.
    """

    name: str
    source: str | bytes
    size: int
    columns: tuple[str, ...]
    keys: tuple[tuple[str, str], ...]
    groups: tuple[int, ...] = ()
    first_row: int = 1
    rows: int = 0

    def batches(self) -> Iterator[tuple[int, Any]]:
        """Small tables of its rows, each with the number of the first."""
        arrow, number = pyarrow(self.name), self.first_row
        with reading(self.name), _opened(self.name, self.source) as file:
            rows = max(_BATCH_FIELDS // file.metadata.num_columns, 1)
            for batch in file.iter_batches(rows, list(self.groups), use_threads=False):
                table = arrow.Table.from_batches([batch])
                if tuple(table.column_names) != self.columns:
                    table = table.select(self.columns)
                for key, value in self.keys:
                    table = table.append_column(key, arrow.repeat(value, len(table)))
                yield number, table
                number += len(table)


@dataclass(frozen=True)
class ParquetSurvey:
    """What the files' footers say. `columns` counts each field of a nested column."""

    name: str
    parts: Sequence[Part]
    columns: int
    schema: Any

    @property
    def rows(self) -> int:
        """Of all the files."""
        return sum(part.rows for part in self.parts)


def find_survey(file: InputFile) -> ParquetSurvey | None:
    """The survey in a Parquet file or in a folder of them, or None. Only the footers are read."""
    if not (sources := _sources(file)):
        return None
    parts: list[Part] = []
    first, next_row = None, 1
    for name, source, keys in sources:
        with reading(name), _opened(name, source) as opened:
            metadata, schema = opened.metadata, opened.schema_arrow
        size = len(source) if isinstance(source, bytes) else os.path.getsize(source)
        keys = tuple((key, value) for key, value in keys if key not in schema.names)
        whole = Part(name, source, size, tuple(schema.names), keys)
        if first is None:
            first, columns, first_schema = whole, metadata.num_columns + len(keys), schema
        _require_same_columns(whole, first)
        for groups, rows in _runs_of_groups(metadata):
            parts.append(
                replace(whole, columns=first.columns, groups=groups, first_row=next_row, rows=rows)
            )
            next_row += rows
    if not (parts and columns):
        raise InputError(f"{file.path}: has no rows of data")
    return ParquetSurvey(file.path, parts, columns, first_schema)


def joined(name: str, tables: Sequence[Any]) -> Any:
    """One table of these rows. Files may differ in a column's precision, but not in its kind."""
    arrow = pyarrow(name)
    try:
        return arrow.concat_tables(tables, promote_options="permissive")
    except arrow.ArrowException as error:
        raise InputError(
            f"{name}: its files differ in the type of a column ({shown(str(error), 120)})"
        ) from error


def pyarrow(name: str) -> Any:
    """The package, or an error that says how to install it."""
    return library("pyarrow", name, "Parquet", _REQUIREMENT)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Make an `InputError` of Arrow's complaints about a file."""
    arrow = pyarrow(name)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name}: the Parquet file is damaged or cut short ({shown(str(error), 80)})"
        ) from error


@contextmanager
def _opened(name: str, source: str | bytes) -> Iterator[Any]:
    parquet = library("pyarrow.parquet", name, "Parquet", _REQUIREMENT)
    if isinstance(source, bytes):
        yield parquet.ParquetFile(pyarrow(name).BufferReader(source))
        return
    with open_bytes(source) as stream:
        # With a buffer, a huge row group is read a piece at a time.
        yield parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def _sources(file: InputFile) -> list[tuple[str, str | bytes, tuple[tuple[str, str], ...]]]:
    """Each file's name, `Part.source` and keys."""
    path = Path(file.path).expanduser()
    if os.path.isdir(path):
        return [
            (str(Path(file.path) / own), os.path.realpath(path / own), _keys_of(own))
            for own in _part_files(path, file.path)
        ]
    # Looking into a pipe would use up its first bytes.
    if os.path.isfile(path) and _starts_as_parquet(file.path):
        return [(file.path, os.path.realpath(path), ())]
    return [(file.path, file.loaded.content, ())] if file.loaded.is_parquet else []


def _part_files(folder: Path, name: str) -> list[Path]:
    """Their paths within the folder, in order."""
    found, others = [], []
    for own in sorted((each.relative_to(folder) for each in folder.rglob("*")), key=_in_order):
        # Such names are those of a writer's markers, checksums and unfinished files.
        if any(part.startswith((".", "_")) for part in own.parts) or not (folder / own).is_file():
            continue
        suffix = own.suffix.lower()
        if suffix in _SUFFIXES or (not suffix and _starts_as_parquet(folder / own)):
            found.append(own)
        else:
            others.append(own)
    if found and others:
        _log.warning("%s: only its Parquet files are read, and not %s", name, shown_list(others, 3))
    return found


def _keys_of(path: Path) -> tuple[tuple[str, str], ...]:
    pairs = (unquote(name).partition("=") for name in path.parts[:-1])
    return tuple((key, "" if value == _NO_KEY else value) for key, sign, value in pairs if sign)


def _starts_as_parquet(path: str | Path) -> bool:
    with open_bytes(path) as stream:
        return is_parquet(stream.read(8))


def _in_order(path: Path) -> list[str | int]:
    """Puts part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)]


def _require_same_columns(part: Part, first: Part) -> None:
    own, usual = ([*sorted(each.columns), *dict(each.keys)] for each in (part, first))
    if own != usual:
        raise InputError(
            f"{part.name}: has the columns {shown_list(own)}, but {first.name} has "
            f"{shown_list(usual)}; a folder holds the parts of one table"
        )


def _runs_of_groups(metadata: Any) -> Iterator[tuple[tuple[int, ...], int]]:
    """The row groups that are read together, and how many rows they have."""
    groups, rows = list[int](), 0
    for group in range(metadata.num_row_groups):
        groups.append(group)
        rows += metadata.row_group(group).num_rows
        if rows and (rows >= _PART_ROWS or group == metadata.num_row_groups - 1):
            yield tuple(groups), rows
            groups, rows = [], 0
