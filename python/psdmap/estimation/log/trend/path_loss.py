"""The default trend: path loss from one transmitter, averaged over where it is and whether it is.

    trend(x) = offset + exponent g(|x - position|)
    g(d) = (10 / 3) log10((d^2 + near^2)^(-3/2) + floor^-3)

Between the distances `near` and `floor`, g is -10 log10(d). Given the position and those two, the
trend is linear in the exponent, whose prior is Gaussian, so the marginal likelihood has a closed
form (Rasmussen and Williams 2006, section 2.7). The rest is summed over a grid.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import blas
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from ....core.units import Array
from ..gp.linalg import inverse_cholesky
from ..gp.trend import Transmitter, TrendContext, TrendFit
from .priors import PATH_LOSS

# The columns of a saved trend, before the position's. Their order is part of the map's format.
_STORED_COLUMNS = ("offset_db", "exponent", "near_m", "floor_m", "plateau_m")


@dataclass(frozen=True, eq=False)
class PathLossTrend:
    """A `Trend`. Each array has a row for each draw; a flat draw has the exponent 0.

    Attributes:
        near_m: within this distance the level stops rising, as under a mast.
        floor_m: at this distance it meets the receiver's noise floor; may be infinite.
        plateau_m: within this distance it is held constant, because the ground there is unknown.
        position: (draws, d), of the transmitter.
    """

    kind: ClassVar[str] = "path_loss"

    offset_db: Array
    exponent: Array
    near_m: Array
    floor_m: Array
    plateau_m: Array
    position: Array

    @classmethod
    def flat(cls, level_db: float, dimensions: int, draws: int = 1) -> "PathLossTrend":
        """The same level everywhere."""
        return cls(
            offset_db=np.full(draws, level_db, float),
            exponent=np.zeros(draws),
            near_m=np.ones(draws),
            floor_m=np.full(draws, np.inf),
            plateau_m=np.zeros(draws),
            position=np.zeros((draws, dimensions)),
        )

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""
        squared = np.maximum(cdist(points, self.position, "sqeuclidean"), self.plateau_m**2)
        return self.offset_db + self.exponent * _path_gain_db(squared, self.near_m, self.floor_m)

    def raised(self, by_db: Array) -> "PathLossTrend":
        """The trend with a constant added to each draw."""
        return replace(self, offset_db=self.offset_db + by_db)

    def to_table(self) -> Array:
        """(draws, 5 + d), as a saved map holds it."""
        return np.column_stack([*(getattr(self, name) for name in _STORED_COLUMNS), self.position])

    def to_arrays(self) -> dict[str, Array]:
        """The table alone."""
        return {"table": self.to_table()}

    @classmethod
    def from_table(cls, table: Array) -> "PathLossTrend":
        """The inverse of `to_table`."""
        columns = {name: table[:, k] for k, name in enumerate(_STORED_COLUMNS)}
        return cls(**columns, position=table[:, len(_STORED_COLUMNS) :])


@dataclass(frozen=True, eq=False)
class PathLossModel:
    """The `TrendModel` of a channel with one transmitter or none."""

    context: TrendContext

    def first_guess(self, dimensions: int) -> PathLossTrend:
        """Flat, at the channel's first level."""
        return PathLossTrend.flat(self.context.level_db, dimensions)

    def infer(self, points: Array, levels_db: Array, covariance: Array) -> TrendFit:
        """The posterior over places, shapes and there being no transmitter."""
        context, known = self.context, self.context.known_position
        min_readings = PATH_LOSS.min_readings if known is None else PATH_LOSS.min_readings_if_known
        if context.is_noise or len(points) < min_readings:
            return TrendFit(self.first_guess(points.shape[1]))
        search = _Search(points, levels_db - context.level_db, covariance, context.extent_m)
        boxes = search.everywhere() if known is None else search.at_known_place(known)
        log_odds = boxes.log_bayes_factor + boxes.log_prior[:, None]
        total_log_odds = logsumexp(log_odds)
        weights = np.exp(log_odds - total_log_odds)
        transmitter = self._transmitter(search, boxes, weights, total_log_odds)
        return TrendFit(self._draws(search, boxes, weights, transmitter.chance), (transmitter,))

    def _transmitter(
        self, search: "_Search", boxes: "_Boxes", weights: Array, log_odds: float
    ) -> Transmitter:
        """The moments of the posterior, whose (boxes, shapes) `weights` add up to 1."""
        is_known = self.context.known_position is not None
        of_box, of_shape = weights.sum(axis=1), weights.sum(axis=0)
        position = of_box @ boxes.centres
        covariance_m2 = ((boxes.centres - position).T * of_box) @ (boxes.centres - position)
        covariance_m2 += np.diag(of_box @ boxes.sides**2 / 12)
        if not is_known:
            # A tilted beam or a blocked side moves the level's peak about within its flat top.
            # A point that is uniform in a disc has the variance radius^2 / 4 along each axis.
            covariance_m2 += np.eye(len(position)) * (of_shape @ search.near_m**2) / 4
        log_one_plus_odds = np.logaddexp(0, log_odds)
        return Transmitter(
            chance=float(np.exp(log_odds - log_one_plus_odds)),
            position=position,
            covariance_m2=covariance_m2,
            exponent=float(np.sum(weights * boxes.exponent)),
            is_known=is_known,
            log_evidence=search.flat_log_evidence + log_one_plus_odds,
            strength_db=float(search.top_deviation_db + self.context.level_db),
        )

    def _draws(
        self, search: "_Search", boxes: "_Boxes", weights: Array, chance: float
    ) -> PathLossTrend:
        """A stratified sample of the posterior, in which the share 1 - `chance` is flat."""
        level_db, dimensions = self.context.level_db, boxes.centres.shape[1]
        quantiles = (np.arange(PATH_LOSS.draws) + 0.5) / PATH_LOSS.draws
        quantiles = quantiles[quantiles < chance]
        if not len(quantiles):
            return self.first_guess(dimensions)
        picks = np.searchsorted(np.cumsum(weights), quantiles / chance)
        box, shape = np.unravel_index(np.minimum(picks, weights.size - 1), weights.shape)
        # One standard deviation up and down in turn gives the exponent's mean and variance.
        sign = (-1) ** np.arange(len(picks))
        exponent = boxes.exponent[box, shape] + boxes.exponent_std[box, shape] * sign
        sloped = PathLossTrend(
            offset_db=level_db - exponent * boxes.mean_gain_db[box, shape],
            exponent=exponent,
            near_m=search.near_m[shape],
            floor_m=search.floor_m[shape],
            plateau_m=plateaus_m(search.points, boxes.centres[box], self.context.reach_m)
            if self.context.known_position is None
            else np.zeros(len(box)),
            position=boxes.centres[box],
        )
        flat = PathLossTrend.flat(level_db, dimensions, draws=PATH_LOSS.draws - len(picks))
        return PathLossTrend.from_table(np.vstack([sloped.to_table(), flat.to_table()]))


