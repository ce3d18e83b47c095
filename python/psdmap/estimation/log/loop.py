"""The outer loop: fit the trend and hyperparameters, estimate gains, flag outliers, update EP.

The steps are numbered as in docs/log-method.md. Each takes the others' latest results as given.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.surroundings import Surroundings
from ...core.units import Array, Progress
from .faults.gains import GainEstimator
from .faults.outliers import Residuals
from .gaussian import Moments
from .gp.hyperparameters import HyperparameterOptimizer, MarginalLikelihood, learning_blocks
from .gp.kriging import Kriging
from .gp.variance_scaling import VarianceScaling
from .gp.workers import MapFunction, ticking
from .model import LogModel
from .observations.pooled import PooledObservations
from .priors import GP, LOOP, OUTLIERS
from .result import ChannelFit, LogFit
from .trend.channels import ChannelTrends

_ALL = slice(None)


class OuterLoop:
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
    ) -> None:
        self._pooled = pooled
        self._observations = model.observations(pooled, model.rules)
        self._readings = readings = self._observations.readings
        self._screen = model.screen(pooled, self._observations, model.rules)
        self._verdicts = self._screen.before_fit()

        # Censored readings do not identify a gain: a bound that is met is met by many gains.
        shows_gain = pooled.has_uncensored()
        shows_gain[readings.spot[self._verdicts.is_left_out]] = False
        self._gains = GainEstimator(pooled.spots, shows_gain, model.rules)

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
        self._scalings = [VarianceScaling()] * len(names)
        self._last_estimates_db: Array | None = None

    def run(self, map_tiles: MapFunction, progress: Progress) -> LogFit:
        """Go round until the predictions, the gains and the verdicts have all settled."""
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
            if number == 0 and self.screen_trends():
                verdicts_are_pending = True
            if verdicts_are_pending or changed_share > LOOP.settled_verdict_share:
                self._optimizer.reset_step_bounds()

            move_db = max(self.update_observations(predicted), gain_step_db)
            is_settled = move_db < LOOP.settled_db and changed_share < LOOP.settled_verdict_share
            if is_settled and not verdicts_are_pending:
                break
        progress("Fitting", LOOP.max_rounds, LOOP.max_rounds)
        return self._result(move_db)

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
                if self._optimizer.step(likelihoods) < LOOP.settled_step:
                    break
            if _rms(self._optimizer.theta - start) < LOOP.settled_pass:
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
        parts = [kriging.leave_one_out(map_tiles) for kriging in self._krigings()]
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

    def screen_readings(self, predicted: Moments) -> float:
        """Step 5. Judge every reading afresh, and return the share whose verdict has changed."""
        factor = np.empty(len(self._readings))
        for scaling, rows in zip(self._scalings, self._readings.of_channel, strict=True):
            factor[rows] = scaling.factor(predicted.mean[rows])
        residuals = Residuals(
            level_db=self._observations.level_db - self._gain_db(),
            error_db=self._errors_db(predicted),
            variance=predicted.variance * factor + self._noise_variance(),
            least_error_db=self._observations.least_errors_db(predicted.mean),
        )
        before, self._verdicts = self._verdicts, self._screen.review(residuals)
        return float(np.mean(self._verdicts.is_left_out != before.is_left_out))

    def screen_trends(self) -> bool:
        """Step 5, in the first round. Set aside what may have misled a trend; true if any was."""
        before = self._verdicts
        self._verdicts = self._screen.review_trends(before, self._krigings(), self._trends.models)
        return bool(np.any(self._verdicts.reason != before.reason))

    def update_observations(self, predicted: Moments) -> float:
        """Step 6. One EP update, with the predictions as cavities. Returns the RMS move in dB."""
        observations = self._observations
        if observations.is_fixed:
            return 0.0
        # A wide cavity keeps a suspect at the level that it was measured at, to be judged again.
        widening = np.where(self._verdicts.is_left_out, GP.level_variance, 0)
        observations.update(Moments(predicted.mean, predicted.variance + widening))

        # A faint pseudo-observation can move far to no effect, so the move is measured on the
        # cavity's mean and the posterior's.
        own_share = predicted.variance / (predicted.variance + observations.variance)
        posterior_db = predicted.mean + own_share * self._errors_db(predicted)
        estimates_db = np.concatenate([predicted.mean, posterior_db])
        before_db, self._last_estimates_db = self._last_estimates_db, estimates_db
        return np.inf if before_db is None else _rms(estimates_db - before_db)

    def _krigings(self) -> list[Kriging]:
        return [self._kriging(m) for m in range(len(self._scalings))]

    def _kriging(self, channel: int) -> Kriging:
        """A channel's Gaussian process as things stand."""
        rows = self._readings.of_channel[channel]
        ignoring = np.where(self._verdicts.is_left_out[rows], OUTLIERS.ignored_variance, 0)
        return Kriging(
            points=self._readings.points[rows],
            levels_db=self._observations.level_db[rows] - self._gain_db(rows),
            noise_variance=self._noise_variance(rows) + ignoring,
            covariance=self._optimizer.covariance(channel),
            trend=self._trends.fits[channel].trend,
        )

    def _gain_db(self, rows: slice = _ALL) -> Array:
        return self._gains.offsets.offset_db[self._readings.sensor[rows]]

    def _noise_variance(self, rows: slice = _ALL) -> Array:
        observations = self._observations
        return observations.variance[rows] + observations.scatter_and_age_variance[rows]

    def _errors_db(self, predicted: Moments) -> Array:
        return self._observations.level_db - predicted.mean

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

    def _result(self, last_move_db: float) -> LogFit:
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
            channels=channels,
            gains=self._gains.offsets,
            verdicts=self._verdicts,
            misfit_db=self._observations.misfit_db(),
            last_move_db=last_move_db,
        )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
