"""Each channel's own readings, to be drawn over its map."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.measurements import Measurements
from ..core.radio_map import RadioMap
from ..core.units import Array, to_db
from ..estimation.log.field import LogField

_ALONE = 0.99
# Beyond this the log method's stand-in for a wide cell or a sum is no level that anyone read.
_VAGUEST_DB = 4.0


class Readings(NamedTuple):
    """`bound` is 0 for a level, -1 where the truth is below it, and 1 where it is above.

    The level is NaN where a reading says too little of this channel alone to be given a colour.
    """

    points: Array
    level_db: Array
    bound: Array


def readings_of(
    radio_map: RadioMap, names: Sequence[str], data: Measurements | None
) -> Iterator[Readings]:
    """From the measurements, if some see the channel alone; otherwise what the map has kept."""
    if data is not None:
        gain = data.phi.max(axis=1)
        alone = (gain > _ALONE * data.phi.sum(axis=1)) & (data.phi.min(axis=1) >= 0) & (gain > 0)
        alone &= (data.upper > 0) & ((data.lower > 0) | np.isfinite(data.upper))
        channel_of_row = np.where(alone, data.phi.argmax(axis=1), -1)
    for name in names:
        m = radio_map.channels.index(name)
        if data is not None and len(rows := np.flatnonzero(channel_of_row == m)):
            yield _measured(data, rows, gain[rows])
        elif isinstance(radio_map.field, LogField):
            kept = radio_map.field.channels[m].kriging
            level_db = np.where(kept.noise <= _VAGUEST_DB**2, kept.levels_db, np.nan)
            yield Readings(kept.points, level_db, np.zeros(len(level_db), int))
        else:
            count = len(radio_map.sites)
            yield Readings(radio_map.sites, np.full(count, np.nan), np.zeros(count, int))


def _measured(data: Measurements, rows: Array, gain: Array) -> Readings:
    """A cell counts as its middle, and repeats at one site as their mean in dB."""
    lower, upper = data.lower[rows] / gain, data.upper[rows] / gain
    bound = np.isinf(upper).astype(int) - (lower <= 0)
    ends_db = to_db([np.where(bound < 0, upper, lower), np.where(bound > 0, lower, upper)])
    keys, group = np.unique(3 * data.site_of_row[rows] + bound + 1, return_inverse=True)
    level_db = np.bincount(group, ends_db.mean(axis=0)) / np.bincount(group)
    return Readings(data.sites[keys // 3], level_db, keys % 3 - 1)
