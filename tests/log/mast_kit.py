"""Masts and walls with a known truth, made without the product's trend."""

from typing import NamedTuple

import numpy as np
from ground_kit import ground, rms, survey

# Two corridors' walls, and one across.
WALLS = np.array([[0.0, 350, 1000, 350], [0, 700, 1000, 700], [600, 0, 600, 1000]])


class Scene(NamedTuple):
    """The first `sites` places are surveyed, and the others score a map."""

    places: np.ndarray
    levels_db: np.ndarray
    sites: int

    @property
    def data(self):
        return survey(self.places[: self.sites], self.levels_db[: self.sites])

    def error_db(self, radio_map, channel=slice(None)):
        return rms(self._errors_db(radio_map)[:, channel])

    def held(self, radio_map, channel=slice(None)):
        """The share of the other places that the 90% interval holds."""
        sigmas = self._errors_db(radio_map) / radio_map.std_db(self.places[self.sites :])
        return np.mean(np.abs(sigmas[:, channel]) < 1.645)

    def _errors_db(self, radio_map):
        return radio_map.power_db(self.places[self.sites :]) - self.levels_db[self.sites :]


def scene(sites, *channels, seed=0):
    """Each channel is a function of the places; it gets 4 dB of shadowing and 1.5 dB of fading."""
    places, levels_db = ground(sites + 300, len(channels), seed)
    return Scene(places, levels_db + np.column_stack([each(places) for each in channels]), sites)


def mast(at, azimuth_deg=None, wall_db=0.0):
    """Of 15 m, with the exponent 3.5. A sector is 65 degrees wide, and 25 dB down behind."""

    def level_db(places):
        east_m, north_m = (places - at).T
        level_db = 70 - 17.5 * np.log10(east_m**2 + north_m**2 + 15**2)
        if azimuth_deg is not None:
            off_deg = (np.degrees(np.arctan2(east_m, north_m)) - azimuth_deg + 180) % 360 - 180
            level_db -= np.minimum(12 * (off_deg / 65) ** 2, 25)
        for axis, line_m in ((1, 350), (1, 700), (0, 600)):
            level_db -= wall_db * ((places[:, axis] < line_m) != (at[axis] < line_m))
        return level_db

    return level_db


def together(*masts):
    return lambda places: 10 * np.log10(sum(10 ** (each(places) / 10) for each in masts))


def sigmas_off(transmitter, place):
    """The Mahalanobis distance; the 99% ellipse is at 3.03."""
    miss_m = np.subtract(transmitter["position"], place)
    return np.sqrt(miss_m @ np.linalg.solve(transmitter["covariance_m2"], miss_m))
