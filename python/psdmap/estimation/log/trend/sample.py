"""Which of a large channel's readings its trend is inferred from."""

import numpy as np

from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.trend import TrendFit
from ..subsample import farthest_point_sample, low_discrepancy_indices
from .areas import Areas, gaps_to_boxes_m
from .priors import AREAS, PATH_LOSS


def trend_rows(kriging: Kriging, wide_block: Array, fit: TrendFit, areas: Areas | None) -> Array:
    """The block that spans the ground and, in a tiled channel, more near the transmitters."""
    if not kriging.is_tiled:
        return wide_block
    some = low_discrepancy_indices(len(kriging.points), AREAS.max_sites)
    points, rows = kriging.points[some], [wide_block]
    if areas:
        area = np.argmin(gaps_to_boxes_m(areas.low, areas.high, points), axis=1)
        count = min(len(wide_block), AREAS.max_readings // len(np.unique(area)) + 1)
        own_rows = (np.flatnonzero(area == k) for k in np.unique(area))
        rows = [some[own[farthest_point_sample(points[own], count)]] for own in own_rows]
    for transmitter in fit.transmitters:
        distance_m = np.linalg.norm(points - transmitter.position, axis=1)
        near = np.argsort(distance_m, kind="stable")[: len(points) // PATH_LOSS.near_one_in]
        count = int(PATH_LOSS.near_readings / len(fit.transmitters) ** 0.5)
        rows.append(some[near[farthest_point_sample(points[near], count)]])
    return np.unique(np.concatenate(rows))
