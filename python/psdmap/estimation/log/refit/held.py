"""An observation model that works on the new readings alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....core.units import Array
from ..gaussian import Moments
from ..model import LogModel
from ..observations.interface import ObservationModel, ReadingIndex, ReceiverLimits
from ..observations.intervals import Intervals, interleaved
from ..observations.pooled import DirectObservations, MixedObservations, PooledObservations
from ..result import LogFit
from .matching import NO_MATCH


class HeldObservations:
    """An `ObservationModel` whose old readings keep the pseudo-observations of an `earlier` fit.

    Args:
        match: (readings,), each one's index in `earlier`, or `NO_MATCH` for a new one.
        weight: (readings,), what each is worth at its age.

    Attributes:
        plain: the model's own observations, to which the old sums were given as already unmixed.
    """

    def __init__(
        self,
        pooled: PooledObservations,
        readings: ReadingIndex,
        model: LogModel,
        earlier: LogFit,
        match: Array,
        weight: Array,
    ) -> None:
        self._earlier, self._is_old = earlier, match != NO_MATCH
        self._held = Moments(*(column[match] for column in earlier.observations))
        self._was_left_out = earlier.verdicts.is_left_out[match]
        self._has_sums = bool(len(pooled.mixed.spot))
        if self._has_sums:
            pooled = _with_unmixed(pooled, readings, self._is_old, self._held, weight)
        observe: Callable[..., ObservationModel] = model.observations
        self.plain = plain = observe(pooled, model.rules, map)
        self.readings, self.is_fixed = readings, plain.is_fixed
        self.scatter_and_age_variance = plain.scatter_and_age_variance
        self._hold()

    def update(self, cavity: Moments) -> None:
        """Revise the new readings."""
        self.plain.update(cavity)
        self._hold()

    def least_errors_db(self, predicted_db: Array) -> Array:
        """An old reading has been judged: all of its error counts if it was left out, else none."""
        of_old_db = (self.level_db - predicted_db) * self._was_left_out
        return np.where(self._is_old, of_old_db, self.plain.least_errors_db(predicted_db))

    def limits(self, channel: int) -> ReceiverLimits:
        """Unmixed levels would pass for exact cells, so with sums these are the earlier fit's."""
        if self._has_sums:
            return self._earlier.channels[channel].limits
        return self.plain.limits(channel)

    def misfit_db(self) -> float:
        """That of the median spot, which is an old one."""
        return self._earlier.misfit_db

    def _hold(self) -> None:
        is_held = self._is_old & (not self.is_fixed)
        self.level_db = np.where(is_held, self._held.mean, self.plain.level_db)
        self.variance = np.where(is_held, self._held.variance, self.plain.variance)


def _with_unmixed(
    pooled: PooledObservations, readings: ReadingIndex, is_old: Array, held: Moments, weight: Array
) -> PooledObservations:
    """At each old spot with sums, every reading becomes an exact level with Gaussian noise."""
    direct, mixed = pooled.direct, pooled.mixed
    is_done = np.zeros(len(pooled.spots), bool)
    is_done[mixed.spot] = True
    is_done[readings.spot[~is_old]] = False
    is_unmixed, stays, is_open = is_done[readings.spot], ~is_done[direct.spot], ~is_done[mixed.spot]
    level_db = held.mean[is_unmixed]
    unmixed = Intervals(
        lower_db=level_db,
        upper_db=level_db,
        noise_variance=held.variance[is_unmixed],
        weight=weight[is_unmixed],
        count=np.ones(len(level_db)),
        scatter=np.zeros(len(level_db)),
    )
    is_direct = is_unmixed.copy()
    is_direct[readings.find(direct.channel, direct.spot)] = True
    intervals = interleaved(is_unmixed[is_direct], unmixed, direct.intervals.take(stays))
    return replace(
        pooled,
        direct=DirectObservations(intervals, readings.spot[is_direct], readings.channel[is_direct]),
        mixed=MixedObservations(
            mixed.intervals.take(is_open), mixed.spot[is_open], mixed.phi[is_open]
        ),
    )
