"""Looks for the layouts that explain a channel's readings, and weighs them against each other.

The search is greedy. From the known transmitters, and also from a single one at an unknown place,
it adds sources while they pay, tries a beam on each, and takes away what has ceased to pay.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ....core.units import Array
from ..gaussian import Moments
from ..gp.kriging import Kriging
from ..gp.trend import TrendContext
from .evidence import Evidence, Score
from .ground import Viewpoint
from .hints import Residuals
from .layout import Layout, Readings, Source, SourceFactory
from .least_squares import Mode
from .priors import SEARCH, SOURCE
from .sources import Column, padded, softness_db, split_parameters

_PEAK_SPACING_OF_EXTENT = 0.08
_MAST_BEHIND_PEAK_OF_EXTENT = 0.04  # A round pattern puts a sector's mast within its beam.
# A larger layout is grown further while it is within this of the best: with a third transmitter
# still missing, the second may not pay yet.
_PROMISING_LOG_WEIGHT = -2.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A layout at its mode."""

    layout: Layout
    mode: Mode
    score: Score


@dataclass(frozen=True, eq=False)
class Candidate:
    """A layout, fitted without the ground and, if there is one, with it.

    Attributes:
        log_weight: its log prior plus its log evidence, over both.
    """

    bare: Fitted
    grounded: Fitted | None
    log_weight: float

    @property
    def sources(self) -> tuple[Source, ...]:
        """Without their viewpoints."""
        return self.bare.layout.sources

    @property
    def is_known(self) -> bool:
        """Whether it has the given transmitters."""
        return self.sources[0].known is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is one round transmitter at an unknown place."""
        return len(self.sources) == 1 and not self.is_known and not self.sources[0].is_sector

    @property
    def log_evidence(self) -> float:
        """The better of the two fits'."""
        return max(each.score.log_evidence for each in (self.bare, self.grounded) if each)

    def weighed(self, log_odds: float) -> "Candidate":
        """With these log odds added to its weight."""
        return replace(self, log_weight=self.log_weight + log_odds)


