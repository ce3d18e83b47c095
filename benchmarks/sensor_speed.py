"""How fast `sensor` takes samples in a flowgraph, beside the same measurement from stock blocks.

Every contender reads the same file through a `file_source` with a buffer of 2^18 samples, whose
cost is in every figure. They take turns, and each figure is the median over the rounds.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import released
from gnuradio import blocks, fft, filter, gr, psdmap
from gnuradio.psdmap.core.front_end import FrontEnd
from gnuradio.psdmap.sensing import fftw
from gnuradio.psdmap.sensing.coefficients import coefficients, filter_bank
from tables import head, row

RATE, FREQ, WINDOW, TAPS = 2.4e6, 462.7e6, 100_000, 64
CHANNELS, SPACING_HZ = 80, 12.5e3
ARMS = round(RATE / SPACING_HZ)
LOWEST_HZ = FREQ - (CHANNELS + 1) / 2 * SPACING_HZ
NARROW_PLAN = LOWEST_HZ, LOWEST_HZ + CHANNELS * SPACING_HZ, CHANNELS
FILE_SAMPLES = 2_000_000
BUFFER = 1 << 18


class Contender(NamedTuple):
    """`connect` joins it to a graph and a source, and gives the blocks that must be kept alive."""

    name: str
    connect: Callable[[gr.top_block, Any], list[Any]]
    samples: int


class Idle(gr.sync_block):
    """A Python block that does nothing: the most that any could reach."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "idle", [np.complex64], None)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        return len(input_items[0])


def idle(graph: gr.top_block, source: Any) -> list[Any]:
    graph.connect(source, block := Idle())
    return [block]


def stock_filters(graph: gr.top_block, source: Any) -> list[Any]:
    for taps in coefficients(FrontEnd("random_fir", RATE, FREQ, 8, TAPS, 1))[:, 0, ::-1]:
        branch = [
            filter.fft_filter_ccc(1, taps.tolist()),
            blocks.complex_to_mag_squared(),
            blocks.integrate_ff(WINDOW),
        ]
        for block in branch[:2]:
            block.set_min_output_buffer(BUFFER)
        graph.connect(source, *branch, blocks.null_sink(gr.sizeof_float))
    return []