def plateaus_m(points: Array, positions: Array, reach_m: float) -> Array:
    """A guessed transmitter far from every reading must raise no peak on unvisited ground."""
    gap_m, _ = KDTree(points).query(positions)
    return np.clip(PATH_LOSS.plateau_per_gap * (gap_m - reach_m), 0, gap_m)


@dataclass(frozen=True, eq=False)
class _Boxes:
    """Boxes in which the transmitter may be. A shape is a pair of `near` and `floor`.

    Attributes:
        centres, sides: (boxes, d) in metres.
        log_prior: (boxes,), the log prior odds of the box against a flat trend.
        log_bayes_factor: (boxes, shapes), against a flat trend, times the shape's prior.
        exponent, exponent_std: (boxes, shapes), the exponent's posterior.
        mean_gain_db: (boxes, shapes), the mean of g over the readings.
    """

    centres: Array
    sides: Array
    log_prior: Array
    log_bayes_factor: Array
    exponent: Array
    exponent_std: Array
    mean_gain_db: Array

    def take(self, rows: Array) -> "_Boxes":
        return _Boxes(**{name: column[rows] for name, column in vars(self).items()})

    def joined(self, other: "_Boxes") -> "_Boxes":
        columns = vars(self).items()
        return _Boxes(**{k: np.concatenate([column, getattr(other, k)]) for k, column in columns})


