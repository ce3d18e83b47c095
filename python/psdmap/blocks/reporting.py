"""What `sensor` and `quantizer` share: a stream goes in, and report PDUs come out."""

import threading
import time
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..core.errors import InputError
from ..core.front_end import FrontEnd
from ..core.throttled_log import ThrottledLog
from ..core.units import Array
from ..sensing.reporter import Reporter, place_of
from . import senders
from .pdu import REPORTS_PORT, ReportWriter
from .safety import WORK_DONE, Guarded


class ReportingBlock(Guarded, gr.sync_block):
    """A sink that publishes on `reports`.

    Attributes:
        reports_sent: how many reports it has published.
        windows_dropped: how many full windows gave no report; the cause is logged.
    """

    def __init__(self, name: str, item_type: type, reporter: Reporter) -> None:
        gr.sync_block.__init__(self, name, [item_type], None)
        self.reports_sent = 0
        self.windows_dropped = 0
        self._label = f"{name} {reporter.sensor_id}"
        self._reporter = reporter
        self._writer = ReportWriter()
        self._log = ThrottledLog(self._label)
        self._settings = threading.Lock()
        self._time_s = 0.0
        self.message_port_register_out(REPORTS_PORT)

    def set_position(self, position: Sequence[float]) -> None:
        """Move to this position in metres."""
        self._reporter.place = place_of(position, None)

    def set_latlon(self, latlon: Sequence[float]) -> None:
        """Move to this latitude, longitude and, optionally, altitude."""
        self._reporter.place = place_of(None, latlon)

    def set_bits(self, bits: int) -> None:
        """Use this many bits for each measurement."""
        self._requantize(bits=bits)

    def set_range_db(self, range_db: Sequence[float]) -> None:
        """Spread the quantizer's cells between these two levels."""
        self._requantize(range_db=range_db)

    def set_calibration_db(self, calibration_db: float) -> None:
        """Add this to every level before it is quantized."""
        self._requantize(calibration_db=calibration_db)

    def start(self) -> bool:
        with self._guard():
            senders.announce(self, REPORTS_PORT)
        return True

    def stop(self) -> bool:
        with self._guard():
            senders.withdraw(self)
            self._log.flush()
            if self.nitems_read(0) and not (
                self.reports_sent or self.windows_dropped or self.error
            ):
                self._log.warn("the stream ended before one window was full, so nothing was sent")
        return True

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        with self._guard(), self._settings:
            self._take(input_items[0])
            return len(input_items[0])
        return WORK_DONE

    def _take(self, items: Array) -> None:
        raise NotImplementedError

    def _send(self, front_end: FrontEnd, window: int, powers: Array) -> None:
        # A recording plays faster than the clock, and its windows must still lie apart in time.
        duration_s = window / front_end.sample_rate
        self._time_s = max(self._time_s + duration_s, time.time() - duration_s)
        try:
            report = self._reporter.report(front_end, window, powers, self._time_s)
        except InputError as error:
            self.windows_dropped += 1
            self._log.warn(f"dropped a window: {error}")
            return
        if report.clipped:
            self._log.warn("a power is above range_db, so its report gives only a lower bound")
        self.message_port_pub(REPORTS_PORT, self._writer.pdu(report))
        self.reports_sent += 1

    def _requantize(self, **changes: Any) -> None:
        with self._settings:
            self._reporter.requantize(**changes)
