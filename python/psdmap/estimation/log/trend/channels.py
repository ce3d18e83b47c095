"""The trends of all channels, as the outer loop improves them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.support import extent_of, reach_of
from ....core.surroundings import KnownTransmitter, Surroundings
from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.trend import TrendContext, TrendFit, TrendModel
from ..gp.workers import MapFunction
from ..priors import SUMMARY
from ..subsample import low_discrepancy_indices
from .areas import Areas, AreasModel
from .evidence import Evidence
from .ground import Ground
from .losses import SharedLosses
from .offers import Standing, offers_to
from .priors import AREAS, SEARCH
from .propagation import PropagationModel
from .sample import trend_rows
from .shared_mast import FollowerModel, Offer

# A trend is inferred again only if a hyperparameter's logarithm has moved by this much, or a level.
_MOVED_THETA, _MOVED_DB = 0.1, 0.05


@dataclass(eq=False)
class _Channel:
    """One channel's state.

    Attributes:
        own: its model without any leader.
        sample: the readings and the covariance from which `fit` was inferred; None if it is stale.
        standing: how it stood when it last had a trend of its own.
    """

    name: str
    context: TrendContext
    own: TrendModel
    fit: TrendFit
    follower: FollowerModel | None = None
    sample: Kriging | None = None
    standing: Standing | None = None

    @property
    def model(self) -> TrendModel:
        return replace(self.follower, own=self.own) if self.follower else self.own

    @property
    def is_plain(self) -> bool:
        """Whether its trend is still that of one round transmitter or none."""
        return not self.follower and isinstance(self.own, PropagationModel) and self.own.is_plain

    @property
    def gains_by_another_search(self) -> bool:
        own = self.own
        models = (own.whole, *own.parts) if isinstance(own, AreasModel) else (own,)
        return any(isinstance(m, PropagationModel) and m.gains_by_another_search for m in models)

    def stand(self, kriging: Kriging) -> Standing:
        """A follower leads with the map that it had alone, or its own readings would come back."""
        if not self.follower or not self.standing:
            likely = (t for t in self.fit.transmitters if t.chance > SUMMARY.min_transmitter_chance)
            self.standing = Standing(kriging, tuple(likely), self.context.known)
        return self.standing


class ChannelTrends:
    """Each channel's trend model and its latest posterior.

    Args:
        make_model: `LogModel.trend`.
        names, is_noise, first_levels_db: (M,), of the channels.
        points: (spots, d), all that were measured.

    Attributes:
        extent_m: the size of the survey, to which the priors of lengths are relative.
        losses: of the ground's terms; None without a ground.
    """

    def __init__(
        self,
        make_model: Callable[[TrendContext], TrendModel],
        names: Sequence[str],
        is_noise: Array,
        first_levels_db: Sequence[float],
        points: Array,
        surroundings: Surroundings,
    ) -> None:
        some = points[low_discrepancy_indices(len(points), AREAS.max_sites)]
        extent_m, reach_m, ground = extent_of(points), reach_of(some), Ground.of(surroundings)
        self._areas, self._searches = Areas.of(points), 0
        self.extent_m = self._areas.extent_m(0) if self._areas and self._areas.are_few else extent_m
        self.losses = SharedLosses(ground.terms) if ground else None
        self._channels = []
        for name, noise, level_db in zip(names, is_noise, first_levels_db, strict=True):
            context = TrendContext(level_db, bool(noise), None, extent_m, reach_m, ground=ground)
            context = context.knowing(_nearest(surroundings.transmitters.get(name, ()), some))
            model = make_model(context)
            if self._areas and isinstance(model, PropagationModel):
                model = AreasModel.of(self._areas, model)
            first = TrendFit(model.first_guess(points.shape[1]))
            self._channels.append(_Channel(name, context, model, first))
        self._share_losses()

    @property
    def models(self) -> list[TrendModel]:
        """These infer a channel's trend from any of its readings, given all that is known."""
        return [channel.model for channel in self._channels]

    @property
    def fits(self) -> list[TrendFit]:
        """The latest posteriors."""
        return [channel.fit for channel in self._channels]

    def learn(
        self, krigings: Sequence[Kriging], wide_blocks: Sequence[Array], map_tasks: MapFunction
    ) -> None:
        """Infer every trend again, under its channel's present covariance.

        Args:
            wide_blocks: for each channel, the indices of some readings that span the ground.
            map_tasks: works through the channels, each of which takes 10 to 300 ms.
        """
        each = zip(
            self._channels, self._samples(krigings, wide_blocks, self._channels), strict=True
        )
        due = {channel: sample for channel, sample in each if _has_moved(channel.sample, sample)}
        self._infer(list(due), list(due.values()), map_tasks)
        self._share_losses()

    def reconsider(
        self, krigings: Sequence[Kriging], wide_blocks: Sequence[Array], map_tasks: MapFunction
    ) -> bool:
        """Once the loop has settled, look for further transmitters, sectors and shared masts.

        Returns:
            Whether a trend has changed so that the loop must go on.
        """
        while self._searches < SEARCH.max_searches:
            changed = self._search(krigings, wide_blocks, map_tasks)
            is_tiled = dict(zip(self._channels, (each.is_tiled for each in krigings), strict=True))
            if any(c.follower or c.context.ground or not is_tiled[c] for c in changed):
                return True
            # Among so many readings, another transmitter hardly changes the covariance.
            self._infer(changed, self._samples(krigings, wide_blocks, changed), map_tasks)
        return False

    def _search(
        self, krigings: Sequence[Kriging], wide_blocks: Sequence[Array], map_tasks: MapFunction
    ) -> list[_Channel]:
        """Search the channels that may gain by it, and return those whose model has changed."""
        self._searches += 1
        standings = {}
        for channel, kriging in zip(self._channels, krigings, strict=True):
            if _can_search(channel.own) and not channel.context.is_noise:
                standings[channel.name] = channel.stand(kriging)
        signals = [channel for channel in self._channels if channel.name in standings]
        due = [c for c in signals if self._searches == 1 or c.gains_by_another_search]
        samples = self._samples(krigings, wide_blocks, due)
        by_name = {channel.name: sample for channel, sample in zip(due, samples, strict=True)}
        offers = offers_to(by_name, standings, self.extent_m)
        results = map_tasks(
            _reconsidered,
            [channel.own for channel in due],
            samples,
            [channel.fit for channel in due],
            [offers[channel.name] for channel in due],
        )
        changed = []
        for channel, (own, follower) in zip(due, results, strict=True):
            was_plain = channel.is_plain
            channel.own, channel.follower = own, follower
            if was_plain and channel.is_plain:
                channel.fit = own.with_its_transmitters(channel.fit)
            else:
                channel.sample = None
                changed.append(channel)
        return changed

    def _infer(
        self, channels: Sequence[_Channel], samples: Sequence[Kriging], map_tasks: MapFunction
    ) -> None:
        fits = map_tasks(Kriging.infer_trend, samples, [channel.model for channel in channels])
        for channel, sample, fit in zip(channels, samples, fits, strict=True):
            channel.fit, channel.sample = fit, sample

    def _share_losses(self) -> None:
        if self.losses is None:
            return
        before = self.losses
        self.losses = SharedLosses(before.terms, [fit.losses for fit in self.fits])
        for m, channel in enumerate(self._channels):
            if isinstance(channel.own, PropagationModel | AreasModel):
                prior = self.losses.prior_for(m)
                channel.own = channel.own.with_losses(prior, self.losses.chance_of_use)
            if self.losses.differs_from(before):
                channel.sample = None

    def _samples(
        self, krigings: Sequence[Kriging], wide_blocks: Sequence[Array], of: Sequence[_Channel]
    ) -> list[Kriging]:
        wanted = set(of)
        return [
            kriging.take(trend_rows(kriging, rows, channel.fit, self._areas))
            for kriging, rows, channel in zip(krigings, wide_blocks, self._channels, strict=True)
            if channel in wanted
        ]


