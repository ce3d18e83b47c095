"""Has the workers of a cluster go through a large survey, and send only rows that the client holds.

They make three passes: for a sample, from which the client learns what the columns are; to count
the usable rows on each patch of ground; and to send them, thinned where they are too dense. The
client then reads those rows as it would any table.

Rows are chosen, and not averaged. A mean would hide the fading, and so make the map too sure; and
it would blend outliers, gains and a channel's times off before the fit could find them.
"""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.option_names import option
from ...core.units import Array, Progress
from ...estimation.log.gp.workers import workers
from ..formats.row_filter import keep_rows_where
from ..options import ReadOptions
from ..row_log import RowLog
from ..tables.table import Table
from .files import ParquetSurvey, Part, joined, pyarrow, reading
from .rows import has_lists, table_of_rows
from .sieve import Sieve

_SAMPLE_FIELDS = 200_000
_RUN_ROWS = 64  # The sample is of runs of rows, so that it shows scans and counters.
_THINNED = "so many others nearby that a sample of them will do"


class NotForWorkers(InputError):
    """The workers cannot read this survey, though the client may. The message follows "since"."""


class _Rows(NamedTuple):
    """Arrow tables of some rows, the (n,) numbers of each, and the count of those left out."""

    tables: list[Any]
    numbers: list[Array]
    row_log: RowLog


def read_in_parts(survey: ParquetSurvey, options: ReadOptions, progress: Progress) -> Table:
    """The usable rows; or, if they are too many, a random choice that spares sparse ground.

    Raises:
        NotForWorkers: the survey has lists, or the workers do not see its files.
    """
    if any(isinstance(part.source, bytes) for part in survey.parts):
        raise NotForWorkers("workers cannot read a pipe or a packed file")
    if has_lists(survey.name, survey.schema):
        raise NotForWorkers("workers cannot read columns that hold lists")
    with workers(options.scheduler) as map_tasks:

        def each_part(task: str, function: Callable[..., Any], *given: Any) -> Iterator[Any]:
            call = partial(function, survey.name, options, *given)
            for done, result in enumerate(map_tasks(call, survey.parts), 1):
                progress(f"{task} {survey.name}", done, len(survey.parts))
                yield result

        share = _SAMPLE_FIELDS / (survey.rows * survey.columns)
        sample = _table(survey.name, options, each_part("sampling", _sample, share))
        sieve = Sieve.learned_from(sample)
        counts = Counter[int]()
        for own in each_part("counting", _count, sieve):
            counts.update(own)
        most = _most_in_a_patch(np.array(list(counts.values())), sieve.max_rows)
        chances = {patch: most / count for patch, count in counts.items() if count > most}
        table = _table(survey.name, options, each_part("reading", _choose, sieve, chances))
    if sieve.key and options.channels and "channel" not in options.columns:
        # Without the other channels' rows, the levels may no longer show which column names them.
        key = "+".join(table.header.names[column] for column in sieve.key)
        table.header = replace(table.header, chosen={**table.header.chosen, "channel": key})
    if chances:
        table.row_log.note(
            f"its {counts.total():,} usable rows are too many to hold, so {len(table):,} were "
            f"chosen at random: about {math.ceil(most):,} in each of {len(chances):,} patches of "
            f"ground that have more, and all in the other {len(counts) - len(chances):,}. To use "
            f"more of them, map a part with {option('channels')} or {option('where')}"
        )
    return table


def _most_in_a_patch(counts: Array, total: int) -> float:
    """The cap that leaves `total` of these counts; infinite if they have no more."""
    if counts.sum() <= total:
        return math.inf
    counts = np.sort(counts)
    caps = (total - (np.cumsum(counts) - counts)) / np.arange(len(counts), 0, -1)
    return float(caps[np.argmax(caps < counts)])


def _table(name: str, options: ReadOptions, parts: Iterator[_Rows]) -> Table:
    whole = _Rows([], [], RowLog(name, "row", is_quiet=True))
    for part in parts:
        whole.tables.extend(part.tables)
        whole.numbers.extend(part.numbers)
        whole.row_log.add(part.row_log)
    if not whole.tables:
        whole.row_log.require_rows()
    table = table_of_rows(name, joined(name, whole.tables), np.concatenate(whole.numbers), options)
    table.row_log.add(whole.row_log)
    return table


def _sample(name: str, options: ReadOptions, share: float, part: Part) -> _Rows:
    _require_in_reach(part)

    def choose(table: Table) -> Array:
        keep_rows_where(table, is_whole=False)
        rows = np.flatnonzero(table.row_log.kept)
        wanted = math.ceil(share * len(table) / _RUN_ROWS)
        run = np.arange(len(rows)) // _RUN_ROWS
        return rows[run % max(len(rows) // _RUN_ROWS // wanted, 1) == 0]

    return _rows(name, options, part, choose)


def _count(name: str, options: ReadOptions, sieve: Sieve, part: Part) -> Counter[int]:
    counts = Counter[int]()
    for _, table in _batches(name, options, part):
        patch, _ = sieve.sift(table)
        patches, rows = np.unique(patch[table.row_log.kept], return_counts=True)
        counts.update(dict(zip(patches.tolist(), rows.tolist(), strict=True)))
    return counts


def _choose(
    name: str, options: ReadOptions, sieve: Sieve, chances: dict[int, float], part: Part
) -> _Rows:
    def choose(table: Table) -> Array:
        patch, lot = sieve.sift(table)
        patches, index = np.unique(patch, return_inverse=True)
        chance = np.array([chances.get(each, 1.0) for each in patches.tolist()])
        table.row_log.drop(lot >= chance[index], _THINNED)
        return np.flatnonzero(table.row_log.kept)

    return _rows(name, options, part, choose)


def _rows(name: str, options: ReadOptions, part: Part, choose: Callable[[Table], Array]) -> _Rows:
    found = _Rows([], [], RowLog(name, "row", is_quiet=True))
    for rows, table in _batches(name, options, part):
        if len(chosen := choose(table)):
            with reading(part.name):
                found.tables.append(rows.take(chosen))
            found.numbers.append(table.row_log.lines[chosen])
        found.row_log.add(table.row_log)
    return found


def _batches(name: str, options: ReadOptions, part: Part) -> Iterator[tuple[Any, Table]]:
    for first_row, rows in part.batches():
        table = table_of_rows(name, rows, first_row + np.arange(len(rows)), options)
        table.row_log.is_quiet = True
        yield rows, table


def _require_in_reach(part: Part) -> None:
    if not os.path.isfile(part.source) or os.path.getsize(part.source) != part.size:
        raise NotForWorkers(f"a worker does not find the same file at {part.source!s}")
    try:
        pyarrow(part.name)
    except InputError as error:
        raise NotForWorkers("a worker lacks the package pyarrow") from error
