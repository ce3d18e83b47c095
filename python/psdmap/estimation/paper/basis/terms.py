"""The parametric part B(x) theta of a semiparametric estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.errors import InputError
from ....core.geography import DEGREES, METRES
from ....core.measurements import Measurements
from ....core.option_names import option
from ....core.units import Array
from ...settings import FitSettings
from ...surroundings import surroundings_of
from ..kernels import extent
from .functions import Functions, PathLoss, Polynomials, Supplied, Tabulated
from .table import BasisTable

UNUSED = -1
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Term:
    """Some columns of B(x): channel m gets function f times the weight numbered `slots[f, m]`."""

    functions: Functions
    slots: Array

    def for_channels(self, channels: Array) -> "Term":
        """The part that these channels have, its weights numbered from 0."""
        slots = self.slots[:, channels]
        used = np.unique(slots[slots != UNUSED])
        return replace(self, slots=np.where(slots == UNUSED, UNUSED, np.searchsorted(used, slots)))

    @property
    def size(self) -> int:
        """The number of weights."""
        return int(self.slots.max()) + 1

    def columns(self, sites: Array) -> tuple[Array, Array]:
        """B at the sites as (N, M, size), each column scaled to a peak of 1; and the peaks."""
        function, channel = np.nonzero(self.slots != UNUSED)
        columns = np.zeros((len(sites), self.slots.shape[1], self.size))
        columns[:, channel, self.slots[function, channel]] = self.functions(sites)[:, function]
        peaks = np.abs(columns).max(axis=(0, 1))
        # Scaling a coordinate that hardly varies would turn its rounding errors into a slope.
        peaks[(peaks == 0) | isinstance(self.functions, Polynomials)] = 1.0
        return columns / peaks, peaks

    def weights(self, theta: Array) -> Array:
        """(F, M): each function's weight in each channel."""
        return np.where(self.slots == UNUSED, 0.0, theta[self.slots])


class ObservedBasis:
    """The basis, reduced to the combinations of its columns that the rows determine.

    B need not have full rank at the probes. With the singular value decomposition
    Phi_0^T B = U D V^T, cut at `RANK_TOLERANCE`, the solvers find weights mu of U, and
    theta = V D^-1 mu.

    Attributes:
        design: Phi_0^T of them, (probes, J), with orthonormal columns.
        at_sites: their values, (N, M, J).
    """

    def __init__(self, terms: list[Term], sites: Array, site: Array, phi: Array) -> None:
        scaled = [term.columns(sites) for term in terms]
        self._terms, self._peaks = terms, [peaks for _, peaks in scaled]
        self._ends = np.cumsum([term.size for term in terms], dtype=int)
        whole = np.dstack([np.zeros((len(sites), phi.shape[1], 0)), *(b for b, _ in scaled)])
        design = np.zeros((len(site), whole.shape[2]))
        for channel, gains in enumerate(phi.T):
            design += gains[:, None] * whole[site, channel]
        left, values, right = np.linalg.svd(design, full_matrices=False)
        kept = values > RANK_TOLERANCE * values.max(initial=0)
        self.design, self._values, self._right = left[:, kept], values[kept], right[kept]
        self.at_sites = whole @ (self._right.T / self._values)

    def theta(self, mu: Array) -> Array:
        """The weights of the terms' scaled columns, from those of the combinations."""
        return self._right.T @ (mu / self._values)

    def weighted(self, theta: Array) -> tuple[tuple[Functions, Array], ...]:
        """Each term's functions and weights. What the data does not determine is left at 0."""
        theta = self._right.T @ (self._right @ theta)
        parts = zip(self._terms, np.split(theta, self._ends), self._peaks, strict=False)
        return tuple((term.functions, term.weights(own / peaks)) for term, own, peaks in parts)

    def looseness(self) -> Array:
        """(M,): the condition number of each channel's worst weight; inf if one is undetermined."""
        spread = np.linalg.norm(self._right.T / self._values, axis=1) * self._values.max(initial=0)
        spread[np.sum(self._right**2, axis=0) < 1 - 1e-6] = np.inf
        worst = np.zeros(self.at_sites.shape[1])
        for term, own in zip(self._terms, np.split(spread, self._ends), strict=False):
            worst = np.maximum(worst, term.weights(own).max(axis=0))
        return worst