class LayoutSearch:
    """One search, on a few hundred readings.

    Args:
        losses, chance_of_use: the prior of the ground terms' losses, and of their mattering.
    """

    def __init__(
        self,
        context: TrendContext,
        sample: Kriging,
        evidence: Evidence,
        losses: Moments,
        chance_of_use: float,
    ) -> None:
        self._context, self._evidence, self._losses = context, evidence, losses
        self._chance_of_use = float(np.clip(chance_of_use, 1e-6, 1 - 1e-6))
        self._points, self._levels_db = sample.points, sample.levels_db
        self._is_trusted = sample.noise_variance < SEARCH.max_trusted_variance
        self._is_trusted |= not self._is_trusted.any()
        trusted = sample.take(self._is_trusted)
        self._factory = SourceFactory(trusted.points, trusted.levels_db, context.extent_m)
        self._can_explore = len(trusted.points) >= SEARCH.min_readings
        self._tried: list[Candidate] = []

    def from_known(self) -> list[Candidate]:
        """Layouts that have the given transmitters."""
        sources = tuple(map(self._factory.given, self._context.known))
        start = np.concatenate([[self._factory.floor_db], *(source.mean for source in sources)])
        first = self._fit(sources, start[None], Score())
        self._tried = [first]
        # An azimuth may be wrong, or be of a mast that scatters its beam.
        for k in np.flatnonzero([source.is_sector for source in sources]):
            best = self._best()
            self._keep(self._without_beam(best, k))
            self._keep(self._with_beam(best, k))
        return self._grown(self._tried)

    def chances_of_given(self, candidate: Candidate) -> tuple[float, ...]:
        """For each given source of a layout: that it adds to what the others explain."""
        if len(candidate.sources) == 1:
            return (1.0,)
        given = range(len(self._context.known))
        without = np.array([self._without_source(candidate, k).log_evidence for k in given])
        return tuple(expit(candidate.log_evidence - without + np.log(SEARCH.odds_to_report)))

    def from_scratch(self, place: Array) -> list[Candidate]:
        """Layouts at unknown places. The first is one round source, sought from a (d,) place."""
        source = self._factory.estimated()
        places = np.vstack([padded(place[None]), self._peaks(self._levels_db)[:2]])
        starts = [np.append(self._factory.floor_db, self._start(source, at)) for at in places]
        return self._grown([self._fit((source,), np.array(starts), Score())])

    def _grown(self, first: list[Candidate]) -> list[Candidate]:
        self._tried = first
        smallest = self._best()
        self._add_sources(smallest)
        largest = self._best()
        self._add_beams(smallest)
        if largest is not smallest:
            self._add_beams(largest)
        if self._best() is not largest:
            self._add_sources(self._best())
        self._prune()
        return self._tried

    def _best(self) -> Candidate:
        return max(self._tried, key=lambda candidate: candidate.log_weight)

    def _keep(self, candidate: Candidate) -> Candidate:
        """Of two fits of one kind of layout, only the better is counted."""
        rivals = [each for each in self._tried if _kind(each) == _kind(candidate)]
        if not rivals or rivals[0].log_weight < candidate.log_weight:
            self._tried = [*(each for each in self._tried if each not in rivals), candidate]
        return candidate

    def _add_sources(self, current: Candidate) -> None:
        while self._can_explore and len(current.sources) < SEARCH.max_transmitters:
            trusted = np.flatnonzero(self._is_trusted)
            bumps = self._residuals(current).bumps(trusted, self._context.extent_m)
            # A missing transmitter swells the covariance, which then hides it from the hint.
            is_swollen = self._evidence.variance(current.bare.score) > SEARCH.min_shadowing_db**2
            if bumps[0].sigmas < SEARCH.min_bump_sigmas and not is_swollen:
                return
            places = padded(self._points[[bump.reading for bump in bumps]])
            larger = self._keep(self._with_another(current, places))
            if larger.log_weight < self._best().log_weight + _PROMISING_LOG_WEIGHT:
                return
            current = larger

    def _add_beams(self, current: Candidate) -> None:
        for k, source in enumerate(current.sources):
            is_open = (source.known is not None or self._can_explore) and self._points.shape[1] > 1
            is_round = source.may_be_sector and not source.is_sector
            if is_open and is_round and self._hints_at_beam(current, k):
                trial = self._keep(self._with_beam(current, k))
                current = max(current, trial, key=lambda candidate: candidate.log_weight)

    def _hints_at_beam(self, current: Candidate, k: int) -> bool:
        known = current.sources[k].known
        if known and (known.azimuth_deg is not None or known.beamwidth_deg is not None):
            return True
        # The covariance has swollen to take up a lone sector's pattern, which hides it from a hint.
        if len(current.sources) == 1:
            return True
        place = split_parameters(current.bare.mode.theta, 0)[2][k, :2]
        return self._residuals(current).beam_log_factor(k, place) > SEARCH.min_beam_log_factor

    def _residuals(self, current: Candidate) -> Residuals:
        fitted = current.grounded or current.bare
        return Residuals(self._readings(fitted.score), fitted.mode)

    def _prune(self) -> None:
        for k in reversed(range(len(self._best().sources))):
            best = self._best()
            if len(best.sources) > 1 and k < len(best.sources) and not best.sources[k].known:
                if len(best.sources) > 2 or best.sources[1 - k].is_sector:
                    self._keep(self._without_source(best, k))
                if self._best() is best and best.sources[k].is_sector:
                    self._keep(self._without_beam(best, k))

    def _with_another(self, current: Candidate, bumps: Array) -> Candidate:
        """Starts: beside the present sources, at each place that they leave too strong; and all
        the estimated ones afresh at the highest peaks, since one may lie between two."""
        theta, source = current.bare.mode.theta, self._factory.estimated()
        peaks, half = self._peaks(self._levels_db), SEARCH.start_places // 2
        places = np.vstack([bumps[:half], peaks[1 : 1 + half]])
        starts = [np.append(theta, self._start(source, place)) for place in places]
        if not current.is_known and len(peaks) > len(current.sources):
            afresh = [self._start(source, at) for at in peaks[: len(current.sources) + 1]]
            if not any(each.is_sector for each in current.sources):
                starts.append(np.concatenate([[self._factory.floor_db], *afresh]))
        return self._fit((*current.sources, source), np.array(starts), current.bare.score)

    def _with_beam(self, current: Candidate, k: int) -> Candidate:
        azimuths = 2 * np.pi * np.arange(SEARCH.start_azimuths) / SEARCH.start_azimuths
        source = current.sources[k].as_sector(np.pi)
        starts = np.tile(current.bare.mode.theta, (len(azimuths), 1))
        own = split_parameters(starts, 0)[2][:, k]
        own[:, Column.BACK_LOSS_DB :] = source.mean[Column.BACK_LOSS_DB :]
        own[:, Column.AZIMUTH] = azimuths
        own[:, Column.LEVEL_DB] += SOURCE.back_loss_db / 3
        if not source.known:
            behind_m = _MAST_BEHIND_PEAK_OF_EXTENT * self._context.extent_m
            own[:, :2] -= behind_m * np.column_stack([np.sin(azimuths), np.cos(azimuths)])
        sources = _exchanged(current.sources, k, source)
        score = current.bare.score
        theta = self._mode(self._layout(sources, score), starts, score).theta
        # Any azimuth is as likely as another, so its prior is centred on the one that was found.
        source = source.as_sector(split_parameters(theta, 0)[2][k, Column.AZIMUTH])
        return self._fit(_exchanged(sources, k, source), theta[None], score)

    def _without_beam(self, current: Candidate, k: int) -> Candidate:
        sources = _exchanged(current.sources, k, current.sources[k].as_round())
        return self._fit(sources, current.bare.mode.theta[None], current.bare.score)

    def _without_source(self, current: Candidate, k: int) -> Candidate:
        floor_db, _, sources = split_parameters(current.bare.mode.theta, 0)
        start = np.append(floor_db, np.delete(sources, k, axis=0))
        return self._fit(
            current.sources[:k] + current.sources[k + 1 :], start[None], current.bare.score
        )

    def _peaks(self, heights_db: Array) -> Array:
        """(peaks, 3) places of the trusted readings that are the highest around, highest first."""
        points = self._points[self._is_trusted]
        heights_db = heights_db[self._is_trusted]
        is_close = cdist(points, points) < _PEAK_SPACING_OF_EXTENT * self._context.extent_m
        is_peak = heights_db >= np.where(is_close, heights_db, -np.inf).max(axis=1)
        return padded(points[is_peak][np.argsort(-heights_db[is_peak], kind="stable")])

    def _start(self, source: Source, place: Array) -> Array:
        """The source's columns at a (3,) place, with the level that the nearest reading shows."""
        start = source.mean.copy()
        start[:2] = place[:2]
        distance_m2 = np.sum((padded(self._points) - start[:3]) ** 2, axis=1)
        nearest = np.argmin(np.where(self._is_trusted, distance_m2, np.inf))
        softened_m2 = distance_m2[nearest] + 4 * np.exp(2 * start[Column.LOG_NEAR])
        gain_db = -5 * np.log10(softened_m2 / start[Column.REFERENCE_M] ** 2)
        start[Column.LEVEL_DB] = self._levels_db[nearest] - start[Column.EXPONENT] * gain_db
        return start

    def _readings(self, score: Score) -> Readings:
        return Readings(self._points, self._levels_db, self._evidence.whitener(score))

    def _layout(self, sources: tuple[Source, ...], score: Score) -> Layout:
        softness = softness_db(self._evidence.variance(score))
        return Layout(self._points.shape[1], self._factory.floor_db, softness, sources)

    def _mode(self, layout: Layout, starts: Array, score: Score) -> Mode:
        problem = layout.problem(self._readings(score), self._context.ground, self._losses)
        return problem.mode(starts)

    def _fitted(self, layout: Layout, starts: Array, guess: Score) -> Fitted:
        """Under the covariance of `guess`, and again under its own if that is another."""
        mode = self._mode(layout, starts, guess)
        score = self._evidence.best(mode.deviations_db, mode.design, guess)
        if score.node != guess.node:
            mode = self._mode(layout, mode.theta[None], score)
            score = self._evidence.best(mode.deviations_db, mode.design, score)
        return Fitted(layout, mode, score)

    def _fit(self, sources: tuple[Source, ...], starts: Array, guess: Score) -> Candidate:
        bare = self._fitted(self._layout(sources, guess), starts, guess)
        log_evidence, grounded = bare.score.log_evidence, None
        if self._context.ground:
            grounded = self._grounded(bare)
            log_evidence = np.logaddexp(
                log_evidence + np.log1p(-self._chance_of_use),
                grounded.score.log_evidence + np.log(self._chance_of_use),
            )
        return Candidate(bare, grounded, log_evidence + self._log_prior(bare))

    def _grounded(self, bare: Fitted) -> Fitted:
        """The same layout with the ground's terms, as seen from where its sources were found."""
        ground = self._context.ground
        assert ground
        each = zip(bare.layout.sources, _viewpoints(bare), strict=True)
        sources = [source.seeing(ground, viewpoint) for source, viewpoint in each]
        floor_db, _, columns = split_parameters(bare.mode.theta.copy(), 0)
        columns[:, Column.HEIGHT_STEP] = [source.mean[Column.HEIGHT_STEP] for source in sources]
        start = np.concatenate([[floor_db], np.zeros(len(ground.terms)), columns.ravel()])
        return self._fitted(replace(bare.layout, sources=tuple(sources)), start[None], bare.score)

    def _log_prior(self, fitted: Fitted) -> float:
        """Against the given transmitters alone, or against one round source at an unknown place."""
        sources = fitted.layout.sources
        back_losses_db = split_parameters(fitted.mode.theta, 0)[2][:, Column.BACK_LOSS_DB]
        if np.any(back_losses_db < 0):  # Such a beam points the other way.
            return -np.inf
        log_prior = sum(map(_log_prior_of_beam, sources))
        is_estimated = np.array([source.known is None for source in sources])
        if len(sources) == 1 or not is_estimated.any():
            return log_prior
        shares = fitted.mode.shares[:, self._is_trusted]
        # The first was found alone. If that was at an outlier, it must not keep out a real one.
        own_readings = np.bincount(np.argmax(shares, axis=0), minlength=len(shares))[2:]
        if np.any(own_readings[is_estimated[1:]] < SEARCH.min_own_readings):
            return -np.inf
        least_rest = np.maximum(1 - shares[1:].max(axis=1), 1e-7)
        peaks_db = -fitted.layout.softness_db * np.log(least_rest)
        std_db = max(self._evidence.variance(fitted.score) ** 0.5, SEARCH.min_shadowing_db)
        log_odds = np.interp(peaks_db / std_db, SEARCH.peak_sigmas, np.log(SEARCH.odds_of_peak))
        if is_estimated.all():
            log_prior += log_odds.sum() - log_odds.max()
        else:
            # Given places that stand out nowhere are wrong, whatever is estimated beside them.
            log_prior += log_odds[is_estimated].sum() + min(log_odds[~is_estimated].max(), 0)
        # Estimated sources can swap places, so each mode stands for that many.
        return log_prior + math.lgamma(1 + is_estimated.sum())


