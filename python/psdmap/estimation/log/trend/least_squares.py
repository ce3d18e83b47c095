"""Fits the sources' parameters: Levenberg-Marquardt, on a batch of problems at once.

With the Gaussian prior theta = mean + root z, z ~ N(0, I), and W the whitener of the readings'
covariance, the posterior's mode minimises

    |W (levels - level(theta)) + e|^2 + |z - z0|^2

for e = 0 and z0 = 0. With standard normal e and z0 the minimum is a draw from the posterior:
exactly so if the level is linear in theta, and otherwise nearly (randomised maximum likelihood).
Unlike draws from a Gaussian about the mode, these all fit the readings.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.units import Array
from .sources import Levels, Paths

_MAX_STEPS = 20
_SETTLED_COST = 0.1  # In -2 log posterior.
_FIRST_DAMPING, _MAX_DAMPING = 0.01, 1e3
_STEPS_BEFORE_DROPPING, _HOPELESS_COST = 3, 6.0
_SEED = 0


@dataclass(frozen=True, eq=False)
class Prior:
    """The (P,) mean of the parameters, and a (P, P) triangular root of their covariance.

    A parameter with 0 on the diagonal is fixed at its mean.
    """

    mean: Array
    root: Array

    @cached_property
    def free(self) -> Array:
        """The indices of the p parameters that are not fixed."""
        return np.flatnonzero(self.root.diagonal())

    @cached_property
    def free_root(self) -> Array:
        """(p, p)."""
        return self.root[np.ix_(self.free, self.free)]


class Mode(NamedTuple):
    """The posterior's mode, and the model that is linear about it.

    Attributes:
        theta, covariance: (P,) and (P, P), by Laplace's approximation.
        design, deviations_db: (n, p) and (n,): deviations = design z + noise, for z ~ N(0, I).
        shares: (1 + K, n), of the power at each reading: the floor's, then each source's.
    """

    theta: Array
    covariance: Array
    design: Array
    deviations_db: Array
    shares: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """(n,) levels, the (n, n) whitener of their covariance, and the prior of the parameters."""

    paths: Paths
    levels_db: Array
    whitener: Array
    prior: Prior

    def mode(self, starts: Array) -> Mode:
        """The best of the modes that are reached from (B, P) starts."""
        z = self._standardised(starts)
        no_noise = np.zeros((len(z), len(self.levels_db)))
        z, cost = self._minimise(z, no_noise, np.zeros_like(z), only_the_best=True)
        best = z[np.argmin(cost)]
        theta, prior = self._theta(best[None]), self.prior
        levels = Levels(theta, self.paths)
        design = levels.jacobian(prior.free)[0].T @ prior.free_root
        whitened = self.whitener @ design
        root = prior.root[:, prior.free]
        return Mode(
            theta=theta[0],
            covariance=root @ np.linalg.solve(whitened.T @ whitened + np.eye(len(best)), root.T),
            design=design,
            deviations_db=self.levels_db - levels.level_db[0] + design @ best,
            shares=levels.shares[:, 0],
        )

    def draws(self, start: Array, count: int) -> Array:
        """(count, P) draws from the posterior about a (P,) mode. The same data gives the same."""
        z = np.repeat(self._standardised(start[None]), count, axis=0)
        # In opposite pairs, the draws' mean is the mode's wherever the model is linear.
        size = (-(-count // 2), len(self.levels_db) + z.shape[1])
        normals = np.random.RandomState(_SEED).standard_normal(size)
        normals = np.stack([normals, -normals], axis=1).reshape(-1, size[1])[:count]
        if count % 2:
            normals[-1] = 0
        centres, noise = np.split(normals, [z.shape[1]], axis=1)
        return self._theta(self._minimise(z, noise, centres, only_the_best=False)[0])

    def _minimise(
        self, z: Array, noise: Array, centres: Array, only_the_best: bool
    ) -> tuple[Array, Array]:
        """The (B, p) minima and their (B,) costs."""
        cost, gradient, hessian = self._quadratic(z, noise, centres)
        damping, active = np.full(len(z), _FIRST_DAMPING), np.arange(len(z))
        for number in range(_MAX_STEPS):
            damped = hessian[active] * (1 + damping[active, None, None] * np.eye(z.shape[1]))
            trial = z[active] + np.linalg.solve(damped, gradient[active, :, None])[:, :, 0]
            new_cost, new_gradient, new_hessian = self._quadratic(
                trial, noise[active], centres[active]
            )
            gain = cost[active] - new_cost
            is_better = gain > 0
            moved = active[is_better]
            z[moved], cost[moved] = trial[is_better], new_cost[is_better]
            gradient[moved], hessian[moved] = new_gradient[is_better], new_hessian[is_better]
            damping[active] *= np.where(is_better, 1 / 4, 8)

            goes_on = ~(np.abs(gain) < _SETTLED_COST) & (damping[active] < _MAX_DAMPING)
            if only_the_best and number >= _STEPS_BEFORE_DROPPING:
                goes_on &= cost[active] - _STEPS_BEFORE_DROPPING * np.maximum(gain, 0) < (
                    cost.min() + _HOPELESS_COST
                )
            if not len(active := active[goes_on]):
                break
        return z, cost

    def _quadratic(self, z: Array, noise: Array, centres: Array) -> tuple[Array, Array, Array]:
        """The cost, and half of its downhill gradient and of its Gauss-Newton Hessian."""
        levels, root = Levels(self._theta(z), self.paths), self.prior.free_root
        residuals = (self.levels_db - levels.level_db) @ self.whitener.T + noise
        jacobian = levels.jacobian(self.prior.free)
        whitened = jacobian.reshape(-1, jacobian.shape[2]) @ self._single_whitener
        whitened = root.T @ whitened.reshape(jacobian.shape).astype(float)
        return (
            np.sum(residuals**2, axis=1) + np.sum((z - centres) ** 2, axis=1),
            (whitened @ residuals[:, :, None])[:, :, 0] - (z - centres),
            whitened @ whitened.transpose(0, 2, 1) + np.eye(z.shape[1]),
        )

    def _theta(self, z: Array) -> Array:
        return self.prior.mean + z @ self.prior.root[:, self.prior.free].T

    def _standardised(self, theta: Array) -> Array:
        prior = self.prior
        return np.linalg.solve(prior.free_root, (theta - prior.mean)[:, prior.free].T).T.copy()

    @cached_property
    def _single_whitener(self) -> Array:
        return self.whitener.T.astype(np.float32)
