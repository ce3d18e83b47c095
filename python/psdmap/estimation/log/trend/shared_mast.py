"""A sparse channel that follows a well-surveyed one, its leader, from the same mast.

With t the leader's trend and the broad part of the rest of its map, and s what then remains, which
is its shadowing, there are three hypotheses for the follower's trend (autoregressive co-kriging):

    same transmitter   constant + a t + r s
    same shadowing     its own trend + r s      as for another sector of the mast
    unrelated          its own trend

a and r are learned, so the shadowing is shared only as far as the readings show it. The broad part
is kept out of s because it holds whatever the trend lacks of the leader's beam.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple
from uuid import uuid4

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ....core.support import extent_of
from ....core.surroundings import KnownTransmitter
from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.linalg import inverse_cholesky
from ..gp.trend import Transmitter, Trend, TrendFit, TrendModel
from ..subsample import farthest_point_sample, golden_sequence
from .evidence import Evidence, Score
from .interning import interned
from .listing import merged
from .priors import MAST, PATH_LOSS, SEARCH
from .recent import Recent

_MEANS = np.array([MAST.trend_share, MAST.shadowing_share])
_STDS = np.array([MAST.trend_share_std, MAST.shadowing_share_std])


class Leader:
    """A channel's map, as it stood when it was offered to others."""

    def __init__(self, kriging: Kriging, key: bytes) -> None:
        self.kriging, self._key, self._recent = kriging, key, Recent()

    def __reduce__(self) -> tuple[Any, ...]:
        return interned, (self._key, Leader, self.kriging, self._key)

    @classmethod
    def of(cls, kriging: Kriging) -> "Leader":
        """A new one, which stays one object however often it is sent to a worker and back."""
        key = uuid4().bytes
        return interned(key, cls, kriging, key)

    def parts_at(self, points: Array) -> Array:
        """(n, 3) at (n, d) points: t, s, and the standard deviation of their sum."""
        return self._recent.get([points], lambda: self._parts_at(points))

    def _parts_at(self, points: Array) -> Array:
        mean_db, variance = self.kriging.predict(points)
        trend_db = self.kriging.trend.at(points).mean(axis=1) + self._broad_part_db(points)
        usual_db = np.median(self.kriging.levels_db)
        return np.column_stack([trend_db - usual_db, mean_db - trend_db, np.sqrt(variance)])

    def _broad_part_db(self, points: Array) -> Array:
        """A Gaussian-weighted mean of the residuals, which fades out far from the readings."""
        sample, residuals_db, width_m = self._broad_sample
        weights = np.exp(np.maximum(cdist(points, sample, "sqeuclidean") / (-2 * width_m**2), -60))
        return weights @ residuals_db / (weights.sum(axis=1) + 1e-3)

    @cached_property
    def _broad_sample(self) -> tuple[Array, Array, float]:
        kriging = self.kriging
        points = kriging.points[farthest_point_sample(kriging.points, MAST.broad_readings)]
        mean_db = kriging.predict(points, with_variance=False).mean
        residuals_db = mean_db - kriging.trend.at(points).mean(axis=1)
        return points, residuals_db, MAST.broad_of_extent * extent_of(points)


class Offer(NamedTuple):
    """A leader, with its `parts_at` a follower's sample, and the prior odds of the hypotheses."""

    name: str
    leader: Leader
    transmitters: tuple[Transmitter, ...]
    parts: Array
    odds_of_transmitter: float
    odds_of_shadowing: float


def prior_odds(
    own: Sequence[KnownTransmitter], leader: Sequence[KnownTransmitter], near_m: float, rivals: int
) -> tuple[float, float]:
    """Of the same transmitter and of the same shadowing, given the two channels' known places."""
    odds = MAST.odds / rivals
    if not own or not leader:
        return odds, odds
    gaps_m = np.array(
        [[np.linalg.norm(a.position[:2] - b.position[:2]) for b in leader] for a in own]
    )
    if max(gaps_m.min(axis=0).max(), gaps_m.min(axis=1).max()) > near_m:
        return 0.0, odds
    is_alike = {each.azimuth_deg for each in own} == {each.azimuth_deg for each in leader}
    return MAST.odds_if_known * is_alike, MAST.odds_if_known


@dataclass(frozen=True, eq=False)
class FollowerTrend:
    """A `Trend`: offset + own share * own trend + a t + r s + doubt * the leader's deviation.

    Attributes:
        parts: the own trend alone, with one draw or all.
        table: (draws, 5), those five numbers.
    """

    kind: ClassVar[str] = "follower"

    parts: Sequence[Trend]
    leader: Leader
    table: Array

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""
        offset_db, own_share = self.table[:, 0], self.table[:, 1]
        borrowed_db = self.leader.parts_at(points) @ self.table[:, 2:].T
        return offset_db + own_share * self.parts[0].at(points) + borrowed_db

    def raised(self, by_db: Array) -> "FollowerTrend":
        """The trend with a constant added to each draw."""
        return replace(self, table=np.column_stack([self.table[:, 0] + by_db, self.table[:, 1:]]))

    def to_arrays(self) -> dict[str, Array]:
        """Without the own trend and the leader."""
        return {"table": self.table}


