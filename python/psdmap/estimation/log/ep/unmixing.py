"""What measurements of sums of powers say of each channel's level at one spot.

This is expectation propagation (Minka 2001) on the linear powers l, in which the measurements are
linear. The posterior

    p(l) ~ prod_m LogNormal(l_m) prod_p P(phi_p . l + noise lies in interval p)

is approximated by a Gaussian with a full covariance. Each factor depends on one number, l_m or
phi_p . l, so every integral has one dimension.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ....core.units import DB_PER_NEPER, Array, from_db, to_db
from ..gaussian import Moments, Natural
from ..gp.workers import MapFunction
from ..observations.intervals import Intervals
from ..observations.pooled import MixedObservations
from ..priors import UNMIXING
from .clipped import ClippedBatch
from .moments import log_normal_tilted_moments, truncated_normal_moments

_VALUES_AT_ONCE = 20_000
_PRIOR_MEAN_RANGE_DB = (-200, 60)  # About the ceiling; squares of such powers do not overflow.
_FIRST_PRIOR_PRECISION = 0.25  # A power starts with a standard deviation of twice itself.
_JITTER = 1e-12
_MIN_CAVITY_SHARE = 1e-11
_MIN_SUM = 1e-30


class Unmixer:
    """Unmixes all spots. It keeps its factors, so each call starts where the last one ended.

    Args:
        ceiling_db: (all spots, M), the highest level that the intervals allow.
        adds_misfit_noise: `Rule.MISFIT_NOISE`.

    Attributes:
        spots: the sorted spots that have sums.
    """

    def __init__(
        self, mixed: MixedObservations, ceiling_db: Array, adds_misfit_noise: bool = True
    ) -> None:
        intervals, phi = mixed.intervals, mixed.phi
        self.spots, starts, counts = np.unique(mixed.spot, return_index=True, return_counts=True)
        has_upper_bound = np.isin(self.spots, mixed.spot[np.isfinite(intervals.upper_db)])

        def batches(is_chosen: Array) -> Iterator[tuple[Array, Array]]:
            """Indices into `spots` of some with equally many sums, and their (spots, P) rows."""
            for count in np.unique(counts[is_chosen]):
                alike = np.flatnonzero((counts == count) & is_chosen)
                pieces = math.ceil(len(alike) * (count + phi.shape[1]) / _VALUES_AT_ONCE)
                for index in np.array_split(alike, min(pieces, len(alike))):
                    yield index, starts[index, None] + np.arange(count)

        self._clipped = [
            (index, ClippedBatch.of(intervals.lower_db[rows], phi[rows]))
            for index, rows in batches(~has_upper_bound)
        ]
        self._bounded = []
        for index, rows in batches(has_upper_bound):
            own_ceiling_db = ceiling_db[self.spots[index]]
            batch = _Batch(intervals.take(rows), phi[rows], own_ceiling_db, adds_misfit_noise)
            self._bounded.append((index, batch))

    def posterior(self, prior: Moments, sweeps: int, map_tasks: MapFunction = map) -> Moments:
        """The moments of the (spots, M) levels in dB, given independent Gaussian priors."""
        mean_db, variance = np.empty_like(prior.mean), np.empty_like(prior.variance)

        def priors(batches: Sequence[tuple[Array, object]]) -> Iterator[Moments]:
            return (Moments(prior.mean[index], prior.variance[index]) for index, _ in batches)

        clipped = [batch for _, batch in self._clipped]
        posteriors = map_tasks(ClippedBatch.posterior, clipped, priors(self._clipped))
        for (index, _), own in zip(self._clipped, posteriors, strict=True):
            mean_db[index], variance[index] = own
        bounded = (batch for _, batch in self._bounded)
        swept = map_tasks(partial(_swept, sweeps=sweeps), bounded, priors(self._bounded))
        for number, (batch, own) in enumerate(swept):
            index, _ = self._bounded[number]
            self._bounded[number] = index, batch
            mean_db[index], variance[index] = own
        return Moments(mean_db, variance)

    def misfit_db(self) -> float:
        """By how much the median spot's intervals miss the best powers, beyond their noise."""
        if not self._bounded:
            return 0.0
        misfits = np.concatenate([batch.misfit for _, batch in self._bounded])
        return DB_PER_NEPER * float(np.median(misfits)) ** 0.5


