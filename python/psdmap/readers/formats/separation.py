"""Tests by the levels alone whether a column's labels are those of different transmitters.

Two readings of one transmitter at one place differ by fading only. So readings that share a scan
but differ widely call for a column that tells them apart. A counter does that too; but only a
transmitter's label predicts the level at the next place. Hence each reading is compared with two
others: one at the nearest other place, and the nearest one elsewhere that has its label.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.geography import GeoFrame
from ...core.units import Array
from ..geo.places import Places, distinct_rows

WIDE_DB = 8.0  # Repeats of one transmitter seldom differ by more; different ones usually do.
_MIN_WIDE_SHARE = 0.42  # Of the pairs within scans. Rayleigh fading alone gives 0.27.
_MIN_SHARING = 0.15  # Of the readings. Fewer share a scan merely when a clock is coarse.
_MIN_RESOLVED = 0.8  # Of the wide pairs; a log may also repeat a transmitter within a scan.
_MIN_MIXED = 0.1  # Labels that each keep to ground of their own meet more seldom.
_MIN_COUNT = 10
_MIN_INTERLEAVING, _REGULAR_INTERLEAVING = 0.7, 1.2
_MAX_SORTED_CHANGES = 0.5  # Of those by chance, among readings that are sorted by level.
_MIN_GAIN_DB = 4.0  # About one standard deviation of fading.
_MIN_STANDARD_ERRORS = 3.0
# A long log can show a smaller gain beyond doubt. It is had by levels about 5 dB apart.
_MIN_SUSPECT_GAIN_DB, _MIN_SUSPECT_STANDARD_ERRORS = 2.0, 6.0
_CLASS_GAP_DB = 3.0  # Classes such as "good" and "fair" abut, to within the levels' rounding.
_MAX_READINGS = 20_000


class Evidence(NamedTuple):
    """What the levels say of one column.

    Attributes:
        resolved: The share of the wide pairs within scans whose labels differ.
        mixed: The share of the readings whose neighbour has another label.
        gain_db: By how much, on average, the label's own nearest reading predicts those better.
        standard_error_db: That of `gain_db`.
        readings: How many are behind it.
        interleaving: `mixed`, as a share of what labels that are dealt at random would give.
        follows_level: Whether the level alone nearly tells the label, as it would a status.
    """

    resolved: float
    mixed: float
    gain_db: float
    standard_error_db: float
    readings: int
    interleaving: float = 0.0
    follows_level: bool = False

    @property
    def tells_scans_apart(self) -> bool:
        """Whether the labels differ where the readings of a scan do."""
        return self.resolved >= _MIN_RESOLVED

    @property
    def predicts_levels(self) -> bool:
        """Whether the labels share ground, and have clearly different levels on it."""
        least_db = max(_MIN_GAIN_DB, _MIN_STANDARD_ERRORS * self.standard_error_db)
        return self.readings >= _MIN_COUNT and self.mixed >= _MIN_MIXED and self.gain_db >= least_db

    @property
    def is_suspect(self) -> bool:
        """Whether the labels take turns and surely differ in level, if only by a little."""
        least_db = max(_MIN_SUSPECT_GAIN_DB, _MIN_SUSPECT_STANDARD_ERRORS * self.standard_error_db)
        is_sure = self.readings >= _MIN_COUNT and self.gain_db >= least_db
        return is_sure and self.meets_everywhere and not self.may_be_state

    @property
    def meets_everywhere(self) -> bool:
        """Whether the labels take turns on all the ground. States meet only at their borders."""
        return self.interleaving >= _MIN_INTERLEAVING

    @property
    def may_be_state(self) -> bool:
        """Whether the labels may have come of the level. Such ones keep no regular turns."""
        return self.follows_level and self.interleaving < _REGULAR_INTERLEAVING


class Comparison:
    """The readings of a table, grouped into channels, to which labels can be put on trial.

    Args:
        rows: (n,) the rows of the table that have a position and a level.
        places: The position of each row.
        scan: (rows,) a number for each scan.
        level_db: (rows,)
        channel: (rows,) what is already known to tell transmitters apart.
    """

    def __init__(
        self, rows: Array, places: Places, scan: Array, level_db: Array, channel: Array
    ) -> None:
        # Whole scans are kept or left out, and in no order, since a log's own order has patterns.
        random = np.random.default_rng(0)
        rows = random.permutation(rows)
        lot = random.random(scan.max() + 1)[scan[rows]]
        if len(rows) > _MAX_READINGS:
            is_drawn = lot <= np.partition(lot, _MAX_READINGS)[_MAX_READINGS]
            rows, lot = rows[is_drawn], lot[is_drawn]
        self._rows = rows[np.argsort(lot, kind="stable")[:_MAX_READINGS]]
        self._points, self._level_db = places.coordinates[self._rows], level_db[self._rows]
        if places.geographic and len(rows):
            self._points = GeoFrame.around(self._points).to_metres(self._points)
        self._channel = channel[self._rows]
        group, _ = distinct_rows(np.column_stack([scan[self._rows], self._channel]))
        order = np.argsort(group, kind="stable")
        self._pairs = np.stack([order[:-1], order[1:]])[:, np.diff(group[order]) == 0]
        self._apart_db = np.abs(np.subtract(*self._level_db[self._pairs]))

    @property
    def shares_scans(self) -> bool:
        """Whether it is usual for a scan to have a channel more than once."""
        return len(self._apart_db) >= max(_MIN_SHARING * len(self._rows), 2)

    @property
    def has_conflict(self) -> bool:
        """Whether such readings differ by more than fading explains."""
        return self.shares_scans and bool(np.mean(self._apart_db >= WIDE_DB) >= _MIN_WIDE_SHARE)

    @property
    def conflict_db(self) -> float:
        """By how much they differ on average."""
        return float(self._apart_db.mean())

    def differs_within_scans(self, codes: Array) -> bool:
        """Whether the readings that share a scan and a channel nearly always differ in `codes`."""
        first, second = codes[self._rows][self._pairs]
        return self.shares_scans and bool(np.mean(first != second) >= _MIN_RESOLVED)

    def evidence(self, codes: Array) -> Evidence:
        """Put the (rows,) labels of a column on trial."""
        label = codes[self._rows]
        first, second = label[self._pairs[:, self._apart_db >= WIDE_DB]]
        resolved = float(np.mean(first != second)) if len(first) else 0.0
        own, near = self._nearest(label), self._neighbours
        is_mixed = (near >= 0) & (own >= 0) & (label[near] != label)
        if is_mixed.sum() < 2 or self._are_classes_of_level(label):
            return Evidence(resolved, 0.0, 0.0, np.inf, 0)
        level_db = self._level_db
        gains_db = (np.abs(level_db - level_db[near]) - np.abs(level_db - level_db[own]))[is_mixed]
        error_db = float(gains_db.std(ddof=1) / np.sqrt(len(gains_db)))
        mixed, gain_db = float(is_mixed.mean()), float(gains_db.mean())
        group, _ = distinct_rows(np.column_stack([self._channel, label]))
        sizes = np.bincount(group)[group]
        by_chance = 1 - float(np.mean(sizes / np.bincount(self._channel)[self._channel]))
        changes = np.mean(np.diff(label[self._by_level]) != 0)
        follows_level = bool(changes < _MAX_SORTED_CHANGES * by_chance)
        # A status is also good where the neighbours are strong. Whose turn it is, is not.
        label_db = (np.bincount(group, level_db)[group] / sizes)[near >= 0]
        around_db = level_db[near[near >= 0]]
        covariance = np.mean((label_db - label_db.mean()) * around_db)
        by_luck = _MIN_STANDARD_ERRORS * label_db.std() * around_db.std() / np.sqrt(len(label_db))
        if follows_level and covariance > by_luck:
            return Evidence(resolved, 0.0, 0.0, np.inf, 0)
        return Evidence(
            resolved, mixed, gain_db, error_db, len(gains_db), mixed / by_chance, follows_level
        )

    @cached_property
    def _by_level(self) -> Array:
        return np.argsort(self._level_db, kind="stable")

    @cached_property
    def _neighbours(self) -> Array:
        return self._nearest(np.zeros(len(self._rows), int))

    def _nearest(self, label: Array) -> Array:
        """For each reading, one of its channel and label at the nearest other place, or -1."""
        from scipy.spatial import KDTree

        group, _ = distinct_rows(np.column_stack([self._channel, label]))
        spot, firsts = distinct_rows(np.column_stack([group, self._points]))
        if len(firsts) < 2:
            return np.full(len(label), -1)
        # One more axis sets the groups farther apart than any two places are.
        apart_m = 2 * float(np.ptp(self._points, axis=0).sum()) + 1
        places = np.column_stack([self._points[firsts], group[firsts] * apart_m])
        other = firsts[KDTree(places).query(places, 2)[1][:, 1]][spot]
        return np.where(group[other] == group, other, -1)

    def _are_classes_of_level(self, label: Array) -> bool:
        """Whether the labels were made from the levels, as bars or colours are."""
        changes = np.diff(label[self._by_level]) != 0
        steps_db = np.diff(self._level_db[self._by_level])[changes]
        is_sorted = len(steps_db) == len(np.unique(label)) - 1
        return is_sorted and bool(np.median(steps_db) <= _CLASS_GAP_DB)