def stock_channelizer(prototype: Any, graph: gr.top_block, source: Any) -> list[Any]:
    """Only the wanted channels leave the channelizer, and they go on as one vector."""
    arms = blocks.stream_to_streams(gr.sizeof_gr_complex, ARMS)
    channelizer = filter.pfb_channelizer_ccf(ARMS, list(prototype), 1)
    channelizer.set_channel_map([(k - CHANNELS // 2) % ARMS for k in range(CHANNELS)])
    vectors = blocks.streams_to_vector(gr.sizeof_gr_complex, CHANNELS)
    squares = blocks.complex_to_mag_squared(CHANNELS)
    for block in (vectors, squares):
        block.set_min_output_buffer(4096)
    for block in (arms, channelizer):
        block.set_tag_propagation_policy(gr.TPP_DONT)
    graph.connect(source, arms)
    for k in range(ARMS):
        graph.connect((arms, k), (channelizer, k))
    for k in range(CHANNELS):
        graph.connect((channelizer, k), (vectors, k))
    sums = blocks.integrate_ff(round(WINDOW / ARMS), CHANNELS)
    graph.connect(vectors, squares, sums, blocks.null_sink(gr.sizeof_float * CHANNELS))
    return []


def sensor(package: Any = psdmap, **settings: Any) -> Callable[[gr.top_block, Any], list[Any]]:
    def connect(graph: gr.top_block, source: Any) -> list[Any]:
        radio = {"sample_rate": RATE, "center_freq": FREQ, "position": (0, 0)}
        node = package.sensor("s", taps=TAPS, window=WINDOW, **radio, **settings)
        graph.connect(source, node)
        graph.msg_connect(node, "reports", blocks.message_debug(), "store")
        return [node]

    return connect


def narrow_bank(package: Any) -> Callable[[gr.top_block, Any], list[Any]]:
    plan = package.BandPlan.generic(*NARROW_PLAN)
    return sensor(package, front_end="filter_bank", bandplan=plan, remove_dc=True, full_scale=1.0)


def seconds(contender: Contender, path: Path) -> tuple[float, float, float]:
    """A sample's time by the clock and in CPU time of all threads, and the time to build it."""
    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_gr_complex, str(path), True)
    limit = blocks.head(gr.sizeof_gr_complex, contender.samples)
    for block in (source, limit):
        block.set_min_output_buffer(BUFFER)
    graph.connect(source, limit)
    begun = time.perf_counter()
    kept = contender.connect(graph, limit)
    built, cpu = time.perf_counter(), time.process_time()
    graph.run()
    wall, cpu = time.perf_counter() - built, time.process_time() - cpu
    psdmap.raise_failures()
    windows = contender.samples // WINDOW
    assert all(getattr(block, "reports_sent", windows) == windows for block in kept)
    return wall / contender.samples, cpu / contender.samples, built - begun


def race(contenders: list[Contender], path: Path, rounds: int) -> Any:
    """(rounds, contenders, 3): what `seconds` gives."""
    return np.array([[seconds(each, path) for each in contenders] for _ in range(rounds)])


def random_filters(old: Any, path: Path, rounds: int) -> None:
    plan, many = psdmap.example_file("bandplan.toml"), 50_000_000
    field = {"remove_dc": True, "usable_fraction": 0.8, "full_scale": 1.0}
    bank = sensor(front_end="filter_bank", bandplan=plan)
    contenders = [
        Contender(
            "8 stock filter, magnitude-squared, integrate branches", stock_filters, many // 2
        ),
        Contender("`sensor`, 8 random FIRs of 64 taps", sensor(), 2 * many),
        Contender("The same, as released", sensor(old), many),
        Contender("`sensor`, 32 random FIRs of 64 taps", sensor(measurements=32), many),
        Contender("`sensor`, 8 FIRs, with DC, edges and clipping", sensor(**field), many),
        Contender("`sensor`, `a2ic`, 8 matrices of 8 x 64", sensor(front_end="a2ic"), many),
        Contender("`sensor`, `filter_bank` on the example plan", bank, many),
        Contender("A Python block that does nothing", idle, 2 * many),
    ]
    times = race(contenders, path, rounds)
    columns = "Work", "Million samples a second", "Times the stock blocks", "The same, by CPU time"
    head("The sensor in a flowgraph", *columns)
    for k, contender in enumerate(contenders):
        by_wall, by_cpu = np.median(times[:, 0, :2] / times[:, k, :2], axis=0)
        speed = 1e-6 / np.median(times[:, k, 0])
        row(contender.name, f"{speed:.0f}", f"{by_wall:.1f}", f"{by_cpu:.1f}")


def narrow_channels(old: Any, path: Path, rounds: int) -> None:
    bank = filter_bank(psdmap.BandPlan.generic(*NARROW_PLAN), RATE, FREQ)
    ours = coefficients(bank)[CHANNELS // 2, 0].real  # This channel is centred on the tuning.
    # The edges of `pfb.channelizer_ccf`'s default, whose own design fails for so many channels.
    usual = filter.firdes.low_pass_2(1, ARMS, 0.5, 0.2, 80, fft.window.WIN_BLACKMAN_HARRIS)
    samples = 12_000_000
    name = "Stock `pfb_channelizer` and integrators, with"
    contenders = [
        Contender(f"{name} the same {len(ours):,} taps", partial(stock_channelizer, ours), samples),
        Contender(
            f"{name} {len(usual):,} taps and wider skirts",
            partial(stock_channelizer, usual),
            samples,
        ),
        Contender("`sensor`, with DC and clipping checks", narrow_bank(psdmap), samples),
        Contender("The same, as released", narrow_bank(old), samples // 10),
    ]
    times = race(contenders, path, rounds)
    title = f"{CHANNELS} channels of {SPACING_HZ / 1e3:g} kHz at {RATE / 1e6:g} MS/s"
    head(title, "Work", "Share of a core", "CPU time, over the first row's", "Seconds to build")
    for k, contender in enumerate(contenders):
        _, cpu, build = np.median(times[:, k], axis=0)
        ratio = np.median(times[:, k, 1] / times[:, 0, 1])
        row(contender.name, f"{cpu * RATE:.1%}", f"{ratio:.2f}", f"{build:.2f}")


def run(rounds: int = 5) -> None:
    """Print the two tables."""
    gr.logging().set_default_level(gr.log_levels.warn)  # or each buffer's size is announced
    if isinstance(library := fftw.load(), fftw.MissingFftw):
        print(f"\nThe sensor uses scipy's FFT: {library.cause}")
    with tempfile.TemporaryDirectory() as folder, released.package() as old:
        path = Path(folder) / "noise.cf32"
        (0.1 * np.random.default_rng(1).standard_normal(2 * FILE_SAMPLES, np.float32)).tofile(path)
        random_filters(old, path, rounds)
        narrow_channels(old, path, rounds)


if __name__ == "__main__":
    run()
