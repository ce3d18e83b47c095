"""How many walls lie between a transmitter and its receivers."""

import numpy as np

from ....core.units import Array

_PAIRS_AT_ONCE = 1 << 20


def walls_crossed(walls: Array, place: Array, points: Array) -> Array:
    """(n,) counts of the (w, 4) segments that cut the line from a (2,) place to each point.

    A wall is tested only against the points within the bearings that it spans. That span includes
    one end and not the other, so a path through the joint of two segments crosses one wall.
    """
    first, second, rays = walls[:, :2] - place, walls[:, 2:] - place, points[:, :2] - place
    turn = _cross(first, second)
    is_clockwise = (turn < 0)[:, None]
    first, second = np.where(is_clockwise, second, first), np.where(is_clockwise, first, second)
    first, second = first[turn != 0], second[turn != 0]

    order = np.argsort(_angle(rays), kind="stable")
    angles = _angle(rays)[order]
    begin, end = np.searchsorted(angles, _angle(first)), np.searchsorted(angles, _angle(second))
    spans = end - begin + len(points) * (_angle(second) < _angle(first))

    counts = np.zeros(len(points))
    batch = np.cumsum(spans) // _PAIRS_AT_ONCE
    for own in np.split(np.arange(len(spans)), np.flatnonzero(np.diff(batch)) + 1):
        wall = np.repeat(own, spans[own])
        rank = np.arange(len(wall)) - np.repeat(np.cumsum(spans[own]) - spans[own], spans[own])
        point = order[(begin[wall] + rank) % max(len(points), 1)]
        is_behind = _cross(second[wall] - first[wall], rays[point] - first[wall]) < 0
        counts += np.bincount(point[is_behind], minlength=len(points))
    return counts


def _cross(a: Array, b: Array) -> Array:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _angle(vectors: Array) -> Array:
    return np.arctan2(vectors[:, 1] + 0.0, vectors[:, 0])  # Adding 0 turns -0, and so -pi, into pi.
