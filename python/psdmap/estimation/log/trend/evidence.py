"""The evidence for a layout, under the covariance that suits that layout.

The loop's covariance was learned beside one trend, and favours it: shadowing that the trend has
taken up is missing from it, and a transmitter that the trend lacks has swollen it. So each layout
has its own range and variances. A missing beam or transmitter swells only the long-range one.

For a model that is linear about its mode, deviations = X z + noise with z ~ N(0, I), the evidence
is the density of N(0, X X' + C). C is sought on a lattice, so that layouts share their Cholesky
factors.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ....core.support import extent_of
from ....core.units import Array
from ..gaussian import Moments
from ..gp.covariance import Covariance
from ..gp.kriging import Kriging
from ..gp.linalg import NotPositiveDefinite, add_to_diagonal, cholesky, inverse_cholesky
from ..priors import FADING, GP, LOCAL_VARIANCE, RANGE, VARIANCE

_STEP = 0.6  # Of the lattice, in the logarithms of the range and of the three variances.
_LOG_TWO_PI = np.log(2 * np.pi)
_MIN_GAIN = 0.1
# With this much fading beside the shadowing, single precision does for the factors, and is faster.
_MIN_FADING_SHARE_FOR_SINGLE = 0.005
_NONE = 40.0  # A variance whose logarithm is lower by this much is as good as none.
_AXES = ((0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 0, 0, 0))
_MOVES = (*_AXES, (1, 1, 0, 0))  # A longer range with more variance often fits much the same.

Node = tuple[int, ...]
"""A point of the lattice: the steps of the range, its variance, the local one, and the fading."""


class Score(NamedTuple):
    """A log evidence, and the covariance under which it holds. By default that is the loop's."""

    log_evidence: float = np.nan
    node: Node = (0, 0, 0, 0)


class Evidence:
    """Scores models of a few hundred readings."""

    def __init__(self, sample: Kriging) -> None:
        self._sample, covariance = sample, sample.covariance
        is_local = [parameter is LOCAL_VARIANCE for parameter in covariance.parameters]
        self._long_range = replace(covariance, theta=covariance.theta - _NONE * np.array(is_local))
        is_noisy = covariance.fading > _MIN_FADING_SHARE_FOR_SINGLE * covariance.variance
        self._precision = np.float32 if is_noisy else np.float64
        self._shadowing, self._factor = cache(self._shadowing_at), cache(self._factor_at)
        local = covariance.between(sample.points, sample.points) - self._shadowing(0)
        self._local = local.astype(self._precision)
        self._prior = _prior_in_steps(covariance, extent_of(sample.points))
        self._inverse = cache(lambda node: inverse_cholesky(self.matrix(Score(node=node))))

    def best(self, deviations_db: Array, design: Array | None, guess: Score) -> Score:
        """Of (n,) deviations and an (n, p) design, under their likeliest covariance."""

        @cache
        def at(node: Node) -> float:
            try:
                return self.under(node, deviations_db, design)
            except NotPositiveDefinite:  # Rounding, where the fading has all but vanished.
                if node == guess.node:
                    raise
                return -np.inf

        node, before = guess.node, None
        while node != before:
            before = node
            for move in _MOVES:
                for sign in (1, -1):
                    while at(trial := _moved(node, move, sign)) > at(node) + _MIN_GAIN:
                        node = trial
        # The true maximum lies between the lattice's points, at the top of a parabola on each axis.
        log_evidence = at(node)
        for axis in _AXES:
            up, down = (at(_moved(node, axis, sign)) - at(node) for sign in (1, -1))
            if max(up, down) < 0 and np.isfinite(up + down):
                log_evidence += (up - down) ** 2 / (-8 * (up + down))
        return Score(log_evidence, node)

    def under(self, node: Node, deviations_db: Array, design: Array | None) -> float:
        """The log evidence at one point of the lattice, by Woodbury's identity."""
        factor = self._factor(node)
        level = np.full(len(factor), GP.level_variance**0.5)
        columns = np.column_stack([level, *([] if design is None else [design]), deviations_db])
        trtrs = lapack.get_lapack_funcs("trtrs", [factor])
        whitened = trtrs(factor, columns.astype(factor.dtype), lower=True)[0].astype(float)
        # The last pivot is then what the design leaves of the deviations' squares, plus 1.
        pivots = np.linalg.cholesky(whitened.T @ whitened + np.eye(columns.shape[1])).diagonal()
        log_det = 2 * (np.log(pivots[:-1]).sum() + np.log(factor.diagonal()).sum(dtype=float))
        of_prior = np.sum((node - self._prior.mean) ** 2 / self._prior.variance)
        return -float(pivots[-1] ** 2 - 1 + log_det + len(factor) * _LOG_TWO_PI + of_prior) / 2

    def matrix(self, score: Score) -> Array:
        """The (n, n) covariance of a score."""
        return self._matrix(score.node).astype(float) + GP.level_variance

    def whitener(self, score: Score) -> Array:
        """The inverse of its Cholesky factor."""
        return self._inverse(score.node)

    def variance(self, score: Score) -> float:
        """Its variance of shadowing and fading."""
        whole, long_range = self._sample.covariance, self._long_range.variance
        variances = long_range, whole.variance - long_range, whole.fading
        return float(np.exp(_STEP * np.array(score.node[1:])) @ variances)

    def _shadowing_at(self, range_step: int) -> Array:
        points = self._sample.points * np.exp(-_STEP * range_step)
        return self._long_range.between(points, points).astype(self._precision)

    def _matrix(self, node: Node) -> Array:
        """Without the overall level, whose wide prior would cost digits."""
        of_long_range, of_local, of_fading = np.exp(_STEP * np.array(node[1:])).tolist()
        matrix = self._shadowing(node[0]) * of_long_range
        matrix += self._local * of_local
        fading = self._sample.covariance.fading * of_fading
        return add_to_diagonal(matrix, fading + self._sample.noise_variance)

    def _factor_at(self, node: Node) -> Array:
        return cholesky(self._matrix(node))


def _prior_in_steps(covariance: Covariance, extent_m: float) -> Moments:
    """The hyperparameters' own priors, on the lattice. One that it lacks stays where it is."""
    mean, variance = np.zeros(len(_AXES)), np.ones(len(_AXES))
    for k, each in enumerate((RANGE, VARIANCE, LOCAL_VARIANCE, FADING)):
        if each in covariance.parameters:
            typical = each.typical * (extent_m if each.is_length else 1)
            mean[k] = (np.log(typical) - covariance.log_value(each)) / _STEP
            variance[k] = (each.common_std**2 + each.own_std**2) / _STEP**2
    return Moments(mean, variance)


def _moved(node: Node, move: Node, sign: int) -> Node:
    return tuple(at + sign * step for at, step in zip(node, move, strict=True))
