"""The log method for measurements that come again and again, each time with a few more."""

from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from ....core.details import CrossValidation
from ....core.measurements import Measurements
from ....core.radio_map import RadioMap
from ....core.surroundings import Surroundings
from ....core.units import Progress
from ...settings import FitSettings
from ..fit import fit_whole, map_of, prepared
from ..grouping import group_max
from ..model import LogModel
from .chain import RefitChain
from .limits import REFIT, WholeFitDue


@dataclass(frozen=True, eq=False)
class _Memory:
    """Attributes:
    context: what the whole fit's numbers stood for, and what it made of the surroundings.
    newest_s: the time of its newest measurement; 0 without a half-life.
    """

    chain: RefitChain
    error: CrossValidation | None
    context: tuple[object, ...]
    newest_s: float


class LogRefitter:
    """Two estimators that share a memory. Each call takes all measurements, and the same settings.

    A call that fails or is cancelled changes nothing.
    """

    def __init__(self) -> None:
        self._memory: _Memory | None = None

    def fit(self, data: Measurements, settings: FitSettings, progress: Progress) -> RadioMap:
        """What `fit_log` gives."""
        model, surroundings, pooled = prepared(data, settings, LogModel())
        fit, error = fit_whole(pooled, data.channels, surroundings, model, settings, progress)
        radio_map = map_of(fit, error, data, surroundings, settings)
        chain, self._memory = RefitChain.after(fit), None
        if group_max(chain.evidence.weight, fit.readings.spot).clip(0).sum() >= REFIT.min_spots:
            context, newest_s = _context(data, surroundings), _newest_s(data, settings)
            self._memory = _Memory(chain, error, context, newest_s)
        return radio_map

    def has_room_for(self, spots: int) -> bool:
        """Whether `refit` is worth a try after measurements at so many spots have come."""
        memory = self._memory
        return bool(memory and spots <= REFIT.max_changed_share * len(memory.chain.whole_points))

    def refit(self, data: Measurements, settings: FitSettings, progress: Progress) -> RadioMap:
        """Nearly the same map, from work on the new readings alone. It has the error of the last
        whole fit's cross-validation.

        Raises:
            WholeFitDue: the maps might differ.
        """
        if (memory := self._memory) is None:
            raise WholeFitDue("there is no large fit to go on from")
        age_s = abs(_newest_s(data, settings) - memory.newest_s)
        if age_s > REFIT.max_half_lives * (settings.half_life_s or 0):
            raise WholeFitDue("the whole fit has aged")
        model, surroundings, pooled = prepared(data, settings, LogModel())
        if _context(data, surroundings) != memory.context:
            raise WholeFitDue("the channels, the sensors or the frame are others")
        # The matrices are small, so BLAS threads would only take the sensors' cores.
        with threadpool_limits(1, "blas"):
            chain = memory.chain.extended(pooled, model, progress)
        radio_map = map_of(chain.fit, memory.error, data, surroundings, settings)
        self._memory = replace(memory, chain=chain)
        return radio_map


def _context(data: Measurements, surroundings: Surroundings) -> tuple[object, ...]:
    labels = data.channels, data.sensor_names, data.frame, data.positions.shape[1]
    return *labels, *surroundings.notes


def _newest_s(data: Measurements, settings: FitSettings) -> float:
    return float(data.time_s.max()) if settings.half_life_s and data.time_s is not None else 0.0