def terms_for(data: Measurements, settings: FitSettings) -> list[Term]:
    """The basis that the settings ask for. A thin-plate spline's polynomials come first."""
    count, sites = len(data.channels), data.sites
    terms = []
    if settings.kernel == "tps" or "constant" in settings.basis:
        degree = 1 if settings.kernel == "tps" else 0
        polynomials = Polynomials(degree, sites.mean(axis=0), extent(sites))
        terms.append(Term(polynomials, _own_slots(polynomials(sites[:1]).shape[1], count)))
    for basis in settings.basis:
        if basis == "path_loss":
            terms += _path_loss(data, settings)
        elif isinstance(basis, BasisTable):
            terms.append(_tabulated(basis, data))
        elif callable(basis):
            terms.append(_supplied(Supplied(basis, sites), count))
    return terms


def with_deltas(terms: Sequence[Term], deltas: Array) -> list[Term]:
    """The terms, with each channel's delta in its path-loss function."""
    return [
        replace(term, functions=replace(term.functions, delta=float(deltas[term.slots.argmax()])))
        if isinstance(term.functions, PathLoss)
        else term
        for term in terms
    ]


def _own_slots(functions: int, channels: int) -> Array:
    return np.arange(functions * channels).reshape(functions, channels)


def _path_loss(data: Measurements, settings: FitSettings) -> list[Term]:
    """A function for each known transmitter. Those of the settings replace the band plan's."""
    of_plan = data.bandplan.transmitters(data.channels, data.frame) if data.bandplan else {}
    known = list(of_plan.items())
    if settings.transmitters is not None:
        given = surroundings_of(data, settings).transmitters
        known = [(name, each.position) for name in given for each in given[name]]
    if not known:
        raise InputError(
            "the basis path_loss needs a band plan that gives the transmitter of at least one of "
            f"the channels {', '.join(data.channels)}, or {option('transmitters')}"
        )
    terms = []
    for name, transmitter in known:
        if len(transmitter) < data.positions.shape[1]:
            raise InputError(
                f"the positions have {data.positions.shape[1]} coordinates, but the transmitter "
                f"of channel {name} has {len(transmitter)}"
            )
        slots = np.where(np.array([data.channels]) == name, 0, UNUSED)
        terms.append(Term(PathLoss(transmitter, settings.path_loss_exponent, 1.0), slots))
    return terms


def _tabulated(table: BasisTable, data: Measurements) -> Term:
    dimensions = data.positions.shape[1]
    if table.geographic != (data.frame is not None) or table.positions.shape[1] != dimensions:
        axes = DEGREES if data.frame else METRES
        raise InputError(
            f"the basis table must give positions as the measurements do: "
            f"{','.join(axes[:dimensions])}"
        )
    slots = _own_slots(len(table.names), len(data.channels))
    for row, name in zip(slots, table.names, strict=True):
        owner = name if name in data.channels else name.rpartition(":")[0]
        if owner and owner not in data.channels:
            raise InputError(
                f"the basis function {name!r} is for channel {owner!r}, but the channels are "
                f"{', '.join(data.channels)}"
            )
        if owner:
            row[np.array(data.channels) != owner] = UNUSED
    positions = data.frame.to_metres(table.positions) if data.frame else table.positions
    return Term(Tabulated(positions, table.values), slots)


def _supplied(functions: Supplied, channels: int) -> Term:
    values = functions.shaped(functions.sites)
    if values.ndim < 3:
        return Term(functions, _own_slots(values[0].size, channels))
    if values.shape[1] != channels:
        raise InputError(
            f"the basis function gives values for {values.shape[1]} channels, not for {channels}"
        )
    slots = np.full((channels, values.shape[2], channels), UNUSED)
    for channel in range(channels):
        slots[channel, :, channel] = np.arange(values.shape[2])
    return Term(functions, slots.reshape(-1, channels))
