"""The trends of all channels, as the outer loop improves them."""

from collections.abc import Callable, Sequence

import numpy as np

from ....core.support import extent_of, reach_of
from ....core.surroundings import Surroundings
from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.trend import TrendContext, TrendFit, TrendModel
from ..gp.workers import MapFunction
from ..priors import PATH_LOSS
from ..subsample import farthest_point_sample


class ChannelTrends:
    """Each channel's trend model and its latest posterior.

    Args:
        make_model: `LogModel.trend`.
        names, is_noise, first_levels_db: (M,), of the channels.
        points: (spots, d), all that were measured.

    Attributes:
        models: infer a channel's trend from any of its readings, given all that is known so far.
        fits: the latest posteriors.
        extent_m: the size of the survey, to which the priors of lengths are relative.
    """

    def __init__(
        self,
        make_model: Callable[[TrendContext], TrendModel],
        names: Sequence[str],
        is_noise: Array,
        first_levels_db: Sequence[float],
        points: Array,
        surroundings: Surroundings,
    ) -> None:
        self.extent_m, reach_m = extent_of(points), reach_of(points)
        known = {name: each[0].position for name, each in surroundings.transmitters.items()}
        self.models = [
            make_model(TrendContext(level_db, bool(noise), known.get(name), self.extent_m, reach_m))
            for name, noise, level_db in zip(names, is_noise, first_levels_db, strict=True)
        ]
        self.fits = [TrendFit(model.first_guess(points.shape[1])) for model in self.models]

    def learn(
        self, krigings: Sequence[Kriging], wide_blocks: Sequence[Array], map_tasks: MapFunction
    ) -> None:
        """Infer every trend again, under its channel's present covariance.

        Args:
            wide_blocks: for each channel, the indices of some readings that span the ground.
            map_tasks: works through the channels, each of which takes 10 to 300 ms.
        """
        samples = [
            kriging.take(_rows_for_trend(kriging, rows, fit))
            for kriging, rows, fit in zip(krigings, wide_blocks, self.fits, strict=True)
        ]
        self.fits = list(map_tasks(Kriging.infer_trend, samples, self.models))


def _rows_for_trend(kriging: Kriging, wide_block: Array, fit: TrendFit) -> Array:
    """The block that spans the ground and, in a tiled channel, more near the transmitter."""
    if fit.transmitter is None or not kriging.is_tiled:
        return wide_block
    distance_m = np.linalg.norm(kriging.points - fit.transmitter.position, axis=1)
    near = np.argsort(distance_m, kind="stable")[: len(distance_m) // PATH_LOSS.near_one_in]
    near = near[farthest_point_sample(kriging.points[near], PATH_LOSS.near_readings)]
    return np.union1d(wide_block, near)
