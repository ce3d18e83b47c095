"""The step before the log method: what is left of the readings once time is accounted for."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.measurements import Measurements
from ...core.units import Array, from_db
from ..log.priors import POOLING
from .channel import ChannelActivity
from .series import series_of


@dataclass(frozen=True, eq=False)
class Activity:
    """Each channel's behaviour in time, by its column."""

    data: Measurements
    channels: dict[int, ChannelActivity]

    @classmethod
    def of(cls, data: Measurements, half_life_s: float | None = None) -> "Activity":
        """With a half-life, recent readings count for more, and the map is of the present."""
        weight = np.broadcast_to(1.0, len(data))
        if half_life_s and data.time_s is not None and np.isfinite(data.time_s).all():
            age = (data.time_s.max() - data.time_s) / half_life_s
            weight = np.where(age <= POOLING.max_age_half_lives, np.exp2(-age), 0)
        found = series_of(data, weight)
        return cls(data, {m: ChannelActivity.of(own, bool(half_life_s)) for m, own in found})

    def while_on(self) -> Measurements:
        """Measurements of each channel's present level while it is on.

        A row that sums several channels stays when one is off, with no phi for that one.
        """
        data, is_kept = self.data, np.ones(len(self.data), bool)
        changed = {
            m: own
            for m, own in self.channels.items()
            if own.duty < 1 or own.changes or own.takes_turns
        }
        if not changed:
            return data
        phi = data.phi.copy()
        for m, own in changed.items():
            series = own.series
            factor = np.where(own.is_off, 0.0, from_db(-own.shift_db))
            is_dropped = own.is_outdated | (own.is_off & ~series.is_unmixed)
            direct = ~series.is_unmixed
            phi[series.row[direct], m] *= factor[direct]
            is_kept[series.row[direct & is_dropped]] = False
            if data.reading is not None and not direct.all():
                readings = data.reading[series.row[~direct]]
                rows, which = _rows_of(data.reading, readings)
                is_sum = ~np.isin(rows, series.row[direct])
                rows, which = rows[is_sum], which[is_sum]
                phi[rows, m] *= factor[~direct][which]
                is_kept[rows[is_dropped[~direct][which]]] = False
        return replace(data, phi=phi).take(is_kept & phi.any(axis=1))


def _rows_of(reading: Array, wanted: Array) -> tuple[Array, Array]:
    """The rows of these distinct readings, and for each row which of them it belongs to."""
    order = np.argsort(wanted)
    place = np.minimum(np.searchsorted(wanted[order], reading), len(wanted) - 1)
    rows = np.flatnonzero(wanted[order][place] == reading)
    return rows, order[place[rows]]
