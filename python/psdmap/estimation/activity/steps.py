"""Steps in a channel's level, told from geography by places that were read both before and after.

With a free level for each place g, the least-squares step at the time T is

    step(T) = (sum of the residuals after T) / sum_g n_before,g * n_after,g / n_g

where a residual is a reading less its place's mean. The best T is tested, and then the readings on
either side of it (binary segmentation).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.rows import distinct_rows, groups_of
from ...core.support import spacing_of
from ...core.units import Array
from .series import Series

MAX_STEPS = 8
"""A level that steps more often than this simply varies."""

_MIN_READINGS = 3  # Of a place, on either side.
_MIN_STEP_DB = 3.0
_MIN_MOVING_STEP_DB = (
    8.0  # Two passes of a street can differ by a car's body, or an antenna's tilt.
)
_PLACE_SIZE = 3.0  # For a moving receiver, in units of the usual distance between its readings.
_MANY_PLACES = 10  # So many speak for the rest. Fewer must be at least half of all.
_MIN_PLACES_FOR_FLOOR = 3
_PARTS = (1, 1 / 2, 1 / 4)
_SAME_STEP_DB = 1.0
_MIN_Z = 7.0
_MAX_CORRELATION = 0.98


class Step(NamedTuple):
    """Attributes:
    cut: the first reading after it.
    step_db: the median over the places that were read on both sides.
    """

    cut: int
    step_db: float


def steps_in(series: Series) -> list[Step]:
    """The steps, in the order of time."""
    if not series.has_times:
        return []
    place = series.spot_index if series.is_fixed else _cells(series)
    least_db = _MIN_STEP_DB if series.is_fixed else _MIN_MOVING_STEP_DB
    if not series.is_fixed and place.max() < 2 * _MANY_PLACES:
        return []
    cuts, waiting = [0, len(series)], [(0, len(series))]
    while waiting and len(cuts) - 2 <= MAX_STEPS:
        start, stop = waiting.pop()
        if cut := _any_cut(series.level_db[start:stop], place[start:stop], least_db):
            cuts.append(start + cut)
            waiting += [(start, start + cut), (start + cut, stop)]
    if len(cuts) - 2 > MAX_STEPS:
        return []
    cuts.sort()
    steps = []
    for start, cut, stop in zip(cuts, cuts[1:], cuts[2:], strict=False):
        own = _steps_by_place(series.level_db[start:stop], place[start:stop], cut - start)[0]
        if len(own) and abs(step_db := float(np.median(own))) >= least_db:
            steps.append(Step(cut, step_db))
    return steps


def levelled(series: Series, steps: list[Step]) -> Series:
    """Fixed receivers' readings without those of their `steps` that keep the geography.

    A lower level is as uneven as the higher one, and a noise floor is flat. One or two places
    cannot show that, and there a single change is taken as a step.
    """
    if not steps:
        return series
    cuts, shift_db = [0, *(step.cut for step in steps), len(series)], np.zeros(len(series))
    same_db = _SAME_STEP_DB if len(steps) == 1 else 0.0
    for start, (cut, step_db), stop in zip(cuts, steps, cuts[2:], strict=False):
        part = slice(start, stop)
        own_db, after_db = _steps_by_place(
            series.level_db[part], series.spot_index[part], cut - start
        )
        if len(own_db) < _MIN_PLACES_FOR_FLOOR:
            is_level = len(steps) == 1 and np.isfinite(series.lower_db).all()
        else:
            is_level = np.std(own_db) < max(
                np.std(np.minimum(after_db, after_db - own_db)) / 2, same_db
            )
        shift_db[:cut] += step_db if is_level else 0.0
    return replace(series, lower_db=series.lower_db + shift_db, upper_db=series.upper_db + shift_db)


def _steps_by_place(level_db: Array, place: Array, cut: int) -> tuple[Array, Array]:
    """For the places read on both sides of `cut`: the step, and the mean level after it."""
    size = place.max() + 1
    parts = (place[:cut], level_db[:cut]), (place[cut:], level_db[cut:])
    counts = np.array([np.bincount(own, minlength=size) for own, _ in parts])
    sums = np.array([np.bincount(own, values, size) for own, values in parts])
    before_db, after_db = (sums / np.maximum(counts, 1))[:, counts.min(axis=0) > 0]
    return after_db - before_db, after_db


def _cells(series: Series) -> Array:
    """A number for each small square of ground and receiver."""
    points = distinct_rows(series.spot_points)[0]
    if len(points) < 2:
        return series.spot_index
    gaps = np.linalg.norm(np.diff(series.points[series.by_sensor], axis=0), axis=1)
    nearest = spacing_of(points)
    size = _PLACE_SIZE * np.clip(np.median(gaps), nearest, _PLACE_SIZE * nearest)
    keys = np.column_stack([np.floor(series.points / size), series.sensor])
    return groups_of(*keys.T)[1]


def _any_cut(level_db: Array, place: Array, least_db: float) -> int:
    """`_best_cut` of the whole, or else of a part: a step and a step back hide each other."""
    for share in _PARTS:
        length = int(share * len(place))
        for start in np.unique(np.linspace(0, len(place) - length, int(2 / share - 1)).astype(int)):
            part = slice(start, start + length)
            # A part may hold one fade of many, so its step must be twice as large and as sure.
            if cut := _best_cut(level_db[part], place[part], least_db, 1 if share == 1 else 2):
                return int(start + cut)
    return 0


def _best_cut(level_db: Array, place: Array, least_db: float, strictness: float) -> int:
    """The first reading after a step that is beyond doubt, or 0."""
    if len(level_db) < 2 * _MIN_READINGS:
        return 0
    place = np.unique(place, return_inverse=True)[1]
    count = np.bincount(place)
    residual_db = level_db - (np.bincount(place, level_db) / count)[place]
    rank = np.empty(len(place))
    rank[np.argsort(place, kind="stable")] = np.arange(len(place)) - np.repeat(
        np.cumsum(count) - count, count
    )
    information = np.cumsum((count[place] - 2 * rank - 1) / count[place])[:-1]
    after_db = -np.cumsum(residual_db)[:-1]
    cut = int(np.argmax(after_db**2 / np.maximum(information, 0.25))) + 1
    own_db = _steps_by_place(level_db, place, cut)[0]
    if min(cut, len(place) - cut) < _MIN_READINGS * min(len(own_db), _MANY_PLACES):
        return 0
    if not len(own_db) or len(own_db) < min(_MANY_PLACES, len(count) / 2):
        return 0
    if abs(np.median(own_db)) < strictness * least_db:
        return 0
    side = np.unique(2 * place + (np.arange(len(place)) >= cut), return_inverse=True)[1]
    left_db = level_db - (np.bincount(side, level_db) / np.bincount(side))[side]
    error = np.sqrt(_long_run_variance(left_db, side) / information[cut - 1])
    error = max(error, np.std(own_db) / np.sqrt(len(own_db)))
    return cut if abs(np.median(own_db)) >= strictness * _MIN_Z * error else 0


def _long_run_variance(residual_db: Array, group: Array) -> float:
    """The variance that a mean of n residuals has, times n.

    Fading is slow, so a receiver's residuals are correlated, and the transmitter's own wander is
    shared by all receivers. The greater of the two effects is taken, each as an AR(1) process.
    """
    freedom = max(len(group) - group.max() - 1, 1) / len(group)
    of_own = _as_ar1(residual_db[np.argsort(group, kind="stable")])
    size = (group.max() + 2) // 2  # About one reading of each place.
    rounds_db = np.add.reduceat(residual_db, np.arange(0, len(group), size))
    return max(of_own, _as_ar1(rounds_db) / size) / freedom


def _as_ar1(values: Array) -> float:
    """The long-run variance of an AR(1) process with these values' variance and correlation."""
    if not (squares := values @ values):
        return 0.0
    rho = np.clip(values[1:] @ values[:-1] / squares, 0, _MAX_CORRELATION)
    return float(squares / len(values) * (1 + rho) / (1 - rho))
