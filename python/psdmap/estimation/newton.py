"""The linear system of ridge regression, which is also that of an interior-point step.

    (G + diag(1 / d)) a + D mu = rho / d,    D^T a = e

The probes of one site span at most M directions. A small QR factorisation for each site turns them
into M, so the Cholesky factor has an order of at most N M however many measurements there are.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..core.units import Array
from .program import Gram


class NewtonSystem:
    """Call `factor` for a curvature d, and then `solve` for any number of right-hand sides."""

    def __init__(self, gram: Gram, design: Array) -> None:
        self._gram, self._design = gram, design
        probes, channels = gram.phi.shape
        counts = np.diff(gram.starts, append=probes)
        self._plain = np.flatnonzero(counts[gram.site] <= channels)
        # Crowded sites are factored in stacks of like size, padded with a row of zeros.
        self._stacks = []
        sites = [gram.site[self._plain]]
        size_class = np.where(counts > channels, np.ceil(np.log2(counts)), -1)
        for size in np.unique(size_class[size_class >= 0]):
            members = np.flatnonzero(size_class == size)
            offsets = np.arange(counts[members].max())
            inside = offsets < counts[members, None]
            self._stacks.append(np.where(inside, gram.starts[members, None] + offsets, probes))
            sites.append(np.repeat(members, channels))
        self._site = np.concatenate(sites)
        self._jitter = 1e-15

    def factor(self, curvature: Array) -> None:
        self._root = np.sqrt(curvature)
        weighted = _padded(self._root[:, None] * self._gram.phi)
        factors = [np.linalg.qr(weighted[stack]) for stack in self._stacks]
        self._rotations = [q for q, _ in factors]
        phi = np.vstack([weighted[self._plain], *(r.reshape(-1, r.shape[2]) for _, r in factors)])
        self._cholesky = self._factor_with_jitter(phi)
        if self._design.shape[1]:
            whitened = self._half_solve(self._compress(self._root[:, None] * self._design))
            self._q, self._r = np.linalg.qr(whitened)

    def solve(self, rho: Array, e: Array) -> tuple[Array, Array]:
        """(a, mu)."""
        scaled = (rho / self._root)[:, None]
        compressed = self._compress(scaled)
        half, mu = self._half_solve(compressed)[:, 0], np.zeros(0)
        if self._design.shape[1]:
            excess = self._q.T @ half - solve_triangular(self._r, e, trans=1, check_finite=False)
            mu = solve_triangular(self._r, excess, check_finite=False)
            half = half - self._q @ excess
        inner = lapack.dtrtrs(self._cholesky, half, lower=1, trans=1)[0]
        result = _padded(scaled)[:, 0]
        start = len(self._plain)
        result[self._plain] = inner[:start]
        for stack, q in zip(self._stacks, self._rotations, strict=True):
            stop = start + q.shape[0] * q.shape[2]
            before, after = (v[start:stop].reshape(len(q), -1, 1) for v in (compressed, inner))
            result[stack] = (result[stack] - (q @ before)[..., 0]) + (q @ after)[..., 0]
            result[-1], start = 0.0, stop
        return result[:-1] * self._root, mu

    def _factor_with_jitter(self, phi: Array) -> Array:
        """Rounding can make G indefinite. Jitter only shortens a step: residuals stay exact."""
        self._cholesky = np.zeros(0)  # Frees the last factor before the next is built.
        while self._jitter < 1e-6:
            matrix = self._gram.between(self._site, phi)
            diagonal = np.einsum("ii->i", matrix)
            diagonal += 1 + self._jitter * np.abs(diagonal)
            factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
            if not failed:
                return factor
            self._jitter *= 10
        raise np.linalg.LinAlgError("the kernel matrix is singular to working precision")

    def _half_solve(self, columns: Array) -> Array:
        return lapack.dtrtrs(self._cholesky, columns, lower=1)[0]

    def _compress(self, columns: Array) -> Array:
        padded = _padded(columns)
        pairs = zip(self._stacks, self._rotations, strict=True)
        parts = [(q.swapaxes(1, 2) @ padded[at]).reshape(-1, columns.shape[1]) for at, q in pairs]
        return np.concatenate([columns[self._plain], *parts])


def _padded(matrix: Array) -> Array:
    return np.concatenate([matrix, np.zeros((1, matrix.shape[1]))])
