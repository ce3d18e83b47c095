"""The arrays in which a saved map holds trends other than `PathLossTrend`.

A trend's arrays lie under a prefix: `kind`, those of its `to_arrays`, and its parts under `part0.`,
`part1.` and so on. Channel m has the prefix `trend<m>.`. What trends share is held once:

    ground.*      `Ground.to_arrays`
    leader<k>.*   `points`, `levels_db`, `noise`, `theta`, `covariance_kind`, and its `trend.`
"""

from collections.abc import Callable, Mapping

import numpy as np

from ....core.errors import InputError
from ....core.units import Array
from ..gp.covariance import Covariance
from ..gp.kriging import Kriging
from ..gp.trend import Trend
from .areas import AreasTrend
from .ground import Ground
from .path_loss import PathLossTrend
from .shared_mast import FollowerTrend, Leader
from .surfaces import MixedTrend, SourcesTrend


class TrendWriter:
    """Collects `arrays`."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._leaders: list[Leader] = []

    def add(self, prefix: str, trend: Trend) -> None:
        """Add a trend, its parts, and what it shares with others."""
        self._put(prefix, {"kind": np.array(trend.kind), **trend.to_arrays()})
        if isinstance(trend, MixedTrend | AreasTrend | FollowerTrend):
            for k, part in enumerate(trend.parts):
                self.add(f"{prefix}part{k}.", part)
        if isinstance(trend, SourcesTrend) and trend.ground and not _under("ground.", self.arrays):
            self._put("ground.", trend.ground.to_arrays())
        if isinstance(trend, FollowerTrend):
            self._put(prefix, {"leader": np.array(self._number_of(trend.leader))})

    def _number_of(self, leader: Leader) -> int:
        if leader not in self._leaders:
            prefix, kriging = f"leader{len(self._leaders)}.", leader.kriging
            self._leaders.append(leader)
            own = {
                "points": kriging.points,
                "levels_db": kriging.levels_db,
                "noise": kriging.noise_variance,
                "theta": kriging.covariance.theta,
                "covariance_kind": np.array(kriging.covariance.kind),
            }
            self._put(prefix, own)
            self.add(prefix + "trend.", kriging.trend)
        return self._leaders.index(leader)

    def _put(self, prefix: str, arrays: Mapping[str, Array]) -> None:
        self.arrays.update({prefix + name: values for name, values in arrays.items()})


class TrendReader:
    """The inverse of `TrendWriter`. `covariance_class` finds a leader's by its kind."""

    def __init__(
        self, arrays: Mapping[str, Array], covariance_class: Callable[[str], type[Covariance]]
    ) -> None:
        self._arrays, self._covariance_class = arrays, covariance_class
        of_ground = _under("ground.", arrays)
        self._ground = Ground.from_arrays(of_ground) if of_ground else None
        self._leaders: dict[int, Leader] = {}

    def trend(self, prefix: str, kind: str = "") -> Trend:
        """The trend under this prefix.

        Raises:
            InputError: it is of a kind that this release does not know.
        """
        own, parts = _under(prefix, self._arrays), list[Trend]()
        while f"part{len(parts)}.kind" in own:
            parts.append(self.trend(f"{prefix}part{len(parts)}."))
        match kind := kind or str(own["kind"]):
            case PathLossTrend.kind:
                return PathLossTrend.from_table(own["table"])
            case SourcesTrend.kind:
                return SourcesTrend.from_arrays(own, self._ground)
            case MixedTrend.kind:
                return MixedTrend(parts, own["counts"])
            case AreasTrend.kind:
                return AreasTrend(parts, own["low"], own["high"], own["offset_db"])
            case FollowerTrend.kind:
                return FollowerTrend(parts, self._leader(int(own["leader"])), own["table"])
        raise InputError(f"the map's trend {kind!r} is unknown here; upgrade gr-psdmap")

    def _leader(self, number: int) -> Leader:
        if number not in self._leaders:
            own = _under(f"leader{number}.", self._arrays)
            kriging = Kriging(
                points=own["points"],
                levels_db=own["levels_db"],
                noise_variance=own["noise"],
                covariance=self._covariance_class(str(own["covariance_kind"]))(own["theta"]),
                trend=self.trend(f"leader{number}.trend."),
            )
            self._leaders[number] = Leader.of(kriging)
        return self._leaders[number]


def _under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name[len(prefix) :]: arrays[name] for name in arrays if name.startswith(prefix)}
