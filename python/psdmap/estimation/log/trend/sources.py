"""The level that several transmitters give together, and its derivatives.

    level(x)  = softness ln(exp(floor / softness) + sum_k exp(signal_k(x) / softness))
    signal(x) = level - 5 exponent log10((d^2 + near^2) / reference^2) - pattern - losses . terms(x)
    pattern   = back_loss tanh((angle / beamwidth)^2 / 2) r^2 / (r^2 + near^2)

The powers add if the softness is 10 / ln 10 = 4.34 dB; `softness_db` allows for shadowing.
d is the distance, r its part along the ground, and the angle is off the beam's axis. With a back
loss of 24 dB the pattern is a smooth form of the usual min(12 (angle / beamwidth)^2, back loss).
It fades out under the mast, where a bearing means nothing.

The parameters are one vector: the floor, the F ground terms' losses, and each source's `Column`s.
Functions take B such vectors at once.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....core.units import Array

_NEPERS_PER_DB = float(np.log(10) / 10)
_MAX_LOG = 30.0  # A wild trial step must not overflow.


class Column(IntEnum):
    """The parameters of one source. Their order is part of the map's format."""

    X = 0
    Y = 1
    Z = 2
    LEVEL_DB = 3
    EXPONENT = 4
    LOG_NEAR = 5
    REFERENCE_M = 6
    PLATEAU_M = 7  # Within this distance the level is held, because the ground there is unknown.
    BACK_LOSS_DB = 8  # 0 for a round pattern.
    AZIMUTH = 9  # In radians, clockwise from the y axis.
    LOG_BEAMWIDTH = 10
    HEIGHT_STEP = 11  # From 0 to H - 1: between which of the terms' heights the antenna is.


class Paths(NamedTuple):
    """(n, 3) points, the softness, and each source's (n, H, F) ground terms, if there are any."""

    points: Array
    softness_db: float
    terms: Sequence[Array] = ()

    @property
    def term_count(self) -> int:
        """F."""
        return self.terms[0].shape[2] if self.terms else 0


def softness_db(variance: float) -> float:
    """With which the formula gives the mean level of a sum whose parts scatter by this variance.

    A logistic function, averaged over a Gaussian, is nearly a wider one: the probit approximation.
    """
    return float(np.sqrt(_NEPERS_PER_DB**-2 + np.pi / 8 * variance))


def padded(points: Array) -> Array:
    """(n, d) points with three coordinates."""
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def split_parameters(theta: Array, term_count: int) -> tuple[Array, Array, Array]:
    """Views of (..., P) vectors: (...) floors, (..., F) losses and (..., K, columns) sources."""
    sources = theta[..., 1 + term_count :]
    return (
        theta[..., 0],
        theta[..., 1 : 1 + term_count],
        sources.reshape(*sources.shape[:-1], -1, len(Column)),
    )


class Levels:
    """The levels of (B, P) parameter vectors at n points.

    Attributes:
        level_db: (B, n).
        shares: (1 + K, B, n), of the power: the floor's, then each source's.
    """

    def __init__(self, theta: Array, paths: Paths) -> None:
        floor_db, losses_db, sources = split_parameters(theta, paths.term_count)
        self._term_count = paths.term_count
        self._signals = [
            _Signal(sources[:, k], losses_db, paths.points, paths.terms[k] if paths.terms else None)
            for k in range(sources.shape[1])
        ]
        parts_db = np.empty((1 + len(self._signals), len(theta), len(paths.points)), np.float32)
        parts_db[0] = floor_db[:, None]
        parts_db[1:] = [signal.level_db for signal in self._signals]
        top_db = parts_db.max(axis=0)
        powers = np.exp(np.maximum((parts_db - top_db) / paths.softness_db, -_MAX_LOG))
        total = powers.sum(axis=0)
        self.level_db = top_db.astype(float) + np.log(total) * paths.softness_db
        self.shares = powers / total

    def jacobian(self, indices: Array) -> Array:
        """(B, len(indices), n) derivatives of the level by these entries of the vector."""
        jacobian = np.empty((len(self.level_db), len(indices), self.level_db.shape[1]), np.float32)
        of_signals = list(zip(self.shares[1:], self._signals, strict=True))
        for row, index in enumerate(indices):
            if index == 0:
                jacobian[:, row] = self.shares[0]
            elif index <= self._term_count:
                jacobian[:, row] = sum(share * s.by_loss(index - 1) for share, s in of_signals)
            else:
                k, column = divmod(index - 1 - self._term_count, len(Column))
                share, signal = of_signals[k]
                np.multiply(share, signal.by_column(Column(column)), out=jacobian[:, row])
        return jacobian


