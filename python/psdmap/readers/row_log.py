"""Records which rows of a file were dropped and why, and what else the user should know."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.summary import DroppedRows
from ..core.text import counted, listed, plural
from ..core.units import Array

_FIRST_LINES = 5
_MAX_NAMES_SHOWN = 12
_log = logging.getLogger(__name__)


class RowLog:
    """Each row is either kept or counted once, under the first reason that was found against it.

    Attributes:
        name: The file's name.
        lines: (rows,) the line number of each row.
        kept: (rows,) False for the rows that were dropped.
        counted_in: What `lines` counts: lines, or a recording's captures, for example.
        notes: The warnings, each starting with the file's name.
        doubts: The notes which warn that a channel is a mixture, as of several transmitters.
        is_quiet: Whether notes are only kept, and not logged.
    """

    def __init__(self, name: str, counted_in: str = "line", is_quiet: bool = False) -> None:
        self.is_quiet = is_quiet
        self.name = name
        self.counted_in = counted_in
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._dropped: dict[str, tuple[int, list[int]]] = {}
        self.open_rows([])

    def open_rows(self, lines: ArrayLike) -> None:
        """Say which line each row is on. All rows start as kept."""
        self.lines: Array = np.asarray(lines, dtype=np.int64)
        self.kept: Array = np.ones(len(self.lines), bool)

    def drop(self, rows: Array, reason: str) -> None:
        """Drop the rows of this mask. `reason` follows "3 rows with", as "no position" does."""
        self._count(self.lines[rows & self.kept], reason)
        self.kept &= ~rows

    def count_unparsed_lines(self, lines: Sequence[int] | Array, reason: str) -> None:
        """Count lines that should have been rows, but could not be made into any.

        No row is dropped; `drop` does that, and words its `reason` in the same way.
        """
        self._count(lines, reason)

    def add(self, other: "RowLog") -> None:
        """Take over the counts and the notes of other rows of the same file."""
        for reason, (count, first) in other._dropped.items():
            self._count(first, reason, unlisted=count - len(first))
        for sentence in other.notes:
            self.note(sentence.removeprefix(f"{other.name}: "))

    def _count(self, lines: Sequence[int] | Array, reason: str, unlisted: int = 0) -> None:
        if len(lines):
            count, first = self._dropped.get(reason, (0, []))
            first = sorted({*first, *map(int, lines[:_FIRST_LINES])})[:_FIRST_LINES]
            self._dropped[reason] = count + len(lines) + unlisted, first

    def note(self, text: str) -> None:
        """Warn of a guess or a doubt, and keep the sentence for the summary."""
        sentence = f"{self.name}: {text}"
        if sentence not in self.notes:
            self.notes.append(sentence)
            if not self.is_quiet:
                _log.warning("%s", sentence)

    def doubt(self, text: str) -> None:
        """Warn that a channel is a mixture, so that an error figure for it would mislead."""
        self.note(text)
        self.doubts.append(f"{self.name}: {text}")

    def place(self, row: int) -> str:
        """Where a row is in the file, as in "line 12"."""
        return f"{self.counted_in} {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error that names the file and, given a row, its line."""
        place = "" if row is None else f", {self.place(row)}"
        return InputError(f"{self.name}{place}: {cause}")

    def refuse(self, rows: Array, cause: str) -> None:
        """Raise an error at the first row of this mask that is still kept, if there is one."""
        if (rows & self.kept).any():
            raise self.error(cause, int(np.argmax(rows & self.kept)))

    def require_rows(self) -> None:
        """Raise an error that gives the reasons if no row is left."""
        if not self.kept.any():
            reasons = "; ".join(self.reasons())
            raise self.error(f"no row can be used: {reasons}" if reasons else "has no rows of data")

    def reasons(self) -> list[str]:
        """A phrase for each reason, with its count and its first lines."""
        phrases = []
        for reason, (count, first) in self._dropped.items():
            lines = ", ".join(map(str, first)) + (", ..." if count > _FIRST_LINES else "")
            where = f"{plural(len(first), self.counted_in)} {lines}"
            phrases.append(f"{counted(count, 'row')} with {reason} ({where})")
        return phrases

    def dropped(self) -> list[DroppedRows]:
        """The reasons as the summary lists them."""
        return [
            {"file": self.name, "reason": reason, "count": count, "first_lines": first}
            for reason, (count, first) in self._dropped.items()
        ]


def shown_list(names: Iterable[object], most: int = _MAX_NAMES_SHOWN) -> str:
    """Names from a file as a list in a message, which is cut short if there are many."""
    return listed((shown(str(name)) for name in names), most)


def shown(text: str, longest: int = 40) -> str:
    """Text from a file, made short and safe for a terminal."""
    text = text.strip()
    return repr(text[:longest])[1:-1] + ("..." if len(text) > longest else "")
