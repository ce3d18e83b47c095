"""Draws a channel's transmitters on one panel of a picture."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke

from ..core.details import TransmitterEntry
from ..core.radio_map import RadioMap
from ..core.units import Array
from .panels import PanelFigure
from .transmitters import BEAM_SHARE, REGION_CHANCE, beam_of, region_of, transmitters_of

_RED = "#ff2d55"
_STAR: dict[str, Any] = {"mfc": _RED, "mec": "white", "mew": 0.7, "ls": "", "zorder": 4}
_RIM = [withStroke(linewidth=2.0, foreground="white")]
_REGION: dict[str, Any] = {"color": _RED, "lw": 1.0, "ls": "--", "path_effects": _RIM}
_BEAM: dict[str, Any] = {"facecolor": _RED + "66", "edgecolor": "white", "lw": 0.7, "zorder": 3}
_LEAST_REGION = 0.02  # Of the panel. The star hides a smaller one.
_HEIGHT_ON_LINE = 0.43  # From the panel's middle, as a share of its height.


def mark_transmitters(figure: PanelFigure, panel: Any, radio_map: RadioMap, channel: str) -> None:
    """A star for each, with its region and its beam; or an arrow at the edge that points to it."""
    limits = np.array([panel.get_xlim(), panel.get_ylim()][: 1 if figure.grid.y is None else 2]).T
    for transmitter in transmitters_of(radio_map).get(channel, ()):
        _mark_place(figure, panel, transmitter, limits)
        if figure.grid.y is not None:
            _mark_outlines(figure, panel, transmitter, float(np.ptp(limits, axis=0).max()))
    if "transmitter" in figure.legend:  # The stars are alike, and the legend has one line.
        figure.legend.pop("located transmitter", None)


def _mark_place(
    figure: PanelFigure, panel: Any, transmitter: TransmitterEntry, limits: Array
) -> None:
    low, high = limits
    offset = (np.array(transmitter["position"][: len(low)]) - (low + high) / 2) / (high - low)
    offset = np.append(offset, _HEIGHT_ON_LINE)[:2]
    label = "transmitter" if transmitter["known"] else "located transmitter"
    marker: Any = "*"
    if np.abs(offset).max() > 0.5:
        x, y = offset * (high - low) if len(low) == 2 else (offset[0], 0)
        turned = np.array([1, -0.8 + 0.6j, -0.35, -0.8 - 0.6j, 1]) * complex(x, y)
        marker, label = np.column_stack([turned.real, turned.imag]), "towards a transmitter"
        offset *= 0.46 / np.abs(offset).max()
    place = {"transform": panel.transAxes, "clip_on": False, "scalex": False, "scaley": False}
    style = {**_STAR, "marker": marker, "ms": 8 if figure.is_crowded else 11}
    (figure.legend[label],) = panel.plot(*(offset + 0.5), **place, **style)


def _mark_outlines(
    figure: PanelFigure, panel: Any, transmitter: TransmitterEntry, side_m: float
) -> None:
    # As plain artists, which leave the panel's limits alone.
    region, beam = region_of(transmitter), beam_of(transmitter, BEAM_SHARE * side_m)
    if len(region) and np.ptp(region, axis=0).max() > _LEAST_REGION * side_m:
        label = f"{REGION_CHANCE:.0%} region"
        figure.legend[label] = panel.add_artist(Line2D(*region.T, **_REGION))
    if len(beam):
        figure.legend["beam"] = panel.add_artist(Polygon(beam, **_BEAM))
