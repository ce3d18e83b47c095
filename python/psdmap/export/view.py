"""What of a map is to be published, and on which grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..core import checks
from ..core.areas import Area, areas_of
from ..core.errors import InputError
from ..core.geography import GeoFrame, check_latlon
from ..core.option_names import option
from ..core.radio_map import RadioMap, probabilistic_field
from ..core.summary import Summary
from ..core.text import listed, rejoined
from ..core.units import Array, Progress, no_progress
from .background.picture import Background, surroundings
from .best_server import BestServer, BestServerFinder, competitors
from .grid import Grid
from .samples import Samples
from .sampling import measured_channels
from .tiles import Tiles

DEFAULT_CELLS = 300
BEST_SERVER_CELLS = 160
ALL_CHANNELS_UP_TO = 24  # Of more, a picture shows the strongest.
MAX_CELLS = 4000
# Two 32-bit bands of so many values still fit in a classic TIFF, which ends at 4 GB.
MAX_VALUES = 400_000_000
_MIN_CELLS = 8
# In reaches of a reading. The first that cuts off no known ground is used.
_FRAME_MARGINS = (1.2, 1.8, 3.0, 6.0)
_MAX_BEST_SERVER_CELLS = 1000
_MAX_LEVELS = 100
_MIN_RANGE_DB = 0.1
_MAX_NAMED = 12


@dataclass(frozen=True, eq=False)
class View:
    """A map with the choices of `export_map`, checked once by `of`."""

    radio_map: RadioMap
    summary: Summary
    channels: list[str]
    cells: int | None = None
    height_m: float | None = None
    levels_db: tuple[float, ...] | None = None
    everywhere: bool = False
    best: bool = False
    progress: Progress = no_progress
    range_db: tuple[float, float] | None = None
    tiles: Tiles | None = None
    background: Background | None = None
    samples: Samples = field(default_factory=Samples, repr=False)
    _best_servers: dict[Any, BestServer] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        radio_map: RadioMap,
        summary: Mapping[str, Any],
        *,
        channels: Sequence[str] | None = None,
        cells: int | None = None,
        height_m: float | None = None,
        levels_db: Sequence[float] | None = None,
        origin: Sequence[float] | None = None,
        everywhere: bool = False,
        best: bool = False,
        progress: Progress = no_progress,
        range_db: Sequence[float] | None = None,
        tiles: Tiles | None = None,
        background: Background | None = None,
    ) -> "View":
        """Check the options against the map. An `InputError` names the one that does not suit."""
        names = _channels(radio_map, channels)
        if cells is not None:
            cells = checks.integer("cells", cells, _MIN_CELLS, MAX_CELLS)
        if height_m is not None:
            height_m = checks.number("height_m", height_m, -1e7, 1e7)
            if radio_map.dimensions < 3:
                raise InputError(
                    f"{option('height_m')} is for 3-D maps, and this is {radio_map.dimensions}-D"
                )
        levels = None
        if levels_db is not None:
            levels = tuple(sorted(set(checks.vector("levels_db", levels_db, 1, _MAX_LEVELS))))
            for level in levels:
                checks.number("levels_db", level, -1000, 1000)
        if origin is not None:
            if radio_map.frame or radio_map.dimensions == 1:
                which = "is on the globe already" if radio_map.frame else "lies on a line"
                raise InputError(f"{option('origin')} is for maps in x and y, and this one {which}")
            latlon = check_latlon(option("origin"), checks.vector("origin", origin, 2, 2))
            radio_map = replace(radio_map, frame=GeoFrame(*latlon))
        if best and not competitors(radio_map, names):
            raise InputError(
                f"{option('best')} needs a channel that was measured, and is not noise"
            )
        if background:
            background.require_under(radio_map.sites, radio_map.frame)
        return cls(
            radio_map=radio_map,
            summary=cast(Summary, summary),
            channels=names,
            cells=cells,
            height_m=height_m,
            levels_db=levels,
            everywhere=everywhere,
            best=best,
            progress=progress,
            range_db=None if range_db is None else _range(range_db),
            tiles=tiles,
            background=background,
        )

    @property
    def unit(self) -> str:
        """The summary's unit if the inputs were calibrated or field strengths, else "dB"."""
        unit = self.summary.get("unit", "dB")
        return unit if unit in ("dBm", "dBµV/m") else "dB"

    def grid(self, default_cells: int = DEFAULT_CELLS, max_cells: int = MAX_CELLS) -> Grid:
        """The grid that was asked for, or the default one, over the channels' ground."""
        sites, cells = self.radio_map.sites, min(self.cells or default_cells, max_cells)
        grid = Grid.around(sites, cells)
        if self.background:
            box, (low, high) = self.background.box(self.radio_map.frame), surroundings(grid.extent)
            if np.all((box >= low) & (box <= high)):  # A floor plan keeps its outer walls.
                whole = Grid.around(np.vstack([sites[:, :2], box]), cells)
                grid = replace(whole, height=grid.height)
        grid = grid if self.height_m is None else replace(grid, height=self.height_m)
        is_part = len(self.channels) < len(self.radio_map.channels)
        return self.framed(grid, *self.channels) if is_part else grid

    def framed(self, grid: Grid, *names: str) -> Grid:
        """The grid, narrowed to the ground on which these channels are known if that is small."""
        if self.everywhere or (fitted := probabilistic_field(self.radio_map)) is None:
            return grid
        sites, columns = self.sites_of(*names), [self.radio_map.channels.index(n) for n in names]
        for reaches in _FRAME_MARGINS:
            if (own := grid.framed_on(sites, reaches)) is grid:
                break
            if not any(fitted.only(m).supported(own.rim).any() for m in columns):
                return own
        return grid

    def sites_of(self, *names: str) -> Array:
        """Where these channels were read, as far as the map knows."""
        if (fitted := probabilistic_field(self.radio_map)) is None:
            return self.radio_map.sites
        channels = map(self.radio_map.channels.index, names)
        return np.concatenate([fitted.readings(m).points for m in channels])

    @cached_property
    def areas(self) -> list[Area]:
        """The far-apart areas in which the channels were read, seen from above."""
        is_part = len(self.channels) < len(self.radio_map.channels)
        return areas_of((self.sites_of(*self.channels) if is_part else self.radio_map.sites)[:, :2])

    @property
    def has_rivals(self) -> bool:
        """Whether there is an area, and more than one channel that may be the best on it."""
        return self.radio_map.dimensions > 1 and len(competitors(self.radio_map, self.channels)) > 1

    def best_grid(self) -> Grid:
        """The grid of the best server in a picture or a report."""
        return self.grid(BEST_SERVER_CELLS, _MAX_BEST_SERVER_CELLS)

    def best_server(self, grid: Grid) -> BestServer:
        """The best server on a grid. It is kept, as a picture and a report show the same."""
        if grid.key not in self._best_servers:
            samples = self.samples.of_all(self.channels, [grid])
            best = self.finder.over(grid, self.everywhere, self.progress, samples)
            self._best_servers[grid.key] = best
        return self._best_servers[grid.key]

    @cached_property
    def finder(self) -> BestServerFinder:
        """Of the best among the channels."""
        return BestServerFinder(self.radio_map, self.channels)

    def require_size(self, grid: Grid, max_values: int) -> None:
        """Refuse at once what would take hours and fill a disk."""
        if grid.size * len(self.channels) > max_values:
            raise InputError(
                f"{grid.size:,} cells times {len(self.channels)} channels is over the limit of "
                f"{max_values:,}; lower {option('cells')}, or pick some with {option('channels')}"
            )


def _range(range_db: Sequence[float]) -> tuple[float, float]:
    ends = checks.vector("range_db", range_db, 2, 2)
    low, high = sorted(checks.number("range_db", end, -1000, 1000) for end in ends)
    if high - low < _MIN_RANGE_DB:
        raise InputError(f"{option('range_db')} needs ends at least {_MIN_RANGE_DB} dB apart")
    return low, high


def _channels(radio_map: RadioMap, wanted: Sequence[str] | None) -> list[str]:
    if wanted is None:
        return measured_channels(radio_map)
    known = radio_map.channels
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    if not set(names) <= set(known):
        names = rejoined(names, known)
    names = list(dict.fromkeys(names))
    for name in names or [""]:
        if name not in known:
            raise InputError(
                f"{option('channels')}: the map has no channel {name!r}, "
                f"only {listed(known, _MAX_NAMED)}"
            )
    return names
