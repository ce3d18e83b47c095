"""A map's levels as they are published: a channel at a time, and NaN on unknown ground."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.radio_map import RadioMap
from ..core.units import Array
from ..estimation.log.field import LogField

_VALUES_AT_ONCE = 1 << 21
_VALUES_HELD = 1 << 25
_SITES_FOR_STRENGTH = 200


class Layer(NamedTuple):
    """One channel at some points. `std_db` is None if the method has no uncertainty."""

    name: str
    level_db: Array
    std_db: Array | None


def layers(
    radio_map: RadioMap, points: Array, names: Sequence[str], everywhere: bool = False
) -> Iterator[Layer]:
    """Each named channel in turn, so that memory does not grow with their number.

    Unknown ground is not evaluated at all, unless `everywhere` asks for the guess there.
    """
    # The log method's channels are independent. The others' come all at once, so many are kept.
    together = 1 if isinstance(radio_map.field, LogField) else max(_VALUES_HELD // len(points), 1)
    for start in range(0, len(names), together):
        yield from _group(radio_map, points, names[start : start + together], everywhere)


def has_std(radio_map: RadioMap) -> bool:
    """Whether the method gives an uncertainty."""
    return isinstance(radio_map.field, LogField)


def measured_channels(radio_map: RadioMap) -> list[str]:
    """The channels that are known somewhere; all of them, if none is."""
    field, names = radio_map.field, list(radio_map.channels)
    if not isinstance(field, LogField):
        return names
    return [n for n, c in zip(names, field.channels, strict=True) if len(c.kriging.points)] or names


def strongest(radio_map: RadioMap, names: Sequence[str], count: int) -> list[str]:
    """The `count` channels that peak highest at the sites, in their own order."""
    if isinstance(radio_map.field, LogField):
        peaks = [np.max(c.kriging.levels_db, initial=-np.inf) for c in radio_map.field.channels]
    else:
        peaks = radio_map.power_db(thinned(radio_map.sites, _SITES_FOR_STRENGTH)).max(0).tolist()
    peak = dict(zip(radio_map.channels, peaks, strict=True))
    chosen = set(sorted(names, key=lambda name: -peak[name])[:count])
    return [name for name in names if name in chosen]


def transmitters(radio_map: RadioMap) -> dict[str, dict[str, Any]]:
    """The located transmitters; none for a method that does not look for them."""
    return dict(radio_map.details.get("transmitters", {}))


def thinned(rows: Array, most: int) -> Array:
    """At most `most` rows, evenly spaced."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _group(
    radio_map: RadioMap, points: Array, names: Sequence[str], everywhere: bool
) -> Iterator[Layer]:
    wanted = [radio_map.channels.index(name) for name in names]
    if isinstance(radio_map.field, LogField):
        field = LogField([radio_map.field.channels[m] for m in wanted])
        floor = radio_map.floor[wanted]
        radio_map = replace(radio_map, channels=tuple(names), field=field, floor=floor)
        wanted = list(range(len(names)))
    known = np.arange(len(points))
    if not everywhere:
        # The channels of a group share their ground, so the first speaks for all.
        first = replace(radio_map, channels=radio_map.channels[:1])
        known = known[first.supported(points)[:, 0]]
    level_db = np.full((len(names), len(points)), np.nan)
    std_db = level_db.copy() if has_std(radio_map) else None
    step = max(_VALUES_AT_ONCE // len(radio_map.channels), 1)
    for start in range(0, len(known), step):
        rows = known[start : start + step]
        if std_db is not None:  # first, because the field then has the level as well
            std_db[:, rows] = np.asarray(radio_map.std_db(points[rows]))[:, wanted].T
        level_db[:, rows] = radio_map.power_db(points[rows])[:, wanted].T
    for k, name in enumerate(names):
        yield Layer(name, level_db[k], None if std_db is None else std_db[k])
