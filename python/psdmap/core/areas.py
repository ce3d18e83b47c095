"""The far-apart areas that a survey covers, and the ground that belongs to each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .rows import distinct_rows
from .support import extent_of, spacing_of, tree_of
from .units import Array

# Of an area's diagonal. It bridges a town's blocks, and leaves the inside of a loop unknown. It
# does not depend on how dense the sites are, so more of them never show less ground.
_MARGIN_OF_EXTENT = 0.12
_GAP_SPACINGS = 3.0  # Among random sites in a plane, 99.8% of the ground is this near to one.
_LINK_OF_EXTENT = 0.05  # Sites are grouped in cells of this size; touching cells are one group.
_HULL_DIRECTIONS = 24
_MIN_SITES = 10  # Fewer in a cluster are scattered sites, and not an area with a size of its own.


@dataclass(frozen=True, eq=False)
class Area:
    """Some (N, d) sites that lie far from all others.

    Ground within `margin_m` of a site belongs to it. So do the gaps that a few scattered sites
    leave between them.
    """

    sites: Array
    margin_m: float

    def holds(self, positions: Array) -> Array:
        """(n,) for (n, d) positions."""
        limit_m = max(self.margin_m, self._gap_m)
        distance_m = self._tree.query(positions, distance_upper_bound=limit_m)[0]
        is_held = distance_m < self.margin_m
        if (in_gap := np.isfinite(distance_m) & ~is_held).any():
            is_held[in_gap] = self._is_among_the_sites(positions[in_gap])
        return is_held

    def _is_among_the_sites(self, positions: Array) -> Array:
        """Within their convex hull on the ground, or the margin of it."""
        ground, sites = positions[:, :2], self.sites[:, :2]
        turns = np.linspace(0, np.pi, _HULL_DIRECTIONS, endpoint=False)
        directions = np.array([np.cos(turns), np.sin(turns)])[: ground.shape[1]]
        along, own = ground @ directions, sites @ directions
        beyond_m = np.maximum(along - own.max(axis=0), own.min(axis=0) - along)
        return beyond_m.max(axis=1) < self.margin_m

    @cached_property
    def _tree(self) -> KDTree:
        return tree_of(self.sites)

    @cached_property
    def _gap_m(self) -> float:
        return min(_GAP_SPACINGS * spacing_of(self.sites), extent_of(self.sites) / 2)


def areas_of(sites: Array) -> list[Area]:
    """The areas of these (N, d) sites, those with most sites first.

    Clusters are separate areas if the gaps between them are wider than the largest cluster is.
    """
    if not len(sites):
        return []
    groups = _far_apart(distinct_rows(sites)[0])
    groups.sort(key=len, reverse=True)
    sizes_m = [extent_of(own if len(own) >= _MIN_SITES else groups[0]) for own in groups]
    return [
        Area(own, _MARGIN_OF_EXTENT * size_m) for own, size_m in zip(groups, sizes_m, strict=True)
    ]


def within_areas(areas: list[Area], positions: Array) -> Array:
    """(n,): whether each of the (n, d) positions belongs to one of the areas."""
    return np.any([np.zeros(len(positions), bool), *(a.holds(positions) for a in areas)], axis=0)


def _far_apart(sites: Array) -> list[Array]:
    if len(sites) <= _MIN_SITES:
        return [sites]
    cell_m = _LINK_OF_EXTENT * extent_of(sites)
    cells, cell = distinct_rows(np.floor(sites / cell_m))
    pairs = KDTree(cells).query_pairs(1.0, p=np.inf, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), pairs.T), shape=(len(cells), len(cells)))
    label = connected_components(links, directed=False)[1][cell]
    groups = _joined([sites[label == k] for k in range(label.max() + 1)])
    if len(groups) == 1 or max(map(len, groups)) < _MIN_SITES:
        return [sites]
    return [part for group in groups for part in _far_apart(group)]


def _joined(groups: list[Array]) -> list[Array]:
    """Join groups until the gap between any two boxes is wider than the largest box."""
    while len(groups) > 1:
        low = np.array([group.min(axis=0) for group in groups])
        high = np.array([group.max(axis=0) for group in groups])
        apart = np.maximum(np.maximum(low[:, None] - high, low - high[:, None]), 0)
        is_near = np.linalg.norm(apart, axis=2) <= np.linalg.norm(high - low, axis=1).max()
        count, label = connected_components(is_near, directed=False)
        if count == len(groups):
            break
        groups = [
            np.vstack([g for g, k in zip(groups, label, strict=True) if k == own])
            for own in range(count)
        ]
    return groups
