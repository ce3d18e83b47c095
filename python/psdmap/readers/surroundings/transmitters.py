"""Gives the rows of a table of transmitters their channels, and their places in a map."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.surroundings import KnownTransmitter
from ...core.text import did_you_mean
from ...core.units import Array
from ..row_log import shown, shown_list
from ..tables.column_names import find_name, says_power, words
from .datum import Datum
from .source import Survey
from .transmitter_table import MAX_HEIGHT_M, TransmitterTable

_MAX_DISTANCE_M = 500e3  # Beyond the radio horizon of any mast.
_FAR_SIZES = 100  # Of the survey. From so far, every reading has nearly the same path.
_ROOM_M = 20.0  # In a smaller survey, transmitters may well stand within half a metre.
_MAX_DEPTH_M = 100.0
_SWAP_FACTOR = 20  # A place that is so much nearer with its coordinates swapped has them swapped,
_MIN_SWAP_M = 20e3  # unless it is within the usual reach of a mast as it is.


class Mast(NamedTuple):
    """A `row` of the table, with its `channel` and its `place` on the ground, in metres."""

    row: int
    channel: str
    place: Array


def masts_of(table: TransmitterTable, channels: Sequence[str], survey: Survey) -> list[Mast]:
    """The rows that belong to one of the channels. A row that repeats another is left out."""
    if (mismatch := _mismatch(table, survey)) is not None:
        survey.refuse(table.row_log.error(mismatch))
        return []
    channel_of = _channels_of_rows(table, channels, survey)
    given = table.places[:, : survey.box.shape[1]]
    places, swapped = given, None
    if survey.frame:
        latlon = given[:, ::-1] if table.axes == "metres" else given  # GIS programs' x and y.
        places, swapped = survey.from_degrees(latlon), survey.from_degrees(latlon[:, ::-1])
    distance_m = survey.distance_m(places)
    swapped_m = distance_m if swapped is None else survey.distance_m(swapped)
    antennas = np.column_stack([table.z, table.height_m, table.azimuth_deg, table.beamwidth_deg])
    masts = {}
    for row, channel in channel_of.items():
        if fault := _fault(table, survey, distance_m[row], swapped_m[row]):
            survey.refuse(table.row_log.error(f"the transmitter of {channel} {fault}", row))
            continue
        key = (channel, places[row].tobytes(), antennas[row].tobytes())
        masts[key] = Mast(row, channel, places[row])
    far_m = _FAR_SIZES * survey.size_m if len(survey.sites) > 2 else np.inf
    if far := dict.fromkeys(m.channel for m in masts.values() if distance_m[m.row] > far_m):
        survey.note(
            table,
            f"the transmitter of {shown_list(far)} is over {_FAR_SIZES} times as far away as the "
            "survey is wide; check its position and the unit",
        )
    if not survey.frame and _look_like_degrees(given, survey):
        survey.note(table, "all its positions lie within half a metre; are they in degrees?")
    return list(masts.values())


def known_transmitter(table: TransmitterTable, mast: Mast, datum: Datum) -> KnownTransmitter:
    """The transmitter, with as many coordinates as the readings have, and in their datum."""
    row, position = mast.row, mast.place
    z, height_m = table.z[row], table.height_m[row]
    if datum.lowest_z is not None:
        z, height_m = _in_datum(z, height_m, mast.place, table.z_is_altitude, datum)
        position = np.append(position, datum.lowest_z if np.isnan(z) else z)
    elif np.isnan(height_m):
        height_m = datum.height_of(z, mast.place, table.z_is_altitude)
    height_m = height_m if 0 <= height_m <= MAX_HEIGHT_M else np.nan
    values = (height_m, table.azimuth_deg[row], table.beamwidth_deg[row])
    return KnownTransmitter(position, *(None if np.isnan(v) else float(v) for v in values))


def _in_datum(
    z: float, height_m: float, place: Array, is_called_altitude: bool, datum: Datum
) -> tuple[float, float]:
    """A transmitter's z among 3-D readings, and its height, from whichever is given; or NaN."""
    ground_z = datum.ground_z(place)
    if datum.relief and not datum.is_altitude:
        z = datum.height_of(z, place, is_called_altitude)
    if np.isnan(height_m) and z < ground_z - _MAX_DEPTH_M:
        z, height_m = np.nan, z  # So far under the ground, it can only be a height.
    # An altitude beside a height may be that of the mast's foot.
    prefers_height = is_called_altitude and datum.relief is not None and height_m >= 0
    if np.isnan(z) or prefers_height or (is_called_altitude and z > ground_z + MAX_HEIGHT_M):
        return ground_z + height_m, height_m
    return z, z - ground_z if np.isnan(height_m) and datum.knows_ground else height_m


