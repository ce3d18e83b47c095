"""The meter's powers against scipy's convolution, with FFTW and without."""

import ctypes
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.psdmap import BandPlan
from gnuradio.psdmap.core.report import Place
from gnuradio.psdmap.sensing import fftw, row_fft
from gnuradio.psdmap.sensing.coefficients import coefficients
from gnuradio.psdmap.sensing.design import Design
from gnuradio.psdmap.sensing.meter import PowerMeter
from gnuradio.psdmap.sensing.meter_cache import MeterCache
from gnuradio.psdmap.sensing.receiver import RadioSettings, Receiver, ReceiverCallbacks
from gnuradio.psdmap.sensing.reporter import QuantizerSettings, Reporter
from scipy import signal

RATE, FREQ = 2.4e6, 462.7e6
needs_fftw = pytest.mark.skipif(sys.platform == "win32", reason="FFTW is not used on Windows")


def drop_fftw(monkeypatch):
    monkeypatch.setattr(fftw, "_loaded", fftw.MissingFftw("it is a test"))


@pytest.fixture(params=[pytest.param("fftw", marks=needs_fftw), "scipy"])
def each_fft(request, monkeypatch):
    if request.param == "scipy":
        drop_fftw(monkeypatch)
    else:
        monkeypatch.delattr(row_fft, "_by_scipy")


def noise(count, amplitude=1.0):
    return amplitude * np.random.default_rng(count).standard_normal(2 * count).view(complex)


def convolved(front_end, samples, window, filters=slice(None)):
    """(windows, P): the mean power of the outputs that end in each window, in double precision."""
    taps = coefficients(front_end)[filters, 0, ::-1]
    outputs = np.abs(signal.fftconvolve(samples.astype(complex)[None], taps)) ** 2
    starts = range(0, len(samples) - window + 1, window)
    return np.array([outputs[:, max(s, front_end.taps - 1) : s + window].mean(1) for s in starts])


def pushed(meter, samples, cuts=()):
    return np.array([p for piece in np.split(samples, cuts) for p in meter.push(piece)])


@pytest.mark.parametrize(
    ("design", "window"),
    [
        (Design("random_fir", RATE, FREQ, taps=1), 1),
        (Design("random_fir", RATE, FREQ, taps=2), 5000),
        (Design("random_fir", RATE, FREQ), 64),
        (Design("random_fir", RATE, FREQ), 1922),  # Exactly one block.
        (Design("random_fir", RATE, FREQ), 1923),
        (Design("random_fir", RATE, FREQ, 3, remove_dc=True, usable_fraction=0.8), 80_000),
        (Design("random_fir", RATE, FREQ, 40, taps=65), 4000),
        (Design("random_fir", RATE, FREQ, 2, taps=1024), 1100),
        (Design("filter_bank", RATE, FREQ, 4), 9000),
        (Design("filter_bank", RATE, FREQ, 24, remove_dc=True), 5000),
    ],
)
def test_every_sample_counts_however_the_stream_is_cut(each_fft, design, window):
    front_end, count = design.front_end(window), 3 * window + window // 2
    samples = (noise(count) * np.geomspace(1, 10, count)).astype(np.complex64)
    samples[[0, window - 1, 2 * window]] *= 30
    whole = pushed(PowerMeter(front_end, window), samples)
    assert whole == pytest.approx(convolved(front_end, samples, window), rel=2e-4)
    cuts = np.sort([1, 2, window, *np.random.default_rng(0).integers(count, size=20)])
    assert np.array_equal(pushed(PowerMeter(front_end, window), samples, cuts), whole)


def test_80_narrow_channels_agree_with_scipy(each_fft):
    plan = BandPlan.generic(FREQ - 500e3, FREQ + 500e3, 80)
    window, time = 100_000, np.arange(200_000)
    front_end = Design("filter_bank", RATE, FREQ, plan=plan, remove_dc=True).front_end(window)
    carrier = np.exp(2j * np.pi * 106e3 / RATE * time)
    # It lies wholly among the samples that the two windows' filters share.
    burst = np.exp(-2j * np.pi * 131e3 / RATE * time) * (np.abs(time - 93_000) < 4000)
    samples = (0.3 + carrier + burst + noise(len(time), 3e-3)).astype(np.complex64)
    checked = [0, 28, 29, 30, 39, 40, 47, 48, 49, 79]
    expected_db = 10 * np.log10(convolved(front_end, samples, window, checked))
    assert np.ptp(expected_db) > 65
    powers = pushed(PowerMeter(front_end, window), samples)
    assert 10 * np.log10(powers[:, checked]) == pytest.approx(expected_db, abs=0.005)


