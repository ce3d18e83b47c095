"""Finds the table in a text file or a workbook: its separator, its header and its rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..core.errors import InputError
from ..core.units import Array, Progress, no_progress
from . import cells as cell_text
from .header import Header
from .ledger import Ledger, listing, shown
from .limits import MAX_COLUMNS, MAX_ROWS
from .names import tidy, unit_in
from .options import ReadOptions
from .records import Record, layouts
from .text import GUESSED_ENCODING, HEAD_LINES, Source

_CHUNK_ROWS = 2000
_ROWS_TO_JUDGE_BY = 30
_SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "average", "mean", "median", "summe"}


class Table:
    """The cells under a header. A column is kept as a few long strings, to save memory."""

    def __init__(self, header: Header, options: ReadOptions, guessed: bool = False) -> None:
        self.header = header
        self.options = options
        self.ledger = Ledger(header.file)
        self._guessed = guessed
        self._chunks: list[list[str]] = [[] for _ in header.names]

    def __len__(self) -> int:
        return len(self.ledger.lines)

    def fill(self, records: Iterable[Record], told: Callable[[int], None] | None = None) -> None:
        """Take these records, which have a cell for each column, as the rows."""
        lines: list[Array] = []
        rest = iter(records)
        while chunk := list(islice(rest, _CHUNK_ROWS)):
            numbers, rows = zip(*chunk, strict=True)
            lines.append(np.array(numbers))
            for pieces, column in zip(self._chunks, zip(*rows, strict=True), strict=True):
                pieces.append("\n".join(column))
            if (len(lines) - 1) * _CHUNK_ROWS + len(chunk) > MAX_ROWS:
                raise self.ledger.error(
                    f"has more than the {MAX_ROWS:,} rows that a table may have"
                )
            if told:
                told(numbers[-1])
        self.ledger.open_rows(np.concatenate(lines) if lines else [])

    def text(self, column: int) -> str:
        """A column's cells, one a line."""
        return "\n".join(self._chunks[column])

    def sample(self, column: int) -> str:
        """The first of them, enough to judge the column by."""
        return self._chunks[column][0]

    def cell(self, row: int, column: int) -> str:
        """One cell, as a message shows it."""
        return shown(self._chunks[column][row // _CHUNK_ROWS].split("\n")[row % _CHUNK_ROWS])

    def numbers(
        self, column: int, spelled: Callable[[str], float | None] | None = None, small: bool = False
    ) -> tuple[Array, Array]:
        """As `cells.read_numbers`. In a `small` quantity, such as degrees, 1,234 is no thousand."""
        text = self.text(column)
        return cell_text.read_numbers(text, None if small else self._thousands(column), spelled)

    def codes(self, column: int) -> tuple[Array, list[str]]:
        """For each row an index into the column's distinct cells, and those."""
        cells = self.text(column).split("\n")
        index = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        return np.fromiter(map(index.__getitem__, cells), np.int64, len(cells)), list(index)

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """The same for names, which differences of padding do not tell apart."""
        codes, cells = self.codes(column)
        index: dict[str, int] = {}
        merged = [index.setdefault(tidy(cell), len(index)) for cell in cells]
        return np.array(merged)[codes], list(index)

    def doubt_spelling(self, names: Iterable[str]) -> None:
        """Warn if these names, which will be in the result, rest on a guessed code page."""
        if self._guessed and not "".join(names).isascii():
            self.ledger.note(GUESSED_ENCODING)

    def _thousands(self, column: int) -> str | None:
        if self.options.decimal:
            return "," if self.options.decimal == "point" else "."
        text = self.text(column)
        if "," not in text and "," not in self._decimal_marks:
            return None
        marks = cell_text.proven_decimal_marks(text) or self._decimal_marks
        if len(marks) == 1:
            return "," if marks == ["."] else "."
        if found := cell_text.first_ambiguous(text):
            raise self.ledger.error(
                f"{shown(found[1])} in column {self.header.names[column]} may have a decimal comma "
                "or a thousands comma; say which with --decimal comma or --decimal point",
                found[0],
            )
        return None

    @cached_property
    def _decimal_marks(self) -> list[str]:
        return cell_text.proven_decimal_marks("\n".join(pieces[0] for pieces in self._chunks))


def read_table(
    source: Source,
    options: ReadOptions,
    fits: Callable[[Header], bool],
    needs: str,
    progress: Progress = no_progress,
) -> Table:
    """The table under the first line that `fits` as a header; `needs` says what that takes."""
    ways = layouts(source, options.sheet)
    heads = {key: list(islice(records(), HEAD_LINES)) for key, records in ways.items()}
    found = {key: _best_header(source, head, options, fits) for key, head in heads.items()}
    scores = {key: best[0] for key, best in found.items() if best}
    if not scores:
        raise _no_header(source.name, heads.values(), options, needs)
    if source.is_workbook and len(scores) > 1:
        raise InputError(
            f"{source.name}: the sheets {listing(scores)} all hold a table; choose with --sheet"
        )
    key = max(scores, key=scores.__getitem__)
    _, line, header = found[key] or ((), 0, None)
    assert header is not None
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"{source.name}: has more than the {MAX_COLUMNS:,} columns of a table")
    line, header = _with_units_row(heads[key], line, header)
    table = Table(header, options, not source.is_workbook and source.guessed)
    body = _Body(table, ragged=source.is_workbook or _is_ragged(heads[key], line, header))
    task, total = f"reading {source.name}", source.content.count(b"\n") + 1
    told = None if source.is_workbook else lambda done: progress(task, min(done, total), total)
    table.fill(body.rows(record for record in ways[key]() if record[0] > line), told)
    body.settle()
    return table


class _Body:
    """Sorts what is under the header into rows, things to skip and things to count as dropped."""

    def __init__(self, table: Table, ragged: bool) -> None:
        self._table = table
        self._names = [name.casefold() for name in table.header.names]
        self._named_width = 1 if ragged else _filled_width(self._names)
        self._set_aside: dict[str, list[int]] = {}

    def rows(self, records: Iterable[Record]) -> Iterator[Record]:
        width = len(self._names)
        telling = {"", "#", *self._names, *_SUMMARY_WORDS}
        for record in records:
            line, cells = record
            # Most rows are plain, and a million of them must pass quickly.
            if len(cells) == width and cells[0].strip().lower() not in telling:
                if not cells[0].startswith(("# ", "```")):
                    yield record
            elif self._is_row(line, cells):
                yield line, (cells + [""] * width)[:width]

    def settle(self) -> None:
        ledger = self._table.ledger
        for reason, lines in self._set_aside.items():
            if "more cells" in reason and len(lines) > len(self._table):
                raise InputError(
                    f"{ledger.name}, line {lines[0]}: most rows have more cells than the "
                    f"{len(self._names)} of the header; is a name missing, or is the decimal "
                    "mark also the separator?"
                )
            ledger.drop_lines(lines, reason)

    def _is_row(self, line: int, cells: list[str]) -> bool:
        filled = _filled_width(cells)
        first = cells[0].strip().lower() if filled else ""
        if not filled or self._repeats_header(line, cells):
            return False
        if first.startswith(("```", "wiglewifi-")) or (first[:1] == "#" and first != "#n/a"):
            return False
        if first in _SUMMARY_WORDS:
            reason = "a total or an average"
        elif filled > len(self._names):
            reason = "more cells than the header"
        elif len(cells) < self._named_width:
            reason = "fewer cells than the header"
        else:
            return True
        self._set_aside.setdefault(reason, []).append(line)
        return False

    def _repeats_header(self, line: int, cells: list[str]) -> bool:
        if any(cell.strip().lstrip("-")[:1].isdigit() for cell in cells[:2]):
            return False
        names = [name.casefold() for name in Header.of("", cells, {}).names]
        if names[: _filled_width(names)] == self._names[: _filled_width(self._names)]:
            return True
        if len(set(names) & set(self._names) - {""}) > 1:
            raise InputError(
                f"{self._table.ledger.name}, line {line}: a second table starts here, with other "
                "columns; give each table as a file of its own"
            )
        return False


def _best_header(
    source: Source, head: Sequence[Record], options: ReadOptions, fits: Callable[[Header], bool]
) -> tuple[tuple[float, ...], int, Header] | None:
    """A title can hold the right words too, so the rows beneath must have the header's width."""
    filled = [(line, cells) for line, cells in head if _filled_width(cells)]
    best = None
    for index, (line, cells) in enumerate(filled):
        beneath = [row for _, row in filled[index + 1 : index + 1 + _ROWS_TO_JUDGE_BY]]
        if cells[0] in ("#", "%") and beneath and len(beneath[-1]) == len(cells) - 1:
            cells = cells[1:]
        words = sum(not _is_number(cell) for cell in cells if cell.strip())
        if not cells or not words or (best and 2 * words <= len(cells)):
            continue
        if fits(header := Header.of(source.name, cells[: MAX_COLUMNS + 1], options.columns)):
            width = _filled_width(cells)
            agree = [_filled_width(row) <= len(cells) and width <= len(row) for row in beneath]
            score = (source.is_workbook or 2 * sum(agree) >= len(agree), len(header.axes()))
            if best is None or score > best[0]:
                best = score, line, header
    return best


def _with_units_row(head: Sequence[Record], line: int, header: Header) -> tuple[int, Header]:
    cells = next((cells for number, cells in head if number == line + 1), [])
    units = [unit_in(cell) or "" for cell in cells] + [""] * len(header.names)
    said = [cell for cell in cells if cell.strip()]
    if not any(units) or any(map(_is_number, said)) or 2 * sum(map(bool, units)) <= len(said):
        return line, header
    merged = (own or unit.strip("-") for own, unit in zip(header.units, units, strict=False))
    return line + 1, replace(header, units=tuple(merged))


def _is_ragged(head: Sequence[Record], line: int, header: Header) -> bool:
    """Whether the writer leaves out empty cells at a row's end. Otherwise a short row is broken."""
    widths = [len(cells) for number, cells in head if number > line and _filled_width(cells) > 1]
    short = sum(width < _filled_width(header.names) for width in widths)
    return short >= max(3, len(widths) / 5)


def _no_header(
    name: str, heads: Iterable[Sequence[Record]], options: ReadOptions, needs: str
) -> InputError:
    guesses = []
    for head in heads:
        widths = Counter(len(cells) for _, cells in head if _filled_width(cells))
        for width, count in widths.most_common(1):
            rows = [cells for _, cells in head if len(cells) == width]
            guesses.append((count * (width > 1), max(rows[:5], key=lambda r: sum(map(bool, r)))))
    if not guesses:
        return InputError(f"{name}: is empty")
    cells = max(guesses, key=lambda guess: guess[0])[1]
    if 2 * sum(map(_is_number, cells)) > len(cells):
        return InputError(f"{name}: has no header line; add one that names {needs}")
    header = Header.of(name, cells, options.columns)
    for role in options.columns:
        header.column(role)
    return InputError(
        f"{name}: needs {needs}, but its columns are {header.listed}; "
        "--columns names them, as in --columns lat=NAME,lon=NAME"
    )


def _filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _is_number(cell: str) -> bool:
    return cell_text.number(cell.strip().lower()) is not None
