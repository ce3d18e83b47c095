"""From `Measurements` to `PooledObservations`: the work that is done once, before the loop."""

from dataclasses import replace

import numpy as np

from ....core.bandplan import NOISE
from ....core.errors import FitError
from ....core.measurements import Measurements, phi_fingerprint
from ....core.rows import compacted
from ....core.units import DB_PER_NEPER, LEVEL_LIMIT_DB, Array, from_db, to_db
from ..faults.repeats import repeat_errors_db
from ..grouping import groups_of, rows_of_groups
from ..priors import POOLING
from ..rules import ALL_RULES, Rule
from . import bottom_cell
from .dithered import pool_dithered
from .intervals import Intervals, interleaved, pool_repeats
from .noise_floor import estimate_noise_floor
from .pooled import DirectObservations, MixedObservations, PooledObservations, Spots
from .stops import with_stops_merged

_MAX_LEVEL_DB = 2 * LEVEL_LIMIT_DB  # A level at the limit, with a calibration at the limit.


def pool_measurements(
    data: Measurements, half_life_s: float | None = None, rules: Rule = ALL_RULES
) -> PooledObservations:
    """Turn rows into intervals in dB, pool their repeats, and sort them into direct and mixed.

    Args:
        half_life_s: a row's weight halves with each such time before the newest row.

    Raises:
        FitError: phi is negative, no row has a level in dB, or a half-life lacks the rows' times.
    """
    if np.any(data.phi < 0):
        raise FitError("the log method needs phi of zero or more; the svm method takes any")
    rows, repeats = _usable_intervals(data, half_life_s, rules)
    spots, spot, first, group = _groups_of_repeats(data, rows, repeats, rules)
    # From here on, a row is a group of repeats.
    phi, dither_floor = data.phi[first], _column(data.dither_floor, first)
    intervals, error_db = _pool_groups(repeats, group, dither_floor, phi, rules)
    del repeats  # Memory is at its peak below.
    # All repeats share the error of an uncertain phi, so it is added after they are pooled.
    if data.phi_std is not None:
        phi_variance = (DB_PER_NEPER * data.phi_std[first]) ** 2
        intervals = replace(intervals, noise_variance=intervals.noise_variance + phi_variance)

    ceiling_db = _ceilings_db(intervals, spot, phi)
    is_noise = np.array([name == NOISE for name in data.channels])
    noise_floor = None
    if phi[:, is_noise].any():
        noise = data.channels.index(NOISE)
        noise_floor = estimate_noise_floor(intervals, spot, phi, noise, ceiling_db[:, noise])
        if noise_floor.is_hidden:
            phi[:, noise] = 0

    is_direct = _has_one_channel(intervals, phi, spot, ceiling_db)
    is_mixed = ~is_direct & phi.any(axis=1)
    filter_error_db = np.zeros(len(spot))
    direct, filter_error_db[is_direct] = _direct(intervals, spot, phi, is_direct, rules)
    # A filter that is left out takes all its repeats with it.
    repeat_error_db = np.zeros(len(data))
    repeat_error_db[rows] = np.where(error_db != 0, error_db, filter_error_db[group])
    return PooledObservations(
        spots=spots,
        direct=direct,
        mixed=MixedObservations(intervals.take(is_mixed), spot[is_mixed], phi[is_mixed]),
        is_noise=is_noise,
        ceiling_db=ceiling_db,
        noise_floor=noise_floor,
        repeat_error_db=compacted(repeat_error_db),
    )


def _usable_intervals(
    data: Measurements, half_life_s: float | None, rules: Rule
) -> tuple[Array, Intervals]:
    """The indices of the rows that count, and the interval of each."""
    weight = _age_weights(data, half_life_s)
    rows = _usable_rows(data, weight)
    is_dithered = _column(data.dither_floor, rows) > 0
    return rows, _intervals_db(data, rows, compacted(weight[rows]), is_dithered, rules)


