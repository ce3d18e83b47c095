"""A sensor that goes round several sets of filters."""

import tracemalloc
from collections import defaultdict

import numpy as np
import pytest
from field_kit import FREQ, RATE, a_sensor, noise, play, powers, tag
from gnuradio.psdmap.sensing import meter
from gnuradio.psdmap.sensing.coefficients import coefficients
from gnuradio.psdmap.sensing.design import Design
from gnuradio.psdmap.sensing.receiver import RadioSettings, Receiver, ReceiverCallbacks


def test_each_window_is_measured_with_the_next_set():
    samples = noise(7000) * np.repeat(np.arange(1, 8), 1000)
    reports = play(samples, a_sensor(filter_sets=3, seed=5))
    seeds = [report.setup.front_end.seed for report in reports]
    assert (seeds[0], len(set(seeds)), seeds[3:]) == (5, 3, seeds[:4])
    for report, window in zip(reports, samples.reshape(7, -1), strict=True):
        filters = coefficients(report.setup.front_end)[:, 0, ::-1]
        expected = [np.mean(np.abs(np.convolve(window, taps, "valid")) ** 2) for taps in filters]
        assert powers(report) == pytest.approx(expected, rel=1e-4)


def test_each_tuning_gets_every_set():
    tags = [tag(1000 * k, "rx_freq", FREQ + k % 2 * 5e6) for k in range(8)]
    seeds = defaultdict(set)
    for report in play(noise(8000), a_sensor(filter_sets=4), tags=tags):
        seeds[report.setup.front_end.center_freq].add(report.setup.front_end.seed)
    assert [len(each) for each in seeds.values()] == [4, 4]


def test_the_sets_are_built_once_and_share_their_samples(monkeypatch):
    built = []
    monkeypatch.setattr(meter, "coefficients", lambda f: built.append(f) or coefficients(f))
    design, samples = Design("random_fir", RATE, FREQ, filter_sets=64), noise(100_000)
    tracemalloc.start()
    receiver = Receiver(
        design, len(samples), RadioSettings(), ReceiverCallbacks(print, print, print)
    )
    cycles = [window.cycle for _ in range(130) for window in receiver.push(samples)]
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (cycles, len(built)) == ([64] * 130, 64)
    assert held_bytes < 64 * samples.nbytes / 4
