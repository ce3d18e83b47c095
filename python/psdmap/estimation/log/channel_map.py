"""One channel of a map of the log method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.areas import Area, areas_of, within_areas
from ...core.support import extent_of, within_reach
from ...core.units import Array
from .gaussian import Moments
from .gp.kriging import Kriging
from .gp.variance_scaling import VarianceScaling
from .gp.workers import MapFunction
from .observations.interface import ReceiverLimits
from .priors import GP, SCALING


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """A channel's Gaussian process, with the errors that the process itself does not model.

    Attributes:
        reach_m: the distance over which a reading speaks for the ground around it.
        knows_areas: false in a map that was saved with only the ground within `reach_m` as known.
    """

    kriging: Kriging
    scaling: VarianceScaling
    limits: ReceiverLimits
    reach_m: float
    knows_areas: bool = True

    def predict(
        self, positions: Array, with_variance: bool, map_tasks: MapFunction = map
    ) -> Moments:
        """A fresh reading at (n, d) positions. Its variance holds only if `with_variance`."""
        mean_db, variance = self.kriging.predict(positions, with_variance, map_tasks)
        variance = (variance + self.kriging.covariance.fading) * self.scaling.factor(mean_db)
        variance += self.limits.repeat_variance
        variance += self._censoring_variance(mean_db)
        variance += self._quantization_variance(variance)
        variance += self._extrapolation_variance(positions)
        return Moments(mean_db, variance)

    def is_known(self, positions: Array, variance: Array | None = None) -> Array:
        """(n,): whether the ground belongs to a surveyed area, and the map is sure enough there.

        Beside a reading it always is, even if that is only a bound. `variance` is that of
        `predict` there, if the caller has it.
        """
        if not self.knows_areas:
            return within_reach(self.kriging.points, positions, self.reach_m)
        is_known = within_areas(self._areas, positions)
        is_unsure = is_known.copy()
        if variance is not None:
            is_unsure &= ~(variance < GP.max_known_std_db**2)
        is_unsure[is_unsure] = ~within_reach(
            self.kriging.points, positions[is_unsure], self.reach_m
        )
        if variance is None and is_unsure.any():
            own = self.predict(positions[is_unsure], with_variance=True).variance
            is_unsure[is_unsure] = ~(own < GP.max_known_std_db**2)
        return is_known & ~is_unsure

    @cached_property
    def _areas(self) -> list[Area]:
        return areas_of(self.kriging.points)

    def _censoring_variance(self, mean_db: Array) -> Array:
        """How far the level goes on beyond what receivers read is the model's guess alone."""
        beyond_db = mean_db - np.clip(mean_db, self.limits.lowest_db, self.limits.highest_db)
        return (SCALING.std_per_censored_db * beyond_db) ** 2

    def _quantization_variance(self, variance: Array) -> Array | float:
        """Levels that scatter by less than a cell do not dither it, so its error stays.

        The exponential is the characteristic function of that scatter at one cycle a cell.
        """
        cell_db = self.limits.cell_db
        if not cell_db:
            return 0.0
        return cell_db**2 / 12 * np.exp(-2 * np.pi**2 * variance / cell_db**2)

    def _extrapolation_variance(self, positions: Array) -> Array | float:
        """Far outside a survey, path loss changes the level by more than the survey can show."""
        points = self.kriging.points
        if not len(points):
            return 0.0
        outside_m = positions - np.clip(positions, points.min(axis=0), points.max(axis=0))
        decades = np.log10(1 + np.sum(outside_m**2, axis=1) / extent_of(points) ** 2) / 2
        return (GP.extrapolation_db_per_decade * decades) ** 2