class _Search:
    """Scores places of the transmitter against (n,) deviations from a flat trend."""

    def __init__(
        self, points: Array, deviations_db: Array, covariance: Array, extent_m: float
    ) -> None:
        self.points, self._extent_m = points, extent_m
        self.top_deviation_db = deviations_db.max()
        self._whitener = inverse_cholesky(covariance)
        self._single_whitener = np.asfortranarray(self._whitener, np.float32)
        self._whitened = self._whitener @ deviations_db
        log_scales = np.log(self._whitener.diagonal())
        self.flat_log_evidence = np.sum(log_scales - (self._whitened**2 + np.log(2 * np.pi)) / 2)
        floors, counts = np.unique(PATH_LOSS.floor_of_extent, return_counts=True)
        self._nears, self._floors = np.array(PATH_LOSS.near_of_extent), floors
        self._log_floor_prior = np.log(counts / counts.sum() / len(self._nears))

    @property
    def near_m(self) -> Array:
        """(shapes,)."""
        return np.repeat(self._nears, len(self._floors)) * self._extent_m

    @property
    def floor_m(self) -> Array:
        """(shapes,)."""
        return np.tile(self._floors, len(self._nears)) * self._extent_m

    def at_known_place(self, position: Array) -> _Boxes:
        """One box without a size."""
        log_prior = np.array([np.log(PATH_LOSS.odds_if_known)])
        return self._scored(position[None], np.zeros((1, len(position))), log_prior)

    def everywhere(self) -> _Boxes:
        """A grid, refined where it is likeliest. In 3-D it lies at the lowest reading."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        is_horizontal = np.arange(len(low)) < 2
        margin_m = PATH_LOSS.margin_of_extent * self._extent_m
        size_m = np.where(is_horizontal, high - low + 2 * margin_m, 0)
        steps = (np.arange(PATH_LOSS.boxes_per_side) + 0.5) / PATH_LOSS.boxes_per_side - 0.5
        middle = np.where(is_horizontal, (low + high) / 2, low)
        centres = middle + size_m * _lattice(steps, is_horizontal)
        sides = np.tile(size_m / PATH_LOSS.boxes_per_side, (len(centres), 1))
        outside_m = np.linalg.norm(centres - np.clip(centres, low, high), axis=1)
        log_prior = -outside_m / (PATH_LOSS.outside_decay_of_extent * self._extent_m)
        boxes = self._scored(centres, sides, log_prior - logsumexp(log_prior))
        boxes = self._without_hopeless_floors(boxes)
        thirds = _lattice(np.array([-1, 0, 1]) / 3, is_horizontal)
        for _ in range(PATH_LOSS.refinements):
            boxes = self._refined(boxes, thirds)
        # In the order of their places, a stratified sample of the boxes covers the ground.
        return boxes.take(np.lexsort(boxes.centres.T))

    def _without_hopeless_floors(self, boxes: _Boxes) -> _Boxes:
        """The first grid shows where the floor is, so refinements need not try the others."""
        best = boxes.log_bayes_factor.reshape(-1, len(self._floors)).max(axis=0)
        is_kept = best > best.max() - PATH_LOSS.hopeless_log_factor
        shapes = np.tile(is_kept, len(self._nears))
        self._floors, self._log_floor_prior = self._floors[is_kept], self._log_floor_prior[is_kept]
        by_shape = ("log_bayes_factor", "exponent", "exponent_std", "mean_gain_db")
        return replace(boxes, **{name: getattr(boxes, name)[:, shapes] for name in by_shape})

    def _refined(self, boxes: _Boxes, thirds: Array) -> _Boxes:
        """The boxes, with the likeliest ones replaced by their thirds."""
        log_posterior = logsumexp(boxes.log_bayes_factor, axis=1) + boxes.log_prior
        best, rest = np.split(np.argsort(-log_posterior, kind="stable"), [PATH_LOSS.boxes_refined])
        parents = boxes.take(np.repeat(best, len(thirds)))
        children = self._scored(
            centres=parents.centres + parents.sides * np.tile(thirds, (len(best), 1)),
            sides=parents.sides / 3,
            log_prior=parents.log_prior - np.log(len(thirds)),
        )
        return boxes.take(rest).joined(children)

    def _scored(self, centres: Array, sides: Array, log_prior: Array) -> _Boxes:
        """Bayesian linear regression of the deviations on g, for every box and shape at once."""
        # Single precision is faster, and lengths in units of the extent keep it in range.
        extent_m = self._extent_m
        squared = (cdist(centres, self.points, "sqeuclidean") / extent_m**2).astype(np.float32)
        gain_db = _path_gain_db(
            squared[:, None, None],
            near=self._nears.astype(np.float32)[:, None, None],
            floor=self._floors.astype(np.float32)[:, None],
        ).reshape(len(centres), -1, len(self.points))
        mean_gain_db = gain_db.mean(axis=2)
        gain_db -= mean_gain_db[:, :, None]
        centred = gain_db.reshape(-1, len(self.points)).T
        regressors = blas.strmm(1.0, self._single_whitener, centred, lower=True, overwrite_b=True)

        prior_mean, prior_std = PATH_LOSS.exponent, PATH_LOSS.exponent_std
        precision = np.einsum("nc,nc->c", regressors, regressors).astype(float) + prior_std**-2
        natural_mean = (self._whitened.astype(np.float32) @ regressors).astype(
            float
        ) + prior_mean / prior_std**2
        precision = precision.reshape(mean_gain_db.shape)
        natural_mean = natural_mean.reshape(mean_gain_db.shape)
        better_fit = natural_mean**2 / precision - (prior_mean / prior_std) ** 2
        log_bayes_factor = (better_fit - np.log(precision * prior_std**2)) / 2
        return _Boxes(
            centres=centres,
            sides=sides,
            log_prior=log_prior,
            log_bayes_factor=log_bayes_factor + np.tile(self._log_floor_prior, len(self._nears)),
            exponent=natural_mean / precision,
            exponent_std=precision**-0.5,
            mean_gain_db=mean_gain_db.astype(float) - 10 * np.log10(extent_m),
        )


def _lattice(steps: Array, is_used: Array) -> Array:
    """All combinations of these steps along the used axes, with 0 along the others."""
    return np.array(list(itertools.product(*(steps if used else [0.0] for used in is_used))))


def _path_gain_db(squared_distance: Array, near: Array, floor: Array) -> Array:
    """g(d). The floor adds to the signal as a power would under the exponent 3."""
    softened = squared_distance + near**2
    power = 1 / (softened * np.sqrt(softened)) + floor**-3
    return np.multiply(np.log(power, out=power), 10 / 3 / math.log(10), out=power)
