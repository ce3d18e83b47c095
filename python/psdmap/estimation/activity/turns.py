"""Transmitters that take turns on a channel, as fixed receivers hear them: at several levels.

The mean of such levels in dB is that of no transmitter. So each spot keeps its highest level.
"""

import numpy as np

from ...core.units import Array
from .series import Series

_MIN_READINGS = 5  # Of each level at a spot...
_MIN_SHARE = 0.1  # ...and their share. Rarer ones are left to the screen for outliers.
_MIN_TURNS = 4  # Changes between the levels. Fewer may be steps in one transmitter's level.
_STRAY_SHARE = 0.02  # So many readings on either side may lie in the gap, as partial windows do.
_MIN_GAP_DB, _GAP_SIGMAS = 3.0, 2.0  # Between the two levels' readings, beside the upper's scatter.
_MIN_PROVING_GAP_DB = 6.0
_MIN_PROVING_SPOTS = 2  # One receiver among several may have a gain that jumps.
_WIDE_VARIANCE = 2.0  # Times that of one level. Two levels then lie over two deviations apart.


def weaker_turns(series: Series) -> Array:
    """A mask of the readings under their spot's highest level; all false if spots have one level.

    `series` holds the readings that heard the channel.
    """
    is_weaker = np.zeros(len(series), bool)
    if not (len(series) and series.is_fixed):
        return is_weaker
    spot, level_db = series.spot_index, series.level_db
    count = np.bincount(spot)
    deviation_db = level_db - (np.bincount(spot, level_db) / count)[spot]
    variance = np.bincount(spot, deviation_db**2) / count
    rows_of = np.split(np.lexsort((level_db, spot)), np.cumsum(count)[:-1])
    may_have_two = variance > _MIN_SHARE * (1 - _MIN_SHARE) * _MIN_GAP_DB**2
    suspects = np.flatnonzero(may_have_two & (count >= 2 * _MIN_READINGS))
    cuts = {k: _highest_gap(series, rows_of[k]) for k in suspects}
    proofs = [k for k, (_, gap_db) in cuts.items() if gap_db >= _MIN_PROVING_GAP_DB]
    if len(proofs) < min(_MIN_PROVING_SPOTS, len(count)):
        return is_weaker

    # Now that there are known to be turns, two levels that overlap are told by their width.
    of_one_level = np.median([np.var(level_db[rows_of[k][cuts[k][0] :]]) for k in proofs])
    for k, (cut, _) in cuts.items():
        while np.var(level_db[rows_of[k][cut:]]) > _WIDE_VARIANCE * of_one_level:
            if not (further := _best_split(series, rows_of[k][cut:])):
                break
            cut += further
        is_weaker[rows_of[k][:cut]] = True
    return is_weaker


def _highest_gap(series: Series, rising: Array) -> tuple[int, float]:
    """How many of one spot's readings lie under the highest clear gap, and its width; or zeros."""
    cuts, strays = _possible_cuts(series, rising), int(_STRAY_SHARE * len(rising))
    cuts = cuts[(cuts > strays) & (cuts + strays < len(rising))]
    gaps_db = series.lower_db[rising[cuts + strays]] - series.upper_db[rising[cuts - 1 - strays]]
    for k in np.flatnonzero(gaps_db >= _MIN_GAP_DB)[::-1]:
        low, high = cuts[k] - strays, cuts[k] + strays
        if gaps_db[k] >= _GAP_SIGMAS * np.std(series.level_db[rising[high:]]):
            # The cut is put where the readings in the gap are farthest apart.
            cut = int(low + np.argmax(np.diff(series.level_db[rising[low - 1 : high + 1]])))
            if _alternates(rising, cut):
                return cut, float(gaps_db[k])
    return 0, 0.0


def _best_split(series: Series, rising: Array) -> int:
    """The cut that leaves the least variance within the two parts (Otsu's method); 0 if none."""
    cuts, level_db = _possible_cuts(series, rising), series.level_db[rising]
    if not len(cuts):
        return 0
    below_db = np.cumsum(level_db - level_db.mean())[cuts - 1]
    cut = int(cuts[np.argmax(below_db**2 / (cuts * (len(rising) - cuts)))])
    return cut if _alternates(rising, cut) else 0


def _possible_cuts(series: Series, rising: Array) -> Array:
    """Those that leave enough readings, and enough of their weight, on either side."""
    cuts = np.arange(_MIN_READINGS, len(rising) - _MIN_READINGS + 1)
    weight = np.cumsum(series.weight[rising])
    share = weight[cuts - 1] / weight[-1]
    return cuts[np.minimum(share, 1 - share) >= _MIN_SHARE]


def _alternates(rising: Array, cut: int) -> bool:
    """Whether time goes back and forth between the readings on the two sides of the cut."""
    return np.count_nonzero(np.diff(np.argsort(rising) >= cut)) >= _MIN_TURNS
