"""The signals' spectra, fitted jointly with their levels at every spot.

Signal c has the weights w_c on its sub-bands, with the prior Dirichlet(alpha_c * declared shares).
A small concentration alpha allows anything from a carrier to a full channel, and a large one only
the declared shape. The estimate is the mode in the weights' logarithms, which approximates the
posterior mean (MacKay, "Choice of basis for Laplace approximation", 1998). The levels are
eliminated from each Gauss-Newton step (variable projection), and Laplace's approximation gives the
uncertainty and the evidence. docs/spectra.md has the whole algorithm.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..core.units import Array
from .levels import LEVEL_SHAPE, LevelProblem, step_length, typical_levels
from .powers import Powers

OPEN_MINDED = 1.0
"""The concentration at which a carrier is about as likely as a filled channel."""

FAINT_SHARE = 0.01
"""Random filters lose a signal that is this far under another."""

_MAX_CONCENTRATION = 1e4
_MIN_MISFIT, _MAX_MISFIT = 1e-6, 4.0
_COOLING = 3.0  # The misfit moves by at most this a round, which keeps the fit out of local optima.
_STUDENT_DEGREES = 4.0  # A heavy tail over spots, so that one bad sensor cannot bend the spectra.
_TOTAL_PRECISION = 1e6  # Holds each signal's weights to a sum of one.
_MAX_ROUNDS, _MAX_WEIGHT_STEPS, _MAX_HALVINGS = 60, 25, 5
_SETTLED = 0.05  # In nats.


@dataclass(frozen=True, eq=False)
class Signal:
    """One term of the model, as the rows of some `Powers` see it.

    Attributes:
        declared: (rows,), its phi if it has the declared spectrum.
        gains: (rows, r), the change in phi for a unit of each coordinate; r is 0 for a known shape.
        basis: (r, K), from weights to coordinates.
        prior: (K,), the declared weights, which sum to one.
        weights: (K,), the estimate.
    """

    declared: Array
    gains: Array
    basis: Array
    prior: Array
    weights: Array
    concentration: float = OPEN_MINDED

    @classmethod
    def known(cls, phi: Array) -> "Signal":
        """A signal whose spectrum is not in question."""
        return cls(phi, np.zeros((len(phi), 0)), np.zeros((0, 0)), np.zeros(0), np.zeros(0))

    @property
    def change(self) -> Array:
        """(r,): the coordinates of the estimate less those of the declared spectrum."""
        return self.basis @ (self.weights - self.prior)

    @property
    def phi(self) -> Array:
        """(rows,), for the estimated spectrum."""
        return np.maximum(self.declared + self.gains @ self.change, 0.0)

    @property
    def divergence(self) -> float:
        """Of the estimate from the declared spectrum; times alpha, it is the prior's cost."""
        ratio = self.weights / self.prior
        return float(self.prior @ (ratio - 1 - np.log(ratio)))

    def spread(self, variance: Array) -> Array:
        """(r, r): the covariance of the coordinates, if the weights have these variances."""
        return (self.basis * variance) @ self.basis.T


class Laplace(NamedTuple):
    """The cost near an estimate as a quadratic in all R coordinates, with the levels eliminated.

    Attributes:
        hessian, descent: the likelihood's (R, R) curvature and (R,) negative gradient.
        covariance: (R, R), the posterior's.
        level_slopes: (spots, signals, R), how the levels' logarithms follow the coordinates.
        determined: (signals,), how many of each signal's coordinates the data determine.
        free_rows: (spots,), the degrees of freedom that are left to test the fit.
        log_volume: the logarithm of the ratio of the prior's volume to the posterior's.
    """

    hessian: Array
    descent: Array
    covariance: Array
    level_slopes: Array
    determined: Array
    free_rows: Array
    log_volume: float


