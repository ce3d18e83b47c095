"""Transmitters that take turns on one channel."""

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.activity.analysis import Activity
from scipy.spatial.distance import cdist

SENSORS, ROUNDS = 20, 300
MASTS = np.array([[100.0, 150.0], [900.0, 800.0], [150.0, 900.0]])
PLACES = np.vstack([MASTS + 10, np.random.default_rng(1).uniform(0, 1000, (SENSORS - 3, 2))])
LEVELS_DB = -30 - 17 * np.log10(1 + (cdist(MASTS, PLACES) / 30) ** 2)


def heard(speaker, fading="slight", cell_db=0.0):
    """`speaker` is (rounds,): the mast that is on, or -1."""
    random, shape = np.random.default_rng(0), (len(speaker), SENSORS)
    fade = (
        10 ** random.normal(0, 0.1, shape) if fading == "slight" else random.exponential(1, shape)
    )
    power = 10 ** (LEVELS_DB[speaker] / 10) * fade * (speaker >= 0)[:, None]
    level_db = 10 * np.log10(power + 10 ** random.normal(-11.5, 0.04, shape)).ravel()
    lower_db = np.floor(level_db / cell_db) * cell_db if cell_db else level_db
    turn, sensor = np.divmod(np.arange(power.size), SENSORS)
    bounds = 10 ** (lower_db / 10), 10 ** ((lower_db + cell_db) / 10)
    phi = np.ones((power.size, 1))
    return psdmap.Measurements(
        PLACES[sensor], phi, *bounds, ("a",), time_s=1e9 + turn, sensor=sensor
    )


def speakers(*duties):
    return (
        np.random.default_rng(2).choice(len(duties) + 1, ROUNDS, p=[1 - sum(duties), *duties]) - 1
    )


@pytest.mark.parametrize("duties", [(0.15, 0.15), (0.5, 0.5), (0.1, 0.4), (0.2, 0.2, 0.2)], ids=str)
def test_each_spot_has_its_strongest_transmitter(duties):
    speaker = speakers(*duties)
    radio_map = psdmap.fit(heard(speaker), validation_folds=0)
    strongest_db = LEVELS_DB[: len(duties)].max(axis=0)
    # Levels that are under 3 dB apart pass for one.
    assert radio_map.field.channels[0].kriging.levels_db == pytest.approx(
        strongest_db[np.lexsort(PLACES.T[::-1])], abs=1.5
    )
    if sum(duties) < 1:  # With no pause, the weaker passes for the floor, and the other for bursts.
        # A weak turn between a pause and a strong one is taken for that one's edge, and so as off.
        assert radio_map.duty(PLACES[0])[0, 0] == pytest.approx(np.mean(speaker >= 0), abs=0.05)
        assert any("several levels in turn" in note for note in radio_map.details["notes"])


def test_turns_are_told_under_rayleigh_fading():
    data = Activity.of(heard(speakers(0.15, 0.15), "rayleigh")).while_on()
    mean_db = np.bincount(data.sensor, 10 * np.log10(data.lower)) / np.bincount(data.sensor)
    # The mean in dB of an exponential power is 2.5 dB under its mean. Levels that are up to
    # twice the fading's 5.6 dB apart pass for one, which is then halfway between them.
    assert mean_db == pytest.approx(LEVELS_DB[:2].max(axis=0) - 2.5, abs=5.6)


@pytest.mark.parametrize("fading", ["slight", "rayleigh"])
@pytest.mark.parametrize("cell_db", [0.0, 10.0])
@pytest.mark.parametrize("duty", [0.1, 0.5, 1.0])
def test_one_transmitter_takes_no_turns(fading, cell_db, duty):
    assert not Activity.of(heard(speakers(duty), fading, cell_db)).channels[0].takes_turns


def test_a_single_handover_is_no_turn():
    assert not Activity.of(heard(np.arange(ROUNDS) * 2 // ROUNDS)).channels[0].takes_turns
