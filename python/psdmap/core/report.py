"""What one sensor says about one window, and its form as flat metadata plus packed codes."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import checks
from .dither import dither_offsets
from .errors import InputError
from .front_end import FrontEnd
from .geography import DEGREES, METRES, check_latlon
from .quantizer import Quantizer
from .units import MAX_TIME_S, Array

PLAIN_VERSION = 1
DITHERED_VERSION = 2
VERSIONS = (PLAIN_VERSION, DITHERED_VERSION)
"""A report has the lowest version that can describe it, so older centres read all they can."""

VERSION_KEY = "psdmap_version"
MAX_WINDOW = 2**48
MAX_RUN = 2**32 - 1
MAX_SEQUENCE = 2**62
_MAX_DITHER_CYCLE = 2**31 - 1  # What a PMT integer holds on every system.
_FLAGS = ("clipped", "overloaded")
# A front end's keys that are left out while they have these values.
_FRONT_END_DEFAULTS = {
    "matrix": None,
    "compression": None,
    "bands_hz": None,
    "remove_dc": False,
    "usable_fraction": 1.0,
}
_MAX_COORDINATE_M = 1e12

WINDOW_KEYS = frozenset({"run", "sequence", "rx_time", *_FLAGS, *METRES, *DEGREES})
"""The keys that may change with every report; the others describe the `Setup`."""


@dataclass(frozen=True)
class Place:
    """A position in metres, or (latitude, longitude[, altitude]) if `geographic`."""

    coordinates: tuple[float, ...]
    geographic: bool = False

    def __post_init__(self) -> None:
        if self.geographic:
            coordinates = check_latlon("latlon", self.coordinates)
        else:
            coordinates = checks.vector("position", self.coordinates, 1, 3)
        checks.number("a coordinate's size", max(map(abs, coordinates)), 0, _MAX_COORDINATE_M)
        object.__setattr__(self, "coordinates", coordinates)

    @classmethod
    def from_arguments(cls, position: Any = None, latlon: Any = None) -> "Place":
        """The place that a block's `position` or `latlon` gives; exactly one must be set."""
        if (position is None) == (latlon is None):
            raise InputError(
                "give either position=(x, y) in metres or latlon=(latitude, longitude)"
            )
        if latlon is not None:
            return cls(latlon, geographic=True)
        return cls((position,) if isinstance(position, int | float) else position)

    @property
    def is_null_island(self) -> bool:
        """Whether this is 0 N, 0 E, which some GPS receivers give while they have no fix."""
        return self.geographic and not any(self.coordinates[:2])

    @property
    def keys(self) -> tuple[str, ...]:
        """The coordinates' names, such as (x, y) or (lat, lon, alt)."""
        return (DEGREES if self.geographic else METRES)[: len(self.coordinates)]


@dataclass(frozen=True)
class Setup:
    """The part of a report that stays the same until the sensor is reconfigured.

    Attributes:
        dither_cycle: with dither, the number of reports after which this setup comes round again.
            Its offsets take one step each time.
        calibrated: whether its levels are in dBm. A centre that ignores this reads the same levels,
            so it needs no new version.
    """

    sensor_id: str
    front_end: FrontEnd
    window: int
    quantizer: Quantizer
    dither_cycle: int = 1
    calibrated: bool = False

    def __post_init__(self) -> None:
        checks.label("sensor_id", self.sensor_id)
        object.__setattr__(self, "window", check_window(self.window, self.front_end))
        cycle = checks.integer("dither_cycle", self.dither_cycle, 1, _MAX_DITHER_CYCLE)
        object.__setattr__(self, "dither_cycle", cycle if self.quantizer.dither else 1)

    @property
    def version(self) -> int:
        """The version of the format that its reports need."""
        return DITHERED_VERSION if self.quantizer.dither else PLAIN_VERSION

    def encode(self, powers: Array, sequence: int) -> tuple[bytes, bool]:
        """The payload of the report with this sequence number, and whether it is clipped."""
        offsets = self._offsets([sequence])
        return self.quantizer.encode(powers, None if offsets is None else offsets[0])

    def decode(
        self, payloads: Sequence[bytes], clipped: Sequence[bool], sequences: Sequence[int]
    ) -> tuple[Array, Array]:
        """The (reports, P) lower and upper bounds, in linear power, that some reports give."""
        return self.quantizer.decode(
            b"".join(payloads),
            self.front_end.measurements,
            np.array(clipped, bool),
            self._offsets(sequences),
        )

    def _offsets(self, sequences: Sequence[int]) -> Array | None:
        if not self.quantizer.dither:
            return None
        front_end, rounds = self.front_end, np.array(sequences, np.int64) // self.dither_cycle
        return dither_offsets(self.sensor_id, front_end.seed, front_end.measurements, rounds)

    def to_metadata(self) -> dict[str, Any]:
        """Flat, versioned and of plain values."""
        return {
            VERSION_KEY: self.version,
            "sensor_id": self.sensor_id,
            **front_end_metadata(self.front_end),
            "window": self.window,
            "quantizer": self.quantizer.kind,
            "bits": self.quantizer.bits,
            **({"levels": self.quantizer.levels} if self.quantizer.levels else {}),
            **({"dither_cycle": self.dither_cycle} if self.quantizer.dither else {}),
            **({"calibrated": True} if self.calibrated else {}),
        }

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> "Setup":
        """The inverse of `to_metadata`. Keys that other blocks added are ignored."""
        need = partial(_required, metadata)
        version = need(VERSION_KEY)
        if type(version) is not int or version not in VERSIONS:
            raise InputError(unknown_version("report", version))
        dither = version == DITHERED_VERSION
        quantizer = Quantizer(need("quantizer"), need("bits"), metadata.get("levels", ()), dither)
        cycle = need("dither_cycle") if dither else 1
        front_end, calibrated = front_end_from(metadata), metadata.get("calibrated") is True
        return cls(need("sensor_id"), front_end, need("window"), quantizer, cycle, calibrated)


