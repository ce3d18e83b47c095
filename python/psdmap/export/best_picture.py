"""A PNG picture of the best server, beside its level."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_edt

from ..core.files import PathLike, write_file
from .best_server import BestServer, joined
from .colours import LEVEL_COLOURS, level_scale, server_colours
from .fonts import families_for
from .framing import area_grids
from .grid import Grid
from .panels import PanelFigure, Slot, drawing, literal
from .pictures import (
    MAX_AREAS,
    area_label,
    areas_left_out,
    draw_cells,
    mark_sites,
    paint_known,
    png_of,
    underlay_of,
)
from .view import View

MAX_NAMED = 18
_MIN_LABELLED_CELLS = 3  # From a label to its area's edge. A smaller area is only in the legend.
_LABEL_LETTERS = 17  # A MAC address.


def draw_best_server(view: View, path: PathLike) -> None:
    """Write `best_server_png`."""
    write_file(path, best_server_png(view))


def best_server_png(view: View) -> bytes:
    """Each channel's ground in a colour of its own, and the level that it has there."""
    whole = view.best_grid()
    areas = area_grids(view, whole, MAX_AREAS)
    grids = [each.grid for each in areas] or [whole]
    parts = [view.best_server(grid) for grid in grids]
    best = joined(parts)
    colours, ranked = server_colours(best) / 255, best.by_area()
    names = {k: literal(best.names[k], _LABEL_LETTERS) for k in ranked[:MAX_NAMED]}
    scale = view.range_db or level_scale(best.level_db)
    with drawing():
        figure = PanelFigure(grids[0], len(grids), 2, len(names) + 3, numbers_on_all=bool(areas))
        figure.underlay = underlay_of(view)
        for k, name in names.items():
            figure.legend[name + " " * k * (name in figure.legend)] = Patch(color=colours[k])
        if len(ranked) > MAX_NAMED:
            figure.legend[f"and {len(ranked) - MAX_NAMED} more"] = Patch(color="none")
        for row, (grid, part) in enumerate(zip(grids, parts, strict=True)):
            left, right = Slot(row, 0, is_lowest=True), Slot(row, 1, is_lowest=True)
            panel = figure.panel(left, "best server" + area_label(grid, areas), grid)
            paint_known(figure, panel, colours[part.server], part.server >= 0, "nearest")
            for k, name in names.items():
                _label(panel, grid, part, k, name)
            panel = figure.panel(right, "its level", grid)
            levels = draw_cells(figure, panel, part.level_db, scale, LEVEL_COLOURS)
            figure.colour_bar(right, levels, view.unit)
            mark_sites(figure, panel, view.radio_map.sites, faint=True)
        title = f"Best server of {len(best.names)} channels"
        return png_of(figure, view.radio_map, view.unit, title, areas_left_out(view, areas))


def _label(panel: Axes, grid: Grid, best: BestServer, k: int, name: str) -> None:
    """Write the name where the channel's ground is widest."""
    depth = distance_transform_edt(np.pad((best.server == k).reshape(grid.shape), 1))[1:-1, 1:-1]
    if depth.max() >= _MIN_LABELLED_CELLS:
        cell = int(depth.argmax())
        x, y = grid.centres(cell, cell + 1)[0, :2]
        text = panel.text(x, y, name, ha="center", va="center", size=7.5, clip_on=True)
        text.set_fontfamily(families_for(name))
        text.set_path_effects([patheffects.withStroke(linewidth=2, foreground="white")])
