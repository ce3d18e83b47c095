"""Finds readings, and whole sensors, that the rest of the data contradicts."""

import numpy as np
from scipy.spatial import KDTree

from ...core.units import Array

IGNORED_VARIANCE = 300.0**2
"""Added to a wild reading's variance: it then moves nothing, but is still predicted and judged."""

_FEWEST_READINGS = 10
_NEIGHBOURS = 6
_WILD_SIGMAS = 5.0
_LEAST_WILD_DB = 15.0
_LEAST_FAULT_DB = 10.0
_FAULTY_SHARE = 0.3
_MOST_WILD_SHARE = 0.25
_STD_PER_MEDIAN = 1.4826


def suspects(points: Array, levels_db: Array, variance: Array) -> Array:
    """Readings far from their neighbours' median. They sit out the first fit, lest they shape it."""
    if len(points) < _FEWEST_READINGS:
        return np.zeros(len(points), bool)
    neighbours = KDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:]
    errors = levels_db - np.median(levels_db[neighbours], axis=1)
    spread = (_STD_PER_MEDIAN * np.median(np.abs(errors))) ** 2
    return _wild(errors, errors / np.sqrt(spread + variance + 1), _LEAST_WILD_DB)


def wild_readings(errors_db: Array, variance: Array) -> Array:
    """One channel's readings whose errors, when each is left out, are beyond belief."""
    if len(errors_db) < _FEWEST_READINGS:
        return np.zeros(len(errors_db), bool)
    return _wild(errors_db, _rescaled(errors_db / np.sqrt(variance)), _LEAST_WILD_DB)


def wild_spots(errors_db: Array, variance: Array, spot: Array, spots: int) -> Array:
    """Spots whose channels are all off the same way, as with a wrong gain or a broken antenna."""
    several = np.bincount(spot, minlength=spots) > 1
    wild = np.zeros(spots, bool)
    if np.count_nonzero(several) >= _FEWEST_READINGS:
        precision = np.bincount(spot, 1 / variance, spots)[several]
        shift = np.bincount(spot, errors_db / variance, spots)[several] / precision
        wild[several] = _wild(shift, _rescaled(shift * np.sqrt(precision)), _LEAST_FAULT_DB)
    return wild


def faulty_sensors(wild: Array, sensor: Array) -> Array:
    """Sensors with so many wild readings that the others are not to be trusted either."""
    total, bad = np.bincount(sensor), np.bincount(sensor, wild)
    faulty = (bad > 1) & (bad >= _FAULTY_SHARE * total)
    return faulty & (total[faulty].sum() < len(sensor) / 2)


def _rescaled(sigmas: Array) -> Array:
    """Wild readings inflate the fitted variance that should expose them; a median they do not."""
    return sigmas / max(_STD_PER_MEDIAN * float(np.median(np.abs(sigmas))), 0.3)


def _wild(errors_db: Array, sigmas: Array, least_db: float) -> Array:
    size = np.abs(sigmas)
    limit = max(_WILD_SIGMAS, np.quantile(size, 1 - _MOST_WILD_SHARE))
    return (size > limit) & (np.abs(errors_db) > least_db)
