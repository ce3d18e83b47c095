"""SigMF recordings, against tones and noise of known power."""

import json
import tarfile

import numpy as np
import pytest
from gnuradio.psdmap import BandPlan, Channel, InputError
from gnuradio.psdmap.readers import read_inputs

RATE, COUNT = 100e3, 40_000
PLAN = BandPlan((Channel("low", 99.98e6, 10e3), Channel("high", 100.03e6, 20e3)))


def point(lat, lon):
    return {"type": "Point", "coordinates": [lon, lat]}


def samples(low_db, high_db):
    """A tone in `low`, noise that fills `high`, and a little white noise."""
    rng = np.random.default_rng(5)
    white = rng.normal(size=(2, COUNT)) + 1j * rng.normal(size=(2, COUNT))
    noise = np.fft.ifft(white[0] * (np.abs(np.fft.fftfreq(COUNT, 1 / RATE) - 30e3) < 10e3))
    noise *= 10 ** (high_db / 20) / np.std(noise)
    tone = 10 ** (low_db / 20) * np.exp(-2j * np.pi * 0.2 * np.arange(COUNT))
    return tone + noise + 1e-4 * white[1]


@pytest.fixture
def record(write):
    def save(captures, signal, datatype="cf32_le", **settings):
        pairs = signal.view(float)
        data = (pairs * 2**15).round().astype("<i2") if "i16" in datatype else pairs.astype("<f4")
        write(data.tobytes(), "run.sigmf-data")
        about = {"datatype": datatype, "sample_rate": RATE, "version": "1.2.0", **settings}
        parts = [
            {"sample_start": k * COUNT, "frequency": 100e6, **c} for k, c in enumerate(captures)
        ]
        about, *parts = ({f"core:{key}": v for key, v in part.items()} for part in (about, *parts))
        meta = {"global": about, "captures": parts, "annotations": []}
        return write(json.dumps(meta), "run.sigmf-meta")

    return save


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
def test_each_capture_gives_its_channels_powers_at_its_position(datatype, record, latlon):
    captures = [
        {"datetime": "2024-06-01T12:00:00Z"},
        {"datetime": "2024-06-01T12:01:00.5Z", "geolocation": point(60.001, 10.002)},
    ]
    signal = np.append(samples(-60, -20), samples(-15, -50))
    meta = record(captures, signal, datatype, geolocation=point(60, 10))
    inputs = read_inputs([meta, meta.with_suffix(".sigmf-data")], bandplan=PLAN)
    data = inputs.measurements
    np.testing.assert_allclose(data.phi, np.tile(np.eye(2), (2, 1)), atol=1e-3)
    # A filter has a mean gain of 1 over its band, so a little more at a tone in the middle.
    np.testing.assert_allclose(10 * np.log10(data.upper[::2]), [-60, -15], atol=0.8)
    np.testing.assert_allclose(10 * np.log10(data.upper[1::2]), [-20, -50], atol=0.1)
    np.testing.assert_allclose(latlon(inputs)[::2], [(60, 10), (60.001, 10.002)])
    np.testing.assert_allclose(data.time_s[::2] - 1717243200, [0.2, 60.7], atol=1e-3)
    assert data.reading.tolist() == [0, 0, 1, 1]


def test_a_plan_is_proposed_for_an_archive_and_the_dc_spike_is_not_in_it(record, tmp_path):
    meta = record([{}], samples(-30, -30) + 0.1)
    with tarfile.open(archive := tmp_path / "all.sigmf", "w") as tar:
        for path in meta, meta.with_suffix(".sigmf-data"):
            tar.add(path, f"all/{path.name}")
    low, high = read_inputs(archive, position=[(1, 2)]).proposed_bandplan.channels
    assert low.center_hz == pytest.approx(99.98e6, abs=200)
    assert high.edges_hz == pytest.approx((100.02e6, 100.04e6), abs=500)


def test_unusable_captures_are_counted(record, dropped):
    captures = [{}, {"frequency": 433e6}, {}, {"geolocation": point(0, 0)}]
    signal = np.tile(samples(-20, -20), 4)
    signal[2 * COUNT + 9000] = np.nan
    inputs = read_inputs(record(captures, signal, geolocation=point(60, 10)), bandplan=PLAN)
    assert dropped(inputs) == {
        "no channel that can be measured": [2],
        "samples that are zero or not finite": [3],
        "the position 0,0, which means no fix": [4],
    }


@pytest.mark.parametrize(
    ("capture", "settings", "message"),
    [
        ({}, {}, "has no positions"),
        ({"frequency": None}, {}, "capture 1: core:frequency"),
        ({"geolocation": "Oslo"}, {}, "capture 1: core:geolocation"),
        ({}, {"datatype": "rf32_le"}, "complex samples"),
        ({}, {"sample_rate": 0}, "core:sample_rate"),
    ],
)
def test_a_recording_that_cannot_be_mapped(capture, settings, message, record):
    with pytest.raises(InputError, match=f"run.sigmf-meta: .*{message}"):
        read_inputs(record([capture], samples(-20, -20), **settings), bandplan=PLAN)


def test_half_a_recording(record):
    meta = record([{}], samples(-20, -20))
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises(InputError, match="sigmf-data"):
        read_inputs(meta)
    meta.write_text("{")
    with pytest.raises(InputError, match="not a valid SigMF recording"):
        read_inputs(meta)
