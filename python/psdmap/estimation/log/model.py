"""The parts of the log method that can be exchanged, and which are used by default."""

from collections.abc import Callable
from dataclasses import dataclass

from .ep.pseudo_observations import PseudoObservations
from .faults.screen import FaultScreen, OutlierScreen
from .gp.covariance import Covariance
from .gp.matern import MaternBlend
from .gp.trend import TrendContext, TrendModel
from .observations.interface import ObservationModel
from .observations.pooled import PooledObservations
from .rules import ALL_RULES, Rule
from .trend.propagation import PropagationModel


@dataclass(frozen=True)
class LogModel:
    """What the outer loop is built from. To try another part, pass one of these to `fit_log`.

    Attributes:
        observations: makes the likelihood, which turns measurements into Gaussian readings.
        covariance: the covariance function of every channel.
        trend: makes each channel's trend model.
        screen: makes the screen that decides which readings are left out.
        rules: the fault rules that are switched on.
    """

    observations: Callable[[PooledObservations, Rule], ObservationModel] = PseudoObservations
    covariance: type[Covariance] = MaternBlend
    trend: Callable[[TrendContext], TrendModel] = PropagationModel
    screen: Callable[[PooledObservations, ObservationModel, Rule], FaultScreen] = OutlierScreen
    rules: Rule = ALL_RULES
