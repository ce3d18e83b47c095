"""Between degrees on the WGS 84 ellipsoid and the metres that estimators work in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from . import checks
from .errors import InputError
from .units import Array

# The names of the coordinates, in reports, messages and tables.
METRES = ("x", "y", "z")
DEGREES = ("lat", "lon", "alt")
_POINTS_AT_ONCE = 1 << 16  # As lists, they take 130 bytes each.


def check_latlon(name: str, value: Any) -> tuple[float, ...]:
    """(latitude, longitude[, altitude]) as floats."""
    position = checks.vector(name, value, 2, 3)
    checks.number(f"the latitude of {name}", position[0], -90, 90)
    checks.number(f"the longitude of {name}", position[1], -180, 180)
    return position


@dataclass(frozen=True)
class GeoFrame:
    """The link between degrees on the WGS 84 ellipsoid and a map's metres.

    It is an azimuthal equidistant projection: x is metres east of the origin, and y metres north. A
    third coordinate, the height in metres, passes through unchanged.

    Attributes:
        lat, lon: the origin, in degrees.
    """

    lat: float
    lon: float

    @classmethod
    def around(cls, latlon: ArrayLike) -> "GeoFrame":
        """The frame centred on some points, also if they lie across the date line.

        Args:
            latlon: (n, 2) or (n, 3) rows that begin with latitude and longitude in degrees.
        """
        lat, lon = np.radians(np.atleast_2d(np.asarray(latlon, dtype=float))[:, :2]).T
        x, y = np.mean(np.cos(lat) * np.cos(lon)), np.mean(np.cos(lat) * np.sin(lon))
        centre = np.degrees([np.arctan2(np.mean(np.sin(lat)), np.hypot(x, y)), np.arctan2(y, x)])
        return cls(round(float(centre[0]), 6), round(float(centre[1]), 6))

    @cached_property
    def _projection(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lon, ellps="WGS84")

    def to_metres(self, latlon: ArrayLike) -> Array:
        """Project degrees to the metres that a `RadioMap` takes.

        Args:
            latlon: one (lat, lon) or (lat, lon, height), or n rows of them.

        Returns:
            (n, 2) or (n, 3) rows of (x, y) or (x, y, z); n is 1 for one point.

        Raises:
            InputError: a latitude is beyond 90 degrees.
        """
        points = np.array(latlon, dtype=float, ndmin=2)
        if np.any(np.abs(points[:, 0]) > 90):
            raise InputError("a latitude is beyond 90 degrees; the order is latitude, longitude")
        for start in range(0, len(points), _POINTS_AT_ONCE):
            some = points[start : start + _POINTS_AT_ONCE]
            some[:, 0], some[:, 1] = self._projection(some[:, 1].tolist(), some[:, 0].tolist())
        return points

    def to_latlon(self, positions: ArrayLike) -> Array:
        """The inverse of `to_metres`.

        Args:
            positions: one (x, y) or (x, y, z) in metres, or n rows of them.

        Returns:
            (n, 2) or (n, 3) rows of (lat, lon) or (lat, lon, height).
        """
        points = np.array(positions, dtype=float, ndmin=2)
        east, north = points[:, 0].tolist(), points[:, 1].tolist()
        points[:, 1], points[:, 0] = self._projection(east, north, inverse=True)
        return points
