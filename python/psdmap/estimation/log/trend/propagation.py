"""The default trend model: an average over the layouts of transmitters that the readings allow.

It starts as `PathLossModel`, which sums exactly over the places of one round transmitter. Once the
loop has settled, `reconsidered` weighs that against other layouts, and the trend then has draws of
each in proportion to its weight.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ....core.units import Array
from ..gaussian import Moments, Natural
from ..gp.kriging import Kriging
from ..gp.linalg import inverse_cholesky
from ..gp.trend import Trend, TrendContext, TrendFit
from .evidence import Evidence, Score
from .hypotheses import Hypotheses, Mixture, weigh
from .layout import Readings
from .least_squares import Problem
from .listing import Weighted, doubts_of, transmitters_of
from .losses import likelihood_between
from .path_loss import PathLossModel, PathLossTrend, plateaus_m
from .priors import PATH_LOSS, SEARCH
from .search import Fitted
from .sources import Column, split_parameters
from .surfaces import MixedTrend, SourcesTrend


@dataclass(frozen=True, eq=False)
class PropagationModel:
    """The `TrendModel` of a channel in one area.

    Attributes:
        losses, chance_of_use: the prior of the ground terms' losses, and of their mattering.
        hypotheses: what the last search found; None before the first.
    """

    context: TrendContext
    losses: Moments = field(default_factory=lambda: Moments(np.zeros(0), np.zeros((0, 0))))
    chance_of_use: float = 0.0
    hypotheses: Hypotheses | None = None

    @property
    def is_plain(self) -> bool:
        """Whether its trend is still that of `PathLossModel`."""
        found, context = self.hypotheses, self.context
        return found is None or (found.is_plain and not context.ground and not context.known)

    def first_guess(self, dimensions: int) -> Trend:
        """Flat, at the channel's first level."""
        return PathLossTrend.flat(self.context.level_db, dimensions)

    def with_losses(self, losses: Moments, chance_of_use: float) -> "PropagationModel":
        """The model with what the other channels say of the ground."""
        return replace(self, losses=losses, chance_of_use=chance_of_use)

    def reconsidered(self, sample: Kriging, so_far: TrendFit | None = None) -> "PropagationModel":
        """The model with the layouts that a few hundred readings show."""
        context = self.context
        needed = PATH_LOSS.min_readings_if_known if context.known else PATH_LOSS.min_readings
        if context.is_noise or len(sample.points) < needed:
            return self
        if not context.known and not (so_far and so_far.transmitter):
            so_far = sample.infer_trend(self._on_the_grid())
        start = so_far.transmitter if so_far else None
        found = weigh(context, sample, start, self.losses, self.chance_of_use)
        return replace(self, hypotheses=found)

    @property
    def gains_by_another_search(self) -> bool:
        """Whether the loop will have learned the ground's losses, or more of several sources."""
        layouts = self.hypotheses.listed.layouts if self.hypotheses else ()
        has_several = any(len(each.sources) > 1 for each, _ in layouts[:1])
        return has_several or bool(layouts and self.context.ground)

    def with_its_transmitters(self, fit: TrendFit) -> TrendFit:
        """A plain fit, with the transmitters of all the layouts that the search has found."""
        if not (found := self.hypotheses):
            return fit
        others = [(each.bare, weight) for each, weight in found.listed.layouts if not each.is_plain]
        listed = [Weighted(fitted.layout, fitted.mode, weight) for fitted, weight in others]
        transmitters = transmitters_of(
            self.context, listed, fit.transmitter, found.listed.plain_weight, found
        )
        return replace(fit, transmitters=transmitters)

    def log_evidence(self, sample: Kriging, evidence: Evidence) -> float:
        """Of the readings as they are: the best of a flat trend, the grid and the best layout."""
        score = evidence.best(sample.levels_db - self.context.level_db, None, Score())
        each = [score.log_evidence]
        if self.hypotheses and self.hypotheses.listed.layouts:
            candidate = self.hypotheses.listed.layouts[0][0]
            fitted = (candidate.grounded if self._share_with_ground() else None) or candidate.bare
            readings = Readings(sample.points, sample.levels_db, evidence.whitener(Score()))
            problem = fitted.layout.problem(readings, self.context.ground, self.losses)
            mode = problem.mode(fitted.mode.theta[None])
            score = evidence.best(mode.deviations_db, mode.design, Score())
            each.append(score.log_evidence)
        grid = self._on_the_grid().infer(sample.points, sample.levels_db, evidence.matrix(score))
        return max([*each, *(transmitter.log_evidence for transmitter in grid.transmitters)])

    def infer(self, points: Array, levels_db: Array, covariance: Array) -> TrendFit:
        """The posterior under each layout. Their weights stay as the last search found them."""
        found, context = self.hypotheses, self.context
        if found is None or self.is_plain:
            return self.with_its_transmitters(
                PathLossModel(context).infer(points, levels_db, covariance)
            )
        plain = None
        if found.mapped.plain_weight:
            plain = self._on_the_grid().infer(points, levels_db, covariance)
        fitted, weights = self._fitted_layouts(found.mapped)
        counts = _whole_counts([*weights, max(1 - sum(weights), 0) * bool(plain)], PATH_LOSS.draws)

        parts: list[Trend] = []
        losses: tuple[Natural, ...] = ()
        readings = Readings(points, levels_db, inverse_cholesky(covariance))
        for each, count in zip(fitted, counts, strict=False):
            teaches = (
                each is fitted[0] and each.layout.has_ground and found.listed.flat_weight < 0.5
            )
            if count or teaches:
                problem = each.layout.problem(readings, context.ground, self.losses)
                mode = problem.mode(each.mode.theta[None])
            if teaches:
                losses = (self._likelihood_of_losses(mode.theta, mode.covariance),)
            if count:
                parts.append(self._draws(each, problem, mode.theta, count, points))
        if plain and counts[-1]:
            parts.append(_thinned(plain.trend, counts[-1]) if parts else plain.trend)

        fitted, weights = self._fitted_layouts(found.listed)
        plain_weight = max(1 - sum(weights), 0.0) if found.listed.plain_weight else 0.0
        listed = [Weighted(f.layout, f.mode, w) for f, w in zip(fitted, weights, strict=True) if w]
        single = plain.transmitter if plain else None
        transmitters = transmitters_of(context, listed, single, plain_weight, found)
        return TrendFit(
            trend=parts[0] if len(parts) == 1 else MixedTrend(parts, counts[counts > 0]),
            transmitters=transmitters,
            losses=losses,
            doubts=doubts_of(listed, transmitters),
        )

    def _fitted_layouts(self, mixture: Mixture) -> tuple[list[Fitted], list[float]]:
        """Each with the ground and without, and the weights. The grid stands for a plain one."""
        use, fitted, weights = self._share_with_ground(), [], []
        for candidate, weight in mixture.layouts:
            if candidate.grounded:
                fitted.append(candidate.grounded)
                weights.append(weight * use)
            if not candidate.is_plain:
                fitted.append(candidate.bare)
                weights.append(weight * (1 - use))
        return fitted, weights

    def _on_the_grid(self) -> PathLossModel:
        return PathLossModel(replace(self.context, known_position=None))

    def _share_with_ground(self) -> float:
        if not self.context.ground or self.chance_of_use < SEARCH.min_weight:
            return 0.0
        return 1.0 if self.chance_of_use > 1 - SEARCH.min_weight else self.chance_of_use

    def _likelihood_of_losses(self, theta: Array, covariance: Array) -> Natural:
        own = slice(1, 1 + len(self.losses.mean))
        return likelihood_between(self.losses, Moments(theta[own], covariance[own, own]))

    def _draws(
        self, fitted: Fitted, problem: Problem, mode: Array, count: int, points: Array
    ) -> SourcesTrend:
        theta, sources = problem.draws(mode, count), fitted.layout.sources
        columns = split_parameters(theta, problem.paths.term_count)[2]
        for k, source in enumerate(sources):
            if not source.known:
                places = columns[:, k, : points.shape[1]]
                columns[:, k, Column.PLATEAU_M] = plateaus_m(points, places, self.context.reach_m)
        viewpoints = tuple(source.viewpoint for source in sources if source.viewpoint)
        ground = self.context.ground if viewpoints else None
        return SourcesTrend(theta, fitted.layout.softness_db, ground, viewpoints)


def _whole_counts(shares: list[float], total: int) -> Array:
    """Whole numbers in about these proportions, which add up to `total`."""
    return np.diff(np.round(total * np.cumsum([0, *shares]) / sum(shares))).astype(int)


def _thinned(trend: Trend, count: int) -> PathLossTrend:
    table = trend.to_arrays()["table"]
    rows = (2 * np.arange(count) + 1) * len(table) // (2 * count)
    return PathLossTrend.from_table(table[rows])
