"""The log method, from measurements to a map."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...core.details import CrossValidation, Details
from ...core.errors import FitError
from ...core.measurements import Measurements
from ...core.radio_map import RadioMap
from ...core.support import reach_of
from ...core.surroundings import Surroundings
from ...core.units import Progress, no_progress
from ..settings import FitSettings
from ..surroundings import given_details, surroundings_of
from .channel_map import ChannelMap
from .cross_validation import cross_validate
from .field import LogField
from .gp.linalg import NotPositiveDefinite
from .gp.workers import workers
from .loop import OuterLoop
from .model import LogModel
from .observations.build import pool_measurements
from .observations.pooled import PooledObservations
from .priors import GP
from .result import ChannelFit, LogFit
from .rules import SCREENING, Rule
from .summary import describe
from .trend.findings import notes_on_given


def fit_log(
    data: Measurements,
    settings: FitSettings | None = None,
    progress: Progress = no_progress,
    *,
    model: LogModel | None = None,
) -> RadioMap:
    """Fit each channel's level in dB as a Gaussian process, with the paper's model as likelihood.

    Args:
        settings: of the method "log"; by default `FitSettings()`.
        model: other parts or fault rules than the default ones, for trials and benchmarks.

    Raises:
        InputError: a transmitter of the band plan has the wrong number of coordinates, or the
            scheduler cannot be reached.
        FitError: the measurements have no levels in dB, or the covariance function is not positive
            definite.
    """
    if isinstance(settings, LogModel):
        raise TypeError("give the model by keyword: fit_log(data, model=LogModel(...))")
    settings = settings or FitSettings()
    model, surroundings, pooled = prepared(data, settings, model or LogModel())
    fit, error = fit_whole(pooled, data.channels, surroundings, model, settings, progress)
    return map_of(fit, error, data, surroundings, settings)


def prepared(
    data: Measurements, settings: FitSettings, model: LogModel
) -> tuple[LogModel, Surroundings, PooledObservations]:
    """What any loop starts from: the model under the user's switches, and what is known."""
    model, surroundings = _with_switches(model, settings), surroundings_of(data, settings)
    return model, surroundings, pool_measurements(data, settings.half_life_s, model.rules)


def fit_whole(
    pooled: PooledObservations,
    names: tuple[str, ...],
    surroundings: Surroundings,
    model: LogModel,
    settings: FitSettings,
    progress: Progress,
) -> tuple[LogFit, CrossValidation | None]:
    """Run the outer loop from the priors, and cross-validate what it finds."""
    with workers(settings.scheduler) as map_tiles:
        try:
            fit = OuterLoop(pooled, names, surroundings, model, map_tiles).run(map_tiles, progress)
            return fit, cross_validate(fit, names, settings.validation_folds, map_tiles, progress)
        except NotPositiveDefinite as cause:
            raise FitError(
                f"the covariance function {model.covariance.kind!r} is not positive definite "
                "at these sites"
            ) from cause


def map_of(
    fit: LogFit,
    error: CrossValidation | None,
    data: Measurements,
    surroundings: Surroundings,
    settings: FitSettings,
) -> RadioMap:
    """The map of a fit of these measurements, with its details."""
    details = describe(fit, data)
    details["notes"] += [*surroundings.notes, *notes_on_given(surroundings.transmitters)]
    details.update(cast(Details, given_details(settings)))
    if error:
        details["cross_validation"] = error
    if settings.half_life_s:
        details["half_life_s"] = settings.half_life_s
    field = LogField([_channel_map(channel) for channel in fit.channels])
    radio_map = RadioMap.fitted_to(data, "log", field, details)
    # A level in dB always has a power above zero, so it needs no floor.
    return replace(radio_map, floor=np.zeros(len(data.channels)))


def _with_switches(model: LogModel, settings: FitSettings) -> LogModel:
    """The model without the rules that the user has turned off."""
    rules = model.rules
    if not settings.screen_outliers:
        rules &= ~SCREENING
    if not settings.estimate_gains:
        rules &= ~Rule.GAINS
    return replace(model, rules=rules)


def _channel_map(channel: ChannelFit) -> ChannelMap:
    kriging = channel.kriging
    reach_m = reach_of(kriging.points, GP.reach_of_range * kriging.covariance.range_m)
    return ChannelMap(kriging, channel.scaling, channel.limits, reach_m)