def _can_search(model: TrendModel) -> bool:
    return isinstance(model, PropagationModel | AreasModel)


def _reconsidered(
    own: PropagationModel | AreasModel,
    sample: Kriging,
    so_far: TrendFit,
    offers: Sequence[Offer],
) -> tuple[TrendModel, FollowerModel | None]:
    """One channel's search."""
    own = own.reconsidered(sample, so_far)
    if not offers:
        return own, None
    evidence = Evidence(sample)
    log_evidence = own.log_evidence(sample, evidence) if isinstance(own, PropagationModel) else None
    sample = replace(sample, trend=sample.infer_trend(own).trend)
    return own, FollowerModel.if_likely(own, log_evidence, sample, evidence, offers)


def _has_moved(before: Kriging | None, now: Kriging) -> bool:
    if before is None or not np.array_equal(before.points, now.points):
        return True
    return bool(
        np.abs(now.covariance.theta - before.covariance.theta).max() > _MOVED_THETA
        or np.abs(now.levels_db - before.levels_db).max(initial=0) > _MOVED_DB
        or not np.allclose(now.noise_variance, before.noise_variance, rtol=_MOVED_THETA)
    )


def _nearest(known: Sequence[KnownTransmitter], points: Array) -> tuple[KnownTransmitter, ...]:
    """As many as a layout can have, in their order: those that are nearest to the readings."""
    gaps_m = [np.linalg.norm(points - each.position, axis=1).min() for each in known]
    return tuple(known[k] for k in np.sort(np.argsort(gaps_m)[: SEARCH.max_transmitters]))
