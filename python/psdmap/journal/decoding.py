"""From stored reports to cells, to which `spectra` then gives their phi."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.front_end import FrontEnd
from ..core.geography import GeoFrame
from ..core.measurements import Measurements
from ..core.report import Setup
from ..core.units import Array, to_db
from ..spectra.sensed import Sensed
from .reader import Entry, Journal

_LEAST_POWER = float(np.finfo(np.float32).tiny)


class Page(NamedTuple):
    """Some stored reports, and the setups that their numbers stand for."""

    entries: Sequence[Entry]
    setups: Mapping[int, Setup]

    def decoded(self) -> list["Decoded"]:
        """The reports of each setup."""
        return [Decoded.of(self.setups[n], own) for n, own in by_setup(self.entries).items()]


@dataclass(frozen=True, eq=False)
class Decoded:
    """n reports of one setup, whose codes have become cells.

    Attributes:
        ids, time_s: (n,).
        positions: (n, 3) as they were reported, with NaN for a coordinate that was not.
        lower, upper: (n, P), in linear power.
    """

    setup: Setup
    ids: Array
    time_s: Array
    positions: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, setup: Setup, entries: Sequence[Entry]) -> "Decoded":
        """From reports that a `Census` has checked."""
        return cls.of_records(setup, records_of(entries))

    @classmethod
    def of_records(cls, setup: Setup, records: Array) -> "Decoded":
        """From what `records_of` gives."""
        with np.errstate(invalid="ignore"):
            lower, upper = setup.decode(
                [records["payload"].tobytes()], records["clipped"], records["sequence"]
            )
        if not np.all((lower >= 0) & np.isfinite(lower)):
            raise InputError(
                f"the journal is damaged: a power of sensor {setup.sensor_id} is impossible"
            )
        # A converter at full scale reads every power too low, by an unknown amount.
        upper = np.where(records["overloaded"][:, None], np.inf, upper)
        return cls(setup, records["id"], records["time_s"], records["position"], lower, upper)

    def take(self, chosen: Array) -> "Decoded":
        """The reports at these indices."""
        return Decoded(self.setup, *(column[chosen] for column in self._columns))

    def followed_by(self, later: "Decoded") -> "Decoded":
        """These reports and more of the same setup."""
        pairs = zip(self._columns, later._columns, strict=True)
        return Decoded(self.setup, *map(np.concatenate, pairs))

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.ids, self.time_s, self.positions, self.lower, self.upper

    def levels_db(self) -> Array:
        """(n, P): each cell's middle or, for one that is open, a level just inside it."""
        low = np.where(self.lower > 0, self.lower, self.upper / 2)
        high = np.where(np.isfinite(self.upper), self.upper, 2 * self.lower)
        low = np.where(np.isfinite(low), low, 0)
        return to_db(np.maximum(np.sqrt(low * high), _LEAST_POWER))


def by_setup(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """The entries of each setup, by its number."""
    groups: dict[int, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.setup, []).append(entry)
    return groups


def records_of(entries: Sequence[Entry]) -> Array:
    """Reports of one setup as a structured array, which takes a tenth of the memory."""
    ids, _, time_s, c1, c2, c3, clipped, overloaded, payloads, sequence = zip(*entries, strict=True)
    columns = {
        "id": np.array(ids, np.int64),
        "sequence": np.array(sequence, np.int64),
        "time_s": np.array(time_s, float),
        "position": np.array([c1, c2, c3], float).T,
        "clipped": np.array(clipped, bool),
        "overloaded": np.array(overloaded, bool),
        "payload": np.frombuffer(b"".join(payloads), np.uint8).reshape(len(entries), -1),
    }
    layout = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    records = np.empty(len(entries), layout)
    for name, column in columns.items():
        records[name] = column
    return records


class Decoder:
    """Lays decoded reports out as rows. The first geographic reports fix its frame."""

    def __init__(self, coordinates: Sequence[str]) -> None:
        self.coordinates = tuple(coordinates)
        self._frame: GeoFrame | None = None
        self._sensors: dict[str, int] = {}
        self._readings = 0

    def sensed(self, journals: Iterable[Sequence[Decoded]]) -> Sensed:
        """A row for each code of each report, journal by journal and in the order of arrival."""
        parts = []
        first_filter: dict[tuple[FrontEnd, int], int] = {}
        filters = 0
        for decoded in filter(None, journals):
            ids = np.sort(np.concatenate([reports.ids for reports in decoded]))
            for reports in decoded:
                front_end = reports.setup.front_end
                key, count = (front_end, reports.setup.window), front_end.measurements
                if key not in first_filter:
                    first_filter[key], filters = filters, filters + count
                part = self._rows(reports, self._readings + np.searchsorted(ids, reports.ids))
                part["filter"] = np.tile(first_filter[key] + np.arange(count), len(reports.ids))
                parts.append(part)
            self._readings += len(ids)
        order = np.argsort(np.concatenate([part["reading"] for part in parts]), kind="stable")
        columns: dict[str, Any] = {
            name: np.concatenate([part.pop(name) for part in parts])[order]
            for name in list(parts[0])
        }
        if self.coordinates[0] == "lat":
            self._frame = self._frame or GeoFrame.around(columns["positions"])
            columns["positions"] = self._frame.to_metres(columns["positions"])
        filter_of_row = columns.pop("filter")
        cells = Measurements(
            phi=np.ones((len(order), 1)),
            channels=("power",),
            frame=self._frame,
            sensor_names=tuple(self._sensors),
            **columns,
        )
        front_ends, windows = zip(*first_filter, strict=True)
        return Sensed(cells, list(front_ends), windows, filter_of_row)

    def _rows(self, reports: Decoded, readings: Array) -> dict[str, Array]:
        setup, size = reports.setup, reports.lower.size
        count, quantizer = setup.front_end.measurements, setup.quantizer
        sensor = self._sensors.setdefault(setup.sensor_id, len(self._sensors))
        return {
            "positions": np.repeat(reports.positions[:, : len(self.coordinates)], count, axis=0),
            "lower": reports.lower.ravel(),
            "upper": reports.upper.ravel(),
            "time_s": np.repeat(reports.time_s, count),
            "sensor": np.full(size, sensor),
            "reading": np.repeat(readings, count),
            "dither_floor": np.full(size, quantizer.levels[0] if quantizer.dither else 0.0),
        }


def pages_of(journal: Journal, **which: Any) -> Iterator[Page]:
    """The pages of `journal.entries(**which)`. Setups are read after them, so none is missing."""
    return (Page(entries, journal.setups()) for entries in journal.entries(**which))
