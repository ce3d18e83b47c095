"""How far from its readings a map can speak."""

import numpy as np
from scipy.spatial import KDTree

from .units import Array

_LONE_SITE_EXTENT_M = 100.0
_SPACINGS = 3.0
_MOST_OF_EXTENT = 0.12
_SITES_FOR_SPACING = 5000


def extent_of(sites: Array) -> float:
    """The diagonal of the box around the sites."""
    return float(np.linalg.norm(np.ptp(sites, axis=0))) or _LONE_SITE_EXTENT_M


def reach_of(sites: Array, correlation_m: float = np.inf) -> float:
    """The distance from the nearest site beyond which ground is unknown.

    It is the distance over which levels stay alike, but at most a small part of the survey, so
    that the inside of a loop stays unknown, and at least the gaps that scattered sites leave.
    """
    distinct = np.unique(sites, axis=0)
    reach = min(correlation_m, _MOST_OF_EXTENT * extent_of(distinct))
    if len(distinct) < 2:
        return reach
    some = distinct[:: -(-len(distinct) // _SITES_FOR_SPACING)]
    spacing = np.median(KDTree(distinct).query(some, 2)[0][:, 1])
    return max(reach, min(_SPACINGS * float(spacing), extent_of(distinct) / 2))
