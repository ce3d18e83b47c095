"""The fault screen: one verdict, with its reason, for each reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ....core.rows import compacted
from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.trend import TrendModel
from ..observations.interface import ObservationModel
from ..observations.pooled import PooledObservations
from ..rules import Rule
from . import outliers
from .flatline import flat_spots
from .lone_peak import lone_peak
from .outliers import Residuals

KEPT = 0
"""The reason of a reading that is not left out."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """What a screen makes of the readings.

    Attributes:
        reason: (readings,), the value of the `Rule` that leaves each one out, or `KEPT`.
        error_db: (readings,), the leave-one-out errors that they were judged by.
        is_faulty: (sensors,), true for a sensor that is left out altogether.
    """

    reason: Array
    error_db: Array
    is_faulty: Array

    @cached_property
    def is_left_out(self) -> Array:
        """(readings,), true where there is a reason."""
        return self.reason != KEPT


class FaultScreen(Protocol):
    """Decides which readings the map ignores. No verdict is final: each round asks again."""

    def before_fit(self) -> Verdicts:
        """What the readings show without any map."""

    def review(self, residuals: Residuals) -> Verdicts:
        """Judge every reading afresh, by its leave-one-out error."""

    def review_trends(
        self, verdicts: Verdicts, krigings: Sequence[Kriging], trend_models: Sequence[TrendModel]
    ) -> Verdicts:
        """After the first round: also leave out readings that may have misled a channel's trend."""


class OutlierScreen:
    """The `FaultScreen` that applies those of the screening rules which are in `rules`.

    Where several rules hold for a reading, its reason is the first of: flat line or lost antenna,
    outlier, shifted spot, faulty sensor.
    """

    def __init__(
        self, pooled: PooledObservations, observations: ObservationModel, rules: Rule
    ) -> None:
        self._rules, self._readings = rules, observations.readings
        self._is_signal = ~pooled.is_noise[self._readings.channel]
        # A scanner misses signals, but invents none: gaps cannot outvote what it did hear.
        self._is_amid_gaps = pooled.gap_share()[self._readings.channel] > 0.5
        reason_of_spot = np.full(len(pooled.spots), KEPT)
        for rule, is_flat in flat_spots(pooled, observations, rules):
            reason_of_spot[is_flat] = rule.value
        self._flat_reason = compacted(reason_of_spot[self._readings.spot])
        sensors_with_live_spots = pooled.spots.sensor[reason_of_spot == KEPT]
        self._is_dead = ~np.isin(np.arange(len(pooled.spots.sensor_ids)), sensors_with_live_spots)

    def before_fit(self) -> Verdicts:
        """Flat lines."""
        return Verdicts(self._flat_reason, np.zeros(len(self._readings)), self._is_dead)

    def review(self, residuals: Residuals) -> Verdicts:
        """Flat lines, outliers that no neighbour supports, and the sensors that have many."""
        sensor, is_flat = self._readings.sensor, self._flat_reason != KEPT
        reason = self._suspects(residuals)
        reason[self._is_amid_gaps & (residuals.error_db > 0)] = KEPT
        if Rule.NEIGHBOUR_SUPPORT in self._rules:
            reason[self._has_support(residuals, is_trusted=(reason == KEPT) & ~is_flat)] = KEPT
        is_faulty = self._is_dead
        if Rule.FAULTY_SENSOR in self._rules:
            is_outlier = (reason != KEPT) & ~is_flat
            is_faulty = is_faulty | outliers.faulty_sensors(is_outlier, sensor, len(is_faulty))
        reason[(reason == KEPT) & is_faulty[sensor]] = Rule.FAULTY_SENSOR.value
        reason[is_flat] = self._flat_reason[is_flat]
        return Verdicts(reason, residuals.error_db, is_faulty)

    def review_trends(
        self, verdicts: Verdicts, krigings: Sequence[Kriging], trend_models: Sequence[TrendModel]
    ) -> Verdicts:
        """Lone peaks."""
        if Rule.LONE_PEAK not in self._rules:
            return verdicts
        reason = verdicts.reason.copy()
        for m, rows in enumerate(self._readings.of_channel):
            peak = lone_peak(krigings[m], trend_models[m])
            if peak is not None and not self._is_amid_gaps[rows.start]:
                reason[rows.start + peak] = Rule.LONE_PEAK.value
        return replace(verdicts, reason=reason)

    def _suspects(self, residuals: Residuals) -> Array:
        """(readings,) reasons from the two tests on the errors."""
        reason = np.full(len(self._readings), KEPT)
        if Rule.SHIFTED_SPOT in self._rules and len(self._readings.of_channel) > 1:
            signals = np.flatnonzero(self._is_signal)
            spot = self._readings.spot[signals]
            is_shifted = outliers.shifted_spots(residuals.take(signals), spot)
            reason[signals[is_shifted]] = Rule.SHIFTED_SPOT.value
        if Rule.OUTLIER in self._rules:
            by_channel = map(residuals.take, self._readings.of_channel)
            is_outlier = np.concatenate([outliers.outlying_readings(own) for own in by_channel])
            reason[is_outlier] = Rule.OUTLIER.value
        return reason

    def _has_support(self, residuals: Residuals, is_trusted: Array) -> Array:
        has_support = np.zeros(len(self._readings), bool)
        for rows in self._readings.of_channel:
            has_support[rows] = outliers.supported_by_neighbour(
                residuals.take(rows), self._readings.points[rows], is_trusted[rows]
            )
        return has_support
