"""The fusion centre as a block: report PDUs in, map PDUs and a result folder out."""

from typing import Any

import pmt
from gnuradio import gr

from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.radio_map import RadioMap
from ..estimation import FitSettings
from ..fusion.centre import FusionCentre
from ..readers import read_bandplan
from . import senders
from .pdu import MAP_PORT, REPORTS_PORT, SYSTEM_PORT, ReportReader, map_pdu
from .safety import Guarded

_WAIT_FOR_SENDERS_S = 30.0


class fusion_center(Guarded, gr.basic_block):
    """Learns a map from the reports of any number of sensors.

    It refits on a thread of its own, and once more when its last sender ends or the graph stops.

    Args:
        bandplan: a file or a `BandPlan`. Without one, give `generic_channels`.
        output_dir: the result folder; without one, nothing is written.
        generic_channels: map this many equal bands over all that the sensors sample.
        refit_seconds: the pause between fits; 0 fits only at the end.
        resume: go on from the folder's journal. If false, an old one is set aside.
        options: `method` and the other fields of `FitSettings`.
    """

    def __init__(
        self,
        bandplan: PathLike | BandPlan | None = None,
        output_dir: PathLike | None = None,
        *,
        generic_channels: int | None = None,
        refit_seconds: float = 10.0,
        resume: bool = True,
        **options: Any,
    ) -> None:
        gr.basic_block.__init__(self, "psdmap_fusion_center", None, None)
        self._label = "psdmap_fusion_center"
        self._reader = ReportReader()
        self._edges: int | None = None
        self._ended_edges = 0
        self._centre = FusionCentre(
            read_bandplan(bandplan) if bandplan else None,
            output_dir,
            FitSettings.merged(None, options),
            generic_channels=generic_channels,
            refit_seconds=refit_seconds,
            resume=resume,
            on_map=self._publish,
        )
        self.message_port_register_in(REPORTS_PORT)
        self.message_port_register_out(MAP_PORT)
        self.set_msg_handler(REPORTS_PORT, self._on_report)
        self.set_msg_handler(SYSTEM_PORT, self._on_notice)

    @property
    def radio_map(self) -> RadioMap | None:
        """The latest map, or None before the first fit."""
        return self._centre.radio_map

    @property
    def summary(self) -> dict[str, Any]:
        """The counts of the latest fit, as in `summary.json`."""
        return self._centre.summary

    def set_refit_seconds(self, refit_seconds: float) -> None:
        """Change the pause between fits."""
        self._centre.set_refit_seconds(refit_seconds)

    def start(self) -> bool:
        self._edges, self._ended_edges = None, 0
        with self._guard():
            self._centre.start()
            return True
        self._post(SYSTEM_PORT, pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        self._edges = 0
        return True

    def stop(self) -> bool:
        # `tb.stop()` sends no notice, and a sensor may still be inside its last `work`.
        with self._guard():
            senders.wait_for(self, _WAIT_FOR_SENDERS_S)
            self._drain()
            self._centre.finish()
        return True

    def _on_report(self, message: Any) -> None:
        try:
            self._centre.intake.accept(self._reader.report(message))
        except InputError as error:
            self._centre.intake.reject(str(error))
        except Exception as error:
            self._centre.intake.reject(f"the message cannot be read: {error!r}")

    def _on_notice(self, notice: Any) -> None:
        """Each sender that ends posts `done` here. GNU Radio would end this block at the first."""
        with self._guard():
            self._ended_edges += 1
            if self._edges is None:
                self._edges = senders.count_edges(self.alias(), "reports")
            if self._ended_edges < self._edges:
                return
            self._drain()
            self._centre.finish()
        self.system_handler(notice)

    def _drain(self) -> None:
        while not self.empty_p(REPORTS_PORT):
            self._on_report(self.delete_head_nowait(REPORTS_PORT))

    def _publish(self, radio_map: RadioMap, summary: dict[str, Any]) -> None:
        if not pmt.is_null(self.message_subscribers(MAP_PORT)):
            self.message_port_pub(MAP_PORT, map_pdu(radio_map, summary))
