"""One channel's behaviour in time, and what that means for its readings."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from ...core.units import Array
from .bursts import CLEAR_Z, taken_as_off
from .edges import partial_windows, slivers
from .expectation import Expectation
from .floor import Floor, floor_of
from .lookalikes import is_not_time, merely_varies, unread_ground
from .outages import covered, outages_in
from .series import Series
from .steps import Step, levelled, steps_in
from .turns import weaker_turns

_FAINT_DB = 3.0  # Above the threshold. Where the signal is far stronger, this is the floor's tail.
_MANY_BURSTS = 8
_LONGEST_BURST_S = 1.0  # Between two outages, anything shorter is no event.
_NEARBY = 21  # Readings.
_FAR_STRONGER_DB = 10.0
_FEW_OUTAGES = 3

Kind = Literal["appeared", "vanished", "rose", "fell"]


class Change(NamedTuple):
    """It happened after `after_s`, and by `time_s`. `step_db` is None but for a step in level."""

    kind: Kind
    after_s: float
    time_s: float
    step_db: float | None = None


@dataclass(eq=False)
class ChannelActivity:
    """The arrays have an entry for each reading of `series`.

    Attributes:
        is_on: the transmitter is known to have been on. A quiet reading may be neither.
        is_off: it was made with the transmitter off, and says nothing of the level while on.
        is_outdated: its place was read again after the latest change, or in whole windows, or
            while a stronger transmitter had its turn.
        shift_db: what the level has risen by since it was made.
        duty, duty_std: the share of the time that the channel is on.
        has_bursts: it is on and off apart from `changes` too.
        takes_turns: its spots read several levels in turn.
        off_db: the usual reading while it is off; None if it never is, or is then not heard.
        unread: (n, d) places that a moving receiver read only during an outage.
    """

    series: Series
    is_on: Array
    is_off: Array
    is_outdated: Array
    shift_db: Array
    duty: float = 1.0
    duty_std: float = 0.0
    has_bursts: bool = False
    takes_turns: bool = False
    off_db: float | None = None
    unread: Array | None = None
    changes: list[Change] = field(default_factory=list)

    @classmethod
    def of(cls, series: Series, follows_changes: bool) -> "ChannelActivity":
        """With `follows_changes`, a transmitter that is now gone is left off the map."""
        steps = steps_in(series) if series.is_fixed else None
        count, even = len(series), levelled(series, steps or [])
        floor = floor_of(even)
        found = cls(
            series,
            is_on=np.ones(count, bool),
            is_off=np.zeros(count, bool),
            is_outdated=np.zeros(count, bool),
            shift_db=np.zeros(count),
        )
        if floor.is_quiet.any() and not (floor.is_quiet.all() or merely_varies(even, floor)):
            found._find_off_times(even, _with_its_tail(even, floor), follows_changes)
        found._find_steps(floor, steps)
        found._find_turns()
        found.changes.sort(key=lambda change: change.time_s)
        return found

    def _find_off_times(self, series: Series, floor: Floor, follows_changes: bool) -> None:
        is_sliver = slivers(series, ~floor.is_quiet)
        floor = floor._replace(is_quiet=floor.is_quiet | is_sliver)
        if floor.is_quiet.all() or is_not_time(series, floor):
            return
        expected = Expectation.of(series, floor)
        spans, bursts, is_doubtful = outages_in(series, floor, expected)
        if not bursts.are_shown and not len(spans):
            return
        in_outage = covered(spans, len(series))
        self.is_off, self.is_on = in_outage | is_doubtful, ~in_outage & ~is_doubtful
        self.duty = float(np.average(~in_outage, weights=series.weight * ~is_doubtful))
        if bursts.are_shown:
            self.has_bursts, self.duty_std = True, self.duty * bursts.duty_std
            self.duty *= bursts.duty
            self.is_off |= taken_as_off(series, floor, expected, bursts, ~in_outage)
            self.is_on = ~floor.is_quiet
        self.is_on &= ~is_sliver
        self.is_outdated |= is_sliver & ~series.is_unmixed
        self.is_outdated |= partial_windows(series, ~floor.is_quiet)
        if np.isfinite(np.median(series.lower_db[self.is_off])):
            self.off_db = float(np.median(series.level_db[self.is_off]))
        if 0 < len(spans) <= _FEW_OUTAGES and not series.is_fixed:
            self.unread = unread_ground(series, in_outage)
        is_burst = series.time_s[spans[1:, 0]] - series.time_s[spans[:-1, 1]] < _LONGEST_BURST_S
        self.has_bursts |= bool(is_burst.any())
        for k, (start, stop) in enumerate(spans):
            if start > 0 and not (k > 0 and is_burst[k - 1]):
                self.changes.append(self._change("vanished", start))
            if stop < len(series) and not (k < len(is_burst) and is_burst[k]):
                self.changes.append(self._change("appeared", stop))
        if follows_changes and in_outage[-1] and not is_burst[-1:].any():
            self.is_outdated = np.arange(len(series)) < spans[-1, 0]
            self.is_off, self.duty, self.duty_std = np.zeros(len(series), bool), 0.0, 0.0
            self.unread = None

    def _find_steps(self, floor: Floor, of_all: list[Step] | None) -> None:
        """`of_all` are the steps in the whole series, if they have been searched for."""
        index = np.flatnonzero(self.is_on & ~self.is_outdated)
        is_all = len(index) == len(self.series)
        on = self.series if is_all else self.series.take(index)
        for cut, step_db in of_all if is_all and of_all is not None else steps_in(on):
            if self.has_bursts and not self._has_many_bursts(index[cut]):
                continue  # A few bursts may each be another transmitter's.
            kind: Kind = "rose" if step_db > 0 else "fell"
            self.changes.append(Change(kind, on.time_s[cut - 1], on.time_s[cut], step_db))
            earlier = index[:cut]
            if on.is_fixed:
                self.shift_db[earlier] += step_db
                self.is_outdated[earlier] |= np.isin(on.spot[:cut], on.spot[cut:])
                continue
            # The floor does not move with the signal, and hides how far under it a signal was.
            is_quiet = floor.is_quiet[earlier]
            room_db = floor.threshold_db[earlier] - on.level_db[:cut]
            self.shift_db[earlier] += np.where(is_quiet, 0, np.maximum(step_db, room_db))
            self.is_outdated[earlier] |= is_quiet & (step_db > 0)

    def _find_turns(self) -> None:
        index = np.flatnonzero(self.is_on & ~self.is_outdated & np.isfinite(self.series.lower_db))
        if self.series.is_fixed and len(weaker := index[weaker_turns(self.series.take(index))]):
            self.is_outdated[weaker] = self.takes_turns = True

    def _has_many_bursts(self, cut: int) -> bool:
        """Whether some receiver heard many bursts both before a reading and after it."""
        series = self.series
        onsets = series.by_sensor[1:][np.diff(self.is_on[series.by_sensor].astype(int)) > 0]
        sides = onsets[onsets < cut], onsets[onsets >= cut]
        return all(
            np.bincount(series.sensor[side]).max(initial=0) >= _MANY_BURSTS for side in sides
        )

    def _change(self, kind: Kind, index: int) -> Change:
        return Change(kind, self.series.time_s[index - 1], self.series.time_s[index])


def _with_its_tail(series: Series, floor: Floor) -> Floor:
    """The floor, with the few of its readings that lie just above its threshold.

    Each would end an outage, or pass for a weak burst. They are told by the signal's being far
    stronger there, or by the receiver's hearing nothing else around that time.
    """
    expected, order = Expectation.of(series, floor), series.by_sensor
    around = np.empty(len(series))
    around[order] = convolve1d(1.0 * ~floor.is_quiet[order], np.ones(_NEARBY), mode="constant")
    is_out_of_place = expected.margin_db > _FAINT_DB + CLEAR_Z * expected.std_db
    peak_db = np.full(len(series.spot_points), -np.inf)
    np.maximum.at(peak_db, series.spot_index, series.lower_db)
    is_out_of_place |= peak_db[series.spot_index] > floor.threshold_db + _FAR_STRONGER_DB
    is_alone = (around <= 1) & ~expected.is_own
    is_faint = series.lower_db < floor.threshold_db + _FAINT_DB
    return floor._replace(is_quiet=floor.is_quiet | (is_faint & (is_out_of_place | is_alone)))
