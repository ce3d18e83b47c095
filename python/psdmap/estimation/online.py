"""The online method: a map that takes one step for each measurement, in bounded memory."""

from typing import Any

import numpy as np

from ..core.errors import FitError, InputError
from ..core.measurements import Measurements
from ..core.radio_map import RadioMap, _floor
from ..core.units import Array, Progress, no_progress
from . import notes
from .descent import Descent
from .kernels import mixing_matrix, one_or_each
from .online_tuning import MOST_SITES, Sample, choose_rates
from .search import MAX_TRIALS
from .settings import FitSettings
from .validation import ErrorTally, cell_errors_db, predicted_readings

_ROWS_PER_REPORT = 2048


class OnlineLearner:
    """Learns from measurements as they come. Takes `FitSettings`, or its fields by name.

    With `kernel_width` and `step_size` given, this is exactly the paper's recursion. Otherwise
    they are chosen from a sample of the first 256 sites, and chosen anew each time that the
    number of sites has grown by half; the learner then starts over from that sample.
    """

    def __init__(self, settings: FitSettings | None = None, **options: Any) -> None:
        if settings is None:
            options = {"method": "online", **options}
        self.settings = FitSettings.merged(settings, options)
        if self.settings.method != "online":
            raise InputError(f"an OnlineLearner needs method online, not {self.settings.method}")
        self._tuned = [
            n for n in ("kernel_width", "step_size") if getattr(self.settings, n) is None
        ]
        self._descent: Descent | None = None
        self._sample = Sample()
        self._tuned_on = 0
        self._rows = 0

    def update(self, measurements: Measurements, *, progress: Progress = no_progress) -> None:
        """Take one step for each row, in order. Every call must have the same channels."""
        data = measurements
        if not self._rows:
            self._begin(data)
        self._refuse_if_unlike(data)
        descent = self._descent_for(data, progress)
        self._floor = np.minimum(self._floor, _own_floor(data))
        self._overlap += data.phi.T @ data.phi
        sites = np.vstack([self._sites, data.sites])
        latest = np.unique(sites[::-1], axis=0, return_index=True)[1]
        self._sites = sites[::-1][np.sort(latest)[: self.settings.max_terms]][::-1]
        self._rows += len(data)
        for part in _parts(data.positions):
            progress("learning", part.start, len(data))
            phi, lower, upper = data.phi[part], data.lower[part], data.upper[part]
            power = descent.learn(data.positions[part], phi, lower, upper)
            predicted = predicted_readings(power, phi, self._finite_floor)
            self._errors.add(cell_errors_db(predicted, lower, upper), phi)
        progress("learning", len(data), len(data))

    def radio_map(self) -> RadioMap:
        """The map as it stands. Later updates leave it as it is."""
        if self._descent is None:
            raise FitError("the online method has had no measurements yet")
        first, settings, descent = self._first, self.settings, self._descent
        remarks = notes.of_channels(first.channels, self._overlap)
        remarks += notes.of_sites(len(self._sample), self._tuned)
        if descent.dropped:
            remarks.append(
                f"The map has forgotten {descent.dropped:,} sites and holds the latest "
                f"{settings.max_terms:,}. Raise max_terms to keep more."
            )
        details = {
            "kernel": settings.kernel,
            "kernel_width": one_or_each(descent.rates.width),
            "coupling": np.array(settings.coupling).tolist(),
            "regularization": one_or_each(descent.rates.regularization),
            "loss": settings.loss,
            "step_size": descent.rates.step_size,
            "step_schedule": settings.step_schedule,
            "max_terms": settings.max_terms,
            "tuned": self._tuned,
            # No folds: each reading was predicted before it was learned from.
            "cross_validation": self._errors.summary(folds=0),
            "notes": remarks,
        }
        return RadioMap(
            "online",
            first.channels,
            descent.field(),
            np.unique(self._sites, axis=0),
            self._finite_floor,
            first.frame,
            first.bandplan,
            details,
        )

    def _begin(self, data: Measurements) -> None:
        count = len(data.channels)
        self._first = data.take([0])
        self._mixing = mixing_matrix(self.settings.coupling, count)
        self._floor = np.full(count, np.inf)
        self._overlap = np.zeros((count, count))
        self._sites = data.sites[:0]
        self._errors = ErrorTally(data.channels)

    @property
    def _finite_floor(self) -> Array:
        known = np.isfinite(self._floor)
        fallback = self._floor[known].min() if known.any() else np.finfo(float).tiny
        return np.where(known, self._floor, fallback)

    def _refuse_if_unlike(self, data: Measurements) -> None:
        first = self._first
        for what, before, now in (
            ("channels", first.channels, data.channels),
            ("number of coordinates", first.positions.shape[1], data.positions.shape[1]),
            ("geographic frame", first.frame, data.frame),
        ):
            if before != now:
                raise InputError(f"the learner began with the {what} {before}, but got {now}")

    def _descent_for(self, data: Measurements, progress: Progress) -> Descent:
        if self._descent is not None and (not self._tuned or self._tuned_on == MOST_SITES):
            return self._descent
        earlier = self._sample.measurements(data.channels) if self._descent else None
        self._sample.add(data)
        if self._descent and len(self._sample) < min(1.5 * self._tuned_on, MOST_SITES):
            return self._descent
        trials = iter(range(MAX_TRIALS))
        rates = choose_rates(
            self.settings,
            self._sample.measurements(data.channels),
            self._mixing,
            lambda: progress("choosing parameters", next(trials), MAX_TRIALS),
        )
        self._descent = Descent(self.settings, rates, self._mixing, data.positions.shape[1])
        self._tuned_on = len(self._sample)
        if earlier is not None:
            self._descent.learn(earlier.positions, earlier.phi, earlier.lower, earlier.upper)
        return self._descent


def fit_online(data: Measurements, settings: FitSettings, progress: Progress) -> RadioMap:
    """The map after one pass over the rows, in their order."""
    learner = OnlineLearner(settings)
    learner.update(data, progress=progress)
    return learner.radio_map()


def _own_floor(data: Measurements) -> Array:
    """The floor of these rows alone; infinite for a channel of which they say nothing."""
    floor = _floor(data)
    return np.where(data.phi.any(axis=0) & (floor > np.finfo(float).tiny), floor, np.inf)


def _parts(positions: Array) -> list[slice]:
    """Slices of about `_ROWS_PER_REPORT` rows, cut where the position changes if it does."""
    moves = np.flatnonzero((positions[1:] != positions[:-1]).any(axis=1)) + 1
    cuts = np.arange(0, len(positions), _ROWS_PER_REPORT)
    following = np.append(moves, len(positions))[np.searchsorted(moves, cuts)]
    cuts = np.where((following - cuts < _ROWS_PER_REPORT) & (cuts > 0), following, cuts)
    edges = np.unique(np.append(cuts, len(positions))).tolist()
    return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]
