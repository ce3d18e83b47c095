"""How far from its readings a map can speak."""

import numpy as np
from scipy.spatial import KDTree

from .units import Array

_LONE_SITE_EXTENT_M = 100.0
_SPACINGS = 3.0
_MOST_OF_EXTENT = 0.08
_SITES_FOR_SPACING = 5000


def extent_of(sites: Array) -> float:
    """The diagonal of the box around the sites."""
    return float(np.linalg.norm(np.ptp(sites, axis=0))) or _LONE_SITE_EXTENT_M


def within_reach(sites: Array, positions: Array, reach_m: float) -> Array:
    """Whether each position has a site within this distance."""
    if not len(sites):
        return np.zeros(len(positions), bool)
    return np.isfinite(KDTree(sites).query(positions, distance_upper_bound=reach_m)[0])


def reach_of(sites: Array, correlation_m: float = np.inf) -> float:
    """The distance from the nearest site beyond which ground is unknown.

    It is the distance over which levels stay alike, but at most a small part of the survey, so
    that the inside of a loop stays unknown, and at least the gaps that scattered sites leave.
    """
    if not len(sites):
        return 0.0
    distinct = np.unique(sites, axis=0)
    reach = min(correlation_m, _MOST_OF_EXTENT * extent_of(distinct))
    if len(distinct) < 2:
        return reach
    some = distinct[:: -(-len(distinct) // _SITES_FOR_SPACING)]
    spacing = np.median(KDTree(distinct).query(some, 2)[0][:, 1])
    return max(reach, min(_SPACINGS * float(spacing), extent_of(distinct) / 2))


def filling(sites: Array) -> Array:
    """About a thousand places on a lattice in the box around the sites."""
    low, sides = sites.min(axis=0), np.ptp(sites, axis=0)
    if not sides.any():
        low, sides = low - _LONE_SITE_EXTENT_M / 2, sides + _LONE_SITE_EXTENT_M
    spacing = sides.max() / 1000
    while np.prod(counts := np.maximum(np.round(sides / spacing), 1)) > 1000:
        spacing *= 1.05
    axes = (
        a + side * (np.arange(n) + 0.5) / n for a, side, n in zip(low, sides, counts, strict=True)
    )
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
