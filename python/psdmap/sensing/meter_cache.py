"""The meters that a receiver goes round, each built once."""

from dataclasses import replace

from ..core.front_end import FrontEnd
from ..core.report import check_window
from .meter import PowerMeter
from .workspace import Workspace

# When something else hops the radio, the number of tunings is unknown. This many are kept.
MIN_METERS = 32


class MeterCache:
    """Keeps the meters that were used last. Only one of them may be measuring at a time."""

    def __init__(self) -> None:
        self._meters: dict[tuple[FrontEnd, int], PowerMeter] = {}
        self._workspace = Workspace()

    def meter(self, front_end: FrontEnd, window: int, round_length: int) -> PowerMeter:
        """A meter for these filters, one of `round_length` that take turns. Reset it before use."""
        # Random filters are the same at every tuning, so hopping needs no more of them.
        filters = front_end if front_end.bands_hz else replace(front_end, center_freq=0.0)
        key = filters, check_window(window, front_end)
        meter = self._meters.pop(key, None)
        if meter is None:
            meter = PowerMeter(*key, self._workspace)
        self._meters[key] = meter
        while len(self._meters) > max(round_length, MIN_METERS):
            del self._meters[next(iter(self._meters))]
        return meter
