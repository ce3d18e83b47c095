"""Small surveys, and a landscape that is known at every point."""

import numpy as np
import pyproj
from gnuradio import psdmap
from gnuradio.psdmap.core.geography import GeoFrame
from gnuradio.psdmap.estimation.surroundings import surroundings_of

FRAME = GeoFrame(40.76, -111.85)
SITES = np.mgrid[-200:201:50, -150:151:50].reshape(2, -1).T.astype(float)
# The middle, the sides and the height of each.
HOUSES = [(-100, 50, 40, 30, 12.0), (80, -60, 70, 50, 25.0), (150, 100, 24, 24, 6.0)]


def survey(sites=SITES, frame=FRAME, channels=("north", "south")):
    levels = np.full((len(sites), len(channels)), -70.0)
    return psdmap.Measurements.from_survey(sites, levels, channels, frame)


def around(data, **given):
    return surroundings_of(data, psdmap.FitSettings(**given))


def hillside_m(x, y):
    """A slope of 20%, with a hill of 30 m on it."""
    return 1400 + 0.2 * x + 0.05 * y + 30 * np.exp(-(x**2 + (y - 100) ** 2) / (2 * 120**2))


def houses_m(x, y, inset_m=0.0):
    return sum(
        height * ((np.abs(x - x0) < wide / 2 - inset_m) & (np.abs(y - y0) < deep / 2 - inset_m))
        for x0, y0, wide, deep, height in HOUSES
    )


def surface_m(x, y):
    return hillside_m(x, y) + houses_m(x, y)


def write_raster(
    path, heights, crs="EPSG:32612", pixel=4.0, side=260, turn_deg=0, frame=FRAME, **more
):
    """A GeoTIFF around the frame's origin of `heights(x, y)`. `more` sets its attributes."""
    import rasterio
    from affine import Affine

    to_file = frame and pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    middle = more.pop("middle", None) or (
        to_file.transform(frame.lon, frame.lat) if frame else (0, 0)
    )
    transform = (
        Affine.translation(*middle) * Affine.rotation(turn_deg) * Affine.scale(pixel, -pixel)
    )
    transform *= Affine.translation(-side / 2, -side / 2)
    x, y = transform * np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 0.5)
    if frame:
        lon, lat = to_file.transform(x.ravel(), y.ravel(), direction="INVERSE")
        x, y = frame.to_metres(np.column_stack([lat, lon])).T.reshape(2, side, side)
    values = np.array(heights(x, y), ndmin=3)
    values = values.astype("float32") if values.dtype == float else values
    shape = {"count": len(values), "height": side, "width": side, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape) as file:
        file.write(values)
        for name, value in more.items():
            setattr(file, name, value)
    return path


def cells_of(relief):
    """The x and y of every cell, and a mask of those over the survey."""
    rows, columns = np.indices(relief.terrain_m.shape)
    x, y = relief.origin_m[0] + relief.step_m * columns, relief.origin_m[1] + relief.step_m * rows
    return x, y, (np.abs(x) < 250) & (np.abs(y) < 200)
