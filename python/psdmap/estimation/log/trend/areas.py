"""A trend for each of a survey's far-apart areas, so that each town has its own transmitters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ....core.areas import areas_of
from ....core.support import extent_of, reach_of
from ....core.surroundings import KnownTransmitter
from ....core.units import Array
from ..gaussian import Moments
from ..gp.kriging import Kriging
from ..gp.linalg import inverse_cholesky
from ..gp.trend import Transmitter, Trend, TrendContext, TrendFit
from ..priors import GP
from ..subsample import low_discrepancy_indices
from .listing import ranked
from .path_loss import PathLossModel
from .priors import AREAS, PATH_LOSS
from .propagation import PropagationModel


@dataclass(frozen=True, eq=False)
class Areas:
    """The (A, d) corners of the boxes around far-apart areas, the largest first.

    Attributes:
        reach_m: (A,), as in `TrendContext`.
        are_few: they are too few to locate a transmitter that lies between them.
    """

    low: Array
    high: Array
    reach_m: Array
    are_few: bool

    @classmethod
    def of(cls, points: Array) -> "Areas | None":
        """None for a single area, or for sites that are mostly scattered."""
        some = points[low_discrepancy_indices(len(points), AREAS.max_sites)]
        sites = [area.sites for area in areas_of(some)]
        large = [len(own) for own in sites if len(own) >= AREAS.min_sites]
        if len(sites) < 2 or sum(large) < AREAS.min_share * sum(map(len, sites)):
            return None
        return cls(
            low=np.array([own.min(axis=0) for own in sites]),
            high=np.array([own.max(axis=0) for own in sites]),
            reach_m=np.array([reach_of(own) for own in sites]),
            are_few=len(large) <= AREAS.max_few,
        )

    def extent_m(self, area: int) -> float:
        """The diagonal of its box."""
        return extent_of(np.array([self.low[area], self.high[area]]))

    def context(self, whole: TrendContext, area: int) -> TrendContext:
        """A given transmitter belongs to the area that it lies at, or else to all."""

        def belongs(known: KnownTransmitter) -> bool:
            gaps_m = gaps_to_boxes_m(self.low, self.high, known.position[None])[0]
            nearest = int(np.argmin(gaps_m))
            return nearest == area or gaps_m[nearest] > self.extent_m(nearest)

        own = replace(whole, extent_m=self.extent_m(area), reach_m=float(self.reach_m[area]))
        return own.knowing(tuple(filter(belongs, whole.known)))


def gaps_to_boxes_m(low: Array, high: Array, points: Array) -> Array:
    """(n, A) distances from (n, d) points to the boxes."""
    gaps = (points - np.clip(points, a, b) for a, b in zip(low, high, strict=True))
    return np.column_stack([np.linalg.norm(gap, axis=1) for gap in gaps])


@dataclass(frozen=True, eq=False)
class AreasTrend:
    """A `Trend` that is, at each point, that of the nearest box. A part has one draw or all."""

    kind: ClassVar[str] = "areas"

    parts: Sequence[Trend]
    low: Array
    high: Array
    offset_db: Array

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""
        level_db = np.tile(self.offset_db, (len(points), 1))
        area = np.argmin(gaps_to_boxes_m(self.low, self.high, points), axis=1)
        for k in np.unique(area):
            level_db[area == k] += self.parts[k].at(points[area == k])
        return level_db

    def raised(self, by_db: Array) -> "AreasTrend":
        """The trend with a constant added to each draw."""
        return replace(self, offset_db=self.offset_db + by_db)

    def to_arrays(self) -> dict[str, Array]:
        """Without the parts."""
        return {"low": self.low, "high": self.high, "offset_db": self.offset_db}


@dataclass(frozen=True, eq=False)
class AreasModel:
    """The `TrendModel` of a channel in several areas.

    Attributes:
        whole: of one trend for all of them. It is used until a search prefers `parts`.
        parts: of each area.
    """

    areas: Areas
    whole: PropagationModel
    parts: tuple[PropagationModel, ...]
    are_apart: bool

    @classmethod
    def of(cls, areas: Areas, whole: PropagationModel) -> "AreasModel":
        """With few areas, each has its own trend from the start."""
        contexts = (areas.context(whole.context, k) for k in range(len(areas.low)))
        return cls(areas, whole, tuple(replace(whole, context=c) for c in contexts), areas.are_few)

    def first_guess(self, dimensions: int) -> Trend:
        """Flat, at the channel's first level."""
        return self.whole.first_guess(dimensions)

    def with_losses(self, losses: Moments, chance_of_use: float) -> "AreasModel":
        """The model with what the other channels say of the ground."""
        whole, *parts = (m.with_losses(losses, chance_of_use) for m in (self.whole, *self.parts))
        return replace(self, whole=whole, parts=tuple(parts))

    def reconsidered(self, sample: Kriging, so_far: TrendFit | None = None) -> "AreasModel":
        """The model with each area's layouts, or with those of the whole if that fits better."""
        rows_of_area = self._rows(sample.points)
        if not self.areas.are_few:
            apart = zip(self.parts, map(sample.take, rows_of_area), strict=True)
            if _log_evidence(self.whole, sample) > sum(_log_evidence(*each) for each in apart):
                return replace(self, whole=self.whole.reconsidered(sample), are_apart=False)
        parts = tuple(
            model.reconsidered(sample.take(rows))
            for model, rows in zip(self.parts, rows_of_area, strict=True)
        )
        return replace(self, parts=parts, are_apart=True)

    def infer(self, points: Array, levels_db: Array, covariance: Array) -> TrendFit:
        """Each area's trend and overall level, from its own readings."""
        if not self.are_apart:
            return self.whole.infer(points, levels_db, covariance)
        fits = []
        for model, rows in zip(self.parts, self._rows(points), strict=True):
            if not len(rows):
                fits.append(TrendFit(model.first_guess(points.shape[1])))
                continue
            own = covariance[np.ix_(rows, rows)]
            fit = model.infer(points[rows], levels_db[rows], own)
            weights = GP.level_variance * np.linalg.solve(own, np.ones(len(rows)))
            constant_db = weights @ (levels_db[rows, None] - fit.trend.at(points[rows]))
            fits.append(replace(fit, trend=fit.trend.raised(constant_db)))
        parts, offset_db = [fit.trend for fit in fits], np.zeros(PATH_LOSS.draws)
        return TrendFit(
            trend=AreasTrend(parts, self.areas.low, self.areas.high, offset_db),
            transmitters=_each_once([each for fit in fits for each in fit.transmitters]),
            losses=tuple(each for fit in fits for each in fit.losses),
            doubts=tuple(dict.fromkeys(each for fit in fits for each in fit.doubts)),
        )

    def _rows(self, points: Array) -> list[Array]:
        area = np.argmin(gaps_to_boxes_m(self.areas.low, self.areas.high, points), axis=1)
        return [np.flatnonzero(area == k) for k in range(len(self.parts))]


def _log_evidence(model: PropagationModel, sample: Kriging) -> float:
    """Of one round transmitter or none."""
    if not len(sample.points):
        return 0.0
    matrix = sample.matrix()
    fit = PathLossModel(model.context).infer(sample.points, sample.levels_db, matrix)
    if fit.transmitter:
        return fit.transmitter.log_evidence
    whitener = inverse_cholesky(matrix)
    whitened = whitener @ (sample.levels_db - model.context.level_db)
    return float(np.sum(np.log(whitener.diagonal()) - (whitened**2 + np.log(2 * np.pi)) / 2))


def _each_once(transmitters: list[Transmitter]) -> tuple[Transmitter, ...]:
    """The likely ones first, by strength. A given one that serves several areas is listed once."""
    by_identity: dict[object, Transmitter] = {}
    for each in ranked(transmitters):
        by_identity.setdefault(each.given or each, each)
    return tuple(by_identity.values())
