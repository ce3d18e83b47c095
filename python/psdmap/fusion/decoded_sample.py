"""Spares a live centre from decoding the same reports at every fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.report import Setup
from ..journal.decoding import Decoded, by_setup
from ..journal.reader import Entry


class DecodedSample:
    """The cells of a sample that gains only new reports, and may lose any."""

    def __init__(self) -> None:
        self._of_setup: dict[int, Decoded] = {}
        self._last_id = 0

    def of(self, entries: Sequence[Entry], setups: Mapping[int, Setup]) -> list[Decoded]:
        """What `Page.decoded` gives for the sample, whose `entries` are in the order of arrival."""
        ids = np.fromiter((entry.id for entry in entries), np.int64, len(entries))
        old = int(np.searchsorted(ids, self._last_id, side="right"))
        of_setup = dict(self._of_setup)
        if old < sum(len(reports.ids) for reports in of_setup.values()):
            for number, reports in self._of_setup.items():
                stays = ids[np.searchsorted(ids, reports.ids).clip(max=len(ids) - 1)] == reports.ids
                of_setup[number] = reports.take(stays)
        for number, own in by_setup(entries[old:]).items():
            new = Decoded.of(setups[number], own)
            of_setup[number] = of_setup[number].followed_by(new) if number in of_setup else new
        self._of_setup = {number: own for number, own in of_setup.items() if len(own.ids)}
        self._last_id = max(self._last_id, int(ids[-1]))
        return sorted(self._of_setup.values(), key=lambda reports: reports.ids[0])
