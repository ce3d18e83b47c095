"""A bounded choice among endless reports, so that a live fit costs no more as the journal grows."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.report import Setup
from ..core.units import Array
from ..estimation.activity.lots import lots_of
from ..estimation.log.priors import POOLING
from ..journal.reader import Entry

_FADED_HALF_LIVES = 6  # An older report weighs under 2%, and gives way to younger ones.
_REPEATS_A_TURN = 8


class ThinnedReports:
    """All reports while they fit in `max_rows` measurements, and then a fair share of them.

    Reports are grouped by setup and position, and the groups take turns to keep a few each. So the
    repeats of a busy fixed sensor are dropped before the only reading of a place. Within a group
    the choice is even over time.
    """

    def __init__(self, max_rows: int, half_life_s: float | None) -> None:
        self.was_thinned = False
        self._max_rows = max_rows
        self._half_life_s = half_life_s
        self._entries: list[Entry] = []
        self._columns: list[Array] = []
        self._total_rows = 0

    def add(self, entries: Sequence[Entry], setups: Mapping[int, Setup]) -> None:
        """Offer the next reports."""
        rows = [setups[entry.setup].front_end.measurements for entry in entries]
        self._entries += entries
        numbers = [(e.id, e.time_s, e.setup, e.c1, e.c2 or 0.0, e.c3 or 0.0) for e in entries]
        self._columns.append(np.column_stack([rows, np.reshape(numbers, (len(rows), 6))]))
        self._total_rows += sum(rows)
        if self._total_rows > 2 * self._max_rows:
            self._trim()

    def entries(self) -> list[Entry]:
        """The chosen reports, in the order of their arrival."""
        self._trim()
        return self._entries

    def _trim(self) -> None:
        columns = np.concatenate(self._columns)
        (rows, ids, time_s), groups = columns[:, :3].T, columns[:, 3:]
        half_lives = (time_s.max() - time_s) / (self._half_life_s or np.inf)
        kept = half_lives <= POOLING.max_age_half_lives
        if rows[kept].sum() > self._max_rows:
            self.was_thinned = True
            # The lowest lots are kept: first fresh reports, then faded ones, never forgotten ones.
            lot = lots_of(ids.astype(np.int64))  # Unrelated to the rhythm in which sensors report.
            lot[half_lives > _FADED_HALF_LIVES] += 1
            lot[~kept] += 2
            turn = _ranks(groups, lot) // _REPEATS_A_TURN
            order = np.lexsort((lot, turn, ~kept))
            kept[order[np.cumsum(rows[order]) > self._max_rows]] = False
        self._entries = list(itertools.compress(self._entries, kept.tolist()))
        self._columns, self._total_rows = [columns[kept]], int(rows[kept].sum())


def _ranks(groups: Array, lot: Array) -> Array:
    """How many reports of the same group have a lower lot."""
    order = np.lexsort((lot, *groups.T))
    index = np.arange(len(order))
    is_first = np.append(True, np.diff(groups[order], axis=0).any(axis=1))
    ranks = np.empty_like(index)
    ranks[order] = index - np.maximum.accumulate(np.where(is_first, index, 0))
    return ranks
