"""The batch methods, svm and ridge: split the channels, tune, fit and validate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from ....core.details import CrossValidation
from ....core.errors import FitError
from ....core.measurements import Measurements
from ....core.radio_map import RadioMap, floor_of
from ....core.units import Array, Progress
from ...settings import SETTINGS_OF, FitSettings
from ...surroundings import given_details, surroundings_of
from ...validation import ErrorTally, block_folds
from .. import notes, tuning
from ..basis.functions import Functions
from ..basis.terms import UNUSED, Term, terms_for
from ..field import KernelField
from ..kernels import mixing_matrix, one_or_each, per_channel
from ..rows import MergedRows
from .estimator import Estimate, Estimator, NotConverged, Parameters

MAX_RANK = 8000
"""The largest order of a group's linear systems. A matrix of it takes 0.5 GB."""

# Trial fits use a sample of the sites, whose linear systems have about this order.
_TUNING_RANK = 400
_VALIDATION_RANK = 800
_THREADS_FROM_RANK = 1500
# Typical numbers of solver steps, which only pace the progress bar.
_USUAL_STEPS = 25
_USUAL_TUNING_STEPS = 1200
# When a chosen lambda is too small for the final fit to converge.
_MAX_RETRIES = 6
_PENALTY_GROWTH = 30


@dataclass(frozen=True, eq=False)
class _Group:
    """Channels that no row, coupling or basis ties to the others: a problem of their own."""

    channels: Array
    rows: MergedRows
    estimator: Estimator


class _Ticker:
    """Reports a task of several parts, each of which takes an unknown number of steps."""

    def __init__(self, progress: Progress, task: str, parts: int, usual_steps: int) -> None:
        self._report = partial(progress, task)
        self._total, self._usual, self._steps = 100 * parts, usual_steps, [0] * parts

    def tick(self, part: int) -> None:
        self._steps[part] += 1
        share = 1 - 0.2 ** (self._steps[part] / self._usual)
        self._report(100 * part + min(int(100 * share), 99), self._total)

    def finish(self) -> None:
        if any(self._steps):
            self._report(self._total, self._total)


def fit_batch(data: Measurements, settings: FitSettings, progress: Progress) -> RadioMap:
    """The map that minimises the paper's regularised risk."""
    # On small matrices BLAS threads cost more than they save, and take the sensors' cores.
    small = min(len(data), len(data.sites) * len(data.channels)) < _THREADS_FROM_RANK
    with threadpool_limits(1 if small else None, "blas"):
        return _fit(data, settings, progress)


def _fit(data: Measurements, settings: FitSettings, progress: Progress) -> RadioMap:
    progress("sorting the measurements", 0, 1)
    mixing = mixing_matrix(settings.coupling, len(data.channels))
    width, regularization, delta = (
        per_channel(name, getattr(settings, name), data.channels)
        for name in ("kernel_width", "regularization", "path_loss_delta")
    )
    groups = _groups(data, settings, mixing)
    progress("sorting the measurements", 1, 1)
    # The n of lambda n counts every measurement of every group, and the virtual ones too.
    count = len(data)
    if settings.nonnegative == "virtual":
        count += len(data.sites) * len(data.channels)
    penalty = None if regularization is None else regularization * count
    given = tuning.GivenParameters(width, penalty, delta)
    floor = floor_of(data)

    ticker = _Ticker(progress, "choosing parameters", len(groups), _USUAL_TUNING_STEPS)
    rank = _shared_rank(_TUNING_RANK, len(groups))
    chosen = []
    for index, group in enumerate(groups):
        own = given.for_channels(group.channels)
        tick = partial(ticker.tick, index)
        chosen.append(
            tuning.choose(group.estimator, group.rows, own, floor[group.channels], rank, tick)
        )
    ticker.finish()

    ticker = _Ticker(progress, "fitting", len(groups), _USUAL_STEPS)
    estimates = []
    for index, group in enumerate(groups):
        estimate, chosen[index] = _final(group, chosen[index], data, partial(ticker.tick, index))
        estimates.append(estimate)
    ticker.finish()

    by_channel = partial(_by_channel, groups, len(data.channels))
    used = Parameters(
        width=by_channel([each.width for each in chosen]),
        penalty=by_channel([each.penalty for each in chosen]),
        delta=by_channel([each.delta for each in chosen]),
    )
    field = _joined(data, groups, estimates, used.width, mixing)
    details = _details(settings, used, used.penalty / count, estimates)
    details["cross_validation"] = _validated(data, groups, chosen, floor, progress)
    looseness = by_channel([estimate.looseness for estimate in estimates])
    details["notes"] = notes.of_batch(data, settings, field, looseness, details["tuned"])
    if settings.transmitters is not None:
        details["notes"] += surroundings_of(data, settings).notes
        details |= given_details(settings)
    return RadioMap.fitted_to(data, settings.method, field, details)


def _shared_rank(rank: int, groups: int) -> int:
    """A fit costs the cube of its rank, so this lets up to 8 groups share the time of one."""
    return int(rank / min(groups, 8) ** (1 / 3))


def _groups(data: Measurements, settings: FitSettings, mixing: Array) -> list[_Group]:
    """The connected components of the channels, which rows, coupling and shared weights join."""
    terms = terms_for(data, settings)
    rows = MergedRows.of(data)
    seen = csr_matrix(rows.phi[rows.opens_probe] != 0, dtype=float)
    tied = ((seen.T @ seen).toarray() > 0) | (mixing != 0)
    for term in terms:
        function, channel = np.nonzero(term.slots != UNUSED)
        sharing = csr_matrix((np.ones(len(channel)), (term.slots[function, channel], channel)))
        tied[(sharing.T @ sharing).nonzero()] = True
    label = connected_components(csr_matrix(tied), directed=False)[1]
    groups = []
    for channels in (np.flatnonzero(label == k) for k in np.unique(label)):
        own = rows.for_channels(channels)
        if len(own):
            own_terms: list[Term] = [term.for_channels(channels) for term in terms]
            own_mixing = mixing[np.ix_(channels, channels)]
            estimator = Estimator(settings, own_mixing, [t for t in own_terms if t.size])
            groups.append(_Group(channels, own, estimator))
            _refuse_if_too_large(groups[-1], len(data.sites))
    if not groups:
        raise FitError("no measurement sees any channel: every phi is 0")
    return groups


