"""Makes a channel's variance follow its level.

The Gaussian process has one variance for all ground. Real errors are larger near a transmitter,
and smaller where the signal has sunk into the noise. Leave-one-out errors show by how much.
"""

from dataclasses import dataclass

import numpy as np

from ....core.units import Array
from ..gaussian import Moments
from ..priors import SCALING
from ..subsample import low_discrepancy_indices


@dataclass(frozen=True)
class VarianceScaling:
    """The factor exp(shift + slope tanh((level - usual_db) / 10 dB)). By default it is 1."""

    usual_db: float = 0.0
    shift: float = 0.0
    slope: float = 0.0

    @classmethod
    def fitted(
        cls, predicted: Moments, errors_db: Array, noise_variance: Array
    ) -> "VarianceScaling":
        """The posterior mean of the shift and the slope, summed over a grid.

        Args:
            predicted: (n,) leave-one-out predictions.
            errors_db: (n,), each taken as N(0, factor * predicted.variance + noise_variance).
        """
        if not len(errors_db):
            return cls()
        usual_db = float(predicted.mean.mean())
        rows = low_discrepancy_indices(len(errors_db), SCALING.max_readings)
        shifts, slopes = np.meshgrid(_grid(SCALING.max_shift), _grid(SCALING.max_slope))
        of_shift = np.exp(shifts[0, :, None]).astype(np.float32)
        prominence = _prominence(predicted.mean[rows], usual_db)
        sloped = (predicted.variance[rows] * np.exp(slopes[:, :1] * prominence)).astype(np.float32)
        squares, noise = (
            x.astype(np.float32) for x in (errors_db[rows] ** 2, noise_variance[rows])
        )

        def deviances(of_slope: Array) -> Array:
            variance = of_shift * of_slope + noise
            squared_sigmas = np.minimum(squares / variance, SCALING.max_sigmas**2)
            return np.sum(np.log(variance) + squared_sigmas, axis=1, dtype=float)

        deviance = np.concatenate([deviances(each) for each in sloped])  # -2 log posterior
        shifts, slopes = shifts.ravel(), slopes.ravel()
        deviance *= min(1, SCALING.max_effective_readings / len(rows))
        deviance += (shifts / SCALING.shift_std) ** 2 + (slopes / SCALING.slope_std) ** 2
        weights = np.exp((deviance.min() - deviance) / 2)
        return cls(
            usual_db=usual_db,
            shift=float(weights @ shifts / weights.sum()),
            slope=float(weights @ slopes / weights.sum()),
        )

    def factor(self, level_db: Array | float) -> Array:
        """What the variance is multiplied by where the map has this level, which may be inf."""
        return np.exp(self.shift + self.slope * _prominence(level_db, self.usual_db))


def _prominence(level_db: Array | float, usual_db: float) -> Array:
    return np.tanh((level_db - usual_db) / SCALING.prominent_db)


def _grid(limit: float) -> Array:
    return np.linspace(-limit, limit, round(2 * limit / SCALING.grid_step) + 1)
