"""Finds where a moving sensor reads one level wherever it goes, as without an antenna.

An estimated gain would excuse most of such a sensor's error, so it is looked for before the loop.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ....core.support import reach_of
from ....core.units import Array
from ..observations.interface import ObservationModel
from ..observations.pooled import PooledObservations
from ..priors import FLATLINE
from ..rules import Rule
from ..subsample import low_discrepancy_indices


def flat_spots(
    pooled: PooledObservations, observations: ObservationModel, rules: Rule
) -> Iterator[tuple[Rule, Array]]:
    """For each sensor that is flat in all channels where others see one vary: why, and where.

    Yields:
        `Rule.FLATLINE` if the whole track is flat, or `Rule.LOST_ANTENNA` if a part of it lies on
        the sensor's noise floor; and a (spots,) mask of that track or part.
    """
    spots, readings, level_db = pooled.spots, observations.readings, observations.level_db
    if len(spots.sensor_ids) < 2:
        return
    visits, reach_m = np.bincount(spots.sensor), reach_of(spots.points)
    every_reading = np.arange(len(readings))
    signals = [every_reading[readings.of_channel[m]] for m in np.flatnonzero(~pooled.is_noise)]
    for sensor in np.argsort(-visits, kind="stable")[: FLATLINE.max_sensors]:
        if not FLATLINE.min_readings <= visits[sensor] < len(spots):
            continue
        own_by_channel = [rows[readings.sensor[rows] == sensor] for rows in signals]
        own_by_channel = [own for own in own_by_channel if len(own)]
        varies = any(level_db[own].std() > FLATLINE.max_flat_std_db for own in own_by_channel)
        rule = Rule.LOST_ANTENNA if varies else Rule.FLATLINE
        if rule not in rules:
            continue
        is_suspect, min_drop_db = spots.sensor == sensor, -np.inf
        if varies:
            min_drop_db = FLATLINE.min_floor_drop_db
            for own in own_by_channel:
                is_suspect[readings.spot[own]] &= _is_on_floor(level_db[own])
        suspects = (own[is_suspect[readings.spot[own]]] for own in own_by_channel)
        if any(_others_vary(observations, flat, reach_m, min_drop_db) for flat in suspects):
            yield rule, is_suspect


def _is_on_floor(level_db: Array) -> Array:
    """A mask of the lowest levels, if they pile up apart from the rest; else all false."""
    height_db = level_db - np.quantile(level_db, FLATLINE.floor_quantile)
    is_on_floor = height_db < FLATLINE.floor_width_db
    is_just_above = ~is_on_floor & (height_db < 2 * FLATLINE.floor_width_db)
    return is_on_floor & (is_just_above.sum() < FLATLINE.max_share_above_floor * is_on_floor.sum())


def _others_vary(
    observations: ObservationModel, flat: Array, reach_m: float, min_drop_db: float
) -> bool:
    """Whether other sensors' levels vary beside these readings of one sensor and one channel.

    The others must also be `min_drop_db` higher, at the median.
    """
    if len(flat) < FLATLINE.min_readings:
        return False
    own, theirs = _nearest_of_other_sensors(observations, flat, reach_m)
    if len(np.unique(theirs)) < FLATLINE.min_readings:
        return False
    expected_db = observations.level_db.copy()
    expected_db[own] = observations.level_db[theirs]
    # A wide or censored interval is flat without being wrong, so only what it rules out counts.
    drop_db = -observations.least_errors_db(expected_db)[own]
    flat_std_db = observations.level_db[flat].std()
    min_std_db = max(FLATLINE.min_varied_std_db, FLATLINE.min_contrast * flat_std_db)
    return bool(drop_db.std() > min_std_db and np.median(drop_db) > min_drop_db)


def _nearest_of_other_sensors(
    observations: ObservationModel, own: Array, reach_m: float
) -> tuple[Array, Array]:
    """Pairs within reach: some of these readings, and another sensor's nearest in that channel."""
    readings = observations.readings
    in_channel = readings.of_channel[readings.channel[own[0]]]
    is_other = readings.sensor[in_channel] != readings.sensor[own[0]]
    theirs = in_channel.start + np.flatnonzero(is_other)
    if not len(theirs):
        return theirs, theirs
    own = own[low_discrepancy_indices(len(own), FLATLINE.max_readings)]
    distance_m, nearest = KDTree(readings.points[theirs]).query(readings.points[own])
    is_near = distance_m < reach_m
    return own[is_near], theirs[nearest[is_near]]
