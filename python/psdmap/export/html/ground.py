"""The page's cells: the map's guess in each, whether it is known, and the edge of what is."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from ...core.radio_map import duty_of, unheard_channels
from ...core.units import Array
from ..best_server import joined
from ..colours import level_scale, server_colours, std_scale
from ..framing import Mosaic, area_grids, framed_layers, grids_of
from ..grid import Grid
from ..sampling import has_std, known_cells
from ..sureness import opacity_of, outline_of
from ..view import View
from .packing import hundredths, packed

_BACKDROP_COARSENESS = 4  # It holds only the guess far from readings, which is smooth.
_MIN_BACKDROP_CELLS = 6
_OUTLINE_STEPS = 65535


def cells_of(grid: Grid) -> dict[str, Any]:
    """What the page's `Grid` is made from."""
    return {"rows": grid.shape[0], "columns": grid.shape[1], "extent": grid.extent}


def sample_for_page(view: View, whole: Grid) -> dict[str, tuple[Mosaic, tuple[Grid, ...]]]:
    """Each channel's cells, and those of its grids that can be known.

    If the method has an uncertainty, the view has samples of them afterwards.
    """
    areas, backdrop = area_grids(view, whole), _backdrop(whole)
    grids = {name: grids_of(view, name, whole, areas) for name in view.channels}
    mosaics = {n: Mosaic(own if own == (whole,) else (*own, backdrop)) for n, own in grids.items()}
    if has_std(view.radio_map):
        view.samples.take(view.radio_map, {n: m.parts for n, m in mosaics.items()}, view.progress)
    return {name: (mosaics[name], grids[name]) for name in view.channels}


def channel_entries(view: View, whole: Grid) -> Iterator[dict[str, Any]]:
    """For each channel, its cells and their values."""
    cells, known = sample_for_page(view, whole), cache(partial(known_cells, view.radio_map))
    for layer in framed_layers(view, {name: own for name, (own, _) in cells.items()}, True):
        mosaic, parts = cells[layer.name]
        sample = view.samples.on(layer.name, parts)
        is_known = sample.is_known if sample else known(Mosaic(parts))
        is_known = is_known & (layer.name not in unheard_channels(view.radio_map))
        is_known = np.pad(is_known, (0, mosaic.size - len(is_known)))
        stds_db = [None] * len(mosaic.parts) if layer.std_db is None else mosaic.split(layer.std_db)
        sites = view.sites_of(layer.name)
        opacity = [
            opacity_of(grid, std_db, own, sites)
            for grid, std_db, own in zip(mosaic.parts, stds_db, mosaic.split(is_known), strict=True)
        ]
        entry = {
            **_ground(view, mosaic, len(parts), is_known, layer.level_db),
            "opacity": packed(np.round(255 * np.concatenate(opacity)), "u1"),
            "name": layer.name,
            "duty": duty_of(view.radio_map, layer.name),
        }
        if layer.std_db is not None:
            scale = std_scale([layer.std_db[is_known | view.everywhere]])
            entry.update(std=hundredths(layer.std_db), stdScale=scale)
        yield entry


def best_server_entry(view: View) -> dict[str, Any]:
    """The best server, as a channel that also has a `server` in each cell."""
    whole = view.best_grid()
    parts = [each.grid for each in area_grids(view, whole)] or [whole]
    mosaic = Mosaic((whole,) if parts == [whole] else (*parts, _backdrop(whole)))
    on_parts = joined([view.best_server(part) for part in parts])
    is_known = on_parts.server >= 0
    if view.everywhere:
        samples = view.samples.of_all(view.channels, parts)
        is_known = view.finder.over(Mosaic(tuple(parts)), False, samples=samples).server >= 0
    spare = (0, mosaic.size - len(is_known))
    server = np.pad(on_parts.server, spare, constant_values=-1)
    level_db = np.pad(on_parts.level_db, spare)
    if len(rest := np.flatnonzero(server < 0)):
        samples = view.samples.of_all(view.channels, mosaic.parts)
        samples = {name: sample.take(rest) for name, sample in samples.items()}
        guess = view.finder.over(_Some(mosaic, rest), True, samples=samples)
        _, server[rest], level_db[rest] = guess
    # The servers of the known ground keep the colours that they have in the picture.
    ranked = on_parts.by_area()
    guessed = [k for k in np.unique(server[server >= 0]).tolist() if k not in ranked]
    return {
        **_ground(view, mosaic, len(parts), np.pad(is_known, spare), level_db),
        "channels": [view.channels.index(name) for name in on_parts.names],
        "byArea": ranked,
        "palette": packed(server_colours(on_parts, guessed)[:, :3], "u1"),
        "server": packed(server, "<i2"),
    }


class _Some:
    """The cells of a mosaic that have these indices."""

    def __init__(self, mosaic: Mosaic, indices: Array) -> None:
        self._points, self.size = mosaic.centres(0, mosaic.size)[indices], len(indices)

    def centres(self, start: int, stop: int) -> Array:
        return self._points[start:stop]


def _backdrop(whole: Grid) -> Grid:
    """Coarse cells for the ground outside a channel's own grids."""
    if whole.y is None:
        return whole
    cells = max(max(whole.shape) // _BACKDROP_COARSENESS, _MIN_BACKDROP_CELLS)
    low, high = np.reshape(whole.extent, (2, 2)).T
    return Grid.over(low, high, cells, whole.height)


def _ground(
    view: View, mosaic: Mosaic, parts: int, is_known: Array, level_db: Array
) -> dict[str, Any]:
    """The first `parts` of the mosaic can be known, and any other is the backdrop."""
    grids = [cells_of(grid) for grid in mosaic.parts]
    for entry, grid, own in zip(grids[:parts], mosaic.parts, mosaic.split(is_known), strict=False):
        if grid.y is not None:
            entry["outline"] = _outline(grid, own)
    return {
        "grids": grids[:parts],
        "backdrop": grids[parts] if len(grids) > parts else None,
        "isKnown": packed(np.packbits(is_known), "u1"),
        "level": hundredths(level_db),
        "levelScale": view.range_db or level_scale(level_db[is_known | view.everywhere]),
    }


def _outline(grid: Grid, is_known: Array) -> list[str]:
    low, high = np.reshape(grid.extent, (2, 2)).T
    rings = (_OUTLINE_STEPS * (ring - low) / (high - low) for ring in outline_of(grid, is_known))
    return [packed(np.round(ring), "<u2") for ring in rings]
