"""The way from the message thread to the journal: cheap to enter, and written in batches."""

import threading
from collections import Counter

from ..core.bandplan import BandPlan
from ..core.report import Report
from ..core.throttled_log import ThrottledLog
from .journal import JournalWriter

_MOST_CAUSES = 50
_LONGEST_CAUSE = 200


class Intake:
    """Holds reports and rejections until `flush` has stored them."""

    def __init__(self, journal: JournalWriter, plan: BandPlan | None, log: ThrottledLog) -> None:
        self._journal = journal
        self._plan = plan
        self._log = log
        self._coordinates = tuple(journal.setting("coordinates") or ())
        self._causes = set(journal.tally()["rejections"])
        self._tunings: set[tuple[float, float]] = set()
        self._reports: list[Report] = []
        self._rejections = Counter[str]()
        self._waiting = threading.Lock()
        self._flushing = threading.Lock()
        self.stored = 0
        """How many new reports have reached the journal."""

    def accept(self, report: Report) -> None:
        """Take a report, unless its kind of position does not fit the map."""
        keys = report.place.keys
        self._coordinates = self._coordinates or keys
        if keys != self._coordinates:
            self.reject(
                f"sensor {report.setup.sensor_id} gives its position as {','.join(keys)}, "
                f"but this map's are {','.join(self._coordinates)}"
            )
            return
        self._check_tuning(report)
        with self._waiting:
            self._reports.append(report)

    def reject(self, cause: str) -> None:
        """Count a message that is no usable report, and log why."""
        cause = cause[:_LONGEST_CAUSE]
        self._log.warn(f"rejected a report: {cause}")
        if len(self._causes) < _MOST_CAUSES:
            self._causes.add(cause)
        with self._waiting:
            self._rejections[cause if cause in self._causes else "other causes"] += 1

    def flush(self) -> None:
        """Store what has come. If the journal fails, it all stays here for the next try."""
        with self._flushing:
            with self._waiting:
                reports, rejections = self._reports[:], self._rejections.copy()
            if reports or rejections:
                self.stored += self._journal.append(reports, rejections)
            with self._waiting:
                del self._reports[: len(reports)]
                self._rejections -= rejections

    def _check_tuning(self, report: Report) -> None:
        front_end = report.setup.front_end
        tuning = (front_end.center_freq, front_end.sample_rate)
        if self._plan is None or tuning in self._tunings:
            return
        self._tunings.add(tuning)
        low, high = tuning[0] - tuning[1] / 2, tuning[0] + tuning[1] / 2
        if not any(c.edges_hz[0] < high and low < c.edges_hz[1] for c in self._plan.channels):
            self._log.warn(
                f"sensor {report.setup.sensor_id} samples {low:.9g} to {high:.9g} Hz, where the "
                "band plan has no channel, so all that it hears counts as noise"
            )
