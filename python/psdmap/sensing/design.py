"""A user's front-end settings, and the front end that they give."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ..core import checks
from ..core.bandplan import BandPlan
from ..core.front_end import KINDS, MAX_TAPS, FrontEnd
from ..core.report import MAX_WINDOW
from .coefficients import equal_bank, filter_bank

MAX_FILTER_SETS = 64


@dataclass(frozen=True)
class Design:
    """The front-end arguments of `sensor`; `kind` is its `front_end`, and `plan` its `bandplan`.

    Those that belong to another kind are ignored, because a dialog in Companion only hides them.
    """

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
    filter_sets: int = 1

    @cached_property
    def sets(self) -> int:
        """How many sets of filters the sensor goes round, one a window. A filter bank has one."""
        if self.kind == "filter_bank":
            return 1
        return checks.integer("filter_sets", self.filter_sets, 1, MAX_FILTER_SETS)

    def front_end(self, window: int | None = None, turn: int = 0) -> FrontEnd:
        """The front end of the window with the number `turn`, counted from 0 at one tuning.

        A filter bank's filters are lengthened to at most a quarter of `window`, if that is given.
        Without a plan it has `measurements` equal bands.
        """
        if checks.choice("front_end", self.kind, KINDS) == "filter_bank":
            return self._filter_bank(window)
        is_a2ic = self.kind == "a2ic"
        first = FrontEnd(
            kind=self.kind,
            sample_rate=self.sample_rate,
            center_freq=self.center_freq,
            measurements=self.measurements,
            taps=self.taps,
            seed=self.seed,
            matrix=self.matrix if is_a2ic else None,
            compression=self.compression if is_a2ic else None,
            remove_dc=self.remove_dc,
            usable_fraction=self.usable_fraction,
        )
        return filter_set(first, turn % self.sets)

    def _filter_bank(self, window: int | None) -> FrontEnd:
        if self.plan is None:
            make_bank = partial(equal_bank, self.measurements)
        else:
            make_bank = partial(filter_bank, self.plan)
        return make_bank(
            sample_rate=self.sample_rate,
            center_freq=self.center_freq,
            taps=self.taps,
            longest=checks.integer("window", window, 1, MAX_WINDOW) // 4 if window else MAX_TAPS,
            remove_dc=self.remove_dc,
            usable_fraction=self.usable_fraction,
        )


def filter_set(first: FrontEnd, number: int) -> FrontEnd:
    """One filter set. Set 0 is `first`; the others get seeds that follow from it."""
    return replace(first, seed=seed_of(f"{first.seed} set {number}")) if number else first


def seed_of(name: str) -> int:
    """A seed that differs from sensor to sensor, so that their filters do."""
    return int.from_bytes(hashlib.shake_256(name.encode()).digest(4), "big") >> 1