def test_what_a_narrow_filters_stop_band_passes_is_measured():
    """The centre allows for this leakage, so the short cut at a window's ends must not lose it."""
    plan, window = BandPlan.generic(FREQ + 100e3, FREQ + 200e3, 2), 20_000
    front_end = Design("filter_bank", RATE, FREQ, plan=plan).front_end(window)
    time = np.arange(2 * window)
    samples = (np.exp(2j * np.pi * 97e3 / RATE * time) * (time > 18_000)).astype(np.complex64)
    expected = convolved(front_end, samples, window)
    assert expected[1, 1] < 1e-5
    assert pushed(PowerMeter(front_end, window), samples) == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["random_fir", "a2ic", "filter_bank"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_bad_sample_spoils_only_its_window(each_fft, kind, bad):
    front_end, samples = Design(kind, RATE, FREQ).front_end(50_000), noise(150_000).astype("c8")
    clean = pushed(PowerMeter(front_end, 50_000), samples)
    samples[52_000] = bad
    powers = pushed(PowerMeter(front_end, 50_000), samples)
    assert not np.isfinite(powers[1]).all()
    assert np.array_equal(powers[::2], clean[::2])


def test_meters_that_share_their_space_leave_nothing_in_it():
    cache, samples = MeterCache(), noise(9000).astype(np.complex64)
    for taps, window in [(64, 4000), (40, 4000), (64, 3900), (40, 4000), (64, 4000)]:
        front_end = Design("random_fir", RATE, FREQ, taps=taps).front_end()
        meter = cache.meter(front_end, window, 1)
        meter.reset()
        assert np.array_equal(
            pushed(meter, samples), pushed(PowerMeter(front_end, window), samples)
        )


@needs_fftw
def test_both_ffts_give_the_same_reports(monkeypatch):
    def reports():
        design = Design("random_fir", RATE, FREQ, remove_dc=True, filter_sets=3)
        callbacks = ReceiverCallbacks(print, print, print)
        receiver = Receiver(design, 5000, RadioSettings(full_scale=4.0), callbacks)
        reporter = Reporter("s", QuantizerSettings(dither=True))
        windows = receiver.push(noise(50_000).astype(np.complex64))
        made = [reporter.report(window, Place((0, 0))) for window in windows]
        return [(each.setup, each.payload, each.overloaded) for each in made]

    assert isinstance(fftw.load(), fftw.Fftw)
    by_fftw = reports()
    drop_fftw(monkeypatch)
    assert len(by_fftw) == 10 and reports() == by_fftw


@needs_fftw
def test_a_copy_that_cannot_be_made_says_why(monkeypatch, tmp_path):
    monkeypatch.setattr(fftw, "_loaded", None)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    assert "TMPDIR" in fftw.load().remedy


def test_many_threads_may_plan_at_once():
    def error(rows):
        transform = row_fft.RowFft(rows, 3 * rows + 100)
        transform.source[:] = noise(transform.source.size).reshape(rows, -1)
        transform(rows)
        return np.abs(transform.target - np.fft.fft(transform.source)).max()

    with ThreadPoolExecutor(8) as pool:
        assert max(pool.map(error, range(1, 60))) < 1e-4


PLANNERS = """
import ctypes
from gnuradio.psdmap.sensing import fftw, row_fft
{first}
row_fft.RowFft(1, 128)(1)

from gnuradio.fft import fft_python
theirs = ctypes.CDLL(fft_python.__file__).fftwf_export_wisdom_to_string
theirs.restype = ctypes.c_char_p
before = theirs()
row_fft.RowFft(3, 640)(3)
assert theirs() == before and b"fftwf_dft" not in before, before
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it imitates Linux's ways of linking")
@pytest.mark.parametrize("first", ["", f"ctypes.CDLL('libfftw3f.so.3', {ctypes.RTLD_GLOBAL})"])
def test_gnu_radios_planner_is_never_touched(first):
    """Planning leaves wisdom behind, and GNU Radio's FFTW must have none of ours."""
    subprocess.run([sys.executable, "-c", PLANNERS.format(first=first)], check=True)
