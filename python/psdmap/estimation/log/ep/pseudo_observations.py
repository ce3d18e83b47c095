"""The observation model for intervals and sums, by expectation propagation (EP).

EP replaces each likelihood term with a Gaussian pseudo-observation; the literature calls it a site
approximation. One update, for a reading with the level y, is:

    cavity   N(m, v), the prediction of y from all other spots
    tilted   the cavity times the true likelihood; it has the mean m' and the variance v'
    new      precision = 1/v' - 1/v, and precision * level = m'/v' - m/v

See Minka (2001), and Rasmussen and Williams (2006).
"""

import numpy as np

from ....core.rows import compacted
from ....core.units import Array, to_db
from ..gaussian import Moments
from ..gp.workers import MapFunction
from ..observations.interface import ReadingIndex, ReceiverLimits
from ..observations.pooled import PooledObservations
from ..priors import EP, POOLING, UNMIXING
from ..rules import Rule
from .moments import truncated_normal_moments
from .unmixing import Unmixer

_JITTER = 1e-8  # The variance of an exact value, whose precision must stay finite.


class PseudoObservations:
    """An `ObservationModel`. A reading may have a direct interval, a part in some sums, or both.

    Args:
        map_tasks: shares out the unmixing, here and in each `update`.
    """

    def __init__(
        self, pooled: PooledObservations, rules: Rule, map_tasks: MapFunction = map
    ) -> None:
        self._map_tasks = map_tasks
        self.readings = readings = ReadingIndex.of(pooled)
        self._pooled = pooled
        self._intervals = pooled.direct.intervals
        self._unmixer = Unmixer(pooled.mixed, pooled.ceiling_db, Rule.MISFIT_NOISE in rules)

        # Indices of readings: that of each direct interval, and of each term of each sum.
        self._direct = readings.find(pooled.direct.channel, pooled.direct.spot)
        sum_of_term, channel_of_term = np.nonzero(pooled.mixed.phi)
        reading_of_term = readings.find(channel_of_term, pooled.mixed.spot[sum_of_term])
        self._mixed = np.unique(reading_of_term)
        # The row and the column of each of those mixed readings in the unmixer's arrays.
        self._in_unmixer = (
            np.searchsorted(self._unmixer.spots, readings.spot[self._mixed]),
            readings.channel[self._mixed],
        )

        self._follows_map = np.zeros(len(readings), bool)
        self._follows_map[self._direct] = self._intervals.width_db > EP.max_fixed_width_db
        self._follows_map[self._mixed] = True
        self.is_fixed = not self._follows_map.any()
        self._min_precision_share = compacted(
            np.where(
                self._is_only_bounded(), EP.min_censored_precision_share, EP.min_precision_share
            )
        )
        self._repeat_variance = self._repeat_variances()
        self.scatter_and_age_variance = self._scatter_and_age_variances(
            reading_of_term, sum_of_term
        )
        self.level_db, self.variance = self._first_guess()

    def update(self, cavity: Moments) -> None:
        """One damped EP update of every reading that is not narrow and direct."""
        mean_db, variance = cavity.mean, cavity.variance + self.scatter_and_age_variance
        tilted = self._tilted(Moments(mean_db, variance), UNMIXING.later_sweeps)
        shift_db = tilted.mean - mean_db
        # The new precision can be negative. Clamp it, and still match the mean. The clamp rises
        # with the mean's shift, so that the pseudo-observation's level stays bounded.
        share_for_shift = np.minimum(shift_db**2 / variance / EP.max_shift_sigmas**2, 1)
        min_precision = np.maximum(self._min_precision_share, share_for_shift) / variance
        precision = np.maximum(1 / tilted.variance - 1 / variance, min_precision)
        natural_mean = precision * tilted.mean + shift_db / variance

        rows = self._follows_map
        kept_precision = (1 - EP.damping) / self.variance[rows]
        damped = EP.damping * natural_mean[rows] + kept_precision * self.level_db[rows]
        self.variance[rows] = 1 / (EP.damping * precision[rows] + kept_precision)
        self.level_db[rows] = damped * self.variance[rows]

    def least_errors_db(self, predicted_db: Array) -> Array:
        """The distance to a direct interval. An unmixed level's error shrinks with its variance."""
        errors_db = (self.level_db - predicted_db) / (1 + self.variance / EP.first_variance)
        direct_db = predicted_db[self._direct]
        nearest_db = np.clip(direct_db, self._intervals.lower_db, self._intervals.upper_db)
        errors_db[self._direct] = nearest_db - direct_db
        return errors_db

    def limits(self, channel: int) -> ReceiverLimits:
        """The usual cell, sensitivity and clipping level in this channel's direct intervals."""
        own = self._intervals.take(self._pooled.direct.channel == channel)
        closed = own.take(~own.is_censored)
        unheard_below_db = own.upper_db[np.isinf(own.lower_db)]
        clipped_above_db = own.lower_db[np.isinf(own.upper_db)]
        # One receiver may read on where most are censored, and the levels there are then known.
        lowest_db, highest_db = -np.inf, np.inf
        if len(unheard_below_db):
            lowest_db = min(np.median(unheard_below_db), closed.middle_db.min(initial=np.inf))
        if len(clipped_above_db):
            highest_db = max(np.median(clipped_above_db), closed.middle_db.max(initial=-np.inf))
        return ReceiverLimits(
            repeat_variance=self._repeat_variance[channel],
            cell_db=float(np.median(closed.width_db)) if len(closed.width_db) else 0.0,
            lowest_db=lowest_db,
            highest_db=highest_db,
        )

    def misfit_db(self) -> float:
        """By how much the median spot's sums miss every mix of the channels."""
        return self._unmixer.misfit_db()

    def _tilted(self, cavity: Moments, sweeps: int) -> Moments:
        """Each reading's moments, given first its direct interval and then its spot's sums."""
        mean_db, variance = cavity.mean.copy(), cavity.variance.copy()
        direct, mixed, intervals = self._direct, self._mixed, self._intervals
        mean_db[direct], variance[direct] = truncated_normal_moments(
            Moments(mean_db[direct], variance[direct]),
            lower=intervals.lower_db,
            upper=intervals.upper_db,
            noise_variance=intervals.noise_variance + _JITTER,
        )
        if len(mixed):
            # A channel that a spot's sums do not see needs some prior, and any will do.
            shape = len(self._unmixer.spots), len(self._pooled.is_noise)
            prior = Moments(np.ones(shape), np.ones(shape))
            prior.mean[self._in_unmixer] = mean_db[mixed]
            prior.variance[self._in_unmixer] = variance[mixed]
            unmixed = self._unmixer.posterior(prior, sweeps, self._map_tasks)
            mean_db[mixed] = unmixed.mean[self._in_unmixer]
            variance[mixed] = unmixed.variance[self._in_unmixer]
        return Moments(mean_db, variance)

    def _first_guess(self) -> Moments:
        """Direct intervals as uniform densities, and sums unmixed under a wide prior."""
        pooled, readings, intervals = self._pooled, self.readings, self._intervals
        even_share_db = to_db(len(pooled.is_noise))
        level_db = pooled.ceiling_db[readings.spot, readings.channel] - even_share_db
        level_db[self._direct] = intervals.middle_db
        variance = np.full(len(readings), EP.first_variance)
        if len(self._mixed):
            only_mixed = np.setdiff1d(self._mixed, self._direct)
            # A channel that only leaks into the sums has a ceiling far above anything received.
            received_db = self._strongest_sum_db()[readings.spot[only_mixed]]
            level_db[only_mixed] = np.minimum(level_db[only_mixed], received_db)
            if pooled.noise_floor:
                noise = only_mixed[pooled.is_noise[readings.channel[only_mixed]]]
                level_db[noise] = pooled.noise_floor.level_db
                variance[noise] = EP.first_noise_variance
            unmixed = self._tilted(Moments(level_db, variance), UNMIXING.first_sweeps)
            level_db[self._mixed] = unmixed.mean[self._mixed]
            variance[self._mixed] = unmixed.variance[self._mixed]
        of_width = np.where(
            intervals.is_censored, POOLING.censored_width_db**2, intervals.width_db**2 / 12
        )
        only_direct = ~np.isin(self._direct, self._mixed)
        variance[self._direct[only_direct]] = (of_width + intervals.noise_variance)[only_direct]
        return Moments(level_db, variance)

    def _strongest_sum_db(self) -> Array:
        """(spots,): the highest sum at each spot, per unit of its filter's total gain."""
        mixed = self._pooled.mixed
        strongest_db = np.full(len(self._pooled.spots), -np.inf)
        sums_db = mixed.intervals.finite_upper_db - to_db(mixed.phi.sum(axis=1))
        np.maximum.at(strongest_db, mixed.spot, sums_db)
        return strongest_db

    def _is_only_bounded(self) -> Array:
        """Readings with a censored interval and no sum, or at a spot where all is censored."""
        is_bounded = np.zeros(len(self.readings), bool)
        is_bounded[self._direct] = self._intervals.is_censored
        is_bounded[self._mixed] = False
        return is_bounded | ~self._pooled.has_uncensored()[self.readings.spot]

    def _repeat_variances(self) -> Array:
        """(M,): the scatter between repeats, pooled over each channel's spots and its prior."""
        intervals, channel = self._intervals, self._pooled.direct.channel
        channels, prior_count = len(self._pooled.is_noise), POOLING.repeat_prior_count
        squares = np.bincount(channel, intervals.scatter * intervals.count, channels)
        degrees_of_freedom = np.bincount(channel, intervals.count - 1, channels)
        prior_squares = POOLING.repeat_variance * prior_count
        return (squares + prior_squares) / (degrees_of_freedom + prior_count)

    def _scatter_and_age_variances(self, reading_of_term: Array, sum_of_term: Array) -> Array:
        """repeat_variance / count + ageing_variance (1 / weight - 1), from the best interval."""
        weight, count = np.zeros(len(self.readings)), np.zeros(len(self.readings))
        weight[self._direct], count[self._direct] = self._intervals.weight, self._intervals.count
        sums = self._pooled.mixed.intervals
        np.maximum.at(weight, reading_of_term, sums.weight[sum_of_term])
        np.maximum.at(count, reading_of_term, sums.count[sum_of_term])
        of_repeats = self._repeat_variance[self.readings.channel] / count
        return compacted(of_repeats + POOLING.ageing_variance * (1 / weight - 1))
