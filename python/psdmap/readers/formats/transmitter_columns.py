"""Finds the columns that say who transmitted, from their names and from the levels."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.option_names import option
from ...core.units import Array
from ..geo.places import Places, distinct_rows
from ..row_log import shown_list
from ..tables.column_names import is_place_or_time
from ..tables.table import Table
from .row_filter import is_floor
from .separation import Comparison, Evidence
from .transmitter_names import Identity, identity_of, is_measured, is_of_lora, says_serving

Key = tuple[int, ...]
"""The columns whose labels together name a row's channel. With none, a table has one channel."""

_MAX_KEY_COLUMNS = 3
_MAX_COLUMNS_TRIED = 60
_MIN_GAIN_WITH_CONFLICT_DB = 2.0  # Enough to rule out a counter, once scans show a conflict.
_MIN_READINGS_OF_A_PHONE = 8  # Fewer do not show whether cells come one after another.
_MIN_OPERATOR_SHARE = 0.05  # Rarer labels are such as "No service".
_FRACTION = re.compile(r"^\s*-?\d*[.,]\d*[1-9]", re.MULTILINE)


class TransmitterSearch:
    """Judges a table's columns as names of transmitters.

    Args:
        table: Only its kept rows count.
        places: The position of each row.
        scan: (rows,) a number for each scan.
        level_db: (rows,) NaN where there is none.
        levels: The columns that hold levels.
    """

    def __init__(
        self, table: Table, places: Places, scan: Array, level_db: Array, levels: Sequence[int]
    ) -> None:
        self._table, self._places, self._scan, self._level_db = table, places, scan, level_db
        self._levels = levels
        self._rows = np.flatnonzero(table.row_log.kept & ~np.isnan(level_db))
        self._labels: dict[int, tuple[Array, list[str]]] = {}
        self._comparisons: dict[Key, Comparison] = {}
        self._evidence: dict[tuple[Key, int], Evidence] = {}

    def identity(self, column: int) -> Identity:
        """What the column's name says that it identifies."""
        return identity_of(self._table.header.names[column])

    def varied(self, *identities: Identity) -> list[int]:
        """The columns with such names and more than one label, the likeliest first."""
        return [k for k in self.named if self.identity(k) in identities and self._count(k) > 1]

    @cached_property
    def named(self) -> list[int]:
        """The columns whose names may be those of a channel, the likeliest first."""
        table = self._table
        usual = table.label_columns("channel")
        found = [k for k in self._free if self.identity(k) < Identity.UNKNOWN]
        found = [k for k in found if not table.looks_like_levels(k)]

        def rank(column: int) -> tuple[int, int]:
            tier = max(self.identity(column), Identity.CELL)
            return tier, usual.index(column) if column in usual else len(usual)

        return sorted(found, key=rank)

    def key(self) -> Key:
        """The columns that tell the transmitters apart."""
        known = self._table.header.known.get("channel")
        named = [known] if known is not None and self._count(known) > 1 else []
        if named := named or self.varied(*(each for each in Identity if each <= Identity.SENDER)):
            return self.refined(self._whole_cell(named[0]))
        usual = self._table.label_columns("channel")
        carriers = [k for k in self.varied(Identity.CARRIER) if k in usual][:1]
        if carriers and self._separator(tuple(carriers)) is None:
            return () if self._hops(carriers[0]) else tuple(carriers)
        key = self.refined(self.operator())
        # Frequencies that were read in one scan are different channels, however alike.
        if carriers and (
            not key or self.compared(key).differs_within_scans(self._codes(*carriers))
        ):
            return (*key, *carriers)
        return key

    def refined(self, key: Key) -> Key:
        """The key, with the columns that the levels show to be needed as well."""
        while len(key) < _MAX_KEY_COLUMNS and (column := self._separator(key)) is not None:
            key = (*key, column)
            # A band that was taken first may say nothing that the transmitter's name does not.
            if self._count(column) == self._count(*key) and self.identity(key[0]) > Identity.SENDER:
                key = (column,)
        return key

    def operator(self) -> Key:
        """The column of the operators, if the log has several."""
        for column in self.varied(Identity.OPERATOR):
            codes, labels = self._labelled(column)
            shares = np.bincount(codes[self._rows], minlength=len(labels)) / len(self._rows)
            is_named = np.array([label not in ("", "-") for label in labels])
            if np.sum(is_named & (shares >= _MIN_OPERATOR_SHARE)) > 1:
                return (column,)
        return ()

    def follows_one_cell(self, key: Key) -> bool:
        """Whether this is a phone's log, which has one cell at a time for each operator."""
        if len(self._rows) < _MIN_READINGS_OF_A_PHONE:
            return False
        if not (cells := [k for k in key if self.identity(k) is Identity.CELL]):
            return False
        within, cell = self.operator(), self._joined(key)
        slot = np.column_stack([self._scan, self._joined(within)])[self._rows]
        slots, heard = (
            len(distinct_rows(each)[1])
            for each in (slot, np.column_stack([slot, cell[self._rows]]))
        )
        if heard > 1.2 * slots:  # A handover within a second puts two cells in a few scans.
            return False
        # A scanner that stamps each row with its own time goes round the cells.
        order = self._rows[np.argsort(self._joined(within)[self._rows], kind="stable")]
        goes_round = np.mean(np.diff(cell[order]) != 0) > 0.8 and len(order) > 3 * self._count(*key)
        evidence = self._tried(within, cells[0])
        # Surveys of one cell after another share their ground; a phone's cells only touch.
        return not goes_round and not (evidence.predicts_levels and evidence.mixed > 0.3)

    def serving_marks(self) -> tuple[int, Array] | None:
        """The column that marks serving cells among their neighbours, and (rows,) its marks."""
        for column in self._free:
            name = self._table.header.names[column]
            some = set(self._table.sample(column).split("\n"))
            if len(some) < 10 and any(says_serving(name, label) is not None for label in some):
                codes, labels = self._labelled(column)
                marks = np.array([bool(says_serving(name, label)) for label in labels])[codes]
                if 0 < marks[self._rows].sum() < len(self._rows):
                    return column, marks
        return None

    def count(self, key: Key) -> int:
        """How many channels this key makes."""
        return self._count(*key)

    def mixture(self, key: Key, is_serving: bool = False) -> str | None:
        """A warning if the channels of this key each hold several transmitters."""
        names = self._table.header.names
        if not len(self._rows):
            return None
        comparison = self.compared(key)
        column = self._separator(key, only_in_scans=is_serving, suspects_too=True)
        cause = "neighbouring readings of one channel differ widely"
        if comparison.has_conflict:
            cause = (
                f"readings that share a scan and a channel differ by {comparison.conflict_db:.0f} "
                "dB on average"
            )
        if column is not None:
            is_enough = not key or self._separator((column,)) is None
            remedy = "+".join(names[k] for k in ((column,) if is_enough else (*key, column)))
            return (
                f"{cause}, and column {names[column]} tells them apart, so different transmitters "
                f"may be averaged; give {option('columns', {'channel': remedy})}"
            )
        if not comparison.has_conflict:
            return None
        differing = [k for k in self._free if self._may_label(k) and k not in key]
        differing = [k for k in differing if comparison.differs_within_scans(self._codes(k))]
        hint = f" (they differ in {shown_list(names[k] for k in differing)})" if differing else ""
        return (
            f"{cause}, so different transmitters may be averaged; no column clearly tells them "
            f"apart{hint}; name one with {option('columns', {'channel': 'NAME'})}, "
            f"or give {option('strongest')}"
        )

    def unlike_receivers(self, key: Key) -> str | None:
        """A warning if the sensors at one place differ widely, as gateways that hear a tag do."""
        columns = self._table.label_columns("sensor")[:1]
        if not columns or columns[0] in key or self._count(*columns) < 2:
            return None
        site, _ = distinct_rows(self._places.coordinates)
        at_sites = Comparison(self._rows, self._places, site, self._level_db, self._joined(key))
        if not (
            at_sites.has_conflict and at_sites.evidence(self._codes(*columns)).tells_scans_apart
        ):
            return None
        name = self._table.header.names[columns[0]]
        return (
            f"rows at one position differ in column {name} and widely in level, but make one "
            f"channel; if it names the fixed end of the link, give "
            f"{option('columns', {'channel': name})}"
        )

    def shared_numbers(self, key: Key) -> str | None:
        """A warning if the key's cell is only a sector's number, which other masts have too."""
        if len(key) != 1 or (whole := self._whole_cell(key[0])) == key:
            return None
        names = self._table.header.names
        remedy = "+".join(names[k] for k in whole)
        return (
            f"the {self._count(*key)} labels in column {names[key[0]]} stand for "
            f"{self._count(*whole)} cells, so different cells are averaged; "
            f"give {option('columns', {'channel': remedy})}"
        )

    def compared(self, key: Key) -> Comparison:
        """The readings, in the channels of this key."""
        if key not in self._comparisons:
            self._comparisons[key] = Comparison(
                self._rows, self._places, self._scan, self._level_db, self._joined(key)
            )
        return self._comparisons[key]

    def _separator(
        self, key: Key, only_in_scans: bool = False, suspects_too: bool = False
    ) -> int | None:
        """The column that best tells apart what the key leaves mixed, if any does.

        Args:
            key: What tells the channels apart so far.
            only_in_scans: Whether it must be readings of one scan that are mixed.
            suspects_too: Also take a column that is worth a warning, but too doubtful to act on.
        """
        found = []
        for column in self._recurring:
            if column in key:
                continue
            identity, has_conflict = self.identity(column), self.compared(key).has_conflict
            # Once the transmitter is named, only a conflict or a telling name reopens the matter.
            is_settled = only_in_scans or any(self.identity(k) <= Identity.SENDER for k in key)
            if is_settled and not has_conflict and (only_in_scans or identity > Identity.OPERATOR):
                continue
            evidence = self._tried(key, column)
            in_scans = has_conflict and evidence.tells_scans_apart
            if in_scans:
                gain_db = evidence.gain_db - evidence.standard_error_db
                is_found = identity < Identity.SITE or gain_db >= _MIN_GAIN_WITH_CONFLICT_DB
            elif identity < Identity.UNKNOWN:
                is_found = evidence.predicts_levels
            else:
                is_found = evidence.predicts_levels and evidence.meets_everywhere
                is_sure = self._has_names(column) and not evidence.may_be_state
                is_found = is_found and (is_sure or suspects_too)
            if suspects_too and not is_found and evidence.is_suspect:
                is_found = identity < Identity.UNKNOWN or self._has_names(column)
            if is_found:
                found.append((not in_scans, identity, -evidence.gain_db * evidence.mixed, column))
        return min(found)[-1] if found else None

    def _has_names(self, column: int) -> bool:
        """Whether the labels are words or ids, and so no quantity."""
        labels = self._labelled(column)[1]
        is_id = re.search(r"id$|name|addr|eui", self._table.header.names[column].lower())
        has_words = any(re.search(r"[^\W\d]", label) for label in labels[:10])
        return bool(is_id) or has_words

    def _hops(self, carrier: int) -> bool:
        """Whether the frequencies are those that one LoRa link goes round."""
        names = self._table.header.names
        is_lora = any(is_of_lora(name) or identity_of(name) is Identity.GATEWAY for name in names)
        if not is_lora or self._table.options.plan or not len(self._rows):
            return False
        in_scans = self.compared(()).differs_within_scans(self._codes(carrier))
        return not in_scans and not self._tried((), carrier).predicts_levels

    def _whole_cell(self, column: int) -> Key:
        """The column; or, if it numbers the sectors of each mast, what names the whole cell."""
        if self._name(column).endswith("minor"):  # An iBeacon's is unique only within its major.
            majors = [k for k in self.varied(Identity.NETWORK) if self._name(k).endswith("major")]
            whole = (*majors[:1], column)
            return whole if self._count(*whole) > self._count(column) else (column,)
        if self.identity(column) is not Identity.CELL or "pci" in self._name(column):
            return (column,)
        labels = self._labelled(column)[1]
        if any(len(label) > 3 for label in labels):  # A sector's number is at most 255.
            return (column,)
        masts = self.varied(Identity.SITE)
        wholes = [(k,) for k in self.varied(Identity.CELL) if "pci" not in self._name(k)]
        for key in (*wholes, *((mast, column) for mast in masts)):
            if self._count(*key) == self._count(*key, column) > self._count(column):
                return key
        return (column,)

    def _name(self, column: int) -> str:
        return self._table.header.names[column].lower().replace("phys", "pci")

    def _tried(self, key: Key, column: int) -> Evidence:
        if (key, column) not in self._evidence:
            self._evidence[key, column] = self.compared(key).evidence(self._codes(column))
        return self._evidence[key, column]

    @cached_property
    def _free(self) -> list[int]:
        """The columns that have no other use."""
        header = self._table.header
        taken = {header.column(role) for role in header.chosen if role != "channel"}
        taken.update(self._levels, self._table.label_columns("sensor")[:1])
        names = enumerate(header.names)
        return [k for k, name in names if name and k not in taken and not is_place_or_time(name)]

    def _may_label(self, column: int) -> bool:
        table, name = self._table, self._table.header.names[column]
        if is_floor(name) or table.looks_like_levels(column):
            return False
        if self.identity(column) < Identity.UNKNOWN:
            return True
        return not is_measured(name) and not _FRACTION.search(table.sample(column))

    @cached_property
    def _recurring(self) -> list[int]:
        """The columns with labels that vary, and that come again."""
        possible = [k for k in self._free if self._may_label(k)]
        possible = sorted(possible, key=self.identity)[:_MAX_COLUMNS_TRIED]
        return [k for k in possible if 1 < self._count(k) <= len(self._rows) / 2]

    def _labelled(self, column: int) -> tuple[Array, list[str]]:
        if column not in self._labels:
            self._labels[column] = self._table.labels(column)
        return self._labels[column]

    def _codes(self, column: int) -> Array:
        return self._labelled(column)[0]

    def _joined(self, key: Key) -> Array:
        """(rows,) a number for each combination of the key's labels."""
        if len(key) < 2:
            return self._codes(key[0]) if key else np.zeros(len(self._table), int)
        return distinct_rows(np.column_stack([self._codes(column) for column in key]))[0]

    def _count(self, *key: int) -> int:
        return int(np.count_nonzero(np.bincount(self._joined(key)[self._rows])))
