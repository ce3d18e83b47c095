"""Equal rows of long tables: found faster than `np.unique` finds them, and stored only once."""

import numpy as np

from .units import Array


def groups_of(*keys: Array) -> tuple[Array, Array]:
    """Group the rows that are equal in all of these (n,) keys.

    Returns:
        The first row of each group, (groups,), and the group of each row, (n,). Groups are
        numbered in the order of their keys.
    """
    count = len(keys[0])
    keys = tuple(key for key in keys if count and key.min() != key.max())
    if not keys:
        return np.arange(min(count, 1)), np.zeros(count, int)
    if np.all(keys[0][1:] > keys[0][:-1]):
        return np.arange(count), np.arange(count)
    order = np.argsort(keys[0])
    starts = np.ones(count, bool)
    starts[1:] = _changes(keys[0][order])
    # A sort by one key is the fastest, so the others are asked only where that leaves ties.
    tied = np.flatnonzero(~(starts & np.append(starts[1:], True)))
    for key in keys[1:]:
        run, values = np.cumsum(starts[tied]), key[order[tied]]
        if np.any(_changes(values) & ~_changes(run)):
            by_key = np.lexsort((values, run))
            order[tied] = order[tied[by_key]]
            starts[tied[1:]] |= _changes(values[by_key])
    group = np.empty(count, int)
    group[order] = np.cumsum(starts) - 1
    return (np.minimum.reduceat(order, np.flatnonzero(starts)) if len(tied) else order), group


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """The sorted distinct rows of an (n, d) table, and each row's index among them."""
    first, index = groups_of(*table.T)
    return table.take(first, axis=0), index


def compacted(column: Array) -> Array:
    """The same (n,) values. If they are all equal, they are read-only and take no memory."""
    if len(column) and column.min() == column.max():
        return np.broadcast_to(column[:1].copy(), len(column))
    return column


def taken(column: Array, rows: Array) -> Array:
    """`column[rows]` for a mask or indices. What was `compacted` stays so."""
    if column.strides != (0,) or not len(column):
        return column[rows]
    shape = np.count_nonzero(rows) if rows.dtype == bool else rows.shape
    return np.broadcast_to(column[0], shape)


def _changes(values: Array) -> Array:
    return values[1:] != values[:-1]