class _Batch:
    """Spots with P sums each: `intervals` is (spots, P), and `phi` is (spots, P, M).

    To keep numbers near 1, each power is in units of its ceiling, and each sum of its upper bound.

    Attributes:
        misfit: (spots, 1), the mean squared relative error of the sums that noise does not explain.
    """

    def __init__(
        self, intervals: Intervals, phi: Array, ceiling_db: Array, adds_misfit_noise: bool
    ) -> None:
        self._is_seen = phi.any(axis=1)
        self._unit_db = np.where(self._is_seen, ceiling_db, 0.0)
        top_db = intervals.finite_upper_db
        self._phi = from_db(to_db(phi) + self._unit_db[:, None] - top_db[..., None])
        self._lower = from_db(intervals.lower_db - top_db)
        self._upper = from_db(intervals.upper_db - top_db)
        max_level_db, self._max_misfit_sums = _upper_limits(phi, intervals.upper_db)
        self._max_level_db = max_level_db - self._unit_db

        # Noise in dB is relative: to a clipped sum's bound, and to the others' geometric middle.
        is_clipped, bottom = np.isinf(self._upper), from_db(intervals.finite_lower_db - top_db)
        variance_db = intervals.noise_variance + intervals.scatter / intervals.count
        variance_db += UNMIXING.min_noise_db**2
        self._noise = variance_db / DB_PER_NEPER**2 * np.where(is_clipped, bottom**2, bottom)

        # Each sum starts at its interval's middle, with twice a uniform variance, or more if open.
        is_censored = is_clipped | (self._lower == 0)
        precision = 1 / (self._noise + (1 - bottom) ** 2 / np.where(is_censored, 1, 6))
        self._sum_factors = Natural(precision, precision * (1 + bottom) / 2)
        self._prior_factors: Natural | None = None
        self._adds_misfit_noise = adds_misfit_noise
        self._misfit_noise = np.zeros_like(self._noise)
        self.misfit = np.zeros((len(phi), 1))

    def posterior(self, prior: Moments, sweeps: int) -> Moments:
        """The (spots, M) levels' moments after so many more sweeps over all factors."""
        relative_db = np.clip(prior.mean - self._unit_db, *_PRIOR_MEAN_RANGE_DB)
        scaled_prior = Moments(np.where(self._is_seen, relative_db, 0.0), prior.variance)
        factors = self._prior_factors
        if factors is None:
            start = from_db(np.minimum(scaled_prior.mean, 0))
            factors = Natural(_FIRST_PRIOR_PRECISION / start**2, _FIRST_PRIOR_PRECISION / start)
        for sweeps_left in reversed(range(sweeps)):
            self._update_sum_factors(factors)
            factors, level = self._updated_prior_factors(factors, scaled_prior)
            if sweeps_left % UNMIXING.sweeps_per_misfit == 0:
                self._update_misfit(factors, from_db(level.mean))
        self._prior_factors = factors
        return Moments(
            np.where(self._is_seen, level.mean + self._unit_db, prior.mean),
            np.where(self._is_seen, level.variance, prior.variance),
        )

    def _approximation(self, prior_factors: Natural) -> tuple[Array, Array]:
        """The product of all factors: its (spots, M) mean, and a root R of its covariance R R'."""
        phi, sums = self._phi, self._sum_factors
        precision = (phi.transpose(0, 2, 1) * sums.precision[:, None]) @ phi
        diagonal = np.arange(precision.shape[1])
        precision[:, diagonal, diagonal] += prior_factors.precision
        # The powers span many decades, so the matrix is scaled to a unit diagonal first.
        scale = precision[:, diagonal, diagonal] ** -0.5
        precision *= scale[:, None] * scale[:, :, None]
        precision[:, diagonal, diagonal] += _JITTER
        root = np.linalg.inv(np.linalg.cholesky(precision)).transpose(0, 2, 1) * scale[:, :, None]
        natural_mean = np.einsum("spm,sp->sm", phi, sums.natural_mean) + prior_factors.natural_mean
        return np.einsum("smk,sk->sm", root, np.einsum("smk,sm->sk", root, natural_mean)), root

    def _update_sum_factors(self, prior_factors: Natural) -> None:
        mean, root = self._approximation(prior_factors)
        marginal = Moments(
            np.einsum("spm,sm->sp", self._phi, mean), np.sum((self._phi @ root) ** 2, axis=2)
        )
        cavity = _cavity(marginal, self._sum_factors)
        # An interval that reaches down to zero needs no bound there: the priors keep l positive.
        tilted = truncated_normal_moments(
            Moments(cavity.natural_mean / cavity.precision, 1 / cavity.precision),
            lower=np.where(self._lower > 0, self._lower, -np.inf),
            upper=self._upper,
            noise_variance=self._noise + self._misfit_noise,
        )
        self._sum_factors = _damped_update(
            self._sum_factors, cavity, tilted, UNMIXING.min_interval_precision_share
        )

    def _updated_prior_factors(self, factors: Natural, prior: Moments) -> tuple[Natural, Moments]:
        """The new factors, and the tilted moments of the levels in dB."""
        mean, root = self._approximation(factors)
        cavity = _cavity(Moments(mean, np.sum(root**2, axis=2)), factors)
        level, power = log_normal_tilted_moments(prior, cavity, self._max_level_db)
        return _damped_update(factors, cavity, power, UNMIXING.min_prior_precision_share), level

    def _update_misfit(self, prior_factors: Natural, tilted_powers: Array) -> None:
        """Intervals that no powers can satisfy, as under a wrong band plan, count as noisier.

        That noise is in proportion to the predicted sums. In proportion to the measured ones, it
        would favour whichever came out low.
        """
        mean, _ = self._approximation(prior_factors)
        powers = np.maximum(mean, tilted_powers / UNMIXING.max_power_shortfall)
        sums = np.maximum(np.einsum("spm,sm->sp", self._phi, powers), _MIN_SUM)
        nearest = np.clip(sums, self._lower, self._upper)
        excess = (nearest - sums) ** 2 - UNMIXING.misfit_noise_variances * self._noise
        relative = excess / np.maximum(sums, nearest) ** 2
        self.misfit = np.clip(relative.mean(axis=1, keepdims=True), 0, 1)
        if self._adds_misfit_noise:
            self._misfit_noise = self.misfit * np.minimum(sums, self._max_misfit_sums) ** 2


