"""The best server: at each place, the channel with the highest level."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.bandplan import NOISE
from ..core.errors import InputError
from ..core.radio_map import RadioMap, probabilistic_field, unheard_channels
from ..core.text import spreadsheet_text
from ..core.units import Array, Progress, no_progress
from .audibility import Audibility
from .samples import Sample
from .sampling import Cells, channel_alone, points_at_once

BEST_COLUMNS = ("best_channel", "best_db")
_CHANNELS_AT_A_PLACE = 64  # As many as a scan may hear; it sets how many places are taken at once.


class BestServer(NamedTuple):
    """The best server at n places.

    Attributes:
        names: The channels that compete.
        server: (n,) indices into `names`, or -1 where none is known.
        level_db: (n,) its level, or NaN.
    """

    names: list[str]
    server: Array
    level_db: Array

    def by_area(self) -> list[int]:
        """The indices of the channels that are the best anywhere, that with most places first."""
        counts = np.bincount(self.server[self.server >= 0], minlength=len(self.names))
        return [int(k) for k in np.argsort(-counts, kind="stable") if counts[k]]

    def fields(self, number_format: str) -> list[str]:
        """For each place, the two `BEST_COLUMNS` as CSV. They are empty where none is known."""
        quoted = [spreadsheet_text(name).replace('"', '""') for name in self.names]
        quoted = [f'"{name}"' if "," in name or '"' in name else name for name in quoted]
        pairs = zip(self.server.tolist(), self.level_db.tolist(), strict=True)
        return [
            "," if k < 0 else f"{quoted[k]},{number_format % level_db}" for k, level_db in pairs
        ]


def joined(parts: Sequence[BestServer]) -> BestServer:
    """The best server at the places of all these parts, in order."""
    server = np.concatenate([part.server for part in parts])
    return BestServer(parts[0].names, server, np.concatenate([part.level_db for part in parts]))


def with_fields(lines: str, fields: Sequence[str]) -> str:
    """These lines of CSV, each with its own of the `fields` at the end, if there are any."""
    if not fields:
        return lines
    return "".join(f"{a},{b}\n" for a, b in zip(lines.splitlines(), fields, strict=True))


def competitors(radio_map: RadioMap, names: Sequence[str]) -> list[str]:
    """Those of the channels that are a transmitter's, and that were measured."""
    field, unheard = probabilistic_field(radio_map), unheard_channels(radio_map)
    signals = [name for name in names if name != NOISE and name not in unheard]
    if field is None:
        return signals
    return [n for n in signals if len(field.readings(radio_map.channels.index(n)).points)]


class BestServerFinder:
    """Finds the highest of the channels that are known at a place, and were heard around it.

    Away from its readings a channel's map tends to their mean, which may top what was really heard
    there. Each channel is evaluated only where it competes, so hundreds cost little more than few.

    Args:
        radio_map: The map.
        names: The channels to choose from. The noise is left out.

    Attributes:
        names: Those that compete.
    """

    def __init__(self, radio_map: RadioMap, names: Sequence[str]) -> None:
        self._map, self._field = radio_map, probabilistic_field(radio_map)
        self.names = competitors(radio_map, names)
        if not self.names:
            raise InputError("a best server needs a channel that was measured, and is not noise")
        self._columns = [radio_map.channels.index(name) for name in self.names]
        if self._field:
            self._audibility = Audibility([self._field.readings(m).points for m in self._columns])

    def at(
        self, points: Array, everywhere: bool, samples: Mapping[str, Sample] | None = None
    ) -> BestServer:
        """The best server at (n, d) points. `everywhere` asks for a guess on unknown ground too.

        The channels that have `samples` at these points are not evaluated again.
        """
        best = BestServer(self.names, np.full(len(points), -1), np.full(len(points), -np.inf))
        if self._field is None:
            rows = np.flatnonzero(self._map.supported(points).any(axis=1) | everywhere)
            if len(rows):
                level_db = self._map.power_db(points[rows])[:, self._columns]
                best.server[rows], best.level_db[rows] = level_db.argmax(1), level_db.max(1)
        else:
            unknown = []
            for k, rows, beside in self._audibility.candidates(points):
                if len(rows):
                    name = self.names[k]
                    rival = _Rival(k, channel_alone(self._map, name), (samples or {}).get(name))
                    is_known = rival.is_known(points, rows)
                    rival.offer(best, points, rows[is_known])
                    beside = np.setdiff1d(beside, rows[is_known], assume_unique=True)
                    unknown.append((rival, rows[~is_known], beside))
            is_open = best.server < 0
            for rival, rows, beside in unknown:
                # At the rim of the known ground, a channel must not win by its longer reach alone.
                rival.offer(best, points, beside[~is_open[beside]])
                if everywhere:
                    rival.offer(best, points, rows[is_open[rows]])
        best.level_db[best.server < 0] = np.nan
        return best

    def over(
        self,
        cells: Cells,
        everywhere: bool,
        progress: Progress = no_progress,
        samples: Mapping[str, Sample] | None = None,
    ) -> BestServer:
        """The best server at the centres of these cells, found a part at a time."""
        step, parts = points_at_once(_CHANNELS_AT_A_PLACE), []
        if self._field is None:
            step = points_at_once(len(self._map.channels))
        for start in range(0, cells.size, step):
            rows = slice(start, start + step)
            own = {name: sample.take(rows) for name, sample in (samples or {}).items()}
            parts.append(self.at(cells.centres(start, start + step), everywhere, own))
            progress("Finding the best server", min(start + step, cells.size), cells.size)
        return joined(parts)


class _Rival(NamedTuple):
    """A channel that competes at some points: its number, its map, and any sample of it there."""

    number: int
    alone: RadioMap
    sample: Sample | None

    def is_known(self, points: Array, rows: Array) -> Array:
        if self.sample:
            return self.sample.is_known[rows]
        return self.alone.supported(points[rows])[:, 0]

    def offer(self, best: BestServer, points: Array, rows: Array) -> None:
        """Make it the best in those of the rows where it is higher."""
        if not len(rows):
            return
        if self.sample:
            level_db = self.sample.level_db[rows]
        else:
            level_db = self.alone.power_db(points[rows])[:, 0]
        is_higher = level_db > best.level_db[rows]
        best.server[rows[is_higher]] = self.number
        best.level_db[rows[is_higher]] = level_db[is_higher]
