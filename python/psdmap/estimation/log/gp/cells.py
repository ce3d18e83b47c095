"""Pools dense readings into small cells, so that leaving each one out costs far less.

Within a cell the shadowing hardly varies, beside the fading. So a reading is predicted from the
other cells' means and the other readings of its own cell, nearly as well as from all readings.
This serves the leave-one-out prediction alone: the map keeps every reading.
"""

from dataclasses import dataclass

import numpy as np

from ....core.rows import groups_of
from ....core.units import Array
from ..gaussian import Moments
from ..priors import CELLS
from .covariance import Covariance

_TRIED_RANGES = np.geomspace(1e-6, 1, 121)


@dataclass(frozen=True, eq=False)
class Cells:
    """Readings in the cells of a lattice.

    Attributes:
        cell: (n,), that of each reading.
        precision: (n,), of each reading about its cell's level.
        total_precision: (cells,).
        semivariance: (cells,), the variance of the shadowing within each.
    """

    cell: Array
    precision: Array
    total_precision: Array
    semivariance: Array

    @classmethod
    def of(cls, points: Array, noise_variance: Array, covariance: Covariance) -> "Cells | None":
        """None if the readings are too few, or too far apart, for pooling to pay."""
        if len(points) < CELLS.min_readings:
            return None
        distance_m = covariance.range_m * _TRIED_RANGES
        semivariance = covariance.variance - covariance.at(distance_m.copy())
        allowed = np.flatnonzero(semivariance <= CELLS.max_share_of_fading * covariance.fading)
        if not len(allowed):
            return None
        # Two places in a cube are sqrt(d / 6) of its side apart, RMS.
        side_m = distance_m[allowed[-1]] * (6 / points.shape[1]) ** 0.5
        cell = _lattice_cells(covariance.isotropic(points), side_m)
        count = np.bincount(cell)
        if len(count) * CELLS.min_mean_readings > len(points):
            return None
        within = semivariance[allowed[-1]] * (1 - 1 / count)
        precision = 1 / (covariance.fading + within[cell] + noise_variance)
        return cls(cell, precision, np.bincount(cell, precision), within)

    def means(self, values: Array) -> Array:
        """(cells,) precision-weighted means of (n,) values."""
        return np.bincount(self.cell, self.precision * values) / self.total_precision

    def left_out(self, values: Array, from_other_cells: Moments) -> Moments:
        """Each of the (n,) values' cell's level, given the other cells and its own other values."""
        mean, variance = from_other_cells
        precision = (1 / variance + self.total_precision)[self.cell] - self.precision
        natural_mean = (mean / variance + self.total_precision * self.means(values))[self.cell]
        natural_mean -= self.precision * values
        return Moments(natural_mean / precision, 1 / precision)


def _lattice_cells(points: Array, side_m: float) -> Array:
    """The number of each point's cell. Only cells that hold a point are numbered."""
    key = np.zeros(len(points))
    for axis in points.T:
        index = np.floor((axis - axis.min()) / side_m)
        if (key.max() + 1) * (index.max() + 1) > 2**53:
            key, index = groups_of(key)[1], groups_of(index)[1]
        key = key * (index.max() + 1) + index
    return groups_of(key)[1]
