"""What a user would otherwise map with: each is given the exact dB values of each channel."""

import warnings

import numpy as np
from gnuradio.psdmap.core.units import Array
from pykrige.ok import OrdinaryKriging
from pykrige.ok3d import OrdinaryKriging3D
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from surveys import Split


def scikit_learn(split: Split, nu: float) -> Array:
    """A Matern kernel and white noise, by marginal likelihood. In 3-D each axis has its range."""
    extent = np.ptp(split.sites, axis=0).max()
    lengths = [0.2] * 3 if split.sites.shape[1] == 3 else 0.2
    kernel = ConstantKernel() * Matern(lengths, (1e-4, 1e2), nu=nu) + WhiteKernel(0.2)
    peer = GaussianProcessRegressor(kernel, normalize_y=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fits = (peer.fit(split.sites / extent, levels) for levels in split.levels_db.T)
        return np.column_stack([fit.predict(split.held_out / extent) for fit in fits])


def pykrige(split: Split, variogram: str) -> Array:
    """Ordinary kriging with a fitted variogram."""
    kind = OrdinaryKriging3D if split.sites.shape[1] == 3 else OrdinaryKriging
    fits = (kind(*split.sites.T, levels, variogram_model=variogram) for levels in split.levels_db.T)
    return np.column_stack(
        [np.asarray(fit.execute("points", *split.held_out.T)[0]) for fit in fits]
    )


def baseline_db(split: Split) -> float:
    """The least error of four peers, picked with hindsight for this very split."""
    maps = [scikit_learn(split, nu) for nu in (0.5, 1.5)]
    maps += [pykrige(split, variogram) for variogram in ("exponential", "spherical")]
    return min(map(split.rms_db, maps))
