"""What the outer loop found. The map, its summary and its cross-validation are made from this."""

from dataclasses import dataclass

from ...core.units import Array
from .faults.gains import GainOffsets
from .faults.screen import Verdicts
from .gaussian import Moments
from .gp.kriging import Kriging
from .gp.trend import TrendFit, TrendModel
from .gp.variance_scaling import VarianceScaling
from .observations.interface import ReadingIndex, ReceiverLimits
from .observations.pooled import PooledObservations
from .trend.losses import SharedLosses


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """One channel of a `LogFit`.

    Attributes:
        kriging: its process. Gains are removed, and a reading left out has a huge variance.
        trend_model: infers the trend again from other readings.
        trend_fit: the posterior of its trend, with what that says of the transmitters.
    """

    kriging: Kriging
    trend_model: TrendModel
    trend_fit: TrendFit
    scaling: VarianceScaling
    limits: ReceiverLimits


@dataclass(frozen=True, eq=False)
class LogFit:
    """The state in which the outer loop ended.

    Attributes:
        observations: (readings,) pseudo-observations, which include their sensors' gains.
        predicted: (readings,), the leave-one-out predictions that they were last judged by.
        in_same_group: for each pair of the sensors with a gain, whether tracks link them.
        misfit_db: by how much the sums at the median spot miss every mix of the channels.
        last_move_db: how far the last round moved the predictions or a gain.
        losses: of the ground's terms, if a ground was given.
    """

    pooled: PooledObservations
    readings: ReadingIndex
    observations: Moments
    predicted: Moments
    channels: tuple[ChannelFit, ...]
    gains: GainOffsets
    in_same_group: Array
    verdicts: Verdicts
    misfit_db: float
    last_move_db: float
    losses: SharedLosses | None = None
