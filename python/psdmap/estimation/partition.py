"""Cuts the ground into compact boxes with equally many points: the leaves of a k-d tree.

Each cut is across the axis along which the box's points spread the most. Points that tie on that
axis are ranked by the axes that were cut before, the latest first, and then by their indices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class Box:
    """Some points, in a box that is to be cut into `pieces` leaves.

    Attributes:
        rows: (n,), the points' indices.
        coordinates: (d, n).
        low, high: (d,) corners, which are infinite at the outside.
        cut_axes: those that were cut to make it, the latest last.
    """

    rows: Array
    coordinates: Array
    low: Array
    high: Array
    pieces: int
    cut_axes: tuple[int, ...] = ()

    @classmethod
    def around(cls, points: Array, pieces: int) -> "Box":
        """All of space, with these (n, d) points; n is at least `pieces`."""
        endless = np.full(points.shape[1], np.inf)
        return cls(np.arange(len(points)), points.T.copy(), -endless, endless, pieces)

    def parts(self, max_pieces: int = 1, tie_tolerance: float = 0.0) -> Iterator["Box"]:
        """The boxes that fill this one. Neighbours in the list are mostly so on the ground.

        Args:
            max_pieces: a box of so many pieces is not cut any further.
            tie_tolerance: spreads that differ by less than this fraction are equal, and the first
                such axis is cut.
        """
        waiting = [self]
        while waiting:
            box = waiting.pop()
            if box.pieces <= max_pieces:
                yield box
            else:
                waiting += reversed(box._halves(tie_tolerance))

    def leaves(self, numbers: Sequence[int]) -> list["Box"]:
        """Only those of `parts()` that have these rising numbers."""
        if not numbers or self.pieces == 1:
            return [self] * len(numbers)
        lower, upper = self._halves(0.0)
        below = [k for k in numbers if k < lower.pieces]
        return lower.leaves(below) + upper.leaves([k - lower.pieces for k in numbers[len(below) :]])

    def ranked_rows(self) -> Array:
        """`rows`, in their order across the latest cut."""
        return self.rows[self._ranking(slice(None), self.cut_axes)]

    def _halves(self, tie_tolerance: float) -> tuple["Box", "Box"]:
        spreads = self.coordinates.max(axis=1) - self.coordinates.min(axis=1)
        axis = int((spreads >= spreads.max() * (1 - tie_tolerance)).argmax())
        axes = (*(earlier for earlier in self.cut_axes if earlier != axis), axis)
        pieces, along = self.pieces // 2, self.coordinates[axis]
        count = len(along) * pieces // self.pieces
        partly_sorted = np.partition(along, count)
        last, first = partly_sorted[:count].max(), partly_sorted[count]
        is_lower = along < first
        if last == first:
            tied = np.flatnonzero(along == first)
            is_lower[tied[self._ranking(tied, axes)[: count - np.count_nonzero(is_lower)]]] = True
        lower_top, upper_bottom = self.high.copy(), self.low.copy()
        lower_top[axis] = upper_bottom[axis] = (last + first) / 2

        def half(is_inside: Array, low: Array, high: Array, pieces: int) -> Box:
            at = is_inside.nonzero()[0]
            return Box(self.rows.take(at), self.coordinates.take(at, 1), low, high, pieces, axes)

        return (
            half(is_lower, self.low, lower_top, pieces),
            half(~is_lower, upper_bottom, self.high, self.pieces - pieces),
        )

    def _ranking(self, some: Array | slice, axes: tuple[int, ...]) -> Array:
        # `rows` always rise, and the sort is stable.
        return np.lexsort([self.coordinates[axis, some] for axis in axes] or [self.rows[some]])