def _look_like_degrees(places: Array, survey: Survey) -> bool:
    is_one_spot = 0 < np.ptp(places, axis=0).max() < 0.5 and np.abs(places).max() <= 180
    return bool(is_one_spot and survey.size_m > _ROOM_M)


def _mismatch(table: TransmitterTable, survey: Survey) -> str | None:
    if table.axes == "degrees" and not survey.frame:
        return "its positions are lat,lon, but the readings' are in metres; give x,y as theirs are"
    if table.places.shape[1] < survey.box.shape[1]:
        return "its positions have only one coordinate, but the readings' have more"
    return None


def _fault(table: TransmitterTable, survey: Survey, distance_m: float, swapped_m: float) -> str:
    """Why a transmitter cannot be where its row says, as the end of a sentence; or ""."""
    is_swapped = swapped_m < _MAX_DISTANCE_M and distance_m > _MIN_SWAP_M + _SWAP_FACTOR * swapped_m
    if is_swapped:
        return "is far from the readings; its latitude and longitude are probably swapped"
    if distance_m <= _MAX_DISTANCE_M:
        return ""
    if survey.frame and (table.axes == "metres" or np.isinf(distance_m)):
        return "is given as x,y, but the readings are in degrees; give lat,lon"
    return f"is {distance_m / 1e3:,.0f} km from the readings, which are at {survey.whereabouts}"


def _channels_of_rows(
    table: TransmitterTable, channels: Sequence[str], survey: Survey
) -> dict[int, str]:
    """The channel of each row that has one, by the column that names the most."""
    tries = [(labels, _matches(labels, channels)) for labels in table.labels]
    labels, matches = max(tries, key=lambda each: len(each[1]))
    others = [label for label in dict.fromkeys(labels) if label and label not in matches]
    free = [name for name in channels if name not in matches.values()]
    hint = did_you_mean(others[0], free) if others else ""
    if not matches:
        hint = hint or f", which are {shown_list(channels)}"
        cause = f"neither {shown(others[0])!r} nor any other row names one of the channels{hint}"
        survey.refuse(table.row_log.error(cause))
    elif others:
        survey.note(table, f"the readings have no channel {shown_list(others, 5)}{hint}")
    return {row: matches[label] for row, label in enumerate(labels) if label in matches}


def _matches(labels: Sequence[str], channels: Sequence[str]) -> dict[str, str]:
    """The channel of each label: that of the same name, or else the one such as `rssi_1` for 1."""
    found = {label: find_name(label, channels) for label in set(labels) if label}
    matches = {label: channels[each[0]] for label, each in found.items() if len(each) == 1}
    by_words: dict[tuple[str, ...], list[str]] = {}
    for name in set(channels) - set(matches.values()):
        by_words.setdefault(_telling_words(name), []).append(name)
    for label in found.keys() - matches.keys():
        if (key := _telling_words(label)) and len(alike := by_words.get(key, [])) == 1:
            matches[label] = alike[0]
    return matches


def _telling_words(name: str) -> tuple[str, ...]:
    name = re.sub(r"^(\d+)\.0+$", r"\1", name)  # A spreadsheet's way with whole numbers.
    return tuple(word for word in words(name) if not says_power(word, ""))