@dataclass(frozen=True, eq=False)
class FollowerModel:
    """The `TrendModel` of a follower. `weights` are those of the three hypotheses, in order."""

    own: TrendModel
    offer: Offer
    weights: Array
    level_db: float

    @classmethod
    def if_likely(
        cls,
        own: TrendModel,
        own_log_evidence: float | None,
        sample: Kriging,
        evidence: Evidence,
        offers: Sequence[Offer],
    ) -> "FollowerModel | None":
        """The follower of the likeliest offer, or None if the channel is related to none.

        Args:
            own_log_evidence: of its own model, by `evidence`; None if it has none to compare with.
        """
        level_db = float(np.median(sample.levels_db))
        own_residuals_db = sample.residuals_db().mean(axis=1)

        def log_evidence(deviations_db: Array, design: Array | None) -> float:
            return evidence.best(deviations_db, design, Score()).log_evidence

        of_residuals = log_evidence(own_residuals_db, None)

        def log_odds(offer: Offer) -> Array:
            design = offer.parts[:, :2]
            same = -np.inf
            if own_log_evidence is not None and offer.odds_of_transmitter:
                deviations_db = sample.levels_db - level_db - design @ _MEANS
                same = log_evidence(deviations_db, design * _STDS) - own_log_evidence
                same += np.log(offer.odds_of_transmitter)
            deviations_db = own_residuals_db - design[:, 1] * _MEANS[1]
            alike = log_evidence(deviations_db, design[:, 1:] * _STDS[1]) - of_residuals
            return np.array([same, alike + np.log(offer.odds_of_shadowing), 0.0])

        each = [log_odds(offer) for offer in offers]
        best = int(np.argmax(np.max(each, axis=1)))
        weights = softmax(each[best])
        if weights[-1] > MAST.max_unrelated_weight:
            return None
        weights[weights < SEARCH.min_weight] = 0
        return cls(own, offers[best], weights / weights.sum(), level_db)

    def first_guess(self, dimensions: int) -> Trend:
        """The own model's."""
        return self.own.first_guess(dimensions)

    def infer(self, points: Array, levels_db: Array, covariance: Array) -> TrendFit:
        """Draws of each hypothesis, in proportion to its weight."""
        design = self.offer.leader.parts_at(points)[:, :2]
        shadowing_db, whitener = design[:, 1], inverse_cholesky(covariance)
        widened = covariance + np.outer(shadowing_db, shadowing_db) * _STDS[1] ** 2
        own = self.own.infer(points, levels_db - _MEANS[1] * shadowing_db, widened)

        numbers = np.arange(PATH_LOSS.draws)
        hypothesis = np.searchsorted(
            np.cumsum(self.weights)[:-1], golden_sequence(numbers // 2 + 1)
        )
        is_same, is_alike = hypothesis == 0, hypothesis == 1
        table = np.zeros((PATH_LOSS.draws, 5))
        table[:, 0], table[:, 1] = is_same * self.level_db, ~is_same
        # Signs that are independent of each other stand for draws of standard normals.
        signs = (-1.0) ** (numbers // np.array([[1], [2], [4]]))
        deviations_db = levels_db[:, None] - self.level_db
        same = _regression(whitener, design, deviations_db, signs[:2], slice(2))
        table[is_same, 2:4] = same.T[is_same]
        deviations_db = levels_db[:, None] - own.trend.at(points)
        alike = _regression(whitener, design, deviations_db, signs[1:2], slice(1, 2))
        table[is_alike, 3] = alike[0, is_alike]
        table[:, 4] = np.abs(table[:, 3]) * signs[0] * signs[1]
        return replace(
            own,
            trend=FollowerTrend([own.trend], self.offer.leader, table),
            transmitters=self._transmitters(own.transmitters),
            follows=(self.offer.name, float(self.weights[0]), float(table[:, 3].mean())),
        )

    def _transmitters(self, own: tuple[Transmitter, ...]) -> tuple[Transmitter, ...]:
        """The leader's, if they are likelier to be this channel's than not."""
        same, theirs = float(self.weights[0]), self.offer.transmitters
        if same <= 0.5 or not theirs or any(each.is_known for each in own):
            return own
        theirs = tuple(replace(each, is_known=False, given=None) for each in theirs)
        if len(theirs) > 1 or len(own) != 1:
            return tuple(replace(each, chance=each.chance * same) for each in theirs)
        # However well it follows, another transmitter near the leader's would do so too.
        same = min(same, MAST.max_weight_of_place)
        chance = same * theirs[0].chance + (1 - same) * own[0].chance
        return (replace(merged([theirs[0], own[0]], [same, 1 - same]), chance=chance),)


def _regression(
    whitener: Array, design: Array, deviations_db: Array, signs: Array, used: slice
) -> Array:
    """(used, draws): the shares' posterior mean for each column of deviations, give or take."""
    whitened, prior_precision = whitener @ design[:, used], _STDS[used] ** -2
    covariance = np.linalg.inv(whitened.T @ whitened + np.diag(prior_precision))
    natural_mean = (
        whitened.T @ (whitener @ deviations_db) + (prior_precision * _MEANS[used])[:, None]
    )
    return covariance @ natural_mean + np.linalg.cholesky(covariance) @ signs