def _log_prior_of_beam(source: Source) -> float:
    known = source.known
    if known is None:
        return np.log(SEARCH.odds_of_sector) * source.is_sector
    is_as_given = source.is_sector == (
        source.may_be_sector and (known.azimuth_deg is not None or known.beamwidth_deg is not None)
    )
    if known.azimuth_deg is not None:
        is_as_given = is_as_given and (not source.is_sector or source.std[Column.AZIMUTH] < 1)
        return 0.0 if is_as_given else -np.log(SEARCH.odds_of_known)
    return 0.0 if is_as_given else np.log(SEARCH.odds_of_sector)


def _viewpoints(fitted: Fitted) -> Iterator[Viewpoint]:
    """A known place, or four that have the mean and the covariance of an estimated one."""
    columns = split_parameters(fitted.mode.theta, 0)[2]
    for k, source in enumerate(fitted.layout.sources):
        if source.known:
            yield Viewpoint(columns[k, None, :2], source.known.height_m)
            continue
        xy = slice(1 + k * len(Column), 3 + k * len(Column))
        variances, axes = np.linalg.eigh(fitted.mode.covariance[xy, xy])
        steps_m = (axes * np.sqrt(2 * np.maximum(variances, 0))).T
        yield Viewpoint(columns[k, :2] + np.vstack([steps_m, -steps_m]))


def _kind(candidate: Candidate) -> list[tuple[int, float]]:
    """What tells two layouts apart, whatever the order of their estimated sources."""
    return sorted(
        (k if source.known else -1, source.std[Column.AZIMUTH])
        for k, source in enumerate(candidate.sources)
    )


def _exchanged(sources: tuple[Source, ...], k: int, source: Source) -> tuple[Source, ...]:
    return (*sources[:k], source, *sources[k + 1 :])
