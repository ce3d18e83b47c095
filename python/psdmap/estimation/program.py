"""The one quadratic program behind every batch estimator, and the proof that it is solved.

A probe is a distinct pair of a site and a phi. With a multiplier a_i for each probe, the estimate
there is

    f = G a + D mu,    G = Phi_0^T K Phi_0 / (2 lambda n),    D = Phi_0^T B.

A side is one finite bound of one cell. Its margin is sign (f - bound), which is negative outside
the cell. The program minimises a^T G a / 2 plus the loss of each side's margin, subject to
D^T a = 0. The sides' multipliers x are the paper's alpha (lower bounds) and beta (upper ones), and
at the optimum a = alpha - beta.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .rows import Rows

_EPSILON = float(np.finfo(float).eps)

ACCEPTED_GAP = 1e-6
"""The largest relative duality gap of an answer that is returned."""


@dataclass(frozen=True, eq=False)
class Gram:
    """G, held as N x N scalar kernels and never as a whole (Appendix B).

    Attributes:
        kernels: pairs of a matrix over the sites and the channels that have it.
        site: each probe's site, sorted; every site has a probe.
        phi: (probes, M).
        gain: (M, M); `phi @ gain` has the mixing and 1 / sqrt(2 lambda n) in it.
    """

    kernels: list[tuple[Array, Array]]
    site: Array
    phi: Array
    gain: Array

    @cached_property
    def psi(self) -> Array:
        return self.phi @ self.gain

    @cached_property
    def starts(self) -> Array:
        """Each site's first probe."""
        return np.flatnonzero(np.diff(self.site, prepend=-1))

    @cached_property
    def reach(self) -> Array:
        """For each probe, a bound on the square root of its diagonal entry."""
        peak = max(matrix.diagonal().max() for matrix, _ in self.kernels)
        return np.linalg.norm(self.psi, axis=1) * np.sqrt(max(peak, 0.0))

    def gather(self, a: Array) -> Array:
        """(N, M): Phi_0 a, scaled as `psi` is."""
        return np.add.reduceat(self.psi * a[:, None], self.starts)

    def times(self, a: Array) -> Array:
        """G a."""
        values = self.gather(a)
        for matrix, channels in self.kernels:
            values[:, channels] = matrix @ values[:, channels]
        return np.einsum("ij,ij->i", self.psi, values[self.site])

    def between(self, site: Array, phi: Array) -> Array:
        """G as a matrix, for any probes: the Hadamard product K o (Phi^T Phi)."""
        psi = phi @ self.gain
        total = None
        for matrix, channels in self.kernels:
            part = psi[:, channels] @ psi[:, channels].T.copy()
            one_each = len(site) == len(matrix) and np.array_equal(site, np.arange(len(site)))
            part *= matrix if one_each else matrix.take(site, axis=0).take(site, axis=1)
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        return total


@dataclass(frozen=True, eq=False)
class Sides:
    """The finite bounds of the cells.

    The first `capped` have the loss count * depth, so x <= count. The others have the loss
    depth^2 / (2 softness), and a softness of 0 makes one a hard constraint.
    """

    probe: Array
    sign: Array
    bound: Array
    count: Array
    softness: Array
    capped: int

    @classmethod
    def of(cls, rows: Rows, unit: float, loss: str, hard: Array) -> "Sides":
        """The sides of these rows, in units of `unit`. `hard` marks the constraints."""
        bound = np.concatenate([rows.lower, rows.upper]) / unit
        finite = np.flatnonzero(np.isfinite(bound))
        side = finite[np.argsort(hard[finite % len(rows)], kind="stable")]
        row = side % len(rows)
        count, squared = rows.count[row], ~hard[row] & (loss == "l2")
        return cls(
            (np.cumsum(rows.opens_probe) - 1)[row],
            np.where(side < len(rows), 1.0, -1.0),
            bound[side],
            count,
            np.where(squared, 0.5 / count, 0.0),
            int(np.sum(~hard[row] & ~squared)),
        )

    def margin(self, f: Array) -> Array:
        return self.sign * (f[self.probe] - self.bound)

    def per_probe(self, values: Array) -> Array:
        return np.bincount(self.probe, values)


class Solution(NamedTuple):
    """A primal point (a, mu), with the relative duality gap that was proved for it."""

    a: Array
    mu: Array
    gap: float
    steps: int


@dataclass(frozen=True, eq=False)
class Program:
    """See the module. `design` is D, with orthonormal columns."""

    gram: Gram
    design: Array
    sides: Sides

    def relative_gap(self, a: Array, mu: Array, x: Array, smooth: Array | None = None) -> float:
        """(primal cost at (a, mu) - dual value at x) / primal cost. `smooth` is G a, if known.

        The difference is summed from terms that are each at least 0, because the two costs agree
        in more digits than a float has when lambda is small.
        """
        sides, k = self.sides, self.sides.capped
        smooth = self.gram.times(a) if smooth is None else smooth
        f = smooth + self.design @ mu
        x = np.maximum(x, 0.0)
        x[:k] = np.minimum(x[:k], sides.count[:k])
        margin = sides.margin(f)
        # Sums of large terms of both signs leave f this uncertain, whatever the solver does.
        reach = self.gram.reach
        blur = _EPSILON * (reach * np.linalg.norm(reach * a) + np.abs(f) + np.abs(smooth))
        blur = 8 * blur[sides.probe]
        if not np.isfinite(margin).all() or np.median(blur) > 1e-4:
            return np.inf
        margin = np.sign(margin) * np.maximum(np.abs(margin) - blur, 0.0)
        depth = np.maximum(-margin, 0.0)
        soft = sides.softness > 0
        # A broken hard constraint is charged more than its multiplier, which makes it exact.
        slope = np.where(soft, sides.count * depth, sides.count)
        slope[k:] += np.where(soft[k:], 0.0, 2 * x[k:])
        loss = slope * depth
        gap = np.sum(loss + x * margin + sides.softness * x * x / 2)
        dual_a = sides.per_probe(sides.sign * x)
        gap += abs((a - dual_a) @ self.gram.times(a - dual_a)) / 2
        gap += np.linalg.norm(self.design.T @ a) * (np.linalg.norm(mu) + 1)
        gap += abs((self.design @ mu) @ np.where(np.abs(a - dual_a) > self._slop(x), a - dual_a, 0))
        cost = loss.sum() + abs(a @ smooth) / 2
        return float(max(gap, 0.0) / max(cost, self._negligible_cost))

    def _slop(self, x: Array) -> Array:
        """How far rounding leaves alpha - beta uncertain."""
        return 8 * _EPSILON * self.sides.per_probe(x)

    @cached_property
    def _negligible_cost(self) -> float:
        """The optimum can cost nothing. This is a small share of moving one probe by one unit."""
        return 1e-4 / max(float(self.gram.reach.max()) ** 2, 1.0)
