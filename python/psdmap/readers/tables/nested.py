"""Makes a table of nested records, as JSON, KML and Parquet hold them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from ...core.errors import InputError
from ..limits import MAX_COLUMNS, MAX_NESTING, MAX_RECORD_FIELDS, MAX_ROWS
from ..options import ReadOptions
from . import column_names as vocabulary
from .json_values import too_deep
from .loaded_file import LoadedFile
from .table import Table

KeyPath = tuple[str, ...]
"""The keys that lead to a value, from the outermost on."""

Row = dict[KeyPath, Any]

_CONTAINERS = ("properties", "data", "columns")  # Keys that say nothing of what they hold.
_MAX_ITEMS_AS_COLUMNS = 4  # A position or a vector. A longer list of numbers is a payload.


def rows_of(record: Any, file_name: str, path: KeyPath = (), depth: int = 0) -> list[Row]:
    """Flatten a record. It gives one row, or one for each object in its lists of readings.

    Such a list is a scan's cells or access points, or a wrapper's records. The fields beside it
    are repeated in each of its rows.
    """
    if depth >= MAX_NESTING:
        raise too_deep(file_name)
    if isinstance(record, list):
        items = [item for item in record if isinstance(item, dict | list)]
        if not items:
            short = record if len(record) <= _MAX_ITEMS_AS_COLUMNS else []
            return [{(*path[:-1], f"{''.join(path[-1:])}_{k}"): v for k, v in enumerate(short, 1)}]
        rows = [row for item in items for row in rows_of(item, file_name, path, depth + 1)]
        return rows if len(rows) == 1 or any(map(_has_reading, rows)) else [{}]
    if record.get("type") == "Point" and isinstance(record.get("coordinates"), list):
        axes = [(*path, axis) for axis in ("lon", "lat", "alt")]
        return [dict(zip(axes, record["coordinates"], strict=False))]
    own: Row = {}
    listed: list[Row] = []
    for key, value in record.items():
        if not isinstance(value, dict | list):
            own[(*path, key)] = value
            continue
        rows = rows_of(value, file_name, (*path, key), depth + 1)
        if len(rows) > 1 or (isinstance(value, list) and has_level(rows[0])):
            listed += rows
        else:
            own.update(rows[0])
    if len(own) * len(listed) > MAX_RECORD_FIELDS:
        raise _too_large(file_name)
    return [own | row for row in listed] or [own]


def table_of(
    file: LoadedFile,
    rows: Iterable[tuple[int, Row]],
    options: ReadOptions,
    counted_in: str,
    roles: Mapping[str, str] | None = None,
) -> Table:
    """A table with a column for each path that has a value in some row.

    Args:
        file: Where the rows came from.
        rows: Each with the number of its record.
        options: The user's.
        counted_in: What the numbers count.
        roles: The outermost key that the format gives to a role. A role whose key is "" or has no
            value gets no column, whatever the other columns are called.
    """
    columns: dict[KeyPath, int] = {}
    kept = []
    for number, row in rows:
        for path in row:
            if path not in columns and row[path] is not None:
                columns[path] = len(columns)
        if len(columns) > MAX_COLUMNS:
            raise InputError(
                f"{file.name}: its records have more than the {MAX_COLUMNS:,} different fields "
                "that a table may have"
            )
        kept.append((number, tuple(map(row.get, columns))))
        if len(kept) > MAX_ROWS or len(kept) * len(columns) > MAX_RECORD_FIELDS:
            raise _too_large(file.name)
    if not columns:
        raise InputError(f"{file.name}: has no records with named fields")
    padding = (None,) * len(columns)
    filled = ((number, values + padding[len(values) :]) for number, values in kept)
    table = Table.from_rows(file, names_of(list(columns)), filled, options, counted_in)
    table.assign_roles({role: columns.get((key,)) for role, key in (roles or {}).items()})
    return table


def objects_in(value: Any, file_name: str, depth: int = 0) -> Iterator[dict[str, Any]]:
    """Every object within a value, each before those that it holds."""
    if depth >= MAX_NESTING:
        raise too_deep(file_name)
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            yield from objects_in(inner, file_name, depth + 1)


def value_at(record: Any, *paths: str) -> Any:
    """The first value that is found under one of these paths, whose keys are joined by dots."""
    for path in paths:
        value = record
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if value not in (None, ""):
            return value
    return None


def names_of(paths: Sequence[KeyPath]) -> list[str]:
    """Name each column by its last key, and by as many before it as tell it from the others."""
    endings = Counter(
        ".".join(path[start:]).casefold() for path in paths for start in range(len(path))
    )
    names = []
    for path in paths:
        tries = [".".join(path[start:]) for start in reversed(range(len(path)))]
        # A last key such as "value" or "id" says little without the one before it.
        is_vague = path[-1] in ("id", "name", "value") or path[-1][:1].isdigit()
        if is_vague and len(path) > 1 and path[-2] not in _CONTAINERS:
            tries = tries[1:]
        names.append(next((name for name in tries if endings[name.casefold()] == 1), tries[-1]))
    return names


def has_level(row: Row) -> bool:
    """Whether some field has the name of a received level."""
    return any(_says_power(path[-1]) for path in row)


def _has_reading(row: Row) -> bool:
    return any(_says_power(path[-1]) or _says_position(path[-1]) for path in row)


@lru_cache(MAX_COLUMNS)
def _says_power(key: str) -> bool:
    return vocabulary.says_power(*vocabulary.name_and_unit(key))


@lru_cache(MAX_COLUMNS)
def _says_position(key: str) -> bool:
    return any(vocabulary.role_rank(key, role) is not None for role in ("lat", "x"))


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: its records make more than the {MAX_ROWS:,} rows or {MAX_RECORD_FIELDS:,} "
        "fields that are read; split it into several inputs"
    )
