"""Samples that bound the cost of a step. They use no random numbers, so a fit repeats exactly."""

import numpy as np

from ...core.units import Array

_GOLDEN_RATIO_FRACTION = (5**0.5 - 1) / 2
_CANDIDATES_PER_PICK = 20


def golden_sequence(numbers: Array) -> Array:
    """The fractional parts of these integers times the golden ratio: evenly spread in [0, 1)."""
    return numbers * _GOLDEN_RATIO_FRACTION % 1


def low_discrepancy_indices(total: int, count: int) -> Array:
    """About `count` sorted indices below `total`; all of them if there are no more.

    Unlike every k-th index, they cannot fall in step with the rows of a regular survey.
    """
    if total <= count:
        return np.arange(total)
    return np.unique((golden_sequence(np.arange(count)) * total).astype(int))


def farthest_point_sample(points: Array, count: int) -> Array:
    """The sorted indices of at most `count` of the (n, d) points, which cover the ground evenly.

    Each pick is the candidate that is farthest from all earlier picks.
    """
    if len(points) <= count:
        return np.arange(len(points))
    candidates = low_discrepancy_indices(len(points), _CANDIDATES_PER_PICK * count)
    axes = list(points[candidates].T.copy())
    squared_gap, (to_last_pick, along) = (
        np.full(len(candidates), np.inf),
        np.empty((2, len(axes[0]))),
    )
    picks = [0]
    for _ in range(count - 1):
        last = picks[-1]
        np.square(np.subtract(axes[0], axes[0][last], out=along), out=to_last_pick)
        for axis in axes[1:]:
            to_last_pick += np.square(np.subtract(axis, axis[last], out=along), out=along)
        np.minimum(squared_gap, to_last_pick, out=squared_gap)
        squared_gap[last] = -1  # Never picked again, even if all the rest coincide with it.
        picks.append(int(squared_gap.argmax()))
    return np.sort(candidates[picks])
