"""How fast `sensor` takes samples in a flowgraph, beside the same measurement from stock blocks.

Every contender reads the same file through a `file_source` with a buffer of 2^18 samples. They
take turns, and each one's best round counts.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, psdmap
from gnuradio.psdmap.core.front_end import FrontEnd
from gnuradio.psdmap.sensing.coefficients import coefficients
from tables import head, row

RATE, FREQ, WINDOW, TAPS = 1e6, 462.7e6, 100_000, 64
FILE_SAMPLES = 2_000_000
BUFFER = 1 << 18

Contender = Callable[[gr.top_block, Any], list[Any]]
"""Connects itself to a source, and gives the blocks that must be kept alive."""


class Idle(gr.sync_block):
    """A Python block that does nothing: the most that any could reach."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "idle", [np.complex64], None)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        return len(input_items[0])


def idle(graph: gr.top_block, source: Any) -> list[Any]:
    graph.connect(source, block := Idle())
    return [block]


def stock(graph: gr.top_block, source: Any) -> list[Any]:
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


def sensor(**settings: Any) -> Contender:
    def connect(graph: gr.top_block, source: Any) -> list[Any]:
        radio = {"sample_rate": RATE, "center_freq": FREQ, "position": (0, 0)}
        node = psdmap.sensor("s", taps=TAPS, window=WINDOW, **radio, **settings)
        graph.connect(source, node)
        graph.msg_connect(node, "reports", blocks.message_debug(), "store")
        return [node]

    return connect


def seconds_a_sample(contender: Contender, path: Path, samples: int) -> tuple[float, float]:
    """By the clock, and by the CPU time of all threads."""
    graph = gr.top_block()
    source = blocks.file_source(gr.sizeof_gr_complex, str(path), True)
    limit = blocks.head(gr.sizeof_gr_complex, samples)
    for block in (source, limit):
        block.set_min_output_buffer(BUFFER)
    graph.connect(source, limit)
    kept = contender(graph, limit)
    wall, cpu = time.perf_counter(), time.process_time()
    graph.run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    psdmap.raise_failures()
    assert all(
        getattr(block, "reports_sent", samples // WINDOW) == samples // WINDOW for block in kept
    )
    return wall / samples, cpu / samples


def run(samples: int = 100_000_000, rounds: int = 3) -> None:
    """Print the table. The stock blocks get a fifth of the samples."""
    gr.logging().set_default_level(gr.log_levels.warn)  # or each buffer's size is announced
    plan = psdmap.example_file("bandplan.toml")
    field = {"remove_dc": True, "usable_fraction": 0.8, "full_scale": 1.0}
    contenders = {
        "8 stock filter, magnitude-squared, integrate branches": stock,
        "`sensor`, 8 random FIRs of 64 taps": sensor(measurements=8),
        "`sensor`, 32 random FIRs of 64 taps": sensor(measurements=32),
        "`sensor`, 8 FIRs, with DC, edges and clipping": sensor(measurements=8, **field),
        "`sensor`, `a2ic`, 8 matrices of 8 x 64": sensor(front_end="a2ic"),
        "`sensor`, `filter_bank` on the example plan": sensor(
            front_end="filter_bank", bandplan=plan
        ),
        "A Python block that does nothing": idle,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "noise.cf32"
        (0.1 * np.random.default_rng(1).standard_normal(2 * FILE_SAMPLES, np.float32)).tofile(path)
        times = [
            [
                seconds_a_sample(each, path, samples // 5 if each is stock else samples)
                for each in contenders.values()
            ]
            for _ in range(rounds)
        ]
    best = np.min(times, axis=0)
    columns = "Work", "Million samples a second", "Times the stock blocks", "The same, by CPU time"
    head("The sensor in a flowgraph", *columns)
    for name, (wall, _), (by_wall, by_cpu) in zip(contenders, best, best[0] / best, strict=True):
        row(name, f"{1e-6 / wall:.0f}", f"{by_wall:.1f}", f"{by_cpu:.1f}")
    by_wall, by_cpu = best[2] / best[1]
    print(f"\n32 filters cost {by_wall:.2f} times what 8 do ({by_cpu:.2f} by CPU time).")


if __name__ == "__main__":
    run()
