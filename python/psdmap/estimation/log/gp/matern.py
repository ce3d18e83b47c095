"""The default covariance function."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ....core.units import Array
from ..priors import ANISOTROPY, FADING, LOCAL_RANGE, LOCAL_VARIANCE, RANGE, SMOOTH_ODDS, VARIANCE
from .covariance import Covariance

# (1 + r) exp(-r) is 1/e at r = 2.146, where exp(-r) is at r = 1.
_EXTRA_RATE_IF_SMOOTH = 1.146
_MIN_EXPONENT = -60  # Exponentials that underflow take the processor's slow path.


class MaternBlend(Covariance):
    """A blend of a Matern 1/2 and a Matern 3/2, plus an exponential of short range.

        k(d) = variance (1 + s r) exp(-r) + local_variance exp(-d / local_range)
        r = (1 + 1.146 s) d / range

    The first term is 1 - s times the Matern 1/2 plus s times the Matern 3/2 (Rasmussen and Williams
    2006, section 4.2). In between it is not a Matern function, and s is not a Matern order.
    """

    kind = "matern_blend"
    parameters = (VARIANCE, RANGE, FADING, LOCAL_VARIANCE, LOCAL_RANGE, ANISOTROPY, SMOOTH_ODDS)

    @property
    def smooth_share(self) -> float:
        """s, from 0 to 1."""
        return float(expit(self.log_value(SMOOTH_ODDS)))

    def at(self, distance_m: Array) -> Array:
        """k(d). Large maps spend most of their time here, so it works in place."""
        local_exponent = distance_m * -math.exp(-self.log_value(LOCAL_RANGE))
        local = np.exp(np.maximum(local_exponent, _MIN_EXPONENT) + self.log_value(LOCAL_VARIANCE))
        minus_r = np.multiply(distance_m, -self._rate, out=distance_m)
        total = np.exp(np.maximum(minus_r, _MIN_EXPONENT) + self.log_value(VARIANCE))
        polynomial = np.multiply(minus_r, -self.smooth_share, out=minus_r)
        polynomial += 1
        total *= polynomial
        total += local
        return total

    def with_derivatives(self, points: Array) -> tuple[Array, Array]:
        """K and dK / dtheta in closed form, in the precision of the points."""
        isotropic, s = self.isotropic(points), self.smooth_share
        distance_m = cdist(isotropic, isotropic).astype(
            np.result_type(points, np.float32), copy=False
        )
        r = distance_m * self._rate
        local_r = distance_m * math.exp(-self.log_value(LOCAL_RANGE))
        decay = np.exp(np.maximum(self.log_value(VARIANCE) - r, _MIN_EXPONENT))
        decay_r = decay * r

        derivatives = np.zeros((len(self.parameters), *r.shape), r.dtype)
        by = dict(zip(self.parameters, derivatives, strict=True))  # Views, which are filled in.
        np.add(decay, s * decay_r, out=by[VARIANCE])
        np.multiply(decay_r, 1 - s + s * r, out=by[RANGE])
        np.fill_diagonal(by[FADING], self.fading)
        local_exponent = np.maximum(self.log_value(LOCAL_VARIANCE) - local_r, _MIN_EXPONENT)
        np.exp(local_exponent, out=by[LOCAL_VARIANCE])
        np.multiply(by[LOCAL_VARIANCE], local_r, out=by[LOCAL_RANGE])
        if points.shape[1] == 3:
            rise_m = np.subtract.outer(isotropic[:, 2], isotropic[:, 2]).astype(r.dtype)
            vertical_share = (rise_m / np.maximum(distance_m, np.finfo(r.dtype).tiny)) ** 2
            by[ANISOTROPY][:] = -(by[RANGE] + by[LOCAL_RANGE]) * vertical_share
        log_rate_by_s = _EXTRA_RATE_IF_SMOOTH / (1 + _EXTRA_RATE_IF_SMOOTH * s)
        np.multiply(decay_r - by[RANGE] * log_rate_by_s, s * (1 - s), out=by[SMOOTH_ODDS])
        # A term's derivative by the logarithm of its own variance is the term itself.
        return by[VARIANCE] + by[FADING] + by[LOCAL_VARIANCE], derivatives

    def summary(self) -> dict[str, float]:
        """Gives s in place of its odds. The released key `smoothness` holds 0.5 + s."""
        entry, s = super().summary(), self.smooth_share
        del entry[SMOOTH_ODDS.name]
        return {**entry, "smooth_share": s, "smoothness": 0.5 + s}

    @property
    def _rate(self) -> float:
        return (1 + _EXTRA_RATE_IF_SMOOTH * self.smooth_share) / self.range_m
