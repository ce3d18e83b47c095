"""Cheap score tests of whether a layout's residuals hint at another transmitter, or at a beam.

Fitting either costs many times as much, and most channels have neither.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ....core.units import Array
from .layout import Readings
from .least_squares import Mode

_BUMP_RADII_OF_EXTENT = (0.03, 0.1)
_MAX_BUMPS = 100
_HARMONIC_STD_DB = 4.0


class Bump(NamedTuple):
    """The index of the reading at its centre, and its height in standard errors."""

    reading: int
    sigmas: float


class Residuals:
    """What a layout leaves of the readings, with its own parameters free to move."""

    def __init__(self, readings: Readings, mode: Mode) -> None:
        self._points, self._mode = readings.points, mode
        # The whitener of the covariance plus X X', for the design X.
        vectors, values, _ = np.linalg.svd(readings.whitener @ mode.design, full_matrices=False)
        shrunk = vectors * (1 - (1 + values**2) ** -0.5)
        self._whitener = readings.whitener - shrunk @ (vectors.T @ readings.whitener)
        self._whitened = self._whitener @ mode.deviations_db

    def bumps(self, centres: Array, extent_m: float) -> list[Bump]:
        """Peaks of the levels about these readings, the highest first, and one to a place."""
        excess_db = self._mode.deviations_db[centres]
        centres = centres[np.argsort(-excess_db, kind="stable")[:_MAX_BUMPS]]
        squared = cdist(self._points, self._points[centres], "sqeuclidean") / extent_m**2
        sigmas = np.full(len(centres), -np.inf)
        for radius in _BUMP_RADII_OF_EXTENT:
            shapes = self._whitener @ (1 / (1 + squared / radius**2))
            sigmas = np.maximum(sigmas, self._whitened @ shapes / np.linalg.norm(shapes, axis=0))
        is_close = squared[centres] < max(_BUMP_RADII_OF_EXTENT) ** 2
        peaks = np.flatnonzero(sigmas >= np.where(is_close, sigmas, -np.inf).max(axis=1))
        return [
            Bump(centres[k], sigmas[k]) for k in peaks[np.argsort(-sigmas[peaks], kind="stable")]
        ]

    def beam_log_factor(self, source: int, place: Array) -> float:
        """The log Bayes factor of a pattern about a (2,) place: the bearing's first harmonics."""
        east_m, north_m = (self._points[:, :2] - place).T
        angles = np.arctan2(east_m, north_m)[:, None] * [1, 2]
        harmonics = np.hstack([np.cos(angles), np.sin(angles)]) * _HARMONIC_STD_DB
        design = self._whitener @ (harmonics * self._mode.shares[1 + source, :, None])
        precision, score = design.T @ design + np.eye(4), self._whitened @ design
        return (
            float(score @ np.linalg.solve(precision, score) - np.linalg.slogdet(precision)[1]) / 2
        )
