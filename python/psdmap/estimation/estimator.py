"""Algorithms 1 and 2 and kernel ridge regression, for given parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.errors import FitError
from ..core.units import Array
from .bases import Term, with_deltas
from .field import KernelField
from .interior_point import solve_interior_point, solve_least_squares
from .kernels import kernel_matrices
from .program import ACCEPTED_GAP, Gram, Program, Sides, Solution
from .rows import Rows
from .settings import FitSettings

_RANK_TOLERANCE = 1e-10


class NotConverged(FitError):
    """The solver could not prove its answer."""


class Parameters(NamedTuple):
    """(M,) each. `penalty` is lambda n, which unlike lambda suits a part of the data as well."""

    width: Array
    penalty: Array
    delta: Array


class Estimate(NamedTuple):
    """A field, how well its program was solved, and (M,) how loosely the data holds its basis.

    `looseness` is the ratio of the largest singular value of Phi_0^T B to the smallest that
    bears on the channel; it is infinite where a weight is not determined at all.
    """

    field: KernelField
    gap: float
    steps: int
    looseness: Array


@dataclass(frozen=True, eq=False)
class Estimator:
    """The estimator of one group of channels."""

    settings: FitSettings
    mixing: Array
    terms: list[Term]

    @property
    def loss(self) -> str:
        return "l2" if self.settings.method == "ridge" else self.settings.loss

    def extended(self, rows: Rows, sites: Array) -> tuple[Rows, Array]:
        """The rows of the program, with non-negativity at `sites`; and a mask of the hard ones."""
        rows = rows.at_middles() if self.settings.method == "ridge" else rows
        if self.settings.nonnegative == "off":
            return rows, np.zeros(len(rows), bool)
        rows, added = rows.with_floors(sites)
        return rows, added & (self.settings.nonnegative == "hard")

    def fit(
        self,
        rows: Rows,
        parameters: Parameters,
        tick: Callable[[], None],
        final_sites: Array | None = None,
    ) -> Estimate:
        """The minimiser of  sum of losses + lambda n ||l'||^2,  with l = l' + B theta.

        Only the final fit, which names all the map's sites, is solved to the last digits and by
        the solver of the settings. The many trial fits of cross-validation need neither.
        """
        unit = rows.typical_level
        rows, hard = self.extended(rows, rows.sites if final_sites is None else final_sites)
        site, phi = rows.site[rows.opens_probe], rows.phi[rows.opens_probe]
        spline = self.settings.kernel == "tps"
        terms = with_deltas(self.terms, parameters.delta)
        basis = _Basis(terms, rows.sites, site, phi)

        # The L1 loss scales with the unit of power and the norm with its square. A spline's kernel
        # is evaluated in units of sqrt(width), which scales it by a power of that length.
        amplitude = parameters.width ** (2 - rows.sites.shape[1] / 2) if spline else 1.0
        scale = np.sqrt(amplitude / (2 * parameters.penalty * (unit if self.loss == "l1" else 1)))
        kernels = list(kernel_matrices(self.settings.kernel, parameters.width, *[rows.sites] * 2))
        if spline:
            to_polynomial = _project_out(kernels[0][0], terms[0].functions(rows.sites))
        gram = Gram(kernels, site, phi, self.mixing * scale)
        program = Program(gram, basis.orthonormal, Sides.of(rows, unit, self.loss, hard))
        closed_form = self.loss == "l2" and np.array_equal(rows.lower, rows.upper)
        solution = self._solve(program, closed_form, final_sites is not None, tick)

        coefficients = unit * scale * gram.gather(solution.a)
        theta = basis.theta(unit * solution.mu)
        if spline:
            # Appendix A: theta = mu - (B^T B)^-1 B^T K' c.
            correction = to_polynomial @ coefficients @ self.mixing
            theta[terms[0].slots] -= correction
        field = KernelField(
            self.settings.kernel,
            parameters.width,
            rows.sites,
            coefficients,
            self.mixing,
            basis.weighted(theta),
        )
        return Estimate(field, solution.gap, solution.steps, basis.looseness(len(self.mixing)))

    def _solve(
        self, program: Program, closed_form: bool, final: bool, tick: Callable[[], None]
    ) -> Solution:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if closed_form:
                solution = solve_least_squares(program)
            else:
                solution = solve_interior_point(program, 1e-11 if final else ACCEPTED_GAP, tick)
        if not solution.gap <= ACCEPTED_GAP:
            raise NotConverged(
                "the fit did not converge: regularization is too small for this kernel at these "
                f"powers, to working precision (relative duality gap {solution.gap:.1e}). "
                "Raise it, or leave it to be chosen from the data"
            )
        return solution


class _Basis:
    """Phi_0^T B, through its singular values, so that B need not have full rank."""

    def __init__(self, terms: list[Term], sites: Array, site: Array, phi: Array) -> None:
        designs = [term.design(sites, site, phi) for term in terms]
        design = np.hstack([np.zeros((len(site), 0)), *(columns for columns, _ in designs)])
        self._terms, self._peaks = terms, [peaks for _, peaks in designs]
        self._starts = np.cumsum([0, *(term.size for term in terms)])
        left, values, right = np.linalg.svd(design, full_matrices=False)
        kept = values > _RANK_TOLERANCE * values.max(initial=0)
        self.orthonormal, self._values, self._right = left[:, kept], values[kept], right[kept]

    def theta(self, mu: Array) -> Array:
        """The weights of the scaled columns of B, from those of `orthonormal`."""
        return self._right.T @ (mu / self._values)

    def weighted(self, theta: Array) -> tuple:
        """Each term's functions and weights. What the data does not determine is left at 0."""
        theta = self._right.T @ (self._right @ theta)
        parts = zip(self._terms, np.split(theta, self._starts[1:]), self._peaks, strict=False)
        return tuple((term.functions, term.weights(own / peaks)) for term, own, peaks in parts)

    def looseness(self, channels: int) -> Array:
        """See `Estimate`."""
        spread = np.linalg.norm(self._right.T / self._values, axis=1) * self._values.max(initial=0)
        spread[np.sum(self._right**2, axis=0) < 1 - 1e-6] = np.inf
        worst = np.zeros(channels)
        for term, own in zip(self._terms, np.split(spread, self._starts[1:]), strict=False):
            worst = np.maximum(worst, term.weights(own).max(axis=0))
        return worst


def _project_out(kernel: Array, polynomials: Array) -> Array:
    """Turn K into P K P, which is positive semidefinite, in place. Returns (B^T B)^-1 B^T K."""
    inverse = np.linalg.pinv(polynomials, _RANK_TOLERANCE)
    to_polynomial = inverse @ kernel
    kernel -= polynomials @ to_polynomial
    kernel -= (kernel @ inverse.T) @ polynomials.T
    if len(kernel) <= round(np.trace(inverse @ polynomials)):
        kernel[:] = 0.0  # The polynomials alone fit so few sites; what is left is rounding.
    return to_polynomial
