"""The distance from the nearest reading beyond which a map is masked, and a survey's size."""

import math

import numpy as np
from scipy.spatial import KDTree

from .rows import distinct_rows
from .units import Array

_LONE_SITE_EXTENT_M = 100.0  # A single site has no size, and the priors need one.
_MAX_REACH_OF_EXTENT = 0.08  # Set by hand, so that the inside of a loop stays unknown.
# Among random sites in a plane, 99.8% of the ground is within three median spacings of one.
_MIN_REACH_SPACINGS = 3.0
_MAX_SITES_FOR_SPACING = 5000
_SAMPLES_FOR_REACH = (20_000, 400_000)
_LATTICE_POINTS = 1000


def extent_of(sites: Array) -> float:
    """The diagonal of the box around (N, d) sites, in metres."""
    return float(np.linalg.norm([np.ptp(axis) for axis in sites.T])) or _LONE_SITE_EXTENT_M


def tree_of(sites: Array) -> KDTree:
    """A k-d tree of the kind that is fastest to build."""
    return KDTree(sites, leafsize=32, balanced_tree=False)


def within_reach(sites: Array, positions: Array, reach_m: float) -> Array:
    """(n,): whether each of the (n, d) positions has a site within this distance."""
    if not len(sites):
        return np.zeros(len(positions), bool)
    return np.isfinite(tree_of(sites).query(positions, distance_upper_bound=reach_m)[0])


def reach_of(sites: Array, correlation_m: float = np.inf) -> float:
    """The distance from the nearest site beyond which ground is unknown.

    It is `correlation_m`, the distance over which levels stay alike, but at most a small part of
    the survey, and at least the gaps that scattered sites leave.
    """
    if not len(sites):
        return 0.0
    extent_m = extent_of(sites)
    reach = min(correlation_m, _MAX_REACH_OF_EXTENT * extent_m)
    # A sample's gaps are wider than those of all sites, so if they are in reach, all are.
    for count in _SAMPLES_FOR_REACH:
        if len(sites) > 2 * count:
            sample = distinct_rows(sites[:: len(sites) // count])[0]
            if 0 < _MIN_REACH_SPACINGS * spacing_of(sample) < reach:
                return reach
    distinct = distinct_rows(sites)[0]
    return max(reach, min(_MIN_REACH_SPACINGS * spacing_of(distinct), extent_m / 2))


def spacing_of(sites: Array) -> float:
    """The median distance from one of these distinct sites to its nearest; 0 for a lone one."""
    if len(sites) < 2:
        return 0.0
    some = sites[:: math.ceil(len(sites) / _MAX_SITES_FOR_SPACING)]
    return float(np.median(tree_of(sites).query(some, 2)[0][:, 1]))


def lattice_over(sites: Array) -> Array:
    """About a thousand places on a lattice in the box around the sites."""
    low, sides = sites.min(axis=0), np.ptp(sites, axis=0)
    if not sides.any():
        low, sides = low - _LONE_SITE_EXTENT_M / 2, sides + _LONE_SITE_EXTENT_M
    spacing = sides.max() / _LATTICE_POINTS
    while np.prod(counts := np.maximum(np.round(sides / spacing), 1)) > _LATTICE_POINTS:
        spacing *= 1.05
    axes = (
        a + side * (np.arange(n) + 0.5) / n for a, side, n in zip(low, sides, counts, strict=True)
    )
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
