"""A PNG of equal panels. No pyplot, so any thread may draw."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from .background.picture import Placed
from .colour_bar import add_colour_bar
from .fonts import families_for
from .grid import Grid

# In inches. They are fixed, because matplotlib's own layout would double the time of a drawing.
_LEFT, _TOP, _FOOT = 0.95, 0.45, 1.05
_BESIDE, _ABOVE = 0.72, 0.36
_MIN_WIDTH = 7.6
_DPI = 100
_LEGEND_ROW, _LEGEND_COLUMNS = 0.21, 4
# matplotlib's font and text caches are shared and not safe for two threads.
_DRAWING = threading.Lock()


@contextmanager
def drawing() -> Iterator[None]:
    """Hold this while using matplotlib."""
    with _DRAWING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, at 100 pixels an inch."""
    figure = Figure(figsize=(width, height), dpi=_DPI)
    FigureCanvasAgg(figure)
    return figure


def round_ticks(most: int) -> MaxNLocator:
    """Ticks at multiples of 1, 2 or 5."""
    return MaxNLocator(most, steps=[1, 2, 5, 10])


def literal(text: str, longest: int = 80) -> str:
    """A name that fits, and that matplotlib will not take for mathematics."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - (longest + 1) // 2 :]}"
    return text.replace("$", r"\$")


class Slot(NamedTuple):
    """Where a panel is in a figure. The lowest of each column gets the numbers along x."""

    row: int
    column: int
    is_lowest: bool


class PanelFigure:
    """Rows and columns of panels of one shape, each with room for a title and a colour bar.

    Args:
        grid: The ground that the panels show.
        rows, columns: Of panels.
        legend_entries: How many the legend has, if they need more than one line.
        numbers_on_all: Whether to leave room for numbers around every panel, as some will show
            other ground.
    """

    def __init__(
        self,
        grid: Grid,
        rows: int,
        columns: int,
        legend_entries: int = 0,
        numbers_on_all: bool = False,
    ) -> None:
        self._numbers_on_all = numbers_on_all
        self._beside, self._above = _BESIDE + 0.5 * numbers_on_all, _ABOVE + 0.2 * numbers_on_all
        self._legend_columns = _LEGEND_COLUMNS if legend_entries else 0
        self._foot = _FOOT + _LEGEND_ROW * (max(legend_entries - 1, 0) // _LEGEND_COLUMNS)
        self.grid = grid
        self.is_crowded = columns > 4
        self._rows = rows
        longest = 2.4 if self.is_crowded else 3.3
        if rows * columns <= 2:
            longest = 4.4
        aspect = 0.62 if grid.y is None else grid.shape[0] / grid.shape[1]
        longest *= max(aspect, 1 / aspect) ** 0.25
        self._width, self._height = longest / max(aspect, 1), longest * min(aspect, 1)
        used = _LEFT + columns * (self._width + self._beside)
        self._size = max(used, _MIN_WIDTH), _TOP + rows * (self._height + self._above) + self._foot
        self._left = _LEFT + (self._size[0] - used) / 2
        self._figure = new_figure(*self._size)
        self.legend: dict[str, Any] = {}
        # Gives the picture to draw under a panel of this extent, if there is one.
        self.underlay: Callable[[tuple[float, ...]], Placed | None] = lambda extent: None

    @property
    def title_letters(self) -> int:
        """About how many letters fit above a panel."""
        return int(12 * self._width)

    def panel(self, slot: Slot, title: str, grid: Grid | None = None) -> Any:
        """New axes, over the figure's grid or their own. Inner ones share the others' numbers."""
        extent = (grid or self.grid).extent
        panel = self._figure.add_axes(self._box(slot, 0, self._width))
        panel.set_title(title, fontsize=9.5, y=1, pad=4, family=families_for(title))
        panel.tick_params(labelsize=8)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_label_coords(0, 0)  # It has no label, so spare the search for a free place.
        panel.set_xlim(extent[:2])
        if self.grid.y is None:
            panel.xaxis.set_major_locator(round_ticks(5))
            panel.tick_params(labelbottom=slot.is_lowest)
            panel.grid(alpha=0.3)
            return panel
        panel.set_ylim(extent[2:])
        panel.set_autoscale_on(False)
        panel.ticklabel_format(style="plain", useOffset=False)
        digits = max(len(f"{edge:.0f}") for edge in extent[:2])
        across = max(int(self._width * 8 / max(digits, 5)), 1)
        panel.xaxis.set_major_locator(round_ticks(across + 1))
        panel.yaxis.set_major_locator(round_ticks(6))
        panel.xaxis.set_visible(slot.is_lowest or self._numbers_on_all)
        panel.yaxis.set_visible(not slot.column or self._numbers_on_all)
        return panel

    def colour_bar(self, slot: Slot, image: Any, unit: str) -> None:
        """The scale of a panel's image, to its right."""
        box = self._box(slot, self._width + 0.06, 0.11)
        add_colour_bar(self._figure, box, image, round_ticks(6), unit)

    def png(self, title: str, across: str, up: str) -> bytes:
        """Label the figure, add the legend and give the file's content."""
        width, height = self._size
        text = self._figure.text
        text(0.5, 1 - 0.25 / height, title, ha="center", va="center", size=11)
        text(0.5, (self._foot - 0.45) / height, across, ha="center", va="center", size=9.5)
        middle = (self._foot + height - _TOP - self._above) / 2 / height
        text((self._left - 0.8) / width, middle, up, rotation=90, ha="center", va="center", size=9)
        handles, labels = list(self.legend.values()), list(self.legend)
        font = {"size": 9, "family": families_for("".join(labels))}
        columns = self._legend_columns or len(labels)
        self._figure.legend(
            handles, labels, loc="lower center", ncol=columns, prop=font, frameon=False
        )
        self._figure.canvas.draw()
        # Without alpha, this level gives a smaller file than `savefig` in a third of the time.
        image = Image.fromarray(np.asarray(self._figure.canvas.buffer_rgba())).convert("RGB")
        image.save(file := io.BytesIO(), "png", compress_level=4, dpi=(_DPI, _DPI))
        return file.getvalue()

    def _box(self, slot: Slot, offset: float, width: float) -> tuple[float, float, float, float]:
        left = self._left + slot.column * (self._width + self._beside) + offset
        bottom = self._foot + (self._rows - 1 - slot.row) * (self._height + self._above)
        across, up = self._size
        return left / across, bottom / up, width / across, self._height / up