class _Signal:
    """One source's (B, n) level in dB, in single precision, with what its derivatives need."""

    def __init__(self, source: Array, losses_db: Array, points: Array, terms: Array | None) -> None:
        def offset_m(axis: int) -> Array:
            return (points[:, axis] - source[:, [axis]]).astype(np.float32)

        self._own = own = source.astype(np.float32).T[:, :, None]
        self._east_m, self._north_m = offset_m(0), offset_m(1)
        self._ground_m2 = self._east_m**2 + self._north_m**2
        self._near_m2 = np.exp(2 * np.clip(own[Column.LOG_NEAR], -_MAX_LOG / 2, _MAX_LOG / 2))
        distance_m2 = np.maximum(self._ground_m2 + offset_m(2) ** 2, own[Column.PLATEAU_M] ** 2)
        self._softened_m2 = distance_m2 + self._near_m2
        self._gain_db = np.log(self._softened_m2 / own[Column.REFERENCE_M] ** 2) / (
            -2 * _NEPERS_PER_DB
        )
        self.level_db = own[Column.LEVEL_DB] + own[Column.EXPONENT] * self._gain_db

        self._is_sector = bool(own[Column.BACK_LOSS_DB].any())
        if self._is_sector:
            sine, cosine = np.sin(own[Column.AZIMUTH]), np.cos(own[Column.AZIMUTH])
            across = self._east_m * cosine - self._north_m * sine
            angle = np.arctan2(across, self._east_m * sine + self._north_m * cosine)
            self._beamwidth = np.exp(np.clip(own[Column.LOG_BEAMWIDTH], -5, 5))
            self._off_axis = angle / self._beamwidth
            self._shape = np.tanh(self._off_axis**2 / 2)
            self._ring_m2 = self._ground_m2 + self._near_m2
            self._fade = self._ground_m2 / self._ring_m2
            self.level_db -= own[Column.BACK_LOSS_DB] * self._shape * self._fade

        if terms is not None:
            self._terms, self._losses_db = terms, losses_db.astype(np.float32)
            step, last = own[Column.HEIGHT_STEP], terms.shape[1] - 1
            gap = np.clip(step, 0, last) - np.arange(last + 1, dtype=np.float32)
            self._weights = np.maximum(1 - np.abs(gap), 0)
            is_between = (gap >= -1) & (gap < 1) & (step > 0) & (step < last)
            self._slopes = np.where(gap < 0, 1, -1).astype(np.float32) * is_between
            self.level_db -= self._loss_db(self._weights)

    def by_loss(self, term: int) -> Array:
        return -(self._weights @ self._terms[:, :, term].T)

    def by_column(self, column: Column) -> Array | float:
        if column == Column.LEVEL_DB:
            return 1.0
        if column == Column.EXPONENT:
            return self._gain_db
        if column == Column.HEIGHT_STEP:
            return -self._loss_db(self._slopes)
        if column == Column.BACK_LOSS_DB:
            return -self._shape * self._fade
        if column == Column.AZIMUTH:
            return -self._by_angle_over_ground() * self._ground_m2
        if column == Column.LOG_BEAMWIDTH:
            angle = self._off_axis * self._beamwidth
            return -self._by_angle_over_ground() * self._ground_m2 * angle
        return self._by_place(column)

    def _by_place(self, column: Column) -> Array:
        """By X, Y or LOG_NEAR. The ground's terms are held, as they are from a fixed viewpoint."""
        # By the square of the distance along the ground, and by that of the near radius.
        by_ground = by_near = self._own[Column.EXPONENT] / (-2 * _NEPERS_PER_DB * self._softened_m2)
        by_angle: Array | float = 0.0
        if self._is_sector:
            pattern = self._own[Column.BACK_LOSS_DB] * self._shape / self._ring_m2
            by_ground = by_ground - pattern * (1 - self._fade)
            by_near = by_near + pattern * self._fade
            by_angle = self._by_angle_over_ground()
        if column == Column.X:
            return -2 * self._east_m * by_ground - self._north_m * by_angle
        if column == Column.Y:
            return -2 * self._north_m * by_ground + self._east_m * by_angle
        if column == Column.LOG_NEAR:
            return 2 * self._near_m2 * by_near
        raise ValueError(f"{column.name} is never estimated")

    def _by_angle_over_ground(self) -> Array:
        """The derivative by the angle, over r^2, which stays finite under the mast."""
        slope = (1 - self._shape**2) * self._off_axis / self._beamwidth
        return -self._own[Column.BACK_LOSS_DB] * slope / self._ring_m2

    def _loss_db(self, height_weights: Array) -> Array:
        weights = height_weights[:, :, None] * self._losses_db[:, None]
        return weights.reshape(len(weights), -1) @ self._terms.reshape(len(self._terms), -1).T
