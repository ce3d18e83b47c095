"""Made-up ground for the benchmarks of transmitters, which shares no code with the trend."""

import numpy as np
from gnuradio.psdmap.core.units import Array
from scipy.spatial.distance import cdist

_CHI_SQUARED_90 = 4.605


def shadowing_db(
    places: Array, std_db: float, range_m: float, random: np.random.RandomState
) -> Array:
    """One draw of a Gaussian field with an exponential covariance."""
    correlation = np.exp(-cdist(places, places) / range_m) + 1e-9 * np.eye(len(places))
    return std_db * np.linalg.cholesky(correlation) @ random.standard_normal(len(places))


def mast_db(places: Array, mast: Array, azimuth_deg: float | None = None) -> Array:
    """A mast of 25 m with the exponent 3.5. A sector is 65 degrees wide, and 25 dB down behind."""
    east_m, north_m = (places - mast).T
    level_db = -17.5 * np.log10(east_m**2 + north_m**2 + 25**2)
    if azimuth_deg is None:
        return level_db
    off_axis_deg = (np.degrees(np.arctan2(east_m, north_m)) - azimuth_deg + 180) % 360 - 180
    return level_db - np.minimum(12 * (off_axis_deg / 65) ** 2, 25)


def is_inside(transmitter: dict, place: Array) -> bool:
    """Whether a located transmitter's 90% ellipse holds this place."""
    miss_m = np.subtract(transmitter["position"], place)
    return bool(miss_m @ np.linalg.solve(transmitter["covariance_m2"], miss_m) < _CHI_SQUARED_90)
