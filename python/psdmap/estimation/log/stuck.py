"""Finds moving sensors that read one level wherever they go, as without an antenna.

An estimated gain would excuse most of such a sensor's error, so it is looked for before the fit.
"""

import numpy as np
from scipy.spatial import KDTree

from ...core.units import Array
from .beliefs import Beliefs
from .evidence import Evidence
from .tiles import scattered

_FEWEST_SPOTS, _MOST_SPOTS = 10, 500
_MOST_SENSORS = 100
_FLAT_DB, _VARIED_DB = 1.0, 3.0
_LEAST_CONTRAST = 4.0


def stuck_sensors(beliefs: Beliefs, evidence: Evidence, is_noise: Array, near_m: float) -> Array:
    """For each sensor: are all its channels flat, where other sensors see one of them vary?"""
    visits, sensor = np.bincount(evidence.sensor), evidence.sensor[beliefs.spot]
    stuck, signals = np.zeros(len(visits), bool), np.flatnonzero(~is_noise)
    for k in np.argsort(-visits, kind="stable")[:_MOST_SENSORS]:
        if not _FEWEST_SPOTS <= visits[k] < len(evidence.sensor):
            continue
        channels = (beliefs.of_channel[m] for m in signals)
        owned = [(rows, sensor[rows] == k) for rows in channels if k in sensor[rows]]
        if all(beliefs.level_db[rows][own].std() < _FLAT_DB for rows, own in owned):
            stuck[k] = any(_contradicted(beliefs, evidence, *each, near_m) for each in owned)
    return stuck


def _contradicted(
    beliefs: Beliefs, evidence: Evidence, rows: slice, own: Array, near_m: float
) -> bool:
    mine, theirs = rows.start + np.flatnonzero(own), rows.start + np.flatnonzero(~own)
    if not len(theirs):
        return False
    mine = mine[scattered(len(mine), _MOST_SPOTS)]
    tree = KDTree(evidence.points[beliefs.spot[theirs]])
    distance, nearest = tree.query(evidence.points[beliefs.spot[mine]])
    mine, theirs = mine[distance < near_m], theirs[nearest[distance < near_m]]
    if len(np.unique(theirs)) < _FEWEST_SPOTS:
        return False
    expected_db = beliefs.level_db.copy()
    expected_db[mine] = beliefs.level_db[theirs]
    # A wide or open cell is flat without being wrong, so only what it rules out counts.
    missed_db = beliefs.proven_errors_db(expected_db)[mine]
    return bool(missed_db.std() > max(_VARIED_DB, _LEAST_CONTRAST * beliefs.level_db[mine].std()))
