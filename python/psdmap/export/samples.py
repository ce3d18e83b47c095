"""A map's values on whole grids, kept so that its pictures and its report sample it only once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.radio_map import RadioMap, unheard_channels
from ..core.units import Array, Progress
from ..estimation.log.gp.workers import workers
from .grid import Grid
from .sampling import Layer, channel_alone, points_at_once


class Sample(NamedTuple):
    """One channel at n places. Where it is not known, the values are the map's guess."""

    level_db: Array
    std_db: Array
    is_known: Array

    def take(self, rows: Array | slice) -> "Sample":
        """Only these places."""
        return Sample(*(values[rows] for values in self))

    def layer(self, name: str, everywhere: bool) -> Layer:
        """The values as they are published: NaN on unknown ground, unless `everywhere`."""
        is_shown = self.is_known | everywhere
        return Layer(name, *(np.where(is_shown, v, np.nan) for v in (self.level_db, self.std_db)))


class Samples:
    """The samples that have been taken of one map with an uncertainty, by channel and grid."""

    def __init__(self) -> None:
        self._taken: dict[tuple[str, Any], Sample] = {}

    def on(self, name: str, grids: Sequence[Grid]) -> Sample | None:
        """A channel on these grids, one after another; None unless all have been sampled."""
        parts = [self._taken.get((name, grid.key)) for grid in grids]
        return _joined([part for part in parts if part]) if all(parts) else None

    def of_all(self, names: Sequence[str], grids: Sequence[Grid]) -> dict[str, Sample]:
        """Those of the channels that have been sampled on these grids."""
        return {name: found for name in names if (found := self.on(name, grids))}

    def take(
        self, radio_map: RadioMap, grids: Mapping[str, Sequence[Grid]], progress: Progress
    ) -> None:
        """Sample each channel on its grids, unless that has been done. The cores share the work."""
        names = [name for name, own in grids.items() if self.on(name, own) is None]
        if not names:
            return
        with workers() as map_tasks:
            maps = (channel_alone(radio_map, name) for name in names)
            samples = map_tasks(_sample, maps, (grids[name] for name in names))
            for done, (name, sample) in enumerate(zip(names, samples, strict=True), 1):
                start = 0
                for grid in grids[name]:
                    self._taken[name, grid.key] = sample.take(slice(start, start + grid.size))
                    start += grid.size
                progress("Drawing", done, len(names))


def _sample(alone: RadioMap, grids: Sequence[Grid]) -> Sample:
    points = np.vstack([grid.points for grid in grids])
    if alone.channels[0] in unheard_channels(alone):
        no_guess = np.full(len(points), np.nan, np.float32)
        return Sample(no_guess, no_guess, np.zeros(len(points), bool))
    parts, step = [], points_at_once(1)
    for some in np.split(points, range(step, len(points), step)):
        # The standard deviation first: the field keeps that prediction, and it serves all three.
        std_db = np.ravel(alone.std_db(some)).astype(np.float32)
        level_db = np.ravel(alone.power_db(some)).astype(np.float32)
        parts.append(Sample(level_db, std_db, np.ravel(alone.supported(some))))
    return _joined(parts)


def _joined(parts: Sequence[Sample]) -> Sample:
    return Sample(*map(np.concatenate, zip(*parts, strict=True)))
