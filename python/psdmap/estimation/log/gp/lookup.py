"""A covariance function as a table, which is read five times as fast as it is computed.

The leading bits of a floating-point number are nearly its logarithm. So those of a squared distance
serve as the index into a table whose steps are even on a logarithmic scale.
"""

from functools import lru_cache

import numpy as np

from ....core.units import Array
from .covariance import Covariance

# Distances are then right to 3 parts in 100,000, and covariances to 1 part of the variance.
_STEP_BITS = 13
_SHIFT = np.finfo(float).nmant - _STEP_BITS
_FIRST, _END = (np.array([2.0**-36, 2.0**20]).view(np.int64) >> _SHIFT).tolist()  # In ranges^2.
_STEPS_PER_KNOT = 32  # The function is computed at the knots, and interpolated between them.
_MAX_SHARE_BEYOND = 1e-4
# Less noise than this share of the variance would make the table's errors show in a solution.
_MIN_NOISE_SHARE = 0.003


class CovarianceTable:
    """The shadowing's covariance plus a constant, in single precision."""

    def __init__(self, covariance: Covariance, constant: float) -> None:
        self._covariance = covariance
        knots = (np.arange(_FIRST, _END + 1, _STEPS_PER_KNOT) << _SHIFT).view(float)
        shadowing = covariance.at(np.sqrt(knots) * covariance.range_m)
        beyond = max(covariance.variance - shadowing[0], abs(shadowing[-1]))
        self._is_complete = beyond < _MAX_SHARE_BEYOND * covariance.variance
        along = (np.arange(_STEPS_PER_KNOT) + 0.5) / _STEPS_PER_KNOT
        ends = np.column_stack([shadowing[:-1], shadowing[1:]]) + constant
        self._values = (ends @ np.array([1 - along, along])).astype(np.float32).ravel()

    @staticmethod
    def of(covariance: Covariance, constant: float) -> "CovarianceTable":
        """The table, which is kept for the next tasks."""
        return _table(type(covariance), covariance.theta.tobytes(), constant)

    def serves(self, min_noise_variance: float) -> bool:
        """Whether it is exact enough for readings that have at least this variance of their own."""
        is_noisy = min_noise_variance > _MIN_NOISE_SHARE * self._covariance.variance
        return self._is_complete and is_noisy

    def between(self, a: Array, b: Array) -> Array:
        """The (n, k) covariance between (n, d) points that lie together and (k, d) others."""
        covariance = self._covariance
        left, right = np.ones((len(a), a.shape[1] + 2)), np.ones((len(b), a.shape[1] + 2))
        left[:, 2:] = a_ranges = covariance.isotropic(a - a[-1]) / covariance.range_m
        b_ranges = covariance.isotropic(b - a[-1]) / covariance.range_m
        # |a - b|^2 = |a|^2 + |b|^2 - 2 a.b, as one product of matrices.
        left[:, 0] = np.einsum("nd,nd->n", a_ranges, a_ranges)
        right[:, 1] = np.einsum("kd,kd->k", b_ranges, b_ranges)
        right[:, 2:] = -2 * b_ranges
        index = (left @ right.T).view(np.int64)
        index >>= _SHIFT
        index -= _FIRST
        return self._values.take(index, mode="clip")


@lru_cache(maxsize=8)
def _table(family: type[Covariance], theta: bytes, constant: float) -> CovarianceTable:
    return CovarianceTable(family(np.frombuffer(theta)), constant)
