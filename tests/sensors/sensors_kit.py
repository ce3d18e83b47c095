"""A network of fixed sensors with a known truth, made without the product's simulation."""

from dataclasses import dataclass, replace

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.geography import GeoFrame
from scipy.spatial.distance import cdist

HOME = GeoFrame(48.14, 11.58)
START_S, PERIOD_S, FLOOR_DB = 1_700_000_000.0, 10.0, -100.0
SOURCES = np.array([[300.0, 620.0], [810.0, 250.0], [600.0, 850.0]])
CHANNELS = ("low", "middle", "high")


class Ground:
    """Path loss over a square of 1 km, with 4 dB of shadowing that has a value everywhere."""

    def __init__(self, seed=0, channels=3):
        self.random = np.random.RandomState(seed)
        self.channels = channels
        # Waves whose numbers follow a Cauchy law add up to an exponential covariance.
        self._waves = (
            self.random.randn(channels, 2, 300) / self.random.randn(channels, 1, 300) / 200
        )
        self._phases = self.random.uniform(0, 2 * np.pi, (channels, 1, 300))
        self.test_places = self.random.uniform(0, 1000, (300, 2))

    def level_db(self, places, rise_db=0.0):
        """`rise_db` is added to the transmitters, and not to the floor."""
        shadowing = 4 * np.sqrt(2 / 300) * np.cos(places @ self._waves + self._phases).sum(axis=2)
        loss = 15 * np.log10(1 + (cdist(places, SOURCES[: self.channels]) / 30) ** 2)
        signal_db = -35 - loss + shadowing.T + rise_db
        return 10 * np.log10(10 ** (signal_db / 10) + 10 ** (FLOOR_DB / 10))

    def network(self, sensors=30, rounds=20):
        places = self.random.uniform(0, 1000, (sensors, 2))
        sensor, turn = np.tile(np.arange(sensors), rounds), np.repeat(np.arange(rounds), sensors)
        log = Log(self, sensor, turn, places[sensor], places[sensor], np.zeros((len(sensor), 1)))
        return log.reread()

    def sigmas_off(self, radio_map):
        """Of each located transmitter. Thirty sites show them only faintly, and seldom all."""
        sources = radio_map.frame.to_metres(HOME.to_latlon(SOURCES))
        for name, found in radio_map.transmitters().items():
            miss_m = found["position"] - sources[CHANNELS.index(name)]
            yield np.sqrt(miss_m @ np.linalg.solve(found["covariance_m2"], miss_m))

    def error_db(self, radio_map):
        places = self.test_places
        if radio_map.frame:
            places = radio_map.frame.to_metres(HOME.to_latlon(places))
        errors = radio_map.power_db(places)[:, : self.channels] - self.level_db(self.test_places)
        return float(np.sqrt(np.mean(errors**2)))


@dataclass
class Log:
    """A row for each report. `stated` is in metres until `in_degrees`."""

    ground: Ground
    sensor: np.ndarray
    turn: np.ndarray
    places: np.ndarray
    stated: np.ndarray
    levels_db: np.ndarray
    is_geographic: bool = False

    def of(self, sensor, start=0, stop=np.inf):
        return (self.sensor == sensor) & (self.turn >= start) & (self.turn < stop)

    def reread(self, rise_db=0.0):
        levels_db = self.ground.level_db(self.places, rise_db)
        noise_db = 0.5 * np.random.RandomState(1).randn(*levels_db.shape)
        return replace(self, levels_db=levels_db + noise_db)

    def in_degrees(self):
        return replace(self, stated=HOME.to_latlon(self.stated), is_geographic=True)

    def moved(self, rows, places):
        moved = self.places.copy()
        moved[rows] = places
        return replace(self, places=moved, stated=moved).reread()

    def mistyped(self, rows, slip):
        return replace(self, stated=np.where(rows[:, None], slip(self.stated), self.stated))

    def amplified(self, rows, gain_db):
        return replace(self, levels_db=self.levels_db + gain_db * rows[:, None])

    def renamed(self, sensor, other):
        return replace(self, sensor=np.where(self.sensor == sensor, other, self.sensor))

    @property
    def time_s(self):
        return START_S + PERIOD_S * (
            self.turn + np.arange(len(self.turn)) % (self.turn == 0).sum() / 100
        )

    def measurements(self, frame=None):
        frame = frame or (GeoFrame.around(self.stated) if self.is_geographic else None)
        positions = frame.to_metres(self.stated) if frame else self.stated
        channels = CHANNELS[: self.ground.channels]
        data = psdmap.Measurements.from_survey(positions, self.levels_db, channels, frame)
        names = tuple(f"s{k}" for k in range(self.sensor.max() + 1))
        row = data.reading
        return replace(data, sensor=self.sensor[row], sensor_names=names, time_s=self.time_s[row])


def circle(count):
    angle = np.linspace(0, 5, count)
    return 500 + 350 * np.column_stack([np.cos(angle), np.sin(angle)])


SLIPS = {
    "swapped": lambda given: given[:, ::-1],
    "wrong sign": lambda given: given * [1, -1],
    "no GPS fix": lambda given: 0 * given,
    "wrong digit": lambda given: given + np.array([0.1, 0]),
}
"""By the words that the note should have."""
