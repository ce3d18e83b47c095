"""What a user can say about the inputs, where the files do not say it themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from ..core import checks
from ..core.bandplan import MAX_CHANNELS, BandPlan
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.geography import check_latlon
from ..core.option_names import option
from ..core.text import did_you_mean
from ..core.units import LEVEL_LIMIT_DB
from ..journal.selection import sensor_ids
from .formats.bandplan_file import read_bandplan
from .tables.times import DATE_ORDERS, time_zone

ROLES = ("lat", "lon", "alt", "x", "y", "z", "time", "channel", "level", "sensor")
DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class ReadOptions:
    """The input options of `gr-psdmap map`, checked. `read_inputs` documents each."""

    channels: Sequence[str] | None = None
    bandplan: BandPlan | PathLike | None = None
    generic_channels: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    missing: Sequence[float] = ()
    not_heard: float | None = None
    calibration: float | Mapping[str, float] | None = None
    dimensions: int | None = None
    track: Sequence[PathLike] = ()
    latlon: Sequence[Sequence[float]] = ()
    position: Sequence[Sequence[float]] = ()
    since: str | float | None = None
    until: str | float | None = None
    time_zone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    learn_spectra: bool = True
    freq: float | None = None
    exclude_sensors: Sequence[str] = ()
    half_life_s: float | None = None
    where: Mapping[str, Any] | Sequence[str] | None = None
    strongest: bool = False
    best_server: bool = False
    channel_per_file: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        if self.channels is not None:
            put("channels", _channel_names(self.channels))
        if self.bandplan is not None:
            put("bandplan", read_bandplan(self.bandplan, self.encoding))
        if self.generic_channels is not None:
            checks.integer("generic_channels", self.generic_channels, 1, MAX_CHANNELS)
            if self.bandplan is not None:
                raise InputError(
                    f"give {option('bandplan')} or {option('generic_channels')}, not both"
                )
        for role in self.columns:
            checks.choice(f"a role in {option('columns')}", role, ROLES)
        if {"lat", "lon", "alt"} & set(self.columns) and {"x", "y", "z"} & set(self.columns):
            raise InputError(
                f"{option('columns')}: give lat, lon and alt, or x, y and z, but do not mix them"
            )
        put("exclude_sensors", sensor_ids(self.exclude_sensors))
        put("missing", checks.vector("missing", self.missing, 0, 100))
        if self.not_heard is not None:
            _level("not_heard", self.not_heard)
        if isinstance(self.calibration, Mapping):
            for name, gain_db in self.calibration.items():
                _level(f"{option('calibration')} of {name}", gain_db)
        elif self.calibration is not None:
            _level("calibration", self.calibration)
        if self.dimensions is not None:
            checks.integer("dimensions", self.dimensions, 2, 3)
        if self.where is not None:
            put("where", _conditions(self.where) or None)
        if self.best_server:
            for keyword in ("channels", "bandplan", "strongest", "channel_per_file"):
                if getattr(self, keyword):
                    raise InputError(f"give {option('best_server')} or {option(keyword)}, not both")
        self._check_placing()
        time_zone(self.time_zone)
        if self.date_order is not None:
            checks.choice("date_order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, DECIMALS)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """The options with these names. A misspelt name is an `InputError`."""
        known = [each.name for each in fields(cls)]
        for name in keywords:
            if name not in known:
                hint = did_you_mean(name, known) or f"; there are {', '.join(known)}"
                raise InputError(f"unknown input option {name!r}{hint}")
        return cls(**keywords)

    @property
    def plan(self) -> BandPlan | None:
        """The band plan, which has been read by now."""
        return self.bandplan if isinstance(self.bandplan, BandPlan) else None

    @property
    def conditions(self) -> Mapping[str, Sequence[str]]:
        """For each column in `where`, the values that a row may have."""
        return self.where if isinstance(self.where, Mapping) else {}

    @property
    def gives_positions(self) -> bool:
        """Whether an input may come without positions of its own."""
        return bool(self.track or self.latlon or self.position)

    def _check_placing(self) -> None:
        put = partial(object.__setattr__, self)
        if not isinstance(self.track, list | tuple):
            put("track", (self.track,))
        put("latlon", tuple(check_latlon(option("latlon"), place) for place in self.latlon))
        put("position", tuple(checks.vector("position", at, 1, 3) for at in self.position))
        if sum(map(bool, (self.track, self.latlon, self.position))) > 1:
            raise InputError(
                f"give only one of {option('track')}, {option('latlon')} and {option('position')}"
            )


def _channel_names(names: Sequence[str]) -> tuple[str, ...]:
    chosen = tuple(map(str.strip, names.split(",")) if isinstance(names, str) else names)
    if not 1 <= len(chosen) <= MAX_CHANNELS:
        raise InputError(f"{option('channels')} takes 1 to {MAX_CHANNELS} names, not {len(chosen)}")
    for name in chosen:
        if chosen.count(checks.label(f"a name in {option('channels')}", name)) > 1:
            raise InputError(f"{option('channels')} names {name!r} twice")
    return chosen


def _conditions(where: Mapping[str, Any] | Sequence[str]) -> dict[str, list[str]]:
    """From `{"floor": 2}`, `{"floor": [2, 3]}` or `["floor=2", "floor=3"]`."""
    if isinstance(where, Mapping):
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        return {str(name): list(map(str, values)) for name, values in lists.items()}
    conditions: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for text in where if isinstance(where, list | tuple) else [where]:
        name, sign, value = (part.strip() for part in str(text).partition("="))
        if not (name and sign):
            raise InputError(f"{option('where')}: {text!r} is not like COLUMN=VALUE")
        conditions.setdefault(spellings.setdefault(name.casefold(), name), []).append(value)
    return conditions


def _level(name: str, value: float) -> None:
    checks.number(name, value, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)
