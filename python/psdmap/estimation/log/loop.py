"""The outer loop: fit the trend and hyperparameters, estimate gains, flag outliers, update EP.

The steps are numbered as in docs/log-method.md. Each takes the others' latest results as given.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.surroundings import Surroundings
from ...core.units import Progress
from .faults.gains import GainOffsets
from .gaussian import Moments
from .gp.hyperparameters import HyperparameterOptimizer, MarginalLikelihood, learning_blocks
from .gp.kriging import Kriging, for_each
from .gp.variance_scaling import VarianceScaling
from .gp.workers import MapFunction, ticking
from .model import LogModel
from .observations.interface import ObservationModel
from .observations.pooled import PooledObservations
from .priors import GP, LOOP
from .reading_steps import ReadingSteps, rms
from .result import ChannelFit, LogFit
from .trend.channels import ChannelTrends


class OuterLoop(ReadingSteps):
    """The changing state of one fit. Make it, and call `run` once.

    Args:
        names: of the channels.
        surroundings: what is known of their transmitters and of the ground.
    """

    def __init__(
        self,
        pooled: PooledObservations,
        names: Sequence[str],
        surroundings: Surroundings,
        model: LogModel,
        map_tasks: MapFunction = map,
    ) -> None:
        observe: Callable[..., ObservationModel] = model.observations
        observations = observe(pooled, model.rules, map_tasks)
        super().__init__(observations, model.screen(pooled, observations, model.rules))
        self._pooled, readings = pooled, self._readings
        self._gains = self._gain_estimator(pooled, model.rules)
        self._trends = ChannelTrends(
            make_model=model.trend,
            names=names,
            is_noise=pooled.is_noise,
            first_levels_db=[self._first_level_db(m) for m in range(len(names))],
            points=pooled.spots.points,
            surroundings=surroundings,
        )
        self._optimizer = HyperparameterOptimizer(
            model.covariance, pooled.is_noise, self._trends.extent_m
        )
        self._blocks = [learning_blocks(readings.points[rows]) for rows in readings.of_channel]

    def run(self, map_tiles: MapFunction, progress: Progress) -> LogFit:
        """Go round until the predictions, the gains and the verdicts have all settled."""
        predicted, move_db = self._settle(map_tiles, progress, is_first=True)
        wide_blocks = [blocks[0] for blocks in self._blocks]
        searching = ticking(map_tiles, partial(progress, "Looking for transmitters", 0, 1))
        while self._trends.reconsider(self._krigings(), wide_blocks, searching):
            self._optimizer.reset_step_bounds()
            predicted, move_db = self._settle(map_tiles, progress, is_first=False)
        progress("Fitting", LOOP.max_rounds, LOOP.max_rounds)
        return self._result(predicted, move_db)

    def _settle(
        self, map_tiles: MapFunction, progress: Progress, is_first: bool
    ) -> tuple[Moments, float]:
        """The last round's leave-one-out predictions, and how far it moved anything, in dB."""
        for number in range(LOOP.max_rounds):
            tick = partial(progress, "Fitting", number, LOOP.max_rounds)
            self.learn_trends_and_hyperparameters(map_tiles, tick)
            gain_step_db = self.estimate_gains(ticking(map_tiles, tick))
            predicted = self.predict_left_out(ticking(map_tiles, tick))

            # While the gains still move, large errors are theirs, and no reading can be judged.
            verdicts_are_pending = gain_step_db >= LOOP.max_gain_step_to_screen_db
            changed_share = 0.0
            if not verdicts_are_pending:
                self.scale_variances(predicted)
                changed_share = self.screen_readings(predicted)
            if is_first and number == 0 and self.screen_trends():
                verdicts_are_pending = True
            if verdicts_are_pending or changed_share > LOOP.settled_verdict_share:
                self._optimizer.reset_step_bounds()

            move_db = max(self.update_observations(predicted), gain_step_db)
            is_settled = move_db < LOOP.settled_db and changed_share < LOOP.settled_verdict_share
            if is_settled and not verdicts_are_pending:
                break
        return predicted, move_db

    def learn_trends_and_hyperparameters(
        self, map_tiles: MapFunction, tick: Callable[[], None]
    ) -> None:
        """Step 1. Infer each trend under the present covariance, then improve the covariances."""
        # Pseudo-observations that follow the map will change again, and are not worth a close fit.
        for _ in range(LOOP.max_passes if self._observations.is_fixed else 1):
            wide_blocks = [blocks[0] for blocks in self._blocks]
            self._trends.learn(self._krigings(), wide_blocks, ticking(map_tiles, tick))
            likelihoods = list(map(MarginalLikelihood, self._krigings(), self._blocks))
            start = self._optimizer.theta
            for _ in range(LOOP.max_newton_steps):
                tick()
                if self._optimizer.step(likelihoods, map_tiles) < LOOP.settled_step:
                    break
            if rms(self._optimizer.theta - start) < LOOP.settled_pass:
                break

    def estimate_gains(self, map_tiles: MapFunction) -> float:
        """Step 2. Improve the sensors' offsets, and return the largest change in dB."""
        signals = [
            (self._kriging(m), self._readings.sensor[self._readings.of_channel[m]])
            for m in np.flatnonzero(~self._pooled.is_noise)
        ]
        return self._gains.step(signals, map_tiles)

    def predict_left_out(self, map_tiles: MapFunction) -> Moments:
        """Step 3. Each reading as its channel's other readings predict it, with its gain added."""
        parts = for_each(Kriging.leave_one_out, self._krigings(), map_tiles)
        return Moments(
            mean=np.concatenate([part.mean for part in parts]) + self._gain_db(),
            variance=np.concatenate([part.variance for part in parts]),
        )

    def scale_variances(self, predicted: Moments) -> None:
        """Step 4. Fit each channel's variance to the errors of the readings that are kept."""
        errors_db, noise_variance = self._errors_db(predicted), self._noise_variance()
        is_kept = ~self._verdicts.is_left_out
        for m, rows in enumerate(self._readings.of_channel):
            kept = rows.start + np.flatnonzero(is_kept[rows])
            own = Moments(predicted.mean[kept], predicted.variance[kept])
            self._scalings[m] = VarianceScaling.fitted(own, errors_db[kept], noise_variance[kept])

    def screen_trends(self) -> bool:
        """Step 5, in the first round. Set aside what may have misled a trend; true if any was."""
        before = self._verdicts
        self._verdicts = self._screen.review_trends(before, self._krigings(), self._trends.models)
        return bool(np.any(self._verdicts.reason != before.reason))

    def _krigings(self) -> list[Kriging]:
        return [self._kriging(m) for m in range(len(self._scalings))]

    def _kriging(self, channel: int) -> Kriging:
        covariance = self._optimizer.covariance(channel)
        return self._process(channel, covariance, self._trends.fits[channel].trend)

    @property
    def _offsets(self) -> GainOffsets:
        return self._gains.offsets

    def _first_level_db(self, channel: int) -> float:
        """The median reading or, for a channel without any, the best upper bound."""
        pooled, level_db = self._pooled, self._observations.level_db
        own_db = level_db[self._readings.of_channel[channel]]
        if len(own_db):
            return float(np.median(own_db))
        if pooled.is_noise[channel] and pooled.noise_floor:
            return pooled.noise_floor.level_db
        ceiling_db = float(pooled.ceiling_db[:, channel].min())
        return ceiling_db if np.isfinite(ceiling_db) else level_db.min() - GP.unseen_below_db

    def _result(self, predicted: Moments, last_move_db: float) -> LogFit:
        channels = tuple(
            ChannelFit(
                kriging=self._kriging(m),
                trend_model=self._trends.models[m],
                trend_fit=self._trends.fits[m],
                scaling=self._scalings[m],
                limits=self._observations.limits(m),
            )
            for m in range(len(self._scalings))
        )
        return LogFit(
            pooled=self._pooled,
            readings=self._readings,
            observations=Moments(self._observations.level_db, self._observations.variance),
            predicted=predicted,
            channels=channels,
            gains=self._gains.offsets,
            in_same_group=self._gains.in_same_group,
            verdicts=self._verdicts,
            misfit_db=self._observations.misfit_db(),
            last_move_db=last_move_db,
            losses=self._trends.losses,
        )
