"""The rounds of a refit: steps 3, 5 and 6 of the outer loop, on the ground near new readings."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ....core.units import Array, Progress
from ..faults.gains import GainOffsets
from ..gaussian import Moments
from ..gp.kriging import Kriging
from ..model import LogModel
from ..observations.pooled import PooledObservations
from ..priors import LOOP
from ..reading_steps import ReadingSteps
from ..result import LogFit
from ..rules import Rule
from .held import HeldObservations
from .limits import REFIT, WholeFitDue
from .matching import NO_MATCH, carried


class RefitLoop(ReadingSteps):
    """Keeps the trends, covariances, gains and variance scalings of an `earlier` fit.

    Args:
        match: (readings,), each one's index in `earlier`, or `NO_MATCH` for a new one.

    Raises:
        WholeFitDue: other gains can be estimated by now.
    """

    def __init__(
        self,
        pooled: PooledObservations,
        observations: HeldObservations,
        model: LogModel,
        earlier: LogFit,
        match: Array,
    ) -> None:
        super().__init__(observations, model.screen(pooled, observations.plain, model.rules))
        self._check_meetings(pooled, model.rules, earlier)
        self._pooled, self._earlier, self._match = pooled, earlier, match
        self._is_new = match == NO_MATCH
        self._scalings = [channel.scaling for channel in earlier.channels]
        reason = carried(self._verdicts.reason, earlier.verdicts.reason, match)
        self._verdicts = replace(self._verdicts, reason=reason)
        self._patches = {
            m: _new_and_near(self._readings.points[rows], self._is_new[rows])
            for m, rows in enumerate(self._readings.of_channel)
            if self._is_new[rows].any()
        }

    def run(self, progress: Progress) -> LogFit:
        """Go round until the new readings and all verdicts have settled."""
        count = max(np.count_nonzero(self._is_new), 1)
        for number in range(LOOP.max_rounds):
            progress("Refitting", number, LOOP.max_rounds)
            predicted = self._predict_left_out()
            changed_share = self.screen_readings(predicted)
            # The move is an RMS over all readings, of which only the new ones move.
            move_db = self.update_observations(predicted) * (len(self._readings) / count) ** 0.5
            if move_db < LOOP.settled_db and not changed_share:
                break
        observations, earlier = self._observations, self._earlier
        return replace(
            earlier,
            pooled=self._pooled,
            readings=self._readings,
            observations=Moments(observations.level_db, observations.variance),
            predicted=predicted,
            channels=tuple(
                replace(channel, kriging=self._kriging(m), limits=observations.limits(m))
                for m, channel in enumerate(earlier.channels)
            ),
            verdicts=self._verdicts,
        )

    def innovations(self) -> Moments:
        """Each new reading less what the old ones alone predict, and that error's variance."""
        error_db, variance = np.zeros((2, len(self._readings)))
        for m, patch in self._patches.items():
            kriging, rows = self._kriging(m), self._readings.of_channel[m]
            is_new = self._is_new[rows]
            old = kriging.take(patch[~is_new[patch]]).predict(kriging.points[is_new])
            error_db[rows][is_new] = kriging.levels_db[is_new] - old.mean
            factor = self._scalings[m].factor(old.mean)
            variance[rows][is_new] = (old.variance + kriging.covariance.fading) * factor
        return Moments(error_db[self._is_new], (variance + self._noise_variance())[self._is_new])

    def _check_meetings(self, pooled: PooledObservations, rules: Rule, earlier: LogFit) -> None:
        had_gain = earlier.gains.is_estimated
        if had_gain.all() and earlier.in_same_group.all():
            return
        now = self._gain_estimator(pooled, rules)
        is_alike = np.array_equal(now.offsets.is_estimated, had_gain)
        if not (is_alike and np.array_equal(now.in_same_group, earlier.in_same_group)):
            raise WholeFitDue("other sensors' tracks meet")

    def _predict_left_out(self) -> Moments:
        mean_db, variance = (column[self._match] for column in self._earlier.predicted)
        for m, patch in self._patches.items():
            own = self._kriging(m).take(patch).leave_one_out()
            rows = self._readings.of_channel[m].start + patch
            is_new = self._is_new[rows]
            mean_db[rows[is_new]] = (own.mean + self._gain_db()[rows])[is_new]
            variance[rows[is_new]] = own.variance[is_new]
        return Moments(mean_db, variance)

    def _kriging(self, channel: int) -> Kriging:
        earlier = self._earlier.channels[channel].kriging
        return self._process(channel, earlier.covariance, earlier.trend)

    @property
    def _offsets(self) -> GainOffsets:
        return self._earlier.gains


def _new_and_near(points: Array, is_new: Array) -> Array:
    """The sorted indices of a channel's new readings, and of the old ones nearest to them."""
    old = np.flatnonzero(~is_new)
    tree = KDTree(points[old], balanced_tree=False, compact_nodes=False)
    nearest = tree.query(points[is_new], min(REFIT.neighbours, len(old)))[1]
    return np.union1d(np.flatnonzero(is_new), old[nearest])