@dataclass(frozen=True)
class Report:
    """The P codes of one window: who measured them, where, when and how.

    `run` is drawn at random when a sensor is made and `sequence` counts its reports, so the two
    and the sensor's id tell a repeat from a new report, also after a restart.

    `clipped` says that a power lay above the quantizer's range, and `overloaded` that the radio's
    converter reached its full scale, so that every power may read too low.
    """

    setup: Setup
    run: int
    sequence: int
    time_s: float
    place: Place
    payload: bytes
    clipped: bool = False
    overloaded: bool = False

    def __post_init__(self) -> None:
        count, quantizer = self.setup.front_end.measurements, self.setup.quantizer
        if len(self.payload) != quantizer.payload_size(count):
            raise InputError(
                f"the payload has {len(self.payload)} bytes, but {count} codes of "
                f"{quantizer.bits} bits take {quantizer.payload_size(count)}"
            )
        if quantizer.kind == "none":
            powers = struct.unpack(f">{count}f", self.payload)
            if not all(0 <= power < math.inf for power in powers):
                raise InputError("a power in the payload is negative or not finite")

    def bounds(self) -> tuple[Array, Array]:
        """The (P,) lower and upper bounds, in linear power, that the codes stand for."""
        lower, upper = self.setup.decode([self.payload], [self.clipped], [self.sequence])
        return lower[0], upper[0]

    def identity_metadata(self) -> dict[str, Any]:
        """Which window this is. `rx_time` is GNU Radio's (seconds, fraction) pair."""
        seconds = math.floor(self.time_s)
        return {
            "run": self.run,
            "sequence": self.sequence,
            "rx_time": (seconds, self.time_s - seconds),
        }

    def state_metadata(self) -> dict[str, Any]:
        """The place and the flags, which seldom differ from the last report's."""
        return {
            **dict(zip(self.place.keys, self.place.coordinates, strict=True)),
            "clipped": self.clipped,
            "overloaded": self.overloaded,
        }

    @classmethod
    def from_metadata(cls, setup: Setup, metadata: Mapping[str, Any], payload: bytes) -> "Report":
        """The inverse of `identity_metadata` and `state_metadata`, with every value checked."""
        need = partial(_required, metadata)
        for flag in _FLAGS:
            if not isinstance(need(flag), bool):
                raise InputError(f"{flag} must be true or false, not {metadata[flag]!r}")
        time_s = sum(checks.vector("rx_time", need("rx_time"), 2, 2))
        return cls(
            setup=setup,
            run=checks.integer("run", need("run"), 0, MAX_RUN),
            sequence=checks.integer("sequence", need("sequence"), 0, MAX_SEQUENCE),
            time_s=checks.number("rx_time", time_s, 0, MAX_TIME_S),
            place=place_from(metadata),
            payload=payload,
            clipped=metadata["clipped"],
            overloaded=metadata["overloaded"],
        )


def unknown_version(what: str, version: Any) -> str:
    """Why a report, a frame or a journal is refused. The three share their version numbers."""
    known = " and ".join(map(str, VERSIONS))
    return f"{what} version {version!r} is unknown; this release reads {known}"


def check_window(window: Any, front_end: FrontEnd) -> int:
    """A window's length in samples. It must hold at least one step of the front end."""
    samples = checks.integer("window", window, 1, MAX_WINDOW)
    if samples < front_end.taps:
        raise InputError(
            f"window ({samples} samples) must not be shorter than the front end "
            f"({front_end.taps} taps)"
        )
    return samples


def front_end_metadata(front_end: FrontEnd) -> dict[str, Any]:
    """A front end's keys, as reports and stream tags carry them."""
    values = {"front_end" if key == "kind" else key: v for key, v in vars(front_end).items()}
    return {
        key: value
        for key, value in values.items()
        if key not in _FRONT_END_DEFAULTS or value != _FRONT_END_DEFAULTS[key]
    }


def front_end_from(metadata: Mapping[str, Any]) -> FrontEnd:
    """The inverse of `front_end_metadata`."""
    kind = _required(metadata, "front_end")
    required = ("sample_rate", "center_freq", "measurements", "taps", "seed")
    values = {key: _required(metadata, key) for key in required}
    values |= {key: metadata.get(key, default) for key, default in _FRONT_END_DEFAULTS.items()}
    return FrontEnd(kind, **values)


def place_from(metadata: Mapping[str, Any]) -> Place:
    """The place that the keys x[,y[,z]] or lat,lon[,alt] give."""
    given = tuple(key for key in METRES + DEGREES if key in metadata)
    if not given or given not in (METRES[: len(given)], DEGREES[: len(given)]):
        found = ", ".join(given) or "missing"
        raise InputError(f"the position must be x[,y[,z]] or lat,lon[,alt], but is {found}")
    return Place(tuple(metadata[key] for key in given), geographic=given[0] == "lat")


def _required(metadata: Mapping[str, Any], key: str) -> Any:
    if key not in metadata:
        raise InputError(f"the metadata has no {key}")
    return metadata[key]
