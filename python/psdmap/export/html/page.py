"""`report.html`: the map, its readings and its summary, in one file that needs no network."""

import base64
import hashlib
import io
import json
import math
from collections.abc import Callable
from functools import partial
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ... import __version__
from ...core.bandplan import NOISE, BandPlan
from ...core.files import PathLike, write_file
from ...core.geography import GeoFrame
from ...core.measurements import Measurements
from ...core.radio_map import RadioMap, shape_of
from ...core.units import Array
from ..background.picture import OPACITY_OVER_PICTURE, surroundings
from ..colours import LEVEL_COLOURS, STD_COLOURS, UNKNOWN_GREY, palette
from ..descriptions import describe_error
from ..framing import area_grids
from ..frequencies import drawn_frequencies
from ..grid import Grid
from ..readings import Readings, readings_of
from ..sampling import thinned
from ..sureness import LEAST_OPACITY
from ..tiles import tiles_of
from ..transmitters import page_entries
from ..view import View
from .ground import best_server_entry, cells_of, channel_entries
from .packing import hundredths, packed
from .summary_html import summary_html
from .timeline import Timeline

_SCRIPTS = (
    "data.js",
    "plot.js",
    "streets.js",
    "basemap.js",
    "cells.js",
    "map.js",
    "share.js",
    "time.js",
    "spectrum.js",
    "main.js",
)
# Every `map` writes this page, so its cost must not grow with the number of channels.
_MAX_CELLS = 200
_MAX_VALUES = 300_000
_MAX_DOTS_PER_CHANNEL = 20_000
_MAX_DOTS = 200_000
_GLOBE_KNOTS = 17
_PICTURE_PIXELS = 2000  # A side. An aerial photograph then adds a few megabytes.
_NEAR_THE_CUT = 0.05  # In 3-D, dots are shown within this fraction of the range of heights.


def write_page(view: View, path: PathLike, measurements: Measurements | None = None) -> None:
    """Write the page. Its dots show `measurements` if given, and else what the map kept of them."""
    write_file(path, render_page(view, measurements))


