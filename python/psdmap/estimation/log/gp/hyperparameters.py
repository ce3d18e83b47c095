"""Learns all channels' hyperparameters by Newton steps on their log posterior.

With K the readings' covariance, r their residuals from the trend and a = K^-1 r, the log marginal
likelihood has the gradient (Rasmussen and Williams 2006, equation 5.9)

    g_i = tr((a a' - K^-1) dK/dtheta_i) / 2.

Its curvature is taken to be the average information (Gilmour, Thompson and Cullis 1995),

    I_ij = (dK/dtheta_i a)' K^-1 (dK/dtheta_j a) / 2,

which is never indefinite, and costs n^2 for each parameter where Fisher's information costs n^3.

The prior is hierarchical: see `Hyperparameter`. A channel with few readings borrows from the
others, and one with many goes its own way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.units import Array
from ...partition import Box
from ..priors import GP, OPTIMIZER
from ..subsample import farthest_point_sample
from .covariance import Covariance
from .kriging import Kriging
from .linalg import add_to_diagonal, inverse_of
from .tiles import needs_tiles
from .workers import MapFunction

_SINGLE_PRECISION_JITTER = 1e-5  # As a share of the variance; it keeps K positive definite.


class Score(NamedTuple):
    """The (p,) gradient of a log likelihood by theta, and its (p, p) average information."""

    gradient: Array
    information: Array


class _Block(NamedTuple):
    points: Array
    residuals_db: Array
    noise_variance: Array

    def in_single_precision(self) -> "_Block":
        """Its matrices are then built twice as fast."""
        points = (self.points - self.points[0]).astype(np.float32)
        return _Block(points, self.residuals_db.astype(np.float32), self.noise_variance)


def learning_blocks(points: Array) -> list[Array]:
    """The indices of the readings to learn from, in blocks. Few readings are a single block.

    Of many, the first block spans the ground, for the trend and the long range. The others are
    compact, for the short range.
    """
    if not needs_tiles(len(points)):
        return [np.arange(len(points))]
    count = math.ceil(len(points) / OPTIMIZER.compact_block_readings)
    chosen = np.unique(np.linspace(0, count - 1, OPTIMIZER.compact_blocks).round().astype(int))
    wide = farthest_point_sample(points, OPTIMIZER.wide_block_readings)
    return [wide, *(box.rows for box in Box.around(points, count).leaves(chosen.tolist()))]


class MarginalLikelihood:
    """The likelihood of one channel's hyperparameters, with its blocks taken as independent."""

    def __init__(self, kriging: Kriging, blocks: Sequence[Array]) -> None:
        self.is_tiled = kriging.is_tiled
        self._sample: Kriging | None = kriging.take(np.concatenate(blocks))
        self._ends = np.cumsum([len(rows) for rows in blocks])[:-1]
        self._blocks: list[_Block] = []

    @staticmethod
    def prepare(likelihoods: Sequence["MarginalLikelihood"], map_tasks: MapFunction) -> None:
        """Evaluate the trends, which may be costly, where that has not been done yet."""
        fresh = [each for each in likelihoods if each._sample]
        made = map_tasks(MarginalLikelihood._made_blocks, fresh)
        for each, blocks in zip(fresh, made, strict=True):
            each._sample, each._blocks = None, blocks

    def score(self, covariance: Covariance) -> Score:
        """The gradient, averaged over the trend's draws, and the information at their mean."""
        size = len(covariance.theta)
        gradient, information = np.zeros(size), np.zeros((size, size))
        jitter = _SINGLE_PRECISION_JITTER * covariance.variance if self.is_tiled else 0.0
        for points, residuals_db, noise_variance in self._blocks or self._made_blocks():
            matrix, dk_dtheta = covariance.with_derivatives(points)
            matrix = np.add(matrix, GP.level_variance, dtype=float)
            inverse = inverse_of(add_to_diagonal(matrix, noise_variance + jitter))
            a = inverse @ residuals_db
            weights = (a @ (a.T / a.shape[1]) - inverse).astype(dk_dtheta.dtype, copy=False)
            gradient += dk_dtheta.reshape(size, -1) @ weights.ravel() / 2
            dk_a = dk_dtheta.reshape(-1, len(a)) @ a.mean(axis=1).astype(dk_dtheta.dtype)
            dk_a = dk_a.reshape(size, -1).astype(float)
            information += dk_a @ inverse @ dk_a.T / 2
        return Score(gradient, information)

    def _made_blocks(self) -> list[_Block]:
        sample = self._sample
        if sample is None or not len(sample.points):
            return []
        columns = sample.points, sample.residuals_db(), sample.noise_variance
        blocks = map(_Block, *(np.split(column, self._ends) for column in columns))
        return [block.in_single_precision() if self.is_tiled else block for block in blocks]


