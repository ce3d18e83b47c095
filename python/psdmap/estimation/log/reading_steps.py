"""The steps of a round that work on single readings: screening, and the EP update.

A whole fit and a live refit share them. They are numbered as in docs/log-method.md.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...core.units import Array
from .faults.gains import GainEstimator, GainOffsets
from .faults.outliers import Residuals
from .faults.screen import FaultScreen
from .gaussian import Moments
from .gp.covariance import Covariance
from .gp.kriging import Kriging
from .gp.trend import Trend
from .gp.variance_scaling import VarianceScaling
from .observations.interface import ObservationModel
from .observations.pooled import PooledObservations
from .priors import GP, OUTLIERS
from .rules import Rule

_ALL = slice(None)


class ReadingSteps(ABC):
    """The readings' pseudo-observations and verdicts, as a loop improves them."""

    def __init__(self, observations: ObservationModel, screen: FaultScreen) -> None:
        self._observations = observations
        self._readings = observations.readings
        self._screen = screen
        self._verdicts = screen.before_fit()
        self._scalings = [VarianceScaling()] * len(self._readings.of_channel)
        self._last_estimates_db: Array | None = None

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
        return np.inf if before_db is None else rms(estimates_db - before_db)

    @property
    @abstractmethod
    def _offsets(self) -> GainOffsets:
        """The sensors' gains as they stand."""

    def _gain_estimator(self, pooled: PooledObservations, rules: Rule) -> GainEstimator:
        # Censored readings do not identify a gain: a bound that is met is met by many gains.
        shows_gain = pooled.has_uncensored()
        shows_gain[self._readings.spot[self._verdicts.is_left_out]] = False
        return GainEstimator(pooled.spots, shows_gain, rules)

    def _process(self, channel: int, covariance: Covariance, trend: Trend) -> Kriging:
        """A channel's Gaussian process, with its readings as they stand."""
        rows = self._readings.of_channel[channel]
        ignoring = np.where(self._verdicts.is_left_out[rows], OUTLIERS.ignored_variance, 0)
        return Kriging(
            points=self._readings.points[rows],
            levels_db=self._observations.level_db[rows] - self._gain_db(rows),
            noise_variance=self._noise_variance(rows) + ignoring,
            covariance=covariance,
            trend=trend,
        )

    def _gain_db(self, rows: slice = _ALL) -> Array:
        return self._offsets.offset_db[self._readings.sensor[rows]]

    def _noise_variance(self, rows: slice = _ALL) -> Array:
        observations = self._observations
        return observations.variance[rows] + observations.scatter_and_age_variance[rows]

    def _errors_db(self, predicted: Moments) -> Array:
        return self._observations.level_db - predicted.mean


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(values**2)))
