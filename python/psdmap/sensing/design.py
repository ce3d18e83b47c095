"""A user's front-end settings, and the front end that they give."""

import hashlib
from dataclasses import dataclass
from typing import Any

from ..core import checks
from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.front_end import KINDS, MAX_TAPS, FrontEnd
from ..core.report import MAX_WINDOW
from .coefficients import filter_bank


@dataclass(frozen=True)
class Design:
    """Settings that belong to another kind of front end are ignored, as a dialog hides them."""

    kind: str
    sample_rate: float
    center_freq: float
    measurements: int = 8
    taps: int = 64
    seed: int = 0
    matrix: str = "gaussian"
    compression: int = 8
    plan: BandPlan | None = None
    remove_dc: bool = False
    usable_fraction: float = 1.0

    def front_end(self, window: int | None = None) -> FrontEnd:
        """The front end. A filter bank's filters are kept well short of the window, if given."""
        tuning = self.sample_rate, self.center_freq
        clear: dict[str, Any] = {
            "remove_dc": self.remove_dc,
            "usable_fraction": self.usable_fraction,
        }
        if checks.choice("front_end", self.kind, KINDS) == "filter_bank":
            if self.plan is None:
                raise InputError("the filter_bank front end needs a bandplan")
            longest = checks.integer("window", window, 1, MAX_WINDOW) // 4 if window else MAX_TAPS
            return filter_bank(self.plan, *tuning, self.taps, longest, **clear)
        compressing = (self.matrix, self.compression) if self.kind == "a2ic" else (None, None)
        return FrontEnd(
            self.kind, *tuning, self.measurements, self.taps, self.seed, *compressing, **clear
        )


def seed_of(name: str) -> int:
    """A seed that differs from sensor to sensor, so that their filters do."""
    return int.from_bytes(hashlib.shake_256(name.encode()).digest(4), "big") >> 1
