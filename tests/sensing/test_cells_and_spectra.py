import numpy as np
import pytest
from gnuradio.psdmap import Channel
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.throttled_log import ThrottledLog
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal


@given(
    st.sampled_from(["db", "uniform"]),
    st.integers(1, 16),
    st.lists(st.floats(0, 1e3), min_size=1, max_size=40),
)
def test_a_decoded_cell_holds_its_power(kind, bits, powers):
    quantizer = Quantizer(kind, bits, (1e-6, 10.0))
    payload, clipped = quantizer.encode(np.array(powers))
    lower, upper = quantizer.decode(payload, len(powers), np.array([clipped]))
    assert len(payload) == -(-bits * len(powers) // 8)
    assert np.all((lower <= powers) & (powers < upper))


def test_codes_are_packed_most_significant_bit_first():
    levels_db = np.array([0.5, 31.5, 5.5])
    payload, _ = Quantizer("db", 5, (1.0, 10**3.2)).encode(10 ** (levels_db / 10))
    assert payload == int("00000" + "11111" + "00101" + "0", 2).to_bytes(2, "big")


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"shape": "raised_cosine", "rolloff": 0.5},
        {"shape": "ofdm", "subcarriers": 16},
        {"shape": "table", "table": [[-5e4, -20], [0, 0], [5e4, -3]]},
    ],
)
def test_a_spectrum_has_unit_area_and_so_have_its_slices(shape):
    channel, frequencies = Channel("a", 1e6, 1e5, **shape), np.arange(7e5, 13e5, 5.0)
    for part in (channel, *channel.split(3)):
        assert part.psd(frequencies).sum() * 5 == pytest.approx(1, abs=1e-3)


def test_the_ofdm_spectrum_is_that_of_ofdm_symbols():
    count, oversampling, prefix = 16, 8, 0.25
    symbols = np.exp(0.5j * np.pi * np.random.RandomState(0).randint(4, size=(4000, count)))
    time = np.arange(count * oversampling * (1 + prefix)) / (count * oversampling)
    carriers = np.exp(2j * np.pi * np.outer(np.arange(count) - (count - 1) / 2, time))
    samples = (symbols @ carriers).ravel() / np.sqrt(count)
    offsets, density = signal.welch(
        samples, 8e5, nperseg=2048, return_onesided=False, detrend=False
    )
    channel = Channel("a", 0, 1e5, "ofdm", subcarriers=count, cyclic_prefix=prefix)
    near = np.abs(offsets) < 8e4
    assert np.abs(10 * np.log10(channel.psd(offsets[near]) / density[near])).max() < 1


def test_a_flood_of_warnings_is_logged_slowly_and_counted(caplog):
    now = [0.0]
    log = ThrottledLog("centre", lambda: now[0])
    for _ in range(100):
        log.warn("bad")
    now[0] = 11
    log.warn("bad")
    assert caplog.messages == ["centre: bad", "centre: bad (99 more warnings were not shown)"]
