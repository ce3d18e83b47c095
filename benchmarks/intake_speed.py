"""The fusion centre's intake, journal on, beside a block that only calls `pmt.to_python`.

`intake_speed.py [REPORTS]` sets the length of the memory run. Rates are by the CPU time of the
whole process less that of the thread which feeds it, so they include the journal's thread.
"""

import gc
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, pdu, psdmap
from gnuradio.psdmap.blocks.messages.pdu import REPORTS_PORT, ReportWriter
from gnuradio.psdmap.core.front_end import FrontEnd
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.report import Place, Report, Setup
from gnuradio.psdmap.sensing.response import phi
from tables import head, row

SENSORS = 1000
TIMED_REPORTS = 50_000
ROUNDS = 3
_BURST = 5000
_PLAN = psdmap.read_bandplan(psdmap.example_file("bandplan.toml"))


class Peer(gr.basic_block):
    def __init__(self) -> None:
        gr.basic_block.__init__(self, "peer", None, None)
        self.count = 0
        self.message_port_register_in(REPORTS_PORT)
        self.set_msg_handler(REPORTS_PORT, self.handle)

    def handle(self, message: Any) -> None:
        pmt.to_python(message)
        self.count += 1


def bursts(total: int, moving: bool = False) -> Iterator[list[Any]]:
    """Each sensor has filters of its own, and they report in turn: 8 codes of 5 bits."""
    scene, writer, quantizer = psdmap.Scene(_PLAN), ReportWriter(), Quantizer("db", 5, (1e-8, 1.0))
    positions, sensors = scene.sensor_positions(SENSORS, seed=1), []
    for k, (position, power) in enumerate(zip(positions, scene.power(positions), strict=True)):
        front_end = FrontEnd("random_fir", 1e6, 462.7e6, 8, 64, seed=k)
        payload = quantizer.encode(phi(front_end, _PLAN) @ power)[0]
        sensors.append((Setup(f"s{k}", front_end, 100_000, quantizer), Place(position), payload))

    def message(number: int) -> Any:
        turn, k = divmod(number, SENSORS)
        setup, place, payload = sensors[k]
        place = Place(np.add(place.coordinates, turn)) if moving else place
        return writer.pdu(Report(setup, 1, turn, 1.7e9 + turn, place, payload))

    for start in range(0, total, _BURST):
        yield [message(number) for number in range(start, min(start + _BURST, total))]


def feed(block: Any, batches: Any, done: Callable[[], int]) -> Iterator[int]:
    """Posts each batch when the one before has left the queue; ends when all are dealt with."""
    graph, idle, sent = gr.top_block(), pdu.pdu_remove(pmt.PMT_T), 0
    graph.msg_connect(idle, "pdus", block, "reports")
    graph.start()
    yield 0
    for batch in batches:
        for message in batch:
            block._post(REPORTS_PORT, message)
        sent += len(batch)
        while not block.empty_p(REPORTS_PORT):
            time.sleep(0.002)
        yield sent
    while done() < sent:
        time.sleep(0.002)
    yield sent
    graph.stop()
    graph.wait()


def rate(block: Any, batches: list[list[Any]], done: Callable[[], int]) -> float:
    clocks = [time.process_time() - time.thread_time() for _ in feed(block, batches, done)]
    return sum(map(len, batches)) / (clocks[-1] - clocks[0])


def centre_rate(batches: list[list[Any]]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        centre = psdmap.fusion_center(_PLAN, folder, refit_seconds=0)
        # The last fit is no part of the intake, and a centre warns if it ends without one.
        centre._engine._refit = centre._engine._log.warn = lambda *_, **__: None
        return rate(centre, batches, lambda: centre._engine.intake.stored)


def peer_rate(batches: list[list[Any]]) -> float:
    peer = Peer()
    return rate(peer, batches, lambda: peer.count)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def endless_run(total: int) -> None:
    head(
        f"Memory and refit over {total:,} reports of {SENSORS:,} sensors, refitting at each row",
        *("Reports", "Resident MB", "To the first", "Reports fitted", "Refit CPU s", "Journal MB"),
    )
    with tempfile.TemporaryDirectory() as folder:
        centre = psdmap.fusion_center(_PLAN, folder, refit_seconds=0)
        inner, first_mb, marks = centre._engine, 0.0, [total * k // 5 for k in range(1, 6)]
        for sent in feed(centre, bursts(total), lambda: inner.intake.stored):
            if not marks or sent < marks[0]:
                continue
            del marks[0]
            began = time.thread_time()
            inner._refit_on_cadence()
            refit_s = time.thread_time() - began
            gc.collect()
            now_mb = resident_mb()
            first_mb = first_mb or now_mb
            size = sum(path.stat().st_size for path in Path(folder).glob("reports.sqlite*"))
            fitted = f"{centre.summary['reports_fitted']:,}"
            memory = f"{now_mb:.0f}", f"{now_mb / first_mb:.2f}"
            row(f"{sent:,}", *memory, fitted, f"{refit_s:.1f}", f"{size / 1e6:.0f}")
        assert (centre.summary["reports_accepted"], centre.summary["reports_shed"]) == (total, 0)


def run(reports: int = 1_000_000) -> None:
    # First, before the timed runs have grown the heap that it would then grow into unseen.
    if reports and sys.platform == "linux":
        endless_run(reports)
    head(
        f"Intake of {TIMED_REPORTS:,} reports of {SENSORS:,} sensors, median of {ROUNDS}",
        *("Sensors", "Centre, reports a CPU second", "`pmt.to_python` alone", "Ratio"),
    )
    for kind in ("fixed", "moving"):
        batches = list(bursts(TIMED_REPORTS, moving=kind == "moving"))
        rates = [(centre_rate(batches), peer_rate(batches)) for _ in range(ROUNDS)]
        ours, peer = np.median(rates, axis=0)
        row(kind, f"{ours:,.0f}", f"{peer:,.0f}", f"{ours / peer:.2f}")


if __name__ == "__main__":
    run(*map(int, sys.argv[1:2]))
