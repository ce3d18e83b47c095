"""The fusion centre without GNU Radio: journal reports, refit on a cadence, and fit at the end."""

import re
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.errors import InputError, PsdmapError
from ..core.files import PathLike, writable_folder
from ..core.notes import warnings_of
from ..core.radio_map import RadioMap
from ..core.text import counted, utc_text
from ..core.throttled_log import ThrottledLog
from ..core.units import Progress, no_progress
from ..estimation import FitSettings
from ..export import write_html_report, write_result, write_summary
from ..journal.selection import sensor_ids
from ..journal.writer import JournalWriter
from ..readers.formats.bandplan_file import SavedProposal, save_proposal
from ..spectra.planning import ChannelChoice
from .events import Event, EventWatch
from .intake import Intake
from .map_updater import MapUpdater

_FLUSH_SECONDS = 0.25
_MIN_FLUSH_SECONDS = 0.02
_NUMBERS = re.compile(r" [\d,]+ (reports?|dB|days|hours|minutes|seconds)\b")


class _Outdated(Exception):
    """Cancels a periodic fit when the final fit is about to replace it."""


class FusionEngine:
    """What runs behind the block `fusion_center` and the command `fuse`.

    Give reports to `intake` between `start` and `finish`; the two may be called again. The folder
    is checked and locked when the engine is made, and unlocked by `finish`.

    Args:
        choice: the band plan, or how to make one.
        output_dir: the result folder; None keeps the journal in memory.
        settings: how to fit.
        refit_seconds, resume, exclude_sensors, progress: as for `fusion_center`.
        on_map: called with each new map and its summary, on the thread that fitted it.
        on_event: called with each event, on one of the engine's threads.

    Raises:
        InputError: the folder cannot be used, or another centre has it.
    """

    def __init__(
        self,
        choice: ChannelChoice,
        output_dir: PathLike | None,
        settings: FitSettings,
        *,
        refit_seconds: float = 0.0,
        resume: bool = True,
        exclude_sensors: Sequence[str] | str = (),
        on_map: Callable[[RadioMap, dict[str, Any]], None] = lambda radio_map, summary: None,
        progress: Progress = no_progress,
        on_event: Callable[[Event], None] = lambda event: None,
    ) -> None:
        self.radio_map: RadioMap | None = None
        self.summary: dict[str, Any] = {}
        self._progress = progress
        self._choice = choice
        self._updater = MapUpdater(choice, settings, sensor_ids(exclude_sensors))
        self._said_notes: set[str] = set()
        self._proposal: SavedProposal | None = None
        self._on_map, self._on_event = on_map, on_event
        self._log = ThrottledLog("fusion_center")
        self._threads: list[threading.Thread] = []
        self._ending = threading.Event()
        self._wake = threading.Event()
        self._is_open = False
        self.set_refit_seconds(refit_seconds)
        self.folder: Path | None = writable_folder(output_dir).resolve() if output_dir else None
        self._open(resume)
        self._tell_of_old_reports()

    def set_refit_seconds(self, seconds: float) -> None:
        """The pause between one fit and the next; 0 fits only at the end."""
        self._refit_seconds = checks.number("refit_seconds", seconds, 0, 1e6)
        self._wake.set()

    def start(self) -> None:
        """Begin to journal and to refit, each on a thread of its own."""
        if not self._is_open:
            self._open(resume=True)
        self._ending.clear()
        jobs = (self._keep_flushing, self._keep_fitting)
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def finish(self) -> None:
        """Store everything, fit, write the folder and let go of it. Raises what went wrong."""
        if not self._is_open:
            return
        self._ending.set()
        self._wake.set()
        self.intake.is_awaited.set()
        try:
            # Reports go to the disk first: an impatient user may not wait for the fit.
            self._trying(self.intake.flush)
            for thread in self._threads:
                thread.join()
            self._store_the_last()
            self._refit(self._progress, whole=True)
            if self.radio_map is None:
                self._log.warn("no report was accepted, so there is no map")
            self._leave_report()
            if self._proposal:
                self._log.say(self._proposal.advice)
            for note in warnings_of(self.radio_map.details) if self.radio_map else []:
                self._log.say(f"note: {note}")
        finally:
            self._log.flush()
            if self.folder:
                self._is_open = False
                self._journal.close()

    def _leave_report(self) -> None:
        """The result is whole without it, so a failure is only a warning."""
        if self.folder and self.radio_map:
            try:
                write_html_report(self.folder, self.radio_map, self.summary)
            except PsdmapError as error:
                self._log.warn(f"there is no HTML report of this map: {error}")

    def _open(self, resume: bool) -> None:
        self._journal = JournalWriter(self.folder, resume)
        plan = self._choice.bandplan
        try:
            self._journal.store_setting("bandplan", plan and plan.to_dict())
            self._journal.store_setting("generic_channels", self._choice.generic_channels)
            if self.folder and not self._journal.setting("session"):
                self._journal.store_setting("session", secrets.token_hex(8))
            self._watch = EventWatch(self._journal.setting("events") or [], self._tell)
            self.intake = Intake(self._journal, plan, self._log)
        except BaseException:
            self._journal.close()
            raise
        self._is_open = True
        self._mapped_reports = 0

    def _tell_of_old_reports(self) -> None:
        tally, written_s = self._journal.tally(), self._journal.written_s()
        self._resumed = tally["reports_accepted"]
        if self._resumed:
            stored = f", the last stored at {utc_text(written_s)}" if written_s else ""
            self._log.say(
                f"resumed {self._journal.path}: loaded {counted(self._resumed, 'old report')} of "
                f"{counted(tally['sensors'], 'sensor')}{stored}"
            )

    def _say_new(self, notes: Sequence[str]) -> None:
        """Log a note on a sensor when it first appears, and not whenever its numbers change."""
        wordings = {_NUMBERS.sub("", note): note for note in notes}
        for wording, note in wordings.items():
            if wording not in self._said_notes and not self._ending.is_set():
                self._log.say(f"note: {note}")
        self._said_notes = set(wordings)

    def _store_the_last(self) -> None:
        try:
            self.intake.flush()
        except InputError as error:
            raise InputError(f"{error}; {self.intake.backlog:,} reports were not stored") from error

    def _keep_flushing(self) -> None:
        # A broker sends no more until its reports are stored, so a receipt is not kept waiting.
        while not self._ending.wait(_MIN_FLUSH_SECONDS):
            self.intake.is_awaited.wait(_FLUSH_SECONDS - _MIN_FLUSH_SECONDS)
            self._trying(self.intake.flush)
            self._trying(self._watch_the_sensors)

    def _watch_the_sensors(self) -> None:
        self._watch.see_clock(self.intake.heard_at.copy(), time.time())

    def _tell(self, event: Event) -> None:
        self._log.say(f"event: {event['text']}")
        self._on_event(event)
        self._journal.store_setting("events", self._watch.events)

    def _keep_fitting(self) -> None:
        while not self._ending.is_set():
            if self._wake.wait(self._refit_seconds or None):
                self._wake.clear()
            else:
                self._trying(self._refit_on_cadence)

    def _refit_on_cadence(self) -> None:
        self.intake.flush()
        stored = self.intake.stored

        def give_way(task: str, done: int, total: int) -> None:
            if self._ending.is_set() and self.intake.stored > stored:
                raise _Outdated

        self._refit(give_way)

    def _trying(self, step: Callable[[], None]) -> None:
        """More reports or a freed disk can mend a failure, so only the last try is fatal."""
        try:
            step()
        except _Outdated:
            pass
        except Exception as error:
            cause = error if isinstance(error, PsdmapError) else repr(error)
            self._log.warn(f"{cause}; will try again")

    def _refit(self, progress: Progress, whole: bool = False) -> None:
        tally = self._journal.tally()
        accepted = tally["reports_accepted"]
        summary = {"method": self._updater.settings.method, "fit_seconds": 0.0, **tally}
        summary["reports_resumed"] = self._resumed
        is_rough = whole and self._updater.reports_in_whole_fit < accepted
        if accepted == self._mapped_reports and not is_rough:
            # The map is current, but the counts of rejections and repeats may have grown.
            summary = {**summary, **self.summary, **tally, **self._events_of(self.radio_map)}
            if summary != self.summary:
                self._write_summary(summary)
            return
        began, heard_at = time.perf_counter(), self.intake.heard_at.copy()
        try:
            radio_map = self._updater.update(self._journal, accepted, heard_at, progress, whole)
        except _Outdated:
            raise
        except Exception as error:
            self._write_summary({**summary, "error": str(error) or repr(error)})
            raise
        summary["fit_seconds"] = time.perf_counter() - began
        summary["reports_fitted"] = self._updater.reports_fitted
        if since := accepted - self._updater.reports_in_whole_fit:
            summary["reports_since_whole_fit"] = since
        summary.update(self._updater.calibration)
        self._say_new(self._updater.sensor_notes)
        summary["last_heard"] = self._updater.last_heard(self.intake.heard_at)
        summary["sensor_health"] = self._updater.sensor_health()
        summary.update(self._events_of(radio_map))
        if self._choice.proposes:
            summary["bandplan_proposed"] = True
        self.radio_map, self.summary = radio_map, summary
        if self.folder and self._choice.proposes and radio_map.bandplan:
            self._proposal = save_proposal(radio_map.bandplan, self.folder, self._proposal)
        if self.folder:
            write_result(self.folder, radio_map, summary)
        self._mapped_reports = accepted
        self._on_map(radio_map, summary)

    def _events_of(self, radio_map: RadioMap | None) -> dict[str, list[Event]]:
        """Tell of what is new in the map, and give the summary's entry for all events."""
        if radio_map:
            self._watch.see_map(radio_map.details, is_last=self._ending.is_set())
        return {"events": events} if (events := self._watch.events) else {}

    def _write_summary(self, summary: dict[str, Any]) -> None:
        if self.folder:
            write_summary(self.folder, self.radio_map, summary)
        self.summary = summary
