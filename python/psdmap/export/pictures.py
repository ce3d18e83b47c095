"""PNG pictures of a map, alone or beside the truth."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from ..core.bandplan import NOISE
from ..core.files import PathLike, write_file
from ..core.radio_map import RadioMap
from ..core.text import counted
from ..core.units import Array
from .background.picture import OPACITY_OVER_PICTURE, Placed
from .colours import LEVEL_COLOURS, STD_COLOURS, UNKNOWN_GREY, Scale, level_scale, std_scale
from .descriptions import describe_duty
from .framing import AreaGrid, Mosaic, area_grids, framed_layers, grids_of
from .grid import Grid
from .panels import PanelFigure, Slot, drawing, literal
from .sampling import Layer, has_std, layers, strongest, thinned
from .sureness import LEAST_OPACITY, filled, opacity_of, outline_of
from .transmitter_marks import mark_transmitters
from .view import ALL_CHANNELS_UP_TO, View

MAX_AREAS = 4
_MAX_DEFAULT_CELLS = 140
_MAX_VALUES = 100_000
_MAX_CELLS = 1000
_STRONGEST_SHOWN = 12
_UNDERLAY_PIXELS = 1000  # About twice a panel's.
_MAX_MARKS = 5000
_FEW_SITES = 300
_NOTABLY_FAINT = 0.9
_MIN_NAME_LETTERS = 8
_SUFFIX_LETTERS = 9  # The room that ": estimate" or ": std. dev." takes in a title.
_SITE: dict[str, Any] = {"marker": "o", "ms": 3.2, "mfc": "white", "mec": "black", "mew": 0.5}
_TRACK: dict[str, Any] = {"marker": "o", "ms": 1.1, "mfc": "black", "mew": 0, "alpha": 0.45}


def draw_map(view: View, path: PathLike) -> None:
    """Each channel's level and, under it, its standard deviation; in each far-apart area."""
    radio_map = view.radio_map
    names = _shown(radio_map, view.channels, min(len(view.areas), MAX_AREAS))
    whole = view.grid(_cells(len(names)), _MAX_CELLS)
    areas = area_grids(view, whole, MAX_AREAS)
    mosaics = {name: Mosaic(grids_of(view, name, whole, areas)) for name in names}
    sampled = list(framed_layers(view, mosaics, view.everywhere))
    grids = [grid for mosaic in mosaics.values() for grid in mosaic.parts]
    paired = has_std(radio_map) and whole.y is not None
    stds_db = [layer.std_db for layer in sampled if layer.std_db is not None]
    std_ends = std_scale(stds_db) if paired else (0.0, 0.0)
    with drawing():
        figure, slots = _arrange(grids[0], len(grids), paired, set(grids) != {whole})
        figure.underlay = underlay_of(view)
        for layer in sampled:
            mosaic = mosaics[layer.name]
            scale = view.range_db or level_scale(layer.level_db)
            for grid, part in zip(mosaic.parts, _parts_of(layer, mosaic), strict=True):
                (upper, lower), where = slots.pop(0), area_label(grid, areas)
                sites = radio_map.sites if grid is whole else view.sites_of(layer.name)
                room = figure.title_letters - (_SUFFIX_LETTERS if paired else 0) - len(where)
                name = literal(layer.name, max(room, _MIN_NAME_LETTERS)) + where
                title = name + describe_duty(radio_map, layer.name).removesuffix(" of the time")
                is_known = np.isfinite(part.level_db)
                opacity = opacity_of(grid, part.std_db, is_known, view.sites_of(layer.name))
                panel = _draw_level(figure, upper, title, part, scale, view.unit, grid, opacity)
                mark_sites(figure, panel, sites, faint=paired, total=len(radio_map.sites))
                mark_transmitters(figure, panel, radio_map, layer.name)
                if paired and part.std_db is not None:
                    panel = figure.panel(lower, f"{name}: std. dev.", grid)
                    image = draw_cells(figure, panel, part.std_db, std_ends, STD_COLOURS)
                    figure.colour_bar(lower, image, "dB")
                    mark_sites(figure, panel, sites, total=len(radio_map.sites))
        more = areas_left_out(view, areas)
        _save(figure, path, radio_map, view.unit, len(names), len(view.channels), more)


def underlay_of(view: View) -> Callable[[tuple[float, ...]], Placed | None]:
    """A figure's `underlay`. Panels of the same ground share one resampling."""

    @cache
    def under(extent: tuple[float, ...]) -> Placed | None:
        box, frame = np.reshape(extent, (2, 2)).T, view.radio_map.frame
        return view.background.placed(frame, box, _UNDERLAY_PIXELS) if view.background else None

    return under


def area_label(grid: Grid, areas: list[AreaGrid]) -> str:
    """What follows a panel's title: the number of its area, as in the report."""
    if not areas:
        return ""
    middles = np.array([np.reshape(each.grid.extent, (2, 2)).mean(axis=1) for each in areas])
    offsets = middles - np.reshape(grid.extent, (2, 2)).mean(axis=1)
    return f", area {np.argmin(np.hypot(*offsets.T)) + 1}"


