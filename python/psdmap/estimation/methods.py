"""The one entry to every estimator."""

from collections.abc import Callable, Mapping
from typing import Any

from ..core.errors import InputError
from ..core.field import Field
from ..core.measurements import Measurements
from ..core.radio_map import RadioMap, with_details
from ..core.units import Array, Progress, no_progress
from .activity.analysis import Activity
from .activity.findings import describe
from .log.field import LogField
from .log.fit import fit_log
from .paper.batch.fit import fit_batch
from .paper.field import KernelField
from .paper.online.learner import fit_online
from .sensors.screen import screen_sensors
from .settings import FitSettings

Estimator = Callable[[Measurements, FitSettings, Progress], RadioMap]

_ESTIMATORS: dict[str, Estimator] = {
    "log": fit_log,
    "svm": fit_batch,
    "ridge": fit_batch,
    "online": fit_online,
}

FIELD_KINDS: dict[str, Callable[[Mapping[str, Array]], Field]] = {
    KernelField.kind: KernelField.from_arrays,
    LogField.kind: LogField.from_arrays,
}
"""How to rebuild each kind of field that a saved map can hold."""


def fit(
    measurements: Measurements,
    settings: FitSettings | None = None,
    *,
    progress: Progress = no_progress,
    **options: Any,
) -> RadioMap:
    """Fit a map to measurements.

    Args:
        measurements: from `read_inputs`, `read_journal` or `Measurements.from_survey`.
        settings: how to fit; by default with the log method, which needs no tuning.
        progress: called often; an exception that it raises cancels the fit.
        options: fields of `FitSettings`, which override those in `settings`. If you give neither
            `settings` nor `method`, an option that the log method does not use switches to a
            method that does, with a warning. `FitSettings.merged` has the rule, and says how None
            is taken.

    Raises:
        InputError: a setting is wrong, or does not suit the measurements.
        FitError: the method cannot make a map of them.
    """
    if not isinstance(measurements, Measurements):
        raise InputError(f"fit needs Measurements, not {type(measurements).__name__}")
    chosen = FitSettings.merged(settings, options)
    return fit_with(_ESTIMATORS[chosen.method], measurements, chosen, progress)


def fit_with(
    estimator: Estimator, measurements: Measurements, chosen: FitSettings, progress: Progress
) -> RadioMap:
    """Take out the sensors' faults and the channels' changes, and give the rest to `estimator`."""
    believed, notes = screen_sensors(measurements) if chosen.screen_outliers else (measurements, [])
    radio_map = _fit_over_time(estimator, believed, chosen, progress)
    return with_details(radio_map, {"notes": notes}) if notes else radio_map


def _fit_over_time(
    estimator: Estimator, measurements: Measurements, chosen: FitSettings, progress: Progress
) -> RadioMap:
    is_modelled = chosen.method == "log"
    if not chosen.find_changes or not (is_modelled or measurements.time_s is not None):
        return estimator(measurements, chosen, progress)
    activity = Activity.of(measurements, chosen.half_life_s)
    in_time = describe(activity, is_modelled)
    steady = activity.while_on() if is_modelled else measurements
    del activity  # It takes as much memory as the measurements do.
    return with_details(estimator(steady, chosen, progress), in_time)
