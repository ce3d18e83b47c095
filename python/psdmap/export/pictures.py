"""PNG pictures of a map, alone or beside the truth. No pyplot, so any thread may draw."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.bandplan import NOISE
from ..core.files import PathLike, replacing
from ..core.radio_map import RadioMap
from ..core.units import Array
from .grid import Grid

_CELLS = 140
_MOST_PANELS = 24
_MOST_MARKS = 20_000
_NARROWEST_SCALE_DB = 6.0
_PANEL_INCHES = 3.3
# matplotlib's font and text caches are shared and not safe for two threads.
_DRAWING = threading.Lock()


def draw_map(radio_map: RadioMap, path: PathLike) -> None:
    """A panel for each channel, with the measured sites marked."""
    grid = Grid.around(radio_map.sites, _CELLS)
    levels = radio_map.power_db(grid.points)
    names = radio_map.channels[:_MOST_PANELS]
    columns = len(names) if len(names) <= 3 else math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    with _figure(path, radio_map, grid, rows, columns, len(names)) as panels:
        for panel, name, level in zip(panels.flat, names, levels.T, strict=False):
            image = _draw_field(panel, grid, level, _scale(level))
            _finish(panel, radio_map, grid, name, image)
        for panel in panels.flat[len(names) :]:
            panel.set_visible(False)


def draw_comparison(
    radio_map: RadioMap, truth_db: Array, truth_at: Grid | Array, path: PathLike
) -> None:
    """Truth above estimate for each channel, on one colour scale.

    The truth is known on a grid, or only at the scattered points of a survey.
    """
    grid = truth_at if isinstance(truth_at, Grid) else Grid.around(truth_at, _CELLS)
    levels = radio_map.power_db(grid.points)
    names = [name for name in radio_map.channels if name != NOISE][: _MOST_PANELS // 2]
    columns = len(names) if len(names) <= 4 else math.ceil(len(names) / math.ceil(len(names) / 4))
    bands = math.ceil(len(names) / columns)
    with _figure(path, radio_map, grid, 2 * bands, columns, len(names)) as panels:
        for index in range(bands * columns):
            top, bottom = panels[2 * (index // columns) :, index % columns][:2]
            if index >= len(names):
                top.set_visible(False)
                bottom.set_visible(False)
                continue
            scale = _scale(truth_db[:, index])
            if isinstance(truth_at, Grid):
                image = _draw_field(top, grid, truth_db[:, index], scale)
            else:
                image = _draw_points(top, truth_at, truth_db[:, index], scale)
            _finish(top, radio_map, grid, f"{names[index]}: truth", image)
            image = _draw_field(bottom, grid, levels[:, index], scale)
            _finish(bottom, radio_map, grid, f"{names[index]}: estimate", image)


@contextmanager
def _figure(
    path: PathLike, radio_map: RadioMap, grid: Grid, rows: int, columns: int, shown: int
) -> Iterator[Array]:
    """Yields the (rows, columns) panels, then labels the figure and saves it."""
    aspect = 0.7 if grid.y is None else grid.shape[0] / grid.shape[1]
    inches = _PANEL_INCHES * (1.6 if rows * columns == 1 else 1)
    width, height = inches / max(aspect, 1) ** 0.5, inches * aspect / max(aspect, 1) ** 0.5
    size = (max(columns * (width + 0.9) + 0.6, 6.5), rows * (height + 0.35) + 0.9)
    with _DRAWING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, dpi=100, constrained_layout=True)
        FigureCanvasAgg(figure)
        yield np.asarray(figure.subplots(rows, columns, squeeze=False))
        figure.suptitle(_title(radio_map, grid, shown), fontsize=11)
        frame = radio_map.frame
        figure.supxlabel(f"metres east of longitude {frame.lon:.5f}" if frame else "x (m)", size=10)
        up = f"metres north of latitude {frame.lat:.5f}" if frame else "y (m)"
        figure.supylabel("power (dB)" if grid.y is None else up, size=10)
        with replacing(path) as file:
            figure.savefig(file, format="png")


def _title(radio_map: RadioMap, grid: Grid, shown: int) -> str:
    sites = len(radio_map.sites)
    parts = [f"Power by the {radio_map.method} method", f"{sites} site{'s' * (sites > 1)} marked"]
    if grid.height is not None:
        parts.append(f"at a height of {grid.height:g} m")
    if shown < len(set(radio_map.channels) - {NOISE}):
        parts.append(f"the first {shown} of {len(radio_map.channels)} channels")
    return ", ".join(parts)


def _scale(level_db: Array) -> dict[str, float]:
    low, high = np.nanpercentile(level_db, [0.5, 99.9])
    spare = max(_NARROWEST_SCALE_DB - (high - low), 0) / 2
    return {"vmin": low - spare, "vmax": high + spare}


def _draw_field(panel: Any, grid: Grid, level_db: Array, scale: dict[str, float]) -> Any:
    if grid.y is None:
        panel.plot(grid.x, level_db)
        panel.set_ylim(scale["vmin"] - 1, scale["vmax"] + 1)
        return None
    cells = level_db.reshape(grid.shape)
    return panel.imshow(
        cells, origin="lower", extent=grid.extent, interpolation="bilinear", **scale
    )


def _draw_points(panel: Any, points: Array, level_db: Array, scale: dict[str, float]) -> Any:
    if points.shape[1] == 1:
        panel.plot(points[:, 0], level_db, ".", markersize=3)
        panel.set_ylim(scale["vmin"] - 1, scale["vmax"] + 1)
        return None
    panel.set_facecolor("0.85")
    return panel.scatter(*points[:, :2].T, c=level_db, s=7, linewidths=0, **scale)


def _finish(panel: Any, radio_map: RadioMap, grid: Grid, title: str, image: Any) -> None:
    sites = radio_map.sites[:: math.ceil(len(radio_map.sites) / _MOST_MARKS)]
    panel.set_title(title.replace("$", r"\$"), fontsize=10)
    panel.tick_params(labelsize=8)
    panel.xaxis.set_major_locator(MaxNLocator(5))
    panel.set_xlim(grid.extent[:2])
    if image is None:
        along_the_foot = panel.get_xaxis_transform()
        panel.plot(sites[:, 0], np.full(len(sites), 0.03), "k|", transform=along_the_foot)
        panel.grid(alpha=0.3)
        return
    if len(sites) <= 300:
        panel.scatter(*sites[:, :2].T, s=11, c="white", edgecolors="black", linewidths=0.5)
    else:
        panel.scatter(*sites[:, :2].T, s=1, c="white", alpha=0.5, linewidths=0)
    panel.set_ylim(grid.extent[2:])
    panel.set_aspect("equal")
    panel.yaxis.set_major_locator(MaxNLocator(5))
    bar = panel.figure.colorbar(image, cax=panel.inset_axes([1.03, 0, 0.045, 1]))
    bar.ax.set_title("dB", fontsize=8)
    bar.ax.tick_params(labelsize=8)