class ShapeFit:
    """Fits the signals' weights to some powers. `run` does the work.

    Args:
        misfit: a first value for the relative variance that the model leaves unexplained.

    Attributes:
        levels: (spots, signals).
        level_ratio: (signals,), the prior mean of a level as a share of `typical_levels`.
        spot_scale: (spots,), how many times the usual variance each spot's errors have.
        log_evidence: of the model, but for a constant that depends on the powers alone.
    """

    def __init__(self, powers: Powers, signals: Sequence[Signal], misfit: float = 1.0) -> None:
        self.powers, self.signals, self.misfit = powers, list(signals), misfit
        self._typical = typical_levels(powers, np.column_stack([s.declared for s in signals]))
        self.level_ratio = np.full(len(signals), 1 / len(signals))
        self.levels = self._typical * self.level_ratio
        self.spot_scale = np.ones(len(self.levels))
        self.log_evidence = -np.inf
        stops = np.cumsum([len(signal.basis) for signal in signals])
        self.slices = [slice(b - len(s.basis), b) for s, b in zip(signals, stops, strict=True)]
        self.laplace: Laplace
        self._fits_level_priors, self._concentrated = True, 0

    @classmethod
    def dominated_by(cls, powers: Powers, signals: Sequence[Signal], index: int) -> "ShapeFit":
        """A fit under the hypothesis that this signal has nearly all the power."""
        fit = cls(powers, signals, _MIN_MISFIT)
        fit.level_ratio = np.where(np.arange(len(signals)) == index, 1.0, FAINT_SHARE)
        fit.levels = fit._typical * fit.level_ratio
        fit._fits_level_priors = False
        return fit

    def concentrating(self, count: int) -> "ShapeFit":
        """A fit that goes on from this one, and fits the alpha of the first `count` signals too."""
        fit = copy.copy(self)
        fit.signals, fit.log_evidence, fit._concentrated = [*self.signals], -np.inf, count
        fit._update_concentrations()
        return fit

    def run(self, tick: Callable[[], None]) -> "ShapeFit":
        """Go round until the evidence settles."""
        for done in range(_MAX_ROUNDS):
            tick()
            problem = self._problem(self.signals)
            self.levels = problem.solve(self.levels)
            self.laplace = self._linearised(problem)
            before, self.log_evidence = self.log_evidence, self._evidence(problem)
            if abs(self.log_evidence - before) < _SETTLED or done == _MAX_ROUNDS - 1:
                break
            self._step(problem)
            self._update_noise(self._problem(self.signals))
            if self._fits_level_priors:
                self._update_level_priors()
            self._update_concentrations()
        return self

    def _problem(self, signals: Sequence[Signal]) -> LevelProblem:
        phi = np.column_stack([signal.phi for signal in signals])
        variance = self.powers.variance_with(self.misfit) * self.spot_scale[self.powers.spot]
        return LevelProblem(self.powers, phi, variance, self._typical * self.level_ratio)

    def _linearised(self, problem: LevelProblem) -> Laplace:
        powers, (spots, count) = self.powers, self.levels.shape
        residuals = problem.residuals(self.levels)
        shares = problem.shares(self.levels, residuals)
        per_power = self.levels[powers.spot] / residuals.predicted[:, None]
        slopes = np.hstack([s.gains * per_power[:, [c]] for c, s in enumerate(self.signals)])

        level_covariance, free_rows = problem.uncertainty(shares, residuals.weight)
        columns = powers.spot[:, None] * count + np.arange(count)
        weighted = sparse.csr_matrix(
            (
                (shares * residuals.weight[:, None]).ravel(),
                columns.ravel(),
                count * np.arange(len(powers) + 1),
            )
        )
        cross = weighted.T @ slopes
        level_slopes = -level_covariance @ cross.reshape(spots, count, -1)
        hessian = (slopes.T * residuals.weight) @ slopes
        hessian += cross.T @ level_slopes.reshape(cross.shape)

        prior = self._spread([s.weights**2 / (s.concentration * s.prior) for s in self.signals])
        system = np.eye(len(hessian)) + prior @ (hessian + self._held_totals())
        covariance = np.linalg.solve(system, prior)
        explained = np.einsum("ij,ji->i", covariance, hessian)
        determined = np.array([explained[own].sum() for own in self.slices])
        free_rows *= max(1 - determined.sum() / max(free_rows.sum(), 1e-9), 0)

        log_volume = np.linalg.slogdet(system)[1]
        log_volume -= np.linalg.slogdet(level_covariance * LEVEL_SHAPE)[1].sum()
        free = [signal for signal in self.signals if len(signal.basis)]
        log_volume -= sum(np.log1p(_TOTAL_PRECISION / signal.concentration) for signal in free)
        descent = slopes.T @ (residuals.weight * residuals.error)
        return Laplace(
            hessian, descent, covariance, level_slopes, determined, free_rows, log_volume / 2
        )

    def _spread(self, variances: Sequence[Array]) -> Array:
        return block_diag(*(s.spread(v) for s, v in zip(self.signals, variances, strict=True)))

    def _held_totals(self) -> Array:
        totals = [signal.basis.sum(axis=1) for signal in self.signals]
        return _TOTAL_PRECISION * block_diag(*(np.outer(total, total) for total in totals))

    def _evidence(self, problem: LevelProblem) -> float:
        cost = problem.cost(self.levels) + _prior_cost(self.signals) + self.laplace.log_volume
        cost += np.log(problem.variance[~self.powers.is_open]).sum() / 2
        cost += _STUDENT_DEGREES / 2 * np.sum(np.log(self.spot_scale) + 1 / self.spot_scale - 1)
        return -float(cost)

    def _step(self, problem: LevelProblem) -> None:
        """Towards the weights that are best for the quadratic, as far as that lowers the cost."""
        if not len(self.laplace.hessian):
            return
        targets = self._best_weights()
        cost = problem.cost(self.levels) + _prior_cost(self.signals)
        for length in 0.5 ** np.arange(_MAX_HALVINGS):
            signals = [
                replace(signal, weights=signal.weights + length * (target - signal.weights))
                for signal, target in zip(self.signals, targets, strict=True)
            ]
            trial = self._problem(signals)
            levels = trial.solve(self.levels)
            if trial.cost(levels) + _prior_cost(signals) < cost:
                self.signals, self.levels = signals, levels
                return

    def _best_weights(self) -> list[Array]:
        """Minimises the quadratic plus the prior's cost, by primal-dual Newton steps."""
        signals, hessian = self.signals, self.laplace.hessian + self._held_totals()
        basis = block_diag(*(signal.basis for signal in signals))
        cuts = np.cumsum([len(signal.prior) for signal in signals])[:-1]
        prior = np.concatenate([signal.prior for signal in signals])
        barrier = np.concatenate([signal.concentration * signal.prior for signal in signals])
        start = weights = np.concatenate([signal.weights for signal in signals])
        dual = barrier / weights
        for _ in range(_MAX_WEIGHT_STEPS):
            descent = basis.T @ (self.laplace.descent - hessian @ (basis @ (weights - start)))
            descent += barrier / weights - barrier / prior
            # Woodbury's identity, so that the system has the size of the coordinates.
            variance = weights / dual
            system = np.eye(len(hessian)) + hessian @ self._spread(np.split(variance, cuts))
            held_back = np.linalg.solve(system, hessian @ (basis @ (variance * descent)))
            step = (descent - basis.T @ held_back) / dual
            dual_step = barrier / (weights * dual) - 1 - step
            decrement = (step * weights) @ descent
            weights = weights * (1 + step * step_length(step))
            dual = dual * (1 + dual_step * step_length(dual_step))
            if decrement < _SETTLED / 10:
                break
        return [own / own.sum() if len(own) else own for own in np.split(weights, cuts)]

    def _update_noise(self, problem: LevelProblem) -> None:
        """The misfit at which the errors are as large as expected, and each spot's own scale."""
        powers, free_rows = self.powers, self.laplace.free_rows
        deviance = problem.residuals(self.levels).deviance
        # One more than expected, so that a fit with no freedom left does not claim a misfit.
        expected = free_rows.sum() + 1

        def excess(log_misfit: float) -> float:
            squares = deviance / powers.variance_with(np.exp(log_misfit))
            return float(np.sum(squares / self.spot_scale[powers.spot]) - expected)

        reach = self.misfit * np.array([1 / _COOLING, _COOLING])
        least, most = np.log(np.clip(reach, _MIN_MISFIT, _MAX_MISFIT))
        if excess(least) <= 0 or excess(most) >= 0:
            self.misfit = float(np.exp(least if excess(least) <= 0 else most))
        else:
            # Here, as it would add a tenth to the start of every command.
            from scipy.optimize import brentq

            self.misfit = float(np.exp(brentq(excess, least, most, xtol=1e-3)))
        self.spot_scale = spot_scales(powers, deviance, self.misfit, free_rows)

    def _update_level_priors(self) -> None:
        """Each signal's usual share of the power, with an even share as one more spot."""
        ratios = self.levels / self._typical
        seen = self.powers.by_spot(np.column_stack([s.declared for s in self.signals])) > 0
        self.level_ratio = ((ratios * seen).sum(axis=0) + 1 / len(self.signals)) / (
            seen.sum(axis=0) + 1
        )

    def _update_concentrations(self) -> None:
        """MacKay's fixed point of the evidence. An undetermined signal keeps an open mind."""
        for c, signal in enumerate(self.signals[: self._concentrated]):
            if len(signal.basis):
                best = (self.laplace.determined[c] + 0.01) / (2 * signal.divergence + 0.01)
                best = float(np.clip(best, OPEN_MINDED, _MAX_CONCENTRATION))
                self.signals[c] = replace(signal, concentration=best)


def spot_scales(powers: Powers, deviance: Array, misfit: float, free_rows: Array) -> Array:
    """(spots,): the variance of each spot's errors over the usual one, under Student's t."""
    squares = powers.by_spot(deviance / powers.variance_with(misfit))
    return np.maximum((squares + _STUDENT_DEGREES) / (free_rows + _STUDENT_DEGREES), 1.0)


def _prior_cost(signals: Sequence[Signal]) -> float:
    return sum(signal.concentration * signal.divergence for signal in signals)
