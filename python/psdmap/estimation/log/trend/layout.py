"""A layout: which transmitters a channel has, with the priors of their parameters."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ....core.surroundings import KnownTransmitter
from ....core.units import Array
from ..gaussian import Moments
from .ground import Ground, Viewpoint
from .least_squares import Prior, Problem
from .priors import PATH_LOSS, SOURCE
from .sources import Column, Paths, padded

# A Gaussian with this deviation has, at its mean, the density of a uniform angle.
_ANY_AZIMUTH_STD = (2 * np.pi) ** 0.5
_ROUND_BEAMWIDTH_DEG = 300.0  # A beam that is given as this wide is no sector.


@dataclass(frozen=True, eq=False)
class Source:
    """One transmitter of a layout.

    Attributes:
        mean, std: the prior of each `Column`; a deviation of 0 fixes it.
        known: what was given of it; None if it is estimated.
        viewpoint: from where it sees the ground; None in a layout without the ground.
    """

    mean: Array
    std: Array
    known: KnownTransmitter | None = None
    viewpoint: Viewpoint | None = None

    @property
    def is_sector(self) -> bool:
        """Whether it has a beam."""
        return bool(self.std[Column.BACK_LOSS_DB])

    @property
    def may_be_sector(self) -> bool:
        """Whether nothing that was given rules that out."""
        beamwidth_deg = self.known and self.known.beamwidth_deg
        return (beamwidth_deg or 0) < _ROUND_BEAMWIDTH_DEG

    def as_sector(self, azimuth: float, is_given: bool = False) -> "Source":
        """With a beam at about this azimuth in radians, if it `is_given`, or else at any."""
        given_deg = self.known and self.known.beamwidth_deg
        return self._with(
            {
                Column.BACK_LOSS_DB: (SOURCE.back_loss_db, SOURCE.back_loss_std_db),
                Column.AZIMUTH: (
                    azimuth,
                    np.radians(SOURCE.given_azimuth_std_deg) if is_given else _ANY_AZIMUTH_STD,
                ),
                Column.LOG_BEAMWIDTH: (
                    np.log(np.radians(given_deg or SOURCE.beamwidth_deg)),
                    SOURCE.given_log_beamwidth_std if given_deg else SOURCE.log_beamwidth_std,
                ),
            }
        )

    def as_round(self) -> "Source":
        """Without a beam."""
        beam = Column.BACK_LOSS_DB, Column.AZIMUTH, Column.LOG_BEAMWIDTH
        return self._with(dict.fromkeys(beam, (0.0, 0.0)))

    def seeing(self, ground: Ground, viewpoint: Viewpoint) -> "Source":
        """With the ground's terms, for which an antenna's height may have to be learned."""
        priors = {}
        if not ground.has_relief:
            priors[Column.EXPONENT] = SOURCE.exponent_between_walls, PATH_LOSS.exponent_std
        elif viewpoint.height_m is None:
            priors[Column.HEIGHT_STEP] = SOURCE.height_step, SOURCE.height_step_std
        return replace(self._with(priors), viewpoint=viewpoint)

    def _with(self, priors: dict[Column, tuple[float, float]]) -> "Source":
        mean, std = self.mean.copy(), self.std.copy()
        for column, prior in priors.items():
            mean[column], std[column] = prior
        return replace(self, mean=mean, std=std)


@dataclass(frozen=True, eq=False)
class Layout:
    """Sources over a noise floor.

    Attributes:
        dimensions: of the readings' positions.
        floor_db: the floor's prior mean.
        softness_db: see `sources.py`.
    """

    dimensions: int
    floor_db: float
    softness_db: float
    sources: tuple[Source, ...]

    @property
    def has_ground(self) -> bool:
        """Whether the ground's terms count."""
        return self.sources[0].viewpoint is not None

    def paths(self, points: Array, ground: Ground | None) -> Paths:
        """From the sources to these (n, d) points."""
        viewpoints = (source.viewpoint for source in self.sources)
        terms = [ground.between(each, points) for each in viewpoints if ground and each]
        return Paths(padded(points), self.softness_db, terms)

    def problem(self, readings: "Readings", ground: Ground | None, losses: Moments) -> Problem:
        """Fitting it to readings. `losses` has the (F,) mean and (F, F) covariance of a prior."""
        means, roots = [[self.floor_db]], [[[SOURCE.floor_std_db]]]
        if self.has_ground:
            means.append(losses.mean)
            roots.append(np.linalg.cholesky(losses.variance))
        prior = Prior(
            mean=np.concatenate([*means, *(source.mean for source in self.sources)]),
            root=block_diag(*roots, *(np.diag(source.std) for source in self.sources)),
        )
        paths = self.paths(readings.points, ground)
        return Problem(paths, readings.levels_db, readings.whitener, prior)


@dataclass(frozen=True, eq=False)
class Readings:
    """(n,) levels at (n, d) points, and the (n, n) whitener of their covariance."""

    points: Array
    levels_db: Array
    whitener: Array


class SourceFactory:
    """Makes sources whose priors suit (n,) trusted levels at (n, d) points."""

    def __init__(self, points: Array, levels_db: Array, extent_m: float) -> None:
        self._points, self._extent_m = points, extent_m
        self._level_db = float(np.quantile(levels_db, SOURCE.level_quantile))
        self.floor_db = float(np.quantile(levels_db, SOURCE.floor_quantile)) - SOURCE.floor_below_db

    def estimated(self) -> Source:
        """A round one, anywhere. In 3-D it is at the height of the lowest reading."""
        low, high = padded(self._points).min(axis=0), padded(self._points).max(axis=0)
        source = self._round(np.append((low + high)[:2] / 2, low[2]), gap_m=0.0)
        source.std[: min(self._points.shape[1], 2)] = SOURCE.place_std_of_extent * self._extent_m
        return source

    def given(self, known: KnownTransmitter) -> Source:
        """One at a known place, with its beam if that is known too."""
        gap_m = np.linalg.norm(self._points - known.position, axis=1).min()
        source = replace(self._round(padded(known.position[None])[0], gap_m), known=known)
        if known.azimuth_deg is None or not source.may_be_sector or self._points.shape[1] < 2:
            return source
        return source.as_sector(np.radians(known.azimuth_deg), is_given=True)

    def _round(self, place: Array, gap_m: float) -> Source:
        mean, std = np.zeros(len(Column)), np.zeros(len(Column))
        mean[:3] = place
        mean[Column.REFERENCE_M] = gap_m + SOURCE.reference_of_extent * self._extent_m
        mean[Column.LEVEL_DB], std[Column.LEVEL_DB] = self._level_db, SOURCE.level_std_db
        mean[Column.EXPONENT], std[Column.EXPONENT] = PATH_LOSS.exponent, PATH_LOSS.exponent_std
        least_m = min(SOURCE.min_near_m, SOURCE.reference_of_extent * self._extent_m)
        mean[Column.LOG_NEAR] = np.log(max(SOURCE.near_of_extent * self._extent_m, least_m))
        std[Column.LOG_NEAR] = SOURCE.log_near_std
        return Source(mean, std)
