"""How far off a map is where it has not looked: folds of ground, and errors in dB."""

from collections.abc import Sequence

import numpy as np

from ..core.details import CrossValidation
from ..core.measurements import SEVERAL_CHANNELS, sole_channel
from ..core.units import Array, to_db
from .partition import Box

_BLOCKS_PER_FOLD = 4
# Keeps the tie between a square's sides from being broken by rounding, and so by the unit.
_TIE_TOLERANCE = 1e-9


def block_folds(sites: Array, folds: int) -> Array:
    """A fold number for each of the distinct `sites`; there are fewer folds only if sites are.

    The ground is cut into compact blocks with equal numbers of sites, four for each fold, and
    neighbouring blocks go to different folds. Held-out sites then have no twin a step away, as
    they would in a random split of a drive test.
    """
    fold = np.empty(len(sites), int)
    blocks = Box.around(sites, min(len(sites), folds * _BLOCKS_PER_FOLD))
    for number, block in enumerate(blocks.parts(tie_tolerance=_TIE_TOLERANCE)):
        fold[block.rows] = number % folds
    return fold


def errors_from_cells(level_db: Array, lower_db: Array, upper_db: Array) -> Array:
    """How far each level is above its cell's middle or, if the cell is open, beyond its bound.

    The distance from a closed cell's edge would make a coarse quantizer look exact.
    """
    closed = np.isfinite(lower_db) & np.isfinite(upper_db)
    middle = (np.where(closed, lower_db, 0) + np.where(closed, upper_db, 0)) / 2
    return level_db - np.where(closed, middle, np.clip(level_db, lower_db, upper_db))


def cell_errors_db(predicted: Array, lower: Array, upper: Array) -> Array:
    """`errors_from_cells` of linear powers.

    NaN where there is no answer in dB: the prediction or the whole cell is not above zero.
    """
    with np.errstate(invalid="ignore"):
        errors = errors_from_cells(*(to_db(np.maximum(p, 0)) for p in (predicted, lower, upper)))
    return np.where((predicted > 0) & (upper > 0), errors, np.nan)


def predicted_readings(power: Array, phi: Array, floor: Array) -> Array:
    """phi . l for each row, with l no lower than the floor at which a map reports it."""
    return np.einsum("ij,ij->i", phi, np.maximum(power, floor))


class ErrorTally:
    """Adds up errors in dB, overall and for rows that see one channel, in constant memory."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = tuple(channels)
        # A slot for each channel, and a last one for sums.
        self._squares = np.zeros(len(channels) + 1)
        self._counts = np.zeros(len(channels) + 1)

    def add(self, errors_db: Array, phi: Array, count: Array | None = None) -> None:
        """Count (n,) errors of rows with this (n, M) phi, each `count` times. NaN is left out."""
        weight = np.where(np.isnan(errors_db), 0.0, 1.0 if count is None else count)
        channel = sole_channel(phi)
        slot = np.where(channel == SEVERAL_CHANNELS, len(self._channels), channel)
        size = len(self._counts)
        self._squares += np.bincount(slot, weight * np.nan_to_num(errors_db) ** 2, size)
        self._counts += np.bincount(slot, weight, size)

    def summary(self, folds: int) -> CrossValidation | None:
        """A map's `details["cross_validation"]`; None if nothing could be scored."""
        if not self._counts.any():
            return None
        totals = zip(self._channels, self._squares, self._counts, strict=False)
        return {
            "rms_db": float(np.sqrt(self._squares.sum() / self._counts.sum())),
            "folds": folds,
            "of_sums": bool(self._counts[-1]),
            "rows": round(float(self._counts.sum())),
            "channels": {name: float(np.sqrt(sq / n)) for name, sq, n in totals if n},
        }