def areas_left_out(view: View, drawn: list[AreaGrid]) -> str:
    """What follows the figure's title, if there are more areas than it has room for."""
    return f", in {len(drawn)} of {len(view.areas)} areas" * (0 < len(drawn) < len(view.areas))


def _parts_of(layer: Layer, mosaic: Mosaic) -> list[Layer]:
    levels_db = mosaic.split(layer.level_db)
    stds_db = [None] * len(levels_db) if layer.std_db is None else mosaic.split(layer.std_db)
    return [Layer(layer.name, *pair) for pair in zip(levels_db, stds_db, strict=True)]


def draw_comparison(
    radio_map: RadioMap, truth_db: Array, truth_at: Grid | Array, path: PathLike
) -> None:
    """Truth above estimate for each channel, on one colour scale.

    The truth is known on a grid, or only at the scattered points of a survey.
    """
    signals = [name for name in radio_map.channels if name != NOISE]
    names = _shown(radio_map, signals)
    grid = truth_at if isinstance(truth_at, Grid) else Grid.around(truth_at, _cells(len(names)))
    sampled = list(layers(radio_map, grid, names))
    with drawing():
        figure, slots = _arrange(grid, len(names), paired=True)
        for layer, (upper, lower) in zip(sampled, slots, strict=True):
            name = literal(layer.name, figure.title_letters - _SUFFIX_LETTERS)
            truth = Layer(name, truth_db[:, signals.index(layer.name)], None)
            scale = level_scale(truth.level_db)
            if isinstance(truth_at, Grid):
                top = _draw_level(figure, upper, f"{name}: truth", truth, scale, "dB")
            else:
                top = _draw_points(figure, upper, truth, truth_at, scale)
            bottom = _draw_level(figure, lower, f"{name}: estimate", layer, scale, "dB")
            for panel in (top, bottom):
                mark_sites(figure, panel, radio_map.sites)
            mark_transmitters(figure, bottom, radio_map, layer.name)
        _save(figure, path, radio_map, "dB", len(names), len(signals))