class HyperparameterOptimizer:
    """Climbs from the prior's mode to the posterior's, a step at a time.

    Args:
        family: the covariance function, which brings its parameters' priors.
        is_noise: (M,), true for the noise channel, which shares nothing with the others.
        extent_m: the size of the survey, to which the priors of lengths are relative.

    Attributes:
        theta: (M, p), the logarithms of each channel's hyperparameters.
    """

    def __init__(self, family: type[Covariance], is_noise: Array, extent_m: float) -> None:
        priors = family.parameters
        self._family = family
        self._is_signal = ~is_noise[:, None]
        self._typical = np.where(
            self._is_signal,
            np.log([prior.typical for prior in priors]),
            np.log([prior.typical_for_noise for prior in priors]),
        )
        self._typical[:, [prior.is_length for prior in priors]] += np.log(extent_m)
        own_std = np.where(
            self._is_signal, [prior.own_std for prior in priors], OPTIMIZER.noise_std
        )
        self._own_precision = own_std**-2
        # The precision with which each channel is tied to the common term.
        self._coupling = np.where(self._is_signal, self._own_precision, 0)
        self._common_std = np.array([prior.common_std for prior in priors], float)
        self._common_precision = self._coupling.sum(axis=0) + self._common_std**-2
        self._common = np.zeros(len(priors))
        self.theta = self._typical.copy()
        self.reset_step_bounds()

    def covariance(self, channel: int) -> Covariance:
        """This channel's covariance function as it stands."""
        return self._family(self.theta[channel])

    def reset_step_bounds(self) -> None:
        """Allow long steps again, because the readings have changed."""
        self._last_step = np.zeros_like(self.theta)
        self._step_bound = np.full_like(self.theta, OPTIMIZER.max_step)

    def step(
        self, likelihoods: Sequence[MarginalLikelihood], map_tasks: MapFunction = map
    ) -> float:
        """Move `theta` once, given each channel's likelihood, and return the longest move.

        In a large survey, where steps are costly, one that gains next to nothing counts as none.
        """
        MarginalLikelihood.prepare(likelihoods, map_tasks)
        covariances = map(self.covariance, range(len(likelihoods)))
        scores = list(map_tasks(MarginalLikelihood.score, likelihoods, covariances))
        step = self._bounded(self._newton_step(scores))
        self.theta = np.clip(
            self.theta + step,
            self._typical - OPTIMIZER.max_from_typical,
            self._typical + OPTIMIZER.max_from_typical,
        )
        # Given theta, the common term's mode has a closed form.
        deviations = self.theta - self._typical
        self._common = np.sum(self._coupling * deviations, axis=0) / self._common_precision
        gains = [own @ score.information @ own / 2 for own, score in zip(step, scores, strict=True)]
        if any(each.is_tiled for each in likelihoods) and max(gains) < OPTIMIZER.settled_gain:
            return 0.0
        return float(np.abs(step).max())

    def _newton_step(self, scores: Sequence[Score]) -> Array:
        """The (M, p) part of the joint Newton step in theta and the common term.

        Channels meet only in the common term, so they are eliminated first (a Schur complement).
        """
        gradient = np.array([score.gradient for score in scores])
        information = np.array([score.information for score in scores])
        coupling, identity = self._coupling, np.eye(len(self._common))
        own_term = self.theta - self._typical - np.where(self._is_signal, self._common, 0)
        prior_gradient = -self._own_precision * own_term
        inverse = np.linalg.inv(information + self._own_precision[:, None] * identity)
        step_if_common_is_fixed = np.einsum("mij,mj->mi", inverse, gradient + prior_gradient)

        curvature = np.diag(self._common_precision)
        curvature -= np.einsum("mi,mij,mj->ij", coupling, inverse, coupling)
        of_channels = coupling * own_term + coupling * step_if_common_is_fixed
        common_gradient = np.sum(of_channels, axis=0) - self._common / self._common_std**2
        common_step = np.linalg.solve(curvature, common_gradient)
        common_step = np.clip(common_step, -OPTIMIZER.max_step, OPTIMIZER.max_step)
        return step_if_common_is_fixed + np.einsum("mij,mj->mi", inverse, coupling * common_step)

    def _bounded(self, step: Array) -> Array:
        """There is no line search, so a parameter that turns back may go only half as far."""
        turns_back = step * self._last_step < 0
        halved = np.maximum(np.abs(self._last_step) / 2, OPTIMIZER.min_step_bound)
        doubled = np.minimum(2 * self._step_bound, OPTIMIZER.max_step)
        self._step_bound = np.where(turns_back, halved, doubled)
        self._last_step = np.clip(step, -self._step_bound, self._step_bound)
        return self._last_step
