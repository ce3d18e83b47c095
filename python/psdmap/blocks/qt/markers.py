"""What is drawn over the live map's levels: sensors, their trails and transmitters."""

from typing import Any

import numpy as np

from ...core.text import plural
from ...core.units import Array
from ...export.transmitters import REGION_CHANCE, beam_length_m, beam_of, region_of, transmitters_of
from .map_snapshot import Snapshot, on_screen, spelled_age
from .toolkit import INK, QtCore, pg
from .trails import Trails

_MAX_LABELS = 16  # More would hide the map.
_LABEL_POINTS = 8
_FRESH, _STALE, _TRANSMITTER = "#ffffff", "#e8402a", "#ff3dbe"


class SensorMarkers:
    """A dot for each sensor, which turns into a red triangle when it falls silent, and its trail.

    Attributes:
        silent: for each sensor of the map, whether it is silent.
    """

    def __init__(self, ground: Any, trails: Trails, stale_seconds: float) -> None:
        self.dots = pg.ScatterPlotItem(size=9, pen=INK, hoverable=True, tip=self._tip)
        self.trail = pg.PlotCurveItem(pen=pg.mkPen("w", width=2), shadowPen=pg.mkPen(INK, width=3))
        self.labels: list[Any] = []
        self.silent: Array = np.zeros(0, bool)
        self._ground, self._trails, self._stale_seconds = ground, trails, stale_seconds
        self._snapshot: Snapshot | None = None
        self._moves = 0
        self._labelled: list[int] = []
        for height, item in enumerate((self.trail, self.dots), start=1):
            item.setZValue(height)
            ground.addItem(item)

    def draw(self, snapshot: Snapshot) -> None:
        """Let the sensors age, and follow those that have moved."""
        ages_s, moves = self._trails.ages_s(snapshot), self._trails.moves
        silent = ages_s > self._stale_seconds
        is_same = snapshot is self._snapshot and moves == self._moves
        if not (is_same and np.array_equal(silent, self.silent)):
            self._snapshot, self._moves, self.silent = snapshot, moves, silent
            self._place([on_screen(path) for path in self._trails.paths(snapshot)])
        for label, k in zip(self.labels, self._labelled, strict=True):
            label.setText(f"{snapshot.sensor_ids[k]}: {spelled_age(ages_s[k])}")

    def _place(self, paths: list[Array]) -> None:
        places = np.reshape([path[-1] for path in paths], (-1, 2))
        brushes = pg.mkBrush(_FRESH), pg.mkBrush(_STALE)
        self.dots.setData(
            pos=places,
            brush=[brushes[is_silent] for is_silent in self.silent.tolist()],
            symbol=np.where(self.silent, "t", "o").tolist(),
            data=list(range(len(places))),
        )
        moving = [k for k, path in enumerate(paths) if len(path) > 1]
        _set_lines(self.trail, [paths[k] for k in moving])
        choices: list[list[int]] = [list(range(len(paths))), moving, []]
        self._labelled = next(each for each in choices if len(each) <= _MAX_LABELS)
        while len(self.labels) > len(self._labelled):
            self._ground.removeItem(self.labels.pop())
        while len(self.labels) < len(self._labelled):
            self.labels.append(_label(anchor=(0.5, 1.45)))
            self._ground.addItem(self.labels[-1], ignoreBounds=True)
        for label, k in zip(self.labels, self._labelled, strict=True):
            label.setPos(*places[k])

    def _tip(self, x: float, y: float, data: int) -> str:
        assert self._snapshot
        age_s = self._trails.ages_s(self._snapshot)[data]
        return f"{self._snapshot.sensor_ids[data]}: {spelled_age(age_s)}"


class TransmitterMarker:
    """A star at each of a channel's transmitters, its 90% ellipse, and a sector's wedge."""

    def __init__(self, ground: Any) -> None:
        self.star = pg.ScatterPlotItem(size=18, symbol="star", pen=INK, brush=_TRANSMITTER)
        self.region = pg.PlotCurveItem(
            pen=pg.mkPen(_TRANSMITTER, width=2, style=QtCore.Qt.PenStyle.DashLine)
        )
        self.beam = pg.PlotCurveItem(pen=pg.mkPen(_TRANSMITTER, width=2))
        # In a corner, as a label at the star would hide the most telling part of the map.
        self.label = _label(anchor=(0, 0))
        self.label.setParentItem(ground.getViewBox())
        self.label.setPos(4, 4)
        self.label.hide()
        for item in (self.region, self.beam, self.star):
            item.setZValue(3)
            # A transmitter that is far off or ill determined must not shrink the map.
            ground.addItem(item, ignoreBounds=True)

    def draw(self, snapshot: Snapshot, channel: str) -> None:
        """Show this channel's transmitters, or none if the fit found none."""
        found = transmitters_of(snapshot.radio_map).get(channel, [])
        for item in (self.star, self.region, self.beam, self.label):
            item.setVisible(bool(found))
        if not found:
            return
        length_m = beam_length_m(snapshot.radio_map)
        _set_lines(self.region, [region_of(each) for each in found])
        _set_lines(self.beam, [beam_of(each, length_m) for each in found])
        self.star.setData(pos=on_screen(np.array([each["position"] for each in found])))
        text = plural(len(found), "transmitter")
        if not all(each["known"] for each in found):
            text = f"located {text}, {'each ' * (len(found) > 1)}in its {REGION_CHANCE:.0%} region"
        self.label.setHtml(f'<font color="{_TRANSMITTER}">\N{BLACK STAR}</font> {text}')


def _set_lines(curve: Any, lines: list[Array]) -> None:
    """Draw several (n, 2) lines as one curve."""
    gap = np.full((1, 2), np.nan)
    points = np.vstack([gap[:0], *(part for line in lines if len(line) for part in (line, gap))])
    curve.setData(*points[:-1].T, connect="finite")


def _label(anchor: tuple[float, float]) -> Any:
    label = pg.TextItem(color=INK, fill=(255, 255, 255, 170), anchor=anchor)
    font = label.textItem.font()
    font.setPointSize(_LABEL_POINTS)
    label.setFont(font)
    label.textItem.document().setDocumentMargin(1)
    label.setZValue(4)
    return label
