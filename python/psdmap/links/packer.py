"""The sending end of the wire format: which frames a report needs, and their topics."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote

from ..core.report import Place, Report, Setup
from .frame import Context

SLOTS = 1024
"""Setups that a sensor can cycle through without sending any of them twice."""

_REPEAT_SETUP_S = 300.0
_SETTLED_REPORTS = 100


@dataclass
class _Slot:
    number: int
    context: Context
    place: Place
    reports_here: int = 0
    sent_at: float | None = None


class Packer:
    """Turns reports into (subtopic, frame) pairs: the report's own last, after any setup frame.

    A setup frame goes to a numbered subtopic for the broker to retain. Every run numbers from 0,
    so restarts do not pile up on the broker.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._sensors: dict[str, dict[Setup, _Slot]] = {}

    def pack(self, report: Report) -> list[tuple[str, bytes]]:
        """The frames to send for this report; raises `InputError` if its setup fits in none."""
        slot, topic = self._slot_of(report), quote(report.setup.sensor_id, safe="")
        frames = [(topic, slot.context.pack(report))]
        now = self._clock()
        # Repeated now and then, for a centre whose copy a full broker dropped.
        if slot.sent_at is None or now - slot.sent_at > _REPEAT_SETUP_S:
            slot.sent_at = now
            frames.insert(0, (f"{topic}/{slot.number}", slot.context.frame))
        return frames

    def start_over(self) -> None:
        """Send each setup frame again before it is next needed: the broker may have lost it."""
        for slots in self._sensors.values():
            for slot in slots.values():
                slot.sent_at = None

    def _slot_of(self, report: Report) -> _Slot:
        slots = self._sensors.setdefault(report.setup.sensor_id, {})
        slot = slots.pop(report.setup, None)
        if slot is None:
            number = slots.pop(next(iter(slots))).number if len(slots) == SLOTS else len(slots)
            slot = _Slot(number, Context.of(report), report.place)
        slot.reports_here = slot.reports_here + 1 if report.place == slot.place else 1
        slot.place = report.place
        # A sensor that has moved and come to rest need not go on sending its position.
        has_settled = slot.reports_here >= _SETTLED_REPORTS and slot.place != slot.context.place
        if has_settled or not slot.context.covers(report):
            slot.context, slot.sent_at = Context.of(report), None
        slots[report.setup] = slot
        return slot
