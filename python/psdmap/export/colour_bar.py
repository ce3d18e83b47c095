"""A colour bar of plain artists. matplotlib's own is an `Axes`, and costs more than its panel."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.ticker import Locator
from matplotlib.transforms import Bbox, BboxTransformTo, TransformedBbox, offset_copy

_TICK_POINTS, _GAP_POINTS, _TITLE_GAP_POINTS = 2, 2, 4
_FONT_POINTS, _LINE_POINTS = 8, 0.8
_SHADES = 256


def add_colour_bar(
    figure: Figure, bounds: tuple[float, ...], shades: ScalarMappable, ticks: Locator, unit: str
) -> None:
    """An upright bar with numbers on its right. `bounds` are as those of `Figure.add_axes`."""
    box = TransformedBbox(Bbox.from_bounds(*bounds), figure.transFigure)
    within = BboxTransformTo(box)
    image = BboxImage(box, interpolation="nearest", origin="lower")
    image.set_data(shades.cmap(np.linspace(0, 1, _SHADES), bytes=True)[:, None])
    figure.add_artist(image)
    figure.add_artist(Rectangle((0, 0), 1, 1, fill=False, lw=_LINE_POINTS, transform=within))

    low, high = shades.get_clim()
    values = ticks.tick_values(low, high)
    decimals = max(-int(np.floor(np.log10(values[1] - values[0]) + 1e-6)), 0)
    heights = (values - low) / (high - low)
    values, heights = np.array([values, heights])[:, np.abs(heights - 0.5) < 0.5 + 1e-9]
    style = {"ls": "", "marker": 1, "ms": _TICK_POINTS, "mew": _LINE_POINTS, "color": "black"}
    figure.add_artist(Line2D(np.ones(len(heights)), heights, transform=within, **style))
    beside = offset_copy(within, figure, x=_TICK_POINTS + _GAP_POINTS, units="points")
    for value, height in zip(values, heights, strict=True):
        label = f"{value + 0.0:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
        place = {"transform": beside, "va": "center_baseline"}
        figure.add_artist(Text(1, height, label, size=_FONT_POINTS, **place))
    above = offset_copy(within, figure, y=_TITLE_GAP_POINTS, units="points")
    figure.add_artist(Text(0, 1, unit, transform=above, size=_FONT_POINTS))
