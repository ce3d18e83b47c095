"""The evidence for a layout, under the covariance that suits that layout.

The loop's covariance was learned beside one trend, and favours it: shadowing that the trend has
taken up is missing from it, and a transmitter that the trend lacks has swollen it. So each layout
has its own range, shadowing and fading. For a model that is linear about its mode,
deviations = X z + noise with z ~ N(0, I), the evidence is the density of N(0, X X' + C).

C is sought on a lattice, so that layouts share their Cholesky factors.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.linalg import NotPositiveDefinite, add_to_diagonal
from ..priors import GP

_STEP = 0.6  # Of the lattice, in the logarithms of the range and of the two variances.
_PRIOR_STD = 1.5  # Of those logarithms, about the loop's.
_LOG_TWO_PI = np.log(2 * np.pi)
_MIN_GAIN = 0.1
_MOVES = ((0, 1, 0), (0, 0, 1), (1, 0, 0), (1, 1, 0))

Node = tuple[int, ...]
"""A point of the lattice: the steps of the range, the shadowing and the fading."""


class Score(NamedTuple):
    """A log evidence, and the covariance under which it holds. By default that is the loop's."""

    log_evidence: float = np.nan
    node: Node = (0, 0, 0)


class Evidence:
    """Scores models of a few hundred readings."""

    def __init__(self, sample: Kriging) -> None:
        self._sample = sample
        self._shadowing, self._factor = cache(self._shadowing_at), cache(self._factor_at)
        self._inverse = cache(lambda node: lapack.dtrtri(self._factor(node), lower=True)[0])

    def best(self, deviations_db: Array, design: Array | None, guess: Score) -> Score:
        """Of (n,) deviations and an (n, p) design, under their likeliest covariance."""
        at = cache(lambda node: self.under(node, deviations_db, design))
        node, before = guess.node, None
        while node != before:
            before = node
            for move in _MOVES:
                for sign in (1, -1):
                    while at(trial := _moved(node, move, sign)) > at(node) + _MIN_GAIN:
                        node = trial
        # The true maximum lies between the lattice's points, at the top of a parabola on each axis.
        log_evidence = at(node)
        for axis in _MOVES[:3]:
            up, down = (at(_moved(node, axis, sign)) - at(node) for sign in (1, -1))
            if max(up, down) < 0:
                log_evidence += (up - down) ** 2 / (-8 * (up + down))
        return Score(log_evidence, node)

    def under(self, node: Node, deviations_db: Array, design: Array | None) -> float:
        """The log evidence at one point of the lattice, by Woodbury's identity."""
        factor = self._factor(node)
        columns = np.column_stack([deviations_db] if design is None else [design, deviations_db])
        whitened = lapack.dtrtrs(factor, columns, lower=True)[0]
        # The last pivot is then what the design leaves of the deviations' squares, plus 1.
        pivots = np.linalg.cholesky(whitened.T @ whitened + np.eye(columns.shape[1])).diagonal()
        log_det = 2 * (np.log(pivots[:-1]).sum() + np.log(factor.diagonal()).sum())
        of_prior = sum(step**2 for step in node) * (_STEP / _PRIOR_STD) ** 2
        return -float(pivots[-1] ** 2 - 1 + log_det + len(factor) * _LOG_TWO_PI + of_prior) / 2

    def matrix(self, score: Score) -> Array:
        """The (n, n) covariance of a score."""
        return self._matrix(score.node)

    def whitener(self, score: Score) -> Array:
        """The inverse of its Cholesky factor."""
        return self._inverse(score.node)

    def variance(self, score: Score) -> float:
        """Its variance of shadowing and fading."""
        covariance, factors = self._sample.covariance, np.exp(_STEP * np.array(score.node[1:]))
        return float(factors @ [covariance.variance, covariance.fading])

    def _shadowing_at(self, range_step: int) -> Array:
        points = self._sample.points * np.exp(-_STEP * range_step)
        return self._sample.covariance.between(points, points)

    def _matrix(self, node: Node) -> Array:
        matrix = self._shadowing(node[0]) * np.exp(_STEP * node[1])
        matrix += GP.level_variance
        fading = self._sample.covariance.fading * np.exp(_STEP * node[2])
        return add_to_diagonal(matrix, fading + self._sample.noise_variance)

    def _factor_at(self, node: Node) -> Array:
        factor, failed = lapack.dpotrf(self._matrix(node).T, lower=True, overwrite_a=True)
        if failed:
            raise NotPositiveDefinite("a covariance matrix of a search is not positive definite")
        return factor


def _moved(node: Node, move: Node, sign: int) -> Node:
    return tuple(at + sign * step for at, step in zip(node, move, strict=True))