def _refuse_if_too_large(group: _Group, all_sites: int) -> None:
    settings, channels = group.estimator.settings, len(group.channels)
    sites, rank = len(group.rows.sites), group.rows.rank
    if settings.nonnegative != "off":
        sites, rank = all_sites, all_sites * channels
    kernels = min(np.size(settings.kernel_width or 1), channels) * sites**2
    basis = sites * channels * sum(term.size for term in group.estimator.terms)
    if max(rank**2, kernels, basis) > MAX_RANK**2:
        coupled = f" of {channels} channels that are measured together" if channels > 1 else ""
        raise FitError(
            f"method {settings.method} cannot hold {sites:,} sites{coupled}: its matrices would "
            f"be larger than {MAX_RANK:,} x {MAX_RANK:,}. Use method log or online"
        )


def _final(
    group: _Group, parameters: Parameters, data: Measurements, tick: Callable[[], None]
) -> tuple[Estimate, Parameters]:
    """Fit all rows. A chosen lambda is raised if the solver cannot converge with it."""
    retries = _MAX_RETRIES if group.estimator.settings.regularization is None else 0
    for _ in range(retries):
        try:
            return group.estimator.fit(group.rows, parameters, tick, data.sites), parameters
        except NotConverged:
            parameters = parameters._replace(penalty=_PENALTY_GROWTH * parameters.penalty)
    return group.estimator.fit(group.rows, parameters, tick, data.sites), parameters


def _by_channel(groups: list[_Group], channels: int, values: list[Array]) -> Array:
    """The groups' values, by channel. One that nothing sees borrows from the first group."""
    result = np.full(channels, values[0][0], dtype=float)
    for group, own in zip(groups, values, strict=True):
        result[group.channels] = own
    return result


def _joined(
    data: Measurements,
    groups: list[_Group],
    estimates: list[Estimate],
    widths: Array,
    mixing: Array,
) -> KernelField:
    fields = [estimate.field for estimate in estimates]
    centres, index = np.unique(np.vstack([f.centres for f in fields]), axis=0, return_inverse=True)
    places = np.split(index.ravel(), np.cumsum([len(field.centres) for field in fields]))
    coefficients = np.zeros((len(centres), len(data.channels)))
    parametric: dict[Functions, Array] = {}
    for group, field, place in zip(groups, fields, places, strict=False):
        coefficients[np.ix_(place, group.channels)] = field.coefficients
        for functions, weights in field.parametric:
            whole = parametric.setdefault(functions, np.zeros((len(weights), len(data.channels))))
            whole[:, group.channels] = weights
    pairs = tuple(parametric.items())
    return KernelField(fields[0].kernel, widths, centres, coefficients, mixing, pairs)


def _details(
    settings: FitSettings, used: Parameters, regularization: Array, estimates: list[Estimate]
) -> dict[str, Any]:
    values = {"regularization": regularization}
    if settings.kernel != "tps":
        values["kernel_width"] = used.width
    if "path_loss" in settings.basis:
        values["path_loss_delta"] = used.delta
    tuned = sorted(name for name in values if getattr(settings, name) is None)
    plain = ("kernel", "coupling", "loss", "nonnegative", "solver", *values)
    details = {
        name: getattr(settings, name) for name in plain if name in SETTINGS_OF[settings.method]
    }
    details = {name: np.array(value).tolist() for name, value in details.items()}
    details.update({name: one_or_each(values[name]) for name in tuned})
    if "path_loss" in settings.basis:
        details["path_loss_exponent"] = settings.path_loss_exponent
    return {
        **details,
        "basis": [basis if isinstance(basis, str) else "own" for basis in settings.basis],
        "tuned": tuned,
        "duality_gap": max(estimate.gap for estimate in estimates),
        "solver_steps": max(estimate.steps for estimate in estimates),
    }


def _validated(
    data: Measurements,
    groups: list[_Group],
    chosen: list[Parameters],
    floor: Array,
    progress: Progress,
) -> CrossValidation | None:
    """The error at held-out blocks of ground. Large folds are fitted to a sample of their sites."""
    folds = min(groups[0].estimator.settings.validation_folds, len(data.sites))
    if folds < 2:
        return None
    tally = ErrorTally(data.channels)
    ticker = _Ticker(progress, "cross-validating", len(groups), folds * _USUAL_STEPS)
    rank = _shared_rank(_VALIDATION_RANK, len(groups))
    for index, (group, parameters) in enumerate(zip(groups, chosen, strict=True)):
        rows, tick = group.rows, partial(ticker.tick, index)
        fold = block_folds(rows.sites, folds)[rows.site]
        for number in np.unique(fold) if len(rows.sites) > 1 else ():
            tick()
            training = tuning.thinned(rows.take(fold != number), rank)
            held_out = rows.take(fold == number)
            try:
                field = group.estimator.fit(training, parameters, tick).field
            except NotConverged:
                return None  # The other folds alone would flatter the map.
            phi = np.zeros((len(held_out), len(data.channels)))
            phi[:, group.channels] = held_out.phi
            tally.add(tuning.errors_db(field, held_out, floor[group.channels]), phi, held_out.count)
    ticker.finish()
    return tally.summary(folds)