def _cells(channels: int) -> int:
    """The default cells along a panel's longer side. More channels get smaller panels."""
    return min(_MAX_DEFAULT_CELLS, math.isqrt(_MAX_VALUES // channels))


def _shown(radio_map: RadioMap, names: list[str], areas: int = 1) -> list[str]:
    areas = max(areas, 1) if radio_map.dimensions > 1 else 1
    all_fit = len(names) * areas <= ALL_CHANNELS_UP_TO
    return names if all_fit else strongest(radio_map, names, _STRONGEST_SHOWN // areas)


def _arrange(
    grid: Grid, count: int, paired: bool, framed: bool = False
) -> tuple[PanelFigure, list[tuple[Slot, Slot]]]:
    """The figure, and two slots for each channel. The second is used only if `paired`."""
    if paired and count == 1:
        return PanelFigure(grid, 1, 2), [(Slot(0, 0, is_lowest=True), Slot(0, 1, is_lowest=True))]
    bands = math.ceil(count / (4 if count <= 8 else 6))
    columns = math.ceil(count / bands)
    rows_per_band = 2 if paired else 1
    slots = []
    for index in range(count):
        band, column = divmod(index, columns)
        row, is_last = band * rows_per_band, index + columns >= count
        slots.append((Slot(row, column, is_last and not paired), Slot(row + 1, column, is_last)))
    return PanelFigure(grid, bands * rows_per_band, columns, numbers_on_all=framed), slots


def _draw_level(
    figure: PanelFigure,
    slot: Slot,
    title: str,
    layer: Layer,
    scale: Scale,
    unit: str,
    grid: Grid | None = None,
    opacity: Array | float = 1.0,
) -> Any:
    panel = figure.panel(slot, title, grid)
    if figure.grid.y is None:
        _draw_curve(figure, panel, layer, scale)
    else:
        image = draw_cells(figure, panel, layer.level_db, scale, LEVEL_COLOURS, opacity)
        figure.colour_bar(slot, image, unit)
    return panel


def draw_cells(
    figure: PanelFigure,
    panel: Any,
    values: Array,
    scale: Scale,
    colours: str,
    opacity: Array | float = 1.0,
) -> Any:
    """Fill a panel with the values of its cells. Gives their scale."""
    shades = ScalarMappable(Normalize(*scale), colours)
    low, high = scale
    rgba, is_known = shades.cmap((values - low) / (high - low)), np.isfinite(values)
    rgba[:, 3] = opacity
    if np.any(rgba[is_known, 3] < _NOTABLY_FAINT):
        figure.legend["faint: less sure"] = Patch(color=shades.cmap(0.5), alpha=LEAST_OPACITY, lw=0)
    paint_known(figure, panel, rgba, is_known, "bilinear")
    return shades


def paint_known(
    figure: PanelFigure, panel: Any, rgba: Array, is_known: Array, interpolation: str
) -> None:
    """Fill the known ground, up to its smooth edge, with these (cells, 4) colours from 0 to 1."""
    panel.set_facecolor(UNKNOWN_GREY)
    _explain_grey(figure, is_known)
    extent, (rows, columns) = (*panel.get_xlim(), *panel.get_ylim()), figure.grid.shape
    if under := figure.underlay(extent):
        panel.imshow(np.asarray(under.image.convert("RGBA")), extent=under.extent, aspect="auto")
        rgba = rgba * (1, 1, 1, OPACITY_OVER_PICTURE)
    if not is_known.any():
        return
    image = panel.imshow(
        filled(figure.grid, rgba, is_known).reshape(rows, columns, 4),  # The edge cuts cells.
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation=interpolation,
    )
    if not is_known.all():
        shares = Grid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
        rings = [Path(ring, closed=True) for ring in outline_of(shares, is_known)]
        image.set_clip_path(Path.make_compound_path(*rings), panel.transAxes)


def _draw_curve(figure: PanelFigure, panel: Any, layer: Layer, scale: Scale) -> None:
    x, level_db, margin = figure.grid.x, layer.level_db, 1.0
    unknown = np.isnan(level_db)
    whole_height = {"transform": panel.get_xaxis_transform(), "color": UNKNOWN_GREY, "lw": 0}
    panel.fill_between(x, 0, 1, unknown, **whole_height)
    _explain_grey(figure, ~unknown)
    panel.plot(x, level_db, color="C0")
    if layer.std_db is not None and not unknown.all():
        edges = level_db - layer.std_db, level_db + layer.std_db
        band = panel.fill_between(x, *edges, color="C0", alpha=0.25, lw=0)
        figure.legend["± one standard deviation"] = band
        margin += float(np.nanmedian(layer.std_db))
    panel.set_ylim(scale[0] - margin, scale[1] + margin)


def _draw_points(figure: PanelFigure, slot: Slot, truth: Layer, points: Array, scale: Scale) -> Any:
    panel = figure.panel(slot, f"{truth.name}: truth")
    if figure.grid.y is None:
        panel.plot(points[:, 0], truth.level_db, ".", markersize=3)
        panel.set_ylim(scale[0] - 1, scale[1] + 1)
        return panel
    panel.set_facecolor(UNKNOWN_GREY)
    colouring = {"cmap": LEVEL_COLOURS, "vmin": scale[0], "vmax": scale[1]}
    dots = panel.scatter(*points[:, :2].T, c=truth.level_db, s=7, linewidths=0, **colouring)
    figure.colour_bar(slot, dots, "dB")
    return panel


def _explain_grey(figure: PanelFigure, is_known: Array) -> None:
    if not is_known.all():
        figure.legend["no colour: unknown"] = Patch(color=UNKNOWN_GREY)


def mark_sites(
    figure: PanelFigure, panel: Any, sites: Array, faint: bool = False, total: int = 0
) -> None:
    """Mark the sites. A dense track would hide the levels, so it is `faint` if shown elsewhere."""
    label, marks = counted(total or len(sites), "site"), thinned(sites, _MAX_MARKS)
    if figure.grid.y is None:
        foot = np.full(len(marks), 0.03)
        (line,) = panel.plot(marks[:, 0], foot, "k|", transform=panel.get_xaxis_transform())
        figure.legend[label] = line
    elif len(sites) <= _FEW_SITES:
        (figure.legend[label],) = panel.plot(*marks[:, :2].T, ls="", **_SITE)
    else:
        panel.plot(*marks[:, :2].T, ls="", **{**_TRACK, "alpha": 0.15 if faint else 0.45})
        figure.legend[label] = Line2D([], [], ls="", **{**_TRACK, "ms": 3, "alpha": 0.8})


def _save(
    figure: PanelFigure,
    path: PathLike,
    radio_map: RadioMap,
    unit: str,
    shown: int,
    channels: int,
    end: str = "",
) -> None:
    which = f": the {shown} strongest of {channels} channels" if shown < channels else ""
    title = f"Power by the {radio_map.method} method"
    write_file(path, png_of(figure, radio_map, unit, title, which + end))


def png_of(figure: PanelFigure, radio_map: RadioMap, unit: str, title: str, end: str = "") -> bytes:
    """The figure with the map's axes, under `title`, the height of any cut, and `end`."""
    frame = radio_map.frame
    if figure.grid.height is not None:
        title += f", at a height of {figure.grid.height:g} m"
    across = f"metres east of longitude {frame.lon:.5f}" if frame else "x (m)"
    up = f"metres north of latitude {frame.lat:.5f}" if frame else "y (m)"
    return figure.png(title + end, across, f"power ({unit})" if figure.grid.y is None else up)
