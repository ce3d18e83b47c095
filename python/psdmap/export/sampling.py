"""A map's levels as they are published: a channel at a time, and NaN on unknown ground."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..core.radio_map import RadioMap, probabilistic_field, unheard_channels
from ..core.units import Array, Progress, no_progress

_POINTS_AT_ONCE = 1 << 17
_VALUES_AT_ONCE = 1 << 21
_VALUES_HELD = 1 << 25
_SITES_FOR_STRENGTH = 200


class Layer(NamedTuple):
    """One channel at some points. `std_db` is None if the method has no uncertainty."""

    name: str
    level_db: Array
    std_db: Array | None


class Cells(Protocol):
    """Places in a map's metres, made a few at a time."""

    @property
    def size(self) -> int:
        """How many there are."""

    def centres(self, start: int, stop: int) -> Array:
        """Those with these indices."""


def layers(
    radio_map: RadioMap,
    cells: Cells,
    names: Sequence[str],
    everywhere: bool = False,
    progress: Progress = no_progress,
) -> Iterator[Layer]:
    """Each named channel in turn, so that memory does not grow with their number."""
    if has_std(radio_map):
        together, step = 1, points_at_once(1)
    else:
        # This field gives all its channels at once, so as many as fit are kept.
        together, step = max(_VALUES_HELD // cells.size, 1), points_at_once(len(radio_map.channels))
    for first in range(0, len(names), together):
        group = names[first : first + together]
        values = np.empty((_quantities(radio_map), len(group), cells.size), np.float32)
        for start in range(0, cells.size, step):
            points = cells.centres(start, start + step)
            values[:, :, start : start + step] = sample(radio_map, points, group, everywhere)
            done = first * cells.size + (start + len(points)) * len(group)
            progress("Drawing", done, len(names) * cells.size)
        for k, name in enumerate(group):
            yield Layer(name, values[0, k], values[1, k] if len(values) > 1 else None)


def sample(radio_map: RadioMap, points: Array, names: Sequence[str], everywhere: bool) -> Array:
    """(level and, if the method has one, standard deviation; channel; point), in dB.

    Unknown ground is not evaluated at all, unless `everywhere` asks for the guess there. For
    a channel that no filter listened to, there is not even a guess.
    """
    wanted = [radio_map.channels.index(name) for name in names]
    values = np.full((_quantities(radio_map), len(names), len(points)), np.nan)

    def known_rows(part: RadioMap) -> Array:
        if everywhere:
            return np.arange(len(points))
        return np.flatnonzero(part.supported(points).any(axis=1))

    if not has_std(radio_map):
        (level_db,) = values
        if len(rows := known_rows(radio_map)):
            level_db[:, rows] = radio_map.power_db(points[rows])[:, wanted].T
        level_db[np.isin(names, unheard_channels(radio_map))] = np.nan
        return values
    level_db, std_db = values
    for k, name in enumerate(names):
        alone = channel_alone(radio_map, name)
        if name not in unheard_channels(radio_map) and len(rows := known_rows(alone)):
            # The standard deviation first, because the field then has the level as well.
            std_db[k, rows] = np.ravel(alone.std_db(points[rows]))
            level_db[k, rows] = np.ravel(alone.power_db(points[rows]))
    return values


def channel_alone(radio_map: RadioMap, name: str) -> RadioMap:
    """The map of one channel, for a method with an uncertainty."""
    field, m = probabilistic_field(radio_map), radio_map.channels.index(name)
    assert field
    return replace(radio_map, channels=(name,), field=field.only(m), floor=radio_map.floor[[m]])


def known_cells(radio_map: RadioMap, cells: Cells) -> Array:
    """Whether each cell is known for any channel."""
    step = points_at_once(len(radio_map.channels))
    parts = (cells.centres(start, start + step) for start in range(0, cells.size, step))
    return np.concatenate([radio_map.supported(points).any(axis=1) for points in parts])


def points_at_once(channels: int) -> int:
    """How many points to `sample` at a time, for so many channels."""
    return min(_POINTS_AT_ONCE, _VALUES_AT_ONCE // channels)


def has_std(radio_map: RadioMap) -> bool:
    """Whether the method gives an uncertainty."""
    return probabilistic_field(radio_map) is not None


def measured_channels(radio_map: RadioMap) -> list[str]:
    """The channels that are known somewhere; all of them, if none is."""
    names = list(radio_map.channels)
    if field := probabilistic_field(radio_map):
        return [name for m, name in enumerate(names) if len(field.readings(m).points)] or names
    return [name for name in names if name not in unheard_channels(radio_map)] or names


def strongest(radio_map: RadioMap, names: Sequence[str], count: int) -> list[str]:
    """The `count` channels that peak highest at the sites, in their own order."""
    if field := probabilistic_field(radio_map):
        channels = range(len(radio_map.channels))
        peaks = [np.max(field.readings(m).level_db, initial=-np.inf) for m in channels]
    else:
        peaks = radio_map.power_db(thinned(radio_map.sites, _SITES_FOR_STRENGTH)).max(0).tolist()
    peak = dict(zip(radio_map.channels, peaks, strict=True))
    chosen = set(sorted(names, key=lambda name: -peak[name])[:count])
    return [name for name in names if name in chosen]


def thinned(rows: Array, most: int) -> Array:
    """At most `most` rows, evenly spaced."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _quantities(radio_map: RadioMap) -> int:
    """The level and, if there is one, its standard deviation."""
    return 2 if has_std(radio_map) else 1