def _groups_of_repeats(
    data: Measurements, rows: Array, repeats: Intervals, rules: Rule
) -> tuple[Spots, Array, Array, Array]:
    """Repeats are rows with the same spot, filter and dither.

    Returns:
        The spots; each group's spot, and its first row of `data`; and the group of each of `rows`.
    """
    fingerprint, dither_floor = phi_fingerprint(data.phi)[rows], _column(data.dither_floor, rows)
    spots, spot = _spots(data, rows)
    if Rule.MERGE_STOPS in rules:
        spots, spot = with_stops_merged(spots, spot, fingerprint, repeats, dither_floor > 0)
    first, group = groups_of(spot, fingerprint, dither_floor)
    return spots, spot[first], rows[first], group


def _spots(data: Measurements, rows: Array) -> tuple[Spots, Array]:
    """The spots of these rows, and that of each."""
    sensor_ids = _column(data.sensor, rows).astype(int)
    first_of_sensor, sensor = groups_of(sensor_ids)
    first, spot = groups_of(data.site_of_row[rows], sensor)
    points = data.positions.take(rows[first], axis=0)
    return Spots(points, compacted(sensor[first]), sensor_ids[first_of_sensor]), spot


def _column(optional: Array | None, rows: Array) -> Array:
    """These rows of an optional column of `Measurements`; zeros if it is absent."""
    return np.broadcast_to(0.0, len(rows)) if optional is None else optional[rows]


def _age_weights(data: Measurements, half_life_s: float | None) -> Array:
    if half_life_s is None:
        return np.ones(len(data))
    if data.time_s is None or not np.isfinite(data.time_s).all():
        raise FitError("a half-life needs the time of every reading, and this input lacks some")
    return np.exp2((data.time_s - data.time_s.max()) / half_life_s)


def _usable_rows(data: Measurements, weight: Array) -> Array:
    """The indices of the rows that bound some channel, and are not too old."""
    has_bound = data.phi.any(axis=1) & ((data.lower > 0) | np.isfinite(data.upper))
    rows = np.flatnonzero(has_bound & (weight >= 0.5**POOLING.max_age_half_lives))
    if not len(rows):
        raise FitError("no measurement bounds the power of any channel")
    return rows


def _intervals_db(
    data: Measurements, rows: Array, weight: Array, is_dithered: Array, rules: Rule
) -> Intervals:
    """These rows' bounds in dB, one interval each."""
    lower, upper = data.lower[rows], data.upper[rows]
    bounds = np.concatenate([lower, upper])
    bounds = bounds[np.isfinite(bounds) & (bounds > 0)]
    if not len(bounds):
        raise FitError("every power is zero or less, which has no level in dB; the svm method fits")
    if np.abs(to_db([bounds.min(), bounds.max()])).max() > _MAX_LEVEL_DB:
        raise FitError(f"a level is beyond {_MAX_LEVEL_DB:g} dB either way, so it is no power")
    lower_db = to_db(np.maximum(lower, 0))
    # A power of zero or less was not heard, so it is under the weakest that was.
    upper_db = to_db(np.where(upper > 0, upper, bounds.min()))
    if Rule.BOTTOM_CELL in rules:
        fixed = ~is_dithered
        lower_db[fixed] = bottom_cell.fixed_lower_bounds_db(lower_db[fixed], upper_db[fixed])
    relative_std = _column(data.relative_std, rows)
    return Intervals(
        lower_db=lower_db,
        upper_db=upper_db,
        noise_variance=compacted((DB_PER_NEPER * np.nan_to_num(relative_std)) ** 2),
        weight=weight,
        count=np.broadcast_to(1.0, len(rows)),
        scatter=np.broadcast_to(0.0, len(rows)),
    )


