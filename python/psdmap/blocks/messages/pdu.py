"""Reports and maps as PDUs, and the names of the ports and tags that carry them."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pmt

from ...core.errors import InputError
from ...core.radio_map import RadioMap
from ...core.report import WINDOW_KEYS, Report, Setup
from ...core.units import Array
from .dictionaries import from_dictionary, read_keys, to_dictionary

REPORTS_PORT = pmt.intern("reports")
EVENTS_PORT = pmt.intern("events")
MAP_PORT = pmt.intern("map")
PDUS_PORT = pmt.intern("pdus")
SYSTEM_PORT = pmt.intern("system")
SETUP_TAG = pmt.intern("psdmap_setup")

_MAX_CACHED_SETUPS = 8192
_MAX_WRITTEN_SETUPS = 4096


class ReportWriter:
    """Makes report PDUs. A dictionary is a list, so those of one setup share its tail."""

    def __init__(self) -> None:
        self._tails: dict[int, tuple[Setup, Any]] = {}
        self._last_key: tuple[Any, ...] = ()
        self._last_tail: Any = None

    def pdu(self, report: Report) -> Any:
        """The pair of the report's metadata and its packed codes."""
        key = id(report.setup), report.place, report.clipped, report.overloaded
        if key != self._last_key:
            self._last_tail = to_dictionary(report.state_metadata(), self._tail_of(report.setup))
            self._last_key = key
        metadata = to_dictionary(report.identity_metadata(), self._last_tail)
        return pmt.cons(metadata, _bytes(report.payload))

    def _tail_of(self, setup: Setup) -> Any:
        # By `id`, as a setup is slow to hash. Holding it keeps that `id` from being used again.
        key = id(setup)
        if key not in self._tails:
            if len(self._tails) >= _MAX_WRITTEN_SETUPS:
                self._tails.clear()
            self._tails[key] = setup, to_dictionary(setup.to_metadata())
        return self._tails[key][1]


class ReportReader:
    """Reads any sensor's PDUs. A setup that it has checked before is not parsed again."""

    def __init__(self) -> None:
        self._setups: dict[bytes, Setup] = {}

    def report(self, message: Any) -> Report:
        """The report in a message; raises `InputError` with the cause if there is none."""
        metadata, payload = _split(message)
        values: dict[str, Any] = {}
        rest = read_keys(values, metadata, WINDOW_KEYS)
        setup, moved = self._setup_in(rest)
        return Report.from_metadata(setup, {**moved, **values}, payload)

    def report_if_any(self, message: Any, warn: Callable[[str], None]) -> Report | None:
        """The report in a message; or None, after `warn` has been told why there is none."""
        try:
            return self.report(message)
        except Exception as error:
            warn(f"ignored a message that is no report: {error}")
            return None

    def _setup_in(self, rest: Any) -> tuple[Setup, dict[str, Any]]:
        """The setup in the rest of a dictionary, and any window keys that are there too.

        Our sensors put the window's keys first, so `rest` is the same in each report and can be
        looked up by its bytes. A block that edits a PDU on its way may change that order.
        """
        try:
            serialized = pmt.serialize_str(rest)
        except (ValueError, RuntimeError):
            serialized = None
        if serialized in self._setups:
            return self._setups[serialized], {}
        values = from_dictionary(rest)
        setup = Setup.from_metadata(values)
        moved = {key: values[key] for key in WINDOW_KEYS & set(values)}
        if len(self._setups) >= _MAX_CACHED_SETUPS:
            self._setups.clear()
        if serialized is not None and not moved:
            self._setups[serialized] = setup
        return setup, moved


def map_pdu(radio_map: RadioMap, summary: Mapping[str, Any]) -> Any:
    """A map as a PDU: the summary's plain values and `last_heard`, and the bytes of `map.npz`."""
    plain = {key: v for key, v in summary.items() if isinstance(v, str | int | float)}
    metadata: dict[str, Any] = {
        **plain,
        "channels": radio_map.channels,
        "sites": len(radio_map.sites),
    }
    if heard := summary.get("last_heard"):
        positions = np.array(
            [[v for key, v in latest.items() if key != "time_s"] for latest in heard.values()],
            float,
        )
        if radio_map.frame:
            positions = radio_map.frame.to_metres(positions)
        metadata["sensor_ids"] = tuple(heard)
        metadata["sensor_times"] = [float(latest["time_s"]) for latest in heard.values()]
        metadata["sensor_positions"] = positions.ravel().tolist()
    return pmt.cons(to_dictionary(metadata), _bytes(radio_map.to_bytes()))


def event_pdu(event: Mapping[str, Any]) -> Any:
    """A centre's event as a PDU: its values, and its `text` again as UTF-8 bytes."""
    metadata = {"psdmap_event_version": 1, **event}
    return pmt.cons(to_dictionary(metadata), _bytes(event["text"].encode()))


def map_from_pdu(message: Any) -> RadioMap:
    """Open the map in a message from the `map` port of a `fusion_center`.

    Args:
        message: the PDU.

    Returns:
        The map.

    Raises:
        InputError: the message is no map PDU, or its map is of an unknown version.
    """
    from ...readers.formats.map_file import read_map

    return read_map(io.BufferedReader(io.BytesIO(_split(message)[1])), "the map PDU")


def sensors_from_pdu(message: Any) -> tuple[tuple[str, ...], Array, Array]:
    """The ids, (n,) times and (n, d) positions in metres at which a map's sensors were heard."""
    values = from_dictionary(pmt.car(message))
    if not (names := values.get("sensor_ids")):
        return (), np.zeros(0), np.zeros((0, 2))
    positions = np.reshape(values["sensor_positions"], (len(names), -1))
    return names, np.reshape(values["sensor_times"], len(names)), positions


def byte_pdu(payload: bytes) -> Any:
    """A PDU of these bytes, with no metadata."""
    return pmt.cons(pmt.make_dict(), _bytes(payload))


def bytes_in(message: Any) -> bytes:
    """The bytes of a PDU; raises `InputError` if the message is none."""
    return _split(message)[1]


def _bytes(payload: bytes) -> Any:
    return pmt.init_u8vector(len(payload), list(payload))


def _split(message: Any) -> tuple[Any, bytes]:
    if message is None or not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        raise InputError("the message is not a PDU of metadata and bytes")
    return pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))