def _swept(batch: _Batch, prior: Moments, sweeps: int) -> tuple[_Batch, Moments]:
    """A task may run elsewhere, so it hands back the batch with its new factors."""
    batch = copy.copy(batch)
    return batch, batch.posterior(prior, sweeps)


def _upper_limits(phi: Array, upper_db: Array) -> tuple[Array, Array]:
    """The highest (spots, M) levels in dB, and (spots, P) sums in units of their upper bounds.

    Without the first, negative powers in the Gaussian could offset any other power. Without the
    second, a predicted sum that is far too high would raise its own misfit noise. Both come from
    the total of a spot's unclipped sums, which holds under a wrong band plan too.
    """
    gain, is_bounded = phi.sum(axis=2), np.isfinite(upper_db)
    tops = np.where(is_bounded, from_db(upper_db) / gain, 0)
    total = tops.sum(axis=1, keepdims=True)
    usual = total / is_bounded.sum(axis=1, keepdims=True)
    share_of_total = np.einsum("spm,sp->sm", phi, np.where(is_bounded, 1 / gain, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        max_level_db = to_db(total / share_of_total) + UNMIXING.headroom_db
        max_sums = UNMIXING.max_misfit_sum * np.maximum(usual / tops, 1)
    return (
        np.where(share_of_total > 0, max_level_db, np.inf),
        np.where(is_bounded, max_sums, np.inf),
    )


def _cavity(marginal: Moments, factor: Natural) -> Natural:
    """The marginal with its own factor divided out. Its precision is kept above zero."""
    mean, variance = marginal
    precision = np.maximum(1 / variance - factor.precision, _MIN_CAVITY_SHARE / variance)
    return Natural(precision, mean / variance - factor.natural_mean)


def _damped_update(old: Natural, cavity: Natural, tilted: Moments, min_share: float) -> Natural:
    """A step from the old factor towards the one that turns the cavity into the tilted moments.

    That factor's precision can be negative. It is clamped, and the mean is still matched.
    """
    floor = min_share * np.minimum(cavity.precision, 1 / tilted.variance)
    precision = np.maximum(1 / tilted.variance - cavity.precision, floor)
    natural_mean = tilted.mean * (precision + cavity.precision) - cavity.natural_mean
    return Natural(
        old.precision + UNMIXING.damping * (precision - old.precision),
        old.natural_mean + UNMIXING.damping * (natural_mean - old.natural_mean),
    )
