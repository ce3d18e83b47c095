"""Factors and inverses of small covariance matrices, straight from LAPACK, in their precision."""

import numpy as np
from scipy.linalg import blas, lapack

from ....core.errors import FitError
from ....core.units import Array

_MAX_INVERTED_WHOLE = 64  # Beyond this, two halves and their products are faster than LAPACK.


class NotPositiveDefinite(FitError):
    """A matrix that should be a covariance is not one."""


def cholesky(covariance: Array, overwrite: bool = True) -> Array:
    """The lower triangular L for which L L' is this (n, n) covariance.

    With `overwrite`, it takes the matrix's place, and what is above its diagonal means nothing.

    Raises:
        NotPositiveDefinite: there is none.
    """
    potrf = lapack.spotrf if covariance.dtype == np.float32 else lapack.dpotrf
    factor, failed = potrf(covariance.T, lower=True, clean=not overwrite, overwrite_a=overwrite)
    if failed or not np.isfinite(factor[-1, -1]):
        raise NotPositiveDefinite("a covariance matrix of the log method is not positive definite")
    return factor


def whiten_rows(factor: Array, rows: Array) -> Array:
    """L^-1 applied to each of the (k, n) rows, which may be overwritten."""
    trsm = blas.strsm if factor.dtype == np.float32 else blas.dtrsm
    return trsm(1.0, factor, rows, side=1, lower=True, trans_a=1, overwrite_b=True)


def solve(factor: Array, columns: Array) -> Array:
    """(L L')^-1 times the (n, k) columns."""
    potrs = lapack.spotrs if factor.dtype == np.float32 else lapack.dpotrs
    return potrs(factor, columns, lower=True)[0]


def inverse_cholesky(covariance: Array) -> Array:
    """The lower triangular W for which W' W is the inverse of an (n, n) covariance.

    W whitens: if y has this covariance, W y has the identity.

    Raises:
        NotPositiveDefinite: the matrix has no Cholesky factor.
    """
    factor = cholesky(np.asarray(covariance, float), overwrite=False)
    _invert_in_place(factor)
    return factor


def inverse_of(covariance: Array) -> Array:
    """The inverse of an (n, n) covariance. It raises as `inverse_cholesky` does."""
    lower = lapack.dlauum(inverse_cholesky(covariance), lower=True, overwrite_c=True)[0]
    return add_to_diagonal(lower + lower.T, -lower.diagonal())


def add_to_diagonal(matrix: Array, diagonal: Array | float) -> Array:
    """Add to a square matrix's diagonal in place, and return the matrix."""
    np.einsum("ii->i", matrix)[:] += diagonal
    return matrix


def _invert_in_place(lower: Array) -> None:
    if len(lower) <= _MAX_INVERTED_WHOLE:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    half = len(lower) // 2
    first, second, corner = lower[:half, :half], lower[half:, half:], lower[half:, :half]
    _invert_in_place(first)
    _invert_in_place(second)
    corner[:] = blas.dtrmm(-1.0, second, blas.dtrmm(1.0, first, corner, side=1, lower=1), lower=1)
