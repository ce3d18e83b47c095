"""The arrays in which a map of the log method is saved. Their names and columns are its format.

With R readings and D trend draws in all, channel after channel:

    points            (places, d)     the distinct places
    point             (R,)            each reading's index into `points`
    levels_db, noise  (R,)            each reading and its variance
    readings          (M,)            how many of the R each channel has
    draws             (D, columns)    the tables of the `PathLossTrend`s
    draw_counts       (M,)            how many of the D each channel has
    theta             (M, p)          the hyperparameters, in the order of `Covariance.parameters`
    calibration       (M, 7)          `_SCALING_COLUMNS`, then `_LIMITS_COLUMNS`
    reach_m           (M,)
    knows_areas       (M,)            absent from older maps, which know the ground within `reach_m`
    covariance_kind, trend_kind (M,)  absent from older maps, which have the default ones

A map with any other trend has the version 2, and the arrays of `trend/storage.py` too.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.rows import distinct_rows
from ...core.units import Array
from .channel_map import ChannelMap
from .gp.covariance import COVARIANCE_KINDS, Covariance
from .gp.kriging import Kriging
from .gp.matern import MaternBlend
from .gp.variance_scaling import VarianceScaling
from .observations.interface import ReceiverLimits
from .trend.path_loss import PathLossTrend
from .trend.storage import TrendReader, TrendWriter

_SCALING_COLUMNS = ("usual_db", "shift", "slope")
_LIMITS_COLUMNS = ("repeat_variance", "cell_db", "lowest_db", "highest_db")


def format_version(channels: Sequence[ChannelMap]) -> int:
    """1 if every release can read these trends, and otherwise 2."""
    return 1 if all(isinstance(each.kriging.trend, PathLossTrend) for each in channels) else 2


def to_arrays(channels: Sequence[ChannelMap]) -> dict[str, Array]:
    """The channels as arrays that need no pickle."""
    krigings = [channel.kriging for channel in channels]
    every_point = np.concatenate([kriging.points for kriging in krigings])
    points, point = distinct_rows(every_point)
    writer, trend_tables = TrendWriter(), []
    for m, kriging in enumerate(krigings):
        if isinstance(kriging.trend, PathLossTrend):
            trend_tables.append(kriging.trend.to_table())
        else:
            trend_tables.append(PathLossTrend.flat(0, points.shape[1], draws=0).to_table())
            writer.add(f"trend{m}.", kriging.trend)
    calibration = [
        [getattr(channel.scaling, name) for name in _SCALING_COLUMNS]
        + [getattr(channel.limits, name) for name in _LIMITS_COLUMNS]
        for channel in channels
    ]
    return {
        "points": points,
        "point": point.ravel(),
        "levels_db": np.concatenate([kriging.levels_db for kriging in krigings]),
        "noise": np.concatenate([kriging.noise_variance for kriging in krigings]),
        "readings": np.array([len(kriging.points) for kriging in krigings]),
        "draws": np.concatenate(trend_tables),
        "draw_counts": np.array([len(table) for table in trend_tables]),
        "theta": np.array([kriging.covariance.theta for kriging in krigings]),
        "calibration": np.array(calibration),
        "reach_m": np.array([channel.reach_m for channel in channels]),
        "knows_areas": np.array([channel.knows_areas for channel in channels]),
        "covariance_kind": np.array([kriging.covariance.kind for kriging in krigings]),
        "trend_kind": np.array([kriging.trend.kind for kriging in krigings]),
        **writer.arrays,
    }


def from_arrays(arrays: Mapping[str, Array]) -> list[ChannelMap]:
    """The inverse of `to_arrays`.

    Raises:
        InputError: the map has a covariance function or a trend that this release does not know.
    """

    def by_channel(values: Array, counts: str) -> list[Array]:
        return np.split(values, np.cumsum(arrays[counts])[:-1])

    points = by_channel(arrays["points"][arrays["point"]], "readings")
    levels_db = by_channel(arrays["levels_db"], "readings")
    noise_variance = by_channel(arrays["noise"], "readings")
    trend_tables = by_channel(arrays["draws"], "draw_counts")
    covariance_kinds = arrays.get("covariance_kind", [MaternBlend.kind] * len(points))
    trend_kinds = arrays.get("trend_kind", [PathLossTrend.kind] * len(points))
    knows_areas = arrays.get("knows_areas", [False] * len(points))
    channels, reader = [], TrendReader(arrays, _covariance_class)
    for m, row in enumerate(arrays["calibration"]):
        is_plain = trend_kinds[m] == PathLossTrend.kind
        kriging = Kriging(
            points=points[m],
            levels_db=levels_db[m],
            noise_variance=noise_variance[m],
            covariance=_covariance_class(str(covariance_kinds[m]))(arrays["theta"][m]),
            trend=PathLossTrend.from_table(trend_tables[m])
            if is_plain
            else reader.trend(f"trend{m}.", str(trend_kinds[m])),
        )
        stored = dict(zip(_SCALING_COLUMNS + _LIMITS_COLUMNS, row, strict=True))
        scaling = VarianceScaling(**{name: stored[name] for name in _SCALING_COLUMNS})
        limits = ReceiverLimits(**{name: stored[name] for name in _LIMITS_COLUMNS})
        channels.append(ChannelMap(kriging, scaling, limits, arrays["reach_m"][m], knows_areas[m]))
    return channels


def _covariance_class(kind: str) -> type[Covariance]:
    if kind not in COVARIANCE_KINDS:
        raise InputError(
            f"the map's covariance function {kind!r} is unknown here; import the module that "
            "defines its class before you open the map, or upgrade gr-psdmap"
        )
    return COVARIANCE_KINDS[kind]