def _pool_groups(
    repeats: Intervals, group: Array, dither_floor: Array, phi: Array, rules: Rule
) -> tuple[Intervals, Array]:
    """An interval for each group, and each repeat's error if it is left out as an outlier.

    `dither_floor` and `phi` have a row for each group.
    """
    is_dithered = dither_floor > 0
    if not is_dithered.any():
        return _pool_fixed(repeats, group, rules)
    error_db = np.zeros(len(group))
    rows, own_group = rows_of_groups(is_dithered, group)
    own = repeats.take(rows)
    error_db[rows] = repeat_errors_db(own, own_group, rules, is_dithered=True)
    kept, main_channel = error_db[rows] == 0, np.argmax(phi[is_dithered], axis=1)
    dithered = pool_dithered(own.take(kept), own_group[kept], main_channel)
    if Rule.BOTTOM_CELL in rules:
        lower_db = bottom_cell.dithered_lower_bounds_db(
            dithered.lower_db, dithered.upper_db, to_db(dither_floor[is_dithered])
        )
        dithered = replace(dithered, lower_db=lower_db)
    if is_dithered.all():
        return dithered, error_db
    rows, own_group = rows_of_groups(~is_dithered, group)
    fixed, error_db[rows] = _pool_fixed(repeats.take(rows), own_group, rules)
    return interleaved(is_dithered, dithered, fixed), error_db


def _pool_fixed(repeats: Intervals, group: Array, rules: Rule) -> tuple[Intervals, Array]:
    """As `_pool_groups`, for repeats without dither."""
    if group.max(initial=-1) + 1 == len(group):  # Nothing is repeated.
        order = np.empty_like(group)
        order[group] = np.arange(len(group))
        return repeats.take(order), np.broadcast_to(0.0, len(group))
    error_db = repeat_errors_db(repeats, group, rules, is_dithered=False)
    return pool_repeats(repeats, group, is_outlier=error_db != 0), error_db


def _ceilings_db(intervals: Intervals, spot: Array, phi: Array) -> Array:
    """(spots, M): no channel has more power than would alone fill one of the spot's intervals."""
    starts = np.flatnonzero(np.diff(spot, prepend=-1))  # `spot` is sorted.
    top_db = intervals.finite_upper_db
    return np.column_stack([np.minimum.reduceat(top_db - to_db(gain), starts) for gain in phi.T])


def _has_one_channel(intervals: Intervals, phi: Array, spot: Array, ceiling_db: Array) -> Array:
    """For each row, whether all that its lesser channels can add to it is negligible."""
    terms = np.count_nonzero(phi, axis=1)
    sums = np.flatnonzero(terms > 1)
    main = np.argmax(phi[sums], axis=1)
    # An unseen channel's ceiling is infinite, and zero times that is not a number.
    leak = phi[sums] * from_db(np.minimum(ceiling_db[spot[sums]], 2 * _MAX_LEVEL_DB))
    leak[np.arange(len(sums)), main] = 0
    least_power = from_db(intervals.finite_lower_db[sums])
    leaks_little = leak.sum(axis=1) < POOLING.max_leak_share * least_power
    # Under a wrong band plan the ceilings contradict each other, and could pass a true sum.
    is_dominant = phi[sums, main] > POOLING.min_dominant_share * phi[sums].sum(axis=1)
    has_one = terms == 1
    has_one[sums] = leaks_little & is_dominant
    return has_one


def _direct(
    intervals: Intervals, spot: Array, phi: Array, is_direct: Array, rules: Rule
) -> tuple[DirectObservations, Array]:
    """Intervals of each direct row's main channel, and its error if it is left out as an outlier.

    Several filters of one reading are pooled, as repeats are.
    """
    intervals, spot = intervals.take(is_direct), spot[is_direct]
    channel = np.argmax(phi, axis=1)[is_direct]
    gain_db = to_db(phi[is_direct, channel])
    levels = replace(
        intervals, lower_db=intervals.lower_db - gain_db, upper_db=intervals.upper_db - gain_db
    )
    first, group = groups_of(channel, spot)
    levels, error_db = _pool_fixed(levels, group, rules)
    return DirectObservations(levels, spot[first], compacted(channel[first])), error_db