def page_cells(channels: int) -> int:
    """The default cells along the longer side of an area."""
    return min(_MAX_CELLS, math.isqrt(_MAX_VALUES // channels))


def page_grid(view: View) -> Grid:
    """The grid over all the page's ground."""
    if view.radio_map.dimensions == 1:
        return view.grid(min(_MAX_CELLS * 3, _MAX_VALUES // len(view.channels)))
    return view.grid(page_cells(len(view.channels)))


def render_page(view: View, measurements: Measurements | None = None, addition: str = "") -> bytes:
    """The page. `addition` is JavaScript that runs after the page's own, in the same scope."""
    text = summary_html(view)
    script = "\n".join([*map(_asset, _SCRIPTS), addition])
    style = _asset("style.css")
    tiles = view.radio_map.frame and (view.tiles or tiles_of(None, None))
    content = {**_data(view, measurements), "tiles": tiles and tiles._asdict()}
    data = json.dumps(content, separators=(",", ":"), allow_nan=False)
    page = Template(_asset("page.html")).substitute(
        version=__version__,
        headline=escape(describe_error(view.radio_map) or ""),
        summary=text,
        # With no "<" in it, no name can end the script element that holds it.
        data=data.replace("<", "\\u003c"),
        script=script,
        style=style,
        opacity=round(100 * OPACITY_OVER_PICTURE),
        image_sources=f"data: {tiles.origin}" if tiles else "data:",
        script_hash=_hash(script),
        style_hash=_hash(style),
    )
    return page.encode(errors="backslashreplace")


def _data(view: View, measurements: Measurements | None) -> dict[str, Any]:
    radio_map, names, grid = view.radio_map, view.channels, page_grid(view)
    entries = list(channel_entries(view, grid))  # First, as the best server uses their samples.
    most = min(_MAX_DOTS_PER_CHANNEL, _MAX_DOTS // len(names))
    located, timeline = page_entries(radio_map), Timeline(radio_map, measurements)
    areas = area_grids(view, grid)
    return {
        "unit": view.unit,
        "grid": cells_of(grid),
        "areas": [{**cells_of(own), "sites": len(a.sites)} for own, a in areas],
        "pictures": _pictures(view, [each.grid for each in areas] or [grid]),
        "times": timeline.edges_s,
        "everywhere": view.everywhere,
        "best": best_server_entry(view) if view.has_rivals else None,
        "height": grid.height,
        "globe": radio_map.frame and _globe(grid, radio_map.frame),
        "colours": {
            "level": packed(palette(LEVEL_COLOURS), "u1"),
            "std": packed(palette(STD_COLOURS), "u1"),
            "unknown": UNKNOWN_GREY,
            "leastOpacity": LEAST_OPACITY,
        },
        "spectra": radio_map.bandplan and _spectra(radio_map, radio_map.bandplan, names),
        "channels": [
            {
                **entry,
                "readings": _readings(
                    readings, grid, most, partial(timeline.first_steps, entry["name"])
                ),
                "history": timeline.history_of(entry["name"]),
                "source": located.get(entry["name"]),
            }
            for entry, readings in zip(
                entries,
                readings_of(radio_map, names, measurements),
                strict=True,
            )
        ],
    }


def _pictures(view: View, grids: list[Grid]) -> list[dict[str, Any]]:
    """The background around each grid."""
    pictures, pixels = [], round(_PICTURE_PIXELS / math.sqrt(len(grids)))
    for grid in grids if view.background else ():
        assert view.background
        if placed := view.background.placed(
            view.radio_map.frame, surroundings(grid.extent), pixels
        ):
            placed.image.save(file := io.BytesIO(), "png")
            address = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
            pictures.append({"address": address, "extent": placed.extent})
    return pictures


def _readings(
    readings: Readings, grid: Grid, most: int, steps_at: Callable[[Array], Array | None]
) -> dict[str, Any]:
    points, rows = readings.points, np.arange(len(readings.points))
    if grid.height is not None and len(points):
        rows = rows[np.abs(points[:, 2] - grid.height) <= _NEAR_THE_CUT * np.ptp(points[:, 2])]
    shown = thinned(rows, most)
    # From the grid's corner, since 32 bits would round coordinates such as UTM's.
    offsets = points[shown, :2] - grid.extent[::2]
    steps = steps_at(points[shown])
    return {
        "steps": None if steps is None else packed(steps, "u1"),
        "total": len(points),
        "offsets": packed(offsets, "<f4"),
        "level": hundredths(readings.level_db[shown]),
        "bound": packed(readings.bound[shown], "i1"),
    }


def _globe(grid: Grid, frame: GeoFrame) -> list[Any]:
    """A lattice of unit vectors, which unlike degrees can be interpolated anywhere on Earth."""
    left, right, bottom, top = grid.extent
    lattice = Grid(np.linspace(left, right, _GLOBE_KNOTS), np.linspace(bottom, top, _GLOBE_KNOTS))
    lat, lon = np.radians(frame.to_latlon(lattice.points)).T
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.round(vectors, 11).reshape(_GLOBE_KNOTS, _GLOBE_KNOTS, 3).tolist()


def _spectra(radio_map: RadioMap, plan: BandPlan, names: list[str]) -> dict[str, Any]:
    """The shapes phi_m(f) of equation (1), each only where it is not zero."""
    low, high = plan.span_hz
    frequencies = drawn_frequencies(radio_map)
    measured = radio_map.psd_is_measured(frequencies)
    for channel in plan.channels:
        # A channel that is left out of this page must not look vacant.
        if channel.name not in names:
            measured &= (frequencies < channel.edges_hz[0]) | (frequencies > channel.edges_hz[1])
    shapes = []
    for name in names:
        if name == NOISE:
            density = np.full(len(frequencies), 1 / (plan.noise_bandwidth_hz or high - low))
            edges = None
        else:
            density, edges = shape_of(radio_map, name).psd(frequencies), plan.channel(name).edges_hz
        first = int(np.argmax(density > 0))
        last = len(density) - int(np.argmax(density[::-1] > 0))
        part = packed(density[first:last], "<f4")
        shapes.append({"first": first, "density": part, "edges": edges})
    return {
        "frequencies": packed(frequencies, "<f8"),
        "measured": packed(measured, "u1"),
        "shapes": shapes,
    }


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    """The hash by which the page's Content-Security-Policy allows its own script and style."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
