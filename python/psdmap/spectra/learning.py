"""Learns the spectra that a group of random front ends hears, and what its filters make of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.channel import Channel
from ..core.front_end import FrontEnd
from ..core.spectra import Shape
from ..core.units import Array, to_db
from ..sensing import response
from . import coverage
from .hypotheses import Verdict, weigh
from .levels import LevelProblem, typical_levels
from .powers import Powers
from .shapes import Signal, spot_scales
from .subbands import Subbands

# A step costs the cube of the coordinates. Beyond this many, the finest detail counts as misfit.
_MAX_COORDINATES = 500
_MAX_LEARNING_ROWS = 4096  # The shapes' error is by then far under that of one sensor's reading.
_VALUES_AT_ONCE = 1 << 22
_OCCUPIED_SHARE = 0.9  # A stray is named by the narrowest bands that hold this much of it.
_MIN_STRAY_PART = 0.1
_MAX_NOISE_DOUBT_DB = 6.0  # Further under the noise, the map's own uncertainty takes over.
# A spot is poorly explained if it is worse than all but this share, and has this variance scale.
_POOR_SHARE, _MIN_POOR_SCALE = 0.05, 1.5
_POOR_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class _Term:
    """A signal whose shape can be learned. `share` of its declared power is in the sub-bands."""

    subbands: Subbands
    prior: Array
    share: float


class Explained(NamedTuple):
    """What the learned spectra make of some powers; n is the number of their rows.

    Attributes:
        phi: (n, channels).
        variance: (n,), of the power that phi predicts, as a fraction of its square.
        stray_power, stray_variance: (n,), the power that comes from outside every channel.
        levels, level_std: (spots, channels). The error is relative, and infinite if unseen.
        scale: (spots,), how many times the usual variance each spot's errors have.
    """

    phi: Array
    variance: Array
    stray_power: Array
    stray_variance: Array
    levels: Array
    level_std: Array
    scale: Array


@dataclass(eq=False)
class Filters:
    """A table of front ends, whose filters are numbered one after another."""

    front_ends: Sequence[FrontEnd]
    _lags: dict[int, Array] = field(default_factory=dict)

    def gains(self, subbands: Subbands, filters: Array) -> Array:
        """(n, r): the power of each of these filters for a unit of each coordinate."""
        starts = np.cumsum([0] + [front_end.measurements for front_end in self.front_ends])
        owner = np.searchsorted(starts, filters, side="right") - 1
        used, place = np.unique(owner, return_inverse=True)
        for index in used:
            if index not in self._lags:
                self._lags[index] = response.filter_lags(self.front_ends[index])
        tables = [subbands.gains(self.front_ends[index], self._lags[index]) for index in used]
        firsts = np.cumsum([0] + [len(table) for table in tables])
        return np.concatenate(tables)[firsts[place] + filters - starts[owner]]


class LearnedSpectra:
    """The spectra that best explain `powers`.

    Args:
        declared: (filters, channels), phi for the plan as it stands. It has one more column than
            `channels` if the plan has a noise channel.
        front_ends: those that measured the powers.
        by_window: each spot of the powers is a single report.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        front_ends: Sequence[FrontEnd],
        filters: Filters,
        declared: Array,
        tick: Callable[[], None],
        powers: Powers,
        by_window: bool = False,
    ) -> None:
        self.channels, self.by_window = tuple(channels), by_window
        self._columns = declared.shape[1]
        terms, outside = _terms(channels, front_ends)
        sample = _learning_sample(powers)
        signals = [Signal.known(column) for column in declared[sample.filter].T]
        for m, term in enumerate(terms):
            if term:
                signals[m] = _signal(term, filters.gains(term.subbands, sample.filter), signals[m])
        stray = None
        if outside:
            stray = _signal(outside, filters.gains(outside.subbands, sample.filter), None)
        self.verdict: Verdict = weigh(sample, signals, stray, tick)
        self.resolution_hz = max(each.sample_rate / each.taps for each in front_ends)
        fitted = self.verdict.best.signals
        every = [*terms, *[None] * (self._columns - len(terms)), *[outside] * len(fitted)]
        self._terms = [
            term if len(signal.basis) else None for term, signal in zip(every, fitted, strict=False)
        ]

    @property
    def unexplained(self) -> float:
        """The relative variance of one report's powers about the model, beyond cells and noise."""
        fit = self.verdict.best
        powers, scale = fit.powers, fit.spot_scale[fit.powers.spot]
        return float(
            np.mean(powers.scatter + scale * (fit.misfit + powers.variance) - powers.variance)
        )

    @property
    def is_overdetermined(self) -> bool:
        """Whether the spots have more powers than levels, so that a good fit means something."""
        fit = self.verdict.best
        return len(fit.powers) > fit.levels.size

    def doubt_db(self, noise_bandwidth_hz: float | None) -> Array:
        """(columns,): the error that the spectra leave in each mean level.

        A learned shape can take in the noise that lies in its channel, and the fit cannot see that.
        So a channel that is hardly above its noise is as doubtful as that noise makes it.
        """
        doubt_db, count = self.verdict.std_db.copy(), len(self.channels)
        if noise_bandwidth_hz and self._columns > count and not self.verdict.is_declared:
            levels = self.verdict.best.levels
            widths_hz = np.diff([channel.edges_hz for channel in self.channels]).ravel()
            noise = np.percentile(levels[:, count], 25) * widths_hz / noise_bandwidth_hz
            of_noise_db = np.median(to_db(1 + noise / levels[:, :count]), axis=0)
            doubt_db[:count] = np.hypot(
                doubt_db[:count], np.minimum(of_noise_db, _MAX_NOISE_DOUBT_DB)
            )
        return doubt_db

    def shapes(self) -> dict[str, Shape]:
        """The channels whose spectra were learned."""
        found = zip(self.channels, self._terms, self.verdict.best.signals, strict=False)
        return {
            channel.name: Shape(term.subbands.edges_hz, signal.weights * _heard(term, signal))
            for channel, term, signal in found
            if term
        }

    def strays_hz(self) -> Array:
        """(n, 2): the bands that hold the signals outside every channel."""
        found = zip(self._terms, self.verdict.best.signals, strict=True)
        bands = [
            _occupied_hz(term.subbands, signal.weights, self.resolution_hz)
            for term, signal in list(found)[self._columns :]
            if term
        ]
        return np.vstack([np.zeros((0, 2)), *bands])

    def mean_shares(self) -> Array:
        """(columns,): each channel's share of the power at a spot, on average over the spots."""
        levels = self.verdict.best.levels
        return np.mean(levels / levels.sum(axis=1, keepdims=True), axis=0)[: self._columns]

    def explain(self, filters: Filters, declared: Array, powers: Powers) -> Explained:
        """Apply the spectra to any powers of front ends that hear these channels."""
        fit = self.verdict.best
        used, row = np.unique(powers.filter, return_inverse=True)
        phi, phi_variance = np.zeros((2, len(used), len(fit.signals)))
        phi[:, : self._columns] = declared[used]
        to_channel = np.ones(self._columns)
        for c, (term, signal) in enumerate(zip(self._terms, fit.signals, strict=True)):
            if term:
                own = Signal.known(phi[:, c]) if c < self._columns else None
                anew = _signal(term, filters.gains(term.subbands, used), own)
                phi[:, c] = replace(anew, weights=signal.weights).phi
                covariance = fit.laplace.covariance[fit.slices[c], fit.slices[c]]
                phi_variance[:, c] = np.sum(anew.gains @ covariance * anew.gains, axis=1)
                if own:
                    to_channel[c] = _heard(term, signal) / term.share
                    # A filter that does not listen to a channel must not seem to see it.
                    phi[own.declared == 0, c] = 0
        pieces = -(-len(powers) * len(fit.signals) ** 2 // _VALUES_AT_ONCE)
        cuts = np.unique(powers.starts[np.arange(pieces) * len(powers.starts) // pieces])
        parts = [
            self._explain_spots(powers.take(slice(a, b)), phi[row[a:b]], phi_variance[row[a:b]])
            for a, b in zip(cuts, [*cuts[1:], len(powers)], strict=True)
        ]
        found = Explained(*map(np.concatenate, zip(*parts, strict=True)))
        return found._replace(phi=found.phi * to_channel, levels=found.levels / to_channel)

    def is_contradicted_by(self, found: Explained) -> bool:
        """Whether far more of these spots are poorly explained than of those that were learned."""
        limit = max(np.quantile(self.verdict.best.spot_scale, 1 - _POOR_SHARE), _MIN_POOR_SCALE)
        expected = _POOR_SHARE * len(found.scale)
        return bool(np.sum(found.scale > limit) > expected + _POOR_SIGMAS * expected**0.5)

    def _explain_spots(self, powers: Powers, phi: Array, phi_variance: Array) -> Explained:
        """For the fit's own phi, which has a column for each stray too."""
        fit, strays = self.verdict.best, slice(self._columns, None)
        mean = typical_levels(powers, phi) * fit.level_ratio
        problem = LevelProblem(powers, phi, powers.variance_with(fit.misfit), mean)
        levels = problem.solve(mean)
        residuals = problem.residuals(levels)
        shares = problem.shares(levels, residuals)
        covariance, free_rows = problem.uncertainty(shares, residuals.weight)
        scale = spot_scales(powers, residuals.deviance, fit.misfit, free_rows)[powers.spot]
        of_shapes = np.sum(phi_variance * levels[powers.spot] ** 2, axis=1) / residuals.predicted**2
        variance = scale * problem.variance - powers.variance + of_shapes
        stray = shares[:, strays] * residuals.predicted[:, None]
        spread = covariance[:, strays, strays][powers.spot]
        own = slice(self._columns)
        level_std = np.sqrt(np.einsum("scc->sc", covariance) * scale[powers.starts, None])
        return Explained(
            phi=phi[:, own],
            variance=variance,
            stray_power=stray.sum(axis=1),
            stray_variance=scale * np.einsum("nc,ncd,nd->n", stray, spread, stray),
            levels=levels[:, own],
            level_std=np.where(powers.by_spot(phi) > 0, level_std, np.inf)[:, own],
            scale=scale[powers.starts],
        )


def _terms(
    channels: Sequence[Channel], front_ends: Sequence[FrontEnd]
) -> tuple[list[_Term | None], _Term | None]:
    """Sub-bands for the part of each channel that is listened to, and for all outside them."""
    listened = coverage.listened_hz(front_ends)
    delay_s = max(each.taps / each.sample_rate for each in front_ends)
    delay_s = min(delay_s, _MAX_COORDINATES / 2 / np.diff(listened).sum())
    ends = {each.center_freq + s * each.sample_rate / 2 for each in front_ends for s in (-1, 1)}
    slots = np.reshape([channel.edges_hz for channel in channels], (-1, 2))

    def term(bands_hz: Array, channel: Channel | None) -> _Term | None:
        if not len(bands_hz):
            return None
        subbands = Subbands.over(bands_hz, delay_s, sorted(ends))
        if channel is None:
            return _Term(subbands, subbands.widths_hz / subbands.widths_hz.sum(), 1.0)
        shares = np.diff(channel.share_below(subbands.edges_hz)).ravel()
        # Where the plan has next to nothing, a signal must still be possible.
        prior = np.maximum(shares, 1e-3 * shares.mean())
        return _Term(subbands, prior / prior.sum(), float(shares.sum())) if shares.any() else None

    own = [term(coverage.common(listened, slots[[m]]), c) for m, c in enumerate(channels)]
    gaps = coverage.without(listened, slots)
    # Rounding leaves slivers between channels that touch.
    return own, term(gaps[np.diff(gaps).ravel() * delay_s > 1e-3], None)


def _signal(term: _Term, gains: Array, declared: Signal | None) -> Signal:
    basis, gains = term.subbands.basis, term.share * gains
    phi = declared.declared if declared else np.maximum(gains @ (basis @ term.prior), 0)
    return Signal(phi, gains, basis, term.prior, term.prior)


def _heard(term: _Term, signal: Signal) -> float:
    """The share of a channel's power that is in its sub-bands.

    The rest is taken from the plan, as far as the part that was heard is like the plan. So a
    carrier is not made stronger for the part of its channel that lies in the DC notch.
    """
    likeness = np.minimum(signal.weights, term.prior).sum()
    return float(term.share / (term.share + (1 - term.share) * likeness))


def _learning_sample(powers: Powers) -> Powers:
    """Whole spots, evenly spread over all that have more than bounds, up to the limit of rows."""
    rows = powers.by_spot(np.ones(len(powers)))
    informative = np.flatnonzero(powers.by_spot(1.0 * powers.is_open) < rows / 2)
    spots = informative if len(informative) else np.arange(len(rows))
    count = max(int(len(spots) * min(_MAX_LEARNING_ROWS / rows[spots].sum(), 1)), 1)
    return powers.take(np.isin(powers.spot, spots[np.arange(count) * len(spots) // count]))


def _occupied_hz(subbands: Subbands, weights: Array, resolution_hz: float) -> Array:
    """(n, 2): the densest sub-bands, joined across gaps that the filters cannot resolve."""
    order = np.argsort(-weights / subbands.widths_hz)
    dense = order[: np.searchsorted(np.cumsum(weights[order]), _OCCUPIED_SHARE) + 1]
    margin = np.array([-1, 1]) * resolution_hz
    bands = coverage.merged(subbands.edges_hz[dense] + margin) - margin
    centres = subbands.centres_hz
    parts = np.array([weights[(centres > low) & (centres < high)].sum() for low, high in bands])
    return bands[parts >= min(_MIN_STRAY_PART, parts.max())]
