"""A whole fit and the refits that follow it, with the tests that end such a chain."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.rows import groups_of
from ....core.support import extent_of, within_reach
from ....core.units import Array, Progress
from ..faults.screen import KEPT
from ..gaussian import Moments
from ..model import LogModel
from ..observations.interface import ReadingIndex
from ..observations.pooled import PooledObservations
from ..priors import LOOP
from ..result import LogFit
from ..rules import Rule
from .held import HeldObservations
from .limits import REFIT, WholeFitDue
from .matching import NO_MATCH, Evidence, same_places, unchanged
from .rounds import RefitLoop

_STD_PER_MEDIAN_DEVIATION = 1.4826
_ERROR_OF_SCATTER = 1.17  # That of a scatter from the median deviation, times the root of n.
_JUDGED_ONE_BY_ONE = (KEPT, Rule.OUTLIER.value, Rule.SHIFTED_SPOT.value)


@dataclass(frozen=True, eq=False)
class RefitChain:
    """The latest fit, and all that has changed since the whole one. Nothing in it is ever altered.

    Attributes:
        evidence: what the latest fit's pseudo-observations were made from.
        whole_points, hidden_noise_db: the spots of the whole fit, and its bound on the noise.
        changed: (M, sensors), the readings that have come, gone or changed since.
        gain_shift_db: (sensors,), roughly how far those would have moved each gain.
    """

    fit: LogFit
    evidence: Evidence
    whole_points: Array
    hidden_noise_db: float
    changed: Array
    gain_shift_db: Array

    @classmethod
    def after(cls, whole: LogFit) -> "RefitChain":
        """The chain that begins with this whole fit."""
        spots, evidence = whole.pooled.spots, Evidence.of(whole.pooled, whole.readings)
        changed = np.zeros((len(whole.channels), len(spots.sensor_ids)))
        noise_db, shift_db = _hidden_noise_db(whole.pooled), np.zeros(len(spots.sensor_ids))
        return cls(whole, evidence, spots.points, noise_db, changed, shift_db)

    def extended(
        self, pooled: PooledObservations, model: LogModel, progress: Progress
    ) -> "RefitChain":
        """The chain with a fit of these observations, which have the same channels and frame.

        Raises:
            WholeFitDue: too much has changed, or the new readings contradict the old.
        """
        earlier = self.fit
        self._check_survey(pooled)
        readings = ReadingIndex.of(pooled)
        evidence = Evidence.of(pooled, readings)
        at_same_place = same_places(pooled, readings, earlier.pooled, earlier.readings)
        match = unchanged(at_same_place, readings.spot, evidence, self.evidence)
        is_new = match == NO_MATCH
        is_gone = np.ones(len(earlier.readings), bool)
        is_gone[at_same_place[at_same_place != NO_MATCH]] = False
        changed = self.changed + self._tally(readings, is_new)
        changed += self._tally(earlier.readings, is_gone)
        self._check_amount(changed, self._tally(readings, slice(None)))

        observations = HeldObservations(pooled, readings, model, earlier, match, evidence.weight)
        loop = RefitLoop(pooled, observations, model, earlier, match)
        fit = loop.run(progress)
        _check_verdicts(fit, earlier, match)
        _check_peaks(fit, is_new)
        shift_db = self.gain_shift_db + _checked_innovations(fit, is_new, loop.innovations())
        if np.abs(shift_db * fit.gains.is_estimated).max() > REFIT.max_gain_shift_db:
            raise WholeFitDue("a sensor's gain has moved")
        evidence = evidence.as_first_seen(self.evidence, match)
        return replace(self, fit=fit, evidence=evidence, changed=changed, gain_shift_db=shift_db)

    def _tally(self, readings: ReadingIndex, rows: Array | slice) -> Array:
        """(M, sensors): how many of these readings each channel has of each sensor."""
        cell = readings.channel[rows] * self.changed.shape[1] + readings.sensor[rows]
        return np.bincount(cell, minlength=self.changed.size).reshape(self.changed.shape)

    def _check_survey(self, pooled: PooledObservations) -> None:
        earlier, points = self.fit.pooled, pooled.spots.points
        if not np.array_equal(pooled.spots.sensor_ids, earlier.spots.sensor_ids):
            raise WholeFitDue("there are other sensors")
        extent_m = extent_of(self.whole_points)
        if abs(extent_of(points) / extent_m - 1) > REFIT.max_extent_change:
            raise WholeFitDue("the survey has another size")
        growth = _ground_growth(self.whole_points, points, REFIT.square_of_extent * extent_m)
        if growth > REFIT.max_ground_growth:
            raise WholeFitDue("there is new ground")
        if not np.isclose(_hidden_noise_db(pooled), self.hidden_noise_db, 0, REFIT.same_level_db):
            raise WholeFitDue("the noise has another bound")

    def _check_amount(self, changed: Array, total: Array) -> None:
        is_much = changed.sum(axis=1) > REFIT.max_changed_share * total.sum(axis=1)
        is_much_of_sensor = changed.sum(axis=0) > REFIT.max_changed_share * total.sum(axis=0)
        if is_much.any() or (is_much_of_sensor & self.fit.gains.is_estimated).any():
            raise WholeFitDue("many readings are new or have changed")


def _ground_growth(before: Array, now: Array, side_m: float) -> float:
    """The squares with a spot that is far from all earlier ones, for each square that had one."""
    first, square = groups_of(*np.floor(np.concatenate([before, now]) / side_m).T)
    old, new = np.split(square, [len(before)])
    was_visited = np.bincount(old, minlength=len(first)) > 0
    is_far = ~was_visited[new]
    is_far[is_far] = ~within_reach(before, now[is_far], side_m / 2) if is_far.any() else False
    return len(np.unique(new[is_far])) / np.count_nonzero(was_visited)


def _hidden_noise_db(pooled: PooledObservations) -> float:
    """The bound that is mapped in place of noise that no measurement shows; else -inf."""
    floor = pooled.noise_floor
    return floor.level_db if floor and floor.is_hidden else -np.inf


def _check_verdicts(fit: LogFit, earlier: LogFit, match: Array) -> None:
    """The trends and gains were learned under the old verdicts."""
    is_old = match != NO_MATCH
    differs = fit.verdicts.is_left_out[is_old] != earlier.verdicts.is_left_out[match[is_old]]
    is_same = np.array_equal(fit.verdicts.is_faulty, earlier.verdicts.is_faulty)
    if not is_same or differs.mean() > LOOP.settled_verdict_share:
        raise WholeFitDue("old readings are judged otherwise")


def _check_peaks(fit: LogFit, is_new: Array) -> None:
    """The strongest readings say most of where a transmitter is."""
    for channel, rows in zip(fit.channels, fit.readings.of_channel, strict=True):
        # A vague reading counts for the level that it surely has, and one left out for none.
        least_db = channel.kriging.levels_db - 2 * np.sqrt(channel.kriging.noise_variance)
        new_db, old_db = (least_db[k].max(initial=-np.inf) for k in (is_new[rows], ~is_new[rows]))
        if new_db > old_db + REFIT.max_new_peak_db:
            raise WholeFitDue("a channel has a new peak")


def _checked_innovations(fit: LogFit, is_new: Array, innovations: Moments) -> Array:
    """Test the new readings' errors, and return (sensors,) how far they pull each gain, in dB."""
    readings, sensors = fit.readings, len(fit.pooled.spots.sensor_ids)
    reason, channel, sensor = (
        column[is_new] for column in (fit.verdicts.reason, readings.channel, readings.sensor)
    )
    sigmas = innovations.mean / np.sqrt(innovations.variance)
    is_judged = np.isin(reason, _JUDGED_ONE_BY_ONE) & ~fit.verdicts.is_faulty[sensor]
    for m in np.unique(channel[is_judged]):
        rows = is_judged & (channel == m)
        own, whose = sigmas[rows], sensor[rows]
        scatter = _STD_PER_MEDIAN_DEVIATION * np.median(np.abs(own))
        limit = REFIT.max_scatter * (1 + _ERROR_OF_SCATTER / np.sqrt(len(own)))
        busy = np.flatnonzero(np.bincount(whose) >= REFIT.min_readings)
        is_off = any(abs(np.median(own[whose == k])) > REFIT.max_median_sigmas for k in busy)
        if is_off or (len(own) >= REFIT.min_readings and scatter > limit):
            raise WholeFitDue("the new readings contradict the old")

    is_signal = ~fit.pooled.is_noise[readings.channel]
    weight = ((reason == KEPT) & is_signal[is_new]) / innovations.variance
    total = np.bincount(sensor, weight, sensors)
    mean_db = np.bincount(sensor, weight * innovations.mean, sensors) / np.where(total, total, 1)
    new, every = (np.bincount(own, minlength=sensors) for own in (sensor, readings.sensor))
    return mean_db * new / np.maximum(every, 1)
