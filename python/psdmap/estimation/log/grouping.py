"""Rows that belong together, as an array that holds each row's group number."""

import numpy as np

from ...core.rows import groups_of as groups_of
from ...core.units import Array


def rows_of_groups(is_chosen: Array, group: Array) -> tuple[Array, Array]:
    """A mask of the rows in the chosen groups, and those rows' groups, numbered from 0 again."""
    rows = is_chosen[group]
    return rows, (np.cumsum(is_chosen) - 1)[group[rows]]


def group_max(values: Array, group: Array) -> Array:
    """The largest value in each group; -inf for a group without rows."""
    largest = np.full(group.max(initial=-1) + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest


def group_min(values: Array, group: Array) -> Array:
    """The smallest value in each group; inf for a group without rows."""
    return -group_max(-values, group)
