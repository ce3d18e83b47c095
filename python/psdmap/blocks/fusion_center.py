"""The fusion centre as a block: report PDUs in, map PDUs and a result folder out."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pmt

from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.radio_map import RadioMap
from ..core.units import Progress, no_progress
from ..estimation.settings import LiveFitSettings
from ..export.descriptions import describe_result
from ..fusion.engine import FusionEngine
from ..fusion.intake import MAX_BACKLOG
from ..readers import read_bandplan
from ..spectra.planning import ChannelChoice
from .base.centre_inlet import CentreInlet
from .base.message_sink import MessageSinkBlock
from .gr_compat.backpressure import note_backlog
from .messages.pdu import EVENTS_PORT, MAP_PORT, REPORTS_PORT, ReportReader, event_pdu, map_pdu

_REPORTS_PER_BACKLOG_CHECK = 256


class fusion_center(MessageSinkBlock):
    """Learns a map from the PDUs on `reports`, and publishes each new map on `map`.

    It refits on a thread of its own, and once more when its last sender ends or the graph stops.

    Args:
        bandplan: a file or a `BandPlan`. Without one, channels are proposed from what is heard.
        output_dir: the result folder, which also holds the journal. None writes nothing.
        generic_channels: in place of a plan, map this many equal bands over what is sampled.
        learn_spectra: learn each channel's spectrum from the reports of random filters. If false,
            the band plan's shapes are taken as true.
        refit_seconds: the pause between fits; 0 fits only at the end.
        resume: go on from the folder's journal. If false, an old one is set aside.
        exclude_sensors: the ids of sensors to leave out of the fit, as a list or with commas
            between them. The journal keeps their reports.
        print_result: at the end, print the counts and where the result went. Companion does.
        progress: called as `progress(task, done, total)` during the final fit, on the block's
            thread. An exception that it raises cancels that fit.
        options: `method` and the other fields of `FitSettings`, such as `transmitters`, `terrain`,
            `buildings` and `walls`. Their files are checked now. If one does not suit the
            readings, the map goes without it and has a note.

    Raises:
        InputError: a setting or the plan is wrong, the folder cannot be written, or another
            centre is using it.
    """

    def __init__(
        self,
        bandplan: PathLike | BandPlan | None = None,
        output_dir: PathLike | None = None,
        *,
        generic_channels: int | None = None,
        learn_spectra: bool = True,
        refit_seconds: float = 10.0,
        resume: bool = True,
        exclude_sensors: Sequence[str] | str = (),
        print_result: bool = False,
        progress: Progress = no_progress,
        **options: Any,
    ) -> None:
        MessageSinkBlock.__init__(self, "psdmap_fusion_center")
        self._reader = ReportReader()
        self._prints_result, self._has_printed = print_result, False
        self._queued = 0
        self._reports_until_check = 0
        plan = read_bandplan(bandplan) if bandplan else None
        self._engine = FusionEngine(
            ChannelChoice(plan, generic_channels, learn_spectra),
            output_dir,
            LiveFitSettings.merged(None, options),
            refit_seconds=refit_seconds,
            resume=resume,
            exclude_sensors=exclude_sensors,
            on_map=self._publish,
            progress=progress,
            on_event=self._publish_event,
        )
        self._inlet = CentreInlet(self, self._engine)
        self._listen(REPORTS_PORT, self._on_report)
        self.message_port_register_out(MAP_PORT)
        self.message_port_register_out(EVENTS_PORT)

    @property
    def radio_map(self) -> RadioMap | None:
        """The latest map, or None before the first fit."""
        return self._engine.radio_map

    @property
    def summary(self) -> dict[str, Any]:
        """The counts of the latest fit, as in `summary.json`."""
        return self._engine.summary

    @property
    def reports_rejected(self) -> int:
        """How many messages this run has refused. The count in `summary` includes earlier runs."""
        return self._engine.intake.rejected

    def set_refit_seconds(self, refit_seconds: float) -> None:
        """Change `refit_seconds`, the pause between fits."""
        self._engine.set_refit_seconds(refit_seconds)

    def _begin(self) -> None:
        self._has_printed = False
        self._engine.start()
        self._inlet.is_running = True

    def _finish(self) -> None:
        self._inlet.is_running = False
        note_backlog(self, 0)
        self._engine.finish()
        if self._prints_result and self.radio_map and not self._has_printed:
            self._has_printed = True
            self._print_result(self.radio_map)

    def _print_result(self, radio_map: RadioMap) -> None:
        folder = self._engine.folder
        unsaved = "The map was not saved, as the fusion centre has no result folder."
        # A console that was closed first is no reason to fail the run.
        with suppress(OSError):
            print(
                describe_result(folder, radio_map, self.summary) if folder else unsaved, flush=True
            )

    def _on_report(self, message: Any) -> None:
        intake = self._engine.intake
        self._reports_until_check -= 1
        if self._reports_until_check < 0:
            self._reports_until_check = _REPORTS_PER_BACKLOG_CHECK
            self._queued = self.nmsgs(REPORTS_PORT)
            note_backlog(self, self._queued + intake.backlog)
        if self._inlet.take_marker(message):
            return
        if self._queued > MAX_BACKLOG:
            intake.give_up("they come faster than they can be read")
        else:
            try:
                intake.accept(self._reader.report(message))
            except InputError as error:
                intake.reject(str(error))
            except Exception as error:
                intake.reject(f"the message cannot be read: {error!r}")

    def _publish(self, radio_map: RadioMap, summary: dict[str, Any]) -> None:
        if not pmt.is_null(self.message_subscribers(MAP_PORT)):
            self.message_port_pub(MAP_PORT, map_pdu(radio_map, summary))

    def _publish_event(self, event: dict[str, Any]) -> None:
        self.message_port_pub(EVENTS_PORT, event_pdu(event))
